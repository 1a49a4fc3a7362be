"""Values at chosen points. The rank that has a probe's element finds them, on its device."""

from functools import cached_property

import numpy as np

from ..backend import Array, Dispatch, Later, Launch, Plan, run_plan
from ..case.observers import PROBE_COLUMNS, SCALARS
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.blocks.subdomain import LocalSpace
from ..fem.model import Model
from ..linalg.vectors import Gather, padded
from ..stepping.state import Fields
from .at_points import PointItems, chunks_with
from .items import DISPLACEMENT, FIRST_RECOVERED, PRESSURE, VELOCITY, Items
from .recovery import fit_matrix, limiter_arguments

_OF_THE_SOLUTION = {"displacement", "velocity", "pressure"}


class Probes:
    """Their values lie in a table [item][probe], which is filled and finished as a frame's is."""

    def __init__(self, model: Model, fields: Fields) -> None:
        self._model = model
        self._fields = fields
        # Each column's probe, and the scalar that it shows.
        columns = {
            f"{probe.name}_{suffix}": (number, scalar)
            for number, probe in enumerate(model.case.probe)
            for suffix, scalar in (PROBE_COLUMNS | {name: name for name in probe._scalars}).items()
        }
        self._columns = list(columns)
        self._items = Items(SCALARS[scalar].field for _, scalar in columns.values())
        self._probes = _own_probes(model)
        if not self._probes:
            return
        self._width = padded(len(self._probes))
        self._table = model.backend.zeros(self._items.count * self._width)
        self._interpolate = [
            self._interpolation(model.subdomain.velocity, fields.displacement, DISPLACEMENT, 3),
            self._interpolation(model.subdomain.velocity, fields.velocity, VELOCITY, 3),
            self._interpolation(model.subdomain.pressure, fields.pressure, PRESSURE, 1),
        ]
        place_of = {number: place for place, number in enumerate(self._probes)}
        self._is_own = np.array([number in place_of for number, _ in columns.values()])
        entries = [
            self._items.of_scalar(scalar) * self._width + place_of[number]
            for number, scalar in columns.values()
            if number in place_of
        ]
        self._values = model.backend.zeros(len(entries))
        self._pick = model.vectors.take(self._values, self._table, model.backend.upload(entries, np.int32))

    def request(self) -> Later[dict[str, float]]:
        """Their columns of the history. Every rank must read them."""
        own = self._request_own() if self._probes else None

        def read() -> dict[str, float]:
            values = np.zeros(len(self._columns))
            if own:
                values[self._is_own] = own()
            return dict(zip(self._columns, self._model.ranks.sum(values).tolist(), strict=True))

        return read if self._columns else dict

    def _request_own(self) -> Later[np.ndarray]:
        plan: Plan = [*self._interpolate]
        # The pressure includes the volume penalty's share, as in a frame.
        has_penalty = any(penalty.shown for penalty in self._model.scales.penalties)
        if has_penalty or not self._items.names <= _OF_THE_SOLUTION:
            plan = [self._clear, *plan]
            for block in self._blocks:
                plan += block.plan(self._fields)
            plan += self._finish
        run_plan([*plan, self._pick])
        return self._model.backend.request(self._values)

    def _interpolation(self, space: LocalSpace, vector: Array, item: int, components: int) -> Launch:
        located = [self._model.problem.probes[number] for number in self._probes]
        bases = [self._model.mesh.basis_at(space.space, probe.element, probe.xi) for probe in located]
        nodes, shapes = (np.array(each)[:, :, None] for each in zip(*bases, strict=True))
        component = np.arange(components)
        targets = (item + component) * self._width + np.arange(len(located))[:, None, None]
        sources = components * space.local[nodes] + component
        targets, sources, shapes = (each.ravel() for each in np.broadcast_arrays(targets, sources, shapes))
        return Gather(self._model.vectors, targets, sources, scales=shapes).bind(self._table, vector)

    @cached_property
    def _clear(self) -> Launch:
        """The table is finished in place, so its padding must not keep the last values."""
        program = self._model.vectors.program_of("diagnostics/frame.cu")
        blocks = self._model.vectors.blocks_for(self._table.size)
        return program.bind("clear_samples", blocks, size=self._table.size, items=1, sums=self._table)

    @cached_property
    def _finish(self) -> list[Launch]:
        return self._items.finishing(self._model.vectors, self._table, self._width)

    @cached_property
    def _blocks(self) -> list["_ProbedBlock"]:
        model = self._model
        elements = [model.problem.probes[number].element for number in self._probes]
        blocks = []
        for block in model.blocks:
            places = np.flatnonzero(np.isin(elements, block.elements))
            if len(places):
                out = self._table[FIRST_RECOVERED * self._width + places[0] :]
                probes = [self._probes[place] for place in places]
                blocks.append(_ProbedBlock(model, block, self._items, probes, out, self._width))
        return blocks


class _ProbedBlock:
    """Recovers the items of the `probes` in one block, into `out`, whose items lie `width` apart."""

    def __init__(
        self, model: Model, block: ElementBlock, items: Items, probes: list[int], out: Array, width: int
    ) -> None:
        self._model = model
        self._items = items
        self._points = PointItems(block, range(FIRST_RECOVERED, items.derived))
        located = [model.problem.probes[number] for number in probes]
        self._batches, lanes = np.array([_batch_and_lane(block, probe.element) for probe in located]).T
        self._chunks = chunks_with(block, self._batches)
        firsts = np.array([first for first, _ in self._chunks])
        in_chunk = self._batches - firsts[np.searchsorted(firsts, self._batches, side="right") - 1]
        field = self._points.field
        points = np.array([model.mesh.within_element(probe.element, probe.xi) for probe in located])
        self._recover = model.backend.program("diagnostics/probes.cu", threads=32).bind(
            "recover_at_probes",
            0,
            first_probe=0,
            items=items.recovered,
            points=block.scratch.points,
            step=block.scratch.lanes,
            apart=field.item_stride,
            out_apart=width,
            **limiter_arguments(items),
            places=model.backend.upload(in_chunk * items.recovered * field.item_stride + lanes, np.int32),
            fit=model.backend.upload(fit_matrix(block.shape, block.scratch.rule, points)),
            fields=field.values,
            out=out,
        )

    def plan(self, fields: Fields) -> Plan:
        sweep = Sweep(self._points.block)
        self._points.add_gradients(sweep, self._model, fields, self._items)
        sweep.stages.append(self._recovery)
        return sweep.plan(self._chunks)

    def _recovery(self, first: int, count: int) -> Plan:
        start, end = np.searchsorted(self._batches, [first, first + count]).tolist()
        return [Dispatch(self._recover, end - start, {"first_probe": start})]


def _own_probes(model: Model) -> list[int]:
    """The numbers of this rank's, by block and by batch, so that those of a chunk are neighbours."""
    elements = np.array([probe.element for probe in model.problem.probes], int)
    numbers = []
    for block in model.blocks:
        own = np.flatnonzero(np.isin(elements, block.elements)).tolist()
        numbers += sorted(own, key=lambda number: _batch_and_lane(block, elements[number]))
    return numbers


def _batch_and_lane(block: ElementBlock, element: int) -> tuple[int, int]:
    return divmod(int(((block.elements == element) & block.is_element).argmax()), block.scratch.lanes)
