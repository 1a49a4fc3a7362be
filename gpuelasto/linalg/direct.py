"""A factorisation of the saddle-point matrix, made on the root's host and applied on its device."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..backend import Array, Plan, run_plan
from .block_csr import BlockCsr
from .multifrontal import Multifrontal
from .saddle import SaddleMatrix
from .substitution import Substitution
from .vectors import padded


class Factorisation:
    """Of the free unknowns. `is_free` and the columns of `incidence` are in the global numbering.

    It is kept as a preconditioner while the matrix changes, so the factors may be stored in single precision.
    They are computed in the precision of the matrix.
    """

    def __init__(
        self, matrix: SaddleMatrix, incidence: sp.csr_array, is_free: np.ndarray, dtype: DTypeLike
    ) -> None:
        layout, backend, ranks = matrix.layout, matrix.layout.backend, matrix.layout.ranks
        self._matrix, self._space = matrix, layout.whole
        velocities = self._velocities = layout.velocity.numbering.global_size
        self._free = np.flatnonzero(is_free)
        # A whole vector on the root is laid out as it would be in a run on one rank.
        self._places = np.arange(len(is_free)) + (padded(velocities) - velocities) * (
            np.arange(len(is_free)) >= velocities
        )
        entry_places, working_type = matrix.entry_places(), matrix.A.values.dtype
        self._entries, parts = np.empty(len(entry_places[0]), working_type), ranks.gather(entry_places)
        cost = 0.0
        if ranks.is_root:
            number = np.where(is_free, np.cumsum(is_free) - 1, -1).astype(np.int32)
            rows, columns = (number[np.concatenate(indices)] for indices in zip(*parts, strict=True))
            solver = self._solver = Multifrontal(incidence[:, self._free], rows, columns, working_type)
            size = padded(int(self._places[-1]) + 1)
            self._substitution = Substitution(
                layout.vectors, solver.fronts, self._places[self._free[solver.order]], size, dtype
            )
            self._whole, self._turned = backend.zeros(size), backend.zeros(size)
            unturned = sp.kron(sp.eye_array(velocities // 3), np.ones((3, 3)), format="bsr")
            self._turns = [BlockCsr.upload(backend, unturned, (3, 3)) for _ in range(2)]
            cost = (20 + solver.flops / solver.stored / 20) * backend.speed_over_host
        self.cost = ranks.broadcast(cost)  # of factorising, counted in iterations

    def factorise(self, diagonal: np.ndarray, shift: float) -> None:
        """`shift` times the pressures' rough `diagonal` is subtracted, so that no front is singular.

        If one is all the same, the preconditioner is poor, and GMRES says so.
        """
        self._matrix.download_entries(self._entries)
        parts = self._space.ranks.gather(self._entries)
        if parts:
            shifts = -shift * diagonal[self._free] * (self._free >= self._velocities)
            values = np.concatenate(parts) if len(parts) > 1 else parts[0]
            for factors in self._solver.factorise(values, shifts):
                self._substitution.store(*factors)
            self.set_rotations(np.broadcast_to(np.eye(3), (self._velocities // 3, 3, 3)))

    def set_rotations(self, rotations: np.ndarray) -> None:
        """On the root: how each node has turned since the factorisation."""
        for turn, by_columns in zip(self._turns, (rotations, rotations.transpose(0, 2, 1)), strict=True):
            self._space.backend.write(turn.values, by_columns)

    def solve(self, out: Array, rhs: Array) -> Plan:
        space, backend = self._space, self._space.backend
        if space.ranks.size == 1:
            return self._solve_whole(out, rhs)
        on_root = self._solve_whole(self._whole, self._whole) if space.ranks.is_root else []

        def through_root() -> None:
            whole = space.collect(rhs)
            if on_root:
                backend.write(self._whole, np.bincount(self._places, whole))
                run_plan(on_root)
                whole = backend.download(self._whole)[self._places]
            backend.write(out, space.local_part(space.ranks.broadcast(whole)))

        return [through_root]

    def _solve_whole(self, out: Array, rhs: Array) -> Plan:
        copy, turned, (back, forth) = self._space.vectors.copy, self._turned, self._turns
        return [
            copy(turned, rhs),
            back.product(turned, rhs),
            *self._substitution.solve(turned, turned),
            copy(out, turned),
            forth.product(out, turned),
        ]
