"""The point at which a step's equations are evaluated, and plans that can run at any such point."""

from dataclasses import dataclass
from functools import cached_property

from ..backend import Argument, Array, Plan, run_plan
from ..backend.plans import launches_of
from ..linalg.saddle import SaddleLayout


@dataclass(frozen=True)
class Factors:
    """Every scheme solves for a velocity-like x and a pressure. These say how they enter."""

    du_dx: float  # the displacement is base_displacement + du_dx · x
    dv_dx: float  # 1, or 0 where x is an impulse or an acceleration, which nothing viscous feels
    da_dx: float  # the acceleration is da_dx · (x − base)
    pressure_rate: float  # times (pressure − base), what a compliance multiplies


AT_REST = Factors(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Iterate:
    """`unknown` and `base` hold x and the pressure. The arrays belong to whoever made the iterate."""

    factors: Factors
    time: float
    base_displacement: Array | None  # either base may be None where no kernel reads it
    base: Array | None
    unknown: Array
    earlier: Array | None = None  # Newton's last iterate, if there is one
    mean_rate: Array | None = None  # the mean of x over the step, if that is not x itself
    damping: float = 0.0  # In statics, a force of this times the shear modulus times (x − base) resists.


class _Number(float):
    pass


class _Flag(int):
    pass


class Inputs:
    """Stand-ins for an iterate's numbers and vectors, which terms bind their launches to."""

    def __init__(self, layout: SaddleLayout, reference: Array) -> None:
        self._layout, self.reference = layout, reference
        self.du_dx, self.dv_dx, self.da_dx, self.pressure_rate, self.time = (_Number() for _ in range(5))
        self.damping = _Number()
        self.has_earlier = _Flag()
        self.base_displacement, self.base, self.unknown, self.pressure, self.earlier, self.mean_rate = (
            layout.backend.zeros(1) for _ in range(6)
        )
        self.prelude: Plan = []  # finds the vectors below, as far as they were asked for

    @cached_property
    def position(self) -> Array:
        """Of the nodes."""
        combine, out = self._layout.vectors.combine, self._layout.velocity.zeros()
        self.prelude += [
            combine(out, 1.0, self.base_displacement, self.du_dx, self.unknown),
            combine(out, 1.0, out, 1.0, self.reference),
        ]
        return out

    @cached_property
    def change(self) -> tuple[Array, Array]:
        """x and the pressure, less their base values."""
        out = self._layout.zeros()
        self.prelude.append(self._layout.vectors.combine(out, 1.0, self.unknown, -1.0, self.base))
        return self._layout.split(out)

    def values_at(self, iterate: Iterate) -> dict[int, Argument]:
        """By the identity of their stand-ins."""
        factors, unknown = iterate.factors, iterate.unknown
        return {
            id(self.du_dx): factors.du_dx,
            id(self.dv_dx): factors.dv_dx,
            id(self.da_dx): factors.da_dx,
            id(self.damping): iterate.damping,
            id(self.pressure_rate): factors.pressure_rate,
            id(self.time): iterate.time,
            id(self.has_earlier): int(iterate.earlier is not None),
            id(self.base_displacement): iterate.base_displacement,
            id(self.base): iterate.base,
            id(self.unknown): unknown,
            id(self.pressure): self._layout.split(unknown)[1],
            id(self.earlier): unknown if iterate.earlier is None else iterate.earlier,
            id(self.mean_rate): unknown if iterate.mean_rate is None else iterate.mean_rate,
        }


class IteratePlan:
    """A plan that was bound to stand-ins. Each run puts an iterate's own values in their places."""

    def __init__(self, inputs: Inputs, plan: Plan) -> None:
        self._inputs, self._plan = inputs, inputs.prelude + plan
        stand_ins = inputs.values_at(Iterate(AT_REST, 0.0, None, None, inputs.unknown))
        self._places = [
            (launch, names)
            for launch in launches_of(self._plan)
            if (
                names := {
                    name: id(value) for name, value in launch.arguments.items() if id(value) in stand_ins
                }
            )
        ]

    def __call__(self, iterate: Iterate) -> None:
        values = self._inputs.values_at(iterate)
        for launch, names in self._places:
            launch.set(**{name: values[key] for name, key in names.items()})
        run_plan(self._plan)
