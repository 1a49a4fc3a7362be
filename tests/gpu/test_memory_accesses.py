"""How the kernels' GPU branches touch memory, as the tracer sees it. It needs no GPU."""

from pathlib import Path

import numpy as np
import pytest
from sector_floors import FLOORS, FLOORS_AT_DEGREE_TWO, FLOORS_ON_CELLS, UNCOALESCED, USUAL, shortfalls
from virtual_gpu.tracing import by_kernel, tracing

from gpuelasto import load_case
from gpuelasto.backend import Program, source
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.linalg.vectors import Gather, Vectors
from gpuelasto.running.doctor import exercise, trial_cases

SPECIMENS = """
#include "backend/target.cuh"
KERNEL(copy, int stride, In<double> x, Out<double> y) {
  FOR_THREADS(i, 64) y[BLOCK * 64 + i] = 2 * x[(BLOCK * 64 + i) * stride] + 1;
}
KERNEL(scattered, In<double> x, Out<double> y) { FOR_THREADS(i, 64) y[4 * i] = x[4 * i]; }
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
# For each trial case and degree: its floors, and kernels that it is here to trace.
MATRIX_FREE = {"pack_stiffness", "packed_product", "node_sums"}
WITH_TILES = MATRIX_FREE | {"mode_product", "element_matrix", "sparse_matrix_product"}
TRIALS = {
    (0, 1): (FLOORS, WITH_TILES),
    (0, 2): (FLOORS_AT_DEGREE_TWO, WITH_TILES),
    (1, 1): (FLOORS, {"element_matrix", "solve_element_blocks", "surface_tangent", "support_tangent"}),
    (2, 1): (FLOORS, {"element_matrix", "dense_products"}),
    (3, 1): (FLOORS_ON_CELLS, {"cell_matrices", "add_cell_rows", "jacobi_step"}),
    (5, 2): (FLOORS_AT_DEGREE_TWO, MATRIX_FREE | {"pack_quotient", "point_unweighting"}),
    (6, 1): (FLOORS_ON_CELLS, MATRIX_FREE | {"point_diagonal"}),
    (8, 1): (FLOORS_ON_CELLS, {"section_slopes", "section_matrices", "add_section_blocks"}),
}
# The small dense problem of GMRES has some hundred numbers, and its rotations can only be taken in turn.
SMALL = {"krylov_totals", "krylov_rotate", "krylov_weights"}
SMALL |= {"invert_small", "small_product"}  # a number for each pair of cavities
SMALL |= {"block_diagonal_product"}  # six or twelve for each rigid part
# Only the points that have moved search, and each walks its own way through the hierarchy.
UNEVEN = {"obstacle_search"}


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


def test_a_kernel_that_coalesces_nothing_falls_short_of_every_floor(trace_specimen):
    counts = trace_specimen("scattered")
    assert (counts.request_use, counts.phase_use) == (UNCOALESCED, UNCOALESCED)
    for floor in (USUAL, *FLOORS.values(), *FLOORS_AT_DEGREE_TWO.values(), *FLOORS_ON_CELLS.values()):
        checked = {measure for measure, least in floor._asdict().items() if least is not None}
        assert shortfalls(counts, floor).keys() == checked


@pytest.mark.parametrize("is_scattered", [False, True])
def test_sums_fall_short_if_their_sources_are_scattered(backend, is_scattered):
    """The kernel's lists and results are coalesced either way, so it scores more than UNCOALESCED."""
    sums, terms = 256, 16
    vectors = Vectors(backend)
    places = np.arange(sums * terms)
    sources = np.random.default_rng(0).permutation(places) if is_scattered else places
    launch = Gather(vectors, places % sums, sources, sums).bind(vectors.zeros(sums), vectors.upload(places))
    with tracing(backend) as trace:
        launch()
    found = shortfalls(by_kernel(trace)["sum_sources"], FLOORS["sum_sources"])
    assert found.keys() == ({"request_use", "phase_use"} if is_scattered else set())


@pytest.mark.parametrize("is_scattered", [False, True])
def test_a_face_kernel_falls_short_if_its_table_is_scattered(backend, monkeypatch, is_scattered):
    nodes, points = 9, 16
    read = source.read_kernel_file
    if is_scattered:
        entry = "(kind * POINTS + q) * NODES + a"
        monkeypatch.setattr(
            source, "read_kernel_file", lambda file: read(file).replace(entry, f"4 * ({entry})")
        )
    program = backend.program(
        "fem/terms/support.cu", 64, Entry="float", NODES=nodes, POINTS=points, IS_RING=0, IS_SLAB=0
    )
    launch = program.bind(
        "support_force",
        1,
        nodes=backend.upload(np.arange(nodes), np.int32),
        basis=backend.zeros(4 * 3 * points * nodes),
        weights=backend.zeros(points),
        bed=backend.zeros(5 * points),
        is_normal=0,
        du_dx=1.0,
        dv_dx=1.0,
        base=backend.zeros(3 * nodes),
        unknown=backend.zeros(3 * nodes),
        face_vectors=backend.zeros(3 * nodes),
    )
    with tracing(backend) as trace:
        launch()
    found = shortfalls(by_kernel(trace)["support_force"], FLOORS["support_force"])
    assert found.keys() == ({"phase_use"} if is_scattered else set())


@pytest.mark.heavy
@pytest.mark.parametrize(("number", "degree"), TRIALS)
def test_kernels_are_free_of_races_and_share_their_work_and_their_sectors(backend, number, degree):
    with tracing(backend, most=4) as trace:
        exercise(backend, trial_cases()[number].updated({"mesh.degree": degree}))
    kernels = by_kernel(trace)
    floors, wanted = TRIALS[number, degree]
    assert wanted | {"sparse_product", "point_flux"} <= kernels.keys()
    below = {}
    for name, counts in kernels.items():
        assert not counts.faults, name
        if name in SMALL or not counts.bytes_written:  # the latter found their solve over
            continue
        assert counts.busiest_share <= 1 / 8 or name in UNEVEN, name
        assert counts.bank_conflicts <= 2, name
        if found := shortfalls(counts, floors.get(name, USUAL)):
            below[name] = found
    assert not below


@pytest.mark.heavy
def test_lids_and_cells_that_repeat_a_pressure_unknown_are_free_of_races(backend):
    rubber = {"model": "neo-hookean", "density": 1}
    materials = [rubber | {"mu": 10, "regions": ["muscle"]}, rubber | {"mu": 1, "regions": ["specks"]}]
    ring = load_case(Path(__file__).parent.parent / "product/version-2/ring.toml")
    with tracing(backend, most=4) as trace:
        exercise(backend, ring.updated({"material": materials, "contact": [], "solver": {"linear": "amg"}}))
    kernels = by_kernel(trace)
    assert {"cavity_lid_product", "add_cell_rows"} <= kernels.keys()
    assert not [name for name, counts in kernels.items() if counts.faults]
