"""Values at chosen points. They are interpolated on the device."""

from functools import cached_property

import numpy as np

from ..backend import Later, run_plan
from ..fem.blocks.block import ElementBlock, Sweep
from ..fem.model import Model
from ..linalg.distribution import Distribution
from ..linalg.functionals import Functionals
from ..stepping.state import Fields
from .recovery import fit_matrix, recover


class Probes:
    def __init__(self, model: Model, fields: Fields) -> None:
        mesh, layout = model.mesh, model.layout
        self._fields = fields
        self._probes = probes = model.problem.probes
        if not probes:
            return
        (nodes, shapes), (pressure_nodes, pressure_shapes) = (
            map(np.array, zip(*(mesh.basis_at(space, p.element, p.xi) for p in probes), strict=True))
            for space in (mesh.velocity, mesh.pressure)
        )
        self._vectors = _interpolation(layout.velocity, 3, nodes, shapes)
        self._pressures = _interpolation(layout.pressure, 1, pressure_nodes, pressure_shapes)
        self._model = model

    def read(self) -> dict[str, float]:
        """The pressure includes the volume penalty's share, as in a frame."""
        if not self._probes:
            return {}
        fields = self._fields
        requests = [self._vectors.request(field) for field in (fields.displacement, fields.velocity)]
        requests.append(self._pressures.request(fields.pressure))
        is_shown = any(penalty.shown for penalty in self._model.scales.penalties)
        of_penalty = self._penalty.request() if is_shown else None
        values = np.hstack([request().reshape(len(self._probes), -1) for request in requests])
        if of_penalty:
            values[:, -1] += of_penalty()
        suffixes = ("ux", "uy", "uz", "vx", "vy", "vz", "p")
        return {
            f"{probe.name}_{suffix}": value
            for probe, row in zip(self._probes, values.tolist(), strict=True)
            for suffix, value in zip(suffixes, row, strict=True)
        }

    @cached_property
    def _penalty(self) -> "_PenaltyPressure":
        return _PenaltyPressure(self._model, self._fields)


class _PenaltyPressure:
    """The volume penalty's share at each probe, recovered from the quadrature points of its element."""

    def __init__(self, model: Model, fields: Fields) -> None:
        self._model = model
        elements = np.intersect1d([probe.element for probe in model.problem.probes], model.subdomain.elements)
        blocks = model.blocks_for(model.problem.rule, elements)
        self._blocks = [_ProbedBlock(model, block, fields) for block in blocks]

    def request(self) -> Later[np.ndarray]:
        """Every rank must read it."""
        requests = [block.request() for block in self._blocks]

        def read() -> np.ndarray:
            shares = np.zeros(len(self._model.problem.probes))
            for block, request in zip(self._blocks, requests, strict=True):
                shares[block.probes] = request()
            return self._model.ranks.sum(shares)

        return read


class _ProbedBlock:
    """Elements that hold the probes with the numbers `probes`."""

    def __init__(self, model: Model, block: ElementBlock, fields: Fields) -> None:
        self._model = model
        self._step_length = fields.step_length
        located = model.problem.probes
        elements = np.array([probe.element for probe in located])
        self.probes = np.flatnonzero(np.isin(elements, block.elements))
        points = np.array([model.mesh.within_element(located[k].element, located[k].xi) for k in self.probes])
        self._fit = fit_matrix(block.shape, block.scratch.rule, points)

        self._field = block.scratch.new_field(block.count, 2)
        rows = (elements[self.probes, None] == block.elements[block.is_element]).argmax(axis=1)
        self._places = self._field.places(block.count)[block.is_element][rows]
        sweep = Sweep(block)
        self._launch = sweep.launch(
            block.program("diagnostics/probes.cu"),
            "probed_penalty",
            displacement=sweep.gradient(fields.displacement),
            rate=sweep.gradient(fields.rate),
            step=0.0,
            alpha_f=0.0,
            shown_penalty=block.material.shown_penalty,
            out=self._field.values,
        )
        self._plan = sweep.plan()

    def request(self) -> Later[np.ndarray]:
        self._launch.set(step=self._step_length(), alpha_f=self._model.problem.scheme.alpha_f)
        run_plan(self._plan)
        values = self._model.backend.request(self._field.values)
        places = self._places
        return lambda: recover(self._fit, values()[places + self._field.item_stride], values()[places])


def _interpolation(
    space: Distribution, components: int, nodes: np.ndarray, shapes: np.ndarray
) -> Functionals:
    """It gives (probe, component), from `nodes` and their functions' values `shapes`, both (probe, node)."""
    rows = np.arange(len(nodes) * components).reshape(len(nodes), 1, components)
    numbers = components * nodes[:, :, None].astype(np.int64) + np.arange(components)
    return Functionals(space, rows.size, rows, numbers, shapes[:, :, None])
