"""What a section asks of its files: plane cells in an X-Y plane and, for a ring, no negative radius."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ..section import AXISYMMETRIC, PLANE_STRAIN, Section
from .contents import MeshContents
from .files import Files, describe_point

_ROUNDING = 1e-6  # of the body's size: files often carry only 7 digits
_OF_A_CELL = 1e-3  # of a cell's width: a node that is further from the axis leaves a hole, however small


def check_kind(contents: Sequence[MeshContents], section: Section | None) -> list[str]:
    """Refuses files that do not suit the section, or the lack of one. Returns notes."""
    for file in contents:
        if file.dimension == 2 and not section:
            raise InputError(
                f"{file.source}: is a plane mesh, and [geometry] has no section. {_section_to_add(file)}"
            )
        if file.dimension == 3 and section:
            raise InputError(
                f"{file.source}: holds solid cells, and geometry.section is for a plane mesh. "
                "Remove that key, or mesh the section with triangles or quadrilaterals."
            )
        if section and file.section_hint not in (None, section.kind):
            raise InputError(
                f"{file.source}: its element types are {file.section_hint}, but geometry.section is "
                f'"{section.kind}". Change the key, or the types in the file.'
            )
    return [
        f"{file.source}: its element types have twist, but the motion round the axis is held at 0. "
        "To free it, set geometry.twist = true."
        for file in contents
        if section and file.twist_hint and not section.has_twist
    ]


def _section_to_add(file: MeshContents) -> str:
    if file.section_hint:
        twist = " and twist = true" if file.twist_hint else ""
        return f'Its element types are {file.section_hint}, so add section = "{file.section_hint}"{twist}.'
    return (
        f'Add section = "{AXISYMMETRIC}" for a ring about the Y axis, or section = "{PLANE_STRAIN}" for a '
        "long part. If it is meant as a solid, mesh the volume and export it again."
    )


def lay_in_plane(files: Files, section: Section) -> None:
    """Puts the files' points at Z = 0, and those within rounding of a ring's axis on it."""
    used = np.unique(np.concatenate([group.nodes.ravel() for group in files.cells]))
    points = files.points[used]
    if not np.isfinite(points).all():
        return  # Making the cells quadratic refuses this, and names the cell.
    extent = np.ptp(points, axis=0)
    rounding = _ROUNDING * max(np.linalg.norm(extent), np.abs(points[:, 2]).max())
    if extent[2] > rounding:
        cell = _cell_with(files, used[np.abs(points[:, 2]).argmax()])
        raise InputError(
            f"{files.source(cell)}: a section must lie in an X-Y plane, but Z runs from "
            f"{points[:, 2].min():.6g} to {points[:, 2].max():.6g}. Turn the mesh into the plane Z = 0"
            + (", with the axis along Y." if section.is_axisymmetric else ".")
        )
    if abs(points[0, 2]) > rounding:
        files.notes.append(f"The mesh lies at Z = {points[0, 2]:.6g}, and is moved to Z = 0.")
    files.points[:, 2] = 0
    if not section.is_axisymmetric:
        return
    for group in files.cells:
        put_on_axis(files.points, group.nodes, _ROUNDING * float(np.linalg.norm(extent)))
    innermost = used[files.points[used, 0].argmin()]
    if files.points[innermost, 0] < 0:
        raise files.error(
            _cell_with(files, innermost),
            f"has a negative radius, at {describe_point(files.points[innermost])}. In an axisymmetric "
            "section the axis is Y, and X is the radius. Mesh only the half with X ≥ 0.",
        )


def put_on_axis(points: np.ndarray, cells: np.ndarray, rounding: float) -> None:
    """For the nodes of `cells` (cell, node) that miss it by rounding alone."""
    radii = points[cells, 0]
    reach = np.minimum(rounding, _OF_A_CELL * np.ptp(radii, axis=1, keepdims=True))
    points[cells[np.abs(radii) <= reach], 0] = 0


def _cell_with(files: Files, point: int) -> int:
    return int(np.concatenate([(group.nodes == point).any(axis=1) for group in files.cells]).argmax())
