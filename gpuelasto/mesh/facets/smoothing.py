"""Which edges of a closed surface are sharp, and the normals of the smooth sheets between them.

A file of facets does not say, so the rules follow what CAD programs export:

- A curved face is a series of folds of like angles and like widths.
- So a lone fold is a true edge, however blunt, as at a lead-in chamfer.
- A flat face far wider than its neighbours is a true plane, and a lone long edge is a straight line. A fillet
  that joins them takes their normal, and does not bend them.
"""

from typing import NamedTuple

import numpy as np

from .topology import (
    NEXT,
    PREVIOUS,
    Sides,
    Triangles,
    angle_between,
    area_vectors,
    components,
    dot,
    largest_by,
    length,
    sums_by,
    unit,
)

_SHARP = np.radians(38)  # a prism of ten sides is a cylinder, and one of nine is a prism
_BLUNT = np.radians(3)  # the least angle of a lone fold that is a true edge
_TANGENT = np.radians(1)  # between the normals that a CAD model gives on the two sides of a smooth edge
_ROUNDING = 2e-6  # of the largest coordinate: single precision, or six decimals
_LEVEL = np.radians(0.3)  # a fold that a file of few decimals may have within a plane
_PLANAR = 2e-4  # of a flat's size, by which such a file's points may be off it
_LONE = 0.25  # of a fold's angle: the folds beside it sum to less
_FAR_LARGER = 2.5
_TIP = 1.5  # A normal that is off its facets by more times than this the folds round it is at a cone's tip.


class Sheets(NamedTuple):
    is_sharp: np.ndarray  # by edge, as in `Sides.pairs`
    normals: np.ndarray  # (facet, corner, 3)


