"""A picture's direction, cut, regions and field."""

import numpy as np
import pytest
from cell_meshes import KINDS, box, shuffled, write_vtu
from matplotlib import colormaps
from picture_support import enclosed, last_scene, pixel_at, store
from PIL import Image
from small_cases import RUBBER, block
from typer.testing import CliRunner

import gpuelasto as ge
from gpuelasto.cli import app
from gpuelasto.mesh.cells.contents import Named
from gpuelasto.output.camera import parse_view, view_axes
from gpuelasto.output.colour_scale import colour_scale
from gpuelasto.output.surface import Look, Surface

SHEARED = {
    "displacement": lambda X, Y, Z, t: [0, 0.5 * t * Z, 0],
    "pressure": lambda X, Y, Z, t: X + 2 * Y + 3 * Z,
}


def cube(kind, folder, **tables):
    """A unit cube. Of cells, it has the regions 1 and 2, below and above Z = 0.5."""
    if kind != "splines":
        tables |= {"geometry": {"files": [write_vtu(shuffled(box(kind)), folder / "cube.vtu")]}, "mesh": {}}
    return store(block(probe=[], **tables), folder / "out", **SHEARED)


@pytest.fixture(scope="module")
def splines(tmp_path_factory):
    return cube("splines", tmp_path_factory.mktemp("cube"))


@pytest.mark.parametrize("kind", ["splines", *KINDS])
def test_a_cut_leaves_a_closed_body_whose_face_has_the_field_and_follows_the_material(kind, tmp_path):
    folder = cube(kind, tmp_path)
    half = 0.375 if kind == "mixed" else 0.5  # That body is an L.
    # The first cut runs between the cells.
    for cut, volume, rim in (("Y > 0.5", half, 4), ("X + Y < 0.9 - Z", 0.9**3 / 6, 2.7 * 2**0.5)):
        surface = Surface(folder, Look("pressure", cut=cut))
        reference = surface.at(0)[0]
        points, values = surface.at(1)
        assert enclosed(points, surface.faces) == pytest.approx(volume, rel=2e-5)
        np.testing.assert_allclose(values, reference @ [1, 2, 3], atol=1e-12)
        np.testing.assert_allclose(points - reference, np.outer(reference[:, 2], [0, 0.5, 0]), atol=1e-12)
        ends = reference[surface.rim]
        assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).sum() == pytest.approx(rim, rel=2e-5)


def test_a_cut_face_keeps_the_jump_between_materials(tmp_path):
    materials = [RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "mu": 9}]
    folder = cube("tetrahedra", tmp_path, material=materials)
    surface = Surface(folder, Look("pressure", cut="X < 0.3"))
    points = surface.at(0)[0]
    face = surface.faces[(np.abs(points[surface.faces, 0] - 0.3) < 1e-5).all(axis=1)]
    is_upper = points[face, 2].mean(axis=1) > 0.5
    assert is_upper.any() and not is_upper.all()
    assert not set(face[is_upper].ravel()) & set(face[~is_upper].ravel())


@pytest.mark.parametrize(
    ("cut", "view", "ends"),
    [("Y = 0.25", None, (0.25, 1)), ("4*y == 1", "y", (0, 0.25)), ("Y >= 0.25", "y", (0.25, 1))],
)
def test_the_half_towards_the_viewer_goes_unless_a_side_is_given(splines, cut, view, ends):
    heights = Surface(splines, Look(cut=cut, view=view)).at(0)[0][:, 1]
    assert (heights.min(), heights.max()) == pytest.approx(ends, abs=1e-5)


def test_a_cut_face_is_seen_in_its_colours(splines):
    scene, pixels = last_scene(splines, field="pressure", cut="Y < 0.4", limits=(0, 6), magnify=0)
    assert np.dot(scene.plotter.camera.direction, [0, -1, 0]) > 0.8
    for X, Z in ((0.2, 0.2), (0.8, 0.7)):
        seen = pixel_at(scene, pixels, (X, 0.4, Z))
        expected = np.array(colormaps["viridis"]((X + 0.8 + 3 * Z) / 6)[:3])
        np.testing.assert_allclose(
            seen / seen.sum(), expected / expected.sum(), atol=0.02
        )  # but for the light
    scene.plotter.close()


@pytest.mark.parametrize(
    ("view", "right", "up"),
    [
        ("x", [0, 1, 0], [0, 0, 1]),
        ("-Y", [1, 0, 0], [0, 0, 1]),
        ("+z", [1, 0, 0], [0, 1, 0]),
        ("-z", [1, 0, 0], [0, -1, 0]),
        ("3, -4, 0", [0.8, 0.6, 0], [0, 0, 1]),
        ("iso", np.array([-1, 1, 0]) / 2**0.5, np.array([-1, -1, 2]) / 6**0.5),
    ],
)
def test_a_view_names_the_side_that_is_seen(view, right, up):
    np.testing.assert_allclose(view_axes(parse_view(view)), [right, up, np.cross(right, up)], atol=1e-15)


def test_the_command_draws_what_its_options_leave(tmp_path):
    folder = cube("hexahedra", tmp_path)
    options = ["--view", "-y", "--cut", "X < 0.25", "--regions", "2", "--field", "pressure"]
    ended = CliRunner().invoke(app, ["render", str(folder), "-o", str(tmp_path / "a.png"), *options])
    assert ended.exit_code == 0, ended.exception
    with Image.open(tmp_path / "a.png") as image:
        is_body = (np.asarray(image)[50:, :-170] < 200).any(axis=2)
    assert is_body.any(axis=0).sum() / is_body.any(axis=1).sum() == pytest.approx(0.5, abs=0.01)


