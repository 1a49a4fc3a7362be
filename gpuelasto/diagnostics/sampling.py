"""The fields of a frame. The device evaluates and averages them, and only what is saved leaves it."""

from collections.abc import Collection

import numpy as np

from ..backend import Dispatch, Footprint, Plan, run_plan
from ..case.settings import FIELDS
from ..fem.blocks.basis import Stage
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.blocks.layout import PointField, Scratch
from ..fem.model import Model
from ..linalg.distribution import Distribution, Numbering
from ..linalg.vectors import padded
from ..mesh import Mesh
from ..stepping.state import Fields
from .at_points import PointItems
from .items import FIRST_RECOVERED, Items
from .recovery import fit_matrix, limiter_arguments

_FILE = "diagnostics/frame.cu"


class FieldSampler:
    """Samples the points of `Mesh.frame_rule`, and averages them on `Mesh.frame_grid`.

    The solution is evaluated there. All that depends on its gradient is recovered from the quadrature points.
    """

    def __init__(self, model: Model, fields: Fields) -> None:
        """It samples the fields as they are at each call."""
        self._model = model
        self._fields = fields
        mesh = model.mesh
        point_of, cells = mesh.frame_grid()
        self.cells = cells if model.ranks.is_root else None
        counts = np.array([len(mesh.frame_rule(shape).points) for shape in mesh.shapes])
        sharers = np.bincount(point_of[np.arange(point_of.shape[1]) < counts[mesh.element_shape, None]])
        space = self._space = Distribution(
            model.vectors, model.ranks, _numbering(model, point_of, len(sharers))
        )
        points, self._stride = space.numbering.global_index, padded(space.size)
        self._sharers = model.backend.upload(np.append(sharers[points], np.ones(self._stride - space.size)))
        self._owned = model.backend.upload(np.flatnonzero(space.owned), np.int32)
        self._program = model.vectors.program_of(_FILE)
        self._targets = np.searchsorted(points, point_of).astype(np.int32)
        self._frame_blocks = model.blocks_for(mesh.frame_rule, model.subdomain.elements)
        self._items: Items | None = None

    @staticmethod
    def footprint(mesh: Mesh, names: Collection[str] = FIELDS) -> Footprint:
        """The grid has about a third as many points as there are samples."""
        samples = mesh.element_count * len(mesh.frame_rule(mesh.shapes[-1]).points)
        further = 8 * (Items(names).count - Items(FIELDS).count) // 3  # bytes a sample
        return ElementBlock.footprint(mesh, mesh.frame_rule) + Footprint(
            device=(90 + further) * samples, root=(140 + further) * samples
        )

    def sample(self, names: Collection[str]) -> dict[str, np.ndarray]:
        """Arrays by grid point, with a last axis for components. Only the root gets any."""
        items = self._make_room_for(names)
        stride = self._stride
        blocks = self._model.vectors.blocks_for(stride)
        self._program.bind("clear_samples", blocks, size=stride, items=items.count, sums=self._sums)()
        run_plan(self._evaluate)
        for points, recovery in self._recoveries:
            sweep = Sweep(points.block)
            points.add_gradients(sweep, self._model, self._fields, items)
            sweep.stages += recovery
            run_plan(sweep.plan())
        for item in range(items.derived):
            run_plan(self._space.sum_shared(self._sums[item * stride : (item + 1) * stride]))
        run_plan(self._finish)
        fields = {name: self._collect(items.of(name)) for name in names}
        return fields if self._space.ranks.is_root else {}

    def _make_room_for(self, names: Collection[str]) -> Items:
        """The table has the fields that the case saves, and grows if others are asked for."""
        model = self._model
        wanted = Items({*names, *(self._items.names if self._items else model.case.saved_fields)})
        if self._items and self._items.count == wanted.count:
            return self._items
        self._items = wanted
        self._sums = model.backend.zeros(wanted.count * self._stride)
        self._evaluate = [step for block in self._frame_blocks for step in self._plan_values(block)]
        self._recovered: dict[Scratch, PointField] = {}  # at the frame's points, for a chunk
        at_points = [PointItems(block, range(FIRST_RECOVERED, wanted.derived)) for block in model.blocks]
        self._recoveries = [(points, self._recovery(points, wanted)) for points in at_points]
        self._finish = wanted.finishing(model.vectors, self._sums, self._stride, self._sharers)
        return wanted

    def _collect(self, items: list[int]) -> np.ndarray:
        backend, space = self._model.backend, self._space
        out = backend.zeros(len(items) * self._owned.size)
        self._program.bind(
            "interleave_samples",
            self._model.vectors.blocks_for(out.size),
            size=out.size,
            components=len(items),
            stride=self._stride,
            items=backend.upload(items, np.int32),
            points=self._owned,
            sums=self._sums,
            out=out,
        )()
        whole = mine = backend.download(out).reshape(-1, len(items))
        if space.ranks.size > 1:
            whole = np.empty((space.numbering.global_size * space.ranks.is_root, len(items)))
            for points, values in space.ranks.in_turn((space.numbering.global_index[space.owned], mine)):
                whole[points] = values
        return whole if len(items) > 1 else whole[:, 0]

    def _plan_values(self, block: ElementBlock) -> Plan:
        """Of a block whose points are the frame's."""
        sweep = Sweep(block)
        points = PointItems(block, range(FIRST_RECOVERED))
        points.add_solution(sweep, self._model, self._fields)
        sweep.stages.append(self._adding_up(block, points.field, points.held))
        return sweep.plan()

    def _recovery(self, points: PointItems, items: Items) -> list[Stage]:
        """From the quadrature points to the sums."""
        backend = self._model.backend
        block = points.block
        scratch = block.scratch
        samples = self._model.mesh.frame_rule(block.shape).points
        if scratch not in self._recovered:
            count = len(samples)
            self._recovered[scratch] = PointField(
                backend, scratch.batches, items.recovered, count, count, scratch.lanes
            )
        recovered = self._recovered[scratch]
        launch = backend.program("diagnostics/recover.cu", threads=256, GROUP=scratch.group).bind(
            "recover",
            0,
            items=items.recovered,
            points=scratch.points,
            apart=points.field.item_stride // backend.lanes,
            samples=len(samples),
            out_apart=recovered.item_stride // backend.lanes,
            **limiter_arguments(items),
            fit=backend.upload(fit_matrix(block.shape, scratch.rule, samples).T),
            fields=points.field.values,
            out=recovered.values,
        )
        return [
            lambda _, count: [Dispatch(launch, count, {})],
            self._adding_up(block, recovered, points.held),
        ]

    def _adding_up(self, block: ElementBlock, field: PointField, held: range) -> Stage:
        """Of a field with the items `held`, at the frame's points."""
        targets = self._targets
        upload = self._model.backend.upload
        launches = {}
        for start, count in block.chunks:
            is_element = block.is_element[start : start + count]
            places = field.places(count)[is_element]
            wanted = targets[block.elements[start : start + count][is_element], : places.shape[1]].ravel()
            listed, counts = np.unique(wanted, return_counts=True)
            launches[start] = self._program.bind(
                "add_samples",
                self._model.vectors.blocks_for(len(listed)),
                size=len(listed),
                first=held.start,
                last=held.stop,
                apart=field.item_stride,
                stride=self._stride,
                targets=upload(listed, np.int32),
                starts=upload(np.append(0, counts.cumsum()), np.int32),
                sources=upload(places.ravel()[np.argsort(wanted, kind="stable")], np.int32),
                fields=field.values,
                sums=self._sums,
            )
        return lambda start, _: [launches[start]]


def _numbering(model: Model, point_of: np.ndarray, size: int) -> Numbering:
    """Of the grid's points that this rank's elements have."""
    ranks = model.ranks
    if ranks.size == 1:
        return Numbering.whole(size)
    mine, shared = np.unique(point_of[model.subdomain.elements]), {}
    for rank, part in enumerate(model.mesh.partition(ranks.size)):
        if rank != ranks.rank and len(places := np.flatnonzero(np.isin(mine, point_of[part.elements]))):
            shared[rank] = places
    return Numbering(size, mine, shared)
