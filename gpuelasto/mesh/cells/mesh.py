"""Solid or plane cells as a `Mesh`. Its regions are the atoms of the file's sets."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..mesh import ElementSizes, Faces, Mesh, Name, NotInMesh, PressureJumps, Space, require_elements
from ..points import spread
from ..rules import Rule
from ..shapes import HEXAHEDRON, MOST_SIDES, Shape
from . import faces as on_faces
from . import frames, sizes
from .body import CellBody
from .files import describe_point
from .locating import Locator
from .numbering import first_places, inverse
from .partition import CellPart, partition
from .sides import Sides
from .space import CellSpace, as_cells, padded
from .subdivision import child_nodes, child_places

_POINTS = 30_000
_SINGLE_PRECISION = 2e-7
_MOST_DESCRIBED = 6


@dataclass(eq=False)
class CellMesh(Mesh):
    """`children` (cell, child) are the elements of the body's cells. For `child_sides`, see `subdivide`."""

    body: CellBody
    velocity: CellSpace
    pressure: CellSpace
    corners: CellSpace
    positions: np.ndarray
    volumes: np.ndarray
    children: np.ndarray
    child_sides: np.ndarray
    notes: list[str]
    region_material: np.ndarray
    material_sets: frozenset[str] = frozenset()  # those that the materials name
    jumps: PressureJumps | None = None

    region_word, regions_word = "region", "regions"
    is_faceted = is_nodal = True

    def __post_init__(self) -> None:
        self.section = self.body.section
        self.boundary = self._faces_of(self.body.boundary)
        self.warnings = self.body.warnings

    @cached_property
    def axis_faces(self) -> Faces:
        return self._faces_of(self.body.axis)

    def _faces_of(self, sides: np.ndarray) -> Faces:
        """Of the elements, on these sides of the body's cells."""
        cell, side = np.divmod(sides, MOST_SIDES)
        child, own = np.divmod(self.child_sides[self.body.space.element_shape[cell], side], MOST_SIDES)
        return Faces.numbered(np.sort(MOST_SIDES * self.children[cell[:, None], child] + own, axis=None))

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return self.velocity.shapes

    @property
    def element_shape(self) -> np.ndarray:
        return self.velocity.element_shape

    @cached_property
    def element_cell(self) -> np.ndarray:
        """The file's cell that each element is, or is a part of."""
        cells = np.empty(self.children.size, np.int32)
        cells[self.children] = np.arange(len(self.children))[:, None]
        return cells

    @cached_property
    def element_region(self) -> np.ndarray:
        return self.body.sets.cell_atom[self.element_cell]

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.positions, axis=0)))

    def region_volumes(self) -> np.ndarray:
        return np.bincount(self.body.sets.cell_atom, self.body.volumes)

    def describe_node(self, node: int) -> str:
        cell = self.element_cell[(self.velocity.table == node).any(axis=1).argmax()]
        return f"X = {describe_point(self.positions[node])} in {self.body.files.name(cell, with_file=True)}"

    def describe_extent(self) -> str:
        lower, upper = describe_point(self.positions.min(axis=0)), describe_point(self.positions.max(axis=0))
        return f"The body lies between {lower} and {upper}."

    def describe_regions(self, regions: Sequence[int]) -> str:
        sets = self.body.sets

        def describe(region: int) -> str:
            cells = np.flatnonzero(sets.cell_atom == region)
            names = " and ".join(repr(each.name) for each in sets.regions if region in each.members)
            which = f"{len(cells):,} cells, such as " * (len(cells) > 1) + self.body.files.name(cells[0])
            return f"in {names or 'no set'} ({which})"

        listed = ", ".join(map(describe, regions[:_MOST_DESCRIBED])) + ", …" * (
            len(regions) > _MOST_DESCRIBED
        )
        return f"the {self.region_word if len(regions) == 1 else self.regions_word} {listed}"

    def figures(self) -> dict[str, int]:
        plurals = (f"{shape.name}s".replace("hedrons", "hedra") for shape in self.shapes)
        return dict(zip(plurals, np.bincount(self.element_shape).tolist(), strict=True))

    def identity(self) -> dict[str, np.ndarray]:
        digest = hashlib.sha256(self.velocity.table.astype("<i4").tobytes())
        digest.update(self.pressure.table.astype("<i4").tobytes())
        # A set that has changed moves a material or a load. Numbers and names decide which set is meant.
        sets = self.body.sets
        digest.update(self.element_region.astype("<i4").tobytes())
        for each in (*sets.regions, *sets.surfaces, *sets.node_sets):
            digest.update(repr((each.name, each.number)).encode() + each.members.astype("<i8").tobytes())
        digest.update(self.body.directions.digest())
        if section := self.section:
            digest.update(repr((section.kind, float(section.thickness), section.has_twist)).encode())
        return {"cells": np.frombuffer(digest.digest(), np.uint8).astype(np.int64)}

    def select_regions(self, names: Sequence[Name]) -> tuple[int, ...]:
        members = [each.members for name in names for each in self.body.sets.find_regions(name)]
        return tuple(np.unique(np.concatenate(members)).tolist())

    def select_sides(self, sides: Sequence[tuple[int, str]]) -> Faces:
        raise NotInMesh("is for NURBS patches, and this is a mesh of cells. Use boundary or where.")

    def select_boundary(self, name: Name) -> Faces:
        return self._faces_of(self.body.sets.select_sides(name))

    def boundary_warning(self, name: Name) -> str | None:
        return self.body.sets.warning(name)

    def named_regions(self) -> dict[str, tuple[int, ...]]:
        return {each.name: tuple(each.members.tolist()) for each in self.body.sets.regions}

    def named_boundaries(self) -> dict[str, Faces]:
        return {name: self._faces_of(sides) for name, sides in self.body.sets.named_sides().items()}

    def skin(self, regions: Sequence[int]) -> Faces:
        is_inside = np.isin(self.body.sets.cell_atom, regions)
        pairs = self._between_regions
        outer = np.append(self.body.boundary, self.body.axis)
        is_in = is_inside[pairs // MOST_SIDES]
        return self._faces_of(
            np.append(outer[is_inside[outer // MOST_SIDES]], pairs[is_in & ~is_in[:, ::-1]])
        )

    @cached_property
    def _between_regions(self) -> np.ndarray:
        """The pairs of sides of the body's cells."""
        sides = Sides(self.body.space.at_corners())
        return sides.numbers[sides.pairs[np.not_equal(*self.body.sets.cell_atom[sides.cells(sides.pairs).T])]]

    def between_materials(self) -> Faces:
        materials = self.region_material[self.body.sets.cell_atom[self._between_regions // MOST_SIDES]]
        return self._faces_of(self._between_regions[np.not_equal(*materials.T)].ravel())

    def tolerance(self, share: float) -> float:
        rounding = _SINGLE_PRECISION * float(np.abs(self.positions).max())
        # A few slivers must not decide what is thin.
        thin = float(np.quantile(self._sizes.inverse_square_width, 0.95)) ** -0.5
        return min(max(share * self.size, rounding), 0.01 * thin)

    def points_in(self, regions: Sequence[int], quadrature: int) -> np.ndarray:
        blocks, is_inside = [], np.isin(self.element_region, regions)
        for shape, elements, nodes in self.velocity.groups():
            values, nodes = shape.tabulate(2, shape.rule(quadrature).points)[0], nodes[is_inside[elements]]
            blocks.append(values @ self.positions[nodes[spread(len(nodes), _POINTS // len(values))]])
        return np.concatenate([block.reshape(-1, 3) for block in blocks])

    @property
    def _subdivisions(self) -> int:
        return round(self.children.shape[1] ** (1 / self.velocity.dimension))

    def points_at(self, elements: np.ndarray, rule: Rule) -> np.ndarray:
        values = self.velocity.shape_of(elements[0]).tabulate(2, rule.points)[0]
        return values @ self.positions[self.velocity.element_nodes(elements)[:, : values.shape[1]]]

    def array_at(self, name: str, elements: np.ndarray, rule: Rule) -> np.ndarray:
        values = np.empty((len(elements), len(rule.points), 3))
        if not len(elements):
            return values
        shape = self.velocity.shape_of(elements[0])
        cells, cell = np.unique(self.element_cell[elements], return_inverse=True)
        at_nodes = self.body.directions.at_nodes(name, shape, cells)
        child = inverse(self.children.ravel())[elements] % self.children.shape[1]
        functions = shape.tabulate(2, rule.points)[0]
        for index, nodes in enumerate(child_nodes(shape, self._subdivisions)):
            values[child == index] = shape.tabulate(2, functions @ nodes)[0] @ at_nodes[cell[child == index]]
        return values

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.velocity, self.positions, self._subdivisions)

    def locate(self, point: ArrayLike) -> tuple[int, np.ndarray] | None:
        return self._locator.locate(np.asarray(point, float))

    def basis_at(self, space: Space, element: int, xi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        values = self.velocity.shape_of(element).tabulate(space.degree, xi)[0, 0]
        return space.element_nodes([element])[0], padded(values, space.width)

    def within_element(self, element: int, xi: np.ndarray) -> np.ndarray:
        return xi

    def face_nodes(self, space: Space, faces: Faces) -> np.ndarray:
        return on_faces.face_nodes(as_cells(space), faces)

    def face_basis(self, space: Space, faces: Faces, local: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return on_faces.face_basis(as_cells(space), faces, local)

    def face_points(self, faces: Faces, local: ArrayLike) -> np.ndarray:
        return on_faces.face_points(self.velocity, self.positions, faces, local)

    @cached_property
    def _sizes(self) -> ElementSizes:
        return sizes.element_sizes(self.velocity, self.positions, self.volumes, self.boundary)

    def element_sizes(self) -> ElementSizes:
        return self._sizes

    def mean_diagonals(self, space: Space) -> np.ndarray:
        return np.transpose([sizes.mean_diagonals(shape, space.degree) for shape in self.shapes])

    def sum_at_nodes(self, space: Space, by_element: np.ndarray) -> np.ndarray:
        return sizes.sum_at_nodes(as_cells(space), by_element)

    def shares_of_functions(self, space: Space, elements: np.ndarray) -> np.ndarray:
        return sizes.shares_of_functions(as_cells(space), elements)

    def from_corners(self, space: Space, nodes: np.ndarray) -> sp.csr_array:
        element, place = np.divmod(first_places(as_cells(space))[nodes], space.width)
        tables = np.zeros((len(self.shapes), space.width, self.corners.width))
        for table, shape in zip(tables, self.shapes, strict=True):
            values = shape.tabulate(1, shape.nodes(space.degree))[0]
            table[: len(values), : values.shape[1]] = values
        weights = tables[self.element_shape[element], place]
        row, corner = np.nonzero(weights)
        entries = weights[row, corner], (row, self.corners.table[element[row], corner])
        return sp.csr_array(entries, shape=(len(nodes), self.corners.size))

    def partition(self, parts: int) -> list[CellPart]:
        require_elements(self.element_count, parts)
        return partition(self.corners, parts)

    def count_pairs(self, test: Space, trial: Space) -> int:
        return sizes.count_pairs(as_cells(test), as_cells(trial))

    def factorisation_fill(self) -> float:
        return sizes.factorisation_fill(self.velocity, self.boundary, self.section)

    def frame_rule(self, shape: Shape) -> Rule:
        if shape is HEXAHEDRON:
            return Rule.tensor([0, 0.5, 1], np.ones(3))
        return Rule(shape.nodes(2), np.ones(len(shape.nodes(2))))

    def frame_grid(self) -> tuple[np.ndarray, np.ndarray]:
        return frames.frame_grid(self.velocity, self.region_material[self.element_region])

    def file_numbers(self) -> tuple[np.ndarray, np.ndarray]:
        node_numbers = np.full(self.velocity.size, -1)
        for shape, cells, nodes in self.body.space.groups():
            child, place = child_places(shape, self._subdivisions)
            own = self.velocity.table[self.children[cells[:, None], child], place]
            node_numbers[own] = self.body.node_numbers[nodes]
        return node_numbers, self.body.files.cell_numbers[self.element_cell]

    def element_labels(self) -> dict[str, np.ndarray]:
        return {"region": frames.region_labels(self.body.sets, self.material_sets)[self.element_region]}
