"""A step much shorter than the one before it must not show as a force."""

from pathlib import Path

import numpy as np
import pytest
from small_cases import history, run

import gpuelasto as ge
from gpuelasto.stepping.splitting import Splitting

SHAKEN = ge.load_case(Path(__file__).parents[1] / "faults" / "short-last-step.toml").updated(
    {"output.every": 0, "material.0.mu": 1, "probe": [{"name": "side", "at": [0, 0.5, 0.5]}]}
)
SCHEMES = ["energy-momentum", "generalized-alpha"]


def exact(rows, scheme):
    """The force that shakes the unit block, at the time that each row's belongs to."""
    share = 2 / 3 if scheme == "generalized-alpha" else 0.5
    return 0.9 * np.cos(3 * (rows["time"][:-1] + share * np.diff(rows["time"])))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("last", [3e-5, 0.05, 0.45])
def test_a_short_last_step_gives_the_true_force_and_pressure(scheme, last):
    result = run(SHAKEN.updated({"scheme.name": scheme, "time.end": (15 + last) * SHAKEN.time.step}))
    rows, force = result.history, exact(result.history, scheme)[-1]
    assert rows["shaker_fx"][-1] == pytest.approx(force, abs=0.018)
    assert rows["side_p"][-1] == pytest.approx(force / 2, abs=0.009)
    assert any("extrapolated" in note for note in result.info["notes"])


def test_a_run_resumed_before_its_short_step_reports_the_same(tmp_path):
    whole = history(SHAKEN)
    assert whole["shaker_fx"][-1] == pytest.approx(-0.891, rel=0.02)
    history(SHAKEN, output=tmp_path, steps=30)
    resumed = history(SHAKEN, output=tmp_path, resume=True)
    assert (resumed["shaker_fx"][-1], resumed["side_p"][-1]) == (whole["shaker_fx"][-1], whole["side_p"][-1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_finely_split_step_gives_the_true_force_and_pressure(scheme):
    simulation = ge.Simulation(SHAKEN.updated({"scheme.name": scheme}), backend="cpu", threads=1)
    states = [next(simulation) for _ in range(16)]
    simulation._engine.stepper.analysis.advancer.splitting = Splitting(depth=6, patience=100)
    last = next(simulation)
    force = 0.9 * np.cos(3 * (states[-1].time + last.time) / 2)
    assert last["substeps"] == 64
    assert last["shaker_fx"] == pytest.approx(force, abs=0.018)
    assert last["side_p"] == pytest.approx(force / 2, abs=0.009)
