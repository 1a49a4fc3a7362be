"""Meshes of plane sections, against the volumes and areas of the rings and slabs that they stand for."""

from dataclasses import replace

import numpy as np
import pytest
import pyvista
from cell_meshes import box, cell_mesh, shuffled
from section_meshes import KINDS, RING, SLAB, centres, grid, half_annulus, in_regions, section_mesh

from gpuelasto import InputError
from gpuelasto.case.areas import area_of
from gpuelasto.mesh import Section, gauss_rule
from gpuelasto.mesh.cells import CellBody, build_mesh, with_materials
from gpuelasto.mesh.cells.contents import Cells
from gpuelasto.mesh.cells.jagged import Contrasts, stabilised
from gpuelasto.mesh.face_tables import face_tangents


def moved(contents, scale=(1, 1, 1), shift=(0, 0, 0)):
    return replace(contents, points=contents.points * scale + shift)


def of_cells(points, *cells):
    groups = [Cells(np.array([nodes]), np.array([number + 1])) for number, nodes in enumerate(cells)]
    points = np.pad(np.array(points, float), [(0, 0), (0, 1)])
    return replace(
        grid("triangles"), points=points, cells=groups, surfaces=[], node_sets=[], point_numbers=None
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("order", "subdivisions", "sense"), [(1, 1, 1), (2, 3, -1), ("serendipity", 2, 1)])
def test_a_cylinder_and_a_slab_have_their_volumes_and_areas(kind, order, subdivisions, sense):
    """A `sense` of -1 mirrors the cells, which makes them clockwise."""
    contents = moved(grid(kind, upper=(2, 3), order=order, distortion=0.05), (1, sense, 1))
    for section, volume, area, top in ((RING, 12 * np.pi, 20 * np.pi, 4 * np.pi), (SLAB, 1.8, 3, 0.6)):
        mesh = section_mesh(contents, section, subdivisions)
        assert [mesh.volume(), mesh.element_sizes().volume.sum()] == pytest.approx([volume] * 2, rel=1e-13)
        assert area_of(mesh, mesh.boundary) == pytest.approx(area, rel=1e-13)
        for name in ("top", "y1"):
            assert area_of(mesh, mesh.select_boundary(name)) == pytest.approx(top, rel=1e-13)
        assert mesh.body.count(subdivisions) == (mesh.element_count, mesh.velocity.size)
        assert len(mesh.axis_nodes) == (4 * subdivisions + 1) * (section is RING)
        assert not mesh.notes and not mesh.warnings


@pytest.mark.parametrize("kind", KINDS)
def test_a_shell_converges_and_its_faces_point_out(kind):
    errors = []
    for around in (6, 12):
        mesh = section_mesh(half_annulus(kind, (2, around)), subdivisions=3)
        errors.append(abs(mesh.volume() / (28 * np.pi / 3) - 1))
        points, weights = gauss_rule(5)
        tangents = face_tangents(mesh, mesh.boundary, points)
        fluxes = (np.cross(tangents[:, 0], tangents[:, 1]) * mesh.face_points(mesh.boundary, points)).sum(
            axis=2
        )
        assert (fluxes @ mesh.face_weights(weights)).sum() == pytest.approx(3 * mesh.volume(), rel=1e-13)
        assert len(mesh.axis_faces) == 12 and len(mesh.axis_nodes) == 26
    assert errors[1] < errors[0] / 12 < 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_points_are_found_and_arrays_follow_them(kind):
    contents = half_annulus(kind)
    contents.point_arrays["fibre"] = contents.points * (-1) ** np.arange(len(contents.points))[:, None]
    mesh = section_mesh(contents, subdivisions=2)
    for point in ([0, 1.5, 0], [1.2, -0.7, 0], [2, 0, 0]):
        nodes, values = mesh.basis_at(mesh.velocity, *mesh.locate(point))
        assert values @ mesh.positions[nodes] == pytest.approx(point, abs=1e-9)
    assert mesh.locate([0.5, 0, 0]) is None and mesh.locate([1.5, 0, 1]) is None
    for shape, elements, _ in mesh.velocity.groups():
        rule = shape.rule(3)
        assert np.allclose(
            np.abs(mesh.array_at("fibre", elements, rule)), np.abs(mesh.points_at(elements, rule))
        )


