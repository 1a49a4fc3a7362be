"""The fields of a frame. The device evaluates and averages them, and only what is saved leaves it."""

from collections.abc import Iterable

import numpy as np

from ..backend import Argument, Dispatch, Footprint, Plan, run_plan
from ..fem.blocks.basis import Stage
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.blocks.layout import PointField, Scratch
from ..fem.model import Model
from ..linalg.distribution import Distribution, Numbering
from ..linalg.vectors import padded
from ..mesh import Mesh
from ..stepping.state import Fields
from .recovery import REACH, RESOLVED, fit_matrix

# Where each field lies among the items of items.cuh, once frame.cu has finished them.
_ITEMS = {
    "position": [0, 1, 2],
    "displacement": [3, 4, 5],
    "velocity": [6, 7, 8],
    "pressure": [9],
    "J": [10],
    "von_mises": [12],
    "cauchy_stress": [13, 14, 15, 18, 16, 17],  # in VTK's order: xx, yy, zz, xy, yz, xz
    "fibre_stretch": [19],
    "fibre": [20, 21, 22],
}
_FIRST_RECOVERED = 10
_ITEM_COUNT = 19
_WITH_FIBRES = 29
_FILE = "diagnostics/frame.cu"


class FieldSampler:
    """Samples the points of `Mesh.frame_rule`, and averages them on `Mesh.frame_grid`.

    The solution is evaluated there. All that depends on its gradient is recovered from the quadrature points.
    """

    def __init__(self, model: Model, fields: Fields) -> None:
        """It samples the fields as they are at each call."""
        self._model, self._fields, mesh = model, fields, model.mesh
        self._items = _WITH_FIBRES if model.case.has_fibres else _ITEM_COUNT
        point_of, cells = mesh.frame_grid()
        self.cells = cells if model.ranks.is_root else None
        counts = np.array([len(mesh.frame_rule(shape).points) for shape in mesh.shapes])
        sharers = np.bincount(point_of[np.arange(point_of.shape[1]) < counts[mesh.element_shape, None]])
        space = self._space = Distribution(
            model.vectors, model.ranks, _numbering(model, point_of, len(sharers))
        )
        points, self._stride = space.numbering.global_index, padded(space.size)
        self._sums = model.backend.zeros(self._items * self._stride)
        self._sharers = model.backend.upload(np.append(sharers[points], np.ones(self._stride - space.size)))
        self._owned = model.backend.upload(np.flatnonzero(space.owned), np.int32)
        self._program = model.vectors.program_of(_FILE)

        targets = np.searchsorted(points, point_of).astype(np.int32)
        self._evaluate: Plan = []
        for block in model.blocks_for(mesh.frame_rule, model.subdomain.elements):
            self._evaluate += self._plan_values(block, targets)
        self._recovered: dict[Scratch, PointField] = {}  # at the frame's points, for a chunk
        self._recoveries = {block: self._recovery(block, targets) for block in model.blocks}

    @staticmethod
    def footprint(mesh: Mesh) -> Footprint:
        """The grid has about a third as many points as there are samples."""
        samples = mesh.element_count * len(mesh.frame_rule(mesh.shapes[-1]).points)
        return ElementBlock.footprint(mesh, mesh.frame_rule) + Footprint(
            device=90 * samples, root=140 * samples
        )

    def sample(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Arrays by grid point, with a last axis for components. Only the root gets any."""
        space, stride, sums = self._space, self._stride, self._sums
        blocks = self._model.vectors.blocks_for(stride)
        whole: dict[str, Argument] = {"size": stride, "items": self._items, "sums": sums}
        self._program.bind("clear_samples", blocks, **whole)()
        run_plan(self._evaluate)
        for block, recovery in self._recoveries.items():
            sweep = self._sweep_fields(block)
            sweep.stages += recovery
            run_plan(sweep.plan())
        for item in range(self._items):
            run_plan(space.sum_shared(sums[item * stride : (item + 1) * stride]))
        self._program.bind("finish_samples", blocks, sharers=self._sharers, **whole)()
        fields = {name: self._collect(_ITEMS[name]) for name in names}
        return fields if space.ranks.is_root else {}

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

    def _plan_values(self, block: ElementBlock, targets: np.ndarray) -> Plan:
        """Of a block whose points are the frame's."""
        sweep = Sweep(block)
        values = block.scratch.field("values", _FIRST_RECOVERED)
        sweep.launch(
            block.program("diagnostics/values.cu"),
            "point_values",
            reference=sweep.vector(self._model.positions),
            displacement=sweep.vector(self._fields.displacement),
            velocity=sweep.vector(self._fields.velocity),
            pressure=sweep.scalar(self._fields.pressure),
            values=values.values,
        )
        sweep.stages.append(self._adding_up(block, values, 0, _FIRST_RECOVERED, targets))
        return sweep.plan()

    def _sweep_fields(self, block: ElementBlock) -> Sweep:
        """At the quadrature points. It is made anew for each frame, as the added stresses take its time."""
        sweep = Sweep(block)
        program = block.material_program("diagnostics/fields.cu")
        added_stress = block.scratch("added", 6)
        sweep.launch(program, "clear_added_stress", added_stress=added_stress)
        self._fields.add_stresses(sweep, added_stress)
        sweep.launch(
            program,
            "point_fields",
            constants=block.material.constants,
            directions=block.directions,
            direction_items=3 * block.material.directions,
            added_stress=added_stress,
            displacement=sweep.gradient(self._fields.displacement),
            rate=sweep.gradient(self._fields.rate),
            step=self._fields.step_length(),
            alpha_f=self._model.problem.scheme.alpha_f,
            shown_penalty=block.material.shown_penalty,
            last=self._items,
            fields=block.scratch("fields", self._items - _FIRST_RECOVERED),
        )
        return sweep

    def _recovery(self, block: ElementBlock, targets: np.ndarray) -> list[Stage]:
        """What follows `_sweep_fields`."""
        backend, scratch = self._model.backend, block.scratch
        items = self._items - _FIRST_RECOVERED
        samples = self._model.mesh.frame_rule(block.shape).points
        fields = scratch.field("fields", items)
        if scratch not in self._recovered:
            count = len(samples)
            self._recovered[scratch] = PointField(
                backend, scratch.batches, items, count, count, scratch.lanes
            )
        recovered = self._recovered[scratch]
        launch = self._program.bind(
            "recover",
            0,
            items=items,
            group=scratch.group,
            points=scratch.points,
            apart=fields.item_stride // backend.lanes,
            samples=len(samples),
            out_apart=recovered.item_stride // backend.lanes,
            reach=REACH,
            resolved=RESOLVED,
            fit=backend.upload(fit_matrix(block.shape, scratch.rule, samples).T),
            fields=fields.values,
            out=recovered.values,
        )
        return [
            lambda _, count: [Dispatch(launch, count, {})],
            self._adding_up(block, recovered, _FIRST_RECOVERED, self._items, targets),
        ]

    def _adding_up(
        self, block: ElementBlock, field: PointField, first: int, last: int, targets: np.ndarray
    ) -> Stage:
        """Of a field with the items from `first` up to `last`, at the grid's `targets` (element, sample)."""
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
                first=first,
                last=last,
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
