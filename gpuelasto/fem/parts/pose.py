"""Where a rigid part is, and how that is stored."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...case.problem import BoundRigid
from .rotations import NO_TURN, composed, matrix_of, vector_near, vector_of_cayley

STORED_ITEMS = 19  # the pose, and then the velocities, for a run with other parts to take over


@dataclass(frozen=True, eq=False)
class Pose:
    """A point X of the part is at `at` + `shift` + `rotation` · (X − `at`)."""

    shift: np.ndarray
    quaternion: np.ndarray
    rotation_vector: np.ndarray  # which counts whole turns
    turned: np.ndarray  # the sum of the steps' own rotation vectors

    @classmethod
    def from_stored(cls, stored: np.ndarray) -> "Pose":
        """Zeros stand for the part at rest."""
        return cls(stored[:3], stored[3:7] + NO_TURN, stored[7:10], stored[10:13])

    def stored(self, velocities: np.ndarray) -> np.ndarray:
        turn = self.quaternion - NO_TURN
        return np.concatenate([self.shift, turn, self.rotation_vector, self.turned, velocities])

    @cached_property
    def rotation(self) -> np.ndarray:
        return matrix_of(self.quaternion)

    def after(self, increment: np.ndarray) -> "Pose":
        """Of a translation and a Cayley vector."""
        quaternion = composed(np.append(1, increment[3:] / 2), self.quaternion)
        turn = vector_of_cayley(increment[3:])
        vector = vector_near(quaternion, self.rotation_vector + turn)
        return Pose(self.shift + increment[:3], quaternion, vector, self.turned + turn)


def state_name(part: BoundRigid) -> str:
    """The reference point is in it, so that a later run takes over no pose that means something else."""
    return f"rigid.{part.name}.{zlib.crc32(part.at.tobytes()):08x}"


def state_key(part: BoundRigid) -> str:
    """Under which a state's arrays and its snapshot hold the pose."""
    return f"points.{state_name(part)}"


def saved_pose(snapshot: Mapping[str, np.ndarray], part: BoundRigid) -> Pose:
    return Pose.from_stored(snapshot.get(state_key(part), np.zeros(STORED_ITEMS)))
