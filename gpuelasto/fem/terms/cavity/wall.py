"""A cavity's wall and its lids on the device. The kernels and the lids' rows are described in cavity.cu."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp

from ....backend import Argument, Array, Launch, Plan
from ....case.cavities import Enclosure, apex_factor, centre_map
from ....case.former_defaults import FIXED_LIDS
from ....case.problem import Cavity
from ....linalg.block_csr import BlockCsr
from ....linalg.distribution import unknowns_of
from ....linalg.vectors import Gather, padded
from ...blocks.faces import FaceBlock
from ...blocks.layout import lanes_last, vector_targets
from ...model import Model
from ...nodal_forces import NodalForces

_FILE = "fem/terms/cavity.cu"
_FIRST_APEX = 2  # the row after that of the origin, and that of the nodes which lie on no rim


class Lids:
    """The linear map from a nodal field to the lids' rows, and its transpose. Every rank has all the rows."""

    def __init__(self, model: Model, enclosure: Enclosure) -> None:
        self._vectors = model.vectors
        self._space = model.layout.velocity
        is_on_rim = enclosure.node_rim >= 0
        centres = enclosure.centre_weights[:, is_on_rim].toarray()
        origin = centres.mean(axis=0)
        rows = np.vstack([origin, np.zeros_like(origin), apex_factor(model.mesh) * (centres - origin)])
        self.size = 3 * len(rows)

        local = model.subdomain.velocity.local[enclosure.nodes[is_on_rim]]
        is_mine = (local >= 0) & self._space.owned[3 * local]
        self.unknowns = unknowns_of(local[is_mine])
        self._maps = None
        if is_mine.any():
            matrix = sp.kron(
                sp.csr_array(rows[:, is_mine]), sp.csr_array(centre_map(model.mesh)), format="csr"
            )
            self._maps = [BlockCsr.upload(model.backend, each, (3, 3)) for each in (matrix, matrix.T)]

    def measure(self, outs: Array, *fields: Array) -> Plan:
        """The rows of each field, one after the other."""
        vectors = self._vectors
        own = vectors.zeros(outs.size)
        plan: Plan = []
        if self._maps:
            places = vectors.backend.upload(self.unknowns, np.int32)
            on_rims = vectors.zeros(places.size)
            for k, field in enumerate(fields):
                plan += [
                    vectors.take(on_rims, field, places),
                    self._maps[0].product(self.part(own, k), on_rims),
                ]
        return [*plan, vectors.copy(outs, own), *self._space.sum_over_ranks(outs)]

    def spread(self, out: Array, own_forces: Array) -> Plan:
        """From each rank's share of the forces on the rows, to those on this rank's `unknowns`."""
        forces = self.zeros()
        plan = [self._vectors.copy(forces, own_forces), *self._space.sum_over_ranks(forces)]
        return [*plan, self._maps[1].product(out, forces)] if self._maps else plan

    def zeros(self, fields: int = 1) -> Array:
        return self._vectors.zeros(fields * padded(self.size))

    def part(self, stacked: Array, field: int) -> Array:
        return stacked[field * padded(self.size) : (field + 1) * padded(self.size)]


