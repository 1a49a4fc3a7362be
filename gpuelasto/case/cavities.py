"""The cavity that a surface bounds: how its openings are closed, and its volume at rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..mesh import Faces, Mesh, gauss_rule
from ..mesh.face_tables import face_table, placed

_FLAT = 0.01  # of a rim's width


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Each rim is closed by a cone. `apex` (node, 3) has its tip at the rim's nodes. See cavity.cu.

    With a fixed closure, that is the origin, and no rims are listed.

    A ring's rim is one node of the section, and its cone a flat disc. In plane strain a rim is a whole chain
    of edges, and its centre is the middle of the chord between its ends.
    """

    mesh: Mesh
    faces: Faces
    origin: np.ndarray
    nodes: np.ndarray  # rising
    apex: np.ndarray  # from the origin
    is_flat: bool  # each rim, so that no apex in its plane would give another volume
    node_rim: np.ndarray  # -1 for a node on none
    centre_weights: sp.csr_array  # (rim, node): `centre_map` times this mean of positions is a rim's centre

    @property
    def has_own_lids(self) -> bool:
        """Whether its cones end at the centres of its rims, which they follow."""
        return bool((self.node_rim >= 0).any())

    def at_points(self, faces: Faces, quadrature: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the apex, each (face, value and two slopes, axis, point), from the origin."""
        mesh = self.mesh
        table = face_table(mesh, faces, gauss_rule(quadrature)[0])
        nodes = mesh.face_nodes(mesh.velocity, faces)
        wall = placed(mesh, table, mesh.positions[nodes] - self.origin)
        apex = placed(mesh, table, self.apex[np.searchsorted(self.nodes, nodes)])
        return wall.swapaxes(2, 3), apex.swapaxes(2, 3)

    def volume(self, quadrature: int) -> float:
        (y, a, b), (c, c_s, c_t) = (
            part.transpose(1, 0, 3, 2) for part in self.at_points(self.faces, quadrature)
        )
        density = ((c - y) * np.cross(a, b) / 3 + (c_s * np.cross(y, b) - c_t * np.cross(y, a)) / 6).sum(
            axis=2
        )
        weights = gauss_rule(quadrature)[1]
        return float((density @ self.mesh.face_weights(weights)).sum())


class _Rim(NamedTuple):
    nodes: np.ndarray
    shares: np.ndarray  # of its length at rest: the integral of each node's function along it
    is_flat: bool


def centre_map(mesh: Mesh) -> np.ndarray:
    """From a mean of nodes to the mean of what they stand for. That of a ring lies on the axis."""
    return np.diag([0.0, 1.0, 0.0]) if mesh.section and mesh.section.is_axisymmetric else np.eye(3)


def apex_factor(mesh: Mesh) -> float:
    """The kernels take a third of base times height, as of a cone. In plane strain a lid is a prism, which
    has half of it, and so its apex is put further from the origin.
    """
    return 1.5 if mesh.section and not mesh.section.is_axisymmetric else 1.0


def enclose(mesh: Mesh, faces: Faces, closure: np.ndarray | None) -> Enclosure:
    """Without a `closure`, each rim is closed at its own centre."""
    nodes = np.unique(mesh.face_nodes(mesh.velocity, faces))
    find_rims = _rims_of_section if mesh.section else _rims
    rims = find_rims(mesh, faces) if closure is None else []
    to_centre = centre_map(mesh)
    centres = [to_centre @ (rim.shares @ mesh.positions[rim.nodes]) for rim in rims]
    origin = to_centre @ np.mean(centres or mesh.positions[nodes], axis=0) if closure is None else closure
    apex = np.zeros((len(nodes), 3))
    node_rim = np.full(len(nodes), -1)
    shares = np.zeros(len(nodes))
    for k, (rim, centre) in enumerate(zip(rims, centres, strict=True)):
        places = np.searchsorted(nodes, rim.nodes)
        apex[places] = apex_factor(mesh) * (centre - origin)
        node_rim[places] = k
        shares[places] = rim.shares
    on_rims = np.flatnonzero(node_rim >= 0)
    weights = sp.csr_array((shares[on_rims], (node_rim[on_rims], on_rims)), shape=(len(rims), len(nodes)))
    is_flat = all(rim.is_flat for rim in rims)
    return Enclosure(mesh, faces, origin, nodes, apex, is_flat, node_rim, weights)


def cuts_a_corner(enclosure: Enclosure, mirrors: Faces) -> bool:
    """In plane strain: whether a chord runs between two of these edges, and not along them.

    On planes of symmetry it then leaves out the triangle between itself and the point where they meet.
    """
    mesh = enclosure.mesh
    corners = _corner_nodes(mesh, mirrors)
    for weights in enclosure.centre_weights.toarray():
        ends = enclosure.nodes[weights > 0]
        if np.isin(ends, corners).all():
            adjacent = mesh.positions[corners[np.isin(corners, ends).any(axis=1)]]
            along = adjacent[:, 1] - adjacent[:, 0]
            chord = mesh.positions[ends[-1]] - mesh.positions[ends[0]]
            lengths = np.linalg.norm(along, axis=1) * np.linalg.norm(chord)
            if (np.abs(np.cross(along, chord)[:, 2]) > _FLAT * lengths).any():
                return True
    return False


def _corner_nodes(mesh: Mesh, edges: Faces) -> np.ndarray:
    """(edge, 2): the velocity nodes at the ends."""
    at_ends = mesh.face_basis(mesh.velocity, edges, [0, 1])[0].argmax(axis=2)
    return np.take_along_axis(mesh.face_nodes(mesh.velocity, edges), at_ends, axis=1)


def _rims_of_section(mesh: Mesh, edges: Faces) -> list[_Rim]:
    from scipy.sparse.csgraph import connected_components

    assert mesh.section
    corners = _corner_nodes(mesh, edges)
    vertices, counts = np.unique(corners, return_counts=True)
    ends = vertices[counts == 1]
    if mesh.section.is_axisymmetric:
        return [_Rim(end, np.ones(1), True) for end in np.setdiff1d(ends, mesh.axis_nodes)[:, None]]
    links = sp.coo_array((np.ones(len(corners)), tuple(corners.T)), shape=(mesh.velocity.size,) * 2)
    chain_of = connected_components(links, directed=False)[1]
    rims = []
    for chain in np.unique(chain_of[ends]):
        nodes = np.unique(mesh.face_nodes(mesh.velocity, edges[chain_of[corners[:, 0]] == chain]))
        is_end = np.isin(nodes, ends)
        rims.append(_Rim(nodes, is_end / is_end.sum(), True))
    return rims


def _rims(mesh: Mesh, faces: Faces) -> list[_Rim]:
    """The loops of the edges that only one face has."""
    from scipy.sparse.csgraph import connected_components

    line, weights = gauss_rule(4)
    values, slopes = mesh.face_basis(mesh.velocity, faces, [0, *line, 1])
    grid = np.arange(36).reshape(6, 6)
    on_edges = np.array([grid[0, 1:-1], grid[-1, 1:-1], grid[1:-1, 0], grid[1:-1, -1]])
    nodes = mesh.face_nodes(mesh.velocity, faces)
    positions = mesh.positions[nodes][:, None]
    points = (values[:, on_edges] @ positions).reshape(-1, 4, 3)
    tangents = slopes[:, np.array([0, 0, 1, 1])[:, None], on_edges] @ positions
    lengths = np.linalg.norm(tangents, axis=-1).reshape(-1, 4) * weights

    # An edge is told by the nodes whose functions do not vanish on it. A collapsed one has no length.
    is_on_edge = np.abs(values[:, on_edges]).max(axis=2) > 1e-12
    edge_nodes = np.sort(np.where(is_on_edge, nodes[:, None], -1).reshape(len(points), -1), axis=1)
    edge_nodes[:, 1:][np.diff(edge_nodes, axis=1) == 0] = -1
    edge_nodes.sort(axis=1)
    _, same, counts = np.unique(edge_nodes, axis=0, return_inverse=True, return_counts=True)
    is_rim = (counts[same.ravel()] == 1) & (lengths.sum(axis=1) > 1e-9 * mesh.size)
    edge_nodes = edge_nodes[is_rim]
    points = points[is_rim]
    rim_faces, rim_sides = np.divmod(np.flatnonzero(is_rim), 4)
    along_edges = np.einsum("eq,eqa->ea", lengths[is_rim], values[rim_faces[:, None], on_edges[rim_sides]])
    node_lengths = np.bincount(nodes[rim_faces].ravel(), along_edges.ravel())

    edge, place = np.nonzero(edge_nodes >= 0)
    members = sp.csr_array(
        (np.ones(len(edge)), (edge, edge_nodes[edge, place])), (len(points), mesh.velocity.size)
    )
    count, loop = connected_components(members @ members.T, directed=False)
    rims = []
    for k in range(count):
        own = np.setdiff1d(edge_nodes[loop == k], -1)
        shares = node_lengths[own] / node_lengths[own].sum()
        arms = points[loop == k].reshape(-1, 3) - shares @ mesh.positions[own]
        spreads = np.linalg.svd(arms, compute_uv=False)
        rims.append(_Rim(own, shares, bool(spreads[-1] <= _FLAT * spreads[0])))
    return rims
