import os

import numpy as np
import pytest
import pyvista
from PIL import Image, ImageSequence
from product_support import PROGRAM, finish, run_block

import gpuelasto as ge
from gpuelasto.output.colour_scale import colour_scale
from gpuelasto.output.graphics import require_graphics
from gpuelasto.output.plots import history_figure
from gpuelasto.output.render import render_result
from gpuelasto.output.surface import Look, Surface
from gpuelasto.output.view import scene_with_slider

NO_DISPLAY = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_block(tmp_path_factory.mktemp("pictures"))


def curves(figure):
    return {axes.get_title("left"): [line.get_ydata() for line in axes.lines] for axes in figure.axes}


def test_runs_overlay(result):
    other = run_block(None, "parameters.amplitude=0.1", steps=5)
    drawn = curves(history_figure({"a": result, "b": other}))
    np.testing.assert_array_equal(drawn["Reaction forces"][0], result.history["top_fx"])
    np.testing.assert_array_equal(drawn["Reaction forces"][3], other.history["top_fx"])
    # Energy and volume for each: a held body's momenta are not conserved.
    assert len(drawn["Relative conservation errors"]) == 4


def test_short_times_are_labelled_alike_in_every_panel(result):
    times = {
        name: result.history[name] * 0.002 / result.history["time"][-1] for name in ("time", "force_time")
    }
    brief = ge.Result(result.history | times, [], {}, None)
    figure = history_figure({"brief": brief})
    figure.draw_without_rendering()
    in_time = [axes for axes in figure.axes if axes.get_xlabel() == "time"]
    assert len({tuple(label.get_text() for label in axes.get_xticklabels()) for axes in in_time}) == 1


def test_a_free_body_shows_its_momentum_error():
    spinning = run_block(None, "constraint=[]", "initial.velocity=['0.5 - Y', 'X - 0.5', 0]")
    figure = history_figure({"free": spinning})
    errors = figure.axes[1]
    assert [text.get_text() for text in errors.get_legend().texts] == ["energy", "volume", "angular momentum"]
    assert errors.get_yscale() == "log" and errors.lines[2].get_ydata().max() < 1e-11


def test_a_static_run_shows_force_against_displacement():
    static = run_block(None, "scheme.name=static", steps=3)
    figure = history_figure({"static": static})
    expected = np.column_stack([static.history["corner_ux"], static.history["top_fx"]])
    np.testing.assert_allclose(figure.axes[0].lines[0].get_xydata(), expected, atol=1e-12)
    assert "Angular momentum" not in curves(figure)


def test_a_cavity_shows_pressure_against_volume():
    filled = run_block(
        None, "load=[{name='air', where='X == 0', volume_ratio='1 + t*t', closure=[-1, 0, 0]}]", steps=3
    )
    axes = {each.get_title("left"): each for each in history_figure({"filled": filled}).axes}
    expected = np.column_stack([filled.history["air_volume"], filled.history["air_pressure"]])
    np.testing.assert_array_equal(axes["Cavity pressure against volume"].lines[0].get_xydata(), expected)


def test_strokes_follow_the_fibres(result, tmp_path):
    with pytest.raises(ge.InputError, match="hold no fibres"):
        Surface(result.folder, Look(fibres=True))
    fibred = run_block(tmp_path, "material.fibre=[0, 0, 1]", "material.active_stress=0", steps=3)
    scene = scene_with_slider(Surface(tmp_path, Look(fibres=True)), off_screen=True)
    starts, ends = np.split(scene._strokes.mesh.points, 2)
    scene.plotter.close()
    frame = fibred.frame(-1, deformed=True)
    nearest = [frame.find_closest_point(point) for point in (starts + ends) / 2]
    along = np.abs(((ends - starts) * frame["fibre"][nearest]).sum(axis=1)) / np.linalg.norm(
        ends - starts, axis=1
    )
    assert len(along) > 50 and along.min() > 1 - 1e-6 and np.abs(frame["fibre"][:, 0]).max() > 0.01


def test_obstacles_are_drawn_where_they_are(tmp_path):
    contacts = (
        "contact=[{plane={point=[0, 0, -0.1], normal=[0, 0, 1]}},"
        "{sphere={centre=[2, 0.5, 0.5], radius=0.5}, displacement=['-t', 0, 0]},"
        "{cylinder={point=[0, -9, 0], axis=[1, 0, 0], radius=8}}]"
    )
    time = run_block(tmp_path, contacts, steps=3).frame_times[-1]
    scene = scene_with_slider(Surface(tmp_path, Look("contact_pressure")), off_screen=True)
    plane, sphere, cylinder = (each.mesh.points for each in scene._obstacles)
    scene.plotter.close()
    np.testing.assert_allclose(plane[:, 2], -0.1)
    np.testing.assert_allclose(np.linalg.norm(sphere - [2 - time, 0.5, 0.5], axis=1), 0.5)
    np.testing.assert_allclose(np.hypot(cylinder[:, 1] + 9, cylinder[:, 2]), 8)
    assert np.ptp(cylinder, axis=0).max() < 3  # only the part near the body


