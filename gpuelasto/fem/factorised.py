"""The tangent's factorisation as a preconditioner, turned with the body while it is kept."""

import numpy as np
from numpy.typing import DTypeLike

from ..backend import Array, Plan
from ..linalg.block_csr import incidence
from ..linalg.direct import Factorisation
from ..linalg.distribution import unknowns_of
from .constraints import Constraints
from .equations import Equations
from .tangent import Tangent


class FactorisedPreconditioner:
    def __init__(
        self, equations: Equations, tangent: Tangent, constraints: Constraints, dtype: DTypeLike
    ) -> None:
        self._equations, self._constraints, mesh = equations, constraints, equations.model.mesh
        everything = np.arange(mesh.element_count)
        nodes = self._nodes = mesh.velocity.element_nodes(everything)
        velocities = unknowns_of(nodes).reshape(len(nodes), -1)
        pressures = 3 * mesh.velocity.size + mesh.pressure.element_nodes(everything)
        is_free = np.concatenate([constraints.is_free.ravel(), np.ones(mesh.pressure.size, bool)])
        of_nodes = incidence(nodes, mesh.velocity.size)
        of_unknowns = incidence(np.hstack([velocities, pressures]), len(is_free))
        for matrix in (of_nodes, of_unknowns):
            matrix.sum_duplicates()  # a collapsed element repeats nodes
        self._elements_of_node = of_nodes.T.astype(float)
        self._factorisation = Factorisation(tangent.matrix, of_unknowns, is_free, dtype)
        self.cost = self._factorisation.cost

    def build(self, out: Array, rhs: Array, diagonal: np.ndarray) -> Plan:
        self._factorisation.factorise(diagonal, 1e-5 if self._constraints.is_sealed else 1e-12)
        self._factorised_shape = self._element_shapes()
        return self._factorisation.solve(out, rhs)

    def refresh(self) -> None:
        """Turns each node by the mean of the rotations that fit its elements best (Kabsch)."""
        shapes = self._element_shapes()
        if len(shapes):
            left, _, right = np.linalg.svd(shapes.transpose(0, 2, 1) @ self._factorised_shape)
            left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
            sums = self._elements_of_node @ (left @ right).reshape(-1, 9)
            self._factorisation.set_rotations(
                (sums / self._elements_of_node.sum(axis=1)[:, None]).reshape(-1, 3, 3)
            )

    def _element_shapes(self) -> np.ndarray:
        """(element, node, 3), about each element's centre. Only the root has them."""
        self._equations.update_positions()
        velocity = self._equations.model.layout.velocity
        positions = velocity.collect(self._equations.loads.current).reshape(-1, 3)
        if not len(positions):
            return positions
        shapes = positions[self._nodes]
        return shapes - shapes.mean(axis=1, keepdims=True)
