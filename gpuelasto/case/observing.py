"""Where on the mesh the probes and the peaks find their fields."""

from .observers import SCALARS
from .problem import Problem
from .settings import FIBRE_FIELDS


def counted_regions(problem: Problem) -> list[list[int]]:
    """For each peak. One of a fibre's field leaves out the materials that have none."""
    return [
        [region for region in regions if _has(problem, region, peak.field)]
        for peak, regions in zip(problem.case.peak, problem.peak_regions, strict=True)
    ]


def check_observers(problem: Problem) -> None:
    """Refuses one that asks for a fibre's field where there are no fibres."""
    case = problem.case
    for index, (probe, located) in enumerate(zip(case.probe, problem.probes, strict=True)):
        region = problem.mesh.element_region[located.element]
        if lacking := [name for name in probe._scalars if not _has(problem, region, name)]:
            raise case.error(
                f"probe[{index}].fields",
                f"there is no '{lacking[0]}' at probe '{probe.name}', as it lies in "
                f"material[{problem.region_material[region]}], which has no fibre.",
            )
    for index, (peak, regions) in enumerate(zip(case.peak, counted_regions(problem), strict=True)):
        if not regions:
            reason = f"no material of its {problem.mesh.regions_word} has a fibre"
            raise case.error(f"peak[{index}].field", f"there is no '{peak.field}', as {reason}.")


def _has(problem: Problem, region: int, scalar: str) -> bool:
    material = problem.case.material[problem.region_material[region]]
    return SCALARS[scalar].field not in FIBRE_FIELDS or bool(material.directions)
