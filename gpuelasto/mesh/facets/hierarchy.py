"""A balanced tree of boxes round the facets, and the nearest facet to a point.

Each box is turned to fit its facets. Round a smooth surface it is then thin, so that a search opens only
a few boxes of each level, however far off the point is. Boxes along the axes would have it open hundreds.
"""

from typing import NamedTuple

import numpy as np

from .topology import NEXT, PREVIOUS, area_vectors, dot, unit

_LARGEST_LEAF = 6
_PADDING = 1e-12  # of the size, so that round-off puts no facet outside its box
_TIE = 1e-9  # as in facet_search.cuh
_MOST_PAIRS = 200_000  # of a point and a box, at once
WITHIN = 6  # as a `Foot.feature`


class Foot(NamedTuple):
    """The nearest point of a facet. The `feature` is a corner (0 to 2), a side (3 to 5), or WITHIN."""

    shares: np.ndarray  # barycentric
    offset: np.ndarray  # from it to the point
    feature: np.ndarray
    rank: np.ndarray  # the square of the distance, a little less for a facet that faces the point


def feet(corners: np.ndarray, points: np.ndarray) -> Foot:
    """Of each point on its own facet."""
    rows = np.arange(len(points))
    arms = points[:, None] - corners[:, NEXT]
    ways = corners[:, PREVIOUS] - corners[:, NEXT]
    normals = unit(area_vectors(corners))
    areas = dot(np.cross(ways, arms), normals[:, None])
    along = np.clip(dot(arms, ways) / dot(ways, ways), 0, 1)
    offsets = arms - along[..., None] * ways
    side = dot(offsets, offsets).argmin(axis=1)
    share = along[rows, side]
    shares = np.zeros((len(points), 3))
    shares[rows, (side + 1) % 3] = 1 - share
    shares[rows, (side + 2) % 3] = share
    feature = np.select([share == 0, share == 1], [(side + 1) % 3, (side + 2) % 3], 3 + side)
    is_within = areas.min(axis=1) > 0
    shares[is_within] = areas[is_within] / areas[is_within].sum(axis=1, keepdims=True)
    heights = dot(arms[:, 0], normals)
    offset = np.where(is_within[:, None], heights[:, None] * normals, offsets[rows, side])
    return Foot(shares, offset, np.where(is_within, WITHIN, feature), dot(offset, offset) - _TIE * heights**2)


class Hierarchy:
    """Box 1 is the root, and box k holds 2k and 2k + 1. The last half of the boxes are the `leaves`.

    `boxes` (box, axis, 5) has each axis's direction, and the least and the greatest coordinate along it.
    `leaves` (leaf, place) lists facets. Some are listed twice, so that all leaves are of one size.
    """

    def __init__(self, corners: np.ndarray) -> None:
        self._corners = corners
        depth = max(0, int(np.ceil(np.log2(len(corners) / _LARGEST_LEAF))))
        count = -(-len(corners) // 2**depth) * 2**depth
        order = np.arange(count) * len(corners) // count
        padding = _PADDING * np.abs(corners).max()
        self.boxes = np.zeros((2 ** (depth + 1), 3, 5))
        for level in range(depth + 1):
            order = order.reshape(2**level, -1)
            points = corners.take(order, axis=0).reshape(2**level, -1, 3)
            axes = _principal_axes(points)
            coordinates = (axes @ points.transpose(0, 2, 1)).reshape(2**level, 3, -1, 3)
            first, second, third = np.moveaxis(coordinates, 3, 0)
            least = np.minimum(np.minimum(first, second), third)
            greatest = np.maximum(np.maximum(first, second), third)
            self.boxes[2**level : 2 ** (level + 1)] = np.dstack(
                [axes, least.min(axis=2) - padding, greatest.max(axis=2) + padding]
            )
            if level < depth:
                # By the middles of their extents, which are the same for the two long facets of a strip.
                middles = least + greatest
                widest = middles[np.arange(2**level), np.ptp(middles, axis=2).argmax(axis=1)]
                order = np.take_along_axis(order, widest.argpartition(order.shape[1] // 2, axis=1), axis=1)
        self.leaves = order
        # A point of the surface in each box bounds the distance from above.
        middles = [order.reshape(2**level, -1)[:, count >> (level + 1)] for level in range(depth + 1)]
        self._witnesses = corners[np.concatenate([[0], *middles])].mean(axis=1)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        return self._search(points, np.full(len(points), np.inf), None)

    def nearest_of_another_kind(
        self, points: np.ndarray, reaches: np.ndarray, kinds: np.ndarray, own_kinds: np.ndarray
    ) -> np.ndarray:
        """Facets have `kinds`, and points `own_kinds`. -1 where there is no such facet within reach."""
        return self._search(points, reaches**2, (kinds, own_kinds))

    def _search(
        self, points: np.ndarray, bounds: np.ndarray, kinds: tuple[np.ndarray, np.ndarray] | None
    ) -> np.ndarray:
        """Takes many points down the tree together, a level at a time. `bounds` are squares of distances."""
        found = np.full(len(points), -1)
        pending = [(np.arange(len(points)), np.ones(len(points), int))] if len(points) else []
        while pending:
            point, box = pending.pop()
            if not len(point):
                continue
            if len(point) * self.leaves.shape[1] > _MOST_PAIRS and point[0] < point[-1]:
                is_early = point <= (point[0] + point[-1]) // 2
                pending += [(point[part], box[part]) for part in (is_early, ~is_early)]
            elif box[0] < len(self.leaves):
                point = np.repeat(point, 2)
                box = (2 * box[:, None] + [0, 1]).ravel()
                places = points[point]
                if kinds is None:
                    arms = places - self._witnesses[box]
                    np.minimum.at(bounds, point, dot(arms, arms))
                is_near = self._squared_distances(places, box) <= (1 + 10 * _TIE) * bounds[point]
                pending.append((point[is_near], box[is_near]))
            else:
                facet = self.leaves[box - len(self.leaves)].ravel()
                point = np.repeat(point, self.leaves.shape[1])
                ranks = feet(self._corners[facet], points[point]).rank
                if kinds is not None:
                    ranks[(kinds[0][facet] == kinds[1][point]) | (ranks > bounds[point])] = np.inf
                order = np.lexsort([facet, ranks, point])
                best = order[np.diff(point[order], prepend=-1) > 0]
                found[point[best]] = np.where(ranks[best] < np.inf, facet[best], -1)
        return found

    def _squared_distances(self, points: np.ndarray, box: np.ndarray) -> np.ndarray:
        boxes = self.boxes[box]
        coordinates = dot(boxes[..., :3], points[:, None])
        beyond = coordinates - np.clip(coordinates, boxes[..., 3], boxes[..., 4])
        return dot(beyond, beyond)


def _principal_axes(points: np.ndarray) -> np.ndarray:
    """(set, axis, 3) of points (set, point, 3). A sample of a large set does as well as all of it."""
    sample = points[:, :: 3 * (points.shape[1] // 192) + 1]
    arms = sample - sample.mean(axis=1, keepdims=True)
    return np.linalg.eigh(arms.transpose(0, 2, 1) @ arms)[1].transpose(0, 2, 1)
