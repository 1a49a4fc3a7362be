"""A problem on its way through time."""

import time as clock
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Protocol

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
from ..fem.model import Model
from ..fem.scales import Scales
from ..fem.system import System, Totals
from ..fem.terms.added_stress import Shown
from ..solvers.failures import NotConverged
from ..solvers.linear_solver import LinearSolver
from ..solvers.mass import MassSolver
from ..solvers.newton import Newton
from ..solvers.residual import Residual
from ..solvers.strategy import Strategy
from ..solvers.timing import Phases
from .advance import Advancer, Outcome
from .coarse_mesh import CoarseMeshWatch
from .failure import explain
from .initial import Initialiser
from .obstacles import PenetrationWatch
from .reported import SHORT, Reported
from .rigid_body import loose_pieces
from .schemes import Weights
from .splitting import Splitting
from .state import Fields
from .static_advance import StaticAdvancer
from .step_solver import StepSolver
from .stiffening import Stiffening
from .volume_watch import VolumeWatch
from .well_posed import check_well_posed, sealed_notes

Row = dict[str, float | int]

_DROPPED = "The run of initial.state has a state of {}, which does not fit this case and is dropped."


class Stateful(Protocol):
    """It saves host arrays in the global numbering, which any back end and number of ranks can restore."""

    def save(self) -> dict[str, np.ndarray]: ...

    def restore(self, saved: Mapping[str, np.ndarray]) -> None: ...


class Stepper:
    """Call `start` or `restore`, and then `advance` for each step. Every rank must make the same calls."""

    def __init__(self, problem: Problem, backend: Backend, ranks: Ranks | None = None) -> None:
        self.case, self.notes = problem.case, list(problem.warnings)
        self.step, self.time, self.unknowns = 0, 0.0, problem.mesh.unknowns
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
            weights = Weights.of(self.case.scheme)
            self.residual = Residual(System(model), Projector(model, constraints), openings, self._phases)
            self.linear = LinearSolver(self.residual, openings, weights.factors(self.case.time.step))
            loose = loose_pieces(problem, constraints) if weights.is_static and problem.contacts else ()
            self.newton = Newton(self.residual, self.linear, sorted({piece for piece, _ in loose}))
            solver = self.solver = StepSolver(self.residual, self.newton, weights)
            self._advancer = StaticAdvancer(solver, self.linear) if weights.is_static else Advancer(solver)
            self.state, self._watch = solver.new_state(), VolumeWatch(problem)
            self._penetration = PenetrationWatch(self.residual.system)
            self._coarse_mesh = CoarseMeshWatch(model)
            self._stiffening = Stiffening(solver, self._advancer)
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
            *(self.state, self._reported, self._advancer, self._watch, self._penetration),
            *(self._coarse_mesh, solver.predictor, self.linear),
            self._stiffening,  # after `linear`, which leaves the springs of its preconditioner in place
        )

    @staticmethod
    def footprint(problem: Problem, speed_over_host: float) -> Footprint:
        case, size = problem.case, problem.mesh.unknowns
        is_axial = not any(each.normal or each.point for each in problem.constraints)
        strategy = Strategy.choose(
            problem,
            Scales(problem),
            Weights.of(case.scheme).factors(case.time.step),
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
            self._stiffening.take_over(initial or {})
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
            outcome.travels = [(1.0, self._advancer.travel.request(self.state.displacement, 0.0))]
            return self._row(outcome, 0.0, 0, 0, 0.0)

    def advance(self) -> Row:
        """Raises SolveError, with the state unchanged, if the step cannot be taken.

        A listener to the heartbeat may raise Abandoned. Snapshots and frames can follow that, but no step.
        """
        policy, whole = self.newton.policy, self.case.time.step
        began, counts = clock.perf_counter(), (policy.iterations, self.linear.iterations)
        end = self.case.time.at(self.step + 1)
        # Equal steps get equal lengths, whatever the rounding of their ends.
        length = whole if abs((end - self.time) / whole - 1) < 1e-7 else end - self.time
        with self._working("other"), self.model.backend.step(), self._ready_to_abandon():
            take = partial(self._take_step, length)
            outcome = self._stiffening.take_step(take, self.state, self.time, end, self._totals)
            reached = self._advancer.reached
            self.notes += self._coarse_mesh.after_step(self.time, end, self.state, reached)
            self.state.copy_from(reached)
            self._report(outcome, length / whole)
            force_time = end - (1 - outcome.force_share) * length
            self.step, self.time, self._totals = self.step + 1, end, outcome.totals
            self._sums["work"] += outcome.work
            self._sums["dissipation"] += outcome.dissipation
            self.notes += self._watch.after_step(end, outcome.totals)
            iterations = policy.iterations - counts[0], self.linear.iterations - counts[1]
            row = self._row(outcome, force_time, *iterations, clock.perf_counter() - began)
            self.notes += self._penetration.after_row(end)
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
