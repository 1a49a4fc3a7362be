"""Sections against exact solutions, balance laws and solids."""

import cell_meshes
import numpy as np
import pytest
import section_meshes
import section_runs as runs
from section_cases import BASE, cylinder, ring, slab
from small_cases import RUBBER, STATIC, block, drift, history, mismatch, orders, vector
from verification_runs import OGDEN, SCHEMES

from gpuelasto.preconditioning.factorised import FactorisedPreconditioner

heavy = pytest.mark.heavy
SPINNING = {"velocity": ["0.2*X*(Y - 0.5)", "0.3 - 0.2*(Y - 0.5)^2", "X*(1 + 0.4*Y)"]}
MUSCLE = {"model": "guccione", "density": 2, "c": 1, "b_f": 8, "b_t": 2, "b_fs": 4, "active_stress": "0.5*t"}
RELAXING = {"viscosity": 0.1, "prony": [{"mu": 1, "tau": 0.2}], "bulk_modulus": 30}


@heavy
@pytest.mark.parametrize("shapes", ["quadrilaterals", "triangles"])
@pytest.mark.parametrize("body", ["tube", "sphere"])
def test_inflation_converges_at_the_full_order_on_the_axis_too(tmp_path, body, shapes):
    (found,) = orders([runs.inflation_errors(body, shapes, cells, tmp_path) for cells in (4, 8)])
    assert (found > np.array([3, 2, 3, 2]) - 0.2).all()


@heavy
def test_a_twisted_cylinder_has_rivlins_torque_and_force():
    errors = [runs.torsion_errors(cells) for cells in (2, 4)]
    assert max(errors[1]) < 1e-4 and orders(errors).min() > 3.5


def test_a_long_bush_has_its_three_stiffnesses(tmp_path):
    errors = runs.bush_errors(4, tmp_path)
    assert len(errors) == 5 and max(errors.values()) < 1e-3


@pytest.mark.parametrize("linear", ["auto", "amg", "direct"])
@pytest.mark.parametrize("body", [ring, cylinder])
def test_a_free_spinning_ring_keeps_its_energy_and_momenta(body, linear):
    case = body(
        twist=True,
        cells=(3, 3),
        material=[RUBBER | {"mu": 10}],
        initial=SPINNING,
        time={"step": 0.05, "end": 1},
    )
    rows = history(case.updated({"solver.linear": linear}))
    for column in ("hamiltonian", "Ly", "Jy"):
        assert drift(rows[column]) < 1e-13 * abs(rows[column][0]), column
    assert not any(rows[column].any() for column in ("Lx", "Lz", "Jx", "Jz"))


def test_a_rings_momenta_and_energy_are_those_of_the_whole_ring():
    rows = history(ring(twist=True, initial={"velocity": [0, 2, "-3*X"]}, time={"step": 0.01, "end": 0.01}))
    mass = np.pi * (2**2 - 1)
    inertia = np.pi / 2 * (2**4 - 1)
    exact = {"Ly": 2 * mass, "Jy": 3 * inertia, "kinetic": (4 * mass + 9 * inertia) / 2}
    assert {column: rows[column][0] for column in exact} == pytest.approx(exact, rel=1e-13)


def test_a_free_slab_keeps_its_energy_and_momenta():
    rows = history(slab(twist=True, thickness=0.3, initial={"velocity": ["1 - 2*Y*Y", "2*X", "X*Y"]}))
    for column in ("hamiltonian", "Lx", "Ly", "Lz", "Jz"):
        assert drift(rows[column]) < 1e-13 * abs(rows[column][0]), column


@pytest.mark.parametrize("body", [ring, slab])
def test_factors_turn_with_a_stiff_body_that_spins(body, monkeypatch):
    spin = [0, 0, "X"] if body is ring else ["-Y", "X", 0]
    case = body(
        twist=body is ring,
        cells=(4, 4),
        material=[RUBBER | {"mu": 1e4}],
        initial={"velocity": spin},
        time={"step": 0.1, "end": 4},
        solver={"linear": "direct"},
    )
    turned = history(case)["linear_iterations"].sum()
    monkeypatch.setattr(FactorisedPreconditioner, "refresh", lambda *_: None)
    assert turned < 0.7 * history(case)["linear_iterations"].sum()


