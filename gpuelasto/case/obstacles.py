"""The [[contact]] table."""

from typing import Annotated

from pydantic import BeforeValidator, StrictBool

from ..expressions.expression import Expression
from ..expressions.messages import Mistake
from ..schema.values import ColumnName, NonNegative, Positive, Vector, components, formula
from .conditions import SURFACE_KEYS, OnSurface
from .obstacle import Obstacle, Placing
from .profile import Profile
from .simple_shapes import Cylinder, Plane, Sphere
from .solid import Solid

SHAPES = ("plane", "sphere", "cylinder", "profile", "solid")


class Contact(OnSurface):
    """A rigid obstacle that a surface, by default the whole boundary, cannot pass. It may move.

    A plane's normal points at the body, and `inside` keeps the body within any other shape.
    With `interference`, an overlap at the start is worked off over its first stage.
    With `rigid`, that rigid part carries it.
    With a name, the force on the body and the least gap are recorded.
    """

    _place = "contact"
    _columns = "force"

    plane: Plane | None = None
    sphere: Sphere | None = None
    cylinder: Cylinder | None = None
    profile: Profile | None = None
    solid: Solid | None = None
    inside: StrictBool = False
    displacement: Annotated[Vector, BeforeValidator(components(formula("t")))] | None = None
    rigid: ColumnName | None = None
    interference: StrictBool = False
    friction: NonNegative = 0.0
    stiffness: Positive | None = None
    name: ColumnName | None = None

    @property
    def _has_surface(self) -> bool:
        return any(getattr(self, key) is not None for key in SURFACE_KEYS)

    def _check(self) -> None:
        if self._exactly_one(*SHAPES) == "plane" and self.inside:
            raise Mistake("is for a sphere or a cylinder. A plane's normal points at the body.", "inside")
        if self.rigid and self.displacement:
            raise Mistake(
                f"cannot be given, as '{self.rigid}' carries the obstacle. Move that [[rigid]].",
                "displacement",
            )
        if self._has_surface:
            self._exactly_one(*SURFACE_KEYS)

    def _obstacle(self, displacement: tuple[Expression, ...], section: str | None) -> Obstacle:
        shape = self._exactly_one(*SHAPES)
        try:
            return getattr(self, shape)._obstacle(
                Placing(-1.0 if self.inside else 1.0, displacement, section)
            )
        except Mistake as mistake:
            raise Mistake(mistake.reason, shape, *mistake.key) from None
