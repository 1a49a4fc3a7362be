"""Results whose fields are given formulas. They need no run, so nothing is compiled."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np

from gpuelasto.case import prepare
from gpuelasto.output.folder import Folder
from gpuelasto.output.frames import Frame, make_grid
from gpuelasto.output.graphics import require_graphics
from gpuelasto.output.scene import Scene
from gpuelasto.output.surface import Look, Surface
from gpuelasto.running.description import count_reactions, describe_stages


def store(case, path, times=(0, 1), **formulas):
    """Each formula takes X, Y, Z and t. It gives a field's values, or a list of its components."""
    problem = prepare(case)
    mesh = problem.mesh
    point_of, cells = mesh.frame_grid()
    points = np.zeros((point_of.max() + 1, 3))
    for index, shape in enumerate(mesh.shapes):
        elements = np.flatnonzero(mesh.element_shape == index)
        places = mesh.points_at(elements, mesh.frame_rule(shape))
        points[point_of[elements, : places.shape[1]]] = places
    grid = make_grid(problem, points, cells)

    def field(formula, time):
        values = formula(*points.T, time)
        if not isinstance(values, list):
            return values + 0.0 * points[:, 0]
        return np.column_stack([part + 0.0 * points[:, 0] for part in values])

    path.mkdir(exist_ok=True)
    folder = Folder(path)
    for step, time in enumerate(times):
        fields = {name: field(formula, time) for name, formula in formulas.items()}
        folder.frames.append(grid, Frame(step, time, fields))
    shutil.copy(Path(__file__).parent / "version-1/history.csv", path)
    folder.case_path.write_text(case.to_toml())
    section = {"section": {"kind": mesh.section.kind}} if mesh.section else {}
    folder.write_record(
        {"seconds": {}, "notes": [], **describe_stages(case), **count_reactions(case), **section}
    )
    return path


def enclosed(points, faces):
    """The volume within triangles that face outwards. It is wrong if they leave a hole."""
    return np.linalg.det((points + np.array([0.3, 0.7, -1.1]))[faces]).sum() / 6


def last_scene(folder, **look):
    """The scene of the last frame, and its pixels."""
    surface = Surface(folder, Look(**look))
    last = len(surface.times) - 1
    _require_graphics_once()
    scene = Scene(surface, [last], 200, off_screen=True)
    scene.show_frame(last)
    pixels = np.asarray(scene.plotter.screenshot(return_img=True)).astype(int)
    return scene, pixels


def pixel_at(scene, pixels, point):
    renderer = scene.plotter.renderer
    renderer.SetWorldPoint(*point, 1)
    renderer.WorldToDisplay()
    column, row, _ = renderer.GetDisplayPoint()
    return pixels[len(pixels) - 1 - int(row), int(column)]


@cache
def _require_graphics_once():
    require_graphics(with_window=False)
