"""A run that has ended holds no memory, with the collector off."""

import gc
import weakref

import pytest
from product_support import BLOCK, run_block

import gpuelasto as ge
from gpuelasto.backend import CpuBackend

CRUSHED = "constraint[1].uz=-3 if t > 0.15 else 0", "solver.max_splits=0"


@pytest.fixture(autouse=True)
def no_collector():
    gc.unfreeze()  # what conftest.py has set aside, as a user's program would not
    gc.disable()
    yield
    gc.enable()


@pytest.fixture
def living_arrays(monkeypatch):
    """Counts those that the CPU back end has allocated, and that have not been freed."""
    allocated = []
    allocate = CpuBackend._zeros

    def watched(*arguments):
        array = allocate(*arguments)
        allocated.append(weakref.ref(array.base))
        return array

    monkeypatch.setattr(CpuBackend, "_zeros", watched)
    yield lambda: sum(each() is not None for each in allocated)
    assert allocated


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_result_keeps_none_of_its_runs_arrays(tmp_path, living_arrays, in_folder):
    result = run_block(tmp_path if in_folder else None, steps=2)
    assert living_arrays() == 0 and result.frame(-1)["displacement"].any()


@pytest.mark.parametrize("in_folder", [False, True])
def test_nor_does_the_error_of_a_run_that_failed(tmp_path, living_arrays, in_folder):
    with pytest.raises(ge.SolveError) as kept:
        run_block(tmp_path if in_folder else None, *CRUSHED)
    assert living_arrays() == 0 and "Step 2 failed" in str(kept.value)


def test_a_simulation_is_freed_with_its_last_state(living_arrays):
    state = next(ge.Simulation(BLOCK, backend="cpu", threads=1))
    assert state.frame().n_points and living_arrays()
    del state
    assert living_arrays() == 0


@pytest.mark.heavy
@pytest.mark.xdist_group("gpu")
def test_the_gpu_gets_its_memory_back(gpu_device, monkeypatch):
    import cupy

    monkeypatch.setattr(gpu_device, "is_swift", True, raising=False)
    pool = cupy.get_default_memory_pool()
    gc.collect()
    pool.free_all_blocks()
    before = pool.used_bytes(), pool.total_bytes()
    case = ge.load_case(BLOCK, [*CRUSHED, "solver.linear=amg"])
    on_gpu = ge.run(case, backend="cuda", steps=1).frame(-1)
    assert (pool.used_bytes(), pool.total_bytes()) == before
    with pytest.raises(ge.SolveError) as kept:
        ge.run(case, backend="cuda")
    assert (pool.used_bytes(), pool.total_bytes()) == before and "Step 2 failed" in str(kept.value)
    on_cpu = ge.run(case, backend="cpu", threads=1, steps=1).frame(-1)
    assert on_gpu["cauchy_stress"] == pytest.approx(on_cpu["cauchy_stress"], abs=1e-9)
