"""The cavity that a surface bounds: how its openings are closed, and its volume at rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..mesh import Faces, Mesh, gauss_rule

_FLAT = 0.01  # of a rim's width


@dataclass(frozen=True, eq=False)
class Enclosure:
    """Each rim is closed by a cone. `apex` (node, 3) has its tip at the rim's nodes. See cavity.cu.

    With a fixed closure, that is the origin, and no rims are listed.
    """

    mesh: Mesh
    faces: Faces
    origin: np.ndarray
    nodes: np.ndarray  # rising
    apex: np.ndarray  # from the origin
    is_flat: bool  # each rim, so that no apex in its plane would give another volume
    node_rim: np.ndarray  # -1 for a node on none
    centre_weights: sp.csr_array  # (rim, node): a rim's centre is this mean of the nodes' positions

    @property
    def has_own_lids(self) -> bool:
        """Whether its cones end at the centres of its rims, which they follow."""
        return bool((self.node_rim >= 0).any())

    def at_points(self, faces: Faces, quadrature: int) -> tuple[np.ndarray, np.ndarray]:
        """The positions and the apex, each (face, value and two slopes, axis, point), from the origin."""
        mesh = self.mesh
        values, slopes = mesh.face_basis(mesh.velocity, faces, gauss_rule(quadrature)[0])
        basis, nodes = (
            np.concatenate([values[:, None], slopes], axis=1),
            mesh.face_nodes(mesh.velocity, faces),
        )
        positions, apex = mesh.positions[nodes] - self.origin, self.apex[np.searchsorted(self.nodes, nodes)]
        return np.einsum("fkqa,fai->fkiq", basis, positions), np.einsum("fkqa,fai->fkiq", basis, apex)

    def volume(self, quadrature: int) -> float:
        (y, a, b), (c, c_s, c_t) = (
            part.transpose(1, 0, 3, 2) for part in self.at_points(self.faces, quadrature)
        )
        density = ((c - y) * np.cross(a, b) / 3 + (c_s * np.cross(y, b) - c_t * np.cross(y, a)) / 6).sum(
            axis=2
        )
        weights = gauss_rule(quadrature)[1]
        return float((density @ np.outer(weights, weights).ravel()).sum())


class _Rim(NamedTuple):
    nodes: np.ndarray
    shares: np.ndarray  # of its length at rest: the integral of each node's function along it
    points: np.ndarray  # some that lie on it


def enclose(mesh: Mesh, faces: Faces, closure: np.ndarray | None) -> Enclosure:
    """Without a `closure`, each rim is closed at its own centre."""
    nodes = np.unique(mesh.face_nodes(mesh.velocity, faces))
    rims = _rims(mesh, faces) if closure is None else []
    centres = [rim.shares @ mesh.positions[rim.nodes] for rim in rims]
    origin = np.mean(centres or mesh.positions[nodes], axis=0) if closure is None else closure
    apex = np.zeros((len(nodes), 3))
    node_rim = np.full(len(nodes), -1)
    shares = np.zeros(len(nodes))
    is_flat = True
    for k, (rim, centre) in enumerate(zip(rims, centres, strict=True)):
        places = np.searchsorted(nodes, rim.nodes)
        apex[places] = centre - origin
        node_rim[places] = k
        shares[places] = rim.shares
        spreads = np.linalg.svd(rim.points - centre, compute_uv=False)
        is_flat &= bool(spreads[-1] <= _FLAT * spreads[0])
    on_rims = np.flatnonzero(node_rim >= 0)
    weights = sp.csr_array((shares[on_rims], (node_rim[on_rims], on_rims)), shape=(len(rims), len(nodes)))
    return Enclosure(mesh, faces, origin, nodes, apex, is_flat, node_rim, weights)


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
        rims.append(_Rim(own, node_lengths[own] / node_lengths[own].sum(), points[loop == k].reshape(-1, 3)))
    return rims
