"""The times within a step at which one load or motion needs a part of the step to end.

A scheme takes a load as straight over a step. So a step is broken at the corners that lie off that line. A
smooth stretch is broken only where the steps cannot follow it: the step is the user's choice of accuracy.

All is judged against the values of the nearest steps, and nothing against time.end, so that a run which is
extended breaks its steps as a longer one does.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..case.span import Span
from ..expressions.tracing import Tracer

# Shares of the range that the values have in a step and the two on either side of it.
_CORNER = 1e-3  # by which a corner must lie off the straight line
_OFF_A_CUBIC = 5e-3  # Beyond this a stretch is unresolved, as a sine is with three steps a cycle.
_OFF_THE_CHORD = 0.2  # And beyond this, as a parabolic pulse is in two steps.
_HEIGHT = 1e-2  # by which the parts of an unresolved stretch may miss it

_AREA = 2e-3  # that each of them may miss, of the area of the pulse
_BLOCK = 64  # steps that are surveyed together
_MARGIN = 3  # steps beyond a block that bear on it
_GRID = np.sort(np.arange(24) * (5**0.5 - 1) / 2 % 1)  # No period hides in these.
_CHORD_NODES = np.array([0.0, 1.0])
_CUBIC_NODES = np.array([0, 0.25, 0.75, 1])


class Breakpoints:
    def __init__(self, tracer: Tracer, span: Span) -> None:
        self._span = span
        self._survey = lru_cache(2)(lambda block: _Survey(tracer, span, block * _BLOCK))

    def within(self, start: float, end: float, most: int) -> np.ndarray:
        """Of the step from `start`. The search is given up once it has found more than the `most`."""
        number = round((start - self._span.start) / self._span.step)
        return self._survey(number // _BLOCK).breakpoints(number, end, most)


class _Survey:
    """Of a block of steps. The arrays by step begin with the margin."""

    def __init__(self, tracer: Tracer, span: Span, first: int) -> None:
        self._tracer = tracer
        self._first = max(first - _MARGIN, 0)
        edges = self._edges = span.start + span.step * np.arange(self._first, first + _BLOCK + _MARGIN + 1)
        # A jump at a step's end may fall on either side of it by round-off, so both steps must see it.
        self._overlap = 2 * tracer.resolution(edges[-1])
        beside_edges = np.concatenate([edges - self._overlap, edges + self._overlap]).clip(span.start)
        times, corners = tracer.trace(np.union1d(_filled(edges), beside_edges))
        pieces = np.union1d(edges, corners.clip(edges[0], edges[-1]))
        times = self._times = np.union1d(times, _filled(pieces))
        values = tracer.values(times)
        self._is_corner = np.isin(times, corners)

        starts = np.searchsorted(times, edges[:-1])
        highest = maximum_filter1d(np.maximum.reduceat(values, starts), 5, axis=0)
        lowest = minimum_filter1d(np.minimum.reduceat(values, starts), 5, axis=0)
        self._range = _size(highest - lowest)
        inside = _filled(edges)[:-1].reshape(len(starts), -1)[:, 1:]  # Jumps often lie on the edges.
        round_off = _size(tracer.round_off(inside.ravel())).reshape(inside.shape)
        self._noise = 16 * maximum_filter1d(round_off.max(axis=1), 3)
        self._noise += np.maximum.reduceat(_size(tracer.scatter(times)), starts)

        # A cubic or a chord cannot follow a jump, but the piece that holds one needs no following.
        is_sound = (np.diff(pieces) > self._overlap)[_interval_of(times, pieces)]
        off_cubic, off_chord = (
            np.maximum.reduceat(is_sound * _off_polynomial(tracer, times, values, pieces, nodes), starts)
            for nodes in (_CUBIC_NODES, _CHORD_NODES)
        )
        is_unresolved = (off_cubic > _OFF_A_CUBIC * self._range + self._noise) | (
            off_chord > _OFF_THE_CHORD * self._range + self._noise
        )
        # Equal steps make errors that cancel. Beside a broken step they would not, so its neighbours follow.
        self._is_refined = maximum_filter1d(is_unresolved, 3)
        self._area = maximum_filter1d(_pulse_areas(tracer, times, values, edges), 3)

    def breakpoints(self, number: int, end: float, most: int) -> np.ndarray:
        k = number - self._first
        first, last = np.searchsorted(self._times, self._edges[k : k + 2] + [-self._overlap, self._overlap])
        times = self._times[first : last + 1]
        is_corner = self._is_corner[first : last + 1]
        if not (self._is_refined[k] or is_corner.any()):
            return np.zeros(0)
        corners = np.union1d(times[[0, -1]], times[is_corner])
        least = _CORNER * self._range[k] + self._noise[k]
        kept = self._simplify(corners, corners[[0, -1]], lambda _, offsets: offsets.max() > least, most)
        if self._is_refined[k]:
            kept = self._refine(times, kept, k, most)
        inner = kept[1:-1]
        return inner if len(inner) > most else inner[inner <= end + self._overlap]

    def _refine(self, times: np.ndarray, kept: np.ndarray, k: int, most: int) -> np.ndarray:
        """Of step k. It adds samples until they bring no more breakpoints."""

        def is_off(at: np.ndarray, offsets: np.ndarray) -> bool:
            area = (offsets[1:] + offsets[:-1]) @ np.diff(at) / 2
            is_far = offsets.max() > _HEIGHT * self._range[k] or area > _AREA * self._area[k]
            return bool(is_far and offsets.max() > self._noise[k] and at[-1] - at[0] > self._overlap)

        while True:
            times = np.union1d(times, _filled(kept))
            finer = self._simplify(times, kept, is_off, most)
            if len(finer) == len(kept):
                return kept
            kept = finer

    def _simplify(
        self, times: np.ndarray, kept: np.ndarray, is_off: Callable[[np.ndarray, np.ndarray], bool], most: int
    ) -> np.ndarray:
        """Douglas and Peucker's method: it also keeps the time furthest from a chord, while that `is_off`."""
        values = self._tracer.values(times)
        places = np.searchsorted(times, kept).tolist()
        chords = list(pairwise(places))
        while chords and len(places) - 2 <= most:
            first, last = chords.pop()
            at = times[first : last + 1] - times[first]
            rises = values[first : last + 1] - values[first]
            offsets = _size(rises - np.outer(at / at[-1], rises[-1]))
            if is_off(at, offsets):
                furthest = first + int(offsets.argmax())
                places.append(furthest)
                chords += [(first, furthest), (furthest, last)]
        return times[sorted(places)]


