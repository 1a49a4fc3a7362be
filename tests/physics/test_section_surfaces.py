"""Loads, constraints, supports and cavities on a section's edges."""

import numpy as np
import pytest
from section_cases import cylinder, ring, slab
from section_shapes import quarter_annulus
from small_cases import RUBBER, STATIC, block, history, imbalance, run, said

import gpuelasto as ge
from gpuelasto.case import prepare

ONE_STEP = {"scheme": STATIC, "time": {"step": 1, "end": 1}}
ROLLERS = [{"name": "side", "where": "X == 0", "ux": 0}, {"name": "base", "where": "Y == 0", "uy": 0}]
PLANE = {"point": [0, 0], "normal": [0, 1]}


def volume_at_rest(case):
    return prepare(case).cavities[0].volume


def test_two_components_will_do_in_a_section_alone():
    grip = ge.Constraint(where="Y == 0", displacement=[0, "t"])
    case = slab(constraint=[grip], probe=[{"name": "a", "at": [1, 0.5]}], twist=True)
    assert case.constraint[0].displacement == (0, "t", 0) and case.probe[0].at == (1, 0.5, 0)
    with pytest.raises(ge.InputError, match=r"constraint\[0\].displacement: must have 3 values, not 2"):
        block(constraint=[grip])


@pytest.mark.parametrize(
    ("body", "tables", "words"),
    [
        (ring, {"contact": [{"plane": {"point": [3, 0], "normal": [-1, 0]}}]}, r"contact\[0\].plane: breaks"),
        (ring, {"contact": [{"sphere": {"centre": [1, 3], "radius": 1}}]}, "sphere on the axis"),
        (ring, {"contact": [{"cylinder": {"point": [0, 3], "axis": [0, 0, 1], "radius": 1}}]}, "breaks"),
        (ring, {"contact": [{"plane": PLANE, "displacement": ["t", 0]}]}, "moves only along Y"),
        (slab, {"contact": [{"sphere": {"centre": [0, 3], "radius": 1}}]}, r"sphere: breaks.*\[0, 0, 1\]"),
        (slab, {"contact": [{"plane": PLANE | {"normal": [0, 1, 1]}}]}, "normal has no Z"),
        (slab, {"contact": [{"plane": PLANE, "displacement": [0, 0, "t"]}]}, r"displacement\[2\].*twist"),
        (slab, {"constraint": [{"where": "Y == 0", "uz": "t"}]}, r"constraint\[0\].uz: acts along Z"),
        (ring, {"load": [{"where": "Y == 0", "traction": [0, 0, 1]}]}, r"traction\[2\]: acts round the axis"),
        (ring, {"load": [{"where": "Y == 0", "pressure": "1 + z"}]}, "pressure: depends on z, and varies"),
        (slab, {"support": [{"where": "Y == 0", "stiffness": "1 + Z"}]}, "stiffness: depends on Z"),
        (
            ring,
            {"load": [{"where": "X == 1", "volume_ratio": 1, "closure": [1, 0]}]},
            "closure: is off the axis",
        ),
        (slab, {"material": [RUBBER | {"fibre": [1, "Z", 0]}]}, r"material\[0\].fibre: depends on Z"),
        (ring, {"material": [RUBBER | {"fibre": [1, "Z", 0]}]}, "fibre: depends on Z, and varies"),
        (slab, {"probe": [{"name": "a", "at": [1, 1, 0.5]}]}, r"probe\[0\].at: .* is off the section"),
    ],
)
def test_what_breaks_the_symmetry_is_refused(body, tables, words):
    with pytest.raises(ge.InputError, match=words):
        prepare(body(**tables))


def test_a_solids_formula_serves_if_it_is_symmetric():
    prepare(ring(twist=True, initial={"velocity": ["Z", 0, "-X"]}))
    prepare(ring(material=[RUBBER | {"fibre": ["-Z", 0, "X"]}]))
    with pytest.raises(ge.InputError, match="varies round the axis"):
        prepare(ring(twist=True, initial={"velocity": ["Z", 0, "X"]}))


def test_a_uniform_body_force_along_the_radius_gets_a_warning():
    assert "along the radius" in prepare(ring(load=[{"body_force": [-9.81, 0]}])).warnings[0]
    assert not prepare(ring(load=[{"body_force": ["4*X", -9.81]}])).warnings


def test_the_lids_of_a_rings_cavity():
    bore = {"name": "bore", "where": "X == 1", "pressure": 0}
    assert volume_at_rest(ring(height=3, load=[bore])) == pytest.approx(3 * np.pi)
    # The two cones take a third of the cylinder out, wherever they meet.
    assert volume_at_rest(ring(height=3, load=[bore | {"closure": [0, 1]}])) == pytest.approx(2 * np.pi)
    top = {"name": "top", "where": "Y == 1", "pressure": 0, "closure": [0, 4]}
    assert volume_at_rest(cylinder(load=[top])) == pytest.approx(np.pi)


def test_each_chain_of_edges_has_its_own_chord():
    corners = {"name": "a", "where": "X + Y <= 0.5 or X + Y >= 1.5", "pressure": 0}
    # The pressure is outside, so the triangles between edges and chords count as negative.
    assert volume_at_rest(slab(thickness=3, load=[corners])) == pytest.approx(-2 * 3 / 8)
    assert volume_at_rest(slab(thickness=3, load=[corners | {"where": True}])) == pytest.approx(-3)


