"""Sections in each format, as Gmsh and VTK write them, and in Abaqus's words."""

import numpy as np
import pytest
import pyvista
import reader_checks as checks
from reader_checks import needs_gmsh, sizes
from section_meshes import VTK_CELLS
from vtkmodules import vtkCommonDataModel as vtk

import gpuelasto as ge
from gpuelasto.case.areas import area_of
from gpuelasto.case.preparing import prepare
from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.cells import read_cells

pytestmark = pytest.mark.xdist_group("plane files")

Type = pyvista.CellType
ORDERS = {"linear": {3, 4}, "serendipity": {6, 8}, "quadratic": {6, 9}}
FORMS = ["2.2-0.msh", "2.2-1.msh", "4.1-0.msh", "4.1-1.msh", "mesh.inp"]

# Quadrilaterals fill 1 < X < 2 and clockwise triangles 2 < X < 4, both for 0 < Y < 1.
SECTIONS = """
import numpy as np
option = gmsh.option.setNumber
occ.fragment([(2, occ.addRectangle(1, 0, 0, 1, 1))], [(2, occ.addRectangle(2, 0, 0, 2, 1))])
occ.synchronize()
def within(dimension, x0, y0, x1, y1):
    found = model.getEntitiesInBoundingBox(x0 - 0.1, y0 - 0.1, -1, x1 + 0.1, y1 + 0.1, 1, dimension)
    return [tag for _, tag in found]
model.addPhysicalGroup(2, [1], 1, "inner")
model.addPhysicalGroup(2, [2], 2, "outer")
model.addPhysicalGroup(2, [1, 2], 3, "both")
model.addPhysicalGroup(1, within(1, 1, 0, 1, 1), 1, "bore")
model.addPhysicalGroup(1, within(1, 1, 1, 4, 1), 2, "top")
model.addPhysicalGroup(0, within(0, 4, 0, 4, 0), 7, "pin")
model.mesh.setRecombine(2, 1)
model.mesh.setReverse(2, 2)
option("Mesh.MeshSizeMax", 0.5)
option("Mesh.SaveGroupsOfNodes", 1)
option("Mesh.FirstNodeTag", 101)
option("Mesh.FirstElementTag", 501)
model.mesh.generate(2)
for name, order, is_incomplete in (("linear", 1, 0), ("serendipity", 2, 1), ("quadratic", 2, 0)):
    option("Mesh.SecondOrderIncomplete", is_incomplete)
    model.mesh.setOrder(1)
    model.mesh.setOrder(order)
    for version in (2.2, 4.1):
        for binary in (0, 1):
            option("Mesh.MshFileVersion", version)
            option("Mesh.Binary", binary)
            gmsh.write(f"{name}-{version}-{binary}.msh")
    gmsh.write(f"{name}-mesh.inp")
nodes, points, _ = model.mesh.getNodes()
_, cells, cell_nodes = model.mesh.getElements(2)
firsts = [own.reshape(len(tags), -1)[:, 0] for tags, own in zip(cells, cell_nodes)]
np.savez("numbers", nodes=nodes, points=points, cells=np.concatenate(cells), firsts=np.concatenate(firsts))
option("Mesh.FirstNodeTag", 1)  # or else Gmsh's VTK file names points that it lacks
model.mesh.renumberNodes()
gmsh.write("quadratic.vtk")
option("Mesh.PartitionCreateGhostCells", 1)
model.mesh.partition(3)
gmsh.write("parts.msh")
option("Mesh.PartitionSplitMeshFiles", 1)
gmsh.write("part.msh")
option("Mesh.PartitionSplitMeshFiles", 0)

gmsh.clear()
occ.addBox(0, 0, 0, 1, 1, 1)
occ.synchronize()
model.mesh.generate(2)
gmsh.write("skin.msh")
gmsh.write("skin.inp")
model.addPhysicalGroup(1, [1])
gmsh.write("outline.msh")

gmsh.clear()
occ.cut([(2, occ.addRectangle(1, 0, 0, 4, 4))], [(2, occ.addDisk(3, 2, 0, 1, 1))])
occ.addRectangle(5, 1, 0, 1, 2)
occ.addLine(occ.addPoint(0, -1, 0), occ.addPoint(0, 5, 0))
occ.synchronize()
gmsh.write("seal.step")
occ.addDisk(5, 0, 0, 0.5, 0.5)
occ.synchronize()
gmsh.write("overlap.step")
gmsh.clear()
occ.importShapes("seal.step")
np.savetxt("edges.txt", [[occ.getMass(*edge), *occ.getCenterOfMass(*edge)] for edge in occ.getEntities(1)])
"""

