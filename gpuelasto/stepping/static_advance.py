"""A static step, which must end where slow loading would: at a minimum of the potential, on the same branch.

Newton's method is as content with a hilltop or a far branch, and may find nothing. A part whose result is in
doubt is halved. Where that would not help, the body descends to its rest, and the user is told what happened.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..case import Problem
from ..fem.iterate import Iterate
from ..fem.stress_metric import StressMetric
from ..loading.load_path import LoadPath
from ..solvers.descent import Descent
from ..solvers.failures import NotConverged
from ..solvers.linear_solver import LinearSolver
from ..solvers.stability import Mode, Stability, Verdict
from .advance import Advancer, Outcome
from .balance import Balance, Balancer
from .state import State
from .static_notes import StaticNotes
from .step_solver import StepSolver

_INSTABILITY_DEPTH = 3  # a loss of stability is placed within an eighth of a step


class Doubt(Enum):
    DETOUR = "the step cut a corner of its path"
    NO_EQUILIBRIUM = "it found no equilibrium near the last"
    IMBALANCE = "the step's work did not match its energy"
    INSTABILITY = "its equilibrium was unstable"


@dataclass
class _Part:
    time: float
    step: float
    can_split: bool
    notes: StaticNotes
    has_descended: bool = False


class StaticAdvancer(Advancer):
    def __init__(self, solver: StepSolver, linear: LinearSolver) -> None:
        super().__init__(solver)
        metric = StressMetric(self._model, self._residual.projector)
        self.path = LoadPath(self._model.problem)
        self._balancer = Balancer(solver)
        self._stability = Stability(self._residual, solver.newton, linear, metric)
        self._descent = Descent(self._residual, solver.newton, self._stability, metric)
        self._floating = solver.newton.globalisation.floating
        self._verdict = Verdict.STABLE  # on the state that was last reached

    def follow(self, problem: Problem, jump_at: float | None) -> None:
        super().follow(problem, jump_at)
        self.path = LoadPath(problem, jump_at)

    def first_reactions(self, state: State, time: float) -> np.ndarray:
        """Also notes the forces on that state."""
        vectors, span = self._model.vectors, self._model.problem.span
        iterate = self._solver.integrator.begin(state, time - span.step, span.step)
        vectors.copy(iterate.unknown, state.values)()
        self._residual.evaluate(iterate)
        # The internal force, which differs from the loads and reactions if the state is not in equilibrium.
        applied = self._system.applied_force(iterate)
        vectors.combine(state.arrays["force"], 1.0, self._residual.whole, 1.0, applied)()
        return self._in_columns(self._request_reactions(iterate)(), self._system.request_step(iterate)())

    def save(self) -> dict[str, np.ndarray]:
        flags = {name: np.array(int(self._verdict is verdict)) for name, verdict in _LASTING.items()}
        return super().save() | flags

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        super().restore(saved)
        self._verdict = next((each for name, each in _LASTING.items() if saved.get(name)), Verdict.STABLE)

    def _take_part(self, time: float, step: float, share: float, outcome: Outcome, can_split: bool) -> None:
        part = _Part(time, step, can_split, StaticNotes(outcome.notes, time, step))
        if key := self.path.detour(time, step):
            self._split_if_it_helps(part, Doubt.DETOUR)
            part.notes.detour(key)
        solution = self._find_equilibrium(part, outcome.totals.potential)
        balance, reactions = self._measure(solution, outcome)
        if not (part.has_descended or balance.is_resolved(self._solver.overshoot.is_possible)):
            self._split_if_it_helps(part, Doubt.IMBALANCE)
        if mode := self._new_instability(solution, part):
            self._settle(solution, mode, part)
            balance, reactions = self._measure(solution, outcome)
        self._accept(solution, part, balance, outcome)
        self._report(outcome, reactions, 0.0, 1.0)

    def _split_if_it_helps(self, part: _Part, doubt: Doubt) -> None:
        """Raises NotConverged, which has the part taken again in halves."""
        # Where a load changes at an instant, a shorter part would be no smaller a change.
        is_gradual = not self.path.jumps(part.time, part.step)
        helps = {
            Doubt.DETOUR: True,
            Doubt.NO_EQUILIBRIUM: not self._has_landed(),  # A body that lands askew tips over in any part.
            Doubt.IMBALANCE: is_gradual,
            Doubt.INSTABILITY: is_gradual and self.splitting.depth < _INSTABILITY_DEPTH,
        }
        if part.can_split and helps[doubt]:
            raise NotConverged(doubt.value)

    def _find_equilibrium(self, part: _Part, potential: float) -> Iterate:
        """By Newton's method, or failing that by a descent from the last state, which has that potential."""
        solver, copy = self._solver, self._model.vectors.copy
        self._stability.expect(potential, part.step)
        if self._floating:
            self._floating.has_fallen = False
        try:
            return self._solve(part.time, part.step, part.can_split)
        except NotConverged as failure:
            self._split_if_it_helps(part, Doubt.NO_EQUILIBRIUM)
            failed = self._model.layout.zeros()  # which says where the trouble is
            copy(failed, solver.integrator.iterate.unknown)()
            iterate = solver.begin(self._begun, part.time, part.step)
            copy(iterate.unknown, self._begun.solved)()
            solver.stand_still(self._begun)
            try:
                self._descent.fall(iterate, solver.jump(self._begun, part.time + part.step))
            except NotConverged:
                copy(iterate.unknown, failed)()
                raise failure from None
            part.has_descended = True
            return iterate

    def _new_instability(self, solution: Iterate, part: _Part) -> Mode | None:
        """It is not new while the body stays on a hilltop that it could not leave."""
        with self._phases("stability"):
            verdict, mode = self._stability.examine(solution)
        if verdict is self._verdict:
            return None
        if not mode:
            self._conclude(verdict, part)
        return mode

    def _settle(self, solution: Iterate, mode: Mode, part: _Part) -> None:
        # This note stands if shorter parts then round the corner that an imperfection makes.
        part.notes.buckled(is_favoured=True)
        self._split_if_it_helps(part, Doubt.INSTABILITY)
        with self._phases("stability"):
            mode = self._stability.with_side(solution, mode)
        part.has_descended = self._descent.settle(solution, mode)
        part.notes.buckled(mode.is_favoured)
        self._conclude(Verdict.STABLE if part.has_descended else Verdict.UNSTABLE, part)

    def _conclude(self, verdict: Verdict, part: _Part) -> None:
        self._verdict = verdict
        part.notes.verdict(verdict)

    def _accept(self, solution: Iterate, part: _Part, balance: Balance, outcome: Outcome) -> None:
        """Adds the part to the outcome, and tells the next what to expect."""
        has_snapped = balance.shows_snap and not self.path.jumps(part.time, part.step)
        outcome.totals = balance.totals
        outcome.work += balance.work if has_snapped else balance.trapezoidal_work
        outcome.dissipation += balance.dissipated + (balance.released if has_snapped else 0.0)
        if has_snapped:
            part.notes.snapped()
        if has_snapped or part.has_descended or self._has_landed():
            # The part's motion says nothing of the next one's.
            self._solver.predictor.forget_after(-math.inf)
            self._model.vectors.combine(self._model.layout.moving(self.reached.solved), 0.0, self._force)()
            self.splitting.note_jump()
        else:
            self._solver.predictor.remember(solution.unknown, solution.time)

    def _has_landed(self) -> bool:
        return bool(self._floating and self._floating.has_fallen)

    def _measure(self, solution: Iterate, outcome: Outcome) -> tuple[Balance, np.ndarray]:
        """Makes the solution the state that is `reached`. Returns the part's energies and its reactions."""
        totals = self._finish()
        with self._phases("invariants"):
            self._total_force(self.reached.arrays["force"], solution)
            reactions = self._request_reactions(solution)
            balance = self._balancer.measure(solution, self._begun, self.reached, outcome.totals, totals)
            return balance, self._in_columns(reactions(), balance.integrals)


# The verdicts that the user is told of only once, by their names in a checkpoint.
_LASTING = {"is_unstable": Verdict.UNSTABLE, "is_undecided": Verdict.UNDECIDED}
