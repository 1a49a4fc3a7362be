"""Small meshes of cells, as `MeshContents`. The order of their nodes comes from VTK itself."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from vtkmodules import vtkCommonDataModel as vtk

from gpuelasto.mesh.cells import CellBody, build_mesh
from gpuelasto.mesh.cells.contents import CORNERS, Cells, MeshContents, Named

KINDS = ("tetrahedra", "wedges", "hexahedra", "mixed")
VTK_CELLS = {
    4: vtk.vtkTetra,
    10: vtk.vtkQuadraticTetra,
    6: vtk.vtkWedge,
    15: vtk.vtkQuadraticWedge,
    18: vtk.vtkBiQuadraticQuadraticWedge,
    8: vtk.vtkHexahedron,
    20: vtk.vtkQuadraticHexahedron,
    27: vtk.vtkTriQuadraticHexahedron,
}
# The nodes of a cell, by its order and its corners.
NODES = {1: {4: 4, 6: 6, 8: 8}, 2: {4: 10, 6: 18, 8: 27}, "serendipity": {4: 10, 6: 15, 8: 20}}


def reference_nodes(count):
    return np.reshape(VTK_CELLS[count]().GetParametricCoords()[: 3 * count], (count, 3))


def vtk_functions(count, points):
    """(point, node), by VTK."""
    values = np.empty((len(points), count))
    for point, row in zip(points, values, strict=True):
        VTK_CELLS[count]().InterpolateFunctions(point, row)
    return values


def _in_unit_cube(kind):
    """The corners (cell, corner, 3). Every triangle in a plane of Z has the diagonal X = Y."""
    if kind == "hexahedra":
        return reference_nodes(8)[None]
    if kind == "wedges":
        return reference_nodes(8)[[[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]]
    paths = np.array([np.cumsum(np.eye(4)[[3, *order], :3], axis=0) for order in permutations(range(3))])
    is_left = np.linalg.det(paths[:, 1:]) < 0
    paths[is_left] = paths[is_left][:, [0, 2, 1, 3]]
    return paths


def box(kind, counts=(2, 2, 2), size=(1, 1, 1), order=1, distortion=0.0, seed=0):
    """From the origin to `size`, with the node sets x0, x1, … z1, and the regions low (1) and high (2) in Z.

    Hexahedra share no face with tetrahedra, so a `mixed` box is an L: it has wedges under tetrahedra in the
    lower half of X, and hexahedra beside the wedges alone. `distortion` moves nodes by that share of a cell.
    """
    counts = np.array(counts)
    origins = np.indices(counts).reshape(3, -1).T
    is_high, is_far = origins[:, 2] >= counts[2] // 2, origins[:, 0] >= counts[0] // 2
    places = {kind: origins}
    if kind == "mixed":
        chosen = {
            "tetrahedra": is_high & ~is_far,
            "wedges": ~is_high & ~is_far,
            "hexahedra": ~is_high & is_far,
        }
        places = {name: origins[rows] for name, rows in chosen.items()}
    halves = []
    for name, own in places.items():
        corners = _in_unit_cube(name)
        count = NODES[order][corners.shape[1]]
        nodes = vtk_functions(corners.shape[1], reference_nodes(count)) @ corners
        halves.append(np.rint(2 * (own[:, None, None] + nodes)).astype(int).reshape(-1, count, 3))
    lattice = 2 * counts + 1
    keys, numbers = np.unique(
        np.concatenate([np.ravel_multi_index(each.reshape(-1, 3).T, lattice) for each in halves]),
        return_inverse=True,
    )
    whole = np.column_stack(np.unravel_index(keys, lattice))
    cells, first = [], 1
    for each in halves:
        nodes, numbers = np.split(numbers, [each.size // 3])
        cells.append(Cells(nodes.reshape(each.shape[:2]), first + np.arange(len(each))))
        first += len(each)
    # A node slides within the planes that it lies in: the box's sides, and the middle in X and in Z.
    is_fixed = (
        (whole == 0) | (whole == 2 * counts) | ((whole == counts // 2 * 2) & [kind == "mixed", False, True])
    )
    shifts = np.random.default_rng(seed).uniform(-distortion, distortion, whole.shape) * ~is_fixed
    is_low = np.concatenate([each[..., 2].mean(axis=1) < counts[2] // 2 * 2 for each in halves])
    return MeshContents(
        "box",
        (whole / 2 + shifts) / counts * size,
        cells,
        regions=[Named("low", np.flatnonzero(is_low), 1), Named("high", np.flatnonzero(~is_low), 2)],
        node_sets=[
            Named(f"{axis}{end}", np.flatnonzero(whole[:, d] == 2 * end * counts[d]))
            for d, axis in enumerate("xyz")
            for end in (0, 1)
        ],
    )


def speckled(kind, regions, counts=(4, 4, 4), in_columns=False):
    """A unit cube whose cells, or whose columns of cells along Z, fall at random into regions from 1 up."""
    cube = box(kind, counts)
    (cells,) = cube.cells
    column = (cube.points[cells.nodes].mean(axis=1)[:, :2] * counts[:2]).astype(int) @ [counts[1], 1]
    drawn = np.random.default_rng(1).integers(regions, size=len(column))
    region = drawn[column] if in_columns else drawn
    return replace(cube, regions=[Named(str(k), np.flatnonzero(region == k), k + 1) for k in range(regions)])


def quarter_tube(kind, counts=(1, 3, 1), inner=1.0, outer=2.0, length=1.0, order=2):
    """About Z, from +X to +Y. `counts` are radial, around and along, and x0 is the inner surface."""
    contents = box(kind, counts, (outer - inner, np.pi / 2, length), order)
    depth, angle, height = contents.points.T
    radius = inner + depth
    return replace(contents, points=np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height]))


def shuffled(contents, seed=0, mirror=True):
    """The same body: nodes and cells in another order, and each cell turned, and perhaps mirrored."""
    random = np.random.default_rng(seed)
    point_order = random.permutation(len(contents.points))
    new_point, cells, cell_order = np.append(np.argsort(point_order), -1), [], np.zeros(0, int)
    for group in contents.cells:
        order, turns = random.permutation(len(group.nodes)), _symmetries(group.nodes.shape[1], mirror)
        nodes = np.take_along_axis(group.nodes[order], turns[random.integers(len(turns), size=len(order))], 1)
        cells.append(Cells(new_point[nodes], group.numbers[order]))
        cell_order = np.append(cell_order, len(cell_order) + order)

    def moved(sets, numbers):
        return [replace(each, members=numbers[each.members]) for each in sets]

    return MeshContents(
        contents.source,
        contents.points[point_order],
        cells,
        moved(contents.regions, np.argsort(cell_order)),
        moved(contents.surfaces, new_point),
        moved(contents.node_sets, new_point),
        {name: values[point_order] for name, values in contents.point_arrays.items()},
        {name: values[cell_order] for name, values in contents.cell_arrays.items()},
    )


def _symmetries(count, mirror):
    """The orders of a cell's nodes that are affine maps of the reference cell onto itself."""
    nodes, found = reference_nodes(count), []
    for origin, *ends in permutations(nodes[: CORNERS[count]], 4):
        edges = np.array(ends) - origin
        if round(np.linalg.det(edges)) in ((1, -1) if mirror else (1,)):
            is_same = ((origin + nodes @ edges)[:, None] == nodes).all(axis=2)
            if is_same.any(axis=1).all():
                found.append(is_same.argmax(axis=1))
    return np.array(found)


def cell_mesh(contents, subdivisions=1):
    return build_mesh(CellBody([contents]), subdivisions)


def write_vtu(contents, path):
    """The numbers of the regions go into the cell array `region`. A VTU file has no other sets."""
    import pyvista

    cells = {VTK_CELLS[group.nodes.shape[1]]().GetCellType(): group.nodes for group in contents.cells}
    counted = np.concatenate(
        [np.insert(nodes, 0, nodes.shape[1], axis=1).ravel() for nodes in cells.values()]
    )
    types = np.repeat(list(cells), [len(nodes) for nodes in cells.values()]).astype(np.uint8)
    grid = pyvista.UnstructuredGrid(counted, types, contents.points)
    labels = np.zeros(grid.n_cells, np.int32)
    for region in contents.regions:
        labels[region.members] = region.number
    grid.cell_data["region"] = labels
    grid.point_data.update(contents.point_arrays)
    grid.cell_data.update(contents.cell_arrays)
    grid.save(path)
    return path