class Wall:
    """Every rank must run these plans. `faces` are its own, if it has any."""

    def __init__(self, model: Model, cavity: Cavity) -> None:
        self._model = model
        enclosure = cavity.enclosure
        follows_rims = enclosure.has_own_lids and FIXED_LIDS.name not in model.problem.former_defaults
        self.lids = Lids(model, enclosure) if follows_rims else None
        self.faces = FaceBlock.of(model.backend, model.subdomain, cavity.faces, model.problem.quadrature)
        if not (faces := self.faces):
            return
        rest = np.concatenate(enclosure.at_points(faces.faces, model.problem.quadrature), axis=1)
        self._arrays = {"rest": faces.point_field(rest.reshape(len(rest), 18, -1)).values, "lid_rows": None}
        if self.lids:
            nodes = model.mesh.face_nodes(model.mesh.velocity, faces.faces)
            rims = enclosure.node_rim[np.searchsorted(enclosure.nodes, nodes)]
            rows = lanes_last(_FIRST_APEX + rims, model.backend.lanes)
            self._arrays["lid_rows"] = model.backend.upload(rows, np.int32)
            targets = vector_targets(rows, faces.is_face, 3)
            on_rims = np.flatnonzero(targets >= 3 * _FIRST_APEX)
            self._to_apexes = Gather(model.vectors, targets[on_rims], on_rims, self.lids.size)

    def with_lids(self, **fields: Array | None) -> tuple[Plan, dict[str, Array | None]]:
        """A plan that finds how these fields move the lids, and a kernel's arguments for both."""
        arguments = fields | {f"{name}_lids": None for name in fields}
        if not self.lids:
            return [], arguments
        given = {name: field for name, field in fields.items() if field is not None}
        stacked = self.lids.zeros(len(given))
        arguments |= {f"{name}_lids": self.lids.part(stacked, k) for k, name in enumerate(given)}
        return self.lids.measure(stacked, *given.values()), arguments

    def growth(
        self, totals: Array | None, base: Array | None, unknown: Array, du_dx: float, span: float
    ) -> Plan:
        """`totals` has an entry for each batch of `faces`."""
        plan, fields = self.with_lids(base=base, unknown=unknown)
        if self.faces:
            plan.append(self._bind("cavity_growth", du_dx=du_dx, span=span, totals=totals, **fields))
        return plan

    def growth_from_rest(self, totals: Array | None, displacement: Array) -> Plan:
        return self.growth(totals, None, displacement, du_dx=1.0, span=1.0)

    def add_force(self, forces: NodalForces, base: Array, unknown: Array, **arguments: Argument) -> None:
        plan, fields = self.with_lids(base=base, unknown=unknown)
        self._add(forces, plan, "cavity_force", fields | arguments)

    def add_lid_product(self, forces: NodalForces, x: Array, linearised: Mapping[str, Argument]) -> None:
        plan, fields = self.with_lids(x=x)
        self._add(forces, plan, "cavity_lid_product", {**fields, **linearised})

    def assemble(self, matrix: BlockCsr, linearised: Mapping[str, Argument]) -> Plan:
        """This alone needs no other rank."""
        if not self.faces:
            return []
        return self.faces.assemble(matrix, _FILE, "cavity_tangent", {}, **self._arrays, **linearised)

    def _add(self, forces: NodalForces, before: Plan, kernel: str, arguments: Mapping[str, Argument]) -> None:
        """Of a kernel that gives forces on the faces and on the lids."""
        faces = self.faces
        lids = self.lids
        on_lids = lids.zeros() if lids else None
        if faces:
            forces.add(faces.targets, lambda out: before + self._integrate(kernel, arguments, out, on_lids))
        if lids:
            assert on_lids is not None
            # Filled up, so that the face vectors which follow start on a whole SIMD vector.
            targets = np.pad(
                lids.unknowns, (0, padded(len(lids.unknowns)) - len(lids.unknowns)), constant_values=-1
            )
            forces.add(targets, lambda out: ([] if faces else before) + lids.spread(out, on_lids))

    def _integrate(
        self, kernel: str, arguments: Mapping[str, Argument], out: Array, on_lids: Array | None
    ) -> Plan:
        assert self.faces
        backend = self._model.backend
        batches = self.faces.count
        lid_vectors = backend.zeros(out.size) if self.lids else None
        origin_forces = backend.zeros(3 * batches) if self.lids else None
        outs = {"face_vectors": out, "lid_vectors": lid_vectors, "origin_forces": origin_forces}
        plan: Plan = [self._bind(kernel, batches=batches, **outs, **arguments)]
        if self.lids:
            assert on_lids is not None and origin_forces is not None
            plan.append(self._to_apexes.bind(on_lids, lid_vectors))
            plan.append(self._model.vectors.reduce_rows(on_lids[:3], origin_forces, batches))
        return plan

    def _bind(self, kernel: str, **arguments: Argument) -> Launch:
        assert self.faces
        return self.faces.bind(_FILE, kernel, {}, **self._arrays, **arguments)
