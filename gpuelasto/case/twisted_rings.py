"""Warnings of conditions that seem radial in a ring with twist, but do not turn with it.

A vector's components keep the reference body's directions. So once a point has turned, its first component is
no longer the radial one, and x is no longer its radius.
"""

from collections.abc import Iterator

import numpy as np

from ..expressions.expression import Expression
from ..mesh import Faces, Mesh
from ..mesh.face_tables import face_tangents
from .problem import BoundConstraint, Problem

_RADIAL = 1e-3  # of a unit normal
_SMALL_TURNS = (
    "That serves only while the surface turns by a few degrees, and beyond that gives a false torque."
)


def twist_warnings(problem: Problem) -> list[str]:
    section = problem.mesh.section
    if not (section and section.is_axisymmetric and section.has_twist):
        return []
    return [*_of_rollers(problem), *_of_supports(problem), *_of_formulas(problem)]


def _of_rollers(problem: Problem) -> Iterator[str]:
    for each in problem.constraints:
        faces = _free_to_turn(problem, each)
        if each.normal is not None and _has_radial_normal(problem.mesh, faces):
            name = "un"
        elif each.components[0] is not None and len(faces):
            name = "ux"
        else:
            continue
        yield (
            f"{each.key}.{name}: holds a direction of the reference body, which does not turn with the ring. "
            f"{_SMALL_TURNS} To let it turn on a shaft or in a bore, use a [[contact]] with a cylinder."
        )


def _of_supports(problem: Problem) -> Iterator[str]:
    for each in problem.supports:
        if each.is_normal and _has_radial_normal(problem.mesh, each.faces):
            yield (
                f"{each.key}.direction: is the reference body's normal, which does not turn with the ring. "
                f"{_SMALL_TURNS}"
            )


def _of_formulas(problem: Problem) -> Iterator[str]:
    formulas: list[tuple[str, tuple[Expression | None, ...]]] = [
        *((each.key, each.force) for each in problem.body_forces),
        *((each.key, (each.pressure, *(each.traction or ()))) for each in problem.surface_loads),
    ]
    for key, parts in formulas:
        variables = {name for part in parts if part is not None for name in part.variables}
        if "x" in variables and "z" not in variables:
            yield (
                f"{key}: depends on x, which is no longer the radius once the ring has turned. The radius is "
                'sqrt(x^2 + z^2), and a centrifugal force is ["w^2*x", 0, "w^2*z"].'
            )


def _free_to_turn(problem: Problem, constraint: BoundConstraint) -> Faces:
    """Its faces off the axis whose third component nothing holds, in one of its stages at least."""
    held = [problem.mesh.axis_faces.numbers]
    for other in problem.constraints:
        if other.components[2] is not None and set(constraint.stages) <= set(other.stages):
            held.append(other.faces.numbers)
    return constraint.faces[~np.isin(constraint.faces.numbers, np.concatenate(held))]


def _has_radial_normal(mesh: Mesh, faces: Faces) -> bool:
    if not len(faces):
        return False
    along_edges = face_tangents(mesh, faces, [0.5])[:, 0, 0]
    return bool((np.abs(along_edges[:, 1]) > _RADIAL * np.linalg.norm(along_edges, axis=1)).any())