def test_vtk_finds_the_frames_area_and_ranks_share_the_cells():
    mesh = section_mesh(grid("mixed", (4, 4), upper=(2, 3), distortion=0.2))
    points, cells = mesh.frame_grid()
    positions = np.empty((points.max() + 1, 3))
    positions[points] = mesh.positions[mesh.velocity.table]
    is_triangle = cells[:, 0, -1] < 0
    frame = pyvista.UnstructuredGrid({22: cells[is_triangle, 0, :6], 28: cells[~is_triangle, 0]}, positions)
    assert frame.compute_cell_sizes()["Area"].sum() == pytest.approx(6)
    assert mesh.figures() == {"triangles": 16, "quadrilaterals": 8}
    assert sorted(np.concatenate([part.elements for part in mesh.partition(3)])) == list(range(24))


@pytest.mark.parametrize("kind", KINDS[:2])
def test_the_sizes_do_not_depend_on_the_thickness(kind):
    sizes = section_mesh(grid(kind, (2, 2)), SLAB).element_sizes()
    assert sizes.inverse_square_width == pytest.approx(8)
    assert sizes.surface_area == pytest.approx(1.2)


def test_a_collapsed_quadrilateral_is_a_triangle():
    mesh = section_mesh(of_cells([[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1, 2, 2], [0, 2, 3, 0]))
    assert mesh.figures() == {"triangles": 2} and mesh.volume() == pytest.approx(np.pi)


def test_rounding_is_taken_off_but_a_fine_bore_stays():
    mesh = section_mesh(moved(grid("mixed"), shift=(-1e-8, 0, 5)))
    assert len(mesh.axis_nodes) == 5 and not mesh.positions[:, 2].any()
    assert mesh.notes == ["The mesh lies at Z = 5, and is moved to Z = 0."]
    assert not len(section_mesh(grid("quadrilaterals", lower=(1e-4, 0), upper=(0.01, 1000))).axis_nodes)


SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("contents", "section", "message"),
    [
        (grid("mixed"), None, 'is a plane mesh.* Add section = "axisymmetric"'),
        (
            replace(grid("mixed"), section_hint="axisymmetric", twist_hint=True),
            None,
            'add section = "axisymmetric" and twist = true',
        ),
        (replace(grid("mixed"), section_hint="plane-strain"), RING, "element types are plane-strain, but"),
        (box("wedges"), SLAB, "holds solid cells"),
        (grid("mixed", lower=(-0.25, 0)), RING, r"negative radius, at \(-0.25, 0, 0\)"),
        (replace(grid("mixed"), points=grid("mixed").points[:, [0, 2, 1]]), SLAB, "Z runs from 0 to 1"),
        (moved(grid("mixed"), (1, np.nan, 1)), RING, "not a finite number"),
        (of_cells([[0, 0], [1, 0], [2, 0]], [0, 1, 2]), SLAB, "is flat"),
        (of_cells(SQUARE, [0, 1, 3, 2]), SLAB, "inverted in part"),
        (of_cells(SQUARE, [0, 1, 0, 3]), SLAB, "degenerate quadrilateral"),
        (of_cells(SQUARE, [0, 1, 2], [0, 1, 3]), SLAB, "same side of their shared edge"),
        (
            of_cells([[0, 0], [2, 0], [1, 1], [1, 0], [1.5, 0.5], [0, 0.5]], range(6)),
            RING,
            "bulges across the axis",
        ),
    ],
)
def test_a_bad_mesh_is_refused_by_its_cause(contents, section, message):
    with pytest.raises(InputError, match=message):
        section_mesh(contents, section, subdivisions=4)


def test_twist_in_the_file_alone_gets_a_note():
    contents = replace(grid("mixed"), section_hint="axisymmetric", twist_hint=True)
    assert "geometry.twist = true" in section_mesh(contents).notes[0]
    assert not section_mesh(contents, Section("axisymmetric", has_twist=True)).notes


