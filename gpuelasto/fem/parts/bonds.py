"""The nodes that are bonded to rigid parts, on the device.

Their x is a field b + A · arm with twelve coefficients for each part. The forces on them act on the part only
through the twelve resultants Σ force and Σ force ⊗ arm. So all else is done by small matrices.
"""

from collections.abc import Sequence

import numpy as np

from ...backend import Argument, Array, Launch, Plan
from ..model import POSE_ITEMS, Model
from ..point_state import Step

COEFFICIENTS = 12


class Bonds:
    def __init__(self, model: Model, nodes: Sequence[np.ndarray]) -> None:
        """`nodes` has those of each part, in the global numbering."""
        self._model = model
        backend = model.backend
        local = [model.subdomain.velocity.local[each] for each in nodes]
        local = [each[each >= 0] for each in local]
        self._count = len(local)
        self._length = max(1, *map(len, local))
        table = np.array([np.pad(each, (0, self._length - len(each)), constant_values=-1) for each in local])
        self._nodes = backend.upload(table, np.int32)
        self._owned = backend.upload(model.layout.velocity.owned[3 * table])
        self._arms, self._lags = backend.zeros(3 * table.size), backend.zeros(3 * table.size)
        self._shares = backend.zeros(COEFFICIENTS * table.size)
        self._program = model.vectors.program_of("fem/bonds.cu")
        self._find_arms = self._bind(
            "bond_arms",
            pose_items=POSE_ITEMS,
            poses=model.part_poses,
            reference=model.positions,
            start=None,
            base=None,
            lags=self._lags,
        )

    def new_coefficients(self, columns: int = 1) -> Array:
        return self._model.backend.zeros(self._count * COEFFICIENTS * columns)

    def begin_step(self, step: Step) -> None:
        """The poses must be those of its start."""
        self._find_arms(start=step.start["displacement"], base=step.base_displacement)

    def spread(self, x: Array | None, field: Array) -> Launch:
        """Writes the field into x. Its `lag_factor` takes off some of the base displacement's lead."""
        return self._bind("bond_field", lags=self._lags, lag_factor=0.0, field=field, x=x)

    def take_forces(self, resultants: Array, forces: Array) -> Plan:
        """Leaves 0 in their place. Every rank must run it."""
        return [
            self._bind("bond_forces", owned=self._owned, forces=forces, table=self._shares),
            self._model.vectors.reduce_rows(resultants, self._shares, self._length),
            *self._model.layout.velocity.sum_over_ranks(resultants),
        ]

    def product(self, out: Array, matrices: Array, shape: tuple[int, int], x: Array, adds: bool) -> Launch:
        """Of a small matrix for each part."""
        size = self._count * shape[0]
        return self._program.bind(
            "block_diagonal_product",
            self._model.vectors.blocks_for(size),
            size=size,
            rows=shape[0],
            columns=shape[1],
            adds=int(adds),
            matrix=matrices,
            x=x,
            out=out,
        )

    def _bind(self, kernel: str, **arguments: Argument) -> Launch:
        size = self._nodes.size
        blocks = self._model.vectors.blocks_for(size)
        return self._program.bind(
            kernel, blocks, size=size, length=self._length, nodes=self._nodes, arms=self._arms, **arguments
        )
