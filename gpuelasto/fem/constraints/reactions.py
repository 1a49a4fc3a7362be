"""The force on the body, and its moment about the origin, of each named constraint."""

import numpy as np
import scipy.sparse as sp

from ...backend import Array, Later, run_plan
from ...linalg.functionals import Functionals
from ..model import Model
from ..terms.term import force_columns
from .constraint_map import ConstraintMap


class Reactions:
    """The residual r is Gᵀ λ, so each constraint's share follows from its multipliers λ = G⁺ᵀ r.

    A column is the sum of one row of a table, whose entries are nodal forces times their arms, or times 1.
    """

    def __init__(self, model: Model, constraints: ConstraintMap) -> None:
        named = {k: each.name for k, each in enumerate(model.problem.constraints) if each.name}
        self.columns = [column for name in named.values() for column in force_columns(name)]
        if not named:
            return
        self._space, vectors = model.layout.velocity, model.vectors
        terms = [row for holder in named for row in _terms(constraints.reaction_share(holder))]
        length = max(1, *(len(sources) for sources, _, _ in terms))
        places = np.concatenate([row * length + np.arange(len(each[0])) for row, each in enumerate(terms)])
        sources, weights, arms = map(np.concatenate, zip(*terms, strict=True))
        size, has_arm = len(terms) * length, arms >= 0
        self._forces = Functionals(self._space, size, places, sources, weights)
        self._arms = Functionals(self._space, size, places[has_arm], arms[has_arm], np.ones(1))
        table, ones = self._arms.share, vectors.upload(np.bincount(places[~has_arm], minlength=size))
        self._totals = model.backend.zeros(len(terms))
        self._add_up = [
            *self._space.sum_over_ranks(table),
            vectors.combine(table, 1.0, table, 1.0, ones),
            vectors.multiply(table, self._forces.share, table),
            vectors.reduce_rows(self._totals, table, length),
        ]

    def request(self, residual: Array, positions: Array) -> Later[np.ndarray]:
        self._forces.evaluate(residual)
        self._arms.evaluate(positions)
        run_plan(self._add_up)
        mine = self._space.backend.request(self._totals)
        return lambda: self._space.ranks.sum(mine())


def _terms(share: sp.coo_array) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Of each column: the residual's unknowns, their weights, and the arms' unknowns, or -1."""
    sources = share.col.astype(np.int64)
    nodes, axes = np.divmod(share.row.astype(np.int64), 3)
    forces, moments = [], []
    for k in range(3):
        along, signs = axes == k, np.where(axes == (k + 2) % 3, 1, -1)
        forces.append((sources[along], share.data[along], np.full(along.sum(), -1)))
        moments.append((sources[~along], (signs * share.data)[~along], (3 * nodes + 3 - k - axes)[~along]))
    return forces + moments
