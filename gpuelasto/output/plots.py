"""history.png: what a run conserved, and how well."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..errors import InputError
from .files import cannot_write, replacing
from .fonts import legible
from .history import History, energy_scale
from .result import Result, open_result

Curves = dict[str, tuple[np.ndarray, np.ndarray]]

_FORMATS = (".png", ".pdf", ".svg")
_DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
_ROUND_OFF = 1e-17  # where an error of exactly 0 is drawn
_MOST_VECTORS = 3  # probes or reactions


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
    panels = [panel for panel in (_STATIC if is_static else _DYNAMIC) if any(map(panel.curves, results))]
    columns = 3 if len(panels) > 4 else 2
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(4.6 * columns, 3.2 * rows), layout="constrained")
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        _draw(axes, panel, results)
        axes.set_xlabel(panel.x_label or ("load parameter" if is_static else "time"))
    if len(runs) > 1:
        lines = [Line2D([], [], color=f"C{run}") for run in range(len(runs))]
        names, font = legible(runs)
        figure.legend(
            lines, names, prop=font, loc="outside upper center", ncols=min(len(runs), 4), frameon=False
        )
    return figure


def _draw(axes: Axes, panel: _Panel, results: list[Result]) -> None:
    keys: dict[str, Line2D] = {}
    by_run = [panel.curves(result) for result in results]
    labels = list(dict.fromkeys(label for curves in by_run for label in curves))
    for run, curves in enumerate(by_run):
        for label, (x, y) in curves.items():
            index, is_alone = labels.index(label), len(results) == 1
            colour = f"C{index if is_alone else run}"
            dashes = _DASHES[0 if is_alone else index % len(_DASHES)]
            shown = np.maximum(np.abs(y), _ROUND_OFF) if panel.is_error else y
            axes.plot(x, shown, color=colour, linestyle=dashes, linewidth=1.2, marker="." * (len(x) <= 30))
            keys[label] = Line2D([], [], color=colour if is_alone else "black", linestyle=dashes)
    if not panel.x_label:  # The reactions end before the last step does, and their panels should not.
        for result in results:
            axes.update_datalim([(result.history["time"][-1], 0)], updatey=False)
        for time in _ends_of_stages(results[0].history):
            axes.axvline(time, color="0.6", linewidth=0.8, linestyle=":")
    axes.set_title(panel.title, loc="left", fontsize=11)
    axes.grid(alpha=0.3)
    axes.locator_params(axis="x", nbins=6)  # More labels of four decimals would overlap.
    if panel.is_error:
        axes.set_yscale("log")
        axes.set_ylim(_ROUND_OFF, max(1e-11, 30 * axes.dataLim.ymax))
    axes.ticklabel_format(axis="x" if panel.is_error else "both", scilimits=(-3, 4), useMathText=True)
    names, font = legible(keys, size=8)
    axes.legend(keys.values(), names, prop=font, loc="best", ncols=1 + (len(keys) > 4))


def _ends_of_stages(history: History) -> np.ndarray:
    """Of those that another follows."""
    return history["time"][np.flatnonzero(np.diff(history.get("stage", [0])))]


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
    curves = {"energy": (time, history["energy_error"] / (energy_scale(history) or 1.0))}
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
    names = [name.removesuffix("_fx") for name in history if name.endswith("_fx")]
    curves = {name: _along_force(history, name, f"{name}_d") for name in names if f"{name}_dx" in history}
    round_off = 1e-9 * history["volume"][0] ** (1 / 3)
    curves = {name: curve for name, curve in curves.items() if np.ptp(curve[0]) > round_off}
    if not curves and run.info.get("scheme") == "static":
        for probe in _owners(history, "_ux")[:1]:
            curves = {f"{name} against {probe}": _along_force(history, name, f"{probe}_u") for name in names}
    elif run.info.get("scheme") != "static":
        # In dynamics step 0 has no reactions.
        curves = {name: (travel[1:], force[1:]) for name, (travel, force) in curves.items()}
    peaks = {name: np.abs(force).max(initial=0) for name, (_, force) in curves.items()}
    largest = sorted(peaks, key=peaks.__getitem__, reverse=True)[:_MOST_VECTORS]
    return {name: curve for name, curve in curves.items() if name in largest and peaks[name]}


def _along_force(history: History, name: str, travel: str) -> tuple[np.ndarray, np.ndarray]:
    force = _vector(history, f"{name}_f")
    largest = force[np.linalg.norm(force, axis=1).argmax()]
    direction = largest / (np.linalg.norm(largest) or 1)
    return _vector(history, travel) @ direction, force @ direction


def _pressure_against_volume(run: Result) -> Curves:
    history = run.history
    names = [name.removesuffix("_volume") for name in history if name.endswith("_volume")]
    return {
        name: (history[f"{name}_volume"], history[f"{name}_pressure"])
        for name in names
        if f"{name}_pressure" in history
    }


_SHARED = (
    _Panel("Force against displacement", _force_against_travel, x_label="displacement along the force"),
    _Panel("Cavity pressure against volume", _pressure_against_volume, x_label="volume"),
    _Panel("Probe displacements", lambda run: _components(run.history, "u")),
    _Panel("Reaction forces", lambda run: _components(run.history, "f", "force_time")),
    _Panel("Reaction moments", lambda run: _components(run.history, "m", "force_time")),
)
_VOLUME_RATIO = _Panel("Volume ratio at single points", lambda run: _in_time(run.history, ("J_min", "J_max")))
_DYNAMIC = (
    _Panel("Energy", _energies),
    _Panel("Relative conservation errors", _errors, is_error=True),
    _VOLUME_RATIO,
    _Panel("Linear momentum", lambda run: _in_time(run.history, ("Lx", "Ly", "Lz"))),
    _Panel("Angular momentum", lambda run: _in_time(run.history, ("Jx", "Jy", "Jz"))),
    *_SHARED,
)
_STATIC = (
    *_SHARED,
    _Panel("Energy", _energies),
    _Panel("Relative errors", _errors, is_error=True),
    _VOLUME_RATIO,
)
