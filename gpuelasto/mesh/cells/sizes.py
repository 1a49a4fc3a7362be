"""The rough sizes of the elements, of the functions on them, and of their matrices."""

import numpy as np

from ..mesh import ElementSizes, Faces
from ..section import Section
from ..shapes import MOST_SIDES, Shape
from .faces import face_nodes
from .jacobians import jacobians
from .space import CellSpace, padded

_SAMPLED_ROWS = 4000


def element_sizes(
    space: CellSpace, positions: np.ndarray, volume: np.ndarray, boundary: Faces
) -> ElementSizes:
    """From the barycentric coordinates' gradients at each centre, which are 1 over the heights.

    Half the sum of their squares is the same for a cube, its two wedges and its six tetrahedra.
    """
    squares, areas = np.zeros((2, len(volume), MOST_SIDES))
    for (shape, elements, _), jacobian in jacobians(space, positions, lambda shape: shape.centre):
        gradients = shape.side_slopes @ np.linalg.inv(jacobian[..., 0].transpose(2, 0, 1))
        squares[elements] = padded((gradients**2).sum(axis=-1), MOST_SIDES)
        dimensions = np.repeat(shape.simplices, np.add(shape.simplices, 1))
        areas[elements] = volume[elements, None] * np.sqrt(squares[elements]) * padded(dimensions, MOST_SIDES)
    return ElementSizes(volume, squares.sum(axis=1) / 2, float(areas[boundary.element, boundary.side].sum()))


def mean_diagonals(shape: Shape, degree: int) -> tuple[float, float]:
    rule = shape.rule(degree + 1)
    squares = (shape.tabulate(degree, rule.points) ** 2).mean(axis=2) @ rule.weights / rule.weights.sum()
    return squares[0], squares[1 : 1 + shape.dimension].mean()


def sum_at_nodes(space: CellSpace, by_element: np.ndarray) -> np.ndarray:
    sums = np.zeros(space.size)
    for _, elements, nodes in space.groups():
        sums += np.bincount(nodes.ravel(), by_element[elements].repeat(nodes.shape[1]), space.size)
    return sums


def shares_of_functions(space: CellSpace, elements: np.ndarray) -> np.ndarray:
    """The mass matrix's diagonal, scaled to sum to 1. The true means are negative at a simplex's corners."""

    def shares(shape: Shape) -> np.ndarray:
        rule = shape.rule(space.degree + 1)
        diagonal = rule.weights @ shape.tabulate(space.degree, rule.points)[0] ** 2
        return padded(diagonal / diagonal.sum(), space.width)

    return np.array([shares(shape) for shape in space.shapes])[space.element_shape[elements]]


def count_pairs(test: CellSpace, trial: CellSpace) -> int:
    """Counted for a sample of the rows."""
    is_sampled = np.zeros(test.size, bool)
    is_sampled[np.random.default_rng(0).permutation(test.size)[:_SAMPLED_ROWS]] = True
    element, place = np.nonzero(is_sampled[test.table])
    pairs = test.table[element, place, None].astype(np.int64) * trial.size + trial.table[element]
    return round(len(np.unique(pairs)) * test.size / int(is_sampled.sum()))


def factorisation_fill(space: CellSpace, boundary: Faces, section: Section | None) -> float:
    """From the count of nodes, and the body's thickness in nodes. A fit, good to about 20%."""
    thickness = space.size / len(np.unique(face_nodes(space, boundary)))
    if section:
        # In a plane, each level of nested dissection adds as much. A held component is not factorised.
        return float(space.size * (200 + 70 * np.log2(thickness)) * (1.65 if section.has_twist else 1))
    return float(330 * space.size**1.167 * thickness**0.72)
