"""A creeping fluid whose front crosses the body: on ranks, on the GPU's path, and across a resume."""

import numpy as np
import pytest
from launcher import needs_mpiexec
from small_cases import run
from test_ranks import TESTS, run_on

import gpuelasto as ge

CASE = TESTS / "mpi/creeping-fluid.toml"
COLUMNS = ("oil_wetted", "oil_volume", "oil_pressure", "floor_fx", "floor_fy", "floor_peak", "work")

pytestmark = pytest.mark.heavy


def assert_alike(found, expected):
    for column in COLUMNS:
        assert found[column] == pytest.approx(expected[column], rel=1e-6, abs=1e-10), column


@pytest.mark.parametrize("steps", [1, 3])
def test_a_run_resumes_bit_for_bit(tmp_path, steps):
    expected = run(CASE).history
    run(CASE, output=tmp_path, steps=steps)
    found = run(CASE, output=tmp_path, resume=True).history
    assert all(np.array_equal(found[column], expected[column]) for column in COLUMNS)


@needs_mpiexec
def test_two_ranks_agree_with_one(tmp_path):
    expected = run(CASE).history
    assert expected["oil_wetted"][1] < 2.9 and expected["oil_wetted"][-1] > 3.1  # it passes the middle
    assert_alike(run_on(2, "creeping-fluid", tmp_path, cases=CASE.parent), expected)


@pytest.mark.xdist_group("gpu")
def test_the_gpus_path_agrees_with_the_cpus(gpu_device):
    assert_alike(ge.run(CASE, backend="cuda", steps=3).history, run(CASE, steps=3).history)
