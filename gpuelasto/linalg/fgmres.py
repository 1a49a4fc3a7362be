"""Flexible GMRES, with its recurrence and its stopping test on the device."""

import math
from dataclasses import dataclass

import numpy as np

from ..backend import Array, Footprint, HostWork, Plan, Ranks, repeat_plan, run_plan
from ..backend.heartbeat import beat
from .early_sum import EarlySum
from .forecast import Forecast
from .krylov_bases import KrylovBases
from .recurrence import Progress, Recurrence
from .vectors import InnerProducts, Vectors

_DOUBLE, _SINGLE = np.dtype(np.float64), np.dtype(np.float32)
# The recurrence's residual is trusted down to this share of the start. Below it, the true one is computed.
_TRUSTED = {_DOUBLE: 1e-6, _SINGLE: 1e-4}
_DEEPEST = {_DOUBLE: 0.0, _SINGLE: 1e-6}  # reduction that one cycle can reach
_USUAL_ITERATIONS, _RESERVED_ITERATIONS = 25, 32  # of a solve. The rest of the bases is seldom needed.
# Above this size an iteration takes far longer than a wait, so only a share of those expected is queued.
_LARGE, _CAUTIOUS_SHARE = 200_000, 0.75
# Between two heartbeats: about a second of a CPU's work, or a count that all ranks agree on.
_UNKNOWNS_A_BEAT = 2_000_000
_ITERATIONS_A_BEAT = 4


@dataclass(frozen=True)
class Convergence:
    converged: bool
    iterations: int
    reduction: float  # the residual's norm over the right-hand side's


