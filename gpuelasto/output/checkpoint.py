"""checkpoint.h5: a run's state, and what it belongs to. It knows nothing of back ends or ranks."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from ..case import Case, Problem, prepare
from ..case.former_defaults import CONTINUOUS_PRESSURE, FORMER_DEFAULTS, FormerDefault
from ..case.shapes import CONTINUOUS
from ..errors import InputError
from ..mesh import MeshCount
from ..mesh.cells import CellMesh, CellSpace
from ..version import __version__
from .files import replacing
from .folder import CHECKPOINT_NAME
from .identity import first_change, implied_settings, is_same_mesh, mesh_identity, motion_settings
from .journal import changing

Arrays = Mapping[str, np.ndarray]

FORMAT_VERSION = 4

_GROUPS = ("mesh", "state", "before_short_step")
_ESSENTIAL = {
    "mesh": ("counts", "positions"),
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


def stage_of(state: Arrays) -> int:
    """Formats before 4 know of one stage only."""
    return int(state.get("stage", 0))


def _loaded(group: h5py.Group) -> Arrays:
    return {name: values[...] for name, values in group.items()}


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            if (version := file.attrs["format_version"]) not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{path}: has format version {version}, and gpuelasto {__version__} reads versions up to "
                    f"{FORMAT_VERSION}. Install a later gpuelasto."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path}: is damaged, or is no checkpoint ({str(error)[:200]}). Restore it, or run anew."
        ) from None


def _pressure_of(file: h5py.File) -> str:
    return CONTINUOUS if file.attrs["format_version"] == 1 else str(file.attrs["pressure"])


def _former_defaults_of(file: h5py.File) -> tuple[FormerDefault, ...]:
    """Those of the release that wrote it, and those that its run had kept from an earlier one."""
    version = file.attrs["format_version"]
    settings = json.loads(file["settings"][()])
    kept = json.loads(file.attrs.get("former_defaults", "[]"))
    return tuple(
        default
        for default in FORMER_DEFAULTS
        if default.name in kept or (version <= default.last_format and default.was_used(settings))
    )


def _holds_run(folder: Path) -> bool:
    # Unlike Path.is_file, this does not raise for a folder that cannot be read.
    return os.path.isfile(folder / CHECKPOINT_NAME)  # noqa: PTH113


def _pressure_regions(problem: Problem) -> np.ndarray:
    """By region, the material entry whose pressure unknowns it has. All are 0 for a continuous one."""
    may_jump = problem.case.mesh.pressure != CONTINUOUS and len(np.unique(problem.region_material)) > 1
    return problem.region_material * may_jump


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
    pressure: str
    former_defaults: tuple[str, ...]
    format_version: int
    mesh: Arrays
    state: Arrays
    before_short_step: Arrays

    @classmethod
    def of(cls, problem: Problem, state: Arrays, before_short_step: Arrays) -> "Checkpoint":
        case = problem.case
        assert case.mesh.pressure
        mesh = mesh_identity(problem.mesh) | {"pressure_regions": _pressure_regions(problem)}
        if isinstance(problem.mesh, CellMesh) and mesh["pressure_regions"].any():
            mesh["pressure_table"] = problem.mesh.pressure.table
        return cls(
            motion_settings(case, stage_of(state)),
            case.steps_per_frame,
            case.mesh.pressure,
            problem.former_defaults,
            FORMAT_VERSION,
            mesh,
            state,
            before_short_step,
        )

    def write(self, path: Path) -> None:
        with replacing(path) as partial, changing(partial) as file:
            file.attrs["format_version"] = self.format_version
            file.attrs["written_by"] = f"gpuelasto {__version__}"
            file.attrs["steps_per_frame"] = self.steps_per_frame
            file.attrs["pressure"] = self.pressure
            file.attrs["former_defaults"] = json.dumps(self.former_defaults)
            file["settings"] = json.dumps(self.settings)
            for name in _GROUPS:
                group = file.create_group(name)
                for key, values in getattr(self, name).items():
                    group.create_dataset(key, data=values, fletcher32=values.size > 1)

    @classmethod
    def read(cls, path: Path, lazily: bool = False) -> "Checkpoint":
        """`lazily` holds no arrays and so checks none. The file must not change while they are used."""
        with _opened(path) as file:
            for group, names in _ESSENTIAL.items():
                if missing := [name for name in names if name not in file[group]]:
                    raise ValueError(f"it has no {group}/{missing[0]}")
            groups = (_OnDisk(path, file[name]) if lazily else _loaded(file[name]) for name in _GROUPS)
            return cls(
                json.loads(file["settings"][()]),
                int(file.attrs["steps_per_frame"]),
                _pressure_of(file),
                tuple(default.name for default in _former_defaults_of(file)),
                int(file.attrs["format_version"]),
                *groups,
            )

    def require_same_pressure(self, problem: Problem, folder: Path) -> None:
        """Spaces of one size may still give their unknowns to other regions."""
        case, regions = problem.case, _pressure_regions(problem)
        saved = self.mesh.get("pressure_regions", np.zeros_like(regions))
        if saved.shape != regions.shape or (saved == regions).all():
            return  # other regions make another mesh
        if case.mesh.pressure != self.pressure:
            raise case.error(
                "mesh.pressure",
                f"is '{case.mesh.pressure}', and was '{self.pressure}' for the run in {folder}. "
                f"Set it to '{self.pressure}' or leave it out, or do that run again.",
            )
        one, several = problem.mesh.region_word, problem.mesh.regions_word
        raise case.error(
            "material",
            f"{one} by {one}, the entries are {regions.tolist()}, and were {saved.tolist()} for the run in "
            f"{folder}. Each entry has its own pressure unknowns, so keep their order and their {several}, "
            f"or give both runs mesh.pressure = '{CONTINUOUS}'.",
        )

    def state_to_resume(self, problem: Problem, folder: Path) -> Arrays:
        """The state from which `problem` goes on as an unbroken run would. Refuses another problem."""
        case, mend = problem.case, "Undo the change, or start anew with --overwrite or in another folder."
        self.require_same_pressure(problem, folder)
        if not is_same_mesh(self.mesh, problem.mesh):
            raise case.error("mesh", f"the geometry or its mesh is not that of the run in {folder}. {mend}")
        stage = stage_of(self.state)
        if stage >= len(case._plans):
            raise case.error(
                "stage", f"the run in {folder} has reached stage[{stage}], which is missing. {mend}"
            )
        if change := first_change(implied_settings(case, self.format_version) | self.settings, case, stage):
            raise case.error(
                change[0], f"{change[1]} for the run in {folder}, which therefore cannot resume. {mend}"
            )
        plan = case._plans[stage]
        reached = float(self.state["time"])
        margin = _SAME_TIME * plan.span.step
        if plan.span.end < reached - margin:
            reason = (
                f"is {plan.span.end:g}, but the run in {folder} has reached {reached:g}. Give a later end."
            )
            raise case.error(f"{plan.prefix}time.end", reason)
        is_extended = plan.span.at(int(self.state["step"])) > reached + margin
        return self.before_short_step if is_extended and self.before_short_step else self.state


def initial_state(problem: Problem) -> Arrays | None:
    """The state that `initial.state` names, if it names one."""
    case, folder = problem.case, problem.case.initial.state
    if folder is None:
        return None
    if not _holds_run(folder):
        raise case.error(
            "initial.state", f"{folder} holds no {CHECKPOINT_NAME}. Give the output folder of a run."
        )
    saved = Checkpoint.read(folder / CHECKPOINT_NAME)
    saved.require_same_pressure(problem, folder)
    mesh = problem.mesh
    state = saved.state
    table = saved.mesh.get("pressure_table")
    # At a jagged interface the space depends on the materials' constants, which the new run may change.
    if isinstance(mesh, CellMesh) and table is not None and table.shape == mesh.pressure.table.shape:
        space = mesh.pressure
        mesh = replace(mesh, pressure=space.renumbered(table))
        if not np.array_equal(table, space.table):
            state = {
                **state,
                **{name: _carried(state[name], mesh.pressure, space) for name in ("values", "solved")},
            }
    if not is_same_mesh(saved.mesh, mesh):
        reason = f"the run in {folder} had another mesh. Give both cases the same [geometry] and [mesh]."
        if mesh.section:
            reason += " That includes section, thickness and twist."
        raise case.error("initial.state", reason)
    return state


def _carried(vector: np.ndarray, old: CellSpace, new: CellSpace) -> np.ndarray:
    """The same velocity, and for each new pressure unknown the mean of what the cells had there."""
    velocity, pressure = np.split(vector, [-old.size])
    sums = np.bincount(new.table.ravel(), pressure[old.table].ravel())
    return np.concatenate([velocity, sums / np.bincount(new.table.ravel())])


def prepare_continuing(
    case: Case, admit: Callable[[MeshCount], object] | None, resumed: Path | None = None
) -> Problem:
    """As `prepare`, but with the defaults of the run that the case continues.

    That is the run in `resumed`, if there is one, or else that of `initial.state`.
    """
    folder = next((each for each in (resumed, case.initial.state) if each and _holds_run(each)), None)
    if folder is None:
        return prepare(case, admit)
    with _opened(folder / CHECKPOINT_NAME) as file:
        former = [each for each in _former_defaults_of(file) if folder == resumed or each.binds_state]
        # No other space fits the stored pressure, even where that run's case asked for this one.
        if _pressure_of(file) == CONTINUOUS and not case.mesh.pressure and CONTINUOUS_PRESSURE not in former:
            former.append(CONTINUOUS_PRESSURE)
    return prepare(case, admit, former)
