"""The two bases of flexible GMRES: orthonormal vectors, and the directions preconditioned from them."""

from typing import NamedTuple

import numpy as np

from ..backend import Argument, Array, Launch
from .block_csr import entry_type
from .recurrence import Recurrence
from .vectors import Vectors, padded

_GROWTH = 1.25


class Passes(NamedTuple):
    """The launches of krylov_bases.cu."""

    begin: Launch
    keep: Launch
    dots: Launch
    extend: Launch
    correct: Launch


class KrylovBases:
    """They take memory as solves need it. Single and double precision use the same memory in turn."""

    def __init__(self, vectors: Vectors, recurrence: Recurrence, weights: Array, mask: Array, restart: int):
        self._vectors, self._recurrence, self._weights, self._mask = vectors, recurrence, weights, mask
        self._size, self._restart = weights.size, restart
        self.source, self.direction, self.image = (vectors.zeros(self._size) for _ in range(3))
        # The host maps a page when it is first written, so there the whole length costs nothing.
        entries = restart * self._size * vectors.backend.is_host
        self._stores = {name: vectors.zeros(entries) for name in ("basis", "directions")}
        self._passes: dict[np.dtype, Passes] = {}

    @property
    def nbytes(self) -> int:
        return sum(store.nbytes for store in self._stores.values())

    def passes(self, dtype: np.dtype) -> Passes:
        if dtype not in self._passes:
            self._passes[dtype] = self._bind(dtype)
            self._point_at_stores()
        return self._passes[dtype]

    def reserve(self, count: int, dtype: np.dtype, in_use: int) -> None:
        """Room for `count` vectors in each, of which the first `in_use` keep their values."""
        length = padded(self._size * dtype.itemsize // 8)  # in doubles
        if min(count, self._restart) * self._size * dtype.itemsize <= self._stores["directions"].nbytes:
            return
        count = min(padded(int(_GROWTH * count)), self._restart)
        zeros = self._vectors.zeros
        for name in self._stores:
            old, self._stores[name] = self._stores[name] if in_use else zeros(0), zeros(0)
            self._point_at_stores()
            self._vectors.backend.release_unused()
            self._stores[name] = zeros(count * length)
            # A vector at a time, since all of them may have more entries than a launch can count.
            for start in range(0, min(in_use * length, old.size), length):
                part = old[start : start + length]
                self._vectors.copy(self._stores[name][start : start + part.size], part)()
        self._point_at_stores()

    def _point_at_stores(self) -> None:
        for dtype, passes in self._passes.items():
            for name, store in self._stores.items():
                for launch in passes:
                    if name in launch.parameters:
                        launch.set(**{name: store.view(dtype)})

    def _bind(self, dtype: np.dtype) -> Passes:
        recurrence, size, mask = self._recurrence, self._size, self._mask
        program = self._vectors.program_of("linalg/krylov_bases.cu", STORED=entry_type(dtype))

        def bind(kernel: str, **arguments: Argument) -> Launch:
            blocks = self._vectors.blocks_for(size)
            return program.bind(kernel, blocks, size=size, progress=recurrence.progress, **arguments)

        around = {"basis": None, "source": self.source}
        return Passes(
            bind(
                "krylov_begin", norm=1.0, target=0.0, steps=0, deadline=0, residual=None, mask=mask, **around
            ),
            bind("krylov_keep", direction=self.direction, directions=None),
            bind(
                "krylov_dots", image=self.image, weights=self._weights, partials=recurrence.partials, **around
            ),
            bind("krylov_extend", combination=recurrence.combination, image=self.image, mask=mask, **around),
            bind(
                "krylov_correct",
                is_first=1,
                weights=recurrence.weights,
                directions=None,
                mask=mask,
                solution=None,
            ),
        )
