"""The contact pressure along a section's surface, beside an outline that shows where its zones are."""

from collections import defaultdict
from dataclasses import dataclass
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy.ndimage import binary_dilation

from ..mesh.section import AXISYMMETRIC
from .fonts import legible
from .frames import Grid
from .obstacles import ObstacleInRun, read_obstacles
from .result import Result
from .skin import is_section, skin_of, unshared_edges
from .stage_axis import ends_of_stages, stage_name

_MOST_READ = 100  # frames, besides the ends of the stages
_EARLIER_FRAMES = 3
_MOST_STAGES = 6
_MOST_LABELS = 12
_SAME_PLACE = 1e-9  # of the section's size
_BETWEEN_LOOPS = 0.05  # of a loop's length


class Zone(NamedTuple):
    """A stretch of the surface that touches in some frame that is drawn."""

    label: str
    points: slice


@dataclass(frozen=True, eq=False)
class ContactProfile:
    """The surface runs with the material on its left. Where it jumps to another loop, a row is NaN.

    All frames share the arc length of the last, so that a place on the plot is one point of the material.
    """

    outline: list[np.ndarray]  # every loop (point, 2), in that frame
    places: np.ndarray  # (point, 2), of the loops that touch
    arc: np.ndarray
    pressures: dict[str, np.ndarray]  # by the frame's label, the last frame last
    zones: list[Zone]


def contact_profile(run: Result, like: ContactProfile | None = None) -> ContactProfile | None:
    """None unless the run is of a section, has saved its contact pressure, and has touched something.

    With `like`, the profile of a run that it is compared with, the arc length starts where that one's does.
    """
    if not len(run.frame_times) or "contact_pressure" not in (saved := run._frames.field_names()):
        return None
    grid = run._grid
    if not is_section(grid):
        return None
    pressures = _chosen_pressures(run)
    if not pressures:
        return None
    last = max(pressures)
    points = grid.points.copy()
    if "displacement" in saved:
        points += run._frames.frame(last, ["displacement"]).fields["displacement"]
    has_axis = run.info.get("section", {}).get("kind") == AXISYMMETRIC
    if has_axis:  # Twist turns a point out of the plane.
        points[:, 0] = np.hypot(points[:, 0], points[:, 2])
    points[:, 2] = 0

    loops = _loops(grid, has_axis)
    from_start = np.linalg.norm(points[:, :2] - like.places[0], axis=1) if like else None
    greatest = np.max(list(pressures.values()), axis=0)
    touches = greatest > 0
    paths = [_opened(loop, touches, from_start) for loop in loops if touches[loop].any()]
    if not like:
        paths = [_trimmed(path, touches) for path in paths]
    if not paths:
        return None
    order = np.concatenate([[*path, -1] for path in paths])[:-1]
    is_jump = order < 0

    def along(values: np.ndarray) -> np.ndarray:
        picked = values[order]
        picked[is_jump] = np.nan
        return picked

    places = along(points)
    lengths = np.linalg.norm(np.diff(places, axis=0), axis=1)
    arc = np.append(0, np.nan_to_num(lengths, nan=_BETWEEN_LOOPS * np.nansum(lengths)).cumsum())
    if from_start is not None:
        arc -= arc[np.nanargmin(along(from_start))]
    obstacles = read_obstacles(run.folder) if run.folder else []
    zones = _zones(along(greatest), places, obstacles, run.frame_times[last])
    by_label = {_label(run, index): along(values) for index, values in pressures.items()}
    return ContactProfile([points[loop, :2] for loop in loops], places[:, :2], arc, by_label, zones)


