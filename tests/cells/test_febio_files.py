"""FEBio files."""

import numpy as np
import pytest
from reader_checks import FAULTS, MESHES, needs_meshes
from test_abaqus_files import (
    BAR_POINTS,
    assert_same_cells,
    assert_survives_damage,
    by_name,
    cell_numbers,
    face_centres,
    random_cells,
    shuffled_nodes,
    sizes,
)

from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.febio import is_febio, read_febio

TYPES = {4: "tet4", 10: "TET10G8", 8: "hex8", 20: "hex20", 27: "hex27", 6: "penta6", 15: "penta15"}
# Where FEBio's shape functions put the last nodes of a hex27.
MIDDLES = "1265 2376 3487 4158 1234 5678 12345678"


def spec(body, version="4.0"):
    return f'<febio_spec version="{version}">{body}</febio_spec>\n'


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **others):
        for name, content in {"main": text, **others}.items():
            (tmp_path / f"{name}.feb").write_text(content, encoding)
        return read_febio(tmp_path / "main.feb")

    return read


@pytest.mark.parametrize("seed", range(12))
def test_random_meshes_are_read_back(read, seed):
    rng = np.random.default_rng(seed)
    groups = random_cells(rng, list(TYPES), MIDDLES)
    version, section = [("2.5", "Geometry"), ("3.0", "Mesh"), ("4.0", "Mesh")][seed % 3]
    spellings = ['<{0} id="{1}">{2}</{0}>', "<{0} id = '{1}' >\n{2}\n</{0}>"]
    spellings += ['<{0} a="b" id="{1}">{2}</{0} >', '<!-- <{0} id="{1}">0</{0}> --><{0} id="{1}">{2}</{0}>']

    def tags(name, rows):
        choices = spellings[: 1 + seed % 4]
        return [rng.choice(choices).format(name, n, ", ".join(map(repr, values))) for n, values in rows]

    lines = [f"<{section}>", "<Nodes>", *tags("node", shuffled_nodes(rng, groups)), "</Nodes>"]
    for count, (numbers, nodes, _, _) in groups.items():
        lines.append(f'<Elements type="{TYPES[count]}" name="kind{count}">')
        lines += [*tags("elem", zip(numbers, nodes.tolist(), strict=True)), "</Elements>"]
    hexes, tets = groups[20], groups[10]
    lines += [
        '<Surface name="lids">',
        *tags("quad8", [(1, hexes[1][0, [4, 5, 6, 7, 12, 13, 14, 15]].tolist())]),
    ]
    lines += [*tags("tri6", [(2, tets[1][0, [0, 1, 2, 4, 5, 6]].tolist())]), "</Surface>"]
    chosen = rng.permutation(np.concatenate([group[0] for group in groups.values()]))[:5]
    lines += [f'<ElementSet name="some">{",".join(map(str, chosen))}</ElementSet>', f"</{section}>"]
    lines += ['<MeshData><ElementData name="own" elem_set="some">']
    lines += [f'<e lid="{lid + 1}">{chosen[lid]},0</e>' for lid in rng.permutation(5)]
    contents = read(spec(rng.choice(["", "\n", "\r\n\t"]).join(lines) + "</ElementData></MeshData>", version))

    assert_same_cells(contents, groups)
    assert contents.notes == []
    assert all(cell_numbers(contents, f"kind{count}") == sorted(group[0]) for count, group in groups.items())
    centres = sorted([hexes[2][0, 4:8].mean(axis=0).tolist(), tets[2][0, :3].mean(axis=0).tolist()])
    np.testing.assert_allclose(face_centres(contents, "lids"), centres, atol=1e-8)
    numbers = np.concatenate([group.numbers for group in contents.cells])
    expected = np.where(np.isin(numbers, chosen), numbers, np.nan)
    np.testing.assert_array_equal(contents.cell_arrays["own"][:, 0], expected)


# Two unit cubes, one on the other, in 20 lines.
NODES = "".join(f'<node id="{n}">{x},{y},{z}</node>\n' for n, (x, y, z) in enumerate(BAR_POINTS, start=1))
BAR = f"""<Nodes name="all">
{NODES}</Nodes>
<Elements type="hex8" name="low" mat="1">
<elem id="1">1,2,3,4,5,6,7,8</elem>
</Elements>
<Elements type="hex8" name="high" mat="2">
<elem id="2">5,6,7,8,9,10,11,12</elem>
</Elements>
"""
MATERIALS = """<Material><material id="1" name="rubber" type="neo-Hookean"/>
<material id="2" name="steel" type="rigid body"/></Material>"""


