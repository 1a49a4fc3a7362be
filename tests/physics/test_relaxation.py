"""Prony branches, against exact relaxation and the exact complex modulus."""

import cell_meshes
import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from small_cases import (
    CLAMP,
    ROLLERS,
    RUBBER,
    STATIC,
    block,
    drift,
    history,
    imbalance,
    mismatch,
    orders,
    run,
    twisting,
    vector,
)

import gpuelasto as ge
from gpuelasto.case import prepare

BRANCHES = [{"mu": 2, "tau": 0.1}, {"mu": 0.5, "tau": 1}]
MU, TAU = np.array([[2, 0.5], [0.1, 1]])
RELAXING = RUBBER | {"prony": BRANCHES}
SPIN = {"velocity": ["0.3 - 2*Y*Z - Y", "2*X*Z + X - 0.5*Z", "0.5*Y"]}


def pulled(motion, step, end, material=RELAXING, **tables):
    defaults = {"mesh": {"subdivisions": 1}, "scheme": STATIC, "time": {"step": step, "end": end}}
    grip = {"name": "grip", "where": "Z == 1", "uz": motion}
    return block(material=[material], constraint=[*ROLLERS, grip], **defaults | tables)


@pytest.mark.parametrize("h", [0, 1e-9, 1e-3, 0.99, 1.01, 30, 1e6])
def test_a_steps_weights_keep_their_digits(h):
    with mp.workdps(80):
        x = mp.mpf(h or 1e-25)
        e, g = mp.exp(-x), -mp.expm1(-x) / x
        variance = (x / 2 * mp.coth(x / 2) - 1) / x**2
        exact = [2 * g, 2 * (1 - g) / x, e, g, (g - e) / (1 - e), (1 - g) / (1 - e), variance]
    found = ge.Prony(mu=1, tau=1).weights(h, 0.5)[2:]
    np.testing.assert_allclose(found, np.array(exact, float), rtol=4e-15)


def test_a_bar_relaxes_along_the_exact_curve():
    """Its logarithmic strain rises evenly in the first step, to a stretch of 2."""
    result = run(pulled("2^min(t/0.05, 1) - 1", 0.05, 1, output={"every": 20}))
    rows, time = result.history, result.history["time"][1:, None]
    q = np.log(2) * TAU / 0.05 * -np.expm1(-0.05 / TAU) * np.exp(-(time - 0.05) / TAU)
    cauchy = 4 - 1 / 2 + 3 * q @ MU
    assert mismatch(2 * rows["grip_fz"][1:], cauchy) < 1e-12
    assert mismatch(rows["potential"][1:], 1 + 1.5 * q**2 @ MU) < 1e-12
    assert drift(rows["energy_error"][1:]) < 1e-2 * rows["work"][-1] and not result.info["notes"]
    assert mismatch(result.frame(-1)["cauchy_stress"], [0, 0, cauchy[-1], 0, 0, 0]) < 1e-11


@pytest.mark.parametrize("omega", [1.0, 10.0])
def test_small_oscillations_give_the_storage_and_loss_moduli(omega):
    step, amplitude = 2 * np.pi / omega / 50, 1e-6
    rows = history(pulled(f"{amplitude}*sin({omega}*t)", step, 100 * step))
    time = rows["time"]
    basis = np.column_stack([np.sin(omega * time), np.cos(omega * time), *np.exp(-time / TAU[:, None])])
    storage, loss = np.linalg.lstsq(basis, rows["grip_fz"] / (3 * amplitude))[0][:2]
    exact = 1 + MU @ (1j * omega * TAU / (1 + 1j * omega * TAU))
    # A step's chord is off the sine by (2 π / 50)² / 12 on average, and its slope lags where τ is short.
    assert (storage, loss) == pytest.approx((exact.real, exact.imag), rel=3e-3)
    lost = rows["dissipation"][100] - rows["dissipation"][50]
    assert lost == pytest.approx(3 * np.pi * exact.imag * amplitude**2, rel=4e-3)


@pytest.mark.parametrize("ratio", [1e-6, 1e-3, 1, 1e3, 1e6])
def test_a_free_body_keeps_its_balance_and_momenta_at_any_step(ratio):
    material = RUBBER | {"prony": [{"mu": 2 * max(1, ratio**0.5), "tau": 0.1 / ratio}]}
    rows = history(block(material=[material], initial=SPIN, time={"step": 0.1, "end": 1}))
    assert (np.diff(rows["dissipation"]) > 0).all() and imbalance(rows) < 1e-13
    assert max(drift(vector(rows, "L")), drift(vector(rows, "J"))) < 1e-13
    assert rows["substeps"].max() == 1 and rows["newton_iterations"].max() <= 10


