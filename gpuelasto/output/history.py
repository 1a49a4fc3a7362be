"""history.csv: one line a step, with as many digits as it takes to read each number back exactly."""

import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..textfile import canonical, narrow_text
from .files import write_at, write_whole

Row = Mapping[str, float | int]
History = dict[str, np.ndarray]

_COUNTS = ("step", "substeps", "newton_iterations", "linear_iterations", "stage")
# Every version writes these, and the plots and the summary rely on them.
_ESSENTIAL = (
    *("step", "time", "kinetic", "potential", "hamiltonian", "work", "dissipation", "energy_error"),
    *("Lx", "Ly", "Lz", "Jx", "Jy", "Jz", "volume", "newton_iterations", "linear_iterations", "seconds"),
)
_SPREADSHEET_ROUNDING = 1e-2


class HistoryFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._columns: list[str] = []

    def read(self, rows: int | None = None) -> History:
        """All the rows, or the first few."""
        try:
            with self.path.open("rb") as file:
                columns, lines = _header(file), list(islice(_rows(file), rows))
            if missing := [name for name in _ESSENTIAL if name not in columns]:
                raise ValueError(f"its first line has no column {missing[0]!r} between commas")
            if not lines:
                raise ValueError("it holds no steps")
            return as_history(columns, np.loadtxt(lines, delimiter=",", ndmin=2))
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else str(error)[:200]
            raise InputError(f"{self.path}: cannot be read ({reason}). Restore it, or run anew.") from None

    def row_count(self) -> int:
        if not self.path.exists():
            return 0
        with self.path.open("rb") as file:
            _header(file)
            return sum(1 for _ in _rows(file))

    def require_leading_to(self, state: Mapping[str, np.ndarray]) -> None:
        """Refuses rows that a checkpoint's state would not continue. Later rows may be in any condition."""
        step, mend = int(state["step"]), "Restore it, or start anew with --overwrite."
        if self.row_count() <= step:
            raise InputError(f"{self.path}: ends before the checkpoint's step {step}. {mend}")
        history = self.read(step + 1)
        found = [history["hamiltonian"][0], *(history[name][-1] for name in ("time", "work"))]
        saved = [state[name] for name in ("initial_hamiltonian", "time", "work")]
        is_in_order = np.array_equal(history["step"], np.arange(step + 1))
        if not (is_in_order and np.allclose(found, saved, rtol=_SPREADSHEET_ROUNDING, atol=0)):
            raise InputError(f"{self.path}: was edited, or is not from the checkpoint's run. {mend}")

    def append(self, row: Row) -> None:
        if not self._columns:
            self._columns = list(row)
            write_whole(self.path, ",".join(row).encode() + b"\n" + self._line(row))
            return
        with io.FileIO(self.path, "r+") as file:
            end = file.seek(0, os.SEEK_END)
            try:
                write_at(file.fileno(), end, self._line(row))
            except OSError:
                with suppress(OSError):
                    file.truncate(end)
                raise

    def continue_after(self, step: int) -> None:
        """Drops the later rows. The file keeps its columns, should another version have begun it."""
        with self.path.open("rb+") as file:
            self._columns = _header(file)
            for _ in islice(_rows(file), step + 1):
                pass
            file.truncate(file.tell())

    def widen(self, blank_row: Row) -> None:
        """Adds the columns of that row which the file lacks, with its values in all rows so far."""
        own = {canonical(name): place for place, name in enumerate(self._columns)}
        if all(canonical(name) in own for name in blank_row):
            return
        known = set(map(canonical, blank_row))
        columns = [*blank_row, *(name for name in self._columns if canonical(name) not in known)]
        lines = [",".join(columns)]
        with self.path.open("rb") as file:
            _header(file)
            for line in _rows(file):
                cells = line.decode().strip().split(",")
                places = ((name, own.get(canonical(name))) for name in columns)
                lines.append(
                    ",".join(str(blank_row[name]) if at is None else cells[at] for name, at in places)
                )
        write_whole(self.path, "\n".join([*lines, ""]).encode())
        self._columns = columns

    def sync(self) -> None:
        with self.path.open("rb+") as file:
            os.fsync(file.fileno())

    def _line(self, row: Row) -> bytes:
        # A resumed case may spell a name another way. Adding 0 turns -0.0 into 0.0.
        row = {canonical(name): value for name, value in row.items()}
        return (
            ",".join(str(row.get(canonical(name), math.nan) + 0) for name in self._columns).encode() + b"\n"
        )


def _header(file: BinaryIO) -> list[str]:
    return narrow_text(file.readline()).strip().split(",")


def _rows(file: BinaryIO) -> Iterator[bytes]:
    """A last line without its end is still being written, or was cut off, and is left out."""
    return (line for line in file if line.endswith(b"\n") and line.strip())


def as_history(columns: Sequence[str], table: np.ndarray) -> History:
    by_column = zip(columns, table.T, strict=True)
    return {name: values.astype(int if name in _COUNTS else float) for name, values in by_column}


def energy_scale(history: Mapping[str, np.ndarray] | Row) -> float:
    """What an error in the energy is small against: the most that the body held, or that was put into it."""
    return max(float(np.abs(history[name]).max()) for name in ("hamiltonian", "work"))
