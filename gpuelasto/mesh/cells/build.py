"""From a body of cells to a mesh, and from its materials to a pressure that may jump."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..mesh import MeshCount, Name, PressureJumps
from ..shapes import MOST_SIDES
from .body import CellBody
from .files import describe_point
from .jacobians import signed_volumes
from .mesh import CellMesh
from .numbering import along_curve, by_material, first_places, inverse, number_rows
from .plane import put_on_axis
from .subdivision import subdivide


def require_countable(count: MeshCount) -> None:
    if max(count) > np.iinfo(np.int32).max:
        raise InputError("The mesh would have more than 2^31 nodes. Lower mesh.subdivisions.")


def build_mesh(body: CellBody, subdivisions: int = 1) -> CellMesh:
    """With one material. Elements follow a space-filling curve, and nodes follow the elements."""
    require_countable(body.count(subdivisions))
    space, positions, child_sides = subdivide(body.space, body.positions, subdivisions)
    if subdivisions > 1 and body.section and body.section.is_axisymmetric:
        put_on_axis(positions, space.table, 1e-14 * positions[:, 0].max())

    def refuse(element: int, fault: str) -> InputError:
        return body.files.error(
            element // subdivisions**space.dimension, f"has a part, once subdivided, that {fault}"
        )

    volumes = body.volumes
    if subdivisions > 1:
        volumes = signed_volumes(space, positions, body.quadrature, body.section, refuse)
    if volumes.min() < 0:
        raise refuse(int(volumes.argmin()), "is inverted. Move its nodes, or mesh the part again.")

    centres = np.empty((len(volumes), 3))
    for shape, elements, nodes in space.groups(1 << 14):
        centres[elements] = positions[nodes[:, shape.corner_places].T].mean(axis=0)
    order = along_curve(centres)
    space = replace(space, element_shape=space.element_shape[order], table=space.table[order])
    node_order = np.argsort(first_places(space))
    velocity = space.renumbered(inverse(node_order)[space.table])
    corners = velocity.at_corners()
    corners = corners.renumbered(number_rows(corners.table.reshape(-1, 1)))
    mesh = CellMesh(
        body,
        velocity,
        corners,
        corners,
        positions[node_order],
        volumes[order],
        inverse(order).reshape(len(body.volumes), -1),
        child_sides,
        list(body.notes),
        np.zeros(body.sets.cell_atom.max() + 1, int),
    )
    if len(sizes := np.bincount(mesh.element_piece)) > 1:
        place = describe_point(centres[order][mesh.element_piece == sizes.argmin()].mean(axis=0))
        mesh.notes.append(
            f"The body has {len(sizes):,} unconnected pieces, which share no node and move apart freely. The "
            f"smallest lies about {place}. To bond pieces that touch, merge their nodes in the mesher."
        )
    return mesh


def with_materials(
    mesh: CellMesh, region_material: np.ndarray, named: Iterable[Name], split: bool
) -> CellMesh:
    """`named` are the sets that the materials name. If `split`, the pressure may jump between materials."""
    names = frozenset(each.name for name in named for each in mesh.body.sets.find_regions(name))
    mesh = replace(mesh, region_material=region_material, material_sets=names)
    if not split or len(np.unique(region_material)) == 1:
        return mesh
    pressure, original = by_material(mesh.corners, region_material[mesh.element_region])
    faces, is_interface = mesh.between_materials(), np.zeros((mesh.element_count, MOST_SIDES), bool)
    is_interface[faces.element, faces.side] = True
    is_copy = np.bincount(original)[original] > 1
    jumps = PressureJumps(region_material, mesh.corners, original, is_copy, is_interface)
    return replace(mesh, pressure=pressure, jumps=jumps)
