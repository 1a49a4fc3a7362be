"""The [geometry] and [mesh] tables."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, StrictBool, StrictStr

from ..expressions.messages import Mistake
from ..schema.table import Table
from ..schema.values import NonNegative, Positive, integer, number, option, path, several

MAX_PRESSURE_DEGREE = 4
MAX_VELOCITY_DEGREE = 6
MAX_QUADRATURE = 9
PER_MATERIAL, CONTINUOUS = "per-material", "continuous"
PLANE_STRAIN, AXISYMMETRIC = "plane-strain", "axisymmetric"  # as in mesh/section.py, which loads SciPy

Corner = tuple[float, float, float]
PlaneCorner = tuple[float, float]
Parts = tuple[int, ...]  # along a patch's three directions, or a rectangle's two


class Cylinder(Table):
    radius: Positive
    length: Positive


class _Hollow(Table):
    inner_radius: NonNegative
    outer_radius: Positive

    def _check(self) -> None:
        if self.inner_radius >= self.outer_radius:
            reason = f"must be less than outer_radius ({self.outer_radius:g}), not {self.inner_radius:g}."
            raise Mistake(reason, "inner_radius")


class Tube(_Hollow):
    length: Positive
    angle: Positive = 360.0

    def _check(self) -> None:
        super()._check()
        if self.angle > 360:
            raise Mistake(f"is in degrees, and must be at most 360, not {self.angle:g}.", "angle")


class Sphere(_Hollow):
    octant: StrictBool = False


class Ventricle(_Hollow):
    inner_radius: Positive
    inner_length: Positive
    outer_length: Positive
    base: Annotated[float, BeforeValidator(number)] = 0.0

    def _check(self) -> None:
        super()._check()
        if self.inner_length >= self.outer_length:
            reason = f"must be less than outer_length ({self.outer_length:g}), not {self.inner_length:g}."
            raise Mistake(reason, "inner_length")
        if abs(self.base) >= self.inner_length:
            reason = f"must cut the cavity, which ends at Z = ±{self.inner_length:g}. It is {self.base:g}."
            raise Mistake(reason, "base")


def _propeller(value: object) -> bool | str | None:
    if isinstance(value, bool):
        return value or None
    return True if value == {} else option("coarse", "fine")(value)


class Geometry(Table):
    """The body: a box, files of NURBS or of cells, or a generated shape. It is a solid or a section."""

    _place = "geometry"

    box: Annotated[tuple[Corner, Corner], BeforeValidator(several(several(number, 3), 2))] | None = None
    rectangle: (
        Annotated[tuple[PlaneCorner, PlaneCorner], BeforeValidator(several(several(number, 2), 2))] | None
    ) = None
    files: Annotated[tuple[Path, ...], BeforeValidator(several(path))] | None = None
    cylinder: Cylinder | None = None
    tube: Tube | None = None
    sphere: Sphere | None = None
    ventricle: Ventricle | None = None
    propeller: Annotated[bool | str | None, BeforeValidator(_propeller)] = None
    scale: Positive | None = None
    labels: StrictStr | None = None
    section: Annotated[str, BeforeValidator(option(PLANE_STRAIN, AXISYMMETRIC))] | None = None
    thickness: Positive | None = None
    twist: StrictBool = False

    def _check(self) -> None:
        shape = self._exactly_one(
            "box", "files", "cylinder", "tube", "sphere", "ventricle", "propeller", "rectangle"
        )
        if corners := self.box or self.rectangle:
            for axis, low, high in zip("XYZ", *corners, strict=False):
                if low >= high:
                    raise Mistake(
                        f"is {'flat' if low == high else 'inside out'}: {axis} is {low:g} to {high:g}. "
                        "Give the lower corner, then the upper one.",
                        shape,
                    )
        self._check_section(shape)

    def _check_section(self, shape: str) -> None:
        if not self.section:
            for key in ("rectangle", "thickness", "twist"):
                if getattr(self, key):
                    kinds = f'"{PLANE_STRAIN}"' + f' or "{AXISYMMETRIC}"' * (key != "thickness")
                    raise Mistake(f"is for a section. Add section = {kinds}, or remove the key.", key)
        elif shape not in ("rectangle", "files"):
            reason = (
                f"is for a plane body, and a {shape} is a solid. Give a rectangle, or files of plane cells."
            )
            raise Mistake(reason, "section")
        elif self.section == AXISYMMETRIC and self.thickness:
            reason = "is for plane strain. An axisymmetric section stands for the whole ring. Remove the key."
            raise Mistake(reason, "thickness")
        elif self.section == AXISYMMETRIC and self.rectangle and self.rectangle[0][0] < 0:
            raise Mistake(
                f"has a negative radius, X = {self.rectangle[0][0]:g}. In an axisymmetric section the axis "
                "is Y, and X is the radius. Give only the half with X ≥ 0.",
                "rectangle",
            )


def _subdivisions(value: Any) -> Any:
    parts = integer(1, 100_000)
    if not isinstance(value, list):
        return parts(value)
    three = several(parts, 3)
    if any(isinstance(item, list) for item in value):
        return several(three)(value)
    return several(parts)(value) if len(value) == 2 else three(value)


class MeshOptions(Table):
    """The spaces and the elements. `prepare` fills in a `degree`, `quadrature` or `pressure` that is None."""

    _place = "mesh"

    degree: Annotated[int, BeforeValidator(integer(1, MAX_PRESSURE_DEGREE))] | None = None
    elevation: Annotated[int, BeforeValidator(integer(1, 3))] = 1
    smoothness: Annotated[int, BeforeValidator(integer(0, 2))] = 0
    subdivisions: Annotated[int | Parts | tuple[Parts, ...], BeforeValidator(_subdivisions)] = 1
    quadrature: Annotated[int, BeforeValidator(integer(1, MAX_QUADRATURE))] | None = None
    pressure: Annotated[str, BeforeValidator(option(PER_MATERIAL, CONTINUOUS))] | None = None
    size: Positive | None = None

    def _check(self) -> None:
        velocity_degree = (self.degree or 1) + self.elevation
        if velocity_degree > MAX_VELOCITY_DEGREE:
            reason = (
                f"degree + elevation is {velocity_degree}. Lower one: the limit is {MAX_VELOCITY_DEGREE}."
            )
            raise Mistake(reason, "elevation")
        if self.smoothness >= self.elevation:
            reason = f"must be below the elevation ({self.elevation}) for a stable pressure. Lower it."
            raise Mistake(reason, "smoothness")
        if self.quadrature is not None and self.quadrature <= velocity_degree:
            raise Mistake(
                f"{self.quadrature} points cannot integrate a velocity of degree {velocity_degree}. "
                f"Use {velocity_degree + 1} to {MAX_QUADRATURE}, or leave the key out.",
                "quadrature",
            )
