"""The few lines that end a run."""

import shlex
from pathlib import Path

import numpy as np

from .folder import Folder
from .history import energy_scale
from .progress import duration
from .result import Result


def summarise(result: Result, folder: Path | None, seconds: float) -> str:
    history, status = result.history, result.info.get("status", "stopped")
    steps = int(history["step"][-1])
    lines = [
        f"{status.capitalize()} at step {steps:,}, t = {history['time'][-1]:g}, after {duration(seconds)}."
    ]
    if steps:
        pace, newton, linear = (
            history[name][1:].mean() for name in ("seconds", "newton_iterations", "linear_iterations")
        )
        energy = np.abs(history["energy_error"]).max() / (energy_scale(history) or 1.0)
        volume = np.abs(history["volume"] / history["volume"][0] - 1).max()
        lines += [
            f"  A step took {pace:.3g} s, with {newton:.1f} Newton and {linear:.1f} linear iterations.",
            f"  Largest relative energy error {energy:.1e}, volume change {volume:.1e}.",
        ]
        if any(each.get("scheme") == "static" for each in result.info.get("stages", [result.info])):
            lines.append("  In statics the energy error measures the load steps, and is not round-off.")
    if split := np.count_nonzero(history.get("substeps", np.zeros(0)) > 1):
        lines.append(f"  Steps that were split: {split:,}. The history's substeps column shows which.")
    if folder is not None:
        name = shlex.quote(str(folder))
        lines += [f"Saved in {folder}. Next:", f"  gpuelasto plot {name}"]
        if Folder(folder).frames.path.exists():
            lines.append(f"  gpuelasto render {name} -o {shlex.quote(str(folder / 'motion.gif'))}")
        if status != "finished":
            lines.append(f"  gpuelasto run {shlex.quote(str(folder / 'case.toml'))} -o {name} --resume")
    return "\n".join(lines)
