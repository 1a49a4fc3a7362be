"""Obstacles from an outline, and interference fits."""

import numpy as np
import pytest
from section_cases import cylinder, ring, slab
from section_shapes import quarter_annulus
from small_cases import STATIC, block, drift, history, imbalance, run, said

import gpuelasto as ge
from gpuelasto.case import prepare
from gpuelasto.running.checking import check_case

L_SHAPE = [[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]]
HELD_ON_AXES = [{"name": "foot", "where": "Y < 1e-9", "uy": 0}, {"where": "X < 1e-9", "ux": 0}]


def rounded(x, y, radius):
    """A square whose fillets make it a circle."""
    corners = [[x + i * radius, y + j * radius] for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    return {"points": corners, "fillet": radius}


def obstacle_of(profile, body=block):
    return prepare(body(contact=[{"profile": profile}])).contacts[0].obstacle


@pytest.mark.parametrize("sense", [1, -1])
def test_gaps_at_edges_and_at_both_kinds_of_fillet(sense):
    obstacle = obstacle_of({"points": L_SHAPE[::sense], "fillet": 0.5})
    points = np.array([[5, 1, 7], [1, 0.25, 0], [4.1, 2.3, 0], [2.2, 2.1, 0], [1.9, 1.7, 0]])
    gaps, normals = obstacle.gaps(points, 0)
    assert gaps == pytest.approx([1, -0.25, 0.5, 0, -0.5])
    assert normals[:, :2] == pytest.approx(np.array([[1, 0], [0, -1], *[[0.6, 0.8]] * 3]))


def test_a_revolved_tip_is_rounded_and_the_axis_is_no_surface():
    cone = obstacle_of({"points": [[0, 0], [2, 2], [0, 2]], "fillet": 0.2, "revolve": True})
    points = np.array([[0, -1, 0], [0, 1.9, 0], [0.6, 0, 0.8]])
    assert cone.gaps(points, 0)[0] == pytest.approx([0.8 + 0.2 * 2**0.5, -0.1, 0.5**0.5])


@pytest.mark.parametrize(
    ("body", "profile", "message"),
    [
        (block, {"points": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"points: .*crosses .* at \(1, 1\)"),
        (block, {"points": [[0, 0], [2, 0], [2, 0], [0, 2]]}, r"points\[2\]: repeats points\[1\]"),
        (block, {"points": [[0, 0], [1, 0], [2, 0]]}, r"points\[0\]: .*turns back"),
        (block, {"points": L_SHAPE, "fillet": 1.1}, r"fillet: does not fit on the edge .* fits is 1\."),
        (block, {"points": L_SHAPE, "fillet": -1}, "fillet: must be 0 or more"),
        (cylinder, {"points": [[-1, 2], [1, 2], [1, 3]]}, r"points\[0\]: has the negative radius"),
        (slab, {"points": L_SHAPE, "revolve": True}, "profile: breaks the section's symmetry"),
    ],
)
def test_a_bad_profile_is_refused_with_the_place(body, profile, message):
    with pytest.raises(ge.InputError, match=message):
        obstacle_of(profile, body)


def test_an_interference_is_refused_in_dynamics_and_behind_a_plane():
    lid = {"plane": {"point": [0, 1.1], "normal": [0, 1]}, "interference": True}
    with pytest.raises(ge.InputError, match=r"contact\[0\].interference: needs statics"):
        prepare(slab(contact=[lid]))
    with pytest.raises(ge.InputError, match="the whole body is behind the plane"):
        check_case(slab(contact=[lid], scheme=STATIC))


@pytest.mark.parametrize(
    "shaft",
    [{"cylinder": {"point": [0, 0], "axis": [0, 0, 1], "radius": 1.1}}, {"profile": rounded(0, 0, 1.1)}],
)
@pytest.mark.heavy
def test_a_ring_on_a_shaft_presses_as_in_the_closed_form(shaft, tmp_path):
    tables = {"constraint": HELD_ON_AXES, "scheme": STATIC, "time": {"step": 0.25, "end": 1}, "probe": []}
    contact = shaft | {"name": "shaft", "interference": True}
    rows = history(slab(contact=[contact], **quarter_annulus("plane-strain", tmp_path), **tables))
    assert rows["shaft_fy"][0] == 0
    assert rows["shaft_fy"][-1] / 1.1 == pytest.approx(0.131562, rel=1e-3)
    assert rows["work"][-1] == pytest.approx(rows["potential"][-1], rel=2e-3)


def test_a_bore_that_is_not_said_to_be_one_gets_a_warning():
    bore = {"cylinder": {"point": [0, 0], "axis": [0, 1], "radius": 2.1}, "interference": True}
    assert "the whole body starts within" in prepare(ring(contact=[bore], scheme=STATIC)).warnings[0]
    assert not prepare(ring(contact=[bore | {"inside": True}], scheme=STATIC)).warnings


def test_a_profile_within_the_body_is_refused():
    with pytest.raises(ge.InputError, match="the profile lies within the body"):
        check_case(slab(contact=[{"profile": rounded(0.5, 0.5, 0.2)}]))


@pytest.mark.heavy
@pytest.mark.parametrize(("radius", "notes"), [(0.02, 1), (0.5, 0)])
def test_a_blade_that_passes_between_the_nodes_is_told_of(radius, notes):
    contact = {"profile": rounded(0.37, 1.1 + radius, radius), "displacement": [0, "-0.2*t"]}
    tables = {"constraint": HELD_ON_AXES, "scheme": STATIC, "time": {"step": 0.25, "end": 1}}
    assert len(said(run(slab(contact=[contact], **tables)), "too sharp for its mesh")) == notes


def pressed_sleeve():
    shaft = {"profile": {"points": [[0, -1], [1.1, -1], [1.1, 2], [0, 2]]}, "interference": True}
    stages = [{"name": "fit", "time": {"step": 0.25, "end": 1}}, {"time": {"step": 0.5, "end": 1.5}}]
    ends = {"where": "Y == 0 or Y == 1", "uy": 0}
    tables = {"constraint": [ends], "scheme": STATIC, "time": None, "stage": stages}
    return ring(cells=(4, 1), contact=[shaft | {"name": "shaft"}], **tables)


def test_a_fit_stays_made_in_the_next_stage_and_resumes(tmp_path):
    whole = history(pressed_sleeve())
    assert whole["shaft_peak"][-2:] == pytest.approx(0.131562, rel=1e-3)
    run(pressed_sleeve(), output=tmp_path, steps=2)
    with pytest.raises(ge.InputError, match=r"time\.end"):
        run(pressed_sleeve().updated({"stage[0].time.end": 0.75}), output=tmp_path, resume=True)
    resumed = history(pressed_sleeve(), output=tmp_path, resume=True)
    assert (resumed["shaft_peak"] == whole["shaft_peak"]).all()


@pytest.mark.heavy
def test_a_block_in_a_sharp_corner_is_pressed_by_both_walls():
    corner = {"name": "corner", "profile": {"points": (np.array(L_SHAPE) - 2).tolist()}}
    loads = [{"where": "X == 1 or Y == 1", "pressure": "0.5*t"}]
    rows = history(slab(contact=[corner], load=loads, scheme=STATIC, time={"step": 0.5, "end": 1}))
    assert [rows["corner_fx"][-1], rows["corner_fy"][-1]] == pytest.approx([0.5, 0.5], rel=1e-3)
    assert rows["corner_gap"][-1] > -1e-3


@pytest.mark.heavy
def test_a_thin_lip_that_moves_far_in_one_step_stays_on_its_side():
    lip = {"points": [[-1, 1.01], [2, 1.01], [2, 1.03], [-1, 1.03]]}
    contact = {"name": "lip", "profile": lip, "displacement": [0, "-0.21*t"]}
    rows = history(
        slab(contact=[contact], constraint=HELD_ON_AXES, scheme=STATIC, time={"step": 1, "end": 1})
    )
    assert rows["tip_uy"][-1] == pytest.approx(-0.2, rel=1e-3)


@pytest.mark.heavy
def test_an_impact_in_a_rounded_groove_keeps_the_energy():
    groove = {"points": [[-1, -2], [2, -2], [2, 0.4], [0.9, -0.3], [0.3, 0.1], [-1, -0.4]], "fillet": 0.4}
    contact = {"name": "groove", "profile": groove, "displacement": [0, -0.1]}
    tables = {"initial": {"velocity": [0.2, -0.3]}, "time": {"step": 0.05, "end": 2}}
    rows = history(slab(cells=(4, 4), contact=[contact], **tables))
    assert np.count_nonzero(rows["groove_fy"]) > 10
    assert drift(rows["hamiltonian"]) < 1e-11 * rows["hamiltonian"][0]
    assert imbalance(rows) < 1e-11
