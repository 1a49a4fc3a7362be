"""An obstacle from a closed surface of facets, or from a STEP solid."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator

from ..errors import InputError
from ..expressions.messages import Mistake
from ..mesh.facets.mending import mended
from ..mesh.facets.reading import read_triangles
from ..mesh.facets.surface import FacetSurface
from ..schema.values import Positive, path
from .obstacle import Obstacle, Placing, Search, SearchedObstacle, ShapeTable

_NOT_IN_A_SECTION = "is for a body in three dimensions. In a section, give its outline as a profile."
_FAR_LARGER = 100  # times the body's size
_FAR_SMALLER = 100


class Solid(ShapeTable):
    file: Annotated[Path, BeforeValidator(path)]
    scale: Positive = 1.0

    def _obstacle(self, placing: Placing) -> Obstacle:
        if placing.section:
            raise Mistake(_NOT_IN_A_SECTION)
        try:
            part = read_part(self.file)
        except InputError as error:
            raise Mistake(str(error), "file") from None
        surface = _scaled_surface(part, self.scale)
        return SolidObstacle("solid", surface.centre, placing.side, placing.displacement, part, surface)


class Part:
    """A file's closed surface, in the file's own unit. `digest` stands for its shape in a checkpoint."""

    def __init__(self, file: Path) -> None:
        self.file = file
        triangles = read_triangles(file)
        try:
            self.closed, self.repairs = mended(triangles)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        corners = self.closed.points[self.closed.facets].astype("<f4")
        self.digest = f"{len(corners)} facets, {hashlib.sha256(corners.tobytes()).hexdigest()[:12]}"


def read_part(file: Path) -> Part:
    """Each change of a parameter binds the case again. The file is read again only if it has changed."""
    try:
        status = file.stat()
    except OSError:
        return Part(file)  # which says what is wrong
    return _read_once(file, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=16)
def _read_once(file: Path, changed_at: int, size: int) -> Part:
    return Part(file)


@lru_cache(maxsize=16)
def _scaled_surface(part: Part, scale: float) -> FacetSurface:
    return FacetSurface(part.closed._replace(points=scale * part.closed.points))


@dataclass(frozen=True, eq=False)
class SolidObstacle(SearchedObstacle):
    part: Part
    surface: FacetSurface

    @property
    def size(self) -> float:
        return self.surface.size

    @property
    def thickness(self) -> float:
        """That of a plate with this volume and area. A thick part with a thin fin has more than the fin."""
        return 2 * self.surface.volume / self.surface.area

    @cached_property
    def search(self) -> Search:
        return Search("fem/terms/obstacle_facets.cu", *self.surface.packed)

    def distances(self, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distances, gradients = self.surface.distances(arms.reshape(-1, 3))
        return distances.reshape(arms.shape[:-1]), gradients.reshape(arms.shape)

    def symmetry_fault(self, is_ring: bool) -> str | None:
        return _NOT_IN_A_SECTION

    def triangles(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.surface.points, self.surface.facets

    def warnings(self, body: np.ndarray) -> list[str]:
        repairs = [f"in {self.part.file.name}, {repair}." for repair in self.part.repairs]
        return repairs + [hint for hint in [self.scale_hint(body)] if hint]

    def scale_hint(self, body: np.ndarray) -> str:
        """For a body with these points. It is empty if the two sizes fit."""
        size = float(np.ptp(body, axis=0).max())
        if size / _FAR_SMALLER < self.size < _FAR_LARGER * size:
            return ""
        return (
            f"{self.part.file.name} is {self.size:.3g} across, and the body {size:.3g}. If their units "
            "differ, set solid.scale: 0.001 turns millimetres into metres."
        )
