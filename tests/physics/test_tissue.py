"""Runs with fibres, active stress and viscosity."""

from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from reference import reference_case, worst_difference
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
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
from tissues import ALONG_X, ARTERY, FIRM_HEART, GUCCIONE, HEART, TISSUES, TURN

import gpuelasto as ge

DYNAMIC = ["energy-momentum", "energy-momentum-volume", "midpoint", "generalized-alpha"]
WINDING = {"density": 1, "fibre": ["cos(2*Z)", "sin(2*Z)", 0.4]}
SHEET = ["-sin(2*Z)", "cos(2*Z)", 0]
FIBRED = {
    "guccione": GUCCIONE | WINDING,
    "artery": ARTERY | WINDING | {"second_fibre": [1, 0, "-1 - X"]},
    "heart": FIRM_HEART | WINDING | {"sheet": SHEET},
}
MUSCLE = RUBBER | {"fibre": [0, 0, 1], "active_stress": "2*t"}
FRAMES = {"every": 1}


@pytest.mark.heavy
@pytest.mark.parametrize(("name", "steps"), [("beam", 8), ("ventricle", 6)])
def test_the_heart_problems_match_their_histories(name, steps):
    rows = history(reference_case(f"parts/{name}"), steps=steps)
    assert worst_difference(f"parts/{name}", rows, steps) < 1e-7


@pytest.mark.heavy
@pytest.mark.parametrize("name", FIBRED)
def test_a_free_spinning_body_keeps_its_energy_and_momenta(name):
    velocity = ["0.3 - 2*Y*Z - Y", "2*X*Z + X - 0.5*Z", "0.5*Y"]
    rows = history(
        block(material=[FIBRED[name]], initial={"velocity": velocity}, time={"step": 0.1, "end": 1})
    )
    assert rows["potential"].max() > 0.02 * rows["hamiltonian"][0] and imbalance(rows) < 1e-13
    for momentum in (vector(rows, "L"), vector(rows, "J")):
        assert drift(momentum) < 1e-13 * np.abs(momentum).max()


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "keys"),
    [("guccione", {}), ("artery", {"second_fibre": ALONG_X}), ("heart", {})],
)
def test_a_bar_pulled_along_its_fibres(name, keys):
    """Its sides find their own stretches."""
    pull = {"name": "grip", "where": "X == 1", "ux": "0.15*t"}
    material = TISSUES[name][0] | keys | {"density": 1}
    tables = {"constraint": [*ROLLERS, pull], "scheme": STATIC, "time": {"step": 1, "end": 1}}
    rows = history(block(material=[material], mesh={"subdivisions": 1}, **tables))

    def energy(x, y):
        f, s = mp.matrix(ALONG_X), mp.matrix(keys.get("second_fibre", [0, 1, 0]))
        return TISSUES[name][1](mp.diag([x**2, y**2, (x * y) ** -2]), f, s)

    with mp.workdps(30):
        (y,) = fsolve(lambda y: float(mp.diff(energy, (1.15, y[0]), (0, 1))), 0.93, xtol=1e-13)
        force = float(mp.diff(energy, (1.15, y), (1, 0)))
    assert (rows["grip_fx"][1], rows["tip_uy"][1]) == pytest.approx((force, y - 1), rel=1e-9)


def test_short_fibres_bear_nothing():
    rows = history(ge.load_case(Path(__file__).parents[1] / "faults/short-fibres.toml", ["output.every=0"]))

    def energy(x, y):
        return TISSUES["heart"][1](mp.diag([x**2, y**2, (x * y) ** -2]), *map(mp.matrix, np.eye(3)[:2]))

    with mp.workdps(30):
        y = brentq(lambda y: float(mp.diff(energy, (0.9875, y), (0, 1))), 0.99, 1.02, xtol=1e-15)
        force = float(mp.diff(energy, (0.9875, y), (1, 0)))
    assert force < 0 and rows["grip_fx"][-1] == pytest.approx(force, rel=1e-7)


