"""The points through which a fluid creeps, on the host. They are those at which contact acts."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ....case import Problem
from ....case.problem import BoundContact
from ....mesh import Faces
from ..contact.points import ContactPoints


@dataclass
class _BareSurface:
    faces: Faces
    stiffness: None = None


class _PointsWithoutObstacle(ContactPoints):
    def _edge_weights(self, *_: object) -> np.ndarray:
        return np.ones(1)


def _with_positive_corners(values: np.ndarray) -> np.ndarray:
    """From a triangle's functions (face, point, function). A quarter of those of its two mid-sides turns a
    corner's function into the square of a barycentric coordinate.
    """
    at_nodes = values[:, :6]  # the corners, and then the mid-sides
    quarters = np.zeros((6, 6))
    quarters[[3, 3, 4, 4, 5, 5], [0, 1, 0, 2, 1, 2]] = 0.25
    return values + values @ (at_nodes.transpose(0, 2, 1) @ quarters @ at_nodes)


class FluidPoints:
    """Values at the points are flat arrays, face by face. A point that faces share is listed with each."""

    def __init__(self, problem: Problem, faces: Faces) -> None:
        mesh = problem.mesh
        rule = self.rule = _PointsWithoutObstacle(problem, cast(BoundContact, _BareSurface(faces)))
        self.shape = rule.areas.shape
        self.size = rule.areas.size
        self.positions = rule.positions.reshape(-1, 3)
        self.is_real = rule.areas.ravel() > 0  # a triangle has two that only fill up
        self.cell_sizes = rule.cell_sizes.repeat(self.shape[1])
        self.moduli = rule.moduli.repeat(self.shape[1])
        self.nodes, places = np.unique(rule.nodes, return_inverse=True)
        self._places = places.reshape(rule.nodes.shape)

        values = rule.basis[:, 0]
        self._interpolation = self._to_points(values)
        positive = values.copy()
        if (is_triangle := ~self.is_real.reshape(self.shape).all(axis=1)).any():
            positive[is_triangle] = _with_positive_corners(values[is_triangle])
        self._reach = self._to_points(positive)
        self._is_smooth = bool(mesh.section)  # an edge has a point for each node

        # Points that faces share have the same value of any field, so a random one tells which they are.
        field = self._interpolation @ np.random.default_rng(0).random((len(self.nodes), 2))
        _, firsts, spots = np.unique(field.round(8), axis=0, return_index=True, return_inverse=True)
        self.spots = spots.ravel()

        self._corners, self._tile_areas = rule.tiles()
        face, tile = np.nonzero(self._tile_areas.any(axis=2))
        tiles = self.shape[1] * face[:, None] + self._corners[tile]
        sides = np.unique(np.sort([tiles.ravel(), np.roll(tiles, 1, axis=1).ravel()], axis=0), axis=1)
        self.neighbours = np.hstack([sides, sides[::-1]])  # (2, pair), within a face and in both orders
        self._links = np.hstack([sides, np.stack([np.arange(self.size), firsts[self.spots]])])

        others = mesh.boundary[~np.isin(mesh.boundary.numbers, faces.numbers)]
        is_inner = ~np.isin(self.nodes, mesh.face_nodes(mesh.velocity, others) if len(others) else [])
        self.is_on_rim = abs(self._interpolation) @ is_inner < 1e-9

    def nearest(self, point: np.ndarray) -> np.ndarray:
        """Whether each is at the spot nearest to that point."""
        return self.spots == self.spots[np.linalg.norm(self.positions - point, axis=1).argmin()]

    def placed(self, nodal: np.ndarray) -> np.ndarray:
        """With `nodes` at these positions."""
        return self._interpolation @ nodal

    def area_vectors(self, nodal: np.ndarray) -> np.ndarray:
        return self.rule.area_vectors(nodal[self._places]).reshape(-1, 3)

    def regions(self, is_member: np.ndarray) -> np.ndarray:
        """A number for each connected part of these points, and -1 for the other points."""
        first, second = self._links[:, is_member[self._links].all(axis=0)]
        graph = sp.coo_array((np.ones(len(first), bool), (first, second)), (self.size, self.size))
        return np.where(is_member, connected_components(graph, directed=False)[1], -1)

    def flood(self, sources: np.ndarray, is_passable: np.ndarray) -> np.ndarray:
        regions = self.regions(is_passable)
        return is_passable & np.isin(regions, regions[sources & is_passable])

    def smoothed(self, values: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """Where points outnumber nodes, their pressures are ragged, and only the nodal forces are sound."""
        if self._is_smooth:
            return values
        at_nodes = self._reach.T @ (areas * values) / np.maximum(self._reach.T @ areas, 1e-300)
        return self._interpolation @ at_nodes

    def area_below_zero(self, levels: np.ndarray, areas: np.ndarray) -> float:
        """Of a function that is linear on the tiles between the points, which stand for those `areas`."""
        jacobians = areas.reshape(self.shape) / np.maximum(self.rule.area_per_jacobian, 1e-300)
        at_corners = self._tile_areas * jacobians[:, self._corners]
        levels = levels.reshape(self.shape)[:, self._corners]
        signs = np.where(levels < 0, 1, -1)
        total = at_corners[signs.sum(axis=2) > 0].sum()
        # A corner that differs from both the others is cut off, at the shares s and t of its two sides.
        face, tile, corner = np.nonzero(signs * signs.sum(axis=2, keepdims=True) == -1)
        in_turn = face, tile, (corner + np.arange(3)[:, None]) % 3
        s, t = levels[in_turn][0] / (levels[in_turn][0] - levels[in_turn][1:])
        cut_off = s * t * (np.stack([3 - s - t, s, t]) * at_corners[in_turn]).sum(axis=0)
        return float(total + signs[face, tile, corner] @ cut_off)

    def _to_points(self, values: np.ndarray) -> sp.csr_array:
        """From the nodes, by functions with these values (face, point, function)."""
        rows = np.arange(self.size).repeat(values.shape[2])
        columns = np.broadcast_to(self._places[:, None], values.shape).ravel()
        return sp.csr_array((values.ravel(), (rows, columns)), (self.size, len(self.nodes)))
