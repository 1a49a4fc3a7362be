"""A run's history and frames, kept in memory. These mirror `HistoryFile` and `FrameFile`."""

from array import array
from collections.abc import Sequence

import numpy as np

from .frames import Frame, Grid
from .history import History, Row, as_history


class HistoryInMemory:
    def __init__(self) -> None:
        self._columns: list[str] = []
        self._values = array("d")

    def append(self, row: Row) -> None:
        self._columns = self._columns or list(row)
        self._values.extend(row.values())

    def read(self) -> History:
        return as_history(self._columns, np.reshape(self._values, (-1, len(self._columns))))


class FramesInMemory:
    def __init__(self) -> None:
        self._frames: list[Frame] = []

    def append(self, grid: Grid, frame: Frame) -> None:
        self._grid = grid
        self._frames.append(frame)

    def times(self) -> np.ndarray:
        return np.array([frame.time for frame in self._frames])

    def field_names(self) -> list[str]:
        return list(self._frames[0].fields) if self._frames else []

    def grid(self) -> Grid:
        return self._grid

    def frame(self, index: int, names: Sequence[str]) -> Frame:
        whole = self._frames[index]
        return Frame(whole.step, whole.time, {name: whole.fields[name] for name in names})
