"""With no stiffness given, contact's forces are within 1% of rigid contact's, and the balance stays exact."""

import cell_meshes
import numpy as np
import pytest
from contact_cases import from_cells, plane
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, drift, fault, history, imbalance, run

BULK_MODULUS = 5000
SIDES = [{"where": "X == 1", "ux": 0}, {"where": "Y == 1", "uy": 0}]
WALL = {"name": "wall", "plane": {"point": [1.1, 0, 0], "normal": [-1, 0, 0]}}


def lid(travel, **keys):
    return plane("lid", 1, -1, displacement=[0, 0, travel], **keys)


def in_die(travel, **tables):
    material = [RUBBER | {"bulk_modulus": BULK_MODULUS}]
    defaults = {"material": material, "constraint": [*ROLLERS, *SIDES], "contact": [lid(travel)]}
    return block(**defaults | {"scheme": STATIC, "time": {"step": 0.5, "end": 1}} | tables)


def in_groove(travel, friction=0, **tables):
    """The cube spreads until it meets the wall, at a travel of 1/11. From then on it is confined."""
    contact = [lid(travel, friction=friction), WALL]
    return in_die(travel, constraint=[*ROLLERS, SIDES[1]], contact=contact, **tables)


def with_grip(case):
    """Prescribing the motion of the lid's side is rigid contact, for as long as it presses."""
    grip = {"name": "lid", "where": "Z == 1", "uz": case.contact[0].displacement[2]}
    return case.updated({"contact": [], "constraint": [*case.constraint, grip]})


def assert_rigid(case):
    result = run(case)
    assert result.history["lid_fz"][1:] == pytest.approx(history(with_grip(case))["lid_fz"][1:], rel=0.01)
    assert not result.info["notes"]
    return result.history


def test_the_piston_gives_the_bulk_modulus():
    result = run(fault("soft-piston"))
    assert result.history["piston_fz"][-1] == pytest.approx(-25.007, rel=0.01) and not result.info["notes"]


def test_the_thin_pad_gives_the_force_of_a_very_stiff_penalty():
    rows = history(fault("thin-pad"))
    assert rows["top_fz"][-1] == pytest.approx(-8306, rel=0.01)
    assert rows["newton_iterations"][1:].mean() <= 20


def test_a_thin_pad_that_slips_is_solved_without_splitting():
    rows = history(fault("thin-pad", **{"contact.0.friction": 0.5, "contact.1.friction": 0.5}), steps=1)
    assert rows["substeps"][1] == 1 and rows["top_fz"][1] < 0


@pytest.mark.parametrize("kind", ["spline", "tetrahedra"])
@pytest.mark.parametrize("travel", [1e-7, 0.05])
def test_confined_rubber_at_small_and_large_travel(tmp_path, kind, travel):
    body = {} if kind == "spline" else from_cells(cell_meshes.box(kind, (2, 2, 2)), tmp_path)
    assert_rigid(in_die(f"{-travel}*t", **body))


@pytest.mark.parametrize("keys", [{"prony": [{"mu": 2000, "tau": 0.2}]}, {"viscosity": 2000}])
def test_rubber_that_is_far_stiffer_than_its_long_term_modulus(keys):
    travel = "-0.1*min(4*t, 1)" if "prony" in keys else "-0.1*t"
    time = {"step": 0.125, "end": 0.75}
    assert_rigid(in_die(travel, material=[RUBBER | keys], constraint=ROLLERS, time=time))


@pytest.mark.heavy
def test_rubber_that_its_fibres_stiffen():
    fibres = {"k1": 20, "k2": 10, "fibre": [1, 0, 0]}
    material = [RUBBER | {"model": "holzapfel-gasser-ogden"} | fibres]
    time = {"step": 0.25, "end": 1}
    assert_rigid(in_die("-0.2*t", material=material, constraint=[*ROLLERS, SIDES[1]], time=time))


@pytest.mark.parametrize("steps", [4, 25])
def test_rubber_that_fills_its_groove_late_in_a_step(steps):
    """A uniform stretch is exact: 1.1 along X and 0.9075 along Z."""
    rows = history(in_groove("-0.0925*t", time={"step": 1 / steps, "end": 1}))
    squares = np.array([1.1, 1, 0.9075]) ** 2
    J = 1.1 * 0.9075
    stress = BULK_MODULUS * (J - 1) + J ** (-5 / 3) * (squares[2] - squares.mean())
    assert rows["lid_fz"][-1] == pytest.approx(1.1 * stress, rel=0.01)


