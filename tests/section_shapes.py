"""Sections that are no rectangle, as the tables `geometry` and `mesh`."""

import numpy as np


def from_grid(kind, x, y, folder):
    """Quadrilaterals of nine nodes on a grid of points, whose sides have odd lengths."""
    import pyvista

    row = x.shape[1]
    firsts = np.arange(x.size).reshape(x.shape)[:-1:2, :-1:2].reshape(-1, 1)
    nodes = firsts + np.array([0, 2, 2 * row + 2, 2 * row, 1, row + 2, 2 * row + 1, row, row + 1])
    points = np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])
    pyvista.UnstructuredGrid({pyvista.CellType.BIQUADRATIC_QUAD: nodes}, points).save(folder / "section.vtu")
    return {"geometry": {"files": [folder / "section.vtu"], "section": kind}, "mesh": {}}


def quarter_annulus(kind, folder):
    """Of the radii 1 and 2."""
    radii, angles = np.meshgrid(np.linspace(1, 2, 9), np.linspace(0, np.pi / 2, 13))
    return from_grid(kind, radii * np.cos(angles).round(15), radii * np.sin(angles), folder)


def graded_square(kind, lines, folder):
    """With these lines of the mesh along each axis."""
    with_middles = np.interp(np.arange(2 * len(lines) - 1) / 2, np.arange(len(lines)), lines)
    return from_grid(kind, *np.meshgrid(with_middles, with_middles), folder)
