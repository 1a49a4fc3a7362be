"""The tables that steer a run: [scheme], [time], [solver] and [output]."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator

from ..expressions.messages import Mistake
from ..schema.parameters import current_scope
from ..schema.table import Table
from ..schema.values import Count, NonNegative, Positive, between, integer, non_negative, option, several
from .span import Span

MAX_STEPS = 10**9
FIELDS = ("displacement", "velocity", "pressure", "von_mises", "cauchy_stress", "J")
FIBRE_FIELDS = ("fibre", "fibre_stretch", "fibre_stress")
CONTACT_FIELDS = ("contact_pressure", "wetted")  # on the surface only
# A frame has these only if `output.fields` names them.
OPTIONAL_FIELDS = ("principal_stretch", "principal_stress", "green_strain", "energy_density", "fibre_stress")
VOLUME_FIELDS = tuple(dict.fromkeys((*FIELDS, *FIBRE_FIELDS, *OPTIONAL_FIELDS)))
# Of the fields with several values, in the order of a frame's arrays.
COMPONENTS = {
    **dict.fromkeys(("displacement", "velocity", "fibre"), ("x", "y", "z")),
    **dict.fromkeys(("cauchy_stress", "green_strain"), ("xx", "yy", "zz", "xy", "yz", "xz")),
    **dict.fromkeys(("principal_stretch", "principal_stress"), ("1", "2", "3")),
}

_CONSERVING = ("energy-momentum", "energy-momentum-volume")
_DYNAMIC = (*_CONSERVING, "midpoint", "generalized-alpha")
_SCHEMES_THAT_USE = {
    "rho_infinity": ("generalized-alpha",),
    "grad_div": _DYNAMIC,
    "algorithmic_stress": _CONSERVING,
    "enhancement_tolerance": _CONSERVING,
}


class _Keyword(str):
    """A word that is known not to stand for the case's parameter of that name."""


AUTO = _Keyword("auto")


def _volume_penalty(value: object) -> float | str:
    scope = current_scope.get()
    is_parameter = scope is not None and type(value) is str and value.strip() in scope.names
    if isinstance(value, str) and value.strip().lower() == AUTO and not is_parameter:
        return AUTO
    return non_negative(value)


class Scheme(Table):
    """The rule that takes a step."""

    _place = "scheme"
    _decides_motion = True

    name: Annotated[str, BeforeValidator(option(*_DYNAMIC, "static"))] = "energy-momentum"
    rho_infinity: Annotated[float, BeforeValidator(between(0, 1))] = 0.5
    grad_div: NonNegative = 0.0
    volume_penalty: Annotated[float | str, BeforeValidator(_volume_penalty)] = AUTO
    algorithmic_stress: Annotated[str, BeforeValidator(option("gonzalez", "scaled", "coaxial"))] = "gonzalez"
    enhancement_tolerance: NonNegative = 1e-10

    @property
    def is_static(self) -> bool:
        return self.name == "static"

    @property
    def alpha_f(self) -> float:
        """The share of a step at which its equations are taken."""
        return {"static": 1.0, "generalized-alpha": 1 / (1 + self.rho_infinity)}.get(self.name, 0.5)

    def _changed(self, changes: Mapping[str, Any]) -> Self:
        """As a stage overrides it. Keys that mean nothing to the stage's scheme are not handed on."""
        name = changes.get("name", self.name)
        unused = [key for key, schemes in _SCHEMES_THAT_USE.items() if name not in schemes]
        defaults = {key: Scheme.model_fields[key].default for key in unused}
        changed = self.model_copy(update={**defaults, **changes})
        changed._check()
        return changed

    def _check(self) -> None:
        for key, schemes in _SCHEMES_THAT_USE.items():
            if self.name not in schemes and getattr(self, key) != Scheme.model_fields[key].default:
                mend = f"Remove it, or set scheme.name to {' or '.join(schemes)}."
                raise Mistake(f"has no effect under the scheme '{self.name}'. {mend}", key)


class Time(Table):
    """Equal steps from 0 to `end`. The last is shortened if `end` is no multiple of `step`."""

    _place = "time"

    step: Positive
    end: Positive

    def _check(self) -> None:
        if self.end / self.step > MAX_STEPS:
            reason = f"gives more than {MAX_STEPS:,} steps from t = 0 to its end, which t is too coarse for."
            raise Mistake(f"{reason} Use a longer step or an earlier end.", "step")

    @property
    def steps(self) -> int:
        return Span(self.step, self.end).steps

    def at(self, n: int) -> float:
        """The time after step n."""
        return Span(self.step, self.end).at(n)


class Solver(Table):
    """Newton's method and its linear solver."""

    _place = "solver"

    linear: Annotated[str, BeforeValidator(option("auto", "amg", "direct"))] = "auto"
    relative_tolerance: Annotated[float, BeforeValidator(between(0, 0.5))] = 1e-13
    absolute_tolerance: NonNegative = 0.0
    max_iterations: Annotated[int, BeforeValidator(integer(1, 10_000))] = 40
    elasticity_tensor: Annotated[str, BeforeValidator(option("corrected", "conventional"))] = "corrected"
    max_splits: Annotated[int, BeforeValidator(integer(0, 30))] = 8


def _fields(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(several(option(*VOLUME_FIELDS, *CONTACT_FIELDS))(value)))


class Output(Table):
    """What is saved. With None, frames come about 100 times a run and checkpoints by the clock."""

    _place = "output"

    every: Count | None = None
    checkpoint_every: Count | None = None
    fields: Annotated[tuple[str, ...], BeforeValidator(_fields)] = FIELDS  # see Case.saved_fields
