"""Where a fitted model must be stable, and the closest one that is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .data import Measured
from .families import Family, family_of
from .response import PATHS, log_stretches, stable_range
from .search import Search

Ranges = Mapping[str, tuple[float, float]]  # of stretch, by test

REQUIRED = (0.5, 2.0)  # in every test, besides the range of its data
_ROOM = 1.005  # by which a stable fit goes beyond that
_FLAT = 0.01  # a logarithmic strain that is noise
_LEAST_ALPHA = 0.1  # of the positive ones: towards 0, mu grows without bound
_AS_GOOD = 1.25  # a ratio of two errors within which the data does not decide


def covering(ends: tuple[float, float], stretches: ArrayLike) -> tuple[float, float]:
    return float(np.min(stretches, initial=ends[0])), float(np.max(stretches, initial=ends[1]))


def required_ranges(data: Mapping[str, Measured]) -> Ranges:
    return {test: covering(REQUIRED, data[test].stretch if test in data else ()) for test in PATHS}


def covers(stable: Ranges, required: Ranges) -> bool:
    return all(stable[test][0] <= low and high <= stable[test][1] for test, (low, high) in required.items())


def _is_surely_stable(family: Family, keys: dict[str, Any], required: Ranges) -> bool:
    """A high polynomial may dip between the stretches at which it is bounded, or once it is rounded."""
    for c in (keys["c"], [float(f"{each:.6g}") for each in keys["c"]]):
        energy = family.material({"c": c}).device_energy().formula
        if not covers({test: stable_range(energy, test, ends) for test, ends in required.items()}, required):
            return False
    return True


def best_stable(
    model: str, terms: int | None, logs: np.ndarray, stress: np.ndarray, scale: np.ndarray, required: Ranges
) -> dict[str, Any]:
    """The model's keys."""
    ranges = {test: (low / _ROOM, high * _ROOM) for test, (low, high) in required.items()}
    extremes = np.hstack([log_stretches(test, np.array(ends)) for test, ends in ranges.items()])
    family = family_of(model, terms, extremes)
    best = Search(family, logs, stress, scale, ranges).best()
    if family.model == "yeoh" and family.terms > 1 and not _is_surely_stable(family, best.keys, required):
        return {"c": [*best_stable(model, family.terms - 1, logs, stress, scale, required)["c"], 0.0]}
    # Simple tension hardly tells an exponent α from -2α, nor planar tension from -α. But the negative one
    # makes the model many times too stiff in compression. Only data in which two directions grow asks for it.
    trials = [alpha for alpha in family.trials if alpha > _LEAST_ALPHA]
    if family.model == "ogden" and len(trials) >= family.terms and (np.median(logs, axis=0) < _FLAT).all():
        positive = replace(family, trials=trials, bounds=(_LEAST_ALPHA, family.bounds[1]))
        other = Search(positive, logs, stress, scale, ranges).best()
        if other.error <= _AS_GOOD * best.error:
            return other.keys
    return best.keys
