"""Contact with rigid obstacles, against exact answers and the balance laws."""

import cell_meshes
import numpy as np
import pytest
from contact_cases import (
    GRAVITY,
    SLOPE,
    from_cells,
    hertz_errors,
    indented,
    on_a_slope,
    plane,
    sliding_rate,
    squeezed,
)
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

FLOOR = plane("floor", -0.02)
ROD = {"name": "rod", "cylinder": {"point": [0.3, 0, 1.6], "axis": [0, 2, 0], "radius": 0.6}}


def with_frames(**tables):
    return {"output": {"every": 100}} | tables


@pytest.mark.parametrize(("kind", "linear"), [("spline", "auto"), ("spline", "amg"), ("tetrahedra", "amg")])
def test_a_block_that_only_two_planes_hold_gives_the_uniaxial_force(tmp_path, kind, linear):
    body = {} if kind == "spline" else from_cells(cell_meshes.box(kind, (2, 2, 2)), tmp_path)
    result = run(squeezed(**with_frames(**body, solver={"linear": linear})))
    rows, frame = result.history, result.frame(-1)
    assert rows["floor_fz"][-1] == pytest.approx(0.6**-2 - 0.6, rel=2e-3)
    assert mismatch(rows["lid_fz"], -rows["floor_fz"]) < 1e-10 and not result.info["notes"]
    assert rows["lid_gap"][0] == pytest.approx(0.001) and -1e-4 < rows["lid_gap"][-1] < 0
    assert rows["substeps"].max() == 1 and not rows["dissipation"].any()
    heights, pressure = frame.points[:, 2], frame["contact_pressure"]
    assert mismatch(pressure[np.abs(heights - 0.5) > 0.4999], 1 / 0.6 - 0.6**2) < 2e-3
    assert not pressure[np.abs(heights - 0.5) < 1e-6].any()
    assert np.abs(frame["displacement"][:, :2].mean(axis=0)).max() < 1e-3  # nothing pushes it aside
    assert abs(rows["tip_ux"][-1] - rows["tip_uy"][-1]) < 1e-3  # or turns it


def test_a_given_stiffness_is_the_pressure_over_the_depth():
    rows = history(
        block(
            contact=[plane("floor", 0, stiffness=20)],
            load=[{"where": "Z == 1", "traction": [0, 0, "-t"]}],
            constraint=ROLLERS[:2],
            scheme=STATIC,
        )
    )
    assert mismatch(rows["floor_gap"], -rows["time"] / 20) < 1e-10


@pytest.mark.parametrize(("gap", "friction"), [(1e-3, 0), (0, 0.5), (3, 0.5)])
def test_a_static_body_falls_until_it_lands(gap, friction):
    load = [{"body_force": [f"{0.2 * friction}*t", 0, "-0.3*t"]}]
    result = run(block(contact=[plane("floor", -gap, friction=friction)], load=load, scheme=STATIC))
    rows = result.history
    assert mismatch(vector(rows, "floor_f"), np.outer(rows["time"], [-0.2 * friction, 0, 0.3])) < 1e-10
    assert np.abs(rows["energy_error"]).max() < 0.02 * rows["work"][-1] and not result.info["notes"]


def test_a_static_body_that_lands_on_a_corner_tips_onto_its_side():
    normal = np.array([0.15, 0.08, 1])
    ramp = {"name": "ramp", "plane": {"point": [0, 0, -0.01], "normal": normal}, "friction": 0.6}
    probes = [{"name": "far", "at": [1, 1, 0]}]
    rows = history(
        block(contact=[ramp], load=[{"body_force": [0, 0, "-0.1*t"]}], scheme=STATIC, probe=probes), steps=1
    )
    assert abs((vector(rows, "far_u")[1] + [1, 1, 0.01]) @ normal) < 1e-3 and rows["substeps"][1] == 1


