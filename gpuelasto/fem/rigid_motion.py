"""The motions that strain nothing, and those that strain a ring's section only round the ring."""

import numpy as np

from ..mesh.rigid_motions import ALL_MOTIONS, IN_PLANE, rigid_motions_of
from ..mesh.section import Section


def movable_centre(section: Section | None, points: np.ndarray) -> np.ndarray:
    """The points' mean, as far as the body can be moved there. That of a ring stays on its axis."""
    mean = points.sum(axis=0) / max(len(points), 1)
    return mean * np.isin(range(3), rigid_motions_of(section))


def six_motions(arms: np.ndarray) -> np.ndarray:
    """(motion, point, 3), of points that lie at these `arms` from the centre of the turns."""
    return np.array(
        [
            *(np.broadcast_to(axis, arms.shape) for axis in np.eye(3)),
            *(np.cross(axis, arms) for axis in np.eye(3)),
        ]
    )


def soft_motions(
    section: Section | None, positions: np.ndarray, centre: np.ndarray, size: float
) -> np.ndarray:
    """(motion, point, 3): those that are nearly rigid for any small part of the body.

    A ring's are the rigid motions of its section, each point taking them in its own meridian plane.
    With twist a section has all six. Two of them shear it, but they fill up the solvers' blocks of three.
    """
    chosen = IN_PLANE if section and not section.has_twist else ALL_MOTIONS
    if not (section and section.is_axisymmetric):
        return six_motions((positions - centre) / size)[chosen]
    motions = six_motions((in_meridian_plane(positions) - in_meridian_plane(centre)) / size)[chosen]
    return np.einsum("pij,mpj->mpi", meridian_frames(positions), motions)


def in_meridian_plane(positions: np.ndarray) -> np.ndarray:
    """A ring's points (..., 3), turned about Y to the angle 0."""
    x, y, z = np.moveaxis(positions, -1, 0)
    return np.stack([np.hypot(x, z), y, np.zeros_like(y)], axis=-1)


def meridian_frames(positions: np.ndarray) -> np.ndarray:
    """(point, 3, 3): the turns about Y that take a ring's points from the angle 0 to where they are."""
    return turns_about(1, -np.arctan2(positions[:, 2], positions[:, 0]))


def turns_about(axis: int, angles: np.ndarray) -> np.ndarray:
    """(angle, 3, 3)"""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    turns = np.zeros((len(angles), 3, 3))
    turns[:, axis, axis] = 1
    turns[:, first, first] = turns[:, second, second] = np.cos(angles)
    turns[:, second, first] = np.sin(angles)
    turns[:, first, second] = -np.sin(angles)
    return turns


def near_null_space(section: Section | None, positions: np.ndarray) -> np.ndarray:
    """The `soft_motions` for multigrid, of like size, as columns (3 · points, motion)."""
    centre = positions.mean(axis=0)
    motions = soft_motions(section, positions, centre, np.abs(positions - centre).max() or 1)
    return np.ascontiguousarray(motions.reshape(len(motions), -1).T)
