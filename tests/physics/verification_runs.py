"""Errors against exact solutions, for the tests and for the tables of scripts/verification.py."""

import numpy as np
from exact_solutions import ALPHA, INNER, MU, OUTER, Shell, oscillating_bore, torsion
from small_cases import ROLLERS, RUBBER, STATIC, block, history, imbalance, mismatch, ramp, vector

OGDEN = {"model": "ogden", "density": 1, "mu": MU, "alpha": ALPHA}
BORE = 1.5  # under the static pressure
_RADII = {"inner_radius": INNER, "outer_radius": OUTER}
_LENGTH = 0.5

SCHEMES = {
    "energy-momentum": {},
    "energy-momentum-volume": {"name": "energy-momentum-volume"},
    "midpoint": {"name": "midpoint"},
    "generalized-alpha, ρ∞ = 0.5": {"name": "generalized-alpha", "rho_infinity": 0.5},
    "generalized-alpha, ρ∞ = 0": {"name": "generalized-alpha", "rho_infinity": 0},
}


def _pressed(pressure, until):
    return [{"faces": [{"patch": 0, "side": "u0"}], "pressure": ramp(pressure, until)}]


def _quarter_tube(subdivisions, degree=2):
    return {
        "geometry": {"tube": _RADII | {"length": _LENGTH, "angle": 90}},
        "mesh": {"degree": degree, "subdivisions": [subdivisions, subdivisions, 1]},
        "material": [OGDEN],
        "constraint": [*ROLLERS, {"where": f"Z == {_LENGTH}", "uz": 0}],
    }


def inflation_errors(dimensions, subdivisions, degree=2, scheme=STATIC):
    """Of the bore's displacement, and in the root mean square of the displacement and of the pressure."""
    exact, tables = Shell(dimensions, BORE), _quarter_tube(subdivisions, degree)
    if dimensions == 3:
        tables["geometry"] = {"sphere": _RADII | {"octant": True}}
        tables |= {"mesh": {"degree": degree, "subdivisions": subdivisions}, "constraint": ROLLERS}
    # Scattered points, since the error is smaller at an element's corners and centre.
    count = 96
    radii = np.append(INNER + (OUTER - INNER) * (np.arange(count) * 0.618034 % 1)[1:], INNER)
    directions = np.random.default_rng(0).uniform(0.02, 1, (count, 3)) * (np.arange(3) < dimensions)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    probes = [{"name": f"p{k}", "at": at.tolist()} for k, at in enumerate(radii[:, None] * directions)]
    load, time = _pressed(exact.inner_pressure(), 1.0), {"step": 0.5, "end": 1}
    rows = history(block(**tables, load=load, scheme=scheme, time=time, probe=probes))

    displacement = np.array([vector(rows, f"p{k}_u")[-1] for k in range(count)])
    pressure = np.array([rows[f"p{k}_p"][-1] for k in range(count)])
    exact_displacement = (exact.radius(radii) - radii)[:, None] * directions
    exact_pressure = np.array([exact.mean_pressure(R) for R in radii])
    return (
        mismatch(displacement[-1] @ directions[-1], BORE - INNER),
        np.linalg.norm(displacement - exact_displacement) / np.linalg.norm(exact_displacement),
        np.linalg.norm(pressure - exact_pressure) / np.linalg.norm(exact_pressure),
    )


def oscillation_errors(subdivisions, steps):
    """Over a whole swing of the bore: its largest error, the energy's, and how far it swings."""
    pressure, end = 0.14, 10.0
    case = block(
        **_quarter_tube(subdivisions),
        load=_pressed(pressure, 1e-12),
        time={"step": end / steps, "end": end},
        probe=[{"name": "bore", "at": [INNER, 0, 0]}],
    )
    rows = history(case)
    exact = oscillating_bore(pressure, OGDEN["density"], rows["time"]) - INNER
    return mismatch(rows["bore_ux"], exact), imbalance(rows), exact.max()


def torsion_errors(subdivisions, scheme=STATIC):
    """Of the torque and the axial force, for a surface shear of 1."""
    turned = ["X*cos(t/2) - Y*sin(t/2) - X", "X*sin(t/2) + Y*cos(t/2) - Y", 0]
    case = block(
        geometry={"cylinder": {"radius": 1, "length": 0.5}},
        mesh={"degree": 2, "subdivisions": subdivisions},
        material=[OGDEN],
        constraint=[
            {"where": "Z == 0", "displacement": [0, 0, 0]},
            {"name": "grip", "where": "Z == 0.5", "displacement": turned},
        ],
        scheme=scheme,
        time={"step": 0.5, "end": 1},
        probe=[],
    )
    rows, (torque, force) = history(case), torsion(radius=1, twist=1)
    return mismatch(rows["grip_mz"][-1], torque), mismatch(rows["grip_fz"][-1], force)


def stretching_errors(scheme, steps, driven_by="load"):
    """Of the displacement and the velocity, in a uniform stretch exp(s(t)) that the mesh holds exactly.

    A body force in the current position supplies the acceleration. The top is pulled by a follower pressure,
    or moved by a constraint. Neither the velocity nor the acceleration starts from 0.
    """
    parameters = {
        "s": "0.2*(sin(t) + 1 - cos(t))",
        "rate": "0.2*(cos(t) + sin(t))",
        "push": "0.2*(cos(t) - sin(t))",
        "across": "rate^2/4 - push/2",
    }
    load = [{"body_force": ["across*x", "across*y", "(rate^2 + push)*z"]}]
    constraint = list(ROLLERS)
    if driven_by == "load":
        load.append({"where": "Z == 1", "pressure": "exp(-s) - exp(2*s)"})
    else:
        constraint.append({"where": "Z == 1", "uz": "exp(s) - 1"})
    case = block(
        parameters=parameters,
        mesh={},
        material=[RUBBER],
        initial={"velocity": ["-0.1*X", "-0.1*Y", "0.2*Z"]},
        constraint=constraint,
        load=load,
        scheme=scheme,
        time={"step": 1 / steps, "end": 1},
    )
    rows = history(case)
    t, powers = rows["time"][:, None], np.array([-0.5, -0.5, 1])
    stretches = np.exp(0.2 * (np.sin(t) + 1 - np.cos(t)) * powers)
    velocity = 0.2 * (np.cos(t) + np.sin(t)) * powers * stretches
    return mismatch(vector(rows, "tip_u"), stretches - 1), mismatch(vector(rows, "tip_v"), velocity)
