"""Which boundary faces a constraint, a support or a load selects."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..expressions.messages import shown
from ..mesh import Faces, Mesh, NotInMesh
from .areas import area_of, measure_cut
from .case import Case
from .conditions import Constraint, OnSurface
from .layers import is_rim_of_layer
from .where import Condition, Where

# Uneven, so that a symmetric condition cannot hold at all of them by chance.
_INSIDE = (0.11, 0.48, 0.87)
_TO_THE_EDGES = (0.0, 0.31, 0.66, 1.0)
_FACETING = 0.1  # Of a face's width: how far it may lie from the curved surface that it stands for.
_RIM = 0.01  # Of a face's width: a cut that goes deeper is no rounding of a line of the mesh.
_SLIVER = 1e-3  # Of the area selected: less, along the edges of faces, is taken for rounding.


def select_faces(case: Case, mesh: Mesh, key: str, surface: OnSurface) -> tuple[Faces, list[str]]:
    """The faces, of which there is at least one, and warnings if they are not quite the surface meant."""
    faces, warnings = _faces_meant(case, mesh, key, surface)
    if isinstance(surface, Constraint):
        return faces, warnings
    has_area = ~np.isin(faces.numbers, mesh.axis_faces.numbers)
    if not has_area.any():
        raise case.error(key, "its surface lies on the axis, where a ring has no area. Choose another.")
    return faces[has_area], warnings


def _faces_meant(case: Case, mesh: Mesh, key: str, surface: OnSurface) -> tuple[Faces, list[str]]:
    if surface.where is not None:
        return _faces_where(case, mesh, f"{key}.where", surface.where)
    if surface.faces is not None:
        with selecting(case, f"{key}.faces"):
            return mesh.select_sides([(face.patch, face.side) for face in surface.faces]), []
    parts, warnings = [], []
    for place, name in surface._boundaries.items():
        with selecting(case, f"{key}.{place}"):
            parts.append(mesh.select_boundary(name).numbers)
        if warning := mesh.boundary_warning(name):
            warnings.append(f"{key}.{place}: {warning}")
    numbers = np.concatenate(parts)
    return Faces.numbered(numbers[np.sort(np.unique(numbers, return_index=True)[1])]), warnings


def require_outside(case: Case, mesh: Mesh, key: str, surface: OnSurface) -> None:
    """For a key that needs the outward normal."""
    outer = np.append(mesh.boundary.numbers, mesh.axis_faces.numbers)
    for name in surface._boundaries.values():
        if not np.isin(mesh.select_boundary(name).numbers, outer).all():
            raise case.error(
                key,
                f"needs an outward normal, but the surface {name!r} has faces inside the body. Choose "
                "another, or use a traction or components of the displacement.",
            )


@contextmanager
def selecting(case: Case, key: str) -> Iterator[None]:
    """Names the key in the error of a selection that the mesh refuses."""
    try:
        yield
    except NotInMesh as error:
        raise case.error(key + error.within, str(error)) from None


def _faces_where(case: Case, mesh: Mesh, key: str, text: str) -> tuple[Faces, list[str]]:
    condition = Condition.parse(text, case._scope.names)
    if mesh.section and condition.formula.variables & {"X", "Y", "Z"} == {"Z"}:
        raise case.error(key, f"{shown(text)} tests only Z, which is 0 all over a section. Use X and Y.")
    where = Where(mesh, condition)
    is_selected = _holds_on(mesh, where, mesh.boundary)
    is_facet = _are_facets(mesh, condition, ~is_selected)
    # A second-order face has the middles of its edges on the curved surface too, which leaves no doubt.
    is_curved = is_facet.copy()
    if is_facet.any():
        nodes = mesh.face_points(mesh.boundary[is_facet], (0, 0.5, 1))
        on_edges = nodes if mesh.section else np.delete(nodes, 4, axis=1)
        is_curved[is_facet] = where.holds(on_edges, lenient=False).all(axis=1)
    is_selected |= is_curved
    missed = np.count_nonzero(is_facet & ~is_curved)
    facets = (
        f"It holds at the corners of {missed:,} faces, but not between them: cells only come close to a "
        "curved surface. Use boundary, or an inequality with some room."
    )
    if not is_selected.any():
        # The axis is inside the ring, so a condition takes it only if it can mean nothing else.
        if (is_on_axis := _holds_on(mesh, where, mesh.axis_faces)).any() and not missed:
            return mesh.axis_faces[is_on_axis], []
        mend = facets if missed else f"{mesh.describe_extent()} Change the condition, or refine the mesh."
        raise case.error(
            key, f"{shown(text)} selects nothing: it holds on no whole boundary face of an element. {mend}"
        )
    faces = mesh.boundary[is_selected]
    if missed:
        return faces, [f"{key}: {shown(text)} leaves some faces out. {facets}"]
    cut = measure_cut(mesh, where, mesh.boundary[~is_curved], is_selected[~is_curved])
    if cut is None:
        return faces, []
    area = area_of(mesh, faces)
    left_out = cut.areas.sum()
    astray = cut.taken_in + cut.areas[~is_rim_of_layer(mesh, faces, area, cut)].sum()
    if not astray or (cut.depth <= _RIM and astray < _SLIVER * area):
        return faces, []
    if mesh.is_faceted and cut.depth < _FACETING and "==" not in text:
        # If no corner of another face is well inside, the edge is a curve through nodes that faces cut short.
        others = mesh.face_points(mesh.boundary[~is_selected], (0, 1))
        if Where(mesh, condition.negated()).holds(others, lenient=True).all():
            return faces, []
    # Enough digits to tell the two areas apart.
    digits = int(np.clip(2 - np.log10(max(left_out, cut.taken_in) / area), 3, 10))
    return faces, [
        f"{key}: {shown(text)} cuts through faces of elements, and only whole faces are taken. The area "
        f"selected is {area:.{max(digits, 6)}g}, but the condition holds on about "
        f"{area + left_out - cut.taken_in:.{digits}g}. Move its edge onto a line of the mesh, or change "
        "mesh.subdivisions so that one lies there; along a curved edge, refine the mesh."
    ]


def _holds_on(mesh: Mesh, where: Where, faces: Faces) -> np.ndarray:
    """The condition must hold inside a face, and may just fail on its edges.

    So X > 0 takes the faces that end at X = 0, but not those that lie in that plane.
    """
    holds = np.ones(len(faces), bool)
    for local, lenient in ((_INSIDE, False), (_TO_THE_EDGES, True)):
        if holds.any():
            points = mesh.face_points(faces[holds], local)
            holds[holds.copy()] = where.holds(points, lenient).all(axis=1)
    return holds


def _are_facets(mesh: Mesh, condition: Condition, is_candidate: np.ndarray) -> np.ndarray:
    """Of the boundary's faces: whether the condition holds at the corners, and nearly holds between them."""
    is_facet = is_candidate & mesh.is_faceted
    if is_facet.any():
        corners = mesh.face_points(mesh.boundary[is_facet], (0, 1))
        is_facet[is_facet.copy()] = Where(mesh, condition).holds(corners, lenient=False).all(axis=1)
    if is_facet.any():
        points = mesh.face_points(mesh.boundary[is_facet], _INSIDE)
        reach = _FACETING * np.ptp(points, axis=1).max(axis=1)
        nearly = Where(mesh, condition, reach[:, None, None])
        is_facet[is_facet.copy()] = nearly.holds(points, lenient=False).all(axis=1)
    return is_facet