@pytest.mark.parametrize("section", [RING, SLAB])
@pytest.mark.parametrize(("corner", "is_cracked"), [((1, 0), True), ((1.1, 0), False), ((1, 1), False)])
def test_edges_that_touch_unbonded_get_a_warning(section, corner, is_cracked):
    files = [grid("triangles"), grid("quadrilaterals", (2, 3), corner, np.add(corner, 1))]
    mesh = build_mesh(CellBody(files, section=section))
    assert "2 unconnected pieces" in mesh.notes[0]
    assert ["share no edge" in warning for warning in mesh.warnings] == [True] * is_cracked


@pytest.mark.parametrize("subdivisions", [1, 2, 3])
@pytest.mark.parametrize(
    "contents", [grid("mixed"), grid("mixed", order="serendipity"), shuffled(box("mixed"))]
)
def test_nodes_and_cells_keep_their_files_numbers(contents, subdivisions):
    files = [
        replace(
            moved(contents, shift=(2 * index, 0, 0)), point_numbers=7 + 3 * np.arange(len(contents.points))
        )
        for index in range(2)
    ]
    mesh = build_mesh(CellBody(files, section=RING if contents.dimension == 2 else None), subdivisions)
    nodes, cells = mesh.file_numbers()
    in_first_file = mesh.positions - (mesh.positions[:, :1] > 1.5) * [2, 0, 0]
    assert np.count_nonzero(nodes >= 0) == 2 * len(contents.points)
    assert np.allclose(in_first_file[nodes >= 0], contents.points[(nodes[nodes >= 0] - 7) // 3])
    numbers = np.concatenate([group.numbers for group in contents.cells])
    for number, centre in zip(numbers, centres(contents), strict=True):
        assert cells[mesh.locate(centre)[0]] == number
    assert np.array_equal(np.bincount(cells)[numbers], [2 * subdivisions**contents.dimension] * len(numbers))


def test_a_generated_mesh_has_no_numbers():
    assert {*np.concatenate(cell_mesh(box("wedges")).file_numbers())} == {-1}


def in_materials(contents, region):
    count = region.max() + 1
    mesh = with_materials(section_mesh(in_regions(contents, region), SLAB), np.arange(count), [], True)
    return mesh, stabilised(
        mesh, Contrasts(2.0 ** np.arange(count), np.eye(count) > 0, np.zeros(count, bool))
    )


def pressures_that_move_nothing(mesh):
    """With the whole boundary held: the count of the divergence's null vectors."""
    divergence = np.zeros((mesh.pressure.size, mesh.velocity.size, 2))
    for shape, elements, nodes in mesh.velocity.groups():
        rule = shape.rule(3)
        slopes = shape.tabulate(2, rule.points)[1:3]
        values = shape.tabulate(1, rule.points)[0]
        jacobians = np.einsum("jpf,efi->epij", slopes, mesh.positions[nodes, :2])
        weights = np.linalg.det(jacobians) * rule.weights
        blocks = np.einsum(
            "ep,pq,jpf,epji->eqfi", weights, values, slopes, np.linalg.inv(jacobians), optimize=True
        )
        np.add.at(
            divergence, (mesh.pressure.table[elements, : values.shape[1], None], nodes[:, None]), blocks
        )
    divergence[:, mesh.face_nodes(mesh.velocity, mesh.boundary)] = 0
    return mesh.pressure.size - np.linalg.matrix_rank(divergence.reshape(mesh.pressure.size, -1))


@pytest.mark.parametrize("kind", KINDS)
def test_speckles_leave_only_the_mean_pressure_open_and_layers_keep_their_jump(kind):
    contents = grid(kind, (6, 6))
    places = centres(contents)
    chequered = (6 * places[:, :2]).astype(int).sum(axis=1) % 2
    speckled = (np.random.default_rng(seed).integers(2 + seed % 3, size=len(places)) for seed in range(6))
    meshes = [in_materials(contents, region) for region in (chequered, *speckled)]
    assert max(pressures_that_move_nothing(free) for free, _ in meshes) > 1
    assert {pressures_that_move_nothing(stable) for _, stable in meshes} == {1}
    assert in_materials(contents, 1 * (places[:, 1] > 0.5))[1].pressure.size == 49 + 7
