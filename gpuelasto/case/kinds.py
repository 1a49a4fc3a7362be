"""The keys that only NURBS take, and those that only meshes of cells take."""

from collections.abc import Iterator
from typing import Any

from ..expressions.messages import Mistake, shown
from ..schema.table import Table
from ..schema.values import integer
from .case import Case
from .conditions import OnSurface


def for_cells(case: Case) -> Case:
    mesh, fixed = case.mesh, "Cells have a quadratic velocity and a linear pressure. Remove the key."
    for key, is_given, mend in (
        ("mesh.degree", mesh.degree not in (None, 1), fixed),
        ("mesh.smoothness", mesh.smoothness != 0, fixed),
        ("mesh.elevation", mesh.elevation != 1, fixed),
        ("mesh.subdivisions", not isinstance(mesh.subdivisions, int), "Give one whole number."),
        *((f"{key}.patches", each.patches, "Use regions.") for key, each in _in_volumes(case)),
    ):
        if is_given:
            raise case.error(key, f"as given, it is for NURBS, and this is a mesh of cells. {mend}")
    return case


def for_nurbs(case: Case) -> Case:
    """NURBS number their boundaries, so any text under `boundary` is an expression, which this works out."""
    for key, value, mend in (
        ("geometry.labels", case.geometry.labels, "Remove it."),
        ("mesh.size", case.mesh.size, "Use mesh.subdivisions."),
        *((f"{key}.regions", each.regions, "Use patches.") for key, each in _in_volumes(case)),
    ):
        if value is not None:
            raise case.error(key, f"is for meshes of cells, and this body is made of NURBS. {mend}")
    numbers = {
        f"{key}.{place}": _boundary_number(case, f"{key}.{place}", name)
        for key, surface in case._entries(OnSurface)
        for place, name in surface._boundaries.items()
        if isinstance(name, str)
    }
    return case.updated(numbers) if numbers else case


def _boundary_number(case: Case, key: str, text: str) -> int:
    try:
        with case._scope.entered():
            return int(integer(0)(text))
    except Mistake as mistake:
        reason = f"the boundaries of NURBS have numbers, and {shown(text)} is none: {mistake.reason}"
        raise case.error(key, reason) from None


def _in_volumes(case: Case) -> Iterator[tuple[str, Any]]:
    """The entries that may be given patches or regions."""
    return ((key, entry) for key, entry in case._entries(Table) if "regions" in type(entry).model_fields)
