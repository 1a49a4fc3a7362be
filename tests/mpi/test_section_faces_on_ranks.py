"""The terms on a section's edges: on two ranks, on the GPU's path, and across a resume."""

import numpy as np
import pytest
from launcher import needs_mpiexec
from small_cases import imbalance, run
from test_ranks import TESTS, run_on

import gpuelasto as ge

CASE = TESTS / "mpi/pressed-ring.toml"
COLUMNS = (
    "floor_fy",
    "floor_my",
    "floor_area",
    "floor_peak",
    "bed_fx",
    "bore_pressure",
    "bore_volume",
    "work",
)

pytestmark = pytest.mark.heavy


def assert_alike(found, expected):
    for column in COLUMNS:
        assert np.abs(expected[column]).max() > 1e-3
        assert found[column] == pytest.approx(expected[column], rel=1e-7, abs=1e-10), column


def test_a_run_resumes_bit_for_bit(tmp_path):
    expected = run(CASE).history
    assert imbalance(expected) < 1e-11
    run(CASE, output=tmp_path, steps=2)
    found = run(CASE, output=tmp_path, resume=True).history
    assert all(np.array_equal(found[column], expected[column]) for column in COLUMNS)


@needs_mpiexec
def test_two_ranks_agree_with_one(tmp_path):
    assert_alike(run_on(2, "pressed-ring", tmp_path, cases=CASE.parent), run(CASE).history)


@pytest.mark.xdist_group("gpu")
def test_the_gpus_path_agrees_with_the_cpus(gpu_device):
    assert_alike(ge.run(CASE, backend="cuda", steps=2).history, run(CASE, steps=2).history)