def mesh(more="", after=""):
    return spec(f"<Mesh>{BAR}{more}</Mesh>{after}")


@pytest.mark.parametrize(
    "members",
    [
        "1, 3,\n5",
        "1:5:2",
        "1,3:3,5",
        '<node id="1"/><node id="3" /><node id="5"></node>',
        '<n id="1"/>\n<n id="3"/>\n<n id="5"/>',
        "<node_list>1,3</node_list><node_list>5</node_list>",
        '<NodeSet node_set="first"/><node id="5"/>',
        '<node_set>first</node_set><n id="5"/>',
    ],
)
def test_node_sets_in_every_spelling(read, members):
    contents = read(mesh(f'<NodeSet name="first">1,3</NodeSet><NodeSet name="odd">{members}</NodeSet>'))
    assert by_name(contents.node_sets)["odd"].tolist() == [0, 2, 4]


X, Y, Z = BAR_POINTS.T
PLACEMENTS = [
    ('<translate>5,0,0</translate><rotate type="vector">0,0,90</rotate>', np.c_[5 - Y, X, Z]),
    (f"<rotate>{0.5**0.5},0,0,{0.5**0.5}</rotate><scale>1,2,3</scale>", np.c_[X, -3 * Z, 2 * Y]),
    ('<transform><rotate type="Euler">90,0,90</rotate></transform>', np.c_[Z, X, Y]),
]


def assembly(placement):
    return spec(
        f"""{MATERIALS}<Geometry><Part name="bar">{BAR}<Surface name="foot"><quad4 id="1">1,2,3,4</quad4>
        </Surface></Part><Instance part="bar"/>
        <Instance name="copy" part="bar">{placement}<Elements name="high" mat="rubber"/></Instance>
        <NodeSet name="far">13,22:24</NodeSet></Geometry>
        <MeshData><ElementData var="fiber" elem_set="copy.high"><elem lid="1">0,0,1</elem></ElementData>
        </MeshData>""",
        "2.5",
    )


@pytest.mark.parametrize(("placement", "points"), PLACEMENTS)
def test_instances_are_scaled_turned_and_moved(read, placement, points):
    contents = read(assembly(placement))
    np.testing.assert_allclose(contents.points, np.r_[BAR_POINTS, points], atol=1e-14)
    regions = {"bar": 1, "copy": 2, "bar.low": 1, "copy.low": 1, "low": 2, "copy.high": 1, "high": 1}
    assert sizes(contents.regions) == regions
    assert by_name(contents.surfaces)["copy.foot"].tolist() == [[12, 13, 14, 15]]
    assert by_name(contents.node_sets)["far"].tolist() == [12, 21, 22, 23]
    np.testing.assert_array_equal(contents.cell_arrays["fiber"][:, 2], [np.nan, np.nan, 1])


@pytest.mark.parametrize(
    "body",
    [
        "<Include>flat.feb</Include>",
        '<Mesh from="flat.feb"/>',
        '<Geometry><Part name="bar" from="parts.feb"/><Instance part="bar"/></Geometry>',
        '<Geometry><Part name="bar" from="parts.feb" type="instance"/></Geometry>',
    ],
)
def test_a_mesh_may_lie_in_another_file(read, body):
    parts = spec(f'<Geometry><Part name="other"/><Part name="bar">{BAR}</Part></Geometry>')
    contents = read(spec(body), flat=mesh(), parts=parts)
    assert contents.points.tolist() == BAR_POINTS.tolist()
    assert cell_numbers(contents, "high") == [2] and contents.notes == []


def test_includes_that_loop_are_refused(read):
    with pytest.raises(InputError, match=r"a.feb, line 2: .*loop: main.feb -> a.feb -> main.feb"):
        read(spec("<Include>a.feb</Include>"), a=spec('\n<Mesh from="main.feb"/>'))


