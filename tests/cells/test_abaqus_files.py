"""Abaqus and CalculiX files. The FEBio tests share the random cells and the checks."""

import re

import numpy as np
import pytest
from reader_checks import FAULTS, MESHES, needs_meshes, reference_nodes

from gpuelasto.errors import InputError
from gpuelasto.mesh.readers.abaqus import is_abaqus, read_abaqus

# As in the manuals: each node lies amid the corners that its digits name.
TET, WEDGE = "1 2 3 4 12 23 31 14 24 34", "1 2 3 4 5 6 12 23 31 45 56 64 14 25 36 1254 2365 3146"
HEX = "1 2 3 4 5 6 7 8 12 23 34 41 56 67 78 85 15 26 37 48"
FACES = {4: "123 142 243 341", 6: "123 465 1254 2365 3146", 8: "1234 5876 1562 2673 3784 4851"}
ABAQUS_MIDDLES = f"12345678 {FACES[8]}"
TYPES = {
    4: ["C3D4", "C3D4H", "DC3D4", "c3d4t"],
    10: ["C3D10", "C3D10H", "C3D10M", "C3D10HS", "C3D10MHT", "DC3D10"],
    8: ["C3D8", "C3D8R", "C3D8IH", "C3D8RT", "DC3D8"],
    20: ["C3D20", "C3D20RH"],
    27: ["C3D27", "C3D27RH"],
    6: ["C3D6", "C3D6H"],
    15: ["C3D15", "C3D15H"],
    18: ["C3D15V", "C3D15VH"],
}


def corners_of(count):
    return 4 if count in (4, 10) else 8 if count in (8, 20, 27) else 6


def picked(digits):
    return [int(digit) - 1 for digit in digits]


def random_cells(rng, counts, middles):
    """Separate skew cells. For each count: their numbers, node numbers, points, and points in VTK's order."""
    largest = rng.choice([2000, 10**9])
    labels, numbers = (iter(rng.choice(largest, 1000, replace=False) + 1) for _ in range(2))
    groups = {}
    for count in rng.permutation(counts).tolist():
        words = {4: TET, 6: WEDGE, 8: f"{HEX} {middles}"}[corners_of(count)].split()[:count]
        places = np.array([reference_nodes(count)[picked(word)].mean(axis=0) for word in words])
        size = rng.integers(1, 5)
        maps, shifts = np.eye(3) + rng.uniform(-0.3, 0.3, (size, 3, 3)), rng.normal(0, 9, (size, 1, 3))
        nodes = np.fromiter(labels, int, size * count).reshape(size, count)
        own = np.fromiter(numbers, int, size)
        groups[count] = own, nodes, places @ maps + shifts, reference_nodes(count) @ maps + shifts
    return groups


def shuffled_nodes(rng, groups):
    pairs = [
        pair
        for _, nodes, points, _ in groups.values()
        for pair in zip(nodes.ravel().tolist(), points.reshape(-1, 3).tolist(), strict=True)
    ]
    return [pairs[index] for index in rng.permutation(len(pairs))]


def assert_same_cells(contents, groups):
    assert sorted(group.nodes.shape[1] for group in contents.cells) == sorted(groups)
    for group in contents.cells:
        numbers, _, _, expected = groups[group.nodes.shape[1]]
        assert group.numbers.tolist() == numbers.tolist()
        np.testing.assert_allclose(contents.points[group.nodes], expected, rtol=0, atol=1e-12)


def by_name(sets):
    return {name: named.members for named in sets for name in (named.name, *named.aliases)}


def sizes(sets):
    return {name: len(members) for name, members in by_name(sets).items()}


def cell_numbers(contents, name):
    numbers = np.concatenate([group.numbers for group in contents.cells])
    return sorted(numbers[by_name(contents.regions)[name]].tolist())


def face_centres(contents, name):
    faces = by_name(contents.surfaces)[name]
    return sorted(contents.points[face[face >= 0]].mean(axis=0).round(9).tolist() for face in faces)


def assert_valid(contents):
    cells = sum(len(group.nodes) for group in contents.cells)
    assert cells and np.isfinite(contents.points).all()
    indices = [(group.nodes, 0, len(contents.points)) for group in contents.cells]
    indices += [(named.members, 0, cells) for named in contents.regions]
    indices += [(named.members, 0, len(contents.points)) for named in contents.node_sets]
    indices += [(named.members, -1, len(contents.points)) for named in contents.surfaces]
    assert all(a.dtype.kind == "i" and low <= a.min() and a.max() < high for a, low, high in indices)
    assert all(len(values) == cells for values in contents.cell_arrays.values())


