"""history.png: what a run conserved, and how well."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..case.observers import SCALARS
from ..errors import InputError
from ..mesh.section import AXISYMMETRIC
from .files import cannot_write, replacing
from .fonts import legible
from .history import History, energy_scale
from .result import Result, open_result
from .stage_axis import ends_of_stages, mark_stages

if TYPE_CHECKING:
    from .contact_plot import ContactProfile

Curves = dict[str, tuple[np.ndarray, np.ndarray]]

_FORMATS = (".png", ".pdf", ".svg")
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
_ROUND_OFF = 1e-17  # where an error of exactly 0 is drawn
_MOST_VECTORS = 3  # probes or reactions
_MOST_FIELDS = 9  # panels of peaks and of fields at probes


@dataclass(frozen=True)
class _Panel:
    title: str
    curves: Callable[[Result], Curves]
    is_error: bool = False
    x_label: str | None = None


def plot_histories(folders: Sequence[Path], path: Path) -> None:
    require_plot_format(path)
    save_plot(history_figure({os.fspath(folder): open_result(folder) for folder in folders}), path)


def require_plot_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot is one of {', '.join(_FORMATS)}. Give the file such an ending.")


def save_plot(figure: Figure, path: Path) -> None:
    try:
        with replacing(path) as partial:
            figure.savefig(partial, format=path.suffix[1:].lower(), dpi=110)
    except OSError as error:
        raise cannot_write(path, error) from None


def history_figure(runs: dict[str, Result]) -> Figure:
    """Colours tell one run's quantities apart. With several, colour is the run and dashes the quantity."""
    results = list(runs.values())
    is_static = all(result.info.get("scheme") == "static" for result in results)
    before, after = _STATIC if is_static else _DYNAMIC
    panels = [*before, *_field_panels(results), *after]
    panels = [panel for panel in panels if any(_curves(panel, result) for result in results)]
    profiles: list[ContactProfile | None] = []
    for result in results:
        profiles.append(_contact_profile(result, like=next(filter(None, profiles), None)))
    longest = max(results, key=lambda result: result.history["time"][-1])
    columns = 3 if len(panels) > 4 else 2
    first_row = int(any(profiles))
    rows = first_row + math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4.6 * columns, 3.2 * rows), layout="constrained")
    if first_row:
        from .contact_plot import draw_profiles

        # A figure of its own, so that its legend does not widen a column of the others.
        halves = figure.add_gridspec(2, height_ratios=[1, rows - 1])
        above = figure.add_subfigure(halves[0])
        places = above.add_gridspec(1, 2, width_ratios=[2, 1])
        draw_profiles(above.add_subplot(places[0]), above.add_subplot(places[1]), profiles)
        below = figure.add_subfigure(halves[1])
    for number, panel in enumerate(panels, 1):
        axes = (below if first_row else figure).add_subplot(rows - first_row, columns, number)
        _draw(axes, panel, results)
        if panel.x_label:
            axes.set_xlabel(panel.x_label)
        else:
            mark_stages(axes, longest.history, longest.info, "load parameter" if is_static else "time")
    if len(runs) > 1:
        lines = [Line2D([], [], color=f"C{run}") for run in range(len(runs))]
        names, font = legible(runs)
        figure.legend(
            lines, names, prop=font, loc="outside upper center", ncols=min(len(runs), 4), frameon=False
        )
    return figure


def _contact_profile(run: Result, like: "ContactProfile | None") -> "ContactProfile | None":
    if "section" not in run.info or not run.info.get("contacts"):
        return None
    from .contact_plot import contact_profile  # VTK is slow to import.

    try:
        return contact_profile(run, like)
    except InputError as error:
        print(f"Warning: the contact pressure is not drawn. {error}", file=sys.stderr)
        return None


def _curves(panel: _Panel, run: Result) -> Curves:
    """Those that have something to show. A section's symmetry holds many components at 0."""
    curves = {label: (x, y) for label, (x, y) in panel.curves(run).items() if np.isfinite(x + y).any()}
    if "section" not in run.info or panel.is_error:
        return curves
    return {label: (x, y) for label, (x, y) in curves.items() if np.nan_to_num(y).any()}


