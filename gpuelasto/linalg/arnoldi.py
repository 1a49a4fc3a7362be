"""Arnoldi's method: the outlying eigenvalues of an operator, in the inner product of a positive matrix."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..backend import Array
from .vectors import InnerProducts, Vectors

Map = Callable[[Array, Array], None]  # (out, x)
Solve = Callable[[Array, Array], bool]  # the same, and whether it succeeded


class RitzPairs(NamedTuple):
    values: np.ndarray
    coordinates: np.ndarray  # in the basis, as columns. The first row is the start's share in each.
    errors: np.ndarray  # residuals over the values
    lengths: np.ndarray  # of the new part of each step's vector

    def share_unseen_below(self, bound: float) -> float:
        """The largest share in the start that an eigenvalue below this negative bound can have, unseen.

        The newest vector is a polynomial in the operator times the start, with the values as its roots. Its
        length is 1, so a share times that polynomial is at most 1. Roots near the bound are seen already.
        """
        distances = np.maximum(np.abs(self.values - bound), -bound)
        return float(np.prod(self.lengths / distances))


class Arnoldi:
    """For K x = λ M x, by the eigenvalues 1/λ of K⁻¹ M."""

    def __init__(self, vectors: Vectors, products: InnerProducts, solve: Solve, mass: Map, most: int) -> None:
        self._vectors, self._products, self._solve, self._mass = vectors, products, solve, mass
        self._most, self._size = most, products.weights.size
        self._basis: list[Array] = []
        self._weighed = vectors.zeros(self._size)
        self.is_exhausted = False  # The force excites nothing but what has been found.

    def iterate(self, force: Array) -> Iterator[RitzPairs]:
        """The pairs after each step from K⁻¹ `force`, until a solve fails."""
        self._basis = []
        hessenberg = np.zeros((self._most + 1, self._most))
        if not (length := self._extend(force)[-1]) > 0:
            self.is_exhausted = length == 0
            return
        for j in range(self._most):
            hessenberg[: j + 2, j] = self._extend(self._weighed)
            if not np.isfinite(hessenberg).all():
                return
            values, coordinates = np.linalg.eig(hessenberg[: j + 1, : j + 1])
            lengths = np.diagonal(hessenberg, -1)[: j + 1]
            self.is_exhausted = lengths[-1] <= 1e-12 * np.abs(values).max()
            yield RitzPairs(values, coordinates, lengths[-1] * np.abs(coordinates[-1] / values), lengths)
            if self.is_exhausted:
                return

    def combine(self, out: Array, coordinates: np.ndarray) -> None:
        self._vectors.combine(out, 0.0, self._basis[0])()
        for weight, vector in zip(coordinates.tolist(), self._basis, strict=False):
            self._vectors.combine(out, 1.0, out, weight, vector)()

    def _extend(self, force: Array) -> np.ndarray:
        """Adds the new part of K⁻¹ `force` to the basis, and leaves M times it in `_weighed`."""
        combine, request, new = (
            self._vectors.combine,
            self._products.request_dot,
            self._vectors.zeros(self._size),
        )
        if not self._solve(new, force):
            return np.full(len(self._basis) + 1, np.nan)
        column = np.zeros(len(self._basis))
        for _ in range(2):
            self._mass(self._weighed, new)
            overlaps = np.array(
                [each() for each in [request(vector, self._weighed) for vector in self._basis]]
            )
            for overlap, vector in zip(overlaps.tolist(), self._basis, strict=True):
                combine(new, 1.0, new, -overlap, vector)()
            column += overlaps
        self._mass(self._weighed, new)
        length = np.sqrt(max(self._products.dot(new, self._weighed), 0.0))
        for vector in (new, self._weighed):
            combine(vector, 1 / (length or 1), vector)()
        self._basis.append(new)
        return np.append(column, length)
