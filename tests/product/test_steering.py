"""Simulation.step, set, save and restore."""

import numpy as np
import pytest
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, history

import gpuelasto as ge

TOP = {"name": "top", "where": "Z == 1"}
PLATEN = {"name": "platen", "plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}, "friction": 0.4}


def simulation(**tables):
    return ge.Simulation(block(**tables), backend="cpu", threads=1)


def steered(sim, values):
    sim.set(values)
    return sim.step()


def results(state):
    return {name: value for name, value in state.row.items() if name != "seconds"}


def set_up(sim):
    """What a new set-up or a new kernel would change."""
    engine = sim._engine
    return engine.stepper.analysis, engine.stepper.seconds_by_phase["set-up"], len(engine.backend.sources)


def test_step_and_the_iterator_take_the_same_steps():
    tables = {"initial": {"velocity": ["Z", 0, 0]}, "constraint": [CLAMP], "time": {"step": 0.1, "end": 0.3}}
    stepped = simulation(**tables)
    states = [stepped.state, stepped.step(), next(stepped), stepped.step()]
    assert list(map(results, states)) == list(map(results, simulation(**tables)))
    assert stepped.state is states[-1] and list(stepped) == []
    with pytest.raises(ge.InputError, match="has reached its end, t = 0.3"):
        stepped.step()


def test_a_load_and_a_modulus_change_with_no_new_set_up():
    sim = simulation(
        parameters={"s": 0, "mu": 1, "twice": "2*s"},
        material=[RUBBER | {"mu": "mu"}],
        constraint=ROLLERS,
        load=[{"where": "Z == 1", "traction": ["0*s", "0*s", "twice/2*(1 + 0*z)"]}],
        time={"step": 1, "end": 6},
        scheme=STATIC,
    )
    steered(sim, {"s": 0.1})
    before = set_up(sim)
    for stretch, mu in [(1.2, 1), (1.5, 1), (1.4, 3), (1, 3), (0.9, 0.5)]:
        state = steered(sim, {"s": mu * (stretch - stretch**-2), "mu": mu})
        assert 1 + state["tip_uz"] == pytest.approx(stretch, rel=1e-10)
    assert set_up(sim) == before


EVERYTHING = {
    "material": [
        RUBBER
        | {"mu": "mu", "density": "rho", "viscosity": "eta", "bulk_modulus": "kappa"}
        | {"prony": [{"mu": 1, "tau": "tau"}], "fibre": [0, "lean", 1], "active_stress": "a*t"}
    ],
    "constraint": [CLAMP],
    "support": [{"name": "bed", "where": "X == 0", "stiffness": "k", "damping": "k/10"}],
    "load": [{"where": "Y == 1", "pressure": "p*t + q*t"}, {"body_force": ["g", 0, 0.1]}],
}
FIRST = {
    "mu": 1,
    "rho": 1,
    "eta": 0.1,
    "kappa": 50,
    "tau": 1,
    "lean": 0,
    "a": 0,
    "k": 0,
    "p": 0,
    "q": 0,
    "g": 0,
}
OTHER = {
    "mu": 2,
    "rho": 3,
    "eta": 0.3,
    "kappa": 20,
    "tau": 0.2,
    "lean": 1,
    "a": 2,
    "k": 5,
    "p": 1,
    "q": 0.5,
    "g": 1,
}


def test_parameters_that_are_set_at_rest_give_the_run_that_began_with_them():
    sim = simulation(parameters=FIRST, **EVERYTHING)
    start = sim.save()
    sim.step()
    before = set_up(sim)
    sim.restore(start)
    sim.set(OTHER)
    rows = [sim.step() for _ in range(3)]
    expected = history(block(parameters=OTHER, **EVERYTHING), steps=3)
    for name in ("tip_ux", "tip_uy", "tip_uz", "tip_p", "bed_fx", "work", "dissipation", "kinetic"):
        assert [row[name] for row in rows] == pytest.approx(expected[name][1:], rel=1e-9), name
    assert set_up(sim) == before


def test_what_a_parameter_does_to_the_energy_counts_as_work():
    sim = simulation(parameters=OTHER, **EVERYTHING)
    sim.step()
    for values in ({"mu": 4}, {"k": 1, "rho": 1}, {"kappa": 100, "lean": 0.3}, {"eta": 0}, {"mu": 1000}):
        saved = sim.save()
        state = steered(sim, values)
        assert abs(state["energy_error"]) < 1e-12 * state["hamiltonian"], values
        sim.restore(saved)


def test_a_steered_obstacle_drags_the_body_as_one_on_a_curve_does():
    tables = {"constraint": [CLAMP], "scheme": STATIC, "time": {"step": 1, "end": 3}}
    way = [(0, -0.05), (0.02, -0.08), (0.1, -0.08)]
    curves = {
        name: {"points": [[t, v] for t, v in enumerate([0, *values])]}
        for name, values in zip("dh", np.transpose(way).tolist(), strict=True)
    }
    expected = history(
        block(curves=curves, contact=[PLATEN | {"displacement": ["d(t)", 0, "h(t)"]}], **tables)
    )
    platen = PLATEN | {"plane": {"point": [0, 0, "1 + h"], "normal": [0, 0, -1]}, "displacement": ["d", 0, 0]}
    sim = simulation(parameters={"d": 0, "h": 0}, contact=[platen], **tables)
    rows = [steered(sim, {"d": d, "h": h}) for d, h in way]
    for name in ("platen_fx", "platen_fz", "tip_ux", "work", "dissipation", "platen_dx"):
        assert [row[name] for row in rows] == pytest.approx(expected[name][1:], rel=1e-7, abs=1e-12), name
    assert rows[-1]["platen_fx"] > 0.01


@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_a_restored_step_repeats_bit_for_bit_also_across_a_joint(linear):
    sim = simulation(
        parameters={"d": 0},
        material=[RUBBER | {"prony": [{"mu": 2, "tau": 0.4}]}],
        constraint=[CLAMP],
        contact=[PLATEN | {"displacement": [0, 0, "-0.05*press(t) - d"]}],
        time=None,
        stage=[
            {"name": "press", "time": {"step": 0.5, "end": 1}, "scheme": STATIC},
            {"time": {"step": 0.1, "end": 1.3}},
        ],
        solver={"linear": linear},
    )
    saves, rows = [], []
    for _ in range(4):
        saves.append(sim.save())
        rows.append(results(sim.step()))
    for step in (1, 3, 0, 2):
        sim.restore(saves[step])
        assert results(steered(sim, {"d": 0.01}))["platen_fz"] < rows[step]["platen_fz"]
        sim.restore(saves[step])
        assert sim.state.step == step and results(sim.step()) == rows[step]


def test_a_frame_belongs_to_the_state_that_the_simulation_is_in():
    sim = simulation(parameters={"d": 0}, constraint=[*ROLLERS, TOP | {"uz": "d"}], scheme=STATIC)
    start = sim.save()
    first = steered(sim, {"d": 0.1})
    kept = sim.save()
    sim.restore(start)
    assert steered(sim, {"d": 0.2}).frame()["displacement"][:, 2].max() == pytest.approx(0.2)
    with pytest.raises(ge.InputError, match="has left step 1"):
        first.frame()
    sim.restore(kept)
    assert sim.state is first and first.frame()["displacement"][:, 2].max() == pytest.approx(0.1)
    assert sim.step()["tip_uz"] == pytest.approx(0.1)


def test_a_step_that_fails_can_be_taken_again_with_other_parameters():
    tables = {"constraint": [*ROLLERS, TOP | {"uz": "d"}], "solver": {"max_splits": 1}}
    sim = simulation(parameters={"d": 0, "mu": 1}, material=[RUBBER | {"mu": "mu"}], **tables)
    steered(sim, {"d": 0.02})
    with pytest.raises(ge.SolveError):
        steered(sim, {"d": -1.5, "mu": 2})
    state = steered(sim, {"d": 0.05, "mu": 1})
    assert state.step == 2 and state["tip_uz"] == pytest.approx(0.05)
    assert abs(state["energy_error"]) < 1e-12 * state["hamiltonian"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"L": 2}, "parameters.L: cannot change.*geometry.box"),
        ({"p": 2, "n": 3}, "parameters.n: cannot change.*mesh.subdivisions"),
        ({"half": 0.1}, "parameters.half: cannot change.*time.step"),
        ({"floor": 1}, "no parameter 'floor'"),
        ({"low": 1}, r"parameters.low: cannot change.*constraint\[0\].where"),
        ({"tip": 0.5}, r"parameters.tip: cannot change.*probe\[0\].at"),
        ({"p": 2, "v": 1}, r"parameters.v: cannot change.*only \[initial\] uses it"),
        ({"mu": -1}, "must be positive(.|\n)*setting mu"),
        ({"p": float("nan")}, "finite"),
        ([("p", 1)], "as a dict"),
    ],
)
def test_a_parameter_that_cannot_change_is_refused_by_name_and_none_is_changed(values, message):
    sim = simulation(
        parameters={
            "L": 1,
            "n": 2,
            "half": 0.05,
            "dt": "2*half",
            "low": 0,
            "tip": 1,
            "mu": 1,
            "p": 0,
            "v": 0,
        },
        initial={"velocity": ["v*Z", "p*Z", 0]},
        geometry={"box": [[0, 0, 0], ["L", 1, 1]]},
        mesh={"subdivisions": ["n", 1, 2]},
        material=[RUBBER | {"mu": "mu"}],
        constraint=[CLAMP | {"where": "Z == low"}],
        load=[{"where": "Z == 1", "pressure": "p"}],
        probe=[{"name": "tip", "at": [1, 1, "tip"]}],
        time={"step": "dt", "end": 1},
    )
    with pytest.raises(ge.InputError, match=message):
        sim.set(values)
    assert sim.step()["hamiltonian"] == 0


