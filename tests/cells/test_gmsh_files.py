import codecs
import itertools
import struct

import numpy as np
import pytest
import reader_checks as checks
from reader_checks import FAULTS, MESHES, needs_gmsh, needs_meshes, sizes, volumes

from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.cells import holds_cells, read_cells

# From Gmsh's manual: the corners of each type, and those whose mean is each further node.
TETRAHEDRON = 4, "01 12 02 03 23 13"
HEXAHEDRON = 8, "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567"
WEDGE = 6, "01 02 03 12 14 25 34 35 45 0134 0235 1245"
TYPES = {4: (4, TETRAHEDRON), 11: (10, TETRAHEDRON), 6: (6, WEDGE), 18: (15, WEDGE), 13: (18, WEDGE)}
TYPES |= {5: (8, HEXAHEDRON), 17: (20, HEXAHEDRON), 12: (27, HEXAHEDRON)}
FORMS = list(itertools.product(["2.2", "4.1"], ["", "<", ">"]))

ONE_CELL = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
4
1 0 0 0
2 1 0 0
3 0 1 0
4 0 0 1
$EndNodes
$Elements
1
7 4 2 5 1 1 2 3 4
$EndElements
"""


def random_mesh(rng):
    """Nodes by number, and elements as (dimension, type, groups, nodes). Each cell stands alone."""
    numbers, nodes, elements = iter(rng.choice(10 ** rng.integers(3, 9), 500, replace=False) + 1), {}, []
    for kind in rng.permutation([*TYPES, *rng.choice(list(TYPES), 4)]):
        count, (corner_count, means) = TYPES[kind]
        corners = checks.reference_nodes(corner_count) @ rng.normal(size=(3, 3)) + rng.normal(size=3)
        points = [*corners, *(corners[list(map(int, mean))].mean(axis=0) for mean in means.split())]
        own = {int(next(numbers)): point.tolist() for point in points[:count]}
        nodes |= own
        elements.append((3, int(kind), rng.permutation(3)[: rng.integers(1, 4)] + 1, list(own)))
        face = 4 if corner_count == 8 else 3
        elements.append((2, face - 1, [rng.integers(1, 3)], list(own)[:face]))
    return dict(sorted(nodes.items())), elements


def written(nodes, elements, version, order, is_parametric=False):
    def row(codes, *values):
        return struct.pack(order + codes, *values) if order else " ".join(map(str, values)).encode() + b"\n"

    def section(name, *rows):
        return b"$%b\n%b%b$End%b\n" % (name, b"".join(rows), b"\n" * bool(order), name)

    data = section(b"MeshFormat", f"{version} {int(bool(order))} 8\n".encode(), row("i", 1) * bool(order))
    data += b'$PhysicalNames\n2\n3 1 "soft rubber"\n2 1 "grip"\n$EndPhysicalNames\n'
    if version == "2.2":
        rows = []
        for number, point in nodes.items():
            extra = [number % 4, 1, *[0.5] * (number % 4 % 3)] * is_parametric
            rows.append(row("i3d" + "iidd"[: len(extra)], number, *point, *extra))
        data += section(b"ParametricNodes" if is_parametric else b"Nodes", b"%d\n" % len(rows), *rows)
        rows = []
        for _, kind, groups, own in elements:
            for group in groups:
                number, tags = len(rows) + 1, [group, 9, 1, 2][: 2 + 2 * (len(rows) % 2)]
                start = [kind, 1, len(tags), number] if order else [number, kind, len(tags)]
                rows.append(row("i" * len(start + tags + own), *start, *tags, *own))
        return data + section(b"Elements", b"%d\n" % len(rows), *rows)
    listed = list(enumerate(sorted(elements, key=lambda element: element[0]), start=1))
    rows = [row(f"i6dQ{len(g)}iQ", tag, *[0] * 6, len(g), *g, 0) for tag, (_, _, g, _) in listed]
    data += section(b"Entities", row("4Q", 0, 0, len(rows) // 2, len(rows) // 2), *rows)
    extra = [0.5, 0.5] * is_parametric
    rows = [
        row("4Q", 1, len(nodes), min(nodes), max(nodes)),
        row("3iQ", 2, 1, int(is_parametric), len(nodes)),
    ]
    rows += [row("Q", n) for n in nodes] + [row(f"{3 + len(extra)}d", *p, *extra) for p in nodes.values()]
    data += section(b"Nodes", *rows)
    rows = [row("3iQ", d, tag, k, 1) + row(f"{1 + len(n)}Q", tag, *n) for tag, (d, k, _, n) in listed]
    return data + section(b"Elements", row("4Q", len(rows), len(rows), 1, len(rows)), *rows)


@pytest.mark.parametrize(("version", "order"), FORMS)
@pytest.mark.parametrize("seed", range(4))
def test_a_random_mesh_is_read_back(tmp_path, version, order, seed):
    nodes, elements = random_mesh(np.random.default_rng(seed))
    (tmp_path / "a").write_bytes(written(nodes, elements, version, order, is_parametric=seed % 2))
    contents = read_cells(tmp_path / "a")
    checks.assert_straight_in_vtk_order(contents)
    assert contents.points.tolist() == list(nodes.values()) and contents.notes == []
    numbers, cells = np.array(list(nodes)), [row for cells in contents.cells for row in cells.nodes]
    assert len(cells) == len(elements) / 2
    found = [(3, r.number, sorted(numbers[cells[i]])) for r in contents.regions for i in r.members]
    found += [(2, s.number, sorted(numbers[f[f >= 0]])) for s in contents.surfaces for f in s.members]
    assert sorted(found) == sorted((d, g, sorted(own)) for d, _, groups, own in elements for g in groups)
    assert [s.name for s in contents.regions + contents.surfaces] == ["soft rubber", "2", "3", "grip", "2"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "order"), FORMS)
def test_a_damaged_file_is_refused_or_sound(tmp_path, version, order):
    rng = np.random.default_rng(5)
    data = written(*random_mesh(rng), version, order, is_parametric=order == ">")
    checks.assert_refused_when_cut(tmp_path / "a.msh", data, rng)
    checks.assert_refused_or_sound(tmp_path / "a.msh", checks.damaged_copies(data, rng, 60))


@pytest.mark.parametrize(("version", "order"), FORMS)
def test_a_missing_node_is_named(tmp_path, version, order):
    nodes, elements = random_mesh(np.random.default_rng(6))
    del nodes[lost := elements[0][3][-1]]
    (tmp_path / "a").write_bytes(written(nodes, elements, version, order))
    with pytest.raises(InputError, match=rf"(line|byte) \d+: element \d+ names node {lost},"):
        read_cells(tmp_path / "a")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.2 0", "4 0", "line 2: version 4 of"),
        ("2.2 0", "3.0 0", "line 2: version 3.0 of"),
        ("$MeshFormat", "$NOD", "version 1 of"),
        ("\n4\n", "\n4000000000000\n", "announces 4000000000000 entries, but holds 4"),
        ("2 1 0 0", "2 1,5 0 0", "line 7: '1,5' is not a number"),
        ("2 1 0 0", "2 1 0", "line 7: a node needs"),
        ("2 1 0 0", "2 nan 0 0", "line 7: node 2 has a coordinate that is not finite"),
        ("2 1 0 0", "1 1 0 0", "line 7: node 1 is defined twice"),
        ("2 3 4\n", "2 3 9\n", "line 13: element 7 names node 9"),
        ("2 3 4\n", "2 3 4.5\n", "line 13: found 4.5 in place of a whole number"),
        ("2 3 4\n", "2 3\n", "line 13: element 7 has too many or too few"),
        ("7 4 2", "7 7 2", "line 13: the mesh has pyramids"),
        ("7 4 2", "7 29 2", "tetrahedron of third or higher order"),
        ("7 4 2", "7 3 2", "no solid cells"),
        ("$EndElements", "", r"line 11: \$Elements has no \$EndElements"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    (tmp_path / "a").write_text(ONE_CELL.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_cells(tmp_path / "a")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    text = ONE_CELL + '$PhysicalNames\n1\n3 5 "Gehäuse"\n$EndPhysicalNames\n'
    (tmp_path / "a").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert sizes(read_cells(tmp_path / "a").regions) == {"Gehäuse": 1}


def test_shells_and_beams_are_left_out_with_a_note(tmp_path):
    text = ONE_CELL.replace("\n4\n", "\n5\n5 2 2 2\n").replace("\n1\n", "\n3\n1 2 0 1 2 5\n2 1 1 8 1 5\n")
    (tmp_path / "a").write_text(text)
    shells, groups = read_cells(tmp_path / "a").notes
    assert "cells are left out (2)" in shells and groups.endswith("left out: 8.")


def test_the_format_is_told_by_content(tmp_path):
    (tmp_path / "a.txt").write_text(ONE_CELL)
    assert holds_cells(tmp_path / "a.txt") and not holds_cells(tmp_path / "absent")
    for text in ["", "# nurbs\n3 3 1\n", '<?xml version="1.0"?>\n<xml><Geometry/></xml>', "TYPE = NURBS\n"]:
        (tmp_path / "a.msh").write_text(text)
        assert not holds_cells(tmp_path / "a.msh")
    for key, option in {"geometry.labels": {"labels": "a"}, "mesh.size": {"size": 1.0}}.items():
        with pytest.raises(InputError, match=f"{key} is only for"):
            read_cells(tmp_path / "a.txt", **option)


BY_GMSH = """
import itertools
occ.addBox(0, 0, 0, 1, 1, 1)
for x, shape in ((2, "wedges"), (4, "hexahedra")):
    face = occ.addRectangle(x, 0, 0, 1, 1)
    occ.extrude([(2, face)], 0, 0, 1, [2], recombine=True)
