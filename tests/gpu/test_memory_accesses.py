"""How the kernels' GPU branches touch memory, as the tracer sees it. It needs no GPU."""

from pathlib import Path

import numpy as np
import pytest
from virtual_gpu.tracing import by_kernel, tracing

from gpuelasto import load_case
from gpuelasto.backend import Program, source
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.running.doctor import exercise, trial_cases

SPECIMENS = """
#include "backend/target.cuh"
KERNEL(copy, int stride, In<double> x, Out<double> y) {
  FOR_THREADS(i, 64) y[BLOCK * 64 + i] = 2 * x[(BLOCK * 64 + i) * stride] + 1;
}
KERNEL(own_rows, In<double> x, Out<double> y) {
  FOR_THREADS(i, 64) y[i] = x[4 * i] + x[4 * i + 1] + x[4 * i + 2] + x[4 * i + 3];
}
KERNEL(flip, int stride, int waits, In<double> x, Out<double> y) {
  SHARED double staged[64 * 16];
  FOR_THREADS(i, 64) staged[i * stride] = x[i];
  if (waits) BARRIER;
  FOR_THREADS(i, 64) y[i] = staged[(63 - i) * stride];
}
KERNEL(add_up, int workers, In<double> x, Out<double> y) {
  FOR_THREADS(i, workers) for (int k = i; k < 2048; k += workers) y[k] += x[k];
}
KERNEL(collide, In<double> x, Out<double> y) { ONE_THREAD accumulate(y, *x); }
"""
# The least share of fetched sectors that a warp uses, by request and by phase. The others must reach 70%.
SECTOR_USE = {
    # A thread reads a block's column, or the whole block, and its neighbour the next.
    "sparse_product": (0.35, 0.8),
    "sparse_matrix_product": (0.3, 0.7),
    # Their sources are wherever their elements lie.
    "sum_sources": (0.5, 0.75),
    "node_sums": (0.5, 0.7),
    "add_samples": (0.45, 0.75),
    # A thread has a point, and the tables are stored by node. Faces are few beside elements.
    "surface_force": (0.2, 0.7),
    "surface_tangent": (0.35, 0.7),
    "surface_pressure": (0.2, 0.7),
    "cavity_force": (0.2, 0.7),
    "cavity_growth": (0.2, 0.7),
    "cavity_lid_product": (0.2, 0.7),
    "cavity_tangent": (0.2, 0.7),
    **{
        f"contact_{name}": (0.2, 0.7)
        for name in ("begin", "force", "linearise", "model_force", "tangent", "advance", "step", "state")
    },
    "contact_stiffen": (0.2, 0.7),
    "contact_yield": (0.2, 0.7),
    "partial_extents": (0.3, 0.9),  # a thread has a node's three components
    "support_force": (0.2, 0.7),
    "support_tangent": (0.35, 0.7),
    "support_totals": (0.2, 0.7),
    # The trial meshes' tiles have rows of a few entries, and a first pass picks one component from a vector.
    "mode_product": (0.5, 0.65),
    # A thread has a node's block of nine entries.
    "invert_blocks": (0.3, 0.9),
    "jacobi_step": (0.65, 0.9),  # and here its node's three residuals
}
# Without a fine matrix, only the short rows of transfers and coarse levels are left, and with tiles only
# the sums of element vectors.
SECTOR_USE_MATRIX_FREE = SECTOR_USE | {"sparse_product": (0.35, 0.75), "sum_sources": (0.45, 0.75)}
# Tetrahedra: more cells share a node, and their nodes follow no lattice.
SECTOR_USE_ON_CELLS = SECTOR_USE | {
    "sum_sources": (0.4, 0.65),  # a node's 24 bytes lie in one sector or two
    "add_samples": (0.25, 0.5),
    "cell_values": (0.6, 0.8),
    "integrate_cell_values": (0.55, 0.9),
    "integrate_cell_slopes": (0.65, 0.9),
    "cell_matrices": (0.9, 0.9),
    "add_cell_rows": (0.6, 0.7),
    "sparse_product": (0.35, 0.75),
    "sparse_matrix_product": (0.3, 0.65),
}
# For each trial case: its floors, and kernels that it is here to trace.
MATRIX_FREE = {"pack_stiffness", "packed_product", "node_sums"}
TRIALS = {
    0: (SECTOR_USE_MATRIX_FREE, MATRIX_FREE | {"mode_product", "element_matrix", "sparse_matrix_product"}),
    1: (SECTOR_USE, {"element_matrix", "solve_element_blocks", "surface_tangent", "support_tangent"}),
    2: (SECTOR_USE, {"element_matrix", "dense_products"}),
    3: (SECTOR_USE_ON_CELLS, {"cell_matrices", "add_cell_rows", "jacobi_step"}),
    5: (SECTOR_USE_MATRIX_FREE, MATRIX_FREE | {"pack_quotient", "point_unweighting"}),
    6: (SECTOR_USE_ON_CELLS, MATRIX_FREE | {"point_diagonal"}),
}
# Searches and gathers of single entries that run once for each matrix, and the end of a reduction.
SCATTERED = {"find_slots", "diagonal_blocks", "scalar_diagonal", "invert_element_blocks", "reduce_rows"}
SCATTERED |= {"mask_values", "take_entries"}
# The small dense problem of GMRES has some hundred numbers, and its rotations can only be taken in turn.
SMALL = {"krylov_totals", "krylov_rotate", "krylov_weights"}
SMALL |= {"invert_small", "small_product"}  # a number for each pair of cavities


