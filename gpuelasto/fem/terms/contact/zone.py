"""The current area of a named contact, and its greatest pressure. See contact_zone.cu."""

from collections.abc import Mapping

import numpy as np

from ....backend import Argument, Footprint, Launch
from ....case.problem import BoundContact
from ....mesh import Mesh
from ...blocks.faces import FaceBlock
from ...integrals import Integrals
from ...model import Model
from ...nodal_forces import NodalForces
from .points import ContactPoints

_FILE = "fem/terms/contact_zone.cu"

LEAST_FACING = 0.1  # of a node's area, where only an edge or a corner touches
# In shear moduli over a cell's size: the pressure just within the rim of a Hertzian contact, over the gap as
# far outside it, where the two points are half a cell apart.
_PRESSURE_PER_GAP = 24.0
_ROUND_OFF = 1e-9  # of the shear modulus: a point with less pressure only rests on the obstacle


def zone_columns(name: str) -> tuple[str, str]:
    return f"{name}_area", f"{name}_peak"


class ContactZone:
    def __init__(
        self,
        model: Model,
        contact: BoundContact,
        points: ContactPoints,
        faces: FaceBlock | None,
        mine: np.ndarray,
        code: dict[str, str],
    ) -> None:
        """This rank's `faces`, if it has any, are the contact's faces `mine`."""
        assert contact.name
        self._model = model
        self._faces = faces
        self._code = code
        self._area, self._peak = zone_columns(contact.name)
        if not faces:
            return
        rows = mine[faces.rows]
        is_face = faces.is_face.reshape(-1, 1, 1)
        corners, tile_areas = points.tiles()
        self._tile_count = len(corners)
        self._corners = model.backend.upload(corners, np.int32)
        self._tile_areas = faces.point_field(tile_areas[rows] * is_face).values
        self._point_areas = faces.point_field(points.area_per_jacobian[rows, None] * is_face).values
        scales = np.column_stack([_PRESSURE_PER_GAP * points.body[:, 0], _ROUND_OFF * points.moduli])
        self._scales = faces.point_field(scales[rows, :, None]).values

    @staticmethod
    def footprint(mesh: Mesh, points: int) -> Footprint:
        return Footprint(device=8 * 10 * points) + Footprint.of_vectors(2, mesh.unknowns)

    def measure(self, integrals: Integrals, at_end: dict[str, Argument]) -> None:
        """Every rank must call it. `at_end` has the arrays of contact.cu that it reads."""
        model = self._model
        faces = self._faces
        at_nodes = model.layout.velocity.zeros()
        state = at_end["state"]
        sums = NodalForces(model, integrals.inputs)
        if faces:
            arguments: dict[str, Argument] = at_end | {
                "point_areas": self._point_areas,
                "scales": self._scales,
                "tile_count": self._tile_count,
                "corners": self._corners,
                "tile_areas": self._tile_areas,
                "totals": integrals.table(faces.count, [self._area]),
            }
            sums.add(faces.targets, lambda out: [self._bind("zone_area", face_vectors=out, **arguments)])
        integrals.on_faces += sums.plan(at_nodes)
        if faces:
            totals = integrals.table(faces.count, [], [self._peak])
            integrals.on_faces.append(
                self._bind("zone_peak", state=state, sums=at_nodes, least_facing=LEAST_FACING, totals=totals)
            )

    def row(self, integrals: Mapping[str, float]) -> dict[str, float]:
        return {self._area: integrals[self._area], self._peak: abs(integrals[self._peak])}

    def _bind(self, kernel: str, **arguments: Argument) -> Launch:
        assert self._faces
        return self._faces.bind(
            _FILE, kernel, self._code, is_nodal=int(self._model.mesh.is_nodal), **arguments
        )
