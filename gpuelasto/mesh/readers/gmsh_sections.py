"""The sections of a Gmsh file, and the numbers in them, as text or binary."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...textfile import narrow_text
from .source import is_number

_HEADING = re.compile(rb"^[ \t]*\$(\w{1,60})[ \t\r]*(?:\n|\Z)", re.MULTILINE)
_LINE = re.compile(rb"\s*([^\n]*)\n?")
# Gmsh passes over the rest of a header's line. Another number there would mean that a line is missing.
REMARK = r"(?:\s+[^\s\d.+-].*)?"
AGAIN = "Correct it, or export the mesh again."


@dataclass(eq=False)
class Section:
    """What is left of it is `data[start:end]`. Even a binary file has lines of text."""

    source: str
    name: str
    data: bytes
    start: int
    end: int
    is_binary: bool = False

    def place(self, byte: int) -> str:
        if self.is_binary:
            return f"{self.source}, byte {byte}"
        line = self.data.count(b"\n", 0, byte) + 1
        return f"{self.source}, line {line}"

    def line(self, pattern: str, what: str) -> re.Match[str]:
        found = _LINE.match(self.data, self.start, self.end)
        assert found is not None
        self.start, text = found.end(), narrow_text(found[1][:1000]).strip()
        if match := re.fullmatch(pattern, text, re.ASCII):
            return match
        raise InputError(f"{self.place(found.start(1))}: found {text[:40]!r} in place of {what}. {AGAIN}")

    def count(self) -> int:
        return int(self.line(rf"(\d{{1,18}}){REMARK}", f"a count of ${self.name}")[1])


def sections(source: str, data: bytes) -> Iterator[Section]:
    position = 0
    while heading := _HEADING.search(data, position):
        name = heading[1].decode()
        section = Section(source, name, data, heading.end(), data.find(b"$End" + heading[1], heading.end()))
        if section.end < 0:
            raise InputError(
                f"{section.place(heading.start())}: ${name} has no $End{name}."
                " The file is cut off or damaged: copy or export it again."
            )
        position = section.end + 1
        yield section


class Numbers:
    """Reads the rest of a section in order. A kind of number is "int", "size" or "real".

    `types` gives each kind's type in a binary file. Positions count bytes there, and words in a text file.
    """

    def __init__(self, section: Section, types: dict[str, np.dtype]) -> None:
        self.section, self.types, self.position = section, types, 0
        self.body = section.data[section.start : section.end]
        self.words = np.empty(0) if types else self._parse()
        self.length = len(self.body) if types else len(self.words)

    def place(self, position: int) -> str:
        if not self.types:
            position = self._word_starts[min(position, self.length - 1)] if self.length else 0
        return self.section.place(self.section.start + int(position))

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.place(position)}: {message}")

    def width(self, kind: str) -> int:
        return self.types[kind].itemsize if self.types else 1

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """For each (kind, count) of a row, an array (rows, count)."""
        widths = [self.width(kind) * count for kind, count in columns]
        start, stride = self.position, sum(widths)
        if rows < 0 or min(widths) < 0 or start + max(rows, 0) * stride > self.length:
            raise self.wrong_count(start - 1, f"asks for {rows} entries here, which it does not hold")
        self.position += rows * stride
        store = np.frombuffer(self.body, np.uint8) if self.types else self.words
        block = store[start : self.position].reshape(rows, stride)
        arrays, first = [], 0
        for (kind, _), width in zip(columns, widths, strict=True):
            values = block[:, first : first + width]
            if self.types:
                values = np.ascontiguousarray(values).view(self.types[kind])
            elif kind != "real":
                self.check_whole(values, start + first + stride * np.arange(rows)[:, None] + np.arange(width))
            arrays.append(values.astype(float if kind == "real" else np.int64))
            first += width
        return arrays

    def several(self, kind: str, count: int) -> list[int]:
        return self.table(count, (kind, 1))[0].ravel().tolist()

    def one(self, kind: str) -> int:
        return self.several(kind, 1)[0]

    def check_whole(self, values: np.ndarray, positions: np.ndarray) -> None:
        wrong = ~((np.abs(values) < 2**53) & (values == np.floor(values)))
        if wrong.any():
            raise self.error(
                positions[wrong][0],
                f"found {values[wrong][0]:g} in place of a whole number. Check it and the counts above it.",
            )

    def wrong_count(self, position: int, fault: str) -> InputError:
        return self.error(max(position, 0), f"${self.section.name} {fault}. A count is wrong. {AGAIN}")

    def check_count(self, stated: int, found: int) -> None:
        if stated != found:
            raise self.wrong_count(0, f"announces {stated} entries, but holds {found}")

    def finish(self) -> None:
        if self.body[self.position :].strip() if self.types else self.position < self.length:
            raise self.wrong_count(self.position, "goes on after its last entry")

    def line_starts(self) -> np.ndarray:
        """The position of each line's first word."""
        breaks = np.flatnonzero(np.frombuffer(self.body, np.uint8) == ord("\n"))
        starts = np.r_[0, np.searchsorted(self._word_starts, breaks), self.length]
        return starts[:-1][np.diff(starts) > 0]

    @cached_property
    def _word_starts(self) -> np.ndarray:
        filled = np.frombuffer(b" " + self.body, np.uint8) > ord(" ")
        return np.flatnonzero(filled[1:] > filled[:-1])

    def _parse(self) -> np.ndarray:
        if not len(self._word_starts):
            return np.empty(0)
        try:
            with warnings.catch_warnings(action="error"):  # older NumPy only warns of a bad word
                words = np.fromstring(self.body, sep=" ")
            if len(words) == len(self._word_starts):
                return words
        except (ValueError, DeprecationWarning):
            pass
        bad = re.search(rb"(?<!\S)(?![+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?!\S))\S+", self.body)
        at, word = (bad.start(), narrow_text(bad[0][:40])) if bad else (0, "")
        mend = "Write it as in 1.5e-3." if is_number(word.replace(",", ".")) else AGAIN
        raise InputError(f"{self.section.place(self.section.start + at)}: {word!r} is not a number. {mend}")
