"""Frames, probes and peaks on plane sections. The third direction is the hoop's."""

import numpy as np
import pytest
import pyvista
from field_checks import ISOTROPIC_FIELDS, assert_uniform, inflated_tube, of_rubber, rubber_stress, watching
from product_support import read_with_vtk
from section_cases import cylinder, ring, slab
from small_cases import STATIC, orders, run

from gpuelasto.output.export import export_result

CELL_TYPES = {
    "quadrilaterals": pyvista.CellType.BIQUADRATIC_QUAD,
    "triangles": pyvista.CellType.QUADRATIC_TRIANGLE,
}
SHAPES = ["quadrilaterals", pytest.param("triangles", marks=pytest.mark.heavy)]
IN_ONE_STEP = {"scheme": STATIC, "time": {"step": 1, "end": 1}}


def meshed_with(shape, case, folder):
    """The case's rectangle, with each cell cut in two if it is to have triangles."""
    if shape == "quadrilaterals":
        return case
    low, high = case.geometry.rectangle
    lines = [np.linspace(low[k], high[k], case.mesh.subdivisions[k] + 1) for k in (0, 1)]
    pyvista.RectilinearGrid(*lines, [0.0]).triangulate().save(folder / "triangles.vtu")
    geometry = {"files": [folder / "triangles.vtu"], "section": case.geometry.section}
    return case.updated({"geometry": geometry, "mesh": {}})


@pytest.mark.parametrize("shape", SHAPES)
def test_a_squeezed_cylinder_is_exact_on_its_axis_too(tmp_path, shape):
    squeezed = [{"where": "Y == 0", "uy": 0}, {"where": "Y == 1", "uy": "-0.3*t"}]
    case = cylinder(constraint=squeezed, **IN_ONE_STEP, **watching(ISOTROPIC_FIELDS, [0, 0.4]))
    result = run(meshed_with(shape, case, tmp_path), output=tmp_path / "out")
    F = np.diag([0.7**-0.5, 0.7, 0.7**-0.5])
    assert_uniform(result, of_rubber(F, rubber_stress(F)[0, 0]), 1e-10)
    assert result.history["tip_energy_density"][-1] * np.pi == pytest.approx(result.history["potential"][-1])

    export_result(tmp_path / "out", tmp_path / "last.vtu", None)
    by_vtk = read_with_vtk(tmp_path / "out/results.vtkhdf")[1][-1]
    for frame in (by_vtk, pyvista.read(tmp_path / "last.vtu")):
        assert set(frame.celltypes) == {CELL_TYPES[shape]} and not frame.points[:, 2].any()
        assert frame.compute_cell_sizes()["Area"].sum() == pytest.approx(1)
        np.testing.assert_array_equal(frame["principal_stress"], result.frame(-1)["principal_stress"])


@pytest.mark.heavy
def test_a_slab_keeps_its_thickness_and_has_a_stress_across_it():
    pulled = [{"where": "X == 0", "ux": 0}, {"where": "Y == 0", "uy": 0}, {"where": "Y == 1", "uy": "0.5*t"}]
    case = slab(thickness=3, constraint=pulled, **IN_ONE_STEP, **watching(ISOTROPIC_FIELDS, [0.3, 0.4]))
    F = np.diag([1 / 1.5, 1.5, 1])
    assert_uniform(run(case), of_rubber(F, rubber_stress(F)[0, 0]), 1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fields_of_a_thick_tube_converge(tmp_path, shape):
    held = [{"where": "Y == 0 or Y == 1", "uy": 0}, {"where": "X == 1", "ux": "0.3*t"}]
    errors = []
    for count in (16, 32):
        output = {"every": 1, "fields": ISOTROPIC_FIELDS}
        case = ring(cells=(count, count), constraint=held, output=output, **IN_ONE_STEP)
        frame = run(meshed_with(shape, case, tmp_path)).frame(-1)
        exact = of_rubber(*inflated_tube(frame.points[:, 0], 1, 2, 0.3))
        errors.append([np.abs(frame[name] - exact[name]).max() for name in ISOTROPIC_FIELDS])
    assert orders(errors).min() > 1.7


@pytest.mark.parametrize("shape", SHAPES)
def test_the_hoop_strain_on_the_axis_tends_to_its_limit(tmp_path, shape):
    errors = []
    for count in (8, 16):
        case = cylinder(
            cells=(count, count),
            initial={"displacement": ["0.2*sin(2*X)*cos(Y)", 0]},
            output={"every": 1, "fields": "green_strain"},
        )
        frame = run(meshed_with(shape, case, tmp_path), steps=0).frame(0)
        on_axis = frame.points[:, 0] == 0
        stretch = 1 + 0.4 * np.cos(frame.points[on_axis, 1])
        errors.append(np.abs(frame["green_strain"][on_axis, 2] - (stretch**2 - 1) / 2).max())
    assert orders(errors)[0] > 1.8


@pytest.mark.heavy
def test_a_twisted_cylinder_has_its_shear_in_the_hoop_direction():
    twisted = {"displacement": ["X*(cos(0.3*Y) - 1)", 0, "X*sin(0.3*Y)"]}
    fields = ["green_strain", "principal_stretch"]
    case = cylinder(cells=(2, 16), twist=True, initial=twisted, output={"every": 1, "fields": fields})
    frame = run(case, steps=0).frame(0)
    F = np.tile(np.eye(3), (frame.n_points, 1, 1))
    F[:, 2, 1] = 0.3 * frame.points[:, 0]
    for name in fields:
        np.testing.assert_allclose(frame[name], of_rubber(F)[name], atol=1e-3)
