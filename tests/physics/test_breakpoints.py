"""Steps are split where they would pass over a load or a motion, and nowhere else."""

import numpy as np
import pytest
from small_cases import FAULTS, ROLLERS, RUBBER, STATIC, block, history, imbalance, run

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.loading.schedule import Schedule
from gpuelasto.stepping.schemes import Weights

DENSE = np.linspace(0, 1, 2001)
NOISE = np.random.default_rng(0).normal(size=len(DENSE))
STAIRS = np.arange(80) // 2 / 40 + np.arange(80) % 2 * 1e-4, (np.arange(80) + 1) // 2 / 40
CURVES = {
    "blow": {"points": [[0, 0], [0.11, 0], [0.12, 100], [0.13, 0]]},
    "saw": {"points": [[0, 0], [0.08, 1]], "repeat": True},
    "stairs": {"points": np.column_stack(STAIRS)},
    "wave": {"points": np.column_stack([DENSE, np.sin(6 * DENSE)])},
    "sparse_wave": {"points": np.column_stack([DENSE, np.sin(6 * DENSE)])[::50]},
    "measured": {"points": np.column_stack([DENSE, np.maximum(np.sin(3 * DENSE - 1), 0) + 0.01 * NOISE])},
    "sampled_blow": {"points": np.column_stack([DENSE, np.exp(-(((DENSE - 0.33) / 0.005) ** 2))])},
}


def pushed(traction, **tables):
    load = [{"where": "X == 0", "traction": [traction, 0, 0]}]
    curves = {name: curve for name, curve in CURVES.items() if name in traction}
    return block(**{"curves": curves, "load": load, "time": {"step": 0.1, "end": 1}} | tables)


def planned(case):
    """The ends of all parts, and the notes."""
    schedule = Schedule(prepare(case), Weights.of(case.scheme))
    notes = {}
    shares = [step + np.array(schedule.plan(0.1 * step, 0.1, notes)[1:]) for step in range(10)]
    return 0.1 * np.concatenate([[0], *shares]), list(notes.values())


def fault(name, *overrides, **options):
    return run(ge.load_case(FAULTS / f"{name}.toml", ["output.every=0", *overrides]), **options)


@pytest.mark.parametrize(
    ("traction", "impulse", "tolerance"),
    [
        ("blow(t)", 1, 1e-7),
        ("blow(mod(t, 0.3))", 3, 1e-7),
        ("(Y < 0.1)*blow(t)*(Z < 0.1)", 1, 1e-7),
        ("saw(t)", 0.49, 1e-7),
        ("stairs(t)", 0.5125 - 5e-5, 1e-7),
        ("100 if 0.11 < t < 0.12 else 0", 1, 1e-7),
        ("abs(t - 0.55) < 1e-5", 2e-5, 1e-4),
        ("max(0, 1 - abs(t - 0.1)/0.003)", 0.003, 1e-7),
        ("sin(7*t) > 0.99999", 2 * np.arccos(0.99999) / 7, 1e-6),
        ("max(0, (t - 0.21)*(0.24 - t))", 0.03**3 / 6, 0.01),
        ("sin(pi*t/0.004)*(t < 0.004)", 0.008 / np.pi, 0.01),
        *((f"exp(-((t - 0.33)/{width})^2)", width * np.pi**0.5, 0.01) for width in (1e-5, 1e-3, 0.02, 0.06)),
        ("sampled_blow(t)", 0.005 * np.pi**0.5, 0.01),
        ("exp(-((t - 0.3)/1e-4)^2)", 1e-4 * np.pi**0.5, 0.01),
        ("exp(-t/0.001)", 0.001, 0.01),
        ("sin(20*pi*t)^2", 0.5, 0.01),
    ],
)
def test_the_parts_give_a_pulse_its_impulse(traction, impulse, tolerance):
    case = pushed(traction)
    ends, notes = planned(case)
    middles = prepare(case).surface_loads[0].traction[0].evaluate(t=(ends[1:] + ends[:-1]) / 2, Y=0, Z=0)
    assert np.diff(ends) @ middles == pytest.approx(impulse, rel=tolerance) and not notes


@pytest.mark.parametrize(
    "traction",
    [
        *("t", "t^2", "t^5", "sin(8*t)", "sin(9*t - 5*Y)", "exp(-((t - 0.5)/0.2)^2)"),
        *("min(t, 0.3)", "min(t, 0.3000001)", "t > 0.3", "sin(t)^2 + cos(t)^2 - 1"),
        *("wave(t)", "sparse_wave(t)", "measured(t)"),
    ],
)
def test_a_load_that_the_steps_follow_splits_none(traction):
    ends, notes = planned(pushed(traction))
    assert len(ends) == 11 and not notes