def draw_profiles(axes: Axes, outline_axes: Axes, profiles: list[ContactProfile | None]) -> None:
    """One run shows several frames. Of several runs, each shows its last in its own colour."""
    first = next(each for each in profiles if each)
    if len(profiles) == 1:
        shades = colormaps["Blues"](np.linspace(1, 0.4, len(first.pressures))[::-1])
        lines = [
            axes.plot(first.arc, values, color=shade, linewidth=1.2)[0]
            for values, shade in zip(first.pressures.values(), shades, strict=True)
        ]
        labels, font = legible(first.pressures, size=8)
        axes.legend(lines, labels, prop=font, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    else:
        for run, each in enumerate(profiles):
            if each:
                axes.plot(each.arc, [*each.pressures.values()][-1], color=f"C{run}", linewidth=1.2)
        touched = np.concatenate([each.arc[zone.points] for each in profiles if each for zone in each.zones])
        spare = 0.1 * np.ptp(touched)
        axes.set_xlim(touched.min() - spare, touched.max() + spare)
    axes.set_title("Contact pressure along the surface", loc="left", fontsize=11)
    axes.set_xlabel("arc length on the deformed section, from the arrow")
    axes.set_ylim(0, 1.15 * axes.dataLim.ymax)
    axes.grid(alpha=0.3)
    _draw_outline(outline_axes, first)

    zones = first.zones[:_MOST_LABELS]
    labels, font = legible((zone.label for zone in zones), size=9)
    for number, (zone, label) in enumerate(zip(zones, labels, strict=True)):
        arc = first.arc[zone.points]
        colour = f"C{1 + number % 9}" if len(profiles) == 1 else "0.4"
        axes.axvspan(arc[0], arc[-1], color=colour, alpha=0.12, linewidth=0)
        axes.text(
            (arc[0] + arc[-1]) / 2,
            0.98,
            label,
            transform=axes.get_xaxis_transform(),
            ha="center",
            va="top",
            fontproperties=font,
        )
        _mark_zone(outline_axes, first, zone, label[0], colour)


def _draw_outline(axes: Axes, profile: ContactProfile) -> None:
    for loop in profile.outline:
        axes.plot(*loop.T, color="0.3", linewidth=1)
    start, second = profile.places[:2]
    ahead = start + 0.12 * np.ptp(np.concatenate(profile.outline), axis=0).max() * _unit(second - start)
    axes.plot(*start, "o", color="black", markersize=4)
    axes.annotate("", ahead, start, arrowprops={"arrowstyle": "-|>", "color": "black", "shrinkA": 0})
    axes.set_title(
        f"Where it touches, at {[*profile.pressures][-1].partition(',')[0]}", loc="left", fontsize=11
    )
    axes.set(xlabel="x", ylabel="y")
    points = np.concatenate(profile.outline)
    room = 0.15 * np.ptp(points, axis=0).max()  # for the letters
    axes.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")


def _mark_zone(axes: Axes, profile: ContactProfile, zone: Zone, letter: str, colour: str) -> None:
    """It is pale where it touches only in an earlier frame."""
    places = profile.places[zone.points]
    presses = [*profile.pressures.values()][-1][zone.points] > 0
    touches = binary_dilation(presses)  # The pressure falls to 0 only at the next point.
    axes.plot(*places.T, color=colour, linewidth=3, solid_capstyle="butt", alpha=0.25)
    axes.plot(*np.where(touches, places.T, np.nan), color=colour, linewidth=3, solid_capstyle="butt")
    middle = len(places) // 2
    along = _unit(places[min(middle + 1, len(places) - 1)] - places[max(middle - 1, 0)])
    outwards = 9 * along[1], -9 * along[0]
    axes.annotate(letter, places[middle], outwards, textcoords="offset points", ha="center", va="center")


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)


