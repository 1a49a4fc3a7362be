"""Where the boundary may move along its normal. The pressure's level depends on that."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ...case import Problem
from ...mesh import Faces, Mesh
from ...mesh.cells.numbering import number_rows
from ..rigid_motion import six_motions
from ..surface import Surface
from .constraint_map import ConstraintMap

_SHUT, _OPEN = 1e-12, 0.1  # shares of a face's normal that no constraint holds
_SWEEPS = 1e-7  # of a bonded surface's area: the volume that a unit motion sweeps, if it is no round-off
_WALLS_CHECKED_AT = np.sqrt([0.02, 0.2, 0.5, 1.0])  # of the run; irrational, so that no period hides a motion


class Openings:
    """`faces` (element, side) are those of the boundary that are open.

    A part of the body has one level of pressure: its elements share pressure unknowns, or an interface that
    can move. It is shut if none of its faces ever opens, in the least. If it is also incompressible it is
    sealed, and its pressure is known only up to a constant.
    """

    def __init__(self, problem: Problem, constraints: ConstraintMap) -> None:
        mesh = self._mesh = problem.mesh
        interfaces = np.flatnonzero(mesh.jumps.is_interface) if mesh.jumps else np.zeros(0, int)
        self.walls = Faces.numbered(
            np.concatenate([mesh.boundary.numbers, interfaces])
        )  # that may bound a part
        held = np.zeros((mesh.element_count, 6, 4), bool)  # along each axis, and along the normal
        for each in problem.constraints:
            parts = [part is not None for part in (*each.components, each.normal)]
            held[each.faces.element, each.faces.side] |= parts
        self._held = held[self.walls.element, self.walls.side]
        self._held[:, :3] |= ~constraints.is_free[mesh.face_nodes(mesh.velocity, self.walls)].any(axis=1)
        shares = self._open_shares(mesh.positions)
        self.faces = np.zeros((mesh.element_count, 6), bool)
        self.faces[mesh.boundary.element, mesh.boundary.side] = shares[: len(mesh.boundary)] > _OPEN

        self.element_part, shut = self._find_parts(shares)
        for time in problem.span.start + problem.span.length * _WALLS_CHECKED_AT if len(shut) else ():
            positions = mesh.positions.copy()  # a wall that holds one direction opens once it tilts
            positions.flat[constraints.unknowns] += constraints.values(time)
            shares = np.maximum(shares, self._open_shares(positions))
            self.element_part, shut = self._find_parts(shares)
        self.is_sealed = bool(len(shut))  # or nearly so, if the shut parts are compressible
        is_compressible = np.array([bool(each.bulk_modulus) for each in problem.case.material])
        can_shrink = is_compressible[problem.region_material[mesh.element_region]]
        sealed = np.setdiff1d(shut, self.element_part[can_shrink])
        self.sealed_parts = np.setdiff1d(sealed, list(self._behind_pistons(problem, sealed)))

    def _behind_pistons(self, problem: Problem, shut: np.ndarray) -> Iterator[int]:
        """Those whose volume a free motion of a rigid part changes, so that its load decides the pressure."""
        for rigid in problem.rigid_parts:
            is_free = ~rigid.held_in(problem.stage.index)
            bonded = self.walls[np.isin(self.walls.numbers, rigid.faces.numbers)]
            for part in np.intersect1d(shut, self.element_part[bonded.element]):
                faces = bonded[self.element_part[bonded.element] == part]
                surface = Surface(self._mesh, faces, problem.quadrature)
                motions = six_motions((surface.points - rigid.at) / self._mesh.size)[is_free]
                swept = np.einsum("mpi,pi,p->m", motions, surface.normals, surface.areas)
                if (np.abs(swept) > _SWEEPS * surface.areas.sum()).any():
                    yield int(part)

    def _find_parts(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each element's part, and the parts that are shut."""
        mesh = self._mesh
        opened = self.walls[shares > _SHUT]
        is_outer = np.flatnonzero(shares > _SHUT) < len(mesh.boundary)
        parts = _joined_by(mesh, opened[~is_outer]) if mesh.jumps else mesh.element_piece
        return parts, np.setdiff1d(parts, parts[opened.element[is_outer]])

    def _open_shares(self, positions: np.ndarray) -> np.ndarray:
        """For each of the `walls` at these positions."""
        is_clamped = self._held[:, :3].all(axis=1)
        share, is_partial = 1.0 - is_clamped, self._held.any(axis=1) & ~is_clamped
        if is_partial.any():
            surface, held = (
                Surface(self._mesh, self.walls[is_partial], 2),
                self._held[is_partial, None],
            )
            areas = surface.area_vectors(positions[surface.nodes]).reshape(len(held), -1, 3)
            loose, normals = areas * ~held[..., :3], surface.normals.reshape(areas.shape) * ~held[..., :3]
            squares = (normals**2).sum(axis=2, keepdims=True)
            along = (loose * normals).sum(axis=2, keepdims=True) / np.maximum(squares, _SHUT)
            loose -= held[..., 3:] * along * normals
            share[is_partial] = (loose**2).sum(axis=(1, 2)) / (areas**2).sum(axis=(1, 2))
        return share


def _joined_by(mesh: Mesh, interfaces: Faces) -> np.ndarray:
    """Numbers the sets of elements that pressure unknowns or these faces join. Give both sides of a face."""
    from scipy.sparse.csgraph import connected_components

    nodes = mesh.pressure.element_nodes(np.arange(mesh.element_count))
    # Each face is one more vertex of the graph. Its two sides have the same nodes, in another order.
    sides = np.sort(mesh.face_nodes(mesh.velocity, interfaces), axis=1)
    sides[:, 1:][np.diff(sides, axis=1) == 0] = -1
    faces = mesh.pressure.size + number_rows(np.sort(sides, axis=1))
    first = np.append(nodes[:, 0].repeat(nodes.shape[1]), nodes[interfaces.element, 0])
    second = np.append(nodes, faces)
    graph = sp.coo_array((np.ones(len(first), bool), (first, second)), shape=(second.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][nodes[:, 0]]
