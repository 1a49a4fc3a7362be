"""Whether the constraints and the terms keep a static body from moving as a rigid one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..case import Problem
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.constraints.rollers import Roller
from ..fem.rigid_motion import movable_centre
from ..fem.terms import traits_of
from ..mesh import Mesh
from ..mesh.rigid_motions import rigid_motions_of

_ONE_POINT = 1e-6  # of the body's size: shorter arms are round-off
_MOTIONS = [f"{kind} {axis}" for kind in ("move along", "turn about") for axis in "XYZ"]


def describe_piece(mesh: Mesh, piece: int) -> str:
    if not mesh.element_piece.any():
        return "the body"
    node = mesh.velocity.element_nodes([np.argmax(mesh.element_piece == piece)])[0, 0]
    return f"the piece with {mesh.describe_node(node)}"


class Assembly(NamedTuple):
    """Pieces of the body, and the rigid parts that are bonded to them, by their numbers."""

    pieces: tuple[int, ...]
    parts: tuple[int, ...]


def check_held(problem: Problem, constraints: ConstraintMap) -> None:
    """A piece may be loose if a unilateral term can stop it. A part on its own has a check of its own."""
    mesh = problem.mesh
    touched = [mesh.element_piece[faces.element] for faces in traits_of(problem).unilateral_faces]
    for (pieces, parts), motions in loose_assemblies(problem, constraints):
        if pieces and not any(np.isin(pieces, each).any() for each in touched):
            or_part = ", prescribe that motion of a rigid part" * bool(parts)
            raise problem.case.error(
                "constraint",
                f"under the static scheme {describe_piece(mesh, pieces[0])} is left free to {motions}, so it "
                f"has no single equilibrium. Add a constraint that holds it{or_part}, "
                "or use a dynamic scheme.",
            )


def loose_assemblies(problem: Problem, constraints: ConstraintMap) -> Iterator[tuple[Assembly, str]]:
    """And their motions. A roller's normals at nodes and at points differ. Either may leave a turn free."""
    mesh = problem.mesh
    assemblies = _assemblies(problem)
    for at_nodes in (True, False):
        held = np.concatenate(
            [np.zeros((0, 7)), *map(np.column_stack, _held(problem, constraints, at_nodes))]
        )
        pieces = mesh.element_piece[held[:, 6].astype(int)]
        for assembly in assemblies:
            # Each row has a direction, a point, and the axis of a turn that is held by itself.
            rows = [np.pad(held[np.isin(pieces, assembly.pieces), :6], ((0, 0), (0, 3)))]
            for k in assembly.parts:
                part = problem.part_named(problem.part_names[k])
                of_part = np.hstack([np.eye(6, 3), np.tile(part.at, (6, 1)), np.eye(6, 3, -3)])
                rows.append(of_part[part.held_in(problem.stage.index)])
            if motions := _free_motions(mesh, *np.hsplit(np.vstack(rows), 3)):
                yield assembly, motions


def _assemblies(problem: Problem) -> list[Assembly]:
    piece_of = problem.mesh.element_piece
    assemblies = [Assembly((piece,), ()) for piece in range(piece_of.max() + 1)]
    for part in problem.rigid_parts:
        bonded = set(piece_of[part.faces.element].tolist())
        joined = [each for each in assemblies if bonded.intersection(each.pieces)]
        pieces = tuple(piece for each in joined for piece in each.pieces)
        parts = (*(k for each in joined for k in each.parts), problem.part_names.index(part.name))
        assemblies = [*(each for each in assemblies if each not in joined), Assembly(pieces, parts)]
    return assemblies


def _free_motions(mesh: Mesh, directions: np.ndarray, points: np.ndarray, axes: np.ndarray) -> str:
    allowed = np.array(rigid_motions_of(mesh.section))
    arms = points - movable_centre(mesh.section, points)
    length = max(np.abs(arms).max(initial=0), _ONE_POINT * mesh.size)
    resisted = np.hstack([directions, axes + np.cross(arms, directions) / length])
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
