"""Obstacles that rigid parts carry."""

import numpy as np
import pytest
from section_cases import cylinder, slab
from small_cases import ROLLERS, STATIC, block, drift, history, imbalance, run, vector

import gpuelasto as ge
from gpuelasto.case import prepare

FOOT = {"where": "Y == 0", "uy": 0}


def rammed(clearance, body=cylinder, **tables):
    """Its force squeezes an incompressible cylinder to 0.8 of its height."""
    force = np.pi * (0.8**-2 - 0.8)
    ram = {"name": "ram", "at": [0, 2], "force": [0, f"-{force!r}*t"]}
    face = {"name": "face", "rigid": "ram", "plane": {"point": [0, 1 + clearance], "normal": [0, -1]}}
    defaults = {"rigid": [ram], "contact": [face], "constraint": [FOOT], "scheme": STATIC}
    return body(**defaults | {"time": {"step": 0.25, "end": 1}} | tables)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"contact[0].rigid": "rma"}, r"contact\[0\].rigid: no \[\[rigid\]\] is named .*ram"),
        ({"contact[0].displacement": [0, "t"]}, "displacement: cannot be given"),
    ],
)
def test_refusals(changes, said):
    with pytest.raises(ge.InputError, match=said):
        prepare(rammed(0).updated(changes))


@pytest.mark.parametrize("clearance", [0, 0.3])
def test_a_ram_under_a_force_squeezes_to_the_exact_height(clearance):
    rows = history(rammed(clearance))
    assert rows["tip_uy"][-1] == pytest.approx(-0.2, rel=1e-8)
    assert rows["ram_uy"][-1] + clearance == pytest.approx(-0.2, rel=1e-3)
    assert rows["face_fy"] == pytest.approx(rows["ram_fy"], abs=1e-8)
    assert rows["work"][-1] == pytest.approx(rows["potential"][-1], rel=0.01)


def test_the_frame_before_a_failed_step_has_that_steps_contact_pressure(tmp_path):
    crushing = {"rigid[0].force": None, "rigid[0].uy": "-0.4*t - 20*max(t - 0.5, 0)", "solver.max_splits": 0}
    crushing |= {"rigid[0].ux": 0, "rigid[0].rz": "2*max(t - 0.5, 0)"}
    case = rammed(0, slab, constraint=[FOOT, {"where": "X == 0", "ux": 0}], output={"every": 10})
    with pytest.raises(ge.SolveError):
        run(case.updated(crushing), output=tmp_path)
    frame = ge.open_result(tmp_path).frame(-1)
    assert frame["contact_pressure"].max() == pytest.approx(0.8**-2 - 0.8**2, rel=1e-3)


@pytest.mark.heavy
def test_a_ram_that_is_free_to_tilt_lies_flat_on_a_block():
    force = 0.8**-2 - 0.8
    ram = {"name": "ram", "at": [0.5, 0.5, 1], "ux": 0, "uy": 0, "rz": 0, "force": [0, 0, f"-{force!r}*t"]}
    face = {"rigid": "ram", "plane": {"point": [0.5, 0.5, 1.1], "normal": [0.05, 0, -1]}}
    held = [ROLLERS[2], {"at": [0.5, 0.5, 0], "ux": 0, "uy": 0}, {"at": [1, 0.5, 0], "uy": 0}]
    tables = {"constraint": held, "scheme": STATIC, "time": {"step": 0.25, "end": 1}}
    rows = history(block(rigid=[ram], contact=[face], mesh={"subdivisions": 2}, **tables))
    assert rows["tip_uz"][-1] == pytest.approx(-0.2, rel=1e-5)
    assert rows["ram_ry"][-1] == pytest.approx(np.arctan(0.05), rel=1e-5)


