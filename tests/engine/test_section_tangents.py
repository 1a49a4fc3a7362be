"""A section's assembled tangent against finite differences of its residual."""

import pytest
import section_meshes
from test_derivatives import NEO_HOOKEAN, ogden, tangent_error

from gpuelasto.backend import open_backend

heavy = pytest.mark.heavy
RING = {"rectangle": [[0, 0], [1, 1.5]], "section": "axisymmetric", "twist": True}


@pytest.mark.parametrize("twist", [False, True])
@pytest.mark.parametrize("kind", ["axisymmetric", "plane-strain"])
@pytest.mark.parametrize("shapes", ["quadrilaterals", pytest.param("mixed", marks=heavy)])
def test_each_kind_on_distorted_cells(cpu, tmp_path, shapes, kind, twist):
    cells = section_meshes.grid(shapes, order=2, distortion=0.04)
    geometry = {
        "files": [section_meshes.write_vtu(cells, tmp_path / "a.vtu")],
        "section": kind,
        "twist": twist,
    }
    assert tangent_error(cpu, 0.2, geometry=geometry, mesh={}, material=[NEO_HOOKEAN]) < 1e-8


def test_many_chunks():
    cpu = open_backend("cpu", threads=1)
    cpu.scratch_bytes = 1
    assert tangent_error(cpu, 0.02, geometry=RING, mesh={"subdivisions": 11}, material=[NEO_HOOKEAN]) < 1e-8


@heavy
def test_all_that_acts_in_the_volume(cpu):
    material = ogden(5) | {"bulk_modulus": 300, "viscosity": 0.3, "prony": [{"mu": 1, "tau": 0.2}]}
    error = tangent_error(
        cpu,
        0.2,
        geometry=RING,
        mesh={"subdivisions": 2},
        material=[material | {"fibre": [1, 2, 1], "active_stress": "t"}],
        load=[{"body_force": ["3*x", "y*y", "3*z"]}],
        scheme={"grad_div": 2},
    )
    assert error < 1e-8
