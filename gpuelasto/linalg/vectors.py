"""Launches of the kernels that work on whole vectors."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..backend import Argument, Array, Backend, Later, Launch, Program, Ranks

_MULTIPLE = 8  # the widest SIMD vector
_WARP = 32


def padded(size: int) -> int:
    return -(-size // _MULTIPLE) * _MULTIPLE


class Vectors:
    """Makes vectors, padded with zeros to whole SIMD vectors, and binds operations on them."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        # Entries a block. With 1024, a million of them make enough blocks to fill a large GPU.
        self._chunk = 1024 if backend.lanes == 1 else 2048
        self.program = self.program_of("linalg/vector.cu")

    def program_of(self, file: str, **constants: int | str) -> Program:
        return self.backend.program(file, threads=256, CHUNK=self._chunk, **constants)

    def blocks_for(self, size: int) -> int:
        return -(-size // self._chunk)

    def zeros(self, size: int) -> Array:
        return self.backend.zeros(padded(size))

    def upload(self, host: ArrayLike) -> Array:
        vector = self.zeros(np.size(host))
        self.backend.write(vector, host)
        return vector

    def bind(self, kernel: str, size: int, **arguments: Argument) -> Launch:
        return self.program.bind(kernel, self.blocks_for(size), size=size, **arguments)

    def combine(self, out: Array, a: float, x: Array, b: float = 0.0, y: Array | None = None) -> Launch:
        """out = a x + b y"""
        return self.bind("combine_two", out.size, a=a, x=x, b=b, y=y, out=out)

    def copy(self, out: Array, x: Array) -> Launch:
        return self.combine(out, 1.0, x)

    def multiply(self, out: Array, factors: Array, x: Array) -> Launch:
        return self.bind("multiply_entries", out.size, factors=factors, x=x, out=out)

    def take(self, out: Array, x: Array, indices: Array) -> Launch:
        return self.bind("take_entries", indices.size, indices=indices, x=x, out=out)

    def reduce_rows(self, totals: Array, table: Array, length: int, sums: int | None = None) -> Launch:
        """Each row's sum, or from row `sums` on its least entry."""
        sums = totals.size if sums is None else sums
        return self.program.bind(
            "reduce_rows", totals.size, length=length, sums=sums, table=table, totals=totals
        )


class SourceLists:
    """The `sources` of each of `size` sums, in the order given. See source_lists.cuh."""

    def __init__(self, backend: Backend, targets: np.ndarray, sources: np.ndarray, size: int) -> None:
        self._backend, self._order = backend, np.argsort(targets, kind="stable")
        self._places: np.ndarray | None = None
        counts = np.bincount(targets, minlength=size)
        bounds = np.concatenate([[0], np.cumsum(counts)])
        if backend.lanes > 1:
            starts = backend.upload(bounds, np.int32)
            self.arrays = {"starts": starts, "ends": starts[1:]}
        else:
            room = _WARP * np.pad(counts, (0, -size % _WARP)).reshape(-1, _WARP).max(axis=1)
            first = ((np.cumsum(room) - room)[:, None] + np.arange(_WARP)).ravel()[:size]
            self._places = np.repeat(first - _WARP * bounds[:-1], counts) + _WARP * np.arange(len(targets))
            limits = {"starts": first, "ends": first + _WARP * counts}
            self.arrays = {name: backend.upload(values, np.int32) for name, values in limits.items()}
        self.arrays["sources"] = self.upload(sources, np.int32)

    def upload(self, by_source: np.ndarray, dtype: DTypeLike) -> Array:
        if self._places is None:
            return self._backend.upload(by_source[self._order], dtype)
        interleaved = np.zeros(self._places.max(initial=-1) + 1, dtype)
        interleaved[self._places] = by_source[self._order]
        return self._backend.upload(interleaved, dtype)


class Gather:
    """Sums entries of one array into another, in a fixed order: out[t] = Σ x[sources[targets == t]].

    With `size`, all the first `size` entries of `out` are set. Without, only the targets are.
    """

    def __init__(
        self,
        vectors: Vectors,
        targets: np.ndarray,
        sources: np.ndarray,
        size: int | None = None,
        scales: np.ndarray | None = None,
    ) -> None:
        listed = None
        if size is None:
            listed, targets = np.unique(targets, return_inverse=True)
            size = len(listed)
        lists = SourceLists(vectors.backend, targets, sources, size)
        self._vectors, self._size = vectors, size
        self._arrays = lists.arrays | {
            "targets": None if listed is None else vectors.backend.upload(listed, np.int32),
            "scales": None if scales is None else lists.upload(scales, np.float64),
        }

    def bind(self, out: Array, x: Array | None) -> Launch:
        return self._vectors.bind("sum_sources", self._size, x=x, out=out, **self._arrays)


class InnerProducts:
    """Weighted inner products over all ranks. Each costs a reduction. Requests share their wait."""

    def __init__(self, vectors: Vectors, ranks: Ranks, weights: Array, most: int = 1) -> None:
        backend, size = vectors.backend, weights.size
        self._backend, self._ranks, self.weights = backend, ranks, weights
        blocks = vectors.blocks_for(size)
        partials, self._totals = backend.zeros(2 * most * blocks), backend.zeros(2 * most)
        self._multiply = vectors.bind(
            "partial_dots", size, count=1, vectors=None, x=None, y=None, weights=weights, partials=partials
        )
        self._reduce = vectors.reduce_rows(self._totals, partials, blocks)

    def request_many(self, stacked: Array, count: int, x: Array) -> Later[np.ndarray]:
        """The products of the first `count` stacked vectors with x."""
        self._multiply(count=count, vectors=stacked, x=x, y=x)
        self._reduce(2 * count)
        mine = self._backend.request(self._totals[: 2 * count])
        return lambda: self._ranks.sum(mine())[::2]

    def request_dot(self, x: Array, y: Array) -> Later[float]:
        products = self.request_many(x, 1, y)
        return lambda: float(products()[0])

    def request_norm(self, x: Array) -> Later[float]:
        square = self.request_dot(x, x)
        return lambda: float(np.sqrt(square()))

    def dot(self, x: Array, y: Array) -> float:
        return self.request_dot(x, y)()

    def norm(self, x: Array) -> float:
        return self.request_norm(x)()
