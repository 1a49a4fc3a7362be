"""A run on its way through its stages. It keeps what outlasts them: the model, the body and the balance."""

import time as clock
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields, replace

import numpy as np
from threadpoolctl import ThreadpoolController

from ..backend import Array, Backend, Footprint, Later, Ranks
from ..backend.heartbeat import Abandoned
from ..backend.releasing import release_garbage
from ..case import Problem
from ..case.span import Span
from ..equations.timing import Phases
from ..equations.well_posed import check_step, checked_constraints, sealed_notes
from ..errors import GpuelastoError
from ..fem.blocks.block import Sweep
from ..fem.model import Model
from ..fem.point_state import Shown
from ..fem.system import System
from ..fem.terms import traits_of
from ..fem.totals import Totals
from .advance import Outcome
from .analysis import Analysis
from .balance_sheet import BalanceSheet
from .reported import Reported
from .state import Fields, State
from .volume_watch import VolumeWatch

Row = dict[str, float | int]
Snapshot = Mapping[str, np.ndarray]

_HELD = "held."  # begins the names in a snapshot of where the constraints with `hold` found the body
_DROPPED = "The run of initial.state has a state of {}, which does not fit this case and is dropped."


class Stepper:
    """Call `start` or `restore`, and then `advance` for each step. Every rank must make the same calls."""

    def __init__(self, problem: Problem, backend: Backend, ranks: Ranks | None = None) -> None:
        """`problem` is the first stage, or the one that will be restored."""
        self.notes = list(problem.warnings)
        self.step = problem.span.first_step
        self.time = problem.span.start
        self.observe: Callable[[], Later[Mapping[str, float]]] = lambda: dict  # more columns for each row
        self._phases = Phases()
        self.seconds_by_phase = self._phases.seconds
        self._libraries = ThreadpoolController()
        self._sheet = BalanceSheet()
        self._totals: Totals  # of the present state
        self._checked_case = problem.case
        self._held: dict[str, np.ndarray] = {}
        self._earlier_iterations = np.zeros(2, int)
        self._earlier_changes: list[str] = []
        with self._working("set-up"):
            # A fault in a later stage must not wait until the earlier ones have been solved.
            for later in problem.stages()[problem.stage.index + 1 :]:
                checked_constraints(later)
            constraints, openings = checked_constraints(problem)
            self.model = Model(problem, backend, ranks or Ranks())
            self._body = State(self.model.layout, has_rates=False, has_force=False, points=())
            self._reported = Reported(self.model.layout)
            self._watch = VolumeWatch(problem)
            self._analyse(System(self.model, constraints, openings))
        self.fields = Fields(
            displacement=self._body.displacement,
            velocity=self.model.layout.split(self._body.values)[0],
            pressure=self._reported.pressure,
            rate=self.model.layout.split(self._body.solved)[0],
            step_length=lambda: self.analysis.state.step_length,
            add_stresses=self._add_stresses,
            add_energies=self._add_energies,
        )
        of_all = traits_of(problem.whole)
        # What does not act in a stage exerts no force. Its other columns are measured all the same.
        self._idle_columns: Row = dict.fromkeys((*of_all.state_columns, *of_all.step_columns), 0.0)
        self._idle_columns |= dict.fromkeys(("force_time", *of_all.travel_columns), np.nan)
        self._idle_columns |= dict.fromkeys(of_all.geometric_columns, np.nan)
        self._idle_columns |= {"stage": 0} if problem.case.stage else {}
        self._last_columns = of_all.last_columns

    @staticmethod
    def footprint(problem: Problem, speed_over_host: float) -> Footprint:
        """Of that stage."""
        size = problem.mesh.unknowns
        state_and_checkpoint = Footprint.of_vectors(5, size) + Footprint(root=24 * size)
        return Model.footprint(problem) + Analysis.footprint(problem, speed_over_host) + state_and_checkpoint

    @property
    def problem(self) -> Problem:
        """The stage that took the last step."""
        return self.model.problem

    @property
    def iterations(self) -> np.ndarray:
        """Newton's and the linear solver's, of all stages so far."""
        return self._earlier_iterations + (
            self.analysis.newton.policy.iterations,
            self.analysis.linear.iterations,
        )

    @property
    def solver_changes(self) -> list[str]:
        """A sentence for each time that the tangent, the preconditioner or the precision has changed."""
        return [*self._earlier_changes, *self.analysis.linear.changes]

    def start(self, earlier: Snapshot | None = None) -> Row:
        """Sets the initial state, from the case or from another run's snapshot, and returns its row."""
        with self._working("initial state"):
            outcome = self._start_analysis(earlier)
            totals = self._totals
            self.notes += self._watch.at_start(totals) if earlier is None else []
            self.notes += [
                _DROPPED.format(name) for name in self.analysis.state.points_left_in(earlier or {})
            ]
            self._sheet.initial_hamiltonian = totals.kinetic + totals.potential
            travel = self.analysis.advancer.travel.request(self._body.displacement, self.time)
            outcome.travels = [(1.0, travel)]
            return self._row(outcome, self.time, np.zeros(2, int), 0.0)

    def advance(self) -> Row:
        """Raises SolveError if the step cannot be taken, and InputError if what is asked of it is impossible.

        A listener to the heartbeat may raise Abandoned. Snapshots and frames can follow that, but no step.
        In all three cases the state is unchanged.
        """
        if self.step < self.problem.span.last_step:
            return self._take_step()
        at_joint = self.model.ranks.broadcast(self.snapshot())
        try:
            self._begin_next_stage(at_joint)
            return self._take_step()
        except (GpuelastoError, Abandoned):
            # The run stops before this stage, so the user may still change it and resume.
            self.restore(at_joint)
            raise

    @contextmanager
    def steered(self, problem: Problem, eased: Problem, earlier: Problem) -> Iterator[None]:
        """For a step with other parameters than the `earlier` ones. If it fails, those are put back.

        `eased` is what `eased_in` makes of `problem`.
        """
        sheet = replace(self._sheet)
        self._steer(problem, eased)
        try:
            yield
        except GpuelastoError:
            earlier = earlier.in_stage(problem.stage.index)
            self._steer(earlier, earlier)
            self._sheet = sheet
            raise

    def snapshot(self) -> dict[str, np.ndarray]:
        """Whole on the root only."""
        scalars = {"step": self.step, "time": self.time, "stage": self.problem.stage.index}
        return {
            **self.analysis.save(),
            **self._reported.save(),
            **self._watch.save(),
            **{_HELD + key: displacement for key, displacement in self._held.items()},
            **{name: np.array(value) for name, value in (scalars | asdict(self._sheet)).items()},
        }

    def restore(self, saved: Snapshot, problem: Problem | None = None) -> None:
        """`problem` has the parameters that went with the snapshot, if they have changed since."""
        with self._working("initial state"):
            self._held = {name.removeprefix(_HELD): saved[name] for name in saved if name.startswith(_HELD)}
            problem = problem or self.problem
            stage = int(saved.get("stage", 0))
            if stage != self.problem.stage.index or "analysis" not in vars(self):
                self._enter(problem.in_stage(stage))
            elif problem is not self.problem:
                self._pose(problem.in_stage(stage))
                self.analysis.advancer.follow(self.problem, None)
            self.step = int(saved["step"])
            self.time = float(saved["time"])
            self._sheet = BalanceSheet(*(float(saved[each.name]) for each in fields(BalanceSheet)))
            self.analysis.system.constraints.hold(self._held)
            for each in (self.analysis, self._reported, self._watch):
                each.restore(saved)
            self._totals = self.analysis.measure(self.time)

    def blank_row(self) -> Row:
        """All columns of the history, with what they hold where nothing acted and nothing was measured."""
        outcome = Outcome(self._totals, np.zeros(len(self.analysis.advancer.columns)))
        general = self._general_columns(outcome, np.zeros(2, int), 0.0)
        row = dict.fromkeys((*general, *self.observe()()), np.nan) | self._idle_columns
        # An earlier release did not measure the last columns, even where their terms acted.
        return row | dict.fromkeys(self._last_columns, np.nan)

    @contextmanager
    def _working(self, phase: str) -> Iterator[None]:
        # The host's matrices are small, and idle BLAS threads would spin on the cores that the kernels need.
        with self._libraries.limit(limits=1, user_api="blas"), self._phases(phase):
            yield

    def _analyse(self, system: System) -> None:
        self.notes += [note for note in sealed_notes(self.problem, system.openings) if note not in self.notes]
        self.analysis = Analysis(system, self._phases, self._body)

    def _enter(self, problem: Problem) -> None:
        """Sets up a new system and its solvers on the model."""
        with self._working("set-up"):
            if "analysis" in vars(self):  # The old goes first, so that old and new need not both fit.
                self._earlier_iterations = self.iterations
                self._earlier_changes = self.solver_changes
                self.model.backend.release_unused()
                del self.analysis
                release_garbage()
            self.model.pose(problem)
            self._analyse(System(self.model))

    def _begin_next_stage(self, at_joint: Snapshot) -> None:
        before = self._totals
        solver_before = self.analysis.linear.strategy.describe()
        self._enter(self.problem.in_stage(self.problem.stage.index + 1))
        if (solver := self.analysis.linear.strategy.describe()) != solver_before:
            chosen = ", ".join(f"{part}: {name}" for part, name in solver.items())
            self._earlier_changes.append(f"For {self.problem.stage.described} the solver has {chosen}.")
        with self._working("initial state"):
            self._start_analysis(at_joint)
        self._sheet.note_instant(before, self._totals)

    def _start_analysis(self, earlier: Snapshot | None) -> Outcome:
        analysis = self.analysis
        analysis.start(earlier, self._held)
        totals = self._totals = analysis.measure(self.time)
        if not (totals.J_min > 0 and np.isfinite(totals).all()):
            raise self.problem.case.error(
                "initial.displacement" if earlier is None else "initial.state",
                "inverts the body, or takes its material out of range "
                f"(the least J is {totals.J_min:.3g}). Give a milder one, with J near 1.",
            )
        self._reported.begin(self.model.layout.split(self._body.solved)[1])
        return Outcome(totals, analysis.advancer.first_reactions(analysis.state, self.time))

    def _steer(self, problem: Problem, eased: Problem) -> None:
        with self._working("other"):
            before = self._totals
            abrupt_before = _abrupt(self.problem)
            self._pose(eased)
            analysis = self.analysis
            self._totals = analysis.measure(self.time)
            self._sheet.note_instant(before, self._totals)
            has_new_stress = self._totals.potential != before.potential
            if has_new_stress:
                analysis.advancer.first_reactions(analysis.state, self.time)
            is_abrupt = has_new_stress or _abrupt(problem) != abrupt_before
            analysis.advancer.follow(problem, self.time if is_abrupt else None)

    def _pose(self, problem: Problem) -> None:
        """Other parameters, in the same stage and state."""
        analysis = self.analysis
        moduli_change = problem.case.material != self.problem.case.material
        if self.model.pose(problem) and analysis.system.take_parameters():
            if moduli_change:
                analysis.residual.norms.forget_factors()
                analysis.linear.discard_preconditioner()
            return
        # A formula has another form, so its launches are bound anew.
        saved = self.model.ranks.broadcast(analysis.save())
        del analysis
        self._enter(problem)
        self.analysis.system.constraints.hold(self._held)
        self.analysis.restore({name: each for name, each in saved.items() if not name.startswith("linear.")})

    def _take_step(self) -> Row:
        analysis = self.analysis
        began = clock.perf_counter()
        earlier_iterations = self.iterations
        start = self.time
        end = self.problem.span.at(self.step + 1)
        if self.problem.case is not self._checked_case:
            system = analysis.system
            check_step(self.problem, system.constraints, system.openings, Span(end - start, end, start))
        with self._working("other"), self.model.backend.step():
            outcome = analysis.take_step(self.step + 1, start, end, self._totals)
            self.notes += [note for note in outcome.notes.values() if note not in self.notes]
            if self.step > self.problem.span.first_step:
                share = (end - start) / self.problem.span.step
                pressure = analysis.advancer.pressure
                self.notes += self._reported.mend_short_step(
                    pressure, outcome.reactions, share, analysis.weights
                )
            self._reported.take(analysis.advancer.pressure, outcome.reactions)
            self.step += 1
            self.time = end
            self._totals = outcome.totals
            self._sheet.work += outcome.work
            self._sheet.dissipation += outcome.dissipation
            self.notes += self._watch.after_step(end, outcome.totals)
            force_time = end - (1 - outcome.force_share) * outcome.length
            row = self._row(
                outcome, force_time, self.iterations - earlier_iterations, clock.perf_counter() - began
            )
            for watch in analysis.watches:
                self.notes += watch.after_row(end)
            return row

    def _add_stresses(self, sweep: Sweep, stress: Array) -> None:
        self.analysis.system.add_stresses(sweep, self._shown(), stress)

    def _add_energies(self, sweep: Sweep, density: Array, items: int) -> None:
        self.analysis.system.add_energies(sweep, self._shown(), density, items)

    def _shown(self) -> Shown:
        state = self.analysis.state
        weights = self.analysis.weights
        back = state.step_length * (1 if weights.is_static else 1 - weights.alpha_f)
        pressure = self.model.layout.split(state.values)[1]
        return Shown(self.time, state.displacement, pressure, self.fields.rate, -back, state.arrays)

    def _general_columns(self, outcome: Outcome, iterations: np.ndarray, seconds: float) -> Row:
        return {
            "step": self.step,
            "time": self.time,
            **self._sheet.columns(outcome.totals),
            "div_v": outcome.div_v,
            "substeps": outcome.parts,
            "newton_iterations": int(iterations[0]),
            "linear_iterations": int(iterations[1]),
            "seconds": seconds,
        }

    def _row(self, outcome: Outcome, force_time: float, iterations: np.ndarray, seconds: float) -> Row:
        advancer = self.analysis.advancer
        observed = self.observe()  # It is read last, so that it shares any wait of the terms' columns.
        of_terms = self.analysis.system.of_row(self._body.displacement, self._body.values, self.time)
        row = {**self._general_columns(outcome, iterations, seconds), **observed(), **self._idle_columns}
        travel = np.sum([weight * read() for weight, read in outcome.travels], axis=0)
        row |= dict.fromkeys(self._last_columns, 0.0) | of_terms
        row |= dict(zip(advancer.columns, outcome.reactions.tolist(), strict=True))
        row |= dict(zip(advancer.travel.columns, travel.tolist(), strict=True))
        row["force_time"] = force_time
        return row | ({"stage": self.problem.stage.index} if self.problem.case.stage else {})


def _abrupt(problem: Problem) -> list[object]:
    """What new parameters change at once. A fibre that turns may change the stress, and not the energy."""
    forces = [action.components for action in traits_of(problem).actions if not action.is_motion]
    return [*forces, *(each.directions for each in problem.materials)]