def _chosen_pressures(run: Result) -> dict[int, np.ndarray]:
    """By frame, of those that touch: the last, the one that presses hardest, and the ends of the stages.

    Where no stage has ended, some evenly spread ones stand in for those.
    """
    times = run.frame_times
    ends = np.flatnonzero(np.isin(times, ends_of_stages(run.history))).tolist()
    read = sorted({*range(len(times) - 1, -1, -1 - len(times) // _MOST_READ), *ends})
    name = "contact_pressure"
    pressures = {index: np.nan_to_num(run._frames.frame(index, [name]).fields[name]) for index in read}
    touching = [index for index in read if pressures[index].any()]
    if not touching:
        return {}
    earlier = [index for index in ends if index in touching][-_MOST_STAGES:]
    if not earlier:
        spread = np.linspace(0, len(touching), _EARLIER_FRAMES + 2)[1:]
        earlier = [touching[place] for place in np.ceil(spread).astype(int) - 1]
    hardest = max(touching[::-1], key=lambda index: pressures[index].max())
    return {index: pressures[index] for index in sorted({*earlier, hardest, touching[-1]})}


def _label(run: Result, index: int) -> str:
    time = run.frame_times[index]
    return ", ".join(filter(None, [f"t = {time:.6g}", stage_name(run.info, time)]))


def _loops(grid: Grid, has_axis: bool) -> list[np.ndarray]:
    """The grid's points along the surface. A loop ends with its first point, unless the axis breaks it."""
    skin = skin_of(grid)
    # Materials share no points, and the line between two is no surface.
    places = np.round(grid.points / (_SAME_PLACE * np.ptp(grid.points, axis=0).max()))
    _, first, same = np.unique(places, axis=0, return_index=True, return_inverse=True)
    triangles = first[same.ravel()][skin.weights.indices[skin.faces]]
    edges = unshared_edges(triangles, np.zeros(len(triangles), int))
    if has_axis:
        edges = edges[places[edges, 0].any(axis=1)]
    following = defaultdict(list)
    for start, end in edges.tolist():
        following[start].append(end)
    loops = []
    for start in [*np.setdiff1d(edges[:, 0], edges[:, 1]), *edges[:, 0]]:  # open ones first
        loop = [start]
        while following[loop[-1]]:
            loop.append(following[loop[-1]].pop())
        if len(loop) > 1:
            loops.append(np.array(loop))
    return loops


def _opened(loop: np.ndarray, touches: np.ndarray, from_start: np.ndarray | None) -> np.ndarray:
    """A closed loop starts in the middle of its longest free stretch, so that no zone is split.

    Given the points' distances from a start, it starts at the nearest.
    """
    if loop[0] != loop[-1]:
        return loop
    count = len(loop) - 1
    if from_start is None:
        touching = np.flatnonzero(touches[loop[:-1]])
        free = np.diff(touching, append=touching[0] + count)
        start = touching[free.argmax()] + free.max() // 2
    else:
        start = from_start[loop].argmin()
    return loop[(start + np.arange(count + 1)) % count]


def _trimmed(path: np.ndarray, touches: np.ndarray) -> np.ndarray:
    """From shortly before its first zone to shortly after its last."""
    first, last = np.flatnonzero(touches[path])[[0, -1]]
    spare = 2 + (last - first) // 20
    return path[max(first - spare, 0) : last + spare + 1]


def _zones(
    pressure: np.ndarray, places: np.ndarray, obstacles: list[ObstacleInRun], time: float
) -> list[Zone]:
    """Each has a letter, and the name of the obstacle that is nearest to it."""
    changes = np.flatnonzero(np.diff(pressure > 0, prepend=False, append=False))
    acting = [each for each in obstacles if each.acts_at(time)]
    zones = []
    for letter, (start, end) in zip(ascii_uppercase, changes.reshape(-1, 2), strict=False):
        gaps = [each.gaps(places[start:end], time).min() for each in acting]
        # A zone that has opened again may by now be nearest to another obstacle.
        is_touching = bool(gaps) and min(gaps) < 1e-3 * np.nanmax(np.abs(places - places[start]))
        name = acting[int(np.argmin(gaps))].name if is_touching else None
        # The pressure falls to 0 only at the next point.
        start -= start > 0 and pressure[start - 1] == 0
        end += end < len(pressure) and pressure[end] == 0
        zones.append(Zone(f"{letter}: {name}" if name else letter, slice(start, end)))
    return zones
