"""A run's obstacles in a picture: as much of each as is near the body."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvista
from scipy.spatial.transform import Rotation

from ..case import Case, load_case
from ..case.obstacle import Obstacle, SearchedObstacle
from ..case.rigid import MOTIONS
from ..case.simple_shapes import SimpleObstacle
from ..case.span import Span
from ..errors import InputError
from ..expressions.expression import ZERO
from ..expressions.parser import as_number
from ..schema.parameters import to_expression
from .cut import Cut
from .folder import Folder
from .ring import ring_angles, turns_about_y
from .skin import polygons_of

_MARGIN = 0.12  # of the body's extent, by which an obstacle reaches beyond it
# A round obstacle is drawn whole if the body fills such an angle from its centre.
_WHOLE_FROM = np.radians(25)
_BAND = 0.045  # of a section's extent
_SAMPLES = 241  # along each side of the box in which a section's obstacle is traced


class PartInRun(NamedTuple):
    """A rigid part's way, as the history has it."""

    at: np.ndarray
    times: np.ndarray
    motions: np.ndarray  # (displacement and rotation vector, time)

    def motion_at(self, time: float) -> np.ndarray:
        return self.motions[:, np.abs(self.times - time).argmin()]


class ObstacleInRun(NamedTuple):
    obstacle: Obstacle
    spans: list[Span]  # of the stages in which it acts
    name: str | None
    part: PartInRun | None = None  # that carries it

    def acts_at(self, time: float) -> bool:
        """The frame at a joint belongs to the stage that ends there."""
        return any(
            span.start < time <= span.at(span.last_step) or time == span.start == 0 for span in self.spans
        )

    def placed(self, points: np.ndarray, time: float, magnify: float = 1.0) -> np.ndarray:
        """Where its points at rest are at that time."""
        rotation, offset = self._placement(time, magnify)
        return points @ rotation.T + offset

    def unplaced(self, points: np.ndarray, time: float, magnify: float = 1.0) -> np.ndarray:
        """The reverse."""
        rotation, offset = self._placement(time, magnify)
        return (points - offset) @ rotation

    def gaps(self, points: np.ndarray, time: float) -> np.ndarray:
        return _at_rest(self.obstacle).gaps(self.unplaced(points, time), 0)[0]

    def _placement(self, time: float, magnify: float) -> tuple[np.ndarray, np.ndarray]:
        if self.part:
            motion = magnify * self.part.motion_at(time)
            rotation = Rotation.from_rotvec(motion[3:]).as_matrix()
            return rotation, self.part.at + motion[:3] - rotation @ self.part.at
        time = min(max(time, self.spans[0].start), self.spans[-1].end)  # Its formula may hold only there.
        return np.eye(3), magnify * (self.obstacle.centre_at(time) - self.obstacle.centre)


def read_obstacles(folder: Path) -> list[ObstacleInRun]:
    if not Folder(folder).read_record().get("contacts"):
        return []
    try:
        return _obstacles_of(load_case(Folder(folder).case_path), Folder(folder))
    except InputError as error:
        print(
            f"Warning: the obstacles are not drawn, as the run's case cannot be read. {error}",
            file=sys.stderr,
        )
        return []


def _part_of(case: Case, name: str, folder: Folder) -> PartInRun:
    history = folder.history.read()
    motions = np.array([history[f"{name}_{motion}"] for motion in MOTIONS])
    if case.geometry.section == "axisymmetric":
        motions[3:] = 0  # A turn about the axis leaves the obstacle where it is, and a section in its plane.
    return PartInRun(
        np.array(next(part.at for part in case.rigid if part.name == name)), history["time"], motions
    )


def _obstacles_of(case: Case, folder: Folder) -> list[ObstacleInRun]:
    names = case._scope.names
    found = []
    for each in case.contact:
        motion = tuple(as_number(to_expression(part, names)) for part in each.displacement or (0, 0, 0))
        spans = [plan.span for plan in case._stages_of(each)]
        part = _part_of(case, each.rigid, folder) if each.rigid else None
        found.append(ObstacleInRun(each._obstacle(motion, case.geometry.section), spans, each.name, part))
    return found


