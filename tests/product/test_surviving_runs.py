"""Real kills, signals and full disks, each followed by a resume that must give the unbroken run."""

import json
import signal
import sys
import threading
import time
from itertools import cycle

import pytest
from product_support import (
    ENDLESS,
    PROGRAM,
    assert_same_run,
    finish,
    read_with_vtk,
    run_arguments,
    run_block,
    running,
)

import gpuelasto as ge
from gpuelasto.output.checkpoint import Checkpoint
from gpuelasto.output.plots import plot_histories
from gpuelasto.output.surface import Look, Surface
from gpuelasto.output.vtkhdf import FrameFile
from gpuelasto.stepping import Stepper

SCHEMES = ["energy-momentum", "energy-momentum-volume", "midpoint", "generalized-alpha", "static"]


def last_step(folder):
    return int(ge.open_result(folder).history["step"][-1])


def assert_resumes(folder, *overrides):
    steps = last_step(folder) + 3
    resumed = run_block(folder, *overrides, steps=steps, resume=True)
    assert_same_run(resumed, run_block(None, *overrides, steps=steps))


@pytest.mark.heavy
@pytest.mark.parametrize(("scheme", "stop"), [*zip(SCHEMES, cycle([signal.SIGINT, signal.SIGTERM]))])
def test_a_run_survives_a_kill_and_then_a_signal(tmp_path, scheme, stop):
    overrides = ENDLESS, f"scheme.name={scheme}"
    command = [*PROGRAM, *run_arguments(tmp_path, *overrides), "--resume"]
    with running(command, tmp_path, rows=6) as process:
        process.kill()
    times, _ = read_with_vtk(tmp_path / "results.vtkhdf")
    assert times[:3].tolist() == [0, 0.2, 0.4]

    with running(command, tmp_path, rows=last_step(tmp_path) + 3) as process:
        process.send_signal(stop)
        printed, errors = process.communicate(timeout=300)
    assert process.returncode == 130 and all("has a kink" in line for line in errors.splitlines())
    assert "Resuming after step" in printed and "Interrupted at step" in printed
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "interrupted"
    assert Checkpoint.read(tmp_path / "checkpoint.h5").state["step"] == last_step(tmp_path)
    assert_resumes(tmp_path, *overrides)


def test_a_running_folder_can_be_read_but_not_shared(tmp_path):
    with running(
        [*PROGRAM, *run_arguments(tmp_path, ENDLESS, "output.every=1"), "-q"], tmp_path, rows=4
    ) as process:
        for option in ("resume", "overwrite"):
            with pytest.raises(ge.InputError, match="another run is writing here"):
                run_block(tmp_path, **{option: True})
        for _ in range(10):
            result = ge.open_result(tmp_path)
            frame = result.frame(-1)
            time = frame.field_data["time"][0]
            assert frame["displacement"][-1, 0] == pytest.approx(0.2 * min(time, 1), abs=1e-12)
        assert len(Surface(tmp_path, Look()).times) >= 3
        plot_histories([tmp_path], tmp_path / "history.png")
        assert process.poll() is None


@pytest.mark.parametrize(
    ("overrides", "full_file", "room"),
    [
        (("output.checkpoint_every=0",), "results.vtkhdf", 30_000),
        (("output.every=0", "output.checkpoint_every=0"), "history.csv", 2_000),
        (("output.every=0",), "checkpoint.h5", 2_000),  # it grows with the solutions kept for the first guess
    ],
)
def test_a_full_disk_loses_nothing(tmp_path, overrides, full_file, room):
    overrides = ENDLESS, *overrides
    run_block(tmp_path, *overrides, steps=4)
    limit = (tmp_path / full_file).stat().st_size + room
    limited = (
        "import resource, gpuelasto.cli;"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}));"
        "gpuelasto.cli.main()"
    )
    ended = finish([sys.executable, "-c", limited, *run_arguments(tmp_path, *overrides), "--resume"])
    assert ended.returncode == 3
    assert (
        "cannot be written" in ended.stderr and "--resume" in ended.stderr and "Traceback" not in ended.stderr
    )
    result = ge.open_result(tmp_path)
    assert result.info["status"] == "failed" and result.history["step"][-1] > 4
    assert (tmp_path / "history.csv").read_bytes().endswith(b"\n")
    if full_file == "results.vtkhdf":
        assert read_with_vtk(tmp_path / full_file)[0].tolist() == result.history["time"][:-1:2].tolist()
    assert_resumes(tmp_path, *overrides)


def test_a_failed_step_leaves_the_steps_before_it(tmp_path):
    crushed = "constraint[1].uz=-3 if t > 0.45 else 0", "solver.max_splits=0"
    with pytest.raises(ge.SolveError, match=r"(?s)Step 5 failed.*saved in"):
        run_block(tmp_path, *crushed, "output.every=3")
    result = ge.open_result(tmp_path)
    assert result.info["status"] == "failed" and "Step 5" in result.info["error"]
    assert_same_run(result, run_block(None, *crushed, "output.every=3", steps=4))
    assert Checkpoint.read(tmp_path / "checkpoint.h5").state["step"] == 4


def test_a_frame_is_written_during_the_next_step_and_before_anything_later(tmp_path, monkeypatch):
    append, advance, has_stepped, seen = FrameFile.append, Stepper.advance, threading.Event(), {}

    def step_and_tell(self):
        row = advance(self)
        if self.step == 3:
            has_stepped.set()
        return row

    def append_late(self, grid, frame):
        if frame.step == 2:
            seen["overlaps"] = has_stepped.wait(60)
            time.sleep(0.1)  # for whatever might overtake it
            seen["last row"] = last_step(tmp_path)
        if frame.step == 4:
            time.sleep(0.1)
            seen["checkpoint"] = Checkpoint.read(tmp_path / "checkpoint.h5").state["step"]
        append(self, grid, frame)

    monkeypatch.setattr(Stepper, "advance", step_and_tell)
    monkeypatch.setattr(FrameFile, "append", append_late)
    result = run_block(tmp_path, "output.every=2", "output.checkpoint_every=4", steps=5)
    assert seen == {"overlaps": True, "last row": 2, "checkpoint": 0}
    assert_same_run(result, run_block(None, "output.every=2", steps=5))


def test_a_frame_that_is_being_written_survives_an_error_in_the_next_step(tmp_path, monkeypatch):
    append, advance = FrameFile.append, Stepper.advance
    monkeypatch.setattr(FrameFile, "append", lambda *arguments: time.sleep(0.1) or append(*arguments))
    monkeypatch.setattr(Stepper, "advance", lambda self: advance(self) if self.step < 2 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_block(tmp_path, "output.every=2")
    assert ge.open_result(tmp_path).frame_times.tolist() == [0, 0.2]


def test_running_out_of_memory_is_a_solve_error(tmp_path, monkeypatch):
    def exhaust(_):
        raise MemoryError

    monkeypatch.setattr("gpuelasto.stepping.Stepper.advance", exhaust)
    with pytest.raises(ge.SolveError, match="does not fit in memory"):
        run_block(tmp_path)
    assert ge.open_result(tmp_path).info["status"] == "failed"
