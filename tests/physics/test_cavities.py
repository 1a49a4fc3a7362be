"""Cavities, against a balloon's exact pressure and against volumes that are known."""

from dataclasses import replace

import cell_meshes
import numpy as np
import pytest
from small_cases import (
    CLAMP,
    ROLLERS,
    RUBBER,
    STATIC,
    block,
    drift,
    history,
    imbalance,
    mismatch,
    orders,
    run,
    twisting,
    vector,
)

import gpuelasto as ge
from gpuelasto.case import prepare

OUTER = 1.1
INSIDE = {"name": "air", "faces": [{"patch": 0, "side": "u0"}]}
TUBE = {
    "geometry": {"tube": {"inner_radius": 0.6, "outer_radius": 1.2, "length": 1}},
    "mesh": {"degree": 1},
    "probe": [],
}
DIMPLE = {"name": "air", "where": "X == 0", "closure": [-0.3, 0.5, 0.5]}


def balloon(load, **tables):
    sphere = {"inner_radius": 1, "outer_radius": OUTER, "octant": True}
    defaults = {
        "geometry": {"sphere": sphere},
        "mesh": {"subdivisions": [1, 2, 2]},
        "constraint": ROLLERS,
        "probe": [],
    }
    return block(**defaults | {"load": [INSIDE | {"closure": [0, 0, 0]} | load]} | tables)


def exact_pressure(ratio, rate=0.0, acceleration=0.0):
    """With the inertia of the radial motion (Rayleigh)."""
    a, b = np.cbrt(ratio), np.cbrt(OUTER**3 + ratio - 1)
    outer, inner = (2 / hoop + 0.5 / hoop**4 for hoop in (b / OUTER, a))
    return outer - inner + acceleration / 3 * (1 / a - 1 / b) - (rate / 3) ** 2 / 2 * (a**-4 - b**-4)


@pytest.mark.heavy
@pytest.mark.parametrize("linear", ["direct", "amg"])
def test_a_balloon_follows_the_exact_pressure_over_its_peak(linear):
    case = balloon(
        {"volume_ratio": "1 + 7*t"}, scheme=STATIC, time={"step": 0.1, "end": 1}, solver={"linear": linear}
    )
    result = run(case)
    rows, ratio = result.history, 1 + 7 * result.history["time"]
    assert mismatch(rows["air_volume"] / rows["air_volume"][0], ratio) < 1e-12
    assert rows["air_volume"][0] == pytest.approx(np.pi / 6, rel=1e-8)
    assert mismatch(rows["air_pressure"], exact_pressure(ratio)) < 1e-7 and rows["air_pressure"].argmax() == 3
    assert not result.info["notes"] and rows["substeps"].max() == 1 and not rows["dissipation"].any()


def test_a_named_pressure_reports_the_volume_that_it_makes():
    rows = history(balloon({"pressure": "0.2*t"}, scheme=STATIC))
    assert mismatch(rows["air_pressure"], 0.2 * rows["time"]) < 1e-14
    assert mismatch(exact_pressure(rows["air_volume"] / rows["air_volume"][0]), 0.2 * rows["time"]) < 1e-4


@pytest.mark.heavy
@pytest.mark.parametrize(("scheme", "share"), [("energy-momentum", 1 / 2), ("generalized-alpha", 2 / 3)])
def test_the_dynamic_pressure_is_of_second_order(scheme, share):
    errors = []
    for step in (0.02, 0.01):
        rows = history(
            balloon(
                {"volume_ratio": "2 - cos(5*t)"}, scheme={"name": scheme}, time={"step": step, "end": 0.2}
            )
        )
        angle = 5 * (rows["time"][:-1] + share * step)
        errors.append(
            mismatch(
                rows["air_pressure"][1:],
                exact_pressure(2 - np.cos(angle), 5 * np.sin(angle), 25 * np.cos(angle)),
            )
        )
        assert mismatch(rows["air_volume"] / rows["air_volume"][0], 2 - np.cos(5 * rows["time"])) < 1e-13
    assert errors[0] < 4e-3 and orders(errors)[0] > 1.9


