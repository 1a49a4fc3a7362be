"""Squeezes an O-ring as an axisymmetric section and as a wedge of the solid, and compares forces and times.

With --draw-seal it writes the mesh of the example `seal` instead. Needs the extra `cad`.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

import gmsh

import gpuelasto as ge

SEAL_MESH = Path(__file__).parent.parent / "gpuelasto/examples/seal.msh"
SEAL_CELLS = 6
RING_RADIUS = 14.26  # in mm, of the cord's centre
CORD = 3.53
SQUEEZE = 0.25
WEDGE = math.radians(2)
CORE = 0.5  # of the radius: how far out the corners of the central square lie
SURFACE = 2


def draw_disc(x: float, radius: float, cells: int) -> list[tuple[int, int]]:
    """A square with four blocks round it. `cells` lie along each quarter of the circle."""
    geo = gmsh.model.geo
    centre = geo.addPoint(x, 0, 0)
    angles = [math.pi * (k + 0.5) / 2 for k in range(4)]
    inner, outer = (
        [geo.addPoint(x + reach * math.cos(angle), reach * math.sin(angle), 0) for angle in angles]
        for reach in (CORE * radius, radius)
    )
    sides = [geo.addLine(inner[k - 1], inner[k]) for k in range(4)]
    arcs = [geo.addCircleArc(outer[k - 1], centre, outer[k]) for k in range(4)]
    spokes = [geo.addLine(inner[k], outer[k]) for k in range(4)]
    for curve in sides + arcs + spokes:
        geo.mesh.setTransfiniteCurve(curve, 1 + (cells // 2 if curve in spokes else cells))
    loops = [sides, *([spokes[k - 1], arcs[k], -spokes[k], -sides[k]] for k in range(4))]
    blocks = [geo.addPlaneSurface([geo.addCurveLoop(loop)]) for loop in loops]
    for block in blocks:
        geo.mesh.setTransfiniteSurface(block)
        geo.mesh.setRecombine(SURFACE, block)
    return [(SURFACE, block) for block in blocks]


def write_mesh(path: Path, dimension: int) -> None:
    gmsh.model.geo.synchronize()
    gmsh.model.addPhysicalGroup(
        dimension, [tag for _, tag in gmsh.model.getEntities(dimension)], name="rubber"
    )
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(2)
    gmsh.write(str(path))
    gmsh.clear()


def ring_case(folder: Path, cells: int, is_wedge: bool) -> ge.Case:
    """Between two rough plates. The wedge has one layer of cells, and rollers on its two cuts."""
    disc = draw_disc(RING_RADIUS, CORD / 2, cells)
    if is_wedge:
        gmsh.model.geo.revolve(disc, 0, 0, 0, 0, 1, 0, -WEDGE, numElements=[1], recombine=True)
    path = folder / ("wedge.msh" if is_wedge else "section.msh")
    write_mesh(path, 3 if is_wedge else 2)
    cuts = [{"where": "Z == 0", "uz": 0}, {"where": f"Z == X*{math.tan(WEDGE)!r}", "un": 0}]
    floor = {"plane": {"point": [0, -CORD / 2, 0], "normal": [0, 1, 0]}, "friction": 0.2}
    lid = {"plane": {"point": [0, CORD / 2, 0], "normal": [0, -1, 0]}, "friction": 0.2}
    return ge.Case(
        geometry={"files": [path]} | ({} if is_wedge else {"section": "axisymmetric"}),
        material=[{"model": "mooney-rivlin", "density": 1.2e-9, "c10": 0.8, "c01": 0.2}],
        constraint=cuts if is_wedge else [],
        contact=[floor, lid | {"name": "lid", "displacement": [0, f"{-SQUEEZE * CORD}*t", 0]}],
        scheme={"name": "static"},
        time={"step": 0.1, "end": 1},
        output={"every": 0},
    )


def compare(cells: int, repeats: int) -> None:
    forces = []
    seconds = []
    for name, share_of_ring in (("section", 1.0), ("wedge", WEDGE / (2 * math.pi))):
        with tempfile.TemporaryDirectory() as folder:
            case = ring_case(Path(folder), cells, is_wedge=name == "wedge")
            times = []
            for _ in range(repeats):  # The first run may have to compile.
                began = time.perf_counter()
                result = ge.run(case, backend="cpu", threads=1)
                times.append(time.perf_counter() - began)
        forces.append(-result.history["lid_fy"][-1] / share_of_ring)
        seconds.append(min(times))
        iterations = result.history["newton_iterations"].sum()
        print(
            f"{name}: {forces[-1]:.3f} N, {result.info['unknowns']:,} unknowns, "
            f"{iterations:.0f} Newton iterations, {seconds[-1]:.2f} s"
        )
    print(f"The forces differ by {abs(forces[0] / forces[1] - 1):.3%}.")
    print(f"The wedge takes {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=10, help="along a quarter of the cord's outline")
    parser.add_argument("--repeats", type=int, default=2, help="of each run, of which the fastest counts")
    parser.add_argument("--draw-seal", action="store_true")
    arguments = parser.parse_args()
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    if arguments.draw_seal:
        draw_disc(0, 1, SEAL_CELLS)
        write_mesh(SEAL_MESH, 2)
    else:
        compare(arguments.cells, arguments.repeats)
