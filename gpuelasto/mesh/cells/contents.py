"""What a mesh file holds, in one form for every format. Readers make it, and `CellMesh` is built from it."""

from dataclasses import dataclass, field

import numpy as np

# The corners of each kind of cell, by the count of its nodes.
CORNERS = {4: 4, 10: 4, 8: 8, 20: 8, 27: 8, 6: 6, 15: 6, 18: 6}
PLANE_CORNERS = {3: 3, 6: 3, 4: 4, 8: 4, 9: 4}


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one kind, which their count of nodes tells. These are in VTK's order, or mirrored."""

    nodes: np.ndarray  # (cell, node): rows of `points`
    numbers: np.ndarray  # as the file counts them, for messages


@dataclass(frozen=True, eq=False)
class Named:
    """A set. It goes by its `name` and its `aliases`, and by its `number` if the file gives one."""

    name: str
    members: np.ndarray
    number: int | None = None
    aliases: tuple[str, ...] = ()


@dataclass(eq=False)
class MeshContents:
    """Cells are counted through `cells`, one group after the other. Some points may belong to no cell.

    A region's members are cells, and a node set's are points. A surface's are faces (face, 4), each by its
    corner points in any order, with -1 for a triangle's fourth. They may lie inside the body, or on no cell.
    In a plane mesh they are edges: two corner points, and -1 twice. Points are (point, 3) there too.
    """

    source: str  # the file, for messages
    points: np.ndarray
    cells: list[Cells]
    regions: list[Named] = field(default_factory=list)
    surfaces: list[Named] = field(default_factory=list)
    node_sets: list[Named] = field(default_factory=list)
    point_arrays: dict[str, np.ndarray] = field(default_factory=dict)  # (point, component)
    cell_arrays: dict[str, np.ndarray] = field(default_factory=dict)  # (cell, component), NaN where not given
    notes: list[str] = field(default_factory=list)  # what was left out
    dimension: int = 3  # 2 for triangles and quadrilaterals
    point_numbers: np.ndarray | None = None  # as the file counts them; None if no file holds the mesh
    section_hint: str | None = None  # the kind of section that the file's element types stand for
    twist_hint: bool = False  # whether those types have twist
