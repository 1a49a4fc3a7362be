"""The body's skin through time, with one field on it: all that a picture needs of a result."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..expressions.messages import shown
from ..mesh.section import AXISYMMETRIC
from . import camera
from .cut import Cut, clipped, crossed, cut_edges, cut_face
from .drawn_field import DrawnField, turned
from .folder import Folder
from .frames import Grid
from .obstacles import read_obstacles
from .regions import in_regions
from .result import saved_times
from .ring import Ring, is_on_axis, turns_about_y
from .skin import is_section, skin_of

_MOST_FRAMES = 300
_OF_THE_DEFORMED_BODY = ("velocity", "fibre", "cauchy_stress")
_EDGE_ON = 0.02  # the sine of an angle of view under which a section is only a line


@dataclass(frozen=True)
class Look:
    """What the user may choose about a picture. `limits` are the ends of the colour scale."""

    field: str | None = None
    magnify: float = 1.0
    limits: tuple[float, float] | None = None
    fibres: bool = False
    view: str | None = None
    cut: str | None = None
    regions: tuple[str, ...] = ()
    revolve: float | None = None  # degrees

    def __post_init__(self) -> None:
        if not 0 <= self.magnify < math.inf:
            raise InputError(f"--magnify must be a number from 0 up, not {self.magnify}.")
        if self.limits and not -math.inf < self.limits[0] < self.limits[1] < math.inf:
            raise InputError("--range needs a lower number, and then a higher one.")
        if self.revolve is not None and not 0 < self.revolve <= 360:
            raise InputError(f"--revolve is an angle above 0 and up to 360 degrees, not {self.revolve:g}.")


class Surface:
    """`faces`, `edges` (the elements' outlines) and `rim` (of a flat section or a cut face)
     index the points of `at`.

    `towards` points at the viewer. It is None where the body's shape is to decide that.
    """

    def __init__(self, folder: Path, look: Look) -> None:
        self.look = look
        self.times = saved_times(folder)
        self._file = Folder(folder).frames
        saved = self._file.field_names()
        self.field = DrawnField.choose(folder, look.field, saved)
        self.is_deformed = "displacement" in saved
        if look.fibres and "fibre" not in saved:
            raise InputError(
                f"{folder}: the frames hold no fibres. Give a material a fibre, keep it in output.fields, "
                "and run again, or leave out --fibres."
            )

        grid = self._file.grid()
        self.record = Folder(folder).read_record()
        kind = self.record.get("section", {}).get("kind")
        self.is_section = is_section(grid)
        self.has_axis = kind == AXISYMMETRIC
        self.is_flat = self.is_section and not look.revolve
        if look.revolve and not self.has_axis:
            body = f"a {kind} section" if kind else "a solid"
            body = "a section whose run.json is lost" if self.is_section and not kind else body
            raise InputError(f"--revolve is for an axisymmetric section, and {folder} holds {body}.")
        self.towards, self.cut = self._direction_and_cut()
        if look.regions:
            grid = _part_of(grid, in_regions(folder, grid, look.regions))

        skin = skin_of(grid)
        ring = Ring(skin, grid.points, look.revolve) if look.revolve else None
        points = ring.points if ring else grid.points
        skin = ring.skin() if ring else skin
        if self.cut:
            self.cut.require_meeting(skin.weights @ points)
            heights = self.cut.heights(points)
            skin = clipped(skin, heights)
        self.rim = skin.rim() if self.is_flat else np.zeros((0, 2), int)
        if self.cut and not self.is_flat:
            self.rim = cut_edges(skin, points, heights)
            cells = ring.crossed_cells(heights) if ring else _part_of(grid, crossed(grid.cells, heights))
            if len(cells.cells):  # A cut may pass between two pieces of the body.
                skin = skin.followed_by(cut_face(cells, heights, self.cut.normal))
        self.faces = skin.faces
        self.edges = skin.outlines()
        self._reference = skin.weights @ points
        self._is_on_axis = self.has_axis & is_on_axis(self._reference)
        if self.is_flat:  # The axis is no surface.
            self.rim = self.rim[~self._is_on_axis[self.rim].all(axis=1)]
        used = np.unique(skin.weights.indices)
        self._weights = skin.weights[:, used]
        self._sources = used  # the points of the frames that the skin needs
        self._turns: np.ndarray | None = None
        if ring:
            self._sources, self._turns = ring.sources(used)
        self.obstacles = read_obstacles(folder)

    def spread(self, last: int) -> list[int]:
        """The frames up to `last`, thinned out evenly if there are very many."""
        return [*range(0, last, 1 + last // _MOST_FRAMES), last]

    def at(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The points and the field's values in one frame."""
        points = self._moved(index, self.look.magnify)
        if (
            self.is_flat
        ):  # Twist takes a point out of the plane. It is brought back round the axis, or along Z.
            x = np.hypot(points[:, 0], points[:, 2]) if self.has_axis else points[:, 0]
            points = np.column_stack([x, points[:, 1], np.zeros(len(x))])
        return points, self.field.scalars(self._values(index, self.field.name))

    def fibres_at(self, index: int) -> np.ndarray:
        return self._values(index, "fibre") * [1, 1, not self.is_flat]

    def _moved(self, index: int, magnify: float) -> np.ndarray:
        if not self.is_deformed:
            return self._reference
        return self._reference + magnify * self._on_skin(index, "displacement")

    def _values(self, index: int, name: str) -> np.ndarray:
        """On a flat ring they turn back with their points, so that x stays the radial direction."""
        values = self._on_skin(index, name)
        if not (self.is_flat and self.has_axis and name in _OF_THE_DEFORMED_BODY):
            return values
        x, _, z = self._moved(index, 1).T
        return turned(name, values, turns_about_y(np.where(self._is_on_axis, 0, np.arctan2(z, x))))

    def _on_skin(self, index: int, name: str) -> np.ndarray:
        values = self._file.frame(index, [name]).fields[name][self._sources]
        return self._weights @ (values if self._turns is None else turned(name, values, self._turns))

    def _direction_and_cut(self) -> tuple[np.ndarray | None, Cut | None]:
        look = self.look
        cut = None if look.cut is None else Cut.parse(look.cut)
        if look.view is not None:
            towards = camera.parse_view(look.view)
            if self.is_flat and abs(towards[2]) < _EDGE_ON:
                mend = "Leave --view out" + ", or add --revolve" * self.has_axis
                raise InputError(f"--view {shown(look.view)} sees the section edge on, as a line. {mend}.")
        elif self.is_flat:
            towards = camera.Z
        elif cut:
            usual = camera.INTO_RING if look.revolve else camera.OBLIQUE
            towards = camera.onto_face(usual, cut.facing(usual).normal)
        else:
            return camera.INTO_RING if look.revolve else None, None
        return towards, cut.facing(towards) if cut else None


def _part_of(grid: Grid, cells: np.ndarray) -> Grid:
    return Grid(grid.points, grid.cells[cells], {name: values[cells] for name, values in grid.labels.items()})
