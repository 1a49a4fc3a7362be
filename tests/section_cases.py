"""Small plane sections for the tests. They share a material and a shape, since each is compiled."""

from small_cases import RUBBER

import gpuelasto as ge

BASE = {"name": "base", "where": "Y == 0", "displacement": [0, 0]}


def section(kind, corners=((0, 0), (1, 1)), cells=(2, 2), twist=False, thickness=None, **tables):
    """A free rectangle of quadrilaterals with μ = ρ = 1, and a probe at a corner. `tables` override it."""
    geometry = {"rectangle": [list(corner) for corner in corners], "section": kind, "twist": twist}
    defaults = {
        "geometry": geometry | ({"thickness": thickness} if thickness else {}),
        "mesh": {"subdivisions": list(cells)},
        "material": [RUBBER],
        "time": {"step": 0.1, "end": 0.5},
        "probe": [{"name": "tip", "at": list(corners[1])}],
        "output": {"every": 0},
    }
    return ge.Case(**(defaults | tables))


def slab(**options):
    """A unit square in plane strain."""
    return section("plane-strain", **options)


def cylinder(**options):
    """A solid one, of radius and height 1."""
    return section("axisymmetric", **options)


def ring(inner=1, outer=2, height=1, **options):
    return section("axisymmetric", corners=((inner, 0), (outer, height)), **options)
