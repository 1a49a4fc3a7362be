"""A picture of the body. The camera suits all frames shown, and the colour scale the whole run."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyvista

from ..case.settings import CONTACT_FIELDS
from . import camera
from .colour_scale import colour_scale
from .fibre_strokes import FibreStrokes
from .obstacles import DrawnObstacle, Setting
from .section_marks import Axis
from .stage_axis import stage_name
from .surface import Surface

_POINTS_A_FRAME = 2000  # enough to place the camera and to find the bulk of the values
_LEGEND_PIXELS = 170
_CAPTION_PIXELS = 50
_FOOTNOTE_PIXELS = 14
_LETTERS_A_LINE = 17  # of the colour scale's title
_MOST_OUTLINED_EDGES = 40_000  # More would cover the colours.


class Scene:
    """`frames` are the indices that will be shown. `long_side` is the body's room in pixels."""

    def __init__(self, surface: Surface, frames: Sequence[int], long_side: int, off_screen: bool) -> None:
        self._surface = surface
        look = surface.look
        cloud, sample, extremes = _survey(surface, frames)
        self._ticks, is_centred = colour_scale(sample, extremes, look.limits, surface.field.at_rest)
        towards = camera.across_thinnest(cloud[0]) if surface.towards is None else surface.towards
        axes = camera.view_axes(towards, camera.Y if surface.is_section else camera.Z)

        times = surface.times[sorted(frames)].tolist()
        setting = Setting(look.magnify, surface.is_section, surface.has_axis, look.revolve, surface.cut)
        acting = [each for each in surface.obstacles if any(map(each.acts_at, times))]
        drawn = [DrawnObstacle(each, setting, times, cloud) for each in acting]
        self._obstacles = [each for each in drawn if each.mesh.n_points]
        cloud += [
            each.points_at(time) for each in self._obstacles for time in times if each.in_run.acts_at(time)
        ]
        self._axis = Axis(np.concatenate(cloud)) if surface.is_flat and surface.has_axis else None
        if self._axis:
            cloud.append(np.asarray(self._axis.mesh.points))

        self.plotter = _plotter_facing(np.concatenate(cloud), axes, long_side, off_screen)
        width, height = self.plotter.window_size
        points, values = surface.at(frames[-1])
        self._skin = pyvista.PolyData.from_regular_faces(points.copy(), surface.faces)
        self._skin.point_data[surface.field.label] = values
        self._outline = _lines(points, surface.edges)
        self._rim = _lines(points, surface.rim)
        self._strokes = (
            FibreStrokes(points, surface.faces, _normals(points, surface.faces)) if look.fibres else None
        )
        self._add_body(is_centred, width)
        self._add_lines(is_centred)
        self._obstacle_actors = [self._add_obstacle(each) for each in self._obstacles]
        self._caption = self._add_text(height - 34, 20)
        self._footnote = self._add_text(6, 14)
        self.plotter.add_axes(viewport=(1 - 110 / width, 0, 1, 110 / height), color="black")

    def show_frame(self, index: int) -> None:
        surface = self._surface
        points, values = surface.at(index)
        self._skin.points = self._outline.points = self._rim.points = points
        self._skin.point_data[surface.field.label] = values
        self._skin.point_data.active_normals = normals = _normals(points, surface.faces)
        if self._strokes:
            self._strokes.move(points, normals, surface.fibres_at(index))
        time = float(surface.times[index])
        for each, actors in zip(self._obstacles, self._obstacle_actors, strict=True):
            each.move_to(time)
            for actor in actors:
                actor.visibility = each.in_run.acts_at(time)
        self._caption.input = _caption(surface, time)
        notes = [_beyond_scale(values, self._ticks), self._axis.note if self._axis else ""]
        self._footnote.input = "\n".join(filter(None, notes))
        self.plotter.renderer.reset_camera_clipping_range()

    def _add_text(self, height: int, size: int) -> pyvista.Text:
        text = pyvista.Text("", position=(16, height))
        text.prop.font_size, text.prop.color = size, "black"
        self.plotter.add_actor(text)
        return text

    def _add_body(self, is_centred: bool, width: int) -> None:
        ticks = self._ticks
        digits = max(3, int(np.ceil(np.log10(np.abs(ticks).max() / (ticks[1] - ticks[0])))) + 2)
        ambient = 0.6 if is_centred else 0.4  # The pale middle of a centred scale would turn grey.
        self.plotter.set_background("white")
        body = self.plotter.add_mesh(
            self._skin,
            scalars=self._surface.field.label,
            clim=(ticks[0], ticks[-1]),
            cmap="coolwarm" if is_centred else "viridis",
            nan_color="#d8d8d8",
            lighting=not self._surface.is_flat,
            ambient=ambient,
            diffuse=1 - ambient,
            scalar_bar_args={
                "title": _title(self._surface.field.label),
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
        _push_back(body, 2)

    def _add_lines(self, is_centred: bool) -> None:
        surface = self._surface
        add = partial(self.plotter.add_mesh, lighting=False)
        contrast = "black" if is_centred else "white"  # with the colours that most of the body has
        if self._strokes:  # in place of the outlines, which would look the same
            add(self._strokes.mesh, color=contrast, line_width=2)
        elif len(surface.edges) <= _MOST_OUTLINED_EDGES:
            add(self._outline, color=contrast, line_width=1, opacity=0.25)
        if len(surface.rim):
            add(self._rim, color="black" if surface.is_flat else contrast, line_width=1.5)
        if self._axis:
            add(self._axis.mesh, color="#303030", line_width=1.5)

    def _add_obstacle(self, obstacle: DrawnObstacle) -> list[pyvista.Actor]:
        add = self.plotter.add_mesh
        if obstacle.is_band:
            actors = [add(obstacle.mesh, color="#ccd3db", lighting=False)]
            _push_back(actors[0], 4)
        else:
            actors = [add(obstacle.mesh, color="#8090a0", opacity=0.3, ambient=0.5)]
        if obstacle.rim.n_points:  # A whole sphere has none.
            actors.append(add(obstacle.rim, color="#708090", line_width=1.5, lighting=False))
        return actors


def _plotter_facing(cloud: np.ndarray, axes: np.ndarray, long_side: int, off_screen: bool) -> pyvista.Plotter:
    """Its window fits the points, as seen along `axes`, with room for the texts beside them."""
    _, up, towards = axes
    seen = cloud @ axes.T
    centre = (seen.max(axis=0) + seen.min(axis=0)) / 2
    extent = 1.08 * np.ptp(seen, axis=0)
    pixel = extent[:2].max() / long_side
    room = np.maximum(extent[:2] / pixel, (0.4 * long_side, 0.6 * long_side))
    width = int(room[0]) + _LEGEND_PIXELS
    height = int(room[1]) + _CAPTION_PIXELS + _FOOTNOTE_PIXELS
    plotter = pyvista.Plotter(off_screen=off_screen, window_size=[width, height])
    focus = (centre + pixel * np.array([_LEGEND_PIXELS, _CAPTION_PIXELS - _FOOTNOTE_PIXELS, 0]) / 2) @ axes
    plotter.camera_position = [focus + 2 * np.linalg.norm(extent) * towards, focus, up]
    plotter.camera.parallel_projection = True
    plotter.camera.parallel_scale = pixel * height / 2
    return plotter


def _lines(points: np.ndarray, edges: np.ndarray) -> pyvista.PolyData:
    return pyvista.PolyData(points.copy(), lines=np.insert(edges, 0, 2, axis=1).ravel())


def _push_back(actor: pyvista.Actor, depth: int) -> None:
    """Lines would otherwise sink into the faces that they lie on."""
    actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
    actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(depth, depth)


def _caption(surface: Surface, time: float) -> str:
    remarks = [stage_name(surface.record, time)]
    if not surface.is_deformed or not surface.look.magnify:
        remarks.append("undeformed")
    elif surface.look.magnify != 1:
        remarks.append(f"displacement x {surface.look.magnify:g}")
    remarks = [each for each in remarks if each]
    return f"t = {time:.6g}" + f"  ({', '.join(remarks)})" * bool(remarks)


def _title(label: str) -> str:
    lines = [word.replace("_", "_\n", 1) if len(word) > _LETTERS_A_LINE else word for word in label.split()]
    return "\n".join([*lines, " "])


def _survey(
    surface: Surface, frames: Sequence[int]
) -> tuple[list[np.ndarray], list[np.ndarray], tuple[float, float]]:
    """Some points of each of `frames`, some values of each frame of the run, and its least and greatest."""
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
        if surface.field.name in CONTACT_FIELDS and finite.any():  # most of the surface touches nothing
            sample[-1] = np.append(0, finite[finite > 0][::stride])
        low, high = finite.min(initial=low), finite.max(initial=high)
    return cloud, sample, (low, high)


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
