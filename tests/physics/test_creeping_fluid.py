"""A fluid that creeps between the body and its obstacles, against states that are known exactly."""

from dataclasses import replace

import cell_meshes
import numpy as np
import pytest
from contact_cases import from_cells
from section_cases import slab
from small_cases import ROLLERS, STATIC, block, history, imbalance, run, said

import gpuelasto as ge
from gpuelasto.solvers.descent import Descent
from gpuelasto.solvers.progress import Attempt
from gpuelasto.stepping.static_advance import StaticAdvancer

SIDES_AND_BASE = "X == 0 or X == 1 or Y == 0"
FLOOR = {"name": "floor", "where": "Y == 0", "plane": {"point": [0, 0], "normal": [0, 1]}}


def stages(first_step, second_step):
    return {
        "scheme": STATIC,
        "time": None,
        "stage": [
            {"name": "fit", "time": {"step": first_step, "end": 1}},
            {"name": "fill", "time": {"step": second_step, "end": 2}},
        ],
    }


def valve(pressure, where=SIDES_AND_BASE, end=2, parameters=None, **fluid):
    """A square between rollers, which a pressure of 1 holds on the floor. So it seals up to exactly 1."""
    oil = {"name": "oil", "where": where, "pressure": pressure, "wetted_from": [0, 0.5]}
    return slab(
        parameters=parameters or {},
        constraint=[{"where": "X == 0 or X == 1", "ux": 0}],
        support=[{"where": "Y == 1", "stiffness": 2}],
        contact=[FLOOR],
        load=[{"where": "Y == 1", "pressure": 1}, oil | fluid],
        scheme=STATIC,
        time={"step": 0.2, "end": end},
    )


def test_a_valve_opens_at_its_contact_pressure_and_the_far_side_drains_when_it_closes():
    result = run(valve("1.5*(1 - abs(t - 1))"))
    rows = {name: result.history[name][1:] for name in result.history}
    pressure = 1.5 * (1 - np.abs(rows["time"] - 1))
    assert rows["oil_pressure"] == pytest.approx(pressure)
    assert rows["oil_wetted"] == pytest.approx(np.where(pressure > 1, 3, 1), abs=1e-3)
    lift = np.maximum(pressure - 1, 0) / 2
    assert rows["tip_uy"] == pytest.approx(lift, abs=1e-4)
    assert rows["floor_peak"] == pytest.approx(np.where(pressure > 1, 0, 1), abs=1e-3)
    (note,) = said(result, "leaks")
    assert "t = 0.8 " in note and "past all of a contact" in note


def test_dry_at_tells_when_the_fluid_gets_there():
    (note,) = said(run(valve("1.5*t", end=1, dry_at=[1, 0.5])), "dry_at")
    assert "t = 0.8 " in note and "leaks" in note
    assert not run(valve("0.99*t", end=1, dry_at=[1, 0.5])).info["notes"]


def test_fluid_that_has_got_behind_a_valve_closes_it_and_stays_while_the_pressure_lasts():
    """It comes from the left, and finds the right half of the top."""
    result = run(valve("1.5*(1 - abs(t - 1))", f"{SIDES_AND_BASE} or (Y == 1 and X >= 0.5)"))
    rows = result.history
    assert rows["oil_wetted"][[3, 7]] == pytest.approx([1, 1], abs=0.05)
    assert (rows["oil_wetted"][4:7] > 2.4).all() and (
        rows["floor_peak"][4:7] > rows["oil_pressure"][4:7]
    ).all()
    assert len(said(result, "leaks")) == 1


def test_an_inlet_under_a_contact_is_told():
    result = run(valve("0.5*t", end=0.4, wetted_from=[0.5, 0]))
    assert said(result, "cannot enter") and not said(result, "leaks")
    assert result.history["oil_wetted"][-1] == 0


def test_a_run_that_starts_from_another_takes_over_its_wet_region(tmp_path):
    run(valve("0.5*t", end=0.4), output=tmp_path)
    rows = history(valve("0.2 + t", end=0.2).updated({"initial.state": str(tmp_path)}))
    assert rows["oil_wetted"] == pytest.approx([1, 1], abs=1e-3)


def test_a_descent_that_fails_leaves_the_fluid_where_it_was(monkeypatch):
    def open_the_valve_in_vain(descent, sway, solution, mode):
        descent._newton.solve(replace(solution, time=1.0), Attempt())
        return False

    case = valve("1.5*t", end=0.2)
    undisturbed = history(case)
    monkeypatch.setattr(StaticAdvancer, "_new_instability", lambda *_: True)
    monkeypatch.setattr(StaticAdvancer, "_settle", lambda self, *found: self._descent.settle(*found[:2]))
    monkeypatch.setattr(Descent, "_settles_by", open_the_valve_in_vain)
    rows = history(case)
    assert rows["newton_iterations"][-1] > undisturbed["newton_iterations"][-1]
    for name in ("oil_wetted", "oil_volume", "floor_fy"):
        assert rows[name] == pytest.approx(undisturbed[name], abs=1e-9)


def test_a_script_may_set_the_pressure():
    simulation = ge.Simulation(valve("p", parameters={"p": 0.5}), backend="cpu", threads=1)
    for pressure, area in ((0.5, 1), (1.4, 3), (0.7, 1)):
        simulation.set({"p": pressure})
        row = simulation.step().row
        assert (row["oil_pressure"], row["oil_wetted"]) == pytest.approx((pressure, area), abs=1e-3)