@pytest.mark.parametrize(
    "tables",
    [
        {"constraint": [{"where": "Z == 0", "un": "blow(t)"}]},
        {"constraint": [{"at": [0, 0, 0], "ux": "blow(t)"}]},
        {"load": [{"body_force": [0, "x*blow(t)", 0]}]},
        {"load": [{"where": "Z == 0", "pressure": "blow(t)"}]},
        {"load": [{"where": "Z == 1", "closure": [0.5, 0.5, 2], "volume_ratio": "1 + blow(t)"}]},
        {
            "contact": [
                {"plane": {"point": [0, 0, -1], "normal": [0, 0, 1]}, "displacement": ["blow(t)", 0, 0]}
            ]
        },
        {"material": [RUBBER | {"fibre": [0, 0, 1], "active_stress": "blow(t)"}]},
    ],
)
@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_everything_that_depends_on_time_is_followed(tables, scheme):
    ends, _ = planned(block(curves={"blow": CURVES["blow"]}, scheme={"name": scheme}, **tables))
    assert ends[:6] == pytest.approx([0, 0.1, 0.11, 0.12, 0.13, 0.2], abs=1e-9)


@pytest.mark.parametrize(
    ("case", "told"),
    [
        (pushed("blow(t)", solver={"max_splits": 0}), "solver.max_splits"),
        (pushed("sin(1e5*t)"), "solver.max_splits"),
        (pushed("abs(t - 0.55) < 1e-9"), "too brief"),
        (block(constraint=[{"where": "Z == 0", "ux": "0.1*(t > 0.55)"}]), "has a jump"),
    ],
)
def test_what_cannot_be_followed_is_told(case, told):
    (note,) = planned(case)[1]
    assert told in note


@pytest.mark.parametrize("step", [0.1, 0.08])
def test_a_blow_within_a_step_gives_its_momentum(step):
    rows = fault("missed-pulse", f"time.step={step}").history
    assert rows["Lx"][2:] == pytest.approx(1, rel=1e-7) and imbalance(rows) < 1e-12
    assert rows["substeps"][1:4].tolist() == [1, 4, 1]


@pytest.mark.parametrize(("rho_infinity", "step"), [(0.5, 0.1), (0.9, 0.065), (0, 0.13)])
def test_generalized_alpha_does_not_carry_a_blow_on(rho_infinity, step):
    scheme = "scheme.name=generalized-alpha", f"scheme.rho_infinity={rho_infinity}"
    assert fault("missed-pulse", *scheme, f"time.step={step}").history["Lx"][-1] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("motion", ["travel(t)", "0.5", "0.5*(t > 0)"])
def test_a_fast_ramp_relaxes_from_its_own_end(motion):
    rows = fault("fast-ramp-relaxation", f"constraint[3].uz={motion}").history
    t = rows["time"][1:]
    exact = (1.5**2 - 1 / 1.5 + 3 * np.log(1.5) * (2 * np.exp(-2 * t) + np.exp(-t / 20))) / 1.5
    assert rows["grip_fz"][1:] == pytest.approx(exact, rel=1e-3)


def test_a_static_pulse_leaves_its_memory():
    """Stretched from 0.3 to 0.6, the branch is left at q = (exp(-0.3/tau) - 1) ln 1.5, and then relaxes."""
    grip = {"name": "grip", "where": "Z == 1", "uz": "0.5*(0.3 < t < 0.6)"}
    material = RUBBER | {"prony": [{"mu": 2, "tau": 0.5}]}
    case = block(material=[material], constraint=[*ROLLERS, grip], scheme=STATIC, time={"step": 1, "end": 1})
    exact = 3 * 2 * np.log(1.5) * np.expm1(-0.3 / 0.5) * np.exp(-0.4 / 0.5)
    assert history(case)["grip_fz"][1] == pytest.approx(exact, rel=2e-3)


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
def test_a_run_that_is_extended_in_the_middle_of_a_pulse_is_the_unbroken_one(tmp_path, scheme):
    case = pushed("exp(-((t - 0.205)/0.01)^2)", scheme={"name": scheme}, time={"step": 0.1, "end": 0.4})
    run(case.updated({"time.end": 0.2}), output=tmp_path)
    resumed = history(case, output=tmp_path, resume=True)
    unbroken = history(case)
    assert [name for name in unbroken if (resumed[name] != unbroken[name]).any()] == ["seconds"]
    assert unbroken["substeps"][2:4].min() > 1
