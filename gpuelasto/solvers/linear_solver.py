"""Solves Newton's linear systems, and keeps a preconditioner for as long as it pays."""

import math
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from ..backend import Array, Footprint, Later, Plan, run_plan
from ..case import Problem
from ..equations.linearisation import Linearisation
from ..equations.strategy import Strategy, choose_strategy, may_factorise
from ..fem.iterate import Iterate
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.tangent import AssembledTangent, Tangent
from ..linalg.early_sum import EarlySum
from ..linalg.fgmres import Convergence, Fgmres
from ..preconditioning.factorised import FactorisedPreconditioner
from ..preconditioning.preconditioner import BlockPreconditioner
from ..preconditioning.smoothers import SMOOTHERS
from .kept_iterate import KeptIterate
from .overrun import Overrun
from .staleness import Staleness

MOST_ITERATIONS = 400
MOST_WITH_FRESH_FACTORS = 60
USEFUL_REDUCTION = 1e-3  # a solve that missed its tolerance but got this far still serves Newton's method
TIGHTEST_WITH_STALE_FACTORS = 1e-7  # the tightest that an inexact Newton's method asks for

# When a tangent in single precision gives way to one in double. A correction x leaves an error of about
# round-off times |x|, which is measured against the right-hand side.
HARMFUL_ERROR = 0.3  # in any case
SUSPECT_ERROR = 3e-3  # where Newton's method converges only linearly
LARGEST_CONTRAST_IN_SINGLE = 1e7  # beyond it, rounding a Krylov direction makes more force than the body does


def _restart_length(unknowns: int) -> int:
    """A step's solves seldom pass 25 iterations, so a large problem saves the room."""
    return 100 if unknowns < 60_000 else 30


