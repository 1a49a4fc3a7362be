"""Which resultants a whole ring has.

Sums over a section are weighted with the circumference, and take each vector as it is at the angle 0. That
gives the axial components of the whole ring, whereas those across the axis cancel round it.
"""

from ..mesh import Mesh

_MOMENTA_ACROSS_AXIS = ("Lx", "Lz", "Jx", "Jz")
# A force's own parts across the axis are kept, as the sums of its radial and its circumferential component.
_MOMENTS_ACROSS_AXIS = ("_mx", "_mz")


def cancels_round_ring(mesh: Mesh, column: str) -> bool:
    """Of one of the `Totals`, or of the `force_columns` of a constraint or a term."""
    is_ring = mesh.section is not None and mesh.section.is_axisymmetric
    return is_ring and (column in _MOMENTA_ACROSS_AXIS or column.endswith(_MOMENTS_ACROSS_AXIS))