@pytest.fixture
def backend():
    return CpuBackend(1, lanes=1)


@pytest.fixture
def trace_specimen(backend, monkeypatch):
    read = source.read_kernel_file
    monkeypatch.setattr(source, "read_kernel_file", lambda file: SPECIMENS if file == "x.cu" else read(file))
    program = Program(backend, source.load_source("x.cu", 64, {}))

    def trace(kernel, blocks=1, **arguments):
        arguments = {"x": backend.upload(np.arange(2048)), "y": backend.zeros(2048)} | arguments
        with tracing(backend) as found:
            program.bind(kernel, blocks, **arguments)()
        return found[0][1]

    return trace


def test_the_tracer_counts_bytes_flops_and_sectors(trace_specimen, backend):
    y = backend.zeros(128)
    dense, strided = (trace_specimen("copy", 2, stride=stride, y=y) for stride in (1, 4))
    assert (y == 8 * np.arange(128) + 1).all() and not dense.faults
    assert (dense.bytes_read, dense.bytes_written, dense.flops, dense.request_use) == (1024, 1024, 256, 1)
    assert (strided.bytes_read, strided.request_use, strided.phase_use) == (4096, 2 / 5, 2 / 5)
    rows = trace_specimen("own_rows")
    assert (rows.request_use, rows.phase_use) == (5 / 17, 1)


def test_the_tracer_sees_bank_conflicts_and_a_lone_worker(trace_specimen):
    assert [trace_specimen("flip", stride=s, waits=1).bank_conflicts for s in (1, 2, 3, 16)] == [1, 2, 1, 16]
    assert [trace_specimen("add_up", workers=count).busiest_share for count in (1, 64)] == [1, 1 / 64]


def test_the_tracer_finds_faults(trace_specimen, backend):
    x = backend.zeros(128)
    assert [trace_specimen("flip", stride=1, waits=w).faults for w in (1, 0)] == [set(), {"races"}]
    assert [trace_specimen("collide", blocks).faults for blocks in (1, 2)] == [set(), {"races"}]
    assert trace_specimen("copy", stride=1, x=x[:63]).faults == {"out_of_bounds"}
    assert trace_specimen("copy", stride=1, x=x, y=x).faults == {"read_only_writes"}
    assert trace_specimen("copy", stride=1, x=x.view(np.uint8)[4:-4].view(float)).faults == {"misaligned"}


@pytest.mark.parametrize(
    ("number", "degree"),
    [
        (0, 1),
        (1, 1),
        (3, 1),
        *(pytest.param(*p, marks=pytest.mark.slow) for p in [(2, 1), (6, 1), (0, 2), (5, 2)]),
    ],
)
def test_kernels_are_free_of_races_and_share_their_work_and_their_sectors(backend, number, degree):
    with tracing(backend, most=4) as trace:
        exercise(backend, trial_cases()[number].updated({"mesh.degree": degree}))
    kernels = by_kernel(trace)
    floors, wanted = TRIALS[number]
    assert wanted | {"sparse_product", "point_flux"} <= kernels.keys()
    below = {}
    for name, counts in kernels.items():
        assert not counts.faults, name
        if name in SMALL or not counts.bytes_written:  # the latter found their solve over
            continue
        assert counts.busiest_share <= 1 / 8 and counts.bank_conflicts <= 2, name
        if name not in SCATTERED:
            by_request, by_phase = floors.get(name, (0.7, 0.7))
            if counts.request_use < by_request or counts.phase_use < by_phase:
                below[name] = counts.request_use, counts.phase_use
    assert not below


def test_lids_and_cells_that_repeat_a_pressure_unknown_are_free_of_races(backend):
    rubber = {"model": "neo-hookean", "density": 1}
    materials = [rubber | {"mu": 10, "regions": ["muscle"]}, rubber | {"mu": 1, "regions": ["specks"]}]
    ring = load_case(Path(__file__).parent.parent / "product/version-2/ring.toml")
    with tracing(backend, most=4) as trace:
        exercise(backend, ring.updated({"material": materials, "contact": [], "solver": {"linear": "amg"}}))
    kernels = by_kernel(trace)
    assert {"cavity_lid_product", "add_cell_rows"} <= kernels.keys()
    assert not [name for name, counts in kernels.items() if counts.faults]
