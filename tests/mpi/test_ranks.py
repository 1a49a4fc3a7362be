"""Runs on several ranks of this machine."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import cell_meshes
import pytest
from launcher import MPIEXEC, needs_mpiexec
from reference import CASES, read_history, worst_difference

import gpuelasto as ge

pytestmark = needs_mpiexec
TESTS = Path(__file__).parent.parent
ALL_CASES = sorted(path.stem for path in CASES.glob("*.toml"))


# The command, on the GPU or the virtual one. It checks where the halos lie that MPI is handed.
ON_THE_GPU = """
import os, runpy
from gpuelasto.backend import Ranks
def exchange(self, neighbours, send, receive, exchange=Ranks.exchange):
    on_device = [hasattr(buffer, "__cuda_array_interface__") for buffer in (send, receive)]
    assert on_device == 2 * [os.environ.get("GPUELASTO_CUDA_AWARE_MPI") == "1"]
    exchange(self, neighbours, send, receive)
Ranks.exchange = exchange
runpy.run_module("virtual_gpu", run_name="__main__")
"""


def run_on(ranks, name, folder, *options, backend="cpu", cases=CASES):
    program = ["-c", ON_THE_GPU] if backend == "cuda" else ["-m", "gpuelasto"]
    command = [sys.executable, *program, "run", cases / f"{name}.toml", "-o", folder, "--quiet", *options]
    subprocess.run(
        [MPIEXEC, "-n", str(ranks), *command, "--backend", backend, "--threads", "1"],
        env=os.environ | {"PYTHONPATH": str(TESTS)},
        check=True,
        timeout=900,
    )
    assert json.loads((folder / "run.json").read_text())["ranks"] == ranks
    return read_history(folder / "history.csv")


@pytest.mark.parametrize(
    ("name", "ranks", "steps", "linear"),
    [
        ("column", 3, 3, "auto"),
        pytest.param("propeller", 2, 2, "auto", marks=pytest.mark.heavy),
        pytest.param("cantilever", 2, 1, "amg", marks=pytest.mark.heavy),
        pytest.param("propeller", 3, 2, "amg", marks=pytest.mark.slow),
        *(
            pytest.param(name, ranks, None, "auto", marks=pytest.mark.slow)
            for name in ALL_CASES
            for ranks in (2, 3)
        ),
    ],
)
def test_the_reference_histories_and_the_energy_balance(tmp_path, name, ranks, steps, linear):
    options = ["--set", f"solver.linear={linear}", *(["--steps", str(steps)] if steps else [])]
    history = run_on(ranks, name, tmp_path, *options)
    assert worst_difference(name, history, steps) < 1e-7
    if name != "column-midpoint":
        # The cantilever's strain increments are near the switch, below which the balance is not enforced.
        tolerance = 1e-10 if name == "cantilever" else 1e-13
        assert abs(history["energy_error"]).max() < tolerance * history["hamiltonian"].max()


@pytest.mark.parametrize("linear", ["amg", pytest.param("direct", marks=pytest.mark.heavy)])
def test_ranks_agree_with_one_on_a_pressure_that_jumps(tmp_path, linear):
    """The upper layer is deep, so that one rank holds no node of the interface."""
    changes = ["mesh.subdivisions=[[1,1,1],[1,1,11]]", f"solver.linear={linear}", "time.step=0.05"]
    options, cases = (
        ["--steps", "2", *(f"--set={each}" for each in changes)],
        TESTS / "product/version-1-layers",
    )
    one, three = (run_on(ranks, "layers", tmp_path / str(ranks), *options, cases=cases) for ranks in (1, 3))
    for column in ("tip_uz", "tip_p", "potential"):
        assert three[column] == pytest.approx(one[column], rel=1e-7)
    assert three["linear_iterations"].sum() <= 1.5 * one["linear_iterations"].sum()


@pytest.mark.parametrize(
    ("backend", "linear"),
    [
        ("cpu", "direct"),
        ("cpu", "amg"),
        pytest.param("cuda", "auto", marks=[pytest.mark.heavy, pytest.mark.xdist_group("gpu")]),
    ],
)
def test_rollers_points_supports_cavities_and_contact_work_on_ranks_and_resume(tmp_path, backend, linear):
    cases, choice = TESTS / "mpi", f"solver.linear={linear}"
    alone = ge.run(ge.load_case(cases / "mandrel.toml", [choice]), backend="cpu", threads=1).history
    ge.run(ge.load_case(cases / "mandrel.toml", [choice]), tmp_path, backend="cpu", threads=1, steps=1)
    shared = run_on(2, "mandrel", tmp_path, "--resume", "--set", choice, backend=backend, cases=cases)
    for column in (
        "hamiltonian",
        "work",
        "dissipation",
        "pin_fz",
        "bore_fx",
        "pad_fz",
        "pad_mx",
        "dimple_pressure",
        "dimple_volume",
        "wall_fx",
        "wall_fy",
        "wall_gap",
    ):
        assert shared[column] == pytest.approx(alone[column], rel=1e-7), column
    assert abs(shared["energy_error"]).max() < 1e-12 * shared["work"][-1]


@pytest.mark.heavy
def test_a_shared_factorisation_matches_lapack_and_no_rank_holds_it_all():
    command = [MPIEXEC, "-n", "5", sys.executable, TESTS / "mpi" / "shared_factorisation.py"]
    found = json.loads(subprocess.check_output(command, timeout=300))
    assert max(partition["error"] for partition in found.values()) < 1e-12
    assert found["in order"]["largest share"] < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cantilever", "propeller", "column-grad-div"])
def test_shared_factors_precondition_as_well_as_whole_ones(tmp_path, name):
    options = ["--steps", "5", "--set", "solver.linear=direct"]
    one, five = (run_on(ranks, name, tmp_path / str(ranks), *options) for ranks in (1, 5))
    assert worst_difference(name, five, 5) < 1e-7
    assert five["linear_iterations"].sum() <= 1.3 * one["linear_iterations"].sum()


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["column", "propeller"])
def test_ranks_resume_bit_for_bit(tmp_path, name):
    unbroken = run_on(3, name, tmp_path / "unbroken", "--steps", "6")
    run_on(3, name, tmp_path / "resumed", "--steps", "3")
    resumed = run_on(3, name, tmp_path / "resumed", "--steps", "6", "--resume")
    assert [column for column in unbroken if (resumed[column] != unbroken[column]).any()] == ["seconds"]


@pytest.mark.heavy
def test_ranks_need_about_as_many_iterations_as_one(tmp_path):
    options = ["--steps", "1", "--set", "mesh.subdivisions=[5,5,20]"]
    one, four = (run_on(ranks, "column", tmp_path / str(ranks), *options) for ranks in (1, 4))
    assert four["linear_iterations"][1] <= 1.3 * one["linear_iterations"][1]


@pytest.mark.xdist_group("gpu")
@pytest.mark.parametrize(
    ("cuda_aware", "linear"),
    [
        pytest.param("0", "direct", marks=pytest.mark.heavy),
        ("1", "amg"),
        pytest.param("0", "amg", marks=pytest.mark.slow),
    ],
)
def test_two_ranks_on_the_cuda_back_end_match_the_reference(
    tmp_path, monkeypatch, gpu_device, cuda_aware, linear
):
    if cuda_aware == "1" and not gpu_device.is_virtual:
        pytest.skip("PyPI's MPICH can read the virtual GPU's memory, and not a real one's")
    monkeypatch.setenv("GPUELASTO_CUDA_AWARE_MPI", cuda_aware)
    options = ["--steps", "1", "--set", "output.every=0", "--set", f"solver.linear={linear}"]
    history = run_on(2, "column", tmp_path, *options, backend="cuda")
    assert worst_difference("column", history, steps=1) < 1e-7
    assert abs(history["energy_error"]).max() < 1e-13 * history["hamiltonian"].max()


@pytest.mark.heavy
@pytest.mark.xdist_group("gpu")
def test_ranks_on_one_gpu_share_its_memory():
    script = """
