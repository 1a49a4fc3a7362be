"""The cells of a result that lie in some regions."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..case import load_case
from ..case.meshing import mesh_of
from ..errors import InputError
from ..expressions.messages import shown
from ..mesh import Mesh
from ..mesh.cells import CellMesh
from ..mesh.splines import SplineMesh
from .folder import Folder
from .frames import Grid

_MOST_LISTED = 60


def in_regions(folder: Path, grid: Grid, wanted: Sequence[str]) -> np.ndarray:
    """For each cell. Each of `wanted` is a name or a number, or several with commas between.

    The mesh is built anew, since its sets have names and may overlap, and a frame has one number a cell.
    """
    try:
        mesh = _mesh_of_run(folder, grid)
    except InputError as error:
        return _by_number(grid, _split(wanted, ()), f"the run's mesh cannot be read again. {error}")
    known = list(mesh.named_regions())
    regions: list[int] = []
    for name in _split(wanted, known):
        try:
            regions += mesh.select_regions([int(name) if name.isdecimal() else name])
        except (InputError, ValueError):  # Where regions have only numbers, a name is a ValueError.
            mend = (
                f"Use one of: {', '.join(known[:_MOST_LISTED])}." if known else "It has none: leave that out."
            )
            raise InputError(f"--regions: the body has no {mesh.region_word} {shown(name)}. {mend}") from None
    return np.isin(mesh.element_region[grid.labels["element"]], regions)


def _split(wanted: Sequence[str], known: Sequence[str]) -> list[str]:
    return [name.strip() for each in wanted for name in ([each] if each in known else each.split(","))]


def _mesh_of_run(folder: Path, grid: Grid) -> Mesh:
    mesh = mesh_of(load_case(Folder(folder).case_path), None)[1]
    element = grid.labels["element"]
    if mesh.element_count != element.max() + 1 or not np.array_equal(
        mesh.element_labels()[mesh.region_word][element], _numbers(grid)
    ):
        raise InputError("It has changed since the run.")
    return mesh


def _numbers(grid: Grid) -> np.ndarray:
    """The cell array that is named after this kind of mesh's regions."""
    is_cells = CellMesh.region_word in grid.labels
    return grid.labels[CellMesh.region_word if is_cells else SplineMesh.region_word]


def _by_number(grid: Grid, names: list[str], reason: str) -> np.ndarray:
    numbers = _numbers(grid)
    known = [str(number) for number in np.unique(numbers) if number >= 0]
    for name in names:
        if name not in known:
            raise InputError(
                f"--regions: {shown(name)} is not one of the numbers that the frames hold "
                f"({', '.join(known[:_MOST_LISTED]) or 'none'}), and {reason}"
            )
    return np.isin(numbers, [int(name) for name in names])
