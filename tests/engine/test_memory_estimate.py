import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from reference import CASES, reference_case

import gpuelasto as ge
from gpuelasto.backend import Ranks
from gpuelasto.case import prepare
from gpuelasto.linalg.block_csr import incidence
from gpuelasto.linalg.dissection import Dissection
from gpuelasto.linalg.distribution import unknowns_of
from gpuelasto.linalg.multifrontal import Multifrontal
from gpuelasto.running.admission import factorisation_a_rank, footprint, memory_bytes, require_memory

PEAK_OF_A_RUN = """
import re, sys
import gpuelasto as ge
ge.run(ge.load_case(sys.argv[1], sys.argv[3:]), sys.argv[2], backend="cpu", threads=1, steps=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    ("name", "changes"), [("column", ["mesh.subdivisions=[10,10,40]"]), ("propeller", [])]
)
def test_the_estimate_is_within_a_quarter_of_the_peak(tmp_path, name, changes):
    path = CASES / f"{name}.toml"
    printed = subprocess.check_output([sys.executable, "-c", PEAK_OF_A_RUN, path, tmp_path / "out", *changes])
    assert memory_bytes(prepare(ge.load_case(path, changes))) == pytest.approx(1024 * int(printed), rel=0.25)


def test_an_absurd_mesh_is_refused_before_anything_is_allocated():
    case = reference_case("column", mesh__subdivisions=[2000, 2000, 2000])
    tracemalloc.start()
    with pytest.raises(ge.SolveError, match="does not fit.*mesh.subdivisions"):
        ge.run(case, backend="cpu", threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_more_ranks_do_not_shrink_the_coarse_levels(monkeypatch):
    problem = prepare(reference_case("cantilever", solver__linear="amg"))
    ranks, coarse = Ranks(), footprint(problem).replicated
    monkeypatch.setattr(ranks, "all_gather", lambda item: [item])
    ranks.size = 10**6
    gpu = SimpleNamespace(
        name="cuda", memory_name="", scratch_bytes=0, speed_over_host=10, available_bytes=lambda: 0.9 * coarse
    )
    assert coarse > 27 * 72 * problem.mesh.corners.size  # the trilinear matrix alone
    with pytest.raises(ge.SolveError, match="GPU memory"):
        require_memory(problem, gpu, ranks)
    gpu.available_bytes = lambda: 1.1 * coarse
    require_memory(problem, gpu, ranks)


def symbolic_factorisations(mesh, size):
    """Each rank's, made in turn from the last: a rank hears only from later ones."""

    def unknowns(elements):
        velocities = unknowns_of(mesh.velocity.element_nodes(elements)).reshape(len(elements), -1)
        pressures = 3 * mesh.velocity.size + mesh.pressure.element_nodes(elements)
        return incidence(np.hstack([velocities, pressures]), mesh.unknowns)

    elements_of, sent = np.bincount(unknowns(np.arange(mesh.element_count)).indices), {}
    for rank, part in reversed(list(enumerate(mesh.partition(size)))):
        ranks = SimpleNamespace(
            rank=rank,
            size=size,
            sum=lambda _: elements_of,
            send=lambda array, _, rank=rank: sent.update({rank: array}),
            receive=lambda _, sender: sent[sender],
        )
        tree = Dissection(unknowns(part.elements), ranks)
        yield Multifrontal(tree, np.zeros(0, int), np.zeros(0, int))


@pytest.mark.parametrize("size", [7, 16])
def test_the_estimate_follows_a_factorisation_that_ranks_share_unevenly(size):
    problem = prepare(reference_case("column", mesh__subdivisions=[12, 12, 12], solver__linear="direct"))
    solvers = list(symbolic_factorisations(problem.mesh, size))
    factors, fronts = factorisation_a_rank(footprint(problem), size)
    assert 2 / 3 < factors / max(8 * solver.stored for solver in solvers) < 3 / 2
    assert 1 / 2 < fronts / np.mean([solver._stack.nbytes + solver._dense.nbytes for solver in solvers]) < 2
