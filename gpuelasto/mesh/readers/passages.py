"""The text of Abaqus and FEBio files: files that include others, and long rows of numbers with commas."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...textfile import read_text
from .source import Line, Source

_MAX_BYTES = 2**31
_MAX_FILES = 2000
_MAX_DEPTH = 32
# Text is converted in pieces of this many bytes, so that its words never fill the memory.
_PIECE = 2**20
_PLAIN = bytes.maketrans(b",\t\nDd", b"   ee")
_WORD = re.compile(rb"[^ ]+")
# Numbers of nodes and cells pass through doubles, which hold these exactly.
LARGEST_NUMBER = 10**15


class Passage(NamedTuple):
    """A stretch of a file, and the line on which it starts."""

    source: Source
    line: int
    text: str

    @property
    def place(self) -> str:
        return self.source.place(self.line)

    def error(self, message: str) -> InputError:
        return self.source.error(self.line, message)


class Files:
    """Opens a file and those that it includes."""

    def __init__(self, path: Path) -> None:
        self._open = [path]
        self._count = self._bytes = 0

    def read(self) -> Source:
        """The file that was entered last."""
        path = self._open[-1]
        size = path.stat().st_size if path.is_file() else 0
        self._bytes += size
        return Source(os.fspath(path), read_text(path, min(size, _MAX_BYTES)))

    @contextmanager
    def entered(self, name: str, at: Passage) -> Iterator[None]:
        # A solver looks in the folder of its job, which is that of the main file.
        folders, name = (self._open[0].parent, self._open[-1].parent), name.replace("\\", "/")
        path = next(filter(None, (_find(folder / name) for folder in folders)), None)
        if path is None:
            raise at.error(
                f"the included file {name[:200]!r} is missing. Put it beside {self._open[0].name}."
            )
        if any(path.samefile(other) for other in self._open):
            chain = " -> ".join(file.name for file in [*self._open, path])
            raise at.error(f"the includes form a loop: {chain}. Remove one of them.")
        self._count += 1
        if self._count > _MAX_FILES or len(self._open) > _MAX_DEPTH or self._bytes > _MAX_BYTES:
            raise at.error("too many files are included. Write the mesh to one file.")
        self._open.append(path)
        yield
        self._open.pop()


def _find(path: Path) -> Path | None:
    """Files from Windows spell each other's names in any letter case."""
    with suppress(OSError, ValueError):
        if path.is_file():
            return path
        alike = [other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()]
        if len(alike) == 1 and alike[0].is_file():
            return alike[0]
    return None


class Rows:
    """All the `values`, and the `counts` and `starts` of the rows that hold any. `end` ends a row."""

    def __init__(self, passages: Sequence[Passage], what: str, end: str = "\n") -> None:
        self._passages, self._what = passages, what
        self._firsts = np.cumsum([0] + [len(passage.text) + 1 for passage in passages])
        text = "".join(passage.text + end for passage in passages).replace("\N{MINUS SIGN}", "-")
        self._text = text
        self._end = end
        data = text.replace("\N{NO-BREAK SPACE}", " ").encode("ascii", "replace")
        values, counts, offsets = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)]
        start = 0
        while start < len(data):
            stop = data.find(end.encode(), start + _PIECE) + 1 or len(data)
            ends = np.flatnonzero(np.frombuffer(data[start:stop], np.uint8) == ord(end))
            piece = data[start:stop].translate(_PLAIN).replace(end.encode(), b" ")
            is_filled = np.frombuffer(b" " + piece, np.uint8) != ord(" ")
            words = np.flatnonzero(is_filled[1:] > is_filled[:-1])
            before = np.searchsorted(words, ends)
            count = np.diff(before, prepend=0)
            values.append(self._convert(piece, text, start))
            counts.append(count[count > 0])
            offsets.append(start + words[(before - count)[count > 0]])
            start = stop
        self.values, self.counts, self._offsets = map(np.concatenate, (values, counts, offsets))
        self.starts = np.cumsum(self.counts) - self.counts

    def _convert(self, piece: bytes, text: str, start: int) -> np.ndarray:
        with suppress(ValueError):
            if not piece.translate(None, b"0123456789+-.eE "):
                values = np.array(piece.split(), float)
                if np.isfinite(values).all():
                    return values
        # Word by word, to find the fault or a rare spelling.
        found = []
        for match in _WORD.finditer(piece):
            word = text[start + match.start() : start + match.end()]
            try:
                (value,) = Source("", "").numbers([Line(0, word)], self._what)
            except ValueError:
                raise self._at(start + match.start()).error(
                    f"{word[:40]!r} in {self._what} is not a number. Correct it, or export the mesh again."
                ) from None
            found.append(value)
        return np.array(found)

    def _at(self, offset: int) -> Passage:
        index = int(np.searchsorted(self._firsts, offset, "right")) - 1
        source, line, text = self._passages[index]
        return Passage(source, line + text.count("\n", 0, offset - self._firsts[index]), "")

    def at(self, row: int) -> Passage:
        return self._at(self._offsets[row])

    def text(self, row: int) -> str:
        """As the file spells it."""
        start = self._offsets[row]
        return self._text[start : self._text.index(self._end, start)].rstrip()

    def place(self, row: int) -> str:
        return self.at(row).place

    def place_of_value(self, value: int) -> str:
        return self.place(self.row_of(value))

    def row_of(self, value: int) -> int:
        return int(np.searchsorted(self.starts, value, "right")) - 1

    def require(self, is_right: np.ndarray, message: str) -> None:
        """Refuses the first row that is not right."""
        if not is_right.all():
            raise self.at(int(is_right.argmin())).error(message)

    def table(self, width: int) -> np.ndarray:
        """(row, width): longer rows are cut, and shorter ones filled with zeros."""
        columns = np.arange(width)
        entries = self.values.take(self.starts[:, None] + columns, mode="clip")
        return np.where(columns < self.counts[:, None], entries, 0)

    def whole(self, only_first: bool = False) -> np.ndarray:
        """The values as integers: all, or the first of each row."""
        values = self.values[self.starts] if only_first else self.values
        is_wrong = (values != np.rint(values)) | (values < 0) | (values > LARGEST_NUMBER)
        if is_wrong.any():
            index = int(is_wrong.argmax())
            raise self.at(index if only_first else self.row_of(index)).error(
                f"{values[index]:g} in {self._what} is not the number of a node or a cell. Correct it."
            )
        return values.astype(np.int64)
