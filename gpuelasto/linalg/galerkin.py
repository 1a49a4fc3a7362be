"""Transfers between levels, and coarse matrices Pᵀ A P, whose patterns the host finds once."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..backend import Array, Launch, Plan
from .block_csr import BlockCsr, Pattern, block_pattern
from .distribution import Distribution

MAX_DENSE = 160  # unknowns of the coarsest level
_THREADS = 64


def coarse_matrix(space: Distribution, own: sp.csr_array, size: int, dtype: DTypeLike) -> BlockCsr:
    """Room for the blocks that any rank has in its `own` pattern. The coarsest level has them all."""
    if size * own.shape[0] <= MAX_DENSE:
        pattern = sp.csr_array(np.ones(own.shape, bool))
    else:
        parts = space.ranks.all_gather(own)
        pattern = sum(parts[1:], parts[0])
    return BlockCsr(space.backend, Pattern.upload(space.backend, pattern), (size, size), dtype)


class Transfer:
    """From a level, which may be distributed, to the next, whose `coarse` matrix every rank holds whole."""

    image: BlockCsr | None = None  # A P, if that is known, and cheaper to apply than A

    def __init__(self, space: Distribution, prolongation: sp.sparray, coarse: BlockCsr) -> None:
        backend, block, dtype = space.backend, coarse.block, coarse.values.dtype
        blocks = sp.csr_array(prolongation).tobsr(blocksize=block)
        self.prolong = BlockCsr.upload(backend, blocks, block, dtype)
        # A residual is whole on every rank that holds it, so only its owner may pass it on.
        owned = blocks if space.owned.all() else sp.diags_array(space.owned.astype(float)) @ blocks
        self.restrict = BlockCsr.upload(backend, owned.T, block, dtype)
        self.coarse = coarse
        self.refresh = space.sum_over_ranks(coarse.values)  # once each rank's share is up to date


class Coarsening(Transfer):
    """With the Galerkin product of a stored matrix."""

    def __init__(self, space: Distribution, matrix: BlockCsr, prolongation: sp.sparray) -> None:
        backend, block, dtype = space.backend, matrix.block, matrix.values.dtype
        blocks = sp.csr_array(prolongation).tobsr(blocksize=block)
        links = block_pattern(blocks)
        image_pattern = matrix.pattern.download(backend) @ links
        image = BlockCsr(backend, Pattern.upload(backend, image_pattern), block, dtype)
        coarse = coarse_matrix(space, links.T.tocsr() @ image_pattern, block[0], dtype)
        super().__init__(space, prolongation, coarse)
        transpose = self.restrict if space.owned.all() else BlockCsr.upload(backend, blocks.T, block, dtype)
        self.refresh[:0] = [_product(image, matrix, self.prolong), _product(coarse, transpose, image)]
        if image.values.size < matrix.values.size:
            self.image = image


class CoarseShare:
    """Pᵀ A P of a matrix that has few rows, to be added to a coarse matrix whose pattern includes its own."""

    def __init__(self, matrix: BlockCsr, prolongation: sp.sparray) -> None:
        backend, block, dtype = matrix.backend, matrix.block, matrix.values.dtype
        fine_pattern = matrix.pattern.download(backend)
        has_row = np.repeat(np.diff(fine_pattern.indptr) > 0, block[0])
        blocks = sp.csr_array(sp.diags_array(1.0 * has_row) @ prolongation).tobsr(blocksize=block)
        links = block_pattern(blocks)
        image_pattern = fine_pattern @ links
        self.pattern = links.T.tocsr() @ image_pattern
        image = BlockCsr(backend, Pattern.upload(backend, image_pattern), block, dtype)
        self._share = BlockCsr(backend, Pattern.upload(backend, self.pattern), block, dtype)
        self._multiply = [
            _product(image, matrix, BlockCsr.upload(backend, blocks, block, dtype)),
            _product(self._share, BlockCsr.upload(backend, blocks.T, block, dtype), image),
        ]

    def add_to(self, coarse: BlockCsr) -> Plan:
        return [*self._multiply, coarse.add(self._share)]


def dense_inverse(matrix: BlockCsr) -> tuple[BlockCsr, Launch]:
    """Of the coarsest level, and the launch that brings it up to date."""
    if matrix.shape[0] > MAX_DENSE:
        raise RuntimeError(f"aggregation stalled at {matrix.shape[0]} unknowns")
    backend = matrix.backend
    inverse = BlockCsr(backend, Pattern.upload(backend, sp.csr_array(np.ones(matrix.shape, bool))), (1, 1))
    return inverse, _bind_dense(matrix, "dense_inverse", inverse=inverse.values)


def is_definite(matrix: BlockCsr) -> bool:
    """Of the coarsest level's symmetric part. Only the answer comes to the host."""
    work, answer = matrix.backend.zeros(matrix.shape[0] ** 2), matrix.backend.zeros(1)
    _bind_dense(matrix, "dense_is_definite", work=work, answer=answer)()
    return bool(matrix.backend.download(answer)[0])


def _bind_dense(matrix: BlockCsr, kernel: str, **arguments: Array) -> Launch:
    program = matrix.backend.program(
        "linalg/dense_inverse.cu", 512, SIZE=matrix.block[0], Entry=matrix.entry_type, MAX_DENSE=MAX_DENSE
    )
    return program.bind(kernel, 1, rows=matrix.pattern.shape[0], values=matrix.values, **arguments)


def _product(product: BlockCsr, left: BlockCsr, right: BlockCsr) -> Launch:
    rows, size = product.pattern.shape[0], product.block[0]
    rows_a_block = 128 // size**2 if product.backend.lanes > 1 else 1
    return product.backend.program(
        "linalg/galerkin.cu", _THREADS, SIZE=size, Entry=product.entry_type, ROWS_A_BLOCK=rows_a_block
    ).bind(
        "sparse_matrix_product",
        -(-rows // rows_a_block),
        rows=rows,
        left_starts=left.pattern.row_starts,
        left_columns=left.pattern.columns,
        left=left.values,
        right_starts=right.pattern.row_starts,
        right_columns=right.pattern.columns,
        right=right.values,
        starts=product.pattern.row_starts,
        columns=product.pattern.columns,
        product=product.values,
    )
