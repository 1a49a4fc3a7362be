"""Closing a surface, where that leaves no doubt about its shape."""

from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError
from .shells import face_outwards, place
from .topology import NEXT, Sides, Triangles, area_vectors, components, dot, length, unit

# Of the surface's size. The narrowest is tried first, so that no more is joined than must be.
_CRACKS = (1e-7, 1e-6, 1e-5, 1e-4)
_NO_WIDTH = 2e-7  # of the size: what single precision leaves of a facet whose corners lie on one line
_SMALL_HOLE = 2.5  # times the area of the largest facet at its border
_MOST_HOLES = 0.1  # of the whole area
_FLAT_HOLE = 0.02  # of its own size
_MEND = "Mend it in a CAD or mesh program, and export it again."


def mended(surface: Triangles) -> tuple[Triangles, list[str]]:
    """The closed surface, facing outwards, and what had to be done to it."""
    points, facets = _merged(surface.points, surface.facets)
    size = float(np.ptp(points, axis=0).max())
    is_kept = _are_needed(points, facets, size)
    facets = facets[is_kept]
    if not len(facets):
        raise InputError("its facets have no area, or enclose no volume. Export a solid.")
    notes: list[str] = []
    sides = Sides(facets)
    is_whole = not len(sides.open)
    if not is_whole:
        facets, notes = _closed(points, facets, size)
        sides = Sides(facets)
    if len(sides.branching):
        side = sides.branching[0]
        middle = (points[sides.start[side]] + points[sides.end[side]]) / 2
        raise InputError(
            f"more than two facets meet at an edge at {place(middle)}, so it is unclear what is inside. "
            "Unite the pieces that touch there, or remove the wall between them."
        )
    is_turned = face_outwards(points, facets, sides)
    if is_turned.all():
        notes.append("it was inside out, and has been turned. To keep the body within it, set inside = true")
    elif is_turned.any():
        notes.append(f"{is_turned.sum():,} of its {len(facets):,} facets faced inwards, and have been turned")
    facets[is_turned] = facets[is_turned, ::-1]
    normals = None
    if surface.normals is not None and is_whole:
        normals = surface.normals[is_kept]
        normals[is_turned] = normals[is_turned, ::-1]
    used, facets = np.unique(facets, return_inverse=True)
    return Triangles(points[used], facets.reshape(-1, 3), normals), notes


