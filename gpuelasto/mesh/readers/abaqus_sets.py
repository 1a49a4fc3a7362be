"""*Nset, *Elset and *Surface."""

import re

import numpy as np

from ..cells.contents import CORNERS, PLANE_CORNERS
from .abaqus_cards import Card, name_key
from .assembly import Instance, Kind, Model, face_keys, joined
from .labels import as_faces
from .passages import Passage

# The corners of the faces S1, S2, …, by the count of a cell's corners.
_FACES = {
    4: [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    6: [[0, 1, 2], [3, 5, 4], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    8: [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}
# The same for the edges of a section's cells.
_EDGES = {3: [[0, 1], [1, 2], [2, 0]], 4: [[0, 1], [1, 2], [2, 3], [3, 0]]}
_NUMBER = re.compile(r"\d{1,15}", re.ASCII)
_NOT_PLAIN = re.compile(r"[^0-9,\s]")
# Abaqus/CAE makes such element sets only to build a surface from them.
_SCAFFOLD = re.compile(r"_.+_(S\d|SPOS|SNEG|E\d)")

Entry = tuple[Passage, str]


class Sets:
    """Reads the sets and surfaces of one instance, or of the assembly."""

    def __init__(self, model: Model, instance: Instance, assembly: str) -> None:
        self.model, self.instance = model, instance
        self._prefix = re.compile(rf"^{re.escape(assembly)}\.(?=.)", re.IGNORECASE)
        self._inner_faces: np.ndarray | None = None

    def add_set(self, card: Card) -> None:
        kind: Kind = "node" if card.keyword == "NSET" else "element"
        name, owner = card.required(card.keyword), self.instance
        if "INSTANCE" in card.options:
            if self.model.key(card.required("INSTANCE")) not in self.model.instances:
                known = ", ".join(other.name for other in self.model.instances.values() if other.name)
                raise card.error(f"names an instance that does not exist. There are: {known or 'none'}.")
            owner = self.model.instances[self.model.key(card.options["INSTANCE"])]
        if kind == "node" and "ELSET" in card.options:
            entries = [(card.at, card.required("ELSET")), *_entries(card)]
            blocks = self.model.by_block(self.listed(owner, "element", entries))
            members = joined([nodes[nodes >= 0] for _, nodes in blocks])
        elif "GENERATE" in card.options:
            rows = card.rows()
            rows.whole()
            rows.require(np.isin(rows.counts, (2, 3)), "a range needs a first and a last number, and a step.")
            ranges = zip(_entry_lines(card), rows.table(3).astype(np.int64).tolist(), strict=False)
            members = joined([owner.span(kind, a, b, step or 1, at) for at, (a, b, step) in ranges])
        elif any(_NOT_PLAIN.search(passage.text) for passage in card.data):
            members = self.listed(owner, kind, _entries(card))
        else:
            rows = card.rows()
            given = np.flatnonzero(numbers := rows.whole())  # Some writers fill the last line with zeros.
            members = owner.look_up(
                kind, numbers[given], lambda i: rows.place_of_value(given[i]), f"the set {name}"
            )
        self.model.extend_set(self.instance, kind, name, members)

    def listed(self, owner: Instance, kind: Kind, entries: list[Entry]) -> np.ndarray:
        """Each entry is a number or a set, with or without its instance before it."""
        found: dict[str, np.ndarray] = {}
        numbered: dict[Instance, list[Entry]] = {}
        for at, text in entries:
            if not self.model.find_set(owner, kind, text):
                text = self._prefix.sub("", text)
            ways = [(owner, text), *self.model.qualified(text)]
            if way := next((way for way in ways if _NUMBER.fullmatch(way[1])), None):
                numbered.setdefault(way[0], []).append((at, way[1]))
            else:
                scope = owner if self.model.find_set(owner, kind, text) else self.instance
                found[text] = self.model.members(scope, kind, text, at)
        return joined([*found.values(), *(_looked_up(i, kind, own) for i, own in numbered.items())])

    def add_surface(self, card: Card) -> None:
        name, form = card.required("NAME"), name_key(card.options.get("TYPE", "ELEMENT"))
        if "CROP" in card.options or form not in ("ELEMENT", "NODE"):
            self.model.note(f"the surface {name} is left out: it is cropped, analytical or a cut.")
            self.model.extend_set(self.instance, "surface", name, joined([], 4))
        elif "COMBINE" in card.options:
            self._combine(card, name)
        elif form == "NODE":
            entries = [(at, fields[0]) for at, fields in card.lines() if fields[0]]
            self.model.extend_set(
                self.instance, "node surface", name, self.listed(self.instance, "node", entries)
            )
        else:
            by_label: dict[str, list[Entry]] = {}
            for at, fields in card.lines():
                by_label.setdefault(name_key("".join(fields[1:2])), []).append((at, fields[0]))
            faces = [self._faces(label, entries) for label, entries in by_label.items()]
            self.model.extend_set(self.instance, "surface", name, joined(faces, 4))

    def _faces(self, label: str, entries: list[Entry]) -> np.ndarray:
        """With no label, the faces that no other cell shares. An empty entry means every element."""
        if all(text for _, text in entries):
            elements = self.listed(self.instance, "element", entries)
        else:
            elements = self._all_elements()
        faces = []
        for block, nodes in self.model.by_block(elements):
            if block.corners and label in ("", "SPOS", "SNEG"):
                faces.append(as_faces(nodes[:, : block.corners]))
            elif block.is_cell and label in ("", "INTERIOR"):
                every = joined(list(self._labelled_faces(nodes).values()), 4)
                faces.append(every[np.isin(face_keys(every), self._shared_faces()) == bool(label)])
            elif block.is_cell:
                if label not in (labelled := self._labelled_faces(nodes)):
                    raise entries[0][0].error(
                        f"a {block.type} has no face {label[:40]!r}. Use one of {', '.join(labelled)}."
                    )
                faces.append(labelled[label])
        return joined(faces, 4)

    def _labelled_faces(self, nodes: np.ndarray) -> dict[str, np.ndarray]:
        count = nodes.shape[1]
        faces = _EDGES[PLANE_CORNERS[count]] if self.model.dimension == 2 else _FACES[CORNERS[count]]
        return {f"S{number}": as_faces(nodes[:, corners]) for number, corners in enumerate(faces, start=1)}

    def _all_elements(self) -> np.ndarray:
        return np.arange(self.instance.first_element if self.instance.name else 0, self.model.element_count)

    def _shared_faces(self) -> np.ndarray:
        if self._inner_faces is None:
            cells = [nodes for block, nodes in self.model.by_block(self._all_elements()) if block.is_cell]
            every = joined([faces for nodes in cells for faces in self._labelled_faces(nodes).values()], 4)
            keys, counts = np.unique(face_keys(every), return_counts=True)
            self._inner_faces = keys[counts > 1]
        return self._inner_faces

    def _combine(self, card: Card, name: str) -> None:
        how = name_key(card.options["COMBINE"]) or "UNION"
        entries = [(at, self._prefix.sub("", text)) for at, text in _entries(card)]
        if not (entries and how == "UNION" or len(entries) == 2 and how in ("INTERSECTION", "DIFFERENCE")):
            raise card.error("needs COMBINE=UNION and its surfaces, or INTERSECTION or DIFFERENCE and two.")
        is_nodal = self.model.find_set(self.instance, "node surface", entries[0][1])
        kind: Kind = "node surface" if is_nodal else "surface"
        terms = [self.model.members(self.instance, kind, text, at) for at, text in entries]
        if not all(len(term) for term in terms):
            self.model.note(f"the surface {name} is left out: it is made from one that is empty or left out.")
            members = terms[0][:0]
        elif how == "UNION":
            members = np.concatenate(terms)
        else:
            members = terms[0][np.isin(face_keys(terms[0]), face_keys(terms[1])) == (how == "INTERSECTION")]
        self.model.extend_set(self.instance, kind, name, members)


def tidy_sets(instance: Instance) -> None:
    """Once no card needs them as they are. A surface of nodes selects faces as a node set does."""
    instance.sets["node"] |= instance.sets["node surface"]
    for key in [key for key in instance.sets["element"] if _SCAFFOLD.fullmatch(key)]:
        del instance.sets["element"][key]


def _entries(card: Card) -> list[Entry]:
    return [(at, text) for at, fields in card.lines() for text in fields if text]


def _entry_lines(card: Card) -> list[Passage]:
    return [at for at, fields in card.lines() if any(fields)]


def _looked_up(instance: Instance, kind: Kind, entries: list[Entry]) -> np.ndarray:
    numbers = np.array([text for _, text in entries], np.int64)
    return instance.look_up(kind, numbers, lambda i: entries[i][0].place, "this line")