occ.synchronize()
model.mesh.setTransfiniteSurface(face)
model.mesh.setRecombine(2, face)
model.addPhysicalGroup(3, [1, 2, 3], 1, "all")
model.addPhysicalGroup(3, [2], 2, "wedges")
model.addPhysicalGroup(2, [1], 1, "left")
for name, value in dict(MeshSizeMin=0.5, ElementOrder=2, PartitionCreateGhostCells=1).items():
    gmsh.option.setNumber("Mesh." + name, value)
model.mesh.generate(3)
view = gmsh.view.add("place")
tags, points, _ = model.mesh.getNodes()
gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", tags, points, numComponents=3)
for state in ("whole", "parts"):
    for version, binary, parametric in itertools.product((2.2, 4.1), (0, 1), (0, 1)):
        for name, value in dict(MshFileVersion=version, Binary=binary, SaveParametric=parametric).items():
            gmsh.option.setNumber("Mesh." + name, value)
        gmsh.write(f"{state}-{version}-{binary}-{parametric}.msh")
        if state == "whole":
            gmsh.option.setNumber("PostProcessing.Binary", binary)
            gmsh.view.write(view, f"view-{version}-{binary}.msh")
    model.mesh.partition(3)
gmsh.option.setNumber("Mesh.PartitionSplitMeshFiles", 1)
gmsh.write("split.msh")
"""


@needs_gmsh
def test_files_that_gmsh_writes(tmp_path):
    checks.run_gmsh(tmp_path, BY_GMSH)
    paths = sorted(tmp_path.glob("*-*.msh"))
    assert len(paths) == 20
    for path in paths:
        contents = read_cells(path)
        checks.assert_straight_in_vtk_order(contents)
        assert sorted(cells.nodes.shape[1] for cells in contents.cells) == [10, 18, 27]
        each = volumes(contents)
        found = {region.name: each[region.members].sum() for region in contents.regions}
        assert found == pytest.approx({"all": 3, "wedges": 1}), path.name
        (left,) = contents.surfaces
        a, b, c = contents.points[left.members[:, :3].T]
        assert np.abs(np.cross(b - a, c - a)).sum(axis=0) == pytest.approx([2, 0, 0])
        assert contents.notes == []
        if path.name.startswith("view"):
            np.testing.assert_allclose(contents.point_arrays["place"], contents.points, atol=1e-14)
    pieces = [read_cells(path) for path in tmp_path.glob("split_*.msh")]
    assert sum(volumes(piece).sum() for piece in pieces) == pytest.approx(3)
    assert all("only 1 of the mesh's 3 partitions" in piece.notes[-1] for piece in pieces)


def test_element_data_is_a_cell_array(tmp_path):
    view = '$ElementData\n1\n"fibre"\n1\n0.0\n3\n{}\n3\n2\n99 1 1 1\n7 {} 0 1\n$EndElementData\n'
    (tmp_path / "a").write_text(ONE_CELL + view.format(0, 0.5) + view.format(1, 9))
    assert read_cells(tmp_path / "a").cell_arrays["fibre"].tolist() == [[0.5, 0, 1]]


@needs_meshes
@pytest.mark.parametrize(
    ("name", "cells", "sets", "volume"),
    [
        ("beams", {(851, 4)}, {"all": 851, "fixed": 8}, 0.12),
        ("cuubat", {(1391, 4)}, {"both": 1391, "boundary": 66, "interface": 66}, 2),
        ("quadratic_sphere_tet", {(722, 10)}, {}, 0.523519),
        ("gmsh-3d-binary-64", {(364, 4)}, {"domain": 364, "boundary": 160}, 1),
        ("hybrid_hexwedge", {(84, 8), (18, 6)}, {}, 3.59996e9),
        (
            "pressure",
            {(1444, 8)},
            {"Solid": 1444, "xsym": 76, "ysym": 76, "pressure": 76, "zsym": 361},
            0.345182,
        ),
    ],
)
def test_real_files(name, cells, sets, volume):
    contents = read_cells(MESHES / f"{name}.msh")
    assert {group.nodes.shape for group in contents.cells} == cells
    assert sizes(contents.regions + contents.surfaces) == sets
    assert volumes(contents).sum() == pytest.approx(volume, rel=1e-5)


@needs_meshes
def test_a_real_file_with_pyramids_is_refused():
    with pytest.raises(InputError, match=r"line \d+: the mesh has pyramids"):
        read_cells(MESHES / "pyr_tet.msh")


def test_words_after_a_name_or_a_count_are_passed_over(tmp_path):
    text = (FAULTS / "labelled.msh").read_text()
    remarks = text.replace("0 8", "0 8 text").replace("\n4\n", "\n4 nodes\n").replace("a_word", '"a" word')
    for each in (text, remarks):
        (tmp_path / "a.msh").write_text(each)
        assert sizes(read_cells(tmp_path / "a.msh").regions) == {"body": 1}
