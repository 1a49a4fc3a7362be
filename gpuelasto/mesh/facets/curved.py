"""The gap from the smooth sheet through some facets. facet_sheet.cuh derives it, and has the same names."""

import numpy as np

from .topology import NEXT, PREVIOUS, area_vectors, dot, length, unit

_MOST_FACETS = 24  # that a walk crosses
_ITERATIONS = 8
_CONVERGED = 1e-7  # the last change of the shares, whose square is their error
_FOLDED = 0.05  # of the Jacobian in the facet's plane
_ON_SIDE = 1e-11
_AT_CORNER = 1e-24


def bends(corners: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each side's `bow` and `skew`: the quadratic and the cubic part of its height."""
    ways = corners[:, NEXT] - corners[:, PREVIOUS]
    return (
        dot(normals[:, NEXT] - normals[:, PREVIOUS], ways),
        dot(normals[:, NEXT] + normals[:, PREVIOUS], ways) / 2,
    )


def sheet_gaps(
    corners: np.ndarray,
    normals: np.ndarray,
    neighbours: np.ndarray,
    points: np.ndarray,
    start: np.ndarray,
    start_shares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """With the interpolated normals. Each point walks from its `start`, but not to a neighbour of -1."""
    normal = _mix(start_shares, normals[start])
    gaps = dot(unit(normal), points - _mix(start_shares, corners[start]))
    gaps -= _height(corners[start], normals[start], start_shares)
    walking = np.arange(len(points))
    facet = start
    for _ in range(_MOST_FACETS):
        shares, lift, is_found = _shell_coordinates(corners[facet], normals[facet], points[walking])
        exits = np.where(neighbours[facet] < 0, 0, shares)
        is_here = is_found & (exits.min(axis=1) >= -_ON_SIDE)
        here = facet[is_here]
        arrived = walking[is_here]
        normal[arrived] = _mix(shares[is_here], normals[here])
        gaps[arrived] = _gap(
            corners[here], normals[here], neighbours[here] >= 0, shares[is_here], lift[is_here]
        )
        goes_on = is_found & ~is_here
        facet = neighbours[facet, exits.argmin(axis=1)][goes_on]
        walking = walking[goes_on]
        if not len(walking):
            break
    return gaps, unit(normal)


def _mix(shares: np.ndarray, at_corners: np.ndarray) -> np.ndarray:
    return np.einsum("pc,pci->pi", shares, at_corners)


def _shell_coordinates(
    corners: np.ndarray, normals: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shares and the lift, and whether Newton's method found them."""
    least = _FOLDED * 2 * length(area_vectors(corners))
    shares = np.full((len(points), 3), 1 / 3)
    lift = np.zeros(len(points))
    is_sound = np.ones(len(points), bool)
    for _ in range(_ITERATIONS):
        lifted = corners + lift[:, None, None] * normals
        columns = np.stack(
            [lifted[:, 1] - lifted[:, 0], lifted[:, 2] - lifted[:, 0], _mix(shares, normals)], 1
        )
        rows = np.cross(columns[:, NEXT], columns[:, PREVIOUS])
        jacobians = dot(rows[:, 0], columns[:, 0])
        is_sound &= jacobians > least
        miss = (points - _mix(shares, lifted)) * is_sound[:, None]
        change = dot(rows, miss[:, None]) / np.where(is_sound, jacobians, 1)[:, None]
        shares += change[:, :2] @ [[-1, 1, 0], [-1, 0, 1]]
        lift += change[:, 2]
    return shares, lift, is_sound & (np.abs(change[:, :2]).sum(axis=1) < _CONVERGED)


def _height(corners: np.ndarray, normals: np.ndarray, shares: np.ndarray) -> np.ndarray:
    bow, skew = bends(corners, normals)
    products = shares[:, NEXT] * shares[:, PREVIOUS]
    cubic = dot(skew, products * (shares[:, NEXT] - shares[:, PREVIOUS]))
    return dot(bow, products) / (1 + length(_mix(shares, normals))) + cubic


def _gap(
    corners: np.ndarray, normals: np.ndarray, is_smooth: np.ndarray, shares: np.ndarray, lift: np.ndarray
) -> np.ndarray:
    blends = (shares[:, NEXT] * shares[:, PREVIOUS]) ** 2
    kinks = _kinks(corners, normals, shares[:, PREVIOUS] + shares / 2, lift)
    correction = dot(blends * is_smooth, shares * kinks) / (blends.sum(axis=1) + _AT_CORNER)
    return lift * length(_mix(shares, normals)) - _height(corners, normals, shares) + correction


def _kinks(corners: np.ndarray, normals: np.ndarray, t: np.ndarray, lift: np.ndarray) -> np.ndarray:
    """What the gap's slope across each side lacks, at the share t (point, side) of that side."""
    bow, skew = bends(corners, normals)
    ways = [corners[:, PREVIOUS] - corners[:, NEXT], corners - corners[:, NEXT]]  # along and across
    turns = [normals[:, PREVIOUS] - normals[:, NEXT], normals - normals[:, NEXT]]
    normal = normals[:, NEXT] + t[..., None] * turns[0]
    size = length(normal)
    normal /= size[..., None]
    bow_slopes = [bow * (1 - 2 * t), (bow[:, NEXT] - bow) * t + bow[:, PREVIOUS] * (1 - t)]
    skew_slopes = [
        skew * (1 - 6 * t * (1 - t)),
        skew * t * (3 * t - 2) + skew[:, NEXT] * t**2 - skew[:, PREVIOUS] * (1 - t) ** 2,
    ]
    tilts = []
    tangents = []
    for way, turn, bow_slope, skew_slope in zip(ways, turns, bow_slopes, skew_slopes, strict=True):
        rise = (bow_slope - bow * t * (1 - t) * dot(normal, turn) / (1 + size)) / (1 + size) + skew_slope
        tilts.append(rise + dot(normal, way))
        lifted = way + lift[:, None, None] * turn
        tangents.append(lifted - dot(normal, lifted)[..., None] * normal)
    return tilts[1] - tilts[0] * dot(tangents[0], tangents[1]) / dot(tangents[0], tangents[0])
