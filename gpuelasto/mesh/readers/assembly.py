"""A model of placed parts, each with numbers and sets of its own, as Abaqus and FEBio describe one.

Points and elements are counted through the model. Elements are the cells of the body and what is left out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from ..cells.contents import Named
from .numbered import Numbering
from .passages import LARGEST_NUMBER, Passage

Kind = Literal["node", "element", "surface", "node surface"]

ONLY_THE_MESH = "only the mesh and its sets are read. Give materials, loads and constraints in the case."
# A range may overshoot to catch everything, but one with more entries than this is a mistake.
_LONGEST_OPEN_RANGE = 10**6


@dataclass(eq=False)
class Block:
    """Elements of one type: cells of the body, or not.

    Those that can be the body's surfaces have `corners`: shells on a solid, and lines on a section.
    """

    type: str
    numbers: np.ndarray
    nodes: np.ndarray  # points, with -1 for none
    place: Callable[[int], str]
    is_cell: bool
    corners: int = 0


@dataclass(eq=False)
class Instance:
    """A placed part or, with no name, what the file defines outside its parts."""

    name: str
    nodes: Numbering
    first_point: int
    first_element: int
    blocks: list[Block] = field(default_factory=list)
    sets: dict[Kind, dict[str, Named]] = field(default_factory=lambda: {kind: {} for kind in get_args(Kind)})

    @cached_property
    def elements(self) -> Numbering:
        numbers = joined([block.numbers for block in self.blocks])
        return Numbering(numbers, "element", place_in([(len(b.numbers), b.place) for b in self.blocks]))

    def numbering(self, kind: Kind) -> tuple[Numbering, int]:
        """With the model's index of its first row."""
        return (self.nodes, self.first_point) if kind == "node" else (self.elements, self.first_element)

    def look_up(
        self, kind: Kind, numbers: np.ndarray, place: Callable[[int], str], user: str | Callable[[int], str]
    ) -> np.ndarray:
        numbering, first = self.numbering(kind)
        return first + numbering.rows(numbers, place, user)

    def span(self, kind: Kind, start: int, stop: int, step: int, at: Passage) -> np.ndarray:
        """The members of a range. It may pass over numbers that are not used."""
        numbering, first = self.numbering(kind)
        if not (0 <= start <= stop <= LARGEST_NUMBER and 0 < step <= LARGEST_NUMBER):
            raise at.error(f"the range from {start} to {stop} in steps of {step} does not rise. Correct it.")
        rows = numbering.between(start, stop, step)
        if not len(rows) or (stop - numbering.numbers.max()) // step > _LONGEST_OPEN_RANGE:
            raise at.error(
                f"the range from {start} to {stop} asks for {(stop - start) // step + 1} {kind}s,"
                f" but the file defines {len(rows)} of them. Correct the range."
            )
        return first + rows


class Model:
    """`key` gives one spelling to the names that the format takes as the same."""

    def __init__(self, source: str, key: Callable[[str], str]) -> None:
        self.source = source
        self.key = key
        self.dimension = 3  # 2 for a section
        self.instances: dict[str, Instance] = {}
        self.points: list[np.ndarray] = []
        self.blocks: list[Block] = []
        self.rigid: list[np.ndarray] = []
        self.notes: list[str] = []
        self.point_count = self.element_count = 0

    def add_instance(self, name: str, nodes: Numbering, points: np.ndarray, at: Passage) -> Instance:
        if self.key(name) in self.instances:
            raise at.error(f"there are two instances named {name!r}. Rename one.")
        if not (np.abs(points) < 1e100).all():
            raise at.error("the nodes from here on have a coordinate beyond 1e100. Correct it.")
        instance = self.instances[self.key(name)] = Instance(
            name, nodes, self.point_count, self.element_count
        )
        self.points.append(points)
        self.point_count += len(points)
        return instance

    def add_block(self, instance: Instance, block: Block) -> np.ndarray:
        """Returns its elements."""
        instance.blocks.append(block)
        self.blocks.append(block)
        self.element_count += len(block.numbers)
        return np.arange(self.element_count - len(block.numbers), self.element_count)

    def extend_set(self, instance: Instance, kind: Kind, name: str, members: np.ndarray) -> None:
        if old := instance.sets[kind].get(self.key(name)):
            name, members = old.name, np.concatenate([old.members, members])
        instance.sets[kind][self.key(name)] = Named(name, distinct(members))

    def qualified(self, name: str) -> Iterator[tuple[Instance, str]]:
        """The ways to read a name as `Instance.Rest`. Either half may hold dots."""
        for dot in (index for index, letter in enumerate(name[:200]) if letter == "." and index):
            if instance := self.instances.get(self.key(name[:dot])):
                yield instance, name[dot + 1 :]

    def find_set(self, instance: Instance, kind: Kind, name: str) -> Named | None:
        ways = [(instance, name), *self.qualified(name)]
        return next(filter(None, (owner.sets[kind].get(self.key(rest)) for owner, rest in ways)), None)

    def members(self, instance: Instance, kind: Kind, name: str, at: Passage) -> np.ndarray:
        if found := self.find_set(instance, kind, name):
            return found.members
        known = ", ".join(named.name for named in list(instance.sets[kind].values())[:20]) or "none"
        what = kind if "surface" in kind else f"{kind} set"
        raise at.error(f"there is no {what} {name[:80]!r}. Define it before this line. There are: {known}.")

    def by_block(self, elements: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
        """The blocks that hold some of the elements, each with those elements' nodes."""
        firsts = np.cumsum([0] + [len(block.numbers) for block in self.blocks])
        owners = np.searchsorted(firsts, elements, "right") - 1
        for index in np.unique(owners):
            yield self.blocks[index], self.blocks[index].nodes[elements[owners == index] - firsts[index]]

    def note(self, text: str) -> None:
        if (note := f"{self.source}: {text}") not in self.notes:
            self.notes.append(note)

    def note_joints(self, names: list[str]) -> None:
        if names:
            self.note(
                f"what the file joins or constrains ({', '.join(dict.fromkeys(names))}) is not read."
                " Parts hold together only where they share nodes."
            )


def joined(arrays: list[np.ndarray], *shape: int) -> np.ndarray:
    """Also of no arrays, which have rows of the given shape."""
    return np.concatenate([np.empty((0, *shape), np.int64), *arrays])


def distinct(members: np.ndarray) -> np.ndarray:
    """Each once, in the order of first mention. Faces are the same if they have the same corners."""
    return members[np.sort(np.unique(face_keys(members), return_index=True)[1])]


def face_keys(members: np.ndarray) -> np.ndarray:
    """One comparable value for each face. Nodes and elements are their own keys."""
    if members.ndim == 1:
        return members
    return np.ascontiguousarray(np.sort(members, axis=1), np.int64).view("V32").ravel()


def place_in(pieces: Sequence[tuple[int, Callable[[int], str]]]) -> Callable[[int], str]:
    """The place of a row among pieces laid end to end, each given by its length and its own places."""

    def place(row: int) -> str:
        firsts = np.cumsum([0] + [length for length, _ in pieces])
        index = int(np.searchsorted(firsts, row, "right")) - 1
        return pieces[index][1](row - firsts[index])

    return place
