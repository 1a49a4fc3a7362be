"""Whether the constraints and the terms keep a static body from moving as a rigid one."""

from collections.abc import Iterator

import numpy as np

from ..case import Problem
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.constraints.rollers import Roller
from ..fem.rigid_motion import movable_centre, rigid_motions_of
from ..fem.terms import traits_of
from ..mesh import Mesh

_MOTIONS = [f"{kind} {axis}" for kind in ("move along", "turn about") for axis in "XYZ"]


def describe_piece(mesh: Mesh, piece: int) -> str:
    if not mesh.element_piece.any():
        return "the body"
    node = mesh.velocity.element_nodes([np.argmax(mesh.element_piece == piece)])[0, 0]
    return f"the piece with {mesh.describe_node(node)}"


def check_held(problem: Problem, constraints: ConstraintMap) -> None:
    """A piece may be loose if a unilateral term can stop it."""
    mesh = problem.mesh
    unilateral = traits_of(problem).unilateral_faces
    for piece, motions in loose_pieces(problem, constraints):
        if not any(piece in mesh.element_piece[faces.element] for faces in unilateral):
            raise problem.case.error(
                "constraint",
                f"under the static scheme {describe_piece(mesh, piece)} is left free to {motions}, so it "
                "has no single equilibrium. Add a constraint that holds it, or use a dynamic scheme.",
            )


def loose_pieces(problem: Problem, constraints: ConstraintMap) -> Iterator[tuple[int, str]]:
    """And their motions. A roller's normals at nodes and at points differ. Either may leave a turn free."""
    mesh = problem.mesh
    for at_nodes in (True, False):
        held = np.concatenate(
            [np.zeros((0, 7)), *map(np.column_stack, _held(problem, constraints, at_nodes))]
        )
        pieces = mesh.element_piece[held[:, 6].astype(int)]
        for piece in range(mesh.element_piece.max() + 1):
            if motions := _free_motions(mesh, *np.hsplit(held[pieces == piece, :6], 2)):
                yield piece, motions


def _free_motions(mesh: Mesh, directions: np.ndarray, points: np.ndarray) -> str:
    allowed = np.array(rigid_motions_of(mesh.section))
    arms = points - movable_centre(mesh.section, points)
    resisted = np.hstack([directions, np.cross(arms, directions) / (np.abs(arms).max(initial=0) or 1)])
    products = resisted.T @ resisted
    strengths, modes = np.linalg.eigh(products[np.ix_(allowed, allowed)])
    free = modes[:, strengths <= 1e-12 * np.linalg.norm(products, 2)]
    likeliest = np.sort(np.argsort(-(free**2).sum(axis=1), kind="stable")[: free.shape[1]])
    return ", ".join(_MOTIONS[k] for k in allowed[likeliest])


def _held(problem: Problem, constraints: ConstraintMap, at_nodes: bool) -> Iterator[tuple[np.ndarray, ...]]:
    """Directions, and the points and the elements in which they are held."""
    for each in constraints.prescriptions:
        if isinstance(each, Roller) and not at_nodes:
            yield each.surface.normals, each.surface.points, each.surface.point_elements
        else:
            points = np.einsum("ka,kai->ki", each.weights, problem.mesh.positions[each.nodes])
            yield each.directions, points, each.elements
    for find_held in traits_of(problem).holds:
        yield from find_held()
