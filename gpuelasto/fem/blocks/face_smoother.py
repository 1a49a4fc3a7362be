"""Lets tiles cope with faces that are far stiffer than the elements beneath, which no Kronecker model holds.

With T the tiles' inverse, K the faces' matrix and S a model of the elements' matrix among the faces' nodes,

    (A + K)⁻¹ ≈ W T W + (S + K)⁻¹,    W = diag(S) / diag(S + K), in 3 × 3 blocks.

W takes each node from the tiles in just those directions in which K holds it. Overlapping Schwarz on the
nodes of each face inverts S + K. Both follow K on the device.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ...backend import Array, Footprint, Plan, run_plan
from ...linalg.block_csr import BlockCsr
from ...linalg.distribution import Distribution
from ...linalg.jacobi import Jacobi
from ...linalg.operators import Operator
from ...linalg.schwarz import ElementSchwarz
from ...mesh import Faces, Mesh, gauss_rule
from .subdomain import Subdomain


def distinct_faces(lists: Sequence[Faces]) -> Faces:
    return Faces.numbered(np.unique(np.concatenate([np.zeros(0, int), *(faces.numbers for faces in lists)])))


class FaceModel:
    """S. An element's matrix among the nodes of one face is a mass and a Laplacian on that face, with weights
    from the profile (1 − depth)^degree that those nodes' functions have across the element.
    """

    def __init__(self, mesh: Mesh, stiffened: Faces, element_volumes: np.ndarray) -> None:
        self.is_on_faces = np.zeros(mesh.velocity.size, bool)
        self.is_on_faces[mesh.face_nodes(mesh.velocity, stiffened)] = True
        # The functions at the rim also reach into elements whose faces are not stiffened.
        skin = mesh.skin(range(mesh.region_count))
        near = skin[self.is_on_faces[mesh.face_nodes(mesh.velocity, skin)].any(axis=1)]
        self.faces = distinct_faces([stiffened, near])
        self.is_stiffened = np.isin(self.faces.numbers, stiffened.numbers)
        self.nodes = mesh.face_nodes(mesh.velocity, self.faces)

        degree = mesh.velocity.degree
        line, weights = gauss_rule(degree + 1)
        values, slopes = mesh.face_basis(mesh.velocity, self.faces, line)
        tangents = slopes @ mesh.positions[self.nodes][:, None]
        metric = np.einsum("fiqx,fjqx->fqij", tangents, tangents)
        areas = np.sqrt(abs(np.linalg.det(metric))) * np.outer(weights, weights).ravel()
        mass = (areas[:, :, None] * values).mT @ values
        fluxes = np.einsum("fqij,fjqa->fiqa", areas[:, :, None, None] * np.linalg.pinv(metric), slopes)
        laplacian = (fluxes.mT @ slopes).sum(axis=1)

        per_depth = (areas.sum(axis=1) / element_volumes[self.faces.element])[:, None, None]
        of_profile = np.divide(1, (2 * degree + 1) * per_depth, out=0 * per_depth, where=per_depth > 0)
        of_slope = degree**2 / (2 * degree - 1) * per_depth
        self.integrals = mass.sum(axis=2)  # (face, function)
        self._mass = of_profile * mass
        self._laplacian = of_slope * mass + of_profile * laplacian

    def matrix(self, inertia: np.ndarray, viscosity: np.ndarray, is_counted: np.ndarray) -> sp.csr_array:
        """In the global numbering, and for one component. The arguments are by element."""
        elements = self.faces.element[:, None, None]
        entries = inertia[elements] * self._mass + viscosity[elements] * self._laplacian
        rows, columns = np.broadcast_arrays(self.nodes[:, :, None], self.nodes[:, None])
        is_kept = is_counted[elements] & self.is_on_faces[rows] & self.is_on_faces[columns]
        size = len(self.is_on_faces)
        return sp.csr_array((entries[is_kept], (rows[is_kept], columns[is_kept])), shape=(size, size))


class FaceSmoother:
    """`refresh` brings it up to date with K, which a rank without such faces does not have."""

    def __init__(
        self,
        space: Distribution,
        subdomain: Subdomain,
        model: FaceModel,
        coefficients: tuple[np.ndarray, np.ndarray],
        stiffness: BlockCsr | None,
        is_free: np.ndarray,
        tiles: Operator,
    ) -> None:
        """The `coefficients` are each element's inertia and viscosity. `is_free` is by global node."""
        self._space = space
        self._tiles = tiles
        nodes = subdomain.velocity.nodes
        is_inside = ~model.is_on_faces[nodes]
        # The other nodes have a 1 on the diagonal, which makes W the identity there.
        own = model.matrix(*coefficients, subdomain.has_element)[nodes][:, nodes]
        own += sp.diags_array(1.0 * is_inside * space.owned[::3])
        diagonal = (
            model.matrix(*coefficients, np.ones_like(subdomain.has_element)).diagonal()[nodes] + is_inside
        )
        of_elements = BlockCsr.upload(space.backend, sp.kron(own, sp.eye_array(3), format="csr"), (3, 3))
        whole = BlockCsr(space.backend, of_elements.pattern, (3, 3))
        self._release = Jacobi(
            space, whole, space.vectors.upload(is_free[nodes] / np.sqrt(diagonal)[:, None])
        )
        self._on_faces = _schwarz(space, subdomain, model, whole, is_free[nodes])
        self.refresh: Plan = [whole.copy_from(of_elements)]
        self.refresh += [whole.add(stiffness)] if stiffness else []
        self.refresh += self._release.refresh + self._on_faces.refresh
        run_plan(self.refresh)

    @staticmethod
    def footprint(mesh: Mesh, faces: int) -> Footprint:
        width = (mesh.velocity.degree + 1) ** 2
        # Each face has its block's inverse, and brings some four nodes to two matrices.
        by_face = 72 * width**2 + 100 * width + 4 * 148 * (mesh.velocity.degree + 2) ** 2
        return Footprint(device=faces * by_face + 430 * mesh.velocity.size, host=16 * faces * width**2)

    def __call__(self, out: Array, x: Array) -> Plan:
        first, second = self._space.zeros(), self._space.zeros()
        return [
            *self._release(first, x),
            *self._tiles(second, first),
            *self._release(out, second),
            *self._on_faces(first, x),
            self._space.vectors.combine(out, 1.0, out, 1.0, first),
        ]


def _schwarz(
    space: Distribution, subdomain: Subdomain, model: FaceModel, matrix: BlockCsr, is_free: np.ndarray
) -> ElementSchwarz:
    """A face's say at a node is its share of the integral of that node's function."""
    nodes = model.nodes[model.is_stiffened]
    integrals = model.integrals[model.is_stiffened]
    shares = integrals / np.bincount(nodes.ravel(), integrals.ravel())[nodes]
    is_own = subdomain.has_element[model.faces.element[model.is_stiffened]]
    if not is_own.any():
        # Such a rank still takes part in the exchanges, so it keeps one block with no say.
        return ElementSchwarz(space, matrix, 0 * nodes[:1], 0 * shares[:1], np.zeros_like(is_free), True)
    return ElementSchwarz(
        space, matrix, subdomain.velocity.local[nodes[is_own]], shares[is_own], is_free, True
    )
