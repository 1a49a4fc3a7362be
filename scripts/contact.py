"""Prints the figures on contact in docs/verification.md: all, or those named of the studies below."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from gpuelasto import load_case

TESTS = Path(__file__).parent.parent / "tests"
sys.path[:0] = [str(TESTS / folder) for folder in (".", "cells", "physics")]

from contact_cases import ball, hertz_errors, indented, on_a_slope, plane, sliding_rate, squeezed  # noqa: E402
from small_cases import block, drift, history, run  # noqa: E402


def hertz(folder: Path) -> None:
    print(
        "| mesh | cells in the contact's radius | unknowns | force | peak pressure |\n|---|---|---|---|---|"
    )
    for kind in ("splines", "hexahedra", "tetrahedra"):
        for count in (2, 3, 4):
            result = run(indented(kind, count, folder))
            force, peak = hertz_errors(result)
            print(
                f"| {kind} | {count / 1.13:.1f} | {result.info['unknowns']:,} | {force:+.1%} | {peak:+.1%} |",
                flush=True,
            )


def bounces(folder: Path) -> None:
    """A ball of radius 1 flies to and fro between two planes, at a tenth of its shear waves' speed."""
    case = block(
        **ball(folder),
        contact=[plane("floor", -1.05), plane("lid", 1.05, -1)],
        initial={"velocity": [0.03, 0.02, -0.1]},
        time={"step": 0.25, "end": 65},
        probe=[],
    )
    for linear in ("amg", "auto"):
        rows = history(case.updated({"solver.linear": linear}))
        touches = (rows["floor_fz"] != 0) | (rows["lid_fz"] != 0)
        flies = ~touches & (np.cumsum(touches) > 0)
        print(
            f"{linear}: {np.count_nonzero(np.diff(np.sign(rows['Lz'])))} bounces,",
            f"H within {drift(rows['hamiltonian']) / rows['hamiltonian'][0]:.0e},",
            f"Lx and Ly within {max(drift(rows['Lx']), drift(rows['Ly'])) / rows['Lx'][0]:.0e},",
            f"least gap {min(rows['floor_gap'].min(), rows['lid_gap'].min()):.1e},",
            f"{rows['substeps'].max()} parts",
        )
        for name in ("newton_iterations", "linear_iterations", "seconds"):
            touching, flying = rows[name][touches].mean(), rows[name][flies].mean()
            print(f"  {name}: {touching:.3g} in contact, {flying:.3g} in flight")


def slope(_: Path) -> None:
    print(f"squeezed block: force {history(squeezed())['floor_fz'][-1] / (0.6**-2 - 0.6) - 1:+.2%}")
    for friction in (0, 0.3, 0.5, 0.8):
        rows = history(on_a_slope(friction))
        print(
            f"friction {friction}: acceleration {rows['Lx'][-1] / 0.3 / rows['time'][-1]:.5f},",
            f"exactly {max(sliding_rate(friction), 0):.5f}, foot moves {rows['foot_ux'][-1]:.1e},",
            f"energy error {np.abs(rows['energy_error']).max() / np.abs(rows['work']).max():.0e} of the work",
        )


def confined(_: Path) -> None:
    """The default stiffness against a given one that is far higher."""
    for name, column in (("soft-piston", "piston_fz"), ("thin-pad", "top_fz")):
        case = load_case(TESTS / "faults" / f"{name}.toml")
        stiff = case.updated({f"contact.{k}.stiffness": 1e9 for k in range(len(case.contact))})
        found, rigid = (history(each)[column][-1] for each in (case, stiff))
        print(f"{name}: force {found:.6g}, and {rigid:.6g} at a stiffness of 1e9")


if __name__ == "__main__":
    for study in (hertz, bounces, slope, confined):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                study(Path(folder))
