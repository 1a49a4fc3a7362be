"""The least and the greatest value of fields at the quadrature points. The device finds them."""

import numpy as np

from ..backend import Array, Dispatch, Later, Plan, run_plan
from ..case.observers import SCALARS
from ..case.observing import counted_regions
from ..fem.blocks.basis import stage
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.model import Model
from ..stepping.state import Fields
from .at_points import PointItems, chunks_with
from .items import Items

_UNSET = 1e300  # as in peaks.cu, for a batch that a peak does not count


class Peaks:
    def __init__(self, model: Model, fields: Fields) -> None:
        self._model = model
        self._fields = fields
        peaks = model.case.peak
        self._columns = [column for peak in peaks for column in peak._column_names]
        if not peaks:
            return
        items = Items(SCALARS[peak.field].field for peak in peaks)
        starts = np.cumsum([0, *(block.count for block in model.blocks)]).tolist()
        batches = starts.pop()
        # [column][batch], with the greatest values negated, so that each row wants its least.
        extremes = model.backend.upload(np.full(len(self._columns) * batches, _UNSET))
        blocks = (
            _SearchedBlock(model, block, items, extremes[start:], batches)
            for block, start in zip(model.blocks, starts, strict=True)
        )
        self._blocks = [block for block in blocks if block.chunks]
        self._least = model.backend.zeros(len(self._columns))
        self._reduce = model.vectors.reduce_rows(self._least, extremes, batches, sums=0)

    def request(self) -> Later[dict[str, float]]:
        """Their columns of the history. Every rank must read them."""
        if not self._columns:
            return dict
        run_plan([*(step for block in self._blocks for step in block.plan(self._fields)), self._reduce])
        own = self._model.backend.request(self._least)

        def read() -> dict[str, float]:
            values = np.min(self._model.ranks.all_gather(own()), axis=0)
            values[1::2] *= -1
            return dict(zip(self._columns, values.tolist(), strict=True))

        return read


class _SearchedBlock:
    """It fills its own batches in `extremes`, whose rows are `batches` long."""

    def __init__(
        self, model: Model, block: ElementBlock, items: Items, extremes: Array, batches: int
    ) -> None:
        self._model = model
        self._items = items
        element_region = model.mesh.element_region[block.elements]
        counted = [
            block.is_element & np.isin(element_region, each) for each in counted_regions(model.problem)
        ]
        self.chunks = chunks_with(block, np.flatnonzero(np.any(counted, axis=(0, 2))))
        if not self.chunks:
            return
        self._points = PointItems(block, range(items.count))
        field = self._points.field
        self._finish = items.finishing(model.vectors, field.values, field.item_stride)
        program = block.program("diagnostics/peaks.cu", GROUP=block.scratch.group)
        self._searches = [
            program.bind(
                "batch_extremes",
                0,
                first=0,
                items=items.count,
                values=self._points.starting_at(items.of_scalar(peak.field)),
                is_counted=model.backend.upload(is_counted),
                batches=batches,
                extremes=extremes[2 * number * batches :],
            )
            for number, (peak, is_counted) in enumerate(zip(model.case.peak, counted, strict=True))
            if is_counted.any()
        ]

    def plan(self, fields: Fields) -> Plan:
        sweep = Sweep(self._points.block)
        self._points.add_solution(sweep, self._model, fields)
        self._points.add_gradients(sweep, self._model, fields, self._items)
        sweep.stages += [self._finishing, *map(stage, self._searches)]
        return sweep.plan(self.chunks)

    def _finishing(self, _: int, count: int) -> Plan:
        size = count * self._points.field.item_stride
        blocks = self._model.vectors.blocks_for(size)
        return [Dispatch(launch, blocks, {"size": size}) for launch in self._finish]
