"""Brings to every rank's host what decides where a fluid goes: the surface's place, and its contacts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....backend import Array, Plan
from ....linalg.distribution import unknowns_of
from ....linalg.vectors import padded
from ....mesh import Faces
from ...iterate import Iterate, IteratePlan
from ...model import Model
from ...point_state import StepData
from ..contact import Contact
from ..contact.points import ContactPoints
from .points import FluidPoints

_PRESSURE, _GAP = 3, 4  # among the items of contact.cu's model. Its state has the pressure in the same place.


class Reading(NamedTuple):
    nodal: np.ndarray  # the positions of the surface's nodes
    forces: np.ndarray  # normal ones, of all obstacles at each point
    gaps: np.ndarray  # to the nearest obstacle, and at most a cell's size


def shared_points(faces: Faces, others: Faces, per_face: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of the points that two surfaces have in common, in the first and in the second."""
    _, first, second = np.intersect1d(faces.numbers, others.numbers, return_indices=True)
    within = np.arange(per_face)
    return (per_face * first[:, None] + within).ravel(), (per_face * second[:, None] + within).ravel()


class Survey:
    """Every rank must make the same calls."""

    def __init__(self, model: Model, faces: Faces, points: FluidPoints, contacts: Sequence[Contact]) -> None:
        self._model = model
        self._points = points
        per_face = points.shape[1]
        self._contacts: list[tuple[np.ndarray, np.ndarray]] = []  # the fluid's points, and their areas
        predicted: list[tuple[Array, np.ndarray]] = []
        at_start: list[tuple[Array, np.ndarray]] = []
        for term in contacts:
            own, theirs = shared_points(faces, term.contact.faces, per_face)
            areas = ContactPoints(model.problem, term.contact).areas
            # On a sharp edge only the face that faces the obstacle is touched.
            is_faced = areas.ravel()[theirs] > 0
            theirs = theirs[is_faced]
            self._contacts.append((own[is_faced], areas.ravel()[theirs]))
            newtons = next(data for data in term.step_data if data.name == f"model.{term.name}")
            predicted += [_find(newtons, areas.shape, theirs, item) for item in (_PRESSURE, _GAP)]
            at_start.append(_find(term.state, areas.shape, theirs, _PRESSURE))
        self._predicted = self._reader(predicted)
        self._at_start = self._reader(at_start)

    def of_iterate(self, iterate: Iterate) -> Reading:
        """With the forces that Newton's method predicts, which are the true ones at a solution."""
        nodal, *found = self._predicted(iterate)
        return self._reading(nodal, found[::2], found[1::2])

    def of_start(self, at_rest: Iterate) -> Reading:
        """A state has no gaps, so whatever does not touch counts as far off."""
        nodal, *pressures = self._at_start(at_rest)
        return self._reading(nodal, pressures, [np.where(each > 0, 0, np.inf) for each in pressures])

    def _reading(self, nodal: np.ndarray, pressures: list[np.ndarray], gaps: list[np.ndarray]) -> Reading:
        reading = Reading(nodal.reshape(-1, 3), np.zeros(self._points.size), self._points.cell_sizes.copy())
        for (own, areas), pressure, gap in zip(self._contacts, pressures, gaps, strict=True):
            reading.forces[own] += areas * pressure
            reading.gaps[own] = np.minimum(reading.gaps[own], np.maximum(gap, 0))
        return reading

    def _reader(self, parts: list[tuple[Array, np.ndarray]]) -> "_Reader":
        model = self._model
        local = model.subdomain.velocity.local[self._points.nodes]
        is_mine = (local >= 0) & model.layout.velocity.owned[3 * local]
        return _Reader(model, np.where(is_mine.repeat(3), unknowns_of(local), -1), parts)


def _find(data: StepData, shape: tuple[int, ...], points: np.ndarray, item: int) -> tuple[Array, np.ndarray]:
    """The array of a contact's data, and the place in it of one item at these points, or -1."""
    numbering = data.space.numbering
    is_here = numbering.global_index >= 0
    places = np.full(numbering.global_size, -1)
    places[numbering.global_index[is_here]] = np.flatnonzero(is_here)
    return data.values, places.reshape(shape[0], -1, shape[1])[:, item].ravel()[points]


class _Reader:
    """Of some of the nodes' positions, and some entries of other arrays, with one wait for the device."""

    def __init__(self, model: Model, of_nodes: np.ndarray, parts: list[tuple[Array, np.ndarray]]) -> None:
        self._model = model
        inputs = model.inputs()
        parts = [(inputs.position, of_nodes), *parts]
        ends = np.cumsum([0, *(padded(len(places)) for _, places in parts)]).tolist()
        self._buffer = model.backend.zeros(ends[-1])
        self._parts = [slice(start, start + len(each[1])) for start, each in zip(ends, parts, strict=False)]
        self._is_mine = np.zeros(ends[-1], bool)
        plan: Plan = []
        for part, (source, places) in zip(self._parts, parts, strict=True):
            self._is_mine[part] = places >= 0
            if (places >= 0).any():
                on_device = model.backend.upload(np.maximum(places, 0), np.int32)
                plan.append(model.vectors.take(self._buffer[part], source, on_device))
        self._plan = IteratePlan(inputs, plan)

    def __call__(self, iterate: Iterate) -> list[np.ndarray]:
        self._plan(iterate)
        whole = self._model.ranks.sum(np.where(self._is_mine, self._model.backend.download(self._buffer), 0))
        return [whole[part] for part in self._parts]
