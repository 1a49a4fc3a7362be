"""Closed surfaces as corners (facet, corner, 3), faceted as CAD programs do it, and their files."""

import numpy as np

from gpuelasto.mesh.facets.mending import mended
from gpuelasto.mesh.facets.surface import FacetSurface
from gpuelasto.mesh.facets.topology import Triangles


def lathe(outline, sides):
    """A counter-clockwise outline of (radius, Z), turned about Z. `sides` is a count, or the angles."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False) if np.isscalar(sides) else np.array(sides)
    radii, heights = np.array(outline, float).T[..., None]
    grid = np.stack(np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights), axis=-1)
    ahead = np.roll(grid, -1, axis=1)
    quads = np.stack([grid[:-1], ahead[:-1], ahead[1:], grid[1:]], axis=2)
    corners = quads[:, :, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    return corners[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]


def arc(centre, radius, start, end, pieces):
    angles = np.radians(np.linspace(start, end, pieces + 1))
    return (centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])).round(15).tolist()


def ball(sides):
    """Of radius 1, with about sides² facets."""
    return lathe(arc([0, 0], 1, -90, 90, sides // 2), sides)


def rod(sides, radius=1.0, length=20.0):
    return lathe([[0, -length / 2], [radius, -length / 2], [radius, length / 2], [0, length / 2]], sides)


def box(lower=(0, 0, 0), upper=(1, 1, 1)):
    signs = np.sign(rod((np.arange(4) + 0.5) * np.pi / 2))
    return lower + (signs + 1) / 2 * np.subtract(upper, lower)


def triangles(corners):
    return Triangles(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def surface_of(corners):
    return FacetSurface(mended(triangles(corners))[0])


def write_stl(path, corners):
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    records["corners"] = corners
    path.write_bytes(b"solid binary".ljust(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    return path
