"""Stages and steering give on ranks, and on the GPU, what they give in one process on the CPU."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from launcher import MPIEXEC, needs_mpiexec
from test_ranks import run_on

import gpuelasto as ge

pytestmark = needs_mpiexec

CASE = Path(__file__).with_name("staged.toml")
COLUMNS = ("platen_fz", "grip_fx", "grip_dx", "oil_volume", "work", "dissipation", "kinetic")
STEERING = """
import json, sys
import gpuelasto as ge
simulation = ge.Simulation(sys.argv[1], backend=sys.argv[2], threads=1)
simulation.step()
saved = simulation.save()
simulation.step()
simulation.restore(saved)
simulation.set({"push": 0.3})
row = simulation.step().row
if simulation.state.frame() is not None:
    print(json.dumps(row))
"""
ON_BOTH = ["cpu", pytest.param("cuda", marks=[pytest.mark.xdist_group("gpu"), pytest.mark.heavy])]


@pytest.mark.parametrize("backend", ON_BOTH)
def test_ranks_pass_a_joint_and_one_process_resumes_their_run(tmp_path, backend):
    alone = ge.run(CASE, backend="cpu", threads=1).history
    run_on(2, "staged", tmp_path, "--steps", "2", backend=backend, cases=CASE.parent)
    resumed = ge.run(CASE, tmp_path, backend="cpu", threads=1, resume=True).history
    for column in COLUMNS:
        assert resumed[column] == pytest.approx(alone[column], rel=1e-7, abs=1e-12), column


@pytest.mark.parametrize("backend", ON_BOTH)
def test_ranks_are_steered_and_restored(backend):
    expected = ge.run(ge.load_case(CASE, ["parameters.push=0.3"]), backend="cpu", threads=1, steps=2).history
    program = "import virtual_gpu; virtual_gpu.install()" * (backend == "cuda") + STEERING
    printed = subprocess.run(
        [MPIEXEC, "-n", "2", sys.executable, "-c", program, CASE, backend],
        env=os.environ | {"PYTHONPATH": str(CASE.parent.parent)},
        check=True,
        timeout=900,
        stdout=subprocess.PIPE,
    ).stdout
    for column in COLUMNS:
        assert json.loads(printed)[column] == pytest.approx(expected[column][-1], rel=1e-7), column
