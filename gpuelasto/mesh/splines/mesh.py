"""A refined and glued NURBS body as a `Mesh`. Its regions are its patches."""

from collections.abc import Sequence
from functools import cached_property
from reprlib import repr as shortened

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from ..mesh import ElementSizes, Faces, Name, Space
from ..rules import Rule
from ..shapes import HEXAHEDRON, Shape
from .faces import FaceSpace, side_faces
from .inversion import PatchInverter
from .lattice import frame_grid, points_a_side
from .partition import BoxPart, partition
from .refined import RefinedBody
from .sampling import basis_at, points_at, points_in
from .selection import require_patch, select_boundary, select_sides
from .sizes import element_sizes, shares_of_functions, sum_at_nodes
from .space import as_spline
from .sparsity import count_pairs, factorisation_fill
from .trilinear import from_corners

# A point of the surface that was typed with five digits is still found.
_LOCATE_TOLERANCE = 1e-5


class SplineMesh(RefinedBody):
    region_word, regions_word = "patch", "patches"

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return (HEXAHEDRON,)

    @property
    def element_shape(self) -> np.ndarray:
        return np.zeros(self.element_count, np.int8)

    @property
    def size(self) -> float:
        return self.body.size

    def region_volumes(self) -> np.ndarray:
        """Refinement is exact, so the patches as given have the mesh's volume."""
        return np.array([patch.volume() for patch in self.body.patches])

    def face_nodes(self, space: Space, faces: Faces) -> np.ndarray:
        return FaceSpace(as_spline(space), self.handedness, faces).nodes()

    def face_basis(self, space: Space, faces: Faces, local: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return FaceSpace(as_spline(space), self.handedness, faces).basis(local)

    def face_points(self, faces: Faces, local: ArrayLike) -> np.ndarray:
        points = FaceSpace(self.velocity, self.handedness, faces).interpolate(self.positions, local)
        return points.reshape(len(faces), points.shape[1] ** 2, 3)

    @cached_property
    def inverters(self) -> list[PatchInverter]:
        return [PatchInverter(patch) for patch in self.body.patches]

    def locate(self, point: ArrayLike) -> tuple[int, np.ndarray] | None:
        """The element that holds a reference point, and the point's patch parameters; None if outside."""
        reach = self.tolerance(_LOCATE_TOLERANCE)
        target = np.asarray(point, dtype=float).reshape(1, 3)
        found = None
        for patch, inverter in enumerate(self.inverters):
            hits = inverter.search(target, reach)
            if len(hits.point):
                reach, xi = hits.distance.min(), hits.xi[hits.distance.argmin()]
                spans = (basis.span_of(x) for basis, x in zip(self.velocity.bases[patch], xi, strict=True))
                found = int(self.velocity.elements.number(patch, *spans)), xi
        return found

    def describe_node(self, node: int) -> str:
        patch = next(number for number, nodes in enumerate(self.velocity.nodes) if (nodes == node).any())
        return "X = ({:.4g}, {:.4g}, {:.4g}) in patch {}".format(*self.positions[node], patch)

    def describe_extent(self) -> str:
        lower, upper = map(self.body.describe_point, self.body.bounds)
        return f"The body lies between {lower} and {upper}."

    def describe_regions(self, regions: Sequence[int]) -> str:
        return f"patch {regions[0]}" if len(regions) == 1 else f"patches {shortened(list(regions))}"

    def figures(self) -> dict[str, int]:
        return {"patches": len(self.body.patches)}

    def identity(self) -> dict[str, np.ndarray]:
        breaks = [basis.breaks for bases in self.velocity.bases for basis in bases]
        return {"breaks": np.concatenate(breaks), "weights": self.velocity.slot_weights}

    def select_regions(self, names: Sequence[Name]) -> tuple[int, ...]:
        numbers = [int(name) for name in names]
        for patch in numbers:
            require_patch(self.body, patch)
        return tuple(sorted(set(numbers)))

    def select_sides(self, sides: Sequence[tuple[int, str]]) -> Faces:
        return select_sides(self, sides)

    def select_boundary(self, name: Name) -> Faces:
        return select_boundary(self, int(name))

    def named_regions(self) -> dict[str, tuple[int, ...]]:
        return {str(patch): (patch,) for patch in range(self.region_count)}

    def named_boundaries(self) -> dict[str, Faces]:
        sets = sorted(self.body.boundaries.items())
        return {str(number): faces for number, sides in sets if len(faces := self.faces_of_sides(sides))}

    def skin(self, regions: Sequence[int]) -> Faces:
        faces = side_faces(self.velocity.elements)
        return faces[np.isin(self.element_patch[faces.element], regions)]

    def tolerance(self, share: float) -> float:
        return max(self.body.tolerance, self.body.limit_to_thickness(share * self.size))

    def points_in(self, regions: Sequence[int], quadrature: int) -> np.ndarray:
        return points_in(self, regions, quadrature)

    def points_at(self, elements: np.ndarray, rule: Rule) -> np.ndarray:
        assert rule.line is not None
        return points_at(self, elements, rule.line)

    def basis_at(self, space: Space, element: int, xi: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return basis_at(as_spline(space), element, xi)

    def within_element(self, element: int, xi: np.ndarray) -> np.ndarray:
        places = zip(
            self.velocity.bases[self.element_patch[element]], self.element_span[element], strict=True
        )
        lower, upper = np.array([basis.breaks[span : span + 2] for basis, span in places]).T
        return (xi - lower) / (upper - lower)

    def element_sizes(self) -> ElementSizes:
        return element_sizes(self)

    def mean_diagonals(self, space: Space) -> np.ndarray:
        return (space.degree + 1.0) ** np.array([[-4.75], [-3]])  # a fit to the Bernstein basis

    def sum_at_nodes(self, space: Space, by_element: np.ndarray) -> np.ndarray:
        return sum_at_nodes(as_spline(space), by_element)

    def shares_of_functions(self, space: Space, elements: np.ndarray) -> np.ndarray:
        return shares_of_functions(as_spline(space), elements)

    def from_corners(self, space: Space, nodes: np.ndarray) -> sp.csr_array:
        return from_corners(self.corners, as_spline(space), nodes)

    def partition(self, parts: int) -> list[BoxPart]:
        return partition(self, parts)

    def count_pairs(self, test: Space, trial: Space) -> int:
        return count_pairs(as_spline(test), as_spline(trial))

    def factorisation_fill(self) -> float:
        return factorisation_fill(self.velocity)

    @cached_property
    def _frame_line(self) -> np.ndarray:
        return np.linspace(0, 1, points_a_side(self))

    def frame_rule(self, shape: Shape) -> Rule:
        return Rule.tensor(self._frame_line, np.ones(len(self._frame_line)))

    def frame_grid(self) -> tuple[np.ndarray, np.ndarray]:
        return frame_grid(self, len(self._frame_line))

    def element_labels(self) -> dict[str, np.ndarray]:
        return {"patch": self.element_patch}
