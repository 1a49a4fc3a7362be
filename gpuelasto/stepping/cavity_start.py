"""Whether prescribed cavity volumes can be followed, and how they start."""

from dataclasses import replace

import numpy as np

from ..case import Problem
from ..case.problem import Cavity
from ..expressions.derivative import differentiate
from ..fem.constraints.one_sided import limit_at_start
from ..fem.constraints.openings import Openings
from ..fem.iterate import AT_REST, Iterate
from ..solvers.global_unknowns import GlobalUnknowns

_JUMP = 1e-6  # of the volume at rest


def check_cavities(problem: Problem, openings: Openings) -> None:
    mesh, case = problem.mesh, problem.case
    is_left = openings.faces.copy()
    for cavity in (each for each in problem.cavities if each.ratio):
        key, own = f"{cavity.key}.volume_ratio", (cavity.faces.element, cavity.faces.side)
        if not is_left[own].any():
            held = "belongs to other cavities" if openings.faces[own].any() else "is held by constraints"
            raise case.error(key, f"all of its surface {held}, so no pressure can change this volume alone.")
        is_left[own] = False
        is_near = np.isin(openings.element_part, openings.element_part[cavity.faces.element])
        used = np.unique(problem.region_material[mesh.element_region[is_near]])
        if not (is_left[is_near].any() or any(case.material[k].bulk_modulus for k in used)):
            raise case.error(
                key,
                "the wall is incompressible, and the rest of its boundary is held or has a volume_ratio, so "
                "the pressure has no single value. Free a part of the surface, or give a bulk_modulus.",
            )
        if not (problem.initial_displacement or case.initial.state):
            check_first_volume(problem, cavity, cavity.volume)


def check_first_volume(problem: Problem, cavity: Cavity, volume: float) -> None:
    """A jump at t = 0 would take an infinite velocity."""
    assert cavity.ratio
    wanted, found = float(cavity.ratio.evaluate(t=0.0)), volume / cavity.volume
    if not problem.scheme.is_static and abs(wanted - found) > _JUMP:
        raise problem.case.error(
            f"{cavity.key}.volume_ratio",
            f"is {wanted:.10g} at t = 0, but the initial state has {found:.10g}. Start from that value.",
        )


class CavityStart:
    """For the instant t = 0 of a dynamic run."""

    def __init__(self, control: GlobalUnknowns) -> None:
        self._control, self._term, self._problem = control, control.term, control.term.model.problem
        for cavity, volume in zip(self._term.cavities, self._term.volumes().tolist(), strict=True):
            check_first_volume(self._problem, cavity, volume)

    def ask_for_velocity(self, moving: Iterate) -> bool:
        """Whether the velocity of `moving` must change for that."""
        self._term.want(self._rates(1))
        volumes = np.array([cavity.volume for cavity in self._term.cavities])
        return bool((np.abs(self._control.excess(moving)) * self._problem.span.step > 1e-12 * volumes).any())

    def ask_for_acceleration(self, moving: Iterate) -> None:
        """The velocity alone accelerates a volume too. The growth rate is quadratic in the time moved."""
        moment = 1e-2 * self._problem.span.step
        ahead, behind = (
            self._control.excess(replace(moving, factors=replace(AT_REST, du_dx=each)))
            for each in (moment, -moment)
        )
        self._term.want(self._rates(2) - (ahead - behind) / (self._term.reach * moment))

    def _rates(self, derivative: int) -> np.ndarray:
        return np.array([self._rate(cavity, derivative) for cavity in self._term.cavities])

    def _rate(self, cavity: Cavity, derivative: int) -> float:
        assert cavity.ratio
        rate, case = differentiate(cavity.ratio, "t"), self._problem.case
        rate, noise = (
            differentiate(rate, "t") if derivative == 2 else rate,
            1e-12 / case.time.step**derivative,
        )
        limit = float(limit_at_start(lambda time: rate.evaluate(t=[time]), case.time.step, noise)[0])
        if not np.isfinite(limit):
            raise case.error(
                f"{cavity.key}.volume_ratio",
                "has no finite rate or acceleration at t = 0. Start it smoothly.",
            )
        return limit * cavity.volume
