"""A stable pressure where materials meet jaggedly, as when cells are assigned by their centres.

Each material has its own copy of a vertex's pressure. Along a smooth interface that is as stable as in one
material. Along a jagged one nearly every cell has its own linear pressure, which is more than the motion can
control: the stresses oscillate, and the system may be singular. So there some copies share one unknown:

- those of one vertex, if their materials are alike. The pressure hardly jumps between them.
- those of one material, where the motion does not control their difference. The pressure is then constant
  over a cell or a few, and can still jump by any amount.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..mesh import Faces
from ..shapes import TRIANGLE
from .mesh import CellMesh
from .numbering import first_places, number_rows
from .space import CellSpace

_FLAT = np.cos(np.radians(29.0))  # the least length of the mean of the unit normals about a flat vertex
_RINGS = 3  # of faces about a vertex, over which it looks for flat ones
# The share of those below which it is jagged. The corner of a smooth region has more.
# By dimension: a line is straight by chance more often than a surface is flat.
_FEW_FLAT = {3: 0.23, 2: 0.35}
# A velocity node shares its three unknowns among the corners that it lies between, in units of 1/24.
_UNKNOWNS_OF_A_NODE = 72
# By dimension. In a solid it is more than from the three edges at a corner of a lone tetrahedron, whose
# pressure is then constant. A section has fewer pressures for each velocity, and more than one edge will do.
_ENOUGH = {3: 120, 2: 40}


@dataclass(frozen=True, eq=False)
class Contrasts:
    """How the materials compare."""

    stiffness: np.ndarray
    are_alike: np.ndarray  # (material, material)
    is_yielding: np.ndarray  # so compressible that its own volume decides its pressure


def stabilised(mesh: CellMesh, contrasts: Contrasts) -> CellMesh:
    """The mesh with fewer pressure unknowns, or the same mesh if its interfaces are smooth."""
    if not (jumps := mesh.jumps):
        return mesh
    is_jagged = jagged_vertices(mesh)[jumps.original]
    if not is_jagged.any():
        return mesh
    element_material = mesh.region_material[mesh.element_region]
    copy_material = element_material[first_places(mesh.pressure) // mesh.pressure.width]
    unknown = _joined_at_vertices(jumps.original, copy_material, is_jagged, contrasts.are_alike)
    space = mesh.pressure.renumbered(unknown[mesh.pressure.table])

    # A vertex whose pressure is continuous is as well controlled as in one material.
    vertex = np.empty(space.size, int)
    vertex[unknown] = jumps.original
    is_doubtful = np.zeros(space.size, bool)
    is_doubtful[unknown[is_jagged & ~contrasts.is_yielding[copy_material]]] = True
    is_doubtful &= np.bincount(vertex)[vertex] > 1
    control = _control(mesh, space, element_material, contrasts.stiffness)
    leader = _leaders(space, control, is_doubtful & (control < _ENOUGH[space.dimension]))

    kept, numbers = np.unique(leader, return_inverse=True)
    if len(kept) == mesh.pressure.size:
        return mesh
    space = space.renumbered(numbers[space.table])
    if np.array_equal(space.table, mesh.corners.table):
        return replace(mesh, pressure=mesh.corners, jumps=None)
    is_copy = np.bincount(numbers, np.bincount(vertex)[vertex] > 1) > 0
    return replace(mesh, pressure=space, jumps=replace(jumps, original=vertex[kept], is_copy=is_copy))


def jagged_vertices(mesh: CellMesh) -> np.ndarray:
    """Those on an interface that is flat at few vertices nearby. Each material must have its own copies."""
    assert mesh.jumps
    faces = mesh.between_materials()
    points = mesh.face_points(faces, [0, 1])
    if mesh.section:
        normals = np.cross(points[:, 1] - points[:, 0], [0, 0, 1])
    else:
        normals = np.cross(points[:, 3] - points[:, 0], points[:, 2] - points[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    of_copies = _incidence(mesh.face_nodes(mesh.pressure, faces), mesh.pressure.size)
    is_kinked = np.linalg.norm(of_copies.T @ normals, axis=1) < _FLAT * of_copies.sum(axis=0)

    of_vertices = _incidence(mesh.face_nodes(mesh.corners, faces), mesh.corners.size)
    face_counts = of_vertices.sum(axis=0)
    flat = 1.0 * (np.bincount(mesh.jumps.original, is_kinked) == 0)
    for _ in range(_RINGS):
        of_faces = of_vertices @ flat / of_vertices.sum(axis=1)
        flat = of_vertices.T @ of_faces / np.maximum(face_counts, 1)
    flat[mesh.face_nodes(mesh.corners, faces[_cuts_off_a_triangle(mesh, faces)])] = 0
    # Cells of two materials may also touch at a vertex alone, which counts as jagged.
    return (flat < _FEW_FLAT[mesh.corners.dimension]) & (np.bincount(mesh.jumps.original) > 1)


def _cuts_off_a_triangle(mesh: CellMesh, faces: Faces) -> np.ndarray:
    """Such an interface is straight, but if the other two edges are held, one node faces three pressures."""
    is_triangle = np.array([shape is TRIANGLE for shape in mesh.shapes])[mesh.element_shape]
    outer = np.append(mesh.boundary.element, mesh.axis_faces.element)
    return (is_triangle & (np.bincount(outer, minlength=mesh.element_count) == 2))[faces.element]


def _incidence(members: np.ndarray, size: int) -> sp.csr_array:
    """1 for each thing that a row lists, however often."""
    rows = np.arange(len(members)).repeat(members.shape[1])
    return sp.csr_array((np.ones(members.size), (rows, members.ravel())), shape=(len(members), size)).sign()


def _joined_at_vertices(
    vertex: np.ndarray, material: np.ndarray, is_jagged: np.ndarray, are_alike: np.ndarray
) -> np.ndarray:
    """Each copy's unknown. Where most of an interface is jagged, its few flat places count as jagged too."""
    from scipy.sparse.csgraph import connected_components

    at_vertices = _incidence(vertex[:, None], vertex.max() + 1)
    first, second = (at_vertices @ at_vertices.T).tocoo().coords
    pairs = material[first], material[second]
    votes = np.zeros(are_alike.shape, int)
    np.add.at(votes, pairs, np.where(is_jagged[first], 1, -1))
    is_joined = are_alike[pairs] & (is_jagged[first] | (votes[pairs] > 0))
    links = sp.coo_array((is_joined[is_joined], (first[is_joined], second[is_joined])), (len(vertex),) * 2)
    return number_rows(np.column_stack([vertex, connected_components(links, directed=False)[1]]))