def test_a_ball_stays_on_the_node_that_it_lands_on():
    ball = {
        "geometry": {"sphere": {"inner_radius": 0, "outer_radius": 1}},
        "mesh": {"subdivisions": 1},
        "probe": [],
    }
    load = [{"body_force": [0, 0, "-0.03*t"]}]
    result = run(
        block(contact=[plane("floor", -1.01, friction=0.5)], load=load, scheme=STATIC, **ball), steps=2
    )
    rows = result.history
    assert mismatch(rows["floor_fz"], 0.03 * rows["time"] * rows["volume"][0]) < 1e-10
    assert ["left so balanced" in note for note in result.info["notes"]] == [True]


@pytest.mark.parametrize("force", [[0, 0, "t"], ["t", 0, "-t"]])
def test_a_static_body_that_no_obstacle_stops_is_reported(force):
    case = block(
        contact=[FLOOR | {"friction": 0.2}],
        load=[{"body_force": force}],
        scheme=STATIC,
        solver={"max_splits": 1},
    )
    with pytest.raises(ge.SolveError, match="slides or lifts off"):
        history(case)


def test_a_grip_presses_a_body_onto_a_fixed_obstacle():
    grip = {"name": "grip", "where": "Z == 1", "uz": "-0.44*t"}
    rows = history(block(contact=[FLOOR], constraint=[grip], scheme=STATIC))
    assert rows["floor_fz"][-1] == pytest.approx(0.8**-2 - 0.8, rel=1e-3)
    assert mismatch(rows["grip_fz"], -rows["floor_fz"]) < 1e-10


@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_bounces_keep_the_energy_and_the_tangential_momentum(linear):
    """A tumbling cube, which lands on its corners and edges."""
    velocity = ["0.05 - 0.1*(Z - 0.5)", "0.06*(Z - 0.5)", "-0.15 + 0.1*(X - 0.5) - 0.06*(Y - 0.5)"]
    walls = [FLOOR, plane("lid", 1.25, -1)]
    time = {"step": 0.2, "end": 8 if linear == "auto" else 2}
    rows = history(block(contact=walls, initial={"velocity": velocity}, time=time, solver={"linear": linear}))
    assert drift(rows["hamiltonian"]) < 1e-12 * rows["hamiltonian"][0] and not rows["work"].any()
    assert max(drift(rows[name]) for name in ("Lx", "Ly", "Jz")) < 1e-13 and drift(rows["Lz"]) > 0.1
    assert -0.005 < min(rows["floor_gap"].min(), rows["lid_gap"].min()) < 0
    for momentum, part in (("L", "f"), ("J", "m")):
        total = vector(rows, f"floor_{part}") + vector(rows, f"lid_{part}")
        assert mismatch(total[1:], np.diff(vector(rows, momentum), axis=0) / 0.2) < 1e-11


@pytest.mark.parametrize(
    ("obstacle", "kept"),
    [
        ({"sphere": {"centre": [0, 0, 0], "radius": 1.77}, "inside": True}, "xyz"),
        ({"sphere": {"centre": [0, 0, 0], "radius": 0.27}}, "xyz"),
        ({"cylinder": {"point": [0, 0, 5], "axis": [0, 0, 1], "radius": 1.43}, "inside": True}, "z"),
    ],
)
def test_a_round_obstacle_keeps_the_angular_momentum_about_its_centre(obstacle, kept):
    is_within = "inside" in obstacle
    corners = [[0, 0, 0], [1, 1, 1]] if is_within else [[-0.4, -0.6, 0.3], [0.6, 0.4, 1.3]]
    initial = {"velocity": [0.1, 0.05, 0.1 if is_within else -0.1]}
    rows = history(
        block(
            geometry={"box": corners},
            contact=[obstacle | {"name": "wall"}],
            initial=initial,
            time={"step": 0.1, "end": 1.2},
            probe=[],
        )
    )
    assert rows["wall_gap"].min() < 0 < rows["wall_gap"][0] and imbalance(rows) < 1e-12
    assert max(drift(rows[f"J{axis}"]) for axis in kept) < 1e-13


@pytest.mark.parametrize("friction", [0, 0.3])
def test_a_block_slides_down_a_slope_at_the_exact_rate(friction):
    rows = history(on_a_slope(friction))
    assert rows["Lx"][-1] / 0.3 / 0.6 == pytest.approx(sliding_rate(friction), rel=0.01)
    assert np.abs(rows["energy_error"]).max() < 1e-11 * rows["work"][-1]
    assert (np.diff(rows["dissipation"]) >= 0).all() and rows["dissipation"].any() == bool(friction)


