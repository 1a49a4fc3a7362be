"""A case bound to its mesh: all that the engine needs, with every check done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np

from ..expressions.expression import Expression
from .case import Case
from .obstacle import Obstacle
from .settings import Scheme, Solver
from .span import Span
from .stages import StagePlan

if TYPE_CHECKING:
    from ..mesh import Faces, Mesh, Rule
    from ..mesh.shapes import Shape
    from .cavities import Enclosure
    from .fibres import DirectionField

# From a motion's new formula and its earlier one, the formula that leads from the earlier to the new.
Ease = Callable[[Expression, Expression], Expression]


@dataclass(frozen=True, eq=False)
class Condition:
    """What acts on the body in some stages. `key` is its place in the case, such as load[0]."""

    key: str
    stages: tuple[int, ...]

    def eased(self, earlier: Self, ease: Ease) -> Self:
        """With any motion that it prescribes eased in from that of its `earlier` parameters."""
        return self


Kind = TypeVar("Kind", bound=Condition)


@dataclass(frozen=True, eq=False)
class BoundMaterial:
    regions: tuple[int, ...]
    directions: tuple[DirectionField, ...]  # As in `Material.directions`.
    active_stress: Expression | None


@dataclass(frozen=True, eq=False)
class BoundConstraint(Condition):
    """On a surface, or else at a `point`, and then `faces` is empty."""

    name: str | None
    faces: Faces
    components: tuple[Expression | None, ...]  # None where the component is free.
    normal: Expression | None = None  # Along the outward reference normal. No component is given beside it.
    point: tuple[int, np.ndarray] | None = None  # The element, and the point's parameters.
    holds: bool = False  # Whether its values count from where its first stage finds the body.

    def eased(self, earlier: Self, ease: Ease) -> Self:
        pairs = zip((*self.components, self.normal), (*earlier.components, earlier.normal), strict=True)
        *components, normal = (now and before and ease(now, before) for now, before in pairs)
        return replace(self, components=tuple(components), normal=normal)


@dataclass(frozen=True, eq=False)
class BoundRigid(Condition):
    """Its six motions are the translations along X, Y and Z, and then the turns about them."""

    name: str
    at: np.ndarray
    faces: Faces  # that are bonded to it, if any
    nodes: np.ndarray  # theirs
    mass: float
    inertia: np.ndarray  # (3, 3), about `at`
    motions: tuple[Expression | None, ...]  # None where it is free
    loads: tuple[Expression, ...]
    # (stage, motion) for the free motions that are held by a constraint which meets its surface
    guided: frozenset[tuple[int, int]] = frozenset()

    def held_in(self, stage: int) -> np.ndarray:
        """By motion. In a stage in which it does not act it stands still."""
        is_held = [motion is not None or (stage, k) in self.guided for k, motion in enumerate(self.motions)]
        return np.array(is_held) | (stage not in self.stages)

    def eased(self, earlier: Self, ease: Ease) -> Self:
        pairs = zip(self.motions, earlier.motions, strict=True)
        return replace(self, motions=tuple(now and before and ease(now, before) for now, before in pairs))


@dataclass(frozen=True, eq=False)
class BoundSupport(Condition):
    """`stiffness` and `damping` are per reference area, and depend on X, Y and Z only."""

    name: str | None
    faces: Faces
    stiffness: Expression
    damping: Expression
    is_normal: bool


@dataclass(frozen=True, eq=False)
class BoundContact(Condition):
    name: str | None
    faces: Faces
    obstacle: Obstacle
    friction: float
    stiffness: float | None
    interference: bool = False
    rigid: str | None = None  # the name of the part that carries it

    @property
    def described(self) -> str:
        return f"the {self.obstacle.shape}" + f" '{self.name}'" * bool(self.name)

    def eased(self, earlier: Self, ease: Ease) -> Self:
        # The displacement counts from the centre, which may have changed too.
        shifts = (earlier.obstacle.centre - self.obstacle.centre).tolist()
        parts = zip(self.obstacle.displacement, earlier.obstacle.displacement, shifts, strict=True)
        displacement = tuple(ease(now, before + shift) for now, before, shift in parts)
        return replace(self, obstacle=replace(self.obstacle, displacement=displacement))


@dataclass(frozen=True, eq=False)
class SurfaceLoad(Condition):
    faces: Faces
    traction: tuple[Expression, ...] | None
    pressure: Expression | None
    name: str | None = None
    wetted_from: tuple[float, float, float] | None = None  # Where its fluid starts, if that has to creep.
    dry_at: tuple[float, float, float] | None = None


@dataclass(frozen=True, eq=False)
class Cavity(Condition):
    """Of a pressure load with a name, or of a load whose volume `ratio` is a given function of t."""

    name: str | None
    faces: Faces
    enclosure: Enclosure
    volume: float  # at rest
    ratio: Expression | None

    def eased(self, earlier: Self, ease: Ease) -> Self:
        return replace(self, ratio=self.ratio and earlier.ratio and ease(self.ratio, earlier.ratio))


@dataclass(frozen=True, eq=False)
class BodyForce(Condition):
    regions: tuple[int, ...]
    force: tuple[Expression, ...]
    is_everywhere: bool  # It names no regions, and so also acts on rigid parts.


@dataclass(frozen=True, eq=False)
class LocatedProbe:
    name: str
    element: int
    xi: np.ndarray  # The parameters that `Mesh.locate` gave.


@dataclass(frozen=True, eq=False)
class Problem:
    """One stage of a case, with the conditions that act in it. `in_stage` gives the others.

    `case` has its defaults resolved. The initial fields depend on X, Y and Z only.
    """

    case: Case
    stage: StagePlan
    mesh: Mesh
    quadrature: int
    region_material: np.ndarray
    materials: tuple[BoundMaterial, ...]
    constraints: tuple[BoundConstraint, ...]
    rigid_parts: tuple[BoundRigid, ...]
    supports: tuple[BoundSupport, ...]
    contacts: tuple[BoundContact, ...]
    surface_loads: tuple[SurfaceLoad, ...]
    cavities: tuple[Cavity, ...]
    body_forces: tuple[BodyForce, ...]
    initial_velocity: tuple[Expression, ...] | None
    initial_displacement: tuple[Expression, ...] | None
    probes: tuple[LocatedProbe, ...]
    peak_regions: tuple[tuple[int, ...], ...]  # For each of `case.peak`.
    warnings: tuple[str, ...] = ()  # What is valid, but probably not what was meant.
    former_defaults: tuple[str, ...] = ()  # The names of those kept from the run that this one continues.
    of_all_stages: Problem | None = None  # See `whole`.
    # What binding has found on the mesh, by key. Binding again with other parameters reuses it.
    findings: dict[str, tuple[object, Any]] = field(default_factory=dict)

    @property
    def scheme(self) -> Scheme:
        return self.stage.scheme

    @property
    def solver(self) -> Solver:
        return self.stage.solver

    @property
    def span(self) -> Span:
        return self.stage.span

    @property
    def continues(self) -> bool:
        """Whether it starts from the last state of a stage or a run before it."""
        return self.stage.index > 0 or self.case.initial.state is not None

    @property
    def whole(self) -> Problem:
        """With the conditions of all stages at once: for the history's columns, and not for solving."""
        return self.of_all_stages or self

    @property
    def conditions(self) -> list[Condition]:
        return [each for of_one_kind in self._conditions_by_field().values() for each in of_one_kind]

    @property
    def named(self) -> Problem:
        """With the conditions that the history shows: for each name the one that acts, or else the first."""
        changes: dict[str, Any] = {}
        for field_name, conditions in self.whole._conditions_by_field().items():
            by_name: dict[str, Condition] = {}
            for each in conditions:
                name = getattr(each, "name", None)
                if name and (name not in by_name or self.stage.index in each.stages):
                    by_name[name] = each
            changes[field_name] = tuple(by_name.values())
        return replace(self, **changes)

    @property
    def part_names(self) -> list[str]:
        """Of the rigid parts of all stages. A part's number is its place here."""
        return list(dict.fromkeys(part.name for part in self.whole.rigid_parts))

    def part_named(self, name: str) -> BoundRigid:
        """The entry that acts in this stage, or else the first."""
        return next(part for part in (*self.rigid_parts, *self.whole.rigid_parts) if part.name == name)

    def like(self, other: Kind) -> Kind:
        """Its own version of a condition that was bound with other parameters."""
        return next(
            each for each in self.whole.conditions if type(each) is type(other) and each.key == other.key
        )

    def eased(self, earlier: Problem, ease: Ease) -> Problem:
        """As `Condition.eased`, for those that act in this stage. The others have not moved anything."""
        changes: dict[str, Any] = {
            name: tuple(
                each.eased(earlier.like(each), ease) if self.stage.index in each.stages else each
                for each in conditions
            )
            for name, conditions in self.whole._conditions_by_field().items()
        }
        return replace(self.whole, **changes).in_stage(self.stage.index)

    def in_stage(self, index: int) -> Problem:
        whole = self.whole
        changes: dict[str, Any] = {
            name: tuple(each for each in conditions if index in each.stages)
            for name, conditions in whole._conditions_by_field().items()
        }
        if index > 0:
            changes |= {"initial_velocity": None, "initial_displacement": None}
        return replace(whole, stage=self.case._plans[index], of_all_stages=whole, **changes)

    def stages(self) -> list[Problem]:
        return [self.in_stage(plan.index) for plan in self.case._plans]

    def rule(self, shape: Shape) -> Rule:
        return shape.rule(self.quadrature)

    def _conditions_by_field(self) -> dict[str, tuple[Condition, ...]]:
        lists = {name: value for name, value in vars(self).items() if isinstance(value, tuple)}
        return {name: value for name, value in lists.items() if value and isinstance(value[0], Condition)}
