"""Rigid parts against exact solutions, against constraints, and against the laws of balance."""

import numpy as np
import pytest
from rigid_cases import CAP, COLUMNS, INERTIA, LOADS, STILL, TUMBLING, WEIGHT, capped, twisted_and_let_go
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from section_cases import cylinder, ring, slab
from section_runs import annulus
from small_cases import CLAMP, STATIC, block, drift, history, imbalance, mismatch, orders, run, said, vector

import gpuelasto as ge

AT_ONCE = {"scheme": STATIC, "time": {"step": 1, "end": 1}, "probe": []}
SMALL = 1e-4  # a load under which the bush is linear
# Of a long bush with the radii 1 and 2 and μ = 1, for a unit of length
RADIAL = 4 * np.pi / (np.log(2) - 3 / 5)
AXIAL = 2 * np.pi / np.log(2)
TORSIONAL = 4 * np.pi * 4 / 3
HOUSING = {"where": "X^2 + Y^2 > 3.99", "displacement": [0, 0, 0]}
SLEEVE = {"name": "sleeve", "at": [0, 0, 0], "where": "X^2 + Y^2 < 1.01"}


def stiffness(rows, motion):
    return SMALL / rows[f"sleeve_{motion}"][-1]


def test_a_bush_in_plane_strain_has_the_three_stiffnesses(tmp_path):
    files = annulus("quadrilaterals", 7, (0, 2 * np.pi), tmp_path)
    case = slab(
        geometry={"files": files, "section": "plane-strain", "twist": True},
        mesh={},
        constraint=[HOUSING],
        rigid=[SLEEVE | {"force": [SMALL, 0, SMALL], "moment": [0, 0, SMALL]}],
        **AT_ONCE,
    )
    rows = history(case)
    found = [stiffness(rows, motion) for motion in ("ux", "uz", "rz")]
    assert found == pytest.approx([RADIAL, AXIAL, TORSIONAL], rel=1e-3)


@pytest.mark.parametrize(
    ("ends", "load", "motion", "exact"), [("ux", "force", "uy", AXIAL), ("uy", "moment", "ry", TORSIONAL)]
)
def test_an_axisymmetric_bush_has_two_of_them(ends, load, motion, exact):
    held = [{"where": "Y == 0 or Y == 1", ends: 0}, {"where": "X == 2", "displacement": [0, 0]}]
    sleeve = SLEEVE | {"where": "X == 1", load: [0, SMALL, 0]}
    rows = history(ring(cells=(6, 1), twist=True, constraint=held, rigid=[sleeve], **AT_ONCE))
    assert stiffness(rows, motion) == pytest.approx(exact, rel=1e-3)


def solid_bush(ends, loads, **tables):
    defaults = {
        "geometry": {"tube": {"inner_radius": 1, "outer_radius": 2, "length": 1}},
        "mesh": {"subdivisions": [5, 5, 1]},
        "constraint": [{"where": "Z == 0 or Z == 1", **ends}, HOUSING],
        "rigid": [SLEEVE | loads],
    }
    return block(**(defaults | AT_ONCE | tables))


@pytest.mark.heavy
def test_a_solid_bush_has_the_three_stiffnesses():
    mesh = {"subdivisions": [8, 8, 1]}
    across = run(solid_bush({"uz": 0}, {"force": [SMALL, 0, 0], "moment": [0, 0, SMALL]}, mesh=mesh))
    along = history(solid_bush({"ux": 0, "uy": 0}, {"force": [0, 0, SMALL]}))
    found = stiffness(across.history, "ux"), stiffness(along, "uz"), stiffness(across.history, "rz")
    assert found == pytest.approx([RADIAL, AXIAL, TORSIONAL], rel=1e-3)
    assert said(across, "holds its uz, rx, ry")


def test_a_moment_turns_a_sleeve_by_30_degrees_in_few_iterations():
    # A neo-Hookean bush's moment is in proportion to its angle, however large.
    moment = {"moment": [0, 0, f"{TORSIONAL * np.pi / 6!r}*t"]}
    rows = history(solid_bush({"uz": 0}, moment, time={"step": 0.25, "end": 1}))
    assert rows["sleeve_rz"][-1] == pytest.approx(np.pi / 6, rel=5e-3)
    assert rows["newton_iterations"].max() <= 8 and rows["substeps"].max() == 1
    assert rows["work"][-1] == pytest.approx(TORSIONAL * (np.pi / 6) ** 2 / 2, rel=5e-3)


