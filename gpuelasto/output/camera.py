"""From where a picture looks at the body. A direction points from the body to the viewer."""

import numpy as np

from ..errors import InputError
from ..expressions.messages import shown

X, Y, Z = np.eye(3)
OBLIQUE = np.array([0.55, -0.75, 0.4])
INTO_RING = np.array([0.4, 0.45, 0.8])  # It shows the section, and both ends of three quarters of a ring.

_VIEWS = {"x": X, "y": Y, "z": Z, "-x": -X, "-y": -Y, "-z": -Z, "iso": X + Y + Z}


def parse_view(text: str) -> np.ndarray:
    name = text.strip().lower().removeprefix("+")
    if name in _VIEWS:
        return _unit(_VIEWS[name])
    try:
        direction = np.array([float(word) for word in name.strip("[]()").replace(",", " ").split()])
    except ValueError:
        direction = np.zeros(0)
    if len(direction) != 3 or not 0 < np.abs(direction).max() < np.inf:
        raise InputError(
            f"--view {shown(text)} is not a direction. Use one of {', '.join(_VIEWS)}, "
            "or three numbers that point at the viewer, as in 1,-2,0.5."
        )
    return _unit(direction / np.abs(direction).max())


def across_thinnest(points: np.ndarray) -> np.ndarray:
    """An oblique direction, which is steeper on a flat body."""
    extent = np.ptp(points, axis=0)
    thinnest = extent.argmin()
    towards = OBLIQUE.copy()
    if extent[thinnest] < 0.35 * np.median(extent):
        towards[thinnest] = 1.5 * np.sign(towards[thinnest])
    return towards


def onto_face(towards: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """That direction, turned until a face with this unit normal is well in sight."""
    return towards + (1.5 - towards @ normal) * normal


def view_axes(towards: np.ndarray, upright: np.ndarray = Z) -> np.ndarray:
    """Unit rows: right, up, and to the viewer. Seen along `upright`, X points to the right."""
    towards = _unit(towards)
    right = np.cross(upright, towards)
    right = _unit(right) if np.linalg.norm(right) > 1e-6 else X
    return np.array([right, np.cross(towards, right), towards])


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
