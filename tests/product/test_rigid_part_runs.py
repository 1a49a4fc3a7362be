"""Rigid parts across resuming and steering, and what is refused."""

import numpy as np
import pytest
from rigid_cases import CAP, COLUMNS, LOADS, STILL, TUMBLING, WEIGHT, capped, twisted_and_let_go
from section_cases import BASE, cylinder, slab
from small_cases import CLAMP, STATIC, block, history, run

import gpuelasto as ge
from gpuelasto.running.checking import check_case


@pytest.mark.parametrize("linear", ["direct", pytest.param("amg", marks=pytest.mark.heavy)])
def test_a_run_that_stops_after_every_step_is_the_unbroken_one(tmp_path, linear):
    case = twisted_and_let_go(solver={"linear": linear})
    expected = history(case)
    for steps in range(7):
        rows = history(case, output=tmp_path, steps=steps, resume=True)
    for name in expected.keys() - {"seconds"}:
        np.testing.assert_array_equal(rows[name], expected[name], name)


def test_a_stage_with_a_new_part_is_added_to_a_run(tmp_path):
    whole = twisted_and_let_go().updated({"rigid": [WEIGHT | LOADS | {"stages": ["swing", "fade"]}]})
    whole = whole.updated({"load": [{"where": "X == 0", "pressure": "0.05*t"}]})
    run(whole.updated({"rigid": [], "stage": whole.stage[:1]}), output=tmp_path, steps=1)
    rows, expected = history(whole, output=tmp_path, resume=True), history(whole)
    for column in COLUMNS:
        assert rows[column][2:] == pytest.approx(expected[column][2:], rel=1e-8, abs=1e-12), column


@pytest.mark.parametrize("steps", [0, 2])
def test_a_later_run_takes_over_the_pose_and_the_velocity(tmp_path, steps):
    case = block(rigid=[WEIGHT], initial=TUMBLING, time={"step": 0.1, "end": 0.4})
    expected = history(case)
    run(case, output=tmp_path, steps=steps)
    other = {"name": "other", "at": [0, 0, 0], **STILL}
    rows = history(
        case.updated({"initial": {"state": str(tmp_path)}, "rigid": [other, WEIGHT]}), steps=4 - steps
    )
    for column in COLUMNS:
        assert rows[column][-1] == pytest.approx(expected[column][-1], rel=1e-8, abs=1e-12), column


def test_its_motions_and_loads_are_steered_and_restored():
    part = CAP | {"rz": "turn", "force": ["push", 0, 0]}
    case = capped(part, scheme=STATIC, parameters={"turn": 0.1, "push": 0.01})
    simulation = ge.Simulation(case, backend="cpu", threads=1)
    simulation.step()
    saved = simulation.save()
    expected = simulation.step().row
    simulation.set({"turn": 0.3, "push": 0.02})
    steered = simulation.step()
    assert steered["cap_rz"] == pytest.approx(0.3, abs=1e-3) and steered["cap_fx"] == pytest.approx(0.02)
    simulation.restore(saved)
    again = simulation.step()
    assert [again[column] for column in COLUMNS] == [expected[column] for column in COLUMNS]


def test_a_case_with_a_part_is_written_and_read(tmp_path):
    case = capped(ge.Rigid(**WEIGHT, **LOADS))
    (tmp_path / "case.toml").write_text(case.to_toml())
    assert ge.load_case(tmp_path / "case.toml").rigid == case.rigid


ALONE = CAP | {"where": None}
SIDE = {"where": "X == 0", "ux": "0.1*t"}
REFUSED = {
    "constraint\\[0\\] also holds its surface": lambda: capped(CAP | {"where": "Z == 0"}),
    "rigid\\[0\\] is also bonded": lambda: block(rigid=[CAP, CAP | {"name": "side", "where": "X == 0"}]),
    "moves the edge of its surface": lambda: capped(constraint=[SIDE]),
    "lies on the surface of rigid": lambda: capped(constraint=[{"at": [0, 0, 1], "ux": 0}]),
    "nothing resists its free motions ux, uy, uz, rx, ry, rz. Bond": lambda: capped(ALONE, scheme=STATIC),
    "nothing resists its free motions rx, ry, rz. With": lambda: capped(ALONE | {"mass": 1}),
    "free to turn about Z": lambda: block(rigid=[CAP | STILL | {"rz": None}], scheme=STATIC),
    "inertia: must be positive": lambda: capped(CAP | {"inertia": [1, -1, 1]}),
    "inertia: must be a symmetric": lambda: capped(CAP | {"inertia": [[1, 1, 0], [0, 1, 0], [0, 0, 1]]}),
    "mass: must be 0 or more": lambda: capped(CAP | {"mass": -1}),
    "force\\[0\\]: has no effect, as ux": lambda: capped(CAP | LOADS | {"ux": 0}),
    "ux: cannot depend on X": lambda: capped(CAP | {"ux": "X*t"}),
    "rz: is 0.5 at t = 0": lambda: capped(CAP | {"rz": 0.5}),
    "starts undisplaced": lambda: capped(initial={"displacement": ["0.1*Z", 0, 0]}),
    "gives the column 'tip_ux'": lambda: capped(CAP | {"name": "tip"}),
    "'base' also names": lambda: capped(CAP | {"name": "base"}),
    "at: must be that of": lambda: twisted_and_let_go().updated({"rigid[1].at": [0, 0, 0]}),
    "rx: breaks the section's symmetry": lambda: slab(rigid=[ALONE | {"at": [0, 1], "rx": "t"}]),
    "force\\[0\\]: breaks the section's": lambda: cylinder(rigid=[ALONE | {"at": [0, 1], "force": [1, 0]}]),
    "at: is off the axis": lambda: cylinder(constraint=[BASE], rigid=[ALONE | {"at": [1, 1]}]),
    "changes the volume": lambda: capped(
        CAP | STILL | {"uz": "-0.1*t"},
        constraint=[CLAMP, {"where": "X == 0 or X == 1 or Y == 0 or Y == 1", "un": 0}],
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_mistake_is_named(message):
    with pytest.raises(ge.InputError, match=message):
        check_case(REFUSED[message]())


def test_a_rotation_that_jumps_by_half_a_turn_is_refused():
    with pytest.raises(ge.SolveError, match="rotation jumps by 4 radians"):
        run(capped(CAP | {"rz": 4}, scheme=STATIC))
