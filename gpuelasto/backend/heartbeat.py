"""Places within a step at which a run may show its progress, or be asked to stop.

Long loops call `beat`, and need not know who listens. The listener may raise, which abandons the step.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Abandoned(BaseException):
    """What a listener raises. Like KeyboardInterrupt it is no error, and no solver may catch it."""


def beat(unfinished_iterations: int = 0) -> None:
    """Every rank must call it. A linear solve that is under way gives its iterations so far."""
    if listener := _listener.get():
        listener(unfinished_iterations)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
