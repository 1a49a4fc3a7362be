"""The state at the start."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..backend import Array, run_plan
from ..case import Expression
from ..equations.well_posed import check_continues
from ..errors import SolveError
from ..fem.iterate import AT_REST, Factors, Iterate
from ..fem.projection import mass_action, weigh_compression, weigh_field
from ..solvers.failures import NotConverged, OutOfIterations
from ..solvers.mass import MassSolver
from ..solvers.progress import Attempt
from .state import State
from .step_solver import StepSolver

_INSTANT = 1e-7  # of a step: so short that a compressible material's pressure cannot change in it


class Initialiser:
    def __init__(self, solver: StepSolver, mass: MassSolver) -> None:
        self._solver, self._newton, self._weights, self._mass = solver, solver.newton, solver.weights, mass
        self._system, self._projector = solver.residual.system, solver.residual.projector
        self._model, self._layout = self._system.model, self._system.model.layout
        self._constraints, self._is_compressible = (
            self._projector.constraints,
            self._model.scales.compliance.any(),
        )
        self._start = self._model.problem.span.start
        self._global_unknowns = solver.residual.global_unknowns

    def fill(
        self, state: State, earlier: Mapping[str, np.ndarray] | None, found: dict[str, np.ndarray]
    ) -> None:
        """`earlier` is a snapshot of another stage or run, whose last state is taken over.

        `found` is as in `ConstraintMap.hold`.
        """
        model, layout, constraints = self._model, self._layout, self._constraints
        problem, (velocity, pressure) = model.problem, layout.split(state.values)
        if earlier is None:
            # In statics the constraints need to hold only from the first step on.
            field = problem.initial_displacement
            holds = any(each.holds for each in problem.constraints)
            held = (
                constraints.trace(field)
                if self._weights.is_static or holds
                else constraints.values(self._start)
            )
            self._project(state.displacement, field, held)
            if holds:
                constraints.hold(found, model.ranks.broadcast(layout.velocity.collect(state.displacement)))
            if self._is_compressible and field:
                self._project_compression(pressure, state.displacement, None)
        else:
            constraints.hold(found, earlier["displacement"])
            check_continues(problem, constraints, earlier["displacement"])
            layout.velocity.scatter(state.displacement, earlier["displacement"])
            layout.whole.scatter(state.values, earlier["values"])
            layout.whole.scatter(state.solved, earlier["solved"])
            state.take_over_points(earlier)
        self._solver.stay(state, self._start)
        if self._global_unknowns:
            self._global_unknowns.check_initial_state()
        if self._weights.is_static:
            model.vectors.combine(velocity, 0.0, velocity)()
        else:
            self._set_velocity(
                state, None if earlier is None or problem.initial_velocity else earlier["values"]
            )
        model.vectors.copy(layout.split(state.solved)[0], velocity)()
        if self._weights.memory:
            self._find_rates(state)

    def _held_rates(self, derivative: int) -> np.ndarray:
        """The constraints' velocity (1) or acceleration (2) as they start."""
        values = self._constraints.starting_rates(derivative, self._model.problem.span.step)
        if not np.isfinite(values).all():
            raise self._model.case.error(
                "constraint",
                f"its motion has no finite velocity or acceleration at t = {self._start:g}. "
                "Start it smoothly.",
            )
        return values

    def _spread(self, held: np.ndarray) -> Array:
        vector = self._layout.zeros()
        self._projector.spread(vector, held)
        return vector

    def _set_velocity(self, state: State, taken_over: np.ndarray | None) -> None:
        field, wanted, constraints = (
            self._model.problem.initial_velocity,
            self._held_rates(1),
            self._constraints,
        )
        held = constraints.trace(field) if taken_over is None else constraints.held_part(taken_over)
        is_struck = np.abs(wanted - held).max(initial=0) > 1e-6 * np.abs(wanted).max(initial=0)
        if taken_over is None:
            is_struck = is_struck and wanted.any()
            self._project(self._layout.split(state.values)[0], field, held if is_struck else wanted)
        is_driven = self._global_unknowns and self._global_unknowns.prescribe_first_velocity(
            self._moving(state)
        )
        if is_struck or is_driven:
            self._strike(state, is_struck * (wanted - held))

    def _moving(self, state: State) -> Iterate:
        return Iterate(AT_REST, self._start, state.displacement, state.values, state.values)

    def _strike(self, state: State, change: np.ndarray) -> None:
        """A constraint that starts at its own speed sets all of an incompressible body moving at once.

        Without that impulse the velocity has a divergence, whose sign the mid-point rule flips in every
        step, and the pressure and the reactions zigzag for ever.
        """
        vectors, split = self._model.vectors, self._layout.split
        instant, offset = self._instant(state, without=1), self._layout.zeros()
        self._add_residual(offset, 0, -1.0, instant)
        self._solve_instant(instant, change, offset, "velocity")
        vectors.copy(split(state.values)[0], split(instant.unknown)[0])()

    def _instant(self, state: State, without: int) -> Iterate:
        """One in which the body does not move, and the unknown meets only inertia and the pressure.

        It starts from the state's velocity (part 0) and pressure (part 1), but with one of them 0.
        """
        vectors, base, unknown = self._model.vectors, self._layout.zeros(), self._layout.zeros()
        vectors.copy(self._layout.split(base)[1 - without], self._layout.split(state.values)[1 - without])()
        vectors.copy(unknown, base)()
        factors = Factors(0.0, 0.0, 1.0, (_INSTANT * self._model.problem.span.step) ** -2)
        return Iterate(factors, self._start, state.displacement, base, unknown)

    def _add_residual(self, total: Array, part: int, weight: float, iterate: Iterate) -> None:
        residual, total = self._layout.zeros(), self._layout.split(total)[part]
        self._system.residual(residual, iterate)
        self._model.vectors.combine(total, 1.0, total, weight, self._layout.split(residual)[part])()

    def _solve_instant(self, instant: Iterate, held_change: np.ndarray, offset: Array, name: str) -> None:
        assert instant.base is not None
        self._model.vectors.combine(instant.unknown, 1.0, instant.base, 1.0, self._spread(held_change))()
        try:
            self._newton.solve(instant, Attempt(offset=offset))
        except NotConverged as failure:
            needs_more = isinstance(failure, OutOfIterations)
            mend = "Raise solver.max_iterations, or check" if needs_more else "Check"
            raise SolveError(
                f"The initial {name} could not be found: {failure}. {mend} [initial] and the constraints."
            ) from None

    def _project(self, out: Array, value: Sequence[Expression] | None, held: np.ndarray) -> None:
        """The density-weighted L2 projection, among the fields that have the `held` values."""
        model, solution = self._model, self._spread(held)
        if value and not all(part.is_zero for part in value):
            rhs, product = self._layout.zeros(), self._layout.zeros()
            weigh_field(model, rhs, value)
            run_plan(mass_action(model, product, solution))
            model.vectors.combine(rhs, 1.0, rhs, -1.0, product)()
            model.vectors.combine(solution, 1.0, solution, 1.0, self._mass.velocity(rhs))()
        model.vectors.copy(out, self._layout.split(solution)[0])()

    def _project_compression(self, out: Array, displacement: Array, velocity: Array | None) -> None:
        rhs = self._layout.zeros()
        weigh_compression(self._model, rhs, displacement, velocity)
        self._model.vectors.copy(out, self._layout.split(self._mass.pressure(rhs))[1])()

    def _find_rates(self, state: State) -> None:
        """The acceleration that meets the momentum equation and the time derivative of the constraint."""
        vectors, split, step = self._model.vectors, self._layout.split, self._model.problem.span.step
        velocity, moving = split(state.values)[0], self._moving(state)

        # The terms in the velocity alone: the viscous forces, and the rate of K : ∇V. K is quadratic along
        # the motion, so the central difference is exact, and any time that inverts nothing will do.
        offset, moment = self._layout.zeros(), 1e-2 * step
        for part, weight, factors in (
            (0, 1.0, replace(AT_REST, dv_dx=1.0)),
            (0, -1.0, AT_REST),
            (1, 0.5 / moment, replace(AT_REST, du_dx=moment)),
            (1, -0.5 / moment, replace(AT_REST, du_dx=-moment)),
        ):
            self._add_residual(offset, part, weight, replace(moving, factors=factors))

        held, instant = self._held_rates(2), self._instant(state, without=0)
        if self._global_unknowns:
            self._global_unknowns.prescribe_first_acceleration(moving)
        self._solve_instant(instant, held, offset, "acceleration")
        acceleration, pressure_rate = split(state.arrays["value_rates"])
        vectors.copy(acceleration, split(instant.unknown)[0])()
        if self._is_compressible:
            self._project_compression(pressure_rate, state.displacement, velocity)

        # The scheme's rates run late by this much. Where the displacement is prescribed, starting without
        # the lag would leave the first velocities with an error of first order.
        lag = (self._weights.alpha_m - self._weights.alpha_f) * step
        # A global equation prescribes a motion of the whole body.
        prescribed = acceleration if self._global_unknowns else self._spread(held)
        vectors.combine(state.arrays["displacement_rate"], 1.0, velocity, -lag, prescribed)()
