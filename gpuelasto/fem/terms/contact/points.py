"""The points of a surface that an obstacle acts on, on the host.

They are Gauss–Lobatto points, as many as a face has nodes, and a triangle's nodes and centre. Gauss points
would let corners and edges sink in, and would far outnumber the nodes that must keep them all in place.

On a section's edge the rule is Lobatto's for the edge's own measure, which in a ring grows with the radius.
So a point on the axis has an area too, and a uniform pressure is the same at every point.
"""

import numpy as np
from numpy.polynomial import legendre

from ....case import Problem
from ....case.problem import BoundContact
from ....mesh import Faces, Mesh, gauss_rule
from ....mesh.face_tables import face_table, placed
from ...scales import Scales
from ...surface import Surface

_STIFFNESS = 5000  # by default, in shear moduli over a cell's size: 50 of them press it 1% of that deep
_WITH_FIBRES = 10  # times more, as the shear modulus says little of such a material
_LEAST_CELLS = 4  # through the body's thickness, so that a coarse mesh gives no soft contact
_INSET = 1e-6  # of a face: its normal and its area are taken this far within, as its edges may be collapsed
_LEAST_JACOBIAN = 0.3  # of a face's mean Jacobian, so that a collapsed edge has some area too
_EDGE_NODES = np.array([0, 0.5, 1])

# On the square that collapses to a triangle: corners, mid-sides, the centre, and two that fill up.
# The rule is exact for cubics.
_TRIANGLE_LINE = np.array([0, 1 / 3, 1 / 2, 1])
_TRIANGLE_POINTS = [0, 3, 12, 2, 8, 11, 6, 6, 6]
_TRIANGLE_WEIGHTS = np.array([3, 3, 3, 8, 8, 8, 27, 0, 0]) / 60
_TRIANGLE_FAN = [[0, 3, 6], [3, 1, 6], [1, 5, 6], [5, 2, 6], [2, 4, 6], [4, 0, 6]]  # of those points


class ContactPoints:
    """By face and point: the reference `positions`, the `areas` that they stand for, and the `basis`, which
    is a `face_table`. By face: the `stiffness`, the `cell_sizes`, the shear `moduli`, and `body`, roughly the
    stiffness and the mass per area of what lies under it.
    """

    def __init__(self, problem: Problem, contact: BoundContact) -> None:
        mesh = self._mesh = problem.mesh
        faces = contact.faces
        self.nodes = mesh.face_nodes(mesh.velocity, faces)
        nodal = mesh.positions[self.nodes]
        at_gauss_points = Surface(mesh, faces, problem.quadrature).areas.reshape(len(faces), -1)
        self._face_areas = at_gauss_points.sum(axis=1, keepdims=True)
        self._is_triangle = _are_triangles(mesh, faces)
        if mesh.section:
            self._line, shares = _edge_rules(at_gauss_points)
        else:
            self._line, line_weights = _lobatto_rule(mesh.velocity.degree + 1)
        self.basis = self._tabulate(faces, _INSET)
        self.basis[:, 0] = self._tabulate(faces, 0.0)[:, 0]
        self.positions = self.basis[:, 0] @ nodal
        self._reference_normals = self._cross_tangents(nodal)
        self._jacobians = np.maximum(np.linalg.norm(self._reference_normals, axis=2), 1e-300)

        if not mesh.section:
            jacobians = np.maximum(self._jacobians, _LEAST_JACOBIAN * self._face_areas)
            shares = mesh.face_weights(line_weights) * jacobians
        if self._is_triangle.any():
            shares[self._is_triangle] = _TRIANGLE_WEIGHTS
        totals = np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
        quadrature_weights = self._face_areas * shares / totals
        self.area_per_jacobian = quadrature_weights / self._jacobians
        self.areas = quadrature_weights * self._edge_weights(contact, problem.span.start)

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
        return self._cross_tangents(nodal) * self.area_per_jacobian[..., None]

    def tiles(self) -> tuple[np.ndarray, np.ndarray]:
        """Triangles (tile, 3) of points that cover a face, and the `area_per_jacobian` (face, tile, 3) of
        their corners. Where faces differ in shape, each has no area on the tiles of the other.
        """
        steps = np.diff(self._line)
        if self._mesh.section:  # A strip has two triangles, with the same point twice.
            corners = np.array([[0, 0, 1], [0, 1, 1], [1, 1, 2], [1, 2, 2]])
            sizes = steps.repeat(2, axis=1)
        else:
            row = len(self._line)
            firsts = np.arange(row**2).reshape(row, row)[:-1, :-1].reshape(-1, 1, 1)
            corners = (firsts + np.array([[0, 1, row + 1], [0, row + 1, row]])).reshape(-1, 3)
            sizes = np.outer(steps, steps).repeat(2)
        is_triangle = self._is_triangle[:, None, None]
        shares = sizes[..., None] * self._jacobians[:, corners] * ~is_triangle
        if is_triangle.any():
            corners = np.vstack([corners, _TRIANGLE_FAN])
            shares = np.hstack([shares, is_triangle * np.ones(np.shape(_TRIANGLE_FAN))])
        shares *= self._face_areas[..., None] / np.maximum(shares.sum(axis=(1, 2), keepdims=True), 1e-300)
        is_used = shares.any(axis=(0, 2))
        return corners[is_used], (shares / self._jacobians[:, corners])[:, is_used]

    def _cross_tangents(self, nodal: np.ndarray) -> np.ndarray:
        """The outward normals, each as long as the surface's Jacobian."""
        places = placed(self._mesh, self.basis, nodal)
        return np.cross(places[:, 1], places[:, 2])

    def _tabulate(self, faces: Faces, inset: float) -> np.ndarray:
        mesh = self._mesh
        line = np.clip(self._line, inset, 1 - inset)
        if mesh.section:  # Each edge has points of its own. Its functions are quadratic.
            return _lagrange(_EDGE_NODES, line)[:, None] @ face_table(mesh, faces, _EDGE_NODES)
        table = face_table(mesh, faces, line)
        if self._is_triangle.any():
            on_grid = face_table(mesh, faces[self._is_triangle], np.clip(_TRIANGLE_LINE, inset, 1 - inset))
            table[self._is_triangle] = on_grid[:, :, _TRIANGLE_POINTS]
        return table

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


def _edge_rules(gauss_areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights (edge, 3) that integrate cubics as these areas (edge, Gauss point) do."""
    gauss = gauss_rule(gauss_areas.shape[1])[0]
    within = gauss_areas * gauss * (1 - gauss)
    points = np.tile(_EDGE_NODES, (len(gauss_areas), 1))
    points[:, 1] = within @ gauss / within.sum(axis=1)
    return points, np.einsum("eg,egq->eq", gauss_areas, _lagrange(points, gauss))


def _lagrange(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(..., point, node): the quadratics that are 1 at one of three nodes (..., 3), and 0 at the others."""
    own = nodes[..., None, :]
    first, second = (np.roll(own, shift, axis=-1) for shift in (1, 2))
    at = points[..., None]
    return (at - first) * (at - second) / ((own - first) * (own - second))
