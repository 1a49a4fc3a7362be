"""Contact of sections with rigid obstacles."""

import numpy as np
import pytest
from section_cases import BASE, cylinder, ring, slab
from section_shapes import graded_square
from small_cases import STATIC, history, imbalance, run, said

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.running.checking import check_case

FLOOR = {"name": "floor", "plane": {"point": [0, 0], "normal": [0, 1]}}
LID = {"name": "lid", "plane": {"point": [0, 1], "normal": [0, -1]}, "displacement": [0, "-0.2*t"]}
INDENT = 0.002  # of a sphere of radius 1


def rod(x, y, radius):
    return {"name": "rod", "cylinder": {"point": [x, y], "axis": [0, 0, 1], "radius": radius}}


@pytest.mark.heavy
@pytest.mark.parametrize("body", [cylinder, slab])
def test_smooth_plates_press_evenly_up_to_the_axis(body):
    tables = {
        "contact": [FLOOR, LID],
        "scheme": STATIC,
        "time": {"step": 0.5, "end": 1},
        "output": {"every": 2},
    }
    result = run(body(thickness=3 if body is slab else None, **tables))
    rows = result.history
    stretch = 0.8 - 2 * rows["lid_gap"][-1]
    stress = stretch ** (-2 if body is slab else -1) - stretch**2
    area = (3 if body is slab else np.pi) / stretch
    assert -1e-4 < rows["lid_gap"][-1] < 0
    found = [rows[f"floor_{column}"][-1] for column in ("fy", "area", "peak")]
    assert found == pytest.approx([stress * area, area, stress], rel=1e-6)
    frame = result.frame(-1)
    assert np.count_nonzero(frame["contact_pressure"]) == 10
    assert frame["contact_pressure"][frame["contact_pressure"] > 0] == pytest.approx(stress, rel=1e-6)


def hertz_errors(count, folder):
    """Of the force, and over the later steps of the area and the peak that belong to the force."""
    near = np.linspace(0, 1.13 * INDENT**0.5, count + 1)
    shape = graded_square("axisymmetric", np.append(near, np.geomspace(near[-1], 10, 12)[1:]), folder)
    ball = {"name": "ball", "sphere": {"centre": [0, -1], "radius": 1}, "displacement": [0, f"{INDENT}*t"]}
    tables = {"contact": [ball], "constraint": [BASE | {"where": "Y == 10"}], "output": {"every": 10}}
    result = run(cylinder(scheme=STATIC, time={"step": 0.1, "end": 1}, **shape, **tables))
    rows = {name: values[4:] for name, values in result.history.items()}
    frame = result.frame(-1)
    assert frame["contact_pressure"].max() == pytest.approx(rows["ball_peak"][-1], rel=1e-6)
    area = np.pi * np.cbrt(3 * rows["ball_fy"] / 16) ** 2
    return (
        abs(rows["ball_fy"][-1] / (16 / 3 * INDENT**1.5) - 1),
        np.abs(rows["ball_area"] / area - 1).max(),
        np.abs(rows["ball_peak"] * area / (1.5 * rows["ball_fy"]) - 1).max(),
    )


@pytest.mark.heavy
def test_hertzs_force_area_and_peak_converge(tmp_path):
    coarse, fine = (np.array(hertz_errors(count, tmp_path)) for count in (4, 12))
    # The rim is found to within half the spacing of the points, of which 13 or more lie along the radius.
    assert (fine < [0.01, 1 / 13, 0.01]).all() and (fine < coarse / 2).all()


@pytest.mark.heavy
@pytest.mark.parametrize("body", [cylinder, slab])
def test_everything_on_surfaces_together_keeps_the_energy(body):
    tables = {
        "twist": True,
        "initial": {"velocity": [0, -0.3, "0.5*X"]},
        "contact": [FLOOR | {"friction": 0.3}],
        "support": [{"where": "X == 1", "stiffness": 0.5, "damping": 0.1}],
        "load": [
            {"where": "X == 1", "pressure": "0.2*t"},
            {"where": "Y == 1", "volume_ratio": "1 + 0.1*t^2", "closure": [0, 3]},
        ],
    }
    rows = history(body(**tables))
    assert rows["floor_fy"].max() > 0.1 and rows["floor_fz"].min() < -0.03
    assert imbalance(rows) < 1e-11


@pytest.mark.heavy
@pytest.mark.parametrize("way", [[1, 0, 0], [0.6, 0, 0.8]])
def test_friction_opposes_a_slip_within_the_plane_or_along_z(way):
    grip = {"where": "Y == 1", "displacement": [0, -0.02, 0]}
    belt = FLOOR | {"friction": 0.1, "displacement": [f"{part}*t" for part in way]}
    tables = {"constraint": [grip], "contact": [belt], "scheme": STATIC}
    rows = history(slab(twist=bool(way[2]), **tables))
    force = np.array([rows[f"floor_f{axis}"][-1] for axis in "xyz"])
    assert force[::2] == pytest.approx(0.1 * force[1] * np.array(way[::2]), rel=1e-3)


@pytest.mark.heavy
def test_a_bore_presses_on_a_ring_with_the_pressure_that_fills_it():
    """The ring's ends slide, so it cannot change its shape."""
    bore = {"name": "bore", "cylinder": {"point": [0, 0], "axis": [0, 1], "radius": 2}, "inside": True}
    tables = {
        "constraint": [{"where": "Y == 0 or Y == 1", "uy": 0}],
        "load": [{"where": "X == 1", "pressure": "t"}],
    }
    result = run(ring(contact=[bore], scheme=STATIC, time={"step": 1, "end": 1}, **tables))
    found = [result.history[f"bore_{column}"][-1] for column in ("fx", "area", "peak")]
    assert found == pytest.approx([-4 * np.pi, 4 * np.pi, 1], rel=2e-3) and not said(result, "")


@pytest.mark.parametrize(
    ("body", "obstacle", "words"),
    [
        (slab, rod(0.4, 0.4, 0.01), "runs through the body"),
        (cylinder, {"sphere": {"centre": [0, 0.4], "radius": 0.01}}, "lies within the body"),
        (cylinder, {"sphere": {"centre": [0, 1.9], "radius": 1}}, r"0.1 deep in the sphere, at \(0, 1, 0\)"),
    ],
)
def test_an_obstacle_must_start_clear(body, obstacle, words):
    with pytest.raises(ge.InputError, match=words):
        check_case(body(contact=[obstacle]))


def test_an_obstacle_that_could_slip_between_the_nodes_gets_a_warning():
    def warnings(body, obstacle):
        return prepare(body(constraint=[BASE], contact=[obstacle | {"displacement": [0, "-t"]}])).warnings

    assert "too coarse" in warnings(slab, rod(0.4, 1.2, 0.1))[0]
    assert "too coarse" in warnings(cylinder, {"sphere": {"centre": [0, 1.2], "radius": 0.1}})[0]
    assert not warnings(slab, rod(0.4, 2.1, 1))
    assert not warnings(ring, {"cylinder": {"point": [0, 0], "axis": [0, 1], "radius": 0.1}})
