"""Jobs whose exact state is uniform."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .answers import uniform, uniform_stretches
from .bodies import Box, Counts, QuarterTube
from .job import DYNAMIC, FRAME_STRESS, Draw, Posed
from .ritz import slow_history

_DISTORTION = 0.15  # of a cell, by which the nodes of a file are moved


def pulled(draw: Draw) -> Posed:
    return _gripped(draw, _pull(draw), sides=2)


def squeezed(draw: Draw) -> Posed:
    return _gripped(draw, _squeeze(draw), sides=2)


def squeezed_in_plane_strain(draw: Draw) -> Posed:
    return _gripped(draw, _squeeze(draw), sides=1)


def pressed(draw: Draw) -> Posed:
    """By a smooth plane."""
    stretch = _squeeze(draw)
    return _with_platen(_gripped(draw, stretch, sides=2), stretch)


def confined_pad(draw: Draw) -> Posed:
    """A smooth piston presses a thin pad in a die, which only its bulk modulus lets yield."""
    stretch = 1 - draw.between(0.005, 0.02)
    box = Box(draw.job.cell, [draw.length, draw.length, draw.length / draw.between(5, 20)], _DISTORTION)
    posed = _stretched(draw, box, [(1, 1, 1), (2, 2, 1), (4, 4, 2)], stretch, sides=0, bulk=(500, 2000))
    return _with_platen(posed, stretch)


def pulled_by_traction(draw: Draw) -> Posed:
    box = _box(draw)
    stretch = _pull(draw)
    long_term = draw.long_term()
    sized = slow_history(long_term, uniform(long_term, 2, lambda time: 1 + (stretch - 1) * time), 1)
    traction = float(sized(1).forces[0])
    duration = draw.slow_duration(stretch * draw.length)
    solid = draw.solid(duration)
    history = slow_history(
        solid, uniform(solid, 2, traction=lambda time: traction * draw.ramp(time)), duration
    )
    travel = (np.array(uniform_stretches(solid, 2, history(1).coordinates)) - 1) * box.size
    tables = {
        "constraint": box.rollers("x0", "y0", "z0"),
        "load": [{**box.side("z1"), "traction": [0, 0, f"{traction}*ramp"]}],
        "probe": [{"name": "corner", "at": box.size}],
    }
    answers = {"corner_uy": travel[1], "corner_uz": travel[2]}
    return Posed(draw.job, box, _cubes(draw), solid, duration, tables, lambda _: answers, is_uniform=True)


def pulled_tube(draw: Draw) -> Posed:
    """Cells only come close to its section, so they do not give the force exactly."""
    tube = QuarterTube(draw.job.cell, draw.length / draw.between(1.3, 2), draw.length, draw.length)
    stretch = _pull(draw)
    duration = draw.slow_duration(stretch * draw.length)
    solid = draw.solid(duration)
    history = slow_history(
        solid, uniform(solid, 2, lambda time: 1 + (stretch - 1) * draw.ramp(time)), duration
    )
    area = np.pi / 4 * (tube.outer**2 - tube.inner**2)
    travel = tube.outer * (uniform_stretches(solid, 2, history(1).coordinates)[0] - 1)
    grip = {"name": "top", **tube.side("z1"), "uz": f"{(stretch - 1) * tube.length}*ramp"}
    tables = {"constraint": [*tube.rollers(), grip], "probe": [{"name": "rim", "at": [tube.outer, 0, 0]}]}

    def answers(force_time: float) -> dict[str, float]:
        return {"top_fz": area * history(force_time).forces[0], "rim_ux": travel}

    return Posed(draw.job, tube, [(1, 2, 1), (1, 3, 2), (2, 4, 2)], solid, duration, tables, answers)


def _pull(draw: Draw) -> float:
    """Tissue stiffens exponentially. In dynamics a longer pull would need more steps."""
    if draw.is_tissue:
        return draw.between(1.5, 1.6)
    return draw.between(1.5, 2) if draw.job.scheme in DYNAMIC else draw.between(2, 3)


def _squeeze(draw: Draw) -> float:
    """A neo-Hookean surface wrinkles at 0.54 in plane strain, and at 0.44 with both sides free."""
    return draw.between(0.65, 0.7) if draw.is_tissue else draw.between(0.6, 0.7)


def _box(draw: Draw) -> Box:
    size = [draw.length * draw.between(0.8, 1.5), draw.length * draw.between(0.8, 1.5), draw.length]
    return Box(draw.job.cell, size, _DISTORTION)


def _cubes(draw: Draw) -> list[Counts]:
    """False modes come sooner on a fine mesh, and it is statics that looks for them."""
    return [(count, count, count) for count in (1, 2, 3 if draw.job.scheme in DYNAMIC else 4)]


def _gripped(draw: Draw, stretch: float, sides: int) -> Posed:
    meshes = _cubes(draw) if sides == 2 else [(2, 1, 2), (4, 1, 4), (7, 1, 7)]
    box = _box(draw)
    if sides == 1:
        box = replace(box, size=[box.size[0], draw.length / 4, draw.length])
    return _stretched(draw, box, meshes, stretch, sides)


def _stretched(
    draw: Draw, box: Box, meshes: list[Counts], stretch: float, sides: int, bulk: Sequence[float] = ()
) -> Posed:
    """Between lubricated ends, with `sides` free sides. Fibres lie where they are stretched."""
    width, depth, height = box.size
    duration = draw.slow_duration(max(stretch, 1) * draw.length)
    fibre, sheet = (2, 0) if stretch > 1 else (0, 1)
    solid = draw.solid(duration, fibre, sheet, bulk)
    motion = uniform(solid, sides, lambda time: 1 + (stretch - 1) * draw.ramp(time))
    history = slow_history(solid, motion, duration)
    grip = {"name": "top", **box.side("z1"), "uz": f"{(stretch - 1) * height}*ramp"}
    tables = {
        "constraint": [*box.rollers("x0", "y0", "z0", *["x1", "y1"][sides:]), grip],
        "probe": [{"name": "corner", "at": box.size}],
    }

    def answers(force_time: float) -> dict[str, float]:
        coordinates, forces = history(force_time)
        stretches = uniform_stretches(solid, sides, coordinates)
        stress = forces[0] / (stretches[0] * stretches[1])
        found = {
            "force_time": force_time * duration,
            "top_fz": width * depth * forces[0],
            "top_dz": (coordinates[0] - 1) * height,
        }
        # In dynamics a frame joins the pressure within the step to the strain at its end.
        if draw.job.scheme == "static":
            found[FRAME_STRESS] = stress
        if sides:
            axis = sides - 1
            lateral = uniform_stretches(solid, sides, history(1).coordinates)[axis]
            found[f"corner_u{'xy'[axis]}"] = (lateral - 1) * box.size[axis]
        if sides == 2 and not draw.is_tissue:
            found["corner_p"] = -stress / 3
        return found

    return Posed(draw.job, box, meshes, solid, duration, tables, answers, is_uniform=True)


def _with_platen(posed: Posed, stretch: float) -> Posed:
    """The same job, with an obstacle in place of the grip."""
    height = posed.body.size[2]
    platen: dict[str, Any] = {
        "name": "top",
        "plane": {"point": [0, 0, height], "normal": [0, 0, -1]},
        "displacement": [0, 0, f"{(stretch - 1) * height}*ramp"],
    }
    tables = posed.tables | {"constraint": posed.tables["constraint"][:-1], "contact": [platen]}
    return replace(posed, tables=tables, is_uniform=False)
