"""Which way each facet of a closed surface must face. A shell is a connected part of the surface."""

import numpy as np

from ...errors import InputError
from .topology import NEXT, PREVIOUS, Sides, area_vectors, components, dot, length, samples_on, unit

_NO_VOLUME = 1e-7  # of a shell's area to the power 3/2
_SAMPLES = 4096  # of a shell, of which those in another's box are candidates
_MOST_SOLID_ANGLES = 2_000_000  # for one pair of shells, unless that leaves fewer than 16 samples
_NUDGE = 1e-6  # of the size, by which samples stand off their shell, so that touching counts as overlap


def place(point: np.ndarray) -> str:
    rounded = np.where(np.abs(point) > 1e-9 * np.abs(point).max(), point, 0)
    return f"({', '.join(f'{x:.6g}' for x in rounded)})"


def face_outwards(points: np.ndarray, facets: np.ndarray, sides: Sides) -> np.ndarray:
    """Whether each facet must be turned. A shell within another is a cavity, and one within that a piece."""
    count = len(facets)
    first, second = sides.pairs // 3
    disagree = sides.start[sides.pairs[0]] == sides.start[sides.pairs[1]]
    # The graph has each facet twice, as it is and turned, and joins those that agree across an edge.
    as_it_is, turned = components(
        2 * count, np.r_[first, first + count], np.r_[second + count * disagree, second + count * ~disagree]
    ).reshape(2, count)
    corners = points[facets]
    if (as_it_is == turned).any():
        where = place(corners[np.argmax(as_it_is == turned)].mean(axis=0))
        raise InputError(f"the surface through {where} has only one side, so it crosses itself. Mend it.")
    is_turned = turned < as_it_is
    shell = np.unique(np.minimum(as_it_is, turned), return_inverse=True)[1]
    areas = area_vectors(corners)
    heights = dot(areas, corners[:, 0] - points.mean(axis=0))
    volumes = np.bincount(shell, np.where(is_turned, -heights, heights)) / 3
    is_flat = np.abs(volumes) < _NO_VOLUME * np.bincount(shell, length(areas)) ** 1.5
    if is_flat.any():
        where = place(corners[np.argmax(is_flat[shell])].mean(axis=0))
        raise InputError(f"the surface through {where} encloses no volume. Give it a thickness.")
    is_turned ^= volumes[shell] < 0
    corners[is_turned] = corners[is_turned, ::-1]
    shells = np.split(corners[np.argsort(shell, kind="stable")], np.cumsum(np.bincount(shell))[:-1])
    return is_turned ^ (_depths(shells, float(np.ptp(points, axis=0).max())) % 2 == 1)[shell]


def _depths(shells: list[np.ndarray], size: float) -> np.ndarray:
    """The number of shells round each. All face outwards."""
    depths = np.zeros(len(shells), int)
    lower = np.array([corners.min(axis=(0, 1)) for corners in shells]) - 2 * _NUDGE * size
    upper = np.array([corners.max(axis=(0, 1)) for corners in shells]) + 2 * _NUDGE * size
    for k, corners in enumerate(shells):
        others = np.setdiff1d(np.flatnonzero(((lower <= upper[k]) & (lower[k] <= upper)).all(axis=1)), k)
        if not len(others):
            continue
        places, normals = samples_on(corners, _SAMPLES)
        samples = places + _NUDGE * size * normals
        for other in others:
            near = samples[((lower[other] <= samples) & (samples <= upper[other])).all(axis=1)]
            tried = near[: max(16, min(512, _MOST_SOLID_ANGLES // len(shells[other])))]
            is_inside = np.array([_winding_number(shells[other], point) > 0.5 for point in tried])
            if is_inside.any() and not (is_inside.all() and len(near) == len(samples)):
                raise InputError(
                    f"two of its pieces touch or overlap at {place(tried[is_inside.argmax()])}. Unite "
                    "them in a CAD program, or give each a file and a [[contact]] of its own."
                )
            depths[k] += is_inside.any()
    return depths


def _winding_number(corners: np.ndarray, point: np.ndarray) -> float:
    """The facets' solid angles, over that of a sphere: 1 inside and 0 outside."""
    rays = unit(corners - point)
    volumes = dot(rays[:, 0], np.cross(rays[:, 1], rays[:, 2]))
    return np.arctan2(volumes, 1 + dot(rays[:, NEXT], rays[:, PREVIOUS]).sum(axis=1)).sum() / (2 * np.pi)
