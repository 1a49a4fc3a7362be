"""What the user sees during a run: nothing, plain lines, or a bar."""

import logging
import sys
import time as clock
from contextlib import suppress
from typing import NamedTuple

from .history import Row, energy_scale

_log = logging.getLogger("gpuelasto")

_LINES_A_RUN = 20
_SECONDS_BETWEEN_LINES = 60.0
_LONG_STEP = 3.0  # seconds, after which a step's iterations are shown. Later lines come ever more rarely.


class StepSoFar(NamedTuple):
    """Of a step that is under way. `time` is the one that its present part is solving for."""

    step: int
    time: float
    newton_iterations: int
    linear_iterations: int
    seconds: float

    def __str__(self) -> str:
        iterations = f"{self.newton_iterations}/{self.linear_iterations}"
        return f"t = {self.time:<7.5g} iterations {iterations} so far, after {duration(self.seconds)}"


class Silent:
    """Logs what others would print. Unless logging is set up otherwise, only warnings are seen."""

    def say(self, message: str) -> None:
        _log.info(message)

    def warn(self, message: str) -> None:
        _log.warning(message)

    def begin(self, first: int, last: int) -> None:
        self._first, self._last = first, last
        self._line_due = first, 0.0  # a step, and its seconds

    def show_within(self, so_far: StepSoFar) -> None:
        seconds = so_far.seconds
        if seconds >= _LONG_STEP and (so_far.step, seconds) >= self._line_due:
            self._line_due = so_far.step, seconds + min(max(_LONG_STEP, seconds / 4), _SECONDS_BETWEEN_LINES)
            self.say(f"  in step {so_far.step}/{self._last}  {so_far}")

    def show(self, row: Row) -> None:
        pass

    def end(self) -> None:
        pass


class Lines(Silent):
    """A line for each twentieth of the run, and at least one a minute."""

    def say(self, message: str) -> None:
        # A closed pipe or a log on a full disk is no reason to end a run.
        with suppress(OSError):
            print(message, flush=True)

    def warn(self, message: str) -> None:
        with suppress(OSError):
            print(f"Note: {message}", file=sys.stderr, flush=True)

    def begin(self, first: int, last: int) -> None:
        super().begin(first, last)
        self._energy_scale = self._first_done_at = 0.0
        self._printed_at = clock.monotonic()

    def show(self, row: Row) -> None:
        step, status = int(row["step"]), self._status(row)
        is_due = step % max(1, (self._last - self._first) // _LINES_A_RUN) == 0
        is_overdue = clock.monotonic() - self._printed_at > _SECONDS_BETWEEN_LINES
        was_shown = step == self._line_due[0]
        if is_due or is_overdue or was_shown or step in (self._first + 1, self._last):
            self._printed_at = clock.monotonic()
            self.say(f"step {step}/{self._last}  {status}")

    def _status(self, row: Row) -> str:
        self._energy_scale = max(self._energy_scale, energy_scale(row))
        error = abs(row["energy_error"]) / (self._energy_scale or 1.0)
        iterations = f"{row['newton_iterations']}/{row['linear_iterations']}"
        left = self._time_left(int(row["step"]))
        return f"t = {row['time']:<7.5g} energy error {error:.0e}  iterations {iterations:<6} {left} left"

    def _time_left(self, step: int) -> str:
        """The first step is left out of the pace, since it may compile kernels."""
        if step == self._first + 1:
            self._first_done_at = clock.monotonic()
            return "?" if step < self._last else duration(0)
        pace = (clock.monotonic() - self._first_done_at) / (step - self._first - 1)
        return duration(pace * (self._last - step))


class Bar(Lines):
    def begin(self, first: int, last: int) -> None:
        from rich.progress import BarColumn, Progress, TextColumn

        super().begin(first, last)
        columns = (
            TextColumn("{task.completed}/{task.total}"),
            BarColumn(None),
            TextColumn("{task.description}"),
        )
        self._bar = Progress(*columns, refresh_per_second=4)
        self._task = self._bar.add_task("", total=last, completed=first)
        self._bar.start()

    def show_within(self, so_far: StepSoFar) -> None:
        if so_far.seconds >= _LONG_STEP / 3:
            self._bar.update(self._task, description=str(so_far))

    def show(self, row: Row) -> None:
        self._bar.update(self._task, completed=row["step"], description=self._status(row))

    def end(self) -> None:
        with suppress(OSError):
            self._bar.stop()


def choose_progress(is_wanted: bool) -> Silent:
    if not is_wanted:
        return Silent()
    return Bar() if sys.stdout.isatty() else Lines()


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