def damaged(rng, text):
    """Cut short, or with a line or a word lost, doubled or changed."""
    if (way := rng.integers(5)) == 0:
        return text[: rng.integers(len(text))]
    pieces = re.split(r"(?<=\n)" if way == 1 else r"\b", text)
    junk = ["", "0", "-1", "1e999", "1e300", "9" * 15, "9" * 30, "nan", "é", ",", "\n", *'*<>"&;.:=/#']
    for index in rng.integers(len(pieces), size=rng.integers(1, 3)):
        pieces[index] = str(rng.choice(junk if way > 2 else ["", rng.choice(pieces)]))
    return "".join(pieces)


def assert_survives_damage(read, text, seed):
    assert_valid(read(text))
    rng, refused = np.random.default_rng(seed), 0
    for _ in range(120):
        try:
            assert_valid(read(damaged(rng, text)))
        except InputError as error:
            assert re.search(r", line [1-9]\d*: |no solid cells|no <Mesh>", str(error))
            refused += 1
    assert refused > 30


@pytest.fixture
def read(tmp_path):
    def read(text, **others):
        for name, content in {"main": text, **others}.items():
            (tmp_path / f"{name}.inp").write_text(content, "utf-8")
        return read_abaqus(tmp_path / "main.inp")

    return read


@pytest.mark.parametrize("seed", range(12))
def test_random_meshes_are_read_back(read, seed):
    rng = np.random.default_rng(seed)
    # The manual's order of a C3D27's middle nodes, or any other.
    middles = " ".join(rng.permutation(ABAQUS_MIDDLES.split())) if seed % 2 else ABAQUS_MIDDLES
    groups = random_cells(rng, list(TYPES), middles)
    comma, end = rng.choice([",", ", ", " ,\t"]), rng.choice(["", ","])
    lines = ["*Heading", "A title, with 3 words", "*node"]
    lines += [comma.join(map(repr, [number, *x])) + end for number, x in shuffled_nodes(rng, groups)]
    for count, (numbers, nodes, _, _) in groups.items():
        lines.append(f"*ELEMENT,\n TYPE = {rng.choice(TYPES[count])} , elset=kind{count}{end}")
        width = rng.choice([8, 16])
        for row in np.c_[numbers, nodes].astype(str):
            lines += [comma.join(row[at : at + width]) + end for at in range(0, len(row), width)]
            lines += ["** a comment", ""][: rng.integers(3)]
        for side in range(len(FACES[corners_of(count)].split())):
            members = [f"KIND{count}"] if side % 2 else numbers
            lines += [f"*Surface, name=f{count}_{side}", *(f"{member}, s{side + 1}" for member in members)]
    contents = read(rng.choice(["\n", "\r\n"]).join(lines))
    assert_same_cells(contents, groups)
    assert contents.notes == []
    for count, (numbers, _, points, _) in groups.items():
        assert cell_numbers(contents, f"kind{count}") == sorted(numbers)
        for side, face in enumerate(FACES[corners_of(count)].split()):
            expected = sorted(points[:, picked(face)].mean(axis=1).tolist())
            np.testing.assert_allclose(face_centres(contents, f"f{count}_{side}"), expected, atol=1e-8)


# Two unit cubes, one on the other, in 16 lines.
BAR_POINTS = np.array([[x, y, z] for z in range(3) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]])
NODES = "".join(f"{n}, {x}., {y}., {z}.\n" for n, (x, y, z) in enumerate(BAR_POINTS, start=1))
ELEMENTS = "1, 1, 2, 3, 4, 5, 6, 7, 8\n2, 5, 6, 7, 8, 9, 10, 11, 12\n"
BAR = f"*Node\n{NODES}*Element, type=C3D8, elset=Both\n{ELEMENTS}"
ASSEMBLY = f"""*Parameter
gap = 2 * sqrt(4.) + 1
*Part, name=Bar
{BAR}*Nset, nset=Foot, generate
1, 4
*Surface, name=Top
2, S2
*End Part
*Part, name="Other bar"
*End Part
*Assembly, name=Rig
*Instance, name=A, part=BAR
*End Instance
*Instance, name="B.1", part="Other bar"
<gap>, 0, 0
1, 0, 0, 1, 0, 2, 90
{BAR}*Elset, elset=Upper
2
*End Instance
*Node
1, 9, 9, 9
*Element, type=SpringA, elset=Spring
1, A.9, 1
*Nset, nset=Ends, instance=a
Foot
*Nset, nset=ENDS
"B.1".9, Rig.B.1.10
*Elset, elset=Tips
A.2, B.1.Upper
*Surface, name=Skin
Tips,
*Surface, name=Sides, combine=DIFFERENCE
Skin, A.Top
*End Assembly
"""


