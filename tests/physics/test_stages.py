"""[[stage]]: against runs that are chained through initial.state, and against exact answers."""

import numpy as np
import pytest
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, history, imbalance, mismatch, run, vector

import gpuelasto as ge

RELAXING = RUBBER | {"prony": [{"mu": 2, "tau": 0.4}]}
TOP = {"name": "top", "where": "Z == 1"}
PLATEN = {"name": "platen", "plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}, "friction": 0.4}


def stage(name, end, step=0.25, scheme=None):
    return {"name": name, "time": {"step": step, "end": end}, "scheme": scheme}


def staged(*stages, **tables):
    return block(time=None, stage=list(stages), **tables)


def chained(folder, *cases):
    """The last case's history, with each case starting from the one before."""
    earlier = {}
    for index, case in enumerate(cases):
        rows = history(case.updated(earlier), output=folder / str(index))
        earlier = {"initial.state": str(folder / str(index))}
    return rows


def assert_continues(whole, last, columns):
    count = len(last["time"]) - 1
    for name in columns:
        assert mismatch(whole[name][-count:], last[name][1:]) < 1e-8, name
    for name in ("work", "dissipation"):
        added = whole[name][-count:] - whole[name][-count - 1]
        assert np.abs(added - last[name][1:]).max() < 1e-8 * whole["potential"].max(), name


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
def test_a_preload_that_is_released_rings_as_a_chained_run_does(tmp_path, scheme):
    common = {"material": [RELAXING]}
    case = staged(
        stage("pull", 1, scheme=STATIC),
        stage("release", 1.5, 0.1, {"name": scheme}),
        constraint=[CLAMP, TOP | {"ux": "0.3*pull(t)", "stages": ["pull"]}],
        **common,
    )
    pull = block(
        constraint=[CLAMP, TOP | {"ux": "0.3*t"}], scheme=STATIC, time={"step": 0.25, "end": 1}, **common
    )
    release = block(constraint=[CLAMP], scheme={"name": scheme}, **common)
    rows = history(case)
    assert_continues(
        rows, chained(tmp_path, pull, release), ("tip_ux", "tip_vx", "base_fx", "kinetic", "tip_p")
    )
    assert rows["stage"].tolist() == [0] * 5 + [1] * 5 and rows["step"].tolist() == list(range(10))
    np.testing.assert_allclose(rows["time"][4:], np.linspace(1, 1.5, 6))
    assert not vector(rows, "top_f")[5:].any() and rows["top_dx"][4] > rows["top_dx"][-1] > 0
    if scheme == "energy-momentum":
        assert np.ptp(rows["energy_error"][4:]) < 1e-13 * rows["potential"].max()


def test_friction_carries_on_from_a_squeeze_into_a_push(tmp_path):
    common = {"constraint": [CLAMP], "scheme": STATIC}
    side = {"name": "oil", "where": "X == 0"}
    case = staged(
        stage("squeeze", 1, 0.5),
        stage("push", 2, 0.5),
        contact=[PLATEN | {"displacement": [0, 0, "-0.1*squeeze(t)"]}],
        load=[side | {"pressure": "0.4*push(t)", "stages": ["push"]}],
        **common,
    )
    common["time"] = {"step": 0.5, "end": 1}
    squeeze = block(contact=[PLATEN | {"displacement": [0, 0, "-0.1*t"]}], **common)
    push = block(
        contact=[PLATEN | {"displacement": [0, 0, -0.1]}], load=[side | {"pressure": "0.4*t"}], **common
    )
    rows = history(case)
    assert_continues(
        rows, chained(tmp_path, squeeze, push), ("tip_ux", "platen_fx", "platen_fz", "oil_volume")
    )
    assert rows["dissipation"][2] > 0 and rows["oil_pressure"].tolist() == pytest.approx([0, 0, 0, 0.2, 0.4])
    assert all(np.isfinite(column).all() for column in rows.values())


def test_a_hold_keeps_the_stretch_that_a_force_has_made_and_counts_on_from_it():
    case = staged(
        stage("pull", 1),
        stage("hold", 2, 0.5),
        stage("more", 3, 0.5),
        scheme=STATIC,
        load=[{"where": "Z == 1", "traction": [0, 0, "1.75*pull(t)"], "stages": "pull"}],
        constraint=[*ROLLERS, TOP | {"uz": "0.5*more(t)", "hold": True, "stages": ["hold", "more"]}],
    )
    rows = history(case)
    stretch = 1 + rows["tip_uz"][4:]
    assert stretch == pytest.approx([2, 2, 2, 2.25, 2.5], rel=1e-10)
    assert rows["top_fz"][5:] == pytest.approx(stretch[1:] - stretch[1:] ** -2, rel=1e-10)


def test_a_hold_with_no_component_keeps_an_initial_displacement():
    case = block(
        initial={"displacement": ["0.1*Z*Z", 0, 0]},
        constraint=[CLAMP, TOP | {"hold": True}],
        time={"step": 0.1, "end": 0.2},
    )
    rows = history(case)
    assert vector(rows, "tip_u") == pytest.approx(np.tile([0.1, 0, 0], (3, 1)), abs=1e-13)
    assert imbalance(rows) < 1e-13


def test_the_balance_holds_across_joints_at_which_the_energy_jumps():
    """Springs come in already stretched, a clamp stops a moving surface, and the springs go again."""
    case = staged(
        stage("free", 0.2, 0.1),
        stage("sprung", 0.4, 0.1),
        stage("caught", 0.6, 0.05),
        initial={"velocity": ["Z", 0, 0]},
        support=[{"where": "Z == 1", "stiffness": 3, "stages": ["sprung"]}],
        constraint=[CLAMP, TOP | {"hold": True, "stages": ["caught"]}],
    )
    rows = history(case)
    assert imbalance(rows) < 1e-13
    assert rows["work"][3] > 0.01 and rows["dissipation"][4] == 0 and rows["dissipation"][5] > 1e-4
    assert np.ptp(rows["tip_ux"][4:]) < 1e-14


def test_a_static_stage_dissipates_the_motion_that_it_stops():
    case = staged(
        stage("swing", 0.2, 0.1),
        stage("rest", 1.2, 1, scheme=STATIC),
        initial={"velocity": ["0.1*Z", 0, 0]},
        constraint=[CLAMP],
    )
    rows = history(case)
    assert abs(rows["tip_ux"][-1]) < 1e-12
    assert rows["dissipation"][-1] == pytest.approx(rows["kinetic"][2], rel=1e-12)
    assert abs(rows["energy_error"][-1]) < 1e-3 * rows["hamiltonian"][0]


def test_one_name_serves_a_cavity_whose_pressure_and_then_whose_volume_is_given():
    wall = {"name": "blood", "where": "Z == 1", "closure": [0.5, 0.5, 2]}
    case = staged(
        stage("fill", 1, 0.5),
        stage("eject", 2, 0.5),
        scheme=STATIC,
        constraint=[CLAMP],
        load=[
            wall | {"pressure": "0.2*t", "stages": ["fill"]},
            wall | {"volume_ratio": "1.05 - 0.05*eject(t)", "stages": ["eject"]},
        ],
    )
    rows = history(case)
    assert rows["blood_pressure"][:3] == pytest.approx([0, 0.1, 0.2])
    assert rows["blood_volume"][3:] == pytest.approx(np.array([1.025, 1]) / 3, rel=1e-12)
    assert rows["blood_pressure"][3] > 0.01 and abs(rows["blood_pressure"][4]) < 1e-10


def test_an_obstacle_acts_in_its_stages_only_and_its_gap_is_measured_in_all():
    case = staged(
        stage("pull", 1, 0.5),
        stage("back", 2, 1),
        stage("press", 3, 0.5),
        scheme=STATIC,
        constraint=[*ROLLERS, TOP | {"uz": "0.2*(pull(t) - back(t))", "stages": ["pull", "back"]}],
        contact=[PLATEN | {"friction": 0, "displacement": [0, 0, "-0.2*press(t)"], "stages": ["press"]}],
        output={"every": 100},
    )
    result = run(case)
    rows = result.history
    assert rows["platen_gap"][:4] == pytest.approx([0, -0.1, -0.2, 0], abs=1e-12)
    assert not rows["platen_fz"][:4].any()
    assert rows["platen_fz"][-1] == pytest.approx(0.8 - 0.8**-2, rel=0.01)
    assert result.frame_times.tolist() == [0, 1, 2, 3]
    assert not result.frame(1)["contact_pressure"].any() and result.frame(3)["contact_pressure"].max() > 0.5


def test_a_pulse_in_a_later_stage_is_not_passed_over():
    pulse = {"where": "Z == 1", "traction": ["100*(abs(t - 0.52) < 0.005)", 0, 0]}
    rows = history(staged(stage("wait", 0.33, 0.11), stage("hit", 0.83), load=[pulse]))
    assert rows["Lx"][-1] == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": {"step": 1, "end": 1}}, r"time: conflicts with \[\[stage\]\]"),
        ({"stage.1.time.end": 0.5}, r"stage\[1\].time.end: is 0.5, but the stage before ends at 1"),
        ({"stage.1.time.step": -1}, r"stage\[1\].time.step: must be positive"),
        ({"stage.1.name": "pull"}, r"stage\[1\].name: is the same name as stage\[0\].name"),
        ({"parameters.pull": 1}, r"stage\[0\].name: is the same name as parameters.pull"),
        ({"stage.1.name": "exp"}, "already has a meaning"),
        ({"stage.1.step": 1}, r"Write it as time = \{step"),
        ({"stage.1.scheme": {"nmae": "static"}}, r"stage\[1\].scheme.nmae: unknown key"),
        ({"stage.1.scheme": {"rho_infinity": 0.2}}, r"stage\[1\].scheme.rho_infinity: has no effect"),
        ({"constraint.0.stages": ["pul"]}, r"constraint\[0\].stages: there is no stage 'pul'.*pull"),
        ({"constraint.1": CLAMP | {"stages": "release"}}, "'base' also names constraint"),
        ({"constraint.0.stages": ["release"]}, "left free to move.*in stage 'pull'"),
        (
            {"stage.1.scheme": STATIC, "constraint.0.stages": ["pull"]},
            "left free to move.*in stage 'release'",
        ),
    ],
)
def test_a_mistake_is_named_before_any_solving(changes, message):
    case = staged(stage("pull", 1, scheme=STATIC), stage("release", 2), constraint=[CLAMP])
    with pytest.raises(ge.InputError, match=message):
        run(case.updated(changes), steps=0)


def test_a_stage_takes_the_keys_of_the_case_that_suit_its_scheme(tmp_path):
    case = block(
        time=None,
        parameters={"T": 1},
        scheme=ge.Scheme(name="generalized-alpha", rho_infinity=0.2, volume_penalty=2),
        stage=[
            ge.Stage(name="a", time=ge.Time(step=0.5, end="T"), scheme=ge.Scheme(name="static")),
            ge.Stage(time={"step": 0.5, "end": "2*T"}, scheme={"grad_div": "T/2"}, solver={"max_splits": 0}),
        ],
    )
    first, second = case._plans
    assert first.scheme == ge.Scheme(name="static", volume_penalty=2) and first.solver.max_splits == 8
    assert (second.scheme.rho_infinity, second.scheme.grad_div, second.solver.max_splits) == (0.2, 0.5, 0)
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert ge.load_case(tmp_path / "case.toml")._plans == case._plans
