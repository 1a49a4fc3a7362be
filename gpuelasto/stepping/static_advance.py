"""A static step: it is split where it may have left its branch, and follows a body that buckles or snaps."""

import math
from collections.abc import Mapping

import numpy as np

from ..fem.iterate import Iterate
from ..fem.system import Totals
from ..solvers.failures import NotConverged
from ..solvers.linear_solver import LinearSolver
from ..solvers.stability import Mode, Undecided
from .advance import Advancer, Outcome
from .state import State
from .statics import Balance, Statics
from .step_solver import StepSolver

_BUCKLING_DEPTH = 3  # a loss of stability is placed within an eighth of a step


class StaticAdvancer(Advancer):
    def __init__(self, solver: StepSolver, linear: LinearSolver) -> None:
        super().__init__(solver)
        self._statics = Statics(solver, linear)
        self._is_unstable = False  # and the user has been told
        self._is_undecided = False  # likewise

    def first_reactions(self, state: State) -> np.ndarray:
        """Also notes the forces on that state."""
        vectors, step = self._model.vectors, self._model.problem.span.step
        iterate = self._solver.integrator.begin(state, -step, step)
        vectors.copy(iterate.unknown, state.values)()
        self._residual.evaluate(iterate)
        # The internal force, which differs from the loads and reactions if the state is not in equilibrium.
        vectors.combine(
            state.arrays["force"], 1.0, self._residual.whole, 1.0, self._system.applied_force(iterate)
        )()
        return self._in_columns(self._request_reactions(iterate)(), self._system.request_step(iterate)())

    def save(self) -> dict[str, np.ndarray]:
        return super().save() | {
            "is_unstable": np.array(int(self._is_unstable)),
            "is_undecided": np.array(int(self._is_undecided)),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        super().restore(saved)
        self._is_unstable = bool(saved.get("is_unstable", False))
        self._is_undecided = bool(saved.get("is_undecided", False))

    def _take_part(self, time: float, step: float, share: float, outcome: Outcome, can_split: bool) -> None:
        statics, notes, when = self._statics, outcome.notes, f"Between t = {time:.6g} and {time + step:.6g}"
        if key := statics.path.detour(time, step):
            if can_split:
                raise NotConverged("the step cut a corner of its path")
            notes["path"] = _DETOUR.format(key)
        statics.expect(outcome.totals.potential, step)
        if floating := self._solver.newton.globalisation.floating:
            floating.has_fallen = False
        solution, has_fallen = self._solve_or_fall(time, step, can_split)
        totals, balance, reactions = self._balance(solution, outcome.totals)
        # A steep energy stores far less than the trapezoidal rule expects, however short the step.
        is_steep = balance.released > 0 and self._solver.overshoot.is_possible
        is_off = not has_fallen and balance.is_off_by(1 if is_steep else 0.25)
        if can_split and is_off and not statics.path.jumps(time, step):
            raise NotConverged("the step's work did not match its energy")

        mode = self._unstable_mode(solution, notes, when)
        if mode and not self._is_unstable:
            if can_split and self.splitting.depth < _BUCKLING_DEPTH and not statics.path.jumps(time, step):
                # This note stands if shorter parts then round the corner that an imperfection makes.
                notes["stability"] = f"{when} the body {_BUCKLED[True]}"
                raise NotConverged("its equilibrium was unstable")
            with self._phases("stability"):
                mode = statics.with_side(solution, mode)
            has_fallen = statics.leave(solution, mode)
            notes["stability"] = f"{when} the body {_BUCKLED[mode.is_favoured] if has_fallen else _NO_REST}"
            totals, balance, reactions = self._balance(solution, outcome.totals)
        self._is_unstable = bool(mode) and not has_fallen

        work, lost = balance.trapezoidal_work, balance.dissipated
        if balance.released > 0 and balance.is_off_by(1) and not statics.path.jumps(time, step):
            notes[f"snap at {time}"] = f"{when} the body {_SNAPPED}"
            work, lost, has_fallen = balance.work, lost + balance.released, True
        if has_fallen or floating and floating.has_fallen:
            self._solver.predictor.forget_after(-math.inf)
            self._model.vectors.combine(self._model.layout.split(self.reached.solved)[0], 0.0, self._force)()
            self.splitting.note_jump()
        else:
            self._solver.predictor.remember(solution.unknown, solution.time)
        outcome.totals, outcome.work, outcome.dissipation = (
            totals,
            outcome.work + work,
            outcome.dissipation + lost,
        )
        self._report(outcome, self._in_columns(reactions, balance.integrals), 0.0, 1.0)

    def _unstable_mode(self, solution: Iterate, notes: dict[str, str], when: str) -> Mode | None:
        """One that the body should follow."""
        try:
            with self._phases("stability"):
                mode = self._statics.unstable_mode(solution)
        except Undecided:
            if not self._is_undecided:
                notes["undecided"] = f"{when} {_UNDECIDED}"
            self._is_undecided = True
            return None
        self._is_undecided = False
        floating = self._solver.newton.globalisation.floating
        if mode and floating and floating.is_rigid(mode.shape):
            # A body that has only just landed rests on one node, and would roll off it to no purpose.
            notes["balanced"] = _BALANCED
            return None
        return mode

    def _solve_or_fall(self, time: float, step: float, can_split: bool) -> tuple[Iterate, bool]:
        """The solution, and whether no equilibrium was near."""
        try:
            return self._solve(time, step, can_split), False
        except NotConverged as failure:
            # A body that has landed askew tips over, however short the step.
            floating = self._solver.newton.globalisation.floating
            if can_split and not (floating and floating.has_fallen):
                raise
            unknown, failed = self._solver.integrator.iterate.unknown, self._model.layout.zeros()
            self._model.vectors.copy(failed, unknown)()  # which says where the trouble is
            try:
                return self._statics.snap(self._begun, time, step), True
            except NotConverged:
                self._model.vectors.copy(unknown, failed)()
                raise failure from None

    def _balance(self, solution: Iterate, before: Totals) -> tuple[Totals, Balance, np.ndarray]:
        totals = self._finish()
        with self._phases("invariants"):
            self._total_force(self.reached.arrays["force"], solution)
            reactions = self._request_reactions(solution)
            balance = self._statics.balance(solution, self._begun, self.reached, before, totals)
            return totals(), balance, reactions()


_DETOUR = (
    "Within a step, {} takes a way far from the straight one, so the equilibrium may be on another branch "
    "than that way leads to. Use a shorter time.step, or a larger solver.max_splits."
)
_BUCKLED = {
    True: "buckled, towards the side that its loads or its shape favour. The run follows the stable state.",
    False: "buckled. Nothing favours a side, so one was picked. A small sideways load would choose it.",
}
_BALANCED = (
    "The body rests on too few points to be stable, and is left so balanced. A ball on a coarse mesh may. "
    "Another body would roll or tip over, which a dynamic scheme would show."
)
_UNDECIDED = (
    "the equilibrium could not be shown to be stable, and no unstable mode was found either. A real body may "
    'buckle there. Try solver.linear = "direct", or a dynamic scheme.'
)
_SNAPPED = "snapped to a distant equilibrium. The energy that this released counts as dissipation."
_NO_REST = (
    "became unstable, and no stable state was found. What follows is an equilibrium that a real body would "
    "leave. Try a dynamic scheme, or a finer mesh."
)
