"""A space on a section's triangles or quadrilaterals. See section.cuh."""

from math import prod

import numpy as np
import scipy.sparse as sp

from ...backend import Dispatch, Plan, Program
from ...linalg.block_csr import BlockCsr, Pattern
from ...mesh.section import Section
from .basis import Basis, Stage
from .dense_basis import CellScatter, DenseBasis
from .layout import Batches
from .subdomain import LocalSpace

_THIRD_SLOPE = 3
_BLOCKS_TAKEN = 256  # of a matrix, by a block of threads


class SectionBasis(DenseBasis):
    """Of its `components`, only the first `active` ones may differ from 0."""

    cell_kind = "section"

    def __init__(self, batches: Batches, local: LocalSpace, components: int, section: Section) -> None:
        self.is_ring = section.is_axisymmetric
        self.active = components if section.has_twist else min(components, 2)
        super().__init__(batches, local, components)

    def targets(self) -> np.ndarray:
        """By (batch, function, active component, lane)."""
        nodes = self.host_nodes()[:, :, None]
        unknowns = self.components * nodes + np.arange(self.active, dtype=np.int32)[:, None]
        return np.where(self.batches.is_element[:, None, None], unknowns, -1).ravel()

    def scatter(self, pattern: Pattern, trial: Basis) -> "BlockScatter":
        assert isinstance(trial, SectionBasis)
        return BlockScatter(pattern, self, trial)

    def folded(self, slot: int) -> int | None:
        """The slot of the plane that this one counts towards. None if it is 0 for all fields."""
        if slot != _THIRD_SLOPE:
            return slot
        return 0 if self.turns else None

    @property
    def turns(self) -> bool:
        return self.is_ring and self.components > 1

    def _interpolation(self) -> Program:
        return self.batches.backend.program(
            "fem/blocks/section_interpolate.cu",
            96,
            FUNCTIONS=self.count,
            COMPONENTS=self.components,
            ACTIVE=self.active,
            RING=self.turns,
            **self.sizes,
        )


class BlockScatter(CellScatter):
    """Each of the matrix's blocks collects its share of the element matrices of a chunk."""

    _test: SectionBasis
    _trial: SectionBasis

    def __init__(self, pattern: Pattern, test: SectionBasis, trial: SectionBasis) -> None:
        super().__init__(test, trial, (test.active, trial.active))
        batches = test.batches
        backend = batches.backend
        blocks_a_cell = test.count * trial.count
        is_real = np.repeat(batches.is_element.ravel(), blocks_a_cell)
        places = _places(pattern.download(backend), test.element_nodes(), trial.element_nodes())[is_real]
        blocks_a_chunk = self._scratch.batches * self._scratch.lanes * blocks_a_cell
        chunk, sources = np.divmod(np.flatnonzero(is_real), blocks_a_chunk)
        order = np.argsort(chunk * pattern.columns.size + places, kind="stable")
        chunk = chunk[order]
        places = places[order]
        starts = np.flatnonzero(np.diff(places, prepend=-1) | np.diff(chunk, prepend=-1))
        self._listed = np.searchsorted(chunk[starts], np.arange(len(batches.chunks) + 1)).tolist()
        self._lists = {
            "places": backend.upload(places[starts], np.int64),
            "starts": backend.upload(np.append(starts, len(order)), np.int32),
            "sources": backend.upload(sources[order], np.int32),
        }

    def _form(self, pairs: int) -> tuple[int, dict[str, int]]:
        test, trial = self._test, self._trial
        folded = [(test.folded(bit // 4), trial.folded(bit % 4)) for bit in range(16) if pairs >> bit & 1]
        bits = sorted({4 * r + s for r, s in folded if r is not None and s is not None})
        return sum(1 << bit for bit in bits), {
            "PAIR_LIST": sum(bit << 4 * index for index, bit in enumerate(bits)),
            "GIVEN_PAIRS": pairs,
            "GIVEN_ROWS": test.components,
            "GIVEN_COLUMNS": trial.components,
            "RING": test.turns or trial.turns,
        }

    def _adder(self, matrix: BlockCsr) -> Stage:
        launch = self._scratch.backend.program(
            "fem/blocks/section_blocks.cu",
            ROWS=self._block[0],
            COLUMNS=self._block[1],
            MATRIX_ROWS=matrix.block[0],
            MATRIX_ENTRIES=prod(matrix.block),
            TAKEN=_BLOCKS_TAKEN,
            Entry=matrix.entry_type,
        ).bind(
            "add_section_blocks",
            0,
            listed=0,
            count=0,
            matrices=self._matrices(matrix),
            values=matrix.values,
            **self._lists,
        )

        def for_chunk(first: int, _: int) -> Plan:
            listed, end = self._listed[first // self._scratch.batches :][:2]
            count = end - listed
            return [Dispatch(launch, -(-count // _BLOCKS_TAKEN), {"listed": listed, "count": count})]

        return for_chunk


def _places(pattern: sp.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Among the pattern's blocks, of each (cell, test function, trial function)."""
    width = pattern.shape[1]
    existing = np.repeat(np.arange(pattern.shape[0]) * width, np.diff(pattern.indptr)) + pattern.indices
    wanted = rows[:, :, None].astype(np.int64) * width + columns[:, None]
    return np.searchsorted(existing, wanted.ravel())
