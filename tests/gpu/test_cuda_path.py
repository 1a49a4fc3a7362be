"""Real CuPy on the machine's GPU, or on the virtual one."""

import json
import re

import numpy as np
import pytest
from reference import reference_case, worst_difference

import gpuelasto as ge
from gpuelasto import bench
from gpuelasto.backend import open_backend, source
from gpuelasto.backend.comparison import Comparison
from gpuelasto.bench.limits import Limits
from gpuelasto.case import prepare
from gpuelasto.diagnostics.observers import Observers
from gpuelasto.running import doctor
from gpuelasto.running.admission import footprint
from gpuelasto.running.doctor import exercise, trial_cases
from gpuelasto.stepping import Stepper

pytestmark = pytest.mark.xdist_group("gpu")
COUNTS = {"seconds", "newton_iterations", "linear_iterations"}


@pytest.fixture
def gpu(gpu_device):
    yield open_backend("cuda")
    gpu_device.reverse = False


def kernels_of_the_solver():
    others = ("limits", "smoke_test")
    files = [path for path in source.KERNEL_FOLDER.rglob("*.cu*") if path.stem not in others]
    return {
        name
        for path in files
        for name in re.findall(r"^KERNEL\((\w+)", path.read_text("utf-8"), re.MULTILINE)
    }


@pytest.mark.heavy
@pytest.mark.parametrize("reverse", [False, True])
def test_every_kernel_and_whole_steps_agree_with_the_cpu(cpu, gpu, gpu_device, reverse):
    gpu_device.reverse = reverse
    gpu.observer = comparison = Comparison()
    for case in trial_cases():
        found, expected = exercise(gpu, case), exercise(cpu, case)
        assert found["linear_iterations"] > (20 if case.solver.linear == "amg" else 2)  # or factorised
        for column in expected.keys() - COUNTS:
            assert found[column] == pytest.approx(expected[column], rel=1e-9, abs=1e-13), column
    assert comparison.differences.keys() == kernels_of_the_solver()
    assert not comparison.disagreeing, comparison.differences


def test_auto_takes_the_gpu(gpu_device):
    assert open_backend("auto").name == "cuda"


def test_doctor_notices_a_barrier_taken_out(gpu_device, monkeypatch):
    if not gpu_device.is_virtual:
        pytest.skip("a real GPU may win a race by luck")
    whole = source.read_kernel_file
    monkeypatch.setattr(
        source,
        "read_kernel_file",
        lambda file: whole(file).replace("BARRIER;", "", file == "linalg/mode_product.cu"),
    )
    monkeypatch.setattr(doctor, "trial_cases", lambda: trial_cases()[:1])
    text, is_well = doctor.report()
    assert not is_well and "cuda  works" in text and "A trial run failed on the GPU: SolveError" in text
    assert re.findall(r"^(\w+) .* DISAGREES$", text, re.MULTILINE) == ["mode_product"]
    assert re.search(r"^point_geometry .* agrees$", text, re.MULTILINE)


def test_a_run_is_refused_before_it_allocates_unless_the_estimate_fits(gpu, monkeypatch):
    class Allocating(Exception):
        pass

    def allocate(*_):
        raise Allocating

    case = reference_case("column")
    needed = footprint(prepare(case)).on_device
    monkeypatch.setattr(Stepper, "__init__", allocate)
    monkeypatch.setattr(type(gpu), "available_bytes", lambda _: gpu.scratch_bytes + int(0.95 * needed))
    with pytest.raises(ge.SolveError, match="does not fit.*GPU memory"):
        ge.run(case, backend="cuda")
    monkeypatch.setattr(type(gpu), "available_bytes", lambda _: gpu.scratch_bytes + int(1.05 * needed))
    with pytest.raises(Allocating):
        ge.run(case, backend="cuda")


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("column", {}),
        pytest.param("column", {"mesh__subdivisions": [6, 6, 22]}, marks=pytest.mark.slow),
        pytest.param("column-p2", {}, marks=pytest.mark.slow),
        pytest.param("cantilever", {}, marks=pytest.mark.slow),
        pytest.param("cantilever", {"solver__linear": "direct"}, marks=pytest.mark.slow),
        pytest.param("propeller", {}, marks=pytest.mark.slow),
    ],
)
def test_a_step_matches_its_reference_and_allocates_within_a_quarter_of_the_estimate(gpu, name, changes):
    import cupy

    problem, pool = (
        prepare(reference_case(name, **{"solver__linear": "amg"} | changes)),
        cupy.cuda.MemoryPool(),
    )
    with cupy.cuda.using_allocator(pool.malloc):  # a pool of its own gives nothing back, so it holds the peak
        stepper = Stepper(problem, gpu)
        stepper.observe = Observers(stepper.model, stepper.fields).request
        rows = [stepper.start(), stepper.advance()]
    if "mesh__subdivisions" not in changes:
        history = {column: np.array([row[column] for row in rows]) for column in rows[0]}
        assert worst_difference(name, history, steps=1) < 1e-7
    scratch = stepper.model.blocks[0].scratch.nbytes
    assert footprint(problem).on_device == pytest.approx(pool.total_bytes() - scratch, rel=0.25)


@pytest.mark.slow
def test_bench_runs_on_the_gpu(gpu):
    found = json.loads(bench.report("cuda", None, as_json=True, scale=1e-3))
    assert found["backend"] == "cuda" and all(kernel["seconds"] > 0 for kernel in found["kernels"])


def test_the_benchmarks_limits_are_timed_with_events(gpu):
    launches = Limits(gpu, 1e-3)
    launches.measure([])
    limits = launches.found()
    assert 0 < limits["flops"] < np.inf and 0 < limits["bandwidth"] < np.inf
    assert gpu.traffic.kernels == 3 * 22
