"""What terms know of a step beside its iterate: its times, and the state that they carry through it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..linalg.distribution import Distribution, Numbering
from .model import Model


class Step(NamedTuple):
    """With a `length` of 0 it is an instant, in which nothing moves."""

    time: float  # of its start
    length: float
    start: Mapping[str, Array]  # the `displacement` and each point state, by name
    base_displacement: Array  # this and du_dx as in its iterates
    du_dx: float

    @property
    def end(self) -> float:
        return self.time + self.length


class Shown(NamedTuple):
    """The state that a frame shows. Its rates are those of the last step."""

    time: float
    displacement: Array
    pressure: Array  # the state's own, which its energy is measured with
    rate: Array  # the x that the step solved for
    du_dx: float  # negative, as it leads back into the step
    states: Mapping[str, Array]  # the point states, by name


class StepData:
    """Numbers on the device that a term's kernels read, and that change from step to step."""

    def __init__(self, model: Model, name: str, size: int, numbers: np.ndarray | None = None) -> None:
        """`numbers` places this rank's entries among all `size`, or is -1. By default it has them all."""
        numbering = Numbering(size, np.arange(size) if numbers is None else numbers, {})
        self.name, self.space = name, Distribution(model.vectors, model.ranks, numbering)
        self.values = self.space.zeros()


class PointState(StepData):
    """A state at quadrature points. A step reads `start` and writes `end`, which counts only if it is kept.

    Every rank has it, even one with none of its points. A new one is 0. A run that starts from another takes
    over a state of the same name and size.
    """

    def __init__(self, model: Model, name: str, size: int, numbers: Sequence[np.ndarray]) -> None:
        """`numbers` has those of each of this rank's blocks, as `PointField.numbers` gives them."""
        super().__init__(model, f"points.{name}", size, np.concatenate([np.zeros(0, int), *numbers]))
        self.start, self.end = self.values, self.space.zeros()
        self._ends = np.cumsum([0, *map(len, numbers)]).tolist()

    def part(self, block: int) -> tuple[Array, Array]:
        """`start` and `end` of one block."""
        own = slice(self._ends[block], self._ends[block + 1])
        return self.start[own], self.end[own]
