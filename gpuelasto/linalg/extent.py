"""How widely a field of vectors ranges along some directions. See extent.cu."""

import numpy as np

from ..backend import Array
from .distribution import Distribution


class Extents:
    def __init__(self, space: Distribution, field: Array, count: int) -> None:
        """Of a `field` with three entries a node, along `count` directions."""
        vectors = space.vectors
        nodes = space.size // 3
        blocks = vectors.blocks_for(nodes)
        self._backend = space.backend
        self._ranks = space.ranks
        self._directions = self._backend.zeros(3 * count)
        self._least = self._backend.zeros(2 * count)
        partials = self._backend.zeros(2 * count * blocks)
        self._project = vectors.program_of("linalg/extent.cu").bind(
            "partial_extents",
            blocks,
            size=nodes,
            count=count,
            directions=self._directions,
            field=field,
            partials=partials,
        )
        self._reduce = vectors.reduce_rows(self._least, partials, blocks, sums=0)

    def along(self, directions: np.ndarray) -> np.ndarray:
        """The largest component less the least, for each of those unit vectors. Every rank must call it."""
        self._backend.write(self._directions, directions.ravel())
        self._project()
        self._reduce()
        least = np.min(self._ranks.all_gather(self._backend.download(self._least)), axis=0)
        return -least.reshape(-1, 2).sum(axis=1)
