"""A run's stages along the time axis of a plot."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .fonts import legible
from .history import History

_LEAST_SHARE = 0.3  # of an equal share of the axis, below which a stage could not be read
_MOST_NAMED = 6


def ends_of_stages(history: History) -> np.ndarray:
    """Of those that another follows."""
    return history["time"][np.flatnonzero(np.diff(history.get("stage", [0])))]


def stage_name(info: dict[str, Any], time: float) -> str:
    """By run.json. A joint belongs to the stage that ends there. A run without stages has no names."""
    return next(
        (stage["name"] or "" for stage in info.get("stages", ()) if time <= stage["end"] * (1 + 1e-9)), ""
    )


def mark_stages(axes: Axes, history: History, info: dict[str, Any], label: str) -> None:
    """Where a stage is much shorter than the others, all get the same width."""
    joints = ends_of_stages(history)
    bounds = np.array([history["time"][0], *joints, history["time"][-1]])
    lengths = np.diff(bounds)
    axes.set_xlabel(label)
    if not len(joints):
        return
    for time in joints:
        axes.axvline(time, color="0.5", linewidth=0.8, linestyle=":")
    if 0 < lengths.min() < _LEAST_SHARE * lengths.mean():
        _stretch(axes, bounds)
        axes.set_xlabel(f"{label}, with a scale for each stage")
    if len(lengths) <= _MOST_NAMED:
        middles = bounds[:-1] + lengths / 2
        names, font = legible((stage_name(info, time) for time in middles), size=8)
        for middle, name in zip(middles, names, strict=True):
            axes.annotate(
                name,
                (middle, 1),
                (0, 2),
                xycoords=axes.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="bottom",
                color="0.35",
                fontproperties=font,
            )


def _stretch(axes: Axes, bounds: np.ndarray) -> None:
    # The first and the last stage's scales go on beyond the run.
    far = 1e3
    times = np.array(
        [bounds[0] - far * (bounds[1] - bounds[0]), *bounds, bounds[-1] + far * (bounds[-1] - bounds[-2])]
    )
    places = np.array([-far, *range(len(bounds)), len(bounds) - 1 + far])
    axes.set_xscale(
        "function",
        functions=(lambda time: np.interp(time, times, places), lambda x: np.interp(x, places, times)),
    )
    axes.set_xlim(np.interp(np.array([-0.04, 1.04]) * (len(bounds) - 1), places, times).tolist())
    ticks = np.interp(np.arange(0, len(bounds) - 0.75, 0.5 if len(bounds) <= 3 else 1), places, times)
    ticks = ticks[:: 1 + len(ticks) // 8]
    digits = 3 + int(np.log10(np.abs(ticks).max() / np.diff(ticks).min()))
    axes.set_xticks(ticks, [f"{time:.{digits}g}" for time in ticks])
