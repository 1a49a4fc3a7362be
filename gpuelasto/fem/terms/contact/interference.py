"""An interference fit: the obstacle starts shrunk until it just touches, and grows evenly over one stage."""

from collections.abc import Callable

import numpy as np

from ....case import Problem
from ....case.problem import BoundContact
from ...model import Model
from ...point_state import PointState, Step


def is_being_fitted(problem: Problem, contact: BoundContact) -> bool:
    return contact.interference and problem.stage.index == contact.stages[0]


class Interference:
    def __init__(self, model: Model, name: str, least_gap: Callable[[Step], float]) -> None:
        """`least_gap` is of the obstacle at its full size, at a step's start."""
        self._backend = model.backend
        self._span = model.problem.span
        self._least_gap = least_gap
        self.overlap = PointState(model, f"overlap.{name}", 1, [np.arange(1)])  # at the stage's start
        self.growth = 0.0  # per unit of time

    def shrinks(self, step: Step) -> list[float]:
        """By how much the obstacle is too small, at the step's start and at its end. Every rank must ask."""
        span = self._span
        if step.time == span.start:
            overlap = max(-self._least_gap(step), 0.0)
        else:
            overlap = float(self._backend.download(self.overlap.start)[0])
        self._backend.write(self.overlap.end, [overlap])
        end = span.at(span.last_step)
        self.growth = overlap / (end - span.start)
        return [self.growth * max(end - time, 0.0) for time in (step.time, step.end)]
