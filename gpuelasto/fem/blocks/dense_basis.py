"""A space on tetrahedra or wedges, whose kernels read its functions from a table. See cell.cuh."""

from abc import ABC, abstractmethod
from math import prod

import numpy as np

from ...backend import Array, Dispatch, Plan, Program
from ...linalg.block_csr import BlockCsr, Pattern
from .basis import Basis, Stage, stage
from .layout import Batches, lanes_last
from .lifting import lifted_table
from .patterns import find_slots
from .subdomain import LocalSpace

_CELLS_OF_A_SECTOR = 4  # the fewest whose coefficients a GPU reads without waste
_CELLS_WITH_SMALL_BLOCKS = 8
_STAGED_BYTES_ON_GPU, _STAGED_BYTES_ON_CPU = 31 << 10, 256 << 10  # three blocks fit 100 KB of shared memory


class DenseBasis(Basis):
    cell_kind = "cell"  # in the names of its kernels and their files

    def __init__(self, batches: Batches, local: LocalSpace, components: int) -> None:
        scratch = batches.scratch
        table = self.host_table = batches.shape.tabulate(local.space.degree, scratch.rule.points)
        super().__init__(batches, local, components, table.shape[-1])
        self.table = batches.backend.upload(table.transpose(2, 0, 1))
        self.sizes = {"POINTS": scratch.points * scratch.group, "GROUP": scratch.group}
        self._program = self._interpolation()

    def targets(self) -> np.ndarray:
        """A node's components lie together, so that the GPU's sum over its many cells reads them together."""
        unknowns = self.components * self.element_nodes()[..., None] + np.arange(
            self.components, dtype=np.int32
        )
        by_cell = np.where(self.batches.is_element.reshape(-1, 1, 1), unknowns, -1)
        return lanes_last(by_cell, self.batches.backend.lanes).ravel()

    def interpolate(self, field: Array, coefficients: Array, slopes: bool = False) -> Stage:
        kernel = f"{self.cell_kind}_slopes" if slopes else f"{self.cell_kind}_values"
        return self._bind(kernel, nodes=self.nodes, coefficients=coefficients, field=field)

    def integrate(self, element_vectors: Array, field: Array, slopes: bool = False) -> Stage:
        kernel = f"integrate_{self.cell_kind}_slopes" if slopes else f"integrate_{self.cell_kind}_values"
        return self._bind(kernel, field=field, element_vectors=element_vectors)

    def scatter(self, pattern: Pattern, trial: Basis) -> "CellScatter":
        assert isinstance(trial, DenseBasis)
        return RowScatter(pattern, self, trial)

    def lifted_tables(self, open_faces: np.ndarray) -> tuple[np.ndarray, Array]:
        """One for each set of open sides, and which of them each cell has."""
        batches, upload = self.batches, self.batches.backend.upload
        sets, choices = np.unique(
            open_faces[batches.elements.ravel()] @ 2 ** np.arange(6), return_inverse=True
        )
        tables = [
            lifted_table(batches.shape, batches.scratch.rule, each >> np.arange(6) & 1) for each in sets
        ]
        return np.array(tables), upload(choices, np.int32)

    def _interpolation(self) -> Program:
        return self.batches.backend.program(
            "fem/blocks/cell_interpolate.cu",
            128,
            FUNCTIONS=self.count,
            COMPONENTS=self.components,
            **self.sizes,
        )

    def _bind(self, kernel: str, **arguments: Array) -> Stage:
        return stage(self._program.bind(kernel, 0, first=0, table=self.table, **arguments))


