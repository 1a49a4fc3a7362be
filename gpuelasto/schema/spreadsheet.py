"""Two columns of numbers from a CSV file, as spreadsheets and test machines save it."""

import csv
import functools
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..errors import InputError
from ..expressions.messages import shown, suggestion
from ..textfile import canonical, read_text

Column = str | int | None
T = TypeVar("T")

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 200  # rows at each end of a file, which decide its layout
_GAPS = " '\u2019\u00a0\u2009\u202f"  # between groups of three digits
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GAPS}]\d{{3}})+)(?:{fraction})?|[{mark}]\d+)"
        r"(?:[eEdD][+\-\u2212]?\d+)?"
    )
    for mark, other, fraction in ((".", ",", r"\.\d*"), (",", ".", r",\d+"))
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}\u2212dD", ".-ee", other + _GAPS) for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([.,])\d{3}")
# What stands where a number failed. A row of these is bad data, and no heading.
_FAILED_NUMBER = re.compile(r"[^\w]*\d[\W\d]*|[+-]?(nan|inf|infinity)|#?n/?a|null|#\S+[!?]", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


class Advice(NamedTuple):
    """What to tell a user whose file leaves a choice open."""

    columns: str = "Say which are x and y, by name or by number."
    decimal: str = 'Say which mark is the decimal one, with decimal = "." or decimal = ",".'


_FOR_CURVES = Advice()


class Pairs(NamedTuple):
    values: np.ndarray  # (row, 2)
    lines: tuple[int, ...]  # of each row in the file, from 1


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> tuple[int, ...]:
        return tuple(column for column, cell in enumerate(self.cells) if cell)

    @property
    def has_numbers(self) -> bool:
        return sum(map(_is_number, self.cells)) >= 2

    @property
    def is_heading(self) -> bool:
        return len(self.filled) >= 2 and not _hold_data([cell for cell in self.cells if cell])

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not _is_value(self.cells[0])


def read_pairs(
    path: Path, x: Column = None, y: Column = None, decimal: str | None = None, advice: Advice = _FOR_CURVES
) -> Pairs:
    """Each column is a name, or a number from 1. A file of two columns needs neither.

    Titles and units may stand above the numbers. Whatever could be read in two ways is an error.
    """
    return _pairs_in(read_text(path), path, x, y, decimal, advice)


def read_headings(path: Path) -> list[list[str]]:
    """The rows of words above the numbers, such as names and units, each by column."""
    sheet = _Sheet(read_text(path), path, _FOR_CURVES)
    return [sheet.names(row) for row in sheet.headings()]


@functools.lru_cache(maxsize=4)  # A case is built again for each change, and a long file takes seconds.
def _pairs_in(text: str, path: Path, x: Column, y: Column, decimal: str | None, advice: Advice) -> Pairs:
    sheet = _Sheet(text, path, advice)
    header = sheet.header_with([column for column in (x, y) if isinstance(column, str)])
    columns = sheet.columns(header, x, y)
    rows = sheet.data(header, columns)
    values = sheet.numbers(rows, columns, decimal)
    values.flags.writeable = False
    return Pairs(values, tuple(row.line for row in rows))


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _is_value(cell: str) -> bool:
    return _is_number(cell) or bool(_FAILED_NUMBER.fullmatch(cell) and cell not in ("[1]", "(1)"))


def _hold_data(cells: Sequence[str]) -> bool:
    """Also if they are faulty, as in "0 s, 5 N", which must not pass for a row of units."""
    return any(map(_is_value, cells)) or all(re.match(r"[+\-\u2212]?[.,]?\d", cell) for cell in cells)


def _ends(items: list[T]) -> list[T]:
    return items[:_SAMPLE] + items[_SAMPLE:][-_SAMPLE:]


def _reader(lines: Sequence[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator(lines: list[str]) -> str:
    """The one that gives the most rows of numbers, and then the fewest other cells in them."""
    sample = [line[:10_000] for line in _ends([line for line in lines if re.search(r"\d", line)])]

    def merit(separator: str) -> tuple[int, int]:
        rows = [_Row(0, [cell.strip() for cell in next(_reader([line], separator))]) for line in sample]
        rows = [row for row in rows if row.has_numbers]
        return len(rows), -sum(not _is_number(cell) for row in rows for cell in row.cells if cell)

    return max(_SEPARATORS, key=merit)


def _spelling(name: str) -> str:
    return " ".join(canonical(name).split())


def _places(name: str, cells: Sequence[str]) -> list[int]:
    """The columns that fit a name best: "Force (N)" answers to "force" only where nothing else does."""
    name, exact = _spelling(name), [_spelling(cell) for cell in cells]
    folded = [cell.casefold() for cell in exact]
    bare = [_UNIT.sub("", cell) for cell in folded]
    for wanted, spellings in ((name, exact), (name.casefold(), folded), (name.casefold(), bare)):
        if wanted in spellings:
            return [column for column, cell in enumerate(spellings) if cell == wanted]
    return []


class _Sheet:
    def __init__(self, text: str, path: Path, advice: Advice) -> None:
        self.path, self.advice = path, advice
        lines = io.StringIO(text).readlines()
        if declared := lines and re.fullmatch(r'"?sep=([^"\n])"?\s*', lines[0], re.IGNORECASE):
            self.separator, lines[0] = declared[1], "\n"
        else:
            self.separator = _separator(lines)
        self.rows = self._split(lines)
        layouts = Counter(row.filled for row in _ends(self.rows)[::-1] if row.has_numbers)
        if not layouts:
            reason = "has no row with two numbers. Separate plain numbers by commas, semicolons or tabs."
            raise self.error(self.rows[-1], reason) if self.rows else InputError(f"{path}: is empty.")
        self.filled = layouts.most_common(1)[0][0]  # The columns that most rows use.

    def error(self, row: _Row, reason: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {reason}")

    def _split(self, lines: list[str]) -> list[_Row]:
        reader, rows, line = _reader(lines, self.separator), [], 1
        unclosed = "has a quote that is not closed. Close it or remove it."
        try:
            for cells in reader:
                row = _Row(line, [cell.strip() for cell in cells])
                # A cell may span lines, but an open quote would swallow the rows after it.
                for swallowed in lines[line : reader.line_num]:
                    if _Row(0, [cell.strip() for cell in swallowed.split(self.separator)]).has_numbers:
                        raise self.error(row, unclosed)
                if any(row.cells):
                    rows.append(row)
                line = reader.line_num + 1
        except csv.Error:
            raise self.error(_Row(line, []), unclosed) from None
        return rows

    def names(self, row: _Row) -> list[str]:
        names = [row.cells[0].lstrip("#% "), *row.cells[1:]]
        if self.separator != " ":
            return names
        # Between spaces, a comment's mark and a unit in brackets are no columns.
        return [name for name in names if name and not _UNIT.fullmatch(name)]

    def headings(self) -> list[_Row]:
        """The rows of words above the numbers."""
        start = next(i for i, row in enumerate(self.rows) if row.has_numbers and row.filled == self.filled)
        return [row for row in self.rows[:start] if row.is_heading]

    def header_with(self, names: list[str]) -> _Row | None:
        """The row that holds the names. With none to look for, the last row of words above the numbers."""
        headings = self.headings()
        if not names:
            return headings[-1] if headings else None
        # A title may mention the names too, so the nearest heading comes first.
        for row in [*headings[::-1], *self.rows[:_SAMPLE]]:
            is_data = all(_is_number(row.cells[column]) for column in row.filled)
            if not is_data and all(_places(name, self.names(row)) for name in names):
                return row
        if not headings:
            reason = f"has no header above it, so no column is named {shown(names[0])}. Give its number."
            raise self.error(next(row for row in self.rows if row.has_numbers), reason)
        nearest = max(
            headings,
            key=lambda row: (
                sum(bool(_places(name, self.names(row))) for name in names),
                len(self.names(row)) > self.filled[-1],
            ),
        )
        known = [name for name in self.names(nearest) if name]
        missing = next(name for name in names if not _places(name, known))
        raise self.error(nearest, f"has no column {shown(missing)}. {suggestion(missing, known)}")

    def columns(self, header: _Row | None, x: Column, y: Column) -> tuple[int, int]:
        """Counted from 0."""
        first = next(row for row in self.rows if row.has_numbers and row.filled == self.filled)
        chosen = [None if column is None else self._place(header, first, column) for column in (x, y)]
        others = [column for column in self.filled if column not in chosen]
        if None in chosen and len(others) != chosen.count(None):
            hint = " Decimal commas need semicolons between the columns." * (self.separator == ",")
            raise self.error(first, f"has {len(self.filled)} columns. {self.advice.columns}{hint}")
        across, up = (others.pop(0) if column is None else column for column in chosen)
        if across == up:
            raise self.error(first, f"x and y are both column {up + 1}. Choose two columns.")
        return across, up

    def _place(self, header: _Row | None, first: _Row, column: str | int) -> int:
        if isinstance(column, int):
            if column > len(first.cells):
                raise self.error(first, f"has {len(first.cells)} columns, so there is no column {column}.")
            return column - 1
        assert header is not None
        names = self.names(header)
        if len(names) <= self.filled[-1] or (self.separator == " " and len(names) != len(self.filled)):
            raise self._misfit(first, header)
        place, *others = _places(column, names)
        if others:
            reason = f"columns {place + 1} and {others[0] + 1} are both {shown(column)}. Give the number."
            raise self.error(header, reason)
        return place

    def _misfit(self, row: _Row, model: _Row) -> InputError:
        hint = " Decimal commas need semicolons between the columns." * (self.separator == ",")
        return self.error(
            row,
            f"has {len(row.cells)} cells, and line {model.line} has {len(model.cells)}. "
            f"Give each row the same columns.{hint}",
        )

    def data(self, header: _Row | None, columns: tuple[int, int]) -> list[_Row]:
        """The rows from the first with a value in either column. None of them may be passed over."""
        below = header.line if header else 0
        rows = [
            row
            for row in self.rows
            if row.line > below and not row.is_comment and any(map(row.cell, columns))
        ]
        above = [row for row in self.rows if row.line < below and not row.is_comment]
        for row in above:
            is_labelled = row.filled != self.filled and not _is_number(row.cells[row.filled[0]])
            if not is_labelled and all(_is_number(row.cell(column)) for column in columns):
                raise self.error(row, f"holds numbers above the header on line {below}. Remove one of them.")
        values = (i for i, row in enumerate(rows) if _hold_data([row.cell(column) for column in columns]))
        if (start := next(values, None)) is None:
            reason = f"has no numbers in columns {columns[0] + 1} and {columns[1] + 1}. Choose others."
            raise self.error(header or self.rows[0], reason)
        self._check_widths(header, rows[start:])
        return rows[start:]

    def _check_widths(self, header: _Row | None, rows: list[_Row]) -> None:
        """A comma or a space inside a number would shift the cells after it."""
        if self.separator not in ", ":
            return
        model = header if header and self.separator == "," else rows[0]
        for row in rows:
            is_short = model is not header and len(row.cells) <= model.filled[-1]
            if (is_short or any(row.cells[len(model.cells) :])) and row.has_numbers:
                raise self._misfit(row, model)

    def numbers(self, rows: list[_Row], columns: tuple[int, int], decimal: str | None) -> np.ndarray:
        cells = [(row, column, row.cell(column)) for row in rows for column in columns]
        mark = decimal or self._decimal_mark(cells)
        pattern, to_python, values = _NUMBER[mark], _TO_PYTHON[mark], []
        for row, column, cell in cells:
            values.append(float(cell.translate(to_python)) if pattern.fullmatch(cell) else math.nan)
            if not math.isfinite(values[-1]):
                found = f"holds {shown(cell)}, which is not a finite number" if cell else "is empty"
                mixed = f" with the decimal mark '{mark}'" * bool(_NUMBER[_OTHER_MARK[mark]].fullmatch(cell))
                raise self.error(row, f"column {column + 1} {found}{mixed}. Correct it, or remove the row.")
        return np.array(values).reshape(-1, 2)

    def _decimal_mark(self, cells: list[tuple[_Row, int, str]]) -> str:
        """1,234 and 1.234 count as thousands only beside a number that surely has such groups."""
        marked = [(row, cell) for row, _, cell in cells if "." in cell or "," in cell]
        doubtful = [(row, cell) for row, cell in marked if _EITHER_WAY.fullmatch(cell)]
        sure = [cell for _, cell in marked if not _EITHER_WAY.fullmatch(cell)]
        proofs = (mark for cell in sure for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))
        mark = next(proofs, {",": ".", " ": ".", ";": ","}.get(self.separator))
        if mark and any(_OTHER_MARK[mark] in cell for cell in sure):
            return mark
        for row, cell in doubtful:
            if mark is None or mark not in cell:
                raise self.error(
                    row,
                    f"{shown(cell)} may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}. "
                    + self.advice.decimal,
                )
        return mark or "."
