"""Takes one output step, in as many parts as it needs."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..backend import Array
from ..errors import SolveError
from ..fem.constraints import Constraints
from ..fem.equations import Equations
from ..fem.invariants import Invariants, Totals
from ..fem.probes import Reactions
from ..linalg.vectors import Gather
from .newton import Inadmissible, Newton, NotConverged
from .norms import Norms
from .predictor import Predictor
from .schemes import Integrator, State, Weights
from .splitting import Splitting
from .timing import Phases


@dataclass
class Outcome:
    """Of an output step. `div_v` is that of its last part, and `reactions` in dynamics the mean over all."""

    totals: Totals
    reactions: np.ndarray
    work: float = 0.0
    dissipation: float = 0.0
    div_v: float = 0.0
    parts: int = 0
    strained: list[tuple[float, Array]] = field(default_factory=list)  # where the last part took its stress


class Advancer:
    """Each part of a split step is a whole step of the scheme, so it keeps its laws."""

    def __init__(
        self,
        equations: Equations,
        constraints: Constraints,
        norms: Norms,
        newton: Newton,
        weights: Weights,
        phases: Phases,
    ) -> None:
        model = self._model = equations.model
        self._equations, self._constraints, self._norms, self._newton = equations, constraints, norms, newton
        self._weights, self._phases, layout = weights, phases, model.layout
        self._integrator = Integrator(equations, weights)
        whole_step = weights.regime(model.case.time.step, model.case.scheme.grad_div)
        self.predictor = Predictor(layout, norms.solution_weights(whole_step))
        self._begun, self.reached = State(layout, weights), State(layout, weights)
        self.invariants = Invariants(equations, self.reached.displacement, self.reached.values)
        self.reactions = Reactions(model, constraints)
        self.splitting = Splitting()
        self.failed_part = (0.0, 0.0)  # its start and length

        self._spare = layout.zeros()
        local = model.subdomain.velocity.local[constraints.unknowns // 3]
        self._held_here = local >= 0
        places = (3 * local + constraints.unknowns % 3)[self._held_here]
        self._prescribed = model.backend.zeros(len(places))
        self._prescribe = Gather(model.vectors, places, np.arange(len(places)))
        self._is_held = model.vectors.upload(
            layout.joined(~constraints.is_free[model.subdomain.velocity.nodes], 0.0)
        )
        self._prescribed_time: float | None = None

    def advance(self, state: State, start: float, length: float, totals: Totals) -> Outcome:
        """Leaves the new state in `reached`, or raises NotConverged. `state` is not changed."""
        most, splitting = self._model.case.solver.max_splits, self.splitting
        outcome, done = Outcome(totals, np.zeros(len(self.reactions.columns))), 0.0
        splitting.depth = min(splitting.depth, most)
        self.reached.copy_from(state)
        while done < 1:
            share = 0.5**splitting.depth
            self._begun.copy_from(self.reached)
            time, step = start + done * length, share * length
            iterations = self._newton.iterations
            try:
                self._take_part(time, step, outcome, may_halve=most == 0)
            except NotConverged:
                self.failed_part = time, step
                if splitting.depth == most:
                    raise
                self.reached.copy_from(self._begun)
                splitting.note_failure()
                continue
            self._account(outcome, step, share)
            done += share
            splitting.note_success(self._newton.iterations - iterations, done)
        return outcome

    def _take_part(self, time: float, step: float, outcome: Outcome, may_halve: bool) -> None:
        try:
            self._solve(self._begun, time, step)
        except NotConverged:
            if not may_halve:
                raise
            self._solve_from_halves(time, step)
        self._integrator.finish(self._begun, self.reached)
        with self._phases("invariants"):
            totals = self.invariants.of_state()
        if not (totals.J_min > 0 and np.isfinite(totals).all()):
            raise Inadmissible("its solution was not admissible")
        outcome.totals = totals
        self.predictor.remember(self._equations.unknown, self._equations.time)

    def _solve(self, state: State, time: float, step: float) -> None:
        """Boldly from the extrapolated guess, and failing that cautiously from the last solution."""
        equations, copy = self._equations, self._model.vectors.copy
        self._begin(state, time, step)
        if not self.predictor.predict(equations.unknown, equations.time):
            copy(equations.unknown, state.solved)()
        can_split = self.splitting.depth < self._model.case.solver.max_splits
        try:
            self._newton.solve(self._jump(state, time + step), can_split=can_split)
        except NotConverged:
            copy(equations.unknown, state.solved)()
            equations.evaluate()
            if not math.isfinite(self._norms.residual.norm(equations.residual)):
                # Standing still inverts nothing.
                self._integrator.unknown_for(
                    self._model.layout.split(equations.unknown)[0], state, state.displacement
                )
            self._newton.solve(self._jump(state, time + step), cautious=True, can_split=can_split)

    def _solve_from_halves(self, time: float, step: float) -> None:
        """Where the step may not be split, two half steps can still give the whole one a good guess."""
        layout, integrator = self._model.layout, self._integrator
        states = [self._begun, State(layout, self._weights), self.reached]
        for half in range(2):
            self._solve(states[half], time + half * step / 2, step / 2)
            integrator.finish(states[half], states[half + 1])
        self._begin(self._begun, time, step)
        layout.vectors.combine(self._equations.unknown, 0.5, states[1].solved, 0.5, states[2].solved)()
        integrator.unknown_for(
            layout.split(self._equations.unknown)[0], self._begun, self.reached.displacement
        )
        self._newton.solve(cautious=True)

    def _begin(self, state: State, time: float, step: float) -> None:
        self._integrator.begin(state, time, step)
        self._norms.set_regime(self._equations.regime)

    def _jump(self, state: State, end: float) -> Array | None:
        """What the guess's constrained unknowns lack. If that is round-off it is added, and None returned."""
        if not len(self._constraints.unknowns):
            return None
        vectors, unknown, jump = self._model.vectors, self._equations.unknown, self._spare
        if self._prescribed_time is None or self._constraints.moves and self._prescribed_time != end:
            self._model.backend.write(self._prescribed, self._constraints.values(end)[self._held_here])
            self._prescribed_time = end
        self._prescribe.bind(jump, self._prescribed)()
        velocity = self._model.layout.split(jump)[0]
        self._integrator.unknown_for(velocity, state, velocity)
        vectors.combine(jump, 1.0, jump, -1.0, unknown)()
        vectors.multiply(jump, self._is_held, jump)()
        size = self._norms.solution.norm(jump)
        if not math.isfinite(size):
            raise SolveError(
                f"A constraint's displacement is NaN or infinite at t = {end:g}. "
                "Give an expression that is finite at all times."
            )
        if size > 1e-9 * self._norms.solution.norm(unknown):
            return jump
        vectors.combine(unknown, 1.0, unknown, 1.0, jump)()
        return None

    def _account(self, outcome: Outcome, step: float, share: float) -> None:
        model, equations, force = self._model, self._equations, self._spare
        is_static = self._weights.is_static
        with self._phases("invariants"):
            if equations.loads.exist or len(self._constraints.unknowns):
                self._total_force(force)
                if is_static:
                    model.vectors.copy(self.reached.arrays["force"], force)()
                    model.vectors.combine(force, 0.5, force, 0.5, self._begun.arrays["force"])()
                outcome.work += self._norms.plain.dot(force, self._integrator.increment)
            square = 0.0 if is_static else self.invariants.divergence_squared()
            equations.update_positions()
            reactions = self.reactions.read(equations.residual, equations.loads.current)
        outcome.reactions = reactions if is_static else outcome.reactions + share * reactions
        outcome.dissipation += step * equations.regime.grad_div * square
        outcome.div_v, outcome.parts = math.sqrt(square), outcome.parts + 1
        alpha_f = self._weights.alpha_f
        outcome.strained = [(1 - alpha_f, self._begun.displacement), (alpha_f, self.reached.displacement)]

    def balance_at_rest(self, state: State) -> np.ndarray:
        """For the start of a static run: notes the forces on the state, and returns its reactions."""
        equations = self._equations
        self._begin(state, -self._model.case.time.step, self._model.case.time.step)
        self._model.vectors.copy(equations.unknown, state.values)()
        equations.evaluate()
        equations.update_positions()
        # The internal force, which differs from the loads and reactions if the state is not in equilibrium.
        self._model.vectors.combine(
            state.arrays["force"], 1.0, equations.residual, 1.0, equations.loads.force
        )()
        return self.reactions.read(equations.residual, equations.loads.current)

    def _total_force(self, out: Array) -> None:
        """The loads and the reactions, at the iterate last evaluated."""
        self._model.vectors.multiply(out, self._is_held, self._equations.residual)()
        self._model.vectors.combine(out, 1.0, out, 1.0, self._equations.loads.force)()
