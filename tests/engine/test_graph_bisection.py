import signal
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.spatial import Delaunay

from gpuelasto.backend import Ranks
from gpuelasto.linalg.dissection import Dissection
from gpuelasto.mesh.bisection import bisect_graph
from gpuelasto.running.stopping import StopRequest


def grid(*shape):
    lines = [sp.diags_array([1, 1], offsets=[-1, 1], shape=(n, n), dtype=np.int32) for n in shape]
    return sp.csr_array(sp.kronsum(*lines))


def hide_metis(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)


@pytest.fixture(params=["with METIS", "without"])
def either_way(request, monkeypatch):
    if request.param == "without":
        hide_metis(monkeypatch)


def test_a_strip_is_cut_across(either_way):
    graph = grid(4, 30)
    is_second = bisect_graph(graph, np.ones(120, int))
    assert is_second.sum() == 60
    assert graph[is_second][:, ~is_second].sum() == 4


def test_the_first_half_gets_its_share_of_the_sizes(either_way):
    sizes = np.random.default_rng(0).integers(1, 4, 600)
    is_second = bisect_graph(grid(20, 30), sizes, share=1 / 3)
    assert sizes[~is_second].sum() == pytest.approx(sizes.sum() / 3, rel=0.02)


def test_separate_bodies_are_not_cut(either_way):
    graph = sp.csr_array(sp.block_diag([grid(6, 8), grid(4, 12)]))
    is_second = bisect_graph(graph)
    assert graph[is_second][:, ~is_second].sum() == 0


@pytest.mark.parametrize("count", [2, 3, 5, 12])
@pytest.mark.parametrize("density", [0, 0.3, 1])
def test_no_half_of_a_tiny_graph_is_empty(either_way, count, density):
    links = np.triu(np.random.default_rng(0).random((count, count)) < density)
    graph = sp.csr_array((links | links.T).astype(np.int32))
    for sizes in (None, np.ones(count, int), np.array([1000] + [1] * (count - 1))):
        assert 0 < bisect_graph(graph, sizes).sum() < count


def hexahedra():
    corners = np.arange(13**3).reshape(13, 13, 13)
    return np.lib.stride_tricks.sliding_window_view(corners, (2, 2, 2)).reshape(-1, 8)


def tetrahedra():
    return Delaunay(np.random.default_rng(0).random((800, 3))).simplices


@pytest.mark.parametrize("make_cells", [hexahedra, tetrahedra])
def test_factors_are_about_as_small_without_metis(make_cells, monkeypatch):
    pytest.importorskip("pymetis")
    cells = make_cells()
    rows = np.repeat(np.arange(len(cells), dtype=np.int32), cells.shape[1])
    nodes = sp.csr_array((np.ones(cells.size), (rows, cells.ravel().astype(np.int32))))
    incidence = sp.csr_array(sp.kron(nodes, np.ones((1, 6)), format="csr"))

    def entries():
        fronts = Dissection(incidence, Ranks()).fronts
        return sum(len(front.unknowns) ** 2 - len(front.border) ** 2 for front in fronts)

    with_metis = entries()
    hide_metis(monkeypatch)
    assert entries() < 1.15 * with_metis


def fail_metis(monkeypatch, times):
    """As its handler of SIGTERM does. A real signal could land inside malloc, and hang the test."""
    pymetis = pytest.importorskip("pymetis")
    real, left = pymetis.part_graph, [None] * times

    def part_graph(*arguments, **options):
        if not left:
            return real(*arguments, **options)
        left.pop()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
        raise RuntimeError("Caught an unknown exception!")

    monkeypatch.setattr(pymetis, "part_graph", part_graph)


def test_a_sigterm_inside_metis_is_held_back_like_any_other(monkeypatch):
    graph, stop = grid(20, 20), StopRequest()
    undisturbed = bisect_graph(graph)
    fail_metis(monkeypatch, times=1)
    with stop.listening():
        assert (bisect_graph(graph) == undisturbed).all()
    assert stop.signal == signal.SIGTERM


def test_a_true_error_of_metis_is_not_taken_for_a_signal(monkeypatch):
    stop = StopRequest()
    fail_metis(monkeypatch, times=2)
    with stop.listening(), pytest.raises(RuntimeError):
        bisect_graph(grid(20, 20))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    assert stop.signal == 0
