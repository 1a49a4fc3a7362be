"""What a mesh of cells offers the engine, against geometry, brute force and the NURBS box."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from cell_meshes import KINDS, box, cell_mesh, quarter_tube, shuffled, vtk_functions
from scipy.spatial import KDTree

from gpuelasto.backend import Ranks
from gpuelasto.case.areas import area_of
from gpuelasto.linalg.dissection import Dissection
from gpuelasto.mesh import gauss_rule, splines
from gpuelasto.mesh.cells import CellBody, build_mesh, with_materials
from gpuelasto.mesh.cells.contents import Cells, MeshContents


def enclosed_volume(mesh):
    line, weights = gauss_rule(5)
    places = mesh.positions[mesh.face_nodes(mesh.velocity, mesh.boundary)]
    values, slopes = mesh.face_basis(mesh.velocity, mesh.boundary, line)
    normals = np.cross(slopes[:, 0] @ places, slopes[:, 1] @ places)
    return np.einsum("fpx,fpx,p", values @ places + 0.3, normals, np.outer(weights, weights).ravel()) / 3


def position(mesh, element, xi):
    nodes, values = mesh.basis_at(mesh.velocity, element, xi)
    return values @ mesh.positions[nodes]


def incidence(space):
    rows = np.arange(len(space.table)).repeat(space.width)
    return sp.csr_array((np.ones(len(rows)), (rows, space.table.ravel())))


@pytest.fixture(scope="module")
def mixed():
    return cell_mesh(shuffled(box("mixed", (4, 3, 4), order=2, distortion=0.04)))


@pytest.mark.parametrize("parts", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_shuffled_box_conforms_and_keeps_its_sets(kind, parts):
    mesh = cell_mesh(shuffled(box(kind, size=(1, 2, 3), order=2, distortion=0.04)), parts)
    volume, area = (4.5, 20.5) if kind == "mixed" else (6, 22)
    assert (mesh.volumes.sum(), enclosed_volume(mesh)) == pytest.approx((volume, volume), rel=1e-13)
    assert area_of(mesh, mesh.boundary) == pytest.approx(area, rel=1e-13)
    assert not KDTree(mesh.positions).query_pairs(1e-9) and mesh.notes == []
    assert mesh.body.count(parts) == (mesh.element_count, mesh.velocity.size)
    faces = mesh.select_boundary("x0")
    assert (
        area_of(mesh, faces) == pytest.approx(6) and abs(mesh.face_points(faces, [0.3])[..., 0]).max() < 1e-14
    )
    assert mesh.points_in(mesh.select_regions(["low"]), 4)[:, 2].max() < 1.5
    assert mesh.volumes[np.isin(mesh.element_region, mesh.select_regions([1]))].sum() == pytest.approx(3)


@pytest.mark.parametrize("order", [1, 2, "serendipity"])
def test_the_map_is_the_files_own(order):
    contents = shuffled(box("mixed", order=order))
    contents.points += np.random.default_rng(1).uniform(-0.02, 0.02, contents.points.shape)
    mesh = cell_mesh(contents, 2)
    for group in contents.cells:
        for nodes in group.nodes[:2]:
            point = vtk_functions(len(nodes), [[0.5, 0.25, 0]])[0] @ contents.points[nodes]
            assert np.linalg.norm(mesh.positions - point, axis=1).min() < 1e-14


def test_a_linear_cell_bends_with_its_curved_neighbour():
    contents = box("hexahedra", (2, 1, 1), order=2)
    contents.points[np.all(contents.points == [0.5, 0.5, 0], axis=1)] += [0.1, 0, 0]
    (first, second), numbers = contents.cells[0].nodes, np.array([1])
    mesh = cell_mesh(
        replace(contents, cells=[Cells(first[None, :8], numbers), Cells(second[None], numbers + 1)])
    )
    assert mesh.velocity.size == 45 and mesh.volume() == pytest.approx(1)
    assert mesh.volumes[mesh.children[0, 0]] == pytest.approx(0.5 + 0.1 * 4 / 6 / 6)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_curved_tubes_volume_converges_at_fourth_order(kind):
    coarse, fine = (cell_mesh(quarter_tube(kind, (n, 2 * n, 1))).volume() - 0.75 * np.pi for n in (2, 4))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.1)


def test_subdivided_tetrahedra_keep_their_quality():
    def worst(parts):
        sizes = cell_mesh(shuffled(box("tetrahedra", (1, 1, 1))), parts).element_sizes()
        return (sizes.inverse_square_width * sizes.volume ** (2 / 3)).max()

    assert worst(8) == pytest.approx(worst(3)) and worst(8) < 1.7 * worst(1)


@pytest.mark.parametrize("kind", KINDS[:3])
def test_sizes_are_those_of_the_nurbs_box(kind):
    nurbs = splines.build_mesh(splines.box((0, 0, 0), (1, 1, 1)), 1, subdivisions=2)
    mesh = cell_mesh(shuffled(box(kind)))
    assert (mesh.velocity.size, mesh.pressure.size) == (nurbs.velocity.size, nurbs.pressure.size)
    ours, theirs = mesh.element_sizes(), nurbs.element_sizes()
    np.testing.assert_allclose(ours.inverse_square_width, theirs.inverse_square_width[0])
    assert ours.surface_area == pytest.approx(theirs.surface_area) and not nurbs.element_piece.any()


def test_smaller_shapes_fill_up_with_their_last_node_and_zeros(mixed):
    elements = np.arange(mixed.element_count)
    for space, widths in ((mixed.velocity, [10, 18, 27]), (mixed.pressure, [4, 6, 8])):
        nodes, shares = space.element_nodes(elements), mixed.shares_of_functions(space, elements)
        is_own = np.arange(space.width) < np.array(widths)[mixed.element_shape, None]
        assert np.array_equal(np.diff(nodes, prepend=-1) != 0, is_own) and np.array_equal(shares > 0, is_own)
        np.testing.assert_allclose(mixed.sum_at_nodes(space, elements), (incidence(space) > 0).T @ elements)
    tetrahedra = cell_mesh(box("tetrahedra"))
    for mesh, width in ((mixed, 9), (tetrahedra, 6)):
        assert mesh.face_nodes(mesh.velocity, mesh.boundary).shape[1] == width
        corner_places = mesh.positions[np.unique(mesh.velocity.at_corners().table)]
        corners = corner_places[mesh.face_nodes(mesh.corners, mesh.boundary)]
        np.testing.assert_allclose(corners, mesh.face_points(mesh.boundary, [0, 1]), atol=1e-15)


def test_the_corners_embed_exactly(mixed):
    field = np.random.default_rng(0).normal(size=mixed.corners.size)
    embedded = mixed.from_corners(mixed.velocity, np.arange(mixed.velocity.size)) @ field
    for element in range(0, mixed.element_count, 5):
        (fine, high), (coarse, low) = (
            mixed.basis_at(space, element, [0.1, 0.2, 0.4]) for space in (mixed.velocity, mixed.corners)
        )
        assert high @ embedded[fine] == pytest.approx(low @ field[coarse], abs=1e-14)


def test_points_are_found(mixed):
    for point in np.random.default_rng(0).uniform(0, 1, (12, 3)) * [0.5, 1, 1]:
        element, xi = mixed.locate(point)
        np.testing.assert_allclose(position(mixed, element, xi), point, atol=1e-12)
    assert mixed.locate([0.75, 0.5, 0.75]) is None and mixed.locate([9, 9, 9]) is None


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_point_of_the_true_surface_goes_to_the_nearest_facet(kind):
    mesh, angle = cell_mesh(quarter_tube(kind, (2, 6, 2), order=1), 2), np.pi / 24
    point = np.array([2 * np.cos(angle), 2 * np.sin(angle), 0.3])
    nearest = point * [np.cos(angle), np.cos(angle), 1]
    np.testing.assert_allclose(position(mesh, *mesh.locate(point)), nearest, atol=1e-7)
    assert mesh.locate(point * 1.03) is None


def test_the_pressure_jumps_between_materials_only(mixed):
    materials = np.isin(np.arange(mixed.region_count), mixed.select_regions(["high"])).astype(int)
    mesh = with_materials(mixed, materials, ["low", "high"], split=True)
    assert mesh.pressure.size == mixed.corners.size + 12 and mesh.jumps.is_copy.sum() == 24
    assert np.array_equal(mesh.jumps.original[mesh.pressure.table], mesh.jumps.continuous.table)
    low, high = (mesh.pressure.table[materials[mesh.element_region] == which] for which in (0, 1))
    assert not np.intersect1d(low, high).size
    assert area_of(mesh, type(mesh.boundary)(*np.nonzero(mesh.jumps.is_interface))) == pytest.approx(2 * 0.5)


def test_the_numbering_is_local_and_ignores_the_files_order():
    first, second = (cell_mesh(shuffled(box("hexahedra", (8, 8, 8)), seed)) for seed in (0, 1))
    one, other = (mesh.positions[mesh.velocity.table].mean(axis=1) for mesh in (first, second))
    np.testing.assert_allclose(one, other)
    assert np.median(np.linalg.norm(np.diff(one, axis=0), axis=1)) < 1.5 / 8
    assert (np.diff(np.unique(first.velocity.table, return_index=True)[1]) > 0).all()


@pytest.mark.parametrize("parts", [1, 3, 4, 48])
def test_parts_are_even_and_compact(parts):
    mesh = cell_mesh(box("tetrahedra"), 1 if parts == 48 else 4)
    found = mesh.partition(parts)
    assert np.array_equal(np.sort(np.concatenate([p.elements for p in found])), np.arange(mesh.element_count))
    assert max(len(part.elements) for part in found) <= 1.05 * mesh.element_count / parts
    assert parts == 48 or sum(len(part.nodes(mesh.velocity)) for part in found) < 1.25 * mesh.velocity.size


@pytest.mark.parametrize(("kind", "counts"), [("tetrahedra", (5, 5, 5)), ("hexahedra", (20, 20, 1))])
def test_the_estimates_of_sparsity(kind, counts):
    mesh = cell_mesh(box(kind, counts))
    velocity, pressure = incidence(mesh.velocity), incidence(mesh.pressure)
    assert mesh.count_pairs(mesh.velocity, mesh.pressure) == pytest.approx(
        (velocity.T @ pressure).nnz, rel=0.03
    )
    fronts = Dissection(sp.hstack([velocity] * 3 + [pressure], "csr"), Ranks()).fronts
    stored = sum((f.end - f.start) * (f.end - f.start + 2 * len(f.border)) for f in fronts)
    assert mesh.factorisation_fill() == pytest.approx(stored, rel=0.3)


def test_files_join_unglued_and_unused_points_are_dropped():
    first, second = box("hexahedra"), box("tetrahedra")
    second.points = np.vstack([second.points + [1, 0, 0], [[np.nan, 9, 9]]])
    mesh = build_mesh(CellBody([first, second], scale=2))
    assert mesh.velocity.size == 250 and mesh.size == pytest.approx(24**0.5)
    assert sorted(np.bincount(mesh.element_piece)) == [8, 48] and "2 unconnected pieces" in mesh.notes[0]
    assert area_of(mesh, mesh.select_boundary("z0")) == pytest.approx(8)


@pytest.mark.parametrize("order", [1, "serendipity"])
@pytest.mark.parametrize(
    ("kind", "corners", "middles"),
    [
        ("wedges", [0, 1, 2, 2, 3, 4, 5, 5], [6, 7, 2, 8, 9, 10, 5, 11, 12, 13, 14, 14]),
        ("tetrahedra", [0, 1, 2, 2, 3, 3, 3, 3], [4, 5, 2, 6, 3, 3, 3, 3, 7, 8, 9, 9]),
        ("tetrahedra", [0, 1, 2, 3, 3, 3], [4, 5, 6, 3, 3, 3, 7, 8, 9]),
    ],
)
def test_degenerate_cells_become_what_they_are(kind, corners, middles, order):
    contents = quarter_tube(kind, order=order)
    (cells,), columns = contents.cells, corners + middles * (order != 1)
    written = MeshContents("box", contents.points, [replace(cells, nodes=cells.nodes[:, columns])])
    mesh, expected = cell_mesh(shuffled(written)), cell_mesh(contents)
    assert mesh.figures() == expected.figures() and len(mesh.boundary) == len(expected.boundary)
    assert KDTree(mesh.positions).query(expected.positions)[0].max() < 1e-14