def test_a_stiffened_contact_lets_go_again():
    rows = history(in_groove("-0.095*(1 - abs(t - 1))", time={"step": 0.25, "end": 1.75}))
    assert rows["lid_fz"][5:] == pytest.approx(rows["lid_fz"][3:0:-1], rel=0.01)
    assert rows["substeps"].max() <= 4


@pytest.mark.parametrize("scheme", ["energy-momentum", "generalized-alpha"])
def test_a_dynamic_piston(scheme):
    assert_rigid(in_die("-0.005*t^3", scheme={"name": scheme}, time={"step": 0.1, "end": 0.5}))


def filling_dynamically(friction=0, **tables):
    return in_groove("-0.1*(t/20)^2", friction, scheme={}, time={"step": 1, "end": 20}, **tables)


@pytest.mark.parametrize("friction", [0, 0.01])
def test_stiffening_under_load_neither_creates_nor_hides_energy(friction):
    rows = history(filling_dynamically(friction))
    ways = np.diff(-0.1 * (rows["time"] / 20) ** 2)
    assert rows["work"][-1] == pytest.approx(rows["lid_fz"][1:] @ ways, rel=1e-11)
    assert imbalance(rows) < 1e-11
    assert (np.diff(rows["dissipation"]) >= 0).all() and rows["dissipation"].any() == bool(friction)
    stiff = history(filling_dynamically(friction).updated({f"contact.{k}.stiffness": 1e7 for k in (0, 1)}))
    assert rows["lid_fz"][-1] == pytest.approx(stiff["lid_fz"][-1], rel=0.01)


def test_an_impact_that_stiffens_its_obstacle_keeps_its_energy():
    thrown = {"velocity": [0, 0, -0.1]}
    case = in_die(0, constraint=[*ROLLERS[:2], *SIDES], initial=thrown, scheme={})
    case = case.updated({"contact": [plane("floor", -1e-4)], "time": {"step": 0.002, "end": 0.04}})
    rows, stiff = history(case), history(case.updated({"contact.0.stiffness": 1e9}))
    assert drift(rows["hamiltonian"]) < 1e-11 * rows["hamiltonian"][0] and not rows["work"].any()
    assert rows["floor_fz"].max() == pytest.approx(stiff["floor_fz"].max(), rel=0.01)


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["auto", "amg"])
def test_a_stiffened_run_resumes_bit_for_bit(tmp_path, linear):
    case = filling_dynamically(0.01, solver={"linear": linear}).updated({"time.end": 22})
    unbroken = history(case)
    run(case, output=tmp_path, steps=20)
    resumed = history(case, output=tmp_path, resume=True)
    assert [name for name, values in unbroken.items() if (resumed[name] != values).any()] == ["seconds"]


def test_a_later_run_takes_over_the_stiffness(tmp_path):
    first = history(in_die("-0.005*t"), output=tmp_path)
    rows = history(in_die(-0.005, initial={"state": str(tmp_path)}), steps=1)
    assert rows["lid_fz"] == pytest.approx(first["lid_fz"][-1], rel=1e-9)
    assert rows["potential"] == pytest.approx(first["potential"][-1], rel=1e-9)


def test_a_given_stiffness_is_never_raised():
    rows = history(in_die(0, contact=[lid("-1e-4*t", stiffness=BULK_MODULUS)]))
    assert rows["lid_fz"][-1] == pytest.approx(-0.5e-4 * BULK_MODULUS, rel=1e-3)


def test_an_ordinary_contact_is_not_stiffened():
    """This mesh starts with 5000 shear moduli over a sixth of the cube's side."""
    case = block(contact=[lid("-0.5*t", friction=0.3)], constraint=[CLAMP], scheme=STATIC)
    rows, given = history(case), history(case.updated({"contact.0.stiffness": 30000}))
    assert rows["lid_gap"] == pytest.approx(given["lid_gap"], rel=1e-6)


def test_rubber_that_cannot_give_way_gets_a_warning():
    notes = run(in_die("-1e-6*t", material=[RUBBER]), steps=1).info["notes"]
    assert any("can hardly give way" in note for note in notes)


@pytest.mark.slow
def test_a_ball_between_rough_platens_is_not_kept_cycling_as_if_it_were_confined():
    assert history(fault("ball"), steps=2)["newton_iterations"].max() <= 20
