"""Meshes that must be refused, or noted, with the cell's own number."""

from dataclasses import replace

import numpy as np
import pytest
from cell_meshes import KINDS, box, cell_mesh, quarter_tube, reference_nodes, shuffled

from gpuelasto import InputError
from gpuelasto.mesh.cells.contents import Cells, MeshContents

CUBE, TETRAHEDRON = reference_nodes(8), reference_nodes(4)


def cells(points, *rows):
    """Numbered from 71."""
    groups = [Cells(np.array([row]), np.array([71 + index])) for index, row in enumerate(rows)]
    return MeshContents("part.msh", np.array(points, float), groups)


def cube_with_corner_at(place):
    return cells([*CUBE[:6], [place] * 3, CUBE[7]], range(8))


def tetrahedra(*rows):
    return cells([*TETRAHEDRON, [0.2, 0.2, 2], [0.2, 0.2, -1], [1, 1, 0], [0, 0, np.inf]], *rows)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (cube_with_corner_at(0.1), r"part.msh: cell 71, near \(0.3875, 0.3875, 0.3875\), .* changes sign"),
        (tetrahedra([0, 1, 2, 3], [0, 1, 2, 6]), "cell 72.* is flat"),
        (tetrahedra([0, 1, 2, 3], [0, 1, 2, 7]), "cell 72.* not a finite number"),
        (tetrahedra([0, 1, 2, 3], [0, 1, 2, 4]), "cell 71.* is inverted.* cell 72"),
        (tetrahedra([0, 1, 2, 3], [0, 1, 2, 5], [0, 1, 2, 4]), "cell 71.* both cell 72 and cell 73"),
        (tetrahedra([0, 1, 2, 3], [1, 0, 3, 2]), "cell 72.* repeats cell 71"),
        (tetrahedra([0, 1, 2, 2]), "cell 71.* degenerate tetrahedron"),
        (cells(CUBE, [0, 1, 2, 3, 4, 4, 4, 4]), "cell 71.* degenerate hexahedron.* a pyramid"),
        (cells(CUBE, [0, 1, 2, 3, 4, 5, 6, 6]), "7 corners make neither"),
        (cells(CUBE, [0, 1, 2, 2, 4, 4, 6, 7]), "6 corners make neither"),
        (
            cells([*CUBE, [0.5, 0.5, 2]], range(8), [4, 5, 6, 8], [4, 6, 7, 8]),
            "cell 71.* meets a triangle of cell 7[23].* non-conforming",
        ),
        (cells(CUBE), "holds no solid cells"),
    ],
)
def test_a_bad_mesh_is_refused(contents, message):
    with pytest.raises(InputError, match=message):
        cell_mesh(contents)


def test_a_node_pushed_through_a_face_is_refused():
    contents = box("tetrahedra", (4, 4, 4))
    contents.points[np.all(contents.points == 0.5, axis=1)] += [0.3, 0.01, 0.02]
    with pytest.raises(InputError, match="is inverted: it lies on the same side"):
        cell_mesh(contents)


def test_cells_that_share_an_edge_but_not_its_middle_are_refused():
    contents = box("wedges", (1, 1, 1), order="serendipity")
    nodes = contents.cells[0].nodes
    points = np.vstack([contents.points, contents.points[nodes[0, 8]]])
    nodes[0, 8] = len(points) - 1
    with pytest.raises(InputError, match="not the node in its middle"):
        cell_mesh(replace(contents, points=points))


def test_a_fold_at_a_corner_is_noted_until_subdivision_reaches_it():
    contents = cube_with_corner_at(0.64)
    mesh = cell_mesh(contents)
    assert "cell 71" in mesh.notes[0] and "negative Jacobian at a corner" in mesh.notes[0]
    with pytest.raises(InputError, match="cell 71.* once subdivided"):
        cell_mesh(contents, 8)


def merged(first, second):
    """One mesh of two, with one node wherever they have the same place."""
    points, rows = np.unique(np.vstack([first.points, second.points]).round(9), axis=0, return_inverse=True)
    groups = [
        replace(group, nodes=rows[start + group.nodes])
        for start, each in ((0, first), (len(first.points), second))
        for group in each.cells
    ]
    return MeshContents("part.msh", points, groups)


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("finer", [2, 3, 16])
def test_hanging_nodes_get_a_warning(kind, finer):
    coarse, fine = box(kind, (1, 1, 1)), box(kind, (finer, finer, 1))
    mesh = cell_mesh(shuffled(merged(coarse, replace(fine, points=fine.points + [0, 0, 1]))))
    assert not mesh.notes and ", 1), but they share no face" in mesh.warnings[0]


def test_crossed_diagonals_and_curved_faces_that_do_not_match_get_a_warning():
    cube = box("tetrahedra", (1, 1, 1))
    assert cell_mesh(merged(cube, replace(cube, points=cube.points * [-1, 1, 1] + 1 - [0, 1, 0]))).warnings
    for order in (1, 2):
        inner = quarter_tube("tetrahedra", (1, 5, 2), order=order)
        assert cell_mesh(merged(inner, quarter_tube("tetrahedra", (1, 7, 3), 2, 3, order=order))).warnings


@pytest.mark.parametrize("kind", KINDS)
def test_thin_walls_narrow_gaps_and_shared_edges_get_no_warning(kind):
    assert not cell_mesh(box(kind, size=(1, 1, 1e-4), distortion=0.2)).warnings
    cube = box(kind)
    for shift in ([0, 0, 1.05], [0, 1, 1]):
        assert not cell_mesh(merged(cube, replace(cube, points=cube.points + shift))).warnings
