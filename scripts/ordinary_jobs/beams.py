"""Jobs on slender beams of square section, against the elastica."""

from dataclasses import replace

import numpy as np

from .answers import Elastica
from .bodies import Box
from .job import Draw, Posed
from .ritz import slow_history

_BULK = 2000  # over the shear modulus, which lowers Young's modulus by a third of its inverse


def bent(draw: Draw) -> Posed:
    """By a dead load across the tip, which turns it by up to 45 degrees."""
    beam = Elastica(draw.length, draw.length / draw.between(20, 30))
    return _cantilever(draw, beam, np.array([0, draw.between(1, 2)]))


def squeezed(draw: Draw) -> Posed:
    """Well beyond Euler's load, with a faint push from the side. It truly buckles."""
    beam = Elastica(draw.length, draw.length / draw.between(25, 35))
    load = np.pi**2 / 4 * draw.between(1.3, 1.6)
    return replace(_cantilever(draw, beam, load * np.array([-1, 1e-3]), buckled_angle=1.6), buckles=True)


def _cantilever(draw: Draw, beam: Elastica, load: np.ndarray, buckled_angle: float = 0.0) -> Posed:
    """`load` is along X and Z, in units of EI/L². The model is the half Y > 0."""
    length = beam.length
    depth = beam.depth
    traction = load * 3 * draw.modulus * (depth / length) ** 2 / 12
    duration = draw.slow_duration(length**2 / depth)
    solid = draw.solid(duration, bulk=(_BULK,))
    # A buckled shape is sought under the whole load, since the way to it passes a bifurcation.
    motion = beam.loaded(lambda time: traction * (1 if buckled_angle else draw.ramp(time)), buckled_angle)
    coordinates = slow_history(solid, motion, duration)(1).coordinates
    along, across = beam.tip_travel(coordinates)
    answers = {"tip_uz": across, "tip_ux": along} if buckled_angle else {"tip_uz": across}

    # The root may contract freely, as the elastica's does. A bonded one would err by depth/length.
    box = Box(draw.job.cell, [length, depth / 2, depth])
    tables = {
        "constraint": [*box.rollers("x0", "y0"), {"at": [0, 0, depth / 2], "uz": 0}],
        "load": [{**box.side("x1"), "traction": [f"{traction[0]}*ramp", 0, f"{traction[1]}*ramp"]}],
        "probe": [{"name": "tip", "at": [length, 0, depth / 2]}],
    }
    # The elastica leaves out shear, and terms in the square of the strain that bending gives.
    root_curvature = np.polynomial.legendre.legval(-1, coordinates) / length
    error = 2 * (depth / length) ** 2 + (root_curvature * depth) ** 2 + draw.job.has_bulk / (3 * _BULK)
    meshes = [(6, 1, 1), (12, 1, 1), (20, 1, 2)]
    return Posed(draw.job, box, meshes, solid, duration, tables, lambda _: answers, reference_error=error)
