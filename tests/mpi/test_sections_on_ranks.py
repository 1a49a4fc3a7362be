"""A ring that is squeezed, twisted and let go runs alike on ranks, through CuPy and when resumed."""

import subprocess
import sys

import numpy as np
import pytest
from launcher import MPIEXEC, needs_mpiexec
from section_cases import BASE
from small_cases import RUBBER, mismatch, run

import gpuelasto as ge


def staged(linear, twist=True):
    grip = {"name": "grip", "where": "Y == 1", "stages": ["squeeze"]}
    return ge.Case(
        geometry={"rectangle": [[0, 0], [1, 1]], "section": "axisymmetric", "twist": twist},
        mesh={"subdivisions": [6, 7]},
        material=[RUBBER],
        constraint=[BASE, grip | {"displacement": [0, "-0.1*t", f"{0.2 * twist}*t*X"]}],
        probe=[{"name": "tip", "at": [1, 0.9]}],
        stage=[
            {"name": "squeeze", "scheme": {"name": "static"}, "time": {"step": 0.5, "end": 1}},
            {"name": "release", "time": {"step": 0.1, "end": 1.4}},
        ],
        solver={"linear": linear},
    )


def assert_alike(found, expected):
    for column in ("hamiltonian", "Ly", "tip_ux", "tip_p", "base_fx", "base_fy", "grip_fy"):
        assert mismatch(found.history[column], expected.history[column]) < 1e-7, column
    for field in ("displacement", "cauchy_stress"):
        assert mismatch(found.frame(-1)[field], expected.frame(-1)[field]) < 1e-6, field


@pytest.mark.parametrize("linear", ["amg", "direct"])
def test_stages_resume_bit_for_bit_and_keep_the_stored_energy(tmp_path, linear):
    case = staged(linear)
    whole = run(case).history
    run(case, output=tmp_path, steps=4)
    resumed = run(case, output=tmp_path, resume=True).history
    for column in whole.keys() - {"seconds"}:
        np.testing.assert_array_equal(resumed[column], whole[column], column)
    assert whole["hamiltonian"][-1] == pytest.approx(whole["potential"][2], rel=1e-12)


@needs_mpiexec
@pytest.mark.heavy
@pytest.mark.parametrize(("linear", "twist"), [("amg", True), ("direct", False)])
def test_two_ranks_agree_with_one(tmp_path, linear, twist):
    case = staged(linear, twist)
    run(case, output=tmp_path, steps=1)
    command = [
        "run",
        tmp_path / "case.toml",
        "-o",
        tmp_path,
        "--resume",
        "--backend",
        "cpu",
        "--threads",
        "1",
    ]
    subprocess.run([MPIEXEC, "-n", "2", sys.executable, "-m", "gpuelasto", *command], check=True)
    assert_alike(ge.open_result(tmp_path), run(case))


@pytest.mark.slow  # doctor's trial has a section with twist, and is in test_cuda_path.py
@pytest.mark.xdist_group("gpu")
def test_the_gpu_agrees_with_the_cpu(gpu_device):
    case = staged("auto", twist=False)
    assert_alike(ge.run(case, backend="cuda"), run(case))
