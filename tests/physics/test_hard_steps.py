"""Steps that Newton's method cannot take whole, and those that cannot be taken at all."""

import numpy as np
import pytest
from reference import reference_case
from small_cases import (
    CLAMP,
    ROLLERS,
    STATIC,
    block,
    drift,
    history,
    imbalance,
    mismatch,
    run,
    twisting,
    vector,
)

import gpuelasto as ge


def wrung(**solver):
    return block(
        initial=twisting(6.0), time={"step": 0.5, "end": 2}, scheme={"volume_penalty": 10}, solver=solver
    )


def test_split_steps_keep_the_output_times_and_the_conservation_laws():
    rows = history(wrung())
    assert rows["substeps"].max() > 1
    assert rows["time"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert imbalance(rows) < 1e-13 and drift(vector(rows, "L")) < 1e-13 and drift(vector(rows, "J")) < 1e-13


def sudden_torque():
    return reference_case("propeller", parameters__tau=5.6, scheme__grad_div=5000, time__step=0.1)


@pytest.mark.heavy
def test_large_grad_div_takes_no_more_iterations_than_exact_newton():
    """Linear solves to a few digits, which suit other problems, need twice as many here."""
    rows, exact = (
        history(sudden_torque().updated({"solver.linear": kind}), steps=3) for kind in ("auto", "direct")
    )
    assert rows["substeps"].max() == 1 and imbalance(rows) < 1e-12
    assert (rows["newton_iterations"] <= exact["newton_iterations"] + 1).all()


@pytest.mark.slow
def test_the_propeller_survives_a_sudden_torque():
    rows = history(sudden_torque())
    assert rows["time"][-1] == 2 and imbalance(rows) < 1e-12
    # The ring's moment of inertia, which its own small strains hardly change.
    inertia = 8.93 * 0.2 * np.pi / 2 * (0.5**4 - 0.4**4)
    assert rows["Jz"][-1] == pytest.approx(2 * 5.6 * inertia, rel=0.01)


def test_a_split_step_is_its_parts_with_their_loads_and_mean_reaction():
    """The load cannot be evaluated at the middle of the second step, but can in both of its halves."""
    load = [{"body_force": [0, "0.1*t + sqrt(1 - 2*(abs(t - 0.15) < 1e-3)*(z != Z))", 0]}]
    case = block(constraint=[CLAMP], load=load, time={"step": 0.1, "end": 0.6})
    rows = history(case)
    assert rows["substeps"].tolist()[:3] == [0, 1, 2] and rows["substeps"][-1] == 1
    force = 1 + 0.1 * (rows["time"][1:] - 0.05)
    assert mismatch(rows["base_fy"][1:] + force, np.diff(rows["Ly"]) / 0.1) < 1e-11
    assert imbalance(rows) < 1e-13


def test_a_static_step_is_split_too():
    grip = {"name": "grip", "where": "Z == 1", "uz": "30*t"}
    rows = history(block(constraint=[*ROLLERS, grip], scheme=STATIC, time={"step": 1, "end": 1}))
    assert rows["substeps"][1] > 1
    assert rows["grip_fz"][1] == pytest.approx(31 - 31**-2, rel=1e-11)


def test_without_splitting_the_failure_says_when_where_and_what_to_try():
    simulation = ge.Simulation(wrung(max_splits=0, max_iterations=2), backend="cpu", threads=1)
    with pytest.raises(ge.SolveError) as failure:
        list(simulation)
    first, where, mends = str(failure.value).splitlines()
    assert first.startswith("Step 1 failed at t = 0, with a step of 0.5")
    assert "near X = (" in where and "in patch 0" in where
    assert "solver.max_splits above 0" in mends and "solver.max_iterations" in mends


def test_a_static_load_that_no_split_can_soften_is_pointed_out():
    crushed = [*ROLLERS, {"where": "Z == 1", "uz": -1.5}]
    with pytest.raises(ge.SolveError, match="(?s)An element inverted.*constraints that grow from 0 with t"):
        history(block(constraint=crushed, scheme=STATIC, solver={"max_splits": 1}))


def test_a_load_that_stops_being_finite_is_named():
    load = [{"body_force": [0, "0.1*t + sqrt(1 - 2*(abs(t - 0.15) < 0.05)*(z != Z))", 0]}]
    with pytest.raises(ge.SolveError, match=r"Step 2 failed at t = 0.1,.*\nA load is NaN or infinite near"):
        history(block(constraint=[CLAMP], load=load))


def test_a_constraint_that_stops_being_finite_loses_no_step(tmp_path):
    """The sample of points and times that is checked beforehand misses this one."""
    grip = {
        "where": "Z == 1",
        "ux": "0.1*t*sqrt(1 - 2*(abs(t - 0.3) < 1e-6)*(abs(X - 0.33) < 0.01)*(Y < 0.1))",
    }
    with pytest.raises(ge.SolveError, match="NaN or infinite at t = 0.3"):
        run(block(constraint=[CLAMP, grip], time={"step": 0.1, "end": 10}), output=tmp_path)
    assert ge.open_result(tmp_path).info["step"] == 2


@pytest.mark.heavy
def test_an_absolute_tolerance_ends_newtons_method_early():
    case = block(initial=twisting(1.0))
    tight, loose = history(case), history(case.updated({"solver.absolute_tolerance": 1e-5}))
    assert loose["newton_iterations"].sum() < tight["newton_iterations"].sum()
    assert 1e-12 < abs(loose["tip_ux"] - tight["tip_ux"]).max() < 1e-3


@pytest.mark.heavy
def test_a_locking_material_is_named():
    """It locks where λ² + 2/λ − 3 = jm, at t = λ − 1 = 0.459."""
    gent = {"model": "gent", "density": 1, "mu": 1, "jm": 0.5}
    pulled = [*ROLLERS, {"where": "Z == 1", "uz": "t"}]
    with pytest.raises(ge.SolveError, match=r"(?s)failed at t = 0.45, with a step of 0.05.*larger jm"):
        history(block(material=[gent], constraint=pulled, scheme=STATIC, solver={"max_splits": 1}))


@pytest.mark.heavy
def test_a_static_run_stops_at_its_limit_load():
    """The traction 2t (z − 1/2) grows faster with the stretch than the bar's force, from about t = 1/2."""
    load = [{"where": "Z == 1", "traction": [0, 0, "-2*t*(0.5 - z)"]}]
    case = block(mesh={}, constraint=ROLLERS, load=load, scheme=STATIC, time={"step": 0.25, "end": 1})
    with pytest.raises(ge.SolveError, match=r"(?s)failed at t = 0\.[56].*limit load"):
        history(case.updated({"solver.max_splits": 3}))
