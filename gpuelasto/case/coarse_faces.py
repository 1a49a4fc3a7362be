"""Where a sphere or a cylinder meets faces that are too coarse to feel it.

Contact acts only at points, and such an obstacle can pass between them. So the whole of each face is
searched, over the whole of its way. The functions take `arms` (..., 3), which run from the obstacle's centre,
or at right angles from its axis, to points of the faces.

A section's edge is searched as a face of no width. That is enough, as the obstacle is symmetric too.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeGuard

import numpy as np

from ..mesh import Faces, Mesh
from .obstacle import Obstacle
from .problem import BoundContact, Problem
from .simple_shapes import SimpleObstacle

_COARSE = 0.75  # of the radius, between nodes: the obstacle can then sink 7% of that radius in unseen
_MOST_STRETCH = 4.0  # a face that is finer at rest lets nothing through until it is ten times as long
_OUTLINE = np.linspace(0, 1, 3)  # of a face, along each of its coordinates
_GRID = np.linspace(0, 1, 9)  # between whose points a face counts as bilinear
_FACING = 0.5  # the cosine of an arm with the normal. Less is a side that only its edge brings into touch.
_TOUCH = 1 - 1e-9  # of the radius
_RESOLUTION = 0.05  # of the radius: the size of the smallest box that is searched
_TIMES_IN_A_RUN = 101  # at which an obstacle's path is taken beforehand
_MOST_BOXES = 5000  # the nearest are kept, where a large surface grazes the obstacle


class Meeting(NamedTuple):
    share: float  # of the way, roughly
    place: np.ndarray  # on the body at rest
    spacing: float  # of the nodes there, across a cylinder's axis

    def warning(self, obstacle: SimpleObstacle) -> str:
        place = ", ".join(f"{x:.3g}" for x in self.place.round(12) + 0)
        return (
            f"Near the body's point ({place}) the mesh is too coarse for it: its radius is "
            f"{obstacle.radius:g}, and the nodes are up to {self.spacing:.3g} apart. It may sink in or slip "
            "through between them. Refine the mesh there."
        )


def can_slip_through(obstacle: Obstacle, mesh: Mesh) -> TypeGuard[SimpleObstacle]:
    """A rod along a ring's axis cannot: within the section it is flat."""
    is_ring = bool(mesh.section and mesh.section.is_axisymmetric)
    return (
        isinstance(obstacle, SimpleObstacle)
        and obstacle.is_convex
        and not (is_ring and obstacle.shape == "cylinder")
    )


def foreseen_warning(problem: Problem, contact: BoundContact) -> str | None:
    """Where only this obstacle moves the body, it is sure to meet the faces that lie in its way at rest."""
    obstacle, mesh = contact.obstacle, problem.mesh
    if not can_slip_through(obstacle, mesh) or _is_moved_otherwise(problem, contact):
        return None
    faces = CoarseFaces(mesh, contact.faces, obstacle)
    at_rest = mesh.positions[faces.nodes]
    path = obstacle.path(np.linspace(0, problem.span.end, _TIMES_IN_A_RUN))
    meeting = faces.meeting(at_rest, at_rest, path)
    return meeting and f"{contact.key}: {contact.described} will reach the body. {meeting.warning(obstacle)}"


def _is_moved_otherwise(problem: Problem, contact: BoundContact) -> bool:
    case = problem.case
    prescribed = [part for each in problem.constraints for part in (*each.components, each.normal) if part]
    return bool(
        case.load
        or case.rigid
        or problem.continues
        or problem.initial_velocity
        or problem.initial_displacement
        or any(each.active_stress for each in problem.materials)
        or any(not part.frozen().is_zero for part in prescribed)
        or any(each.obstacle.moves for each in problem.contacts if each is not contact)
    )


def may_become_coarse(mesh: Mesh, faces: Faces, obstacle: SimpleObstacle) -> Faces:
    """Those faces that are too coarse for the obstacle, or would be if they were stretched a lot."""
    outline = _on_grid(mesh, mesh.face_points(faces, _OUTLINE)) @ _across(obstacle.axis)
    return faces[_MOST_STRETCH * _width(outline) / mesh.velocity.degree > _COARSE * obstacle.radius]


