"""A run step by step, for the user's own loop."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from ..backend import choose_gpu_before_mpi
from ..case import Problem
from ..case.span import Span
from ..case.steering import eased_in, with_parameters
from ..errors import InputError
from ..expressions.messages import shown
from ..output.frames import to_pyvista
from ..output.history import Row
from ..output.progress import Silent
from .engine import CaseOrName, Engine
from .stopping import failing_together

if TYPE_CHECKING:
    import pyvista


class State:
    """The body after one step. `row` holds that step's history columns, which `state[name]` also gives."""

    def __init__(self, simulation: Simulation, row: Mapping[str, float | int]) -> None:
        self.step = int(row["step"])
        self.time = float(row["time"])
        self.row = dict(row)
        self._engine = simulation._engine
        self._present = simulation._present

    def __getitem__(self, column: str) -> float | int:
        return self.row[column]

    def frame(self, *, deformed: bool = False) -> pyvista.UnstructuredGrid | None:
        """Every field, as in `Result.frame`. Under MPI all ranks call it, and all but the first get None."""
        engine = self._engine
        if self._present.row is not self.row:
            raise InputError(
                f"The simulation has left step {self.step}. Take a state's frame before the next step."
            )
        with failing_together():
            frame = engine.frame(engine.case.all_fields)
            grid = engine.grid
        return to_pyvista(grid, frame, deformed) if grid else None

    def __repr__(self) -> str:
        return f"<State at step {self.step}, t = {self.time:g}>"


@dataclass
class _Present:
    """The row of the state that a simulation is in. Its states share this, and so need not keep it alive."""

    row: Mapping[str, float | int] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class _Saved:
    snapshot: Mapping[str, np.ndarray]
    state: State
    settled: Problem
    wanted: Problem


class Simulation:
    """A run that a script steers. It writes nothing. Under MPI every rank makes the same calls.

    As an iterator it yields the initial state, and then the state after each step. A loop that was left
    early can be taken up again. A step that fails raises SolveError and changes nothing.
    """

    def __init__(self, case: CaseOrName, *, backend: str = "auto", threads: int | None = None) -> None:
        choose_gpu_before_mpi(backend)
        self._present = _Present()
        with failing_together():
            self._engine = Engine(case, backend, threads, Silent())
            self._arrive(State(self, self._engine.start()))
        self._has_yielded_start = False
        self._settled = self._engine.problem  # with the parameters of the last step
        self._wanted = self._settled  # with those of the next

    @property
    def state(self) -> State:
        """The present one."""
        return self._state

    def step(self) -> State:
        """Takes one step, and returns its state."""
        engine = self._engine
        if self._state.step >= engine.case._steps:
            raise InputError(
                f"{engine.case.source}: the simulation has reached its end, t = {self._state.time:g}. "
                "Give the case a later time.end."
            )
        with failing_together():
            row = engine.advance() if self._wanted is self._settled else self._advance_steered()
        self._settled = self._wanted
        self._has_yielded_start = True
        return self._arrive(State(self, row))

    def set(self, parameters: Mapping[str, float]) -> None:
        """Changes parameters from the next step on, such as {"p": 3.0}.

        Loads and materials change at once, and prescribed motions evenly over that step. A parameter that
        the mesh, a surface, the times or the scheme use raises InputError, and then none is changed.
        """
        if not isinstance(parameters, Mapping):
            raise InputError(f'Give the parameters as a dict such as {{"p": 3.0}}, not {shown(parameters)}.')
        with failing_together():
            self._wanted = with_parameters(
                self._engine.given_case, self._wanted, parameters, self._next_step()
            )

    def save(self) -> object:
        """The present state and parameters, in memory, for `restore`."""
        with failing_together():
            snapshot = self._engine.ranks.broadcast(self._engine.stepper.snapshot())
        return _Saved(snapshot, self._state, self._settled, self._wanted)

    def restore(self, saved: object) -> None:
        """Goes back, or on, to what `save` gave. That may be restored any number of times."""
        if not (isinstance(saved, _Saved) and saved.state._engine is self._engine):
            raise InputError("restore needs what save() of this same simulation returned.")
        with failing_together():
            self._engine.stepper.restore(saved.snapshot, saved.settled)
        self._settled = saved.settled
        self._wanted = saved.wanted
        self._arrive(saved.state)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> State:
        if not self._has_yielded_start:
            self._has_yielded_start = True
            return self._state
        if self._state.step >= self._engine.case._steps:
            raise StopIteration
        return self.step()

    def _arrive(self, state: State) -> State:
        self._state = state
        self._present.row = state.row
        return state

    def _next_step(self) -> Span:
        step = self._state.step
        span = self._engine.case._stage_of_step(step + 1).span
        start = self._state.time
        end = span.at(step + 1) if step < span.last_step else start + span.step
        return Span(end - start, end, start, step)

    def _advance_steered(self) -> Row:
        """The parameters reach the device only now, so that the present state keeps its own until then."""
        stepper = self._engine.stepper
        wanted = self._wanted.in_stage(stepper.problem.stage.index)
        with stepper.steered(wanted, eased_in(wanted, self._settled, self._next_step()), self._settled):
            return self._engine.advance()
