"""A section's regions and named edges, for `check --plot`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ..mesh import Faces, Mesh

Colour = tuple[float, float, float]
Members = Faces | tuple[int, ...]  # of a surface, or of a set of regions

GREY = (0.86, 0.86, 0.86)
# By a cell's count of nodes: VTK's numbers of those round it.
_AROUND = {6: [0, 3, 1, 4, 2, 5, 0, 0], 9: [0, 4, 1, 5, 2, 6, 3, 7]}
_ALONG_EDGE = np.linspace(0, 1, 5)
_MOST_OUTLINED_CELLS = 5000


class SectionPainter:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        cells = np.zeros((mesh.element_count, 8, 2))
        for index, shape in enumerate(mesh.shapes):
            elements = np.flatnonzero(mesh.element_shape == index)
            nodes = mesh.points_at(elements, mesh.frame_rule(shape))[:, shape.vtk_order, :2]
            cells[elements] = nodes[:, _AROUND[nodes.shape[1]]]
        self._cells = cells

    def paint_all(self, axes: Axes, sets: Sequence[tuple[Members, Colour]]) -> None:
        """With its cells and coordinates. Where sets overlap, the smallest shows."""
        self._paint(axes, sorted(sets, key=lambda each: -self._size(each[0])), with_cells=True)
        assert self._mesh.section
        axes.set(xlabel="X", ylabel="Y")
        axes.spines[["top", "right"]].set_visible(False)
        if self._mesh.section.is_axisymmetric:
            axes.set_xlabel("X, the radius")
            if axes.get_xlim()[0] < 0:
                axes.axvline(0, color="black", linewidth=0.8, linestyle="-.")

    def paint_one(self, axes: Axes, members: Members, colour: Colour) -> None:
        self._paint(axes, [(members, colour)], with_cells=False)
        axes.set_axis_off()

    def _size(self, members: Members) -> int:
        return (
            len(members)
            if isinstance(members, Faces)
            else int(np.isin(self._mesh.element_region, members).sum())
        )

    def _paint(self, axes: Axes, sets: Sequence[tuple[Members, Colour]], with_cells: bool) -> None:
        colours = np.tile(GREY, (len(self._cells), 1))
        for members, colour in sets:
            if isinstance(members, Faces):
                edges: Any = self._mesh.face_points(members, _ALONG_EDGE)[..., :2]
                axes.add_collection(
                    LineCollection(edges, colors=[colour], linewidths=3, capstyle="round", zorder=2)
                )
            else:
                colours[np.isin(self._mesh.element_region, members)] = colour
        is_outlined = with_cells and len(self._cells) <= _MOST_OUTLINED_CELLS
        polygons: Any = self._cells
        outlines = 0.75 * colours if is_outlined else colours
        axes.add_collection(
            PolyCollection(polygons, facecolors=colours, edgecolors=outlines, linewidths=0.4, rasterized=True)
        )
        points = self._cells.reshape(-1, 2)
        margin = 0.04 * np.ptp(points, axis=0).max()
        left, bottom = points.min(axis=0) - margin
        right, top = points.max(axis=0) + margin
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
