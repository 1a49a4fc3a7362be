"""The fields of a frame. The device evaluates and averages them, and only what is saved leaves it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..backend import Array, Footprint, Plan, run_plan
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.discretisation import Discretisation
from ..linalg.distribution import Distribution, Numbering
from ..linalg.vectors import padded
from ..mesh import Mesh
from ..stepping.state import Fields

# Where each field lies among a point's items, once frame.cu has finished them.
_ITEMS = {
    "position": [0, 1, 2],
    "displacement": [3, 4, 5],
    "velocity": [6, 7, 8],
    "pressure": [9],
    "J": [10],
    "cauchy_stress": [11, 12, 13, 16, 14, 15],  # in VTK's order: xx, yy, zz, xy, yz, xz
    "von_mises": [17],
    "fibre_stretch": [18],
    "fibre": [19, 20, 21],
}
_WITHOUT_GRADIENT = 10  # the first items need none
_ITEM_COUNT, _WITH_FIBRES = 18, 28
_FILE = "diagnostics/frame.cu"


class _Samples(NamedTuple):
    """Which points of a chunk give some of the items to which points of the grid. See `add_samples`."""

    first: int
    last: int
    targets: Array
    starts: Array
    sources: Array


class FieldSampler:
    """Samples the points of `Mesh.frame_rule`, and averages them on `Mesh.frame_grid`.

    Where the map is too weak for a gradient, all that depends on one comes from the nearest quadrature point.
    """

    def __init__(self, model: Discretisation, fields: Fields) -> None:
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

        self._samples: dict[ElementBlock, dict[int, list[_Samples]]] = {}  # by each chunk's first batch
        is_weak, nearest = mesh.weak_points(model.problem.quadrature)
        local_point_of = np.searchsorted(points, point_of).astype(np.int32)
        for block in model.blocks_for(mesh.frame_rule, model.subdomain.elements):
            own = np.arange(block.scratch.points)
            targets, weak = local_point_of[:, : len(own)], is_weak[:, : len(own)]
            elements = block.elements[block.is_element]
            if not len(chosen := elements[weak[elements].any(axis=1)]):
                self._add_samples(block, 0, self._items, targets, own)
                continue
            self._add_samples(block, 0, _WITHOUT_GRADIENT, targets, own)
            self._add_samples(block, _WITHOUT_GRADIENT, self._items, np.where(weak, -1, targets), own)
            (at_quadrature,) = model.blocks_for(model.problem.rule, chosen)
            sound = nearest[mesh.shapes.index(block.shape), : len(own)]
            self._add_samples(
                at_quadrature, _WITHOUT_GRADIENT, self._items, np.where(weak, targets, -1), sound
            )

    @staticmethod
    def footprint(mesh: Mesh) -> Footprint:
        """The grid has about a third as many points as there are samples."""
        samples = mesh.element_count * len(mesh.frame_rule(mesh.shapes[-1]).points)
        return ElementBlock.footprint(mesh, mesh.frame_rule) + Footprint(
            device=80 * samples, root=140 * samples
        )

    def sample(self, names: Iterable[str]) -> dict[str, np.ndarray]:
        """Arrays by grid point, with a last axis for components. Only the root gets any."""
        space, stride, sums = self._space, self._stride, self._sums
        blocks, whole = (
            self._model.vectors.blocks_for(stride),
            {"size": stride, "items": self._items, "sums": sums},
        )
        self._program.bind("clear_samples", blocks, **whole)()
        for block in self._samples:
            run_plan(self._sweep(block))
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

    def _add_samples(
        self, block: ElementBlock, first: int, last: int, targets: np.ndarray, points: np.ndarray
    ) -> None:
        """`targets` (element, sample) are grid points or -1, and `points` the block's point of each."""
        upload, field = self._model.backend.upload, block.scratch.field("fields", self._items)
        for start, count in block.chunks:
            chunk = slice(start, start + count)
            wanted = np.where(block.is_element[chunk, :, None], targets[block.elements[chunk]], -1)
            places = field.places(count)[..., points][wanted >= 0]
            order = np.argsort(wanted[wanted >= 0], kind="stable")
            listed, counts = np.unique(wanted[wanted >= 0], return_counts=True)
            arrays = (
                upload(each, np.int32) for each in (listed, np.append(0, counts.cumsum()), places[order])
            )
            self._samples.setdefault(block, {}).setdefault(start, []).append(_Samples(first, last, *arrays))

    def _sweep(self, block: ElementBlock) -> Plan:
        sweep, fields = Sweep(block), block.scratch.field("fields", self._items)
        program, added_stress = block.material_program("diagnostics/fields.cu"), block.scratch("added", 6)
        sweep.launch(program, "clear_added_stress", added_stress=added_stress)
        self._fields.add_stresses(sweep, added_stress)
        sweep.launch(
            program,
            "point_fields",
            constants=block.material.constants,
            directions=block.directions,
            direction_items=3 * block.material.directions,
            added_stress=added_stress,
            reference=sweep.vector(self._model.positions),
            displacement=sweep.gradient(self._fields.displacement),
            velocity=sweep.vector(self._fields.velocity),
            pressure=sweep.scalar(self._fields.pressure),
            shown_penalty=block.material.penalty.shown,
            items=self._items,
            fields=fields.values,
        )

        def add_up(first: int, count: int) -> Plan:
            arrays = {
                "apart": fields.item_stride,
                "stride": self._stride,
                "fields": fields.values,
                "sums": self._sums,
            }
            return [
                self._program.bind(
                    "add_samples",
                    self._model.vectors.blocks_for(samples.targets.size),
                    size=samples.targets.size,
                    **samples._asdict(),
                    **arrays,
                )
                for samples in self._samples[block][first]
            ]

        sweep.stages.append(add_up)
        return sweep.plan()


def _numbering(model: Discretisation, point_of: np.ndarray, size: int) -> Numbering:
    """Of the grid's points that this rank's elements have."""
    ranks = model.ranks
    if ranks.size == 1:
        return Numbering.whole(size)
    mine, shared = np.unique(point_of[model.subdomain.elements]), {}
    for rank, part in enumerate(model.mesh.partition(ranks.size)):
        if rank != ranks.rank and len(places := np.flatnonzero(np.isin(mine, point_of[part.elements]))):
            shared[rank] = places
    return Numbering(size, mine, shared)
