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
    if case.geometry.rectangle:
        _check_rectangle(case)
    is_divided_evenly = isinstance(mesh.subdivisions, int) or case.geometry.rectangle
    for key, is_given, mend in (
        ("mesh.degree", mesh.degree not in (None, 1), fixed),
        ("mesh.smoothness", mesh.smoothness != 0, fixed),
        ("mesh.elevation", mesh.elevation != 1, fixed),
        ("mesh.subdivisions", not is_divided_evenly, "Give one whole number."),
        *((f"{key}.patches", each.patches, "Use regions.") for key, each in _in_volumes(case)),
    ):
        if is_given:
            raise case.error(key, f"as given, it is for NURBS, and this is a mesh of cells. {mend}")
    return case


def _check_rectangle(case: Case) -> None:
    parts = case.mesh.subdivisions
    if not isinstance(parts, int) and (len(parts) != 2 or not isinstance(parts[0], int)):
        raise case.error("mesh.subdivisions", "must be [m, n] for a rectangle, or one number for both.")
    if case.geometry.labels is not None:
        raise case.error("geometry.labels", "is for VTU files, and this is a rectangle. Remove it.")
    if case.mesh.size is not None:
        raise case.error("mesh.size", "is for STEP files, and this is a rectangle. Use mesh.subdivisions.")


def for_nurbs(case: Case) -> Case:
    """NURBS number their boundaries, so any text under `boundary` is an expression, which this works out."""
    for key, value, mend in (
        ("geometry.labels", case.geometry.labels, "Remove it."),
        ("geometry.section", case.geometry.section, "Remove it, or give a plane mesh."),
        ("mesh.size", case.mesh.size, "Use mesh.subdivisions."),
        *((f"{key}.regions", each.regions, "Use patches.") for key, each in _in_volumes(case)),
    ):
        if value is not None:
            raise case.error(key, f"is for meshes of cells, and this body is made of NURBS. {mend}")
    parts = case.mesh.subdivisions
    if not isinstance(parts, int) and isinstance(parts[0], int) and len(parts) != 3:
        raise case.error("mesh.subdivisions", f"must have 3 values, not {len(parts)}.")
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
