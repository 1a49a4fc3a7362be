"""A section's keys in [geometry] and [mesh], `where` on its edges, and what `check` says of it."""

import numpy as np
import pytest
from section_meshes import centres, grid, half_annulus, in_regions, write_vtu
from small_cases import RUBBER

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.case.areas import area_of
from gpuelasto.output.identity import is_same_mesh, mesh_identity
from gpuelasto.running.checking import check_case, describe

CYLINDER = {"rectangle": [[0, 0], [2, 3]], "section": "axisymmetric"}
BLOCK = CYLINDER | {"section": "plane-strain"}


def case_of(geometry, **tables):
    defaults = {"material": [RUBBER], "time": {"step": 1, "end": 1}}
    if "rectangle" in geometry:
        defaults["mesh"] = {"subdivisions": [4, 3]}
    return ge.Case(geometry=geometry, **(defaults | tables))


def pressed(geometry, **surface):
    """The area of a load's surface, and the warnings."""
    problem = prepare(case_of(geometry, load=[surface | {"pressure": 1}]))
    return area_of(problem.mesh, problem.surface_loads[0].faces), problem.warnings


@pytest.mark.parametrize(
    ("geometry", "tables", "message"),
    [
        ({"rectangle": CYLINDER["rectangle"]}, {}, "geometry.rectangle: is for a section"),
        ({"files": "a.msh", "thickness": 2}, {}, "geometry.thickness: is for a section"),
        ({"files": "a.msh", "twist": True}, {}, "geometry.twist: is for a section"),
        ({"box": [[0, 0, 0], [1, 1, 1]], "section": "plane-strain"}, {}, "a box is a solid"),
        (CYLINDER | {"thickness": 2}, {}, "geometry.thickness: is for plane strain"),
        (CYLINDER | {"section": "plane-stress"}, {}, "geometry.section: .*plane-strain"),
        (CYLINDER | {"rectangle": [[-1, 0], [1, 1]]}, {}, "negative radius, X = -1"),
        (CYLINDER | {"rectangle": [[0, 1], [1, 1]]}, {}, "geometry.rectangle: is flat"),
        (CYLINDER, {"mesh": {"subdivisions": [1, 2, 3]}}, r"must be \[m, n\]"),
        (CYLINDER, {"mesh": {"subdivisions": 100_000}}, r"more than 2\^31 nodes"),
        (CYLINDER, {"mesh": {"size": 1}}, "mesh.size: is for STEP"),
        ({"box": [[0, 0, 0], [1, 1, 1]]}, {"mesh": {"subdivisions": [1, 2]}}, "must have 3 values, not 2"),
        (CYLINDER, {"load": [{"where": "X == 0", "pressure": 1}]}, "lies on the axis"),
        (BLOCK, {"constraint": [{"where": "Z == 0", "un": 0}]}, "tests only Z"),
    ],
)
def test_a_wrong_key_is_named(geometry, tables, message):
    with pytest.raises(ge.InputError, match=message):
        prepare(case_of(geometry, **tables))


def test_check_gives_the_whole_ring_or_slab(tmp_path):
    contents = grid("mixed", (2, 2), (1, 0), (3, 1))
    path = write_vtu(in_regions(contents, 1 * (centres(contents)[:, 0] > 2)), tmp_path / "ring.vtu")
    materials = [RUBBER | {"regions": [1]}, RUBBER | {"regions": [2], "mu": 10}]
    geometry = {"files": [path], "section": "axisymmetric", "scale": 2}
    case = case_of(geometry, material=materials, mesh={"subdivisions": 2})
    figures = check_case(case)
    assert figures["regions"] == pytest.approx({"1": 24 * np.pi, "2": 40 * np.pi})
    assert (figures["triangles"], figures["quadrilaterals"]) == (16, 8)
    assert figures["unknowns"] == 3 * 81 + 25 + 5
    assert figures["section"] == {"kind": "axisymmetric", "thickness": 1, "twist": False}
    assert "axisymmetric; volumes and areas are those of the whole ring" in describe(case, figures)
    assert check_case(case_of(BLOCK | {"thickness": 5, "scale": 2}))["volume"] == pytest.approx(120)


@pytest.mark.parametrize(
    ("where", "over_pi"),
    [("Y == 3 and X <= 1", 1), ("Y > 2.999", 4), ("X > 0", 20), ("X < 1", 2), ("hypot(X, Z) == 2", 12)],
)
def test_where_takes_whole_edges_but_not_the_axis(where, over_pi):
    assert pressed(CYLINDER, where=where) == (pytest.approx(over_pi * np.pi), ())


@pytest.mark.parametrize(
    ("geometry", "meant"), [(CYLINDER, "4.52"), (BLOCK | {"thickness": 1000}, r"1.2e+03")]
)
def test_a_cut_through_an_edge_gets_a_warning_with_the_area_meant(geometry, meant):
    assert f"holds on about {meant}." in pressed(geometry, where="Y == 3 and X < 1.2")[1][0]


def test_a_constraint_takes_the_axis_only_if_it_can_mean_nothing_else():
    constraints = [{"where": where, "ux": 0} for where in ("X == 0", "X < 0.5")]
    problem = prepare(case_of(CYLINDER, constraint=constraints))
    axis, caps = (each.faces.numbers for each in problem.constraints)
    assert np.array_equal(axis, problem.mesh.axis_faces.numbers) and len(axis) == 3
    assert len(caps) == 2 and not np.isin(caps, axis).any()


def test_where_finds_a_curve_through_the_nodes_of_second_order_edges(tmp_path):
    def shell(order):
        return {
            "files": [write_vtu(half_annulus("mixed", order=order), tmp_path / "a.vtu")],
            "section": "axisymmetric",
        }

    assert pressed(shell(2), where="hypot(X, Y) == 1") == (pytest.approx(4 * np.pi, rel=1e-4), ())
    assert pressed(shell(1), where="hypot(X, Y) <= 1") == (pytest.approx(4 * np.pi, rel=1e-2), ())
    with pytest.raises(ge.InputError, match="holds at the corners of 12 faces, but not between them"):
        pressed(shell(1), where="hypot(X, Y) == 1")


def test_a_checkpoint_tells_sections_apart():
    geometries = [
        BLOCK,
        CYLINDER,
        BLOCK | {"thickness": 2},
        BLOCK | {"twist": True},
        BLOCK | {"thickness": 1},
    ]
    meshes = [prepare(case_of(geometry)).mesh for geometry in geometries]
    assert [is_same_mesh(mesh_identity(meshes[0]), mesh) for mesh in meshes] == [
        True,
        False,
        False,
        False,
        True,
    ]