def indented(step):
    """Half of a square under a roller of radius 4, with fluid on all that is free."""
    roller = {
        "name": "roller",
        "where": "Y == 1",
        "cylinder": {"point": [0, 5, 0], "axis": [0, 0, 1], "radius": 4},
        "displacement": [0, "-0.015*fit(t)"],
    }
    oil = {"name": "oil", "where": "X == 1 or Y == 1", "pressure": "2*fill(t)", "wetted_from": [1, 0.5]}
    held = [{"where": "X == 0", "ux": 0}, {"where": "Y == 0", "uy": 0}]
    return slab(cells=(24, 8), constraint=held, contact=[roller], load=[oil], **stages(step, 0.5))


@pytest.mark.heavy
def test_the_front_is_at_the_edge_of_hertzs_contact_and_a_pressure_all_round_changes_no_shape():
    result = run(indented(1 / 8))
    rows = result.history
    fitted = slice(1, 9)
    half_width = np.sqrt(4 * 2 * -rows["roller_fy"][fitted] * 4 / (np.pi * 4))
    outline = 2 + rows["tip_ux"][fitted] + rows["tip_uy"][fitted]
    front = outline - rows["oil_wetted"][fitted]
    assert front == pytest.approx(half_width, abs=0.5 / 48)  # half the spacing of the points
    assert (np.diff(front) > 0).all()

    # Were the front's one point wrongly dry, the body would move by p h/μ, which is over ten times `tip_ux`.
    assert rows["tip_ux"][9:] == pytest.approx(rows["tip_ux"][8], rel=0.01)
    assert rows["oil_wetted"][9:] == pytest.approx(rows["oil_wetted"][8], abs=1e-3)
    assert rows["roller_peak"][9:] - rows["roller_peak"][8] == pytest.approx([1, 2], rel=2e-3)
    assert not result.info["notes"]


def squeezed_cube(**tables):
    """An eighth of a block between smooth plates. The fluid stops at the edge of the lid's contact."""
    lid = {
        "name": "lid",
        "plane": {"point": [0, 0, 1], "normal": [0, 0, -1]},
        "displacement": [0, 0, "-0.2*fit(t)"],
    }
    where = "X == 1 or Y == 1 or Z == 1"
    oil = {"name": "oil", "where": where, "pressure": "3*fill(t)", "wetted_from": [1, 0.5, 0.5]}
    return block(**{"constraint": ROLLERS, "contact": [lid], "load": [oil], **stages(0.5, 0.5), **tables})


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["splines", "tetrahedra", "hexahedra", "wedges"])
def test_on_solids_the_contact_pressure_rises_by_the_fluids(tmp_path, kind):
    tables = {} if kind == "splines" else from_cells(cell_meshes.box(kind, (2, 2, 1)), tmp_path)
    result = run(squeezed_cube(output={"every": 4}, **tables))
    rows = result.history
    height = 0.8 - rows["lid_gap"][2:]
    assert rows["oil_wetted"][2:] == pytest.approx(2 * np.sqrt(height), rel=1e-5)
    assert rows["lid_peak"][2:] == pytest.approx(1 / height - height**2 + [0, 1.5, 3], rel=1e-5)
    frame = result.frame(-1, deformed=False)
    X, Y, Z = frame.points.T
    is_on_side = np.isclose(np.maximum(X, Y), 1)
    assert (frame["wetted"] == is_on_side).all()


def test_of_two_fluids_each_keeps_its_side_and_the_stronger_takes_all_when_it_leaks():
    case = valve("1.5*t", end=1)
    air = {"name": "air", "where": SIDES_AND_BASE, "pressure": 0.1, "wetted_from": [1, 0.5]}
    rows = history(case.updated({"load[2]": air}))
    assert rows["air_wetted"][1:] == pytest.approx([1, 1, 1, 0, 0], abs=1e-3)
    assert rows["tip_uy"][-1] == pytest.approx(0.25)


@pytest.mark.heavy
def test_in_dynamics_its_work_keeps_the_balance():
    case = valve("1.5*t").updated({"scheme.name": "energy-momentum", "time.step": 0.05})
    rows = history(case)
    assert rows["oil_wetted"][[5, -1]] == pytest.approx([1, 3], abs=1e-3)
    assert rows["oil_volume"][-1] == pytest.approx(rows["tip_uy"][-1], abs=1e-3)
    assert imbalance(rows) < 1e-9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"wetted_from": [9, 0]},
            r"wetted_from: .* is 8 from the load's surface, whose nearest point is \[1, 0, 0\]",
        ),
        ({"dry_at": [0, -7]}, "dry_at: .* is 7 from"),
        ({"wetted_from": [0, 0, 1]}, "off the section"),
        ({"wetted_from": None, "dry_at": [1, 0]}, "dry_at: needs wetted_from"),
        ({"pressure": None, "volume_ratio": 1}, "wetted_from: is for the fluid of a pressure"),
        ({"closure": [0, 0]}, "closure: conflicts with wetted_from"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(ge.InputError, match=message):
        run(valve(1).updated({f"load[1].{key}": value for key, value in keys.items()}))
