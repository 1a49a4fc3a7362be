"""Warnings about the volume of a body that should keep it."""

from collections.abc import Mapping

import numpy as np

from ..case import Problem
from ..equations.well_posed import is_incompressible
from ..fem.system import Totals

_TRUSTED_J = (0.5, 1.5)
_NEARLY_INCOMPRESSIBLE = 100  # bulk over shear modulus, from which J outside that range is an error
_NOTABLE_SWELLING = 0.01


class VolumeWatch:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._has_warned = problem, False
        self._keeps_volume = all(
            (each.bulk_modulus or np.inf) >= _NEARLY_INCOMPRESSIBLE * each.shear_modulus
            for each in problem.case.material
        )

    def at_start(self, totals: Totals) -> list[str]:
        problem = self._problem
        if not problem.initial_displacement or not is_incompressible(problem) or problem.scheme.is_static:
            return []
        change = totals.volume / problem.mesh.volume() - 1
        return [
            f"initial.displacement changes the volume by {change:.1%}, and an incompressible body "
            "keeps the volume that it starts with. Give one with J = 1, or use a static result."
        ] * (abs(change) > _NOTABLE_SWELLING)

    def after_step(self, time: float, totals: Totals) -> list[str]:
        low, high = totals.J_min, totals.J_max
        if self._has_warned or not self._keeps_volume or _TRUSTED_J[0] <= low <= high <= _TRUSTED_J[1]:
            return []
        self._has_warned = True
        if isinstance(self._problem.scheme.volume_penalty, str):
            advice = (
                "This happens where the stress is singular, as at a bonded edge, or the mesh is too coarse."
            )
        else:
            advice = 'Set scheme.volume_penalty = "auto", or refine the mesh.'
        return [
            f"At t = {time:g}, J runs from {low:.3g} to {high:.3g} at single points, where it "
            f"should be 1. Stresses there are not to be trusted. {advice}"
        ]

    def save(self) -> dict[str, np.ndarray]:
        return {"has_strayed": np.array(int(self._has_warned))}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._has_warned = bool(saved.get("has_strayed", False))