def test_rigid_parts_shells_and_beams_are_left_out_with_notes(read):
    contents = read(
        mesh(
            '<Elements type="quad4" name="plate"><elem id="3">1,2,3,4</elem></Elements>'
            '<Elements type="line2" name="wire"><elem id="4">1,9</elem></Elements>'
            '<PartList name="every">low, high,wire</PartList>',
            f'{MATERIALS}<MeshDomains><SolidDomain name="low" mat="steel"/>'
            '<SolidDomain name="high" mat="rubber"/></MeshDomains>'
            '<Step><step><Contact><contact type="tied-elastic"/></Contact></step></Step>',
        )
    )
    assert contents.cells[0].numbers.tolist() == [2]
    assert sizes(contents.regions) == {"high": 1, "every": 1}
    only, joints, others = contents.notes
    assert "only the mesh" in only and "(contact)" in joints
    assert "1 rigid hex8, 1 quad4, 1 line2" in others


def test_arrays_follow_the_order_of_their_set(read):
    contents = read(
        mesh(
            '<NodeSet name="two">9,2</NodeSet>',
            """<MeshData><NodeData name="heat" node_set="two"><node lid="1">7</node><node lid="2">8</node>
            </NodeData><ElementData type="fiber" elem_set="high"><e lid="1">0,1,0</e></ElementData>
            <ElementData type="fiber" elem_set="low"><e lid="1">1,0,0</e></ElementData>
            <ElementData var="mat_axis" elem_set="low"><e lid="1"><a>0,0,1</a><d>0,1,0</d></e></ElementData>
            <ElementData name="E" type="math" elem_set="low"><math>X</math></ElementData></MeshData>""",
        )
    )
    heat = contents.point_arrays["heat"]
    assert heat[[8, 1], 0].tolist() == [7, 8] and np.isnan(heat).sum() == 10
    assert contents.cell_arrays["fiber"].tolist() == [[0, 0, 1], [0, 1, 0]]
    assert [contents.cell_arrays[f"mat_axis.{axis}"][0].tolist() for axis in "ad"] == [[0, 0, 1], [0, 1, 0]]
    assert "the array E is left out" in contents.notes[0]


@pytest.mark.parametrize(
    ("local", "fibre"), [("1,0,0", [0, 0, 1]), ("0,1,0", [1, 0, 0]), ("0,0,1", [0, 1, 0])]
)
def test_fibres_are_in_the_material_axes(read, local, fibre):
    contents = read((FAULTS / "local-fibres.feb").read_text().replace('lid="1">1,0,0', f'lid="1">{local}'))
    np.testing.assert_allclose(contents.cell_arrays["fiber"], [fibre] * 2, atol=1e-15)
    np.testing.assert_allclose(contents.cell_arrays["mat_axis.d"], [[1, 0, 0]] * 2, atol=1e-15)


@pytest.mark.parametrize(
    ("axes", "fibre"),
    [
        ("", [1, 2, 3]),
        ('<mat_axis type="vector"><a>0,0,2</a><d>1,0,1</d></mat_axis>', [2, 3, 1]),
        ('<mat_axis type="local">1,4,5</mat_axis>', [3, 1, 2]),
        ('<mat_axis type="local"><local>0,0,0</local></mat_axis>', [1, 2, 3]),
        ('<mat_axis type="spherical"><center>0,0,0</center></mat_axis>', [1, 2, 3]),
    ],
)
def test_a_material_may_give_the_axes_and_name_the_array(read, axes, fibre):
    contents = read(
        mesh(
            after=f"""<Material><material id="1">{axes}<fiber type="map">f</fiber></material></Material>
            <MeshData><ElementData name="f" elem_set="low"><e lid="1">1,2,3</e></ElementData>
            <ElementData name="f" elem_set="high"><e lid="1">1,2,3</e></ElementData></MeshData>"""
        )
    )
    np.testing.assert_allclose(contents.cell_arrays["f"], [fibre, [1, 2, 3]], atol=1e-15)
    assert any("local components" in note for note in contents.notes) == ("spherical" in axes)


def test_a_set_of_the_whole_mesh_has_the_order_of_its_parts(read):
    text = (FAULTS / "part-list.feb").read_text()
    listed = text.replace('<PartList name="L">P2,P1</PartList>', '<ElementSet name="L">2,1</ElementSet>')
    for each in (text, listed.replace("@part_list:", "")):
        assert read(each).cell_arrays["f"].tolist() == [[1, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("ISO-8859-1", "latin-1", "Füße"),
        ("ISO-8859-1", "utf-8", "Füße"),
        ("ISO-8859-2", "iso8859-2", "łuk"),
        ("Shift_JIS", "shift_jis", "ゴム"),
        ("UTF-16", "utf-16", "ゴム"),
    ],
)
def test_names_are_read_in_the_declared_encoding(read, declared, encoding, name):
    text = f'<?xml version="1.0" encoding="{declared}"?>\n' + mesh().replace("low", f"{name} &amp; &#65;")
    assert is_febio(text.encode())
    assert f"{name} & A" in sizes(read(text, encoding).regions)