def test_a_turned_body_with_turned_fibres_gives_the_turned_answer(tmp_path):
    def rows_of(turn):
        corners = np.array([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1)]) @ turn.T
        lines = ["3 3 1", "PATCH 1", "1 1 1", "2 2 2", *["0 0 1 1"] * 3]
        lines += [" ".join(map(repr, row.tolist())) for row in (*corners.T, np.ones(8))]
        (tmp_path / "cube.txt").write_text("\n".join(lines) + "\n")
        own = {f"own_{name}": f"{a}*X + {b}*Y + {c}*Z" for name, (a, b, c) in zip("XYZ", turn.T, strict=True)}

        def turned(parts):
            parts = [str(p).replace("X", "own_X").replace("Y", "own_Y").replace("Z", "own_Z") for p in parts]
            return [" + ".join(f"{a}*({part})" for a, part in zip(row, parts, strict=True)) for row in turn]

        material = FIBRED["heart"] | {"fibre": turned(WINDING["fibre"]), "sheet": turned(SHEET)}
        case = block(
            parameters=own,
            geometry={"files": [tmp_path / "cube.txt"]},
            material=[material | {"active_stress": "5*t", "viscosity": 0.2}],
            probe=[{"name": "tip", "at": corners[-1]}],
        )
        return history(case, steps=3)

    straight, turned = rows_of(np.eye(3)), rows_of(TURN)
    assert np.abs(vector(straight, "tip_u")).max() > 0.01
    assert mismatch(vector(turned, "tip_u"), vector(straight, "tip_u") @ TURN.T) < 1e-10
    assert max(mismatch(turned[key], straight[key]) for key in ("potential", "work", "dissipation")) < 1e-10


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", DYNAMIC[:2])
def test_the_balance_with_viscosity_activation_supports_and_a_cavity(scheme):
    material = (FIBRED["heart"] if scheme == DYNAMIC[0] else RUBBER | WINDING) | {"viscosity": 0.3}
    case = block(
        material=[material | {"active_stress": "3*sin(4*t)^2*(1 + Z)", "bulk_modulus": 200}],
        support=[{"where": "Z == 0", "stiffness": 5, "damping": 0.5}],
        load=[{"name": "chamber", "where": "X == 1", "pressure": "0.5*t", "closure": [3, 0.5, 0.5]}],
        scheme={"name": scheme},
        time={"step": 0.1, "end": 0.8},
    )
    rows = history(case)
    assert rows["dissipation"][-1] > 0.1 * rows["work"].max() and (np.diff(rows["dissipation"]) > 0).all()
    assert np.abs(rows["energy_error"]).max() < 1e-13 * rows["work"].max()


def test_viscosity_leaves_a_rigid_spin_alone():
    """The body is stiff, so the spin hardly strains it."""
    spin = {"velocity": ["0.5 - Y", "X - 0.5", 0]}
    rows = history(block(material=[RUBBER | {"mu": 1e6, "viscosity": 1e3}], initial=spin))
    assert 0 <= rows["dissipation"][-1] < 1e-6 * rows["kinetic"][0]


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", DYNAMIC[:3])
def test_a_free_viscous_muscle_keeps_its_momenta(scheme):
    material = RUBBER | WINDING | {"viscosity": 0.3, "active_stress": "2*t"}
    rows = history(block(material=[material], initial=twisting(2.0), scheme={"name": scheme}))
    assert rows["dissipation"][-1] > 0.05 * rows["kinetic"][0]
    assert max(drift(vector(rows, "L")), drift(vector(rows, "J"))) < 1e-14


@pytest.mark.parametrize("scheme", DYNAMIC)
def test_a_light_viscous_muscle_follows_its_exact_motion_to_second_order(scheme):
    """With no inertia, σ λ² + μ (λ² − 1/λ) + η λ' (λ³ + 1/(2 λ³)) = 0."""

    def rates(t, state):
        stretch, sigma = state[0], 2 * t**2
        rate = -(sigma * stretch**2 + stretch**2 - 1 / stretch) / (stretch**3 + 0.5 / stretch**3)
        return rate, -sigma * stretch * rate, rate**2 * (stretch**2 + 0.5 / stretch**4)

    exact = solve_ivp(rates, (0, 1), [1, 0, 0], rtol=1e-11, atol=1e-13).y[:, -1]
    errors = []
    for step in (0.05, 0.025):
        material = MUSCLE | {"density": 1e-6, "viscosity": 1, "active_stress": "2*t^2"}
        tables = {"scheme": {"name": scheme}, "time": {"step": step, "end": 1}, "mesh": {"subdivisions": 1}}
        rows = history(block(material=[material], constraint=ROLLERS, **tables))
        errors.append(np.abs([1 + rows["tip_uz"][-1], rows["work"][-1], rows["dissipation"][-1]] / exact - 1))
    if scheme == "generalized-alpha":  # whose sums take each step's power off its middle
        assert errors[1].max() < 0.02
        errors = [each[:1] for each in errors]
    assert errors[1].max() < 1e-4 and orders(errors).min() > 1.8


def test_a_static_muscle_shortens_and_does_the_exact_work():
    case = block(
        material=[MUSCLE], constraint=ROLLERS, scheme=STATIC, time={"step": 0.05, "end": 1}, output=FRAMES
    )
    result = run(case)
    rows, frame = result.history, result.frame(-1)
    stretch = brentq(lambda s: 2 * s**2 + s**2 - 1 / s, 0.1, 1, xtol=1e-15)
    assert rows["tip_uz"][-1] == pytest.approx(stretch - 1, rel=1e-11)
    assert rows["work"][-1] == pytest.approx((stretch**2 + 2 / stretch - 3) / 2, rel=2e-3)
    assert rows["substeps"].max() == 1 and not result.info["notes"]
    # The active stress and the passive one cancel.
    assert np.abs(frame["cauchy_stress"]).max() < 1e-10
    assert mismatch(frame["fibre_stretch"], stretch) < 1e-11 and mismatch(frame["fibre"], [0, 0, 1]) < 1e-11


