"""Where Abaqus nodes lie: *Node in its systems, *System, and the placement of an *Instance."""

import re

import numpy as np

from .abaqus_cards import Card
from .assembly import Instance, Model, joined, place_in
from .numbered import Numbering
from .passages import Rows


def add_nodes(model: Model, name: str, cards: list[Card], start: Card) -> Instance:
    """A new instance with the cards' nodes and their NSET=. If `start` is an *Instance, it places them."""
    numbers, points, places, sets = [], [], [], []
    origin, axes = np.zeros(3), np.eye(3)
    for card in cards:
        if card.keyword == "SYSTEM":
            origin, axes = _local_system(card)
        elif card.keyword == "NODE":
            rows = card.rows()
            system = card.options.get("SYSTEM", "R").upper()
            _check_surplus(model, rows, system)
            table = rows.table(4)
            rows.require((np.abs(table) < 1e50).all(axis=1), "a coordinate is beyond 1e50. Correct it.")
            numbers.append(rows.whole(only_first=True))
            points.append(origin + _rectangular(table[:, 1:4], system, card) @ axes)
            places.append((len(table), rows.place))
            if "NSET" in card.options:
                sets.append((card.required("NSET"), numbers[-1]))
    labels, positions = joined(numbers), joined(points, 3).astype(float)
    # As in Abaqus, the last definition of a node holds.
    _, from_end, same = np.unique(labels[::-1], return_index=True, return_inverse=True)
    last = len(labels) - 1 - from_end
    if (moved := (positions != positions[last[same[::-1]]]).any(axis=1)).any():
        row = int(moved.argmax())
        model.note(
            f"node {labels[row]} ({place_in(places)(row)}) is defined again elsewhere. The last holds."
        )
    kept = np.sort(last)
    positions = _placed(positions[kept], start) if start.keyword == "INSTANCE" else positions[kept]
    instance = model.add_instance(name, Numbering(labels[kept], "node", model.source), positions, start.at)
    for set_name, members in sets:
        model.extend_set(instance, "node", set_name, instance.first_point + instance.nodes.find(members))
    return instance


def _check_surplus(model: Model, rows: Rows, system: str) -> None:
    """Abaqus takes three more entries for a normal, and CalculiX passes over any.

    But a comma inside a number also makes more entries, and shifts the coordinates.
    """
    if rows.counts.max(initial=0) <= 4:
        return
    may_be_normal = (np.abs(rows.table(7)[:, 4:]) <= 1.001).all(axis=1) | (system != "R")
    surplus = np.flatnonzero((rows.counts > 7) | ~may_be_normal).tolist()
    for row in surplus:
        text = rows.text(row)
        if re.search(r"\d,\d", text) and ("." not in text or re.search(r",\s", text)):
            raise rows.at(row).error(
                "a node has too many entries. Give its number and three coordinates, with decimal points."
            )
    if surplus:
        model.note(f"what follows a node's three coordinates is passed over ({rows.place(surplus[0])}).")


def _rectangular(points: np.ndarray, system: str, card: Card) -> np.ndarray:
    if system == "R":
        return points
    if system not in ("C", "S"):
        raise card.error(f"has SYSTEM={system[:40]}. Use R, C or S.")
    radius, angle, height = points[:, 0], np.radians(points[:, 1]), points[:, 2]
    if system == "S":  # The second angle rises from the plane of X and Y.
        radius, height = radius * np.cos(np.radians(height)), radius * np.sin(np.radians(height))
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)


def _two_lines(card: Card, lengths: tuple[int, int], meaning: str) -> list[np.ndarray]:
    rows = card.rows()
    if len(rows.counts) > 2 or (rows.counts > lengths[: len(rows.counts)]).any():
        raise card.error(f"has too many numbers. Give {meaning}.")
    if (np.abs(rows.values) > 1e50).any():
        raise card.error("has a number beyond 1e50. Correct it.")
    lines = zip(rows.starts, rows.counts, strict=True)
    return [rows.values[start : start + count] for start, count in lines]


def _filled(values: np.ndarray, length: int) -> np.ndarray:
    return np.pad(values, (0, length - len(values)))


def _unit(vector: np.ndarray, card: Card) -> np.ndarray:
    if not (length := np.linalg.norm(vector)):
        raise card.error("has points that give no axis. Give points that lie apart and not on one line.")
    return vector / length


def _local_system(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """The origin, and the axes as rows."""
    lines = _two_lines(card, (6, 3), "the origin and a point on the X axis, then a point in the XY plane")
    first = _filled(lines[0], 6) if lines else np.zeros(6)
    origin, along = first[:3], first[3:] - first[:3]
    if len(lines) == 2:
        z = _unit(np.cross(along, _filled(lines[1], 3) - origin), card)
    elif lines and len(lines[0]) > 3:
        z, along = np.array([0.0, 0, 1]), along * [1, 1, 0]
    else:
        return origin, np.eye(3)
    x = _unit(along, card)
    return origin, np.array([x, np.cross(z, x), z])


def _placed(points: np.ndarray, card: Card) -> np.ndarray:
    """Translated first, and then turned."""
    lines = _two_lines(card, (3, 7), "a translation, then a line with two points on an axis and an angle")
    if lines:
        points = points + _filled(lines[0], 3)
    if len(lines) < 2 or not (turn := _filled(lines[1], 7))[6]:
        return points
    from scipy.spatial.transform import Rotation

    rotation = Rotation.from_rotvec(turn[6] * _unit(turn[3:6] - turn[:3], card), degrees=True)
    return turn[:3] + (points - turn[:3]) @ rotation.as_matrix().T
