"""A closed polygon with rounded corners, and distances from it. obstacle_profile.cu has the same formulas."""

from collections.abc import Sequence

import numpy as np

from ..expressions.messages import Mistake

_ROUND_OFF = 1e-12  # of the polygon's size, or in radians
_SLACK = 1e-9  # of an edge, by which its two fillets may overlap
_DRAWN_ANGLE = np.radians(6)  # of each chord of an arc
_MIRROR = np.array([-1.0, 1.0])


class Outline:
    """`edges` and `arcs` have their rows as in obstacle_profile.cu. `chords` (chord, 2, 2) follow both.

    If it `is_revolved`, an edge on the axis is no surface. A corner there is one with its own mirror image.
    """

    def __init__(self, points: Sequence[Sequence[float]], fillet: float, is_revolved: bool) -> None:
        corners = np.array(points, float)
        self.size = float(np.ptp(corners, axis=0).max())
        self._tolerance = _ROUND_OFF * max(self.size, np.abs(corners).max())
        if is_revolved:
            corners[np.abs(corners[:, 0]) <= self._tolerance, 0] = 0
            _refuse_negative_radii(corners)
        corners = self._simple_polygon(corners)
        self.thickness = _least_thickness(corners)

        before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
        is_axis = is_revolved & (corners[:, 0] == 0) & (after[:, 0] == 0)
        follows_axis = np.roll(is_axis, 1)
        incoming = _unit(corners - np.where(follows_axis[:, None], _MIRROR * after, before))
        outgoing = _unit(np.where(is_axis[:, None], _MIRROR * before, after) - corners)
        turns = np.arctan2(_cross(incoming, outgoing), (incoming * outgoing).sum(axis=1))
        setbacks = fillet * np.tan(np.abs(turns) / 2)
        lengths = np.linalg.norm(after - corners, axis=1)
        taken = np.where(is_axis, 0, setbacks + np.roll(setbacks, -1))
        if (taken > (1 + _SLACK) * lengths).any():
            k = int((taken / lengths).argmax())
            raise Mistake(
                f"does not fit on the edge from {_place(corners[k])} to {_place(after[k])}. "
                f"The largest that fits is {fillet * lengths[k] / taken[k]:.6g}.",
                "fillet",
            )
        ends = lengths - np.roll(setbacks, -1)
        margin = self._tolerance  # so that round-off leaves no point between an edge and its arc
        self.edges = np.column_stack([corners, outgoing, setbacks - margin, ends + margin])[~is_axis]
        senses = np.sign(turns)
        centres = corners - setbacks[:, None] * incoming - fillet * senses[:, None] * _outward(incoming)
        arcs = np.column_stack([centres, np.full(len(corners), fillet), senses, incoming, outgoing])
        is_bent = np.abs(turns) > _ROUND_OFF
        self.arcs = arcs[is_bent]

        drawn = [_arc_points(arc, turn) for arc, turn in zip(arcs, turns, strict=True)]
        line = np.concatenate([each[each[:, 0] >= -margin] if is_revolved else each for each in drawn])
        line = line[np.linalg.norm(line - np.roll(line, 1, axis=0), axis=1) > 10 * _SLACK * self.size]
        if fillet and (crossing := _first_crossing(line, self._tolerance)):
            raise Mistake(
                f"makes the outline cross itself near {_place(crossing[2])}. Make it smaller.", "fillet"
            )
        chords = np.stack([line, np.roll(line, -1, axis=0)], axis=1)
        self.chords = chords[(chords[..., 0] > margin).any(axis=1)] if is_revolved else chords

    def distances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of points (point, 2), positive outside, and their gradients."""
        nearest = np.full(len(points), np.inf)
        normals = np.zeros(points.shape)
        for edge in self.edges:
            arms = points - edge[:2]
            along = arms @ edge[2:4]
            gaps = arms @ _outward(edge[2:4])
            is_nearer = (edge[4] <= along) & (along <= edge[5]) & (np.abs(gaps) < np.abs(nearest))
            nearest[is_nearer] = gaps[is_nearer]
            normals[is_nearer] = _outward(edge[2:4])
        for arc in self.arcs:
            arms = points - arc[:2]
            gaps = arc[3] * (np.linalg.norm(arms, axis=1) - arc[2])
            is_nearer = (arms @ arc[4:6] > 0) & (arms @ arc[6:] < 0) & (np.abs(gaps) < np.abs(nearest))
            nearest[is_nearer] = gaps[is_nearer]
            normals[is_nearer] = arc[3] * _unit(arms[is_nearer])
        return nearest, normals

    def _simple_polygon(self, corners: np.ndarray) -> np.ndarray:
        """Counter-clockwise, and without the points at which it goes straight on."""
        if np.linalg.norm(corners[-1] - corners[0]) <= self._tolerance:
            corners = corners[:-1]
        if len(corners) < 3:
            raise Mistake("must have at least 3 different points.", "points")
        for k in range(1, len(corners)):
            same = np.flatnonzero(np.linalg.norm(corners[:k] - corners[k], axis=1) <= self._tolerance)
            if len(same):
                raise Mistake(f"repeats points[{same[0]}], {_place(corners[k])}. Give it once.", "points", k)
        outgoing = _unit(np.roll(corners, -1, axis=0) - corners)
        incoming = np.roll(outgoing, 1, axis=0)
        is_straight = np.abs(_cross(incoming, outgoing)) <= _ROUND_OFF
        for k in np.flatnonzero(is_straight & ((incoming * outgoing).sum(axis=1) < 0)).tolist():
            raise Mistake(f"the outline turns back on itself at {_place(corners[k])}.", "points", k)
        if crossing := _first_crossing(corners, self._tolerance):
            first, second, place = crossing
            raise Mistake(
                f"the outline crosses or touches itself at {_place(place)}, on the edges that start at "
                f"points[{first}] and points[{second}]. List the points in their order round it.",
                "points",
            )
        corners = corners[~is_straight]
        arms = corners - corners[0]
        return corners if _cross(arms, np.roll(arms, -1, axis=0)).sum() > 0 else corners[::-1]


def _refuse_negative_radii(corners: np.ndarray) -> None:
    for k in np.flatnonzero(corners[:, 0] < 0).tolist():
        reason = f"has the negative radius X = {corners[k, 0]:g}. A revolved outline lies at X of 0 or more."
        raise Mistake(reason, "points", k)


def _meetings(start: np.ndarray, way: np.ndarray, starts: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """(2, line): the shares of `way` and of each of the `ways` at which their lines meet, or else NaN."""
    areas = _cross(way, ways)
    is_parallel = np.abs(areas) <= _ROUND_OFF * np.linalg.norm(way) * np.linalg.norm(ways, axis=1)
    arms = starts - start
    return np.array([_cross(arms, ways), _cross(arms, way)]) / np.where(is_parallel, np.nan, areas)


def _first_crossing(corners: np.ndarray, tolerance: float) -> tuple[int, int, np.ndarray] | None:
    """Two edges that are no neighbours, and where they meet. Where parallel edges overlap, others touch."""
    ways = np.roll(corners, -1, axis=0) - corners
    margins = tolerance / np.linalg.norm(ways, axis=1)
    for k in range(len(corners) - 2):
        others = slice(k + 2, len(corners) - (k == 0))
        own, theirs = _meetings(corners[k], ways[k], corners[others], ways[others])
        meets = (np.abs(own - 0.5) <= 0.5 + margins[k]) & (np.abs(theirs - 0.5) <= 0.5 + margins[others])
        if meets.any():
            return k, k + 2 + int(meets.argmax()), corners[k] + own[meets.argmax()] * ways[k]
    return None


def _least_thickness(corners: np.ndarray) -> float:
    """Of the walls and of the slots between them, at right angles from the middle of each edge."""
    ways = np.roll(corners, -1, axis=0) - corners
    least = np.inf
    for k, (corner, way) in enumerate(zip(corners, ways, strict=True)):
        distances, shares = _meetings(corner + way / 2, _outward(_unit(way)), corners, ways)
        is_met = (np.abs(shares - 0.5) <= 0.5 + _SLACK) & (np.arange(len(corners)) != k)
        least = np.abs(distances[is_met]).min(initial=least)
    return float(least)


def _arc_points(arc: np.ndarray, turn: float) -> np.ndarray:
    """An odd number, so that a tip on the axis is among them."""
    angles = np.linspace(0, turn, 2 * int(np.ceil(abs(turn) / _DRAWN_ANGLE / 2)) + 1)[:, None]
    normals = np.cos(angles) * _outward(arc[4:6]) + np.sin(angles) * arc[4:6]
    return arc[:2] + arc[2] * arc[3] * normals


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _outward(directions: np.ndarray) -> np.ndarray:
    return directions[..., ::-1] * [1, -1]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _place(point: np.ndarray) -> str:
    return f"({point[0] + 0:.6g}, {point[1] + 0:.6g})"
