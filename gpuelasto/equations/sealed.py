"""Incompressible parts whose whole boundary is held along its normal. Each gets a mean pressure of 0."""

import numpy as np
import scipy.sparse as sp

from ..backend import Array, run_plan
from ..fem.constraints.openings import Openings
from ..fem.constraints.projector import Projector
from ..fem.model import Model
from ..fem.projection import weigh_pressure_functions
from ..linalg.block_csr import BlockCsr

_RUN = 512  # entries of a sum that one team of threads adds up. A part may have millions.


class SealedParts:
    """Each condition's multiplier is a uniform dilation, which absorbs a part's one excess mass equation."""

    def __init__(self, model: Model, openings: Openings, projector: Projector) -> None:
        mesh = model.mesh
        node_part = np.empty(mesh.pressure.size, int)
        node_part[mesh.pressure.element_nodes(np.arange(mesh.element_count))] = openings.element_part[:, None]
        local = model.subdomain.pressure.nodes
        nodes = np.flatnonzero(np.isin(node_part[local], openings.sealed_parts) & projector.is_seen[local])
        parts = np.searchsorted(openings.sealed_parts, node_part[local[nodes]])

        weighed = model.layout.zeros()
        weigh_pressure_functions(model, weighed)
        volumes = model.backend.download(model.layout.split(weighed)[1])[nodes]
        is_owned = model.layout.pressure.owned[nodes]
        count = len(openings.sealed_parts)
        part_volumes = model.ranks.sum(np.bincount(parts, is_owned * volumes, count).astype(float))
        per_volume = is_owned / part_volumes[parts]
        self._mean = _Projection(model, count, parts, nodes, per_volume * volumes, np.ones(len(nodes)))
        self._dilation = _Projection(model, count, parts, nodes, per_volume, volumes)

    def remove_mean_pressure(self, unknown: Array) -> None:
        self._mean.remove_from(unknown)

    def remove_volume_change(self, residual: Array) -> None:
        self._dilation.remove_from(residual)


class _Projection:
    """Takes `shapes` times Σ `weights` · x from the pressures of x, with a sum for each part."""

    def __init__(
        self,
        model: Model,
        count: int,
        parts: np.ndarray,
        nodes: np.ndarray,
        weights: np.ndarray,
        shapes: np.ndarray,
    ) -> None:
        self._layout = model.layout
        size = model.layout.pressure.size
        keys, runs = np.unique(np.arange(len(nodes)) // _RUN * count + parts, return_inverse=True)
        run_count = max(len(keys), 1)  # a rank may have none of the nodes
        self._to_runs, self._to_parts, self._to_nodes = (
            BlockCsr.upload(model.backend, sp.csr_array(entries, shape=shape))
            for entries, shape in (
                ((weights, (runs, nodes)), (run_count, size)),
                ((np.ones(len(keys)), (keys % count, np.arange(len(keys)))), (count, run_count)),
                ((shapes, (nodes, parts)), (size, count)),
            )
        )
        self._runs = model.vectors.zeros(run_count)
        self._sums = model.vectors.zeros(count)

    def remove_from(self, x: Array) -> None:
        pressure = self._layout.split(x)[1]
        plan = [
            self._to_runs.product(self._runs, pressure),
            self._to_parts.product(self._sums, self._runs),
            *self._layout.pressure.sum_over_ranks(self._sums),
            self._to_nodes.product(pressure, self._sums, -1.0, addend=pressure),
        ]
        run_plan(plan)
