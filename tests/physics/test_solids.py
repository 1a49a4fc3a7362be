"""Contact with surfaces of facets, against the exact shapes that they stand for."""

import numpy as np
import pytest
from facet_shapes import arc, ball, box, lathe, rod, write_stl
from small_cases import CLAMP, STATIC, block, drift, history, imbalance, mismatch, run, vector

import gpuelasto as ge

pytestmark = pytest.mark.heavy


def solid(folder, corners):
    return {"solid": {"file": write_stl(folder / "tool.stl", corners)}}


def pressed(shape, motion=(0, 0, "-0.15*t"), end=1, cells=(4, 4, 2), **contact):
    return block(
        mesh={"subdivisions": list(cells)},
        contact=[{"name": "tool", "displacement": list(motion), **shape, **contact}],
        constraint=[CLAMP],
        scheme=STATIC,
        time={"step": 0.25, "end": end},
    )


def test_a_sphere_of_20000_facets_gives_the_force_and_the_gap_of_the_sphere(tmp_path):
    centre = [0.45, 0.52, 2.05]
    exact = history(pressed({"sphere": {"centre": centre, "radius": 1}}))
    rows = history(pressed(solid(tmp_path, ball(142) + centre)))
    assert mismatch(vector(rows, "tool_f"), vector(exact, "tool_f")) < 0.01
    assert rows["tool_gap"][:2] == pytest.approx(exact["tool_gap"][:2], abs=1e-5)


@pytest.mark.parametrize("friction", [0, 0.3])
def test_rubber_slides_over_twelve_long_strips_as_over_a_cylinder(friction, tmp_path):
    point = [0.3, 0.5, 1.5]
    options = {"motion": ("0.3*max(t - 0.5, 0)", 0, "-0.2*min(t, 0.5)"), "end": 2, "cells": (6, 1, 2)}
    cylinder = {"cylinder": {"point": point, "axis": [0, 1, 0], "radius": 0.5}}
    exact = history(pressed(cylinder, friction=friction, **options))
    rows = history(
        pressed(solid(tmp_path, rod(12, 0.5)[..., [1, 2, 0]] + point), friction=friction, **options)
    )
    assert mismatch(vector(rows, "tool_f"), vector(exact, "tool_f")) < 1e-3


def test_a_box_presses_with_its_sharp_edge_as_its_profile_does(tmp_path):
    profile = {"profile": {"points": [[0.4, 1], [2, 1], [2, 2], [0.4, 2]]}}
    options = {"motion": (0, "-0.1*t", 0), "cells": (4, 2, 2)}
    held = {"constraint": [CLAMP | {"where": "Y == 0"}]}
    exact = history(pressed(profile, **options).updated(held))
    rows = history(pressed(solid(tmp_path, box([0.4, 1, -1], [2, 2, 2])), **options).updated(held))
    assert exact["tool_fy"][-1] < -0.1
    assert mismatch(vector(rows, "tool_f"), vector(exact, "tool_f")) < 1e-5


@pytest.mark.parametrize("friction", [0, 0.4])
def test_an_impact_on_a_coarse_ring_keeps_the_balance(friction, tmp_path):
    ring = lathe(arc([0.6, 0], 0.3, 0, 360, 12), 14) + np.array([0.45, 0.4, -0.32])
    contact = {"name": "ring", "friction": friction, **solid(tmp_path, ring)}
    tables = {"initial": {"velocity": [0.2, 0.1, -0.3]}, "time": {"step": 0.05, "end": 1}}
    rows = history(block(mesh={"subdivisions": [3, 3, 2]}, contact=[contact], **tables))
    assert np.count_nonzero(rows["ring_fz"]) > 10
    assert imbalance(rows) < 1e-11
    assert (drift(rows["hamiltonian"]) < 1e-11 * rows["hamiltonian"][0]) == (friction == 0)


def test_a_run_resumes_if_the_file_has_moved_but_not_if_it_has_changed(tmp_path):
    egg = ball(16) * [1.3, 1, 0.8] + [0.45, 0.52, 1.8]
    case = pressed(solid(tmp_path, egg), cells=(3, 3, 2), friction=0.2)
    whole = history(case)
    run(case, output=tmp_path / "out", steps=2)
    moved = (tmp_path / "tool.stl").rename(tmp_path / "moved.stl")
    write_stl(tmp_path / "tool.stl", 1.001 * egg)
    with pytest.raises(ge.InputError, match=r"contact\[0\].solid.file"):
        run(case, output=tmp_path / "out", resume=True)
    resumed = history(case.updated({"contact[0].solid.file": moved}), output=tmp_path / "out", resume=True)
    assert np.array_equal(vector(resumed, "tool_f"), vector(whole, "tool_f"))


def test_a_rigid_part_turns_a_solid_under_a_force(tmp_path):
    centre = [0.5, 0.5, 2]
    ram = {"name": "ram", "at": centre, "ux": 0, "uy": 0, "rx": 0, "ry": "0.5*t", "rz": 0}
    tables = {"rigid": [ram | {"force": [0, 0, "-0.1*t"]}], "constraint": [CLAMP], "scheme": STATIC}
    tables |= {"time": {"step": 0.5, "end": 1}}
    exact = history(block(contact=[{"sphere": {"centre": centre, "radius": 1}, "rigid": "ram"}], **tables))
    case = block(contact=[solid(tmp_path, ball(12) + centre) | {"rigid": "ram"}], **tables)
    assert history(case)["ram_uz"] == pytest.approx(exact["ram_uz"], rel=1e-4)
