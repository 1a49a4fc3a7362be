"""Block CSR matrices on the device."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..backend import Array, Backend, Launch

_THREADS = 128
_SET_A_BLOCK = 8192


@dataclass(frozen=True)
class Pattern:
    """Which blocks exist: 64-bit row starts, and sorted 32-bit columns. `shape` counts blocks."""

    row_starts: Array
    columns: Array
    shape: tuple[int, int]

    @classmethod
    def upload(cls, backend: Backend, host: sp.csr_array) -> "Pattern":
        host.sort_indices()
        return cls(backend.upload(host.indptr, np.int64), backend.upload(host.indices, np.int32), host.shape)

    def download(self, backend: Backend) -> sp.csr_array:
        columns, starts = (
            each() for each in [backend.request(self.columns), backend.request(self.row_starts)]
        )
        return sp.csr_array((np.ones(len(columns), bool), columns, starts), shape=self.shape)


class BlockCsr:
    """Blocks have 1 or 3 rows and columns, and are stored by columns, in single or double precision."""

    def __init__(
        self, backend: Backend, pattern: Pattern, block: tuple[int, int], dtype: DTypeLike = np.float64
    ) -> None:
        self.backend, self.pattern, self.block = backend, pattern, block
        self.shape = (pattern.shape[0] * block[0], pattern.shape[1] * block[1])
        self.values = backend.zeros(pattern.columns.size * block[0] * block[1], dtype)
        self.entry_type = entry_type(dtype)
        # A warp shares a row of 3 × 3 blocks. The other matrices' rows are too short for that.
        self._team = 32 if block == (3, 3) else 8
        self._program = backend.program(
            "linalg/sparse.cu",
            _THREADS,
            ROWS=block[0],
            COLUMNS=block[1],
            TEAM=self._team,
            Entry=self.entry_type,
        )

    @classmethod
    def upload(
        cls,
        backend: Backend,
        host: sp.sparray,
        block: tuple[int, int] = (1, 1),
        dtype: DTypeLike = np.float64,
    ) -> "BlockCsr":
        blocks = sp.bsr_array(host).tobsr(blocksize=block)
        blocks.sort_indices()
        matrix = cls(backend, Pattern.upload(backend, block_pattern(blocks)), block, dtype)
        backend.write(matrix.values, blocks.data.transpose(0, 2, 1))
        return matrix

    def download(self) -> sp.bsr_array:
        values, pattern = self.backend.request(self.values), self.pattern.download(self.backend)
        data = values().reshape(-1, *self.block[::-1]).transpose(0, 2, 1)
        return sp.bsr_array(
            (data.astype(float, order="C"), pattern.indices, pattern.indptr), shape=self.shape
        )

    def product(self, y: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Launch:
        """y = addend + factor · A x"""
        if x.size < self.shape[1] or y.size < self.shape[0]:
            raise ValueError(
                f"vectors of {y.size} and {x.size} entries are too short for a {self.shape} matrix"
            )
        rows = self.pattern.shape[0]
        return self._program.bind(
            "sparse_product",
            -(-rows * self._team // _THREADS),
            rows=rows,
            row_starts=self.pattern.row_starts,
            columns=self.pattern.columns,
            values=self.values,
            x=x,
            factor=factor,
            addend=addend,
            y=y,
        )

    def confine(self, mask: Array) -> Launch:
        """Zeros the rows and columns whose `mask` is 0."""
        rows, starts, columns = self.pattern.shape[0], self.pattern.row_starts, self.pattern.columns
        return self._program.bind(
            "mask_values", rows, row_starts=starts, columns=columns, mask=mask, values=self.values
        )

    def add(self, other: "BlockCsr") -> Launch:
        """Adds those of the other's blocks for which this pattern has a place."""
        entries = self.block[0] * self.block[1]
        program = self.backend.program(
            "linalg/sparse_sum.cu", _THREADS, ENTRIES=entries, Entry=self.entry_type, Addend=other.entry_type
        )
        return program.bind(
            "add_values",
            self.pattern.shape[0],
            addend_starts=other.pattern.row_starts,
            addend_columns=other.pattern.columns,
            addend=other.values,
            starts=self.pattern.row_starts,
            columns=self.pattern.columns,
            values=self.values,
        )

    def clear(self) -> Launch:
        return self._set(None)

    def copy_from(self, other: "BlockCsr") -> Launch:
        """Of the same pattern and precision."""
        return self._set(other.values)

    def _set(self, source: Array | None) -> Launch:
        size, chunk = self.values.size, _SET_A_BLOCK
        return self._program.bind(
            "set_values", -(-size // chunk), size=size, chunk=chunk, source=source, values=self.values
        )


def entry_type(dtype: DTypeLike) -> str:
    """As a kernel names it."""
    return "float" if np.dtype(dtype) == np.float32 else "double"


def block_pattern(blocks: sp.bsr_array) -> sp.csr_array:
    shape = (blocks.shape[0] // blocks.blocksize[0], blocks.shape[1] // blocks.blocksize[1])
    return sp.csr_array((np.ones(len(blocks.indices), bool), blocks.indices, blocks.indptr), shape=shape)


def incidence(members: np.ndarray, size: int) -> sp.csr_array:
    """Which of `size` things each row of `members` lists."""
    starts = np.arange(len(members) + 1, dtype=np.int32) * members.shape[1]
    return sp.csr_array((np.ones(members.size, bool), members.flatten(), starts), shape=(len(members), size))
