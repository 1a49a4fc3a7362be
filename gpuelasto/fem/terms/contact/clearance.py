"""Whether the body starts clear of its obstacles, and a warning if it later sinks into one."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....case import Problem
from ....case.obstacle import Obstacle, SearchedObstacle
from ....case.problem import BoundContact
from ....case.simple_shapes import SimpleObstacle
from ....case.solid import SolidObstacle
from ....mesh.points import spread
from ...hooks import Watch
from .interference import is_being_fitted
from .points import ContactPoints
from .term import DEEP_IN_STATICS, ContactPenalty

_DEEP = 0.01  # of a cell. In dynamics the penalty's energy would throw the body off.
_HARD = 10.0  # shear moduli: less pressure may be what an earlier run left
_NOTABLE = 0.01  # of a cell
_TRIED_POINTS = 12


def check_clear(problem: Problem, displacement: np.ndarray | None) -> None:
    """With the `displacement` that is taken over, or else with the case's own."""
    case = problem.case
    start = problem.span.start
    for contact in problem.contacts:
        if problem.stage.index - 1 in contact.stages:
            continue  # However deep the body is in it, the stage before has pressed it there.
        if contact.rigid and problem.continues:
            continue  # The term checks it, once it knows where the part is.
        obstacle = contact.obstacle
        if is_being_fitted(problem, contact):
            _check_side(problem, contact, displacement)
        else:
            _check_depth(problem, contact, displacement)
        if displacement is None and not problem.initial_displacement and _is_buried(problem, obstacle):
            where = "runs through" if obstacle.shape == "cylinder" else "lies within"
            raise case.error(
                contact.key, f"at t = {start:g} {contact.described} {where} the body. Start with it outside."
            )


def _check_depth(problem: Problem, contact: BoundContact, displacement: np.ndarray | None) -> None:
    case = problem.case
    start = problem.span.start
    obstacle = contact.obstacle
    points = ContactPoints(problem, contact)
    positions = points.positions.copy()
    if displacement is not None:
        positions += points.basis[:, 0] @ displacement.reshape(-1, 3)[points.nodes]
    elif problem.initial_displacement:
        place = dict(zip("XYZ", np.moveaxis(points.positions, 2, 0), strict=True))
        for axis, part in enumerate(problem.initial_displacement):
            positions[..., axis] += np.nan_to_num(part.evaluate(**place), posinf=0, neginf=0)
    depths = -obstacle.gaps(positions, start)[0]
    allowed = (DEEP_IN_STATICS if problem.scheme.is_static else _DEEP) * points.cell_sizes
    if displacement is not None:
        allowed = np.maximum(allowed, _HARD * points.moduli / points.stiffness)
    if (depths > allowed[:, None]).any():
        if isinstance(obstacle, SolidObstacle) and (of_units := obstacle.scale_hint(problem.mesh)):
            raise case.error(contact.key, f"at t = {start:g} the body is in {contact.described}. {of_units}")
        is_reversed = bool((depths > -allowed[:, None]).all()) and obstacle.side > 0
        hint = (
            "Its normal must point at the body. "
            if obstacle.shape == "plane"
            else "Is inside = true missing? "
        )
        press_fit = " For a press fit, set interference = true." if problem.scheme.is_static else ""
        at = ", ".join(f"{x:.6g}" for x in positions.reshape(-1, 3)[depths.argmax()].round(12) + 0)
        raise case.error(
            contact.key,
            f"at t = {start:g} the body is {depths.max():.3g} deep in {contact.described}, at ({at}). "
            f"{hint * is_reversed}Start with it clear of the body, and move it in with its displacement."
            f"{press_fit}",
        )


def _check_side(problem: Problem, contact: BoundContact, displacement: np.ndarray | None) -> None:
    """A plane that faces the wrong way would push the whole body through itself."""
    obstacle = contact.obstacle
    positions = problem.mesh.positions + (0 if displacement is None else displacement.reshape(-1, 3))
    if obstacle.shape == "plane" and (obstacle.gaps(positions, problem.span.start)[0] <= 0).all():
        reason = f"the whole body is behind {contact.described}. Its normal must point at the body."
        raise problem.case.error(contact.key, reason)


def _is_buried(problem: Problem, obstacle: Obstacle) -> bool:
    """A small obstacle may be in the body, and yet clear of all the surface's points."""
    if isinstance(obstacle, SearchedObstacle):
        return obstacle.side > 0 and all(map(problem.mesh.locate, _some_points_within(problem, obstacle)))
    if not (isinstance(obstacle, SimpleObstacle) and obstacle.is_convex):
        return False
    positions = problem.mesh.positions
    centres = obstacle.centre_at(problem.span.start)[None]
    if obstacle.shape == "cylinder":
        along = (positions - centres) @ obstacle.axis
        centres = centres + np.linspace(along.min(), along.max(), 9)[1:-1, None] * obstacle.axis
    is_near = ((positions.min(axis=0) <= centres) & (centres <= positions.max(axis=0))).all(axis=1)
    return any(problem.mesh.locate(centre) for centre in centres[is_near])


def _some_points_within(problem: Problem, obstacle: SearchedObstacle) -> np.ndarray:
    """Just under its surface. Those of an endless one are at the body's middle."""
    mesh = problem.mesh
    centre = obstacle.centre_at(problem.span.start)
    middle = mesh.positions.mean(axis=0) - centre
    arms = obstacle.triangles(middle, middle)[0]
    arms = arms[spread(len(arms), _TRIED_POINTS)]
    points = centre + arms - 0.1 * obstacle.thickness * obstacle.distances(arms)[1]
    if mesh.section:
        points[:, 0] = np.hypot(*points.T[::2]) if mesh.section.is_axisymmetric else points[:, 0]
        points[:, 2] = 0
    return points


class PenetrationWatch(Watch):
    def __init__(self, terms: Sequence[ContactPenalty]) -> None:
        self._terms = terms
        self._has_warned = np.zeros(len(self._terms), int)

    def after_row(self, time: float) -> list[str]:
        notes = []
        for k, term in enumerate(self._terms):
            if term.penetration > _NOTABLE and not (term.contact.stiffness or self._has_warned[k]):
                self._has_warned[k] = 1
                enough = 10 * term.largest_stiffness * term.penetration / _NOTABLE
                notes.append(
                    f"At t = {time:g}, the body is {term.penetration:.1%} of a cell deep in "
                    f"{term.contact.described}. For less, set {term.contact.key}.stiffness = {enough:.0e}."
                )
        return notes

    def save(self) -> dict[str, np.ndarray]:
        return {"has_penetrated": self._has_warned.copy()}

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self._has_warned[:] = saved.get("has_penetrated", 0)
