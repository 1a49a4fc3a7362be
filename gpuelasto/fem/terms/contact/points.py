"""The points of a surface that an obstacle acts on, on the host.

They are Gauss–Lobatto points, as many as a face has nodes, and a triangle's nodes and centre. Gauss points
would let corners and edges sink in, and would far outnumber the nodes that must keep them all in place.
"""

import numpy as np
from numpy.polynomial import legendre

from ....case import Problem
from ....case.problem import BoundContact
from ....mesh import Faces, Mesh
from ...scales import Scales
from ...surface import Surface

_STIFFNESS = 5000  # by default, in shear moduli over a cell's size: 50 of them press it 1% of that deep
_WITH_FIBRES = 10  # times more, as the shear modulus says little of such a material
_LEAST_CELLS = 4  # through the body's thickness, so that a coarse mesh gives no soft contact
_INSET = 1e-6  # of a face: its normal and its area are taken this far within, as its edges may be collapsed
_LEAST_JACOBIAN = 0.3  # of a face's mean Jacobian, so that a collapsed edge has some area too

# On the square that collapses to a triangle: corners, mid-sides, the centre, and two that fill up.
# The rule is exact for cubics.
_TRIANGLE_LINE = np.array([0, 1 / 3, 1 / 2, 1])
_TRIANGLE_POINTS = [0, 3, 12, 2, 8, 11, 6, 6, 6]
_TRIANGLE_WEIGHTS = np.array([3, 3, 3, 8, 8, 8, 27, 0, 0]) / 60


class ContactPoints:
    """By face and point: the reference `positions`, the `areas` that they stand for, and the `basis` (face,
    value and two slopes, point, function). By face: the `stiffness`, the `cell_sizes`, the shear `moduli`,
    and `body`, roughly the stiffness and the mass per area of what lies under it.
    """

    def __init__(self, problem: Problem, contact: BoundContact) -> None:
        mesh = problem.mesh
        faces = contact.faces
        self.nodes = mesh.face_nodes(mesh.velocity, faces)
        nodal = mesh.positions[self.nodes]
        is_triangle = _are_triangles(mesh, faces)
        line, line_weights = _lobatto_rule(mesh.velocity.degree + 1)
        self.basis = _tabulate(mesh, faces, is_triangle, line, _INSET)
        self.basis[:, 0] = _tabulate(mesh, faces, is_triangle, line, 0.0)[:, 0]
        self.positions = self.basis[:, 0] @ nodal
        self._reference_normals = self._cross_tangents(nodal)
        self._jacobians = np.maximum(np.linalg.norm(self._reference_normals, axis=2), 1e-300)

        at_gauss_points = Surface(mesh, faces, problem.quadrature).areas
        face_areas = at_gauss_points.reshape(len(faces), -1).sum(axis=1, keepdims=True)
        shares = np.outer(line_weights, line_weights).ravel()
        shares = shares * np.maximum(self._jacobians, _LEAST_JACOBIAN * face_areas)
        if is_triangle.any():
            shares[is_triangle] = _TRIANGLE_WEIGHTS
        self._quadrature_weights = face_areas * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        self.areas = self._quadrature_weights * self._edge_weights(contact, problem.span.start)

        scales = Scales(problem)
        elements = faces.element
        self.cell_sizes = np.sqrt(3 / scales.inverse_square_width[elements])
        depths = np.minimum(self.cell_sizes, scales.thickness / _LEAST_CELLS)
        self.moduli = scales.shear_modulus[scales.element_material[elements]]
        densities = scales.density[scales.element_material[elements]]
        self.body = np.column_stack([self.moduli / self.cell_sizes, densities * self.cell_sizes / 24])
        has_fibres = np.array([bool(material.directions) for material in problem.case.material])
        factors = np.where(has_fibres[scales.element_material[elements]], _WITH_FIBRES, 1)
        default = _STIFFNESS * factors * self.moduli / depths
        self.stiffness = np.full(len(faces), contact.stiffness) if contact.stiffness else default

    def area_vectors(self, nodal: np.ndarray) -> np.ndarray:
        """Outward, with the nodes (face, function, 3) at these positions."""
        return self._cross_tangents(nodal) * (self._quadrature_weights / self._jacobians)[..., None]

    def _cross_tangents(self, nodal: np.ndarray) -> np.ndarray:
        """The outward normals, each as long as the surface's Jacobian."""
        tangents = self.basis[:, 1:] @ nodal[:, None]
        return np.cross(tangents[:, 0], tangents[:, 1])

    def _edge_weights(self, contact: BoundContact, time: float) -> np.ndarray:
        """Factors from 0 to 1 on the quadrature weights.

        A point on a sharp edge belongs to several faces. Only the one that faces the obstacle at that time
        counts it, so that this face is pressed evenly.
        """
        obstacle_normals = contact.obstacle.gaps(self.positions, time)[1]
        cosines = -((self._reference_normals * obstacle_normals).sum(axis=2) / self._jacobians).ravel()
        # Points that faces share have the same value of any field, so a random one tells which they are.
        field = self.basis[:, 0] @ np.random.default_rng(0).random((self.nodes.max() + 1, 2))[self.nodes]
        point_numbers = np.unique(field.round(8).reshape(-1, 2), axis=0, return_inverse=True)[1].ravel()
        largest = np.full(len(point_numbers), -1.0)
        np.maximum.at(largest, point_numbers, cosines)
        return np.clip(2 - 4 * (largest[point_numbers] - cosines), 0, 1).reshape(len(self.nodes), -1)


def _lobatto_rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    polynomial = legendre.Legendre.basis(count - 1)
    points = np.concatenate([[-1], polynomial.deriv().roots(), [1]])
    return (points - points[::-1] + 2) / 4, 1 / (count * (count - 1) * polynomial(points) ** 2)


def _are_triangles(mesh: Mesh, faces: Faces) -> np.ndarray:
    is_triangle = np.zeros(len(faces), bool)
    for index, shape in enumerate(mesh.shapes):
        sides = [side for side, corners in enumerate(shape.side_nodes(1)) if len(corners) == 3]
        is_triangle |= (mesh.element_shape[faces.element] == index) & np.isin(faces.side, sides)
    return is_triangle


def _tabulate(
    mesh: Mesh, faces: Faces, is_triangle: np.ndarray, line: np.ndarray, inset: float
) -> np.ndarray:
    def on_grid(some: Faces, local: np.ndarray) -> np.ndarray:
        values, slopes = mesh.face_basis(mesh.velocity, some, np.clip(local, inset, 1 - inset))
        return np.concatenate([values[:, None], slopes], axis=1)

    basis = on_grid(faces, line)
    if is_triangle.any():
        basis[is_triangle] = on_grid(faces[is_triangle], _TRIANGLE_LINE)[:, :, _TRIANGLE_POINTS]
    return basis
