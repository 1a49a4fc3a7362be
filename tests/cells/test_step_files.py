import itertools
import re

import numpy as np
import pytest
import reader_checks as checks
from reader_checks import MESHES, needs_gmsh, needs_meshes, volumes

from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.cells import holds_cells, read_cells

pytestmark = [needs_gmsh, pytest.mark.xdist_group("step")]

SOLIDS = """
occ.addBox(0, 0, 0, 4, 4, 1)
occ.addCylinder(2, 2, 1, 0, 0, 2, 1)
occ.addBox(6, 0, 0, 1, 1, 1)
occ.synchronize()
gmsh.write("stud.step")
with open("faces.txt", "w") as table:
    for face in occ.getEntities(2):
        print(occ.getMass(*face), *occ.getCenterOfMass(*face), file=table)
occ.addBox(3, 3, 0, 2, 2, 2)
occ.synchronize()
gmsh.write("overlap.step")
gmsh.clear()
occ.addDisk(0, 0, 0, 1, 1, zAxis=[0, 1, 0])
occ.synchronize()
gmsh.write("sheet.step")
occ.addCone(5, 0, 0, 0, 0, 3, 1, 0)
occ.synchronize()
gmsh.write("cone.step")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("step")
    checks.run_gmsh(folder, SOLIDS)
    return folder


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUELASTO_CACHE", str(tmp_path / "cache"))


def assert_no_inverted_cell(contents):
    (cells,) = contents.cells
    lattice = np.array([p for p in itertools.product(range(7), repeat=3) if sum(p) <= 6]) / 6
    assert cells.nodes.shape[1] == 10 and checks.jacobians(contents.points[cells.nodes], lattice).min() > 0


def test_touching_solids_conform_and_are_meshed_the_same_each_time(folder, tmp_path, monkeypatch):
    (path := tmp_path / "stud.geo").write_bytes((folder / "stud.step").read_bytes())
    contents = read_cells(path, size=1.0)
    assert_no_inverted_cell(contents)
    each, nodes = volumes(contents), contents.cells[0].nodes
    found = {region.name: each[region.members].sum() for region in contents.regions}
    assert found == pytest.approx({"1": 16, "2": 2 * np.pi, "3": 1}, rel=1e-3)
    plate, stud, _ = (nodes[region.members] for region in contents.regions)
    foot = np.unique(stud[np.isclose(contents.points[stud, 2], 1)])
    assert len(foot) > 16 and np.array_equal(np.intersect1d(plate, stud), foot)
    # Faces keep the numbers that they have before the solids are joined, which splits the plate's top.
    assert [surface.number for surface in contents.surfaces] == list(range(1, 16))
    for surface, (area, *centre) in zip(contents.surfaces, np.loadtxt(folder / "faces.txt"), strict=True):
        a, b, c = contents.points[surface.members[:, :3].T]
        areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
        assert areas.sum() == pytest.approx(area, rel=0.03)  # a circle is a polygon of 16 sides here
        assert np.average((a + b + c) / 3, axis=0, weights=areas) == pytest.approx(centre, abs=0.01)
    assert contents.source == str(path) and "millimetres" in contents.notes[0]

    (kept,) = (tmp_path / "cache").glob("*.msh")
    first = kept.read_bytes()
    kept.write_bytes(first[:1000])
    read_cells(path, size=1.0)
    assert kept.read_bytes() == first
    monkeypatch.delattr("subprocess.run")
    assert read_cells(path, size=1).notes == contents.notes


@pytest.mark.heavy
def test_a_cone_beside_a_sheet_is_meshed_at_the_default_size(folder):
    contents = read_cells(folder / "cone.step")
    assert_no_inverted_cell(contents)
    assert volumes(contents).sum() == pytest.approx(np.pi, rel=1e-3)
    assert len(contents.surfaces) == 2 and "bound no solid are left out (1)" in contents.notes[-1]


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("overlap", None, "solids 1 and 4 overlap"),
        ("sheet", None, "holds no solid, and its faces .* do not lie in the X-Y plane"),
        ("stud", 1e-3, "would give over .* millimetres"),
        ("stud", 0, "mesh.size is 0"),
    ],
)
def test_what_cannot_be_meshed_is_refused(folder, name, size, message):
    with pytest.raises(InputError, match=message):
        read_cells(folder / f"{name}.step", size=size)


def test_the_size_of_a_cell_is_in_the_scaled_units(folder):
    plain, scaled = (read_cells(folder / "stud.step", size=scale, scale=scale) for scale in (1, 0.001))
    assert np.array_equal(plain.points, scaled.points) and "mesh.size = 0.001." in scaled.notes[0]


def test_a_damaged_file_is_refused(folder, tmp_path):
    data, path = (folder / "stud.step").read_bytes(), tmp_path / "a.step"
    checks.assert_refused_when_cut(path, data, np.random.default_rng(0))
    path.write_bytes(re.sub(rb"#23 = [^;]*;", b"", data))
    with pytest.raises(InputError, match=r"line \d+: #23 is used but not defined"):
        read_cells(path)
    path.write_bytes(data.replace(b"#23 = ", b"#23 = ) "))
    with pytest.raises(InputError, match="not valid STEP"):
        read_cells(path)


@pytest.mark.heavy
def test_random_damage_is_refused_or_sound(folder, tmp_path):
    copies = checks.damaged_copies((folder / "stud.step").read_bytes(), np.random.default_rng(1), 24)
    checks.assert_refused_or_sound(tmp_path / "a.step", copies)


def test_a_script_is_not_taken_for_step(tmp_path):
    (tmp_path / "a.step").write_text("Point(1) = {0, 0, 0};\n// ISO-10303-21;\n")
    assert not holds_cells(tmp_path / "a.step")
    with pytest.raises(InputError, match="no known mesh format"):
        read_cells(tmp_path / "a.step")


def test_the_missing_extra_is_named(folder, tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"gpuelasto\[cad\]"):
        read_cells(folder / "stud.step")


@needs_meshes
def test_a_real_file_in_metres():
    """At this size, curving inverts some cells."""
    contents = read_cells(MESHES / "part.step", size=10)
    assert_no_inverted_cell(contents)
    assert volumes(contents).sum() == pytest.approx(360940, rel=1e-3)
    assert [named.number for named in contents.regions + contents.surfaces] == [1, *range(1, 27)]
