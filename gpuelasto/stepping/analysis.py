"""One stage on its way from state to state: its system, its solvers, and what follows its steps."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..backend import Footprint, run_plan
from ..backend.heartbeat import Abandoned
from ..case import Problem
from ..equations.linearisation import Linearisation
from ..equations.residual import Residual
from ..equations.rigid_body import loose_assemblies
from ..equations.strategy import choose_strategy
from ..equations.timing import Phases
from ..errors import SolveError
from ..fem.constraints.projector import Projector
from ..fem.constraints.unseen import fill_unseen
from ..fem.hooks import OutputStep, Review, Stateful
from ..fem.system import System
from ..fem.totals import Totals
from ..fem.weights import Weights
from ..solvers.failures import NotConverged
from ..solvers.globalisation import Globalisation
from ..solvers.linear_solver import LinearSolver
from ..solvers.mass import MassSolver
from ..solvers.newton import Newton
from .advance import Advancer, Outcome
from .failure import explain
from .initial import Initialiser
from .splitting import Splitting
from .state import State
from .static_advance import StaticAdvancer
from .step_solver import StepSolver

_ROUNDING = 1e-6  # of a step, by which the last one's solution may be dated after its end


class Analysis:
    def __init__(self, system: System, phases: Phases, body: State) -> None:
        """Its `state` has the displacement, velocity and pressure of `body`, in the same arrays."""
        problem = system.model.problem
        self.system = system
        self.weights = Weights.of(problem.scheme)
        self.residual = Residual(system, phases)
        self.linear = LinearSolver(Linearisation(self.residual, system.openings))
        may_be_loose = self.weights.is_static and system.traits.unilateral_faces
        loose = {each for each, _ in loose_assemblies(problem, system.constraints)} if may_be_loose else ()
        self.newton = Newton(self.residual, self.linear, Globalisation(self.residual, sorted(loose)))
        self.solver = StepSolver(self.residual, self.newton, self.weights)
        self.advancer = (
            StaticAdvancer(self.solver, self.linear) if self.weights.is_static else Advancer(self.solver)
        )
        self.state = self.solver.new_state()
        self.state.share(body)
        self.watches = system.new_watches()
        self._reviews = system.new_reviews(self.advancer.reached)
        self._fill_unseen = fill_unseen(system.model, system.projector.is_seen, self.advancer.pressure)
        self._stateful: tuple[Stateful, ...] = (
            self.state,
            self.advancer,
            self.solver.predictor,
            self.linear,
            *self.watches,
            *self._reviews,
        )
        # What the solvers remembered before a step that was abandoned, which has changed their memories.
        self._before_abandoned: dict[Stateful, dict[str, np.ndarray]] = {}

    @staticmethod
    def footprint(problem: Problem, speed_over_host: float) -> Footprint:
        need = System.footprint(problem)
        need += LinearSolver.footprint(problem, choose_strategy(problem, speed_over_host))
        for kind in (Projector, Residual, StepSolver, Advancer):
            need += kind.footprint(problem.mesh.unknowns)
        return need

    def start(self, earlier: Mapping[str, np.ndarray] | None, held: dict[str, np.ndarray]) -> None:
        """From the case's initial state, or from the snapshot of an `earlier` stage or run."""
        for review in self._reviews:
            review.take_over(earlier or {})
        Initialiser(self.solver, MassSolver(self.residual, self.linear)).fill(self.state, earlier, held)

    def measure(self, time: float) -> Totals:
        """Of the present state, which belongs to that time."""
        self.solver.stay(self.state, time)
        return self.system.of_state(self.state.displacement, self.state.values)

    def take_step(self, number: int, start: float, end: float, totals: Totals) -> Outcome:
        """From the present state, which has those totals. It stays as it is if this raises."""
        whole = self.system.model.problem.span.step
        # Equal steps get equal lengths, whatever the rounding of their ends.
        length = whole if abs((end - start) / whole - 1) < 1e-7 else end - start
        step = OutputStep(start, end, self.state, totals)
        advancer_at_start = self.advancer.save()

        def take(reviews: Sequence[Review], is_repeat: bool) -> Outcome:
            """Each review may have the step taken several times, and the later ones judge each of those."""
            if is_repeat:
                self.solver.expect_repeat()
            if reviews:
                return reviews[0].take_step(step, partial(take, reviews[1:]))
            self.solver.predictor.forget_after(start + _ROUNDING * length)
            self.advancer.restore(advancer_at_start)
            return self._advance(number, start, length, totals)

        with self._ready_to_abandon():
            outcome = take(self._reviews, is_repeat=False)
        for watch in self.watches:
            outcome.notes |= {note: note for note in watch.after_step(step, self.advancer.reached)}
        self.state.copy_from(self.advancer.reached)
        run_plan(self._fill_unseen)
        return outcome

    def save(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        for each in self._stateful:
            arrays |= self._before_abandoned[each] if each in self._before_abandoned else each.save()
        return arrays

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        for each in self._stateful:
            each.restore(saved)

    @contextmanager
    def _ready_to_abandon(self) -> Iterator[None]:
        """These three change while a step is solved, and the rest only once it has been."""
        held = {each: each.hold() for each in (self.advancer, self.solver.predictor, self.linear)}
        try:
            yield
        except Abandoned:
            self._before_abandoned = {each: read() for each, read in held.items()}
            raise

    def _advance(self, number: int, start: float, length: float, totals: Totals) -> Outcome:
        try:
            return self.advancer.advance(self.state, start, length, totals)
        except (NotConverged, SolveError) as failure:
            self.solver.predictor.forget_after(start)
            self.advancer.splitting = Splitting()
            if isinstance(failure, SolveError):
                raise
            raise explain(failure, self.solver, number, self.advancer.failed_part, totals.J_min) from None
