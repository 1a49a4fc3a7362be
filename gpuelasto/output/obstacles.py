"""A run's obstacles in a picture: as much of each as is near the body."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyvista

from ..case import load_case
from ..case.obstacles import Obstacle
from ..case.span import Span
from ..errors import InputError
from ..expressions.parser import as_number
from ..schema.parameters import to_expression
from .folder import Folder

_MARGIN = 0.12  # of the body's extent, by which an obstacle reaches beyond it
_WHOLE_FROM = np.radians(
    25
)  # a round obstacle is drawn whole if the body fills such an angle from its centre


class ObstacleInRun(NamedTuple):
    obstacle: Obstacle
    spans: list[Span]  # of the stages in which it acts


def read_obstacles(folder: Path) -> list[ObstacleInRun]:
    if not Folder(folder).read_record().get("contacts"):
        return []
    try:
        case = load_case(Folder(folder).case_path)
    except InputError as error:
        print(
            f"Warning: the obstacles are not drawn, as the run's case cannot be read. {error}",
            file=sys.stderr,
        )
        return []
    names = case._scope.names
    found = []
    for each in case.contact:
        motion = tuple(as_number(to_expression(part, names)) for part in each.displacement or (0, 0, 0))
        found.append(ObstacleInRun(Obstacle.of(each, motion), [plan.span for plan in case._stages_of(each)]))
    return found


class DrawnObstacle:
    def __init__(
        self, in_run: ObstacleInRun, magnify: float, times: Sequence[float], clouds: Sequence[np.ndarray]
    ) -> None:
        """`clouds` are points of the body at those times."""
        obstacle = self._obstacle = in_run.obstacle
        self._spans = in_run.spans
        self._magnify = magnify
        arms = np.concatenate([cloud - self._centre(time) for time, cloud in zip(times, clouds, strict=True)])
        grid = _plane(obstacle, arms) if obstacle.shape == "plane" else _round(obstacle, arms)
        self._arms, corner = grid.reshape(-1, 3), np.arange(grid.size // 3).reshape(grid.shape[:2])
        quads = np.stack([corner[:-1, :-1], corner[1:, :-1], corner[1:, 1:], corner[:-1, 1:]], axis=-1)
        self.mesh = pyvista.PolyData.from_regular_faces(self._arms.copy(), quads.reshape(-1, 4).tolist())

    def acts_at(self, time: float) -> bool:
        """The frame at a joint belongs to the stage that ends there."""
        return any(
            span.start < time <= span.at(span.last_step) or time == span.start == 0 for span in self._spans
        )

    def points_at(self, time: float) -> np.ndarray:
        return self._arms + self._centre(time)

    def _centre(self, time: float) -> np.ndarray:
        time = min(max(time, self._spans[0].start), self._spans[-1].end)  # Its formula may hold only there.
        at_rest = self._obstacle.centre
        return at_rest + self._magnify * (self._obstacle.centre_at(time) - at_rest)


def _across(direction: np.ndarray) -> np.ndarray:
    """Two unit vectors at right angles to a unit vector, and along the axes where that can be."""
    first = np.cross(direction, np.eye(3)[np.abs(direction).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(direction, first)])


def _span(values: np.ndarray, arms: np.ndarray) -> np.ndarray:
    margin = _MARGIN * np.sort(np.ptp(arms, axis=0))[1]
    return np.array([values.min() - margin, values.max() + margin])


def _plane(obstacle: Obstacle, arms: np.ndarray) -> np.ndarray:
    first, second = (_span(arms @ axis, arms)[:, None] * axis for axis in _across(obstacle.axis))
    return first[:, None] + second


def _round(obstacle: Obstacle, arms: np.ndarray) -> np.ndarray:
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
