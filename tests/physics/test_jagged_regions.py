"""Materials that are assigned cell by cell, and parts whose pressure is known only up to a constant."""

import cell_meshes
import numpy as np
import pytest
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, history, imbalance, mismatch, run, twisting
from test_pressure_jumps import FAULTS, WALLS, bricks

import gpuelasto as ge
from gpuelasto.case import prepare

KINDS = ["tetrahedra", "wedges", "hexahedra"]
ONE_STEP = {"scheme": STATIC, "time": {"step": 1, "end": 1}}


def speckled(kind, folder, moduli, counts=(4, 4, 4), in_columns=False, **tables):
    """The case, and its mean modulus."""
    cube = cell_meshes.speckled(kind, len(moduli), counts, in_columns)
    path = cell_meshes.write_vtu(cube, folder / "speckled.vtu")
    materials = [RUBBER | {"mu": mu, "regions": [k + 1]} for k, mu in enumerate(moduli)]
    case = block(geometry={"files": [path]}, mesh={}, material=materials, **tables)
    return case, np.average(moduli, weights=[len(region.members) for region in cube.regions])


@pytest.mark.parametrize("name", ["layered-wall", "speckled-wall"])
@pytest.mark.parametrize("contrast", [1, 1.1, 3])
def test_alike_materials_have_the_pressure_space_of_one(name, contrast):
    case = ge.load_case(FAULTS / f"{name}.toml", [f"material[1].mu={10 * contrast}"])
    mesh = prepare(case).mesh
    assert mesh.jumps is None and np.array_equal(mesh.pressure.table, mesh.corners.table)


@pytest.mark.heavy
def test_layers_of_one_rubber_have_its_stresses():
    case = ge.load_case(FAULTS / "layered-wall.toml", ["time.step=1"])
    one = case.updated({"material": [RUBBER | {"mu": 10}]})
    layered, whole = (run(each) for each in (case, one))
    assert mismatch(layered.history["blood_volume"], whole.history["blood_volume"]) < 1e-8
    stresses = [each.frame(-1).point_data["cauchy_stress"] for each in (layered, whole)]
    assert mismatch(*(np.quantile(each, [0.01, 0.99]) for each in stresses)) < 0.15


@pytest.mark.parametrize(
    "other",
    [
        {"mu": 4},
        {"bulk_modulus": 5},
        {"prony": [{"mu": 10, "tau": 1}]},
        {"fibre": [1, 0, 0], "active_stress": "t"},
    ],
)
def test_the_pressure_may_jump_between_materials_that_are_not_alike(other, tmp_path):
    case, _ = speckled("tetrahedra", tmp_path, [1, 1])
    assert prepare(case).mesh.jumps is None
    assert prepare(case.updated({f"material[1].{key}": value for key, value in other.items()})).mesh.jumps


@pytest.mark.parametrize("kind", KINDS)
def test_a_smooth_interface_keeps_all_of_its_jump(kind, tmp_path):
    path = cell_meshes.write_vtu(cell_meshes.box(kind, distortion=0.2), tmp_path / "layers.vtu")
    materials = [RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "mu": 1.1}]
    assert (
        prepare(block(geometry={"files": [path]}, mesh={}, material=materials)).mesh.pressure.size == 27 + 9
    )


@pytest.mark.heavy
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("moduli", "linear"), [([1, 10], "amg"), ([1, 30, 1000], "direct")])
def test_jagged_columns_stretch_uniformly(kind, moduli, linear, tmp_path):
    """Each has its own uniform pressure, which a continuous one cannot give."""
    grip = {"name": "grip", "where": "Z == 1", "uz": "0.2*t"}
    tables = {"constraint": [*ROLLERS, grip], "solver": {"linear": linear}, **ONE_STEP}
    case, mean_modulus = speckled(kind, tmp_path, moduli, (5, 5, 1), in_columns=True, **tables)
    assert mismatch(history(case)["grip_fz"][-1], mean_modulus * (1.2 - 1.2**-2)) < 1e-8