def test_only_its_own_saves_are_restored():
    with pytest.raises(ge.InputError, match="same simulation"):
        simulation().restore(simulation().save())


def two_stages(second_scheme):
    first = {"name": "a", "time": {"step": 1, "end": 1}, "scheme": STATIC}
    second = {"name": "b", "time": {"step": 0.5, "end": 2}, "scheme": second_scheme}
    return {"time": None, "stage": [first, second]}


def test_a_stage_that_cannot_begin_is_mended_by_a_parameter():
    top = TOP | {"uz": "d", "stages": ["b"]}
    sim = simulation(parameters={"d": 0.3}, constraint=[*ROLLERS, top], **two_stages(None))
    sim.step()
    with pytest.raises(ge.InputError, match="differs from that of the stage before"):
        sim.step()
    assert steered(sim, {"d": 0})["kinetic"] == 0


@pytest.mark.parametrize(
    ("formula", "acts_in", "expected"),
    [("d/t", "b", [0, 0.2 / 1.5, 0.15]), ("d*sqrt(1 - t)", "a", [0, 0, 0])],
)
def test_a_steered_motion_need_only_be_finite_in_its_own_stages(formula, acts_in, expected):
    top = TOP | {"uz": formula, "stages": [acts_in]}
    sim = simulation(parameters={"d": 0.05}, constraint=[*ROLLERS, top], **two_stages(STATIC))
    found = [steered(sim, {"d": d})["tip_uz"] for d in (0.1, 0.2, 0.3)]
    assert found == pytest.approx(expected, abs=1e-12)


