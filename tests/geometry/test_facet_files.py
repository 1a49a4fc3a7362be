"""Reading and mending the surface of a `solid` obstacle."""

import numpy as np
import pytest
from facet_shapes import ball, box, lathe, rod, surface_of, triangles, write_stl
from section_cases import slab
from small_cases import block

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.mesh.facets.mending import mended
from gpuelasto.mesh.facets.surface import FacetSurface
from gpuelasto.output.identity import motion_settings

CUBE = box()
POINTS = "".join(f"{x} {y} {z}\n" for z in (0, 1) for y in (0, 1) for x in (0, 1))
QUADS = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]])
OBJ = "".join(f"v {point}\n" for point in POINTS.splitlines()) + "vn 0 0 1\n"
OBJ += "".join("f" + "".join(f" {k + 1}//1" for k in quad) + "\n" for quad in QUADS)
PLY_HEADER = "ply\nformat {} 1.0\nelement vertex 8\n" + "".join(f"property float {axis}\n" for axis in "xyz")
PLY_HEADER += "element face 6\nproperty list int int vertex_indices\nend_header\n"
FACES = np.column_stack([np.full(6, 4), QUADS])
PLY = PLY_HEADER.format("ascii") + POINTS + "".join(" ".join(map(str, face)) + "\n" for face in FACES)
BINARY_PLY = PLY_HEADER.format("binary_little_endian").encode()
BINARY_PLY += np.array(POINTS.split(), "<f4").tobytes() + FACES.astype("<i4").tobytes()
FACET = "facet normal 0 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
STL = "solid cube\n" + "".join(FACET.format(*facet.ravel()) for facet in CUBE) + "endsolid cube\n"


def bound(file, body=block, **solid):
    return prepare(body(contact=[{"solid": {"file": file, **solid}}]))


def written(folder, name, contents):
    (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return folder / name


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("a.stl", STL),
        ("a.STL", STL.upper().replace("\n", "\r\n").encode("utf-16")),
        ("a.obj", OBJ),
        ("a.ply", PLY),
        ("a.ply", BINARY_PLY),
    ],
    ids=range(5),
)
def test_each_format_gives_the_cube_at_its_scale(name, contents, tmp_path):
    problem = bound(written(tmp_path, name, contents), scale=2)
    gaps = problem.contacts[0].obstacle.gaps(np.array([[1, 1, 0.5], [5, 6, 1]]), 0)[0]
    assert gaps == pytest.approx([-0.5, 5])
    assert not problem.warnings


@pytest.mark.parametrize(
    ("name", "contents", "said"),
    [
        ("a.stl", "", "is empty"),
        ("a.stl", STL[:500], "cut off"),
        ("a.stl", bytes(80) + bytes([12, 0, 0, 0]) + bytes(400), "announces 12 facets, and has room for 8"),
        ("a.stl", STL.replace("1.0", "1,0"), r"line \d+: .*decimal point"),
        ("a.stl", STL.replace("outer loop\n", "", 1), "not valid STL"),
        ("a.stl", OBJ, "holds no facets"),
        ("a.obj", STL, "holds no facets"),
        ("a.obj", OBJ + "f 1 2 99\n", "names a point|not valid OBJ"),
        ("a.obj", OBJ.replace("v 1 1 1", "v 1 nan 1"), "line 8"),
        ("a.ply", PLY[:-22], "cut off"),
        ("a.ply", BINARY_PLY[:-40], "cut off"),
        ("a.ply", OBJ, "starts with a header"),
        ("a.step", STL, "a STEP file starts with"),
        ("a.iges", STL, "must be an STL, OBJ, PLY or STEP file"),
    ],
    ids=range(14),
)
def test_a_bad_file_is_refused_with_the_cause(name, contents, said, tmp_path):
    with pytest.raises(ge.InputError, match=rf"contact\[0\].solid.file: .*{name}.*({said})"):
        bound(written(tmp_path, name, contents))


def test_a_missing_file_a_section_and_another_unit_are_named(tmp_path):
    with pytest.raises(ge.InputError, match="no such file"):
        bound(tmp_path / "a.stl")
    file = write_stl(tmp_path / "a.stl", 1000 * CUBE[:, ::-1])
    with pytest.raises(ge.InputError, match=r"contact\[0\].solid: .*profile"):
        bound(file, slab)
    turned, hint = bound(file).warnings
    assert "inside out" in turned
    assert "solid.scale" in hint
    assert bound(file, scale=0.001).warnings == (turned,)


