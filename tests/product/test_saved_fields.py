"""Fields with a closed form, read back through VTK."""

import numpy as np
import pytest
from product_support import read_with_vtk, run_block

import gpuelasto as ge
from gpuelasto.case.settings import FIELDS

# Isochoric, with three different shear stresses.
F = np.array([[1.1, 0.3, 0.2], [0, 1 / 1.1, 0.1], [0, 0, 1]])
HOMOGENEOUS = ["{}*X + {}*Y + {}*Z".format(*row) for row in (F - np.eye(3)).tolist()]

# Two unit cubes, one on the other. The upper one is left-handed.
CUBES = """# nurbs mesh v.2.1
3 3 2 0 0
PATCH 1
1 1 1
2 2 2
0 0 1 1
0 0 1 1
0 0 1 1
0 1 0 1 0 1 0 1
0 0 1 1 0 0 1 1
0 0 0 0 1 1 1 1
1 1 1 1 1 1 1 1
PATCH 2
1 1 1
2 2 2
0 0 1 1
0 0 1 1
0 0 1 1
0 1 0 1 0 1 0 1
0 0 1 1 0 0 1 1
2 2 2 2 1 1 1 1
1 1 1 1 1 1 1 1
"""


def deformed_at_rest(folder, geometry, materials, **mesh):
    case = ge.Case(
        geometry=geometry,
        mesh=ge.MeshOptions(degree=1, **mesh),
        material=materials,
        initial=ge.Initial(displacement=HOMOGENEOUS, velocity=["-Y", "X", 3]),
        time=ge.Time(step=0.1, end=1),
    )
    ge.run(case, folder, backend="cpu", threads=1, steps=0)
    return read_with_vtk(folder / "results.vtkhdf")[1][0]


def test_a_homogeneous_deformation_of_two_materials(tmp_path):
    (tmp_path / "cubes.txt").write_text(CUBES)
    materials = [ge.NeoHookean(density=1, mu=mu, patches=[patch]) for patch, mu in enumerate((2, 7))]
    mesh = deformed_at_rest(
        tmp_path, ge.Geometry(files=[tmp_path / "cubes.txt"]), materials, subdivisions=[3, 2, 1]
    )
    X = mesh.points
    assert set(mesh.point_data) == {*FIELDS, "node"}
    np.testing.assert_allclose(mesh["displacement"], X @ (F - np.eye(3)).T, atol=1e-12)
    np.testing.assert_allclose(mesh["velocity"], np.cross([0, 0, 1], X) + [0, 0, 3], atol=1e-12)
    np.testing.assert_allclose(mesh["J"], 1, atol=1e-11)

    deviator = F @ F.T - np.trace(F @ F.T) / 3 * np.eye(3)
    in_vtk_order = deviator[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]
    for material, mu in enumerate((2, 7)):
        part = mesh.extract_cells(mesh["material"] == material)
        assert part.bounds[4:] == pytest.approx((material, material + 1))
        np.testing.assert_allclose(part["cauchy_stress"] - mu * in_vtk_order, 0, atol=1e-10)
        np.testing.assert_allclose(part["von_mises"], mu * np.sqrt(1.5 * (deviator**2).sum()), atol=1e-10)

    volumes = mesh.compute_cell_sizes()["Volume"]
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(2)


def test_a_curved_body_with_a_collapsed_edge(tmp_path):
    wedge = ge.Geometry(tube={"inner_radius": 0, "outer_radius": 1, "length": 1, "angle": 90})
    mesh = deformed_at_rest(tmp_path, wedge, [ge.NeoHookean(density=1, mu=1)])
    assert all(np.isfinite(values).all() for values in mesh.point_data.values())
    np.testing.assert_allclose(mesh["J"], 1, atol=1e-11)
    assert mesh.volume == pytest.approx(np.pi / 4, rel=0.02)


def test_frames_follow_the_history(tmp_path):
    history = run_block(tmp_path, "output.every=4", "output.fields=['velocity', 'pressure']").history
    times, meshes = read_with_vtk(tmp_path / "results.vtkhdf")
    steps = [0, 4, 8, 10]
    assert times.tolist() == history["time"][steps].tolist()
    for step, mesh in zip(steps, meshes, strict=True):
        assert set(mesh.point_data) == {"velocity", "pressure", "node"}
        corner = mesh.find_closest_point([1, 1, 2])
        assert mesh["pressure"][corner] == pytest.approx(history["corner_p"][step], abs=1e-12)
        assert mesh["velocity"][corner, 2] == pytest.approx(history["corner_vz"][step], abs=1e-12)