@pytest.mark.heavy
@pytest.mark.parametrize(
    "scheme", ["energy-momentum", "energy-momentum-volume", "midpoint", "generalized-alpha"]
)
def test_each_scheme_stays_of_second_order(scheme):
    """A light bar creeps under a force that starts smoothly."""

    def rates(t, state):
        stretch, q = np.exp(state[0]), state[1:]
        stiffness = 2 * stretch**2 + 1 / stretch + 3 * MU.sum() - 2 * t**3 * stretch
        rate = (6 * t**2 * stretch + 3 * MU @ (q / TAU)) / stiffness
        return [rate, *(rate - q / TAU)]

    exact = np.expm1(solve_ivp(rates, (0, 1), [0, 0, 0], rtol=1e-11, atol=1e-13).y[0, -1])
    case = block(
        material=[RELAXING | {"density": 1e-7}],
        mesh={"subdivisions": 1},
        constraint=ROLLERS,
        load=[{"where": "Z == 1", "traction": [0, 0, "2*t^3"]}],
        scheme={"name": scheme},
    )
    errors = [
        abs(history(case.updated({"time": {"step": step, "end": 1}}))["tip_uz"][-1] / exact - 1)
        for step in (0.05, 0.025)
    ]
    assert errors[1] < 2e-3 and orders(errors)[0] > 1.9


def test_the_state_survives_splitting():
    case = block(
        material=[RELAXING], constraint=[CLAMP], initial=twisting(6.0), time={"step": 0.4, "end": 0.4}
    )
    split = history(case.updated({"solver.max_iterations": 5}))
    parts = int(split["substeps"][1])
    assert parts > 1 and imbalance(split) < 1e-13
    even = history(case.updated({"time.step": 0.4 / 64}))
    assert split["dissipation"][-1] == pytest.approx(even["dissipation"][-1], rel=0.1)


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
def test_a_resumed_run_repeats_bit_for_bit(tmp_path, scheme):
    case = block(material=[RELAXING], initial=SPIN, scheme={"name": scheme})
    unbroken = history(case)
    run(case, output=tmp_path, steps=2)
    resumed = history(case, output=tmp_path, resume=True)
    assert [column for column in unbroken if (resumed[column] != unbroken[column]).any()] == ["seconds"]


def test_initial_state_carries_the_branches_on_or_says_that_it_drops_them(tmp_path):
    unbroken = history(pulled("0.5*min(t/0.2, 1)", 0.1, 0.6))
    run(pulled("0.5*min(t/0.2, 1)", 0.1, 0.3), output=tmp_path)
    onward = run(pulled(0.5, 0.1, 0.3, initial={"state": tmp_path}))
    assert mismatch(onward.history["grip_fz"], unbroken["grip_fz"][3:]) < 1e-12 and not onward.info["notes"]
    other = run(pulled(0.5, 0.1, 0.1, RUBBER | {"prony": BRANCHES[:1]}, initial={"state": tmp_path}))
    assert "material[0].prony, which does not fit" in other.info["notes"][0]
    assert mismatch(other.history["grip_fz"][1], 1.5 - 1 / 1.5**2) < 1e-12


@pytest.mark.heavy
def test_on_mixed_cells_each_material_has_its_own_branches(tmp_path):
    """Two layers, the upper one shorter, with the same stretch along Y."""
    path = cell_meshes.write_vtu(cell_meshes.box("mixed"), tmp_path / "box.vtu")
    case = block(
        geometry={"files": [path]},
        mesh={},
        probe=[],
        material=[RELAXING | {"regions": 1}, RUBBER | {"regions": 2, "prony": [{"mu": 4, "tau": 0.3}]}],
        constraint=[*ROLLERS, {"name": "grip", "where": "Y == 1", "uy": "exp(t) - 1"}],
        scheme=STATIC,
        time={"step": 0.1, "end": 0.2},
        output={"every": 2},
    )
    frame = run(case).frame(-1)
    for is_inside, mu, tau in ((frame.points[:, 2] < 0.4, MU, TAU), (frame.points[:, 2] > 0.6, 4, 0.3)):
        exact = np.exp(0.4) - np.exp(-0.2) + np.sum(3 * mu * tau * -np.expm1(-0.2 / tau))
        assert mismatch(frame["cauchy_stress"][is_inside], [0, exact, 0, 0, 0, 0]) < 1e-10


def test_a_frame_shows_a_stress_that_varies():
    """At small strain and with no time to relax, a branch is as much more elasticity."""
    tables = {"constraint": [CLAMP], "time": {"step": 1, "end": 1}, "output": {"every": 1}}
    tables["scheme"] = STATIC | {"volume_penalty": 0}  # The default weighs a branch's modulus more.
    tables["load"] = [{"where": "Z == 1", "traction": ["1e-6*t", "1e-6*t*X", 0]}]
    found, elastic = (
        run(block(material=[RUBBER | keys], **tables)).frame(-1)["cauchy_stress"]
        for keys in ({"prony": [{"mu": 3, "tau": 1e9}]}, {"mu": 4})
    )
    assert mismatch(found, elastic) < 1e-4


@pytest.mark.parametrize(
    ("prony", "message"),
    [
        ([{"mu": 1}], r"prony\[0\].tau: is missing"),
        ([{"mu": 1, "tau": 1}, {"mu": 1, "tau": 0}], r"prony\[1\].tau: must be positive"),
        ([{"mu": -1, "tau": 1}], r"prony\[0\].mu: must be 0 or more"),
        ([{"g": 0.3, "tau": 1}], r"prony\[0\].g: unknown key"),
        ([[1, 0.1]], r"prony\[0\]: must be a table of keys"),
    ],
)
def test_mistakes_are_named(prony, message):
    with pytest.raises(ge.InputError, match=message):
        prepare(block(material=[RUBBER | {"prony": prony}]))
