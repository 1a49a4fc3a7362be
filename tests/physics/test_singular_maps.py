"""Frames and probes where the geometry's map is singular, nearly singular or slightly folded."""

import h5py
import pytest

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.errors import InputError

CORNERS = [[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (0, 1)]


def sheared_disc(folder, bulge=2.0, **changes):
    """One patch between two plates. Its corners are singular at a bulge of 2, and folded beyond."""
    rows = [
        f"{x * reach} {y * reach} {z} 1"
        for z in (0, 1)
        for y in (-1, 0, 1)
        for x in (-1, 0, 1)
        for reach in [1 if x and y else bulge]
    ]
    header = ["GLOBAL_S = [0 0 0 1 1 1]", "GLOBAL_T = [0 0 0 1 1 1]", "GLOBAL_U = [0 0 1 1]"]
    header += ["DEGREE_S = 2", "DEGREE_T = 2", "DEGREE_U = 1", "NUM_CP = 18"]
    (folder / "disc.txt").write_text("\n".join(header + rows))
    return ge.Case(
        geometry=ge.Geometry(files=[folder / "disc.txt"]),
        mesh=ge.MeshOptions(degree=1, subdivisions=3),
        material=[ge.NeoHookean(density=1, mu=1)],
        constraint=[
            ge.Constraint(where="Z == 0", displacement=[0, 0, 0]),
            ge.Constraint(where="Z == 1", displacement=["0.1*t", 0, 0]),
        ],
        probe=[ge.Probe(name=f"corner{k}", at=at) for k, at in enumerate(CORNERS)],
        scheme=ge.Scheme(name="static", volume_penalty=1),
        time=ge.Time(step=1, end=1),
    ).updated(changes)


def run(case, folder=None, **options):
    return ge.run(case, folder, backend="cpu", threads=1, **options)


@pytest.mark.parametrize("bulge", [1.999, 2, 2.02])
def test_corners_stay_near_the_range_of_the_quadrature_points(tmp_path, bulge):
    result = run(sheared_disc(tmp_path, bulge))
    frame, history = result.frame(-1), result.history
    least, most = history["J_min"][-1], history["J_max"][-1]
    assert 2 * least - 1 < frame["J"].min() and frame["J"].max() < 2 * most - 1
    assert abs(frame["cauchy_stress"]).max() < 0.6  # simple shear alone gives 0.1

    for k, corner in enumerate(CORNERS):
        point = frame.find_closest_point(corner)
        assert frame["displacement"][point] == pytest.approx([0.1 * corner[2], 0, 0], abs=1e-14)
        probed = history[f"corner{k}_p"][-1]
        assert abs(probed) < 0.3
        if bulge <= 2:  # a fold covers the corner twice, and the probe may find either place
            assert probed == pytest.approx(frame["pressure"][point], abs=1e-6)
    assert any("slightly folded" in note for note in result.info["notes"]) == (bulge > 2)


@pytest.mark.parametrize(
    ("bulge", "mesh"), [(2.02, {"subdivisions": [40, 40, 1]}), (2.1, {"quadrature": 7}), (2.5, {})]
)
def test_a_fold_at_a_quadrature_point_is_refused(tmp_path, bulge, mesh):
    case = sheared_disc(tmp_path, bulge, **{f"mesh.{key}": value for key, value in mesh.items()})
    with pytest.raises(InputError, match="patch 0.*is folded.*quadrature point"):
        prepare(case)


def test_frames_with_points_drawn_slightly_inwards_are_continued(tmp_path):
    """As release 0.1.0 wrote them for a singular map."""
    case, folder = sheared_disc(tmp_path), tmp_path / "out"
    run(case, folder, steps=0)
    with h5py.File(folder / "results.vtkhdf", "r+") as file:
        file["VTKHDF/Points"][...] = file["VTKHDF/Points"][...] * (1 - 1e-6)
    assert run(case, folder, resume=True).frame_times.tolist() == [0, 1]
