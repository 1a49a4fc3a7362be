"""The symbolic part of a multifrontal factorisation: nested dissection of the elements.

Each rank dissects its own elements. The ranks' parts are then joined in pairs, as the mesh was halved, and
the first rank of a pair eliminates what the two share.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from ..backend import Ranks
from ..mesh.bisection import bisect_graph

# By the mesh's dimension. Below this, a front's dense work costs less than handling two. In a plane the
# separators are short, so that the leaves hold most of the factors.
_LEAF_UNKNOWNS = {3: 400, 2: 160}


@dataclass(eq=False)
class Front:
    """Eliminates the unknowns from `start` to `end` of the new order.

    `border` are the later ones they meet.
    """

    start: int
    end: int
    border: np.ndarray
    children: list["Front"] = field(default_factory=list)

    @property
    def unknowns(self) -> np.ndarray:
        return np.concatenate([np.arange(self.start, self.end), self.border])


class Dissection:
    """This rank's fronts, children first, from the unknowns of each of its elements.

    `order` has the unknowns that it eliminates, and then those that it leaves to its parent.
    """

    def __init__(self, incidence: sp.csr_array, ranks: Ranks, dimension: int = 3) -> None:
        self.ranks = ranks
        self._leaf_unknowns = max(_LEAF_UNKNOWNS[dimension], 2.5 * np.diff(incidence.indptr).max())
        self.fronts: list[Front] = []
        self.remote: dict[Front, int] = {}  # the last front of each child rank, known only by its border
        self.parent, children = _relatives(ranks.rank, ranks.size)
        incidence = sp.csr_array(incidence, dtype=np.int32)
        counts = np.bincount(incidence.indices, minlength=incidence.shape[1])
        self._elements_of = ranks.sum(counts.copy())
        self.shares = counts / np.maximum(self._elements_of, 1)  # of each unknown's elements, this rank's
        self.place = np.full(len(counts), -1, np.int32)  # of each unknown in `order`

        graph = sp.csr_array(incidence @ incidence.T)
        self.top_of_own = self._halve(incidence, graph, np.arange(incidence.shape[0]))
        for child in children:
            self._join(child, counts)
        last = self.fronts[-1]
        if self.parent is not None:
            ranks.send(counts, self.parent)
        self.place[last.border] = last.end + np.arange(len(last.border))
        for front in self.fronts:
            # A remote border keeps the order in which its rank sends it.
            front.border = self.place[front.border if front in self.remote else self._by_place(front.border)]
        self.order = self._by_place(np.flatnonzero(self.place >= 0))

    def _halve(self, incidence: sp.csr_array, graph: sp.csr_array, elements: np.ndarray) -> Front:
        unknowns, counts = np.unique(incidence[elements].indices, return_counts=True)
        halves = []
        if len(elements) > 1 and len(unknowns) > self._leaf_unknowns:
            is_second = bisect_graph(graph[elements][:, elements])
            halves = [elements[~is_second], elements[is_second]]
        return self._eliminate(unknowns, counts, [self._halve(incidence, graph, half) for half in halves])

    def _join(self, child: int, counts: np.ndarray) -> None:
        """Adds the elements below the rank `child` to `counts`."""
        theirs, last = self.ranks.receive(np.empty_like(counts), child), self.fronts[-1]
        counts += theirs
        remote = Front(last.end, last.end, np.flatnonzero((theirs > 0) & (theirs < self._elements_of)))
        self.fronts.append(remote)
        self.remote[remote] = child
        unknowns = np.union1d(last.border, remote.border)
        self._eliminate(unknowns, counts[unknowns], [last, remote])

    def _eliminate(self, unknowns: np.ndarray, counts: np.ndarray, children: list[Front]) -> Front:
        """A front for those `unknowns` that have all their elements among the `counts`."""
        is_inner = counts == self._elements_of[unknowns]
        own = unknowns[is_inner & (self.place[unknowns] < 0)]
        start = self.fronts[-1].end if self.fronts else 0
        self.place[own] = start + np.arange(len(own))
        self.fronts.append(Front(start, start + len(own), unknowns[~is_inner], children))
        return self.fronts[-1]

    def _by_place(self, unknowns: np.ndarray) -> np.ndarray:
        return unknowns[np.argsort(self.place[unknowns])]


def _relatives(rank: int, size: int) -> tuple[int | None, list[int]]:
    """A rank's parent and its children, nearest first, when the ranks are halved again and again."""
    parent, children, low, high = None, list[int](), 0, size
    while high - low > 1:
        middle = (low + high) // 2
        if rank == low:
            children.insert(0, middle)
        elif rank == middle:
            parent = low
        low, high = (low, middle) if rank < middle else (middle, high)
    return parent, children
