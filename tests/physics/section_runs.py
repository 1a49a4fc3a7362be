"""Sections against exact solutions, for the tests and for the tables of scripts/verification.py."""

from dataclasses import replace

import numpy as np
import section_meshes
from exact_solutions import INNER, OUTER, Shell, torsion
from section_cases import BASE, cylinder, ring, slab
from small_cases import STATIC, history, mismatch, vector
from verification_runs import BORE, OGDEN

AT_ONCE = {"scheme": STATIC, "time": {"step": 1, "end": 1}, "probe": []}
IN_TWO_STEPS = AT_ONCE | {"time": {"step": 0.5, "end": 1}}


def annulus(shapes, cells, angles, path):
    """A file of second-order cells between the radii 1 and 2, with `cells` through the wall."""
    around = round(cells * 4 * np.ptp(angles) / np.pi)
    contents = section_meshes.grid(shapes, (cells, around), (INNER, angles[0]), (OUTER, angles[1]), order=2)
    radius, angle, zero = contents.points.T
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), zero])
    _, firsts, places = np.unique(points.round(12), axis=0, return_index=True, return_inverse=True)
    closed = [replace(group, nodes=places.ravel()[group.nodes]) for group in contents.cells]  # at a seam
    contents = replace(contents, points=points[firsts], cells=closed)
    return [section_meshes.write_vtu(contents, path / f"{shapes}-{cells}.vtu")]


def inflation_errors(body, shapes, cells, path):
    """Of the displacement and the pressure, as root mean squares: over the body, and next to Y's axis.

    The body is a quarter of a ring of cells: a "tube" in plane strain, or a "sphere" about that axis.
    """
    exact = Shell({"tube": 2, "sphere": 3}[body], BORE)
    count = 96
    radii = INNER + (OUTER - INNER) * (np.arange(1, 2 * count + 1) * 0.618034 % 1)
    shares = np.random.default_rng(0).uniform(0, 1, (2, count))
    angles = np.pi / 2 * np.append(shares[0], 1 - shares[1] / (2 * cells))
    directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    case = slab(
        geometry={
            "files": annulus(shapes, cells, (0, np.pi / 2), path),
            "section": "plane-strain" if body == "tube" else "axisymmetric",
        },
        mesh={},
        material=[OGDEN],
        constraint=[{"where": "Y == 0", "uy": 0}] + [{"where": "X == 0", "ux": 0}] * (body == "tube"),
        load=[{"where": "X^2 + Y^2 < 1.001", "pressure": f"{exact.inner_pressure()!r}*t"}],
        **IN_TWO_STEPS
        | {
            "probe": [
                {"name": f"p{k}", "at": at.tolist()} for k, at in enumerate(radii[:, None] * directions)
            ]
        },
    )
    rows = history(case)
    displacement = np.array([vector(rows, f"p{k}_u")[-1] for k in range(len(radii))])
    pressure = np.array([rows[f"p{k}_p"][-1] for k in range(len(radii))])
    pairs = (
        (displacement, (exact.radius(radii) - radii)[:, None] * directions),
        (pressure, np.array([exact.mean_pressure(R) for R in radii])),
    )
    return [
        np.linalg.norm((found - wanted)[part]) / np.linalg.norm(wanted[part])
        for part in (slice(count), slice(count, None))
        for found, wanted in pairs
    ]


def turned_by(angle):
    """A displacement about Y."""
    return [f"X*(cos({angle}) - 1)", 0, f"-X*sin({angle})"]


def torsion_errors(cells):
    """Of the torque and the axial force on a solid cylinder, for a surface shear of 1."""
    case = cylinder(
        corners=((0, 0), (1, 0.5)),
        cells=(cells, cells),
        twist=True,
        material=[OGDEN],
        constraint=[BASE, {"name": "grip", "where": "Y == 0.5", "displacement": turned_by("t/2")}],
        **IN_TWO_STEPS,
    )
    rows = history(case)
    torque, force = torsion(radius=1, twist=1)
    return mismatch(rows["grip_my"][-1], torque), mismatch(rows["grip_fy"][-1], force)


def bush_errors(cells, path):
    """Of the stiffnesses of a long bonded bush with μ = 1, by direction and by kind of section."""
    a, b = INNER, OUTER
    small = 1e-5
    exact = {
        "radial": 4 * np.pi / (np.log(b / a) - (b**2 - a**2) / (b**2 + a**2)),
        "axial": 2 * np.pi / np.log(b / a),
        "torsional": 4 * np.pi * a**2 * b**2 / (b**2 - a**2),
    }

    def in_plane(motion, column):
        files = annulus("quadrilaterals", cells, (0, 2 * np.pi), path)
        constraint = [
            {"where": "X^2 + Y^2 > 3.99", "displacement": [0, 0, 0]},
            {"name": "pin", "where": "X^2 + Y^2 < 1.001", "displacement": motion},
        ]
        geometry = {"files": files, "section": "plane-strain", "twist": True}
        return history(slab(geometry=geometry, mesh={}, constraint=constraint, **AT_ONCE))[column][-1]

    def as_ring(motion, ends, column):
        constraint = [
            {"where": "Y == 0 or Y == 1", ends: 0},  # as the rest of a long bush would hold them
            {"where": "X == 2", "displacement": [0, 0, 0]},
            {"name": "pin", "where": "X == 1", "displacement": motion},
        ]
        return history(ring(cells=(cells, 2), twist=True, constraint=constraint, **AT_ONCE))[column][-1]

    turn = [f"X*(cos({small}) - 1) - Y*sin({small})", f"X*sin({small}) + Y*(cos({small}) - 1)", 0]
    forces = {
        ("radial", "plane-strain"): in_plane([small, 0, 0], "pin_fx"),
        ("axial", "plane-strain"): in_plane([0, 0, small], "pin_fz"),
        ("torsional", "plane-strain"): in_plane(turn, "pin_mz"),
        ("axial", "axisymmetric"): as_ring([0, small, 0], "ux", "pin_fy"),
        ("torsional", "axisymmetric"): as_ring(turned_by(small), "uy", "pin_my"),
    }
    return {key: mismatch(force / small, exact[key[0]]) for key, force in forces.items()}
