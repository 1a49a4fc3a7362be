"""Small plane meshes, as `MeshContents`. The order of their nodes comes from VTK itself."""

from dataclasses import replace

import numpy as np
from vtkmodules import vtkCommonDataModel as vtk

from gpuelasto.mesh import Section
from gpuelasto.mesh.cells import CellBody, build_mesh
from gpuelasto.mesh.cells.contents import Cells, MeshContents, Named

KINDS = ("triangles", "quadrilaterals", "mixed")
RING = Section("axisymmetric")
SLAB = Section("plane-strain", thickness=0.3)
VTK_CELLS = {
    3: vtk.vtkTriangle,
    6: vtk.vtkQuadraticTriangle,
    4: vtk.vtkQuad,
    8: vtk.vtkQuadraticQuad,
    9: vtk.vtkBiQuadraticQuad,
}
# The nodes of a triangle and of a quadrilateral, by their order.
NODES = {1: (3, 4), 2: (6, 9), "serendipity": (6, 8)}


def reference_nodes(count):
    return np.reshape(VTK_CELLS[count]().GetParametricCoords()[: 3 * count], (count, 3))


def grid(kind, counts=(3, 2), lower=(0, 0), upper=(1, 1), order=1, distortion=0.0):
    """With the node sets x0, x1, y0 and y1, and the surface `top`. Nodes count from 101, cells from 11."""
    counts = np.array(counts)
    origins = np.indices(counts).reshape(2, -1).T
    is_cut = origins.sum(axis=1) % 2 == 0 if kind == "mixed" else np.full(len(origins), kind == "triangles")
    triangle, square = (2 * reference_nodes(count)[:, :2] for count in NODES[order])
    cut, whole = 2 * origins[is_cut, None], 2 * origins[~is_cut, None]
    halves = [np.vstack([cut + triangle, cut + 2 - triangle]), whole + square]
    halves = [each.astype(int) for each in halves if len(each)]
    places, rows = np.unique(np.vstack([each.reshape(-1, 2) for each in halves]), axis=0, return_inverse=True)
    cells = []
    for each in halves:
        nodes, rows = np.split(rows.ravel(), [each.size // 2])
        first = 11 + sum(len(group.nodes) for group in cells)
        cells.append(Cells(nodes.reshape(each.shape[:2]), first + np.arange(len(each))))
    is_free = (places > 0) & (places < 2 * counts)
    shifts = np.random.default_rng(0).uniform(-distortion, distortion, places.shape) * is_free
    points = lower + (places / 2 + shifts) / counts * np.subtract(upper, lower)
    top = np.flatnonzero((places[:, 1] == 2 * counts[1]) & (places[:, 0] % 2 == 0))
    return MeshContents(
        "grid",
        np.pad(points, [(0, 0), (0, 1)]),
        cells,
        surfaces=[Named("top", edges(top))],
        node_sets=[
            Named(f"{axis}{end}", np.flatnonzero(places[:, d] == 2 * end * counts[d]))
            for d, axis in enumerate("xy")
            for end in (0, 1)
        ],
        dimension=2,
        point_numbers=101 + np.arange(len(points)),
    )


def edges(path):
    """A surface's members, from the corners along it."""
    return np.pad(np.column_stack([path[:-1], path[1:]]), [(0, 0), (0, 2)], constant_values=-1)


def centres(contents):
    return np.vstack([contents.points[group.nodes].mean(axis=1) for group in contents.cells])


def in_regions(contents, region):
    """`region` has a number from 0 for each cell."""
    regions = [Named(str(k + 1), np.flatnonzero(region == k), k + 1) for k in range(int(region.max()) + 1)]
    return replace(contents, regions=regions)


def half_annulus(kind, counts=(2, 12), order=2):
    """The section of a shell of radii 1 and 2. Its ends miss the axis by rounding, and x0 is its inside."""
    contents = grid(kind, counts, (1, -np.pi / 2), (2, np.pi / 2), order)
    radius, angle, zero = contents.points.T
    return replace(contents, points=np.column_stack([radius * np.cos(angle), radius * np.sin(angle), zero]))


def section_mesh(contents, section=RING, subdivisions=1):
    return build_mesh(CellBody([contents], section=section), subdivisions)


def write_vtu(contents, path):
    """The numbers of the regions go into the cell array `region`."""
    import pyvista

    cells = {VTK_CELLS[group.nodes.shape[1]]().GetCellType(): group.nodes for group in contents.cells}
    grid = pyvista.UnstructuredGrid(cells, contents.points)
    labels = np.zeros(grid.n_cells, np.int32)
    for region in contents.regions:
        labels[region.members] = region.number
    grid.cell_data["region"] = labels
    grid.point_data.update(contents.point_arrays)
    grid.save(path)
    return path
