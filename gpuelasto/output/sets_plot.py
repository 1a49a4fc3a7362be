"""The body with its named regions and surfaces. It needs no OpenGL: faces are painted from back to front."""

import colorsys
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..mesh import Faces, Mesh
from .camera import across_thinnest, view_axes
from .fonts import legible
from .plots import save_plot
from .section_painter import GREY, Colour, Members, SectionPainter

_COLUMNS = 6
_MOST_PANELS = 60
_QUADS = 6000  # on the whole boundary, if its faces are fewer
_GLASS_PIXELS = 500
_LIGHT = np.array([-0.3, 0.5, 0.81])
_LEGEND_ROWS = 20


class _Set(NamedTuple):
    kind: str
    name: str
    members: Members
    colour: Colour


def plot_sets(mesh: Mesh, selected: dict[str, Faces], path: Path) -> None:
    """Two views from outside, and a panel for each set, in which a solid is glass.

    `selected` are the surfaces of the case's own entries.
    """
    regions = mesh.named_regions()
    kinds: dict[str, Mapping[str, Members]] = {
        mesh.region_word: regions,
        "boundary": mesh.named_boundaries(),
        "case:": selected,
    }
    total = len(regions) + len(kinds["boundary"]) + len(selected)
    listed = [(kind, *entry) for kind, own in kinds.items() for entry in list(own.items())[:_MOST_PANELS]]
    sets = [_Set(*entry, _colour(index)) for index, entry in enumerate(listed)]
    painter = SectionPainter(mesh) if mesh.section else _Painter(mesh)
    rows = math.ceil(len(sets) / _COLUMNS)

    figure = Figure(figsize=(13, 5 + 2.3 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, _COLUMNS, height_ratios=[5] + [2.3] * rows)
    surfaces = (
        ("boundary", "Boundaries") if kinds["boundary"] or not selected else ("case:", "The case's surfaces")
    )
    for place, (kind, title) in zip(
        (grid[0, :3], grid[0, 3:]),
        ((mesh.region_word, mesh.regions_word.capitalize()), surfaces),
        strict=True,
    ):
        _overview(figure.add_subplot(place), painter, title, [each for each in sets if each.kind == kind])
    titles, font = legible((f"{each.kind} {each.name}" for each in sets), 9)
    for index, (each, title) in enumerate(zip(sets, titles, strict=True)):
        axes = figure.add_subplot(grid[1 + index // _COLUMNS, index % _COLUMNS])
        painter.paint_one(axes, each.members, each.colour)
        axes.set_title(title, fontproperties=font, wrap=True)
    left_out = f" {total - len(sets):,} more sets are not drawn." * (total > len(sets))
    figure.suptitle(mesh.describe_extent() + left_out, fontsize=10)
    save_plot(figure, path)


def _colour(index: int) -> Colour:
    """Hues by the golden ratio, in three shades, so that none comes twice."""
    saturation, value = ((0.75, 0.9), (0.9, 0.6), (0.4, 1.0))[index // 6 % 3]
    return colorsys.hsv_to_rgb((0.58 + 0.618034 * index) % 1, saturation, value)


def _overview(axes: Axes, painter: "_Painter | SectionPainter", title: str, sets: list[_Set]) -> None:
    painter.paint_all(axes, [(each.members, each.colour) for each in sets])
    axes.set_title(title if sets else f"{title}: none has a name")
    if sets:
        labels, font = legible((each.name for each in sets), 9)
        handles = [Line2D([], [], color=each.colour, linewidth=8) for each in sets]
        columns = math.ceil(len(sets) / _LEGEND_ROWS)
        axes.legend(
            handles,
            labels,
            prop=font,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            ncols=columns,
        )


class _Painter:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._view = view_axes(across_thinnest(mesh.positions))
        self._local = np.linspace(0, 1, 1 + int(np.clip(np.sqrt(_QUADS / len(mesh.boundary)), 1, 12)))
        seen = self._quads(mesh.boundary).reshape(-1, 3)[:, :2]
        self._width = 1.06 * np.ptp(seen, axis=0).max()
        self._lower = (seen.min(axis=0) + seen.max(axis=0) - self._width) / 2
        self._back, self._front = self._glass(-1), self._glass(1)

    def paint_all(self, axes: Axes, sets: Sequence[tuple[Members, Colour]]) -> None:
        """From outside. Where sets overlap, the smallest shows."""
        boundary = self._mesh.boundary
        colours = np.tile(GREY, (len(boundary), 1))
        surfaces = [(self._faces(members), colour) for members, colour in sets]
        for faces, colour in sorted(surfaces, key=lambda each: -len(each[0])):
            colours[np.isin(boundary.numbers, faces.numbers)] = colour
        self._paint(axes, boundary, colours, side=1)
        self._add_directions(axes)

    def paint_one(self, axes: Axes, members: Members, colour: Colour) -> None:
        left, bottom = self._lower
        right, top = self._lower + self._width
        for image, alpha, order in ((self._back, 0.35, 0), (self._front, 0.3, 2)):
            axes.imshow(image, extent=(left, right, bottom, top), alpha=alpha, zorder=order)
        self._paint(axes, self._faces(members), colour)

    def _faces(self, members: Members) -> Faces:
        return members if isinstance(members, Faces) else self._mesh.skin(members)

    def _paint(self, axes: Axes, faces: Faces, colours: Any, side: int = 0) -> None:
        """With a `side`, only what faces the camera (1), or faces away (-1)."""
        quads = self._quads(faces)
        colours = np.broadcast_to(colours, (len(faces), 3)).repeat(len(quads) // len(faces), axis=0)
        normals = np.cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
        order = np.argsort(quads[..., 2].mean(axis=1))
        order = order[side * normals[order, 2] >= 0]
        shaded = colours[order] * (0.55 + 0.45 * np.abs(normals[order] @ _LIGHT))[:, None]
        polygons: Any = quads[order, :, :2]
        axes.add_collection(
            PolyCollection(polygons, facecolors=shaded, antialiased=False, linewidths=0, rasterized=True),
            autolim=False,
        )
        (left, bottom), (right, top) = self._lower, self._lower + self._width
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()

    def _add_directions(self, axes: Axes) -> None:
        style: dict[str, Any] = {"xycoords": "axes fraction", "ha": "center", "va": "center"}
        for name, (right, up) in zip("XYZ", 0.11 * self._view[:2].T, strict=True):
            arrow = {"arrowstyle": "<-", "shrinkB": 0}
            axes.annotate(name, (0, 0.08), (right, 0.08 + up), arrowprops=arrow, **style)

    def _glass(self, side: int) -> np.ndarray:
        """One side of the body as pixels, so that it is painted once for all panels."""
        figure = Figure(figsize=(1, 1), dpi=_GLASS_PIXELS, facecolor="none")
        self._paint(figure.add_axes((0, 0, 1, 1)), self._mesh.boundary, GREY, side)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    def _quads(self, faces: Faces) -> np.ndarray:
        """(quad, corner, 3) as the camera sees them, face by face."""
        count = len(self._local)
        grid = (self._mesh.face_points(faces, self._local) @ self._view.T).reshape(-1, count, count, 3)
        corners = grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]
        return np.stack(corners, axis=3).reshape(-1, 4, 3)
