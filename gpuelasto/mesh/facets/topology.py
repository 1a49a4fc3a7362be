"""Which facets meet at an edge, and small sums that the other files share."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

NEXT = [1, 2, 0]
PREVIOUS = [2, 0, 1]


class Sides:
    """Side i of facet f has the number 3 f + i, and runs from the point `start` to `end`."""

    def __init__(self, facets: np.ndarray) -> None:
        self.start = facets[:, NEXT].ravel()
        self.end = facets[:, PREVIOUS].ravel()
        edges = np.minimum(self.start, self.end) * (facets.max() + 1) + np.maximum(self.start, self.end)
        order = np.argsort(edges)
        firsts = np.flatnonzero(np.diff(edges[order], prepend=-1))
        counts = np.diff(firsts, append=len(edges))
        self.open = np.sort(order[firsts[counts == 1]])
        self.branching = np.sort(order[firsts[counts > 2]])
        shared = firsts[counts == 2]
        self.pairs = np.sort(np.stack([order[shared], order[shared + 1]]), axis=0)  # (2, edge)


class Triangles(NamedTuple):
    points: np.ndarray
    facets: np.ndarray  # (facet, 3) numbers of points
    normals: np.ndarray | None = None  # (facet, corner, 3), of either sign, where a CAD model gives them


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label for each of `count` things, the same for those that the pairs join."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def sums_by(labels: np.ndarray, rows: np.ndarray, count: int = 0) -> np.ndarray:
    return np.column_stack([np.bincount(labels, column, count) for column in rows.T])


def largest_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """0 for a label that has none."""
    largest = np.zeros(count)
    np.maximum.at(largest, labels, values)
    return largest


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(length(vectors), np.finfo(float).tiny)[..., None]


def angle_between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of unit vectors."""
    return 2 * np.arctan2(length(a - b), length(a + b))


def area_vectors(corners: np.ndarray) -> np.ndarray:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def samples_on(corners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and their facets' normals, spread evenly over the area, and the same in every run."""
    random = np.random.default_rng(0)
    normals = area_vectors(corners)
    areas = length(normals)
    chosen = random.choice(len(corners), count, p=areas / areas.sum())
    shares = random.dirichlet(np.ones(3), count)
    return np.einsum("sc,sci->si", shares, corners[chosen]), unit(normals[chosen])
