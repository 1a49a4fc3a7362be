"""A picture of the body. The camera suits all frames shown, and the colour scale the whole run."""

from collections.abc import Sequence

import numpy as np
import pyvista

from ..case.settings import CONTACT_FIELDS
from .camera import view_axes
from .colour_scale import colour_scale
from .fibre_strokes import FibreStrokes
from .obstacles import DrawnObstacle
from .surface import Surface

_POINTS_A_FRAME = 2000  # enough to place the camera and to find the bulk of the values
_LEGEND_PIXELS = 170
_CAPTION_PIXELS = 50
_MOST_OUTLINED_EDGES = 40_000  # More would cover the colours.


class Scene:
    """`frames` are the indices that will be shown. `long_side` is the body's room in pixels."""

    def __init__(self, surface: Surface, frames: Sequence[int], long_side: int, off_screen: bool) -> None:
        self._surface = surface
        cloud, sample, extremes = _survey(surface, frames)
        self._ticks, is_signed = colour_scale(sample, extremes, surface.look.limits)
        points, values = surface.at(frames[-1])
        axes = view_axes(cloud[0])
        _, up, towards = axes
        times = surface.times[sorted(frames)].tolist()
        self._obstacles = [
            DrawnObstacle(each, surface.look.magnify, times, cloud) for each in surface.obstacles
        ]
        cloud += [each.points_at(time) for each in self._obstacles for time in times]
        seen = np.concatenate(cloud) @ axes.T
        centre, extent = (seen.max(axis=0) + seen.min(axis=0)) / 2, 1.08 * np.ptp(seen, axis=0)
        pixel = extent[:2].max() / long_side
        width, height = np.maximum(extent[:2] / pixel, (0.4 * long_side, 0.6 * long_side))
        width, height = int(width) + _LEGEND_PIXELS, int(height) + _CAPTION_PIXELS

        plotter = self.plotter = pyvista.Plotter(off_screen=off_screen, window_size=[width, height])
        self._skin = pyvista.PolyData.from_regular_faces(points.copy(), surface.faces)
        self._skin.point_data[surface.label] = values
        self._outline = pyvista.PolyData(points.copy(), lines=np.insert(surface.edges, 0, 2, axis=1).ravel())
        self._strokes = None
        if surface.look.fibres:
            self._strokes = FibreStrokes(points, surface.faces, _normals(points, surface.faces))
        self._add_body(is_signed, width)
        self._obstacle_actors = [
            plotter.add_mesh(each.mesh, color="#8090a0", opacity=0.35, ambient=0.5)
            for each in self._obstacles
        ]
        self._caption, self._footnote = self._add_text(height - 34, 20), self._add_text(6, 14)
        plotter.add_axes(viewport=(1 - 110 / width, 0, 1, 110 / height), color="black")

        focus = (centre + pixel * np.array([_LEGEND_PIXELS, _CAPTION_PIXELS, 0]) / 2) @ axes
        plotter.camera_position = [focus + 2 * np.linalg.norm(extent) * towards, focus, up]
        plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, pixel * height / 2

    def show_frame(self, index: int) -> None:
        surface = self._surface
        points, values = surface.at(index)
        self._skin.points = self._outline.points = points
        self._skin.point_data[surface.label] = values
        self._skin.point_data.active_normals = normals = _normals(points, surface.faces)
        if self._strokes:
            self._strokes.move(points, normals, surface.fibres_at(index))
        time = float(surface.times[index])
        for each, actor in zip(self._obstacles, self._obstacle_actors, strict=True):
            each.mesh.points = each.points_at(time)
            actor.visibility = each.acts_at(time)
        self._caption.input = f"t = {surface.times[index]:.6g}" + "  (undeformed)" * (not surface.is_deformed)
        self._footnote.input = _beyond_scale(values, self._ticks)
        self.plotter.renderer.reset_camera_clipping_range()

    def _add_text(self, height: int, size: int) -> pyvista.Text:
        text = pyvista.Text("", position=(16, height))
        text.prop.font_size, text.prop.color = size, "black"
        self.plotter.add_actor(text)
        return text

    def _add_body(self, is_signed: bool, width: int) -> None:
        ticks = self._ticks
        digits = max(3, int(np.ceil(np.log10(np.abs(ticks).max() / (ticks[1] - ticks[0])))) + 2)
        self.plotter.set_background("white")
        body = self.plotter.add_mesh(
            self._skin,
            scalars=self._surface.label,
            clim=(ticks[0], ticks[-1]),
            cmap="coolwarm" if is_signed else "viridis",
            ambient=0.35,
            diffuse=0.7,
            scalar_bar_args={
                "title": self._surface.label.replace(" ", "\n") + "\n ",
                "vertical": True,
                "position_x": 1 - (_LEGEND_PIXELS - 45) / width,
                "position_y": 0.27,
                "width": 70 / width,
                "height": 0.62,
                "n_labels": len(ticks),
                "fmt": f"%.{digits}g",
                "title_font_size": 16,
                "label_font_size": 14,
                "unconstrained_font_size": True,
                "color": "black",
            },
        )
        body.prop.interpolation = "gouraud"
        # Drawn slightly behind, or the outlines would sink into it.
        body.mapper.SetResolveCoincidentTopologyToPolygonOffset()
        body.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(2, 2)
        if self._strokes:  # in place of the outlines, which would look the same
            self.plotter.add_mesh(
                self._strokes.mesh, color="black" if is_signed else "white", line_width=2, lighting=False
            )
        elif len(self._surface.edges) <= _MOST_OUTLINED_EDGES:
            self.plotter.add_mesh(self._outline, color="#303030", line_width=1, lighting=False)


def _survey(
    surface: Surface, frames: Sequence[int]
) -> tuple[list[np.ndarray], np.ndarray, tuple[float, float]]:
    """Some points of each of `frames`, some of the run's values, and its least and greatest."""
    cloud, sample, low, high = [], [], np.inf, -np.inf
    for index in (
        frames if surface.look.limits else sorted({*frames, *surface.spread(len(surface.times) - 1)})
    ):
        points, values = surface.at(index)
        stride, finite = 1 + len(points) // _POINTS_A_FRAME, values[np.isfinite(values)]
        if index in frames:
            outermost = [*points.argmin(axis=0), *points.argmax(axis=0)]
            cloud.append(np.concatenate([points[::stride], points[outermost]]))
        sample.append(finite[::stride].copy())
        if surface.label in CONTACT_FIELDS and finite.any():  # most of the surface touches nothing
            sample[-1] = np.append(0, finite[finite > 0][::stride])
        low, high = finite.min(initial=low), finite.max(initial=high)
    return cloud, np.concatenate(sample), (low, high)


def _beyond_scale(values: np.ndarray, ticks: np.ndarray) -> str:
    """The colours alone would hide a peak."""
    margin = 1e-3 * (ticks[-1] - ticks[0])
    below, above = values[values < ticks[0] - margin], values[values > ticks[-1] + margin]
    ends = [f"min {below.min():.3g}"] if len(below) else []
    ends += [f"max {above.max():.3g}"] if len(above) else []
    return f"off the scale: {', '.join(ends)}" if ends else ""


def _normals(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Unit normals at the points, for smooth shading."""
    a, b, c, d = points[faces[:, [0, 1, 2, -1]].T]  # a triangle is a quad with a corner twice
    normals = np.zeros_like(points)
    np.add.at(normals, faces, np.cross(c - a, d - b)[:, None])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), np.finfo(float).tiny)
