"""A run in stages resumes bit for bit, also when stages are added or later ones are mended."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import read_history
from small_cases import CLAMP, RUBBER, STATIC, block, run

import gpuelasto as ge
from gpuelasto.running.checking import check_case, describe

SQUEEZE = {"name": "squeeze", "time": {"step": 0.4, "end": 1}, "scheme": STATIC}  # its last step is short
SHAKE = {"name": "shake", "time": {"step": 0.1, "end": 1.2}, "scheme": {"name": "generalized-alpha"}}
RELEASE = {"name": "release", "time": {"step": 0.1, "end": 1.4}}
PLATEN = {"name": "platen", "plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}, "friction": 0.4}
PLATEN |= {"displacement": [0, 0, "-0.05*squeeze(t)"]}
GRIP = {"name": "grip", "where": "X == 1 and Z > 0.4", "ux": "0.01*shake(t)", "hold": True}


def case_of(stages, **tables):
    defaults = {"material": [RUBBER | {"prony": [{"mu": 2, "tau": 0.4}]}], "output": {"every": 2}}
    return block(
        time=None, stage=stages, **({"constraint": [CLAMP], "contact": [PLATEN]} | defaults | tables)
    )


WHOLE = case_of([SQUEEZE, SHAKE, RELEASE], constraint=[CLAMP, GRIP | {"stages": ["shake", "release"]}])


@pytest.fixture(scope="module")
def unbroken():
    return run(WHOLE)


def assert_same(result, expected, but=()):
    assert list(result.history) == list(expected.history)
    for name in expected.history.keys() - {"seconds", *but}:
        np.testing.assert_array_equal(result.history[name], expected.history[name], name)
    np.testing.assert_array_equal(result.frame_times, expected.frame_times)
    np.testing.assert_array_equal(result.frame(-1)["cauchy_stress"], expected.frame(-1)["cauchy_stress"])


def test_a_run_that_stops_after_every_step_is_the_unbroken_one(tmp_path, unbroken):
    for steps in range(8):
        result = run(WHOLE, output=tmp_path, steps=steps, resume=True)
    assert result.info["status"] == "finished"
    assert_same(result, unbroken)
    assert [each["steps"] for each in result.info["stages"]] == [3, 2, 2]


def test_stages_are_added_to_a_finished_run_with_what_acts_in_them(tmp_path, unbroken):
    run(case_of([SQUEEZE]), output=tmp_path)
    result = run(WHOLE, output=tmp_path, resume=True)
    travel = [f"grip_d{axis}" for axis in "xyz"]
    assert_same(result, unbroken, but=travel)
    assert np.isnan(result.history["grip_dx"][:4]).all()  # It was not measured then.
    np.testing.assert_array_equal(result.history["grip_dx"][4:], unbroken.history["grip_dx"][4:])


def test_a_run_with_one_time_table_goes_on_in_stages(tmp_path):
    tables = {"constraint": [CLAMP], "load": [{"where": "Z == 1", "traction": ["0.1*min(t, 1)", 0, 0]}]}
    run(block(time=SQUEEZE["time"], scheme=STATIC, output={"every": 2}, **tables), output=tmp_path)
    case = block(time=None, stage=[SQUEEZE, RELEASE], output={"every": 2}, **tables)
    assert_same(run(case, output=tmp_path, resume=True), run(case))


def test_a_stage_that_does_not_fit_leaves_the_run_at_the_joint_to_be_mended(tmp_path, unbroken):
    with pytest.raises(ge.InputError, match=r"constraint\[1\]: at t = 1 .* hold = true(.|\n)*are saved"):
        run(WHOLE.updated({"constraint.1.hold": False}), output=tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "failed"
    assert_same(run(WHOLE, output=tmp_path, resume=True), unbroken)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"stage.1.time.step": 0.05}, r"stage\[1\].time.step"),
        ({"stage.1.scheme.rho_infinity": 0}, r"stage\[1\].scheme.rho_infinity"),
        ({"stage.0.time.end": 1.1}, r"stage\[0\].time.end"),
        ({"constraint.1.stages": None}, r"constraint\[1\].stages"),
        ({"stage": [SQUEEZE], "constraint": [CLAMP]}, r"has reached stage\[1\]"),
    ],
)
def test_a_change_to_a_stage_that_has_begun_is_refused(tmp_path, changes, key):
    run(WHOLE, output=tmp_path, steps=4)
    with pytest.raises(ge.InputError, match=key):
        run(WHOLE.updated(changes), output=tmp_path, resume=True)


def test_check_and_the_record_say_what_the_solver_chose(unbroken):
    case = WHOLE.updated({"stage.0.solver.linear": "direct", "stage.1.solver.linear": "amg"})
    figures = check_case(case)
    chosen = [stage["solver"] for stage in figures["stages"]]
    assert chosen[0] == {"tangent": "assembled", "preconditioner": "factorisation", "precision": "double"}
    assert "stage 'squeeze': solver" in describe(case, figures)
    recorded = run(case, steps=4).info["solver"]
    assert "stage 'shake'" in recorded.pop("changes")[0] and recorded == chosen[1] != chosen[0]


@pytest.mark.parametrize("has_stages", [False, True])
def test_a_run_of_checkpoint_format_3_resumes_and_takes_further_stages(tmp_path, has_stages):
    """Version 0.3.0 wrote `stopped` and `unbroken.csv` in version-3."""
    stored = shutil.copytree(Path(__file__).with_name("version-3"), tmp_path / "stored")
    case = ge.load_case(stored / "block.toml")
    if has_stages:
        case = case.updated({"time": None, "stage": [{"time": case.time}, {"time": {"step": 1, "end": 2}}]})
    result = run(case, output=stored / "stopped", resume=True)
    expected = read_history(stored / "unbroken.csv")
    for name in ("platen_fz", "base_fz", "potential", "work", "dissipation"):
        assert result.history[name][:5] == pytest.approx(expected[name], rel=1e-8), name
    assert result.frame_times.tolist() == [0, 0.5, 1, 2][: 3 + has_stages]


def test_a_short_last_step_is_taken_again_although_a_stage_of_one_step_follows(tmp_path):
    def case(joint):
        stages = [{"time": {"step": 0.1, "end": end}} for end in (joint, joint + 0.1)]
        return case_of(stages, contact=[], initial={"velocity": ["Z", 0, 0]})

    run(case(0.15), output=tmp_path, steps=2)
    assert_same(run(case(0.3), output=tmp_path, resume=True), run(case(0.3)))
