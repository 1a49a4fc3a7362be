"""An obstacle from an outline in the X–Y plane, drawn out along Z or revolved about Y."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, StrictBool

from ..schema.values import NonNegative, number, several
from .obstacle import Obstacle, Placing, Search, SearchedObstacle, ShapeTable
from .outline import Outline

_MOST_POINTS = 2000
_DRAWN_TURNS = np.linspace(0, 2 * np.pi, 97)

_outline = lru_cache(maxsize=16)(Outline)


class Profile(ShapeTable):
    points: Annotated[
        tuple[tuple[float, float], ...],
        BeforeValidator(several(several(number, 2), least=3, most=_MOST_POINTS)),
    ]
    fillet: NonNegative = 0.0
    revolve: StrictBool = False

    def _obstacle(self, placing: Placing) -> Obstacle:
        is_revolved = self.revolve or placing.section == "axisymmetric"
        outline = _outline(self.points, self.fillet, is_revolved)
        return ProfileObstacle(
            "profile", np.zeros(3), placing.side, placing.displacement, outline, is_revolved
        )


@dataclass(frozen=True, eq=False)
class ProfileObstacle(SearchedObstacle):
    outline: Outline
    is_revolved: bool

    @property
    def size(self) -> float:
        return self.outline.size

    @property
    def thickness(self) -> float:
        return self.outline.thickness

    @cached_property
    def search(self) -> Search:
        edges, arcs = self.outline.edges, self.outline.arcs
        links = np.array([self.is_revolved, len(edges), len(arcs)], np.int32)
        return Search("fem/terms/obstacle_profile.cu", np.append(edges, arcs), links)

    def distances(self, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y, z = arms.reshape(-1, 3).T
        angles = np.arctan2(z, x) if self.is_revolved else np.zeros(len(x))
        distances, normals = self.outline.distances(
            np.column_stack([np.hypot(x, z) if self.is_revolved else x, y])
        )
        outwards, upwards = normals.T
        gradients = np.column_stack([outwards * np.cos(angles), upwards, outwards * np.sin(angles)])
        return distances.reshape(arms.shape[:-1]), gradients.reshape(arms.shape)

    def symmetry_fault(self, is_ring: bool) -> str | None:
        if self.is_revolved and not is_ring:
            return "breaks the section's symmetry. In plane strain a profile runs along Z: remove revolve."
        return None

    def triangles(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = np.moveaxis(self.outline.chords, 2, 0)[..., None]  # by chord, end and copy
        if self.is_revolved:
            parts = np.broadcast_arrays(x * np.cos(_DRAWN_TURNS), y, x * np.sin(_DRAWN_TURNS))
        else:
            parts = np.broadcast_arrays(x, y, np.array([lower[2], upper[2]]))
        numbers = np.arange(parts[0].size).reshape(parts[0].shape)
        quads = np.stack(
            [numbers[:, 0, :-1], numbers[:, 1, :-1], numbers[:, 1, 1:], numbers[:, 0, 1:]], axis=-1
        )
        return np.stack(parts, axis=-1).reshape(-1, 3), quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
