"""How a run ends early: on a signal, or on an error that not every rank meets."""

import os
import signal
import sys
import threading
import time as clock
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import TracebackType
from typing import NoReturn

from ..backend import Ranks
from ..errors import GpuelastoError, SolveError
from ..launcher import abort_launch, launched_as

INTERRUPTED_STATUS = 130

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ECHO_SECONDS = 1.0  # Launchers pass on a signal that the process has already had from the terminal.
_GRACE_SECONDS = 1.0  # that a step gets to finish in
_PATIENCE_SECONDS = 5.0
_ROOTS_LEAD_SECONDS = 0.5  # A launcher may end the first rank, message unprinted, once another has failed.


class StopRequest:
    """Holds back Ctrl-C and SIGTERM until the run is saved. A second Ctrl-C is not held back."""

    def __init__(self) -> None:
        self.signal = 0
        self._received_at = 0.0

    @contextmanager
    def listening(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        # None is a handler that Python did not install, and could not put back.
        heeded = [n for n in _STOP_SIGNALS if is_main and signal.getsignal(n) not in (signal.SIG_IGN, None)]
        earlier = {number: signal.signal(number, self._receive) for number in heeded}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    @property
    def is_overdue(self) -> bool:
        """Whether the step that is under way should be abandoned."""
        return bool(self.signal) and clock.monotonic() - self._received_at >= _GRACE_SECONDS

    def pass_on(self) -> None:
        """Lets the signal do what it would have done."""
        if self.signal:
            signal.raise_signal(self.signal)

    def _receive(self, number: int, _: object) -> None:
        if not self.signal:
            self.signal, self._received_at = number, clock.monotonic()
        elif number == signal.SIGINT and clock.monotonic() - self._received_at > _ECHO_SECONDS:
            raise KeyboardInterrupt


@cache
def world() -> Ranks:
    if launched_as()[1] > 1:
        _watch_uncaught_errors()
    return Ranks.world()


@contextmanager
def failing_together() -> Iterator[None]:
    """All ranks enter. An error that only some meet would leave the rest waiting, so it ends the job."""
    world()
    try:
        try:
            yield
        except MemoryError as error:
            raise _out_of_memory(error) from None
    except (Exception, KeyboardInterrupt) as error:
        if not _is_shared_failure():
            _end_job(error)
        raise


def drop_tracebacks(error: BaseException | None) -> None:
    """Of an error that is no bug, and of its causes. Their frames would keep the whole run alive."""
    if error and error.__traceback__:
        error.__traceback__ = None
        drop_tracebacks(error.__cause__)
        drop_tracebacks(error.__context__)


def exit_with(error: GpuelastoError | MemoryError) -> NoReturn:
    """Prints an error that has passed `failing_together`, or that came before MPI could start."""
    if isinstance(error, MemoryError):
        error = _out_of_memory(error)
    if not _has_started() and not _is_shared_failure():
        _end_job(error)
    if _is_reporter():
        print(f"Error: {error}", file=sys.stderr)
    sys.exit(error.exit_status)


def _out_of_memory(error: MemoryError) -> SolveError:
    detail = f" ({error})" if str(error) else ""
    return SolveError(f"The run does not fit in memory{detail}. Use a coarser mesh, or more ranks.")


def _is_reporter() -> bool:
    """The first rank reports a shared error, and the others leave it time to."""
    if launched_as()[0] > 0:
        clock.sleep(_ROOTS_LEAD_SECONDS)
        return False
    return True


@cache
def _watch_uncaught_errors() -> None:
    """A user's script may fail on one rank, between its calls of the library."""
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if not _is_shared_failure():
            _end_job(error)
        if not isinstance(error, GpuelastoError) or _is_reporter():
            usual(kind, error, trace)

    sys.excepthook = hook


def _has_started() -> bool:
    return world.cache_info().currsize > 0


def _is_shared_failure() -> bool:
    """Waits for the other ranks to fail too. Neighbours give up at different times, so only one speaks."""
    rank, size = launched_as()
    if size == 1:
        return True
    patience = _PATIENCE_SECONDS + rank % 20 / 2
    if _has_started():
        return world().all_fail_within(patience)
    clock.sleep(patience if rank else 0)
    return False


def _end_job(error: BaseException) -> NoReturn:
    if isinstance(error, GpuelastoError):
        status, message = error.exit_status, f"Error on rank {launched_as()[0]}: {error}"
    elif isinstance(error, KeyboardInterrupt):
        status, message = INTERRUPTED_STATUS, "Interrupted."
    else:
        status, message = 1, "".join(traceback.format_exception(error))
    print(message, file=sys.stderr, flush=True)
    clock.sleep(0.2)  # for the launcher to pass the message on
    if _has_started():
        world().abort(status)
    abort_launch(status)
    os._exit(status)