@pytest.mark.heavy
def test_a_foot_that_tilts_as_it_sinks_needs_no_split_step():
    foot = {"name": "foot", "at": [1.7, 1.3], "ux": 0, "force": [0, "-1.5*t"]}
    outline = {"points": [[0.6, 1.02], [2.4, 1.02], [2.4, 2], [0.6, 2]], "fillet": 0.4}
    sole = {"rigid": "foot", "profile": outline, "friction": 0.4}
    strip = {"geometry": {"rectangle": [[0, 0], [3, 1]], "section": "plane-strain"}}
    strip |= {"mesh": {"subdivisions": [12, 4]}, "constraint": [{"where": "Y == 0", "displacement": [0, 0]}]}
    rows = history(slab(rigid=[foot], contact=[sole], scheme=STATIC, time={"step": 0.5, "end": 1}, **strip))
    assert rows["foot_rz"][-1] < -0.02  # towards the side of the force
    assert rows["substeps"].max() == 1 and rows["newton_iterations"].max() <= 15


def struck(shape, friction):
    """The block flies, spinning, at a free part."""
    part = {"name": "bat", "at": [1.6, 0.6, 0.5], "mass": 0.7, "inertia": [0.1, 0.15, 0.2]}
    contact = shape | {"name": "face", "rigid": "bat", "friction": friction}
    initial = {"velocity": ["0.4 - 0.1*(Y - 0.5)", "0.1*(X - 0.5)", 0.15]}
    return block(rigid=[part], contact=[contact], initial=initial, time={"step": 0.05, "end": 1.5})


@pytest.mark.heavy
@pytest.mark.parametrize("friction", [0, 0.4])
@pytest.mark.parametrize(
    "shape",
    [
        {"sphere": {"centre": [1.85, 0.3, 0.8], "radius": 0.8}},
        {"profile": {"points": [[1.02, -0.1], [2.5, -0.5], [2.5, 1], [1.15, 0.8]], "fillet": 0.4}},
    ],
)
def test_a_blow_off_centre_keeps_the_momenta_and_the_energy(shape, friction):
    rows = history(struck(shape, friction))
    assert np.abs(vector(rows, "bat_r")[-1]).max() > 0.1
    assert drift(vector(rows, "L")) < 1e-12
    assert drift(vector(rows, "J")) < 1e-12
    lost = rows["hamiltonian"][0] - rows["hamiltonian"][-1]
    assert imbalance(rows) < 1e-12
    assert lost > 1e-4 if friction else drift(rows["hamiltonian"]) < 1e-12 * rows["hamiltonian"][0]


def rolled(**tables):
    roller = {"name": "roller", "at": [0.5, 2], "ux": 0, "uy": "-0.05*min(t, 1)", "rz": "7*max(t - 1, 0)"}
    skin = {"name": "skin", "rigid": "roller", "friction": 0.2}
    skin["cylinder"] = {"point": [0.5, 2], "axis": [0, 0, 1], "radius": 1}
    defaults = {"rigid": [roller], "contact": [skin], "constraint": [FOOT | {"ux": 0}], "scheme": STATIC}
    return slab(cells=(8, 4), **defaults | {"time": {"step": 0.025, "end": 2}} | tables)


@pytest.mark.heavy
def test_a_roller_that_turns_drags_by_friction_and_resumes(tmp_path):
    rows = history(rolled())
    force = np.hypot(rows["roller_fx"][-1], rows["roller_fy"][-1])
    assert rows["roller_rz"][-1] == pytest.approx(7)
    assert rows["roller_fx"][-1] > 0
    # All of it slips, so the force touches the friction circle, but for the arc that the contact spans.
    assert rows["roller_mz"][-1] == pytest.approx(force * np.sin(np.arctan(0.2)), rel=0.02)
    assert np.diff(rows["dissipation"])[-1] == pytest.approx(0.175 * rows["roller_mz"][-1], rel=0.02)
    run(rolled(), output=tmp_path, steps=44)
    resumed = history(rolled(), output=tmp_path, resume=True)
    assert (resumed["roller_mz"] == rows["roller_mz"]).all()


def test_an_obstacle_may_not_appear_within_the_body_where_its_part_has_taken_it():
    stages = [{"name": name, "time": {"step": 1, "end": end}} for end, name in enumerate("ab", 1)]
    case = rammed(0.1, time=None, stage=stages)
    case = case.updated({"rigid[0].force": None, "rigid[0].uy": "-0.3*a(t)", "contact[0].stages": ["b"]})
    with pytest.raises(ge.InputError, match=r"0\.2 deep in the plane 'face', where the rigid part 'ram'"):
        run(case)