def test_a_checkpoint_records_the_shape_that_was_bound(tmp_path):
    case = bound(write_stl(tmp_path / "a.stl", CUBE)).case
    at_first = motion_settings(case)
    write_stl(tmp_path / "a.stl", 2 * CUBE)
    assert motion_settings(case) == at_first
    prepare(case)
    assert motion_settings(case) != at_first


def test_a_pin_that_could_pass_between_the_nodes_gets_a_warning(tmp_path):
    (warning,) = bound(write_stl(tmp_path / "a.stl", rod(12, 0.1, 2) + 5)).warnings
    assert "too coarse" in warning
    assert not bound(write_stl(tmp_path / "b.stl", box([0, 0, 2], [2, 2, 2.01]))).warnings


def test_a_thin_fin_on_a_thick_part_sets_the_thickness():
    outline = [[0, 0], [3, 0], [3, 2], [5, 2], [5, 2.05], [3, 2.05], [3, 6], [0, 6]]
    assert 0.025 <= surface_of(lathe(outline, 24)).thickness <= 0.05


def with_a_corner_on_a_side(has_filler):
    a, b, c = CUBE[0]
    middle = (b + c) / 2
    return np.vstack([CUBE[1:], [[a, b, middle], [a, middle, c]], *[[[b, c, middle]]] * has_filler])


HOLLOW = np.vstack([box([-1] * 3, [2] * 3), CUBE[:, ::-1]])


@pytest.mark.parametrize(
    ("corners", "volume", "said"),
    [
        (np.vstack([CUBE, CUBE[:2], CUBE[:1, [0, 0, 1]]]), 1, None),
        (HOLLOW, 26, None),
        (np.vstack([HOLLOW, box([0.25] * 3, [0.75] * 3), CUBE + 5]), 27.125, None),
        (np.vstack([CUBE, (CUBE * [-1, 1, 1])[:, ::-1]]), 2, None),
        (HOLLOW[:, ::-1], 26, "inside out"),
        (np.vstack([CUBE[:3, ::-1], CUBE[3:]]), 1, "3 of its 16 facets"),
        (CUBE + 1e-6 * np.random.default_rng(0).random(CUBE.shape), 1, "cracks"),
        (with_a_corner_on_a_side(False), 1, "cracks"),
        (with_a_corner_on_a_side(True), 1, "cracks"),
        (CUBE[1:], 1, "a small flat hole"),
        (np.delete(rod(12, length=1), [20, 21], axis=0), 3, "a small flat hole"),
    ],
)
def test_a_surface_is_mended_where_there_is_no_doubt(corners, volume, said):
    closed, repairs = mended(triangles(corners))
    assert FacetSurface(closed).volume == pytest.approx(volume, rel=1e-5)
    assert [said in repair for repair in repairs] == [True] * bool(said)


@pytest.mark.parametrize(
    ("corners", "said"),
    [
        (CUBE[(CUBE[..., 2] < 1).any(axis=1)], r"is open: a border of 4 edges.* through \(., ., 1\)"),
        (ball(24)[:-72], "is open: a border of 24 edges"),
        (lathe([[0.9, 90], [0.9, 0], [1, 0], [1, 90]], 12), "is open"),
        (CUBE[:1], "is open"),
        (
            np.vstack([CUBE, CUBE + np.array([1, 1, 0])]),
            r"more than two facets meet at an edge at \(1, 1, 0.5\)",
        ),
        (np.vstack([box([-3, 0, 0], [3, 1, 1]), box([0, -3, 0.5], [1, 3, 2])]), "touch or overlap at"),
        (np.vstack([CUBE, CUBE[:, ::-1]]), "enclose no volume"),
    ],
)
def test_a_doubtful_surface_is_refused_with_the_place(corners, said):
    with pytest.raises(ge.InputError, match=said):
        mended(triangles(corners))


@pytest.mark.heavy
def test_step_solids_are_united_and_keep_their_curves(tmp_path):
    gmsh = pytest.importorskip("gmsh")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addSphere(0, 0, 0, 5)
    gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 20, 5)
    gmsh.model.occ.synchronize()
    gmsh.write(str(tmp_path / "punch.step"))
    gmsh.finalize()
    problem = bound(tmp_path / "punch.step", scale=0.2)
    directions = np.random.default_rng(0).normal(size=(500, 3))
    points = 1.01 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    points[:, 2] *= np.where(points[:, 2] > 0, 3, 1)
    exact = np.linalg.norm(np.minimum(points, [np.inf, np.inf, 0]), axis=1) - 1
    is_near = exact > -0.3
    assert problem.contacts[0].obstacle.gaps(points[is_near], 0)[0] == pytest.approx(exact[is_near], abs=1e-4)
    assert not problem.warnings
