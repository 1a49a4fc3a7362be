"""The file's named sets of cells and of faces, and how a case finds them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...textfile import canonical
from ..mesh import Faces, Name, NotInMesh
from .contents import Named
from .faces import face_nodes
from .files import Files
from .numbering import find_rows
from .sides import Sides
from .space import CellSpace

_MOST_LISTED = 60


class Sets:
    """The members of `regions` are atoms: the largest groups of cells that no set divides.

    Those of `surfaces` are numbers of sides. An inner face is the side of its first cell.
    """

    def __init__(self, files: Files, space: CellSpace, node_point: np.ndarray, sides: Sides) -> None:
        regions = [each for each in files.regions if len(each.members)]
        self.cell_atom = _atoms(len(space.table), regions)
        self.regions = [replace(each, members=np.unique(self.cell_atom[each.members])) for each in regions]
        self._space, self._node_point = space, node_point
        self._boundary = Faces.numbered(sides.numbers[sides.outer])
        self._is_corner = np.zeros(len(files.points), bool)
        self._is_corner[node_point[sides.keys[sides.keys >= 0]]] = True
        self._is_middle = np.isin(np.arange(len(files.points)), node_point) & ~self._is_corner
        self._face_points = node_point[face_nodes(space, self._boundary)]
        self.surfaces = _on_sides(files, node_point, sides)
        self.node_sets = files.node_sets

    def find_regions(self, name: Name) -> list[Named]:
        return _find(name, "region", "Leave regions out.", self.regions)

    def select_sides(self, name: Name) -> np.ndarray:
        found = self._find_surfaces(name)
        if found[0] in self.node_sets:
            sides = self._sides_within(np.concatenate([each.members for each in found]))
            if not len(sides):
                raise NotInMesh(
                    f"the node set {name!r} holds no whole face of the boundary, so it selects nothing. "
                    "Choose another, or hold a single point with `at`."
                )
            return sides
        sides = np.concatenate([each.members for each in found])
        if (astray := np.count_nonzero(sides < 0)) or not len(sides):
            which = "lies" if astray == len(sides) else f"has {astray:,} of its {len(sides):,} faces"
            cell = "solid cell" if self._space.dimension == 3 else "cell's edge"
            raise NotInMesh(f"the surface {name!r} {which} on no {cell}. Choose another, or use where.")
        return np.unique(sides)

    def warning(self, name: Name) -> str | None:
        """A node set may hold more than its faces do."""
        found = self._find_surfaces(name)
        if found[0] not in self.node_sets:
            return None
        points = np.unique(np.concatenate([each.members for each in found]))
        points = points[self._is_corner[points] | self._is_middle[points]]
        taken = self._node_point[face_nodes(self._space, Faces.numbered(self._sides_within(points)))]
        if not (left := len(np.setdiff1d(points, taken))):
            return None
        return (
            f"{left:,} of the {len(points):,} nodes of {name!r} are left out: a node set selects only the "
            "faces of the boundary that lie wholly in it."
        )

    def named_sides(self) -> dict[str, np.ndarray]:
        """Of the surfaces and node sets that a case can select."""
        named = {each.name: each.members for each in self.surfaces}
        named |= {
            each.name: self._sides_within(each.members) for each in self.node_sets if each.name not in named
        }
        return {name: np.unique(sides) for name, sides in named.items() if len(sides) and sides.min() >= 0}

    def _find_surfaces(self, name: Name) -> list[Named]:
        return _find(name, "surface or node set", "Use where.", self.surfaces, self.node_sets)

    def _sides_within(self, points: np.ndarray) -> np.ndarray:
        is_member = np.zeros(len(self._is_corner), bool)
        is_member[points] = True
        if not self._is_middle[points].any():  # a set of corners alone
            is_member |= self._is_middle
        return self._boundary.numbers[(is_member[self._face_points] | (self._face_points < 0)).all(axis=1)]


def _atoms(count: int, sets: Sequence[Named]) -> np.ndarray:
    labels, used = np.zeros(count, np.int64), 1
    for each in sets:
        old, new = np.unique(labels[each.members], return_inverse=True)
        labels[each.members] = used + new
        used += len(old)
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


def _on_sides(files: Files, node_point: np.ndarray, sides: Sides) -> list[Named]:
    """The files' surfaces, with -1 for a face that no cell has."""
    surfaces = files.surfaces
    point_node = np.full(len(files.points) + 1, len(node_point))
    point_node[node_point] = np.arange(len(node_point))
    point_node[-1] = -1
    faces = np.vstack([np.zeros((0, 4), int), *(each.members.reshape(-1, 4) for each in surfaces)])
    keys = np.sort(point_node[faces], axis=1)
    # A degenerate cell's face repeats a corner. One that has no area left is dropped.
    keys[:, 1:][(keys[:, 1:] == keys[:, :-1]) & (keys[:, 1:] < len(node_point))] = -1
    keys.sort(axis=1)
    numbers = np.append(sides.numbers, -1)[find_rows(sides.keys, keys)]
    spans = pairwise(np.cumsum([0, *(len(each.members) for each in surfaces)]))
    return [
        replace(each, members=numbers[start:end][keys[start:end, -files.dimension] >= 0])
        for each, (start, end) in zip(surfaces, spans, strict=True)
    ]


def _find(name: Name, what: str, mend: str, *kinds: list[Named]) -> list[Named]:
    """The closest match decides, and then the earlier kind. Several sets may share an alias."""
    text = canonical(str(name))
    folded = text.casefold()

    def numbered(each: Named) -> list[str]:
        return [each.name] if each.number is not None and str(each.number) == text else []

    def named(each: Named) -> list[str]:
        return [each.name] if canonical(each.name) == text else []

    ways: list[Callable[[Named], list[str]]] = [
        *((numbered, named) if isinstance(name, int) else (named, numbered)),
        lambda each: [alias for alias in each.aliases if canonical(alias) == text],
        lambda each: [each.name] if canonical(each.name).casefold() == folded else [],
        lambda each: [alias for alias in each.aliases if canonical(alias).casefold() == folded],
    ]
    for spellings_of in ways:
        for sets in kinds:
            if found := [each for each in sets if spellings_of(each)]:
                if len({spellings_of(each)[0] for each in found}) > 1:
                    raise NotInMesh(f"{name!r} may mean any of {_listed(found)}. Write one of these exactly.")
                return found
    known = [each for sets in kinds for each in sets]
    mend = f"Use one of: {_listed(known)}." if known else f"It has none. {mend}"
    raise NotInMesh(f"the mesh has no {what} {name!r}. {mend}")


def _listed(sets: Sequence[Named]) -> str:
    def shown(each: Named) -> str:
        if each.name == str(each.number):
            return each.name
        return repr(each.name) + f" ({each.number})" * (each.number is not None)

    names = list(dict.fromkeys(map(shown, sets)))
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f", and {more:,} more" * (more > 0)
