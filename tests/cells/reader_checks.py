"""What the tests of the Gmsh, VTU and STEP readers share. Shapes and orders of nodes are VTK's own."""

import re
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from real_files import SHARED
from vtkmodules import vtkCommonDataModel as vtk

from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.cells import read_cells

FAULTS = Path(__file__).parents[1] / "faults"
MESHES = SHARED.parent / "meshes"
needs_meshes = pytest.mark.skipif(not MESHES.is_dir(), reason="../shared/meshes is absent")
needs_gmsh = pytest.mark.skipif(not find_spec("gmsh"), reason="the extra cad is not installed")

VTK_CELLS = {
    4: vtk.vtkTetra,
    10: vtk.vtkQuadraticTetra,
    8: vtk.vtkHexahedron,
    20: vtk.vtkQuadraticHexahedron,
    27: vtk.vtkTriQuadraticHexahedron,
    6: vtk.vtkWedge,
    15: vtk.vtkQuadraticWedge,
    18: vtk.vtkBiQuadraticQuadraticWedge,
}


def reference_nodes(count):
    cell = VTK_CELLS[count]()
    return np.array(cell.GetParametricCoords()).reshape(-1, 3)


def assert_straight_in_vtk_order(contents):
    """Each cell must be an affine image of VTK's reference cell, node for node."""
    for cells in contents.cells:
        reference = np.c_[reference_nodes(cells.nodes.shape[1]), np.ones(cells.nodes.shape[1])]
        points = contents.points[cells.nodes]
        np.testing.assert_allclose(reference @ np.linalg.pinv(reference) @ points, points, atol=1e-9)


def jacobians(points, places):
    """The determinants (cell, place) of cells with the points (cell, node, 3)."""
    count = points.shape[1]
    slopes = np.zeros((len(places), 3 * count))
    for place, row in zip(places, slopes, strict=True):
        VTK_CELLS[count]().InterpolateDerivs(place, row)
    return np.linalg.det(np.einsum("pin,cnj->cpij", slopes.reshape(-1, 3, count), points))


def volumes(contents):
    """By a Gauss rule on the cube, collapsed for tetrahedra and wedges."""
    line, weights = np.polynomial.legendre.leggauss(3)
    u, v, w = (np.stack(np.meshgrid(line, line, line)).reshape(3, -1) + 1) / 2
    weights = np.prod(np.meshgrid(weights, weights, weights), axis=0).ravel() / 8
    rules = dict.fromkeys([4, 10], ([u, v * (1 - u), w * (1 - u) * (1 - v)], (1 - u) ** 2 * (1 - v)))
    rules |= dict.fromkeys([6, 15, 18], ([u, v * (1 - u), w], 1 - u))
    found = []
    for cells in contents.cells:
        places, factor = rules.get(cells.nodes.shape[1], ([u, v, w], 1))
        found.append(
            np.abs(jacobians(contents.points[cells.nodes], np.transpose(places)) @ (weights * factor))
        )
    return np.concatenate(found)


def sizes(sets):
    return {named.name: len(named.members) for named in sets}


def damaged_copies(data, rng, count):
    """With a byte changed, a stretch lost, or a number replaced."""
    numbers = list(re.finditer(rb"\d+", data))
    for index in range(count):
        at, number = rng.integers(len(data)), numbers[rng.integers(len(numbers))]
        value = rng.choice([b"0", b"-1", b"7", b"2000000000", b"99999999999999", b"9" * 30, b"nan", b"1.5"])
        yield [
            data[:at] + rng.bytes(1) + data[at + 1 :],
            data[:at] + bytes([rng.choice(list(b"019Az/\xff"))]) + data[at + 1 :],
            data[:at] + data[at + rng.integers(1, 40) :],
            data[: number.start()] + value + data[number.end() :],
        ][index % 4]


def assert_refused_or_sound(path, copies):
    for data in copies:
        path.write_bytes(data)
        start = time.process_time()
        try:
            contents = read_cells(path)
        except InputError as error:
            assert str(path) in str(error)
        else:
            points, cells = len(contents.points), sum(len(cells.nodes) for cells in contents.cells)
            assert cells and contents.points.shape == (points, 3) and np.isfinite(contents.points).all()
            assert all(c.nodes.shape[1] in VTK_CELLS for c in contents.cells)
            assert all(c.nodes.min() >= 0 and c.nodes.max() < points for c in contents.cells)
            assert all(region.members.max() < cells for region in contents.regions)
            assert all(surface.members.max() < points for surface in contents.surfaces)
            assert all(len(array) == points for array in contents.point_arrays.values())
            assert all(len(array) == cells for array in contents.cell_arrays.values())
        assert time.process_time() - start < 2


def assert_refused_when_cut(path, data, rng):
    for end in rng.integers(len(data.rstrip()), size=25):
        path.write_bytes(data[:end])
        with pytest.raises(InputError, match=re.escape(path.name)):
            read_cells(path)


def run_gmsh(folder, script):
    """In a process of its own, to keep Gmsh's OpenGL and signal handlers out of the other tests."""
    start = "import gmsh\ngmsh.initialize(readConfigFiles=False)\nmodel, occ = gmsh.model, gmsh.model.occ\n"
    subprocess.run([sys.executable, "-c", start + script], cwd=folder, check=True, capture_output=True)