# A quadrilateral and a triangle, which share the edge from node 20 to node 30.
PAIR = """*Node
10, 1., 0.
20, 2., 0.
30, 2., 1.
40, 1., 1.
50, 3., 0.
*Element, type=CAX4RH, elset=Quad
7, 10, 20, 30, 40
*Element, type=CAX3H, elset=Tri
9, 20, 50, 30
*Elset, elset=Both
Quad, Tri
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plane")
    checks.run_gmsh(folder, SECTIONS)
    return folder


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.inp").write_text(text)
        return read_cells(tmp_path / "a.inp")

    return read


def reference_nodes(cell):
    return np.array(cell.GetParametricCoords()).reshape(-1, 3)


def straight_areas(contents):
    """Each cell's nodes must lie where VTK has them on the linear cell with the same corners."""
    found = []
    for cells in contents.cells:
        count = cells.nodes.shape[1]
        corners = 3 if count in (3, 6) else 4
        weights = np.zeros((count, corners))
        for place, row in zip(reference_nodes(VTK_CELLS[count]()), weights, strict=True):
            VTK_CELLS[corners]().InterpolateFunctions(place, row)
        points = contents.points[cells.nodes]
        np.testing.assert_allclose(weights @ points[:, :corners], points, atol=1e-9)
        found.append(polygon_areas(points[:, :corners]))
    return np.concatenate(found)


def polygon_areas(corners):
    return np.abs(np.cross(corners, np.roll(corners, 1, axis=1))[..., 2].sum(axis=1)) / 2


def by_name(sets):
    return {named.name: named.members for named in sets}


def length_and_centre(contents, edges):
    assert (edges[:, 2:] == -1).all()
    start, end = contents.points[edges[:, :2].T]
    lengths = np.linalg.norm(end - start, axis=1)
    return [lengths.sum(), *np.average((start + end) / 2, axis=0, weights=lengths)[:2]]


def numbered_edges(contents):
    """By the file's own numbers of their ends."""
    return {
        named.name: sorted(np.sort(contents.point_numbers[named.members[:, :2]]).tolist())
        for named in contents.surfaces
    }


def assert_is_the_strip(contents):
    assert contents.dimension == 2
    areas, regions, surfaces = straight_areas(contents), by_name(contents.regions), by_name(contents.surfaces)
    assert areas.sum() == pytest.approx(3)
    assert [areas[regions[name]].sum() for name in ("inner", "outer", "both")] == pytest.approx([1, 2, 3])
    assert length_and_centre(contents, surfaces["bore"]) == pytest.approx([1, 1, 0.5])
    assert length_and_centre(contents, surfaces["top"]) == pytest.approx([3, 2.5, 1])
    assert contents.points[by_name(contents.node_sets)["pin"]].tolist() == [[4, 0, 0]]


@needs_gmsh
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("order", ORDERS)
def test_what_gmsh_writes_is_read(folder, order, form):
    contents = read_cells(folder / f"{order}-{form}")
    assert {cells.nodes.shape[1] for cells in contents.cells} == ORDERS[order]
    assert_is_the_strip(contents)
    assert contents.section_hint is None
    assert ("plane stress, which is not solved" in " ".join(contents.notes)) == form.endswith(".inp")


