"""Checks that a problem's constraints leave it one solution. They run on the host, before any solving."""

from dataclasses import replace

import numpy as np

from ..case import Problem
from ..case.span import Span
from ..errors import InputError
from ..fem.constraint_points import points_of
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.constraints.openings import Openings
from ..fem.parts.checks import add_prescribed_displacement
from ..fem.rigid_motion import movable_centre
from ..fem.section_checks import check_section
from ..fem.surface import Surface
from ..fem.system import System
from .rigid_body import check_held

_TIMES_CHECKED = 40
_JUMP = 1e-7  # of the body's size
_FIT = 1e-3  # of a displacement: how well a mesh may be expected to follow it


def is_incompressible(problem: Problem) -> bool:
    return all(material.bulk_modulus is None for material in problem.case.material)


def checked_constraints(problem: Problem) -> tuple[ConstraintMap, Openings]:
    """Raises InputError unless the stage has one solution."""
    constraints = ConstraintMap(problem)
    openings = Openings(problem, constraints)
    try:
        _check_well_posed(problem, constraints, openings)
    except InputError as error:
        if not problem.case.stage:
            raise
        raise InputError(f"{error} This is in {problem.stage.described}.") from None
    return constraints, openings


def _check_well_posed(problem: Problem, constraints: ConstraintMap, openings: Openings) -> None:
    starts_afresh = not problem.continues
    check_section(problem, constraints, _spread_times(problem, _TIMES_CHECKED))
    _check_points_agree(problem, constraints)
    if problem.scheme.is_static:
        check_held(problem, constraints)
    elif starts_afresh:
        _check_start(problem)
    System.check(problem, openings)
    if starts_afresh:
        System.check_start(problem)
    for part in openings.sealed_parts:
        _check_volume(problem, constraints, openings, part)


def check_step(problem: Problem, constraints: ConstraintMap, openings: Openings, step: Span) -> None:
    """The checks of what is prescribed, for one step with other parameters than the stage was checked for."""
    problem = replace(problem, stage=replace(problem.stage, span=step))
    check_section(problem, constraints, [step.end])
    _check_points_agree(problem, constraints)
    for part in openings.sealed_parts:
        _check_volume(problem, constraints, openings, part)


def sealed_notes(problem: Problem, openings: Openings) -> list[str]:
    if not len(parts := openings.sealed_parts):
        return []
    note = (
        f"The whole boundary{_of_part(problem, openings, parts[0])} is held, so the pressure is known only "
        "up to a constant. Its mean is set to 0."
    )
    return [note + f" There are {len(parts):,} such parts, each with its own mean." * (len(parts) > 1)]


def _of_part(problem: Problem, openings: Openings, part: int) -> str:
    """Nothing for the whole body."""
    mesh = problem.mesh
    elements = np.flatnonzero(openings.element_part == part)
    if len(elements) == mesh.element_count:
        return ""
    materials = np.unique(problem.region_material[mesh.element_region[elements]])
    keys = " and ".join(f"material[{k}]" for k in materials)
    node = mesh.velocity.element_nodes(elements[:1])[0, 0]
    return f" of the part of {keys} with {mesh.describe_node(node)}"


def _checked_times(problem: Problem, constraints: ConstraintMap) -> list[float]:
    return _spread_times(problem, _TIMES_CHECKED if constraints.moves or problem.rigid_parts else 1)


def _spread_times(problem: Problem, count: int) -> list[float]:
    """The ends of that many of the stage's steps, at most."""
    time = problem.span
    steps = np.linspace(1, time.steps, count).round().astype(int)
    return [time.at(time.first_step + step) for step in np.unique(steps).tolist()]


def _check_points_agree(problem: Problem, constraints: ConstraintMap) -> None:
    """A point that other constraints already hold would otherwise be ignored."""
    at_points = [k for k, each in enumerate(problem.constraints) if each.point]
    rows = np.flatnonzero(~constraints.is_kept & np.isin(constraints.listed_holder, at_points))
    for time in _checked_times(problem, constraints) if len(rows) else ():
        wanted = constraints.prescribed(time)
        gaps = np.abs(constraints.listed[rows] @ constraints.values(time) - wanted[rows])
        if gaps.max() > _JUMP * problem.mesh.size + _FIT * np.abs(wanted).max():
            raise problem.case.error(
                problem.constraints[constraints.listed_holder[rows[gaps.argmax()]]].key,
                f"other constraints already hold this point, and at t = {time:g} they differ from it by "
                f"{gaps.max():.3g}. Make them agree, or leave that component out.",
            )


