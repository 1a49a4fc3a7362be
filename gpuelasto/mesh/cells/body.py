"""The cells of some files, checked and made quadratic and right-handed, but not yet subdivided."""

import math
from collections.abc import Sequence

import numpy as np

from ..mesh import Faces, MeshCount
from ..section import Section
from .contents import MeshContents
from .cracks import crack_warnings
from .directions import Directions
from .faces import face_nodes
from .files import Files
from .jacobians import corner_notes, right_handed, signed_volumes
from .plane import check_kind, lay_in_plane
from .quadratic import quadratic_cells
from .sets import Sets
from .sides import Sides

DEFAULT_QUADRATURE = 4


class CellBody:
    """Its cells are in the files' order.

    The numbers of the sides that no other cell meets are in `axis` if they lie on a ring's axis, and else in
    `boundary`. `node_numbers` are the files' own, or -1.
    """

    def __init__(
        self,
        contents: Sequence[MeshContents],
        scale: float = 1.0,
        quadrature: int = DEFAULT_QUADRATURE,
        section: Section | None = None,
    ) -> None:
        notes = check_kind(contents, section)
        self.files = files = Files(contents, scale)
        self.section = section
        if section:
            lay_in_plane(files, section)
        self.quadrature = quadrature
        space, self.positions, node_point = quadratic_cells(files)
        self.node_numbers = np.where(node_point >= 0, files.point_numbers[node_point], -1)
        volumes = signed_volumes(space, self.positions, quadrature, section, files.error)
        self.space = right_handed(space, self.positions, volumes < 0)
        self.volumes = np.abs(volumes)
        corners = self.space.at_corners()
        sides = Sides(corners)
        sides.check(corners, files)
        outer = Faces.numbered(sides.numbers[sides.outer])
        is_on_axis = np.zeros(len(outer), bool)
        if section and section.is_axisymmetric:
            is_on_axis = (self.positions[face_nodes(self.space, outer), 0] == 0).all(axis=1)
        self.axis = outer.numbers[is_on_axis]
        self.boundary = outer.numbers[~is_on_axis]
        self.sets = Sets(files, self.space, node_point, sides)
        self.directions = Directions(contents, files, self.space, node_point)
        self.notes = files.notes + notes + corner_notes(self.space, self.positions, files)
        self.warnings = crack_warnings(
            self.space, self.positions, self.volumes, outer[~is_on_axis], files, section
        )
        self._corner_count = int(np.count_nonzero(np.bincount(corners.table.ravel())))
        self._face_counts = sides.count_faces()

    def count(self, subdivisions: int) -> MeshCount:
        """The size of the mesh, at no cost."""
        cells = dict(zip(self.space.shapes, np.bincount(self.space.element_shape).tolist(), strict=True))
        triangles, quadrilaterals = self._face_counts

        def beyond_edges(parts: int) -> int:
            inner = sum(n * math.prod(math.comb(parts - 1, d) for d in s.simplices) for s, n in cells.items())
            return inner + triangles * math.comb(parts - 1, 2) + quadrilaterals * (parts - 1) ** 2

        edges, parts = self.space.size - self._corner_count - beyond_edges(2), 2 * subdivisions
        nodes = self._corner_count + edges * (parts - 1) + beyond_edges(parts)
        return MeshCount(len(self.volumes) * subdivisions**self.space.dimension, nodes)