@needs_gmsh
@pytest.mark.parametrize("form", ["4.1-0.msh", "4.1-1.msh", "mesh.inp"])
def test_nodes_and_cells_keep_gmshs_numbers(folder, form):
    contents, own = read_cells(folder / f"quadratic-{form}"), np.load(folder / "numbers.npz")
    places = dict(zip(own["nodes"], own["points"].reshape(-1, 3), strict=True))
    np.testing.assert_allclose([places[n] for n in contents.point_numbers], contents.points, atol=1e-12)
    firsts = dict(zip(own["cells"], own["firsts"], strict=True))
    for cells in contents.cells:
        assert [firsts[n] for n in cells.numbers] == contents.point_numbers[cells.nodes[:, 0]].tolist()


@needs_gmsh
def test_partitions_count_each_cell_once(folder):
    whole = read_cells(folder / "parts.msh")
    assert_is_the_strip(whole)
    assert not whole.notes
    parts = [read_cells(folder / f"part_{number}.msh") for number in (1, 2, 3)]
    assert sum(straight_areas(part).sum() for part in parts) == pytest.approx(3)
    assert "only 1 of the mesh's 3 partitions" in parts[0].notes[-1]


@needs_gmsh
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("skin.msh", "no section, since Z runs from 0 to 1.* Physical Volume"),
        ("skin.inp", "no section, since Z runs from 0 to 1.* Physical Volume"),
        ("outline.msh", "no triangles or quadrilaterals.* Physical Surface"),
        ("overlap.step", "faces 1 and 3 overlap"),
    ],
)
def test_what_is_no_section_is_refused(folder, name, message):
    with pytest.raises(InputError, match=message):
        read_cells(folder / name)