def find_sheets(surface: Triangles, sides: Sides) -> Sheets:
    corners = surface.points[surface.facets]
    flats = _Flats(corners, sides, surface.points)
    ends = _ends(sides)
    if surface.normals is None:
        is_sharp = (flats.folds > _SHARP) | flats.true_edges()
        fans = components(corners.size // 3, *ends[:, :, ~is_sharp].reshape(2, -1))
        normals = _fitted_normals(corners, fans)
        _keep_lines_straight(
            normals,
            corners,
            fans,
            ends[:, :, ~is_sharp & ~flats.is_within],
            flats.ways[~is_sharp & ~flats.is_within],
        )
        planes = sums_by(fans, np.repeat(flats.plane_areas(is_sharp)[:, None] * flats.normals, 3, axis=0))
        normals = np.where(planes.any(axis=1, keepdims=True), unit(planes), normals)
    else:
        cosines = dot(surface.normals, flats.normals[:, None])[..., None]
        is_usable = np.abs(cosines) > np.cos(_SHARP)
        given = np.where(is_usable, np.sign(cosines) * surface.normals, flats.normals[:, None]).reshape(-1, 3)
        is_sharp = (angle_between(given[ends[0]], given[ends[1]]) > _TANGENT).any(axis=0)
        fans = components(len(given), *ends[:, :, ~is_sharp].reshape(2, -1))
        normals = unit(sums_by(fans, given))
    return _with_sharp_tips(normals[fans], is_sharp, fans, flats, ends)


def _ends(sides: Sides) -> np.ndarray:
    """(facet of the two, end, edge): the corners at an edge's ends. Corner c of facet f is 3 f + c."""
    first_corners = sides.pairs - sides.pairs % 3
    starts = first_corners + (sides.pairs + 1) % 3
    ends = first_corners + (sides.pairs + 2) % 3
    return np.array([[starts[0], ends[0]], [ends[1], starts[1]]])


class _Flats:
    """A flat is a set of joined facets in one plane: a plane face, or one strip of a cylinder.

    By facet, its `flat` and its `normals`. By edge, the `folds` as angles, and the `ways` from start to end.
    """

    def __init__(self, corners: np.ndarray, sides: Sides, points: np.ndarray) -> None:
        rounding = _ROUNDING * np.abs(points).max()
        vectors = area_vectors(corners)
        areas = length(vectors)
        normals = unit(vectors)
        first, second = self.facets = sides.pairs // 3
        self.ways = points[sides.end[sides.pairs[0]]] - points[sides.start[sides.pairs[0]]]
        self._lengths = length(self.ways)
        widths = 2 * np.minimum(areas[first], areas[second]) / self._lengths
        folds = angle_between(normals[first], normals[second])
        is_slight = folds < _LEVEL
        is_lost_in_rounding = (folds * widths < rounding) & (folds < _SHARP)

        # Folds that each pass for level may add up to a curve. Then a stricter test is tried.
        flat = np.arange(len(corners))
        is_undecided = np.ones(len(corners), bool)
        for is_level in (is_slight | is_lost_in_rounding, is_slight, is_slight & is_lost_in_rounding):
            joined = components(len(corners), *self.facets[:, is_level & is_undecided[first]])
            leaders = np.unique(joined, return_index=True)[1][joined]
            means = unit(sums_by(joined, vectors))[joined]
            heights = np.abs(dot(corners - corners[leaders, :1], means[:, None])).max(axis=1)
            allowed = np.maximum(2 * rounding, _PLANAR * np.sqrt(np.bincount(joined, areas)))
            is_flat = is_undecided & (largest_by(joined, heights, len(allowed)) <= allowed)[joined]
            flat[is_flat] = leaders[is_flat]
            normals[is_flat] = means[is_flat]
            is_undecided &= ~is_flat
            if not is_undecided.any():
                break
        self.flat = flat
        self.normals = normals
        self.folds = angle_between(self.normals[first], self.normals[second])
        self._count = len(flat)
        self._beside = self.flat[self.facets]
        self.is_within = self._beside[0] == self._beside[1]
        self._areas = np.bincount(self.flat, areas, self._count)
        self._is_single = np.bincount(self.flat, minlength=self._count) < 2

    def true_edges(self) -> np.ndarray:
        """Blunt folds that have no like fold, roughly parallel, across the smaller of their two flats."""
        turns = np.where(self.folds > _SHARP, 0, self.folds) * self._lengths
        directions = unit(self.ways)
        smaller = np.where(np.less(*self._areas[self._beside]), *self._beside)
        tried = np.flatnonzero(
            (self.folds > _BLUNT) & (turns > 0) & ~self._is_single[self._beside].any(axis=0)
        )
        is_true = np.zeros(len(turns), bool)
        if len(tried):
            dyads = (turns[:, None, None] * directions[:, :, None] * directions[:, None]).reshape(-1, 9)
            bending = sum(sums_by(flats, dyads, self._count) for flats in self._beside)
            along = dot(np.asarray(bending)[smaller[tried]], dyads[tried]) / turns[tried]
            # A fold between two flats may be made of several edges.
            pairs = self._beside[:, tried].min(axis=0) * self._count + self._beside[:, tried].max(axis=0)
            pair = np.unique(pairs, return_inverse=True)[1]
            is_true[tried] = along < (1 + _LONE) * np.bincount(pair, turns[tried])[pair]
        return is_true

    def plane_areas(self, is_sharp: np.ndarray) -> np.ndarray:
        """By facet, the area of its flat if that is a true plane, and otherwise 0."""
        borders = np.tile(self._lengths * ~self.is_within, 2)
        widths = self._areas / np.maximum(np.bincount(self._beside.ravel(), borders, self._count), 1e-300)
        beside = self._beside[:, ~is_sharp & ~self.is_within]
        widest = largest_by(beside.ravel(), widths[beside[::-1].ravel()], self._count)
        is_plane = (widths > _FAR_LARGER * widest) & ~self._is_single
        return (self._areas * is_plane)[self.flat]


def _fitted_normals(corners: np.ndarray, fans: np.ndarray) -> np.ndarray:
    """By fan: the corners round a point that no sharp edge parts.

    The weights are Max's (1999). They are exact on a sphere, and on a cylinder's strips of any widths.
    """
    squares = dot(corners[:, NEXT] - corners, corners[:, NEXT] - corners)
    weights = 1 / (squares * squares[:, PREVIOUS])
    return unit(sums_by(fans, (weights[..., None] * area_vectors(corners)[:, None]).reshape(-1, 3)))


def _keep_lines_straight(
    normals: np.ndarray, corners: np.ndarray, fans: np.ndarray, ends: np.ndarray, ways: np.ndarray
) -> None:
    """Sets the fans' normals at right angles to the edges that are far longer than what follows them."""
    spokes = np.concatenate([(corners[:, other] - corners).reshape(-1, 3) for other in (NEXT, PREVIOUS)])
    spoke_fans = np.tile(fans, 2)
    edge_fans = fans[ends[0]].ravel()
    outgoing = np.concatenate([ways, -ways])
    lengths = length(outgoing)
    # Only a fan's longest edge is tried, and measured against the spokes that point away from it.
    longest = np.zeros_like(normals)
    order = np.argsort(lengths, kind="stable")
    longest[edge_fans[order]] = outgoing[order]
    directions = unit(longest)
    behind = -dot(spokes, directions[spoke_fans])
    follows = largest_by(spoke_fans, behind * (behind > 0.5 * length(spokes)), len(normals))
    is_lone = (dot(outgoing, directions[edge_fans]) > 0.9 * lengths) & (
        lengths > _FAR_LARGER * follows[edge_fans]
    )
    straight = edge_fans[np.tile(is_lone.reshape(2, -1).all(axis=0), 2) & (follows[edge_fans] > 0)]
    along = dot(normals[straight], directions[straight])
    normals[straight] = unit(normals[straight] - along[:, None] * directions[straight])


def _with_sharp_tips(
    normals: np.ndarray, is_sharp: np.ndarray, fans: np.ndarray, flats: _Flats, ends: np.ndarray
) -> Sheets:
    """At a cone's tip each facet keeps its own normal, so the edges that run into it are sharp."""
    own = np.repeat(flats.normals, 3, axis=0)
    folds = largest_by(flats.facets.ravel(), np.tile(flats.folds * ~is_sharp, 2), len(flats.normals))
    offsets = largest_by(fans, angle_between(normals, own), len(fans))
    allowed = np.minimum(_TIP * largest_by(fans, np.repeat(folds, 3), len(fans)) + _TANGENT, _SHARP)
    is_tip = (offsets > allowed)[fans]
    normals[is_tip] = own[is_tip]
    return Sheets(is_sharp | is_tip[ends[0]].any(axis=0), normals.reshape(-1, 3, 3))
