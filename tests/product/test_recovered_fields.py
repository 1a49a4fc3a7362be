"""A frame's fields keep their order of accuracy, and stay near their range where an element is crushed."""

import cell_meshes
import numpy as np
import pytest
from small_cases import FAULTS, RUBBER, block, orders, run

import gpuelasto as ge


def stress_error(folder, kind, count):
    """The largest, at any point, of a smooth shear that the elements cannot hold exactly."""
    if isinstance(kind, int):
        body = {"mesh": {"degree": kind, "subdivisions": [1, count, count]}}
    else:
        path = cell_meshes.write_vtu(cell_meshes.box(kind, (1, count, count)), folder / f"{count}.vtu")
        body = {"geometry": {"files": [path]}, "mesh": {}}
    initial = {"displacement": ["0.2*sin(2*Y + Z)", 0, 0]}
    frame = run(block(initial=initial, output={"every": 1}, **body), steps=0).frame(0)
    F = np.tile(np.eye(3), (frame.n_points, 1, 1))
    F[:, 0, 1:] = 0.2 * np.outer(np.cos(frame.points @ [0, 2, 1]), [2, 1])
    b = F @ F.transpose(0, 2, 1)
    exact = b - np.einsum("pii,jk->pjk", b, np.eye(3)) / 3
    return np.abs(frame["cauchy_stress"] - exact[:, [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]]).max()


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("kind", "order"), [(1, 2), (2, 3), ("tetrahedra", 2), ("wedges", 2), ("hexahedra", 2)]
)
def test_the_stress_keeps_the_order_of_the_gradient_up_to_the_corners(tmp_path, kind, order):
    errors = [stress_error(tmp_path, kind, count) for count in (8, 16)]
    assert orders(errors)[0] > order - 0.2


def test_a_crushed_corner_stays_near_the_range_of_the_quadrature_points():
    """x = X + (0.99 Z^2 - 0.99) X is flattened a hundredfold at Z = 0, just beyond the quadrature points."""
    case = block(
        mesh={"subdivisions": 1}, initial={"displacement": ["X*(0.99*Z^2 - 0.99)", 0, 0]}, output={"every": 1}
    )
    result = run(case, steps=0)
    least = result.history["J_min"][0]
    greatest_stress = least ** (-5 / 3) * (1 - least**2)  # of a uniaxial strain, which the shear adds to
    frame = result.frame(0)
    on_axis = frame.points[:, 0] == 0
    assert frame["J"].min() == pytest.approx(least, rel=0.01)
    assert frame["von_mises"][on_axis].max() < 1.05 * greatest_stress


@pytest.mark.heavy
def test_the_swaged_bushing():
    result = run(ge.load_case(FAULTS / "swaged-bushing.toml"))
    frame, history = result.frame(-1), result.history
    assert 0.9 * history["J_min"][-1] < frame["J"].min() and frame["J"].max() < 1.1 * history["J_max"][-1]
    assert frame["von_mises"].max() < 100


@pytest.mark.parametrize("kind", ["splines", "tetrahedra"])
@pytest.mark.parametrize("scheme", [{"name": "static", "volume_penalty": 10}, {}])
def test_a_probe_and_a_frame_show_the_same_share_of_the_penalty(tmp_path, kind, scheme):
    body = {}
    if kind != "splines":
        path = cell_meshes.write_vtu(cell_meshes.box(kind), tmp_path / "box.vtu")
        body = {"geometry": {"files": [path]}, "mesh": {}}
    # Each belongs to one element only, since a frame shows the mean where several meet.
    at = [0.25, 0.5, 0.75] if kind == "splines" else [1, 0.25, 0]
    case = block(
        material=[RUBBER],
        constraint=[
            {"where": "Z == 0", "displacement": [0, 0, 0]},
            {"where": "Z == 1", "displacement": ["0.1*t", 0, "-0.2*t"]},
        ],
        scheme=scheme,
        time={"step": 1, "end": 1},
        probe=[{"name": "tip", "at": at}],
        output={"every": 1},
        **body,
    )
    result = run(case)
    frame = result.frame(-1)
    assert result.history["tip_p"][-1] == pytest.approx(
        frame["pressure"][frame.find_closest_point(at)], rel=1e-9
    )


def test_contact_pressure_is_0_on_the_sides_that_touch_nothing():
    frame = run(ge.load_case(FAULTS / "pressure-on-free-side.toml")).frame(-1)
    is_pressed = frame.points[:, 2] > 1 - 1e-9
    assert frame["contact_pressure"][is_pressed] == pytest.approx(1 / 0.7 - 0.7**2, rel=1e-3)
    assert not frame["contact_pressure"][~is_pressed].any()
