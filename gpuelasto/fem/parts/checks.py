"""Refuses rigid parts that leave a stage without one solution. It needs no device."""

import numpy as np

from ...case import Problem
from ...case.problem import BoundRigid
from ...case.rigid import MOTIONS
from .pose import STORED_ITEMS, Pose
from .prescribed import PrescribedMotion
from .rotations import matrix_of, quaternion_of

_JUMP = 1e-7  # of the body's size, or of a radian
_AT_REST = Pose.from_stored(np.zeros(STORED_ITEMS))


def check_parts(problem: Problem) -> None:
    for part in problem.rigid_parts:
        if not len(part.nodes):
            _check_resisted(problem, part)
        if not problem.continues:
            _check_undisplaced(problem, part)
            check_continuous(problem, part, _AT_REST)


def check_continuous(problem: Problem, part: BoundRigid, pose: Pose) -> None:
    """In dynamics a jump at the start would take an infinite velocity."""
    if problem.scheme.is_static:
        return
    prescribed = PrescribedMotion(problem, part)
    start = problem.span.start
    found = prescribed.coordinates(pose)
    wanted = prescribed.wanted(pose, start)
    gaps = np.abs(wanted - found) / np.repeat([problem.mesh.size, 1.0], 3)
    if gaps.max() > _JUMP:
        worst = gaps.argmax()
        raise problem.case.error(
            f"{part.key}.{MOTIONS[worst]}",
            f"is {wanted[worst]:.8g} at t = {start:g}, but the part is at {found[worst]:.8g} then, and "
            "cannot jump in dynamics. Begin where it is.",
        )


def add_prescribed_displacement(problem: Problem, displacement: np.ndarray, time: float) -> None:
    """Of the bonded nodes, in an array (node, 3). The free motions are taken for 0."""
    for part in problem.rigid_parts:
        wanted = PrescribedMotion(problem, part).wanted(_AT_REST, time)
        arms = problem.mesh.positions[part.nodes] - part.at
        displacement[part.nodes] = wanted[:3] + arms @ matrix_of(quaternion_of(wanted[3:])).T - arms


def _check_resisted(problem: Problem, part: BoundRigid) -> None:
    """Of a part with no bonded surface."""
    free = np.flatnonzero(~part.held_in(problem.stage.index))
    if problem.scheme.is_static:
        is_resisted = any(each.rigid == part.name for each in problem.contacts)
        mend = "Bond a surface to it, let it carry an obstacle, or prescribe them."
    else:
        masses = np.zeros((6, 6))
        masses[:3, :3] = part.mass * np.eye(3)
        masses[3:, 3:] = part.inertia
        turns = free[free >= 3]
        has_inertia = (
            np.linalg.matrix_rank(masses[np.ix_(turns, turns)]) == len(turns) if len(turns) else True
        )
        free = free[np.where(free < 3, part.mass == 0, not has_inertia)]
        is_resisted = False
        mend = "With no bonded surface it needs a positive mass and inertia for them. Or prescribe them."
    if len(free) and not is_resisted:
        motions = ", ".join(MOTIONS[k] for k in free)
        raise problem.case.error(part.key, f"nothing resists its free motions {motions}. {mend}")


def _check_undisplaced(problem: Problem, part: BoundRigid) -> None:
    if not (problem.initial_displacement and len(part.nodes)):
        return
    X, Y, Z = problem.mesh.face_points(part.faces, (0.2, 0.7)).reshape(-1, 3).T
    largest = max(np.abs(each.evaluate(X=X, Y=Y, Z=Z)).max() for each in problem.initial_displacement)
    if largest > _JUMP * problem.mesh.size:
        raise problem.case.error(
            "initial.displacement",
            f"reaches {largest:.3g} on the surface of {part.key}, which starts undisplaced. Let it vanish "
            "there, or move the part in a static [[stage]] first.",
        )
