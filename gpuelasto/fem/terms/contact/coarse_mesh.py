"""A warning when the body reaches an obstacle with faces that are too coarse to feel it."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....case.coarse_faces import CoarseFaces, Meeting, can_slip_through, foreseen_warning, may_become_coarse
from ....case.obstacle import SearchedObstacle
from ....case.simple_shapes import SimpleObstacle
from ....linalg.distribution import unknowns_of
from ...hooks import BodyState, OutputStep, Watch
from .term import ContactPenalty

_TIMES_IN_A_STEP = 17  # at which an obstacle's path is taken


class CoarseMeshWatch(Watch):
    """It warns once of each obstacle, but not of one that the problem's own warnings name."""

    def __init__(self, terms: Sequence[ContactPenalty]) -> None:
        model = terms[0].model
        self._ranks = model.ranks
        self._surfaces: list[_Surface] = []
        for term in terms:
            contact = term.contact
            obstacle = contact.obstacle
            if can_slip_through(obstacle, model.mesh) and not foreseen_warning(model.problem, contact):
                surface = _Surface(term, obstacle)
                self._surfaces += [surface] if surface.may_become_coarse else []
        self._has_warned = np.zeros(len(self._surfaces), int)

    def after_step(self, step: OutputStep, after: BodyState) -> list[str]:
        notes = []
        for k in np.flatnonzero(self._has_warned == 0):
            surface = self._surfaces[k]
            of_ranks = self._ranks.all_gather(surface.meeting(step, after))
            if meetings := [each for each in of_ranks if each]:
                self._has_warned[k] = 1
                first = min(meetings, key=lambda each: each.share)
                contact = surface.contact
                notes.append(
                    f"Between t = {step.start:g} and {step.end:g} the body reaches {contact.described} "
                    f"({contact.key}). {first.warning(surface.obstacle)}"
                )
        return notes

    def save(self) -> dict[str, np.ndarray]:
        return {"has_met_coarse_faces": self._has_warned.copy()} if self._surfaces else {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._has_warned[:] = saved.get("has_met_coarse_faces", 0)


class SharpEdgeWatch(Watch):
    """The same for the searched shapes, of which it sees the edges at the end of each step."""

    def __init__(self, terms: Sequence[ContactPenalty]) -> None:
        self._terms = [term for term in terms if isinstance(term.contact.obstacle, SearchedObstacle)]
        self._has_warned = np.zeros(len(self._terms), int)

    def after_row(self, time: float) -> list[str]:
        notes = []
        for k, term in enumerate(self._terms):
            if term.coarse_spacing and not self._has_warned[k]:
                self._has_warned[k] = 1
                notes.append(
                    f"At t = {time:g} the body reaches an edge of {term.contact.described} "
                    f"({term.contact.key}) that is too sharp for its mesh, whose nodes are up to "
                    f"{term.coarse_spacing:.3g} apart there. It may sink in or slip through between them. "
                    "Refine the mesh there, or round the edge with a larger radius than that."
                )
        return notes

    def save(self) -> dict[str, np.ndarray]:
        return {"has_met_sharp_edges": self._has_warned.copy()} if self._terms else {}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._has_warned[:] = saved.get("has_met_sharp_edges", 0)


class _Surface:
    """This rank's faces of a contact that may be too coarse. Only their nodes are fetched from the device."""

    def __init__(self, term: ContactPenalty, obstacle: SimpleObstacle) -> None:
        model = self._model = term.model
        contact = self.contact = term.contact
        self._carrier = term.carrier
        self.obstacle = obstacle
        faces = may_become_coarse(model.mesh, contact.faces, obstacle)
        self.may_become_coarse = len(faces) > 0  # on any rank
        mine = faces[model.subdomain.has_element[faces.element]]
        self._faces = CoarseFaces(model.mesh, mine, obstacle) if len(mine) else None
        if self._faces:
            nodes, places = np.unique(self._faces.nodes, return_inverse=True)
            self._places = places.reshape(self._faces.nodes.shape)
            self._at_rest = model.mesh.positions[nodes]
            self._unknowns = model.backend.upload(
                unknowns_of(model.subdomain.velocity.local[nodes]), np.int32
            )
            self._fetched = model.backend.zeros(2 * self._unknowns.size)

    def meeting(self, step: OutputStep, after: BodyState) -> Meeting | None:
        if not self._faces:
            return None
        model = self._model
        size = self._unknowns.size
        model.vectors.take(self._fetched[:size], step.before.displacement, self._unknowns)()
        model.vectors.take(self._fetched[size:], after.displacement, self._unknowns)()
        first, last = self._at_rest + model.backend.download(self._fetched).reshape(2, -1, 3)
        if self.contact.rigid:  # Only the step's end is looked at, from the obstacle's own frame.
            rotation, offset = self._carrier.placement(after.arrays)
            first = last = (last - offset) @ rotation
        obstacle = self._model.problem.like(self.contact).obstacle
        assert isinstance(obstacle, SimpleObstacle)
        path = obstacle.path(np.linspace(step.start, step.end, _TIMES_IN_A_STEP))
        return self._faces.meeting(first[self._places], last[self._places], path)