class CoarseFaces:
    """Some faces, and a convex obstacle."""

    def __init__(self, mesh: Mesh, faces: Faces, obstacle: SimpleObstacle) -> None:
        self._mesh = mesh
        self._faces = faces
        self._across = _across(obstacle.axis)
        self._radius = obstacle.radius
        self.nodes = mesh.face_nodes(mesh.velocity, faces)
        self._outline = _on_grid(mesh, mesh.face_basis(mesh.velocity, faces, _OUTLINE)[0])

    def meeting(self, start: np.ndarray, end: np.ndarray, centres: Sequence[np.ndarray]) -> Meeting | None:
        """The `nodes` go straight from `start` to `end`, and the obstacle evenly through `centres`."""
        first, last = (self._outline @ nodal @ self._across for nodal in (start, end))
        widths = np.maximum(_width(first), _width(last))
        spacings = widths / self._mesh.velocity.degree
        coarse = np.flatnonzero(spacings > _COARSE * self._radius)
        shares = np.linspace(0, 1, len(centres))
        for leg in pairwise(zip(shares.tolist(), centres, strict=True)):
            arms = [_between(first[coarse], last[coarse], share) - at @ self._across for share, at in leg]
            # A curved face bulges beyond its outline, but by less than a quarter of its width.
            near = coarse[_least_distance(np.hstack(arms)) < self._radius + widths[coarse] / 4]
            if not len(near):
                continue
            basis = self._mesh.face_basis(self._mesh.velocity, self._faces[near], _GRID)[0]
            basis = _on_grid(self._mesh, basis)
            points = np.stack([basis @ _between(start[near], end[near], share) - at for share, at in leg], 2)
            if found := self._search(points, basis @ self._mesh.positions[self.nodes[near]]):
                face, share, place = found
                return Meeting(leg[0][0] + share * shares[1], place, float(spacings[near[face]]))
        return None

    def _search(self, points: np.ndarray, at_rest: np.ndarray) -> tuple[int, float, np.ndarray] | None:
        """Of `points` (face, point, start and end, 3) about the centre: the face, share and place of a touch.

        A box is a cell of the grid over an interval of the way. One that may touch is halved.
        """
        cells = _cells(points)
        midway = cells.mean(axis=3)
        first, second = midway[:, 1, 1] - midway[:, 0, 0], midway[:, 1, 0] - midway[:, 0, 1]
        if section := self._mesh.section:
            second = section.sweep(midway.mean(axis=(1, 2)))
        normals = np.cross(first, second)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
        places = _cells(at_rest).mean(axis=(1, 2))
        # Each corner has its arm, and then its share of the way.
        shares = np.broadcast_to(np.array([[0.0], [1.0]]), (*cells.shape[:-1], 1))
        boxes = np.concatenate([cells @ self._across, shares], axis=-1)
        cell = np.arange(len(boxes))
        while len(boxes):
            corners = boxes.reshape(-1, 8, 4)
            arms = corners[..., :3]
            distances = np.linalg.norm(arms, axis=2)
            is_facing = np.abs(np.einsum("bci,bi->bc", arms, normals[cell])) >= _FACING * distances
            touches = is_facing & (distances < _TOUCH * self._radius)
            if touches.any():
                when = np.where(touches, corners[..., 3], np.inf).min(axis=1)
                earliest = cell[when.argmin()]
                return earliest // (len(_GRID) - 1) ** 2, float(when.min()), places[earliest]
            bounds = _least_distance(arms)
            sizes = np.linalg.norm(np.ptp(arms, axis=1), axis=1)
            kept = np.flatnonzero((bounds < _TOUCH * self._radius) & (sizes > _RESOLUTION * self._radius))
            kept = kept[np.argsort(bounds[kept], kind="stable")[:_MOST_BOXES]]
            boxes = _halves(boxes[kept])
            cell = np.tile(cell[kept], 2)
        return None


def _on_grid(mesh: Mesh, by_point: np.ndarray) -> np.ndarray:
    """(face, point, ...), with an edge's points repeated to fill a square."""
    return np.tile(by_point, (1, by_point.shape[1], 1)) if mesh.section else by_point


def _across(axis: np.ndarray) -> np.ndarray:
    return np.eye(3) - np.outer(axis, axis)


def _between(start: np.ndarray, end: np.ndarray, share: float) -> np.ndarray:
    return start + share * (end - start)


def _width(outline: np.ndarray) -> np.ndarray:
    """Of each face, along the longer of its coordinates."""
    grid = outline.reshape(-1, 3, 3, 3)
    halves = [np.linalg.norm(np.diff(grid, axis=d), axis=3).max(axis=(1, 2)) for d in (1, 2)]
    return 2 * np.maximum(*halves)


def _least_distance(arms: np.ndarray) -> np.ndarray:
    """A lower bound for the convex hull of each set (set, point, 3): its reach along its mean arm."""
    mean = arms.mean(axis=1)
    lengths = np.maximum(np.linalg.norm(mean, axis=1), np.finfo(float).tiny)
    return np.einsum("spi,si->sp", arms, mean).min(axis=1) / lengths


def _cells(values: np.ndarray) -> np.ndarray:
    """From (face, point of the grid, ...) to (cell, 2, 2, ...), face by face."""
    grid = values.reshape(len(values), len(_GRID), len(_GRID), *values.shape[2:])
    windows = np.lib.stride_tricks.sliding_window_view(grid, (2, 2), axis=(1, 2))
    return np.moveaxis(windows, (-2, -1), (3, 4)).reshape(-1, 2, 2, *values.shape[2:])


def _halves(boxes: np.ndarray) -> np.ndarray:
    """Cuts each box (box, 2, 2, 2, 4) across its longest side. All the first halves come first."""
    turned = np.stack([np.moveaxis(boxes, side, 1) for side in (1, 2, 3)])
    lengths = np.linalg.norm((turned[:, :, 1] - turned[:, :, 0])[..., :3], axis=-1).max(axis=(2, 3))
    longest = turned[lengths.argmax(axis=0), np.arange(len(boxes))]
    middle = longest.mean(axis=1)
    return np.concatenate([np.stack([longest[:, 0], middle], 1), np.stack([middle, longest[:, 1]], 1)])
