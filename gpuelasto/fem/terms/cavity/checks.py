"""Whether prescribed cavity volumes can be followed."""

import numpy as np

from ....case import Problem
from ....case.problem import Cavity
from ...constraints.openings import Openings

_JUMP = 1e-6  # of the volume at rest


def check_pressures_are_unique(problem: Problem, openings: Openings) -> None:
    mesh = problem.mesh
    case = problem.case
    is_left = openings.faces.copy()
    for cavity in (each for each in problem.cavities if each.ratio):
        key = f"{cavity.key}.volume_ratio"
        own = (cavity.faces.element, cavity.faces.side)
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


def check_first_volume(problem: Problem, cavity: Cavity, volume: float) -> None:
    """A jump at the start would take an infinite velocity."""
    assert cavity.ratio
    start = problem.span.start
    wanted = float(cavity.ratio.evaluate(t=start))
    found = volume / cavity.volume
    if not problem.scheme.is_static and abs(wanted - found) > _JUMP:
        raise problem.case.error(
            f"{cavity.key}.volume_ratio",
            f"is {wanted:.10g} at t = {start:g}, but the initial state has {found:.10g}. "
            "Start from that value.",
        )
