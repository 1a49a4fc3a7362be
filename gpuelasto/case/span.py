"""The times of a run's steps."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Span:
    """Equal steps from `start` to `end`. The last is shortened if they do not fit.

    Steps are counted from the start of the run, and `first_step` of them come before this span.
    """

    step: float
    end: float
    start: float = 0.0
    first_step: int = 0

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def divides_evenly(self) -> bool:
        # Wide enough for a step typed as 0.3333333, which would leave a useless sliver at the end.
        ratio = self.length / self.step
        return round(ratio) > 0 and abs(ratio - round(ratio)) <= 1e-6

    @property
    def steps(self) -> int:
        ratio = self.length / self.step
        return round(ratio) if self.divides_evenly else max(1, math.ceil(ratio))

    @property
    def last_step(self) -> int:
        return self.first_step + self.steps

    def at(self, step: int) -> float:
        """The time after that step."""
        time = self.start + (step - self.first_step) * self.step
        return time if self.divides_evenly else min(time, self.end)
