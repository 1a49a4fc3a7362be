"""When rows, frames and checkpoints are saved. Every rank makes the same calls, and the root writes."""

import time as clock
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any, TypeVar, cast

from ..errors import SolveError
from ..output.checkpoint import Arrays, Checkpoint
from ..output.files import write_whole
from ..output.folder import Folder
from ..output.frames import Frame, Grid
from ..output.history import HistoryFile, Row
from ..output.identity import motion_digest
from ..output.in_memory import FramesInMemory, HistoryInMemory
from ..output.result import Result
from ..output.vtkhdf import FrameFile
from ..version import __version__
from .description import count_reactions, describe_section, describe_stages
from .engine import Engine

T = TypeVar("T")

_SECONDS_BETWEEN_CHECKPOINTS = 30.0
_CHECKPOINTS_SHARE = 0.02  # of the run's time, at most


class Recorder:
    """Keeps a run in memory."""

    def __init__(self, engine: Engine, began: float) -> None:
        self._engine, self._case, self._began = engine, engine.case, began
        self._history: HistoryFile | HistoryInMemory = HistoryInMemory()
        self._frames: FrameFile | FramesInMemory = FramesInMemory()
        self._fields = list(self._case.saved_fields)
        self._framed_step = -1
        self._seconds = Counter[str]()
        self._earlier_traffic = Counter[str]()  # of the runs that this one resumes
        self._earlier_changes: list[str] = []  # of their solver
        self._info: dict[str, Any] = {}

    def begin(self, row: Row) -> None:
        self.record(row)

    def record(self, row: Row) -> None:
        with self._timed():
            self._add_row(row)
            self._add_frame_if_due()

    def close(self, status: str, error: str | None = None) -> None:
        """The state that a run stops in always gets a frame."""
        with self._timed():
            self._add_frame()
        self._describe(status, error)

    def result(self) -> Result:
        return Result(self._history.read(), self._frames, self._info, None)

    def _add_row(self, row: Row) -> None:
        self._history.append(row)

    def _add_frame_if_due(self) -> None:
        if self._has_regular_frame(self._engine.stepper.step, self._case.steps_per_frame):
            self._add_frame()

    def _has_regular_frame(self, step: int, steps_per_frame: int) -> bool:
        """Whether a run that goes on beyond that step takes a frame there."""
        ends_stage = any(step == plan.span.first_step for plan in self._case._plans)
        return ends_stage or step % (steps_per_frame or 1) == 0

    def _add_frame(self) -> None:
        if self._case.steps_per_frame and self._framed_step != self._engine.stepper.step:
            frame, grid = self._engine.frame(self._fields), self._engine.grid
            if grid:
                self._store_frame(grid, frame)
            self._framed_step = frame.step

    def _store_frame(self, grid: Grid, frame: Frame) -> None:
        self._frames.append(grid, frame)

    def _on_root(self, action: Callable[[], T]) -> T:
        """Gives every rank the action's value, or its error."""
        ranks = self._engine.ranks
        with ranks.together():
            value = action() if ranks.is_root else None
        return cast(T, ranks.broadcast(value))

    def _describe(self, status: str, error: str | None = None, is_alone: bool = False) -> None:
        """Every rank must call it, unless one `is_alone` after an error."""
        engine, stepper = self._engine, self._engine.stepper
        traffic, mine = self._earlier_traffic.copy(), asdict(engine.backend.traffic)
        for of_rank in [mine] if is_alone else engine.ranks.all_gather(mine):
            traffic.update(of_rank)
        seconds = self._seconds.copy()
        seconds.update(stepper.seconds_by_phase | {"total": clock.perf_counter() - self._began})
        self._info = {
            "version": __version__,
            "status": status,
            **({"error": error} if error else {}),
            **describe_stages(self._case),
            **count_reactions(self._case),
            **describe_section(engine.problem.mesh.section),
            "step": stepper.step,
            "time": stepper.time,
            "backend": engine.backend.name,
            "device": engine.backend.description,
            "ranks": engine.ranks.size,
            "unknowns": int(engine.problem.mesh.unknowns),
            "solver": {
                **stepper.analysis.linear.strategy.describe(),
                "changes": list(dict.fromkeys([*self._earlier_changes, *stepper.solver_changes])),
            },
            "seconds": dict(seconds),
            "traffic": dict(traffic),
            "notes": list(
                dict.fromkeys([*self._info.get("notes", ()), *engine.problem.mesh.notes, *engine.notes])
            ),
        }

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began = clock.perf_counter()
        yield
        self._seconds.update({"output": clock.perf_counter() - began})


