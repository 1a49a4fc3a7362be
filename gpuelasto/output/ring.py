"""The ring that an axisymmetric section stands for, as a body to draw."""

import math

import numpy as np

from .cut import crossed
from .frames import Grid
from .skin import Skin, creased, polygons_of

_STEP_DEGREES = 3.75  # at most, between two copies of the section
_STEPS_A_SECTOR = 8  # The lines between the sectors show the ring's shape, and its twist.
_ON_AXIS = 1e-9  # of the greatest radius


def turns_about_y(angles: np.ndarray) -> np.ndarray:
    """Matrices (angle, 3, 3). They turn X towards -Z, which leaves the section in sight from +Z."""
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
    return np.stack([cos, zero, sin, zero, zero + 1, zero, -sin, zero, cos], axis=-1).reshape(-1, 3, 3)


def is_on_axis(points: np.ndarray) -> np.ndarray:
    """Of a section's reference points."""
    return points[:, 0] <= _ON_AXIS * points[:, 0].max()


def ring_angles(degrees: float) -> np.ndarray:
    return np.radians(np.linspace(0, degrees, 1 + math.ceil(degrees / _STEP_DEGREES)))


class Ring:
    """Its points are copies of all the section's, angle by angle."""

    def __init__(self, section: Skin, points: np.ndarray, degrees: float) -> None:
        self._section = section
        self._nodes = section.weights.indices  # the section's point at each of its skin's
        self._count = len(points)
        self._is_closed = degrees == 360
        self._turns = turns_about_y(ring_angles(degrees))
        self._is_on_axis = is_on_axis(points)
        self.points = (points @ self._turns.transpose(0, 2, 1)).reshape(-1, 3)

    def sources(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The section's points of which these are copies, and the rotations that take them there."""
        step, node = np.divmod(points, self._count)
        return node, self._turns[step]

    def skin(self) -> Skin:
        section = self._section
        steps = len(self._turns) - 1
        start, end = self._nodes[section.rim().T]
        triangles = []
        elements = []
        for step in range(steps):
            a, b = self._copies(start, step), self._copies(end, step)
            c, d = self._copies(end, step + 1), self._copies(start, step + 1)
            triangles += [np.column_stack([a, d, c]), np.column_stack([a, c, b])]
            elements.append(np.full(2 * len(start), -1 - step // _STEPS_A_SECTOR))
        if not self._is_closed:
            face = self._nodes[section.faces]
            triangles += [self._copies(face, 0), self._copies(face[:, ::-1], steps)]
            elements += [section.element, section.element]
        faces = np.concatenate(triangles)
        has_area = (faces != np.roll(faces, 1, axis=1)).all(axis=1)  # On the axis, copies are one point.
        used, corners = np.unique(faces[has_area], return_inverse=True)
        polygons = polygons_of(self.points[used], corners.reshape(-1, 3))
        polygons.point_data["point"] = used
        polygons.cell_data["element"] = np.concatenate(elements)[has_area]
        return creased(polygons, len(self.points))

    def crossed_cells(self, heights: np.ndarray) -> Grid:
        """The linear wedges that have points on both sides of a cut. All of them might not fit in memory."""
        face = self._nodes[self._section.faces]
        wedges = []
        elements = []
        for step in range(len(self._turns) - 1):
            swept = np.hstack([face + step * self._count, face + (step + 1) * self._count])
            is_met = crossed(swept, heights)
            wedges.append(swept[is_met])
            elements.append(self._section.element[is_met])
        return Grid(self.points, np.concatenate(wedges), {"element": np.concatenate(elements)})

    def _copies(self, nodes: np.ndarray, step: int) -> np.ndarray:
        if self._is_closed:
            step %= len(self._turns) - 1
        return np.where(self._is_on_axis[nodes], nodes, nodes + step * self._count)
