"""Forward and back substitution with a multifrontal factorisation, on the device.

With G the inverse of a front's own block, going forward it sends −F₂₁ G b to its border, and going back it
finds x = [G, −G F₁₂] [b; x₂]. Fronts of one height in the tree are independent, so a level takes one gather
and one product.
"""

import numpy as np
from numpy.typing import DTypeLike

from ..backend import Array, Plan
from .dissection import Front
from .vectors import Gather, Vectors, padded

_BLOCK_ROWS = 16


class Substitution:
    """`places` says where each unknown of the fronts' order lies in a vector of `size` entries."""

    def __init__(
        self, vectors: Vectors, fronts: list[Front], places: np.ndarray, size: int, dtype: DTypeLike
    ) -> None:
        backend = self._backend = vectors.backend
        self._vectors, self._size = vectors, size
        height: dict[Front, int] = {}
        for front in fronts:
            height[front] = 1 + max((height[child] for child in front.children), default=-1)
        fronts = [front for front in fronts if front.end > front.start]
        levels = [
            [front for front in fronts if height[front] == level]
            for level in sorted({height[f] for f in fronts})
        ]

        # `inputs` has each front's [b, x₂]. `outputs` has the right-hand side, the solution, and what
        # fronts send.
        self._matrix_start, input_start, sent_start = {}, {}, {}
        matrix_end, input_end, output_end = 0, 0, size + len(places)
        for front in fronts:
            own, border = front.end - front.start, len(front.border)
            self._matrix_start[front], matrix_end = matrix_end, matrix_end + _entries(own, border)
            input_start[front], sent_start[front] = input_end, output_end
            input_end, output_end = input_end + padded(own) + padded(border), output_end + border
        self._matrices = backend.zeros(matrix_end, dtype)
        self._inputs, self._outputs = backend.zeros(input_end), backend.zeros(output_end)
        entry = "float" if self._matrices.dtype == np.float32 else "double"
        self._program = backend.program("dense_product.cu", Entry=entry, BLOCK_ROWS=_BLOCK_ROWS)

        own_input = np.concatenate([input_start[f] + np.arange(f.end - f.start) for f in fronts])
        level_of = np.concatenate([np.full(f.end - f.start, height[f]) for f in fronts])
        receivers = np.concatenate([np.arange(len(places)), *(front.border for front in fronts)])
        senders = np.concatenate([places, np.arange(size + len(places), output_end)])
        forward: Plan = []
        back: Plan = []
        for level in levels:
            arrives = level_of[receivers] == height[level[0]]
            sends, solves, targets = [], [], []
            for front in level:
                own, border, start = front.end - front.start, len(front.border), self._matrix_start[front]
                sends.append((start, padded(own), border, input_start[front], sent_start[front]))
                solves.append(
                    (
                        start + border * padded(own),
                        padded(own) + padded(border),
                        own,
                        input_start[front],
                        size + front.start,
                    )
                )
                targets.append(input_start[front] + padded(own) + np.arange(border))
            forward += self._stage(own_input[receivers[arrives]], senders[arrives], sends)
            back[:0] = self._stage(
                np.concatenate(targets), size + np.concatenate([f.border for f in level]), solves
            )
        self._stages = forward + back
        self._deliver = Gather(vectors, places, size + np.arange(len(places)), size)

    def store(
        self, front: Front, to_border: np.ndarray, inverse: np.ndarray, from_border: np.ndarray
    ) -> None:
        """−F₂₁ G, G and −G F₁₂."""
        border, own = to_border.shape
        host = np.zeros(_entries(own, border), self._matrices.dtype)
        host[: border * padded(own)].reshape(border, padded(own))[:, :own] = to_border
        rows = host[border * padded(own) :].reshape(own, -1)
        rows[:, :own], rows[:, padded(own) : padded(own) + border] = inverse, from_border
        self._backend.write(self._matrices[self._matrix_start[front] :], host)

    def solve(self, out: Array, rhs: Array) -> Plan:
        """`out` may be `rhs`."""
        return [
            self._vectors.copy(self._outputs[: self._size], rhs),
            *self._stages,
            self._deliver.bind(out, self._outputs),
        ]

    def _stage(
        self, targets: np.ndarray, sources: np.ndarray, products: list[tuple[int, int, int, int, int]]
    ) -> Plan:
        """Each product is given by its matrix's start, columns and rows, and the starts of x and y."""
        work = [
            (start + row * columns, columns, min(_BLOCK_ROWS, rows - row), x_start, y_start + row)
            for start, columns, rows, x_start, y_start in products
            for row in range(0, rows, _BLOCK_ROWS)
        ]
        work_list = self._backend.upload(work, np.int64)
        return [
            Gather(self._vectors, targets, sources).bind(self._inputs, self._outputs),
            self._program.bind(
                "dense_products",
                len(work),
                work_list=work_list,
                matrices=self._matrices,
                x=self._inputs,
                y=self._outputs,
            ),
        ]


def _entries(own: int, border: int) -> int:
    """Of a front's two padded matrices."""
    return border * padded(own) + own * (padded(own) + padded(border))
