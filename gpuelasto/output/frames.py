"""A frame: the fields at one time, on a grid that follows the curved body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError

if TYPE_CHECKING:
    import pyvista

    from ..case import Problem

# VTK's types by their count of nodes.
_VTK_TYPES = {
    6: 22,  # quadratic triangle
    8: 12,  # hexahedron
    9: 28,  # biquadratic quadrilateral
    10: 24,  # quadratic tetrahedron
    18: 32,  # biquadratic-quadratic wedge
    27: 29,  # triquadratic hexahedron
}
POINT_LABELS = ("node",)  # the arrays on points that belong to the grid, and are no field of a frame


@dataclass(frozen=True, eq=False)
class Grid:
    """The reference body. `labels` gives each cell's element and material, and the mesh's own labels.

    `cells` (cell, node) is filled up with -1. The files of earlier releases have no `point_labels`.
    """

    points: np.ndarray
    cells: np.ndarray
    labels: dict[str, np.ndarray]
    point_labels: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def sizes(self) -> np.ndarray:
        return np.count_nonzero(self.cells >= 0, axis=1)

    @property
    def types(self) -> np.ndarray:
        sizes = self.sizes
        return np.select([sizes == size for size in _VTK_TYPES], list(_VTK_TYPES.values())).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Frame:
    step: int
    time: float
    fields: dict[str, np.ndarray]


def make_grid(problem: Problem, points: np.ndarray, cells: np.ndarray) -> Grid:
    """`cells` (element, cell, node) are those of `Mesh.frame_grid`."""
    mesh = problem.mesh
    labels = {
        "element": np.arange(mesh.element_count),
        **mesh.element_labels(),
        "material": problem.region_material[mesh.element_region],
    }
    by_cell = {name: np.repeat(values, cells.shape[1]).astype(np.int32) for name, values in labels.items()}
    node_numbers, element_numbers = mesh.file_numbers()
    by_cell["cell"] = np.repeat(element_numbers, cells.shape[1]).astype(np.int64)
    by_point = np.full(len(points), -1, np.int64)
    if mesh.is_nodal:  # Only then are the grid's points nodes. One between materials is several points.
        nodes = mesh.velocity.element_nodes(np.arange(mesh.element_count))
        by_point[mesh.frame_grid()[0]] = node_numbers[nodes]
    return Grid(points, cells.reshape(-1, cells.shape[-1]), by_cell, {"node": by_point})


def to_pyvista(grid: Grid, frame: Frame, deformed: bool = False) -> pyvista.UnstructuredGrid:
    import pyvista

    if deformed and "displacement" not in frame.fields:
        raise InputError("The frames hold no displacement. Add it to output.fields, and run again.")
    points = grid.points + frame.fields["displacement"] if deformed else grid.points.copy()
    counted = np.column_stack([grid.sizes, grid.cells])
    mesh = pyvista.UnstructuredGrid(counted[counted >= 0], grid.types, points)
    # Copies, so that changing the mesh cannot change the result that it came from.
    mesh.cell_data.update(grid.labels, copy=True)
    mesh.point_data.update(frame.fields | grid.point_labels, copy=True)
    mesh.field_data["step"], mesh.field_data["time"] = [frame.step], [frame.time]
    mesh.set_active_scalars(main_field(list(frame.fields)))
    return mesh


def main_field(names: Sequence[str]) -> str:
    """The field to show when none is named."""
    return "von_mises" if "von_mises" in names else names[0]
