"""A rank's share of a surface on the device, in batches of one colour."""

from collections.abc import Callable

import numpy as np

from ...backend import Argument, Backend, Dispatch, Footprint, Launch, Plan
from ...linalg.block_csr import BlockCsr
from ...mesh import Faces, Mesh, gauss_rule
from ...mesh.face_tables import face_table, points_per_face
from .colouring import batches_by_colour, colour, runs
from .layout import PointField, lanes_last, vector_targets
from .patterns import find_slots
from .subdomain import Subdomain

# Of some rows of faces: their `face_table`, and the weights (face, point).
Tabulate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class FaceBlock:
    """`faces` are listed lane by lane, with those that fill up a batch, and are these `rows` of the
    faces given. See face.cuh.
    """

    def __init__(self, backend: Backend, subdomain: Subdomain, faces: Faces, tabulate: Tabulate) -> None:
        mesh = subdomain.mesh
        lanes = backend.lanes
        nodes = subdomain.velocity.local[mesh.face_nodes(mesh.velocity, faces)]
        places, self.is_face, self._colours = batches_by_colour(colour(nodes), lanes)
        self.rows = places.ravel()
        self.faces = faces[self.rows]
        self.count = len(places)
        self.nodes = nodes
        batched_nodes = lanes_last(nodes[self.rows], lanes)
        self.targets = vector_targets(batched_nodes, self.is_face, 3)
        basis, weights = tabulate(self.rows)
        is_ring = bool(mesh.section and mesh.section.is_axisymmetric)
        if mesh.section:
            basis[:, 2] *= 2 * np.pi if is_ring else mesh.section.thickness
        self._backend = backend
        self._sizes = {
            "NODES": nodes.shape[1],
            "POINTS": weights.shape[1],
            "IS_RING": is_ring,
            "IS_SLAB": bool(mesh.section) and not is_ring,
        }
        self._arrays = {
            "nodes": backend.upload(batched_nodes, np.int32),
            "basis": backend.upload(lanes_last(basis, lanes)),
            "weights": backend.upload(lanes_last(weights * self.is_face.reshape(-1, 1), lanes)),
        }

    @classmethod
    def of(cls, backend: Backend, subdomain: Subdomain, faces: Faces, quadrature: int) -> "FaceBlock | None":
        """None if this rank has none of the faces."""
        mine = faces[subdomain.has_element[faces.element]]
        mesh = subdomain.mesh
        line, weights = gauss_rule(quadrature)

        def at_gauss_points(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return face_table(mesh, mine[rows], line), mesh.face_weights(weights)[None]

        return cls(backend, subdomain, mine, at_gauss_points) if len(mine) else None

    @staticmethod
    def footprint(mesh: Mesh, faces: Faces, quadrature: int) -> Footprint:
        nodes = points_per_face(mesh, mesh.velocity.degree + 1)
        points = points_per_face(mesh, quadrature)
        return Footprint(device=len(faces) * nodes * (24 * points + 2 * nodes + 40))

    def point_field(self, by_face: np.ndarray) -> PointField:
        """From values (face, item, point), with any number of points."""
        _, items, points = by_face.shape
        field = PointField(self._backend, self.count, items, points, points, self._backend.lanes)
        field.write(by_face)
        return field

    def numbers(self, listed: np.ndarray, items: int) -> np.ndarray:
        """As `PointField.numbers`. `listed` has the place of each face given among those of all ranks."""
        points = self._sizes["POINTS"]
        field = PointField(self._backend, self.count, items, points, points, self._backend.lanes)
        return field.numbers(listed[self.rows], self.is_face)

    def bind(
        self, file: str, kernel: str, code: dict[str, str], entry: str = "double", /, **arguments: Argument
    ) -> Launch:
        """`code` has the file's generated parts."""
        program = self._backend.program(file, 64, Entry=entry, **self._sizes, **code)
        return program.bind(kernel, self.count, **self._arrays, **arguments)

    def assemble(
        self, matrix: BlockCsr, file: str, kernel: str, code: dict[str, str], /, **arguments: Argument
    ) -> Plan:
        """Adds the faces' matrices, colour by colour."""
        nodes, pattern = self._arrays["nodes"], matrix.pattern
        slots = find_slots(self._backend, pattern, self.count, self._backend.lanes, nodes, nodes)
        places: dict[str, Argument] = {
            "first": 0,
            "slots": slots,
            "row_starts": pattern.row_starts,
            "values": matrix.values,
        }
        launch = self.bind(file, kernel, code, matrix.entry_type, **places, **arguments)
        return [Dispatch(launch, count, {"first": first}) for first, count in runs(self._colours)]
