"""A plan is a list of launches, made once and run many times. Work on the host is a type of its own."""

from collections.abc import Callable, Iterable, Mapping
from typing import cast

import numpy as np

from .base import Backend
from .launches import Array, Call, Launch


class Dispatch:
    """A launch that is used several times in a plan, each time with its own grid and offsets."""

    __slots__ = ("_call", "_version", "blocks", "launch", "offsets")

    def __init__(self, launch: Launch, blocks: int, offsets: Mapping[str, int]) -> None:
        self.launch, self.blocks, self.offsets = launch, int(blocks), offsets
        self._version = -1

    def __call__(self) -> None:
        self.launch(self.blocks, **self.offsets)

    def call(self) -> Call:
        if self._version != self.launch.version:
            self._call, self._version = self.launch.call_with(self.blocks, self.offsets), self.launch.version
        return self._call


class HostWork:
    """A step that waits for the device, such as a message between ranks."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work

    def __call__(self) -> None:
        self._work()


Plan = list[Launch | Dispatch | HostWork]


def run_plan(plan: Iterable[Launch | Dispatch | HostWork]) -> None:
    """The launches between two pieces of host work are submitted together: as a CUDA graph, or one C call."""
    calls: list[Call] = []
    for step in plan:
        if isinstance(step, HostWork):
            _submit(calls)
            calls = []
            step()
        elif not calls and (step.launch if isinstance(step, Dispatch) else step).backend.observer:
            step()
        elif step.blocks > 0:
            calls.append(step.call())
    _submit(calls)


def repeat_plan(backend: Backend, plan: Plan, times: int, is_over: Array) -> int:
    """Returns how many times it ran. The CPU stops once a launch has set the first double of `is_over`.

    A GPU cannot, since the host would have to wait to see that.
    """
    launches = [step for step in plan if not isinstance(step, HostWork)]
    if len(launches) == len(plan) and not backend.observer:
        return backend.repeat([step.call() for step in launches if step.blocks > 0], times, is_over)
    for done in range(times):
        if backend.is_host and cast(np.ndarray, is_over)[0]:
            return done
        run_plan(plan)
    return times


def _submit(calls: list[Call]) -> None:
    if calls:
        calls[0].kernel.backend.run(calls)


def launches_of(plan: Plan) -> list[Launch]:
    """Each once."""
    steps = (step.launch if isinstance(step, Dispatch) else step for step in plan)
    return [step for step in dict.fromkeys(steps) if isinstance(step, Launch)]
