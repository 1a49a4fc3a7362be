"""A multifrontal block LU factorisation on the host, with LAPACK for the dense work.

Spline matrices have wide, dense couplings. SciPy's SuperLU works on them column by column, at a tenth of the
speed that dense fronts reach.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_lapack_funcs

from .dissection import Dissection, Front

_PIECE = 1 << 14  # indices that stay in the cache while they are used

# While its border stands still, a few cells beside a held surface may leave a pressure undetermined.
# Eliminating it would magnify round-off without bound. So the front's pressures then get a compliance.
_LOOSE_PRESSURE = 1e7  # on the diagonal of the scaled inverse
_PRESSURE_SHIFT = 1e-5


class Multifrontal:
    """For a matrix of which this rank has the entries at (`rows`, `columns`), all within its elements.

    Entries of unknowns that the dissection lacks are left out, and repeated ones add up.
    """

    def __init__(
        self, tree: Dissection, rows: np.ndarray, columns: np.ndarray, dtype: DTypeLike = np.float64
    ) -> None:
        self._tree, self.fronts = tree, tree.fronts
        rows, columns = tree.place[rows], tree.place[columns]
        # An entry is assembled in the front that eliminates the earlier of its two unknowns, or at the
        # latest in the top one of this rank's elements.
        front_ends = [front.end for front in self.fronts[: self.fronts.index(tree.top_of_own)]]
        front_of = np.searchsorted(front_ends, np.arange(len(tree.order)), side="right")
        owner = np.append(front_of, len(self.fronts)).astype(np.int32)[np.minimum(rows, columns)]
        by_front = np.argsort(owner, kind="stable").astype(np.int32)
        ends = np.searchsorted(owner[by_front], np.arange(len(self.fronts) + 1))
        self._entries, self._extensions = [], {}
        local = np.zeros(len(tree.order), np.int64)
        for front, (low, high) in zip(self.fronts, itertools.pairwise(ends), strict=True):
            unknowns, sources = front.unknowns, by_front[low:high]
            local[unknowns] = np.arange(len(unknowns))
            self._entries.append((sources, local[rows[sources]] * len(unknowns) + local[columns[sources]]))
            for child in front.children:
                self._extensions[child] = local[child.border]
        own, border = np.array(
            [(front.end - front.start, len(front.border)) for front in self.fronts], float
        ).T
        self.stored = float((own * (own + 2 * border)).sum())
        self.flops = float((2 * own * (own + border) ** 2).sum())

        # Fresh memory costs more to map than to fill, so every factorisation works in the same arrays.
        # Children come just before their parent, so what they leave for it can wait on a stack.
        self._stack_start, top, most = dict[Front, int](), 0, 0
        for front in self.fronts:
            self._stack_start[front] = top = self._stack_start[front.children[0]] if front.children else top
            top += len(front.border) ** 2
            most = max(most, top)
        self._stack, self._dense = np.empty(most, dtype), np.empty(int((own + border).max()) ** 2, dtype)
        self._targets = np.empty(max(_PIECE, int(border.max())), np.int64)

    def factorise(
        self,
        values: np.ndarray,
        diagonal: np.ndarray,
        count_negative: bool = False,
        first_pressure: float = np.inf,
    ) -> Iterator[tuple[Front, np.ndarray, np.ndarray, np.ndarray]]:
        """Each front with −F₂₁ G, G = F₁₁⁻¹ and −G F₁₂. Every rank must iterate to the end.

        A singular F₁₁ gives G = 0. Each is scaled by the rough global `diagonal`, so that no unit decides a
        pivot. `count_negative` fills `negative_pivots`, whose sum over the ranks is the number of a
        symmetric matrix's negative eigenvalues (Sylvester).

        The unknowns from `first_pressure` on are pressures.
        """
        tree, self.negative_pivots = self._tree, 0
        # Powers of two round nothing.
        scales = np.exp2(np.round(-0.5 * np.log2(diagonal[tree.order]))).astype(self._dense.dtype)
        for front, (sources, places) in zip(self.fronts, self._entries, strict=True):
            if front in tree.remote:
                tree.ranks.receive(self._remainder(front), tree.remote[front])
                continue
            own = front.end - front.start
            size = own + len(front.border)
            dense = self._dense[: size * size]
            dense[:] = 0
            np.add.at(dense, places, values.take(sources))
            for child in front.children:
                self._extend(dense, size, child)
            dense, remainder = dense.reshape(size, size), self._remainder(front)
            if own == 0:
                remainder[:] = dense
                continue
            scale = scales[front.start : front.end]
            pivots = dense[:own, :own] * scale[:, None] * scale
            inverse = _inverse(pivots)
            pressures = np.flatnonzero(tree.order[front.start : front.end] >= first_pressure)
            if len(front.border) and np.abs(inverse[pressures, pressures]).max(initial=0) > _LOOSE_PRESSURE:
                pivots[pressures, pressures] -= _PRESSURE_SHIFT
                inverse = _inverse(pivots)
            if count_negative:
                self.negative_pivots += _negative_eigenvalues(pivots)
            inverse *= scale[:, None]
            inverse *= scale
            negated = -inverse
            from_border = negated @ dense[:own, own:]
            np.matmul(dense[own:, :own], from_border, out=remainder)
            remainder += dense[own:, own:]
            yield front, dense[own:, :own] @ negated, inverse, from_border
        if tree.parent is not None:
            tree.ranks.send(self._remainder(self.fronts[-1]), tree.parent)

    def _remainder(self, front: Front) -> np.ndarray:
        """F₂₂ − F₂₁ G F₁₂, where it waits for the front's parent."""
        border = len(front.border)
        return self._stack[self._stack_start[front] :][: border * border].reshape(border, border)

    def _extend(self, dense: np.ndarray, size: int, child: Front) -> None:
        """Adds a child's remainder to its parent's flat matrix, a few rows at a time."""
        extension, remainder = self._extensions[child], self._remainder(child)
        step = len(self._targets) // max(1, len(extension))
        for first in range(0, len(extension), step):
            rows = remainder[first : first + step]
            targets = self._targets[: rows.size]
            np.add(extension[first : first + step, None] * size, extension, out=targets.reshape(rows.shape))
            np.add.at(dense, targets, rows.ravel())


def _inverse(matrix: np.ndarray) -> np.ndarray:
    factorise, invert = get_lapack_funcs(("getrf", "getri"), (matrix,))
    factors, pivots, singular = factorise(matrix)
    if singular:
        return np.zeros_like(matrix)
    return invert(factors, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0]


def _negative_eigenvalues(matrix: np.ndarray) -> int:
    """Of the symmetric part. Each 2 × 2 pivot of Bunch and Kaufman's factorisation has one."""
    (factorise,) = get_lapack_funcs(("sytrf",), (matrix,))
    factors, pivots, _ = factorise((matrix + matrix.T).T, lwork=64 * len(matrix), overwrite_a=True)
    return int((np.diagonal(factors)[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)
