"""What the rest of the engine may know of a mesh, whatever its kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..errors import InputError
from .rules import Rule
from .section import Section
from .shapes import MOST_SIDES, Shape

Name = int | str  # of a set of the geometry


class NotInMesh(InputError):
    """A selection names what the mesh does not have. `within` is the place in the selection, such as [2]."""

    def __init__(self, reason: str, within: str = "") -> None:
        super().__init__(reason)
        self.within = within


@dataclass(frozen=True, eq=False)
class Faces:
    """For each face, its element and which of the element's sides it is."""

    element: np.ndarray
    side: np.ndarray

    @classmethod
    def numbered(cls, numbers: np.ndarray) -> "Faces":
        return cls(*np.divmod(numbers, MOST_SIDES))

    @property
    def numbers(self) -> np.ndarray:
        """One for each side of each element."""
        return MOST_SIDES * self.element.astype(np.int64) + self.side

    def __len__(self) -> int:
        return len(self.element)

    def __getitem__(self, selection: Any) -> "Faces":
        return Faces(np.atleast_1d(self.element[selection]), np.atleast_1d(self.side[selection]))


class Space(Protocol):
    """Functions on the elements, one for each of `size` nodes."""

    @property
    def degree(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def width(self) -> int:
        """The functions of an element, of the largest shape."""

    def element_nodes(self, elements: ArrayLike) -> np.ndarray:
        """(element, function). A collapsed element repeats some, and a smaller shape its last."""


@dataclass(frozen=True, eq=False)
class PressureJumps:
    """How a pressure that jumps between materials was made from the `continuous` one."""

    region_material: np.ndarray
    continuous: Space
    original: (
        np.ndarray
    )  # the continuous node of each pressure node, or one of them where it stands for several
    is_copy: np.ndarray  # whether another material has that node too
    is_interface: np.ndarray  # (element, side)


class MeshCount(NamedTuple):
    """The size of a mesh that is not built yet. The count of nodes is an upper bound."""

    elements: int
    velocity_nodes: int


class ElementSizes(NamedTuple):
    volume: np.ndarray
    inverse_square_width: np.ndarray  # summed over the element's directions
    surface_area: float  # of the body, roughly


class Part(Protocol):
    """One rank's share of the elements."""

    elements: np.ndarray  # rising

    def nodes(self, space: Space) -> np.ndarray:
        """Rising. Those of its elements, and any that its smoother reads beside them."""


def require_elements(count: int, ranks: int) -> None:
    if ranks > count:
        raise InputError(
            f"The mesh has {count} element{'s' * (count > 1)}, too few for {ranks} "
            "ranks. Start fewer ranks, or raise mesh.subdivisions."
        )


class Mesh(ABC):
    """`positions` are those of the velocity's nodes, and `corners` is the linear space on the same elements.

    A region is a set of elements that no material and no body force divides. They count from 0.
    Where shapes are mixed, the functions that fill up a smaller element or face are 0.
    A section's faces are edges. Its volumes and areas are those of the whole ring or slab.
    """

    velocity: Space
    pressure: Space
    corners: Space
    jumps: PressureJumps | None  # None if the pressure is continuous
    positions: np.ndarray
    boundary: Faces  # without a section's edges on the axis
    section: Section | None = None  # None for a solid
    notes: list[str]
    warnings: tuple[str, ...] = ()  # what is valid, but probably not what was meant
    region_word: ClassVar[str]  # what messages call a region
    regions_word: ClassVar[str]  # and several, which is also the case's key for them
    is_nodal: ClassVar[bool] = False  # whether each function is 1 at its node, and 0 at the others
    is_faceted: ClassVar[bool] = False  # whether it only comes close to a curved surface

    @property
    def unknowns(self) -> int:
        """Velocity and pressure, constrained ones included."""
        return 3 * self.velocity.size + self.pressure.size

    @property
    def element_count(self) -> int:
        return len(self.element_region)

    @property
    def region_count(self) -> int:
        return int(self.element_region.max()) + 1

    @cached_property
    def element_piece(self) -> np.ndarray:
        """Which of the body's unconnected pieces each element is in. One shared node connects."""
        from scipy.sparse.csgraph import connected_components

        nodes = self.corners.element_nodes(np.arange(self.element_count))
        ends = nodes[:, 0].repeat(nodes.shape[1]), nodes.ravel()
        graph = sp.coo_array((np.ones(nodes.size, bool), ends), shape=(self.corners.size,) * 2)
        return connected_components(graph, directed=False)[1][nodes[:, 0]]

    @property
    def axis_nodes(self) -> np.ndarray:
        """The velocity nodes on the axis of an axisymmetric section, rising."""
        if self.section and self.section.is_axisymmetric:
            return np.flatnonzero(self.positions[:, 0] == 0)
        return np.zeros(0, np.int64)

    @property
    def axis_faces(self) -> Faces:
        """The edges on the axis of an axisymmetric section. They have no area."""
        return Faces.numbered(np.zeros(0, np.int64))

    def volume(self) -> float:
        return sum(self.region_volumes().tolist())

    @property
    @abstractmethod
    def shapes(self) -> tuple[Shape, ...]:
        """Those that it has, the smallest first."""

    @property
    @abstractmethod
    def element_shape(self) -> np.ndarray:
        """Indices into `shapes`."""

    @property
    @abstractmethod
    def element_region(self) -> np.ndarray: ...

    @property
    @abstractmethod
    def size(self) -> float:
        """The diagonal of the bounding box."""

    @abstractmethod
    def region_volumes(self) -> np.ndarray: ...

    @abstractmethod
    def describe_node(self, node: int) -> str:
        """A velocity node's place, for a message."""

    @abstractmethod
    def describe_extent(self) -> str:
        """A sentence that says where the body lies."""

    @abstractmethod
    def describe_regions(self, regions: Sequence[int]) -> str:
        """The subject of a sentence: singular for one region, and plural for more."""

    @abstractmethod
    def figures(self) -> dict[str, int]:
        """The counts that `check` reports of this kind of mesh alone."""

    @abstractmethod
    def identity(self) -> dict[str, np.ndarray]:
        """What tells it from another mesh with the same counts and positions."""

    # A case's selections. Each raises NotInMesh rather than select nothing.

    @abstractmethod
    def select_regions(self, names: Sequence[Name]) -> tuple[int, ...]:
        """Rising, and each once."""

    @abstractmethod
    def select_sides(self, sides: Sequence[tuple[int, str]]) -> Faces:
        """The boundary faces on these named sides of regions."""

    @abstractmethod
    def select_boundary(self, name: Name) -> Faces:
        """A surface that the geometry names or numbers. A face inside the body comes once."""

    def boundary_warning(self, name: Name) -> str | None:
        """How the faces selected fall short of the geometry's set."""
        return None

    @abstractmethod
    def named_regions(self) -> dict[str, tuple[int, ...]]:
        """Every set that `select_regions` takes."""

    @abstractmethod
    def named_boundaries(self) -> dict[str, Faces]:
        """Every surface that `select_boundary` takes."""

    @abstractmethod
    def skin(self, regions: Sequence[int]) -> Faces:
        """Faces that enclose these regions, for a picture."""

    # Points

    @abstractmethod
    def tolerance(self, share: float) -> float:
        """A distance to overlook: this share of the size, but above rounding and far below any thickness."""

    @abstractmethod
    def points_in(self, regions: Sequence[int], quadrature: int) -> np.ndarray:
        """Quadrature points (N, 3) spread over the regions. Of a large mesh, only some."""

    @abstractmethod
    def points_at(self, elements: np.ndarray, rule: Rule) -> np.ndarray:
        """The reference positions (element, point, 3), in elements of the rule's shape."""

    @abstractmethod
    def locate(self, point: ArrayLike) -> tuple[int, np.ndarray] | None:
        """The element that holds a reference point, and the point's parameters. None if it is outside."""

    @abstractmethod
    def basis_at(self, space: Space, element: int, xi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The element's nodes, and their functions' values at the parameters `xi`."""

    @abstractmethod
    def within_element(self, element: int, xi: np.ndarray) -> np.ndarray:
        """The point of the element's reference shape that has the parameters `xi`."""

    def array_at(self, name: str, elements: np.ndarray, rule: Rule) -> np.ndarray:
        """A point or cell array of the mesh's file as (element, point, 3), in elements of the rule's shape.

        The values are directions, of any length: their signs agree within an element, and mean nothing else.
        Raises NotInMesh if there is no such array of vectors, or if it has no value in one of the elements.
        """
        raise NotInMesh(f"the mesh has no array {name!r}: NURBS files hold none. Give three expressions.")

    # Faces

    @abstractmethod
    def face_nodes(self, space: Space, faces: Faces) -> np.ndarray:
        """(face, function), in the order of `face_basis`."""

    @abstractmethod
    def face_basis(self, space: Space, faces: Faces, local: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Values (face, point, function) and slopes (face, 2, point, function) on the grid `local`².

        The slopes are along the face's two coordinates in [0, 1], whose tangents' cross product points out.
        A section's edge has the points `local` alone, and its second slopes are 0.
        """

    def face_weights(self, weights: ArrayLike) -> np.ndarray:
        """Those of the points of `face_basis`, from those of the rule on a line."""
        line = np.asarray(weights, float)
        return line if self.section else np.outer(line, line).ravel()

    @abstractmethod
    def face_points(self, faces: Faces, local: ArrayLike) -> np.ndarray:
        """The reference positions (face, point, 3) of the points of `face_basis`."""

    # For the solvers

    @abstractmethod
    def element_sizes(self) -> ElementSizes: ...

    @abstractmethod
    def mean_diagonals(self, space: Space) -> np.ndarray:
        """(2, shape): a typical diagonal entry of an element's mass matrix, over its volume, and of its
        Laplacian, over its volume and its `inverse_square_width`.
        """

    @abstractmethod
    def sum_at_nodes(self, space: Space, by_element: np.ndarray) -> np.ndarray:
        """For each node, the sum over its elements."""

    @abstractmethod
    def shares_of_functions(self, space: Space, elements: np.ndarray) -> np.ndarray:
        """(element, function): roughly each function's mean over the element."""

    @abstractmethod
    def from_corners(self, space: Space, nodes: np.ndarray) -> sp.csr_array:
        """The matrix that gives each of these nodes the value of a field of `corners` where it sits."""

    @abstractmethod
    def partition(self, parts: int) -> Sequence[Part]:
        """Raises InputError if there are too few elements."""

    @abstractmethod
    def count_pairs(self, test: Space, trial: Space) -> int:
        """Roughly the pairs of nodes that share an element, without listing them."""

    @abstractmethod
    def factorisation_fill(self) -> float:
        """Roughly the non-zeros of the tangent's factors."""

    # For the frames

    @abstractmethod
    def frame_rule(self, shape: Shape) -> Rule:
        """The points at which a frame samples an element of this shape. The weights are 1.

        An array (element, point) is as wide as the largest shape's. A smaller one repeats its last point.
        """

    @abstractmethod
    def frame_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """The grid's point at each (element, point), and its cells (element, cell, node), filled up with -1.

        Materials share no points. The nodes are in VTK's order, and give a positive volume.
        """

    def file_numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """The mesh file's own number of each velocity node, and of each element. -1 where it has none."""
        return np.full(self.velocity.size, -1), np.full(self.element_count, -1)

    @abstractmethod
    def element_labels(self) -> dict[str, np.ndarray]:
        """The cell arrays that a frame has of this kind of mesh alone, by element."""
