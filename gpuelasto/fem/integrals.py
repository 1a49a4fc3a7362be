"""Named integrals that the terms add up over blocks, faces and ranks."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..backend import Array, Later, Plan
from .blocks.block import Sweep
from .iterate import Iterate, IteratePlan
from .model import Model


class Integrals:
    """A term adds kernels to `sweeps` or to `on_faces`, which fill the tables that it asks for."""

    def __init__(self, model: Model) -> None:
        self._model, self.inputs = model, model.inputs()
        self.sweeps = [Sweep(block) for block in model.blocks]
        self.on_faces: Plan = []
        self._tables: list[tuple[Array, int, int]] = []
        self._rows: list[tuple[str | None, bool]] = []

    def table(self, batches: int, sums: Sequence[str | None], least: Sequence[str | None] = ()) -> Array:
        """[quantity][batch]. Quantities of one name are summed, or give their least. None drops one."""
        table = self._model.backend.zeros((len(sums) + len(least)) * batches)
        self._tables.append((table, batches, len(sums)))
        self._rows += [(name, True) for name in sums] + [(name, False) for name in least]
        return table

    def __call__(self, iterate: Iterate) -> dict[str, float]:
        return self.request(iterate)()

    def request(self, iterate: Iterate) -> Later[dict[str, float]]:
        """Every rank must ask, and read. A name that no term gave is missing."""
        plan, totals = self._plan
        plan(iterate)
        mine = self._model.backend.request(totals)
        return lambda: self._by_name(mine().tolist())

    def _by_name(self, mine: list[float]) -> dict[str, float]:
        found: dict[str, float] = {}
        for rows, values in self._model.ranks.all_gather((self._rows, mine)):
            for (name, is_sum), value in zip(rows, values, strict=True):
                if name is not None:
                    earlier = found.get(name, 0.0 if is_sum else np.inf)
                    found[name] = earlier + value if is_sum else min(earlier, value)
        return found

    @cached_property
    def _plan(self) -> tuple[IteratePlan, Array]:
        totals, start = self._model.backend.zeros(len(self._rows)), 0
        plan = [step for sweep in self.sweeps for step in sweep.plan()] + self.on_faces
        for table, batches, sums in self._tables:
            rows = table.size // batches
            plan.append(self._model.vectors.reduce_rows(totals[start : start + rows], table, batches, sums))
            start += rows
        return IteratePlan(self.inputs, plan), totals
