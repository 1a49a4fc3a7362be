"""A closed surface of facets with all that a search needs, and the signed distance from it on the host.

facet_gap.cuh finds the same distance on the device, and describes the method.
"""

from functools import cached_property

import numpy as np

from .curved import bends, sheet_gaps
from .hierarchy import WITHIN, Hierarchy, feet
from .smoothing import find_sheets
from .topology import (
    NEXT,
    PREVIOUS,
    Sides,
    Triangles,
    angle_between,
    area_vectors,
    components,
    dot,
    largest_by,
    length,
    samples_on,
    sums_by,
    unit,
)

_FLAT = 1e-12  # of the size: a smaller bulge is round-off
_WALL_SAMPLES = 200
_OPPOSITE = -0.9  # the cosine between the two sides of a wall
_PARALLEL = 1e-6  # the square of the sine between two sheets


class FacetSurface:
    """Its `points` are about the `centre` of its box."""

    def __init__(self, closed: Triangles) -> None:
        self.centre = (closed.points.min(axis=0) + closed.points.max(axis=0)) / 2
        self.points = closed.points - self.centre
        self.facets = closed.facets
        self.size = float(np.ptp(self.points, axis=0).max())
        corners = self._corners = self.points[self.facets]
        areas = area_vectors(corners)
        self.volume = float(dot(areas, corners[:, 0]).sum() / 3)
        self.area = float(length(areas).sum())
        sides = Sides(self.facets)
        is_sharp, self._normals = find_sheets(closed, sides)
        smooth = sides.pairs[:, ~is_sharp]
        self._neighbours = np.full(self.facets.shape, -1)
        self._neighbours.flat[smooth] = smooth[::-1] // 3
        self._sheets = components(len(corners), *smooth // 3)
        self._outwards = self._pseudo_normals(unit(areas), sides)
        self._bulges = self._find_bulges()
        self._joints, self._senses = self._find_joints(sides.pairs[:, is_sharp])
        self._hierarchy = Hierarchy(corners)

    @property
    def width(self) -> float:
        """The median of its three extents: the diameter of a ball or a rod, and the breadth of a plate."""
        root = self._hierarchy.boxes[1]
        return float(np.median(root[:, 4] - root[:, 3]))

    @cached_property
    def thickness(self) -> float:
        """Roughly that of its thinnest wall: the least depth at which the far side is the nearer one."""
        of_a_plate = 2 * self.volume / self.area
        depths = of_a_plate / 2.0 ** np.arange(2, 9)
        places, normals = samples_on(self._corners, _WALL_SAMPLES)
        within = places - depths[:, None, None] * normals
        nearest = self._hierarchy.nearest(within.reshape(-1, 3)).reshape(len(depths), -1)
        is_past_middle = dot(self._outwards[nearest, WITHIN], normals).min(axis=1) < _OPPOSITE
        return float(depths[is_past_middle].min(initial=of_a_plate))

    def distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of points (point, 3), positive outside, and the directions in which they grow."""
        facet = self._hierarchy.nearest(points)
        foot = feet(self._corners[facet], points)
        outwards = self._outwards[facet, foot.feature]
        signs = np.where(dot(foot.offset, outwards) < 0, -1, 1)
        gaps = signs * length(foot.offset)
        is_on_it = (foot.feature == WITHIN) | (np.abs(gaps) < _FLAT * self.size)
        normals = np.where(
            is_on_it[:, None], self._outwards[facet, WITHIN], signs[:, None] * unit(foot.offset)
        )
        curved = np.flatnonzero(self._bulges[facet])
        bulges = self._bulges[facet[curved]]
        smooth, smooth_normals = self._smooth_gaps(
            points[curved], facet[curved], np.abs(gaps[curved]) + 2 * bulges
        )
        is_trusted = np.abs(smooth - gaps[curved]) <= bulges
        normals[curved[is_trusted]] = smooth_normals[is_trusted]
        gaps[curved] = np.clip(smooth, gaps[curved] - bulges, gaps[curved] + bulges)
        return gaps, normals

    @cached_property
    def packed(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and the links of facet_surface.cuh."""
        count = len(self.facets)
        leaves = self._hierarchy.leaves
        details = [
            self._normals.reshape(count, -1),
            self._outwards[:, :WITHIN].reshape(count, -1),
            self._bulges,
        ]
        numbers = [
            np.array(_FLAT * self.size),
            self._hierarchy.boxes,
            self._corners,
            np.column_stack(details),
        ]
        sheet, other = np.divmod(self._joints, count)
        links = [
            np.array([count, *leaves.shape, len(self._joints)]),
            leaves,
            np.column_stack([self._neighbours, self._sheets]),
            np.column_stack([other, self._senses]),
            np.searchsorted(sheet, np.arange(self._sheets.max() + 2)),
        ]
        return (
            np.concatenate([np.ravel(part) for part in numbers]),
            np.concatenate([np.ravel(part) for part in links]).astype(np.int32),
        )

    def _smooth_gaps(
        self, points: np.ndarray, facet: np.ndarray, reaches: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        gaps, normals = self._sheet_gaps(points, facet)
        if not len(self._joints):
            return gaps, normals
        other = self._hierarchy.nearest_of_another_kind(points, reaches, self._sheets, self._sheets[facet])
        joints = self._sheets[facet] * len(self.facets) + self._sheets[other]
        joint = np.searchsorted(self._joints, joints).clip(max=len(self._joints) - 1)
        near = np.flatnonzero((other >= 0) & (self._joints[joint] == joints))
        gaps[near], normals[near] = _at_sharp_edge(
            (gaps[near], normals[near]),
            self._sheet_gaps(points[near], other[near]),
            self._senses[joint[near]],
        )
        return gaps, normals

    def _sheet_gaps(self, points: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = feet(self._corners[facet], points).shares
        return sheet_gaps(self._corners, self._normals, self._neighbours, points, facet, shares)

    def _pseudo_normals(self, normals: np.ndarray, sides: Sides) -> np.ndarray:
        """(facet, feature, 3). A point is outside if it is on that side of its nearest feature.

        At a corner that takes the facets' normals weighted by their angles (Bærentzen and Aanæs 2005).
        """
        ways = unit(self._corners[:, NEXT] - self._corners)
        weighted = angle_between(ways, -ways[:, PREVIOUS])[..., None] * normals[:, None]
        at_sides = np.empty((self.facets.size, 3))
        at_sides[sides.pairs] = normals[sides.pairs // 3].sum(axis=0)
        at_corners = sums_by(self.facets.ravel(), weighted.reshape(-1, 3))[self.facets]
        return np.hstack([at_corners, at_sides.reshape(-1, 3, 3), normals[:, None]])

    def _find_bulges(self) -> np.ndarray:
        """By facet, a generous bound on how far the sheets are from it and from those that it touches."""
        bow, skew = bends(self._corners, self._normals)
        own = (np.abs(bow) / 4 + np.abs(skew) / 2).sum(axis=1)
        at_points = largest_by(self.facets.ravel(), np.repeat(own, 3), len(self.points))
        bulges = at_points[self.facets].max(axis=1)
        return np.where(bulges > _FLAT * self.size, bulges, 0)

    def _find_joints(self, sharp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of sheets that meet at these sides, as sorted keys, with 1 if convex and -1 if concave."""
        facet, side = np.divmod(sharp, 3)
        ways = self._corners[facet, (side + 2) % 3] - self._corners[facet, (side + 1) % 3]
        normals = self._outwards[facet, WITHIN]
        turns = dot(np.cross(normals, normals[::-1]), ways)
        sheets = self._sheets[facet]
        differ = sheets != sheets[::-1]
        keys, joint = np.unique((sheets * len(self.facets) + sheets[::-1])[differ], return_inverse=True)
        return keys, np.where(np.bincount(joint, turns[differ]) < 0, -1, 1)


def _at_sharp_edge(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray], senses: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gap and the normal, from those of the two sheets that meet there."""
    a = senses * first[0]
    b = senses * second[0]
    cosines = dot(first[1], second[1])
    squared_sines = 1 - cosines**2
    weights = np.array([a - cosines * b, b - cosines * a]) / np.maximum(squared_sines, _PARALLEL)
    faces_edge = (weights > 0).all(axis=0) & (squared_sines > _PARALLEL)
    offsets = weights[0, :, None] * first[1] + weights[1, :, None] * second[1]
    normals = np.where((a >= b)[:, None], first[1], second[1])
    return (
        senses * np.where(faces_edge, length(offsets), np.maximum(a, b)),
        np.where(faces_edge[:, None], unit(offsets), normals),
    )
