"""The bulk modulus, the volume penalty and the scheme that conserves volume."""

import numpy as np
import pytest
from reference import CASES, read_history, reference_case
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
    ramp,
    run,
    twisting,
    vector,
)

SWELLING = {"displacement": ["0.02*X", "0.02*Y", "0.02*Z"]}


def compressible(bulk_modulus, **tables):
    return block(material=[RUBBER | {"bulk_modulus": bulk_modulus}], **tables)


def assert_conserves(rows):
    assert imbalance(rows) < 1e-13
    assert drift(vector(rows, "L")) < 1e-13 and drift(vector(rows, "J")) < 1e-13


@pytest.mark.parametrize("grad_div", [0, 5])
def test_the_volume_scheme_conserves_the_volume_too(grad_div):
    case = block(initial=twisting(2.0), scheme={"name": "energy-momentum-volume", "grad_div": grad_div})
    rows, plain = history(case), history(case.updated({"scheme.name": "energy-momentum"}))
    assert_conserves(rows)
    assert drift(rows["volume"]) < 1e-14 and drift(plain["volume"]) > 1e-5
    assert rows["div_v"][1:].min() > 1e-3
    assert rows["dissipation"] == pytest.approx(grad_div * 0.1 * np.cumsum(rows["div_v"] ** 2), rel=1e-12)


@pytest.mark.heavy
def test_the_volume_scheme_on_the_propeller():
    rows = history(reference_case("propeller", scheme__name="energy-momentum-volume"), steps=4)
    assert imbalance(rows) < 1e-13 and drift(vector(rows, "L")) < 1e-14
    assert drift(rows["volume"]) < 1e-14
    assert drift(read_history(CASES / "propeller.csv")["volume"][:5]) > 1e-11


def test_the_penalty_holds_J_without_dissipation():
    plain, held = (history(block(initial=twisting(2.0), scheme={"volume_penalty": k})) for k in (0, 100))
    assert_conserves(held)
    assert not held["dissipation"].any()
    assert np.ptp([held["J_min"], held["J_max"]]) < np.ptp([plain["J_min"], plain["J_max"]]) / 3


@pytest.mark.heavy
@pytest.mark.parametrize(("bulk_modulus", "warns"), [(None, True), (1e4, True), (50, False)])
def test_a_straying_J_is_pointed_out_where_it_cannot_be_real(bulk_modulus, warns):
    swollen = {"displacement": ["0.6*X", 0, 0]}
    result = run(compressible(bulk_modulus, initial=swollen, time={"step": 1e-4, "end": 2e-4}))
    assert result.history["J_max"][-1] > 1.5
    assert sum("are not to be trusted" in note for note in result.info["notes"]) == warns


def test_the_reported_pressure_includes_the_penalty():
    """A swollen body under an outer pressure stays as it is, and its true pressure is the outer one."""
    load = [{"where": True, "pressure": ramp(0.3, 1e-9)}]
    case = block(initial=SWELLING, load=load, scheme={"volume_penalty": 10}, output={"every": 1})
    result = run(case, steps=1)
    frame = result.frame(-1)
    assert result.history["potential"] == pytest.approx(10 / 2 * np.log(1.02**3) ** 2, rel=1e-12)
    assert mismatch(result.history["tip_p"][1], 0.3) < 1e-11
    assert mismatch(frame["pressure"], 0.3) < 1e-11
    assert mismatch(frame["cauchy_stress"], [-0.3] * 3 + [0] * 3) < 1e-11


@pytest.mark.heavy
def test_a_bulk_modulus_keeps_the_balance_and_tends_to_incompressibility():
    limit = history(block(initial=twisting(1.0)))
    errors = []
    for bulk_modulus in (1e3, 1e5, 1e7, 1e12):
        rows = history(compressible(bulk_modulus, initial=twisting(1.0)))
        assert_conserves(rows)
        errors.append(mismatch(vector(rows, "tip_u"), vector(limit, "tip_u")))
    assert errors[1] / errors[2] == pytest.approx(100, rel=0.05)
    assert errors[0] < 1e-2 and errors[3] < 1e-10


