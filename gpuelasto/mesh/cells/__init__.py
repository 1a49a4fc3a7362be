"""Unstructured meshes of tetrahedra, hexahedra and wedges, or of triangles and quadrilaterals."""

from .body import CellBody
from .build import build_mesh, with_materials
from .mesh import CellMesh
from .space import CellSpace

__all__ = ["CellBody", "CellMesh", "CellSpace", "build_mesh", "with_materials"]