def test_instances_are_moved_then_turned_and_keep_their_sets(read):
    contents = read(ASSEMBLY)
    x, y, z = BAR_POINTS.T
    np.testing.assert_allclose(contents.points[:24], np.r_[BAR_POINTS, np.c_[1 - y, x + 4, z]], atol=1e-14)
    assert {name: members.tolist() for name, members in by_name(contents.regions).items()} == {
        **{"A": [0, 1], "A.Both": [0, 1], "B.1": [2, 3], "B.1.Both": [2, 3], "Both": [0, 1, 2, 3]},
        **{"B.1.Upper": [3], "Upper": [3], "Tips": [1, 3]},
    }
    assert by_name(contents.node_sets)["Ends"].tolist() == [0, 1, 2, 3, 20, 21]
    assert sizes(contents.surfaces) == {"A.Top": 1, "Top": 1, "Skin": 10, "Sides": 9}


def test_a_keyword_may_be_repeated_before_every_line(read):
    contents = read(BAR.replace("\n2, 5,", "\n*Element, type=C3D8, elset=Both\n2, 5,"))
    assert cell_numbers(contents, "Both") == [1, 2]


def test_a_part_without_an_instance_is_read_in_place(read):
    contents = read(f"*Part, name=P\n{BAR}*End Part\n")
    assert sizes(contents.regions) == {"P": 2, "P.Both": 2, "Both": 2}
    assert "no instance" in contents.notes[0]


def test_sets_are_generated_nested_and_extended(read):
    contents = read(
        f"*Nset, nset=Odd, gen\n1, 9999, 2\n{BAR}*Nset, nset=Some\n2, 0, 0\n*Nset, nset=some\nODD, 2, 4,\n"
        "*Nset, nset=High, elset=Second\n*Elset, elset=Second\n2\n"
    )
    assert {name: (members + 1).tolist() for name, members in by_name(contents.node_sets).items()} == {
        "Odd": [1, 3, 5, 7, 9, 11],
        "Some": [1, 2, 3, 4, 5, 7, 9, 11],
        "High": list(range(5, 13)),
    }


def test_surfaces_of_free_faces_of_nodes_and_of_other_surfaces(read):
    contents = read(
        f"{BAR}*Surface, name=Low\n1\n*Surface, name=All\n,\n*Surface, name=In\nBoth, INTERIOR\n"
        "*Surface, name=Floors\nBoth, S1\n*Surface, name=Foot, combine=INTERSECTION\nLow, Floors\n"
        "*Surface, name=Cup, combine=UNION\nLow, Floors\n*Surface, name=Pins, type=NODE\n1, 1.\n12, 1.\n"
        "*Surface, name=Die, type=SEGMENTS\nSTART, 0, 0\n"
    )
    assert sizes(contents.surfaces) == {"Low": 5, "All": 10, "In": 1, "Floors": 2, "Foot": 1, "Cup": 6}
    assert face_centres(contents, "In") == [[0.5, 0.5, 1]]
    assert face_centres(contents, "Foot") == [[0.5, 0.5, 0]]
    assert by_name(contents.node_sets)["Pins"].tolist() == [0, 11]
    assert "Die is left out" in contents.notes[0]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("*Node\n13, , 1.5D0", [0, 1.5, 0]),
        ("*Node\n13, 1, 2, 3, 0, 0, 1,,,", [1, 2, 3]),
        ("*Node, system=C\n13, 2, 90, 5", [0, 2, 5]),
        ("*Node, system=S\n13, 2, 90, 30", [0, 3**0.5, 1]),
        ("*System\n2, 0, 2\n*Node, system=C\n13, 1, 180, 5", [1, 0, 7]),
        ("*System\n1, 0, 0, 1, 4, 7\n*Node\n13, 1, 2, 3", [-1, 1, 3]),
        ("*System\n0, 0, 0, 0, 2, 0\n0, 5, 5\n*Node\n13, 1, 2, 3", [3, 1, 2]),
        ("*System\n2, 0, 2\n*System\n*Node\n13, 1, 2, 3", [1, 2, 3]),
        ("*Parameter\na = 2**3 # long\nb = -a / 2\nc = open('x')\n*Node\n13, <a>, <b>", [8, -4, 0]),
        ("*Node\n13, 1, 1, 1\n13, 1, 2, 3", [1, 2, 3]),
    ],
)
def test_nodes_lie_where_the_manual_puts_them(read, text, point):
    np.testing.assert_allclose(read(BAR + text).points, [*BAR_POINTS, point], atol=1e-14)


