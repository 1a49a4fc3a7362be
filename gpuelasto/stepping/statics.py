"""Keeps a static run on the branch that its loads lead to, and on a stable one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend import Array, Later
from ..fem.iterate import Iterate
from ..fem.system import Totals
from ..solvers.descent import Descent
from ..solvers.failures import NotConverged
from ..solvers.linear_solver import LinearSolver
from ..solvers.rolling import Rolling
from ..solvers.stability import Mode, Stability, Undecided
from .load_path import LoadPath
from .state import State
from .step_solver import StepSolver

_FIRST_SWAY = (0.02, 0.1, 0.5)  # of the body's thickness, in each try to leave an unstable state
_MOST_DESCENTS = 6


class Balance(NamedTuple):
    """The energies of one step."""

    trapezoidal_work: float
    work: float  # with Simpson's rule for the loads that follow the body
    spread: float  # half the work of what the step added to the loads and reactions
    stored: float
    dissipated: float  # by dashpots, with the trapezoidal rule
    noise: float
    integrals: dict[str, float]  # of the terms

    @property
    def released(self) -> float:
        return self.work - self.stored - self.dissipated

    def is_off_by(self, share: float) -> bool:
        """While the total potential is convex, less than the whole spread is released."""
        return abs(self.released) > share * abs(self.spread) + 0.01 * abs(self.work) + self.noise


class Statics:
    def __init__(self, solver: StepSolver, linear: LinearSolver) -> None:
        self._solver, self._linear, self._residual = solver, linear, solver.residual
        self._model, self._system, self._policy = (
            solver.residual.model,
            solver.residual.system,
            solver.newton.policy,
        )
        self.path = LoadPath(self._model.problem)
        self._stability = Stability(
            solver.residual, linear, Rolling(solver.residual, solver.newton.globalisation.floating).is_in
        )
        self._descent = Descent(solver.residual, solver.newton, self._stability)
        self._mean_rate = self._model.layout.velocity.zeros()

    def expect(self, potential: float, step: float) -> None:
        """Has Newton's method leave a tangent that is fit to judge the solution's stability."""
        self._policy.size_of_forces = (max(potential, 0) / step) ** 0.5

    def balance(
        self, solution: Iterate, start: State, end: State, before: Totals, reached: Later[Totals]
    ) -> Balance:
        plain, increment, step = (
            self._residual.norms.plain,
            self._solver.integrator.increment,
            end.step_length,
        )
        works = [plain.request_dot(state.arrays["force"], increment) for state in (start, end)]
        for moved, elapsed in ((0, 0), (1, 0), (0.5, 0.5), (1, 1)) if self._system.loads_follow else ():
            factors, time = (
                replace(solution.factors, du_dx=moved * step),
                solution.time - (1 - elapsed) * step,
            )
            force = self._system.applied_force(replace(solution, factors=factors, time=time))
            works.append(plain.request_dot(force, increment))
        self._model.vectors.combine(self._mean_rate, 0.5, start.solved, 0.5, solution.unknown)()
        of_step = self._system.request_step(replace(solution, base=start.solved, mean_rate=self._mean_rate))
        size_of_rate = self._residual.norms.solution.request_norm(solution.unknown)
        size_of_forces = plain.request_norm(end.arrays["force"])

        after, integrals, (first, last, *of_loads) = reached(), of_step(), [each() for each in works]
        work = trapezoidal = (first + last) / 2
        spread = (last - first) / 2
        if of_loads:
            at_start, when_moved, midway, at_end = np.nan_to_num(of_loads).tolist()
            work += 2 / 3 * (midway - (at_start + at_end) / 2)
            spread -= (when_moved - at_start) / 2
        supplied, spread = step * integrals["supply"], spread + step * integrals["supply_spread"]
        trapezoidal, work = trapezoidal + supplied, work + supplied
        noise = 1e-6 * abs(after.potential) + 1e-18 * after.volume * self._model.scales.shear_modulus.max()
        noise += 1e-12 * self._model.mesh.size * size_of_forces()
        # A body that is carried along without stress has forces of round-off alone.
        noise += (
            step * size_of_rate() * (10 * self._policy.progress.norm + 1e-13 * self._residual.size_of_terms())
        )
        stored = after.potential - before.potential
        return Balance(trapezoidal, work, spread, stored, step * integrals["power"], noise, integrals)

    def unstable_mode(self, solution: Iterate) -> Mode | None:
        """Of the solution that was just found. Raises Undecided."""
        newton, linear = self._solver.newton, self._linear
        if not self._policy.has_near_tangent:
            newton.linearise(solution)
        if self._stability.passes_first_test(solution):
            return None
        # The search for a mode is dear, and needs double precision, so first rule out a stale preconditioner.
        newton.linearise(solution)
        linear.rebuild()
        if self._stability.passes_first_test(solution):
            return None
        if linear.strategy.iterates_in_single:
            linear.use_double_precision()
            newton.linearise(solution)
        return self._stability.unstable_mode(solution, linear.has_counted_negative_mode())

    def with_side(self, solution: Iterate, mode: Mode) -> Mode:
        """The way that the body leaves the solution which was just found to be unstable."""
        came_from = self._model.layout.zeros()
        self._model.vectors.combine(came_from, -1.0, solution.unknown)()
        return self._stability.with_side(solution, mode, came_from)

    def leave(self, solution: Iterate, mode: Mode) -> bool:
        """From an unstable solution to a stable one. If there is none, the solution stays."""
        model, unstable = self._model, self._model.layout.zeros()
        model.vectors.copy(unstable, solution.unknown)()
        for sway in _FIRST_SWAY:
            found: Mode | None = mode
            try:
                for _ in range(_MOST_DESCENTS):
                    assert found
                    self._descent.leave_hilltop(solution, self._scaled(found.shape, sway, solution))
                    if not (found := self.unstable_mode(solution)):
                        return True
                    if abs(found.eigenvalue / mode.eigenvalue - 1) < 1e-3:  # back where it began
                        break
                    found = self.with_side(solution, found)
            except (NotConverged, Undecided):
                pass
            model.vectors.copy(solution.unknown, unstable)()
            self._residual.evaluate(solution)
            self._solver.newton.linearise(solution)
        return False

    def snap(self, state: State, time: float, step: float) -> Iterate:
        """Where no equilibrium is near, the body falls to one. Raises NotConverged."""
        solver = self._solver
        iterate = solver.begin(state, time, step)
        self._model.vectors.copy(iterate.unknown, state.solved)()
        solver.stand_still(state)
        self._descent.fall(iterate, solver.jump(state, time + step))
        return iterate

    def _scaled(self, shape: Array, sway: float, solution: Iterate) -> Array:
        """So that it moves the body by that share of its thickness at most."""
        model, scaled = self._model, self._model.layout.zeros()
        moved = model.backend.download(shape)[: model.layout.velocity.size]
        largest = max(model.ranks.all_gather(float(np.abs(moved).max())))
        model.vectors.combine(
            scaled, sway * model.scales.thickness / (largest * solution.factors.du_dx), shape
        )()
        return scaled
