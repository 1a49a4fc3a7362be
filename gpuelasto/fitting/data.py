"""The measured points of one test."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..schema.spreadsheet import Advice, read_headings, read_pairs

Source = str | os.PathLike[str] | ArrayLike

_ADVICE = Advice(
    columns="Keep two: the stretch or strain, and the nominal stress. Or pick them with --columns X Y.",
    decimal="Say which mark is the decimal one, with --decimal . or --decimal ,",
)
# The headings by which the columns are found, in any order and among others. A unit may follow in brackets.
_HEADING = r"(?:(?:nominal|engineering|eng\.?)[ _]*)?{}\s*(?:[(\[].*)?"
NEAR_REST = 0.05  # of logarithmic strain, within which noise or slack may outweigh the stress
_LARGEST_STRETCH = 30.0
_LARGEST_USUAL_STRAIN = 9.0


@dataclass(frozen=True)
class Layout:
    """How every test's table is read. `columns` are names, or numbers from 1."""

    is_strain: bool = False
    decimal: str | None = None
    columns: Sequence[str | int] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal: must be '.' or ',', not {self.decimal!r}.")
        if self.columns is not None and not (
            isinstance(self.columns, list | tuple)
            and len(self.columns) == 2
            and all(map(_is_column, self.columns))
        ):
            raise InputError(f"columns: must be two names, or two numbers from 1, not {self.columns!r}.")


def _is_column(column: object) -> bool:
    return isinstance(column, str) or (type(column) is int and column > 0)


@dataclass(frozen=True, eq=False)
class Measured:
    """The loaded points alone, since the others have no relative error."""

    stretch: np.ndarray
    stress: np.ndarray
    warnings: list[str]


def read_test(test: str, source: Source, layout: Layout) -> Measured:
    """From a file, or from an array."""
    is_strain = layout.is_strain
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        x, y = layout.columns or _named_columns(Path(source), is_strain)
        values, lines = read_pairs(Path(source), x, y, layout.decimal, _ADVICE)
        places = np.array([f"{name}, line {line}" for line in lines])
    else:
        name, values = test, _as_pairs(test, source, layout.columns)
        places = np.array([f"{test}[{row}]" for row in range(len(values))])
    stretch, stress = values[:, 0] + is_strain, values[:, 1]
    mend = (
        "If the first column is the stretch, leave out --strain."
        if is_strain
        else "If the first column is the engineering strain, add --strain. The stress comes second."
    )

    def refuse(is_bad: np.ndarray, fault: str, advice: str) -> None:
        if is_bad.any():
            row = is_bad.argmax()
            raise InputError(f"{places[row]}: a stretch of {stretch[row]:g} {fault}. {advice}")

    refuse(stretch <= 0, "is not positive", "Give the strain as a fraction." if is_strain else mend)
    refuse(
        stretch > _LARGEST_STRETCH, "is beyond any rubber", "Give a ratio, and not a percentage or a length."
    )
    is_far, is_contrary = np.abs(np.log(stretch)) > NEAR_REST, (stretch - 1) * stress < 0
    refuse(is_contrary & is_far, "has a stress of the other sign", f"Compression is negative. {mend}")
    refuse((stress == 0) & (stretch == 2) & is_strain, "has no stress", mend)
    is_loaded = (stretch != 1) & (stress != 0)
    if not is_loaded.any():
        raise InputError(f"{name}: has no point with both a strain and a stress.")

    doubts = {
        "has a strain but no stress, and is left out": (stretch != 1) & (stress == 0),
        "has a stress against its strain, which spoils a fit of relative errors": is_contrary,
    }
    warnings = [f"{places[rows.argmax()]}: {doubt}." for doubt, rows in doubts.items() if rows.any()]
    if is_strain and values[:, 0].min() >= 1:
        warnings.append(f"{name}: its strains begin at {values[:, 0].min():g}. {mend}")
    if is_strain and values[:, 0].max() > _LARGEST_USUAL_STRAIN:
        warnings.append(
            f"{name}: its strains reach {values[:, 0].max():.0%}. If they are in percent, divide them by 100."
        )
    return Measured(stretch[is_loaded], stress[is_loaded], warnings)


def _named_columns(path: Path, is_strain: bool) -> tuple[str | None, str | None]:
    """Those of the stretch or strain and of the stress, if a heading names each just once."""
    patterns = [_HEADING.format(word) for word in ("strain" if is_strain else "stretch", "stress")]
    for names in read_headings(path)[::-1]:
        x, y = ([name for name in names if re.fullmatch(each, name, re.IGNORECASE)] for each in patterns)
        if len(x) == len(y) == 1:
            return x[0], y[0]
    return None, None


def _as_pairs(test: str, source: ArrayLike, columns: Sequence[str | int] | None) -> np.ndarray:
    try:
        values = np.array(source, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if columns and values.ndim == 2:
        places = [column - 1 for column in columns if isinstance(column, int) and column <= values.shape[1]]
        if len(set(places)) < 2:
            raise InputError(
                f"{test}: an array's columns go by number. Pick two from 1 to {values.shape[1]}."
            )
        values = values[:, places]
    if values.ndim != 2 or values.shape[1] != 2 or not np.isfinite(values).all():
        raise InputError(
            f"{test}: must be a file, or rows of two finite numbers: stretch and nominal stress."
        )
    return values
