"""A rank's share of a surface on the device, in batches of one colour."""

from collections.abc import Callable

import numpy as np

from ...backend import Argument, Backend, Dispatch, Footprint, Launch, Plan
from ...linalg.block_csr import BlockCsr
from ...mesh import Faces, Mesh, gauss_rule
from .colouring import batches_by_colour, colour, runs
from .layout import PointField, lanes_last, vector_targets
from .patterns import find_slots
from .subdomain import Subdomain

# Of some rows of faces: the basis (face, value and two slopes, point, function), weights (face, point).
Tabulate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class FaceBlock:
    """`faces` are listed lane by lane, with those that fill up a batch, and are these `rows` of the
    faces given. See face.cuh.
    """

    def __init__(self, backend: Backend, subdomain: Subdomain, faces: Faces, tabulate: Tabulate) -> None:
        mesh, lanes = subdomain.mesh, backend.lanes
        nodes = subdomain.velocity.local[mesh.face_nodes(mesh.velocity, faces)]
        places, self.is_face, self._colours = batches_by_colour(colour(nodes), lanes)
        self.rows, self.faces, self.count = places.ravel(), faces[places.ravel()], len(places)
        self.nodes, batched_nodes = nodes, lanes_last(nodes[places.ravel()], lanes)
        self.targets = vector_targets(batched_nodes, self.is_face, 3)
        basis, weights = tabulate(self.rows)
        self._backend, self._sizes = backend, {"NODES": nodes.shape[1], "POINTS": weights.shape[1]}
        self._arrays = {
            "nodes": backend.upload(batched_nodes, np.int32),
            "basis": backend.upload(lanes_last(basis, lanes)),
            "weights": backend.upload(lanes_last(weights * self.is_face.reshape(-1, 1), lanes)),
        }

    @classmethod
    def of(cls, backend: Backend, subdomain: Subdomain, faces: Faces, quadrature: int) -> "FaceBlock | None":
        """None if this rank has none of the faces."""
        mine = faces[subdomain.has_element[faces.element]]
        mesh, (line, weights) = subdomain.mesh, gauss_rule(quadrature)

        def at_gauss_points(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, slopes = mesh.face_basis(mesh.velocity, mine[rows], line)
            return np.concatenate([values[:, None], slopes], axis=1), np.outer(weights, weights).reshape(
                1, -1
            )

        return cls(backend, subdomain, mine, at_gauss_points) if len(mine) else None

    @staticmethod
    def footprint(mesh: Mesh, faces: Faces, quadrature: int) -> Footprint:
        nodes = (mesh.velocity.degree + 1) ** 2
        return Footprint(device=len(faces) * nodes * (24 * quadrature**2 + 2 * nodes + 40))

    def point_field(self, by_face: np.ndarray) -> PointField:
        """From values (face, item, point)."""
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
