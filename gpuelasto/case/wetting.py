"""The points of a load's `wetted_from` and `dry_at`, which stand for points of its surface."""

from collections.abc import Sequence

import numpy as np

from ..expressions.messages import Mistake
from ..mesh import Faces, Mesh

_ON_A_FACE = np.linspace(0, 1, 5)
_DOUBTFUL = 0.25  # of the surface's extent


def remoteness_warning(mesh: Mesh, faces: Faces, point: Sequence[float]) -> str | None:
    """Raises a Mistake if the point is further from the surface than that is large."""
    samples = mesh.face_points(faces, _ON_A_FACE).reshape(-1, 3)
    distances = np.linalg.norm(samples - point, axis=1)
    extent = np.linalg.norm(np.ptp(samples, axis=0))
    nearest = ", ".join(f"{each:.4g}" for each in samples[distances.argmin()].round(12) + 0.0)
    found = f"is {distances.min():.3g} from the load's surface, whose nearest point is [{nearest}]."
    if distances.min() > extent:
        raise Mistake(f"{found} Give a point on the undeformed surface.")
    return f"{found} That point is taken." if distances.min() > _DOUBTFUL * extent else None