def test_a_swollen_body_starts_with_its_pressure():
    rows = history(compressible(20, initial=SWELLING))
    assert rows["potential"][0] == pytest.approx(20 / 2 * (1.02**3 - 1) ** 2, rel=1e-12)
    assert rows["volume"].min() < 1
    assert_conserves(rows)


def test_uniaxial_stress_with_a_bulk_modulus():
    grip = {"name": "grip", "where": "Z == 1", "uz": "t"}
    rows = history(compressible(5, constraint=[*ROLLERS, grip], scheme=STATIC))
    along, across = 1 + rows["tip_uz"], 1 + rows["tip_ux"]
    J = along * across**2
    stress = J ** (-5 / 3) * (along**2 - across**2)
    assert mismatch(rows["grip_fz"], stress * across**2) < 1e-12
    assert mismatch(5 * (J - 1), stress / 3) < 1e-12
    assert mismatch(rows["tip_p"], -stress / 3) < 1e-12


@pytest.mark.heavy
def test_generalized_alpha_starts_a_compressible_body_at_second_order():
    velocity = ["0.1*X", "0.2*Y", "0.1*Z"]
    case = compressible(
        3, mesh={}, initial=SWELLING | {"velocity": velocity}, scheme={"name": "generalized-alpha"}
    )
    ends = [
        vector(history(case.updated({"time.step": 0.1 / steps, "time.end": 0.1})), "tip_v")[-1]
        for steps in (8, 16, 32)
    ]
    assert orders(np.linalg.norm(np.diff(ends, axis=0), axis=1)) == pytest.approx([2], abs=0.15)


@pytest.fixture
def two_layers(tmp_path):
    """Two unit cubes, one on the other, in the authors' format."""
    files = []
    for layer in range(2):
        head = [f"GLOBAL_{d} = [0, 0, 1, 1]" for d in "STU"] + [f"DEGREE_{d} = 1" for d in "STU"]
        points = [f"{x} {y} {z + layer} 1" for z, y, x in np.ndindex(2, 2, 2)]
        files.append(tmp_path / f"layer{layer}.txt")
        files[-1].write_text("\n".join([*head, "NUM_CP = 8", *points]))
    return {"geometry": {"files": [str(file) for file in files]}, "mesh": {}}


def test_each_patch_has_its_own_modulus_and_density(two_layers):
    """Layers in series under one shear stress, with the tractions that keep the shear simple."""
    materials = [RUBBER | {"patches": [1], "mu": 4, "density": 5}, RUBBER | {"patches": [0]}]
    load = [{"where": "Z == 2", "traction": [1e-6, 0, 0]}]
    sides = {"where": "X == 0 or X == 1", "uz": 0}
    probe = [{"name": "joint", "at": [1, 1, 1]}, {"name": "top", "at": [1, 1, 2]}]
    case = block(**two_layers, material=materials, constraint=[sides, CLAMP], load=load, probe=probe)
    rows = history(case.updated({"scheme.name": "static"}), steps=1)
    assert (rows["joint_ux"][1], rows["top_ux"][1]) == pytest.approx((1e-6, 1.25e-6), rel=1e-5)

    rows = history(block(**two_layers, material=materials, load=[{"patches": [1], "body_force": [1, 0, 0]}]))
    assert mismatch(rows["Lx"], 5 * rows["time"]) < 1e-12
    assert imbalance(rows) < 1e-13


@pytest.mark.heavy
@pytest.mark.parametrize("initial", [twisting(1.0), {"displacement": ["0.2*Z", 0, 0]}])
def test_compressible_and_incompressible_patches_together(two_layers, initial):
    materials = [RUBBER | {"patches": [0]}, RUBBER | {"patches": [1], "bulk_modulus": 3}]
    rows = history(block(**two_layers, material=materials, initial=initial))
    assert_conserves(rows)
    assert drift(rows["volume"]) > 1e-4
