"""Draws the part of the example `bushing` and of the tutorial, and meshes it. Needs the extra `cad`."""

import math
from pathlib import Path

import gmsh

ROOT = Path(__file__).parent.parent
BORE, SLEEVE, HOUSING = 6, 9, 25  # radii, in mm
SLEEVE_END, RUBBER_END = 19, 13  # from the middle
VOID, VOID_WIDTH, VOID_ANGLE = 17, 6, math.radians(70)
CELL = 6.5
VOLUME, SURFACE = 3, 2


def draw(has_sleeve: bool) -> None:
    """Rubber with two kidney-shaped voids, and a longer steel sleeve that it is bonded round."""
    occ = gmsh.model.occ

    def disc(radius: float, x: float = 0, y: float = 0) -> list[tuple[int, int]]:
        return [(SURFACE, occ.addDisk(x, y, 0, radius, radius))]

    def void(side: int) -> list[tuple[int, int]]:
        def point(radius: float, angle: float) -> int:
            return occ.addPoint(side * radius * math.cos(angle), side * radius * math.sin(angle), 0)

        half, tip = VOID_ANGLE / 2, VOID_ANGLE / 2 + math.atan(VOID_WIDTH / 2 / VOID)
        inner, outer, tips = VOID - VOID_WIDTH / 2, VOID + VOID_WIDTH / 2, math.hypot(VOID, VOID_WIDTH / 2)
        ends = [point(inner, -half), point(outer, -half), point(outer, half), point(inner, half)]
        middles = [point(tips, -tip), point(outer, 0), point(tips, tip), point(inner, 0)]
        arcs = [occ.addCircleArc(ends[k], middles[k], ends[(k + 1) % 4], center=False) for k in range(4)]
        occ.remove([(0, each) for each in middles])
        return [(SURFACE, occ.addPlaneSurface([occ.addCurveLoop(arcs)]))]

    def solid(section: list[tuple[int, int]], end: float) -> list[tuple[int, int]]:
        occ.translate(section, 0, 0, -end)
        return [each for each in occ.extrude(section, 0, 0, 2 * end) if each[0] == VOLUME]

    solid(occ.cut(disc(HOUSING), disc(SLEEVE) + void(1) + void(-1))[0], RUBBER_END)
    if has_sleeve:
        solid(occ.cut(disc(SLEEVE), disc(BORE))[0], SLEEVE_END)
    occ.synchronize()


def name_the_sets() -> None:
    occ = gmsh.model.occ
    occ.fragment(occ.getEntities(VOLUME), [])
    occ.synchronize()
    steel, rubber = sorted(occ.getEntities(VOLUME), key=lambda each: occ.getMass(*each))
    for name, (_, tag) in {"rubber": rubber, "steel": steel}.items():
        gmsh.model.addPhysicalGroup(VOLUME, [tag], name=name)
    for name, area in {"housing": HOUSING * RUBBER_END, "bore": BORE * SLEEVE_END}.items():
        _, tag = min(occ.getEntities(SURFACE), key=lambda each: abs(occ.getMass(*each) - 4 * math.pi * area))
        gmsh.model.addPhysicalGroup(SURFACE, [tag], name=name)


def mesh() -> None:
    options = {"MeshSizeMax": CELL, "MeshSizeFromCurvature": 6, "OptimizeNetgen": 1, "ElementOrder": 2}
    for option, value in (options | {"MeshSizeExtendFromBoundary": 0, "HighOrderOptimize": 1}).items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.model.mesh.generate(VOLUME)
    tags, places, _ = gmsh.model.mesh.getNodes()
    for tag, place in zip(tags, places.reshape(-1, 3).round(5), strict=True):  # for a smaller file
        gmsh.model.mesh.setNode(tag, place, [])


if __name__ == "__main__":
    gmsh.initialize()
    gmsh.option.setNumber("General.Verbosity", 2)
    draw(has_sleeve=False)  # The tutorial has a rigid part in its place.
    gmsh.write(str(ROOT / "docs/bushing.step"))
    gmsh.clear()
    draw(has_sleeve=True)
    name_the_sets()
    mesh()
    gmsh.write(str(ROOT / "gpuelasto/examples/bushing.msh"))
