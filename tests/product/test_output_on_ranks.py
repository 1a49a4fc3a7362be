"""Under mpiexec: one result, one message, and no rank left waiting."""

import json
import sys

import pytest
from launcher import MPIEXEC, needs_mpiexec
from product_support import BLOCK, ENDLESS, PROGRAM, assert_same_run, finish, run_arguments, run_block

import gpuelasto as ge
from gpuelasto.backend import Ranks

pytestmark = needs_mpiexec


def on_two_ranks(arguments, second_rank_does="pass"):
    """The second rank does something of its own before step 6."""
    script = f"""
import os, signal, gpuelasto.cli, gpuelasto.running.stopping
from gpuelasto.stepping import Stepper
gpuelasto.running.stopping._PATIENCE_SECONDS = 1
def advance(self, advance=Stepper.advance):
    if self.step == 5 and gpuelasto.running.stopping.world().rank == 1:
        {second_rank_does}
    return advance(self)
Stepper.advance = advance
gpuelasto.cli.main()
"""
    return finish([MPIEXEC, "-n", "2", sys.executable, "-c", script, *arguments])


def test_a_run_moves_between_one_rank_and_two_and_a_signal_stops_both(tmp_path):
    run_block(tmp_path, steps=3)
    ended = on_two_ranks([*run_arguments(tmp_path), "--resume"], "os.kill(os.getpid(), signal.SIGTERM)")
    assert ended.returncode == 130, ended.stderr
    assert ended.stdout.count("step 4/10") == ended.stdout.count("Interrupted at step 6") == 1
    assert ge.open_result(tmp_path).info["ranks"] == 2
    assert_same_run(run_block(tmp_path, resume=True), run_block(), tolerance=1e-9)


@pytest.mark.heavy
def test_an_error_of_the_root_ends_all_ranks(tmp_path):
    run_block(tmp_path, steps=0)
    ended = finish([MPIEXEC, "-n", "2", *PROGRAM, *run_arguments(tmp_path)])
    assert ended.returncode == 2
    assert ended.stderr.count("already holds a result") == 1 and "Traceback" not in ended.stderr


@pytest.mark.heavy
def test_an_error_that_the_root_cannot_know_of_ends_all_ranks(tmp_path):
    ended = on_two_ranks(run_arguments(tmp_path, ENDLESS), "raise MemoryError")
    assert ended.returncode == 3
    assert ended.stderr.count("rank 1: The run does not fit in memory") == 1
    assert ge.open_result(tmp_path).history["step"][-1] == 5


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("module", "ranks", "status", "message"),
    [
        ("mpi4py", "01", 2, "mpi4py cannot be loaded"),
        ("mpi4py", "1", 2, "rank 1: This run was started on 2 ranks"),
        ("h5py", "1", 1, "import of h5py halted"),
    ],
)
def test_a_missing_package_gives_one_message(tmp_path, module, ranks, status, message):
    script = f"""
import os, sys, gpuelasto.cli, gpuelasto.running.stopping
gpuelasto.running.stopping._PATIENCE_SECONDS = {1 if ranks == "1" else 30}
if os.environ["PMI_RANK"] in "{ranks}":
    sys.modules["{module}"] = None
gpuelasto.cli.main()
"""
    ended = finish([MPIEXEC, "-n", "2", sys.executable, "-c", script, *run_arguments(tmp_path / "out")])
    assert ended.returncode == status
    assert ended.stderr.count(message) == 1 and not (tmp_path / "out").exists()


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("mistake", "message"),
    [("state.frame() and 1 / 0", "ZeroDivisionError"), ("ge.run('absent.toml')", "InputError: absent.toml")],
    ids=["on the first rank", "on both"],
)
def test_an_uncaught_error_in_a_script_ends_all_ranks(mistake, message):
    script = f"""
import gpuelasto as ge, gpuelasto.running.stopping
gpuelasto.running.stopping._PATIENCE_SECONDS = {1 if "/" in mistake else 30}
for state in ge.Simulation({str(BLOCK)!r}, backend="cpu", threads=1):
    {mistake}
"""
    ended = finish([MPIEXEC, "-n", "2", sys.executable, "-c", script])
    assert ended.returncode == 1 and ended.stderr.count(message) == 1


def test_a_rank_without_a_gpu_is_not_left_to_slow_the_others(tmp_path):
    script = """
import os, gpuelasto.cli, gpuelasto.backend as backend
class Gpu(backend.CpuBackend):
    name = "cuda"
def open_gpu(rank, announce):
    if rank == 1:
        raise backend.BackendError("none")
    return Gpu(1)
backend.CudaBackend = open_gpu
gpuelasto.cli.main()
"""
    ended = finish([MPIEXEC, "-n", "2", sys.executable, "-c", script, "run", BLOCK, "-o", tmp_path / "out"])
    assert ended.returncode == 2 and ended.stderr.count("Rank 1 has no working GPU") == 1


def test_other_commands_are_run_by_the_first_rank_alone():
    ended = finish([MPIEXEC, "-n", "2", *PROGRAM, "check", BLOCK, "--json"])
    assert ended.returncode == 0 and json.loads(ended.stdout)["patches"] == 1


@pytest.mark.parametrize(
    ("cores", "share"),
    [
        (4 * [range(16)], 4),
        (2 * [range(32)] + 2 * [range(32, 64)], 16),
        ([range(k, k + 6) for k in (0, 6, 12)], 6),
        (3 * [range(9)], 3),
        (3 * [range(2)], 1),
    ],
    ids=["unbound in a part of the node", "bound to sockets", "bound to cores", "thirds", "too many"],
)
def test_ranks_share_the_cores_that_they_may_use(cores, share):
    ranks = Ranks()
    ranks._cores_on_node = cores
    assert ranks.share_of_cores() == share
