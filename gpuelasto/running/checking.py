"""Everything that can be said of a case without solving it."""

from itertools import takewhile
from pathlib import Path
from typing import Any

from ..case import Case, Problem
from ..case.areas import area_of
from ..case.binding import bind
from ..case.meshing import mesh_of
from ..equations.strategy import choose_strategy
from ..equations.well_posed import check_continues, checked_constraints
from ..errors import InputError
from ..mesh import Faces, Mesh
from ..output.checkpoint import initial_state, prepare_continuing
from .admission import admit, memory_bytes
from .description import describe_section, describe_stages, in_words, section_in_words


def check_case(case: Case, plot: Path | None = None) -> dict[str, Any]:
    """Raises as a run would before its first step, and otherwise gives the case's figures."""
    problem = _prepare_and_plot(case, plot) if plot else prepare_continuing(case, admit(case, None))
    constraints, *_ = (checked_constraints(stage)[0] for stage in problem.stages())
    if earlier := initial_state(problem):
        constraints.hold({}, earlier["displacement"])
        check_continues(problem, constraints, earlier["displacement"])
    solvers = [choose_strategy(stage, speed_over_host=1.0).describe() for stage in problem.stages()]
    of_stages = describe_stages(case)
    for stage, solver in zip(of_stages.get("stages", ()), solvers, strict=False):
        stage["solver"] = solver
    cavities = problem.whole.cavities
    mesh = problem.mesh
    return {
        **mesh_figures(mesh),
        "memory_bytes": int(memory_bytes(problem)),
        "pressure_degree": int(mesh.pressure.degree),
        "velocity_degree": int(mesh.velocity.degree),
        **of_stages,
        "steps": case._steps,
        "solver": solvers[0],
        "materials": [
            {"model": each.model, "shear_modulus": float(each.shear_modulus)} for each in case.material
        ],
        "surfaces": {key: area_of(mesh, faces) for key, faces in _surfaces(problem).items()},
        **({"cavities": {each.key: each.volume for each in cavities}} if cavities else {}),
        "notes": [*mesh.notes, *problem.warnings],
        "warnings": list(problem.warnings),
    }


def mesh_figures(mesh: Mesh) -> dict[str, Any]:
    volumes = mesh.region_volumes()
    return {
        **mesh.figures(),
        "elements": int(mesh.element_count),
        **describe_section(mesh.section),
        "unknowns": int(mesh.unknowns),
        "volume": float(mesh.volume()),
        "regions": {name: float(volumes[list(own)].sum()) for name, own in mesh.named_regions().items()},
        "boundaries": {name: area_of(mesh, faces) for name, faces in mesh.named_boundaries().items()},
    }


def _surfaces(problem: Problem) -> dict[str, Faces]:
    surfaces = {each.key: getattr(each, "faces", ()) for each in problem.whole.conditions}
    return {key: faces for key, faces in surfaces.items() if isinstance(faces, Faces) and len(faces)}


def _prepare_and_plot(case: Case, path: Path) -> Problem:
    """A case that names the wrong sets gets its picture too, since that shows the right ones."""
    from ..output.plots import require_plot_format
    from ..output.sets_plot import plot_sets

    require_plot_format(path)
    case_and_mesh = mesh_of(case, admit(case, None))
    try:
        problem = prepare_continuing(case, admit(case, None)) if case.initial.state else bind(*case_and_mesh)
    except InputError as error:
        plot_sets(case_and_mesh[1], {}, path)
        raise InputError(f"{error}\nWrote {path}, which shows the geometry's sets.") from None
    plot_sets(problem.mesh, _surfaces(problem), path)
    return problem


def describe(case: Case, figures: dict[str, Any]) -> str:
    megabytes = figures["memory_bytes"] / 1e6
    of_its_kind = takewhile(lambda name: name != "elements", figures)  # the mesh's own come first
    rows = {
        **{name: f"{figures[name]:,}" for name in of_its_kind},
        "elements": f"{figures['elements']:,}",
        **({"section": section_in_words(figures["section"])} if "section" in figures else {}),
        "degrees": f"{figures['pressure_degree']} for pressure, {figures['velocity_degree']} for velocity",
        "unknowns": f"{figures['unknowns']:,}",
        "volume": f"{figures['volume']:.10g}",
        "memory": f"about {megabytes:.0f} MB" if megabytes < 1000 else f"about {megabytes / 1000:,.1f} GB",
    }
    for plan, stage in zip(case._plans, figures.get("stages", [figures]), strict=True):
        label = f"{plan.described}: " if case.stage else ""
        rows[f"{label}steps"] = f"{stage['steps']:,} of {stage['scheme']}, to t = {plan.span.end:g}"
        rows[f"{label}solver"] = f"{in_words(stage['solver'])} (on the CPU)"
    for kind, key, measure in (("region", "regions", "volume"), ("boundary", "boundaries", "area")):
        rows |= {f"{kind} {name}": f"{measure} {size:.6g}" for name, size in figures[key].items()}
    for index, material in enumerate(figures["materials"]):
        rows[f"material[{index}]"] = (
            f"{material['model']}, initial shear modulus {material['shear_modulus']:.6g}"
        )
    rows |= {key: f"area {area:.6g}" for key, area in figures["surfaces"].items()}
    for key, volume in figures.get("cavities", {}).items():
        rows[key] += f", cavity of volume {volume:.6g}"
    width = max(map(len, rows)) + 2
    table = (f"  {name:<{width}}{value}" for name, value in rows.items())
    notes = (f"{'Warning' if note in figures['warnings'] else 'Note'}: {note}" for note in figures["notes"])
    return "\n".join([f"{case.source} is valid.", *table, *notes])
