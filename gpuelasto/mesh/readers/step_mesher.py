"""A program that meshes FOLDER/part.step with Gmsh, and writes part.msh and notes.json, or error.txt.

Asked for facets, it meshes only the faces, and writes part.npz in place of part.msh.
"""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Entity = tuple[int, int]  # a dimension and a tag


class Body(NamedTuple):
    """What differs between solids and a plane section."""

    dimension: int
    piece: str  # the word for a region
    side: str  # for a surface
    measure: str
    linear_type: int  # Gmsh's, of the cells
    quadratic_type: int
    edges: list[tuple[int, int]]  # of a cell's mid-side nodes, in Gmsh's order


_SOLIDS = Body(3, "solid", "face", "volume", 4, 11, [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)])
_SECTION = Body(2, "face", "edge", "area", 2, 9, [(0, 1), (1, 2), (2, 0)])
_CELLS_IN_A_CUBE = 5  # whose edge is the size
_CELLS_IN_A_SQUARE = 2.3
_DEFAULT_CELLS = 2000  # before curved faces add theirs
_MOST_CELLS = 10**7
# Cells round a circle, and their least length over the size, which keeps small fillets from multiplying them.
_ATTEMPTS = ((16, 0.1), (32, 0.05), (64, 0.025))
_MOST_CELLS_TO_REFINE = 100_000
_SURFACE_ALGORITHMS = (6, 5, 1)  # Frontal-Delaunay fails at a cone's tip; then Delaunay, and MeshAdapt
_LEAST_JACOBIAN = 0.1  # of the cell's largest
_GOOD_VOLUME, _WORST_VOLUME = 5e-4, 0.05  # relative errors, also of a section's area
_FACETS_IN_A_CIRCLE = 32
_FACET_SIZES = (1 / 2000, 1 / 10)  # the least and the greatest, of the part's size
_FACET_AREA = 0.02  # by which the facets may miss the faces' area
_FLAT = 1e-6  # Z may vary by this share of a section's size


class Refusal(Exception):
    """Its text is for the user."""


def mesh_part(
    folder: Path, size: float | None, scale: float, least_solids: int, least_faces: int
) -> list[str]:
    """`size` is in millimetres. Messages give it as the case does, times `scale`."""
    gmsh = _start_gmsh()
    model = gmsh.model
    model.occ.importShapes(str(folder / "part.step"), highestDimOnly=False, format="step")
    model.occ.synchronize()
    body, least = (_SOLIDS, least_solids) if least_solids or model.getEntities(3) else (_SECTION, least_faces)
    pieces = model.getEntities(body.dimension)
    if len(pieces) < max(least, 1):
        raise Refusal(
            f"only {len(pieces)} of its {least} {body.piece}s can be built. Repair them and export again."
            if least
            else "the file holds no solid and no face. Export a solid or a face, not only an outline."
        )
    if body is _SECTION:
        _check_plane(model)
    notes = _number_and_join(model, body, pieces)
    measure = sum(model.occ.getMass(*piece) for piece in model.getEntities(body.dimension))
    if not measure > 0:
        raise Refusal(
            f"the {body.piece} has no {body.measure}. Repair it in a CAD program, and export it again."
        )
    boundary = sum(abs(model.occ.getMass(*side)) for side in model.getEntities(body.dimension - 1))
    usual = float(f"{_size_for(_DEFAULT_CELLS, body, measure, boundary):.2g}")
    size = size or usual
    if size < _size_for(_MOST_CELLS, body, measure, boundary):
        raise Refusal(
            f"mesh.size = {size * scale:g} would give over {_MOST_CELLS:,} cells. It is in millimetres times"
            f" geometry.scale, whatever the file's unit: try {usual * scale:g}."
        )
    error = _write_best_mesh(gmsh, body, folder / "part.msh", size, min(size, usual), measure)
    if error > _WORST_VOLUME:
        raise Refusal(
            f"the mesh's {body.measure} is off by {error:.0%}. Give a mesh.size below {size * scale:g}, or"
            f" repair the {body.piece}."
        )
    units = "STEP is read in millimetres, whatever the file's unit: geometry.scale = 0.001 gives metres."
    return [
        *[units] * (scale == 1),
        f"Meshed with mesh.size = {size * scale:g}."
        f" The {body.measure} is within {error:.1e} of the CAD model's.",
        *notes,
    ]


