"""The tables that act on the body: its initial state, constraints, supports and loads."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, StrictBool, model_validator

from ..expressions.messages import Mistake
from ..schema.table import Table, table_reader
from ..schema.values import (
    Boundary,
    ColumnName,
    Count,
    InTime,
    Loading,
    LoadingVector,
    Motion,
    MotionVector,
    NonNegativeField,
    Patches,
    Point,
    Regions,
    column_name,
    condition,
    option,
    path,
    several,
)

SURFACE_KEYS = ("where", "faces", "boundary")
# Those which tie a table to the mesh.
PLACING_KEYS = (*SURFACE_KEYS, "at", "closure", "wetted_from", "dry_at", "patches", "regions")


class Initial(Table):
    """The state at t = 0. `state` is an output folder, whose last checkpoint is taken."""

    _place = "initial"
    _decides_motion = True

    velocity: MotionVector | None = None
    displacement: MotionVector | None = None
    state: Annotated[Path, BeforeValidator(path)] | None = None

    def _check(self) -> None:
        if self.state is not None and self.displacement is not None:
            raise Mistake("conflicts with state, which holds a displacement. Remove one.", "displacement")


class Face(Table):
    patch: Count
    side: Annotated[str, BeforeValidator(option("u0", "u1", "v0", "v1", "w0", "w1"))]


class OnSurface(Table):
    """What acts on the body, in the `stages` that it names or else in all."""

    _decides_motion = True

    where: Annotated[str, BeforeValidator(condition)] | None = None
    faces: Annotated[tuple[Face, ...], BeforeValidator(several(table_reader(Face)))] | None = None
    boundary: Boundary | None = None
    stages: Annotated[tuple[ColumnName, ...], BeforeValidator(several(column_name))] | None = None

    @property
    def _boundaries(self) -> dict[str, int | str]:
        """Each name or number under `boundary`, by its key."""
        if isinstance(self.boundary, tuple):
            return {f"boundary[{index}]": name for index, name in enumerate(self.boundary)}
        return {} if self.boundary is None else {"boundary": self.boundary}


class Constraint(OnSurface):
    """A displacement prescribed on a surface, or `at` one point. With a name, its reaction is recorded.

    `un` is the component along the reference surface's outward normal, so the body slides along it.
    With `hold`, the displacement counts from where the constraint's first stage finds the body.
    """

    _place = "constraint"
    _columns = "force"

    at: Point | None = None
    displacement: MotionVector | None = None
    ux: Motion | None = None
    uy: Motion | None = None
    uz: Motion | None = None
    un: Motion | None = None
    hold: StrictBool = False
    name: ColumnName | None = None

    def _check(self) -> None:
        if self._exactly_one(*SURFACE_KEYS, "at") == "at" and self.un is not None:
            raise Mistake("needs a surface, as a point has no normal. With at, use ux, uy or uz.", "un")
        by_component = (self.ux, self.uy, self.uz) != (None, None, None)
        given = [self.displacement is not None, by_component, self.un is not None].count(True)
        if given > 1 or not (given or self.hold):
            raise Mistake(
                "needs either displacement = [three values], or some of ux, uy and uz, or un. "
                "Give just one of these three."
            )


class Support(OnSurface):
    """Springs and dashpots from a surface to the ground, per reference area.

    Their force on the body is -stiffness u - damping v, or only its part along the reference normal.
    """

    _place = "support"
    _columns = "force"

    stiffness: NonNegativeField = 0.0
    damping: NonNegativeField = 0.0
    direction: Annotated[str, BeforeValidator(option("all", "normal"))] = "all"
    name: ColumnName | None = None

    @model_validator(mode="before")
    @classmethod
    def _needs_a_constant(cls, keys: Any) -> Any:
        # Before the defaults are filled in, because a 0 that is given may be one end of a sweep.
        if "stiffness" not in keys and "damping" not in keys:
            raise Mistake("needs stiffness, damping or both.")
        return keys

    def _check(self) -> None:
        self._exactly_one(*SURFACE_KEYS)


class Load(OnSurface):
    """A dead traction or a follower pressure on a surface, or a force per unit mass on patches or regions.

    With a name, a pressure and the volume of its cavity are recorded. `volume_ratio` prescribes it in place
    of the pressure. An open cavity is closed by a cone from its rim to the point `closure`.

    With `wetted_from`, a pressure is that of a fluid which starts at that point, and acts only as far as it
    can creep between the body and its obstacles. A note tells if it gets to the point `dry_at`.
    """

    _place = "load"

    traction: LoadingVector | None = None
    pressure: Loading | None = None
    body_force: LoadingVector | None = None
    patches: Patches | None = None
    regions: Regions | None = None
    volume_ratio: InTime | None = None
    name: ColumnName | None = None
    closure: Point | None = None
    wetted_from: Point | None = None
    dry_at: Point | None = None

    def _check(self) -> None:
        kind = self._exactly_one("traction", "pressure", "volume_ratio", "body_force")
        for key in ("name", "closure"):
            if getattr(self, key) is not None and kind not in ("pressure", "volume_ratio"):
                raise Mistake("is for the cavity of a pressure or a volume_ratio. Remove it.", key)
        for key in ("wetted_from", "dry_at"):
            if getattr(self, key) is not None and kind != "pressure":
                raise Mistake(f"is for the fluid of a pressure, and this load is a {kind}. Remove it.", key)
        if self.dry_at is not None and self.wetted_from is None:
            raise Mistake("needs wetted_from, the point at which the fluid starts.", "dry_at")
        if self.closure is not None and self.wetted_from is not None:
            raise Mistake("conflicts with wetted_from, whose volume is what the wet part sweeps.", "closure")
        if self.closure is not None and kind == "pressure" and self.name is None:
            raise Mistake(
                "closes a cavity, whose volume only a load with a name reports. Add a name.", "closure"
            )
        if kind == "body_force":
            for key in SURFACE_KEYS:
                if getattr(self, key) is not None:
                    reason = "selects a surface, but a body force acts on volumes. Use patches or regions."
                    raise Mistake(reason, key)
            return
        for key in ("patches", "regions"):
            if getattr(self, key) is not None:
                raise Mistake("is for a body force. Select a surface with where, faces or boundary.", key)
        self._exactly_one(*SURFACE_KEYS)