def _merged(points: np.ndarray, facets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each place once, and only those that a facet uses."""
    used = np.flatnonzero(np.bincount(facets.ravel()))
    firsts, labels = _distinct_rows(points[used])
    numbers = np.zeros(len(points), int)
    numbers[used] = labels
    return points[used[firsts]], numbers[facets]


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As np.unique's index and inverse, which take several times as long."""
    order = np.lexsort(rows.T)
    is_new = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
    labels = np.empty(len(rows), int)
    labels[order] = np.cumsum(is_new) - 1
    return order[is_new], labels


def _are_needed(points: np.ndarray, facets: np.ndarray, size: float) -> np.ndarray:
    """Not those without area, nor repeats. Two back to back are a wall between pieces, and cancel."""
    corners = points[facets]
    longest = length(corners - corners[:, NEXT]).max(axis=1)
    has_area = 2 * length(area_vectors(corners)) > _NO_WIDTH * size * longest
    firsts, labels = _distinct_rows(np.sort(facets, axis=1))
    senses = np.sign(facets - facets[:, NEXT]).sum(axis=1)
    is_needed = np.zeros(len(facets), bool)
    is_needed[firsts] = np.bincount(labels, senses) != 0
    return is_needed & has_area


def _closed(points: np.ndarray, facets: np.ndarray, size: float) -> tuple[np.ndarray, list[str]]:
    notes = []
    sides = Sides(facets)
    for share in _CRACKS:
        joined = _with_ends_joined(points, facets, sides, share * size)
        joined = joined[_are_needed(points, joined, size)]
        if not len(joined):
            break
        joined = _with_sides_split(points, joined, share * size)
        joined_sides = Sides(joined)
        if len(joined_sides.open) < len(sides.open) and len(joined_sides.branching) <= len(sides.branching):
            facets = joined
            sides = joined_sides
            notes = [f"cracks between its facets, at most {share * size:.1g} wide, have been closed"]
        if not len(sides.open):
            return facets, notes
    if len(sides.branching):
        return facets, notes  # That is the first fault to mend.
    lids = _lids(points, facets, sides)
    holes = "a small flat hole" if len(lids) == 1 else f"{len(lids):,} small flat holes, the first"
    notes.append(f"{holes} at {place(points[lids[0]].mean(axis=(0, 1)))} had to be filled")
    return np.vstack([facets, *lids]), notes


def _border(sides: Sides) -> np.ndarray:
    return np.union1d(sides.start[sides.open], sides.end[sides.open])


def _with_ends_joined(points: np.ndarray, facets: np.ndarray, sides: Sides, width: float) -> np.ndarray:
    border = _border(sides)
    labels = components(len(border), *KDTree(points[border]).query_pairs(width, output_type="ndarray").T)
    numbers = np.arange(len(points))
    numbers[border] = border[np.unique(labels, return_index=True)[1]][labels]
    return numbers[facets]


def _with_sides_split(points: np.ndarray, facets: np.ndarray, width: float) -> np.ndarray:
    """Where a corner of one facet lies on the open side of another. A pass splits one side of each."""
    for _ in range(3):
        sides = Sides(facets)
        if not len(sides.open):
            break
        border = _border(sides)
        starts = points[sides.start[sides.open]]
        ways = points[sides.end[sides.open]] - starts
        nearby = KDTree(points[border]).query_ball_point(starts + ways / 2, length(ways) / 2 * (1 - 1e-9))
        fans: dict[int, list[tuple[int, int, int]]] = {}
        for k in np.flatnonzero([len(near) > 0 for near in nearby]):
            side = sides.open[k]
            apex = facets.flat[side]
            near = np.setdiff1d(border[nearby[k]], facets[side // 3])
            on_side = near[length(np.cross(points[near] - starts[k], unit(ways[k]))) <= width]
            if len(on_side):
                chain = [sides.start[side], *on_side[np.argsort(points[on_side] @ ways[k])], sides.end[side]]
                fans[side // 3] = [(apex, *ends) for ends in pairwise(chain)]
        if not fans:
            break
        facets = np.vstack([np.delete(facets, list(fans), axis=0), *fans.values()])
    return facets


def _lids(points: np.ndarray, facets: np.ndarray, sides: Sides) -> list[np.ndarray]:
    """The facets that fill each hole. It must be flat, convex, and as small as a missing facet or two."""
    areas = length(area_vectors(points[facets]))
    labels = components(len(points), sides.start[sides.open], sides.end[sides.open])[sides.start[sides.open]]
    order = np.argsort(labels, kind="stable")
    border = KDTree(points[_border(sides)])
    allowed = _MOST_HOLES * areas.sum()
    lids = []
    for hole in np.split(sides.open[order], np.flatnonzero(np.diff(labels[order])) + 1):
        ends = np.column_stack([sides.start[hole], sides.end[hole]])
        lid = _convex_lid(points, ends)
        area = np.inf if lid is None else length(area_vectors(points[lid])).sum()
        middle = points[ends].mean(axis=(0, 1))
        radius = length(points[ends] - middle).max()
        # The two rims of an open tube's end would each get a lid, one on top of the other.
        is_alone = len(hole) <= 4 or len(border.query_ball_point(middle, 1.001 * radius)) == len(hole)
        if lid is None or not is_alone or area > min(allowed, _SMALL_HOLE * areas[hole // 3].max()):
            raise InputError(
                f"the surface is open: a border of {len(hole):,} edges, some {2 * radius:.3g} across, passes "
                f"through {place(points[ends[0, 0]])}. An obstacle must enclose a volume. {_MEND}"
            )
        allowed -= area
        lids.append(lid)
    return lids


def _convex_lid(points: np.ndarray, ends: np.ndarray) -> np.ndarray | None:
    """For the edges (edge, 2) of one border, or None if that is no flat and convex polygon."""
    loop = np.unique(ends)
    if len(loop) != len(ends) or len(loop) < 3:
        return None
    arms = points[loop] - points[loop].mean(axis=0)
    x, y, z = np.linalg.svd(arms, full_matrices=False)[2] @ arms.T
    loop = loop[np.argsort(np.arctan2(y, x))]
    around = np.column_stack([loop, np.roll(loop, 1)])
    if np.ptp(z) > _FLAT_HOLE * np.ptp(x) or set(map(frozenset, around)) != set(map(frozenset, ends)):
        return None
    lid = np.column_stack([np.full(len(loop) - 2, loop[0]), loop[1:-1], loop[2:]])
    normals = area_vectors(points[lid])
    if dot(normals, unit(normals.sum(axis=0))).min() <= _NO_WIDTH * np.ptp(x) ** 2:
        return None
    # Like its neighbour, it then runs along their common edge the other way.
    runs_along = (around[:, ::-1] == ends[0]).all(axis=1).any()
    return lid[:, ::-1] if runs_along else lid
