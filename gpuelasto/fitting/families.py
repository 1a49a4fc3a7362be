"""Each model as a sum of terms. A term has a factor, in which the stress is linear, and may have a shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..expressions.messages import Mistake
from ..materials import Material, models
from ..schema.values import integer, option
from .response import first_invariant

_DEFAULT_TERMS, _MOST_TERMS = 3, 8
_LARGEST_EXPONENT = 60.0  # of an Ogden term at the data
_USUAL_ALPHAS = (-8, -5, -3, -2, -1, -0.3, 0.5, 1.3, 2, 3, 4, 5.5, 8, 12)


@dataclass(frozen=True)
class Family:
    """`constants` gives the keys of the case file, from the terms' factors and their shapes.

    Either each term has a shape, for which `trials` are worth starting from, or none has. A term with a shape
    must be stable wherever it is finite, if its factor is positive.
    """

    model: str
    terms: int
    constants: Callable[[Sequence[float], Sequence[float]], dict[str, Any]]
    trials: Sequence[float] = ()
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @property
    def unknowns(self) -> int:
        return self.terms * (2 if self.trials else 1)

    def material(self, keys: dict[str, Any]) -> Material:
        """Unchecked, since one term alone need not be a valid material."""
        return models()[self.model].model_construct(**keys)


def family_of(model: object, terms: object, logs: np.ndarray) -> Family:
    """`logs` are the logarithmic stretches at which the model must be finite."""
    try:
        name = option(*models())(model)
    except Mistake as mistake:
        raise InputError(f"model: {mistake.reason}") from None
    try:
        count = _DEFAULT_TERMS if terms is None else integer(1, _MOST_TERMS)(terms)
    except Mistake as mistake:
        raise InputError(f"terms: {mistake.reason}") from None
    reached, steepest = float(first_invariant(logs).max()), _LARGEST_EXPONENT / float(np.abs(logs).max())
    alphas = [*_USUAL_ALPHAS, *(steepest * np.array([-0.2, -0.1, -0.05, -0.025, 0.03, 0.06, 0.12, 0.24]))]
    families = [
        Family("neo-hookean", 1, lambda mu, _: {"mu": mu[0]}),
        Family("mooney-rivlin", 2, lambda c, _: {"c10": c[0], "c01": c[1]}),
        Family("yeoh", count, lambda c, _: {"c": list(c)}),
        # It must not lock within those stretches.
        Family(
            "gent",
            1,
            lambda mu, x: {"mu": mu[0], "jm": reached * (1 + math.exp(x[0]))},
            range(-6, 9),
            (-12, 25),
        ),
        Family(
            "arruda-boyce",
            1,
            lambda mu, x: {"mu": mu[0], "locking_stretch": math.exp(x[0])},
            np.linspace(0.05, 4, 15).tolist(),
            (0, 14),
        ),
        Family("ogden", count, _ogden, [a for a in alphas if abs(a) < steepest], (-steepest, steepest)),
    ]
    by_name = {family.model: family for family in families}
    if name not in by_name:
        raise InputError(f"model: '{name}' cannot be fitted. Choose an isotropic one: {', '.join(by_name)}.")
    if terms is not None and name not in ("yeoh", "ogden"):
        raise InputError(f"terms: '{name}' has a fixed form. Only yeoh and ogden take a number of terms.")
    return by_name[name]


def _ogden(moduli: Sequence[float], alphas: Sequence[float]) -> dict[str, Any]:
    """The factors are the terms' shear moduli, in which the stress is smooth through an exponent of 0."""
    alphas = [math.copysign(max(abs(alpha), 1e-7), alpha) for alpha in alphas]
    return {
        "mu": [2 * modulus / alpha + 0.0 for modulus, alpha in zip(moduli, alphas, strict=True)],
        "alpha": alphas,
    }