@needs_gmsh
def test_touching_step_faces_conform_and_keep_the_numbers_of_their_edges(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("GPUELASTO_CACHE", str(tmp_path))
    contents = read_cells(folder / "seal.step", size=0.4)
    assert contents.dimension == 2 and contents.point_numbers is None and not contents.points[:, 2].any()
    (cells,) = contents.cells
    points = contents.points[cells.nodes]
    # A parabola cuts off 4/3 of the triangle on its ends and its middle.
    areas = (4 * polygon_areas(points[:, [0, 3, 1, 4, 2, 5]]) - polygon_areas(points[:, :3])) / 3
    found = {region.name: areas[region.members].sum() for region in contents.regions}
    assert found == pytest.approx({"1": 16 - np.pi, "2": 2}, rel=1e-4)
    assert np.median(np.linalg.norm(points[:, 0] - points[:, 1], axis=1)) == pytest.approx(0.4, rel=0.2)
    plate, lip = (cells.nodes[region.members] for region in contents.regions)
    joint = np.unique(lip[np.isclose(contents.points[lip, 0], 5)])
    assert len(joint) > 4 and np.array_equal(np.intersect1d(plate, lip), joint)
    assert [surface.number for surface in contents.surfaces] == list(range(1, 10))
    for surface, edge in zip(contents.surfaces, np.loadtxt(folder / "edges.txt"), strict=True):
        # The circle is a polygon of 16 sides here.
        assert length_and_centre(contents, surface.members) == pytest.approx(edge[:3], rel=0.01)
    assert "Edges that bound no face are left out (1)" in contents.notes[-1]


def test_each_of_vtks_plane_cells_is_read_with_its_labels_and_arrays(tmp_path):
    kinds = [(cell().GetCellType(), reference_nodes(cell())) for cell in VTK_CELLS.values()]
    kinds += [(Type.PIXEL, reference_nodes(vtk.vtkPixel()))]
    kinds += [(Type.BIQUADRATIC_TRIANGLE, reference_nodes(vtk.vtkBiQuadraticTriangle()))]
    kinds += [(Type.POLYGON, reference_nodes(vtk.vtkQuad()))]
    for cell, count in ((vtk.vtkLagrangeTriangle(), 6), (vtk.vtkLagrangeQuadrilateral(), 9)):
        cell.GetPointIds().SetNumberOfIds(count)
        cell.GetPoints().SetNumberOfPoints(count)
        cell.Initialize() if count == 6 else cell.SetUniformOrderFromNumPoints(count)
        kinds += [(cell.GetCellType(), reference_nodes(cell))]
    # The lines lie on the first triangle, the quadratic one, and three sides of the first quadrilateral.
    cells = [2, 0, 1, 3, 4, 5, 7, 4, 9, 10, 11, 12]
    types, points = [Type.LINE, Type.QUADRATIC_EDGE, Type.POLY_LINE], []
    for index, (kind, reference) in enumerate(kinds):
        cells += [len(reference), *len(points) + np.arange(len(reference))]
        types += [kind]
        points += list(reference * [1, index + 1, 0] + [2 * index, 0, 0])
    grid = pyvista.UnstructuredGrid(cells, types, np.array(points))
    grid.cell_data["label"] = np.r_[1, 2, 2, np.arange(len(kinds))]
    grid.cell_data["fibre"] = np.random.default_rng(0).normal(size=(grid.n_cells, 3))
    grid.save(tmp_path / "a.vtu")

    contents = read_cells(tmp_path / "a.vtu")
    assert contents.dimension == 2 and not contents.notes
    numbers = np.concatenate([cells.numbers for cells in contents.cells])
    assert sorted(numbers) == list(range(3, grid.n_cells))
    np.testing.assert_allclose(straight_areas(contents), grid.compute_cell_sizes()["Area"][numbers])
    assert all(numbers[region.members].tolist() == [region.number + 3] for region in contents.regions)
    assert numbered_edges(contents) == {"1": [[0, 1]], "2": [[4, 5], [9, 10], [10, 11], [11, 12]]}
    np.testing.assert_array_equal(contents.cell_arrays["fibre"], grid["fibre"][numbers])


@pytest.mark.parametrize(
    ("kind", "count", "message"),
    [
        (Type.POLYGON, 5, "cell 1 is a polygon"),
        (Type.TRIANGLE_STRIP, 4, "cell 1 is a triangle strip"),
        (Type.QUADRATIC_LINEAR_QUAD, 6, "cell 1 is a cell of mixed order"),
        (Type.LAGRANGE_TRIANGLE, 10, "cell 1 is a Lagrange cell"),
    ],
)
def test_a_plane_cell_that_cannot_be_solved_is_not_left_out(tmp_path, kind, count, message):
    points = np.random.default_rng(0).random((10, 3)) * [1, 1, 0]
    grid = pyvista.UnstructuredGrid([3, 0, 1, 2, count, *range(count)], [Type.TRIANGLE, kind], points)
    grid.save(tmp_path / "a.vtu")
    with pytest.raises(InputError, match=message):
        read_cells(tmp_path / "a.vtu")


@pytest.mark.parametrize(
    ("names", "kind", "has_twist"),
    [
        ("CAX3 CAX4 CAX4I CAX4RHT CAX6 CAX6MH CAX8 CAX8RT cax4r DCAX8", "axisymmetric", False),
        ("CGAX3H CGAX4RH CGAX6M CGAX8HT", "axisymmetric", True),
        ("CPE3 CPE4IH CPE4T CPE6MH CPE8RH CPEG4H", "plane-strain", False),
        ("CPS3 CPS4R CPS6M CPS8 DC2D4", None, False),
    ],
)
def test_an_abaqus_type_tells_the_kind_of_section(read, names, kind, has_twist):
    for name in names.split():
        count = int([letter for letter in name if letter.isdigit()][-1])
        points = reference_nodes(VTK_CELLS[count]())
        nodes = "".join(f"{number}, {x}, {y}\n" for number, (x, y, _) in enumerate(points, start=1))
        listed = ", ".join(map(str, range(1, count + 1)))
        contents = read(f"*Node\n{nodes}*Element, type={name}\n1, {listed}\n")
        assert (contents.dimension, contents.section_hint, contents.twist_hint) == (2, kind, has_twist)
        assert straight_areas(contents) == pytest.approx([0.5 if count in (3, 6) else 1])
        assert bool(contents.notes) == name.startswith(("CPS", "CPEG"))


def test_abaqus_edges_are_numbered_as_in_the_manual(read):
    labelled = [("Quad", number) for number in (1, 2, 3, 4)] + [("Tri", number) for number in (1, 2, 3)]
    contents = read(
        PAIR
        + "".join(f"*Surface, name={cell}{number}\n{cell}, S{number}\n" for cell, number in labelled)
        + "*Surface, name=Free\nQuad,\n*Surface, name=Skin\nBoth\n*Surface, name=In\nBoth, INTERIOR\n"
    )
    assert numbered_edges(contents) == {
        **{"Quad1": [[10, 20]], "Quad2": [[20, 30]], "Quad3": [[30, 40]], "Quad4": [[10, 40]]},
        **{"Tri1": [[20, 50]], "Tri2": [[30, 50]], "Tri3": [[20, 30]], "In": [[20, 30]]},
        "Free": [[10, 20], [10, 40], [30, 40]],
        "Skin": [[10, 20], [10, 40], [20, 50], [30, 40], [30, 50]],
    }


def test_instances_of_a_section_are_placed_and_keep_their_numbers(read):
    contents = read(
        f"*Part, name=P\n{PAIR}*End Part\n"
        "*Part, name=Die\n*Node\n1, 0., 5.\n2, 4., 5.\n*Element, type=RAX2\n1, 1, 2\n*End Part\n"
        "*Assembly, name=A\n"
        "*Instance, name=Low, part=P\n*End Instance\n*Instance, name=Die, part=Die\n*End Instance\n"
        "*Instance, name=High, part=P\n0., 2., 0.\n0., 2., 0., 0., 2., 1., 90.\n*End Instance\n"
        "*Elset, elset=_Lip_S2, internal, instance=High\n9,\n*Surface, type=ELEMENT, name=Lip\n_Lip_S2, S2\n"
        "*End Assembly\n"
    )
    assert contents.point_numbers.tolist() == [10, 20, 30, 40, 50, 1, 2, 10, 20, 30, 40, 50]
    assert [cells.numbers.tolist() for cells in contents.cells] == [[7, 7], [9, 9]]
    assert length_and_centre(contents, by_name(contents.surfaces)["Lip"]) == pytest.approx(
        [2**0.5, -0.5, 4.5]
    )
    assert sizes(contents.regions)["Both"] == 4 and contents.notes[0].endswith("left out: 1 RAX2.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PAIR.replace("CAX3H", "CPE3"), r"mixes CAX4RH \(axisymmetric\) with CPE3 \(plane-strain\)"),
        (PAIR.replace("CAX3H", "CPS3"), r"mixes CAX4RH \(axisymmetric\) with CPS3 \(plane stress\)"),
        (PAIR.replace("CAX3H", "S3").replace("CAX4RH", "S4R"), "only 1 S4R, 1 S3.* Shells are not solved"),
        (PAIR + "*Surface, name=A\nBoth, S4\n", "line 14: a CAX3H has no face 'S4'. Use one of S1, S2, S3."),
        (PAIR + "*Element, type=T3D2\n1, 10, 60\n", "line 14: element 1 names node 60"),
    ],
)
def test_a_faulty_abaqus_section_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_an_abaqus_section_loses_is_said(read):
    beside_solid = read(PAIR + "*Node\n60, 1., 0., 1.\n*Element, type=C3D4\n1, 10, 20, 40, 60\n")
    assert beside_solid.dimension == 3 and "those of a section (CAX4RH, CAX3H)" in beside_solid.notes[-1]
    with_shell = read(PAIR.replace("CAX3H", "S3"))
    assert with_shell.notes[0].endswith("left out: 1 S3.") and not with_shell.surfaces
    slab = PAIR.replace("CAX", "CPE") + "*Solid Section, elset=Both, material=M\n"
    assert "thickness under *Solid Section (25.)" in read(slab + "25.,\n").notes[-1]
    assert not any("thickness" in note for line in ("1.,", ",") for note in read(slab + line).notes)


