"""Jobs on thick tubes and spheres."""

from typing import Any

import numpy as np

from .answers import Shell
from .bodies import Counts, QuarterTube, SphereSector, WholeTube
from .job import Draw, Posed
from .ritz import inertial_end, slow_history

_POLAR = (("X", "Y", 0), ("-Y", "X", 0), (0, 0, 1))
_HOOP_FIBRES = {"fibre": 1, "sheet": 2}


def inflated(draw: Draw, n: int) -> Posed:
    """Slowly, by a pressure well below its peak."""
    shell = _shell(draw, n)
    pressure = _pressure_for(draw, shell, _bore_stretch(draw, n))
    duration = draw.slow_duration(shell.outer)
    solid = draw.solid(duration, **_HOOP_FIBRES)
    history = slow_history(solid, shell.inflated(solid, lambda time: pressure * draw.ramp(time)), duration)
    answers = {"bore_ux": shell.bore_travel(history(1).coordinates)}
    body, meshes, tables = _sector(draw, shell, {"pressure": f"{pressure}*ramp"})
    return Posed(draw.job, body, meshes, solid, duration, tables, lambda _: answers, _POLAR)


def inflated_fast(draw: Draw, n: int) -> Posed:
    """Within a third of a period, so that inertia takes most of the pressure."""
    shell = _shell(draw, n)
    stretch = _bore_stretch(draw, n)
    pressure = _pressure_for(draw, shell, stretch)
    secant_stiffness = pressure * shell.cavity / (stretch**n - 1)
    duration = float(2 * np.sqrt(draw.density * shell.mass(np.zeros(1)) / secant_stiffness))
    solid = draw.solid(duration, **_HOOP_FIBRES)
    motion = shell.inflated(solid, lambda time: pressure * draw.ramp(time))
    end = inertial_end(solid, motion, duration, lambda z: draw.density * shell.mass(z))
    answers = {"bore_ux": shell.bore_travel(end)}
    body, meshes, tables = _sector(draw, shell, {"pressure": f"{pressure}*ramp"})
    return Posed(draw.job, body, meshes, solid, duration, tables, lambda _: answers, _POLAR)


def filled_sphere(draw: Draw) -> Posed:
    """Its volume is prescribed, up to about the peak of the pressure or beyond."""
    shell = _shell(draw, 3)
    growth = draw.between(2, 5)
    duration = draw.slow_duration(shell.outer)
    solid = draw.solid(duration)
    history = slow_history(solid, shell.filled(solid, lambda time: growth * draw.ramp(time)), duration)
    load = {"name": "air", "volume_ratio": f"1 + {growth}*ramp", "closure": [0, 0, 0]}
    body, meshes, tables = _sector(draw, shell, load)

    def answers(force_time: float) -> dict[str, float]:
        return {
            "air_pressure": history(force_time).forces[0] / shell.cavity,
            "bore_ux": shell.bore_travel(history(1).coordinates),
        }

    return Posed(draw.job, body, meshes, solid, duration, tables, answers)


def twisted_tube(draw: Draw) -> Posed:
    """Its ends and its bore are turned, and its outside is free. Fibres run along it."""
    shell = _shell(draw, 2)
    tube = WholeTube(draw.job.cell, shell.inner, shell.outer, shell.outer / 2)
    shear = draw.between(0.5, 1)
    duration = draw.slow_duration(shell.outer)
    solid = draw.solid(duration, bulk=(20_000,) if draw.is_tissue else (2000,))
    history = slow_history(solid, shell.twisted(lambda time: shear * draw.ramp(time)), duration)
    angle = f"{shear / shell.outer}*Z*ramp"
    turned = [f"X*cos({angle}) - Y*sin({angle}) - X", f"X*sin({angle}) + Y*cos({angle}) - Y", 0]
    constraints = [{**tube.side(name), "displacement": turned} for name in ("x0", "z0", "z1")]
    constraints[-1]["name"] = "top"

    def answers(force_time: float) -> dict[str, float]:
        by_shear, by_stretch = 2 * np.pi * history(force_time).forces
        return {"top_mz": by_shear * shell.outer, "top_fz": by_stretch}

    # Rivlin's solution keeps the volume. A bulk modulus changes it by about the tangent modulus over κ.
    tangent_modulus = draw.modulus * (100 if draw.is_tissue else 10)
    error = tangent_modulus / solid.table.get("bulk_modulus", np.inf)
    # Tetrahedra are far stiffer in torsion than the other cells, which shows in the small axial force.
    meshes = [(1, 8, 1), (2, 12, 2), (3, 24, 5) if draw.job.cell == "tetrahedra" else (3, 16, 3)]
    return Posed(draw.job, tube, meshes, solid, duration, {"constraint": constraints}, answers, _POLAR, error)


def _shell(draw: Draw, n: int) -> Shell:
    return Shell(n, draw.length, draw.length * draw.between(1.3, 1.7))


def _bore_stretch(draw: Draw, n: int) -> float:
    return draw.between(1.3, 1.5) if n == 2 else draw.between(1.15, 1.25)


def _pressure_for(draw: Draw, shell: Shell, stretch: float) -> float:
    solid = draw.long_term(**_HOOP_FIBRES)
    history = slow_history(solid, shell.filled(solid, lambda time: (stretch**shell.n - 1) * time), 1)
    return float(history(1).forces[0] / shell.cavity)


def _sector(
    draw: Draw, shell: Shell, load: dict[str, Any]
) -> tuple[QuarterTube | SphereSector, list[Counts], dict[str, Any]]:
    """The body, its meshes and its tables, with `load` in the bore."""
    if shell.n == 2:
        body = QuarterTube(draw.job.cell, shell.inner, shell.outer, shell.inner / 4)
        meshes = [(1, 2, 1), (2, 4, 1), (4, 8, 1)]
        constraints = [*body.rollers(), {**body.side("z1"), "uz": 0}]
    else:
        body = SphereSector(draw.job.cell, shell.inner, shell.outer)
        meshes = [(1, 1, 1), (2, 2, 2), (3, 3, 3)]
        constraints = body.rollers()
    tables = {
        "constraint": constraints,
        "load": [{**body.side("x0"), **load}],
        "probe": [{"name": "bore", "at": [shell.inner, 0, 0]}],
    }
    return body, meshes, tables
