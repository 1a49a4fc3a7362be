"""Halves a graph where METIS is not installed.

Distances from a few far-flung vertices serve as coordinates, and give rough cuts. The best of those are
straightened: a maximum flow finds the least cut in a band round each. Nothing here is random or calls BLAS,
so every rank finds the same halves.
"""

from itertools import combinations

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

_LANDMARKS = 6
_STRAIGHTENED = 3  # of the rough cuts
_BAND = 0.2  # on each side of a rough cut, as a share of the smaller half
_SMOOTHING_SWEEPS = 6


def bisect_by_flow(edges: sp.csr_array, sizes: np.ndarray | None, share: float) -> np.ndarray:
    """As `bisect_graph`, for a graph without loops."""
    weights = np.ones(edges.shape[0], int) if sizes is None else sizes
    band = _BAND * min(share, 1 - share)

    def cut_weight(is_second: np.ndarray) -> int:
        return int((edges @ is_second.astype(np.int64))[~is_second].sum())

    def straightened(position: np.ndarray) -> np.ndarray:
        is_second = _least_cut(edges, position < share - band, position > share + band)
        if sizes is None:
            return is_second
        # The cut moves evenly into the half that is too large.
        return _positions(_smoothed(edges, is_second.astype(float)), weights) > share

    distances = [_smoothed(edges, distance) for distance in _landmark_distances(edges)]
    rough = [_positions(first - second, weights) for first, second in combinations(distances, 2)]
    rough.sort(key=lambda position: cut_weight(position > share))
    return min([rough[0] > share, *map(straightened, rough[:_STRAIGHTENED])], key=cut_weight)


def _landmark_distances(edges: sp.csr_array) -> list[np.ndarray]:
    """Each landmark is the vertex farthest from the earlier ones. A strong edge is a short one."""
    lengths = sp.csr_array((1 / np.sqrt(edges.data), edges.indices, edges.indptr), edges.shape)

    def distances_from(vertex: np.intp) -> np.ndarray:
        # Those that cannot be reached count as farther than any that can.
        return np.minimum(csgraph.dijkstra(lengths, indices=vertex), edges.shape[0])

    distances = [distances_from(np.argmax(distances_from(np.intp(0))))]
    while len(distances) < _LANDMARKS:
        distances.append(distances_from(np.argmax(np.min(distances, axis=0))))
    return distances


def _smoothed(edges: sp.csr_array, values: np.ndarray) -> np.ndarray:
    degrees = np.maximum(edges.sum(axis=1), 1)
    for _ in range(_SMOOTHING_SWEEPS):
        values = (values + 2 * (edges @ values) / degrees) / 3
    return values


def _positions(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Where the middle of each vertex lies, from 0 to 1, when they are laid end to end by rising score."""
    order = np.argsort(scores, kind="stable")
    positions = np.empty(len(scores))
    positions[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return positions


def _least_cut(edges: sp.csr_array, is_source: np.ndarray, is_sink: np.ndarray) -> np.ndarray:
    """Which vertices are on the sinks' side of the lightest cut between the sources and the sinks."""
    is_free = ~(is_source | is_sink)
    # The sources merge into vertex 0, and the sinks into vertex 1.
    merged = np.where(is_free, 1 + np.cumsum(is_free), is_sink).astype(np.int32)
    count = 2 + int(is_free.sum())
    links = edges.tocoo()
    rows = merged[links.row]
    columns = merged[links.col]
    is_kept = rows != columns
    capacities = sp.csr_array(
        (links.data[is_kept].astype(np.int32), (rows[is_kept], columns[is_kept])), (count, count)
    )
    has_room = capacities - csgraph.maximum_flow(capacities, 0, 1).flow > 0
    reached = csgraph.breadth_first_order(has_room, 0, return_predecessors=False)
    return ~np.isin(merged, reached)