import os, virtual_gpu
virtual_gpu.install()
from gpuelasto.backend import Ranks, open_backend
from gpuelasto.running.admission import _room
ranks = Ranks.world()
os.environ["CUDA_VISIBLE_DEVICES"] = "0" if ranks.rank < 2 else "0,1"
gpu = open_backend("cuda", ranks=ranks)
gpu.available_bytes = lambda: 600
print(list(ranks.in_turn(_room(gpu, ranks))) or "", end="")
"""
    command = [MPIEXEC, "-n", "3", sys.executable, "-c", script]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(TESTS)}, timeout=300)
    assert json.loads(printed) == [300, 300, 600]


@pytest.mark.heavy
def test_fibres_and_prony_branches_survive_a_change_of_rank_count(tmp_path):
    def run_on_one(*folder, **options):
        return ge.run(TESTS / "mpi/muscle.toml", *folder, backend="cpu", threads=1, **options)

    expected = run_on_one()
    run_on_one(tmp_path, steps=1)
    run_on(2, "muscle", tmp_path, "--resume", "--steps", "3", cases=TESTS / "mpi")
    found = run_on_one(tmp_path, resume=True).history
    for column in ("kinetic", "potential", "work", "dissipation"):
        assert found[column] == pytest.approx(expected.history[column], rel=1e-10, abs=1e-16)
    assert abs(found["energy_error"]).max() < 1e-13 * found["hamiltonian"].max()
    for field in ("cauchy_stress", "fibre"):
        assert abs(ge.open_result(tmp_path).frame(1)[field] - expected.frame(1)[field]).max() < 1e-9


@pytest.mark.xdist_group("gpu")
def test_a_rank_has_its_gpu_before_mpi_starts(gpu_device):
    if not gpu_device.is_virtual:
        pytest.skip("needs two GPUs")
    script = """
