"""A force is paired with its own time and travel."""

import numpy as np
import pytest
from product_support import run_block
from small_cases import FAULTS, ROLLERS, STATIC, block, history, run, vector

import gpuelasto as ge
from gpuelasto.output.plots import history_figure


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
def test_the_force_leads_its_travel_by_the_loss_angle(scheme):
    overrides = ["time.end=0.4", "output.every=0", f"scheme.name={scheme}"]
    rows = history(ge.load_case(FAULTS / "loss-angle.toml", overrides))
    w = 2 * np.pi * 15
    phasors = np.exp(-1j * w * rows["force_time"][-48:])
    force, travel = (rows[name][-48:] @ phasors for name in ("top_fz", "top_dz"))
    branches = ((0.08, 0.1), (0.1, 0.01), (0.15, 0.001))
    modulus = 0.6 + sum(mu * 1j * w * tau / (1 + 1j * w * tau) for mu, tau in branches)
    assert np.angle(force / travel, deg=True) == pytest.approx(np.angle(modulus, deg=True), abs=0.1)
    assert abs(np.angle(-travel, deg=True)) < 0.1  # -cos(w t), at force_time


def test_in_statics_a_travel_is_the_mean_over_the_surface_or_that_of_the_obstacle():
    """A cube that is squeezed to 0.7 widens by 0.7^(-1/2), and the mean over its side is half of that."""
    plate = {"plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}, "displacement": [0, 0, "-0.3*t"]}
    corner = {"name": "tip", "at": [1, 1, 0], "uz": 0}  # The probe has this name too.
    rollers = [*ROLLERS[:2], {"where": "Z == 0", "uz": 0}]
    case = block(
        constraint=[*rollers, corner],
        contact=[{"name": "plate", **plate}],
        scheme=STATIC,
        time={"step": 0.5, "end": 1},
    )
    rows = history(case)
    wider = 0.7**-0.5 - 1
    assert (rows["force_time"] == rows["time"]).all()
    assert vector(rows, "plate_d").tolist() == [[0, 0, 0], [0, 0, -0.15], [0, 0, -0.3]]
    assert vector(rows, "X_d")[-1] == pytest.approx([0, wider / 2, -0.15], abs=1e-4)
    assert vector(rows, "tip_d")[-1] == pytest.approx([rows["tip_ux"][-1], rows["tip_uy"][-1], 0], abs=1e-9)


def test_plot_draws_a_force_against_its_travel_and_at_its_time():
    result = run_block(None, steps=3)
    axes = {each.get_title("left"): each for each in history_figure({"run": result}).axes}
    (line,) = axes["Force against displacement"].lines
    assert np.abs(line.get_xdata()) == pytest.approx([0.01, 0.03, 0.05])
    assert axes["Reaction forces"].lines[0].get_xdata() == pytest.approx([0, 0.05, 0.15, 0.25])


def test_a_history_without_these_columns_is_resumed_and_drawn(tmp_path):
    case = block(constraint=ROLLERS, load=[{"where": "Z == 1", "pressure": "t"}], scheme=STATIC)
    columns = list(run(case, output=tmp_path, steps=2).history)
    kept = columns.index("force_time")
    path = tmp_path / "history.csv"
    path.write_text("".join(",".join(line.split(",")[:kept]) + "\n" for line in path.read_text().split()))
    resumed = run(case, output=tmp_path, resume=True)
    assert list(resumed.history) == columns[:kept] and resumed.history["step"][-1] == 5
    assert "Z against tip" in str(history_figure({"run": resumed}).axes[0].get_legend().texts[-1])
