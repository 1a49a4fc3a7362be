"""A curve's numbers, and its value and slope on the host. kernels/curve.cuh does the same on the device."""

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

_FEWEST_SAMPLES = 12  # A curve with fewer points is drawn corner by corner.
# Shares of a sampled curve's range.
_SHARP = 0.03  # by which a corner lies off its neighbours' chord. A sine of 20 points a period has none.
_SCATTER = (1e-3, 0.05)  # the least and the most that counts as noise


class Polyline:
    """Linear between points whose x increases. Beyond them it is constant, or it repeats."""

    def __init__(self, x: np.ndarray, y: np.ndarray, repeat: bool) -> None:
        self.period = float(x[-1] - x[0]) if repeat else 0.0
        # As the kernels read it. The sum turns -0 into 0.
        self.packed = np.concatenate([[len(x), self.period], x, y]) + 0.0
        self.x, self.y = self.packed[2:].reshape(2, -1)
        self.digest = hashlib.sha256(self.packed.astype("<f8").tobytes()).hexdigest()
        self._slopes = np.concatenate([[0], np.diff(y) / np.diff(x), [0]])

    def __repr__(self) -> str:
        return f"{len(self.x):,} {'repeating ' * bool(self.period)}points with checksum {self.digest[:16]}"

    def value(self, at: ArrayLike) -> np.ndarray:
        return np.interp(self._wrapped(at), self.x, self.y)

    def slope(self, at: ArrayLike) -> np.ndarray:
        """At a knot, that of the piece on its right."""
        return self._slopes[np.searchsorted(self.x, self._wrapped(at), side="right")]

    def points_before(self, at: np.ndarray) -> np.ndarray:
        """How many of its points lie before each place. If it repeats, they are counted on without end."""
        if not self.period:
            return np.searchsorted(self.x, at)
        periods = np.floor((at - self.x[0]) / self.period).clip(-1e12, 1e12)
        within = np.searchsorted(self.x[:-1], at - periods * self.period)
        return periods.astype(int) * (len(self.x) - 1) + within

    def point(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where the points of these numbers lie, and which of them are corners and not mere samples."""
        periods, own = np.divmod(numbers, len(self.x) - bool(self.period))
        return self.x[own] + periods * self.period, self._is_corner[own]

    @cached_property
    def scatter(self) -> float:
        """Of the values about the smooth curve that they sample. It is 0 for one that is drawn by corners."""
        if not self._is_sampled:
            return 0.0
        return float(np.clip(8 * np.median(self._sags), *np.multiply(_SCATTER, np.ptp(self.y))))

    @cached_property
    def _is_sampled(self) -> bool:
        """A staircase has many points too, but its risers are far shorter than its treads."""
        ratios = np.abs(np.diff(np.log(np.diff(self.x))))
        return len(self.x) >= _FEWEST_SAMPLES and bool(np.median(ratios) < np.log(4))

    @cached_property
    def _is_corner(self) -> np.ndarray:
        least = self._is_sampled * max(self.scatter, _SHARP * np.ptp(self.y))
        return np.concatenate([[True], self._sags > least, [True]])

    @cached_property
    def _sags(self) -> np.ndarray:
        """How far each inner point lies off the chord of its neighbours."""
        runs = np.diff(self.x)
        return np.abs(np.diff(self._slopes[1:-1])) / (1 / runs[:-1] + 1 / runs[1:])

    def _wrapped(self, at: ArrayLike) -> np.ndarray:
        at = np.asarray(at, dtype=float)
        if not self.period:
            return at
        first, last = self.x[0], self.x[-1]
        at = at - self.period * np.floor((at - first) / self.period)
        return np.where((at < first) | (at >= last), first, at)  # round-off at the seam
