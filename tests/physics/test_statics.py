"""Equilibrium, and a static result as the start of another run."""

import numpy as np
import pytest
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, drift, history, imbalance, mismatch, vector

import gpuelasto as ge

GRAVITY = [{"body_force": [0.2, 0, -0.3]}]


def pulled(uz, **tables):
    return block(constraint=[*ROLLERS, {"name": "grip", "where": "Z == 1", "uz": uz}], **tables)


def test_the_reaction_and_the_work_of_a_stretch():
    rows = history(pulled("2*t", scheme=STATIC, time={"step": 0.1, "end": 1}))
    stretch = 1 + 2 * rows["time"]
    force = stretch - stretch**-2
    assert mismatch(rows["grip_fz"], force) < 1e-12
    assert mismatch(rows["Z_fz"], -force) < 1e-12
    assert mismatch(rows["grip_mx"], force * stretch**-0.5 / 2) < 1e-12
    assert mismatch(rows["work"][-1], np.trapezoid(force, stretch)) < 1e-12
    assert not rows["kinetic"].any() and not rows["tip_vz"].any()


def test_the_answer_does_not_depend_on_the_load_steps():
    sheared = [CLAMP, {"name": "grip", "where": "Z == 1", "displacement": ["t", 0, 0]}]
    one, many = (
        history(block(constraint=sheared, scheme=STATIC, time={"step": s, "end": 1})) for s in (1, 0.3)
    )
    assert many["time"] == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    assert mismatch(vector(one, "grip_f")[-1], vector(many, "grip_f")[-1]) < 1e-11


def test_a_load_that_is_there_from_the_start_does_the_work_of_a_gradual_one():
    rows = history(block(constraint=[CLAMP], load=[{"body_force": [2e-4, 0, -3e-4]}], scheme=STATIC))
    assert mismatch(vector(rows, "base_f")[1:], [-2e-4, 0, 3e-4]) < 1e-11
    assert imbalance(rows) < 1e-3


def test_an_initial_displacement_reaches_the_held_faces():
    case = block(
        initial={"displacement": ["0.5*Z", 0, 0]},
        constraint=[CLAMP, {"where": "Z == 1", "displacement": [0.6, 0, 0]}],
        scheme=STATIC,
    )
    rows = history(case, steps=1)
    assert rows["tip_ux"] == pytest.approx([0.5, 0.6], rel=1e-12)
    assert rows["potential"][0] == pytest.approx(0.5**2 / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("constraint", "freedom"),
    [
        ([], "move along X, move along Y, move along Z, turn about X, turn about Y, turn about Z"),
        (ROLLERS[2:], "move along X, move along Y, turn about Z"),
        (ROLLERS[:2], "move along Z"),
    ],
)
def test_a_free_body_is_refused(constraint, freedom):
    with pytest.raises(ge.InputError, match=f"left free to {freedom}, so"):
        history(block(constraint=constraint, scheme=STATIC))


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("scheme", "material"),
    [
        ("energy-momentum", RUBBER),
        ("generalized-alpha", RUBBER),
        ("energy-momentum", RUBBER | {"bulk_modulus": 9}),
    ],
)
def test_a_static_result_stays_at_rest_under_its_load(tmp_path, scheme, material):
    case = block(material=[material], constraint=[CLAMP], load=GRAVITY, scheme=STATIC)
    sagged = history(case, output=tmp_path)
    rows = history(case.updated({"scheme.name": scheme, "initial.state": str(tmp_path)}))
    assert mismatch(vector(rows, "tip_u"), vector(sagged, "tip_u")[-1]) < 1e-11
    assert mismatch(rows["tip_p"][1:], sagged["tip_p"][-1]) < 1e-10
    assert mismatch(rows["potential"], sagged["potential"][-1]) < 1e-11


@pytest.fixture(scope="module")
def stretched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stretched")
    history(pulled("t", scheme=STATIC), output=folder)
    return {"state": str(folder)}


def test_a_static_result_swings_when_released(stretched):
    rows = history(block(constraint=ROLLERS, initial=stretched))
    assert rows["potential"][0] == pytest.approx((1.5**2 + 2 / 1.5 - 3) / 2, rel=1e-12)
    assert rows["kinetic"][-1] > 0.1 * rows["potential"][0] and drift(rows["hamiltonian"]) < 1e-14


def test_a_static_run_goes_on_from_another(stretched):
    rows = history(pulled("0.5 + t", scheme=STATIC, initial=stretched))
    stretch = 1.5 + rows["time"]
    assert mismatch(rows["grip_fz"], stretch - stretch**-2) < 1e-12


def test_a_constraint_sets_off_from_a_static_result_at_its_own_speed(stretched):
    rows = history(pulled("0.5 + 0.2*t", initial=stretched))
    assert mismatch(rows["tip_vz"], 0.2) < 1e-12


def test_a_constraint_that_jumps_from_the_earlier_result_is_refused(stretched):
    with pytest.raises(ge.InputError, match=r"constraint\[3\].*uz differs from .* by 0.5"):
        history(pulled("t", initial=stretched))


def test_a_dynamic_run_goes_on_from_another(tmp_path):
    case = block(constraint=[CLAMP], load=GRAVITY, material=[RUBBER | {"bulk_modulus": 9}])
    whole = history(case)
    history(case, output=tmp_path, steps=2)
    rest = history(case.updated({"initial.state": str(tmp_path)}), steps=3)
    assert mismatch(vector(rest, "tip_v"), vector(whole, "tip_v")[2:]) < 1e-11
