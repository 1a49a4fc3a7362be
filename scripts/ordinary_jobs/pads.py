"""Jobs on thin rectangular pads at small strain, against the theory of thin layers."""

import numpy as np

from .answers import hereditary_stress, pad_pressure, rough_strip_pressure
from .bodies import Box
from .job import Draw, Posed

_SHEAR_AT_THE_RIM = 0.03


def squeezed(draw: Draw) -> Posed:
    """Between bonded plates. The model is a quarter."""
    a = draw.length
    b = a * draw.between(1, 1.5)
    thickness = a / draw.between(20, 30)
    strain = _SHEAR_AT_THE_RIM * thickness / (6 * a)
    duration = draw.slow_duration(a)
    solid = draw.solid(duration, bulk=(2000, 5000))
    box = Box(draw.job.cell, [a, b, thickness])
    plates = [
        {**box.side("z0"), "displacement": [0, 0, 0]},
        {"name": "top", **box.side("z1"), "displacement": [0, 0, f"{-strain * thickness}*ramp"]},
    ]
    # The series is in proportion to the shear modulus, and so may relax, only if there is no bulk modulus.
    shape = pad_pressure(a, b, thickness, 1, solid.table.get("bulk_modulus", np.inf) / draw.modulus)

    def answers(force_time: float) -> dict[str, float]:
        return {"top_fz": -a * b * shape * strain * hereditary_stress(solid, draw.ramp, force_time, duration)}

    # The series does not hold within about a thickness of the rim.
    error = thickness / a
    meshes = [(2, 2, 1), (4, 4, 1), (7, 7, 2)]
    tables = {"constraint": [*box.rollers("x0", "y0"), *plates]}
    return Posed(draw.job, box, meshes, solid, duration, tables, answers, reference_error=error)


def pressed(draw: Draw) -> Posed:
    """A long strip between rough platens, which sticks in the middle and slips towards its rim.

    The model is a slice of one half. Its finest mesh resolves the slip, over which the pressure falls
    exponentially within thickness/(2 friction).
    """
    a = draw.length
    thickness = a / draw.between(20, 30)
    friction = draw.between(0.2, 0.5)
    strain = _SHEAR_AT_THE_RIM * thickness / (6 * a)
    duration = draw.slow_duration(a)
    solid = draw.solid(duration, bulk=(2000, 5000))
    box = Box(draw.job.cell, [a, thickness, thickness])
    lower = {"plane": {"point": [0, 0, 0], "normal": [0, 0, 1]}, "friction": friction}
    upper = {
        "name": "top",
        "plane": {"point": [0, 0, thickness], "normal": [0, 0, -1]},
        "displacement": [0, 0, f"{-strain * thickness}*ramp"],
        "friction": friction,
    }
    bulk = solid.table.get("bulk_modulus", np.inf) / draw.modulus
    force = a * thickness * strain * rough_strip_pressure(a / thickness, friction, bulk)

    def answers(force_time: float) -> dict[str, float]:
        return {"top_fz": -force * hereditary_stress(solid, draw.ramp, force_time, duration)}

    # The theory may misplace the rim by half a thickness, and the force goes as the cube of the width.
    error = 1.5 * thickness / a
    meshes = [(12, 1, 1), (24, 1, 1), (48, 1, 2)]
    tables = {"constraint": box.rollers("x0", "y0", "y1"), "contact": [lower, upper]}
    return Posed(draw.job, box, meshes, solid, duration, tables, answers, reference_error=error)
