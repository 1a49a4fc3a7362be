"""Refuses motions and fields across a ring's axis, and fibres that would shear a section without twist."""

from collections.abc import Sequence

import numpy as np

from ..case import Expression, Problem
from ..case.fibres import chunks_of
from ..case.sampling import describe_point
from ..materials.holzapfel_gasser_ogden import HolzapfelGasserOgden
from .constraints.constraint_map import ConstraintMap, free_in_section

_NEGLIGIBLE = 1e-7  # of a vector's largest component, or of the body's size
_SHEARING = 1e-5  # a unit fibre's part in the plane, times that across it. Mesh files round their arrays.
_OFF_AXIS = 1e-30  # of the size, so that X over the radius has a value on the axis


def check_section(problem: Problem, constraints: ConstraintMap, times: Sequence[float]) -> None:
    """What depends on the time is looked at at these `times`."""
    section = problem.mesh.section
    if not section:
        return
    if len(problem.mesh.axis_nodes):
        _check_prescriptions(problem, constraints, times)
        everywhere = range(problem.mesh.region_count)
        _check_field(problem, "initial.displacement", problem.initial_displacement, everywhere, [0.0])
        _check_field(problem, "initial.velocity", problem.initial_velocity, everywhere, [0.0])
        for load in problem.body_forces:
            _check_field(problem, f"{load.key}.body_force", load.force, load.regions, times)
    if not section.has_twist:
        for index in range(len(problem.materials)):
            _check_fibres(problem, index)


def _check_prescriptions(problem: Problem, constraints: ConstraintMap, times: Sequence[float]) -> None:
    mesh = problem.mesh
    may_move = free_in_section(mesh)
    for each in constraints.prescriptions:
        constraint = problem.constraints[each.holder]
        is_held = ~(each.directions[:, None] * may_move[each.nodes]).any(axis=(1, 2))
        if each.expression.is_zero or not is_held.any():
            continue
        points = np.einsum("ka,kai->ki", each.weights, mesh.positions[each.nodes])[is_held]
        values = _values(problem, each.expression, points, times)
        if values.max() > _NEGLIGIBLE * mesh.size:
            name = "un" if constraint.normal else "u" + "xyz"[each.directions[0].argmax()]
            raise problem.case.error(
                constraint.key,
                f"its {name} reaches {values.max():.3g} at {describe_point(points[values.argmax()])}, but a "
                "point of the axis can only move along it. Let it vanish where X = 0.",
            )


def _check_field(
    problem: Problem,
    key: str,
    field: Sequence[Expression] | None,
    regions: Sequence[int],
    times: Sequence[float],
) -> None:
    mesh = problem.mesh
    if not field:
        return
    inside = mesh.points_in(regions, problem.quadrature)
    sizes = [_values(problem, part, inside, times).max() for part in field]
    nodes = mesh.velocity.element_nodes(np.flatnonzero(np.isin(mesh.element_region, regions)))
    on_axis = mesh.positions[np.intersect1d(mesh.axis_nodes, nodes)]
    for name, part in (("first", field[0]), ("third", field[2])):
        values = _values(problem, part, on_axis, times)
        if values.max(initial=0) > _NEGLIGIBLE * max(sizes):
            raise problem.case.error(
                key,
                f"has a {name} component on the axis, at {describe_point(on_axis[values.argmax()])}, which "
                "breaks the symmetry. The first is radial and the third goes round the axis, so let both "
                "vanish where X = 0. What points one way across the axis needs a solid.",
            )


def _values(problem: Problem, part: Expression, points: np.ndarray, times: Sequence[float]) -> np.ndarray:
    """The greatest size at each point. The current position is taken a little off the reference one."""
    X = np.where(points[:, 0] == 0, _OFF_AXIS * problem.mesh.size, points[:, 0])
    Y = points[:, 1]
    place = {"X": X, "Y": Y, "Z": 0 * X, "x": 1.001 * X, "y": Y + 0.001 * problem.mesh.size, "z": 0 * X}
    found = np.zeros(len(points))
    for time in times if "t" in part.variables else times[:1]:
        found = np.fmax(found, np.abs(part.evaluate(t=time, **place)))
    return found


def _check_fibres(problem: Problem, index: int) -> None:
    """Without twist, the material must be its own mirror image in the section's plane."""
    material = problem.case.material[index]
    bound = problem.materials[index]
    if not bound.directions:
        return
    has_like_families = isinstance(material, HolzapfelGasserOgden) and len(bound.directions) == 2
    for elements, rule in chunks_of(problem.mesh, bound.regions, problem.quadrature):
        vectors = np.array([direction.at(elements, rule) for direction in bound.directions])
        shears = np.abs(vectors[..., 2]) * np.linalg.norm(vectors[..., :2], axis=-1) > _SHEARING
        if has_like_families and bound.active_stress is None:
            mirrored = vectors[0] * [1, 1, -1]
            shears &= np.linalg.norm(np.cross(mirrored, vectors[1]), axis=-1) > _SHEARING
        if shears.any():
            which, element, point = np.argwhere(shears)[0]
            place = describe_point(problem.mesh.points_at(elements[[element]], rule)[0, point])
            raise problem.case.error(
                f"material[{index}].{list(material.directions)[which]}",
                f"is neither in the section's plane nor square to it at {place}, so it would shear the body "
                "out of that plane. Set geometry.twist = true.",
            )
