"""A step that is under way shows its iterations, and a signal abandons it without changing a bit."""

import os
import re
import signal
import sys
from functools import partial

import pytest
from launcher import MPIEXEC, needs_mpiexec
from product_support import PROGRAM, assert_same_run, finish, run_arguments, run_block

import gpuelasto as ge
from gpuelasto.output.checkpoint import Checkpoint
from gpuelasto.output.progress import Silent

# The sixth step has a blow, so it is taken in parts, and these change all that the solvers remember.
STRUCK = "constraint[1].ux=0.2*t + max(0, 0.1 - 4*abs(t - 0.55))"


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("scheme", "linear", "within_a_solve"),
    [("energy-momentum", "amg", True), ("generalized-alpha", "direct", False), ("static", "amg", False)],
)
def test_an_abandoned_step_leaves_the_checkpoint_of_the_step_before(
    tmp_path, monkeypatch, request, scheme, linear, within_a_solve
):
    overrides = STRUCK, f"scheme.name={scheme}", f"solver.linear={linear}"
    monkeypatch.setattr("gpuelasto.running.stopping._GRACE_SECONDS", 0)
    monkeypatch.setattr("gpuelasto.linalg.fgmres._UNKNOWNS_A_BEAT", 1)
    seen = []
    # A process that a script starts in the background ignores Ctrl-C.
    request.addfinalizer(
        partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.default_int_handler))
    )

    def signal_late_in_the_step(_, so_far):
        is_solving = len(seen) > 1 and seen[-2].linear_iterations + 1 == seen[-1].linear_iterations
        seen.append(so_far)
        if 0.56 < so_far.time < 0.6 and is_solving >= within_a_solve:
            os.kill(os.getpid(), signal.SIGINT)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Silent, "show_within", signal_late_in_the_step)
        run_block(tmp_path / "broken", *overrides)
    monkeypatch.undo()
    assert seen[-1].step == 6 and ge.open_result(tmp_path / "broken").info["status"] == "interrupted"
    run_block(tmp_path / "stopped", *overrides, steps=5)
    broken, stopped = (
        Checkpoint.read(tmp_path / name / "checkpoint.h5").state for name in ("broken", "stopped")
    )
    assert {name: array.tobytes() for name, array in broken.items()} == {
        name: array.tobytes() for name, array in stopped.items()
    }
    assert_same_run(run_block(tmp_path / "broken", *overrides, resume=True), run_block(None, *overrides))


@pytest.mark.heavy
@needs_mpiexec
def test_a_signal_to_one_rank_abandons_the_step_on_all(tmp_path):
    script = """
import os, signal, gpuelasto.cli, gpuelasto.running.stopping as stopping
from gpuelasto.output.progress import Silent
stopping._GRACE_SECONDS = 0
def show_within(self, so_far):
    if stopping.world().rank == 1 and so_far.time > 0.56 and so_far.linear_iterations:
        os.kill(os.getpid(), signal.SIGTERM)
Silent.show_within = show_within
gpuelasto.cli.main()
"""
    launch = [MPIEXEC, "-n", "2"]
    broken, whole = (
        run_arguments(tmp_path / name, STRUCK, "solver.linear=amg") for name in ("broken", "whole")
    )
    ended = finish([*launch, sys.executable, "-c", script, *broken])
    assert ended.returncode == 130 and "Interrupted at step 5" in ended.stdout, ended.stderr
    for arguments in (broken, whole):
        finish([*launch, *PROGRAM, *arguments, "--resume", "--steps", "7"], check=True)
    assert_same_run(ge.open_result(tmp_path / "broken"), ge.open_result(tmp_path / "whole"))


def test_only_a_long_step_prints_its_iterations_as_it_goes(monkeypatch, capsys):
    monkeypatch.setattr("gpuelasto.output.progress._LONG_STEP", 1e9)
    run_block(None, steps=1, progress=True)
    assert "so far" not in capsys.readouterr().out
    monkeypatch.setattr("gpuelasto.output.progress._LONG_STEP", 0)
    monkeypatch.setattr("gpuelasto.output.progress._SECONDS_BETWEEN_LINES", 0)
    history = run_block(None, steps=1, progress=True).history
    counts = re.findall(r"in step 1/1 .* iterations (\d+)/\d+ so far", capsys.readouterr().out)
    assert set(map(int, counts)) == set(range(history["newton_iterations"][1]))
