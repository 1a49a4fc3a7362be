import math
from itertools import permutations
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo

from ..expressions.derivative import differentiate
from ..expressions.expression import ZERO, Expression, apply, substitute, variable, walk
from ..expressions.messages import Mistake
from ..expressions.parser import as_number
from ..schema.parameters import FIBRE_INVARIANTS, STRAIN, VARIABLES, Scope, current_scope, to_expression
from ..schema.values import Direction, Formula, formula
from . import typed_fibres
from .base import (
    INVARIANTS,
    LOG_STRETCHES,
    DeviceEnergy,
    Material,
    derivatives,
    is_exponential,
)
from .fibres import FibreEnergy

# Second derivatives grow with the cube of a product's length, and all go into the kernel.
MAX_ENERGY_SIZE = 500
MAX_ENERGY_DEPTH = 30

_STRAINS = np.array([0.03, 0.3, 1.5, 3.0])  # logarithmic, at which symmetry is checked: up to a stretch of 20
_REST = dict.fromkeys(INVARIANTS + LOG_STRETCHES, 0.0)
_LOGS = [variable(name) for name in LOG_STRETCHES]


def _scope() -> Scope:
    return current_scope.get() or Scope(VARIABLES | FIBRE_INVARIANTS, Path())


def _energy_formula(value: object, info: ValidationInfo) -> Formula:
    with _scope().entered():
        if not info.data.get("fibre"):
            to_expression(value, allowed=STRAIN)  # so that a misspelling gets no fibre invariant suggested
        return formula(*STRAIN, *FIBRE_INVARIANTS)(value)


class Custom(Material):
    """W is `energy`, less its value at rest. It may use I1, I2, l1, l2 and l3, with a `fibre` I4 and I5, and
    with a `sheet` too I6, I7 and I8. All are isochoric.

    The shear modulus comes from its derivatives at rest.
    """

    _stiffness_key = "energy"

    model: str = "custom"
    energy: Annotated[Formula, BeforeValidator(_energy_formula)]
    sheet: Direction | None = None

    _energy: Expression | None = PrivateAttr(None)  # the isotropic terms
    _typed: Expression = PrivateAttr(default_factory=lambda: ZERO)
    _of_fibres: Expression = PrivateAttr(default_factory=lambda: ZERO)

    @property
    def shear_modulus(self) -> float:
        return _shear_modulus(self._resolved()) + typed_fibres.shear_modulus(self._of_fibres)

    @property
    def mean_shear_modulus(self) -> float:
        return self.shear_modulus + 2 / 15 * max(typed_fibres.fibre_stiffness(self._of_fibres), 0)

    def device_energy(self) -> DeviceEnergy:
        fibres = FibreEnergy.of(self._of_fibres) if self._of_fibres.variables else None
        is_steep = fibres is not None or is_exponential(self._typed)
        return DeviceEnergy(self._resolved(), cancels=True, is_steep=is_steep, fibres=fibres)

    def _resolved(self) -> Expression:
        if self._energy is None:
            raise Mistake("uses parameters. Put the material in a Case first.", "material", "energy")
        return self._energy

    def _check(self) -> None:
        energy = self._typed = as_number(to_expression(self.energy, _scope().names)).frozen()
        if self.sheet is not None and self.fibre is None:
            raise Mistake("is the second direction. Add `fibre` to this material.", "sheet")
        for key, names in typed_fibres.NEEDS.items():
            if getattr(self, key) is None and (used := sorted(energy.variables & names)):
                if current_scope.get() is None:
                    return  # they may be the case's parameters
                raise Mistake(f"uses {', '.join(used)}. Add `{key}` to this material.", "energy")
        try:
            _check_form(energy)
            isotropic, of_fibres = typed_fibres.split(energy)
            self._energy, self._of_fibres = _kernel_form(isotropic), typed_fibres.in_measures(of_fibres)
        except Mistake as mistake:
            raise Mistake(mistake.reason, "energy") from None
        has_array = any(isinstance(direction, str) for direction in self.directions.values())
        if has_array and typed_fibres.minds_signs(self._of_fibres):
            reason = "changes with the sign of I8, and the sign of an array's vector means nothing. Use I8^2."
            raise Mistake(reason, "energy")
        super()._check()


