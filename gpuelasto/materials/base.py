"""What every material has, and how its energy becomes kernel code.

Symbols: i1 and i2 are the isochoric invariants less 3, and e1, e2, e3 the logarithms of the
isochoric stretches. All are 0 at rest, so small strains keep their digits.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator

from ..expressions.codegen import DeviceCode, device_code
from ..expressions.derivative import differentiate
from ..expressions.expression import ZERO, Expression, variable, walk
from ..expressions.messages import Mistake, shown
from ..expressions.parser import parse
from ..schema.table import Table, table_reader
from ..schema.values import Direction, Motion, NonNegative, Patches, Positive, Regions, several
from .fibres import FibreEnergy
from .prony import Prony

INVARIANTS = ("i1", "i2")
LOG_STRETCHES = ("e1", "e2", "e3")

Branches = Annotated[tuple[Prony, ...], BeforeValidator(several(table_reader(Prony), most=50, least=0))]


@dataclass(frozen=True, eq=False)
class DeviceEnergy:
    """A strain energy W for the kernels. It is 0 at rest.

    | family     | the body reads | and assigns                                |
    | ogden      | (no body; the constants are mu, alpha, mu, alpha, ...)      |
    | invariants | i1, i2         | W.value, W.d1, W.d2, W.d11, W.d12, W.d22   |
    | stretches  | e1, e2, e3     | W.value, W.gradient[a], W.hessian[a][b]    |
    | none       | (no body)                                                   |

    The energy of `fibres` adds to it.
    """

    formula: Expression  # In i1 and i2, or in e1, e2 and e3.
    cancels: bool = False  # Whether W may lose digits at small strains.
    is_steep: bool = False  # Whether W grows exponentially with the invariants, or has fibres.
    ogden_terms: Sequence[tuple[float, float]] = ()  # The formula's, which have a kernel of their own.
    fibres: FibreEnergy | None = None

    @property
    def family(self) -> str:
        if self.ogden_terms:
            return "ogden"
        if not self.formula.variables:
            return "none"
        return "invariants" if self.formula.variables.isdisjoint(LOG_STRETCHES) else "stretches"

    @property
    def uses_i2(self) -> bool:
        return "i2" in self.formula.variables

    @property
    def body(self) -> str:
        return self._code.body

    @property
    def constants(self) -> np.ndarray:
        return self._code.constants

    @cached_property
    def _code(self) -> DeviceCode:
        if self.family in ("ogden", "none"):
            return DeviceCode("", np.ravel(self.ogden_terms))
        return device_code(derivatives(self.formula))


class Material(Table):
    """A material: incompressible, or nearly so if it has a `bulk_modulus`."""

    _place = "material"
    _decides_motion = True
    # The key to blame for a shear modulus that is not positive.
    _stiffness_key: ClassVar[str] = "mu"
    # What to try when a step fails, if the energy ends at some strain.
    limit_advice: ClassVar[str] = ""

    model: str = ""
    density: Positive
    patches: Patches | None = None
    regions: Regions | None = None
    bulk_modulus: Positive | None = None
    fibre: Direction | None = None
    active_stress: Motion | None = None
    viscosity: NonNegative = 0.0
    prony: Branches | None = None

    @property
    @abstractmethod
    def shear_modulus(self) -> float:
        """The shear modulus at rest. Where there are fibres, it is that of a shear that leaves them alone."""

    @property
    def mean_shear_modulus(self) -> float:
        """Over all directions, at rest. It sets the solver's scales."""
        return self.shear_modulus

    @property
    def directions(self) -> dict[str, Direction]:
        """Those that it has, by key, with the fibre first."""
        given = {key: getattr(self, key, None) for key in ("fibre", "second_fibre", "sheet")}
        return {key: value for key, value in given.items() if value is not None}

    @abstractmethod
    def device_energy(self) -> DeviceEnergy:
        """The energy and its derivatives, for the kernels."""

    def _check(self) -> None:
        own = type(self).model_fields["model"].default
        if self.model != own:
            raise Mistake(f"is {shown(self.model)}, but this class is '{own}'. Leave it out.", "model")
        if self.active_stress is not None and self.fibre is None:
            raise Mistake("acts along the fibres. Add `fibre` to this material.", "active_stress")
        if not 0 < self.shear_modulus < math.inf:
            raise Mistake(
                f"gives a shear modulus of {self.shear_modulus:g}, which must be positive and finite. "
                "Check the signs of the constants.",
                self._stiffness_key,
            )


def in_invariants(energy: str, **constants: float) -> DeviceEnergy:
    """The kernel code for a formula in i1 and i2 that is free of cancellation."""
    names = {name: Expression.constant(value) for name, value in constants.items()}
    formula = parse(energy, names | {name: variable(name) for name in INVARIANTS})
    return DeviceEnergy(formula, is_steep=is_exponential(formula))


def with_fibres(energy: Expression, whole_stretch: bool = False) -> DeviceEnergy:
    """The kernel code for a formula in the measures of fibres.py that is free of cancellation."""
    return DeviceEnergy(ZERO, is_steep=True, fibres=FibreEnergy.of(energy, whole_stretch))


def is_exponential(energy: Expression) -> bool:
    return any(node.operation in ("exp", "expm1", "sinh", "cosh") for node in walk([energy]))


def polynomial_in_i1(coefficients: Sequence[float]) -> DeviceEnergy:
    """The kernel code for the sum of coefficients[k - 1] i1^k, from k = 1."""
    energy = ZERO
    for coefficient in reversed(coefficients):
        energy = (energy + coefficient) * variable("i1")
    return DeviceEnergy(energy)


def derivatives(energy: Expression) -> dict[str, Expression]:
    """The energy and its first and second derivatives, by the names that the kernels give them."""
    outputs = {"W.value": energy}
    if energy.variables & set(LOG_STRETCHES):
        for a, name in enumerate(LOG_STRETCHES):
            outputs[f"W.gradient[{a}]"] = slope = differentiate(energy, name)
            for b in range(a, 3):
                curvature = differentiate(slope, LOG_STRETCHES[b])
                outputs[f"W.hessian[{a}][{b}]"] = outputs[f"W.hessian[{b}][{a}]"] = curvature
        return outputs
    d1, d2 = differentiate(energy, "i1"), differentiate(energy, "i2")
    d11, d12, d22 = differentiate(d1, "i1"), differentiate(d1, "i2"), differentiate(d2, "i2")
    return outputs | {"W.d1": d1, "W.d2": d2, "W.d11": d11, "W.d12": d12, "W.d22": d22}
