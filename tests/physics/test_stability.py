"""Statics stays on the branch that its loads lead to, and ends on a stable equilibrium."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipk
from small_cases import CLAMP, STATIC, block, fault, history, mismatch, run, said, vector

import gpuelasto as ge
from gpuelasto.solvers.failures import NotConverged
from gpuelasto.solvers.stability import _Search


def elastica(load, length=20):
    """The tip's deflection under this many Euler loads."""
    m = brentq(lambda m: (2 * ellipk(m) / np.pi) ** 2 - load, 0, 1 - 1e-12)
    return 2 * m**0.5 * length / ellipk(m)


def strut(push, **changes):
    """Shorter than the column of `buckling`, and so quicker. It buckles near t = 0.5."""
    return block(
        geometry={"box": [[0, 0, 0], [1, 1.5, 8]]},
        mesh={"subdivisions": [1, 1, 5]},
        constraint=[CLAMP],
        load=[{"where": "Z == 8", "traction": [f"{push!r}*t", 0, "-0.02*t"]}],
        scheme=STATIC,
        time={"step": 0.7, "end": 0.7},
        probe=[{"name": "tip", "at": [0.5, 0.75, 8]}],
    ).updated(changes)


@pytest.mark.heavy
def test_a_column_buckles_with_its_push_and_meets_the_elastica():
    finer = history(fault("buckling", **{"mesh.subdivisions": [1, 1, 40]}))
    assert finer["tip_ux"][-1] == pytest.approx(elastica(1.2), rel=0.02)
    assert 0 < history(fault("buckling"))["tip_ux"][-1] < finer["tip_ux"][-1]


@pytest.fixture(scope="module")
def buckled():
    return history(strut(1e-7))["tip_ux"][-1]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("push", "changes"),
    [
        (-1e-7, {}),
        (1e-9, {"solver.max_splits": 0}),
        (-1e-7, {"solver.linear": "amg", "solver.max_splits": 0}),
    ],
)
def test_the_side_follows_the_push_with_every_solver(buckled, push, changes):
    result = run(strut(push, **changes))
    assert buckled > 5 and result.history["tip_ux"][-1] == pytest.approx(np.sign(push) * buckled, rel=1e-4)
    assert said(result, "favour.")


def test_a_perfect_column_picks_a_side_and_says_so(buckled):
    result = run(strut(0.0))
    assert abs(result.history["tip_ux"][-1]) == pytest.approx(buckled, rel=1e-4)
    assert said(result, "one was picked")


def test_a_column_below_its_critical_load_stays_straight_and_silent():
    result = run(strut(0.0, time={"step": 0.45, "end": 0.45}))
    assert abs(result.history["tip_ux"][-1]) < 1e-9 and not result.info["notes"]
    assert result.history["substeps"][-1] == 1


def test_a_state_that_cannot_be_left_is_called_unstable(monkeypatch, tmp_path, caplog):
    def fail(*_):
        raise NotConverged("the body came to no rest")

    monkeypatch.setattr("gpuelasto.solvers.descent.Descent._descend", fail)
    case = strut(0.0, time={"step": 0.35, "end": 1.05})
    run(case, output=tmp_path, steps=2)
    result = run(case, output=tmp_path, resume=True)
    assert len(said(result, "unstable")) == 1 and "unstable" in caplog.text
    assert abs(result.history["tip_ux"][-1]) < 1e-6


@pytest.mark.heavy
def test_a_balloon_snaps_to_its_large_size():
    result = run(fault("balloon"))
    rows = result.history
    assert rows["inside_ux"][-1] == pytest.approx(3.5779, abs=1e-4)
    assert "t = 0.805" in said(result, "snapped")[0]
    assert np.abs(rows["energy_error"]).max() < 1e-3 * rows["dissipation"][-1]


@pytest.mark.heavy
def test_a_dead_load_snaps_a_bar_over_its_limit_point():
    """The nominal stress of this Ogden bar rises to a peak, falls, and rises again."""
    mu, alpha = np.array([4, 0.0001]), np.array([0.5, 4])

    def stress(stretch):
        return (mu * (stretch ** (alpha - 1) - stretch ** (-alpha / 2 - 1))).sum()

    rollers = [{"where": f"{axis} == 0", f"u{axis.lower()}": 0} for axis in "XYZ"]
    grip = {"where": "Z == 0.2", "traction": [0, 0, "2*t"]}
    case = block(
        geometry={"box": [[0, 0, 0], [1, 1, 0.2]]},
        mesh={"subdivisions": 1},
        material=[{"model": "ogden", "density": 1, "mu": mu, "alpha": alpha}],
        constraint=rollers,
        load=[grip],
        scheme=STATIC,
        time={"step": 0.25, "end": 1},
        probe=[{"name": "tip", "at": [1, 1, 0.2]}],
    )
    result = run(case)
    stretch = result.history["tip_uz"][-1] / 0.2 + 1
    assert stretch == pytest.approx(brentq(lambda s: stress(s) - 2, 5, 50))
    assert said(result, "snapped")