def test_a_volume_that_starts_at_speed_strikes_the_body():
    rows = history(balloon({"volume_ratio": "1 + 3*t"}), steps=1)
    assert rows["kinetic"][0] == pytest.approx(np.pi / 4 * (1 - 1 / OUTER), rel=1e-4)  # with v = 1/r²


@pytest.mark.parametrize("linear", ["direct", "amg"])
def test_several_cavities_do_the_work_of_their_pressures(linear):
    loads = [
        DIMPLE | {"volume_ratio": "1 + t*t"},
        {"name": "oil", "where": "Z == 1", "volume_ratio": 1, "closure": [0.2, 0.4, 1.5]},
    ]
    support = [{"where": "X == 1", "stiffness": 5, "damping": 0.5}]
    rows = history(
        block(
            load=loads, support=support, constraint=[CLAMP], initial=twisting(1.0), solver={"linear": linear}
        )
    )
    assert imbalance(rows) < 1e-13 and drift(rows["oil_volume"]) < 1e-14 and rows["oil_pressure"][1:].all()
    assert mismatch(rows["air_volume"], 0.1 * (1 + rows["time"] ** 2)) < 1e-13
    assert mismatch(np.diff(rows["work"]), rows["air_pressure"][1:] * np.diff(rows["air_volume"])) < 1e-11


def test_a_free_hollow_body_keeps_its_energy_and_its_momentum(tmp_path):
    cube = cell_meshes.box("hexahedra", (3, 3, 3))
    (cells,) = cube.cells
    hollow = replace(
        cube,
        cells=[replace(cells, nodes=np.delete(cells.nodes, 13, axis=0), numbers=np.arange(26))],
        regions=[],
    )
    where = " and ".join(f"abs({axis} - 0.5) < 0.2" for axis in "XYZ")
    files = {"geometry": {"files": [cell_meshes.write_vtu(hollow, tmp_path / "hollow.vtu")]}, "mesh": {}}
    rows = history(
        block(load=[{"name": "oil", "where": where, "volume_ratio": 1}], initial=twisting(1.0), **files)
    )
    assert mismatch(rows["oil_volume"], 1 / 27) < 1e-13 and np.abs(rows["oil_pressure"]).max() > 1e-3
    assert drift(rows["hamiltonian"]) < 1e-13 * rows["hamiltonian"][0] and drift(vector(rows, "L")) < 1e-14


def test_each_rim_gets_its_own_lid_unless_there_is_a_closure():
    def volume(**keys):
        return prepare(block(load=[INSIDE | {"pressure": 0} | keys], **TUBE)).cavities[0].volume

    assert volume() == pytest.approx(0.36 * np.pi, rel=1e-5)
    assert volume(closure=[0, 0, 0.2]) == pytest.approx(0.24 * np.pi, rel=1e-5)
    stretched = history(
        block(load=[INSIDE | {"pressure": "2 + x"}], initial={"displacement": ["0.1*X", "-Y/11", 0]}, **TUBE),
        steps=0,
    )
    assert stretched["air_volume"][0] == pytest.approx(volume(), rel=1e-9)
    assert stretched["air_pressure"][0] == pytest.approx(2)


def test_a_rim_that_is_not_flat_asks_for_a_closure():
    assert "rim is not flat" in prepare(balloon({"pressure": 0, "closure": None})).warnings[0]