def facet_part(folder: Path, least_solids: int) -> None:
    """The solids are united, since an obstacle has only an outside."""
    gmsh = _start_gmsh()
    model = gmsh.model
    model.occ.importShapes(str(folder / "part.step"), format="step")
    solids = model.occ.getEntities(3)
    if len(solids) < max(least_solids, 1):
        raise Refusal(
            f"only {len(solids)} of its {least_solids} solids can be built. Repair them and export again."
            if least_solids
            else "the file holds no solid. Export the obstacle as a solid, not only as faces."
        )
    if len(solids) > 1:
        model.occ.fuse(solids[:1], solids[1:])
    model.occ.synchronize()
    faces = [tag for _, tag in model.getEntities(2)]
    area = sum(abs(model.occ.getMass(2, face)) for face in faces)
    size = np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _FACETS_IN_A_CIRCLE)
    gmsh.option.setNumber("Mesh.MeshSizeMin", _FACET_SIZES[0] * size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", _FACET_SIZES[1] * size)
    for algorithm in _SURFACE_ALGORITHMS:
        gmsh.option.setNumber("Mesh.Algorithm", algorithm)
        model.mesh.clear()
        gmsh.option.setNumber("General.AbortOnError", 1)  # after an exception Gmsh would not mesh again
        model.mesh.generate(2)
        if gmsh.logger.getLastError():
            continue
        corners, normals = map(np.concatenate, zip(*(_facets_of(model, face) for face in faces), strict=True))
        doubled = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        if abs(np.linalg.norm(doubled, axis=1).sum() / (2 * area) - 1) < _FACET_AREA:
            facets = np.arange(3 * len(corners)).reshape(-1, 3)
            np.savez(folder / "part.npz", points=corners.reshape(-1, 3), facets=facets, normals=normals)
            return
    raise RuntimeError(gmsh.logger.getLastError() or "the facets do not cover its faces")


def _facets_of(model: Any, face: int) -> tuple[np.ndarray, np.ndarray]:
    """Their corners (facet, corner, 3), and the face's normals there."""
    tags, points, parameters = model.mesh.getNodes(2, face, includeBoundary=True)
    order = np.argsort(tags, kind="stable")
    rows = order[np.searchsorted(tags[order], model.mesh.getElementsByType(2, face)[1])].reshape(-1, 3)
    return points.reshape(-1, 3)[rows], np.reshape(model.getNormal(face, parameters), (-1, 3))[rows]


def _size_for(cells: int, body: Body, measure: float, boundary: float) -> float:
    """A thin body's cells are counted by its boundary."""
    if body is _SECTION:
        return max((_CELLS_IN_A_SQUARE * measure / cells) ** 0.5, boundary / cells)
    return max((_CELLS_IN_A_CUBE * measure / cells) ** (1 / 3), (boundary / cells) ** 0.5)


def _check_plane(model: Any) -> None:
    """By points of the faces' surfaces, since a bounding box is as loose as the file's tolerances."""
    samples = []
    for face in model.getEntities(2):
        low, high = model.getParametrizationBounds(*face)
        u, v = np.linspace(low, high, 7).T
        samples.append(model.getValue(*face, np.stack(np.meshgrid(u, v), axis=-1).ravel()))
    extents = np.ptp(np.concatenate(samples).reshape(-1, 3), axis=0)
    if extents[2] > _FLAT * extents.max():
        raise Refusal(
            "the file holds no solid, and its faces are no section, since they do not lie in the X-Y plane."
            " In a CAD program, close them into a solid, or turn the section into that plane, with Y for its"
            " axis. Then export it again."
        )


def _start_gmsh() -> Any:
    try:
        import gmsh
    except ImportError:
        raise Refusal("STEP files need Gmsh. Install it with: pip install 'gpuelasto[cad]'") from None
    except OSError as error:
        raise Refusal(
            f"Gmsh cannot be loaded ({error}). On Debian or Ubuntu, install libglu1-mesa, libgl1, libgomp1,"
            " libxcursor1, libxft2 and libxinerama1."
        ) from None
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
    options = {
        "General.Terminal": 0,
        "General.NumThreads": 1,  # with more, the mesh differs from run to run
        "Mesh.MeshSizeFromPoints": 0,
        "Mesh.MeshSizeExtendFromBoundary": 0,
        "Mesh.Binary": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(name, value)
    return gmsh


def _number_and_join(model: Any, body: Body, pieces: list[Entity]) -> list[str]:
    """Pieces come to share the sides where they touch. That splits sides, which keep their numbers."""
    sides = sorted(set(model.getBoundary(pieces, combined=False, oriented=False)))
    loose = sorted(set(model.getEntities(body.dimension - 1)) - set(sides))
    model.occ.remove(loose, recursive=True)
    entities = pieces + sides
    fragments = _fragment(model.occ, body, pieces, sides) if len(pieces) > 1 else [[e] for e in entities]
    model.occ.synchronize()
    regions, surfaces = fragments[: len(pieces)], fragments[len(pieces) :]
    owners: dict[int, int] = {}
    for number, parts in enumerate(regions, start=1):
        for _, tag in parts:
            if owners.setdefault(tag, number) != number:
                raise Refusal(
                    f"{body.piece}s {owners[tag]} and {number} overlap."
                    " Cut one from the other in a CAD program."
                )
    for dimension, group in ((body.dimension, regions), (body.dimension - 1, surfaces)):
        for number, parts in enumerate(group, start=1):
            model.addPhysicalGroup(dimension, [tag for _, tag in parts], number)
    return [f"{body.side.title()}s that bound no {body.piece} are left out ({len(loose)})."] if loose else []


def _fragment(occ: Any, body: Body, pieces: list[Entity], sides: list[Entity]) -> list[list[Entity]]:
    """The fragments of each. Gmsh loses track of one that stays whole, so that is found by its shape."""
    shapes = [_shape(occ, entity) for entity in pieces + sides]
    masses = [occ.getMass(*entity) for entity in pieces + sides]
    fragments = occ.fragment(pieces, sides)[1]
    new = {dimension: occ.getEntities(dimension) for dimension in (body.dimension - 1, body.dimension)}
    new_shapes = {dimension: np.array([_shape(occ, e) for e in found]) for dimension, found in new.items()}
    for index, (dimension, _) in enumerate(pieces + sides):
        if len(fragments[index]) < 2:
            fragments[index] = [new[dimension][np.abs(new_shapes[dimension] - shapes[index]).sum(1).argmin()]]
    if not np.allclose([sum(occ.getMass(*e) for e in parts) for parts in fragments], masses, 1e-2, 0):
        raise Refusal(f"Gmsh cannot join the {body.piece}s. Remove small gaps and overlaps in a CAD program.")
    return fragments


def _shape(occ: Any, entity: Entity) -> np.ndarray:
    """Lengths that tell it from the others."""
    extent = abs(occ.getMass(*entity)) ** (1 / entity[0])
    return np.r_[extent, occ.getCenterOfMass(*entity), occ.getBoundingBox(*entity)]


def _write_best_mesh(
    gmsh: Any, body: Body, path: Path, size: float, fine_size: float, measure: float
) -> float:
    """Refines the curved sides until the volume, or the area, is right. Returns its relative error."""
    mesh, best, fault = gmsh.model.mesh, np.inf, ""
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    for cells_in_a_circle, smallest in _ATTEMPTS:
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", cells_in_a_circle)
        gmsh.option.setNumber("Mesh.MeshSizeMin", smallest * fine_size)
        if fault := _fill(gmsh, body):
            continue
        if (error := abs(_measure(mesh, body) / measure - 1)) < best:
            best = error
            gmsh.write(str(path))
        cells, _ = mesh.getElementsByType(body.quadratic_type)
        if best < _GOOD_VOLUME or len(cells) > _MOST_CELLS_TO_REFINE:
            break
    if best == np.inf:
        raise RuntimeError(fault)
    return best


def _fill(gmsh: Any, body: Body) -> str:
    """Returns what went wrong, if anything."""
    mesh = gmsh.model.mesh
    for algorithm in _SURFACE_ALGORITHMS:
        gmsh.option.setNumber("Mesh.Algorithm", algorithm)
        mesh.clear()
        gmsh.option.setNumber("General.AbortOnError", 1)  # after an exception Gmsh would not mesh again
        mesh.generate(body.dimension)
        gmsh.option.setNumber("General.AbortOnError", 2)
        fault = gmsh.logger.getLastError()
        pieces = gmsh.model.getEntities(body.dimension)
        if not fault and all(len(mesh.getElementsByType(body.linear_type, tag)[0]) for _, tag in pieces):
            mesh.setOrder(2)
            if body is _SECTION:
                _flatten(mesh)
            if _untangle(mesh, body):
                return ""
    return fault or f"a {body.piece} is left empty, or a cell flat"


def _flatten(mesh: Any) -> None:
    """A face's edges may stray from its plane by the file's tolerance."""
    level = np.median(mesh.getNodes(returnParametricCoord=False)[1][2::3])
    mesh.affineTransform([1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, level])


def _untangle(mesh: Any, body: Body) -> bool:
    """Halves the bow of the edges of each cell that curving has inverted, or nearly, until there is none.

    Unlike Gmsh's optimiser, this fails only on a cell that is flat when straight. Gmsh's bounds on the
    Jacobian hold over the whole cell.
    """
    cells, nodes = mesh.getElementsByType(body.quadratic_type)
    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max()) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    nodes = nodes.reshape(len(cells), -1)
    middles = nodes[:, body.dimension + 1 :]
    suspects = np.arange(len(cells))
    for _ in range(60):
        least, most = (mesh.getElementQualities(cells[suspects], name) for name in ("minDetJac", "maxDetJac"))
        bad = suspects[~(least > _LEAST_JACOBIAN * np.abs(most))]
        if not len(bad):
            return True
        moved = middles[bad]
        points[moved] = (points[moved] + points[nodes[bad][:, body.edges]].mean(axis=2)) / 2
        for tag in np.unique(moved):
            mesh.setNode(tag, points[tag], [])
        suspects = np.flatnonzero(np.isin(middles, moved).any(axis=1))
    return False


def _measure(mesh: Any, body: Body) -> float:
    points, weights = mesh.getIntegrationPoints(body.quadratic_type, "Gauss3")
    determinants = mesh.getJacobians(body.quadratic_type, points)[1]
    return float((determinants.reshape(-1, len(weights)) @ weights).sum())


def main(folder: Path, request: str) -> None:
    options = json.loads(request)
    notes = []
    try:
        if options.pop("facets", False):
            facet_part(folder, **options)
        else:
            notes = mesh_part(folder, **options)
        (folder / "notes.json").write_text(json.dumps(notes), "utf-8")
    except Refusal as refusal:
        (folder / "error.txt").write_text(str(refusal), "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