def _check_start(problem: Problem) -> None:
    """A jump at the start would take an infinite velocity."""
    start = problem.span.start
    for constraint in problem.constraints:
        points = points_of(problem, constraint)
        parts = list(zip("xyz", constraint.components, np.eye(3), strict=True))
        if constraint.normal:
            surface = Surface(problem.mesh, constraint.faces, 2)
            points, parts = surface.points, [("n", constraint.normal, surface.normals)]
        place = dict(zip("XYZ", points.T, strict=True))
        initial = np.zeros(points.shape)
        for i, part in enumerate(() if constraint.holds else problem.initial_displacement or ()):
            initial[:, i] = part.evaluate(**place)
        for name, expression, direction in parts:
            if expression is None:
                continue
            gap = float(
                np.abs(expression.evaluate(t=start, **place) - (initial * direction).sum(axis=1)).max()
            )
            if gap > _JUMP * problem.mesh.size + (name == "n") * _FIT * np.abs(initial).max():
                raise problem.case.error(
                    constraint.key,
                    f"at t = {start:g} its u{name} differs from the initial displacement by {gap:.3g}. "
                    "Let it grow from 0 with t, give a matching initial.displacement, or start from a "
                    "static result with initial.state.",
                )


def check_continues(problem: Problem, constraints: ConstraintMap, displacement: np.ndarray) -> None:
    """As `_check_start`, for the displacement that `initial.state` or the stage before leaves."""
    System.check_start(problem, displacement)
    if problem.scheme.is_static:
        return
    gaps = np.abs(
        constraints.equations @ (constraints.values(problem.span.start) - displacement[constraints.unknowns])
    )
    if gaps.max(initial=0) > _JUMP * problem.mesh.size:
        worst = gaps.argmax()
        constraint = problem.constraints[constraints.holder[worst]]
        name = (
            "n"
            if constraint.normal
            else "xyz"[constraints.unknowns[constraints.equations[[worst]].indices[0]] % 3]
        )
        if problem.span.first_step:
            earlier = "the stage before"
            mend = "Begin where that stage ended, or give it hold = true."
        else:
            earlier = "initial.state"
            mend = "Time starts from 0 again, so begin where the earlier run ended."
        raise problem.case.error(
            constraint.key,
            f"at t = {problem.span.start:g} its u{name} differs from that of {earlier} by "
            f"{gaps[worst]:.3g}. {mend}",
        )


def _check_volume(problem: Problem, constraints: ConstraintMap, openings: Openings, part: int) -> None:
    mesh = problem.mesh
    if not (constraints.moves or problem.rigid_parts or constraints.values(problem.span.start).any()):
        return
    # The two sides of an interface within the part cancel.
    walls = openings.walls[openings.element_part[openings.walls.element] == part]
    surface = Surface(mesh, walls, problem.quadrature)
    reference = mesh.positions[surface.nodes] - movable_centre(mesh.section, mesh.positions[surface.nodes])
    # The divergence of the position, without the part that a slab's two ends would show.
    divergence = 2 if mesh.section and not mesh.section.is_axisymmetric else 3

    def volume(positions: np.ndarray) -> float:
        return float((surface.at_points(positions) * surface.area_vectors(positions)).sum() / divergence)

    start = volume(reference)
    size = float(np.linalg.norm(np.ptp(reference, axis=0)))
    if mesh.section:
        size = float(
            np.linalg.norm(mesh.section.sweep(reference), axis=1).mean()
        )  # its length across the plane
    for time in _checked_times(problem, constraints):
        displacement = np.zeros(mesh.positions.shape)
        displacement.flat[constraints.unknowns] = constraints.values(time)
        add_prescribed_displacement(problem, displacement, time)
        moved = displacement[surface.nodes]
        if not constraints.is_free[surface.nodes].any():
            moved -= movable_centre(mesh.section, moved)  # a translation must not widen the allowance below
        change = volume(reference + moved) - start
        swept = np.abs(
            (surface.at_points(moved) * surface.area_vectors(reference + moved / 2)).sum(axis=1)
        ).sum()
        # A motion that keeps the volume does so on the mesh only as well as the mesh resolves it.
        bulging = np.abs(moved).max() ** 2 * size
        if abs(change) > 1e-3 * (swept + bulging) + 1e-10 * start:
            raise problem.case.error(
                "constraint",
                f"the whole boundary{_of_part(problem, openings, part)} is held, and by t = {time:g} its "
                f"motion changes the volume by {change / start:.3g} of itself, which an incompressible body "
                "cannot follow. Free a part of the surface, prescribe a motion that keeps the volume, or "
                "give a bulk_modulus.",
            )
