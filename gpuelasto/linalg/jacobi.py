"""The inverse of a matrix's diagonal blocks."""

from ..backend import Argument, Array, Launch, Plan
from .block_csr import BlockCsr
from .distribution import Distribution
from .vectors import padded

_CHUNK = 256  # rows a block of threads


class Jacobi:
    """`refresh` brings it up to date with the matrix.

    `mask` multiplies the matrix's rows and columns, and unknowns for which it is 0 stay at 0.
    """

    def __init__(self, space: Distribution, matrix: BlockCsr, mask: Array | None = None) -> None:
        size, pattern, stride = matrix.block[0], matrix.pattern, padded(space.size)
        self._program = space.backend.program(
            "linalg/jacobi.cu", 256, SIZE=size, CHUNK=_CHUNK, Entry=matrix.entry_type
        )
        blocks, rows = space.backend.zeros(size * stride), pattern.shape[0]
        self._grid, inverses = -(-rows // _CHUNK), space.backend.zeros(size * stride, matrix.values.dtype)
        self._inverses: dict[str, Argument] = {"rows": rows, "inverses": inverses}
        entries = {"starts": pattern.row_starts, "columns": pattern.columns, "values": matrix.values}
        self.refresh: Plan = [
            self._program.bind(
                "diagonal_blocks", self._grid, rows=rows, stride=stride, blocks=blocks, **entries
            ),
            *(step for j in range(size) for step in space.sum_shared(blocks[j * stride : (j + 1) * stride])),
            self._program.bind(
                "invert_blocks", self._grid, stride=stride, mask=mask, blocks=blocks, **self._inverses
            ),
        ]

    def __call__(self, out: Array, x: Array) -> Plan:
        return [self.step(keep=0.0, gain=1.0, restart=1, residual=x, step=None, solution=out)]

    def step(self, **arguments: Argument) -> Launch:
        """A polynomial smoother's step, in the same pass."""
        return self._program.bind("jacobi_step", self._grid, **arguments, **self._inverses)
