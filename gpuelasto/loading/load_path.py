"""The way that the loads and the prescribed motions take between two times."""

import numpy as np

from ..case import Problem
from ..fem.action import SHARES
from ..fem.terms import traits_of

_DETOUR = 0.1  # of the chord, by which a path may leave it: an arc of 45 degrees
_NEGLIGIBLE = 0.05  # of the run's whole range. A path that turns back leaves its chord in any step.


class LoadPath:
    """Newton's method goes straight to the next equilibrium, and knows nothing of what lies between."""

    def __init__(self, problem: Problem, jump_at: float | None = None) -> None:
        """A parameter may have changed a load in an instant, at the time `jump_at`."""
        actions = traits_of(problem).actions
        self._moving = [each for each in actions if any("t" in part.variables for part in each.components)]
        self._jump_times = {jump_at}
        start = problem.span.start
        if problem.initial_displacement or problem.continues or any(each.acts_at(start) for each in actions):
            self._jump_times.add(start)

    def detour(self, start: float, length: float) -> str | None:
        """The load or constraint, if any, whose way is far from the straight one."""
        for action in self._moving:
            values = action.at(start + length * SHARES)
            for path, whole_range in zip(values - values[:, :1], action.ranges, strict=True):
                chord = path[-1]
                along = np.clip(path @ chord / (chord @ chord or 1), 0, 1)
                distance = np.linalg.norm(path - along[:, None] * chord, axis=1).max()
                if distance > max(_DETOUR * np.linalg.norm(chord), _NEGLIGIBLE * whole_range):
                    return action.key
        return None

    def jumps(self, start: float, length: float) -> bool:
        """Whether something changes at an instant, so that a shorter step would be no smaller."""
        if start in self._jump_times:
            return True
        for action in self._moving:
            moves = np.linalg.norm(np.diff(action.at(start + length * SHARES), axis=1), axis=(0, 2))
            if moves.max() > 0.5 * moves.sum():
                return True
        return False
