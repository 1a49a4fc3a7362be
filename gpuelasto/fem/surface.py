"""Element faces with a quadrature rule, on the host."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..case import Expression
from ..mesh import Faces, Mesh, gauss_rule
from ..mesh.face_tables import face_table

# Of the body's size. An edge on the axis is taken for so thin a tube, which has normals and a mean.
_AXIS_GIRTH = 1e-30


class Surface:
    """`nodes` are the velocity nodes that the faces touch. Points are listed face by face."""

    def __init__(self, mesh: Mesh, faces: Faces, quadrature: int) -> None:
        self._mesh = mesh
        self.faces = faces
        self._local, line_weights = gauss_rule(quadrature)
        self._weights = mesh.face_weights(line_weights)
        self.nodes, places = np.unique(mesh.face_nodes(mesh.velocity, faces), return_inverse=True)
        self._places = places.reshape(len(faces), -1)

    @cached_property
    def points(self) -> np.ndarray:
        return self.at_points(self._mesh.positions[self.nodes])

    @cached_property
    def areas(self) -> np.ndarray:
        """That each point stands for, in the reference body."""
        return np.linalg.norm(self._reference_area_vectors, axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        return self._reference_area_vectors / self.areas[:, None]

    @cached_property
    def node_elements(self) -> np.ndarray:
        """An element of each node."""
        elements = np.empty(len(self.nodes), int)
        elements[self._places] = self.faces.element[:, None]
        return elements

    @property
    def point_elements(self) -> np.ndarray:
        return self.faces.element.repeat(len(self._weights))

    @cached_property
    def node_normals(self) -> np.ndarray:
        """∫ N n dA, of no set length. Where ∫ N vanishes (a triangle's corner, the axis), ∫ N² n dA."""
        plain = self.weigh(self.normals)
        squared = self._operators[0].power(2).T @ (self.areas[:, None] * self.normals)
        is_sound = (plain * squared).sum(axis=1) > 0.5 * (squared**2).sum(axis=1)
        return np.where(is_sound[:, None], plain, squared)

    def at_points(self, nodal: np.ndarray) -> np.ndarray:
        return self._operators[0] @ nodal

    def area_vectors(self, positions: np.ndarray) -> np.ndarray:
        """Outward, with the quadrature weights."""
        first, second = (slopes @ positions for slopes in self._operators[1:])
        if section := self._mesh.section:
            second = section.sweep(second)
            second[self._is_on_axis, 2] = _AXIS_GIRTH * self._mesh.size
        return np.tile(self._weights, len(self.faces))[:, None] * np.cross(first, second)

    def sample(self, expression: Expression, time: float = 0.0) -> np.ndarray:
        X, Y, Z = self.points.T
        return expression.evaluate(X=X, Y=Y, Z=Z, t=time)

    def weigh(self, samples: np.ndarray) -> np.ndarray:
        """The integral of each node's function times the samples."""
        return self._weighted @ samples

    def fit(self, samples: np.ndarray) -> np.ndarray:
        """The nodal values of the L2 projection."""
        return self._solve_mass(self.weigh(samples))

    def project(self, expression: Expression, time: float) -> np.ndarray:
        if not expression.variables - {"t"}:
            return np.full(len(self.nodes), float(expression.evaluate(t=time)))
        return self.fit(self.sample(expression, time))

    @cached_property
    def _is_on_axis(self) -> np.ndarray:
        return np.isin(self.faces.numbers, self._mesh.axis_faces.numbers).repeat(len(self._weights))

    @cached_property
    def _operators(self) -> list[sp.csr_array]:
        """From nodal values to the three rows of the `face_table` at the points."""
        table = face_table(self._mesh, self.faces, self._local)
        values = table[:, 0]
        columns = np.broadcast_to(self._places[:, None], values.shape).ravel()
        starts = np.arange(0, values.size + 1, values.shape[2])
        shape = (len(starts) - 1, len(self.nodes))
        return [sp.csr_array((table[:, row].ravel(), columns, starts), shape=shape) for row in range(3)]

    @cached_property
    def _reference_area_vectors(self) -> np.ndarray:
        return self.area_vectors(self._mesh.positions[self.nodes])

    @cached_property
    def _weighted(self) -> sp.sparray:
        return self._operators[0].T @ sp.diags_array(self.areas)

    @cached_property
    def _solve_mass(self) -> Callable[[np.ndarray], np.ndarray]:
        from scipy.sparse.linalg import splu

        mass = sp.csc_matrix(self._weighted @ self._operators[0])
        return splu(mass, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
