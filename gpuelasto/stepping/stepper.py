"""A problem on its way through time."""

import time as clock
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from threadpoolctl import ThreadpoolController

from ..backend import Array, Backend, Footprint, Ranks, run_plan
from ..backend.heartbeat import Abandoned
from ..case import Problem
from ..errors import SolveError
from ..fem.blocks.block import Sweep
from ..fem.constraints.constraint_map import ConstraintMap
from ..fem.constraints.openings import Openings
from ..fem.constraints.projector import Projector
from ..fem.constraints.unseen import fill_unseen
from ..fem.hooks import OutputStep, Review, Stateful
from ..fem.model import Model
from ..fem.point_state import Shown
from ..fem.scales import Scales
from ..fem.system import System, Totals
from ..solvers.failures import NotConverged
from ..solvers.linear_solver import LinearSolver
from ..solvers.mass import MassSolver
from ..solvers.newton import Newton
from ..solvers.residual import Residual
from ..solvers.strategy import Strategy
from ..solvers.timing import Phases
from .advance import Advancer, Outcome
from .failure import explain
from .initial import Initialiser
from .reported import SHORT, Reported
from .rigid_body import loose_pieces
from .schemes import Weights
from .splitting import Splitting
from .state import Fields
from .static_advance import StaticAdvancer
from .step_solver import StepSolver
from .volume_watch import VolumeWatch
from .well_posed import check_well_posed, sealed_notes

Row = dict[str, float | int]

_ROUNDING = 1e-6  # of a step, by which the last one's solution may be dated after its end
_DROPPED = "The run of initial.state has a state of {}, which does not fit this case and is dropped."