def test_static_viscosity_takes_its_rate_over_the_step():
    pull = {"name": "grip", "where": "Z == 1", "uz": "0.4*t"}
    tables = {"scheme": STATIC, "time": {"step": 0.1, "end": 1}, "output": FRAMES}
    result = run(block(material=[RUBBER | {"viscosity": 3}], constraint=[*ROLLERS, pull], **tables))
    rows, stretch = result.history, 1 + 0.4 * result.history["time"]
    axial, lateral = (np.diff(C) / 0.2 for C in (stretch**2, 1 / stretch))
    stretch = stretch[1:]
    cauchy = stretch**2 * (1 + 3 * axial) - (1 + 3 * lateral) / stretch
    assert mismatch(rows["grip_fz"][1:], cauchy / stretch) < 1e-11
    assert mismatch(result.frame(-1)["cauchy_stress"][:, 2], cauchy[-1]) < 1e-10
    assert mismatch(rows["dissipation"][1:], np.cumsum(0.3 * (axial**2 + 2 * lateral**2))) < 1e-11
    assert np.abs(rows["energy_error"]).max() < 3e-3 * rows["work"][-1]


STIFF = {
    "guccione": GUCCIONE | {"b_f": 80, "b_t": 20, "b_fs": 40, "fibre": [0, 0.3, 1]},
    "artery": ARTERY | {"k1": 1000, "k2": 525, "fibre": [0.6, 0, 0.8], "second_fibre": [-0.6, 0, 0.8]},
    "heart": HEART | {"fibre": [1, 0.2, 0.3], "sheet": [-0.2, 1, 0]},
}


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", ["static", "energy-momentum"])
@pytest.mark.parametrize("name", STIFF)
def test_a_huge_load_in_one_step_overflows_no_exponential(name, scheme):
    """The linear response to it is a stretch of 50 to 6,000."""
    case = block(
        material=[STIFF[name] | {"density": 1e-3}],
        constraint=[CLAMP],
        load=[{"where": "Z == 1", "traction": [0, 0, 1000]}],
        scheme={"name": scheme},
        time={"step": 1, "end": 1},
        solver={"max_splits": 0},
    )
    assert history(case)["base_fz"][1] == pytest.approx(-1000, rel=1e-5)
    rows = history(case.updated({"scheme.volume_penalty": 0}))
    assert rows["base_fz"][1] == pytest.approx(-1000, rel=1e-5) and rows["newton_iterations"][1] < 30
    assert scheme == "static" or imbalance(rows) < 1e-13


def test_a_stiff_material_follows_a_long_pull_in_one_step():
    pull = {"name": "grip", "where": "Z == 1", "uz": "0.25*t"}
    case = block(material=[STIFF["guccione"] | {"density": 1}], constraint=[CLAMP, pull], scheme=STATIC)
    at_once, gently = (
        history(case.updated({"time": {"step": step, "end": 1}, "solver.max_splits": 0})) for step in (1, 0.2)
    )
    assert at_once["grip_fz"][-1] == pytest.approx(gently["grip_fz"][-1], rel=1e-9)


def test_frames_have_fibres_only_where_the_case_has():
    """These have no direction on the edge X = Y = 0, which holds points of the frame."""
    case = block(material=[RUBBER | {"fibre": ["-Y", "X", 0]}], initial=twisting(1.0), output=FRAMES)
    errors = []
    for subdivisions in (4, 8):
        frame = run(case.updated({"mesh.subdivisions": [subdivisions, subdivisions, 1]}), steps=0).frame(0)
        X, Y, _ = frame.points.T
        radius = np.hypot(X, Y)
        is_far = radius > 0.49
        exact = np.column_stack([-Y, X, 0 * X])[is_far] / radius[is_far, None]
        errors.append(mismatch(frame["fibre"][is_far], exact))
    # They are recovered from the quadrature points, as the stresses are.
    assert np.log2(errors[0] / errors[1]) > 1.8
    assert mismatch(np.linalg.norm(frame["fibre"], axis=1), 1) < 1e-12
    assert set(run(case.updated({"output.fields": "fibre"}), steps=1).frame(0).point_data) == {
        "fibre",
        "node",
    }
    with pytest.raises(ge.InputError, match="output.fields: this case has no 'fibre'"):
        block(output={"fields": ["fibre"]})
