"""Bodies, their regions and surfaces, and the spaces on them."""

from .mesh import ElementSizes, Faces, Mesh, MeshCount, Name, NotInMesh, Part, PressureJumps, Space
from .points import gauss_rule
from .rules import Rule
from .section import AXISYMMETRIC, PLANE_STRAIN, Section
from .shapes import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE, WEDGE, Shape

__all__ = [
    "AXISYMMETRIC",
    "HEXAHEDRON",
    "PLANE_STRAIN",
    "QUADRILATERAL",
    "TETRAHEDRON",
    "TRIANGLE",
    "WEDGE",
    "ElementSizes",
    "Faces",
    "Mesh",
    "MeshCount",
    "Name",
    "NotInMesh",
    "Part",
    "PressureJumps",
    "Rule",
    "Section",
    "Shape",
    "Space",
    "gauss_rule",
]