class Stepper:
    """Call `start` or `restore`, and then `advance` for each step. Every rank must make the same calls."""

    def __init__(self, problem: Problem, backend: Backend, ranks: Ranks | None = None) -> None:
        self.case, self.notes = problem.case, list(problem.warnings)
        self.step = problem.span.first_step
        self.time = problem.span.start
        self.unknowns = problem.mesh.unknowns
        self.observe: Callable[[], Mapping[str, float]] = dict  # adds columns to each row
        self._phases, self._libraries = Phases(), ThreadpoolController()
        self.seconds_by_phase = self._phases.seconds
        self._sums = dict.fromkeys(("initial_hamiltonian", "work", "dissipation"), 0.0)
        # What the solvers remembered before a step that was abandoned, which has changed their memories.
        self._before_abandoned: dict[Stateful, dict[str, np.ndarray]] = {}
        self._totals: Totals  # of the present state
        with self._working("set-up"):
            constraints = ConstraintMap(problem)
            openings = Openings(problem, constraints)
            check_well_posed(problem, constraints, openings)
            self.notes += sealed_notes(problem, openings)
            model = self.model = Model(problem, backend, ranks or Ranks())
            weights = Weights.of(problem.scheme)
            system = System(model, constraints, openings)
            self.residual = Residual(system, self._phases)
            self.linear = LinearSolver(self.residual, openings, weights.factors(problem.span.step))
            may_be_loose = weights.is_static and system.traits.unilateral_faces
            loose = loose_pieces(problem, constraints) if may_be_loose else ()
            self.newton = Newton(self.residual, self.linear, sorted({piece for piece, _ in loose}))
            solver = self.solver = StepSolver(self.residual, self.newton, weights)
            self._advancer = StaticAdvancer(solver, self.linear) if weights.is_static else Advancer(solver)
            self.state, self._watch = solver.new_state(), VolumeWatch(problem)
            self._watches = system.new_watches()
            self._reviews = system.new_reviews(self._advancer.reached)
            self._reported = Reported(model.layout)
            self._fill_unseen = fill_unseen(model, self.residual.projector.is_seen, self._advancer.pressure)
        self.fields = Fields(
            displacement=self.state.displacement,
            velocity=model.layout.split(self.state.values)[0],
            pressure=self._reported.pressure,
            rate=model.layout.split(self.state.solved)[0],
            step_length=lambda: self.state.step_length,
            add_stresses=self._add_stresses,
        )
        self._stateful: tuple[Stateful, ...] = (
            self.state,
            self._reported,
            self._advancer,
            self._watch,
            *self._watches,
            solver.predictor,
            self.linear,
            *self._reviews,  # after `linear`, which leaves the step data of its preconditioner in place
        )

    @staticmethod
    def footprint(problem: Problem, speed_over_host: float) -> Footprint:
        size = problem.mesh.unknowns
        is_axial = not any(each.normal or each.point for each in problem.constraints)
        strategy = Strategy.choose(
            problem,
            Scales(problem),
            Weights.of(problem.scheme).factors(problem.span.step),
            is_axial,
            speed_over_host,
        )
        need = (
            Model.footprint(problem) + System.footprint(problem) + LinearSolver.footprint(problem, strategy)
        )
        need += sum(
            (kind.footprint(size) for kind in (Projector, Residual, StepSolver, Advancer)), Footprint()
        )
        return (
            need + Footprint.of_vectors(5, size) + Footprint(root=24 * size)
        )  # the state, and its checkpoint

    def start(self, initial: Mapping[str, np.ndarray] | None = None) -> Row:
        """Sets the initial state, from the case or from another run's snapshot, and returns its row."""
        with self._working("initial state"):
            for review in self._reviews:
                review.take_over(initial or {})
            Initialiser(self.solver, MassSolver(self.residual, self.linear)).fill(self.state, initial)
            totals = self._measure()
            if not (totals.J_min > 0 and np.isfinite(totals).all()):
                raise self.case.error(
                    "initial.displacement" if initial is None else "initial.state",
                    "inverts the body, or takes its material out of range "
                    f"(the least J is {totals.J_min:.3g}). Give a milder one, with J near 1.",
                )
            self.notes += self._watch.at_start(totals) if initial is None else []
            self.notes += [_DROPPED.format(name) for name in self.state.points_left_in(initial or {})]
            self.model.vectors.copy(self._reported.pressure, self.model.layout.split(self.state.solved)[1])()
            self._sums["initial_hamiltonian"] = totals.kinetic + totals.potential
            outcome = Outcome(totals, self._advancer.first_reactions(self.state))
            outcome.travels = [(1.0, self._advancer.travel.request(self.state.displacement, self.time))]
            return self._row(outcome, self.time, 0, 0, 0.0)

    def advance(self) -> Row:
        """Raises SolveError, with the state unchanged, if the step cannot be taken.

        A listener to the heartbeat may raise Abandoned. Snapshots and frames can follow that, but no step.
        """
        policy = self.newton.policy
        span = self.model.problem.span
        whole = span.step
        began = clock.perf_counter()
        counts = policy.iterations, self.linear.iterations
        end = span.at(self.step + 1)
        # Equal steps get equal lengths, whatever the rounding of their ends.
        length = whole if abs((end - self.time) / whole - 1) < 1e-7 else end - self.time
        with self._working("other"), self.model.backend.step(), self._ready_to_abandon():
            step = OutputStep(self.time, end, self.state, self._totals)
            outcome = self._take_reviewed(step, length) if self._reviews else self._take_step(length)
            reached = self._advancer.reached
            for watch in self._watches:
                self.notes += watch.after_step(step, reached)
            self.state.copy_from(reached)
            self._report(outcome, length / whole)
            force_time = end - (1 - outcome.force_share) * length
            self.step, self.time, self._totals = self.step + 1, end, outcome.totals
            self._sums["work"] += outcome.work
            self._sums["dissipation"] += outcome.dissipation
            self.notes += self._watch.after_step(end, outcome.totals)
            iterations = policy.iterations - counts[0], self.linear.iterations - counts[1]
            row = self._row(outcome, force_time, *iterations, clock.perf_counter() - began)
            for watch in self._watches:
                self.notes += watch.after_row(end)
            return row

    def snapshot(self) -> dict[str, np.ndarray]:
        """Whole on the root only."""
        scalars = {"step": self.step, "time": self.time, **self._sums}
        arrays: dict[str, np.ndarray] = {}
        for each in self._stateful:
            arrays |= self._before_abandoned[each] if each in self._before_abandoned else each.save()
        return arrays | {name: np.array(value) for name, value in scalars.items()}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        with self._working("initial state"):
            self.step, self.time = int(saved["step"]), float(saved["time"])
            self._sums = {name: float(saved[name]) for name in self._sums}
            for each in self._stateful:
                each.restore(saved)
            self._measure()

    @contextmanager
    def _working(self, phase: str) -> Iterator[None]:
        # The host's matrices are small, and idle BLAS threads would spin on the cores that the kernels need.
        with self._libraries.limit(limits=1, user_api="blas"), self._phases(phase):
            yield

    @contextmanager
    def _ready_to_abandon(self) -> Iterator[None]:
        """These three change while a step is solved, and the rest only once it has been."""
        held = {each: each.hold() for each in (self._advancer, self.solver.predictor, self.linear)}
        try:
            yield
        except Abandoned:
            self._before_abandoned = {each: read() for each, read in held.items()}
            raise

    def _take_reviewed(self, step: OutputStep, length: float) -> Outcome:
        """Each review may have the step taken several times, and the later ones judge each of those."""
        advancer_at_start = self._advancer.save()

        def take(reviews: Sequence[Review], is_repeat: bool) -> Outcome:
            if is_repeat:
                self.solver.expect_repeat()
            if reviews:
                return reviews[0].take_step(step, partial(take, reviews[1:]))
            self.solver.predictor.forget_after(step.start + _ROUNDING * (step.end - step.start))
            self._advancer.restore(advancer_at_start)
            return self._take_step(length)

        return take(self._reviews, is_repeat=False)

    def _take_step(self, length: float) -> Outcome:
        advancer = self._advancer
        try:
            return advancer.advance(self.state, self.time, length, self._totals)
        except (NotConverged, SolveError) as failure:
            self.solver.predictor.forget_after(self.time)
            advancer.splitting = Splitting()
            if isinstance(failure, SolveError):
                raise
            raise explain(
                failure, self.solver, self.step + 1, advancer.failed_part, self._totals.J_min
            ) from None

    def _report(self, outcome: Outcome, share: float) -> None:
        """`share` is the step's length over that of a whole one."""
        self.notes += [note for note in outcome.notes.values() if note not in self.notes]
        pressure, weights = self._advancer.pressure, self.solver.weights
        run_plan(self._fill_unseen)
        if share < SHORT and self.step and not weights.is_static:
            note = f"The last step is only {share:.2g} of time.step, so its reactions and pressures "
            if not self._reported.has_rows:
                self.notes.append(note + "may hold an impulse, and are not to be trusted.")
            elif self._reported.remove_impulse(
                pressure, outcome.reactions, 1 + weights.alpha_f * (share - 1)
            ):
                self.notes.append(note + "are extrapolated from the steps before.")
        self._reported.take(pressure, outcome.reactions)

    def _add_stresses(self, sweep: Sweep, stress: Array) -> None:
        state, weights = self.state, self.solver.weights
        back = state.step_length * (1 if weights.is_static else 1 - weights.alpha_f)
        shown = Shown(self.time, state.displacement, self.fields.rate, -back, state.arrays)
        self.residual.system.add_stresses(sweep, shown, stress)

    def _measure(self) -> Totals:
        self.solver.stay(self.state, self.time)
        self._totals = self.residual.system.of_state(self.state.displacement, self.state.values)
        return self._totals

    def _row(
        self,
        outcome: Outcome,
        force_time: float,
        newton_iterations: int,
        linear_iterations: int,
        seconds: float,
    ) -> Row:
        totals, sums = outcome.totals._asdict(), self._sums
        hamiltonian = totals["kinetic"] + totals["potential"]
        observed = self.observe()
        travel = np.sum([weight * read() for weight, read in outcome.travels], axis=0)
        return {
            "step": self.step,
            "time": self.time,
            "kinetic": totals.pop("kinetic"),
            "potential": totals.pop("potential"),
            "hamiltonian": hamiltonian,
            "work": sums["work"],
            "dissipation": sums["dissipation"],
            "energy_error": hamiltonian - sums["initial_hamiltonian"] - sums["work"] + sums["dissipation"],
            **totals,
            "div_v": outcome.div_v,
            "substeps": outcome.parts,
            "newton_iterations": newton_iterations,
            "linear_iterations": linear_iterations,
            "seconds": seconds,
            **observed,
            **self.residual.system.of_row(self.state.displacement, self.state.values, self.time),
            **dict(zip(self._advancer.columns, outcome.reactions.tolist(), strict=True)),
            "force_time": force_time,
            **dict(zip(self._advancer.travel.columns, travel.tolist(), strict=True)),
        }
