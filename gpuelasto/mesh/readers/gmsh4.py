"""The entities, nodes and elements of Gmsh's format 4.1, which come in blocks, one for each entity."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .gmsh_elements import NODE_COUNTS, Elements, Nodes, dimension_of, refused_type
from .gmsh_sections import AGAIN, Numbers


@dataclass(eq=False)
class Entities:
    """Points, curves, surfaces and volumes, by dimension and tag."""

    groups: dict[tuple[int, int], set[int]] = field(default_factory=dict)
    ghosts: set[int] = field(default_factory=set)  # the tags of those that repeat another partition's cells
    partition_count: int = 0
    partitions: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    dimension: int = 0  # the highest, which is that of the ghosts

    def read(self, numbers: Numbers) -> None:
        is_partitioned = numbers.section.name == "PartitionedEntities"
        if is_partitioned:
            self.partition_count = numbers.one("size")
            self.ghosts.update(numbers.table(numbers.one("size"), ("int", 2))[0][:, 0].tolist())
        for dimension, count in enumerate(numbers.several("size", 4)):
            for _ in range(count):
                self.dimension = max(self.dimension, dimension)
                tag = numbers.one("int")
                parent = (dimension, tag)
                if is_partitioned:
                    parent = (numbers.one("int"), numbers.one("int"))
                    self.partitions[dimension, tag] = numbers.several("int", numbers.one("size"))
                numbers.table(1, ("real", 6 if dimension else 3))
                groups = {abs(group) for group in numbers.several("int", numbers.one("size"))}
                if dimension:
                    numbers.several("int", numbers.one("size"))
                # The cut between two partitions lists the groups of the body that it runs through.
                is_cut = parent[0] != dimension
                self.groups[dimension, tag] = set() if is_cut else groups | self.groups.get(parent, set())
        numbers.finish()


def read_nodes(numbers: Numbers) -> list[Nodes]:
    block_count, total, _, _ = numbers.several("size", 4)
    blocks = []
    for _ in range(block_count):
        dimension, _, is_parametric = numbers.several("int", 3)
        if dimension not in range(4) or is_parametric not in range(2):
            raise numbers.wrong_count(numbers.position - 1, "has no block of nodes here")
        count = numbers.one("size")
        place = _places(numbers, numbers.width("size"))
        (tags,) = numbers.table(count, ("size", 1))
        (points,) = numbers.table(count, ("real", 3 + dimension * is_parametric))
        blocks.append(Nodes(tags.ravel(), points[:, :3], place))
    numbers.finish()
    numbers.check_count(total, sum(len(block.numbers) for block in blocks))
    return blocks


def read_elements(numbers: Numbers, entities: Entities) -> tuple[list[Elements], set[int]]:
    """Also the partitions that have cells of the body."""
    block_count, total, _, _ = numbers.several("size", 4)
    blocks, found = [], 0
    partitions: set[int] = set()
    for _ in range(block_count):
        start = numbers.position
        dimension, tag, kind = numbers.several("int", 3)
        if kind not in NODE_COUNTS and dimension in range(4):
            raise refused_type(numbers.place(start), kind)
        if kind not in NODE_COUNTS or dimension != dimension_of(kind):
            raise numbers.wrong_count(start, "has no block of elements here")
        count = numbers.one("size")
        place = _places(numbers, numbers.width("size") * (1 + NODE_COUNTS[kind]))
        tags, nodes = numbers.table(count, ("size", 1), ("size", NODE_COUNTS[kind]))
        found += count
        is_body = dimension == entities.dimension
        if not count or (is_body and tag in entities.ghosts):
            continue
        if (dimension, tag) not in entities.groups and any(entities.groups.values()):
            raise numbers.error(start, f"$Entities has no entity {tag} of dimension {dimension}. {AGAIN}")
        groups = dict.fromkeys(entities.groups.get((dimension, tag), ()), np.arange(count))
        blocks.append(Elements(kind, tags.ravel(), nodes, place, groups))
        partitions.update(entities.partitions.get((dimension, tag), ()) if is_body else ())
    numbers.finish()
    numbers.check_count(total, found)
    return blocks, partitions


def _places(numbers: Numbers, stride: int) -> Callable[[int], str]:
    start = numbers.position
    return lambda row: numbers.place(start + row * stride)
