"""The tables that watch the body, and add what they see to the history."""

from ..schema.table import Table
from ..schema.values import ColumnName, Patches, Point, Regions


class Probe(Table):
    """A point of the reference body whose motion and pressure go into the history."""

    _place = "probe"
    _decides_motion = True

    name: ColumnName
    at: Point


class Peak(Table):
    """The least and the greatest value of a field at the quadrature points, in the history."""

    _place = "peak"
    _decides_motion = True

    name: ColumnName
    field: str
    patches: Patches | None = None
    regions: Regions | None = None
