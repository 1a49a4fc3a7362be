"""A cavity's lid follows its rim, unless the case gives a closure."""

from dataclasses import replace
from pathlib import Path

import cell_meshes
import numpy as np
import pytest
from small_cases import STATIC, block, drift, history, imbalance, mismatch, twisting, vector

import gpuelasto as ge

MOVED = Path(__file__).parent.parent / "faults" / "moved-cavity.toml"
BORE = {"name": "air", "faces": [{"patch": 0, "side": "u0"}]}
TUBE = {
    "geometry": {"tube": {"inner_radius": 0.6, "outer_radius": 1.2, "length": 1}},
    "mesh": {"degree": 1},
    "probe": [],
}
CUP = {
    "geometry": {"ventricle": {"inner_radius": 1, "outer_radius": 2, "inner_length": 2, "outer_length": 3}},
    "mesh": {"degree": 1},
    "probe": [],
}
# Turns about X through an angle whose cosine is 0.6, and then moves far away.
TUMBLE = ["30", "-0.4*Y - 0.8*Z - 20", "0.8*Y - 0.4*Z + 10"]


def first_volume(case, displacement):
    return history(case.updated({"initial.displacement": displacement}), steps=0)["air_volume"][0]


def square_tube(kind, folder):
    """A cube of side 3 with a bore of side 1 along Z."""
    cube = cell_meshes.box(kind, (3, 3, 1), (3, 3, 3))
    (cells,) = cube.cells
    is_wall = np.abs(cube.points[cells.nodes].mean(axis=1)[:, :2] - 1.5).max(axis=1) > 0.5
    wall = replace(cells, nodes=cells.nodes[is_wall], numbers=cells.numbers[is_wall])
    path = cell_meshes.write_vtu(replace(cube, cells=[wall], regions=[]), folder / "tube.vtu")
    load = {"name": "air", "where": "max(abs(X - 1.5), abs(Y - 1.5)) < 0.501", "pressure": 0}
    return block(geometry={"files": [path]}, mesh={}, load=[load], probe=[])


def test_a_ventricle_that_is_carried_along_keeps_its_volume():
    case = ge.load_case(MOVED, ["mesh.degree=1"])
    volumes = history(case)["blood_volume"]
    assert volumes[0] == pytest.approx(2 / 3 * np.pi * 7**2 * 17, rel=1e-4)
    assert drift(volumes) < 1e-12 * volumes[0]


@pytest.mark.parametrize("body", [TUBE, CUP])
def test_no_rigid_motion_changes_a_volume(body):
    case = block(load=[BORE | {"pressure": 0}], **body)
    assert first_volume(case, TUMBLE) == pytest.approx(first_volume(case, None), rel=1e-9)


@pytest.mark.parametrize("kind", ["tetrahedra", "wedges", "hexahedra"])
def test_a_tube_of_cells_keeps_its_lumen(kind, tmp_path):
    case = square_tube(kind, tmp_path)
    for displacement in (TUMBLE, ["-0.5*X", "-0.5*Y + Z", "3*Z"]):
        assert first_volume(case, displacement) == pytest.approx(3, rel=1e-9)


def test_a_given_closure_stays_where_it_is():
    case = block(load=[BORE | {"pressure": 0, "closure": [0, 0, 0]}], **CUP)
    gain = first_volume(case, [0, 0, -3]) - first_volume(case, None)
    assert gain == pytest.approx(np.pi, rel=1e-4)  # a cone of radius 1 and height 3


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["direct", "amg"])
def test_a_filled_tube_is_stretched_uniformly_with_no_pressure(linear):
    """The wall keeps its volume, and so does the lumen if nothing presses on it."""
    ends = [{"where": "Z == 0", "uz": 0}, {"name": "end", "where": "Z == 1", "uz": "t"}]
    pins = [{"at": [1.2, 0, 0], "uy": 0}, {"at": [-1.2, 0, 0], "uy": 0}, {"at": [0, 1.2, 0], "ux": 0}]
    load = BORE | {"volume_ratio": 1}
    rows = history(
        block(load=[load], constraint=ends + pins, scheme=STATIC, solver={"linear": linear}, **TUBE)
    )
    assert np.abs(rows["air_pressure"]).max() < 1e-4
    assert rows["end_fz"][-1] == pytest.approx(np.pi * (1.2**2 - 0.6**2) * (1.5 - 1.5**-2), rel=1e-4)


@pytest.mark.parametrize("body", [TUBE, CUP])
def test_a_free_body_that_is_filled_keeps_its_balance_and_its_momentum(body):
    flying = {"velocity": [*twisting(0.3)["velocity"][:2], 5]}
    rows = history(block(load=[BORE | {"volume_ratio": "1 + t*t"}], initial=flying, **body))
    assert imbalance(rows) < 1e-13
    assert drift(vector(rows, "L")) < 1e-13 * rows["Lz"][0]
    assert mismatch(rows["air_volume"] / rows["air_volume"][0], 1 + rows["time"] ** 2) < 1e-13
    assert mismatch(np.diff(rows["work"]), rows["air_pressure"][1:] * np.diff(rows["air_volume"])) < 1e-10


def test_half_of_a_body_on_its_plane_of_symmetry_has_half_of_the_volume():
    """The cup is half of a hollow ellipsoid. Its rim slides in that plane, which holds the closure too."""
    tables = {"constraint": [{"where": "Z == 0", "uz": 0}], **CUP}
    own, given = (
        history(block(load=[BORE | {"volume_ratio": "1 + t*t"} | closure], **tables))
        for closure in ({}, {"closure": [0.3, 0.1, 0]})
    )
    for column in ("air_volume", "air_pressure", "potential"):
        assert mismatch(own[column], given[column]) < 1e-4
