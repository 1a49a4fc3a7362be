"""How a term follows a run from step to step. See `Term.watches` and `Term.reviews`."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..backend import Array
from .totals import Totals


class Stateful(Protocol):
    """It saves host arrays in the global numbering, which any back end and number of ranks can restore."""

    def save(self) -> dict[str, np.ndarray]: ...

    def restore(self, saved: Mapping[str, np.ndarray]) -> None: ...


class BodyState(Protocol):
    displacement: Array
    values: Array  # the velocity and the pressure
    arrays: dict[str, Array]  # these and the point states, by name


class OutputStep(NamedTuple):
    """From one row of the history to the next."""

    start: float
    end: float
    before: BodyState
    totals_before: Totals


class StepResult(Protocol):
    totals: Totals
    dissipation: float
    notes: dict[str, str]  # for the user, by topic


Result = TypeVar("Result", bound=StepResult)


class Watch(Stateful, Protocol):
    """Gives notes for the user, and changes no result. Every rank makes the same calls."""

    def after_step(self, step: OutputStep, after: BodyState) -> list[str]:
        """While the states at both ends of the step are still at hand."""
        return []

    def after_row(self, time: float) -> list[str]:
        """Once `Term.row` has seen the step's end."""
        return []


class Review(Stateful, Protocol):
    """Judges each step, and may change its terms and have the step taken again."""

    def take_over(self, earlier: Mapping[str, np.ndarray]) -> None:
        """From the snapshot of another run, whose last state this one starts from."""

    def take_step(self, step: OutputStep, take: Callable[[bool], Result]) -> Result:
        """Returns the result of its last call of `take`, which takes the step from its start each time.

        `take(True)` has the last solution for its first guess. It raises SolveError if the step fails.
        """
