"""Several mesh files as one, and how a message names a cell in them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from .contents import CORNERS, PLANE_CORNERS, Cells, MeshContents, Named


class Files:
    """The files' contents, one after the other and unglued. Sets with the same name become one."""

    def __init__(self, files: Sequence[MeshContents], scale: float = 1.0) -> None:
        self.dimension = files[0].dimension
        self.corner_counts = CORNERS if self.dimension == 3 else PLANE_CORNERS  # by the count of nodes
        self.cells: list[Cells] = []
        self.regions: list[Named] = []
        self.surfaces: list[Named] = []
        self.node_sets: list[Named] = []
        self._sources: list[str] = []  # of each entry of `cells`
        first_point = first_cell = 0
        for file in files:
            own = [group for group in file.cells if len(group.nodes)]
            if not own:
                raise InputError(
                    f"{file.source}: holds no solid cells. Mesh the volume, and export it again."
                )
            self.cells += [replace(group, nodes=group.nodes + first_point) for group in own]
            self._sources += [file.source] * len(own)
            self.regions += _shifted(file.regions, first_cell)
            self.surfaces += _shifted(file.surfaces, first_point)
            self.node_sets += _shifted(file.node_sets, first_point)
            first_point += len(file.points)
            first_cell += sum(len(group.nodes) for group in own)
        kinds = self.regions, self.surfaces, self.node_sets
        self.regions, self.surfaces, self.node_sets = (_shortened(_merged(sets)) for sets in kinds)
        self.points = scale * np.vstack([file.points for file in files], dtype=float)
        self.notes = [note for file in files for note in file.notes]
        self.starts = np.cumsum([0, *(len(group.nodes) for group in self.cells)])
        point_numbers, cell_numbers = zip(*map(_own_numbers, files), strict=True)
        self.point_numbers = np.concatenate(point_numbers, dtype=np.int64)
        self.cell_numbers = np.concatenate(cell_numbers, dtype=np.int64)

    def name(self, cell: int, with_file: bool = False) -> str:
        group, row = self._find(cell)
        of_file = f" of {Path(self._sources[group]).name}" if with_file else ""
        return f"cell {self.cells[group].numbers[row]}{of_file}"

    def describe(self, cell: int) -> str:
        group, row = self._find(cell)
        nodes = self.cells[group].nodes[row]
        centre = self.points[nodes[: self.corner_counts[len(nodes)]]].mean(axis=0)
        return f"{self.name(cell)}, near {describe_point(centre)},"

    def source(self, cell: int) -> str:
        return self._sources[self._find(cell)[0]]

    def error(self, cell: int, fault: str) -> InputError:
        return InputError(f"{self.source(cell)}: {self.describe(cell)} {fault}")

    def _find(self, cell: int) -> tuple[int, int]:
        group = int(np.searchsorted(self.starts, cell, side="right")) - 1
        return group, cell - self.starts[group]


def describe_point(point: np.ndarray) -> str:
    return "({:.6g}, {:.6g}, {:.6g})".format(*point + 0.0)


def _own_numbers(file: MeshContents) -> tuple[np.ndarray, np.ndarray]:
    """Of its points and of its cells. They are -1 if the mesh was generated."""
    cell_numbers = np.concatenate([group.numbers for group in file.cells if len(group.nodes)])
    if file.point_numbers is None:
        return np.full(len(file.points), -1), np.full(len(cell_numbers), -1)
    return file.point_numbers, cell_numbers


def _shifted(sets: list[Named], offset: int) -> list[Named]:
    return [
        replace(each, members=each.members.astype(np.int64) + offset * (each.members >= 0)) for each in sets
    ]


def _shortened(sets: list[Named]) -> list[Named]:
    """Each is listed by the shortest name that is its alone, such as Set-1 for Part-1-1.Set-1."""
    uses, found = Counter(name for each in sets for name in {each.name, *each.aliases}), []
    for each in sets:
        name = min([each.name, *(alias for alias in each.aliases if uses[alias] == 1)], key=len)
        others = tuple(other for other in (each.name, *each.aliases) if other != name)
        found.append(replace(each, name=name, aliases=others))
    return found


def _merged(sets: list[Named]) -> list[Named]:
    by_name: dict[str, list[Named]] = {}
    for each in sets:
        by_name.setdefault(each.name, []).append(each)
    return [
        Named(
            name,
            np.concatenate([each.members for each in same]),
            same[0].number if len({each.number for each in same}) == 1 else None,
            tuple(dict.fromkeys(alias for each in same for alias in each.aliases)),
        )
        for name, same in by_name.items()
    ]
