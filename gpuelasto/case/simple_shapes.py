"""The obstacles whose gaps are formulas: planes, spheres and cylinders. See obstacle_simple.cuh."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from ..expressions.messages import Mistake
from ..schema.values import Point, Positive, components, number
from .obstacle import Obstacle, Placing, ShapeTable

_STRAIGHT = 0.01  # of the radius, by which a path may miss the straight one
_ROUND_OFF = 1e-9


def _direction(value: object) -> tuple[float, ...]:
    if not any(vector := components(number)(value)):
        raise Mistake("is a direction, and must not be [0, 0, 0].")
    return tuple(vector)


Direction = Annotated[tuple[float, float, float], BeforeValidator(_direction)]


class Plane(ShapeTable):
    point: Point
    normal: Direction

    def _obstacle(self, placing: Placing) -> Obstacle:
        point = np.array(self.point)
        return SimpleObstacle("plane", point, placing.side, placing.displacement, _unit(self.normal), 0.0)


class Sphere(ShapeTable):
    centre: Point
    radius: Positive

    def _obstacle(self, placing: Placing) -> Obstacle:
        centre = np.array(self.centre)
        return SimpleObstacle("sphere", centre, placing.side, placing.displacement, np.zeros(3), self.radius)


class Cylinder(ShapeTable):
    point: Point
    axis: Direction
    radius: Positive

    def _obstacle(self, placing: Placing) -> Obstacle:
        point = np.array(self.point)
        axis = _unit(self.axis)
        return SimpleObstacle("cylinder", point, placing.side, placing.displacement, axis, self.radius)


@dataclass(frozen=True, eq=False)
class SimpleObstacle(Obstacle):
    """A plane has the normal `axis` and the radius 0. A sphere's `axis` is 0."""

    axis: np.ndarray
    radius: float

    def distances(self, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.shape == "plane":
            return arms @ self.axis, np.broadcast_to(self.axis, arms.shape)
        across = arms - (arms @ self.axis)[..., None] * self.axis
        distances = np.linalg.norm(across, axis=-1)
        return distances - self.radius, across / np.maximum(distances, np.finfo(float).tiny)[..., None]

    def symmetry_fault(self, is_ring: bool) -> str | None:
        along_x, along_y, along_z = np.abs(self.axis) > _ROUND_OFF
        is_plane = self.shape == "plane"
        if is_ring:
            is_off_axis = not is_plane and np.abs(self.centre[::2]).max() > _ROUND_OFF * self.radius
            is_symmetric = not (is_off_axis or along_x or along_z)
            allowed = (
                "An axisymmetric section takes a plane whose normal is along Y, a sphere on the axis, or a "
                "cylinder about it: {point = [0, 0], axis = [0, 1], radius = ...}."
            )
        else:
            is_symmetric = not along_z if is_plane else along_z and not (along_x or along_y)
            allowed = "Plane strain takes a plane whose normal has no Z, or a cylinder with axis = [0, 0, 1]."
        return None if is_symmetric else f"breaks the section's symmetry. {allowed}"

    @property
    def settings(self) -> list[float]:
        return [self.radius, self.side, *self.axis]

    @property
    def is_convex(self) -> bool:
        """Only then can it pass between the points of a surface."""
        return self.shape != "plane" and self.side > 0

    def path(self, times: np.ndarray) -> list[np.ndarray]:
        """Its centres at those times, or only at the first and the last if it goes evenly between them."""
        centres = np.array([self.centre_at(time) for time in times])
        straight = np.linspace(centres[0], centres[-1], len(times))
        is_straight = np.abs(centres - straight).max() < _STRAIGHT * self.radius
        return [centres[0], centres[-1]] if is_straight else list(centres)


def _unit(vector: tuple[float, float, float]) -> np.ndarray:
    scaled = np.array(vector) / np.abs(vector).max()
    return scaled / np.linalg.norm(scaled)
