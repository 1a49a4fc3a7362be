"""What a section holds of itself, together with a case's own constraints, and what it leaves free."""

import numpy as np
import pytest
from section_cases import BASE, cylinder, ring, slab
from small_cases import STATIC, history, mismatch, run, said, vector

import gpuelasto as ge

WEIGHT = {"load": [{"body_force": [0, "-0.01*t"]}], "scheme": STATIC, "time": {"step": 1, "end": 1}}


@pytest.mark.parametrize("twist", [False, True])
def test_the_axis_moves_only_along_itself(twist):
    case = cylinder(
        twist=twist,
        initial={"velocity": ["X*Y", "-Y*Y", f"{int(twist)}*X*Y"]},
        probe=[{"name": "axis", "at": [0, 0.8]}],
    )
    across, along, around = vector(history(case), "axis_u").T
    assert np.abs([across, around]).max() < 1e-15 and abs(along[-1]) > 0.01


@pytest.mark.parametrize(
    "holder",
    [
        {"where": "Y == 0", "displacement": [0, 0]},
        {"where": "Y == 0", "un": 0},
        {"at": [0, 0.5], "displacement": [0, 0]},
        {"at": [0.1, 0.3], "displacement": [0, 0]},
        {"where": "X == 0", "displacement": [0, 0]},
    ],
)
def test_whatever_holds_a_cylinder_bears_its_whole_weight(holder):
    rows = history(cylinder(constraint=[holder | {"name": "held"}], **WEIGHT))
    assert rows["held_fy"][-1] == pytest.approx(0.01 * np.pi, rel=1e-8)
    assert not any(rows[f"held_{part}"].any() for part in ("fz", "mx", "my", "mz"))


def test_a_radial_reaction_is_summed_round_the_ring_and_up_to_the_axis():
    """A cylinder in a rigid sleeve passes the pressure on its top to all of the sleeve."""
    walls = [{"where": "Y == 0", "uy": 0}, {"name": "sleeve", "where": "X == 1", "ux": 0}]
    rows = history(cylinder(constraint=walls, **WEIGHT | {"load": [{"where": "Y == 1", "pressure": "t"}]}))
    assert rows["sleeve_fx"][-1] == pytest.approx(-2 * np.pi, rel=1e-9)

    # A traction on a clamped face goes straight into the clamp.
    pushed = WEIGHT | {"load": [{"where": "Y == 0", "traction": ["t*X", 0]}]}
    rows = history(cylinder(cells=(1, 1), constraint=[BASE], **pushed))
    assert rows["base_fx"][-1] == pytest.approx(-2 * np.pi / 3, rel=1e-9)


@pytest.mark.parametrize(
    ("body", "twist", "held", "free"),
    [
        (ring, False, {"where": "X == 1", "ux": 0}, "move along Y,"),
        (ring, True, {"where": "Y == 0", "uy": 0}, "turn about Y,"),
        (cylinder, True, {"at": [0, 0], "displacement": [0, 0, 0]}, "turn about Y,"),
        (slab, False, {"where": "Y == 0", "uy": 0}, "move along X,"),
        (slab, False, {"at": [0, 0], "displacement": [0, 0]}, "turn about Z,"),
        (slab, True, {"where": "Y == 0", "ux": 0, "uy": 0}, "move along Z,"),
    ],
)
def test_statics_names_the_motion_that_is_left_free(body, twist, held, free):
    with pytest.raises(ge.InputError, match=f"left free to {free} so"):
        run(body(twist=twist, constraint=[held], scheme=STATIC))


def test_a_ring_needs_holding_at_one_point_alone():
    held = {"name": "held", "at": [1.5, 0.5], "uy": 0, "uz": 0}
    rows = history(ring(twist=True, constraint=[held], **WEIGHT))
    assert rows["held_fy"][-1] == pytest.approx(0.03 * np.pi, rel=1e-8)


@pytest.mark.parametrize("twist", [False, True])
def test_a_loose_ring_falls_on_a_plane(twist):
    floor = {"name": "floor", "plane": {"point": [0, -0.2], "normal": [0, 1]}}
    rows = history(ring(twist=twist, contact=[floor], **WEIGHT))
    assert rows["floor_fy"][-1] == pytest.approx(0.03 * np.pi, rel=1e-6)
    assert rows["tip_uy"][-1] == pytest.approx(-0.2, abs=0.01) and abs(rows["tip_uz"][-1]) < 1e-9


