"""A fit from its data to its table, with what speaks against it."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..case.toml_text import write_toml
from ..errors import InputError
from ..expressions.expression import Expression
from .data import NEAR_REST, Layout, Measured, Source, read_test
from .families import family_of
from .response import PATHS, log_stretches, nominal_stress, stable_range
from .search import Search
from .stable import REQUIRED, best_stable, covering, covers, required_ranges

_SEARCHED = (0.1, 10.0)  # for the end of stability, or as far as the data goes
_NOTABLE_ERROR = 0.01  # which stability may add without a warning
_SLACK_ERROR = 0.75  # relative, at a point near rest
_ROUNDING = 1e-9  # by which the printed constants may move the curve


@dataclass(frozen=True)
class Fit:
    """`material` is a [[material]] table that lacks its density. `fit[name]` also gives each attribute.

    `error` is the root mean square of the relative errors in stress, and `stable` the range of stretch in
    which the model is stable, by test.
    """

    material: dict[str, Any]
    error: float
    stable: dict[str, tuple[float, float]]
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def to_toml(self) -> str:
        ranges = ", ".join(f"{test} {low:.3g} to {high:.3g}" for test, (low, high) in self.stable.items())
        return (
            f"# Relative error in stress: {self.error:.4g} (root mean square). Add a density.\n"
            f"# Stable at these stretches: {ranges}.\n" + write_toml({"material": [self.material]})
        )


def fit(
    model: str,
    *,
    terms: int | None = None,
    uniaxial: Source | None = None,
    biaxial: Source | None = None,
    planar: Source | None = None,
    strain: bool = False,
    decimal: str | None = None,
    plot: str | os.PathLike[str] | None = None,
    columns: Sequence[str | int] | None = None,
    absolute: bool = False,
    allow_unstable: bool = False,
) -> Fit:
    """The constants of an isotropic model that fit the tests best. Its warnings are logged too.

    A test is a file or an array of two columns: the stretch, or with `strain` the engineering strain, and the
    nominal stress. `columns` picks these two from more, by name or by number from 1. `terms` is for ogden and
    yeoh, and by default 3. `plot` names a picture of data and fit.

    The errors minimised are relative, or `absolute`. Unless `allow_unstable`, the model is stable over the
    data, and at stretches from 0.5 to 2 in all three tests.
    """
    found = fit_quietly(
        model,
        terms,
        {"uniaxial": uniaxial, "biaxial": biaxial, "planar": planar},
        Layout(strain, decimal, columns),
        plot=None if plot is None else Path(plot),
        absolute=absolute,
        allow_unstable=allow_unstable,
    )
    for warning in found.warnings:
        logging.getLogger("gpuelasto").warning(warning)
    return found


def fit_quietly(
    model: str,
    terms: int | None,
    sources: Mapping[str, Source | None],
    layout: Layout,
    *,
    plot: Path | None,
    absolute: bool,
    allow_unstable: bool,
) -> Fit:
    data = {test: read_test(test, source, layout) for test, source in sources.items() if source is not None}
    if not data:
        raise InputError("There is nothing to fit. Give one or more of --uniaxial, --biaxial and --planar.")
    logs = np.hstack([log_stretches(test, each.stretch) for test, each in data.items()])
    stress = np.concatenate([each.stress for each in data.values()])
    family = family_of(model, terms, logs)
    if (distinct := np.unique(logs, axis=1).shape[1]) < family.unknowns:
        raise InputError(
            f"This {family.model} model has {family.unknowns} constants, and the data only {distinct} "
            "different loaded points. Give more points, or fit fewer constants."
        )
    scale = np.full(len(stress), _root_mean_square(stress)) if absolute else stress
    required = required_ranges(data)
    searched = covering(_SEARCHED, np.concatenate([each.stretch for each in data.values()]))

    def energy_of(keys: dict[str, Any]) -> Expression:
        return family.material(keys).device_energy().formula

    def errors_of(keys: dict[str, Any]) -> np.ndarray:
        return (nominal_stress(energy_of(keys), logs) - stress) / scale

    def stable_ranges(keys: dict[str, Any]) -> dict[str, tuple[float, float]]:
        return {test: stable_range(energy_of(keys), test, searched) for test in PATHS}

    warnings = [warning for each in data.values() for warning in each.warnings]
    closest = Search(family, logs, stress, scale, {}).best()
    keys = _rounded(closest.keys, errors_of)
    stable = stable_ranges(keys)
    if not allow_unstable and not covers(stable, required):
        keys = _rounded(best_stable(model, terms, logs, stress, scale, required), errors_of)
        stable = stable_ranges(keys)
        if not covers(stable, required):
            raise InputError(
                f"No stable {family.model} model was found for this data. Check the signs of the stresses, "
                "fit fewer terms or another model, or add --allow-unstable."
            )
        if (error := _root_mean_square(errors_of(keys))) > closest.error + _NOTABLE_ERROR:
            warnings.append(
                f"This is the best stable fit, and misses the data by {error:.1%}. One that misses it by "
                f"{closest.error:.1%} is not stable over the data and from {REQUIRED[0]:g} to "
                f"{REQUIRED[1]:g} in every test. Try another model, or see that one with --allow-unstable."
            )

    energy = energy_of(keys)
    relative_errors = nominal_stress(energy, logs) / stress - 1
    if not absolute:
        warnings += _slack(np.exp(logs[0]), relative_errors)
    warnings += _instabilities(energy, stable, searched, data)
    if len(data) == 1:
        warnings.append(
            f"The model was fitted to the {next(iter(data))} test alone, and may be far off in other "
            "kinds of strain. Add another test if you can."
        )
    if plot:
        from .picture import plot_fit

        plot_fit(plot, family.model, energy, data, stable)
    return Fit({"model": family.model, **keys}, _root_mean_square(relative_errors), stable, tuple(warnings))


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _slack(stretches: np.ndarray, relative_errors: np.ndarray) -> list[str]:
    """Slack in the grips leaves the first stresses far too low."""
    worst = int(relative_errors.argmax())
    if relative_errors[worst] < _SLACK_ERROR or abs(np.log(stretches[worst])) > NEAR_REST:
        return []
    return [
        f"At a stretch of {stretches[worst]:g} the model's stress is {1 + relative_errors[worst]:.1f} times "
        "the data's, as after slack in the grips. Such points pull the whole fit. Correct the strains, "
        "remove the first points, or add --absolute."
    ]


def _rounded(keys: dict[str, Any], curve: Callable[[dict[str, Any]], np.ndarray]) -> dict[str, Any]:
    """To as few digits as keep the curve. Terms that nearly cancel need many."""
    exact = curve(keys)
    for digits in range(4, 17):
        shorten = np.vectorize(lambda value, digits=digits: float(f"{value:.{digits}g}"))
        short = {key: shorten(value).tolist() for key, value in keys.items()}
        if np.abs(curve(short) - exact).max() <= _ROUNDING:
            return short
    return keys


def _instabilities(
    energy: Expression,
    stable: Mapping[str, tuple[float, float]],
    searched: tuple[float, float],
    data: Mapping[str, Measured],
) -> list[str]:
    """A model that only locks, as Gent's does, is not unstable."""
    warnings = []
    for test, ends in stable.items():
        beyond = nominal_stress(energy, log_stretches(test, np.multiply(ends, [0.999, 1.001])))
        sides = zip(("below", "above"), ends, searched, np.isfinite(beyond), strict=True)
        if places := [f"{side} {end:.3g}" for side, end, limit, goes_on in sides if end != limit and goes_on]:
            reaches = (
                test in data
                and not ends[0] <= data[test].stretch.min() <= data[test].stretch.max() <= ends[1]
            )
            warnings.append(
                f"The fitted model is unstable at {test} stretches {' and '.join(places)}"
                f"{', which the data reaches' * reaches}. "
                "Keep clear of them, or fit another model or fewer terms."
            )
    return warnings