class Fgmres:
    """Solves from a zero start until |b − A x| ≤ tolerance · |b|, in the norm √(Σ weights · r²).

    The preconditioner is a plan that maps `source` to `direction`, and the operator one that maps `direction`
    to `image`. Entries where `mask` is 0 are left out of the system, and must have no weight.

    Orthogonalisation is classical Gram–Schmidt. The same pass over the basis measures how far the last vector
    is from orthonormal, and the coefficients are corrected for that, which takes the place of a second pass.
    """

    def __init__(self, vectors: Vectors, ranks: Ranks, weights: Array, mask: Array, restart: int) -> None:
        self._backend, self._ranks, self._size, self.restart = vectors.backend, ranks, weights.size, restart
        self._recurrence = Recurrence(vectors, weights.size, restart)
        self.bases = bases = KrylovBases(vectors, self._recurrence, weights, mask, restart)
        self.source, self.direction, self.image = bases.source, bases.direction, bases.image
        self.products = InnerProducts(vectors, ranks, weights)
        self._combine_two = vectors.copy(self.source, self.image)
        self._hessenbergs: list[tuple[Array, int]] = []  # of the last solve's cycles, with their columns
        self._forecast = Forecast()
        self.queued = 0  # iterations, with those that came after the end of their cycle

    @staticmethod
    def footprint(size: int, restart: int, single: bool = False) -> Footprint:
        used, reserved = min(restart, _USUAL_ITERATIONS), min(restart, _RESERVED_ITERATIONS)
        both = (8 if single else 16) * size
        return Footprint(device=both * used + 24 * size, untouched=both * (reserved - used))

    def solve(
        self,
        solution: Array,
        rhs: Array,
        operator: Plan,
        preconditioner: Plan,
        tolerance: float,
        max_iterations: int,
        rhs_norm: float | None = None,
        watch_pace: bool = False,
        single: bool = False,
    ) -> Convergence:
        """With `watch_pace` it stops as soon as it is too slow for `max_iterations`.

        With `single` the bases are stored in single precision, and the directions are rounded to it. Any
        tolerance is still met, but it takes a restart every six decades.
        """
        start = self.products.norm(rhs) if rhs_norm is None else rhs_norm
        dtype, self._hessenbergs = _SINGLE if single else _DOUBLE, []
        passes, recurrence, target = self.bases.passes(dtype), self._recurrence, tolerance * start
        if start == 0 or not math.isfinite(start):
            self._add(solution, self.products.weights, a=0.0)
            return Convergence(start == 0, 0, 0.0 if start == 0 else math.nan)
        self._forecast.prepare_for(preconditioner, self._backend.steps)
        residual, norm, iterations = rhs, start, 0
        while True:
            steps = min(self.restart, max_iterations - iterations)
            deadline = (max_iterations - iterations) * watch_pace
            aim = max(target, _DEEPEST[dtype] * norm)
            passes.begin.set(residual=residual, norm=norm, target=aim, steps=steps, deadline=deadline)
            progress = self._cycle(operator, preconditioner, dtype, iterations, residual, norm, aim, steps)
            recurrence.find_weights()
            passes.correct(solution=solution, is_first=int(iterations == 0))
            self._hessenbergs.append((recurrence.hessenberg, progress.kept))
            iterations, estimate = iterations + len(progress.estimates), progress.estimates[-1]
            if not math.isfinite(estimate):
                return Convergence(False, iterations, norm / start)
            if estimate >= _TRUSTED[dtype] * start and (
                estimate <= target or progress.is_too_slow(aim, deadline)
            ):
                return Convergence(estimate <= target, iterations, estimate / start)
            self._add(self.direction, solution)
            run_plan(operator)
            self._add(self.image, rhs, b=-1.0, y=self.image)
            residual, before, norm = self.image, norm, self.products.norm(self.image)
            if norm <= target or iterations >= max_iterations or not norm < 0.99 * before:
                return Convergence(norm <= target, iterations, norm / start)
            self._hessenbergs[-1] = recurrence.copy_of_hessenberg(), progress.kept

    def harmonic_ritz_values(self) -> np.ndarray:
        """The roots of the last solve's residual polynomial.

        To converge, it needs one near each outlying eigenvalue of the preconditioned operator.
        """
        from scipy.linalg import eigvals

        hessenbergs = (self._recurrence.read_hessenberg(*each) for each in self._hessenbergs)
        return np.concatenate([[], *(eigvals(H.T @ H, H[:-1].T) for H in hessenbergs if H.size)])

    def _cycle(
        self,
        operator: Plan,
        preconditioner: Plan,
        dtype: np.dtype,
        earlier: int,
        residual: Array,
        norm: float,
        target: float,
        steps: int,
    ) -> Progress:
        """With the settings of the pass that begins it. It follows `earlier` iterations."""
        passes, recurrence = self.bases.passes(dtype), self._recurrence
        iteration: Plan = [
            *(*preconditioner, passes.keep, *operator, passes.dots, recurrence.sum_blocks),
            *self._sum_over_ranks_and_rotate(preconditioner, residual, norm),
            passes.extend,
        ]
        progress = Progress([], False, 0)
        while not progress.is_over:
            done = len(progress.estimates)
            if earlier + done:
                beat(earlier + done)
            count = min(self._worth_queuing(progress, norm, target), steps - done)
            self.bases.reserve(done + count + 1, dtype, done + 1 if done else 0)
            if not done:
                passes.begin()
            count = repeat_plan(self._backend, iteration, count, recurrence.is_over)
            self.queued += count
            progress = recurrence.read(done + count)
        self._forecast.remember([estimate / norm for estimate in progress.estimates])
        return progress

    def _worth_queuing(self, progress: Progress, norm: float, target: float) -> int:
        if self._backend.is_host:  # It stops by itself.
            return _ITERATIONS_A_BEAT if self._ranks.size > 1 else max(1, _UNKNOWNS_A_BEAT // self._size)
        if self._ranks.size > 1:
            return 1  # each iteration waits for messages in any case
        left = self._forecast.iterations_left([each / norm for each in progress.estimates], target / norm)
        return max(1, int(_CAUTIOUS_SHARE * left) if self._size > _LARGE else math.ceil(left))

    def _sum_over_ranks_and_rotate(self, preconditioner: Plan, residual: Array, norm: float) -> Plan:
        """An iteration has one global reduction, which an `EarlySum` of the preconditioner shares."""
        backend, ranks, recurrence = self._backend, self._ranks, self._recurrence
        if ranks.size == 1:
            return [recurrence.rotate]
        early = next((step for step in preconditioner if isinstance(step, EarlySum)), None)
        if early:
            early.begin(ranks.sum(early.share_of(residual)) / norm)
        counts = iter(range(3, 2 * self.restart + 2, 2))

        def reduce_and_rotate() -> None:
            mine = backend.download(recurrence.products[: next(counts)])
            sums = ranks.sum(np.append(mine, early.share_of(self.image) if early else []))
            backend.write(recurrence.products, sums[: mine.size])
            recurrence.rotate()
            if early:
                early.extend(
                    backend.download(recurrence.combination[: mine.size // 2 + 1]), sums[mine.size :]
                )

        return [HostWork(reduce_and_rotate)]

    def _add(self, out: Array, x: Array, a: float = 1.0, b: float = 0.0, y: Array | None = None) -> None:
        self._combine_two(out=out, a=a, x=x, b=b, y=y)
