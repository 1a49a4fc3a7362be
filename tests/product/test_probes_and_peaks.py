"""The columns that `fields` in [[probe]] and [[peak]] add to the history."""

import cell_meshes
import numpy as np
import pytest
from field_checks import deformed_by
from product_support import assert_same_run
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, history, run

import gpuelasto as ge
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.case import prepare
from gpuelasto.diagnostics.observers import Observers
from gpuelasto.stepping import Stepper

SWAYING = {"constraint": [CLAMP], "initial": {"velocity": ["Z", "X*Z", 0]}}
TIP = {"name": "tip", "at": [1, 1, 1]}
STRETCH = {"name": "stretch", "field": "principal_stretch_1"}


def two_layers(folder, **tables):
    path = cell_meshes.write_vtu(cell_meshes.box("tetrahedra"), folder / "layers.vtu")
    return block(geometry={"files": [path], "labels": "region"}, mesh={}, **tables)


def test_a_probe_takes_whole_fields_and_components_and_shows_what_the_frame_does():
    fields = ["von_mises", "principal_stress", "green_strain_xz", "principal_stress_2", "energy_density"]
    saved = ["von_mises", "principal_stress", "green_strain", "energy_density"]
    result = run(block(probe=[TIP | {"fields": fields}], output={"every": 5, "fields": saved}, **SWAYING))
    frame = result.frame(-1)
    corner = frame.find_closest_point(TIP["at"])
    expected = {
        "tip_von_mises": frame["von_mises"][corner],
        **{f"tip_principal_stress_{k + 1}": frame["principal_stress"][corner, k] for k in range(3)},
        "tip_green_strain_xz": frame["green_strain"][corner, 5],
        "tip_energy_density": frame["energy_density"][corner],
    }
    assert [name for name in result.history if name.startswith("tip_")][7:] == list(expected)
    assert {name: result.history[name][-1] for name in expected} == pytest.approx(expected, rel=1e-11)


def test_peaks_are_those_of_the_quadrature_points_and_cost_no_wait_beside_the_probes():
    plain = run(block(**SWAYING))
    watched = run(block(peak=[{"name": "ratio", "field": "J"}, STRETCH], **SWAYING))
    rows = watched.history
    assert rows["J_max"][-1] - rows["J_min"][-1] > 1e-3
    np.testing.assert_allclose([rows["ratio_min"], rows["ratio_max"]], [rows["J_min"], rows["J_max"]], 1e-14)
    np.testing.assert_array_equal(rows["tip_p"], plain.history["tip_p"])
    assert watched.info["traffic"]["waits"] == plain.info["traffic"]["waits"]


def test_probes_and_peaks_find_their_elements_in_any_chunk():
    """A shear of 0.2 Z + 0.4 Y, in an order of probes that is not that of the batches."""
    points = np.random.default_rng(0).uniform(size=(20, 3))
    case = block(
        mesh={"subdivisions": [3, 4, 5]},
        initial={"displacement": ["0.1*Z^2 + 0.2*Y^2", 0, 0]},
        probe=[{"name": f"p{k}", "at": at, "fields": "cauchy_stress_xz"} for k, at in enumerate(points)],
        peak=[{"name": "shear", "field": "cauchy_stress_xz"}],
    )
    backend = CpuBackend(1)
    backend.scratch_bytes = 0
    backend.min_blocks = 3
    stepper = Stepper(prepare(case), backend)
    stepper.observe = Observers(stepper.model, stepper.fields).request
    row = stepper.start()
    assert len(stepper.model.blocks[0].chunks) > 2
    assert [row[f"p{k}_cauchy_stress_xz"] for k in range(20)] == pytest.approx(0.2 * points[:, 2], abs=1e-13)
    depth = (1 + np.polynomial.legendre.leggauss(stepper.problem.quadrature)[0][0]) / 2 / 5
    assert [row["shear_min"], row["shear_max"]] == pytest.approx([0.2 * depth, 0.2 * (1 - depth)], abs=1e-13)


@pytest.mark.heavy
def test_a_peak_keeps_to_its_regions_and_a_fibres_to_the_fibres(tmp_path):
    height = {"field": "displacement_z"}
    case = two_layers(
        tmp_path,
        initial=deformed_by(np.diag([1, 0.5, 2])),
        material=[RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "fibre": [0, 0, 1]}],
        peak=[
            height | {"name": "low", "regions": [1]},
            height | {"name": "high", "regions": [2]},
            {"name": "fibres", "field": "fibre_stretch"},
        ],
    )
    rows = history(case, steps=0)
    # One material makes one block of both regions.
    in_one_block = history(case.updated({"material": [RUBBER], "peak": case.peak[:2]}), steps=0)
    for each in (rows, in_one_block):
        assert 0 < each["low_min"] < 0.1 and 0.4 < each["low_max"] < 0.5 < each["high_min"] < 0.6
    assert [rows["fibres_min"], rows["fibres_max"]] == pytest.approx([2, 2])