def _shear_modulus(energy: Expression) -> float:
    rest = _at_rest(energy)
    if "W.d1" in rest:
        return 2 * (rest["W.d1"] + rest["W.d2"])
    # Along e = s (1, -1, 0), W = 2 G s^2.
    return (rest["W.hessian[0][0]"] - 2 * rest["W.hessian[0][1]"] + rest["W.hessian[1][1]"]) / 4


def _check_form(energy: Expression) -> None:
    if energy.size > MAX_ENERGY_SIZE or energy.depth > MAX_ENERGY_DEPTH:
        raise Mistake(
            f"is too large to differentiate twice. Keep to {MAX_ENERGY_SIZE} terms, "
            f"nested at most {MAX_ENERGY_DEPTH} deep."
        )
    if any(node.polyline for node in walk([energy])):
        raise Mistake(
            "calls a curve of the strain, whose corners leave it no second derivative. Give a smooth formula."
        )


def _kernel_form(energy: Expression) -> Expression:
    energy = _in_kernel_variables(energy)
    value = float(energy.evaluate(**_REST))
    if not math.isfinite(value):
        raise Mistake("is not finite at rest, where I1 = I2 = 3 and the stretches are 1. Check the formula.")
    energy = energy - value
    if energy.variables & set(LOG_STRETCHES):
        energy = _symmetric(energy)
    rest = _at_rest(energy)
    if not all(map(math.isfinite, rest.values())):
        raise Mistake(
            "has no finite stress or stiffness at rest. Avoid roots and fractional powers of I1 - 3."
        )
    stiffness = max(map(abs, rest.values()))
    e1, e2, e3 = np.transpose(list(permutations([1e-9, 2e-9, -3e-9])))
    for a, name in enumerate(LOG_STRETCHES):
        jump = differentiate(energy, name).evaluate(e1=e1, e2=e2, e3=e3) - rest.get(f"W.gradient[{a}]", 0)
        if not np.abs(jump).max() <= 1e-5 * stiffness:
            raise Mistake("has a kink at rest. Write it without min, max or abs of the stretches.")
    return energy


def _at_rest(energy: Expression) -> dict[str, float]:
    return {name: float(term.evaluate(**_REST)) for name, term in derivatives(energy).items()}


def _in_kernel_variables(energy: Expression) -> Expression:
    logs = {VARIABLES[f"l{a}"]: log for a, log in enumerate(_LOGS, 1)}
    excess = [variable(name) for name in INVARIANTS]
    if energy.variables - {"I1", "I2"}:
        excess = [sum((apply("expm1", log * power) for log in _LOGS), ZERO) for power in (2, -2)]
    replacements = {stretch: apply("exp", log) for stretch, log in logs.items()}
    # The usual spellings get forms that are cheaper and keep more digits.
    for name, less_three in zip(("I1", "I2"), excess, strict=True):
        replacements |= {VARIABLES[name]: less_three + 3, VARIABLES[name] - 3: less_three}
    for node in walk([energy]):
        if node.operation == "log" and node.operands[0] in logs:
            replacements[node] = logs[node.operands[0]]
        elif node.operation == "pow" and node.operands[0] in logs and not node.operands[1].variables:
            replacements[node] = apply("exp", logs[node.operands[0]] * node.operands[1])
    return substitute(energy, replacements)


def _symmetric(energy: Expression) -> Expression:
    """The energy in a form that is symmetric even where the stretches' product is not 1."""
    samples = np.random.default_rng(0).uniform(-1, 1, (3, len(_STRAINS), 20)) * _STRAINS[:, None]
    if _is_symmetric(energy, samples):
        return energy
    # One written with l3 = 1/(l1 l2) is symmetric only at constant volume.
    mean = sum(_LOGS, ZERO) / 3
    energy = substitute(energy, {log: log - mean for log in _LOGS})
    if _is_symmetric(energy, samples):
        return energy
    raise Mistake(
        "changes when l1, l2 and l3 are exchanged, so it is not isotropic. Treat the three stretches alike."
    )


def _is_symmetric(energy: Expression, samples: np.ndarray) -> bool:
    """`samples` holds log stretches by direction, size of strain and sample."""
    values = np.array([energy.evaluate(e1=a, e2=b, e3=c) for a, b, c in permutations(samples)])
    finite = np.isfinite(values)
    if (finite != finite[0]).any():
        return False
    values = np.where(finite, values, 0)
    scale = np.abs(values[0]) + np.median(np.abs(values[0]), axis=1, keepdims=True)
    return bool((np.ptp(values, axis=0) <= 1e-8 * scale).all())
