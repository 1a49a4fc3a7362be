"""How each scheme turns the last state into a step's equations, and their solution into the next state."""

from ..backend import Array, Footprint
from ..fem.iterate import AT_REST, Iterate
from ..fem.weights import Weights
from ..linalg.saddle import SaddleLayout
from .state import State


class Integrator:
    """In statics the unknown is the displacement's change over the step's length, and velocities are zero."""

    def __init__(self, layout: SaddleLayout, weights: Weights) -> None:
        self._weights, self._layout = weights, layout
        self._arrays = layout.motion.zeros(), layout.zeros(), layout.zeros()
        self.iterate = Iterate(AT_REST, 0.0, *self._arrays)  # of the step last begun
        self.increment = layout.zeros()  # of the displacement, in its motion

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return Footprint.of_vectors(4, unknowns)

    def begin(self, state: State, time: float, step: float) -> Iterate:
        """Its `unknown` is for the caller to guess. Its arrays serve until the next step begins."""
        weights = self._weights
        iterate = self.iterate = Iterate(weights.factors(step), time + weights.alpha_f * step, *self._arrays)
        if weights.memory and state.step_length not in (0, step):
            # The rate runs behind the velocity in proportion to the step. Kept, that lag would be a jolt.
            ratio, state.step_length = step / state.step_length, step
            rate = state.arrays["displacement_rate"]
            self._add(rate, ratio, rate, 1 - ratio, self._layout.moving(state.values))
        self._step, self._lag = step, -weights.memory * iterate.factors.du_dx
        rates = state.arrays.get("displacement_rate"), state.arrays.get("value_rates")
        assert iterate.base_displacement is not None and iterate.base is not None
        self._add(iterate.base_displacement, 1.0, state.displacement, self._lag, rates[0])
        self._add(iterate.base, float(not weights.is_static), state.values, self._lag, rates[1])
        return iterate

    def unknown_for(self, out: Array, state: State, displacement: Array) -> None:
        """The motion of the unknown that ends the step at `displacement`."""
        du_dx = self.iterate.factors.du_dx
        self._add(out, 1.0, displacement, -1.0, state.displacement)
        self._add(
            out, self._weights.alpha_f / du_dx, out, -self._lag / du_dx, state.arrays.get("displacement_rate")
        )

    def finish(self, start: State, end: State) -> None:
        weights, unknown = self._weights, self.iterate.unknown
        rates = start.arrays.get("displacement_rate")
        increment = self._layout.moving(self.increment)
        x = self._layout.moving(unknown)
        self._add(
            increment, self.iterate.factors.du_dx / weights.alpha_f, x, self._lag / weights.alpha_f, rates
        )
        self._add(end.displacement, 1.0, start.displacement, 1.0, increment)
        self._add(end.values, 1 / weights.alpha_f, unknown, 1 - 1 / weights.alpha_f, start.values)
        self._add(end.solved, 1.0, unknown)
        end.step_length = self._step
        if weights.is_static:
            self._add(self._layout.moving(end.values), 0.0, x)
        if weights.memory:
            per_step, kept = 1 / (weights.gamma * self._step), 1 - 1 / weights.gamma
            self._add(end.arrays["displacement_rate"], per_step, increment, kept, rates)
            value_rates = end.arrays["value_rates"]
            self._add(value_rates, 1.0, end.values, -1.0, start.values)
            self._add(value_rates, per_step, value_rates, kept, start.arrays["value_rates"])

    def _add(self, out: Array, a: float, x: Array, b: float = 0.0, y: Array | None = None) -> None:
        self._layout.vectors.combine(out, a, x, b, y)()
