"""The line along a Newton correction, and the safeguards that choose a point on it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..backend import Array
from ..equations.residual import Residual
from ..fem.iterate import Iterate
from .merit import Merit


class Step(NamedTuple):
    norm: float  # of the residual that it leaves
    share: float = 1.0  # of the correction, as the merit function is to count it
    is_cut_short: bool = False  # by something that the tangent did not foresee. The merit had no say.


class Line:
    """It moves the iterate among the points origin − share · correction. `origin` is the iterate at first."""

    def __init__(
        self, residual: Residual, iterate: Iterate, origin: Array, correction: Array, offset: Array | None
    ) -> None:
        self._residual = residual
        self._offset = offset
        self.iterate = iterate
        self.origin = origin
        self.correction = correction
        self._share = 0.0
        self._norm: float | None = None
        residual.model.vectors.copy(origin, iterate.unknown)()

    def move_to(self, share: float) -> None:
        self._residual.model.vectors.combine(
            self.iterate.unknown, 1.0, self.origin, -share, self.correction
        )()
        self._share = share
        self._norm = None

    def norm_at(self, share: float) -> float:
        """Moves there, and evaluates the residual unless it just has."""
        if share != self._share:
            self.move_to(share)
        if self._norm is None:
            self._norm = self._residual.evaluate(self.iterate, self._offset)
        return self._norm

    def force(self) -> float:
        """Along the line, by the residual last evaluated. It is positive where the line leads downhill."""
        return self._residual.norms.plain.dot(self.correction, self._residual.unbalanced)


class Safeguard:
    """One part of the globalisation. Each overrides what it needs."""

    def begin(self) -> None:
        """A solve begins."""

    def regularised(self, iterate: Iterate) -> Iterate:
        """The iterate that the tangent is to be taken at."""
        return iterate

    def note_tangent(self, iterate: Iterate, tangent_times: Callable[[Array], Array]) -> None:
        """The tangent is new."""

    def filter(self, correction: Array, force: Array) -> None:
        """Removes from the correction for that force what means nothing."""

    def step(self, line: Line, norm: float) -> Step | None:
        """Moves along the line from a residual of that norm, or leaves the choice to the next safeguard."""
        raise NotImplementedError

    def note_step(self, line: Line, step: Step) -> None:
        """This step was taken, by whichever safeguard."""


class Backtracking(Safeguard):
    """Takes the first of some shares of the correction that the merit function accepts."""

    def __init__(self, merit: Merit, shares: Sequence[float]) -> None:
        self._merit = merit
        self._shares = shares

    def step(self, line: Line, norm: float) -> Step | None:
        for share in self._shares:
            reached = line.norm_at(share)
            if math.isfinite(reached) and self._merit.try_step(line.iterate, share, reached):
                return Step(reached, share)
        return None