@pytest.mark.parametrize("friction", [0.79, 0.8, 0.85])
def test_a_block_sticks_on_a_rough_slope(friction):
    rows = history(on_a_slope(friction, solver={"linear": "amg"}, time={"step": 0.02, "end": 0.3}))
    assert np.abs(rows["foot_ux"]).max() < 1e-3 * GRAVITY * np.sin(SLOPE) * 0.3**2 / 2
    assert (np.diff(rows["dissipation"]) >= 0).all() and rows["substeps"].max() == 1


def ironing(scheme, **tables):
    rod = ROD | {"displacement": ["0.5*t*t", 0, "-0.3*t"], "friction": 0.4}
    return block(**{"contact": [rod], "constraint": [CLAMP], "scheme": {"name": scheme}} | tables)


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha", "static"])
def test_a_moving_rod_does_work_and_its_friction_dissipates(scheme):
    rows = history(ironing(scheme))
    way = np.diff(np.column_stack([0.5 * rows["time"] ** 2, 0 * rows["time"], -0.3 * rows["time"]]), axis=0)
    force = vector(rows, "rod_f")
    mean = (force[1:] + force[:-1]) / 2 if scheme == "static" else force[1:]
    assert rows["work"][-1] == pytest.approx((mean * way).sum(), rel=0.02 if scheme == "static" else 1e-11)
    allowed = {"energy-momentum": 1e-11, "generalized-alpha": 0.2, "static": 0.01}[scheme]
    assert np.abs(rows["energy_error"]).max() < allowed * rows["work"][-1]
    assert (np.diff(rows["dissipation"]) >= 0).all() and rows["dissipation"][-1] > 0.005 * rows["work"][-1]


def test_newtons_method_converges_fast_on_a_rough_curved_obstacle():
    """It would not with a wrong tangent."""
    rows = history(ironing("energy-momentum", initial=twisting(0.3), solver={"linear": "direct"}))
    assert rows["newton_iterations"].max() <= 9 and rows["substeps"].max() == 1


@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_friction_resumes_bit_for_bit(tmp_path, scheme):
    case = ironing(scheme, output={"every": 5})
    unbroken = run(case)
    run(case, output=tmp_path, steps=3)
    resumed = run(case, output=tmp_path, resume=True)
    assert [name for name, values in unbroken.history.items() if (resumed.history[name] != values).any()] == [
        "seconds"
    ]
    assert (resumed.frame(-1)["contact_pressure"] == unbroken.frame(-1)["contact_pressure"]).all()


def test_a_later_run_takes_over_what_friction_holds(tmp_path):
    first = run(ironing("static"), output=tmp_path).history
    held = {"contact.0.displacement": [0.125, 0, -0.15], "initial.state": str(tmp_path)}
    for scheme in ("static", "energy-momentum"):
        rows = history(ironing(scheme).updated(held), steps=2)
        assert mismatch(vector(rows, "rod_f")[1:], vector(first, "rod_f")[-1]) < 1e-6
        assert rows["potential"][0] == pytest.approx(first["potential"][-1], rel=1e-12)


def test_a_split_step_is_the_same_as_shorter_ones(monkeypatch):
    """The first try of each step fails after it has been solved, and must leave nothing of its friction."""
    from gpuelasto.solvers.failures import NotConverged
    from gpuelasto.stepping.advance import Advancer

    halves, finish = history(ironing("energy-momentum", time={"step": 0.05, "end": 0.3})), Advancer._finish

    def fail_if_whole(self):
        totals = finish(self)
        if self.reached.step_length > 0.07:
            raise NotConverged("it was told to")
        return totals

    monkeypatch.setattr(Advancer, "_finish", fail_if_whole)
    split = history(ironing("energy-momentum", time={"step": 0.1, "end": 0.3}))
    assert (split["substeps"][1:] == 2).all()
    assert max(mismatch(split[name], halves[name][::2]) for name in ("dissipation", "tip_ux")) < 1e-9