@pytest.mark.heavy
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bulk_modulus", [None, 1e4])
def test_speckles_in_a_held_box_have_one_solution(kind, bulk_modulus, tmp_path):
    """The solvers would each add their own share of a spurious mode, which is at its freest between walls."""
    tables = {"constraint": WALLS, "load": [{"body_force": [0, 0, "-0.1*X"]}], "output": {}, **ONE_STEP}
    case, _ = speckled(kind, tmp_path, [1, 10, 100, 1000], **tables)
    case = case.updated({"material[1].bulk_modulus": bulk_modulus})
    direct, amg = (
        run(case.updated({"solver.linear": linear})).frame(-1).point_data["pressure"]
        for linear in ("direct", "amg")
    )
    assert mismatch(amg, direct) < 1e-4
    assert np.abs(direct).max() < 0.2  # twice the weight of the heaviest column


@pytest.mark.parametrize(("count", "subdivisions"), [pytest.param(4, 1, marks=pytest.mark.slow), (2, 2)])
def test_speckled_patches_in_a_held_box_have_one_solution(count, subdivisions, tmp_path):
    colours = np.random.default_rng(0).permutation(count**3) % 4
    case = block(
        geometry=bricks(tmp_path, *[np.linspace(0, 1, count + 1)] * 3),
        mesh={"subdivisions": subdivisions},
        material=[RUBBER | {"mu": 10**k, "patches": np.flatnonzero(colours == k)} for k in range(4)],
        constraint=WALLS,
        load=[{"body_force": [0, 0, "-0.1*X"]}],
        output={},
        **ONE_STEP,
    )
    direct, amg = (
        run(case.updated({"solver.linear": linear})).frame(-1).point_data["pressure"]
        for linear in ("direct", "amg")
    )
    assert mismatch(amg, direct) < 1e-4 and np.abs(direct).max() < 0.2


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["tetrahedra", "hexahedra"])
def test_speckles_keep_their_energy_and_start_a_run_with_other_constants(kind, tmp_path):
    tables = {"constraint": [CLAMP], "initial": twisting(0.3), "solver": {"linear": "amg"}}
    case, _ = speckled(kind, tmp_path, [1, 100], (3, 3, 3), **tables)
    first = run(case, output=tmp_path / "first", steps=2)
    assert imbalance(first.history) < 1e-11
    later = case.updated({"initial": {"state": str(first.folder)}, "material[1].mu": 1})
    second = run(later, steps=1)
    assert second.info["unknowns"] != first.info["unknowns"]
    assert second.history["kinetic"][0] == pytest.approx(first.history["kinetic"][-1], rel=1e-9)


@pytest.mark.parametrize("linear", ["auto", "direct", "amg"])
def test_a_held_core_has_a_mean_pressure_of_zero(linear):
    """The core is carried along, and its pressure is that of a liquid about its centre."""
    probes = [{"name": name, "at": [0.5, 0.5, z]} for name, z in (("centre", 0.5), ("low", 0.4))]
    case = ge.load_case(FAULTS / "held-core.toml").updated({"solver.linear": linear, "probe": probes})
    result = run(case)
    assert np.abs(result.history["centre_p"]).max() < 1e-8
    assert result.history["low_p"][-1] == pytest.approx(0.1, rel=1e-7)
    assert sum("material[1]" in note and "mean is set to 0" in note for note in result.info["notes"]) == 1


def test_a_held_core_cannot_change_its_volume():
    case = ge.load_case(FAULTS / "held-core.toml", ["constraint.displacement=['0.1*t*X', 0, 0]"])
    with pytest.raises(ge.InputError, match=r"part of material\[1\].* changes the volume"):
        history(case)


@pytest.mark.parametrize("scheme", ["static", "energy-momentum"])
def test_a_held_core_and_its_sealed_coat_have_a_mean_each(scheme):
    case = ge.load_case(FAULTS / "held-core.toml", [f"scheme.name={scheme}", "load.body_force=[0, 0, -1]"])
    held = [{"boundary": "iface", "displacement": [0, 0, 0]}, *WALLS]
    result = run(case.updated({"constraint": held}), steps=1)
    assert [result.history[name][-1] for name in ("a_p", "b_p")] == pytest.approx([0, 0.5], abs=1e-7)
    assert "There are 2 such parts" in result.info["notes"][0]