def _draw(axes: Axes, panel: _Panel, results: list[Result]) -> None:
    keys: dict[str, Line2D] = {}
    by_run = [_curves(panel, result) for result in results]
    labels = list(dict.fromkeys(label for curves in by_run for label in curves))
    is_alone = len(results) == 1
    for run, curves in enumerate(by_run):
        for label, (x, y) in curves.items():
            index = labels.index(label)
            colour = f"C{index if is_alone else run}"
            dashes = _DASHES[0 if is_alone else index % len(_DASHES)]
            shown = np.maximum(np.abs(y), _ROUND_OFF) if panel.is_error else y
            marker = "." * int(np.isfinite(y).sum() <= 30)
            axes.plot(x, shown, color=colour, linestyle=dashes, linewidth=1.2, marker=marker)
            keys[label] = Line2D([], [], color=colour if is_alone else "black", linestyle=dashes)
    if (
        not panel.x_label
    ):  # Reactions end before the last step does, and some begin late. Their panels should not.
        for result in results:
            axes.update_datalim([(time, 0) for time in result.history["time"][[0, -1]]], updatey=False)
    (title,), font = legible([panel.title], size=11)
    has_stages = not panel.x_label and any(len(ends_of_stages(result.history)) for result in results)
    axes.set_title(
        title, loc="left", fontproperties=font, pad=16 if has_stages else None
    )  # above their names
    axes.grid(alpha=0.3)
    axes.locator_params(axis="x", nbins=6)  # More labels of four decimals would overlap.
    if panel.is_error:
        axes.set_yscale("log")
        axes.set_ylim(_ROUND_OFF, max(1e-11, 30 * axes.dataLim.ymax))
    axes.ticklabel_format(axis="x" if panel.is_error else "both", scilimits=(-3, 4), useMathText=True)
    names, font = legible(keys, size=8)
    axes.legend(keys.values(), names, prop=font, loc="best", ncols=1 + (len(keys) > 4))


def _in_time(history: History, names: Sequence[str], time: str = "time") -> Curves:
    """The histories of early releases have no other `time` than the step's end."""
    return {name: (history.get(time, history["time"]), history[name]) for name in names if name in history}


def _energies(run: Result) -> Curves:
    history = run.history
    names: tuple[str, ...] = ("hamiltonian", "kinetic", "potential", "work", "dissipation")
    if not history["kinetic"].any():
        names = ("potential", "work", "dissipation")
    return _in_time(history, [name for name in names if name == "potential" or history[name].any()])


def _vector(history: History, prefix: str) -> np.ndarray:
    return np.stack([history[prefix + axis] for axis in "xyz"], axis=1)


def _errors(run: Result) -> Curves:
    history = run.history
    time, volume = history["time"], history["volume"]
    scale = energy_scale(
        {name: np.nan_to_num(history[name], posinf=0, neginf=0) for name in ("hamiltonian", "work")}
    )
    error = history["energy_error"] / (scale or 1.0)
    if len(ends_of_stages(history)):  # A static stage's error would hide that of the next.
        row_before_stage = np.maximum(np.searchsorted(history["stage"], history["stage"]) - 1, 0)
        curves = {"energy, from the stage's start": (time, error - error[row_before_stage])}
    else:
        curves = {"energy": (time, error)}
    curves["volume"] = time, volume / volume[0] - 1
    if any(map(run.info.get, ("constraints", "supports", "contacts"))):
        return curves
    # The momenta are conserved only once the loads have ended, and with them the work.
    free_from = np.flatnonzero(np.diff(history["work"], prepend=np.nan))[-1]
    for label, prefix in (("angular momentum", "J"), ("linear momentum", "L")):
        momentum = _vector(history, prefix)[free_from:]
        size, change = np.linalg.norm(momentum[0]), np.linalg.norm(momentum - momentum[0], axis=1)
        # One that is zero but for round-off changes by its own size at once, and has no relative error.
        if len(change) > 1 and change[1] < 0.01 * size:
            curves[label] = time[free_from:], change / size
    return curves


def _owners(history: History, suffix: str) -> list[str]:
    """The names of the probes (_ux) or of the constraints (_fx)."""
    return [name.removesuffix(suffix) for name in history if name.endswith(suffix)][:_MOST_VECTORS]


def _components(history: History, kind: str, time: str = "time") -> Curves:
    names = [f"{owner}_{kind}{axis}" for owner in _owners(history, f"_{kind}x") for axis in "xyz"]
    return _in_time(history, names, time)


def _force_against_travel(run: Result) -> Curves:
    """The largest reactions of what moves, each against its own travel, along its largest force.

    Where no named constraint or obstacle moves along its force, a static run takes its first probe instead.
    """
    history = run.history
    if (run.info.get("stages") or [run.info])[0].get("scheme") != "static":  # Step 0 then has no reactions.
        history = {name: values[1:] for name, values in history.items()}
    names = [name.removesuffix("_fx") for name in history if name.endswith("_fx")]
    along = partial(_along_force, history, run.info.get("section", {}).get("kind") == AXISYMMETRIC)
    curves = {name: along(name, f"{name}_d") for name in names if f"{name}_dx" in history}
    if np.array_equal(history.get("force_time", ()), history["time"]):  # A rigid part's pose is at `time`.
        curves |= {name: along(name, f"{name}_u") for name in names if f"{name}_rx" in history}
    round_off = 1e-9 * run.history["volume"][0] ** (1 / 3)
    curves = {name: curve for name, curve in curves.items() if np.ptp(curve[0]) > round_off}
    if not curves and run.info.get("scheme") == "static":
        for probe in _owners(history, "_ux")[:1]:
            curves = {f"{name} against {probe}": along(name, f"{probe}_u") for name in names}
    peaks = {name: np.abs(force).max(initial=0) for name, (_, force) in curves.items()}
    largest = sorted(peaks, key=peaks.__getitem__, reverse=True)[:_MOST_VECTORS]
    return {name: curve for name, curve in curves.items() if name in largest and peaks[name]}


