"""Under mpiexec: one result, one message, and no rank left waiting."""

import sys

from launcher import MPIEXEC, needs_mpiexec
from product_support import ENDLESS, PROGRAM, assert_same_run, finish, run_arguments, run_block

import gpuelasto as ge

pytestmark = needs_mpiexec


def on_two_ranks(arguments, second_rank_does="pass"):
    """The second rank does something of its own before step 6."""
    script = f"""
import os, signal, gpuelasto.cli, gpuelasto.stopping
from gpuelasto.stepping import Stepper
gpuelasto.stopping._PATIENCE_SECONDS = 1
def advance(self, advance=Stepper.advance):
    if self.step == 5 and gpuelasto.stopping.world().rank == 1:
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


def test_an_error_of_the_root_ends_all_ranks(tmp_path):
    run_block(tmp_path, steps=0)
    ended = finish([MPIEXEC, "-n", "2", *PROGRAM, *run_arguments(tmp_path)])
    assert ended.returncode == 2
    assert ended.stderr.count("already holds a result") == 1 and "Traceback" not in ended.stderr


def test_an_error_that_the_root_cannot_know_of_ends_all_ranks(tmp_path):
    ended = on_two_ranks(run_arguments(tmp_path, ENDLESS), "raise MemoryError")
    assert ended.returncode == 3
    assert ended.stderr.count("rank 1: The run does not fit in memory") == 1
    assert ge.open_result(tmp_path).history["step"][-1] == 5


def test_without_mpi4py_there_is_one_clear_error(tmp_path):
    script = "import sys, gpuelasto.cli; sys.modules['mpi4py'] = None; gpuelasto.cli.main()"
    ended = finish([MPIEXEC, "-n", "2", sys.executable, "-c", script, *run_arguments(tmp_path / "out")])
    assert ended.returncode == 2
    assert ended.stderr.count("mpi4py cannot be loaded") == 1 and not (tmp_path / "out").exists()
