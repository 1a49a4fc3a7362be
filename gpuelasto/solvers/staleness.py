"""How much a kept preconditioner has cost in extra iterations, which says when to build a new one."""

import math
from dataclasses import dataclass

from ..linalg.fgmres import Convergence

TUNING_COST = (
    4.0  # iterations, of a new bound for the smoother's spectrum, which doubles as the mount is sheared
)
FRESH_SOLVES = 3  # that set a new preconditioner's pace
SLOWING = 1.3  # the pace's scatter between solves
WITH_FRESH_FACTORS = 2  # iterations of a solve


@dataclass
class Staleness:
    fresh_pace: float = 0.0  # iterations a decade
    excess: float = 0.0  # iterations beyond that pace
    solves: float = 0
    tuned_at: float = 0.0  # the excess at which the smoother was last tuned to the tangent

    def asks_for_tuning(self) -> bool:
        """Once for each time that tuning would have paid."""
        self.tuned_at = min(self.tuned_at, self.excess)
        if is_due := self.excess > self.tuned_at + TUNING_COST:
            self.tuned_at = self.excess
        return is_due

    def note(self, result: Convergence, is_factorised: bool) -> None:
        decades = -math.log10(max(result.reduction, 1e-12))
        if is_factorised:
            self.excess += max(0, result.iterations - WITH_FRESH_FACTORS)
        elif decades > 0 and self.solves <= FRESH_SOLVES:
            self.fresh_pace = max(self.fresh_pace, result.iterations / decades)
        else:
            self.excess = max(0.0, self.excess + result.iterations - SLOWING * self.fresh_pace * decades)
