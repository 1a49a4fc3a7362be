"""The cells' maps: their handedness, their volumes, and where they are folded."""

from collections.abc import Callable, Iterator

import numpy as np

from ..section import Section
from ..shapes import TETRAHEDRON, Shape
from .files import Files
from .space import CellSpace, Group

_CHUNK = 2048
_FLAT = 1e-12  # of the cube of a cell's extent, or of a plane cell's square
_MEND = "Move its nodes, or mesh the part again."


def jacobians(
    space: CellSpace, positions: np.ndarray, points_of: Callable[[Shape], np.ndarray]
) -> Iterator[tuple[Group, np.ndarray]]:
    """dX_i/dξ_j as (i, j, element, point), for a few elements at a time. A plane cell is 1 thick."""
    slopes = {
        shape: shape.tabulate(2, points_of(shape))[1:].transpose(0, 2, 1).copy() for shape in space.shapes
    }
    coordinates = positions.T.copy()
    for group in space.groups(_CHUNK):
        places = coordinates[:, group.nodes]
        jacobian = (places - places[:, :, :1])[:, None] @ slopes[group.shape]
        if space.dimension == 2:
            jacobian[2, 2] = 1
        yield group, jacobian


def determinant(matrix: np.ndarray) -> np.ndarray:
    (a, b, c), (d, e, f), (g, h, i) = matrix
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)


def signed_volumes(
    space: CellSpace,
    positions: np.ndarray,
    quadrature: int,
    section: Section | None,
    refuse: Callable[[int, str], Exception],
) -> np.ndarray:
    """Negative for a left-handed cell. One that has no single handedness is refused."""
    volumes, rules = np.empty(len(space.table)), {shape: shape.rule(quadrature) for shape in space.shapes}
    for (shape, elements, nodes), jacobian in jacobians(space, positions, lambda shape: rules[shape].points):
        values = determinant(jacobian)
        least = _FLAT * np.abs(jacobian[:, : shape.dimension, :, 0]).max(axis=(0, 1)) ** shape.dimension
        is_right, is_left = values.max(axis=1) > least, values.min(axis=1) < -least
        if (is_bad := is_right & is_left).any():
            raise refuse(elements[is_bad][0], f"is inverted in part: its Jacobian changes sign. {_MEND}")
        if (is_bad := ~(np.abs(values).min(axis=1) > least)).any():
            raise refuse(elements[is_bad][0], f"is flat: it has no volume. {_MEND}")
        if section:
            lengths = section.sweep(shape.tabulate(2, rules[shape].points)[0] @ positions[nodes])[..., 2]
            if (is_bad := lengths.min(axis=1) <= 0).any():
                raise refuse(elements[is_bad][0], f"bulges across the axis, to a negative radius. {_MEND}")
            values *= lengths
        volumes[elements] = values @ rules[shape].weights
    return volumes


def right_handed(space: CellSpace, positions: np.ndarray, is_left: np.ndarray) -> CellSpace:
    """Mirrors the left-handed cells, and turns each tetrahedron so that it subdivides best."""
    groups = list(space.groups())
    for shape, elements, nodes in groups:
        reference, rows = shape.nodes(2), is_left[elements]
        nodes[rows] = nodes[rows][:, shape.places(2, reference[:, [1, 0, 2]])]
        if shape is TETRAHEDRON:
            # Subdivision joins the middles of the edges 02 and 13, which should be the closest such pair.
            turns = np.array([shape.places(2, np.roll(reference, turn, axis=1)) for turn in range(3)])
            ends = turns[:, shape.places(2, np.array([[0, 0.5, 0], [0.5, 0, 0.5]]))]
            lengths = [((positions[nodes[:, a]] - positions[nodes[:, b]]) ** 2).sum(axis=1) for a, b in ends]
            nodes[:] = np.take_along_axis(nodes, turns[np.argmin(lengths, axis=0)], axis=1)
    return CellSpace.of(2, groups)


def corner_notes(space: CellSpace, positions: np.ndarray, files: Files) -> list[str]:
    is_folded = np.zeros(len(space.table), bool)
    for group, jacobian in jacobians(space, positions, lambda shape: shape.nodes(1)):
        values = determinant(jacobian)
        is_folded[group.elements] = values.min(axis=1) < -1e-6 * values.max(axis=1)
    if not is_folded.any():
        return []
    cell, others = int(is_folded.argmax()), int(is_folded.sum()) - 1
    return [
        f"{files.source(cell)}: {files.describe(cell)} has a negative Jacobian at a corner"
        f"{f', like {others:,} more' * bool(others)}. It is positive at the quadrature points, so the run "
        "can go on, but the stress there is less exact."
    ]