def test_a_body_with_a_bonded_mass_keeps_its_energy_and_momenta_while_it_tumbles():
    rows = history(block(rigid=[WEIGHT], initial=TUMBLING, time={"step": 0.4, "end": 22}))
    turns = Rotation.from_rotvec(vector(rows, "cap_r"))
    assert (turns[1:] * turns[:-1].inv()).magnitude().sum() > 3 * 2 * np.pi
    assert rows["potential"].max() > 1e-3 * rows["hamiltonian"][0]
    for values in (rows["hamiltonian"], vector(rows, "L"), vector(rows, "J")):
        assert drift(values) < 1e-12 * np.abs(values).max()
    # The field is rigid, so the momentum is each mass times the velocity of its centre.
    assert rows["Lx"][0] == pytest.approx(-0.05 + 2 * 0.3)
    arm = np.subtract([1, 1, 1], CAP["at"])
    assert vector(rows, "tip_u") == pytest.approx(vector(rows, "cap_u") + turns.apply(arm) - arm, abs=1e-12)


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
@pytest.mark.heavy
def test_a_part_on_its_own_follows_eulers_equations_to_second_order(scheme):
    moment = np.array([0.3, -0.2, 0.5])

    def slopes(time, state):
        rotation = state.reshape(3, 3)
        spin = rotation @ np.linalg.solve(INERTIA, rotation.T @ moment * time)
        return np.cross(spin, rotation.T).T.ravel()

    exact = solve_ivp(slopes, (0, 1.6), np.eye(3).ravel(), rtol=1e-10, atol=1e-12).y[:, -1].reshape(3, 3)
    top = WEIGHT | {"where": None, "moment": moment.tolist(), "force": [1, 0, 0]}
    errors = []
    for step in (0.1, 0.05):
        rows = history(capped(top, scheme={"name": scheme}, time={"step": step, "end": 1.6}))
        errors.append(mismatch(Rotation.from_rotvec(vector(rows, "cap_r")[-1]).as_matrix(), exact))
        assert rows["cap_ux"][-1] == pytest.approx(1.6**2 / 4, rel=2e-3)
    assert errors[1] < 5e-3 and orders(errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize(
    "scheme",
    [
        "static",
        "energy-momentum",
        pytest.param("generalized-alpha", marks=pytest.mark.heavy),
        pytest.param("midpoint", marks=pytest.mark.heavy),
        pytest.param("energy-momentum-volume", marks=pytest.mark.heavy),
    ],
)
def test_a_prescribed_part_is_the_constraint_with_its_rotation_matrix(scheme):
    angle = "0.8*t*t"
    axis = np.array([2, -1, 2]) / 3
    arms = [f"({name} - {at})" for name, at in zip("XYZ", CAP["at"], strict=True)]
    cross = np.cross(np.eye(3), axis)
    moved = [
        " + ".join(
            f"({a}*sin({angle}) + {b}*(1 - cos({angle})))*{arm}"
            for a, b, arm in zip(*rows, arms, strict=True)
        )
        for rows in zip(cross, cross @ cross, strict=True)
    ]
    moved[0] += " + 0.2*t*t"
    turned = {f"r{name}": f"{share}*{angle}" for name, share in zip("xyz", axis, strict=True)}
    grip = {"name": "cap", "where": "Z == 1", "displacement": moved}
    expected = history(block(constraint=[CLAMP, grip], scheme={"name": scheme}))
    rows = history(capped(CAP | STILL | turned | {"ux": "0.2*t*t"}, scheme={"name": scheme}))
    for prefix in ("cap_f", "base_f", "base_m", "tip_u"):
        assert mismatch(vector(rows, prefix), vector(expected, prefix)) < 1e-7, prefix
    assert mismatch(rows["hamiltonian"], expected["hamiltonian"]) < 1e-7
    assert vector(rows, "cap_r")[-1] == pytest.approx(0.2 * axis, abs=1e-14)
    if scheme == "static":
        about_origin = vector(rows, "cap_m") + np.cross(
            CAP["at"] + vector(rows, "cap_u"), vector(rows, "cap_f")
        )
        assert mismatch(about_origin, vector(expected, "cap_m")) < 1e-7
    elif scheme != "generalized-alpha":
        assert mismatch(rows["work"], expected["work"]) < 1e-7


def test_a_prescribed_turn_of_any_size_is_split_and_counted():
    turns = {"rx": "6*pi*t/3", "ry": "12*pi*t/3", "rz": "-12*pi*t/3"}
    rows = history(block(rigid=[CAP | STILL | turns], scheme=STATIC, time={"step": 1 / 3, "end": 2 / 3}))
    assert vector(rows, "cap_r") == pytest.approx(np.outer([0, 1, 2], [1, 2, -2]) * 2 * np.pi / 3, abs=1e-12)
    assert np.abs(vector(rows, "tip_u")).max() < 1e-12 and rows["potential"].max() < 1e-15


@pytest.mark.parametrize("scheme", ["static", "energy-momentum"])
def test_all_linear_solvers_agree_and_the_work_is_the_energy(scheme):
    case = capped(WEIGHT | LOADS, scheme={"name": scheme})
    expected, *others = (history(case.updated({"solver.linear": name})) for name in ("auto", "amg", "direct"))
    for rows in others:
        for column in COLUMNS:
            assert rows[column] == pytest.approx(expected[column], rel=1e-7, abs=1e-10), column
    assert imbalance(expected) < (1e-3 if scheme == "static" else 1e-12)
    if scheme == "static":
        assert vector(expected, "cap_f")[-1] == pytest.approx([0.025, 0, -0.1], abs=1e-10)
        assert vector(expected, "cap_m")[-1] == pytest.approx([0.01, 0, 0.1], abs=1e-10)


@pytest.mark.heavy
def test_a_body_force_acts_on_the_mass_and_on_the_inertia():
    """In a frame that spins about Z, the moment is −ω × J ω."""
    loads = [{"body_force": ["0.01*x", "0.01*y", -0.02]}]
    rows = history(capped(WEIGHT, load=loads, **AT_ONCE))
    centre = CAP["at"] + vector(rows, "cap_u")[-1]
    rotation = Rotation.from_rotvec(vector(rows, "cap_r")[-1]).as_matrix()
    assert vector(rows, "cap_f")[-1] == pytest.approx(2 * np.append(0.01 * centre[:2], -0.02), rel=1e-7)
    moment = -0.01 * np.cross([0, 0, 1], (rotation @ INERTIA @ rotation.T)[2])
    assert vector(rows, "cap_m")[-1] == pytest.approx(moment, abs=1e-10)


@pytest.mark.parametrize("linear", ["direct", "amg"])
def test_a_piston_decides_the_pressure_of_a_body_that_is_shut_in(linear):
    walls = [{"where": "Y == 0", "uy": 0}, {"where": "X == 1", "ux": 0}]
    piston = {"name": "piston", "at": [0, 1], "where": "Y == 1", "force": [0, -2]}
    rows = history(
        cylinder(
            constraint=walls,
            rigid=[piston],
            solver={"linear": linear},
            scheme=STATIC,
            time={"step": 1, "end": 1},
        )
    )
    assert rows["tip_p"][-1] == pytest.approx(2 / np.pi, rel=1e-7)
    assert abs(rows["piston_uy"][-1]) < 1e-9


@pytest.mark.heavy
def test_a_round_roller_lets_a_part_that_it_meets_turn_and_slide():
    guide = {"where": "X^2 + Y^2 > 3.99", "un": 0}
    cap = {"name": "cap", "at": [0, 0, 1], "where": "Z == 1", "moment": [0, 0, SMALL]}
    result = run(solid_bush({}, {}, mesh={"subdivisions": 1}, constraint=[guide, CLAMP], rigid=[cap]))
    assert said(result, "holds its ux, uy.")
    assert SMALL / result.history["cap_rz"][-1] == pytest.approx(np.pi * (2**4 - 1) / 2, rel=1e-3)


@pytest.mark.heavy
def test_a_part_and_a_cavity_are_solved_together():
    filled = {"name": "oil", "where": "X == 0", "volume_ratio": "1 + 0.1*t", "closure": [-1, 0.5, 0.5]}
    rows = history(capped(WEIGHT | LOADS, load=[filled]))
    assert rows["oil_volume"] / rows["oil_volume"][0] == pytest.approx(1 + 0.1 * rows["time"], rel=1e-9)
    assert imbalance(rows) < 1e-10 and rows["newton_iterations"].max() <= 8


@pytest.mark.parametrize("linear", ["auto", pytest.param("amg", marks=pytest.mark.heavy)])
def test_a_column_buckles_under_a_part_at_eulers_load(linear):
    """The part keeps the top from turning, and is free to sway."""
    critical = np.pi**2 * 4 / 12 / 20**2
    top = {"name": "top", "at": [0.5, 20], "where": "Y == 20", "rz": 0, "force": [0, f"{-critical!r}*t"]}
    held = [{"where": "Y == 0", "displacement": [0, 0]}]
    times = {"step": 0.55, "end": 1.1}
    case = slab(
        corners=((0, 0), (1, 20)), cells=(2, 20), constraint=held, rigid=[top], scheme=STATIC, time=times
    )
    result = run(case.updated({"solver.linear": linear}))
    assert abs(result.history["top_ux"][1]) < 1e-6 < 1 < abs(result.history["top_ux"][2])
    assert said(result, "buckl")


@pytest.mark.heavy
def test_a_loose_body_with_a_part_falls_until_it_lands():
    floor = {"name": "floor", "plane": {"point": [0, 0, -0.2], "normal": [0, 0, 1]}}
    part = CAP | {"at": [0.5, 0.5, 1], "force": [0, 0, "-0.1*t"]}
    rows = history(block(rigid=[part], contact=[floor], scheme=STATIC, time={"step": 0.5, "end": 1}))
    assert rows["floor_fz"][-1] == pytest.approx(0.1, rel=1e-6)
    assert -0.24 < rows["cap_uz"][-1] < -0.22 and np.abs(vector(rows, "cap_r")).max() < 1e-4


def test_a_part_keeps_its_pose_and_its_velocity_from_stage_to_stage():
    rows = history(twisted_and_let_go())
    assert rows["cap_rz"][2] == pytest.approx(0.4, abs=1e-3)
    assert (np.diff(rows["cap_rz"][2:]) < 0).all() and (np.diff(rows["kinetic"][2:]) > 0).all()
    assert drift(rows["hamiltonian"][2:5]) < 1e-12 * rows["hamiltonian"][2]
    stages = twisted_and_let_go().updated({"stage[2].scheme.name": "energy-momentum"})
    assert drift(history(stages)["hamiltonian"][2:]) < 1e-12 * rows["hamiltonian"][2]


@pytest.mark.heavy
def test_a_part_that_starts_at_speed_sets_the_body_moving_without_a_zigzag():
    case = capped(WEIGHT | {"uz": "-0.05*t"})
    grip = history(case.updated({"rigid[0]": WEIGHT | STILL | {"uz": "-0.05*t"}}))
    expected = history(
        block(constraint=[CLAMP, {"name": "cap", "where": "Z == 1", "displacement": [0, 0, "-0.05*t"]}])
    )
    assert mismatch(grip["cap_fz"], expected["cap_fz"]) < 1e-7
    assert grip["kinetic"] - expected["kinetic"] == pytest.approx(0.05**2, rel=1e-6)
    assert imbalance(history(case)) < 1e-12


@pytest.mark.heavy
def test_multigrid_needs_few_more_iterations_for_a_free_part_than_for_a_prescribed_one():
    """On tetrahedra, and with the test of stability, which an indefinite preconditioner would make dear."""
    bushing = ge.load_case("bushing").updated({"solver.linear": "amg", "output.every": 0})
    all_rubber = {"material[0].regions": None, "constraint": bushing.constraint[:1]}
    bushing = bushing.updated({"material": bushing.material[:1]} | all_rubber)
    bolt = {"name": "bolt", "boundary": "bore", "at": [0, 0, 0]}
    free, held = (
        history(bushing.updated({"rigid": [bolt | keys]}), steps=1)
        for keys in ({"moment": [0, 0, "1e4*t"]}, STILL | {"rz": "0.9*t"})
    )
    stiffnesses = [rows["bolt_mz"][1] / rows["bolt_rz"][1] for rows in (free, held)]
    assert stiffnesses[0] == pytest.approx(stiffnesses[1], rel=0.02)
    assert free["linear_iterations"][1] < 2 * held["linear_iterations"][1]
