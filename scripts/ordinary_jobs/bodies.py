"""Boxes, tubes and spheres, as splines or as files of cells.

Each is the image of a box, whose sides x0, x1, … z1 name its surfaces. On a round body x runs outwards.
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "cells"))
import cell_meshes  # noqa: E402

SPLINES = {"splines-1": 1, "splines-2": 2}
CELLS = (*SPLINES, "tetrahedra", "hexahedra", "wedges")

Counts = tuple[int, int, int]


@dataclass(frozen=True)
class Body:
    cell: str

    def side(self, name: str) -> dict[str, Any]:
        """The keys that select it."""
        if self.cell in SPLINES:
            return {"faces": [{"patch": 0, "side": "uvw"["xyz".index(name[0])] + name[1]}]}
        return {"boundary": name}

    def tables(self, counts: Counts, path: Path) -> dict[str, Any]:
        """`[geometry]` and `[mesh]`. Cells are written to `path`."""
        if self.cell in SPLINES:
            mesh = {"degree": SPLINES[self.cell], "subdivisions": list(self._subdivisions(counts))}
            return {"geometry": self._geometry(), "mesh": mesh}
        contents = self._cells(counts)
        everything = np.arange(len(contents.points))
        sides = {each.name: np.isin(everything, each.members).astype(np.int32) for each in contents.node_sets}
        cell_meshes.write_vtu(replace(contents, point_arrays=sides), path)
        return {"geometry": {"files": [str(path)]}}

    def _subdivisions(self, counts: Counts) -> Counts:
        return counts

    def _geometry(self) -> dict[str, Any]:
        raise NotImplementedError

    def _cells(self, counts: Counts) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Box(Body):
    size: Sequence[float]
    distortion: float = 0.0

    def rollers(self, *sides: str) -> list[dict[str, Any]]:
        return [{**self.side(name), f"u{name[0]}": 0} for name in sides]

    def _geometry(self) -> dict[str, Any]:
        return {"box": [[0, 0, 0], list(self.size)]}

    def _cells(self, counts: Counts) -> Any:
        return cell_meshes.box(self.cell, counts, self.size, distortion=self.distortion)


@dataclass(frozen=True)
class QuarterTube(Body):
    inner: float
    outer: float
    length: float

    def rollers(self) -> list[dict[str, Any]]:
        """On the planes of symmetry, and on the end Z = 0."""
        return [{**self.side("y0"), "uy": 0}, {**self.side("y1"), "ux": 0}, {**self.side("z0"), "uz": 0}]

    def _geometry(self) -> dict[str, Any]:
        radii = {"inner_radius": self.inner, "outer_radius": self.outer}
        return {"tube": {**radii, "length": self.length, "angle": 90}}

    def _cells(self, counts: Counts) -> Any:
        return cell_meshes.quarter_tube(self.cell, counts, self.inner, self.outer, self.length)


@dataclass(frozen=True)
class WholeTube(Body):
    inner: float
    outer: float
    length: float

    def _subdivisions(self, counts: Counts) -> Counts:
        """One span for each quarter turn holds any motion that is symmetric about the axis."""
        return counts[0], 1, counts[2]

    def _geometry(self) -> dict[str, Any]:
        return {"tube": {"inner_radius": self.inner, "outer_radius": self.outer, "length": self.length}}

    def _cells(self, counts: Counts) -> Any:
        contents = cell_meshes.box(self.cell, counts, (self.outer - self.inner, 2 * np.pi, self.length), 2)
        depth, angle, height = contents.points.T
        radius = self.inner + depth
        points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])

        # The seam is closed by giving the nodes of y1 the numbers of those of y0.
        sets = {each.name: each for each in contents.node_sets}
        start = sets.pop("y0").members
        end = sets.pop("y1").members
        kept = np.setdiff1d(np.arange(len(points)), end)
        numbers = np.zeros(len(points), int)
        numbers[kept] = np.arange(len(kept))
        numbers[end] = numbers[start]
        return replace(
            contents,
            points=points[kept],
            cells=[replace(group, nodes=numbers[group.nodes]) for group in contents.cells],
            node_sets=[replace(each, members=np.unique(numbers[each.members])) for each in sets.values()],
        )


@dataclass(frozen=True)
class SphereSector(Body):
    """Splines make an octant. Cells make the third of it that lies round the X axis."""

    inner: float
    outer: float

    def rollers(self) -> list[dict[str, Any]]:
        if self.cell in SPLINES:
            return [{**self.side("y0"), "uy": 0}, {**self.side("y1"), "ux": 0}, {**self.side("z0"), "uz": 0}]
        return [{**self.side(name), "un": 0} for name in ("y0", "y1", "z0", "z1")]

    def _geometry(self) -> dict[str, Any]:
        return {"sphere": {"inner_radius": self.inner, "outer_radius": self.outer, "octant": True}}

    def _cells(self, counts: Counts) -> Any:
        contents = cell_meshes.box(self.cell, counts, (self.outer - self.inner, np.pi / 4, np.pi / 4), 2)
        radius = self.inner + contents.points[:, :1]
        rays = np.column_stack([np.ones(len(radius)), np.tan(contents.points[:, 1:])])
        return replace(contents, points=radius * rays / np.linalg.norm(rays, axis=1, keepdims=True))