def mesh_of(path, **geometry):
    case = {
        "geometry": {"files": [str(path)], **geometry},
        "material": [{"model": "neo-hookean", "mu": 1.0, "density": 1.0}],
        "time": {"step": 1.0, "end": 1.0},
    }
    return prepare(ge.Case(**case)).mesh


def volume_of(mesh, region):
    return mesh.region_volumes()[list(mesh.select_regions([region]))].sum()


@needs_gmsh
@pytest.mark.parametrize("name", ["linear-2.2-1.msh", "serendipity-mesh.inp", "quadratic-4.1-0.msh", "a.vtu"])
def test_a_case_gets_the_volumes_and_areas_of_the_ring_and_of_the_slab(folder, name):
    inner, bore, top = "inner", "bore", "top"
    if name == "a.vtu":
        pyvista.read(folder / "quadratic.vtk").save(folder / name)
        inner, bore, top = 1, 1, 2
    ring = mesh_of(folder / name, section="axisymmetric")
    slab = mesh_of(folder / name, section="plane-strain", thickness=2.0)
    for mesh, exact in ((ring, np.pi * np.array([15, 3, 2, 15])), (slab, [6, 2, 2, 6])):
        areas = [area_of(mesh, mesh.select_boundary(surface)) for surface in (bore, top)]
        assert [mesh.volume(), volume_of(mesh, inner), *areas] == pytest.approx(exact, rel=1e-12)