def test_a_grip_turned_in_one_step_gives_the_torque_of_many():
    rows = history(fault("turned-grip", **{"scheme.volume_penalty": 0}))
    assert rows["grip_mz"][-1] == pytest.approx(0.0801040, abs=1e-7)


@pytest.mark.heavy
def test_a_whole_turn_in_one_step_is_not_taken_for_none():
    case = fault("turned-grip", **{"parameters.angle": "2*pi*t", "mesh.subdivisions": [1, 1, 6]})
    one, many = history(case), history(case.updated({"time.step": 0.1}))
    assert (
        many["grip_mz"][-1] > 0.08 and mismatch(vector(one, "grip_m")[-1], vector(many, "grip_m")[-1]) < 1e-9
    )


def test_a_turn_that_may_not_be_split_gets_a_warning():
    result = run(fault("turned-grip", **{"solver.max_splits": 0, "mesh.subdivisions": [1, 1, 6]}))
    assert "constraint[1]" in said(result, "another branch")[0]


def mean_iterations_but_for_buckling(rows):
    is_buckling = np.diff(np.abs(rows["tip_ux"]) > 1, prepend=False)
    return rows["newton_iterations"][~is_buckling][1:].mean()


@pytest.mark.heavy
def test_a_pin_in_soft_rubber_buckles_whatever_the_densities():
    rows = history(fault("pin-in-rubber"))
    assert rows["tip_ux"][-1] == pytest.approx(elastica(1.5), rel=0.03)
    assert mean_iterations_but_for_buckling(rows) <= 20
    heavy_rubber = history(fault("pin-in-rubber", **{"material.1.density": 1e3}))
    assert mismatch(heavy_rubber["tip_ux"], rows["tip_ux"]) < 1e-9


@pytest.mark.parametrize(("name", "deflection"), [("buckling", 12.818), ("pin-in-rubber", 15.661)])
def test_without_a_penalty_a_column_has_the_value_of_its_case_file(name, deflection):
    result = run(fault(name, **{"scheme.volume_penalty": 0}))
    assert result.history["tip_ux"][-1] == pytest.approx(deflection, abs=5e-4)
    assert said(result, "buckled") and not said(result, "unstable")


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_a_limp_sheet_beside_a_column_has_no_say(linear):
    result = run(fault("column-and-flap", **{"solver.linear": linear}))
    assert "t = 0.675 and 0.7" in said(result, "buckled")[0] and not said(result, "stable")
    assert abs(result.history["tip_ux"][-1]) == pytest.approx(elastica(1.5), rel=0.03)
    assert mean_iterations_but_for_buckling(result.history) <= 20


def test_a_search_that_fails_does_not_count_as_stable(monkeypatch):
    monkeypatch.setattr("gpuelasto.solvers.stability.Stability._solve", lambda *_: False)
    assert said(run(strut(0.0)), "could not be shown to be stable")


def test_a_search_that_misses_what_the_pivots_count_does_not_either(monkeypatch):
    monkeypatch.setattr(
        "gpuelasto.solvers.stability.Stability._search", lambda *_: _Search(None, False, True)
    )
    assert said(run(strut(0.0, **{"solver.linear": "direct"})), "could not be shown to be stable")


@pytest.mark.slow
def test_a_bulb_whose_feet_slide_apart_takes_few_iterations():
    result = run(fault("stalling-bulb"))
    assert not said(result, "stable") and not said(result, "buckled")
    assert result.history["newton_iterations"][1:].mean() <= 20


@pytest.mark.slow
def test_a_lubricated_cord_that_could_roll_is_not_unstable():
    result = run(ge.load_case("seal").updated({"parameters.friction": 0, "output.every": 0}))
    assert not result.info["notes"] and abs(result.history["top_ux"]).max() < 1e-6
    assert result.history["newton_iterations"][1:].mean() <= 20


def test_a_body_that_is_carried_along_without_stress_does_not_snap():
    grip = {"where": "Z == 1", "displacement": [0, 0, "3*max(t - 1, 0)"]}
    result = run(block(constraint=[grip], scheme=STATIC, time={"step": 1, "end": 4}))
    assert not result.info["notes"] and result.history["substeps"].max() == 1