def test_an_obstacle_does_not_pass_through_the_surface_in_one_step():
    ball = {
        "sphere": {"centre": [0.5, 0.5, 1.9], "radius": 0.4},
        "displacement": [0, 0, "-0.7*t"],
        "friction": 1,
    }
    tables = {
        "mesh": {"subdivisions": 2},
        "time": {"step": 1, "end": 1},
        "probe": [{"name": "top", "at": [0.5, 0.5, 1]}],
    }
    rows = history(block(contact=[ball], initial={"velocity": [0, 0, 0.5]}, **tables))
    assert rows["top_uz"][-1] < -0.19


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["tetrahedra", "splines"])
def test_hertzs_force_and_peak_pressure(tmp_path, kind):
    errors = hertz_errors(run(indented(kind, 3, tmp_path)))
    assert np.abs(errors).max() < 0.05


def test_the_answer_does_not_depend_on_the_units():
    def force(length, modulus):
        rod = {
            "name": "rod",
            "cylinder": {"point": [0.3 * length, 0, 1.6 * length], "axis": [0, 1, 0], "radius": 0.6 * length},
        }
        rod |= {"displacement": [f"{0.1 * length}*t", 0, f"{-0.3 * length}*t"], "friction": 0.4}
        material = [{"model": "neo-hookean", "density": 1, "mu": modulus}]
        case = block(
            geometry={"box": [[0, 0, 0], [length] * 3]},
            material=material,
            contact=[rod],
            constraint=[CLAMP],
            scheme=STATIC,
            probe=[],
        )
        return vector(history(case, steps=2), "rod_f") / (modulus * length**2)

    assert mismatch(force(1e-4, 1e7), force(1.0, 1.0)) < 1e-8


def test_a_penetration_of_over_a_hundredth_of_a_cell_gets_a_warning(monkeypatch):
    monkeypatch.setattr("gpuelasto.fem.terms.contact.stiffening._LARGEST_FACTOR", 1.0)
    walls = [*ROLLERS[:2], {"where": "X == 1", "ux": 0}, {"where": "Y == 1", "uy": 0}]
    press = [{"where": "Z == 1", "pressure": 300}]
    result = run(
        block(contact=[plane("floor", 0)], constraint=walls, load=press, time={"step": 0.01, "end": 0.01})
    )
    assert "deep in the plane 'floor'. For less, set contact[0].stiffness" in result.info["notes"][0]


@pytest.mark.parametrize(
    ("contact", "words"),
    [
        (plane("anvil", 0.2), r"contact\[0\]: at t = 0 the body is 0.2 deep in the plane 'anvil'"),
        (plane("anvil", -0.1, -1), "Its normal must point at the body"),
        (plane("anvil", -0.1, displacement=[0, 0, "0.4 - t"]), "0.3 deep in the plane"),
        ({"sphere": {"centre": [0, 0, 0], "radius": 3}}, "Is inside = true missing"),
        ({"sphere": {"centre": [0.5, 0.5, 0.5], "radius": 0.1}}, "lies within the body"),
        ({"cylinder": {"point": [0.37, 0.3, 9], "axis": [0, 0, 1], "radius": 0.05}}, "runs through the body"),
        ({"sphere": {"centre": [0, 0, 9], "radius": 1, "inside": True}}, "outside these braces"),
        ({"plane": {"point": [0, 0, 0], "normal": [0, 0, 0]}}, "must not be"),
        (FLOOR | {"inside": True}, "is for a sphere or a cylinder"),
        (FLOOR | {"sphere": {"centre": [0, 0, 9], "radius": 1}}, "Keep one of"),
        (FLOOR | {"friction": -1}, "0 or more"),
        (FLOOR | {"displacement": ["X", 0, 0]}, "cannot depend on X"),
        (FLOOR | {"displacement": ["1/(t - 0.2)", 0, 0]}, "not a finite number"),
        (FLOOR | {"name": "base"}, "also names"),
    ],
)
def test_a_bad_obstacle_is_refused(contact, words):
    with pytest.raises(ge.InputError, match=words):
        history(block(contact=[contact], constraint=[CLAMP]))
