"""A factorisation of the saddle-point matrix, made on the ranks' hosts and applied on their devices."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..backend import Array, Footprint, Plan
from ..backend.heartbeat import beat
from .block_csr import BlockCsr
from .dissection import Dissection
from .multifrontal import Multifrontal
from .saddle import SaddleMatrix
from .substitution import Substitution

_TIE_PENALTY = 1e6  # over the diagonal


class Factorisation:
    """`incidence` has the free unknowns of this rank's elements, in the global numbering. Each row of
    `ties` is a combination of one element's unknowns that a penalty keeps near 0.

    It is kept as a preconditioner while the matrix changes, so the factors may be stored in single precision.
    They are computed in the precision of the matrix.
    """

    def __init__(
        self,
        matrix: SaddleMatrix,
        incidence: sp.csr_array,
        ties: sp.csr_array,
        dtype: DTypeLike,
        dimension: int = 3,
    ) -> None:
        layout, backend, ranks = matrix.layout, matrix.layout.backend, matrix.layout.ranks
        self._matrix, self._space = matrix, layout.whole
        tree = Dissection(incidence, ranks, dimension)
        index = layout.whole.numbering.global_index.copy()
        index[layout.parts_start : layout.pressure_start] = -1  # The matrix is the body's alone.
        shares = np.where(index >= 0, tree.shares[index], 0)

        # The ties' entries and the pressures' shift follow the matrix's entries as so many more.
        self._ties, listed = ties, ties.tocoo()
        in_tie = sp.csr_array(
            (np.ones(listed.nnz), (np.arange(listed.nnz), listed.row)), (listed.nnz, ties.shape[0])
        )
        first, second = (in_tie @ in_tie.T).tocoo().coords
        self._tie_of, self._tie_products = listed.row[first], listed.data[first] * listed.data[second]
        self._pressures = index[layout.pressure_start :][shares[layout.pressure_start :] > 0]
        self._pressure_shares = tree.shares[self._pressures]
        self._pressure_count = round(ranks.sum(self._pressure_shares.sum(keepdims=True))[0])
        rows, columns = (
            np.concatenate([part, of_ties, self._pressures], dtype=part.dtype)
            for part, of_ties in zip(
                matrix.entry_places(), (listed.col[first], listed.col[second]), strict=True
            )
        )
        self._entries = np.empty(len(rows), matrix.A.values.dtype)
        self._solver = Multifrontal(tree, rows, columns, self._entries.dtype)

        places = np.full(len(tree.shares), -1)
        places[index[index >= 0]] = np.flatnonzero(index >= 0)
        self._substitution = Substitution(layout.vectors, tree, places[tree.order], shares, dtype)
        self._turned = layout.zeros()
        self.is_definite = False  # on the null space of C, if `factorise` was asked to find that out
        unturned = sp.kron(sp.eye_array(layout.velocity.size // 3), np.ones((3, 3)), format="bsr")
        self._turns = [BlockCsr.upload(backend, unturned, (3, 3)) for _ in range(2)]
        flops, stored = ranks.sum(np.array([self._solver.flops, self._solver.stored]))
        self.cost = float(20 + flops / stored / 20) * backend.speed_over_host  # of factorising, in iterations

    @staticmethod
    def footprint(entries: float, fill: float, entry_bytes: int, factor_bytes: int) -> Footprint:
        return Footprint(factors=factor_bytes * fill, host=(12 + 2 * entry_bytes) * entries, fronts=2 * fill)

    def factorise(self, diagonal: np.ndarray, shift: float, find_inertia: bool = False) -> None:
        """`shift` times the pressures' rough global `diagonal` is subtracted, so that no front is singular.

        If one is all the same, the preconditioner is poor, and GMRES says so.
        """
        self._matrix.download_entries(self._entries)
        # One weight for a whole row, or the penalty would tie another combination.
        weights = _TIE_PENALTY * (abs(self._ties) @ diagonal[: self._ties.shape[1]])
        penalties = weights[self._tie_of] * self._tie_products
        added = np.append(penalties, -shift * diagonal[self._pressures] * self._pressure_shares)
        self._entries[-len(added) :] = added
        velocities = self._ties.shape[1]
        for factors in self._solver.factorise(self._entries, diagonal, find_inertia, velocities):
            self._substitution.store(*factors)
            if self._space.ranks.size == 1:  # Several ranks have different numbers of fronts.
                beat()
        if find_inertia:
            negative = self._space.ranks.sum(np.array([self._solver.negative_pivots]))[0]
            self.is_definite = bool(negative == self._pressure_count)
        self.set_rotations(np.broadcast_to(np.eye(3), (self._matrix.layout.velocity.size // 3, 3, 3)))

    def set_rotations(self, rotations: np.ndarray) -> None:
        """How this rank's elements have turned each node since the factorisation. The ranks' are averaged."""
        for turn, by_columns in zip(self._turns, (rotations, rotations.transpose(0, 2, 1)), strict=True):
            self._space.backend.write(turn.values, by_columns)

    def solve(self, out: Array, rhs: Array) -> Plan:
        copy, turned, (back, forth) = self._space.vectors.copy, self._turned, self._turns
        return [
            copy(turned, rhs),
            back.product(turned, rhs),
            *self._substitution.solve(turned, turned),
            copy(out, turned),
            forth.product(out, turned),
            *self._space.sum_shared(out),
        ]