def test_includes_continue_a_keyword_and_are_found_in_any_case(read):
    contents = read(
        '*Node\n*Include, input=".\\NODES.inp"\n*Include, input=rest.inp\n',
        nodes=NODES,
        rest="*Element, type=C3D8, input=cells.inp",
        cells=ELEMENTS,
    )
    assert contents.points.tolist() == BAR_POINTS.tolist()
    assert contents.cells[0].nodes.tolist() == [list(range(8)), list(range(4, 12))]


def test_errors_name_the_included_file_and_loops(read):
    with pytest.raises(InputError, match=r"cells.inp, line 2: element 2 names node 99"):
        read(f"*Node\n{NODES}*Element, type=C3D8, input=cells.inp", cells=ELEMENTS.replace("12", "99"))
    with pytest.raises(InputError, match=r"b.inp, line 2: .*loop: main.inp -> a.inp -> b.inp -> a.inp"):
        read("*Include, input=a.inp", a="*Include, input=b.inp", b="**\n*Include, input=a.inp")
    doubling = {f"f{n}": f"*Include, input=f{n + 1}.inp\n" * 2 for n in range(25)}
    with pytest.raises(InputError, match="too many files"):
        read("*Include, input=f0.inp", **doubling, f25="")


def test_what_is_no_solid_is_left_out_with_notes(read):
    contents = read(
        f"{BAR}*Element, type=CPS4, elset=Lid\n3, 5, 6, 7, 8\n*Element, type=B31\n4, 1, 2\n5, 2, 3, 7\n"
        "*Elset, elset=Every, generate\n1, 5\n*Elset, elset=Steel\n2\n*Rigid Body, ref node=1, elset=Steel\n"
        "*Tie, name=t\na, b\n*Equation\n2\n*Material, name=m\n"
    )
    assert sizes(contents.regions) == {"Both": 1, "Every": 1}
    assert face_centres(contents, "Lid") == [[0.5, 0.5, 1]]
    only, joints, others = contents.notes
    assert "only the mesh" in only and "*Tie, *Equation" in joints
    assert "1 rigid C3D8, 1 CPS4, 2 B31" in others


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("SC8R", "3, 5, 6, 7, 8, 9, 10, 11,\n12\n4, 1, 2, 3, 4,\n5, 6, 7, 8"),
        ("COH3D8", "3, 5, 6, 7, 8\n9, 10, 11, 12\n4, 1, 2, 3, 4\n5, 6, 7, 8"),
        ("GK3D8", "3, 5, 6, 7, 8,\n9, 10, 11, 12,\n4, 1, 2, 3, 4, 5, 6, 7, 8,"),
        ("U1", "3, 5, 6, 7, 8,\n9, 10, 11, 12\n4, 1, 2, 3, 4, 5, 6, 7, 8"),
        ("U1", "3, 5, 6, 7, 8, 9, 10, 11, 12,\n4, 1, 2, 3, 4,"),
    ],
)
def test_an_element_that_is_left_out_may_take_several_lines(read, kind, lines):
    contents = read(f"{BAR}*Element, type={kind}, elset=Skin\n{lines}\n*Nset, nset=On, elset=Skin")
    assert contents.notes[0].endswith(f"left out: 2 {kind}.")
    assert sizes(contents.node_sets) == {"On": 12}


def test_the_second_line_of_a_shell_is_no_element():
    contents = read_abaqus(FAULTS / "continued-shell.inp")
    assert cell_numbers(contents, "A") == [11, 12] and contents.notes[0].endswith("left out: 1 SC8R.")


