"""A case made ready to step on a back end. `run` and `Simulation` both drive one."""

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from ..backend import open_backend
from ..backend.releasing import release_garbage
from ..case import Case, load_case
from ..case.settings import CONTACT_FIELDS
from ..diagnostics.contact_pressure import ContactPressure
from ..diagnostics.observers import Observers
from ..diagnostics.sampling import FieldSampler
from ..diagnostics.wetted import Wetted
from ..errors import BackendError, GpuelastoError, InputError
from ..output.checkpoint import Arrays, initial_state, prepare_continuing, stage_of
from ..output.frames import Frame, Grid, make_grid
from ..output.history import Row
from ..output.progress import Silent
from ..stepping import Stepper
from .admission import admit, require_memory
from .stopping import world

CaseOrName = Case | str | os.PathLike[str]


class Engine:
    """Every rank must make the same calls."""

    def __init__(
        self,
        case: CaseOrName,
        backend: str,
        threads: int | None,
        progress: Silent,
        resumed: Path | None = None,
    ) -> None:
        """`resumed` is the folder whose run, if it holds one, is to go on."""
        self.ranks, self._progress = world(), progress
        self._notes_told: set[str] = set()
        self._changes_told = 0
        self._first_stage = 0
        announce: Callable[[str], None] | None = progress.say if self.ranks.is_root else None
        with self.ranks.together():
            if not isinstance(case, Case | str | os.PathLike):
                raise InputError(
                    f"Give a Case, a case file or an example's name, not a {type(case).__name__}."
                )
            case = case if isinstance(case, Case) else load_case(case)
            self.given_case = case
            self.backend = open_backend(backend, threads, self.ranks, announce)
        self._require_one_kind_of_backend()
        self._tell(self.backend.notes)
        self.problem = prepare_continuing(case, admit(case, self.backend, self.ranks), resumed)
        self.case = self.problem.case

    @cached_property
    def stepper(self) -> Stepper:
        """Made at first use, so that a run can be refused before the costly part."""
        require_memory(self.problem, self.backend, self.ranks)
        stepper = Stepper(self.problem.in_stage(self._first_stage), self.backend, self.ranks)
        stepper.observe = Observers(stepper.model, stepper.fields).request
        return stepper

    @cached_property
    def grid(self) -> Grid | None:
        """Of the frames. Every rank must ask, and only the root gets it."""
        points, cells = self._sampler.sample(["position"]).get("position"), self._sampler.cells
        return None if points is None or cells is None else make_grid(self.problem, points, cells)

    @cached_property
    def _sampler(self) -> FieldSampler:
        return FieldSampler(self.stepper.model, self.stepper.fields)

    @property
    def notes(self) -> list[str]:
        return [*self.backend.notes, *self.stepper.notes]

    def start(self) -> Row:
        with self.ranks.together():
            earlier = initial_state(self.problem)
        row = self.stepper.start(earlier)
        self._tell(self.notes)
        return row

    def restore(self, state: Arrays) -> None:
        self._first_stage = stage_of(state)
        self.stepper.restore(state)

    def advance(self) -> Row:
        row = self.stepper.advance()
        self._tell(self.notes)
        changes = self.stepper.solver_changes
        for change in changes[self._changes_told :] if self.ranks.is_root else ():
            self._progress.say(f"In step {self.stepper.step}: {change}")
        self._changes_told = len(changes)
        return row

    def frame(self, fields: Sequence[str]) -> Frame:
        """The present state. Only the root gets its fields."""
        found = self._sampler.sample([name for name in fields if name not in CONTACT_FIELDS])
        found |= {name: self._on_surface[name]() for name in fields if name in CONTACT_FIELDS}
        return Frame(
            self.stepper.step, self.stepper.time, {name: found[name] for name in fields if self.ranks.is_root}
        )

    def close(self) -> None:
        """Frees all that it holds, on the device too. Nothing else may be called afterwards."""
        if "backend" in vars(self):
            with suppress(GpuelastoError):  # A GPU that has failed has been reported.
                self.backend.release_unused()  # and its graphs, which must go before their memory
            vars(self).clear()
            release_garbage()

    def __del__(self) -> None:
        """A `Simulation` has no end of its own, since its last state may still be asked for a frame."""
        if not sys.is_finalizing():
            self.close()

    @cached_property
    def _on_surface(self) -> dict[str, ContactPressure | Wetted]:
        points = self.grid.points if self.grid else None
        return {
            "contact_pressure": ContactPressure(self.stepper, points),
            "wetted": Wetted(self.stepper, points),
        }

    def _require_one_kind_of_backend(self) -> None:
        """Under `auto`, a rank whose GPU does not work would set the pace of all the others."""
        names = self.ranks.all_gather(self.backend.name)
        if len(set(names)) > 1:
            raise BackendError(
                f"Rank {names.index('cpu')} has no working GPU, while rank {names.index('cuda')} has. "
                "--backend cuda says why, and --backend cpu runs all ranks on the CPU."
            )

    def _tell(self, notes: list[str]) -> None:
        for note in notes:
            if self.ranks.is_root and note not in self._notes_told:
                self._notes_told.add(note)
                self._progress.warn(note)
