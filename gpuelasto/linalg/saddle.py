"""The saddle-point matrix [A B; C D] and the layout of its vectors."""

from dataclasses import dataclass

import numpy as np

from ..backend import Array, Plan, Ranks
from .block_csr import BlockCsr
from .distribution import Distribution, Numbering
from .vectors import Vectors, padded

_PIECE = 1 << 19  # entries. A larger copy would get freshly mapped memory, which is slow to touch.


class SaddleLayout:
    """A vector holds three velocity components a node, six for each rigid part, and then the pressures.

    A `motion` is all but the pressures. Every rank has the parts' entries. They have the last global numbers,
    so that those of the body do not depend on them.
    """

    def __init__(
        self, vectors: Vectors, ranks: Ranks, velocity_nodes: Numbering, pressure: Numbering, parts: int = 0
    ) -> None:
        velocity = velocity_nodes.repeated(3)
        self.vectors, self.backend, self.ranks = vectors, vectors.backend, ranks
        self.velocity = self.motion = Distribution(vectors, ranks, velocity)
        self.pressure = Distribution(vectors, ranks, pressure)
        self.part_count = parts
        self.parts_start = padded(self.velocity.size)
        if parts:
            entries = np.arange(6 * parts)
            others = {rank: entries for rank in range(ranks.size) if rank != ranks.rank}
            motion = velocity.followed_by(Numbering(len(entries), entries, others))
            self.motion = Distribution(vectors, ranks, motion)
        self.pressure_start = padded(self.motion.size)
        whole = self.motion.numbering.followed_by(pressure)
        whole.global_index[self.parts_start : self.motion.size] += pressure.global_size
        whole.global_index[self.pressure_start :] -= 6 * parts
        self.whole = Distribution(vectors, ranks, whole)
        self.whole.optional = self.motion.optional = 6 * parts

    def zeros(self) -> Array:
        return self.whole.zeros()

    def split(self, vector: Array) -> tuple[Array, Array]:
        """The nodes' velocities, and the pressures."""
        return vector[: self.parts_start], vector[self.pressure_start :]

    def moving(self, vector: Array) -> Array:
        """Its motion."""
        return vector[: self.pressure_start]

    def parts(self, vector: Array) -> Array:
        return vector[self.parts_start : self.pressure_start]

    def part_unknowns(self, part: int) -> np.ndarray:
        return self.parts_start + 6 * part + np.arange(6)

    def joined(
        self, velocity: np.ndarray | float, pressure: np.ndarray | float, parts: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """A host vector from its local pieces."""
        host = np.zeros(padded(self.whole.size))
        host[: self.velocity.size] = np.ravel(velocity)
        host[self.parts_start : self.motion.size] = np.ravel(parts)
        host[self.pressure_start : self.whole.size] = pressure
        return host


@dataclass(frozen=True)
class SaddleMatrix:
    """Rows and columns of constrained unknowns are kept. The solvers leave those unknowns at zero."""

    layout: SaddleLayout
    A: BlockCsr
    B: BlockCsr
    C: BlockCsr
    D: BlockCsr | None

    def product(self, y: Array, x: Array) -> Plan:
        (y_velocity, y_pressure), (velocity, pressure) = self.layout.split(y), self.layout.split(x)
        plan: Plan = [
            self.A.product(y_velocity, velocity),
            self.B.product(y_velocity, pressure, addend=y_velocity),
            self.C.product(y_pressure, velocity),
        ]
        if self.D:
            plan.append(self.D.product(y_pressure, pressure, addend=y_pressure))
        return plan + self.layout.whole.sum_shared(y)

    def download_entries(self, out: np.ndarray) -> None:
        """This rank's contributions."""
        filled = 0
        for block, _, _ in self._placed():
            for first in range(0, block.values.size, _PIECE):
                piece = block.backend.download(block.values[first : first + _PIECE])
                out[filled : filled + len(piece)] = piece
                filled += len(piece)

    def entry_places(self) -> tuple[np.ndarray, np.ndarray]:
        """The global row and column of each of the entries that are downloaded."""
        index, rows, columns = self.layout.whole.numbering.global_index.astype(np.int32), [], []
        for block, first_row, first_column in self._placed():
            pattern, (height, width) = block.pattern.download(block.backend).tocoo(), block.block
            shape = (pattern.nnz, width, height)
            rows.append(
                np.broadcast_to(
                    index[first_row + height * pattern.row[:, None, None] + np.arange(height)], shape
                )
            )
            within = np.arange(width)[:, None]
            columns.append(
                np.broadcast_to(index[first_column + width * pattern.col[:, None, None] + within], shape)
            )
        return np.concatenate(rows, axis=None), np.concatenate(columns, axis=None)

    def _placed(self) -> list[tuple[BlockCsr, int, int]]:
        start = self.layout.pressure_start
        blocks = [(self.A, 0, 0), (self.B, 0, start), (self.C, start, 0)]
        return [*blocks, (self.D, start, start)] if self.D else blocks
