"""The tables that watch the body, and add what they see to the history."""

from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from ..expressions.messages import Mistake
from ..schema.table import Table
from ..schema.values import ColumnName, Patches, Point, Regions, option, several
from .settings import COMPONENTS, CONTACT_FIELDS, VOLUME_FIELDS


class Scalar(NamedTuple):
    """A field of one value, or one component of another."""

    field: str
    component: int


def _scalars_of(name: str) -> list[str]:
    return [f"{name}_{part}" for part in COMPONENTS[name]] if name in COMPONENTS else [name]


SCALARS = {name: Scalar(field, k) for field in VOLUME_FIELDS for k, name in enumerate(_scalars_of(field))}
# What every probe records, by the endings of its columns.
PROBE_COLUMNS = {
    **{f"u{axis}": f"displacement_{axis}" for axis in "xyz"},
    **{f"v{axis}": f"velocity_{axis}" for axis in "xyz"},
    "p": "pressure",
}


def _field_or_component(value: object) -> str:
    if value in CONTACT_FIELDS:
        owner, column = ("load", "wetted") if value == "wetted" else ("contact", "peak")
        raise Mistake(
            f"'{value}' is not a field in the volume. A named {owner} has the column NAME_{column}."
        )
    return str(option(*VOLUME_FIELDS, *(name for name in SCALARS if name not in VOLUME_FIELDS))(value))


def _scalar(value: object) -> str:
    name = _field_or_component(value)
    if name not in SCALARS:
        raise Mistake(f"'{name}' has several values. Name one of them: {', '.join(_scalars_of(name))}.")
    return name


class Probe(Table):
    """A point of the reference body whose motion, pressure and any further `fields` go into the history."""

    _place = "probe"
    _decides_motion = True

    name: ColumnName
    at: Point
    fields: Annotated[tuple[str, ...], BeforeValidator(several(_field_or_component, least=0))] | None = None

    @property
    def _scalars(self) -> list[str]:
        """Its `fields`, component by component."""
        return list(dict.fromkeys(scalar for name in self.fields or () for scalar in _scalars_of(name)))

    @property
    def _column_names(self) -> list[str]:
        return [f"{self.name}_{ending}" for ending in (*PROBE_COLUMNS, *self._scalars)]


class Peak(Table):
    """The least and the greatest value of a field or a component at the quadrature points, in the history."""

    _place = "peak"
    _decides_motion = True

    name: ColumnName
    field: Annotated[str, BeforeValidator(_scalar)]
    patches: Patches | None = None
    regions: Regions | None = None

    @property
    def _column_names(self) -> list[str]:
        return [f"{self.name}_min", f"{self.name}_max"]
