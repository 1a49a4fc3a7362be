"""How a rigid part fits in with a section's symmetry, with the constraints, and with the other parts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..expressions.expression import ZERO, Expression
from ..mesh import Faces, Mesh
from ..mesh.rigid_motions import rigid_motions_of
from .case import Case
from .problem import BoundConstraint, BoundRigid, Problem
from .rigid import MOTIONS

_NEGLIGIBLE = 1e-6  # of a unit motion
_FACETING = 0.3  # of it: how far the normals of a curved roller's faces may be from the surface's


def in_section(
    case: Case, mesh: Mesh, key: str, motions: Sequence[Expression | None], loads: Sequence[Expression]
) -> tuple[Expression | None, ...]:
    """The six motions, with 0 for those that would break the symmetry."""
    section = mesh.section
    if not section:
        return tuple(motions)
    allowed = rigid_motions_of(section)
    mend = f"A part in this section has only {', '.join(MOTIONS[k] for k in allowed)}."
    if not section.has_twist:
        mend += f" With geometry.twist = true it also has {'ry' if section.is_axisymmetric else 'uz'}."
    for k in sorted(set(range(6)) - set(allowed)):
        for name, value in ((MOTIONS[k], motions[k] or ZERO), (load_key(k), loads[k])):
            if not value.frozen().is_zero:
                raise case.error(f"{key}.{name}", f"breaks the section's symmetry. {mend}")
    return tuple(motion if k in allowed else ZERO for k, motion in enumerate(motions))


def load_key(motion: int) -> str:
    return f"{'force' if motion < 3 else 'moment'}[{motion % 3}]"


def with_guides(problem: Problem, warnings: list[str]) -> Problem:
    """Gives each part the motions that constraints hold, where they meet its surface. It adds `warnings`."""
    parts = []
    for index, part in enumerate(problem.rigid_parts):
        for other in problem.rigid_parts[:index]:
            _check_apart(problem, part, other)
        guided = set()
        for constraint in problem.constraints:
            stages = set(constraint.stages) & set(part.stages)
            if stages and (motions := _guided_by(problem, part, constraint)):
                guided |= {(stage, motion) for stage in stages for motion in motions}
                warnings.append(
                    f"{part.key}: {constraint.key} meets its surface, and so holds its "
                    f"{', '.join(MOTIONS[k] for k in motions)}. Prescribe these to say that this is meant."
                )
        parts.append(replace(part, guided=frozenset(guided)))
    return replace(problem, rigid_parts=tuple(parts))


def _check_apart(problem: Problem, part: BoundRigid, other: BoundRigid) -> None:
    if part.name == other.name and (part.at != other.at).any():
        raise problem.case.error(f"{part.key}.at", f"must be that of {other.key}, which is the same part.")
    if set(part.stages) & set(other.stages) and len(shared := np.intersect1d(part.nodes, other.nodes)):
        raise problem.case.error(
            part.key,
            f"{other.key} is also bonded to {problem.mesh.describe_node(int(shared[0]))}. "
            "Choose surfaces that do not touch, or make one part of the two.",
        )


def _guided_by(problem: Problem, part: BoundRigid, constraint: BoundConstraint) -> list[int]:
    """The part's free motions that would move nodes in a direction that the constraint holds."""
    mesh, case = problem.mesh, problem.case
    if constraint.point:
        nodes, weights = mesh.basis_at(mesh.velocity, *constraint.point)
        if np.isin(nodes[np.abs(weights) > _NEGLIGIBLE], part.nodes).any():
            reason = f"lies on the surface of {part.key}, or next to it. Prescribe the part's motion."
            raise case.error(f"{constraint.key}.at", reason)
        return []
    if np.isin(constraint.faces.numbers, part.faces.numbers).any():
        raise case.error(
            part.key,
            f"{constraint.key} also holds its surface. Leave those faces out of the constraint, and "
            "prescribe the part's own ux to rz.",
        )
    guided = set()
    for value, points, directions, least in _held_at_joint(mesh, part, constraint):
        arms = points - part.at
        turning = np.abs(np.cross(arms, directions)).min(axis=0) / (np.abs(arms).max() or 1)
        along = np.hstack([np.abs(directions), turning]).max(axis=0)
        moving = [k for k in range(6) if part.motions[k] is None and along[k] > least]
        if moving and not value.frozen().is_zero:
            raise case.error(
                part.key,
                f"{constraint.key} moves the edge of its surface, where its {MOTIONS[moving[0]]} is free. "
                "Prescribe that motion, or choose surfaces that do not touch.",
            )
        guided |= set(moving)
    return sorted(guided)


def _held_at_joint(
    mesh: Mesh, part: BoundRigid, constraint: BoundConstraint
) -> Iterator[tuple[Expression, np.ndarray, np.ndarray, float]]:
    """For each value prescribed: points (set, node, 3), the directions held there, and the doubt in those.

    The first set is the shared nodes. A curved roller's normals belong to the middles of its faces, so those
    are a second set, and a turn is held only if it moves both.
    """
    nodes = mesh.face_nodes(mesh.velocity, constraint.faces)
    face, place = np.nonzero(np.isin(nodes, part.nodes))
    if not len(face):
        return
    points = mesh.positions[nodes[face, place]]
    for value, axis in zip(constraint.components, np.eye(3), strict=True):
        if value:
            yield value, points[None], np.broadcast_to(axis, points.shape), _NEGLIGIBLE
    if constraint.normal:
        middles, normals = _tangent_planes(mesh, constraint.faces[face], (0.2, 0.7))
        elsewhere = _tangent_planes(mesh, constraint.faces[face], (0.1, 0.3))[1]
        cosines = np.abs(np.vstack([normals, elsewhere]) @ normals[0])
        if (np.minimum(cosines, 1 - cosines) < _NEGLIGIBLE).all():  # planes, parallel or square
            yield constraint.normal, points[None], normals, _NEGLIGIBLE
        else:
            yield constraint.normal, np.stack([points, middles]), normals, _FACETING


def _tangent_planes(mesh: Mesh, faces: Faces, local: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each face's points at those parameters, and the normal there, of either sign."""
    points = mesh.face_points(faces, local)
    across = np.array([0.0, 0.0, 1.0]) if mesh.section else points[:, 2] - points[:, 0]
    normals = np.cross(points[:, 1] - points[:, 0], across)
    return points.mean(axis=1), normals / np.linalg.norm(normals, axis=1, keepdims=True)
