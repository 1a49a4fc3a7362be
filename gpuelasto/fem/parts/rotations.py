"""Finite rotations on the host. Those of Cayley's map also take complex numbers, for exact derivatives."""

import numpy as np

IDENTITY = np.eye(3)
NO_TURN = np.array([1.0, 0.0, 0.0, 0.0])  # as a quaternion, whose scalar part comes first
_NO_AXIS = 1e-7  # the sine of a half angle below which round-off may decide the axis


def hat(vector: np.ndarray) -> np.ndarray:
    """The matrix of the cross product with it."""
    x, y, z = vector
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def to_middle(cayley: np.ndarray) -> np.ndarray:
    """(I − ĉ/2)⁻¹, which takes an arm to the mean of itself and its image under Cayley's map of c."""
    return (IDENTITY + hat(cayley) / 2 + np.outer(cayley, cayley) / 4) / (1 + cayley @ cayley / 4)


def cayley_change(cayley: np.ndarray) -> np.ndarray:
    """The rotation matrix less I, with no cancellation at small angles."""
    return to_middle(cayley) @ hat(cayley)


def spin_of_cayley(cayley: np.ndarray) -> np.ndarray:
    """The matrix that gives the small turn which a change of the vector adds to its rotation."""
    return (IDENTITY + hat(cayley) / 2) / (1 + cayley @ cayley / 4)


def spin_of_vector(vector: np.ndarray) -> np.ndarray:
    """The same for a rotation vector."""
    angle = np.linalg.norm(vector)
    if angle == 0:
        return IDENTITY
    axis = hat(vector / angle)
    return IDENTITY + 2 * np.sin(angle / 2) ** 2 / angle * axis + (1 - np.sin(angle) / angle) * axis @ axis


def vector_of_cayley(cayley: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(cayley)
    return cayley * (2 * np.arctan(length / 2) / length if length else 1.0)


def cayley_of(quaternion: np.ndarray) -> np.ndarray:
    return 2 * quaternion[1:] / quaternion[0]


def quaternion_of(vector: np.ndarray) -> np.ndarray:
    half = np.linalg.norm(vector) / 2
    return np.append(np.cos(half), np.sinc(half / np.pi) * vector / 2)


def composed(second: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The unit quaternion of one turn after the other."""
    scalar = second[0] * first[0] - second[1:] @ first[1:]
    product = np.append(scalar, second[0] * first[1:] + first[0] * second[1:] + hat(second[1:]) @ first[1:])
    return product / np.linalg.norm(product)


def inverse_of(quaternion: np.ndarray) -> np.ndarray:
    return quaternion * [1, -1, -1, -1]


def matrix_of(quaternion: np.ndarray) -> np.ndarray:
    cross = hat(quaternion[1:])
    return IDENTITY + 2 * quaternion[0] * cross + 2 * cross @ cross


def vector_near(quaternion: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Of its rotation vectors, which differ by whole turns, the one nearest to that."""
    sine = np.linalg.norm(quaternion[1:])
    length = np.linalg.norm(expected)
    if sine < _NO_AXIS and length > np.pi:
        axis = expected / length
        sine = quaternion[1:] @ axis
    else:
        axis = quaternion[1:] / (sine or 1)
    angle = 2 * np.arctan2(sine, quaternion[0])
    return (angle + 2 * np.pi * np.round((expected @ axis - angle) / (2 * np.pi))) * axis