def elements(kind, nodes):
    return mesh(f'<Elements type="{kind}">\n<elem id="3">{nodes}</elem></Elements>')


def data(rows):
    return mesh("", f'<MeshData><ElementData name="a" elem_set="low">{rows}</ElementData></MeshData>')


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ('\n<!DOCTYPE febio_spec [<!ENTITY a "b">]>' + mesh(), 2, "XML entities"),
        (mesh().replace("low", "&a;"), 15, "XML entity &a;"),
        (mesh().replace("0,0,1", "&a;,0,1"), 6, "XML entity"),
        (mesh()[: mesh().index('<node id="9">') + 15], 10, "cut off"),
        (mesh().replace('"4.0"', '"1.2"'), 1, "version 1.2"),
        (mesh().replace("0,0,1", "0,0"), 6, "three coordinates"),
        (mesh().replace("0,0,1", "0,x,1"), 6, "'x' in the nodes"),
        (mesh().replace('id="7"', 'id="6"'), 8, "node 6 is defined twice"),
        (mesh().replace('<node id="5">0,0,1</node>', "node 5"), 6, "no complete tag"),
        (elements("pyra5", "1,2,3,4,5"), 21, "pyramids"),
        (elements("tet20", "1"), 21, "tet20"),
        (elements("tet4", "1,2,3,77"), 22, "element 3 names node 77"),
        (elements("tet4", "1,2,3"), 22, "needs 4 nodes"),
        (mesh('<NodeSet name="a">1,\n13</NodeSet>'), 22, "names node 13"),
        (mesh('<NodeSet name="a">1:2000000000</NodeSet>'), 21, "defines 12 of them"),
        (mesh('<Surface name="a"><tri3 id="1">1,2,13</tri3></Surface>'), 21, "names node 13"),
        (mesh('<Instance part="a"/>'), 21, "not defined"),
        (mesh("<Elemnts/>"), 21, "not known"),
        (data('<e lid="2">1</e>'), 21, "from 1 to 1"),
        (data('<e lid="1">1</e>\n<e lid="1">2</e>'), 22, "given twice"),
    ],
    ids=lambda value: "file" if "<" in str(value) else None,
)
def test_bad_files_are_refused_at_their_line(read, text, line, words):
    with pytest.raises(InputError, match=f"main.feb, line {line}: .*{words}"):
        read(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_refused_or_valid(read, seed):
    assert_survives_damage(read, assembly(PLACEMENTS[seed][0]), seed)


def test_other_xml_files_are_not_taken_for_febio():
    assert not any(map(is_febio, [b"", b'<?xml version="1.0"?><VTKFile>', b"** from <febio_spec>\n*Node"]))


@needs_meshes
@pytest.mark.parametrize(
    ("name", "points", "regions", "node_sets", "surfaces"),
    [
        ("plate_3D_sample", 1403, {"SMGNN_BENCHMARK": 4780}, {"ALL_NODES": 1403}, {"ALL_FACES": 2272}),
        ("cylinderCompression", 3330, {"Part1": 2400}, {"plate": 441}, {"FixedDisplacement1": 300}),
        ("sample_fibers_case_1_v40", 1828, {"FirstBlockElements": 1296}, {"BoundaryNodes": 192}, {}),
    ],
)
def test_real_files_have_their_counts_and_sets(name, points, regions, node_sets, surfaces):
    contents = read_febio(MESHES / f"{name}.feb")
    assert len(contents.points) == points
    assert [len(group.nodes) for group in contents.cells] == list(regions.values())
    assert sizes(contents.regions) == regions
    assert node_sets.items() <= sizes(contents.node_sets).items()
    assert surfaces.items() <= sizes(contents.surfaces).items()


@needs_meshes
def test_real_fibres_are_those_of_the_same_wall_as_vtk_reads_it():
    import pyvista

    grid = pyvista.read(MESHES / "hex_ellipsoid_multiblock_fibers_case_1_0.vtu")
    contents = read_febio(MESHES / "sample_fibers_case_1_v40.feb")
    np.testing.assert_allclose(contents.cell_arrays["Fibers"], grid.cell_data["Fibers"], atol=1e-6)
