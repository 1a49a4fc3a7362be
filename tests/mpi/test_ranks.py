"""Runs on several ranks of this machine."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import CASES, read_history, worst_difference

TESTS = Path(__file__).parent.parent
MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
)
ALL_CASES = sorted(path.stem for path in CASES.glob("*.toml"))


def run_on(ranks, name, folder, *options, module="gpuelasto", backend="cpu"):
    command = [sys.executable, "-m", module, "run", CASES / f"{name}.toml", "-o", folder, "--quiet", *options]
    subprocess.run(
        [MPIEXEC, "-n", str(ranks), *command, "--backend", backend, "--threads", "1"],
        env=os.environ | {"PYTHONPATH": str(TESTS)},
        check=True,
        timeout=900,
    )
    assert json.loads((folder / "run.json").read_text())["ranks"] == ranks
    return read_history(folder / "history.csv")


@pytest.mark.parametrize(
    ("name", "ranks", "options"),
    [
        ("column", 3, ["--steps", "3"]),
        ("propeller", 2, ["--steps", "2"]),
        ("cantilever", 2, ["--steps", "1", "--set", "solver.linear=amg"]),
        pytest.param("propeller", 3, ["--steps", "2", "--set", "solver.linear=amg"], marks=pytest.mark.slow),
        *(pytest.param(name, ranks, [], marks=pytest.mark.slow) for name in ALL_CASES for ranks in (2, 3)),
    ],
)
def test_the_reference_histories_and_the_energy_balance(tmp_path, name, ranks, options):
    history = run_on(ranks, name, tmp_path, *options)
    assert worst_difference(name, history) < 1e-7
    if name != "column-midpoint":
        # The cantilever's strain increments are near the switch, below which the balance is not enforced.
        tolerance = 1e-10 if name == "cantilever" else 1e-13
        assert abs(history["energy_error"]).max() < tolerance * history["hamiltonian"].max()


def test_ranks_need_about_as_many_iterations_as_one(tmp_path):
    options = ["--steps", "1", "--set", "mesh.subdivisions=[5,5,20]"]
    one, four = (run_on(ranks, "column", tmp_path / str(ranks), *options) for ranks in (1, 4))
    assert four["linear_iterations"][1] <= 1.3 * one["linear_iterations"][1]


@pytest.mark.xdist_group("gpu")
def test_two_ranks_on_the_cuda_back_end(tmp_path):
    options = ["--steps", "1", "--set", "mesh.subdivisions=[1,1,8]", "--set", "output.every=0"]
    found = run_on(2, "column", tmp_path / "cuda", *options, module="virtual_gpu", backend="cuda")
    expected = run_on(1, "column", tmp_path / "cpu", *options)
    for column in ("kinetic", "potential", "Jz", "corner_ux", "corner_p"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-9)