def test_regions_are_those_of_the_case_and_may_overlap(tmp_path, monkeypatch):
    contents = box("hexahedra", (4, 1, 1))
    contents.regions = [
        Named("most", np.arange(3), 7),
        Named("first", np.arange(1), 8),
        Named("last", np.array([3]), 9),
    ]
    monkeypatch.setattr("gpuelasto.case.meshing.read_cells", lambda *_, **__: contents)
    folder = cube("hexahedra", tmp_path)

    def volume(*regions):
        surface = Surface(folder, Look(regions=regions))
        return enclosed(surface.at(0)[0], surface.faces)

    assert [volume("most"), volume("8"), volume("first, 9"), volume("7", "last")] == pytest.approx(
        [0.75, 0.25, 0.5, 1]
    )
    with pytest.raises(ge.InputError, match=r"no region 'mots'\. Use one of: most, first, last"):
        volume("mots")
    contents.regions = contents.regions[:1]
    with pytest.raises(ge.InputError, match="changed since the run"):
        volume("most")
    # Without the mesh file, the numbers in the frames still serve.
    (tmp_path / "cube.vtu").unlink()
    assert volume("9") == pytest.approx(0.25)
    with pytest.raises(ge.InputError, match=r"numbers that the frames hold \(7, 8, 9\).*no such file"):
        volume("most")


def test_the_regions_of_splines_are_patches(tmp_path):
    case = block(geometry={"cylinder": {"radius": 1, "length": 1}}, mesh={}, probe=[])
    folder = store(case, tmp_path, **SHEARED)
    grid = ge.open_result(folder).frame(0)
    points = Surface(folder, Look(regions=("2",))).at(0)[0]
    bounds = np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel()
    assert bounds == pytest.approx(grid.extract_cells(grid["patch"] == 2).bounds)
    for name in ("5", "rubber"):
        with pytest.raises(ge.InputError, match=f"no patch '{name}'. Use one of: 0, 1, 2, 3, 4"):
            Surface(folder, Look(regions=(name,)))


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"cut": "Y = 3"}, "does not pass through the body.*X from 0 to 1, Y from 0 to 1"),
        ({"cut": "Y = 0"}, "does not pass through the body"),
        ({"cut": "Y"}, "needs one of =, < and >"),
        ({"cut": "0 < Y < 1"}, "needs one of"),
        ({"cut": "X*Y = 0.1"}, "is not a plane"),
        ({"cut": "abs(X) = 0.1"}, "is not a plane"),
        ({"cut": "X = X"}, "is not a plane"),
        ({"cut": "Y = t"}, "only numbers, X, Y and Z"),
        ({"cut": "Y = "}, "is empty"),
        ({"view": "top"}, "Use one of x, y, z, -x, -y, -z, iso"),
        ({"view": "0,0,0"}, "is not a direction"),
        ({"view": "1,nan,0"}, "is not a direction"),
        ({"revolve": 90}, "--revolve is for an axisymmetric section.*a solid"),
        ({"revolve": 400}, "up to 360"),
        (
            {"field": "principal_stretch_1"},
            "They hold displacement, pressure. Add principal_stretch to output.fields",
        ),
    ],
)
def test_a_wrong_option_is_named(splines, look, message):
    with pytest.raises(ge.InputError, match=message):
        Surface(splines, Look(**look))


def test_principal_values_and_strains_are_drawn_by_component(tmp_path):
    folder = store(
        block(),
        tmp_path,
        principal_stretch=lambda X, Y, Z, t: [2, 1, 0.5],
        green_strain=lambda X, Y, Z, t: [1, 0, 0, 0, 2, 0],
    )
    for asked, label, value in (
        ("principal_stretch", "principal_stretch_1", 2),
        ("principal_stretch_3", "principal_stretch_3", 0.5),
        ("green_strain", "green_strain magnitude", 3),
        ("green_strain_yz", "green_strain_yz", 2),
    ):
        surface = Surface(folder, Look(asked))
        assert (surface.field.label, set(surface.at(1)[1])) == (label, {value})


@pytest.mark.parametrize(
    ("ends", "expected", "is_centred"),
    [((0.9, 1.25), (0.7, 1.3), True), ((1, 1.5), (1, 1.5), False), ((0.5, 3), (0.5, 3), False)],
)
def test_a_stretch_on_both_sides_of_1_has_its_scale_about_1(ends, expected, is_centred):
    ticks, found = colour_scale([np.linspace(*ends, 100)], ends, None, at_rest=1)
    assert found == is_centred and ticks[[0, -1]] == pytest.approx(expected)


def test_frames_without_load_do_not_push_the_others_off_the_scale():
    samples = [np.linspace(0, 0.01, 100)] * 99 + [np.linspace(0, 5, 100)]
    assert colour_scale(samples, (0, 5), None)[0][-1] == 5


def test_an_obstacle_does_not_hide_the_cut_face(tmp_path):
    contacts = [
        {"plane": {"point": [0, -0.1, 0], "normal": [0, 1, 0]}},
        {"cylinder": {"point": [0.5, 0.5, 0], "axis": [0, 0, 1], "radius": 2}, "inside": True},
    ]
    scene, _ = last_scene(
        cube("splines", tmp_path, contact=contacts, time={"step": 1, "end": 1}), cut="Y > 0.5"
    )
    (sleeve,) = scene._obstacles
    scene.plotter.close()
    assert sleeve.mesh.bounds[2:4] == pytest.approx((0.5, 2.5), abs=0.01)