def test_blanks_tell_names_apart_only_in_quotes(read):
    assert sizes(read_abaqus(FAULTS / "spaced-names.inp").surfaces) == {"Side 1 1": 1, "Side 11": 1}
    contents = read(
        f'*Part, name=P\n{BAR}*Nset, nset="a b"\n1\n*Nset, nset=ab\n2, 3\n'
        "*Nset, nset=c d\n4\n*Nset, nset=CD\n5\n"
        '*End Part\n*Instance, name="I 1", part=P\n*End Instance\n*Instance, name=I1, part=P\n*End Instance\n'
        '*Nset, nset=far\nI1."A B"\n*Nset, nset=near, instance="I 1"\nab\n'
    )
    found = {name: members.tolist() for name, members in by_name(contents.node_sets).items()}
    expected = {"I 1.a b": [0], "I 1.ab": [1, 2], "I1.c d": [15, 16], "far": [12], "near": [1, 2]}
    assert expected.items() <= found.items()


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("1, 0., 0., 0.", "1, 0., 0., 0., 7.5", "three coordinates is passed over"),
        ("1, 0., 0., 0.", "1,0.,0.,0.,0,0,0,25", "three coordinates is passed over"),
        ("1, 0., 0., 0.", "1, 0, 0, 0, 25", "three coordinates is passed over"),
        ("7, 8\n", "7, 8, 9, 10\n", "a C3D8 has 8 nodes"),
        ("6, 7, 8\n", "6,\n7, 8, 99\n", "a C3D8 has 8 nodes"),
        ("7, 8\n", "7, 8, 0, 0\n", None),
        ("elset=Both", "elset=Both, colour=red", "'colour' of *Element"),
        ("*Node", "*Node, unsorted", "'unsorted' of *Node"),
        ("*Element", "*\n*Element", None),
        ("*Node", " * \n*=====\n* Note: in mm\n*Node", None),
        ("*Element", "*\n13, 1., 1., 1.\n*Element", "lines after '*'"),
        ("*Element", "* spare nodes\n13, 1., 1., 1.\n*Element", "lines after '* spare nodes'"),
    ],
)
def test_what_calculix_passes_over_is_passed_over(read, old, new, note):
    contents = read(BAR.replace(old, new, 1))
    assert contents.points.tolist() == BAR_POINTS.tolist()
    assert contents.cells[0].nodes.tolist() == [list(range(8)), list(range(4, 12))]
    assert [note in each for each in contents.notes] == [True] if note else contents.notes == []