import sys, virtual_gpu
device = virtual_gpu.install()
device.count = 2
from gpuelasto import cli
from gpuelasto.backend import Ranks, open_backend
from gpuelasto.running import runner, stopping
start, seen = Ranks.world, []
Ranks.world = lambda: seen.append([device.current, "mpi4py.MPI" in sys.modules]) or start()
def run(*_, **__):
    ranks = stopping.world()
    print(list(ranks.in_turn([*seen[0], open_backend("cuda", ranks=ranks).description[:11]])) or "", end="")
runner.run, sys.argv = run, ["gpuelasto", "run", "twisting-column"]
cli.main()
"""
    command = [MPIEXEC, "-n", "2", sys.executable, "-c", script]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(TESTS)}, timeout=300)
    assert printed.decode() == str([[0, False, "cuda (GPU 0"], [1, False, "cuda (GPU 1"]])


def test_objects_pass_that_are_too_large_for_one_message():
    """With the limit of 2 GiB scaled down to 4 KiB."""
    script = """
import pickle, numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from gpuelasto.backend import Ranks, ranks
ranks._LARGEST_MESSAGE = pkl5._bigmpi.blocksize = 4096
class Limited(MPI.Intracomm):
    bcast = recv = ssend = None
    def allgather(self, item):
        found = super().allgather(item)
        assert len(pickle.dumps(found)) <= 4096
        return found
world = Ranks.world()
world.communicator = Limited(world.communicator)
items = [np.arange(size) + size for size in (3, 400, 5000)]
mine = items[world.rank]
found = [*world.all_gather(mine), world.broadcast(items[2] + world.rank), *world.in_turn(mine)]
expected = [*items, items[2], *items * world.is_root]
assert all(np.array_equal(*pair) for pair in zip(found, expected, strict=True))
"""
    subprocess.run(
        [MPIEXEC, "-n", "3", sys.executable, "-m", "mpi4py", "-c", script], check=True, timeout=300
    )


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("backend", "ranks"), [("cpu", 3), pytest.param("cuda", 2, marks=pytest.mark.xdist_group("gpu"))]
)
def test_lids_follow_rims_that_lie_on_other_ranks(tmp_path, backend, ranks):
    cases = TESTS / "mpi"
    alone = ge.run(cases / "filled-tube.toml", backend="cpu", threads=1).history
    shared = run_on(ranks, "filled-tube", tmp_path, "--set=solver.linear=amg", backend=backend, cases=cases)
    for column in ("hamiltonian", "air_volume", "air_pressure", "end_volume"):
        assert shared[column] == pytest.approx(alone[column], rel=1e-7, abs=1e-10), column
    assert abs(shared["energy_error"]).max() < 1e-12 * shared["hamiltonian"][0]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("backend", "ranks", "linear"),
    [
        ("cpu", 3, "amg"),
        ("cpu", 2, "direct"),
        pytest.param("cuda", 2, "amg", marks=pytest.mark.xdist_group("gpu")),
    ],
)
def test_ranks_agree_with_one_on_jagged_and_sealed_parts(tmp_path, backend, ranks, linear):
    case = shutil.copy(TESTS / "mpi" / "sealed-speckles.toml", tmp_path)
    cell_meshes.write_vtu(cell_meshes.speckled("tetrahedra", 2, (3, 3, 3)), tmp_path / "speckles.vtu")
    alone = ge.run(case, backend="cpu", threads=1).history
    choice = f"--set=solver.linear={linear}"
    shared = run_on(ranks, "sealed-speckles", tmp_path / "out", choice, backend=backend, cases=tmp_path)
    for column in ("potential", "inside_p"):
        assert shared[column] == pytest.approx(alone[column], rel=1e-6), column