def _control(
    mesh: CellMesh, space: CellSpace, element_material: np.ndarray, stiffness: np.ndarray
) -> np.ndarray:
    """By pressure unknown, how much motion there is to control it.

    The node in the middle of an edge feels the difference between the pressures at its ends. It moves with
    the stiffest material about it, so it can serve only that one. Those on the boundary may be held, and do
    not count.
    """
    rank = np.argsort(np.argsort(stiffness, kind="stable"))[element_material]
    stiffest = np.zeros(mesh.velocity.size, int)
    np.maximum.at(stiffest, mesh.velocity.table, rank[:, None])
    stiffest[mesh.face_nodes(mesh.velocity, mesh.boundary)] = -1
    offers = []
    for shape, elements, nodes in mesh.velocity.groups():
        between = shape.supports.sum(axis=1)
        node, corner = np.nonzero(shape.supports & (between > 1)[:, None])
        element, pair = np.nonzero(stiffest[nodes[:, node]] == rank[elements, None])
        unknowns = space.table[elements[element], corner[pair]]
        offers.append([unknowns, nodes[element, node[pair]], _UNKNOWNS_OF_A_NODE // between[node[pair]]])
    unknowns, nodes, shares = np.hstack(offers)
    once = np.unique(number_rows(np.column_stack([unknowns, nodes])), return_index=True)[1]
    return np.bincount(unknowns[once], shares[once], space.size)


def _leaders(space: CellSpace, control: np.ndarray, is_loose: np.ndarray) -> np.ndarray:
    """The unknown that each takes its value from: itself, or for a loose one, the best in a cell of its own.

    Where a whole cell is loose, one of its unknowns leads. Only integers decide, so every machine agrees.
    """
    scattered = np.arange(space.size) * 2654435761 % 2**32  # an order with no long rising chains
    by_rank = np.lexsort([scattered, control])
    rank = np.argsort(by_rank)
    table = space.table[is_loose[space.table].any(axis=1)]

    def best_neighbour(among: np.ndarray) -> np.ndarray:
        """Its rank, or -1."""
        best = np.full(space.size, -1)
        np.maximum.at(best, table, np.where(among, rank, -1)[table].max(axis=1, keepdims=True))
        return best

    leader = np.arange(space.size)
    leads = ~is_loose
    is_waiting = is_loose.copy()
    while is_waiting.any():
        best = best_neighbour(leads)
        follows = is_waiting & (best >= 0)
        leader[follows] = by_rank[best[follows]]
        is_waiting &= ~follows
        leads |= is_waiting & (best_neighbour(is_waiting) == rank)
        is_waiting &= ~leads
    return leader
