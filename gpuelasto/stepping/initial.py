"""The state at the start."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..backend import Array, run_plan
from ..case import Expression
from ..equations.well_posed import check_continues
from ..errors import SolveError
from ..fem.iterate import AT_REST, Factors, Iterate
from ..fem.parts.checks import check_continuous
from ..fem.parts.start import fitted_velocities, saved_velocities, starting_rates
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
        self._parts = self._system.parts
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
            for name in ("values", "solved"):
                # The other run may have had other rigid parts, whose entries come last.
                layout.whole.scatter(state.arrays[name], earlier[name][: model.mesh.unknowns])
            state.take_over_points(earlier)
        self._solver.stay(state, self._start)
        if self._global_unknowns:
            self._global_unknowns.check_initial_state()
        for part in self._parts.each if self._parts else ():
            check_continuous(problem, part.bound, part.start)
        if self._weights.is_static:
            model.vectors.combine(velocity, 0.0, velocity)()
        else:
            self._set_velocity(state, None if problem.initial_velocity else earlier)
        model.vectors.copy(layout.moving(state.solved), layout.moving(state.values))()
        if self._parts:
            self._parts.store_velocities(state.arrays)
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

    def _spread(self, held: np.ndarray, of_parts: np.ndarray | None = None) -> Array:
        """From the constraints' values, and the velocities of the rigid parts."""
        vector = self._layout.zeros()
        self._projector.spread(vector, held)
        if self._parts and of_parts is not None:
            self._parts.write(vector, of_parts)
            self._system.place_bonds(Iterate(AT_REST, self._start, None, None, vector))
        return vector

    def _set_velocity(self, state: State, taken_over: Mapping[str, np.ndarray] | None) -> None:
        field, wanted, constraints = (
            self._model.problem.initial_velocity,
            self._held_rates(1),
            self._constraints,
        )
        held = constraints.trace(field) if taken_over is None else constraints.held_part(taken_over["values"])
        is_struck = np.abs(wanted - held).max(initial=0) > 1e-6 * np.abs(wanted).max(initial=0)
        of_parts, parts_lack = self._velocities_of_parts(taken_over)
        if taken_over is None:
            is_struck = is_struck and wanted.any()
            self._project(self._layout.moving(state.values), field, held if is_struck else wanted, of_parts)
        if self._parts:
            self._parts.write(state.values, of_parts)
        is_driven = self._global_unknowns and self._global_unknowns.prescribe_first_velocity(
            self._moving(state)
        )
        if is_struck or is_driven or parts_lack.any():
            self._strike(state, self._spread(is_struck * (wanted - held), parts_lack))

    def _velocities_of_parts(
        self, taken_over: Mapping[str, np.ndarray] | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those that they are found with, and what their prescribed motions add to them at once."""
        parts, problem = self._parts, self._model.problem
        if not parts:
            return np.zeros((0, 6)), np.zeros((0, 6))
        if taken_over is None:
            found = fitted_velocities(parts, problem, problem.initial_velocity)
        else:
            found = saved_velocities(parts, taken_over)
        wanted = np.where(parts.is_free, found, starting_rates(parts, 1))
        lengths = np.repeat([1.0, problem.mesh.size], 3)
        is_struck = np.abs((wanted - found) * lengths).max() > 1e-6 * np.abs(wanted * lengths).max()
        return (found, wanted - found) if is_struck else (wanted, np.zeros_like(found))

    def _moving(self, state: State) -> Iterate:
        return Iterate(AT_REST, self._start, state.displacement, state.values, state.values)

    def _strike(self, state: State, change: Array) -> None:
        """A constraint that starts at its own speed sets all of an incompressible body moving at once.

        Without that impulse the velocity has a divergence, whose sign the mid-point rule flips in every
        step, and the pressure and the reactions zigzag for ever.
        """
        moving = self._layout.moving
        instant, offset = self._instant(state, without=1), self._layout.zeros()
        self._add_residual(offset, 0, -1.0, instant)
        self._solve_instant(instant, change, offset, "velocity")
        self._model.vectors.copy(moving(state.values), moving(instant.unknown))()

    def _instant(self, state: State, without: int) -> Iterate:
        """One in which the body does not move, and the unknown meets only inertia and the pressure.

        It starts from the state's velocity (part 0) and pressure (part 1), but with one of them 0.
        """
        vectors, base, unknown = self._model.vectors, self._layout.zeros(), self._layout.zeros()
        vectors.copy(self._split(base)[1 - without], self._split(state.values)[1 - without])()
        vectors.copy(unknown, base)()
        factors = Factors(0.0, 0.0, 1.0, (_INSTANT * self._model.problem.span.step) ** -2)
        return Iterate(factors, self._start, state.displacement, base, unknown)

    def _split(self, vector: Array) -> tuple[Array, Array]:
        """Its motion, with that of the rigid parts, and its pressures."""
        return self._layout.moving(vector), self._layout.split(vector)[1]

    def _add_residual(self, total: Array, part: int, weight: float, iterate: Iterate) -> None:
        residual, total = self._layout.zeros(), self._split(total)[part]
        self._system.residual(residual, iterate)
        self._model.vectors.combine(total, 1.0, total, weight, self._split(residual)[part])()

    def _solve_instant(self, instant: Iterate, held_change: Array, offset: Array, name: str) -> None:
        assert instant.base is not None
        self._model.vectors.combine(instant.unknown, 1.0, instant.base, 1.0, held_change)()
        try:
            self._newton.solve(instant, Attempt(offset=offset))
        except NotConverged as failure:
            needs_more = isinstance(failure, OutOfIterations)
            mend = "Raise solver.max_iterations, or check" if needs_more else "Check"
            raise SolveError(
                f"The initial {name} could not be found: {failure}. {mend} [initial] and the constraints."
            ) from None

    def _project(
        self,
        out: Array,
        value: Sequence[Expression] | None,
        held: np.ndarray,
        of_parts: np.ndarray | None = None,
    ) -> None:
        """The density-weighted L2 projection, among the fields that have the `held` values."""
        model, solution = self._model, self._spread(held, of_parts)
        if value and not all(part.is_zero for part in value):
            rhs, product = self._layout.zeros(), self._layout.zeros()
            weigh_field(model, rhs, value)
            run_plan(mass_action(model, product, solution))
            model.vectors.combine(rhs, 1.0, rhs, -1.0, product)()
            nodes = self._layout.split(solution)[0]
            model.vectors.combine(nodes, 1.0, nodes, 1.0, self._mass.velocity(rhs))()
        model.vectors.copy(out, solution)()

    def _project_compression(self, out: Array, displacement: Array, velocity: Array | None) -> None:
        rhs = self._layout.zeros()
        weigh_compression(self._model, rhs, displacement, velocity)
        self._model.vectors.copy(out, self._layout.split(self._mass.pressure(rhs))[1])()

    def _find_rates(self, state: State) -> None:
        """The acceleration that meets the momentum equation and the time derivative of the constraint."""
        vectors, split, step = self._model.vectors, self._split, self._model.problem.span.step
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

        if self._parts:
            for rigid, velocities in zip(self._parts.each, self._parts.read(velocity), strict=True):
                rigid.spin = velocities[3:]
        held = self._spread(self._held_rates(2), starting_rates(self._parts, 2) if self._parts else None)
        instant = self._instant(state, without=0)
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
        prescribed = acceleration if self._global_unknowns else held
        vectors.combine(state.arrays["displacement_rate"], 1.0, velocity, -lag, prescribed)()
