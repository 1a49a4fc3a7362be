"""How finely the steps are split: at once after a failure, and back only after a run of easy parts."""

from dataclasses import dataclass

_EASY_ITERATIONS = 8  # after more, a part twice as long is likely to fail, and that is costly
_LEAST_PATIENCE, _MOST_PATIENCE = 3, 24
_PROBATION = 4  # parts after growing, within which a failure shows that it was too early


@dataclass
class Splitting:
    """A step has 2^`depth` parts."""

    depth: int = 0
    easy_parts: int = 0  # in a row
    patience: int = _LEAST_PATIENCE  # the easy parts that growing needs
    probation: int = 0  # parts left of it

    def note_failure(self) -> None:
        if self.probation:
            self.patience = min(max(2 * self.patience, _LEAST_PATIENCE), _MOST_PATIENCE)
        self.depth += 1
        self.easy_parts = self.probation = 0

    def note_jump(self) -> None:
        """What made the parts short has passed, so they may grow at once."""
        self.patience = self.probation = 0

    def note_success(self, iterations: int, done: float) -> None:
        """`done` is the share of the step that has been taken. A longer part must fit what is left."""
        self.easy_parts = self.easy_parts + 1 if iterations <= _EASY_ITERATIONS else 0
        if self.probation == 1:
            self.patience = _LEAST_PATIENCE
        self.probation = max(0, self.probation - 1)
        if self.depth and self.easy_parts >= self.patience and done % 0.5 ** (self.depth - 1) == 0:
            self.depth -= 1
            self.easy_parts = 1
            self.probation = _PROBATION