class Setting(NamedTuple):
    """What of a picture decides an obstacle's look."""

    magnify: float
    is_section: bool
    has_axis: bool
    revolve: float | None
    cut: Cut | None


class DrawnObstacle:
    """`mesh` is its surface, and `rim` the border of that, which shows it also edge on. They may be empty.

    Beside a flat section, `rim` is its surface, and `mesh` a band on the obstacle's side of that.
    """

    def __init__(
        self, in_run: ObstacleInRun, setting: Setting, times: Sequence[float], clouds: Sequence[np.ndarray]
    ) -> None:
        """`clouds` are points of the body at those times, in some of which the obstacle must act."""
        self.in_run = in_run
        self._magnify = setting.magnify
        obstacle = in_run.obstacle
        acting = [(time, cloud) for time, cloud in zip(times, clouds, strict=True) if in_run.acts_at(time)]
        body = np.concatenate(
            [in_run.unplaced(cloud, time, setting.magnify) for time, cloud in acting]
        )  # as seen from the obstacle
        self.is_band = setting.is_section and not setting.revolve
        if not setting.is_section:
            self.mesh = _surface(obstacle, body - obstacle.centre)
        elif setting.revolve:
            radii = np.hypot(body[:, 0], body[:, 2])
            line = _traced(obstacle, np.column_stack([radii, body[:, 1], 0 * radii]), has_axis=True)[1]
            self.mesh = _revolved(line, setting.revolve)
        else:
            self.mesh, self.rim = _traced(obstacle, body, setting.has_axis)
        if not self.is_band:
            if setting.cut and self.mesh.n_points:
                self._clear_the_view(setting.cut, acting[-1][0], setting.is_section)
            self.rim = _border(self.mesh)
        self._at_rest = [np.array(part.points) for part in (self.mesh, self.rim)]

    def points_at(self, time: float) -> np.ndarray:
        return self.in_run.placed(self._at_rest[0], time, self._magnify)

    def move_to(self, time: float) -> None:
        for part, points in zip((self.mesh, self.rim), self._at_rest, strict=True):
            part.points = self.in_run.placed(points, time, self._magnify)

    def _clear_the_view(self, cut: Cut, time: float, is_revolved: bool) -> None:
        """It is cut where it stands at last. A solid may slide along a plane, so that stays or goes whole."""
        heights = (
            self.in_run.placed(np.asarray(self.mesh.points), time, self._magnify) @ cut.normal - cut.offset
        )
        if heights.min() >= 0:
            self.mesh = pyvista.PolyData()
        elif is_revolved or self.in_run.obstacle.shape != "plane":
            self.mesh.point_data["height"] = heights
            self.mesh = self.mesh.clip_scalar(scalars="height", invert=True)
            self.mesh.clear_data()


def _at_rest(obstacle: Obstacle) -> Obstacle:
    return replace(obstacle, displacement=(ZERO,) * 3)


def _surface(obstacle: Obstacle, arms: np.ndarray) -> pyvista.PolyData:
    """Beside a solid body, to whose points the `arms` run."""
    if isinstance(obstacle, SearchedObstacle):
        points, triangles = obstacle.triangles(*np.transpose([_span(along, arms) for along in arms.T]))
        return polygons_of(points + obstacle.centre, triangles)
    assert isinstance(obstacle, SimpleObstacle)
    lattice = _plane(obstacle, arms) if obstacle.shape == "plane" else _round(obstacle, arms)
    return _quads(lattice + obstacle.centre)