def test_they_follow_a_parameter_that_is_set_and_pass_from_stage_to_stage():
    case = block(
        parameters={"modulus": 1},
        material=[RUBBER | {"mu": "modulus"}],
        constraint=[*ROLLERS, {"where": "Z == 1", "uz": "0.5*pull(t)"}],
        time=None,
        stage=[
            {"name": "pull", "scheme": STATIC, "time": {"step": 0.5, "end": 1}},
            {"name": "rest", "time": {"step": 0.5, "end": 2}},
        ],
        probe=[TIP | {"fields": ["principal_stress_1"]}],
        peak=[{"name": "energy", "field": "energy_density"}],
    )
    simulation = ge.Simulation(case, backend="cpu", threads=1)
    simulation.step()
    simulation.set({"modulus": 3})
    for state in simulation:
        assert state["tip_principal_stress_1"] == pytest.approx(3 * (1.5**2 - 1 / 1.5), rel=1e-9)
        energy = 3 * (1.5**2 + 2 / 1.5 - 3) / 2
        assert [state["energy_min"], state["energy_max"]] == pytest.approx([energy, energy], rel=1e-9)
    assert state["stage"] == 1


def test_they_resume_bit_for_bit_and_may_not_change(tmp_path):
    saved = {"every": 2, "fields": ["principal_stretch", "energy_density"]}
    case = block(probe=[TIP | {"fields": "von_mises"}], peak=[STRETCH], output=saved, **SWAYING)
    run(case, output=tmp_path, steps=3)
    for key, value in {"probe[0].fields": "J", "peak[0].field": "J"}.items():
        with pytest.raises(ge.InputError, match=key.replace("[", r"\[")):
            run(case.updated({key: value}), output=tmp_path, resume=True)
    assert_same_run(run(case, output=tmp_path, resume=True), run(case))
    assert ge.load_case(tmp_path / "case.toml").peak == case.peak


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"peak": [STRETCH | {"name": "J"}]}, r"peak\[0\].name: gives the column 'J_min'"),
        ({"peak": [STRETCH, STRETCH]}, r"peak\[1\].name: 'stretch' also names peak\[0\]"),
        (
            {
                "probe": [TIP | {"fields": "pressure"}],
                "load": [{"name": "tip", "where": "Z == 1", "pressure": 1}],
            },
            r"probe\[0\].name: gives the column 'tip_pressure', which load\[0\] has",
        ),
        ({"peak": [STRETCH | {"field": "green_strain"}]}, "several values.*green_strain_xx"),
        ({"peak": [STRETCH | {"field": "contact_pressure"}]}, "NAME_peak"),
        ({"peak": [STRETCH | {"regions": [1]}]}, r"peak\[0\].regions.*Use patches"),
        ({"peak": [STRETCH | {"patches": [1]}]}, r"peak\[0\].patches"),
        ({"probe": [TIP | {"fields": ["von_misses"]}]}, r"fields\[0\].*Did you mean 'von_mises'"),
        (
            {"probe": [TIP | {"fields": ["fibre_stress"]}]},
            r"probe\[0\].fields.*no 'fibre_stress'.*no material",
        ),
        ({"peak": [STRETCH | {"field": "fibre_stress"}]}, r"peak\[0\].field.*no 'fibre_stress'.*no material"),
        ({"output": {"fields": "fibre_stress"}}, "output.fields.*no 'fibre_stress'.*no material"),
    ],
)
def test_what_cannot_be_recorded_is_refused_by_name(tables, message):
    with pytest.raises(ge.InputError, match=message):
        prepare(block(**tables))


def test_a_fibres_field_is_refused_in_a_material_without_fibres(tmp_path):
    material = [RUBBER | {"regions": [1], "fibre": [0, 0, 1]}, RUBBER | {"regions": [2]}]
    case = two_layers(tmp_path, material=material)
    with pytest.raises(ge.InputError, match=r"probe 'tip', as it lies in material\[1\], which has no fibre"):
        prepare(case.updated({"probe[0].fields": "fibre_stress"}))
    with pytest.raises(ge.InputError, match=r"peak\[0\].field.*no material of its regions has a fibre"):
        prepare(case.updated({"peak": [{"name": "pull", "field": "fibre_stress", "regions": [2]}]}))