@pytest.mark.heavy
def test_an_animation_moves_the_body_and_not_the_scale(result, tmp_path):
    ended = finish([*PROGRAM, "render", str(result.folder), "-o", str(tmp_path / "a.gif")], env=NO_DISPLAY)
    assert (ended.returncode, ended.stderr) == (0, "")
    with Image.open(tmp_path / "a.gif") as animation:
        frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(animation)]
    assert len(frames) == 6
    first, last = frames[0][50:], frames[-1][50:]
    np.testing.assert_array_equal(first[:, -160:], last[:, -160:])
    assert len(np.unique(last[:, -160:].reshape(-1, 3), axis=0)) > 20
    bodies = [(frame[:, :-160] < 240).any(axis=2) for frame in (first, last)]
    assert all(body.mean() > 0.3 and not body[-1].any() and not body[:, 0].any() for body in bodies)
    assert (bodies[0] != bodies[1]).mean() > 0.02


def test_a_still_shows_the_chosen_time(result, tmp_path):
    def colourfulness(time):
        render_result(result.folder, tmp_path / "a.png", time, Look("displacement_z", limits=(-0.02, 0.02)))
        with Image.open(tmp_path / "a.png") as image:
            return np.ptp(np.asarray(image)[50:, :-170], axis=2).max()

    # On a scale about 0, a body at rest is grey.
    assert 5 * colourfulness(0.01) < colourfulness(None)
    with pytest.raises(ge.InputError, match="from t = 0 to 1"):
        render_result(result.folder, tmp_path / "a.png", 7, Look())


@pytest.mark.parametrize(
    ("bulk", "peaks", "ends"),
    [
        ((0, 100), [3e7], (0, 100)),
        ((-10, 10), [-1e4, 1e3], (-10, 10)),
        ((0, 100), [150], (0, 150)),
        ((0, 0), [5], (0, 5)),
    ],
)
def test_only_a_peak_that_would_hide_the_rest_is_left_off_the_scale(bulk, peaks, ends):
    values = np.append(np.linspace(*bulk, 1000), peaks)
    ticks, _ = colour_scale([values], (values.min(), values.max()), None)
    assert (ticks[0], ticks[-1]) == ends


def test_a_picture_says_how_far_its_values_leave_the_scale(result):
    require_graphics(with_window=False)
    scene = scene_with_slider(Surface(result.folder, Look("displacement_x", limits=(-1, 0.1))), True)
    texts = [actor for actor in scene.plotter.actors.values() if isinstance(actor, pyvista.Text)]
    assert "off the scale: max 0.2" in [text.input for text in texts]
    scene.show_frame(0)
    assert {text.input for text in texts} == {"t = 0", ""}
    scene.plotter.close()


def test_fields_and_their_components(result):
    frame = result.frame(-1)
    points, shear = Surface(result.folder, Look("Cauchy_Stress_xz", magnify=3)).at(5)
    magnified = frame.points + 3 * frame["displacement"]
    nearest = np.linalg.norm(points[:, None] - magnified, axis=2).argmin(axis=1)
    np.testing.assert_array_equal(points, magnified[nearest])
    np.testing.assert_array_equal(shear, frame["cauchy_stress"][nearest, 5])
    with pytest.raises(ge.InputError, match="Did you mean 'von_mises'"):
        Surface(result.folder, Look("mises"))


def test_the_slider_changes_the_frame(result):
    require_graphics(with_window=False)
    scene = scene_with_slider(Surface(result.folder, Look()), off_screen=True)
    body = scene.plotter.meshes[0]
    widgets = getattr(scene.plotter, "widgets", scene.plotter)  # older PyVista keeps them on the plotter
    slider = widgets.slider_widgets[0]
    assert body.bounds[1] > 1.19
    slider.GetRepresentation().SetValue(0.03)
    slider.InvokeEvent("InteractionEvent")
    assert body.bounds[1] == pytest.approx(1)
    scene.plotter.close()


def test_missing_graphics_are_named(result, tmp_path, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "VTK_DEFAULT_OPENGL_WINDOW"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(ge.InputError, match="no display"):
        require_graphics(with_window=True)
    # Empty files of the libraries' names hide the real ones.
    for name in ("libOSMesa.so", "libOSMesa.so.6", "libOSMesa.so.8", "libEGL.so", "libEGL.so.1"):
        (tmp_path / name).touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    with pytest.raises(ge.InputError, match="libosmesa6"):
        render_result(result.folder, tmp_path / "a.png", None, Look())
    assert not list(tmp_path.glob("*a.png*"))