def _along_force(history: History, is_ring: bool, name: str, travel: str) -> tuple[np.ndarray, np.ndarray]:
    """Only the rows that have both, in the stages in which there is a force and just before them."""
    forces = _vector(history, f"{name}_f")
    travels = _vector(history, travel)
    stage = history.get("stage", np.zeros(len(forces)))
    acts = np.isin(stage, stage[np.nan_to_num(forces).any(axis=1)])
    acts[:-1] |= acts[1:]
    rows = acts & np.isfinite(forces + travels).all(axis=1)
    if not rows.any():
        return np.zeros(1), np.zeros(1)
    forces = forces[rows]
    travels = travels[rows]
    if is_ring:  # Its radial and axial forces make no vector, so the one that does the work is taken.
        forces = forces * np.eye(3)[np.ptp(travels, axis=0).argmax()]
    largest = forces[np.linalg.norm(forces, axis=1).argmax()]
    direction = largest / (np.linalg.norm(largest) or 1)
    return travels @ direction, forces @ direction


def _of_contacts(history: History, suffix: str, time: str) -> Curves:
    names = [name.removesuffix("_gap") for name in history if name.endswith("_gap")]
    return _in_time(history, [name + suffix for name in names], time)


def _pressure_against_volume(run: Result) -> Curves:
    history = run.history
    names = [name.removesuffix("_volume") for name in history if name.endswith("_volume")]
    return {
        name: (history[f"{name}_volume"], history[f"{name}_pressure"])
        for name in names
        if f"{name}_pressure" in history
    }


def _field_panels(runs: list[Result]) -> list[_Panel]:
    """One for each [[peak]], and one for each further field of the probes, since their units differ."""
    columns = dict.fromkeys(name for run in runs for name in run.history)
    peaks = [name.removesuffix("_max") for name in columns if name.endswith("_max") and name != "J_max"]
    titled = {f"Peak: {name}": [f"{name}_min", f"{name}_max"] for name in peaks if f"{name}_min" in columns}
    probes = [name.removesuffix("_ux") for name in columns if name.endswith("_ux")]
    for scalar, (field, _) in SCALARS.items():
        # A cavity may have a probe's name, and its pressure is drawn against its volume.
        names = [
            f"{probe}_{scalar}" for probe in probes if field != "pressure" and f"{probe}_{scalar}" in columns
        ]
        if names:
            titled.setdefault(f"At probes: {field}", []).extend(names[:_MOST_VECTORS])

    def panel(title: str) -> _Panel:
        return _Panel(title, lambda run: _in_time(run.history, titled[title]))

    return list(map(panel, titled))[:_MOST_FIELDS]


_SHARED = (
    _Panel("Force against displacement", _force_against_travel, x_label="displacement along the force"),
    _Panel("Cavity pressure against volume", _pressure_against_volume, x_label="volume"),
    _Panel("Probe displacements", lambda run: _components(run.history, "u")),
    _Panel("Reaction forces", lambda run: _components(run.history, "f", "force_time")),
    _Panel("Reaction moments", lambda run: _components(run.history, "m", "force_time")),
    _Panel("Contact area", lambda run: _of_contacts(run.history, "_area", "time")),
    _Panel("Peak contact pressure", lambda run: _of_contacts(run.history, "_peak", "force_time")),
)
_VOLUME_RATIO = _Panel("Volume ratio at single points", lambda run: _in_time(run.history, ("J_min", "J_max")))
# The panels before those of fields, and those after them.
_DYNAMIC = (
    (
        _Panel("Energy", _energies),
        _Panel("Relative conservation errors", _errors, is_error=True),
        _VOLUME_RATIO,
        _Panel("Linear momentum", lambda run: _in_time(run.history, ("Lx", "Ly", "Lz"))),
        _Panel("Angular momentum", lambda run: _in_time(run.history, ("Jx", "Jy", "Jz"))),
        *_SHARED,
    ),
    (),
)
_STATIC = (
    _SHARED,
    (_Panel("Energy", _energies), _Panel("Relative errors", _errors, is_error=True), _VOLUME_RATIO),
)