class LinearSolver:
    """`changes` has a sentence for each time that it has changed its `strategy`."""

    _is_built_here: bool  # at the last tangent
    _round_off: Later[float]  # of the last correction, over its right-hand side

    def __init__(self, linearisation: Linearisation) -> None:
        self.linearisation = linearisation
        self._model = model = linearisation.model
        self._projector = linearisation.projector
        self._norms = linearisation.norms
        self._phases = linearisation.phases
        weights = self._norms.residual.weights
        restart = _restart_length(model.mesh.unknowns)
        self.krylov = Fgmres(model.vectors, model.ranks, weights, self._projector.is_free, restart)
        self.iterations = 0
        self.builds = 0
        self.changes: list[str] = []
        self._staleness = Staleness()
        self._has_new_tangent = False
        self._built_at = KeptIterate(linearisation.system)
        speed = model.backend.speed_over_host
        self._overrun = Overrun(model.mesh, speed)
        self._may_factorise = may_factorise(model.problem)
        self._chosen = choose_strategy(model.problem, speed, model.scales, self._projector.constraints)
        self._allocate(self._chosen)

    @staticmethod
    def footprint(problem: Problem, strategy: Strategy) -> Footprint:
        mesh = problem.mesh
        need = (FactorisedPreconditioner if strategy.factorise else BlockPreconditioner).footprint(
            problem, strategy
        )
        if strategy.matrix_free:
            need += MatrixFreeTangent.footprint(problem, strategy.reduced_rule)
        else:
            need += AssembledTangent.footprint(mesh, strategy.tangent_type.itemsize)
        need += Footprint.of_vectors(5, mesh.unknowns) + Footprint(root=16 * mesh.unknowns)
        return need + Fgmres.footprint(
            mesh.unknowns, _restart_length(mesh.unknowns), strategy.iterates_in_single
        )

    @property
    def tangent(self) -> Tangent:
        return self.linearisation.tangent

    def linearise(self, iterate: Iterate, is_suspect: bool = False) -> None:
        """Assembles the tangent for the solves that follow. The last `is_suspect` if it served poorly."""
        self._review_strategy(is_suspect)
        self._iterate = iterate
        self._has_new_tangent = True
        self._is_built_here = False
        if (
            self._built_at.has_factors(iterate.factors)
            and self._staleness.excess <= self._preconditioner.cost
        ):
            self._refresh()
        else:
            self._build()
        self.linearisation.update_global_part(iterate)
        self._follow_preconditioner()

    def solve(
        self,
        solution: Array,
        rhs: Array,
        tolerance: float,
        rhs_norm: float | None = None,
        may_strengthen: bool = True,
    ) -> Convergence:
        """A stale preconditioner that fails is rebuilt, and a fresh one gives way to a stronger for good."""
        has_new_tangent = self._has_new_tangent
        self._has_new_tangent = False
        while not (result := self._try(solution, rhs, tolerance, rhs_norm, may_strengthen)):
            self._build(has_new_tangent and self.strategy.factorise and self._built_at.iterate is not None)
            self._follow_preconditioner()
        if may_strengthen:
            self._overrun.note_solve(result.iterations, has_new_tangent)
        if self.strategy.round_off and rhs_norm and may_strengthen:
            size = self._norms.solution.request_norm(solution)
            unit = self.strategy.round_off / rhs_norm
            self._round_off = lambda: unit * size()
        return result

    def use_double_precision(self, reason: str = "the test of stability needs it") -> None:
        """For good, from the next `linearise` on."""
        if self.strategy.iterates_in_single:
            self._change(self.strategy.in_double(), reason)

    def rebuild(self) -> None:
        """Makes the preconditioner that of the last tangent."""
        if not self._is_built_here:
            self._build(is_assembled=self.strategy.factorise)
            self._follow_preconditioner()

    def discard_preconditioner(self) -> None:
        """For when the materials' constants have changed. It comes before `restore` or `linearise`."""
        self.smoothers.discard()
        self._drop_preconditioner()

    def has_counted_negative_mode(self) -> bool:
        """Whether the signs of a factorisation's pivots prove that the tangent has a negative eigenvalue."""
        is_exact = self.strategy.factorise and self.linearisation.is_symmetric
        return is_exact and not self._preconditioner.is_definite()

    def tangent_times(self, x: Array) -> Array:
        """The next solve writes over the result."""
        self._model.vectors.copy(self.krylov.direction, x)()
        run_plan(self._product)
        return self.krylov.image

    def is_surely_definite(self, solution: Array, rhs: Array, tolerance: float) -> bool:
        """Whether one solve rules out negative eigenvalues of the tangent, of the modes that `rhs` excites.

        With a definite preconditioner each gives the preconditioned operator a negative eigenvalue, and
        GMRES cannot converge without a root of its polynomial there.
        """
        if not (self._preconditioner.is_definite() and self.linearisation.completes_definitely):
            return False
        result = self.krylov.solve(
            solution,
            rhs,
            self._product,
            self._apply,
            tolerance,
            MOST_ITERATIONS,
            single=self.strategy.iterates_in_single,
        )
        self.iterations += result.iterations
        size = self._norms.solution.request_norm(solution)
        load = self._norms.residual.request_norm(rhs)
        roots = self.krylov.harmonic_ritz_values()
        is_resolved = self.strategy.round_off * size() <= HARMFUL_ERROR * load()
        return result.converged and is_resolved and not (roots.real < -np.abs(roots.imag)).any()

    def precondition(self, out: Array, rhs: Array) -> None:
        """For a force: `rhs` has no pressure part."""
        for step in self._apply:
            if isinstance(step, EarlySum):
                step.value = 0 * step.value
        run_plan([*self._projector.free_part(self.krylov.source, rhs), *self._apply])
        self._model.vectors.copy(out, self.krylov.direction)()

    def save(self) -> dict[str, np.ndarray]:
        return self.hold()()

    def hold(self) -> Later[dict[str, np.ndarray]]:
        """What `save` gives now, to be read if the next step is abandoned. It stays on the device."""
        built_at = self._built_at.hold()
        polynomial = self._preconditioner.polynomial if self._built_at.iterate else None
        largest = polynomial.largest if polynomial else 0.0
        round_off = self._round_off
        numbers = {
            "linear.strategies": np.array([self._chosen.saved(), self.strategy.saved()]),
            "linear.overrun": np.array(self._overrun.iterations),
            "linear.staleness": np.array(astuple(self._staleness)),
        }
        return lambda: built_at() | numbers | {"linear.tuning": np.array([round_off(), largest])}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Without this a run goes on just as well, but not bit for bit. A `linearise` must follow."""
        chosen, last = map(Strategy.restored, saved.get("linear.strategies", [self._chosen.saved()] * 2))
        if chosen.describe() != self._chosen.describe():  # by another back end, release or `solver.linear`
            saved = {}
            last = self._chosen
        if last.describe() != self.strategy.describe():
            self._adopt(last)
        if not self._built_at.is_in(saved):
            self._drop_preconditioner()
        elif not self._built_at.equals(saved):
            with self._built_at.visiting(saved) as self._iterate:
                self._build()
        self._staleness = Staleness(*np.asarray(saved.get("linear.staleness", [])).tolist())
        self._overrun.iterations = float(saved.get("linear.overrun", 0))
        round_off, largest = np.asarray(saved.get("linear.tuning", [0.0, 0.0])).tolist()
        self._round_off = lambda: round_off
        if self._built_at.iterate and (polynomial := self._preconditioner.polynomial):
            polynomial.tune(largest)

    def _review_strategy(self, is_suspect: bool) -> None:
        strategy = self.strategy
        if self._overrun.asks_for_factors and self._may_factorise and not strategy.factorise:
            self._change(strategy.with_factors(), "its iterations took longer than factorising would have")
        elif strategy.iterates_in_single and self.linearisation.contrast > LARGEST_CONTRAST_IN_SINGLE:
            stronger = strategy.with_factors() if self._may_factorise else strategy.in_double()
            self._change(stronger, "a surface is too stiff for single precision")
        elif self._round_off() > (SUSPECT_ERROR if is_suspect else HARMFUL_ERROR):
            self.use_double_precision("round-off was slowing Newton's method")
        elif is_suspect and strategy.reduced_rule:
            self._change(strategy.with_full_rule(), "the reduced rule was slowing Newton's method")

    def _change(self, strategy: Strategy, reason: str) -> None:
        self.changes.append(self.strategy.describe_change(strategy, reason))
        self._adopt(strategy)

    def _adopt(self, strategy: Strategy) -> None:
        # The old goes first, so that old and new need not both fit.
        del self._preconditioner, self._apply, self._product, self.smoothers
        self._allocate(strategy)

    def _allocate(self, strategy: Strategy) -> None:
        linearisation = self.linearisation
        self.strategy = strategy
        linearisation.store(strategy.tangent, strategy.tangent_type)
        self._product = linearisation.apply(self.krylov.image, self.krylov.direction)
        self.smoothers = SMOOTHERS[strategy.smoother](linearisation, strategy.tangent_type)
        self._preconditioner = (
            FactorisedPreconditioner(linearisation, strategy)
            if strategy.factorise
            else BlockPreconditioner(linearisation, strategy, self.smoothers)
        )
        self._round_off = lambda: 0.0
        self._drop_preconditioner()

    def _follow_preconditioner(self) -> None:
        self.linearisation.follow_preconditioner(self.precondition, self.strategy.factorise)

    def _drop_preconditioner(self) -> None:
        self._apply: Plan = []
        self.linearisation.release_preconditioner()
        self._built_at.iterate = None
        self._is_built_here = False

    def _build(self, is_assembled: bool = False) -> None:
        iterate = self._iterate
        out, rhs = self.krylov.direction, self.krylov.source
        self._drop_preconditioner()  # which frees its room
        with self._phases("preconditioner set-up"):
            self._preconditioner.prepare(iterate.factors)
            if not is_assembled:
                with self._phases("assembly"):
                    self.tangent.assemble(iterate)
            plan = self._preconditioner.build(out, rhs, iterate)
        self._apply = self.linearisation.complete_preconditioner(plan, out, rhs, self.krylov.image)
        self._staleness = Staleness()
        self.builds += 1
        self._built_at.keep(iterate)
        self._is_built_here = True

    def _refresh(self) -> None:
        with self._phases("assembly"):
            self.tangent.assemble(self._iterate)
        with self._phases("preconditioner refresh"):
            self._preconditioner.refresh(self._iterate)
            if (polynomial := self._preconditioner.polynomial) and self._staleness.asks_for_tuning():
                polynomial.tune()

    def _try(
        self, solution: Array, rhs: Array, tolerance: float, rhs_norm: float | None, may_strengthen: bool
    ) -> Convergence | None:
        """None asks for a new preconditioner."""
        factorise = self.strategy.factorise
        # Factors that the test of stability made have served no solve, and yet belong to an earlier tangent.
        is_fresh = self._staleness.solves == 0 and self._is_built_here
        most = MOST_WITH_FRESH_FACTORS if factorise else MOST_ITERATIONS
        enough = USEFUL_REDUCTION
        if watch_pace := factorise and not is_fresh:
            # New factors also serve the solves that follow, so this one need repay only part of their cost.
            most = math.ceil(self._preconditioner.cost / 2)
            enough = min(enough, max(3 * tolerance, TIGHTEST_WITH_STALE_FACTORS))
        with self._phases("linear solves"):
            result = self.krylov.solve(
                solution,
                rhs,
                self._product,
                self._apply,
                tolerance,
                most,
                rhs_norm,
                watch_pace,
                self.strategy.iterates_in_single,
            )
            run_plan(self._projector.confine(solution))  # bases in single precision leave it a little off
            run_plan(self._projector.carried(solution))
        self.iterations += result.iterations
        self._staleness.solves += 1
        if result.converged or result.reduction < enough:
            self._staleness.note(result, factorise)
            return result
        if not math.isfinite(result.reduction):
            return result
        if is_fresh:
            if not (may_strengthen and (stronger := self.strategy.stronger(self._may_factorise))):
                return result
            self._change(stronger, "a solve did not converge")
        return None