def test_a_chord_between_planes_of_symmetry_asks_for_a_closure(tmp_path):
    lumen = {"name": "lumen", "where": "X^2 + Y^2 < 1.01", "pressure": 0}
    tables = quarter_annulus("plane-strain", tmp_path) | {"constraint": ROLLERS, "probe": []}
    assert "Give a closure" in prepare(slab(load=[lumen], **tables)).warnings[0]
    problem = prepare(slab(load=[lumen | {"closure": [0, 0]}], **tables))
    assert not problem.warnings and problem.cavities[0].volume == pytest.approx(np.pi / 4, rel=1e-4)


@pytest.mark.heavy
@pytest.mark.parametrize("body", [slab, cylinder])
def test_a_traction_and_a_pressure_stretch_a_section_uniformly(body):
    stretch = 1.2
    lateral, area = (1 / stretch, 2.0) if body is slab else (stretch**-0.5, np.pi)
    stress = stretch**2 - lateral**2
    current_area = area / stretch
    for load in ({"pressure": -stress}, {"traction": [0, stress / stretch]}):
        tables = {"constraint": ROLLERS, "load": [{"where": "Y == 1"} | load], **ONE_STEP}
        rows = history(body(thickness=2 if body is slab else None, **tables))
        assert (rows["tip_ux"][-1], rows["tip_uy"][-1]) == pytest.approx((lateral - 1, stretch - 1), rel=1e-7)
        assert rows["base_fy"][-1] == pytest.approx(-stress * current_area, rel=1e-7)


@pytest.mark.heavy
def test_rollers_and_springs_on_a_ring():
    """It is pushed down a bore of rollers, onto springs."""
    bed = {"name": "bed", "where": "Y == 0", "stiffness": 5, "direction": "normal"}
    rollers = [{"where": "X == 1 or X == 2", "un": 0}, {"name": "top", "where": "Y == 1", "un": "-0.1*t"}]
    rows = history(ring(constraint=rollers, support=[bed], **ONE_STEP))
    force = 5 * 0.1 * 3 * np.pi
    assert (rows["bed_fy"][-1], rows["top_fy"][-1], rows["top_dy"][-1]) == pytest.approx(
        (force, -force, -0.1)
    )


@pytest.mark.heavy
def test_a_filled_tube_is_stretched_uniformly_with_no_pressure():
    ends = [{"where": "Y == 0", "uy": 0}, {"where": "Y == 1", "uy": "0.5*t"}]
    rows = history(
        ring(constraint=ends, load=[{"name": "bore", "where": "X == 1", "volume_ratio": 1}], **ONE_STEP)
    )
    assert rows["bore_volume"] == pytest.approx(np.pi, rel=1e-9) and abs(rows["bore_pressure"][-1]) < 1e-7
    assert rows["tip_ux"][-1] == pytest.approx(2 / 1.5**0.5 - 2, rel=1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["axisymmetric", "plane-strain"])
def test_a_thick_sphere_and_tube_have_the_exact_pressure_at_a_given_volume(tmp_path, kind):
    is_sphere = kind == "axisymmetric"
    lumen = {"name": "lumen", "where": "X^2 + Y^2 < 1.01", "volume_ratio": "1 + t"}
    lumen |= {} if is_sphere else {"closure": [0, 0]}
    tables = {"constraint": ROLLERS[is_sphere:], "load": [lumen], "probe": [], "scheme": STATIC}
    result = run(slab(time={"step": 0.5, "end": 1}, **quarter_annulus(kind, tmp_path), **tables))
    power = 3 if is_sphere else 2
    stretches = np.array([2, 1 + 0.5**power]) ** (1 / power)  # inside and outside
    integral = -2 / stretches - 0.5 / stretches**4 if is_sphere else np.log(stretches) - 0.5 / stretches**2
    assert result.history["lumen_pressure"][-1] == pytest.approx(integral[0] - integral[1], rel=1e-3)
    assert result.history["lumen_volume"][-1] == pytest.approx(
        np.pi * (4 / 3 if is_sphere else 0.5), rel=1e-4
    )
    assert not said(result, "")


@pytest.mark.heavy
@pytest.mark.parametrize("kind", ["axisymmetric", "plane-strain"])
def test_a_free_body_that_is_filled_keeps_its_balance_and_its_momentum(tmp_path, kind):
    lumen = {"name": "lumen", "where": "X^2 + Y^2 < 1.01", "volume_ratio": "1 + t^2"}
    tables = {"load": [lumen], "probe": [], "initial": {"velocity": [0, 0.3]}}
    rows = history(slab(**quarter_annulus(kind, tmp_path), **tables))
    assert rows["lumen_volume"] == pytest.approx(rows["lumen_volume"][0] * (1 + rows["time"] ** 2), rel=1e-9)
    assert rows["work"][1:] == pytest.approx(
        np.cumsum(rows["lumen_pressure"][1:] * np.diff(rows["lumen_volume"]))
    )
    assert imbalance(rows) < 1e-11 and rows["Ly"] == pytest.approx(rows["Ly"][0], rel=1e-11)
