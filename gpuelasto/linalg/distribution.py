"""How a vector is spread over the ranks.

A rank holds the entries that its elements and its smoother touch, so neighbours hold some alike. Its matrices
hold the contributions of its own elements. A product is therefore a local product, after which the ranks sum
the entries that they share.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..backend import Array, HostWork, Plan, Ranks
from .block_csr import BlockCsr
from .operators import Product
from .vectors import Gather, Vectors, padded


def unknowns_of(nodes: np.ndarray, components: int = 3) -> np.ndarray:
    """Flat, and node by node."""
    return (components * nodes[..., None].astype(np.int64) + np.arange(components)).ravel()


@dataclass(frozen=True)
class Numbering:
    """A rank's entries: their global numbers, and for each neighbour the local places of those it shares."""

    global_size: int
    global_index: np.ndarray  # -1 for padding
    shared: Mapping[int, np.ndarray]

    @classmethod
    def whole(cls, size: int) -> "Numbering":
        """Of what one rank holds whole, and shares with none."""
        return cls(size, np.arange(size, dtype=np.int32), {})

    def repeated(self, components: int) -> "Numbering":
        shared = {rank: unknowns_of(places, components) for rank, places in self.shared.items()}
        return Numbering(components * self.global_size, unknowns_of(self.global_index, components), shared)

    def followed_by(self, other: "Numbering") -> "Numbering":
        """Both in one vector, the second starting on a whole SIMD vector."""
        start, none = padded(len(self.global_index)), np.zeros(0, int)
        padding = np.full(start - len(self.global_index), -1)
        shared = {
            rank: np.concatenate([self.shared.get(rank, none), start + other.shared.get(rank, none)])
            for rank in {*self.shared, *other.shared}
        }
        index = np.concatenate([self.global_index, padding, self.global_size + other.global_index])
        return Numbering(self.global_size + other.global_size, index, shared)


class Distribution:
    def __init__(self, vectors: Vectors, ranks: Ranks, numbering: Numbering) -> None:
        self.vectors, self.backend, self.ranks, self.numbering = vectors, vectors.backend, ranks, numbering
        self.size = len(numbering.global_index)
        # So many of the last entries are 0 if a saved vector lacks them: a resumed run may gain parts.
        self.optional = 0
        self.owned = numbering.global_index >= 0  # the lowest rank that holds an entry owns it
        for rank, places in numbering.shared.items():
            self.owned[places] &= rank > ranks.rank
        if numbering.shared:
            self._prepare_exchange()

    def zeros(self) -> Array:
        return self.vectors.zeros(self.size)

    def sum_shared(self, vector: Array) -> Plan:
        if not self.numbering.shared:
            return []
        return [
            self.vectors.take(self._buffer, vector, self._packed),
            HostWork(self._exchange),
            self._add_up.bind(vector, self._buffer),
        ]

    def product_with(self, matrix: BlockCsr) -> Product:
        def local(out: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Plan:
            return [matrix.product(out, x, factor, addend)]

        return self.summed(local)

    def summed(self, local: Product) -> Product:
        """The whole product, from that of this rank's elements."""

        def product(out: Array, x: Array, factor: float = 1.0, addend: Array | None = None) -> Plan:
            plan: Plan = [*local(out, x, factor), *self.sum_shared(out)]
            return plan if addend is None else [*plan, self.vectors.combine(out, 1.0, out, 1.0, addend)]

        return product if self.numbering.shared else local

    def sum_over_ranks(self, array: Array) -> Plan:
        """For an array that every rank holds whole."""
        return [HostWork(partial(self._sum_over_ranks, array))] if self.ranks.size > 1 else []

    def local_part(self, whole: np.ndarray) -> np.ndarray:
        index = self.numbering.global_index
        if 0 < (missing := self.numbering.global_size - len(whole)) <= self.optional:
            whole = np.pad(whole, (0, missing))
        return np.where(index >= 0, whole[index], 0)

    def collect(self, vector: Array) -> np.ndarray:
        """The whole vector on the root's host, and an empty one elsewhere."""
        mine = self.numbering.global_index[self.owned], self.backend.download(vector)[: self.size][self.owned]
        whole = np.zeros(self.numbering.global_size * self.ranks.is_root)
        for index, values in self.ranks.in_turn(mine):
            whole[index] = values
        return whole

    def scatter(self, vector: Array, whole: np.ndarray) -> None:
        """Undoes `collect`. Every rank has `whole`."""
        self.backend.write(vector, self.local_part(whole))

    def _prepare_exchange(self) -> None:
        neighbours = sorted(self.numbering.shared.items())
        packed = np.concatenate([places for _, places in neighbours])
        ends = np.cumsum([0] + [len(places) for _, places in neighbours])
        self._neighbours = [(rank, slice(ends[k], ends[k + 1])) for k, (rank, _) in enumerate(neighbours)]
        self._packed = self.backend.upload(packed, np.int32)
        self._buffer = self.backend.zeros(2 * len(packed))  # sent, then received
        self._received = np.zeros(len(packed))
        # Every rank adds the contributions in the order of their ranks, and so gets the same bits.
        own, own_source = np.unique(packed, return_index=True)
        sender = np.repeat([rank for rank, _ in neighbours], np.diff(ends))
        order = np.argsort(np.concatenate([np.full(len(own), self.ranks.rank), sender]), kind="stable")
        sources = np.concatenate([own_source, len(packed) + np.arange(len(packed))])
        self._add_up = Gather(self.vectors, np.concatenate([own, packed])[order], sources[order])

    def _exchange(self) -> None:
        send, receive = self._buffer[: self._packed.size], self._buffer[self._packed.size :]
        if self.ranks.is_cuda_aware or self.backend.name == "cpu":
            self.backend.synchronize()
            self.ranks.exchange(self._neighbours, send, receive)
        else:
            self.ranks.exchange(self._neighbours, self.backend.download(send), self._received)
            self.backend.write(receive, self._received)

    def _sum_over_ranks(self, array: Array) -> None:
        self.backend.write(array, self.ranks.sum(self.backend.download(array)))