class CellScatter(ABC):
    """Finds the element matrices of a chunk, and leaves it to a subclass to add them up."""

    def __init__(self, test: DenseBasis, trial: DenseBasis, block: tuple[int, int]) -> None:
        """`block` has the rows and the columns that an element matrix has for a pair of nodes."""
        self._test = test
        self._trial = trial
        self._block = block
        self._scratch = test.batches.scratch

    def add(
        self, matrix: BlockCsr, pairs: int, coefficients: Array, open_faces: np.ndarray | None = None
    ) -> Stage:
        find, add = self._finder(matrix, pairs, coefficients, open_faces), self._adder(matrix)
        return lambda first, batches: [*find(first, batches), *add(first, batches)]

    @abstractmethod
    def _adder(self, matrix: BlockCsr) -> Stage: ...

    def _form(self, pairs: int) -> tuple[int, dict[str, int]]:
        """The pairs of slots that the matrices sum over, and the constants of the kernel that finds them."""
        return pairs, {}

    def _matrices(self, matrix: BlockCsr) -> Array:
        count = self._test.count * self._trial.count * prod(self._block)
        return self._scratch.by_element("matrices", count, matrix.values.dtype)

    def _finder(
        self, matrix: BlockCsr, pairs: int, coefficients: Array, open_faces: np.ndarray | None
    ) -> Stage:
        test, trial, scratch, dtype = self._test, self._trial, self._scratch, matrix.values.dtype
        backend, entries, is_lifted = scratch.backend, prod(self._block), open_faces is not None
        pairs, of_form = self._form(pairs)
        tables, choices = (test.host_table, trial.host_table), None
        has_slope = np.abs(test.host_table[1:]).max(axis=1).T > 1e-12
        if open_faces is not None:
            lifted, choices = test.lifted_tables(open_faces)
            tables, has_slope = (lifted, lifted), np.ones_like(has_slope)
        if backend.lanes > 1:
            cells, room = backend.lanes * 8 // dtype.itemsize, _STAGED_BYTES_ON_CPU
        else:
            cells = _CELLS_OF_A_SECTOR if entries == 9 else _CELLS_WITH_SMALL_BLOCKS
            room = _STAGED_BYTES_ON_GPU
        a_point = (
            cells * (entries | 1) * pairs.bit_count() + 4 * (test.count + trial.count) * cells**is_lifted
        )
        passes = -(-scratch.points // (room // (a_point * dtype.itemsize)))
        launch = backend.program(
            f"fem/blocks/{test.cell_kind}_matrix.cu",
            max(128, _whole_warps(cells * trial.count * entries, most=384)),
            TEST=test.count,
            TRIAL=trial.count,
            ROWS=self._block[0],
            COLUMNS=self._block[1],
            PAIRS=pairs,
            TEST_SLOPES=sum(1 << bit for bit in np.flatnonzero(has_slope).tolist()),
            TABLE_BY_CELL=is_lifted,
            CELLS=cells,
            PASS=-(-scratch.points // passes),
            Entry=matrix.entry_type,
            **test.sizes,
            **of_form,
        ).bind(
            f"{test.cell_kind}_matrices",
            0,
            first=0,
            cells=0,
            coefficients=coefficients,
            test_table=backend.upload(tables[0].swapaxes(-3, -2), dtype),
            trial_table=backend.upload(tables[1].swapaxes(-3, -2), dtype),
            choices=choices,
            matrices=self._matrices(matrix),
        )

        def for_chunk(first: int, batches: int) -> Plan:
            count = batches * scratch.lanes
            return [Dispatch(launch, -(-count // cells), {"first": first, "cells": count})]

        return for_chunk


class RowScatter(CellScatter):
    """Each row collects its blocks from the element matrices of a chunk."""

    def __init__(self, pattern: Pattern, test: DenseBasis, trial: DenseBasis) -> None:
        super().__init__(test, trial, (test.components, trial.components))
        batches, upload = test.batches, test.batches.backend.upload
        nodes, trial_nodes = test.element_nodes(), trial.element_nodes()
        self._repeats = bool((np.diff(np.sort(trial_nodes, axis=1), axis=1) == 0).any())
        by_cell = upload(nodes, np.int32), upload(trial_nodes, np.int32)
        slots = find_slots(batches.backend, pattern, len(nodes), 1, *by_cell)

        (places,) = np.nonzero(np.repeat(batches.is_element.ravel(), test.count))
        chunk, sources = np.divmod(places, self._scratch.batches * self._scratch.lanes * test.count)
        keys = chunk * pattern.shape[0] + nodes.ravel()[places]
        order = np.argsort(keys, kind="stable")
        (starts,) = np.nonzero(np.diff(keys[order], prepend=-1))
        chunk, rows = np.divmod(keys[order[starts]], pattern.shape[0])
        self._listed = np.searchsorted(chunk, np.arange(len(batches.chunks) + 1)).tolist()
        lists = {"rows": rows, "starts": np.append(starts, len(order)), "sources": sources[order]}
        self._lists = {name: upload(values, np.int32) for name, values in lists.items()} | {"slots": slots}

    def _adder(self, matrix: BlockCsr) -> Stage:
        scratch, trial, entries = self._scratch, self._trial.count, prod(matrix.block)
        rows_a_block = 32 if scratch.backend.lanes > 1 else 1
        launch = scratch.backend.program(
            "fem/blocks/cell_rows.cu",
            _whole_warps(trial * entries, most=192),
            TRIAL=trial,
            ENTRIES=entries,
            REPEATS=self._repeats,
            ROWS_A_BLOCK=rows_a_block,
            Entry=matrix.entry_type,
        ).bind(
            "add_cell_rows",
            0,
            skipped=0,
            listed=0,
            count=0,
            matrices=self._matrices(matrix),
            row_starts=matrix.pattern.row_starts,
            values=matrix.values,
            **self._lists,
        )

        def for_chunk(first: int, _: int) -> Plan:
            listed, end = self._listed[first // scratch.batches :][:2]
            skipped, count = first * scratch.lanes * self._test.count, end - listed
            offsets = {"skipped": skipped, "listed": listed, "count": count}
            return [Dispatch(launch, -(-count // rows_a_block), offsets)]

        return for_chunk


def _whole_warps(items: int, most: int) -> int:
    """Threads that share the items evenly."""
    return 32 * -(-items // (32 * -(-items // most)))