def test_a_file_that_ends_among_its_elements_is_doubted(read):
    assert "4 nodes belong to no element" in read(BAR[: BAR.rindex("2, 5")]).notes[0]
    assert "cut off" in read(BAR[:-2]).notes[0]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        *(
            (f"*{name}, nset=a\n1, 2", 17, rf"\*{name} makes or moves")
            for name in ("Ngen", "NFILL", "Ncopy", "Nmap", "Elgen", "Elcopy", "Imperfection")
        ),
        ("*Element, type=C3D5\n3, 1, 2, 3, 4, 5", 17, "pyramids"),
        ("*Element\n3, 1, 2, 3, 5", 17, "no TYPE="),
        ("** note\n3, 1, 2, 3, 4, 5, 6, 7, 77", 18, "element 3 names node 77"),
        ("3, 1, 2, 3, 4, 5, 6, 7\n4, 1, 2, 3, 4, 5, 6, 7, 8, 9", 17, "does not have the 8 nodes"),
        ("2, 1, 2, 3, 4, 5, 6, 7, 8", 17, "element 2 is defined twice"),
        ("3, 1, 2, 3, 4, 5, 6, 7, 8.5", 17, "8.5 in"),
        ("*Node\n13, 1, nan, 0", 18, "'nan' in"),
        ("*Node\n13, 1,5, 2,5, 3,5", 18, "decimal points"),
        ("*Node\n13, <a>", 18, "<a> has no value"),
        ("*Parameter\na = 1 / 2\n*Node\n13, <a>", 18, "rounds"),
        ("*Parameter\na = 9**9**9**9\n*Node\n13, <a>", 18, "cannot be worked out"),
        ("*Nset, nset=a, generate\n1, 4\n1, 2000000000, 1", 19, "defines 12 of them"),
        ("*Nset, nset=a, generate\n4, 1", 18, "does not rise"),
        ("*Nset, nset=a\n1\n13", 19, "names node 13"),
        ("*Instance, name=a, library=b", 17, "not supported"),
        ("*Element type=C3D8", 17, "comma before each option"),
        ("3, 1, 2, 3, 4, 5, 6, 7,\n4, 1, 2, 3, 4, 5, 6, 7, 8,", 17, "does not have the 8 nodes"),
        ("*Element, type=C3D8\n3, 1, 2, 3, 5\n4, 1, 2, 3, 5", 18, "does not have the 8 nodes"),
        ("*Node\n13,1,5,2,5,3,5", 18, "decimal points"),
        ("*Node\n13, 1,250.5, 2.5, 3.5", 18, "decimal points"),
        ("*Elset, elset=a\nb", 18, "no element set 'b'.*Both"),
        ("*Elset, elset=a, instance=b\n1", 17, "instance that does not exist"),
        ("*Surface, name=a\n1, S7", 18, "no face 'S7'"),
        ("*Include, input=absent.inp", 17, "is missing"),
        ("*Include, input=.", 17, "is missing"),
        ("*Part, name=a\n*Node", 18, "cut off"),
        ("*Instance, name=a, part=b\n*End Instance", 17, "part that the file does not define"),
        ("*System\n1, 0, 0\n*Part, name=a\n*End Part", 17, "outside the parts"),
    ],
)
def test_bad_files_are_refused_at_their_line(read, text, line, words):
    with pytest.raises(InputError, match=f"main.inp, line {line}: .*{words}"):
        read(BAR + text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_damaged_files_are_refused_or_valid(read, seed):
    assert_survives_damage(read, ASSEMBLY, seed)


def test_the_format_is_told_from_the_start_of_a_file():
    heads = [BAR.encode(), b"** only comments so far", b"A title\r\n*NODE\r\n"]
    assert all(map(is_abaqus, heads))
    assert not any(
        map(is_abaqus, [b"", b"$MeshFormat\n", b"<a>\n*Node\n", b"# nurbs\n3 3", b"ISO-10303-21;"])
    )


@needs_meshes
@pytest.mark.parametrize(
    ("name", "points", "cells", "regions", "node_sets", "surfaces"),
    [
        ("assembly_rotated", 24, {8: 4}, {"ALL": 4, "Moved.ALL": 2, "S_FIX2": 1}, {"S_FIX": 4}, {}),
        ("ellip_membrane_3d", 552, {10: 237}, {"Set-1": 237}, {"Set-1": 552}, {"load_face": 18}),
        ("twist8", 925, {8: 576}, {"FIXED": 16}, {"FIXED": 25}, {"Surf-1": 24, "Surf-2": 24}),
        ("muscle_stretch_z", 2705, {4: 11816}, {"SET-1": 2423, "SET-2": 9393}, {"PULLED": 387}, {}),
        ("beamnh", 261, {20: 32}, {"B1": 32, "EALL": 32}, {"CN7": 21, "LAST": 9, "GIBO": 21}, {}),
        ("cubef2f1", 2961, {10: 120, 20: 512}, {"Eall": 632}, {"Ntop": 49}, {"Master": 64, "Slave": 18}),
        ("tube/tube", 8072, {10: 3946}, {"Eall": 3946}, {"Ninlet": 67, "Nwall": 710}, {"Sinterface": 1264}),
    ],
)
def test_real_files_have_their_counts_and_sets(name, points, cells, regions, node_sets, surfaces):
    contents = read_abaqus(MESHES / f"{name}.inp")
    assert len(contents.points) == points
    assert {group.nodes.shape[1]: len(group.nodes) for group in contents.cells} == cells
    assert regions.items() <= sizes(contents.regions).items()
    assert node_sets.items() <= sizes(contents.node_sets).items()
    assert surfaces == sizes(contents.surfaces)
    assert "only the mesh" in contents.notes[0]


@needs_meshes
def test_a_real_assembly_fills_the_boxes_that_abaqus_reports():
    contents = read_abaqus(MESHES / "assembly_rotated.inp")
    for name, box in {"Plain": [[0, 0, 0], [4, 2, 8]], "Moved": [[-2, 20, 0], [0, 24, 8]]}.items():
        points = contents.points[contents.cells[0].nodes[by_name(contents.regions)[name]].ravel()]
        np.testing.assert_allclose([points.min(axis=0), points.max(axis=0)], box, atol=1e-6)


@needs_meshes
def test_the_faces_of_a_real_surface_lie_on_the_wall_of_its_tube():
    contents = read_abaqus(MESHES / "tube" / "tube.inp")
    corners = contents.points[by_name(contents.surfaces)["Sinterface"][:, :3]]
    np.testing.assert_allclose(np.hypot(corners[..., 0], corners[..., 1]), 0.005, rtol=1e-5)
