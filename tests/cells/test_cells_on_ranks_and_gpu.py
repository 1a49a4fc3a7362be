"""A body of mixed cells gives the same history and frames on ranks, and through CuPy."""

import subprocess
import sys

import cell_meshes
import pytest
from launcher import MPIEXEC, needs_mpiexec
from small_cases import CLAMP, RUBBER, block, imbalance, mismatch

import gpuelasto as ge


@pytest.fixture
def case(tmp_path):
    contents = cell_meshes.shuffled(cell_meshes.box("mixed", order=2, distortion=0.05))
    return block(
        geometry={"files": cell_meshes.write_vtu(contents, tmp_path / "body.vtu")},
        mesh={"subdivisions": 2},
        material=[RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "mu": 20, "bulk_modulus": 100}],
        constraint=[CLAMP, {"name": "wall", "where": "X == 0", "un": 0}],
        load=[{"where": "X == 1", "pressure": "t"}, {"body_force": [0, 0.3, 0], "regions": [2]}],
        support=[{"name": "pad", "where": "Y == 1", "stiffness": 2, "damping": 0.1}],
        probe=[{"name": "tip", "at": [0.5, 1, 1]}],
        time={"step": 0.1, "end": 0.2},
        output={"every": 2},
    )


def assert_alike(found, expected):
    for column in ("hamiltonian", "dissipation", "tip_uy", "tip_p", "base_mz", "wall_fx", "pad_fy"):
        assert mismatch(found.history[column], expected.history[column]) < 1e-8, column
    for field in ("displacement", "pressure", "cauchy_stress"):
        assert mismatch(found.frame(-1)[field], expected.frame(-1)[field]) < 1e-6, field
    assert imbalance(found.history) < 1e-12


@needs_mpiexec
@pytest.mark.parametrize(
    ("ranks", "linear"), [(2, "amg"), pytest.param(3, "direct", marks=pytest.mark.heavy)]
)
def test_ranks_resume_a_run_and_agree_with_one(case, tmp_path, ranks, linear):
    case, folder = case.updated({"solver.linear": linear}), tmp_path / "out"
    alone = ge.run(case, backend="cpu", threads=1)
    ge.run(case, folder, backend="cpu", threads=1, steps=1)
    command = ["run", folder / "case.toml", "-o", folder, "--resume", "--backend", "cpu", "--threads", "1"]
    subprocess.run([MPIEXEC, "-n", str(ranks), sys.executable, "-m", "gpuelasto", *command], check=True)
    assert_alike(ge.open_result(folder), alone)


@pytest.mark.slow  # doctor's trial has tetrahedra alone, and is in test_cuda_path.py
@pytest.mark.xdist_group("gpu")
def test_the_gpu_agrees_with_the_cpu(case, gpu_device):
    case = case.updated({"solver.linear": "amg"})
    assert_alike(ge.run(case, backend="cuda"), ge.run(case, backend="cpu", threads=1))
