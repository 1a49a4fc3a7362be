"""The ends and the ticks of a picture's colour scale."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

_BULK_PERCENTILES = (2, 98)
_FAR_OUT = 2  # times the bulk's span
_ROUND_OFF = 1e-12  # of the whole span


def colour_scale(
    samples: Sequence[np.ndarray],
    extremes: tuple[float, float],
    limits: tuple[float, float] | None,
    at_rest: float = 0.0,
) -> tuple[np.ndarray, bool]:
    """The ticks for the frames' samples, or for `limits`, and whether they centre on `at_rest`."""
    if limits:
        return np.linspace(*limits, 5), math.isclose(at_rest - limits[0], limits[1] - at_rest)
    low, high = _without_peaks(samples, *extremes)
    lesser, size = sorted((at_rest - low, high - at_rest))
    # A stretch's scale must neither reach 0 nor show round-off.
    is_centred = lesser > size / 20 and (not at_rest or 1e-9 < size < 0.8)
    return at_rest + _ticks(-size, size) if is_centred else _ticks(low, high), is_centred


def _without_peaks(samples: Sequence[np.ndarray], least: float, greatest: float) -> tuple[float, float]:
    """A singular corner would otherwise leave the rest of the body in one colour.

    The bulk of every frame stays on the scale, also if only few frames are under load.
    """
    bulks = np.array([np.percentile(sample, _BULK_PERCENTILES) for sample in samples if len(sample)])
    if not len(bulks):
        return 0.0, 0.0
    low, high = bulks.min(), bulks.max()
    if high - low <= _ROUND_OFF * (greatest - least):
        return least, greatest  # The peaks are all that there is to see.
    reach = _FAR_OUT * (high - low)
    return low if least < low - reach else least, high if greatest > high + reach else greatest


def _ticks(low: float, high: float) -> np.ndarray:
    """Round numbers that span the values. A field that is constant up to round-off gets one colour."""
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = (low - 0.1 * abs(low), high + 0.1 * abs(high)) if high else (0.0, 1.0)
    if abs(low) < 1e-9 * high:
        low = 0.0
    return np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
