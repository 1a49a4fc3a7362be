"""checkpoint.h5: a run's state, and what it belongs to. It knows nothing of back ends or ranks."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ..case import Problem
from ..errors import InputError
from ..version import __version__
from .files import replacing
from .folder import CHECKPOINT_NAME
from .identity import first_change, is_same_mesh, mesh_identity, motion_settings
from .journal import changing

Arrays = Mapping[str, np.ndarray]

FORMAT_VERSION = 1

_GROUPS = ("mesh", "state", "before_short_step")
_ESSENTIAL = {
    "mesh": ("counts", "breaks", "weights", "positions"),
    "state": (
        "step",
        "time",
        "work",
        "dissipation",
        "initial_hamiltonian",
        "displacement",
        "values",
        "solved",
    ),
}
_SAME_TIME = 1e-6  # of a step, as in the case's own count of steps


def _loaded(group: h5py.Group) -> Arrays:
    return {name: values[...] for name, values in group.items()}


class _OnDisk(Arrays):
    """A group's arrays, each read when it is asked for."""

    def __init__(self, path: Path, group: h5py.Group) -> None:
        self._path, self._group, self._names = path, group.name, list(group)

    def __getitem__(self, name: str) -> np.ndarray:
        with self._path.open("rb") as raw, h5py.File(raw, "r") as file:
            return file[self._group][name][...]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """`before_short_step` is empty unless the last step was shortened to meet the end time."""

    settings: dict[str, str]
    steps_per_frame: int
    mesh: Arrays
    state: Arrays
    before_short_step: Arrays

    @classmethod
    def of(cls, problem: Problem, state: Arrays, before_short_step: Arrays) -> "Checkpoint":
        case = problem.case
        return cls(
            motion_settings(case), case.steps_per_frame, mesh_identity(problem.mesh), state, before_short_step
        )

    def write(self, path: Path) -> None:
        with replacing(path) as partial, changing(partial) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            file.attrs["written_by"] = f"gpuelasto {__version__}"
            file.attrs["steps_per_frame"] = self.steps_per_frame
            file["settings"] = json.dumps(self.settings)
            for name in _GROUPS:
                group = file.create_group(name)
                for key, values in getattr(self, name).items():
                    group.create_dataset(key, data=values, fletcher32=values.size > 1)

    @classmethod
    def read(cls, path: Path, lazily: bool = False) -> "Checkpoint":
        """`lazily` holds no arrays and so checks none. The file must not change while they are used."""
        try:
            with path.open("rb") as raw, h5py.File(raw, "r") as file:
                if (version := file.attrs["format_version"]) != FORMAT_VERSION:
                    raise InputError(
                        f"{path}: has format version {version}, and gpuelasto {__version__} reads version "
                        f"{FORMAT_VERSION}. Install a later gpuelasto."
                    )
                for group, names in _ESSENTIAL.items():
                    if missing := [name for name in names if name not in file[group]]:
                        raise ValueError(f"it has no {group}/{missing[0]}")
                groups = (_OnDisk(path, file[name]) if lazily else _loaded(file[name]) for name in _GROUPS)
                return cls(json.loads(file["settings"][()]), int(file.attrs["steps_per_frame"]), *groups)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{path}: is damaged, or is no checkpoint ({str(error)[:200]}). Restore it, or run anew."
            ) from None

    def state_to_resume(self, problem: Problem, folder: Path) -> Arrays:
        """The state from which `problem` goes on as an unbroken run would. Refuses another problem."""
        case, mend = problem.case, "Undo the change, or start anew with --overwrite or in another folder."
        if not is_same_mesh(self.mesh, problem.mesh):
            raise case.error("mesh", f"the geometry or its mesh is not that of the run in {folder}. {mend}")
        if change := first_change(self.settings, case):
            raise case.error(
                change[0], f"{change[1]} for the run in {folder}, which therefore cannot resume. {mend}"
            )
        step, reached = int(self.state["step"]), float(self.state["time"])
        margin = _SAME_TIME * case.time.step
        if case.time.end < reached - margin:
            reason = (
                f"is {case.time.end:g}, but the run in {folder} has reached {reached:g}. Give a later end."
            )
            raise case.error("time.end", reason)
        is_extended = case.time.at(step) > reached + margin
        return self.before_short_step if is_extended and self.before_short_step else self.state


def initial_state(problem: Problem) -> Arrays | None:
    """The state that `initial.state` names, if it names one."""
    case, folder = problem.case, problem.case.initial.state
    if folder is None:
        return None
    # Unlike Path.is_file, this does not raise for a folder that cannot be read.
    if not os.path.isfile(folder / CHECKPOINT_NAME):  # noqa: PTH113
        raise case.error(
            "initial.state", f"{folder} holds no {CHECKPOINT_NAME}. Give the output folder of a run."
        )
    saved = Checkpoint.read(folder / CHECKPOINT_NAME)
    if not is_same_mesh(saved.mesh, problem.mesh):
        reason = f"the run in {folder} had another mesh. Give both cases the same [geometry] and [mesh]."
        raise case.error("initial.state", reason)
    return saved.state
