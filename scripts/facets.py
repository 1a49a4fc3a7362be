"""Prints the time of a step against a sphere of 200,000 facets, over that of one against a plane.

The sphere is so large that it touches the same faces as the plane, and Newton's method has the same work.
An argument gives the cells along each side of the block, 8 by default.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gpuelasto as ge

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from facet_shapes import ball, write_stl
from small_cases import CLAMP, STATIC, block

RADIUS = 10
STEPS = 6


def seconds_a_step(name: str, shape: dict, cells: int) -> float:
    case = block(
        mesh={"subdivisions": cells},
        contact=[{"name": "tool", "displacement": [0, 0, "-0.03*t"], **shape}],
        constraint=[CLAMP],
        scheme=STATIC,
        time={"step": 1, "end": 1 + STEPS},
    )
    began = time.process_time()
    simulation = ge.Simulation(case, backend="cpu", threads=1)
    simulation.step()
    set_up = time.process_time()
    rows = [simulation.step() for _ in range(STEPS)]
    seconds = (time.process_time() - set_up) / STEPS
    iterations = np.mean([row["newton_iterations"] for row in rows])
    print(
        f"{name}: {seconds:.3f} s and {iterations:.1f} Newton iterations a step, "
        f"after {set_up - began:.1f} s for set-up and the first step"
    )
    return seconds


def main(cells: int = 8) -> None:
    centre = [0.5, 0.5, 1 + RADIUS]
    plane = seconds_a_step("plane", {"plane": {"point": [0, 0, 1], "normal": [0, 0, -1]}}, cells)
    sphere = seconds_a_step("sphere", {"sphere": {"centre": centre, "radius": RADIUS}}, cells)
    with tempfile.TemporaryDirectory() as folder:
        corners = RADIUS * ball(450)[..., [2, 0, 1]] + centre
        file = write_stl(Path(folder, "ball.stl"), corners)
        facets = seconds_a_step(f"{len(corners):,} facets", {"solid": {"file": file}}, cells)
    print(f"facets over plane: {facets / plane:.2f}, and over the exact sphere: {facets / sphere:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