def _traced(
    obstacle: Obstacle, body: np.ndarray, has_axis: bool
) -> tuple[pyvista.PolyData, pyvista.PolyData]:
    """A band and a line in the plane Z = 0. They are contours of the gap, so any shape will do."""
    at_rest = _at_rest(obstacle)
    gaps, normals = at_rest.gaps(body, 0)
    nearest = gaps.argmin()
    near = np.vstack([body, body[nearest] - gaps[nearest] * normals[nearest]])[:, :2]
    size = np.ptp(body, axis=0).max()
    lower = near.min(axis=0) - _MARGIN * size
    upper = near.max(axis=0) + _MARGIN * size
    if has_axis:
        lower[0] = max(lower[0], 0)
    x, y = np.linspace(lower, upper, _SAMPLES).T
    box = _quads(np.stack(np.broadcast_arrays(x[:, None], y, 0.0), axis=-1))
    box.point_data["gap"] = at_rest.gaps(np.asarray(box.points), 0)[0]
    line = box.contour([0.0], scalars="gap")
    band = box.clip_scalar(scalars="gap", invert=True)
    if band.n_points:
        band = band.clip_scalar(scalars="gap", value=-_BAND * size, invert=False)
    line.clear_data()
    band.clear_data()
    return band, line


def _revolved(line: pyvista.PolyData, degrees: float) -> pyvista.PolyData:
    if not line.n_points:
        return line
    copies = np.asarray(line.points) @ turns_about_y(ring_angles(degrees)).transpose(0, 2, 1)
    start, end = line.lines.reshape(-1, 3)[:, 1:].T
    first_step = np.column_stack([start, end, end + line.n_points, start + line.n_points])
    quads = first_step + line.n_points * np.arange(len(copies) - 1)[:, None, None]
    return polygons_of(copies.reshape(-1, 3), quads.reshape(-1, 4))


def _border(surface: pyvista.PolyData) -> pyvista.PolyData:
    if not surface.n_points:
        return pyvista.PolyData()
    without_seams = surface.clean(tolerance=1e-9, absolute=False, polys_to_lines=False)
    return without_seams.extract_feature_edges(
        feature_edges=False, manifold_edges=False, non_manifold_edges=False
    )


def _quads(lattice: np.ndarray) -> pyvista.PolyData:
    """From points (row, column, 3)."""
    corner = np.arange(lattice.size // 3).reshape(lattice.shape[:2])
    quads = np.stack([corner[:-1, :-1], corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:]], axis=-1)
    return polygons_of(lattice.reshape(-1, 3), quads.reshape(-1, 4))


def _across(direction: np.ndarray) -> np.ndarray:
    """Two unit vectors at right angles to a unit vector, and along the axes where that can be."""
    first = np.cross(direction, np.eye(3)[np.abs(direction).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(direction, first)])


def _span(values: np.ndarray, arms: np.ndarray) -> np.ndarray:
    margin = _MARGIN * np.sort(np.ptp(arms, axis=0))[1]
    return np.array([values.min() - margin, values.max() + margin])


def _plane(obstacle: SimpleObstacle, arms: np.ndarray) -> np.ndarray:
    first, second = (_span(arms @ axis, arms)[:, None] * axis for axis in _across(obstacle.axis))
    return first[:, None] + second


def _round(obstacle: SimpleObstacle, arms: np.ndarray) -> np.ndarray:
    """A cap or a strip about the direction in which the body lies, or the whole."""
    axis, radial = obstacle.axis, arms - np.outer(arms @ obstacle.axis, obstacle.axis)
    mean = radial.mean(axis=0)
    is_centred = np.linalg.norm(mean) < 1e-6 * obstacle.radius
    towards = _across(axis if axis.any() else np.eye(3)[0])[0] if is_centred else mean / np.linalg.norm(mean)
    widest = np.arctan2(np.linalg.norm(np.cross(radial, towards), axis=1), radial @ towards).max()
    reach = np.pi if widest > _WHOLE_FROM else (1 + 2 * _MARGIN) * widest
    if obstacle.shape == "cylinder":
        angles = np.linspace(-reach, reach, 97)[:, None]
        arc = obstacle.radius * (np.cos(angles) * towards + np.sin(angles) * np.cross(axis, towards))
        return arc[:, None] + _span(arms @ axis, arms)[:, None] * axis
    polar, around = np.linspace(0, reach, 49)[:, None, None], np.linspace(0, 2 * np.pi, 97)
    ring = np.column_stack([np.cos(around), np.sin(around)]) @ _across(towards)
    return obstacle.radius * (np.cos(polar) * towards + np.sin(polar) * ring)
