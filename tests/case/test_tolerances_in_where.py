"""A comparison with a tolerance selects the surface that it means, and no warning."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cell_meshes import box, cell_mesh, quarter_tube
from small_cases import block, history

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.case.areas import area_of
from gpuelasto.case.surfaces import select_faces


def selected(mesh, where, **parameters):
    """The faces' area, and the warnings."""
    case = block(parameters=parameters, load=[{"where": where, "pressure": 1}])
    faces, warnings = select_faces(case, mesh, "load[0]", case.load[0])
    return area_of(mesh, faces), warnings


@pytest.fixture(scope="module", params=[1, 1000, 2**0.5 / 100])
def side(request):
    return request.param


@pytest.fixture(scope="module", params=["splines", "rounded tetrahedra"])
def cube(request, side):
    if request.param == "splines":
        return prepare(block(geometry={"box": [[0, 0, 0], [side] * 3]}, probe=[])).mesh
    contents = box("tetrahedra", size=[side] * 3)
    noise = np.random.default_rng(0).uniform(-5e-8, 5e-8, contents.points.shape)
    return cell_mesh(replace(contents, points=contents.points + side * noise))


@pytest.fixture(scope="module")
def bushing():
    return prepare(ge.load_case("bushing")).mesh


@pytest.mark.parametrize(
    ("where", "sides"),
    [
        *((f"abs(Z) < {tolerance}", 1) for tolerance in ("1e-6", "1e-16", "1e-6*L", "1e-3*L", "0.01*L")),
        *(("Z < 1e-9", 1), ("1e-9 > Z", 1), ("Z - tol < 0", 1), ("-tol < Z < tol", 1), ("foot", 1)),
        *(("Z > L - 1e-9", 1), ("abs(Z - L) < 1e-12", 1), ("Z > 0.9999999*L", 1), ("Z/L > 1 - tol", 1)),
        *(("(Z - L)^2 < tol^2", 1), ("not abs(Z) >= tol", 1), ("Z < tol or X == L", 2)),
        *(("Z > tol", 5), ("Z >= tol", 5), ("abs(Z) >= 1e-12", 5), ("tol <= Z <= L - tol", 4)),
        *(("Z > -tol", 6), ("Z < L + tol", 6), ("Z < tol and X < L/2 + tol", 0.5)),
        # These have none.
        *(("Z > 0", 5), ("2*Z > 0", 5), ("0.001*Z > 0", 5), ("Z >= L*cos(pi/2)", 6), ("Z/L < 1", 5)),
    ],
)
def test_every_spelling_at_every_scale(cube, side, where, sides):
    area, warnings = selected(cube, where, L=side, tol=1e-9, foot="abs(Z) < 1e-10")
    assert area == pytest.approx(sides * side**2, rel=1e-6) and warnings == []


@pytest.mark.parametrize(
    ("where", "area"), [("Z > 0.6666667", 0.5), ("Z > 2/3 - 1e-9", 1), ("Z > 0.6666666", 0.5)]
)
def test_a_rounded_number_is_no_tolerance(where, area):
    """An L whose ledge is at Z = 2/3."""
    mesh = cell_mesh(box("mixed", size=(1, 1, 4 / 3)))
    found, warnings = selected(mesh, f"{where} and (Z == 4/3 or Z == 2/3)")
    assert found == pytest.approx(area) and warnings == []


def test_the_foot_bears_the_weight():
    rows = history(ge.load_case(Path(__file__).parents[1] / "faults" / "tolerance-in-where.toml"))
    assert rows["foot_fz"][-1] == pytest.approx(0.1, rel=1e-9)


@pytest.mark.parametrize("kind", ["tetrahedra", "wedges", "hexahedra"])
@pytest.mark.parametrize("counts", [(1, 2, 1), (8, 3, 2), (20, 8, 1)])
def test_the_manuals_recipes_for_round_surfaces(kind, counts):
    for order, where, radius in [
        *((order, f"hypot(X, Y) <= {room}", 1) for order in (1, 2) for room in (1, 1.01)),
        (2, "hypot(X, Y) >= 0.99*2", 2),
    ]:
        area, warnings = selected(cell_mesh(quarter_tube(kind, counts, order=order)), where)
        arc = np.pi / 2 if order == 2 else 2 * counts[1] * np.sin(np.pi / 4 / counts[1])
        assert area == pytest.approx(radius * arc, rel=1e-3) and warnings == [], (order, where)


@pytest.mark.parametrize("where", ["hypot(X, Y) <= 6", "X^2 + Y^2 == 36", "abs(hypot(X, Y) - 6) < 1e-6"])
def test_second_order_faces_lie_on_the_surface_of_their_nodes(bushing, where):
    area, warnings = selected(bushing, where)
    assert area == pytest.approx(area_of(bushing, bushing.select_boundary("bore"))) and warnings == []


@pytest.mark.parametrize(
    ("size", "where"),
    [([100, 1, 1], "X < 0.5"), ([100, 100, 1], "Z < 0.3"), ([1, 1, 1], "Z < 0.001 and X < 0.51")],
)
def test_more_than_a_thin_layer_is_still_warned_of(size, where):
    assert "cuts through" in selected(cell_mesh(box("hexahedra", size=size)), where)[1][0]
