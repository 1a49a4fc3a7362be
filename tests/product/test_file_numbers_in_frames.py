"""A frame's arrays `node` and `cell` lead back to the mesh's file."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista
from product_support import read_with_vtk
from small_cases import RUBBER, block, run

import gpuelasto as ge
from gpuelasto.output.export import export_result

# Two unit cubes side by side, with numbers in no order.
NODES = {1000 - 7 * (x + 3 * y + 6 * z) ** 2: (x, y, z) for x in range(3) for y in range(2) for z in range(2)}
CELLS = {70: 0, 12: 1}  # the least X of each


def write_bricks(path):
    number_at = {point: number for number, point in NODES.items()}
    lines = ["*NODE", *(f"{number}, {x}, {y}, {z}" for number, (x, y, z) in NODES.items())]
    for number, start in CELLS.items():
        corners = [number_at[start + x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        lines += [f"*ELEMENT, TYPE=C3D8, ELSET=at{start}", ", ".join(map(str, [number, *corners]))]
    path.write_text("\n".join([*lines, ""]))
    return path


def test_every_way_to_a_frame_has_the_files_numbers(tmp_path):
    case = block(
        geometry={"files": [write_bricks(tmp_path / "bricks.inp")]},
        mesh={"subdivisions": 2},
        material=[RUBBER | {"regions": ["at0"]}, RUBBER | {"mu": 2, "regions": ["at1"]}],
        output={"every": 1},
    )
    folder = tmp_path / "out"
    run(case, output=folder, steps=1)
    result = run(case, output=folder, steps=2, resume=True)
    export_result(folder, tmp_path / "last.vtu", None)
    frames = [result.frame(-1), run(case, steps=0).frame(0), pyvista.read(tmp_path / "last.vtu")]
    frames += [*read_with_vtk(folder / "results.vtkhdf")[1], ge.Simulation(case, backend="cpu").state.frame()]
    assert len(frames) == 7
    number_at = {point: number for number, point in NODES.items()}
    for frame in frames:
        expected = [number_at.get(tuple(point), -1) for point in frame.points.round(9).tolist()]
        assert frame.point_data["node"].tolist() == expected
        assert np.count_nonzero(frame.point_data["node"] >= 0) == 16  # The materials share no points.
        assert (frame.cell_data["cell"] == np.where(frame.cell_centers().points[:, 0] < 1, 70, 12)).all()


def test_nurbs_have_no_numbers():
    frame = run(block(output={"every": 1}), steps=0).frame(0)
    assert (frame.point_data["node"] == -1).all() and (frame.cell_data["cell"] == -1).all()


@pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("version-*/**/results.vtkhdf")))
def test_an_earlier_releases_frames_open_whole_without_them(tmp_path, stored):
    folder = shutil.copytree(stored.parent, tmp_path / "old")
    frame = ge.open_result(folder).frame(-1)
    by_vtk = read_with_vtk(folder / "results.vtkhdf")[1][-1]
    assert "node" not in frame.point_data and set(frame.point_data) == set(by_vtk.point_data)
