"""Solves Newton's linear systems, and keeps a preconditioner for as long as it pays."""

import math
from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ..backend import Array, Footprint, Later, Plan, run_plan
from ..case import Problem
from ..fem.constraints.openings import Openings
from ..fem.iterate import Factors, Iterate
from ..fem.matrix_free import MatrixFreeTangent
from ..fem.tangent import AssembledTangent, Tangent
from ..linalg.distribution import Distribution
from ..linalg.early_sum import EarlySum
from ..linalg.fgmres import Convergence, Fgmres
from . import thresholds as limit
from .factorised import FactorisedPreconditioner
from .overrun import Overrun
from .preconditioner import BlockPreconditioner
from .residual import Residual
from .smoothers import ElementSmoothers, NodalSmoothers, Smoothers, TileSmoothers
from .staleness import Staleness
from .strategy import Strategy


def _restart_length(unknowns: int) -> int:
    return limit.LONG_RESTART if unknowns < limit.MANY_UNKNOWNS else limit.SHORT_RESTART


class LinearSolver:
    _built_at: Iterate | None
    _is_built_here: bool  # at the last tangent
    _round_off: Later[float]  # of the last correction, over its right-hand side

    def __init__(self, residual: Residual, openings: Openings, nominal: Factors) -> None:
        """`nominal` are the factors of a whole step."""
        model = self._model = residual.model
        self._system, self._projector, self._phases = residual.system, residual.projector, residual.phases
        self._openings, self._nominal, weights = openings, nominal, residual.norms.residual.weights
        self._cavities, self._norms = residual.global_unknowns, residual.norms
        restart = _restart_length(model.mesh.unknowns)
        self.krylov = Fgmres(model.vectors, model.ranks, weights, self._projector.is_free, restart)
        self.iterations = self.builds = 0
        self._staleness, self._has_new_tangent = Staleness(), False
        # A copy of the iterate that the preconditioner was built at. A resumed run builds the same one.
        self._kept = {"base_displacement": model.layout.velocity.zeros(), "unknown": model.layout.zeros()}
        self._kept |= {"earlier": model.layout.zeros()} if model.problem.scheme.grad_div else {}
        if any(penalty.is_on_bulk_law for penalty in model.scales.penalties):
            self._kept["base"] = model.layout.zeros()  # That penalty reads the pressure's change.
        self._kept_data = {data: data.space.zeros() for data in self._system.step_data}
        self._held: dict[str, Array] = {}  # copies of both, which the next build leaves alone
        self._held_build = -1
        has_friction = any(contact.friction for contact in model.problem.contacts)
        self._is_symmetric = not (has_friction or self._system.loads_follow)
        is_axial = self._projector.constraints.is_axial
        self._chosen = Strategy.choose(
            model.problem, model.scales, nominal, is_axial, model.backend.speed_over_host
        )
        self._overrun = Overrun(model.mesh, model.backend.speed_over_host)
        self._allocate(self._chosen)

    @staticmethod
    def footprint(problem: Problem, strategy: Strategy) -> Footprint:
        mesh, kind = problem.mesh, FactorisedPreconditioner if strategy.factorise else BlockPreconditioner
        matrices = kind.footprint(problem, strategy) + (
            MatrixFreeTangent.footprint(problem, strategy.reduced_rule)
            if strategy.matrix_free
            else AssembledTangent.footprint(mesh, strategy.tangent_type.itemsize)
        )
        vectors = Footprint.of_vectors(5, mesh.unknowns) + Footprint(root=16 * mesh.unknowns)
        return (
            matrices
            + vectors
            + Fgmres.footprint(mesh.unknowns, _restart_length(mesh.unknowns), strategy.iterates_in_single)
        )

    def linearise(self, iterate: Iterate, is_suspect: bool = False) -> None:
        """Assembles the tangent for the solves that follow. The last `is_suspect` if it served poorly."""
        if self._overrun.asks_for_factors and self.strategy.may_factorise and not self.strategy.factorise:
            self._adopt(self.strategy.with_factors())
        elif self._round_off() > (limit.SUSPECT_ERROR if is_suspect else limit.HARMFUL_ERROR):
            self.use_double_precision()
        elif is_suspect and self.strategy.reduced_rule:
            self._adopt(replace(self.strategy, reduced_rule=False))
        self._iterate, self._has_new_tangent, built_at = iterate, True, self._built_at
        self._is_built_here = False
        suits = built_at and np.allclose(
            astuple(built_at.factors), astuple(iterate.factors), rtol=1e-6, atol=0
        )
        if not (suits and self._staleness.excess <= self._preconditioner.cost):
            self._build()
        else:
            with self._phases("assembly"):
                self.tangent.assemble(iterate)
            with self._phases("preconditioner refresh"):
                self._preconditioner.refresh(iterate)
                if (polynomial := self._preconditioner.polynomial) and self._staleness.asks_for_tuning():
                    polynomial.tune()
        if self._cavities:
            self._cavities.linearise(iterate)
            self._cavities.find_responses(self.precondition)

    def solve(
        self,
        solution: Array,
        rhs: Array,
        tolerance: float,
        rhs_norm: float | None = None,
        may_strengthen: bool = True,
    ) -> Convergence:
        """A stale preconditioner that fails is rebuilt, and a fresh one gives way to a stronger for good."""
        is_assembled, self._has_new_tangent = self._has_new_tangent, False
        while not (result := self._try(solution, rhs, tolerance, rhs_norm, may_strengthen)):
            self._build(is_assembled and self.strategy.factorise and self._built_at is not None)
            if self._cavities:
                self._cavities.find_responses(self.precondition)
        if may_strengthen:
            self._overrun.note_solve(result.iterations, is_assembled)
        if self.strategy.round_off and rhs_norm and may_strengthen:
            size, unit = self._norms.solution.request_norm(solution), self.strategy.round_off / rhs_norm
            self._round_off = lambda: unit * size()
        return result

    def use_double_precision(self) -> None:
        """For good, from the next `linearise` on."""
        if self.strategy.iterates_in_single:
            self._adopt(self.strategy.in_double())

    def rebuild(self) -> None:
        """Makes the preconditioner that of the last tangent."""
        if not self._is_built_here:
            self._build(is_assembled=self.strategy.factorise)
            if self._cavities:
                self._cavities.find_responses(self.precondition)

    def has_counted_negative_mode(self) -> bool:
        """Whether the signs of a factorisation's pivots prove that the tangent has a negative eigenvalue."""
        is_exact = self.strategy.factorise and self._is_symmetric and not self._cavities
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
        if not self._preconditioner.is_definite():
            return False
        result = self.krylov.solve(
            solution,
            rhs,
            self._product,
            self._apply,
            tolerance,
            limit.MOST_ITERATIONS,
            single=self.strategy.iterates_in_single,
        )
        self.iterations += result.iterations
        size, load = self._norms.solution.request_norm(solution), self._norms.residual.request_norm(rhs)
        roots = self.krylov.harmonic_ritz_values()
        is_resolved = self.strategy.round_off * size() <= limit.HARMFUL_ERROR * load()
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
        if not (at := self._built_at):
            return dict
        kept = {name: (self._space(name), vector) for name, vector in self._kept.items()}
        kept |= {data.name: (data.space, vector) for data, vector in self._kept_data.items()}
        if self._held_build != self.builds:
            self._held = self._held or {name: space.zeros() for name, (space, _) in kept.items()}
            for name, (_, vector) in kept.items():
                self._model.vectors.copy(self._held[name], vector)()
            self._held_build = self.builds
        polynomial = self._preconditioner.polynomial
        largest = polynomial.largest if polynomial else 0.0
        round_off = self._round_off
        numbers = {
            "linear.strategies": np.array([astuple(self._chosen), astuple(self.strategy)], np.int8),
            "linear.built_at": np.array([*astuple(at.factors), at.time, at.damping, at.earlier is not None]),
            "linear.overrun": np.array(self._overrun.iterations),
            "linear.staleness": np.array(astuple(self._staleness)),
        }
        return lambda: {
            **{f"linear.{name}": space.collect(self._held[name]) for name, (space, _) in kept.items()},
            **numbers,
            "linear.tuning": np.array([round_off(), largest]),
        }

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Without this a run goes on just as well, but not bit for bit."""
        if not all(f"linear.{name}" in saved for name in self._kept):
            return
        chosen, last = (Strategy(*map(bool, flags)) for flags in saved["linear.strategies"])
        if chosen != self._chosen:
            return
        if last != chosen:
            self._adopt(last)
        for name, vector in self._kept.items():
            self._space(name).scatter(vector, saved[f"linear.{name}"])
        for data in self._kept_data:
            if f"linear.{data.name}" in saved:  # what an earlier release did not save is as it was set up
                data.space.scatter(data.values, saved[f"linear.{data.name}"])
        *factors, time, damping, has_earlier = saved["linear.built_at"].tolist()
        kept = self._kept
        earlier = kept.get("earlier") if has_earlier else None
        self._iterate = Iterate(
            Factors(*factors),
            time,
            kept["base_displacement"],
            kept.get("base"),
            kept["unknown"],
            earlier,
            damping=damping,
        )
        self._build()
        self._staleness = Staleness(*saved["linear.staleness"].tolist())
        self._overrun.iterations = float(saved.get("linear.overrun", 0))
        round_off, largest = np.asarray(saved.get("linear.tuning", [0.0, 0.0])).tolist()
        self._round_off = lambda: round_off
        if polynomial := self._preconditioner.polynomial:
            polynomial.tune(largest)

    def _space(self, name: str) -> Distribution:
        return self._model.layout.velocity if name == "base_displacement" else self._model.layout.whole

    def _adopt(self, strategy: Strategy) -> None:
        # The old goes first, so that old and new need not both fit.
        del self._preconditioner, self._apply, self.tangent, self._product, self.smoothers
        self._allocate(strategy)

    def _allocate(self, strategy: Strategy) -> None:
        system, projector, openings, krylov = self._system, self._projector, self._openings, self.krylov
        self.strategy = strategy
        self.tangent: Tangent = (
            MatrixFreeTangent(system, strategy.reduced_rule)
            if strategy.matrix_free
            else AssembledTangent(system, strategy.tangent_type)
        )
        self._product = self.tangent.product(krylov.image, krylov.direction)
        self._product += projector.confine(krylov.image)
        if self._cavities:
            self._product += self._cavities.product(krylov.image, krylov.direction)
        self.smoothers: Smoothers = (
            TileSmoothers(self._model, projector, openings, self._nominal, strategy.tangent_type)
            if strategy.tiles
            else (NodalSmoothers if strategy.nodal else ElementSmoothers)(self._model, projector)
        )
        self._preconditioner = (
            FactorisedPreconditioner(system, self.tangent, projector, openings, strategy)
            if strategy.factorise and isinstance(self.tangent, AssembledTangent)
            else BlockPreconditioner(system, self.tangent, projector, openings, strategy, self.smoothers)
        )
        self._apply: Plan = []
        self._built_at, self._round_off = None, lambda: 0.0

    def _build(self, is_assembled: bool = False) -> None:
        iterate, self._apply = self._iterate, []  # frees the old one first
        with self._phases("preconditioner set-up"):
            self._preconditioner.prepare(iterate.factors)
            if not is_assembled:
                with self._phases("assembly"):
                    self.tangent.assemble(iterate)
            self._apply = self._preconditioner.build(self.krylov.direction, self.krylov.source, iterate)
        if self._cavities:
            self._apply = self._cavities.constrained(self._apply, self.krylov.direction, self.krylov.source)
        self._staleness, self.builds = Staleness(), self.builds + 1
        copies: dict[str, Any] = {
            name: vector for name, vector in self._kept.items() if getattr(iterate, name) is not None
        }
        for name, vector in copies.items():
            self._model.vectors.copy(vector, getattr(iterate, name))()
        for data, vector in self._kept_data.items():
            self._model.vectors.copy(vector, data.values)()
        self._built_at = replace(iterate, **copies)
        self._is_built_here = True

    def _try(
        self, solution: Array, rhs: Array, tolerance: float, rhs_norm: float | None, may_strengthen: bool
    ) -> Convergence | None:
        """None asks for a new preconditioner."""
        factorise = self.strategy.factorise
        # Factors that the test of stability made have served no solve, and yet belong to an earlier tangent.
        is_fresh = self._staleness.solves == 0 and self._is_built_here
        most, enough = (
            limit.MOST_WITH_FRESH_FACTORS if factorise else limit.MOST_ITERATIONS,
            limit.USEFUL_REDUCTION,
        )
        if watch_pace := factorise and not is_fresh:
            # New factors also serve the solves that follow, so this one need repay only part of their cost.
            most = math.ceil(self._preconditioner.cost / 2)
            enough = min(enough, max(3 * tolerance, limit.TIGHTEST_FOR_BULK))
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
        self.iterations += result.iterations
        self._staleness.solves += 1
        if result.converged or result.reduction < enough:
            self._staleness.note(result, factorise)
            return result
        if not math.isfinite(result.reduction):
            return result
        if is_fresh:
            if not (may_strengthen and (stronger := self.strategy.stronger())):
                return result
            self._adopt(stronger)
        return None