class FolderRecorder(Recorder):
    """A checkpoint follows its row and frame onto the disk, so a resumed run only drops what came later.

    A frame is written by a thread while the next step runs. Nothing else is written until it is there.
    """

    def __init__(self, engine: Engine, began: float, folder: Folder) -> None:
        super().__init__(engine, began)
        self._folder, self._history, self._frames = folder, folder.history, folder.frames
        folder.frames.motion = motion_digest(self._case)
        self._writer = ThreadPoolExecutor(1, "frames")
        self._frame_written: Future[None] | None = None
        # By the number of a stage's short last step. A stage of one step has its own beside the one before.
        self._before_short_step: dict[int, Arrays] = {}
        self._saved_step, self._is_running = -1, False
        self._checkpoint_due_at = clock.monotonic() + _SECONDS_BETWEEN_CHECKPOINTS

    def begin(self, row: Row) -> None:
        self._on_root(self._folder.remove_results)
        self._write_description()
        self.record(row)

    def resume(self, saved: Checkpoint) -> list[str]:
        """Call it with the engine restored. Returns notes for the user."""
        step, frames = self._engine.stepper.step, self._folder.frames
        self._info = self._on_root(self._folder.read_record)
        self._seconds.update(self._info.get("seconds", {}))
        with suppress(AttributeError, TypeError):  # the user may have edited run.json
            self._earlier_changes = list(map(str, self._info.get("solver", {}).get("changes", ())))
            self._earlier_traffic.update(
                {k: n for k, n in self._info.get("traffic", {}).items() if type(n) is int}
            )
        steps, fields = self._on_root(lambda: (frames.steps(), frames.field_names()))
        # An unbroken run would not have the frame that was added because this one stopped.
        is_regular = self._has_regular_frame(step, saved.steps_per_frame)
        kept = steps[steps < step + is_regular]
        notes = []
        if len(kept) and self._case.steps_per_frame:
            grid = self._engine.grid
            self._on_root(lambda: frames.require_room_for(grid) if grid else None)
            if set(fields) != set(self._fields):
                notes.append(
                    f"output.fields cannot change within a run. The frames keep {', '.join(fields)}."
                )
            self._fields, self._framed_step = fields, int(kept[-1])
        self._write_description()
        if step == int(saved.state["step"]):
            self._saved_step = step
            self._before_short_step = {step: saved.before_short_step} if self._engine.ranks.is_root else {}
        else:
            self._save_checkpoint()
        self._on_root(lambda: frames.keep_first(len(kept)))
        self._on_root(lambda: self._folder.history.continue_after(step))
        if self._case.stage:  # A stage that was added may bring columns.
            blank_row = self._engine.stepper.blank_row()
            self._on_root(lambda: self._folder.history.widen(blank_row))
        self._add_frame_if_due()
        self._keep_state_before_short_step()
        return notes

    def record(self, row: Row) -> None:
        super().record(row)
        with self._timed():
            if self._is_checkpoint_due():
                self._save_checkpoint()
                self._write_record("running")
            self._keep_state_before_short_step()

    def close(self, status: str, error: str | None = None) -> None:
        # The checkpoint first, since it matters more if the disk is nearly full.
        with self._timed():
            self._save_checkpoint()
            self._add_frame()
        self._write_record(status, error)

    @contextmanager
    def reporting_breakdown(self) -> Iterator[None]:
        """Notes in run.json what ended the run before it could close, if that can still be written."""
        try:
            with self._writer:
                yield
        except BaseException as error:
            if self._engine.ranks.is_root and self._is_running:
                status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
                self._describe(status, str(error), is_alone=True)
                with suppress(OSError):
                    self._folder.write_record(self._info)
            raise

    def result(self) -> Result:
        history, info = self._on_root(lambda: (self._history.read(), self._folder.read_record()))
        return Result(history, self._frames, info, self._folder.path)

    def _store_frame(self, grid: Grid, frame: Frame) -> None:
        self._frame_written = self._writer.submit(self._frames.append, grid, frame)

    def _add_row(self, row: Row) -> None:
        self._on_root(lambda: self._history.append(row))

    def _is_checkpoint_due(self) -> bool:
        step, every = self._engine.stepper.step, self._case.output.checkpoint_every
        if step == 0:
            return True
        if every is None:
            return self._engine.ranks.broadcast(clock.monotonic() > self._checkpoint_due_at)
        return every > 0 and step % every == 0

    def _save_checkpoint(self) -> None:
        stepper, began = self._engine.stepper, clock.monotonic()
        if stepper.step == self._saved_step:
            return
        state = stepper.snapshot()
        earlier = self._before_short_step.get(stepper.step, {})

        def write() -> None:
            self._folder.history.sync()
            Checkpoint.of(self._engine.problem, state, earlier).write(self._folder.checkpoint_path)

        self._on_root(write)
        self._saved_step, now = stepper.step, clock.monotonic()
        self._checkpoint_due_at = now + max(_SECONDS_BETWEEN_CHECKPOINTS, (now - began) / _CHECKPOINTS_SHARE)

    def _keep_state_before_short_step(self) -> None:
        """A run that is extended later takes that step again, at its full length."""
        stepper = self._engine.stepper
        span = self._case._stage_of_step(stepper.step + 1).span
        self._before_short_step.pop(stepper.step - 1, None)
        if stepper.step + 1 == span.last_step and not span.divides_evenly:
            self._before_short_step[span.last_step] = stepper.snapshot()

    def _write_description(self) -> None:
        self._write_record("running")
        self._on_root(lambda: write_whole(self._folder.case_path, self._case.to_toml().encode()))

    def _write_record(self, status: str, error: str | None = None) -> None:
        self._describe(status, error)
        self._on_root(lambda: self._folder.write_record(self._info))
        self._is_running = status == "running"

    def _on_root(self, action: Callable[[], T]) -> T:
        def after_the_frame() -> T:
            written, self._frame_written = self._frame_written, None
            if written:
                written.result()
            return action()

        try:
            return super()._on_root(after_the_frame)
        except OSError as error:
            raise SolveError(
                f"{self._folder.name}: the output cannot be written ({error.strerror or error}). "
                "What came before is intact. Make room on the disk, and continue with --resume."
            ) from None
