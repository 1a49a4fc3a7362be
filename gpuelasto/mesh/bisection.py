"""Halves a graph, with METIS where it is installed. It has no wheel for Linux on ARM."""

import signal
from functools import partial
from importlib.util import find_spec

import numpy as np
import scipy.sparse as sp

from .flow_bisection import bisect_by_flow


def bisect_graph(graph: sp.csr_array, sizes: np.ndarray | None = None, share: float = 0.5) -> np.ndarray:
    """Which vertices are in the second half, for a symmetric graph with whole edge weights.

    Neither is empty. The first gets `share` of the sizes. Without sizes, halves may differ for a lighter cut.
    """
    edges = sp.csr_array(graph - sp.diags_array(graph.diagonal(), dtype=graph.dtype))
    edges.eliminate_zeros()
    bisect = _bisect_by_metis if find_spec("pymetis") else bisect_by_flow
    is_second = bisect(edges, sizes, share)
    if is_second.all() or not is_second.any():
        return np.arange(len(is_second)) >= len(is_second) // 2
    return is_second


def _bisect_by_metis(edges: sp.csr_array, sizes: np.ndarray | None, share: float) -> np.ndarray:
    import pymetis

    adjacency = pymetis.CSRAdjacency(edges.indptr, edges.indices)
    options = pymetis.Options(seed=1, ncuts=4, ufactor=200 if sizes is None else 10)
    halve = partial(
        pymetis.part_graph,
        2,
        adjacency,
        vweights=sizes,
        eweights=edges.data,
        tpwgts=None if share == 0.5 else [share, 1 - share],
        recursive=True,
        options=options,
    )
    try:
        found = halve()
    except RuntimeError:
        # METIS takes a SIGTERM for an error of its own, and leaves it blocked. A true error comes again.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
        found = halve()
        signal.raise_signal(signal.SIGTERM)
    return np.asarray(found.vertex_part) == 1
