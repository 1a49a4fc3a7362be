"""A frame's `contact_pressure`: the normal force of the last step, per current area.

Surfaces are small, so the host finds it.
"""

from typing import NamedTuple

import numpy as np

from ..case import Problem
from ..case.problem import BoundContact
from ..fem.terms.contact import Contact
from ..fem.terms.contact.points import ContactPoints
from ..fem.terms.contact.term import STATE_ITEMS
from ..fem.terms.contact.zone import LEAST_FACING
from ..stepping import Stepper

_CLEAR = 0.01  # of a cell's size, by which a point must be further off than those that touch to be free


class ContactPressure:
    def __init__(self, stepper: Stepper, grid_points: np.ndarray | None) -> None:
        """Every rank makes the same calls, and only the root has the grid and gets the values."""
        self._stepper = stepper
        self._grid_points = grid_points
        self._surfaces: dict[tuple[int, str], _Surface] = {}  # by stage and contact

    def __call__(self) -> np.ndarray:
        stepper = self._stepper
        displacement = stepper.model.layout.velocity.collect(stepper.fields.displacement)
        total = np.zeros(0 if self._grid_points is None else len(self._grid_points))
        for term in stepper.analysis.system.terms:
            if isinstance(term, Contact):
                key = stepper.problem.stage.index, term.contact.key
                if key not in self._surfaces:
                    self._surfaces[key] = _Surface(stepper.problem, term.contact, self._grid_points)
                total += self._surfaces[key].pressure(stepper, term, displacement)
        return total


class _Samples(NamedTuple):
    """The grid's points on each face of a surface, with the values of that face's functions there."""

    faces: np.ndarray
    targets: np.ndarray
    basis: np.ndarray


class _Surface:
    def __init__(self, problem: Problem, contact: BoundContact, grid_points: np.ndarray | None) -> None:
        self._mesh = problem.mesh
        self._faces = contact.faces
        points = self._points = ContactPoints(problem, contact)
        places = np.unique(points.nodes, return_inverse=True)[1]
        self._places = places.reshape(points.nodes.shape)
        self._samples = None if grid_points is None else self._sample(grid_points)
        self._grid_size = 0 if grid_points is None else len(grid_points)

    def pressure(self, stepper: Stepper, term: Contact, displacement: np.ndarray) -> np.ndarray:
        points = self._points
        states = stepper.analysis.state.arrays
        state = term.state.space.collect(states[term.state.name])
        if self._samples is None:
            return np.zeros(0)
        nodal = (term.model.mesh.positions + displacement.reshape(-1, 3))[points.nodes]
        gaps, normals = term.gaps(points.basis[:, 0] @ nodal, stepper.time, states)
        facing = np.maximum(-(points.area_vectors(nodal) * normals).sum(axis=2), 0)
        forces = points.areas * state.reshape(len(nodal), STATE_ITEMS, -1)[:, -1]
        areas = np.maximum(self._at_nodes(facing), LEAST_FACING * self._at_nodes(points.areas))
        at_nodes = self._at_nodes(forces) / np.maximum(areas, 1e-300)

        # A spline's function reaches beyond the zone of contact, and round an edge onto the next side.
        faces, targets, basis = self._samples
        widest = np.where(forces > 0, gaps, -np.inf).max(axis=1) + _CLEAR * points.cell_sizes
        positions = np.einsum("sa,sai->si", basis, nodal[faces])
        touches = term.gaps(positions, stepper.time, states)[0] <= widest[faces]
        values = np.maximum((basis * at_nodes[self._places[faces]]).sum(axis=1), 0)
        pressure = np.zeros(self._grid_size)
        pressure[targets[touches]] = values[touches]  # Faces that share a point agree on its value.
        return pressure

    def _at_nodes(self, by_point: np.ndarray) -> np.ndarray:
        """A triangle's corner functions have no mean, and splines reach far enough to blur a peak."""
        weights = np.abs(self._points.basis[:, 0]) ** (1 if self._mesh.is_nodal else 2)
        weighed = np.einsum("fqa,fq->fa", weights, by_point)
        return np.bincount(self._places.ravel(), weighed.ravel())

    def _sample(self, grid_points: np.ndarray) -> _Samples:
        mesh = self._mesh
        faces = self._faces
        line = mesh.frame_rule(mesh.shapes[-1]).line
        local = np.array([0, 0.5, 1]) if line is None else line
        candidates, samples = mesh.frame_grid()[0][faces.element], mesh.face_points(faces, local)
        targets = np.full(samples.shape[:2], -1)
        for k in range(samples.shape[1]):
            distances = np.linalg.norm(grid_points[candidates] - samples[:, k, None], axis=2)
            is_met = distances.min(axis=1) < 1e-3 * self._points.cell_sizes
            targets[is_met, k] = candidates[is_met, distances.argmin(axis=1)[is_met]]
        face, sample = np.nonzero(targets >= 0)
        basis = mesh.face_basis(mesh.velocity, faces, local)[0]
        return _Samples(face, targets[face, sample], basis[face, sample])
