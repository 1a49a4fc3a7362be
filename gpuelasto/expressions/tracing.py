"""Samples an expression in time so that nothing hides between the samples.

No even grid can do that, since a pulse may be of any width. But a pulse lies where the argument of some
function within the expression turns or passes 0, and a corner where that function changes its branch. Those
arguments vary slowly, so each is followed in turn, from the innermost outwards.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .expression import COMPARISONS, FUNCTIONS, Expression, apply, substitute, walk
from .polyline import Polyline

_SECTIONS = np.linspace(0, 1, 17)
_CLOSING_IN = 0.5 ** np.arange(1, 21, 0.25)  # in steps, from a place where a pulse may lie
_MOST_PULSES = 1000  # So many are no single pulses, and the grid shows that something is amiss.
_MOST_CHANGES = 20_000
_MOST_POINTS = 1_000_000  # of a curve that repeats


class Trace(NamedTuple):
    """`corners` are among the `times`. Each comes as a pair, just before and just after it."""

    times: np.ndarray
    corners: np.ndarray


class Tracer:
    def __init__(self, expression: Expression, position: Mapping[str, np.ndarray], step: float) -> None:
        """It is followed at a few points, whose coordinates `position` has by name."""
        self._expression = expression
        self._position = position
        self._step = step
        nodes = [node for node in walk([expression]) if "t" in node.variables]
        self._arguments = [(node, argument) for node in nodes if (argument := _argument(node))]
        self._with_scatter = [
            substitute(expression, {node: node + curve.scatter})
            for node in nodes
            if (curve := _curve(node)) and curve.scatter
        ]

    def values(self, times: np.ndarray) -> np.ndarray:
        """(time, point)"""
        return self._evaluate(self._expression, times)

    def resolution(self, time: float) -> float:
        """To which a corner is placed."""
        return max(1e-9 * self._step, 64 * float(np.spacing(time)))

    def round_off(self, times: np.ndarray) -> np.ndarray:
        """(time, point): how far the values change within the resolution, as where terms cancel."""
        values = self.values(times)
        return np.abs(self.values(times + self.resolution(times[-1])) - values) + 1e-13 * np.abs(values)

    def scatter(self, times: np.ndarray) -> np.ndarray:
        """(time, point): how far the noise of measured curves moves the values."""
        values = self.values(times)
        return sum((np.abs(self._evaluate(each, times) - values) for each in self._with_scatter), 0 * values)

    def trace(self, grid: np.ndarray) -> Trace:
        """Adds to a grid of rising times."""
        times = grid
        corners = [grid[:0]]
        for node, argument in self._arguments:
            times = _merged(times, self._turning_points(argument, times))
            if curve := _curve(node):
                points, switches = self._points_of(curve, argument, times)
            else:
                switches = self._switches(node, argument, times)
                points = self._zeros(argument, times) if node.operation in _SMOOTH else switches
            times = _merged(times, points, switches)
            # A switch that passes over the body is a corner for single points only.
            if argument.variables == {"t"}:
                corners.append(switches)
        return Trace(times, np.intersect1d(np.concatenate(corners), times))

    def _evaluate(self, expression: Expression, times: np.ndarray) -> np.ndarray:
        position = {} if expression.variables == {"t"} else self._position
        return np.nan_to_num(expression.evaluate(t=times[:, None], **position), posinf=0, neginf=0)

    def _turning_points(self, argument: Expression, times: np.ndarray) -> np.ndarray:
        def rises(at: np.ndarray) -> np.ndarray:
            return self._evaluate(argument, at + 1e-7 * self._step) > self._evaluate(argument, at)

        return self._closing_in(self._changes(rises, times))

    def _zeros(self, argument: Expression, times: np.ndarray) -> np.ndarray:
        return self._closing_in(self._changes(lambda at: np.sign(self._evaluate(argument, at)), times))

    def _closing_in(self, places: np.ndarray) -> np.ndarray:
        if len(places) > _MOST_PULSES:
            return places
        return (places[::2, None] + self._step * np.concatenate([-_CLOSING_IN, [0], _CLOSING_IN])).ravel()

    def _switches(self, node: Expression, argument: Expression, times: np.ndarray) -> np.ndarray:
        if node.operation in _SMOOTH:
            return times[:0]
        is_stepped = node.operation in COMPARISONS or node.operation in ("floor", "ceil")
        branch = node if is_stepped else apply(">", argument, 0)
        return self._changes(lambda at: self._evaluate(branch, at), times)

    def _changes(self, branch: Callable[[np.ndarray], np.ndarray], times: np.ndarray) -> np.ndarray:
        """Pairs of times that bracket each change of a function which is constant piece by piece."""
        resolution = self.resolution(times[-1])
        brackets = times[None]
        while True:
            values = branch(brackets.ravel()).reshape(*brackets.shape, -1)
            has_change = (values[:, 1:] != values[:, :-1]).any(axis=2)
            before = brackets[:, :-1][has_change][:_MOST_CHANGES, None]
            after = brackets[:, 1:][has_change][:_MOST_CHANGES, None]
            if (after - before <= resolution).all():
                return np.hstack([before, after]).ravel()
            brackets = np.hstack([before + (after - before) * _SECTIONS[:-1], after])

    def _points_of(
        self, curve: Polyline, argument: Expression, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """When the argument passes the curve's points, and its corners. It is linear between the times."""
        values = self._evaluate(argument, times)
        passed = curve.points_before(values)
        counts = np.abs(np.diff(passed, axis=0))
        counts = np.minimum(counts, _MOST_POINTS // len(times)) if counts.sum() > _MOST_POINTS else counts
        interval, place = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        within = np.arange(len(interval)) - np.repeat(counts.cumsum() - counts.ravel(), counts.ravel())
        x, is_corner = curve.point(np.minimum(passed[:-1], passed[1:])[interval, place] + within)
        first = values[interval, place]
        last = values[interval + 1, place]
        found = times[interval] + np.diff(times)[interval] * np.clip((x - first) / (last - first), 0, 1)
        margin = self.resolution(times[-1]) / 2
        return found[~is_corner], (found[is_corner, None] + [-margin, margin]).ravel()


_SMOOTH = {*FUNCTIONS, "/"} - {"fabs", "fmin", "fmax", "floor", "ceil"}


def _argument(node: Expression) -> Expression | None:
    """Of a function that is not linear: what decides its branch, or where it changes fast."""
    if node.operation in COMPARISONS or node.operation in ("fmin", "fmax"):
        return node.operands[0] - node.operands[1]
    if node.operation == "/" or _curve(node):
        return node.operands[1] if "t" in node.operands[1].variables else None
    if node.operation in FUNCTIONS:
        return next(operand for operand in node.operands if "t" in operand.variables)
    return None


def _curve(node: Expression) -> Polyline | None:
    return node.operands[0].polyline if node.operation == "curve_value" else None


def _merged(times: np.ndarray, *more: np.ndarray) -> np.ndarray:
    return np.unique(np.concatenate([times, *more]).clip(times[0], times[-1]))
