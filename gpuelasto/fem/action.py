"""A load or a prescribed motion as a function of time, on the host. The steps are planned by these."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..case import Expression
from ..case.stages import Span
from ..expressions.expression import is_condition, substitute, truth, walk
from ..expressions.tracing import Tracer

_POINTS = 40  # of each surface or region
_TRACED_POINTS = 12
# Of a stretch of time, at which to sample it. They are uneven, so that no period hides between them.
SHARES = np.concatenate([[0], np.sort(np.arange(1, 24) * (5**0.5 - 1) / 2 % 1), [1]])


@dataclass(frozen=True)
class Action:
    """Anything that may depend on time, with some of the points that it acts at."""

    key: str
    components: Sequence[Expression]
    span: Span
    is_motion: bool  # or else it is a force
    find_points: Callable[[], np.ndarray] | None = None  # if it may vary in space

    @cached_property
    def points(self) -> np.ndarray:
        return self.find_points() if self.find_points else np.zeros((1, 3))

    @cached_property
    def _few_points(self) -> np.ndarray:
        return np.random.default_rng(0).permutation(self.points)[:_POINTS]

    def tracers(self, step: float) -> list[Tracer]:
        """One for each component that depends on time."""
        tracers = []
        for part in dict.fromkeys(self.components):
            if "t" in part.variables:
                points = np.vstack([self._few_points[:_TRACED_POINTS], _most_driven(part, self.points)])
                tracers.append(Tracer(part, _position(points), step))
        return tracers

    def at(self, times: np.ndarray) -> np.ndarray:
        """(mean or variation, time, value). Apart, so that a long pull does not hide a twist."""
        position = _position(self._few_points)
        values = np.stack([part.evaluate(t=times[:, None], **position) for part in self.components], axis=2)
        values = np.nan_to_num(values, posinf=0, neginf=0)
        mean = np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
        return np.stack([mean, values - mean]).reshape(2, len(times), -1)

    def acts_at(self, time: float) -> bool:
        return bool(self.at(np.array([time])).any())

    @cached_property
    def ranges(self) -> np.ndarray:
        values = self.at(self.span.start + self.span.length * SHARES)
        ranges = np.linalg.norm(values - values[:, :1], axis=2).max(axis=1)
        return np.maximum(ranges, 1e-6 * np.linalg.norm(values, axis=2).max())


def _position(points: np.ndarray) -> dict[str, np.ndarray]:
    """The reference position stands in for the current one."""
    return dict(zip("XYZxyz", [*points.T, *points.T], strict=True))


def _most_driven(expression: Expression, points: np.ndarray) -> np.ndarray:
    """The points at which its factors in time count most. Points taken at random would miss a small patch."""
    mixed = [node for node in walk([expression]) if node.variables - {"t"}]
    factors = [each for node in mixed for each in node.operands if each.variables == {"t"}]
    if not factors:
        return points[:1]
    trials = []
    for numbers in np.random.default_rng(0).random((8, len(factors))).tolist():
        constants = {
            factor: truth(number > 0.5) if is_condition(factor) else Expression.constant(number)
            for factor, number in zip(factors, numbers, strict=True)
        }
        trials.append(substitute(expression, constants).evaluate(**_position(points)))
    changes = np.diff(np.nan_to_num(trials, posinf=0, neginf=0), axis=0)
    return points[np.unique(np.abs(changes).argmax(axis=1))]