def _filled(edges: np.ndarray) -> np.ndarray:
    """With a grid between each two."""
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * _GRID, edges[-1])


def _interval_of(times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return (np.searchsorted(edges, times, "right") - 1).clip(0, len(edges) - 2)


def _size(values: np.ndarray) -> np.ndarray:
    """The root mean square over the points."""
    return np.hypot.reduce(np.abs(values), axis=-1) / values.shape[-1] ** 0.5


def _pulse_areas(tracer: Tracer, times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """By step: the area over its chord, or over its median if that is less, as for a pulse at its end."""
    on_grid = tracer.values(_filled(edges)[:-1]).reshape(len(edges) - 1, len(_GRID), -1)
    off_median = _size(values - np.median(on_grid, axis=1)[_interval_of(times, edges)])
    off_chord = _off_polynomial(tracer, times, values, edges, _CHORD_NODES)
    starts = np.searchsorted(times, edges[:-1])
    return np.add.reduceat([off_median, off_chord] * np.gradient(times), starts, axis=1).min(axis=0)


def _off_polynomial(
    tracer: Tracer, times: np.ndarray, values: np.ndarray, edges: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    """How far each value is from the polynomial that interpolates at these shares of its interval."""
    lengths = np.diff(edges)
    at_nodes = np.column_stack([edges[:-1, None] + lengths[:, None] * nodes[:-1], edges[1:]])
    known = tracer.values(at_nodes.ravel()).reshape(*at_nodes.shape, -1)
    interval = _interval_of(times, edges)
    shares = ((times - edges[interval]) / lengths[interval]).clip(0, 1)
    lagrange = np.vander(shares, len(nodes)) @ np.linalg.inv(np.vander(nodes))
    return _size(values - np.einsum("tn,tnp->tp", lagrange, known[interval]))
