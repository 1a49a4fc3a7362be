"""From [geometry] and [mesh] to a mesh."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import numpy as np

from ..errors import InputError
from ..mesh import Mesh, MeshCount, NotInMesh, Section, cells, splines
from ..mesh.cells.build import require_countable
from ..mesh.cells.jagged import stabilised
from ..mesh.cells.rectangle import count_rectangle, rectangle
from ..mesh.readers import read_body
from ..mesh.readers.cells import holds_cells, read_cells
from ..mesh.splines import Body
from ..mesh.splines.jumps import split_pressure
from .case import Case
from .contrasts import contrasts_of
from .former_defaults import FREE_JAGGED_PRESSURE, FormerDefault
from .kinds import for_cells, for_nurbs
from .shapes import MAX_PRESSURE_DEGREE, MAX_VELOCITY_DEGREE, PER_MATERIAL, Geometry

Admit = Callable[[MeshCount], object] | None


def mesh_of(case: Case, admit: Admit, former: Collection[FormerDefault] = ()) -> tuple[Case, Mesh]:
    """The case with the defaults that depend on its body filled in, and its mesh.

    Binding refuses a region that does not exist, or that has no material or two.
    """
    if case.geometry.rectangle:
        return _cell_mesh(for_cells(case), admit, former)
    files = case.geometry.files or ()
    of_cells = [path for path in files if holds_cells(path)]
    others = [path for path in files if path not in of_cells]
    if not of_cells or others:
        # First, so that a missing or damaged file is not taken for NURBS.
        with _naming(case, "geometry.files: " if files else ""):
            body = read_body(others) if files else _generated_body(case.geometry)
    if of_cells and others:
        raise case.error(
            "geometry.files",
            f"{of_cells[0].name} is a mesh of cells, and {others[0].name} holds NURBS. Give one kind.",
        )
    if of_cells:
        return _cell_mesh(for_cells(case), admit, former)
    return _spline_mesh(for_nurbs(case), body, admit)


def _cell_mesh(case: Case, admit: Admit, former: Collection[FormerDefault]) -> tuple[Case, Mesh]:
    case = with_defaults(case, 1)
    mesh = _rectangle_mesh(case, admit) if case.geometry.rectangle else _mesh_of_files(case, admit)
    region_material = np.zeros(mesh.region_count, int)
    try:
        for index, material in enumerate(case.material):
            region_material[list(mesh.select_regions(material.regions)) if material.regions else ...] = index
    except NotInMesh:
        return case, mesh
    named = [name for material in case.material for name in material.regions or ()]
    mesh = cells.with_materials(mesh, region_material, named, case.mesh.pressure == PER_MATERIAL)
    return case, mesh if FREE_JAGGED_PRESSURE in former else stabilised(mesh, contrasts_of(case.material))


def _mesh_of_files(case: Case, admit: Admit) -> cells.CellMesh:
    geometry = case.geometry
    options = case.mesh
    scale = geometry.scale or 1.0
    assert geometry.files and options.quadrature and isinstance(options.subdivisions, int)
    with _naming(case, "geometry.files: "):
        contents = [read_cells(path, geometry.labels, options.size, scale) for path in geometry.files]
        body = cells.CellBody(contents, scale, options.quadrature, _section(geometry))
    if admit is not None:
        admit(body.count(options.subdivisions))
    with _naming(case):
        return cells.build_mesh(body, options.subdivisions)


def _rectangle_mesh(case: Case, admit: Admit) -> cells.CellMesh:
    geometry = case.geometry
    assert geometry.rectangle and case.mesh.quadrature
    columns, rows = np.broadcast_to(case.mesh.subdivisions, 2).tolist()
    count = count_rectangle(columns, rows)
    if admit is not None:
        admit(count)
    with _naming(case):
        require_countable(count)
        contents = rectangle(*geometry.rectangle, columns, rows)
        body = cells.CellBody([contents], geometry.scale or 1.0, case.mesh.quadrature, _section(geometry))
        return cells.build_mesh(body)


def _section(geometry: Geometry) -> Section | None:
    return Section(geometry.section, geometry.thickness or 1.0, geometry.twist) if geometry.section else None


def _spline_mesh(case: Case, body: Body, admit: Admit) -> tuple[Case, Mesh]:
    if case.geometry.scale:
        with _naming(case, "geometry.scale: "):
            body = body.scaled(case.geometry.scale)
    case = with_defaults(case, body.degree)
    options = case.mesh
    assert options.degree is not None and options.quadrature is not None
    settings = (body, options.degree, options.elevation, options.smoothness, _subdivisions(case, body))
    if admit is not None:
        with _naming(case):
            count = splines.count_mesh(*settings)
        admit(count)
    with _naming(case):
        mesh = splines.build_mesh(*settings)
        mesh.notes += splines.check_folds(mesh, options.quadrature)
    if options.pressure == PER_MATERIAL:
        mesh = split_pressure(mesh, _material_entries(case, body))
    return case, mesh


def _material_entries(case: Case, body: Body) -> np.ndarray:
    """By patch."""
    patches = np.arange(len(body.patches))
    return np.argmax([np.isin(patches, each.patches or patches) for each in case.material], axis=0)


@contextmanager
def _naming(case: Case, key: str = "") -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{case.source}: {key}{error}") from None


def _generated_body(shape: Geometry) -> Body:
    if shape.box:
        return splines.box(*shape.box)
    if shape.cylinder:
        return splines.cylinder(**dict(shape.cylinder))
    if shape.tube:
        return splines.tube(**dict(shape.tube))
    if shape.sphere:
        return splines.sphere(**dict(shape.sphere))
    if shape.ventricle:
        return splines.ventricle(**dict(shape.ventricle))
    return splines.propeller()


def with_defaults(case: Case, geometry_degree: int) -> Case:
    options = case.mesh
    degree = options.degree or min(
        geometry_degree, MAX_PRESSURE_DEGREE, MAX_VELOCITY_DEGREE - options.elevation
    )
    quadrature = options.quadrature or degree + options.elevation + 2
    return case.updated(
        {
            "mesh.degree": degree,
            "mesh.quadrature": quadrature,
            "mesh.pressure": options.pressure or PER_MATERIAL,
            "output.every": case.steps_per_frame,
        }
    )


def _subdivisions(case: Case, body: Body) -> np.ndarray:
    parts = np.array(case.mesh.subdivisions)
    if parts.ndim == 2 and len(parts) != len(body.patches):
        raise case.error(
            "mesh.subdivisions",
            f"has {len(parts)} rows, and the geometry's patches number {len(body.patches)}. "
            "Give one row of three for each patch, or three numbers for all.",
        )
    if isinstance(case.geometry.propeller, str):
        return parts * np.array(splines.PROPELLER_SUBDIVISIONS[case.geometry.propeller])
    return parts