def test_an_active_fibre_that_is_turned_is_not_taken_for_a_snap():
    muscle = RUBBER | {"fibre": [0, "lean", 1], "active_stress": "0.1*t"}
    tables = {"constraint": [CLAMP], "scheme": STATIC, "time": {"step": 1, "end": 2}}
    sim = simulation(parameters={"lean": 0}, material=[muscle], **tables)
    sim.step()
    state = steered(sim, {"lean": 1})
    assert state["dissipation"] == 0 and state["substeps"] == 1


WALLS = [*ROLLERS, {"where": "X == 1", "ux": 0}, {"where": "Y == 1", "uy": 0}]


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([*WALLS, TOP | {"uz": "d*b(t)"}], "changes the volume by -0.05"),
        ([*ROLLERS, {"at": [1, 1, 0], "uz": "d*b(t)"}], "already hold this point"),
    ],
)
def test_a_steered_motion_that_the_body_cannot_follow_is_refused_when_it_comes(constraints, message):
    sim = simulation(parameters={"d": 0}, constraint=constraints, **two_stages(STATIC))
    steered(sim, {"d": -0.1})
    with pytest.raises(ge.InputError, match=message):
        sim.step()
    assert steered(sim, {"d": 0})["volume"] == pytest.approx(1, rel=1e-12)
