"""Prints the tables of docs/verification.md, from the runs that the tests make."""

import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "physics"))
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "cells"))

import numpy as np
import section_runs
import verification_runs as runs
from small_cases import orders


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def with_orders(errors: np.ndarray) -> list[str]:
    """A column of errors, each after the first with its order."""
    later = (f"{error:.1e} ({order:.2f})" for error, order in zip(errors[1:], orders(errors), strict=True))
    return [f"{errors[0]:.1e}", *later]


def inflation() -> None:
    rows: list[Sequence[object]] = []
    for body, dimensions, degree, meshes in (
        ("tube", 2, 1, (2, 4, 8)),
        ("tube", 2, 2, (2, 4, 8)),
        ("sphere", 3, 2, (1, 2, 4)),
    ):
        bore, *fields = np.array([runs.inflation_errors(dimensions, n, degree) for n in meshes]).T
        for n, *errors in zip(meshes, bore, *map(with_orders, fields), strict=True):
            rows.append((body, degree, n**dimensions, *errors))
    print_table("Inner pressure", ["body", "p", "elements", "bore", "displacement", "pressure"], rows)


def oscillation() -> None:
    sizes = ((1, 25), (2, 50), (2, 100), (4, 200))
    rows = ((n**2, steps, *runs.oscillation_errors(n, steps)[:2]) for n, steps in sizes)
    print_table("Radial oscillation", ["elements", "steps", "bore", "energy"], rows)


def torsion() -> None:
    rows = ((5 * n**3, *runs.torsion_errors(n)) for n in (1, 2, 3))
    print_table("Torsion", ["elements", "torque", "axial force"], rows)


def order_in_time() -> None:
    rows = []
    for name, scheme in runs.SCHEMES.items():
        for driven_by in ("load", "constraint"):
            errors = np.array([runs.stretching_errors(scheme, steps, driven_by) for steps in (32, 64)])
            rows.append((name, driven_by, *(with_orders(column)[1] for column in errors.T)))
    print_table("Order in time", ["scheme", "driven by", "displacement", "velocity"], rows)


def sections() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows: list[Sequence[object]] = []
        for body in ("tube", "sphere"):
            for shapes in ("quadrilaterals", "triangles"):
                errors = np.array([section_runs.inflation_errors(body, shapes, n, folder) for n in (8, 16)])
                rows.append((body, shapes, *(with_orders(column)[1] for column in errors.T)))
        header = ["body", "cells", "displacement", "pressure", "displacement by Y", "pressure by Y"]
        print_table("Sections: inner pressure", header, rows)
        twisted = ((n**2, *section_runs.torsion_errors(n)) for n in (2, 4, 8))
        print_table("Sections: torsion", ["cells", "torque", "axial force"], twisted)
        coarse, fine = (section_runs.bush_errors(n, folder) for n in (4, 8))
        bush = ((*key, coarse[key], fine[key]) for key in coarse)
        print_table("Sections: a long bush", ["stiffness", "section", "4 cells", "8 cells"], bush)


if __name__ == "__main__":
    for table in (inflation, oscillation, torsion, order_in_time, sections):
        table()