def assert_like_a_solid_between_rollers(tmp_path, materials, scheme):
    def files(cells, name, write):
        is_upper = section_meshes.centres(cells)[:, 1] > 0.5
        return [write(section_meshes.in_regions(cells, is_upper.astype(int)), tmp_path / name)]

    tables = {
        "mesh": {},
        "material": materials,
        "load": [{"where": "X == 1", "pressure": "0.2*t"}, {"body_force": ["0.3*t*y", "-0.1*t", 0]}],
        "scheme": scheme,
        "time": {"step": 0.2, "end": 0.6},
        "probe": [{"name": "tip", "at": [1, 0.9, 0]}],
    }
    clamp = BASE | {"displacement": [0, 0, 0]}
    flat = files(section_meshes.grid("quadrilaterals", (2, 4)), "flat.vtu", section_meshes.write_vtu)
    thick = files(cell_meshes.box("hexahedra", (2, 4, 1), (1, 1, 0.3)), "thick.vtu", cell_meshes.write_vtu)
    geometry = {"files": flat, "section": "plane-strain", "thickness": 0.3}
    found = history(slab(geometry=geometry, constraint=[clamp], **tables))
    rollers = {"where": "Z == 0 or Z == 0.3", "uz": 0}
    expected = history(block(geometry={"files": thick}, constraint=[rollers, clamp], **tables))
    for column in (
        "potential",
        "work",
        "volume",
        "tip_ux",
        "tip_uy",
        "tip_p",
        "base_fx",
        "base_fy",
        "base_mz",
    ):
        assert mismatch(found[column], expected[column]) < 1e-7, column
    for column in ("kinetic", "dissipation", "Lx", "Jz"):
        assert found[column] == pytest.approx(expected[column], rel=1e-7, abs=1e-12), column


@pytest.mark.parametrize(
    "scheme",
    [{}, *(pytest.param(each, marks=heavy) for each in (STATIC, *list(SCHEMES.values())[1:4]))],
    ids=lambda scheme: scheme.get("name"),
)
def test_plane_strain_is_a_solid_between_rollers(tmp_path, scheme):
    materials = [RUBBER | {"regions": [1], "mu": 5}, RUBBER | {"regions": [2]}]
    assert_like_a_solid_between_rollers(tmp_path, materials, scheme)


@heavy
def test_so_it_is_with_any_materials(tmp_path):
    materials = [OGDEN | RELAXING | {"regions": [1]}, MUSCLE | {"regions": [2], "fibre": [1, "2*X", 0]}]
    assert_like_a_solid_between_rollers(tmp_path, materials, {})


@pytest.mark.parametrize(
    ("material", "scheme"),
    [
        *(pytest.param(RUBBER, each, marks=[heavy] * bool(each)) for each in list(SCHEMES.values())[:4]),
        pytest.param(OGDEN | RELAXING, {}, marks=heavy),
        pytest.param(MUSCLE | {"fibre": [0, 1, 0]}, {}, marks=heavy),
    ],
)
def test_a_light_cylinder_stretches_as_a_cube_does(material, scheme):
    tables = {"material": [material | {"density": 1e-10}], "scheme": scheme}
    ends = [{"where": "Y == 0", "uy": 0}, {"name": "top", "where": "Y == 1", "uy": "2*t^3"}]
    found = history(cylinder(constraint=ends, **tables))
    cube = block(
        constraint=[*ends, {"where": "X == 0", "ux": 0}, {"where": "Z == 0", "uz": 0}],
        **tables,
    )
    expected = history(cube)
    assert mismatch(found["tip_ux"], expected["tip_ux"]) < 1e-7
    for column in ("top_fy", "potential", "work"):
        assert mismatch(found[column], np.pi * expected[column]) < 1e-6, column


@heavy
def test_a_hose_with_mirrored_cords_needs_no_twist():
    cords = {"fibre": [0, 0.6, 0.8], "second_fibre": [0, 0.6, -0.8]}
    tables = {
        "material": [{"model": "holzapfel-gasser-ogden", "density": 1, "mu": 1, "k1": 5, "k2": 1} | cords],
        "constraint": [BASE],
        "load": [{"where": "X == 1", "pressure": "t"}],
    }
    held, free = (vector(history(ring(twist=twist, **tables)), "tip_u") for twist in (False, True))
    assert mismatch(held, free) < 1e-8