def test_a_strip_buckles_at_eulers_load():
    """In plane strain its modulus is 4μ."""
    length = 50
    euler = 4 / 12 * (np.pi / length) ** 2
    ends = [BASE, {"name": "top", "where": f"Y == {length}", "ux": 0, "uy": "-0.12*t"}]
    case = slab(corners=((0, 0), (1, length)), cells=(2, 100), constraint=ends, scheme=STATIC)
    rows = history(case.updated({"time": {"step": 0.25, "end": 1}}))
    assert -rows["top_fy"][-1] == pytest.approx(4 * euler, rel=0.01)  # clamped at both ends


@pytest.mark.parametrize("body", [ring, slab])
def test_a_sealed_section_has_a_mean_pressure_of_0_and_must_keep_its_volume(body):
    x0, x1 = (1, 2) if body is ring else (0, 1)
    walls = {"where": f"Y == 0 or Y == 1 or X == {x0} or X == {x1}", "displacement": [0, 0]}
    result = run(body(constraint=[walls], **WEIGHT))
    assert said(result, "mean") and result.history["tip_p"][-1] == pytest.approx(-0.005, rel=1e-8)
    run(body(constraint=[walls | {"displacement": [0, "0.3*t"]}], scheme=STATIC))
    widened = walls | {"displacement": ["0.1*t" if body is ring else "0.1*t*X", 0]}
    change = 0.1 / 1.5 if body is ring else 0.1
    with pytest.raises(ge.InputError, match=f"changes the volume by {change:.3g} of"):
        run(body(constraint=[widened], scheme=STATIC, time={"step": 1, "end": 1}))


def fibred(**keys):
    return {"material": [{"model": "holzapfel-gasser-ogden", "density": 1, "mu": 1, "k1": 1, "k2": 1} | keys]}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"constraint": [BASE | {"displacement": ["0.1*t", 0]}]}, r"constraint\[0\].*its ux .*axis"),
        ({"constraint": [{"at": [0, 1], "ux": "t"}]}, r"constraint\[0\].*axis"),
        ({"constraint": [{"where": "X == 0", "un": "t"}]}, r"constraint\[0\].*axis"),
        ({"twist": True, "constraint": [{"where": "Y == 1", "uz": "t"}]}, r"constraint\[0\].*its uz .*axis"),
        ({"constraint": [{"where": "Y == 1", "uz": "t*X"}]}, r"constraint\[0\].*twist = true"),
        ({"initial": {"velocity": [1, 0]}}, "initial.velocity.*on the axis"),
        ({"initial": {"velocity": [0, 0, "X"]}}, "initial.velocity.*twist = true"),
        ({"load": [{"body_force": [-9.81, 0]}]}, r"load\[0\].body_force.*on the axis"),
        ({"load": [{"body_force": [0, 0, "X"]}]}, r"load\[0\].body_force.*twist = true"),
        (fibred(fibre=[0, 1, 1]), r"material\[0\].fibre.*twist = true"),
        (fibred(fibre=[0, 1, 0], second_fibre=[0, 1, 2]), r"material\[0\].second_fibre.*twist = true"),
        (fibred(fibre=[0, 1, 1], second_fibre=[0, 1, -1], active_stress=1), r"material\[0\].fibre"),
    ],
)
def test_what_the_section_would_drop_is_refused(tables, words):
    with pytest.raises(ge.InputError, match=words):
        run(cylinder(**tables))


def test_a_motion_that_vanishes_on_the_axis_is_followed():
    spread = {"where": "Y == 0", "displacement": ["0.1*t*sin(X)", 0]}
    probes = [{"name": "axis", "at": [0, 0]}, {"name": "rim", "at": [1, 0]}]
    rows = history(cylinder(cells=(4, 2), constraint=[spread], probe=probes, scheme=STATIC))
    assert np.abs(rows["axis_ux"]).max() < 1e-16
    assert mismatch(rows["rim_ux"], 0.1 * rows["time"] * np.sin(1)) < 1e-3


@pytest.mark.parametrize("twist", [False, True])
def test_multigrid_takes_no_more_iterations_on_a_finer_mesh(twist):
    top = {"where": "Y == 1", "displacement": [0, "-0.05*t", f"{0.1 * twist}*t*X"]}
    means = []
    for cells in (12, 24):
        case = cylinder(twist=twist, cells=(cells, cells), constraint=[BASE, top], **WEIGHT)
        result = run(case.updated({"solver.linear": "amg"}))
        assert "multigrid" in result.info["solver"]["preconditioner"]
        means.append(result.history["linear_iterations"].sum() / result.history["newton_iterations"].sum())
    assert means[1] < 1.3 * means[0]
