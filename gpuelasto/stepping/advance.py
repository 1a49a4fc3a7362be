"""Takes one output step, in as many parts as it needs."""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from itertools import pairwise

import numpy as np

from ..backend import Array, Footprint, Later
from ..case import Problem
from ..fem.constraints.reactions import Reactions
from ..fem.iterate import Iterate
from ..fem.resultants import cancels_round_ring
from ..fem.system import Totals
from ..loading.schedule import Schedule
from ..solvers.failures import Inadmissible, NotConverged
from .splitting import Splitting
from .state import State
from .step_solver import StepSolver
from .travel import Travel


@dataclass
class Outcome:
    """Of an output step. `div_v` is that of its last part, and `reactions` in dynamics the mean over all."""

    totals: Totals
    reactions: np.ndarray  # of the constraints, and then the terms' own columns
    length: float = 0.0
    work: float = 0.0
    dissipation: float = 0.0
    div_v: float = 0.0
    parts: int = 0
    force_share: float = 0.0  # of the step, at which the reactions belong
    travels: list[tuple[float, Later[np.ndarray]]] = field(default_factory=list)  # to weigh and add up
    notes: dict[str, str] = field(default_factory=dict)  # by topic


class Advancer:
    """Each part of a split step is a whole step of the scheme, so it keeps its laws."""

    def __init__(self, solver: StepSolver) -> None:
        self._solver = solver
        self._residual = solver.residual
        self._system = solver.residual.system
        self._model = self._system.model
        self._phases = self._residual.phases
        layout = self._model.layout
        self._begun, self.reached = (solver.new_state() for _ in range(2))
        self._reactions = Reactions(self._model, self._residual.projector.constraints)
        self.columns = [*self._reactions.columns, *self._system.columns]
        self.pressure = layout.pressure.zeros()  # like the outcome's reactions
        self.travel = Travel(self._model)
        self._schedule = Schedule(self._model.problem, solver.weights)
        self.splitting = Splitting()
        self.failed_part = (0.0, 0.0)  # its start and length
        self._force = layout.zeros()

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return Footprint.of_vectors(7, unknowns)

    def first_reactions(self, state: State, time: float) -> np.ndarray:
        """Those of a state that no step has led to. In dynamics a reaction belongs to a step."""
        return np.zeros(len(self.columns))

    def follow(self, problem: Problem, jump_at: float | None) -> None:
        """Takes other parameters, which may have changed a load in an instant at the time `jump_at`."""
        self._schedule.follow(problem, jump_at)
        self.travel.take_parameters()
        self._solver.forget_prescribed()

    def advance(self, state: State, start: float, length: float, totals: Totals) -> Outcome:
        """Leaves the new state in `reached`, or raises NotConverged. `state` is not changed."""
        outcome = Outcome(totals, np.zeros(len(self.columns)), length)
        self.splitting.depth = min(self.splitting.depth, self._model.problem.solver.max_splits)
        self.reached.copy_from(state)
        self._model.vectors.combine(self.pressure, 0.0, self._model.layout.split(state.solved)[1])()
        parts = self._system.parts
        for first, last in pairwise(self._schedule.plan(start, length, outcome.notes)):
            pieces = parts.pieces(start + first * length, (last - first) * length) if parts else 1
            share = (last - first) / pieces
            for piece in range(pieces):
                self._take_planned(start, length, first + piece * share, share, outcome)
        return outcome

    def save(self) -> dict[str, np.ndarray]:
        return {"solver.splitting": np.array(astuple(self.splitting))}

    def hold(self) -> Later[dict[str, np.ndarray]]:
        """What `save` gives now, to be read if the next step is abandoned."""
        saved = self.save()
        return lambda: saved

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.splitting = Splitting(*np.array(saved.get("solver.splitting", ())).tolist())

    def _take_planned(
        self, start: float, length: float, first: float, planned: float, outcome: Outcome
    ) -> None:
        """The `planned` share of a step, from the share `first` on. It is halved for as long as it fails."""
        most = self._model.problem.solver.max_splits
        splitting = self.splitting
        policy = self._solver.newton.policy
        done = 0.0
        while done < 1:
            share = 0.5**splitting.depth
            before = first + done * planned
            time = start + before * length
            step = share * planned * length
            iterations = policy.iterations
            self._begun.copy_from(self.reached)
            try:
                self._take_part(time, step, share * planned, outcome, can_split=splitting.depth < most)
            except NotConverged:
                self.failed_part = time, step
                if splitting.depth == most:
                    raise
                self.reached.copy_from(self._begun)
                splitting.note_failure()
                continue
            self._place_reactions(time, step, before, share * planned, outcome)
            outcome.parts += 1
            done += share
            splitting.note_success(policy.iterations - iterations, done)

    def _place_reactions(
        self, time: float, step: float, before: float, share: float, outcome: Outcome
    ) -> None:
        """Weighs a part's time and travel as its reactions are weighed. It follows the share `before`."""
        weights = self._solver.weights
        at_end = self.travel.request(self.reached.displacement, time + step)
        if weights.is_static:
            outcome.force_share = 1.0
            outcome.travels = [(1.0, at_end)]
            return
        at_start = self.travel.request(self._begun.displacement, time)
        outcome.force_share += share * (before + weights.alpha_f * share)
        outcome.travels += [(share * (1 - weights.alpha_f), at_start), (share * weights.alpha_f, at_end)]

    def _take_part(self, time: float, step: float, share: float, outcome: Outcome, can_split: bool) -> None:
        solution = self._solve(time, step, can_split)
        totals = self._finish()
        with self._phases("invariants"):
            system = self._system
            is_forced = system.has_loads or system.parts or len(system.constraints.unknowns)
            if is_forced:
                self._total_force(self._force, solution)
                work = self._residual.norms.plain.request_dot(self._force, self._solver.integrator.increment)
            of_step, reactions = self._system.request_step(solution), self._request_reactions(solution)
            outcome.totals, integrals = totals(), of_step()
        self._solver.predictor.remember(solution.unknown, solution.time)
        outcome.work += work() if is_forced else 0.0
        outcome.work += step * integrals["supply"]
        outcome.dissipation += step * integrals["power"]
        outcome.div_v = math.sqrt(integrals["divergence_squared"])
        self._report(outcome, self._in_columns(reactions(), integrals), 1.0, share)

    def _solve(self, time: float, step: float, can_split: bool) -> Iterate:
        try:
            return self._solver.solve(self._begun, time, step, can_split)
        except NotConverged:
            if self._model.problem.solver.max_splits:
                raise
            return self._solver.solve_from_halves(self._begun, time, step)

    def _finish(self) -> Later[Totals]:
        """Reading them raises Inadmissible where they are."""
        self._solver.finish(self._begun, self.reached)
        with self._phases("invariants"):
            requested = self._system.request_state(self.reached.displacement, self.reached.values)

        def read() -> Totals:
            totals = requested()
            if not (totals.J_min > 0 and np.isfinite(totals).all()):
                raise Inadmissible("its solution was not admissible")
            return totals

        return read

    def _report(self, outcome: Outcome, reactions: np.ndarray, kept: float, share: float) -> None:
        """Adds a share of this part's reactions and pressure to what is `kept` of the earlier parts'."""
        model = self._model
        outcome.reactions = kept * outcome.reactions + share * reactions
        pressure = model.layout.split(self.reached.solved)[1]
        model.vectors.combine(self.pressure, kept, self.pressure, share, pressure)()

    def _request_reactions(self, solution: Iterate) -> Later[np.ndarray]:
        """Of the constraints. The residual must be the solution's."""
        if not self._reactions.columns:
            return lambda: np.zeros(0)
        return self._reactions.request(self._residual.whole, self._system.positions(solution))

    def _in_columns(self, of_constraints: np.ndarray, integrals: Mapping[str, float]) -> np.ndarray:
        values = np.append(of_constraints, [integrals[column] for column in self._system.columns])
        return np.where(
            [cancels_round_ring(self._model.mesh, column) for column in self.columns], 0.0, values
        )

    def _total_force(self, out: Array, solution: Iterate) -> None:
        """The loads and the reactions. The residual must be the solution's."""
        combine, residual = self._model.vectors.combine, self._residual
        combine(out, 1.0, residual.whole, -1.0, residual.unbalanced)()
        combine(out, 1.0, out, 1.0, self._system.applied_force(solution))()
