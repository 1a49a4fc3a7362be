"""The constraints' projectors on the device: onto what they hold, and onto what they leave free."""

import numpy as np
import scipy.sparse as sp

from ...backend import Array, Footprint, Plan, run_plan
from ...linalg.block_csr import BlockCsr
from ...linalg.distribution import unknowns_of
from ...linalg.operators import Operator
from ...linalg.vectors import Gather
from ..model import Model
from ..parts.parts import Parts
from .constraint_map import ConstraintMap
from .unseen import seen_pressures


class Projector:
    """Fixed unknowns need only the mask `is_free`, which kernels apply anyway. `confine` does the rest."""

    def __init__(self, model: Model, constraints: ConstraintMap, parts: Parts | None) -> None:
        self.parts = parts
        self._layout, self._vectors, self.constraints = model.layout, model.vectors, constraints
        backend, space, nodes = model.backend, model.layout.velocity, model.subdomain.velocity.nodes
        self.is_seen = seen_pressures(model.problem, constraints.is_free)
        self.free_on_host = model.layout.joined(
            constraints.is_free[nodes],
            self.is_seen[model.subdomain.pressure.nodes],
            parts.is_free if parts else 0.0,
        )
        self.is_free = model.vectors.upload(self.free_on_host)

        local = model.subdomain.velocity.local[constraints.unknowns // 3]
        self._is_here = local >= 0
        places = (3 * local + constraints.unknowns % 3)[self._is_here]
        self._values, self._spread = (
            backend.zeros(len(places)),
            Gather(model.vectors, places, np.arange(len(places)), model.layout.whole.size),
        )

        self._inclined = self._points = None
        if not constraints.is_axial:
            mine, self._held = unknowns_of(nodes), space.zeros()
            self._inclined = BlockCsr.upload(backend, constraints.inclined[mine][:, mine], (3, 3))
            if constraints.point_basis.nnz:
                basis = constraints.point_basis[:, mine]
                owned = basis @ sp.diags_array(space.owned.astype(float))
                self._points = BlockCsr.upload(backend, owned), BlockCsr.upload(backend, basis.T)
                self._at_points = backend.zeros(basis.shape[0])

    @staticmethod
    def footprint(unknowns: int) -> Footprint:
        return Footprint.of_vectors(2, unknowns)

    def confine(self, x: Array) -> Plan:
        """Takes from x what inclined rollers and held points forbid."""
        if not self._inclined:
            return []
        plan: Plan = [self._inclined.product(self._held, x)]
        if self._points:
            measure, spread = self._points
            plan += [
                measure.product(self._at_points, x),
                *self._layout.velocity.sum_over_ranks(self._at_points),
                spread.product(self._held, self._at_points, addend=self._held),
            ]
        velocity = x[: self._held.size]
        return [*plan, self._vectors.combine(velocity, 1.0, velocity, -1.0, self._held)]

    def confined(self, inverse: Operator) -> Operator:
        """An approximate inverse among the free motions, from one that knows only the mask. It changes x."""
        if not self._inclined:
            return inverse
        return lambda out, x: [*self.confine(x), *inverse(out, x), *self.confine(out)]

    def free_part(self, out: Array, x: Array) -> Plan:
        return [self._vectors.multiply(out, self.is_free, x), *self.confine(out)]

    def free_force(self, out: Array, force: Array) -> Plan:
        """As `free_part`, with the forces on bonded nodes acting on their rigid parts."""
        if not self.parts:
            return self.free_part(out, force)
        return [self._vectors.copy(out, force), *self.parts.gathered(out), *self.free_part(out, out)]

    def carried(self, x: Array) -> Plan:
        """Fills in the bonded nodes of a change of the unknowns."""
        return self.parts.carried(x) if self.parts else []

    def held_part(self, out: Array, x: Array) -> None:
        """`out` is not x. At bonded nodes it is what the parts' held motions make."""
        run_plan([*self.free_part(out, x), self._vectors.combine(out, 1.0, x, -1.0, out)])
        run_plan(self.parts.carried_rigidly(out) if self.parts else [])

    def spread(self, out: Array, values: np.ndarray) -> None:
        """A whole vector from values at the constraints' `unknowns`."""
        self._layout.backend.write(self._values, values[self._is_here])
        self._spread.bind(out, self._values)()
