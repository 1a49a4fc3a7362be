"""Principal values, Green's strain, energy density and fibre stress: in frames, at probes and as peaks."""

import cell_meshes
import numpy as np
import pytest
from field_checks import (
    ISOTROPIC_FIELDS,
    assert_exact_at_the_start,
    assert_uniform,
    deformed_by,
    inflated_tube,
    of_rubber,
    of_stress,
    rubber_stress,
    watched_block,
)
from scipy.spatial.transform import Rotation
from small_cases import CLAMP, ROLLERS, RUBBER, STATIC, block, orders, run

import gpuelasto as ge
from gpuelasto.case.settings import FIELDS

LEFT, RIGHT = Rotation.from_rotvec([[0.3, -0.5, 0.4], [0.9, 0.2, -0.6]]).as_matrix()
STRETCHES = {
    "distinct": (1.7, 0.9),
    "uniaxial": (2, 2**-0.5),
    "equibiaxial": (1.4, 1.4),
    "nearly equibiaxial": (1.4, 1.4 + 1e-9),
    "none": (1, 1),
}
PULLED = {
    "constraint": [*ROLLERS, {"where": "Z == 1", "uz": "0.5*t"}],
    "scheme": STATIC,
    "time": {"step": 0.5, "end": 1},
}


def turned(first, second):
    return LEFT @ np.diag([first, second, 1 / (first * second)]) @ RIGHT


def cube_of(kind, folder):
    path = cell_meshes.write_vtu(cell_meshes.box(kind, distortion=0.15), folder / "cube.vtu")
    return {"geometry": {"files": [path]}, "mesh": {}}


@pytest.mark.parametrize("name", STRETCHES)
def test_a_uniform_deformation_is_exact_whichever_stretches_repeat(name):
    assert_exact_at_the_start(watched_block(), turned(*STRETCHES[name]))


@pytest.mark.heavy
def test_a_uniform_deformation_is_exact_on_tetrahedra_wedges_and_hexahedra(tmp_path):
    case = watched_block(**cube_of("mixed", tmp_path))
    for stretches in STRETCHES.values():
        assert_exact_at_the_start(case, turned(*stretches))


def test_a_tiny_strain_keeps_its_digits():
    shear = np.array([[0, 2e-10, 0], [0, 0, 0], [0, 0, 0]])
    result = run(watched_block(initial=deformed_by(np.eye(3) + shear)), steps=0)
    np.testing.assert_allclose(result.frame(0)["green_strain"][:, 3], 1e-10, rtol=1e-12)


def test_the_stresses_of_a_pulled_bar_include_its_pressure():
    F = np.diag([1.5**-0.5, 1.5**-0.5, 1.5])
    exact = of_rubber(F, pressure=rubber_stress(F)[0, 0])
    assert exact["principal_stress"] == pytest.approx([1.5**2 - 1 / 1.5, 0, 0])
    assert_uniform(run(watched_block(**PULLED)), exact, 1e-10)


@pytest.mark.heavy
@pytest.mark.parametrize("penalty", ["auto", pytest.param(3, marks=pytest.mark.slow)])
def test_the_energy_density_of_a_relaxing_foam_adds_up_to_the_potential(penalty):
    foam = RUBBER | {"bulk_modulus": 4, "prony": [{"mu": 2, "tau": 0.7}, {"mu": 1, "tau": 5}]}
    result = run(watched_block(material=[foam], **PULLED | {"scheme": STATIC | {"volume_penalty": penalty}}))
    assert result.history["J_min"][-1] > 1.1
    assert_uniform(result, {"energy_density": result.history["potential"][-1]}, 1e-10)


@pytest.mark.heavy
def test_the_fibre_stress_is_along_the_current_fibre_and_includes_the_active_stress():
    F = turned(*STRETCHES["distinct"])
    fibre = F @ [2, 1, 2] / 3
    stress = rubber_stress(F) + 0.7 * np.outer(fibre, fibre)
    exact = of_stress(stress) | {"fibre_stress": fibre @ stress @ fibre / (fibre @ fibre)}
    muscle = RUBBER | {"fibre": [2, 1, 2], "active_stress": 0.7}
    case = watched_block(list(exact), material=[muscle], initial=deformed_by(F))
    assert_uniform(run(case, steps=0), exact, 1e-12)


@pytest.mark.heavy
def test_the_fields_of_a_thick_tube_converge_up_to_its_surfaces():
    errors = []
    for count in (8, 16):
        case = block(
            geometry={"tube": {"inner_radius": 1, "outer_radius": 2, "length": 1, "angle": 90}},
            mesh={"degree": 1, "subdivisions": [count, count, 1]},
            constraint=[
                *ROLLERS,
                {"where": "Z == 1", "uz": 0},
                {"where": "X^2 + Y^2 < 1.001", "displacement": ["0.3*t*X", "0.3*t*Y", 0]},
            ],
            scheme=STATIC,
            time={"step": 1, "end": 1},
            output={"every": 1, "fields": ISOTROPIC_FIELDS},
            probe=[],
        )
        frame = run(case).frame(-1)
        exact = of_rubber(*inflated_tube(np.hypot(*frame.points[:, :2].T), 1, 2, 0.3))
        names = ("principal_stretch", "principal_stress", "energy_density")
        errors.append([np.abs(frame[name] - exact[name]).max() for name in names])
    assert orders(errors).min() > 1.7


def test_a_crushed_corner_keeps_its_stretches_positive_and_ordered():
    """It is flattened a hundredfold at Z = 0, just beyond the quadrature points."""
    crushed = {"displacement": ["X*(0.99*Z^2 - 0.99)", 0, 0]}
    frame = run(watched_block(mesh={"subdivisions": 1}, initial=crushed), steps=0).frame(0)
    stretches = frame["principal_stretch"]
    assert 0 < stretches.min() < 0.05 and (np.diff(stretches) <= 0).all()


@pytest.mark.heavy
def test_an_energy_that_dies_out_within_an_element_does_not_turn_negative():
    """It is quartic in Z, and the fit to it dips below 0."""
    sheared = {"displacement": ["0.1*Z^3", 0, 0]}
    case = watched_block(mesh={"degree": 2, "subdivisions": 1, "quadrature": 4}, initial=sheared)
    assert run(case, steps=0).frame(0)["energy_density"].min() == 0


def test_frames_have_the_further_fields_only_on_request_and_a_state_has_all():
    case = block(constraint=[CLAMP], initial={"velocity": ["Z", 0, 0]}, output={"every": 1})
    saved = run(case, steps=1).frame(1)
    assert set(saved.point_data) == {*FIELDS, "node"}
    whole = ge.Simulation(case, backend="cpu", threads=1).step().frame()
    assert set(whole.point_data) == {*saved.point_data, *ISOTROPIC_FIELDS}
    for name in FIELDS:
        np.testing.assert_array_equal(whole[name], saved[name])
