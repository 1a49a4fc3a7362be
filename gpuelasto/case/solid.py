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
from ..mesh import Faces, Mesh
from ..mesh.facets.mending import mended
from ..mesh.facets.reading import read_triangles
from ..mesh.facets.surface import FacetSurface
from ..schema.values import Positive, path
from .obstacle import Obstacle, Placing, Search, SearchedObstacle, ShapeTable

_NOT_IN_A_SECTION = "is for a body in three dimensions. In a section, give its outline as a profile."
_FAR_OTHER_SIZE = 100  # times larger or smaller than the body
_COARSE = 0.375  # of its width, between nodes, as for a sphere

_digests: dict[Path, str] = {}


class Solid(ShapeTable):
    file: Annotated[Path, BeforeValidator(path)]
    scale: Positive = 1.0

    def _obstacle(self, placing: Placing) -> Obstacle:
        if placing.section:
            raise Mistake(_NOT_IN_A_SECTION)
        try:
            part = _read_part(self.file)
        except InputError as error:
            raise Mistake(str(error), "file") from None
        _digests[self.file] = part.digest
        surface = _scaled_surface(part, self.scale)
        return SolidObstacle("solid", surface.centre, placing.side, placing.displacement, part, surface)

    @property
    def _digest(self) -> str:
        """Of the shape that was last bound, whatever has happened to the file while the run went on."""
        return _digests.get(self.file) or _read_part(self.file).digest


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


def _read_part(file: Path) -> Part:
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
        return self.surface.thickness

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

    def warnings(self, mesh: Mesh, faces: Faces) -> list[str]:
        """For the faces that may touch it."""
        repairs = [f"in {self.part.file.name}, {repair}." for repair in self.part.repairs]
        doubt = self.scale_hint(mesh) or self._coarse_mesh_warning(mesh, faces)
        return [*repairs, doubt] if doubt else repairs

    def scale_hint(self, mesh: Mesh) -> str:
        """It is empty if the two sizes fit."""
        size = float(np.ptp(mesh.positions, axis=0).max())
        if size / _FAR_OTHER_SIZE < self.size < _FAR_OTHER_SIZE * size:
            return ""
        return (
            f"{self.part.file.name} is {self.size:.3g} across, and the body {size:.3g}. If their units "
            "differ, set solid.scale: 0.001 turns millimetres into metres."
        )

    def _coarse_mesh_warning(self, mesh: Mesh, faces: Faces) -> str:
        """Contact acts only at points, and a slender solid can pass between even those of the finest face."""
        corners = mesh.face_points(faces, np.array([0.0, 1.0])).reshape(-1, 2, 2, 3)
        sides = np.hstack([corners[:, 1] - corners[:, 0], corners[:, :, 1] - corners[:, :, 0]])
        spacing = np.linalg.norm(sides, axis=2).max(axis=1).min() / mesh.velocity.degree
        if spacing <= _COARSE * self.surface.width:
            return ""
        return (
            f"the mesh is too coarse for it: it is {self.surface.width:.3g} wide, and the nodes are "
            f"{spacing:.3g} apart or more. It may sink in or slip through between them. Refine the mesh."
        )