@needs_gmsh
def test_a_step_face_is_revolved_as_pappus_says(folder):
    mesh = mesh_of(folder / "seal.step", section="axisymmetric", scale=0.1)
    volumes = [volume_of(mesh, region) for region in (1, 2)]
    assert volumes == pytest.approx(2e-3 * np.pi * np.array([3 * (16 - np.pi), 5.5 * 2]), rel=1e-5)
    lengths, radii, _, _ = np.loadtxt(folder / "edges.txt")[:9].T
    areas = [area_of(mesh, mesh.select_boundary(number)) for number in range(1, 10)]
    assert areas == pytest.approx(2e-2 * np.pi * radii * lengths, rel=1e-5)
    assert all((numbers == -1).all() for numbers in mesh.file_numbers())


def test_a_collapsed_quadrilateral_keeps_its_edges_and_numbers(tmp_path):
    text = PAIR.replace("CAX3H", "CAX4").replace("20, 50, 30", "20, 50, 30, 30")
    (tmp_path / "a.inp").write_text(text + "*Surface, name=Cone\nTri, S2\n*Surface, name=Skin\nTri\n")
    mesh = mesh_of(tmp_path / "a.inp", section="axisymmetric")
    assert volume_of(mesh, "Tri") == pytest.approx(7 * np.pi / 3)
    areas = [area_of(mesh, mesh.select_boundary(surface)) for surface in ("Cone", "Skin")]
    assert areas == pytest.approx(5 * np.pi * np.array([2**0.5, 2**0.5 + 1]))
    nodes, cells = mesh.file_numbers()
    assert sorted(cells) == [7, 9] and mesh.positions[nodes == 50].tolist() == [[3, 0, 0]]


def test_solid_files_give_their_own_numbers_too(tmp_path):
    (tmp_path / "a.feb").write_text(
        '<febio_spec version="4.0"><Mesh><Nodes><node id="8">0,0,0</node><node id="3">1,0,0</node>'
        '<node id="5">0,1,0</node><node id="11">0,0,1</node></Nodes>'
        '<Elements type="tet4"><elem id="42">8,3,5,11</elem></Elements></Mesh></febio_spec>'
    )
    contents = read_cells(tmp_path / "a.feb")
    assert contents.point_numbers.tolist() == [8, 3, 5, 11] and contents.cells[0].numbers.tolist() == [42]
