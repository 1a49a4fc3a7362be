"""The energy balance of a static step, which shows whether it has stayed on its branch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backend import Array, Later
from ..fem.iterate import Iterate
from ..fem.system import Totals
from .state import State
from .step_solver import StepSolver


class Balance(NamedTuple):
    """The energies of one step."""

    trapezoidal_work: float
    work: float  # with Simpson's rule for the loads that follow the body
    spread: float  # half the work of what the step added to the loads and reactions
    stored: float
    dissipated: float  # by dashpots, with the trapezoidal rule
    noise: float
    integrals: dict[str, float]  # of the terms
    totals: Totals  # of the state at its end

    @property
    def released(self) -> float:
        return self.work - self.stored - self.dissipated

    @property
    def shows_snap(self) -> bool:
        """While the total potential is convex, less than the whole spread is released."""
        return self.released > 0 and self._is_off_by(1)

    def is_resolved(self, is_steep: bool) -> bool:
        """A steep energy stores far less than the trapezoidal rule expects, however short the step."""
        return not self._is_off_by(1 if is_steep and self.released > 0 else 0.25)

    def _is_off_by(self, share: float) -> bool:
        return abs(self.released) > share * abs(self.spread) + 0.01 * abs(self.work) + self.noise


class Balancer:
    def __init__(self, solver: StepSolver) -> None:
        self._solver = solver
        self._residual = solver.residual
        self._mean_rate = solver.residual.model.layout.motion.zeros()

    def measure(
        self, solution: Iterate, start: State, end: State, before: Totals, reached: Later[Totals]
    ) -> Balance:
        """The residual must be the solution's. All is asked of the device before anything is read."""
        residual, step = self._residual, end.step_length
        model, system = residual.model, residual.system
        works = [self._request_work(state.arrays["force"]) for state in (start, end)]
        for moved, elapsed in ((0, 0), (1, 0), (0.5, 0.5), (1, 1)) if system.loads_follow else ():
            factors = replace(solution.factors, du_dx=moved * step)
            on_the_way = replace(solution, factors=factors, time=solution.time - (1 - elapsed) * step)
            works.append(self._request_work(system.applied_force(on_the_way)))
        model.vectors.combine(self._mean_rate, 0.5, start.solved, 0.5, solution.unknown)()
        of_step = system.request_step(replace(solution, base=start.solved, mean_rate=self._mean_rate))
        size_of_rate = residual.norms.solution.request_norm(solution.unknown)
        size_of_forces = residual.norms.plain.request_norm(end.arrays["force"])

        after = reached()
        integrals = of_step()
        first, last, *of_loads = (each() for each in works)
        work = trapezoidal = (first + last) / 2
        spread = (last - first) / 2
        if of_loads:
            at_start, when_moved, midway, at_end = np.nan_to_num(of_loads).tolist()
            work += 2 / 3 * (midway - (at_start + at_end) / 2)
            spread -= (when_moved - at_start) / 2
        noise = 1e-6 * abs(after.potential) + 1e-18 * after.volume * model.scales.shear_modulus.max()
        noise += 1e-12 * model.mesh.size * size_of_forces()
        # A body that is carried along without stress has forces of round-off alone.
        unbalanced = self._solver.newton.policy.progress.norm
        noise += step * size_of_rate() * (10 * unbalanced + 1e-13 * residual.size_of_terms())
        return Balance(
            trapezoidal_work=trapezoidal + step * integrals["supply"],
            work=work + step * integrals["supply"],
            spread=spread + step * integrals["supply_spread"],
            stored=after.potential - before.potential,
            dissipated=step * integrals["power"],
            noise=noise,
            integrals=integrals,
            totals=after,
        )

    def _request_work(self, force: Array) -> Later[float]:
        return self._residual.norms.plain.request_dot(force, self._solver.integrator.increment)
