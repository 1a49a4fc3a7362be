"""Chebyshev smoothing, around a diagonal or any other approximate inverse."""

from functools import cached_property

import numpy as np

from ..backend import Argument, Array, Launch, Plan, run_plan
from .distribution import Distribution
from .jacobi import Jacobi
from .operators import Operator, Product
from .vectors import InnerProducts

_LANCZOS_STEPS = 14  # 10 fall 9% short on a contracting ventricle
_BREAKDOWN = 1e-10  # what is left of a vector whose space is already spanned, squared
_SAFETY = 1.1  # the estimate is from below, and the matrix changes while it is kept


class Chebyshev:
    """Damps the part of the spectrum from the largest eigenvalue down to 1 / `spread` of it."""

    def __init__(self, space: Distribution, product: Product, inverse: Operator, spread: float) -> None:
        self._space, self._product, self._inverse = space, product, inverse
        self.residual, self._step = space.zeros(), space.zeros()
        self._spread, self._gains = spread, list[tuple[Launch, float]]()
        self.tune()

    def tune(self, largest: float | None = None) -> None:
        """To a matrix that has changed. The plans made so far follow."""
        self.largest = largest or _SAFETY * self._estimate_largest()
        for launch, gain in self._gains:
            launch.set(gain=gain / self.largest)

    def smooth(
        self, solution: Array, rhs: Array, degree: int, from_zero: bool = False, has_residual: bool = False
    ) -> Plan:
        """With `has_residual`, `residual` is already that of `solution`."""
        centre, radius = (1 + 1 / self._spread) / 2, (1 - 1 / self._spread) / 2  # over the largest
        ratio, keep, gain = radius / centre, 0.0, 1 / centre
        plan: Plan = []
        for sweep in range(degree):
            restart = from_zero and sweep == 0
            if sweep or not (from_zero or has_residual):
                plan += self.find_residual(solution, rhs)
            plan += self._update(
                solution, rhs if restart else self.residual, keep, gain / self.largest, restart
            )
            assert isinstance(plan[-1], Launch)
            self._gains.append((plan[-1], gain))
            following = 1 / (2 * centre / radius - ratio)
            ratio, keep, gain = following, following * ratio, 2 * following / radius
        return plan

    def find_residual(self, solution: Array, rhs: Array) -> Plan:
        return self._product(self.residual, solution, -1.0, rhs)

    def _update(self, solution: Array, residual: Array, keep: float, gain: float, restart: bool) -> Plan:
        arguments: dict[str, Argument] = {
            "keep": keep,
            "gain": gain,
            "restart": int(restart),
            "step": self._step,
            "solution": solution,
        }
        if isinstance(self._inverse, Jacobi):
            return [self._inverse.step(residual=residual, **arguments)]
        solved = self._solved
        return [
            *self._inverse(solved, residual),
            self._space.vectors.bind("smoother_step", solved.size, residual=solved, **arguments),
        ]

    @cached_property
    def _solved(self) -> Array:
        return self._space.zeros()

    def _estimate_largest(self) -> float:
        """By Lanczos's method, from a start that depends on the global numbering alone.

        Power iteration would miss a mode that lies in a few cells, and a smoother of even degree is
        indefinite beyond its bound.
        """
        space, vectors = self._space, self._space.vectors
        solved = vectors.upload(np.sin(1.0 + space.numbering.global_index.astype(float) ** 2))
        products = InnerProducts(vectors, space.ranks, vectors.upload(space.owned))
        force, earlier = space.zeros(), space.zeros()
        multiply = self._product(self.residual, solved)
        run_plan([*multiply, vectors.copy(force, self.residual)])
        diagonal, lengths = list[float](), list[float]()
        for _ in range(_LANCZOS_STEPS):
            run_plan(self._update(solved, force, 0.0, 1.0, True))
            square = products.dot(force, solved)
            if not square > (_BREAKDOWN * diagonal[-1] ** 2 if diagonal else 0):
                break
            length = square**0.5
            run_plan(multiply)
            diagonal.append(products.dot(self.residual, solved) / square)
            vectors.combine(
                earlier, 1 / length, self.residual, -length / lengths[-1] if lengths else 0.0, earlier
            )()
            vectors.combine(earlier, 1.0, earlier, -diagonal[-1] / length, force)()
            force, earlier = earlier, force
            lengths.append(length)
        if not (diagonal and np.isfinite(diagonal).all()):
            return 1.0
        return float(abs(np.linalg.eigvalsh(np.diag(diagonal) + np.diag(lengths[1:], -1))).max()) or 1.0
