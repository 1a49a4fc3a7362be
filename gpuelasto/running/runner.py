"""A whole run, from a case to its result."""

import os
import time as clock
from contextlib import ExitStack
from numbers import Integral
from pathlib import Path

from ..backend import choose_gpu_before_mpi
from ..backend.heartbeat import Abandoned, Listener, listening
from ..backend.releasing import older_objects_set_aside
from ..errors import GpuelastoError, InputError, SolveError
from ..output.checkpoint import Arrays, Checkpoint
from ..output.folder import Folder
from ..output.history import Row
from ..output.progress import Silent, StepSoFar, choose_progress
from ..output.result import Result
from ..output.summary import summarise
from .description import counted
from .engine import CaseOrName, Engine
from .recording import FolderRecorder, Recorder
from .stopping import StopRequest, drop_tracebacks, failing_together, world


def run(
    case: CaseOrName,
    output: str | os.PathLike[str] | None = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
    steps: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Runs a Case, a case file or a built-in example.

    output     the folder to write; None keeps the result in memory
    backend    "auto", "cuda" or "cpu"
    threads    for the CPU back end; by default one for each core
    steps      stop after this step
    resume     continue the run in `output`, or start it if there is none
    overwrite  replace the run in `output`
    progress   print the progress and a summary, as the command line does

    Raises InputError before any solving, and SolveError if a step fails or the run does not fit.
    On Ctrl-C or SIGTERM the last whole step is saved, and then the signal takes its usual course.
    """
    if steps is not None and (isinstance(steps, bool) or not isinstance(steps, Integral) or steps < 0):
        raise InputError(f"steps must be a whole number from 0 up, not {steps!r}.")
    if resume and overwrite:
        raise InputError("--resume continues a result, and --overwrite replaces it. Give one of them.")
    if resume and output is None:
        raise InputError("There is nothing to resume without an output folder. Give output=.")
    choose_gpu_before_mpi(backend)
    began, shown = clock.perf_counter(), choose_progress(progress and world().is_root)
    engine = None
    with older_objects_set_aside():
        try:
            with failing_together(), ExitStack() as held:
                folder = None if output is None else Folder(Path(output))
                engine = Engine(case, backend, threads, shown, folder.name if folder and resume else None)
                job = _Job(engine, steps, shown, held, began)
                result = job.in_folder(folder, resume, overwrite) if folder else job.in_memory()
        except GpuelastoError as error:
            drop_tracebacks(error)
            raise
        finally:
            if engine:
                engine.close()
    job.stop.pass_on()
    return result


class _Job:
    """`held` keeps the folder's lock and the signal handlers until the run is over."""

    def __init__(
        self, engine: Engine, steps: int | None, progress: Silent, held: ExitStack, began: float
    ) -> None:
        self._engine, self._progress, self._held, self._began = engine, progress, held, began
        self._last = engine.case._steps if steps is None else min(int(steps), engine.case._steps)
        self.stop = StopRequest()

    def in_memory(self) -> Result:
        return self._start(Recorder(self._engine, self._began), None)

    def in_folder(self, folder: Folder, resume: bool, overwrite: bool) -> Result:
        ranks, case = self._engine.ranks, self._engine.case
        with ranks.together():
            if ranks.is_root:
                self._held.enter_context(folder.claimed())
        recorder = FolderRecorder(self._engine, self._began, folder)
        self._held.enter_context(recorder.reporting_breakdown())
        if ranks.broadcast(resume and folder.checkpoint_path.exists()):
            return self._resume(recorder, folder)
        with ranks.together():
            if case.initial.state and case.initial.state.resolve() == folder.path.resolve():
                raise case.error("initial.state", "is also the output folder. Write to another one.")
            if ranks.is_root:
                folder.require_room_for_new_run(resume, overwrite)
        if resume:
            self._progress.say(f"There is no checkpoint in {folder.name} yet, so the run starts from step 0.")
        return self._start(recorder, folder.name)

    def _start(self, recorder: Recorder, folder: Path | None) -> Result:
        self._introduce()
        row = self._engine.start()
        self._held.enter_context(self.stop.listening())
        recorder.begin(row)
        return self._step_on(recorder, folder)

    def _resume(self, recorder: FolderRecorder, folder: Folder) -> Result:
        engine, ranks = self._engine, self._engine.ranks
        with ranks.together():
            saved = Checkpoint.read(folder.checkpoint_path, lazily=not ranks.is_root)
            state = saved.state_to_resume(engine.problem, folder.name)
            if ranks.is_root:
                folder.history.require_leading_to(state)
            is_done = ranks.is_root and self._is_done(folder, state)
        if ranks.broadcast(is_done):
            reached = f"step {state['step']}, t = {state['time']:g}"
            self._progress.say(f"Nothing to do: the run in {folder.name} has already reached {reached}.")
            return recorder.result()
        self._introduce()
        engine.restore(state)
        self._progress.say(f"Resuming after step {engine.stepper.step}, at t = {engine.stepper.time:g}.")
        self._held.enter_context(self.stop.listening())
        for note in recorder.resume(saved) * ranks.is_root:
            self._progress.warn(note)
        del saved, state  # as large as several solution vectors
        return self._step_on(recorder, folder.name)

    def _is_done(self, folder: Folder, state: Arrays) -> bool:
        step, rows = int(state["step"]), folder.history.row_count()
        is_closed = rows == step + 1 and folder.read_record().get("status") == self._status_at(step)
        return step >= self._last and is_closed

    def _status_at(self, step: int) -> str:
        if step >= self._engine.case._steps:
            return "finished"
        return "stopped" if step >= self._last else "interrupted"

    def _introduce(self) -> None:
        engine, mesh = self._engine, self._engine.problem.mesh
        unknowns, ranks = mesh.unknowns, engine.ranks.size
        case = engine.case
        schemes = f"in {counted(len(case.stage), 'stage')}" if case.stage else f"of {case.scheme.name}"
        self._progress.say(
            f"{engine.case.source}: {counted(mesh.element_count, 'element')}, {unknowns:,} unknowns, "
            f"{counted(case._steps, 'step')} {schemes}.\n"
            f"Back end: {engine.backend.description}{f', {ranks} ranks' * (ranks > 1)}."
        )
        for note in mesh.notes:
            self._progress.say(f"Note: {note}")

    def _step_on(self, recorder: Recorder, folder: Path | None) -> Result:
        stepper = self._engine.stepper
        self._progress.begin(stepper.step, self._last)
        try:
            while stepper.step < self._last and not self._is_asked_to_stop():
                row = self._advance(recorder, folder)
                recorder.record(row)
                self._progress.show(row)
        except Abandoned:
            pass  # The run closes after its last whole step.
        finally:
            self._progress.end()
        recorder.close(self._status_at(stepper.step))
        result = recorder.result()
        self._progress.say(summarise(result, folder, clock.perf_counter() - self._began))
        self._is_asked_to_stop()  # so that all ranks pass on a signal that came during the last step
        return result

    def _advance(self, recorder: Recorder, folder: Path | None) -> Row:
        try:
            with listening(self._watch_next_step()):
                return self._engine.advance()
        except (SolveError, InputError) as failure:  # A stage may not fit the state that it finds.
            try:
                recorder.close("failed", str(failure))
            except GpuelastoError as unsaved:
                raise SolveError(f"{failure}\n{unsaved}") from None
            if folder is None:
                raise
            raise type(failure)(f"{failure}\nThe steps before it are saved in {folder}.") from None

    def _watch_next_step(self) -> Listener:
        stepper = self._engine.stepper
        began = clock.perf_counter()
        iterations_before = stepper.iterations

        def watch(unfinished_iterations: int) -> None:
            if any(self._engine.ranks.all_gather(self.stop.is_overdue)):
                raise Abandoned
            newton, linear = (stepper.iterations - iterations_before).tolist()
            time = stepper.analysis.solver.integrator.iterate.time
            seconds = clock.perf_counter() - began
            so_far = StepSoFar(stepper.step + 1, time, newton, linear + unfinished_iterations, seconds)
            self._progress.show_within(so_far)

        return watch

    def _is_asked_to_stop(self) -> bool:
        """A signal to any rank stops all of them."""
        if agreed := max(self._engine.ranks.all_gather(self.stop.signal)):
            self.stop.signal = agreed
        return bool(agreed)
