"""Solves one step's equations: the first guess, the constraints' motion, and a second try."""

import math

from ..backend import Array, Footprint
from ..equations.residual import Residual
from ..errors import SolveError
from ..fem.iterate import Iterate
from ..fem.point_state import Step
from ..solvers.failures import NotConverged
from ..solvers.newton import Newton
from ..solvers.progress import Attempt
from .predictor import Predictor
from .schemes import Integrator, Weights
from .state import State

_NEGLIGIBLE_JUMP = 1e-9  # of the guess
_FAR_LONGER = 4  # times the last part, whose rates then say little about this one


class StepSolver:
    def __init__(self, residual: Residual, newton: Newton, weights: Weights) -> None:
        model = self._model = residual.model
        layout = model.layout
        self.residual = residual
        self.newton = newton
        self.weights = weights
        self.overshoot = newton.globalisation.overshoot
        self.integrator = Integrator(layout, weights)
        self.predictor = Predictor(
            layout, residual.norms.solution_weights(weights.factors(model.problem.span.step))
        )
        self._prescribed, self._lacking, self._jump = (layout.zeros() for _ in range(3))
        self._prescribed_time: float | None = None
        self._last_begun: tuple[float, float] | None = None  # its time and length
        self._to_repeat: tuple[float, float] | None = None

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return (
            Footprint.of_vectors(3, unknowns) + Integrator.footprint(unknowns) + Predictor.footprint(unknowns)
        )

    def new_state(self) -> State:
        weights = self.weights
        return State(self._model.layout, bool(weights.memory), weights.is_static, self.residual.system.states)

    def begin(self, state: State, time: float, step: float) -> Iterate:
        """As `Integrator.begin`, and tells the terms."""
        iterate = self.integrator.begin(state, time, step)
        assert iterate.base_displacement is not None
        self._last_begun = time, step
        self.residual.system.begin_step(
            Step(time, step, state.arrays, iterate.base_displacement, iterate.factors.du_dx)
        )
        return iterate

    def finish(self, start: State, end: State) -> None:
        self.integrator.finish(start, end)
        self.residual.system.finish_step(self.integrator.iterate, end.arrays, self.integrator.increment)

    def stay(self, state: State, time: float) -> None:
        """Tells the terms of an instant in that state."""
        self.residual.system.begin_step(Step(time, 0.0, state.arrays, state.displacement, 0.0))

    def solve(self, state: State, time: float, step: float, can_split: bool) -> Iterate:
        """Boldly from the extrapolated guess, and failing that cautiously from the last solution."""
        iterate = self.begin(state, time, step)
        is_repeat = self._to_repeat == (time, step)
        self._to_repeat = None
        if not is_repeat:
            self._guess(state, step)
        try:
            jump = self.jump(state, time + step)
            self.newton.solve(iterate, Attempt(jump, can_split=can_split, is_repeat=is_repeat))
        except NotConverged:
            self._model.vectors.copy(iterate.unknown, state.solved)()
            if self.overshoot.is_in(iterate) or not math.isfinite(self.residual.evaluate(iterate)):
                self.stand_still(state)  # which inverts nothing
            self.newton.solve(
                iterate, Attempt(self.jump(state, time + step), cautious=True, can_split=can_split)
            )
        return iterate

    def forget_prescribed(self) -> None:
        """The constraints have other values now."""
        self._prescribed_time = None

    def expect_repeat(self) -> None:
        """If the part that was last finished comes next again, it starts from its solution."""
        self._to_repeat = self._last_begun

    def _guess(self, state: State, step: float) -> None:
        iterate = self.integrator.iterate
        is_far_longer = 0 < _FAR_LONGER * state.step_length < step
        if is_far_longer:
            self.predictor.forget_after(-math.inf)
        if not self.predictor.predict(iterate.unknown, iterate.time):
            self._model.vectors.copy(iterate.unknown, state.solved)()
        if is_far_longer or self.overshoot.is_in(iterate):
            self.stand_still(state)

    def solve_from_halves(self, state: State, time: float, step: float) -> Iterate:
        """Where the step may not be split, two half steps can still give the whole one a good guess."""
        layout, integrator = self._model.layout, self.integrator
        states = [self.new_state() for _ in range(3)]
        states[0].copy_from(state)
        for half in range(2):
            self.solve(states[half], time + half * step / 2, step / 2, can_split=False)
            self.finish(states[half], states[half + 1])
        iterate = self.begin(state, time, step)
        layout.vectors.combine(iterate.unknown, 0.5, states[1].solved, 0.5, states[2].solved)()
        integrator.unknown_for(layout.split(iterate.unknown)[0], state, states[2].displacement)
        # The halves end on the constraints, but the mean of two turns is not the whole one.
        jump = self.jump(state, time + step) if self.residual.system.parts else None
        self.newton.solve(iterate, Attempt(jump, cautious=True))
        return iterate

    def stand_still(self, state: State) -> None:
        velocity = self._model.layout.moving(self.integrator.iterate.unknown)
        self.integrator.unknown_for(velocity, state, state.displacement)

    def jump(self, state: State, end: float) -> Array | None:
        """What the constraints ask of the guess. If that is round-off it is added, and None returned."""
        projector, norms, iterate = self.residual.projector, self.residual.norms, self.integrator.iterate
        constraints = projector.constraints
        combine = self._model.vectors.combine
        parts = self.residual.system.parts
        if not (len(constraints.unknowns) or parts):
            return None
        if self._prescribed_time is None or constraints.moves and self._prescribed_time != end:
            projector.spread(self._prescribed, constraints.values(end))
            self._prescribed_time = end
        lacking = self._model.layout.split(self._lacking)[0]
        self.integrator.unknown_for(lacking, state, self._prescribed)
        combine(lacking, 1.0, lacking, -1.0, iterate.unknown)()
        if parts:
            parts.write(self._lacking, parts.lacking(iterate, end))
            parts.take_iterate(iterate)
        projector.held_part(self._jump, self._lacking)
        norms.set_factors(iterate.factors)
        size_of_guess = norms.solution.request_norm(iterate.unknown)
        size = norms.solution.norm(self._jump)
        if not math.isfinite(size):
            raise SolveError(
                f"A constraint's displacement is NaN or infinite at t = {end:g}. "
                "Give an expression that is finite at all times."
            )
        if size > _NEGLIGIBLE_JUMP * size_of_guess():
            return self._jump
        combine(iterate.unknown, 1.0, iterate.unknown, 1.0, self._jump)()
        return None
