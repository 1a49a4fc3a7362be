"""Sections in pictures and plots."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.figure import Figure
from picture_support import enclosed, last_scene, pixel_at, store
from PIL import Image, ImageSequence
from section_cases import cylinder, ring, slab
from typer.testing import CliRunner

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.cli import app
from gpuelasto.output import sets_plot
from gpuelasto.output.contact_plot import ContactProfile, Zone, contact_profile, draw_profiles
from gpuelasto.output.plots import history_figure
from gpuelasto.output.surface import Look, Surface

WHITE = [255, 255, 255]
FACETS = np.sinc(2 / 96)  # the area of the ring's polygon of 96 sides, over its circle's


def twisted(X, Y, Z, t):
    """The radius grows by a tenth, and the section turns by 2Y about the axis."""
    return [(1 + t / 10) * X * np.cos(2 * t * Y) - X, 0, (1 + t / 10) * X * np.sin(2 * t * Y)]


@pytest.fixture(scope="module")
def twisted_ring(tmp_path_factory):
    return store(
        ring(twist=True),
        tmp_path_factory.mktemp("ring"),
        displacement=twisted,
        pressure=lambda X, Y, Z, t: X + Y,
        cauchy_stress=lambda X, Y, Z, t: [1, 2, 3, 4, 5, 6],
        principal_stress=lambda X, Y, Z, t: [3, 2, 1],
        fibre=lambda X, Y, Z, t: [np.cos(2 * t * Y), 0, np.sin(2 * t * Y)],
    )


def test_a_twisted_section_is_drawn_in_its_plane(twisted_ring):
    surface = Surface(twisted_ring, Look("pressure", fibres=True))
    reference = surface.at(0)[0]
    np.testing.assert_allclose(surface.at(1)[0], reference * [1.1, 1, 0], atol=1e-14)
    np.testing.assert_allclose(surface.fibres_at(1) - [1, 0, 0], 0, atol=1e-14)
    lengths = [np.abs(np.diff(reference[lines], axis=1)).sum() for lines in (surface.rim, surface.edges)]
    assert lengths == pytest.approx([4, 6])
    c, s = np.cos(2 * reference[:, 1]), np.sin(2 * reference[:, 1])
    radial = Surface(twisted_ring, Look("cauchy_stress_xx")).at(1)[1]
    np.testing.assert_allclose(radial, c * c + 3 * s * s + 12 * c * s, atol=1e-14)


def test_a_section_is_seen_face_on_in_its_true_colours_beside_its_axis(twisted_ring):
    scene, pixels = last_scene(twisted_ring, field="pressure", limits=(1, 3))
    camera = scene.plotter.camera
    assert (camera.direction, camera.up) == ((0, 0, -1), (0, 1, 0))
    for X, Y in ((1.2, 0.2), (1.8, 0.7)):
        expected = 255 * np.array(colormaps["viridis"]((X + Y - 1) / 2)[:3])
        np.testing.assert_allclose(pixel_at(scene, pixels, (1.1 * X, Y, 0)), expected, atol=6)
    on_axis = [
        min(pixel_at(scene, pixels, (x, y, 0)).max() for x in (-0.01, 0, 0.01)) for y in np.linspace(0, 1, 50)
    ]
    assert 0.5 < np.mean(np.array(on_axis) < 200) < 1  # a chain line
    assert pixel_at(scene, pixels, (0.5, 0.5, 0)).tolist() == WHITE
    scene.plotter.close()


def test_a_distant_axis_is_drawn_nearer_and_said_to_be(tmp_path):
    scene, _ = last_scene(store(ring(20, 21), tmp_path, pressure=lambda X, Y, Z, t: X))
    (x,) = set(scene._axis.mesh.points[:, 0])
    assert 19.5 < x < 20 and f"axis is {x:.3g} further left" in scene._footnote.input
    scene.plotter.close()


@pytest.mark.parametrize("degrees", [90, 270, 360])
@pytest.mark.parametrize(("body", "whole"), [(ring, 3 * np.pi), (cylinder, np.pi)])
def test_a_revolved_section_encloses_its_ring(body, whole, degrees, tmp_path):
    surface = Surface(store(body(), tmp_path, pressure=lambda X, Y, Z, t: X), Look(revolve=degrees))
    points, values = surface.at(0)
    assert enclosed(points, surface.faces) == pytest.approx(FACETS * whole * degrees / 360)
    np.testing.assert_allclose(values, np.hypot(points[:, 0], points[:, 2]), atol=1e-14)


def test_a_ring_has_its_vectors_and_tensors_turned(twisted_ring):
    def drawn(field, index=1):
        return Surface(twisted_ring, Look(field, revolve=270)).at(index)

    X, Y, Z = drawn("pressure", 0)[0].T
    place = 1.1 * (X + 1j * Z) * np.exp(2j * Y)
    np.testing.assert_allclose(drawn("pressure")[0], np.column_stack([place.real, Y, place.imag]), atol=1e-14)
    np.testing.assert_allclose(drawn("displacement_z")[1], place.imag - Z, atol=1e-14)
    c, s = np.array([X, Z]) / np.hypot(X, Z)
    np.testing.assert_allclose(drawn("cauchy_stress_xx")[1], c * c + 3 * s * s - 12 * c * s, atol=1e-14)
    np.testing.assert_allclose(drawn("cauchy_stress_yz")[1], 4 * s + 5 * c, atol=1e-14)
    assert set(drawn("principal_stress_3")[1]) == {1}


@pytest.mark.parametrize(("cut", "share"), [("Y < 0.3", 0.3), ("Z = 0", 0.5), ("X + Z > 0", 0.5)])
def test_a_ring_can_be_cut(twisted_ring, cut, share):
    surface = Surface(twisted_ring, Look("pressure", revolve=360, cut=cut))
    assert enclosed(surface.at(0)[0], surface.faces) == pytest.approx(FACETS * 3 * np.pi * share, rel=1e-4)


def test_what_a_section_cannot_show_is_refused(twisted_ring, tmp_path):
    with pytest.raises(ge.InputError, match=r"edge on.*add --revolve"):
        Surface(twisted_ring, Look(view="x"))
    with pytest.raises(ge.InputError, match="--revolve is for an axisymmetric section.*plane-strain section"):
        Surface(store(slab(), tmp_path, pressure=lambda X, Y, Z, t: X), Look(revolve=90))


def pressed(X, Y, Z, t):
    """Parabolas on the top and on the outer side of the ring, the second only after t = 1."""
    return t * (Y == 1) * np.maximum(1 - 16 * (X - 1.5) ** 2, 0) + (t > 1) * (X == 2) * np.maximum(
        2 - 32 * (Y - 0.5) ** 2, 0
    )


@pytest.fixture(scope="module")
def staged(tmp_path_factory):
    case = ring(
        cells=(8, 8),
        time=None,
        stage=[
            {"name": "fit", "time": {"step": 0.5, "end": 1}},
            {"name": "knock", "time": {"step": 0.01, "end": 1.02}},
        ],
        contact=[
            {
                "name": "lid",
                "plane": {"point": [0, 1], "normal": [0, -1]},
                "displacement": [0, "-0.2*fit(t)"],
            },
            {
                "name": "bore",
                "cylinder": {"point": [0, 0], "axis": [0, 1], "radius": 2},
                "inside": True,
                "stages": ["knock"],
            },
            {"sphere": {"centre": [0, -1], "radius": 1.2}},
        ],
    )
    folder = store(
        case,
        tmp_path_factory.mktemp("staged"),
        times=(0, 0.5, 1, 1.01, 1.02),
        displacement=lambda X, Y, Z, t: [0, -0.2 * min(t, 1) * Y, 0],
        contact_pressure=pressed,
    )
    stored = ge.open_result(folder)
    history = {name: np.resize(values, 5) for name, values in stored.history.items()}
    history |= {"time": stored.frame_times, "stage": np.array([0, 0, 0, 1, 1])}
    return ge.Result(history, stored._frames, stored.info, folder)


def test_a_sections_obstacles_are_lines_with_a_band_behind_while_they_act(staged):
    scene, pixels = last_scene(staged.folder)
    lid, bore, ball = scene._obstacles
    np.testing.assert_allclose(lid.rim.points[:, 1:] - [0.8, 0], 0, atol=1e-12)
    np.testing.assert_allclose(bore.rim.points[:, 0], 2)
    np.testing.assert_allclose(np.linalg.norm(ball.rim.points - [0, -1, 0], axis=1), 1.2, atol=1e-4)
    assert lid.rim.bounds[0] < 1 and lid.rim.bounds[1] > 2
    assert pixel_at(scene, pixels, (2.025, 0.4, 0)).tolist() == [204, 211, 219]
    assert scene._caption.input == "t = 1.02  (knock)"
    scene.show_frame(2)
    scene.plotter.render()
    earlier = np.asarray(scene.plotter.screenshot(return_img=True))
    assert pixel_at(scene, earlier, (2.025, 0.4, 0)).tolist() == WHITE
    assert pixel_at(scene, earlier, (1.5, 0.825, 0)).tolist() == [204, 211, 219]
    scene.plotter.close()


def test_obstacles_are_revolved_with_the_ring(staged):
    scene, _ = last_scene(staged.folder, revolve=180, view="iso")
    lid, bore, _ = (each.mesh for each in scene._obstacles)
    assert scene.plotter.camera.direction == pytest.approx(-np.ones(3) / 3**0.5)
    scene.plotter.close()
    np.testing.assert_allclose(lid.points[:, 1], 0.8)
    np.testing.assert_allclose(np.hypot(bore.points[:, 0], bore.points[:, 2]), 2)
    assert np.array(bore.bounds)[[0, 1, 4, 5]] == pytest.approx([-2, 2, -2, 0])


def test_the_contact_pressure_runs_along_the_deformed_surface(staged):
    profile = contact_profile(staged)
    assert list(profile.pressures) == ["t = 1, fit", "t = 1.02, knock"]
    assert [zone.label for zone in profile.zones] == ["A: bore", "B: lid"]
    assert [np.ptp(profile.arc[zone.points]) for zone in profile.zones] == pytest.approx([0.4, 0.5])
    x, y = profile.places.T
    np.testing.assert_allclose(profile.arc, (y - y[0]) + (2 - x), atol=1e-12)
    for time, values in zip((1, 1.02), profile.pressures.values(), strict=True):
        np.testing.assert_allclose(values, pressed(x.round(9), (y / 0.8).round(9), 0, time), atol=1e-12)
    along, outline = history_figure({"run": staged}).axes[:2]
    np.testing.assert_array_equal(along.lines[1].get_xydata().T, [profile.arc, values])
    assert [text.get_text() for text in outline.texts if text.get_text()] == ["A", "B"]


def test_runs_that_are_compared_share_the_start_of_their_arc_length(staged, tmp_path):
    floor = [{"plane": {"point": [0, 0], "normal": [0, 1]}}]
    folder = store(
        ring(cells=(8, 8), contact=floor),
        tmp_path,
        displacement=lambda X, Y, Z, t: [0, -0.2 * Y, 0],
        contact_pressure=lambda X, Y, Z, t: pressed(X, Y, Z, t) + 0.5 * (X == 1),
    )
    first, second = history_figure({"a": staged, "b": ge.open_result(folder)}).axes[0].lines
    arc, pressure = second.get_xydata().T
    assert np.interp(arc[pressure.argmax()], *first.get_xydata().T) == pytest.approx(1.02)  # the lid's middle


def test_a_stage_shows_its_own_energy_error_and_only_the_forces_that_act_in_it(staged):
    columns = {f"grip_{kind}{axis}": np.zeros(5) for kind in "fd" for axis in "xyz"}
    columns |= {"grip_fy": np.array([0.0, 1, 2, 0, 0]), "grip_dy": np.array([0.0, 3, 4, -7, 9])}
    columns |= {
        "energy_error": np.array([0, 0.1, 0.2, 0.2, 0.25]),
        "hamiltonian": np.ones(5),
        "work": np.ones(5),
    }
    info = staged.info | {"stages": [stage | {"scheme": "static"} for stage in staged.info["stages"]]}
    figure = history_figure({"run": ge.Result(staged.history | columns, staged._frames, info, None)})
    lines = {axes.get_title("left"): axes.lines for axes in figure.axes}
    assert lines["Relative conservation errors"][0].get_ydata() == pytest.approx([0, 0.1, 0.2, 0, 0.05])
    assert lines["Force against displacement"][0].get_xydata().tolist() == [[0, 0], [3, 1], [4, 2]]


def test_the_axis_is_no_surface_and_an_impact_shows_its_hardest_frame(tmp_path):
    times = np.linspace(0, 1, 21)
    floor = [{"plane": {"point": [0, 0], "normal": [0, 1]}}]
    folder = store(
        cylinder(contact=floor),
        tmp_path,
        times,
        contact_pressure=lambda X, Y, Z, t: (Y == 0) * max(t * (0.69 - t), 0),
    )
    profile = contact_profile(ge.open_result(folder))
    assert profile.outline[0][[0, -1]].tolist() == [[0, 0], [0, 1]] and profile.places[0].tolist() == [0, 0]
    assert "t = 0.35" in profile.pressures and list(profile.pressures)[-1] == "t = 0.65"


def test_a_short_stage_gets_as_much_room_as_a_long_one(staged):
    figure = history_figure({"run": staged})
    figure.draw_without_rendering()
    axes = next(each for each in figure.axes if each.get_title("left") == "Energy")
    places = (axes.transData + axes.transAxes.inverted()).transform([(time, 0) for time in (0, 1, 1.02)])
    assert places[:, 0] == pytest.approx([0.04, 0.5, 0.96], abs=0.01)
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0", "0.5", "1", "1.01", "1.02"]
    assert [text.get_text() for text in axes.texts] == ["fit", "knock"]


def test_contacts_peaks_and_probed_fields_get_panels_whatever_is_nan(staged):
    late = np.array([np.nan, np.nan, np.nan, 1, 2])
    columns = {name: np.zeros(5) for name in ("lid_gap", "lid_dx", "lid_dz", "lid_fz", "tip_ux")}
    columns |= dict.fromkeys(("lid_area", "lid_peak", "lid_fx", "lid_fy", "lid_dy", "tip_von_mises"), late)
    columns |= {
        "strain_min": -late,
        "strain_max": 3 * late,
        "lost_min": late * np.nan,
        "lost_max": late * np.nan,
    }
    columns |= {"work": late, "tip_uy": late, "tip_uz": 0 * late}
    figure = history_figure({"run": ge.Result(staged.history | columns, staged._frames, staged.info, None)})
    figure.draw_without_rendering()
    lines = {axes.get_title("left"): axes.lines for axes in figure.axes}
    for title in ("Contact area", "Peak contact pressure", "At probes: von_mises"):
        np.testing.assert_array_equal(lines[title][0].get_ydata(), late)
    np.testing.assert_array_equal(lines["Peak: strain"][1].get_ydata(), 3 * late)
    assert "Peak: lost" not in lines
    # A ring's radial force takes no part in it.
    assert lines["Force against displacement"][0].get_xydata().tolist() == [[1, 1], [2, 2]]


def test_check_draws_a_sections_regions_and_edges(monkeypatch, tmp_path):
    problem = prepare(ring(constraint=[{"where": "X == 2", "displacement": [0, 0]}]))
    figures = []
    monkeypatch.setattr(sets_plot, "save_plot", lambda figure, path: figures.append(figure))
    sets_plot.plot_sets(problem.mesh, {"constraint[0]": problem.constraints[0].faces}, tmp_path / "sets.png")
    edges, cells = next(axes for axes in figures[0].axes if "constraint[0]" in axes.get_title()).collections
    points = np.concatenate(edges.get_segments())
    assert np.allclose(points[:, 0], 2) and np.ptp(points[:, 1]) == pytest.approx(1)
    x, y = np.array([path.vertices for path in cells.get_paths()]).T
    assert (x[:-1] * y[1:] - x[1:] * y[:-1]).sum(axis=0) / 2 == pytest.approx([0.25] * 4)


@pytest.mark.heavy
def test_a_run_is_plotted_and_animated_by_the_commands(tmp_path):
    contacts = [
        {"plane": {"point": [0, 0], "normal": [0, 1]}},
        {"name": "lid", "plane": {"point": [0, 1], "normal": [0, -1]}, "displacement": [0, "-0.4*t"]},
    ]
    case = cylinder(contact=contacts, scheme={"name": "static"}, output={"every": 1})
    result = ge.run(case, tmp_path, backend="cpu", threads=1)
    profile = contact_profile(result)
    lid = profile.zones[-1]
    # A lubricated cylinder is in simple compression.
    assert lid.label == "B: lid"
    assert np.median(profile.pressures["t = 0.5"][lid.points]) == pytest.approx(1 / 0.8 - 0.8**2, rel=0.01)
    for command in (["plot"], ["render", "-o", str(tmp_path / "a.gif"), "--revolve", "180", "--view", "z"]):
        ended = CliRunner().invoke(app, [*command, str(tmp_path)])
        assert ended.exit_code == 0, ended.exception
    with Image.open(tmp_path / "a.gif") as animation:
        frames = [np.asarray(frame.convert("RGB"))[50:, :-170] for frame in ImageSequence.Iterator(animation)]
    heights = [(np.ptp(frame, axis=2) > 50).any(axis=1).sum() for frame in frames]
    assert np.array(heights) / heights[0] == pytest.approx(1 - 0.04 * np.arange(6), abs=0.01)


def test_the_outline_does_not_show_contact_where_the_surface_has_lifted_off():
    arc = np.arange(9.0)
    places = np.column_stack([arc, 0 * arc])
    pressures = {"t = 1": 1.0 * (abs(arc - 4) < 4), "t = 2": 1.0 * (abs(arc - 4) == 3)}
    profile = ContactProfile([places], places, arc, pressures, [Zone("A", slice(0, 9))])
    axes, outline_axes = Figure().subplots(2)
    draw_profiles(axes, outline_axes, [profile])
    (solid,) = (line for line in outline_axes.lines if line.get_linewidth() == 3 and not line.get_alpha())
    assert np.flatnonzero(np.isnan(solid.get_xdata())).tolist() == [3, 4, 5]