@pytest.mark.parametrize("is_joined", [False, True])
def test_two_balloons_past_their_peak_are_stable_only_if_each_has_its_own_air(tmp_path, is_joined):
    """Each is a narrow sector on rollers. With one volume between them, one empties into the other."""
    sector = cell_meshes.box("hexahedra", (1, 1, 1), order=2)
    depth, y, z = sector.points.T
    rays = np.column_stack([np.ones_like(y), 0.2 * y - 0.1, 0.2 * z - 0.1])
    points = (1 + 0.1 * depth[:, None]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    files = [
        cell_meshes.write_vtu(replace(sector, points=points * [side, side, 1]), tmp_path / f"{side}.vtu")
        for side in (1, -1)
    ]
    inner, common = "X^2 + Y^2 + Z^2 < 1.01", {"volume_ratio": "1 + 4*t", "closure": [0, 0, 0]}
    surfaces = [inner] if is_joined else [f"{inner} and X > 0", f"{inner} and X < 0"]
    result = run(
        block(
            geometry={"files": files},
            mesh={},
            constraint=[{"where": "max(abs(Y), abs(Z)) > 0.0999*abs(X)", "un": 0}],
            load=[common | {"where": where} for where in surfaces],
            probe=[{"name": name, "at": [x, 0, 0]} for name, x in (("left", -1.05), ("right", 1.05))],
            scheme=STATIC,
            time={"step": 0.2, "end": 1},
        )
    )
    difference = abs(result.history["left_ux"][-1] + result.history["right_ux"][-1])
    assert any("buckled" in note for note in result.info["notes"]) == is_joined
    assert difference > 0.3 if is_joined else difference < 1e-9


@pytest.mark.heavy
@pytest.mark.parametrize("scheme", ["energy-momentum", "static"])
def test_a_run_resumes_bit_for_bit_and_another_starts_from_it(tmp_path, scheme):
    case = block(load=[DIMPLE | {"volume_ratio": "1 + t*t"}], constraint=[CLAMP], scheme={"name": scheme})
    unbroken = history(case)
    run(case, output=tmp_path, steps=3)
    resumed = history(case, output=tmp_path, resume=True)
    assert [name for name in unbroken if (resumed[name] != unbroken[name]).any()] == ["seconds"]
    later = case.updated({"initial.state": str(tmp_path), "load.0.volume_ratio": 1.25})
    assert mismatch(history(later, steps=1)["air_volume"], 0.125) < 1e-12
    with pytest.raises(ge.InputError, match=r"is 1 at t = 0, but the initial state has 1\.25"):
        history(later.updated({"load.0.volume_ratio": 1, "scheme.name": "energy-momentum"}))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"load": [{"where": "X == 0", "volume_ratio": 1}]}, "encloses no cavity"),
        ({"load": [{"where": True, "volume_ratio": 1}]}, "encloses no cavity"),
        ({"load": [DIMPLE | {"volume_ratio": "1 - 2*t"}]}, "is 0 at t = 0.5"),
        ({"load": [DIMPLE | {"volume_ratio": "1 + X"}]}, "cannot depend on X"),
        ({"load": [DIMPLE | {"volume_ratio": 1.2}]}, "is 1.2 at t = 0"),
        ({"load": [DIMPLE | {"volume_ratio": "1 + sqrt(t)"}]}, "no finite rate"),
        ({"load": [DIMPLE | {"volume_ratio": 1, "pressure": 1}]}, "Keep one of"),
        ({"load": [DIMPLE | {"traction": [0, 0, 1]}]}, "is for the cavity"),
        ({"load": [DIMPLE | {"pressure": 1, "name": None}]}, "Add a name"),
        ({"load": [DIMPLE | {"pressure": 1}] * 2}, "also names load"),
        ({"load": [DIMPLE | {"volume_ratio": 1, "name": None}] * 2}, "belongs to other cavities"),
        ({"load": [DIMPLE | {"volume_ratio": 1}], "constraint": ROLLERS}, "is held by constraints"),
        (
            {"load": [DIMPLE | {"volume_ratio": 1}], "constraint": [CLAMP | {"where": "X > 0"}]},
            "no single value",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(tables, words):
    with pytest.raises(ge.InputError, match=words):
        history(block(material=[RUBBER], **tables))
