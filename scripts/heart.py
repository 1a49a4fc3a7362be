"""Runs the heart benchmarks of Land et al. (2015) and Aróstica et al. (2025).

Their cases are in heart_cases/. It prints their tables in docs/verification.md.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuelasto as ge

CASES = Path(__file__).with_name("heart_cases")
MESH, LOADS, PROBES = (f"cardiac-dynamics-{name}" for name in ("mesh.vtu", "loads.csv", "probes.csv"))
PEAK_OF_TENSION = 0.48


class Quantity(NamedTuple):
    """`start` plus the history's `column` is its value."""

    name: str
    column: str
    start: float
    reference: float


# The references are Simone Pezzuto's converged results, from github.com/finsberg/mechbench.
STATICS = {
    "beam": (Quantity("tip x", "tip_ux", 10, 9.1767), Quantity("tip z", "tip_uz", 1, 4.169)),
    "inflation": (
        Quantity("inner apex", "inner_uz", -17, -26.612),
        Quantity("outer apex", "outer_uz", -20, -28.279),
        Quantity("cavity", "cavity_volume", 0, 10734.3),
    ),
    "contraction": (
        Quantity("inner apex", "inner_uz", -17, -12.347),
        Quantity("outer apex", "outer_uz", -20, -15.452),
        Quantity("cavity", "cavity_volume", 0, 1795.9),
    ),
}
# One element for each quarter turn holds a motion that is symmetric about the axis.
FINER = {"beam": [80, 2, 6], "inflation": [4, 1, 6], "contraction": [6, 1, 4]}


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |".replace(" -", " −"), flush=True)
    print()


def finished(case: ge.Case, name: str, options: argparse.Namespace) -> ge.Result:
    """Runs, continues or just opens the run."""
    return ge.run(case, options.runs / name, threads=options.threads, resume=True)


def static_rows(name: str, options: argparse.Namespace) -> Iterator[list[str]]:
    """The errors are those of the displacements and of the volume."""
    case = ge.load_case(CASES / f"{name}.toml")
    cases = {name: case}
    if options.finer:
        cases[f"{name}-finer"] = case.updated({"mesh.subdivisions": FINER[name]})
    results = [finished(each, folder, options) for folder, each in cases.items()]
    yield [name, "unknowns", "", *(f"{result.info['unknowns']:,}" for result in results)]
    for quantity, column, start, reference in STATICS[name]:
        ends = (result.history[column][-1] for result in results)
        cells = (f"{start + end:.6g} ({abs(end / (reference - start) - 1):.2%})" for end in ends)
        yield ["", quantity, f"{reference:g}", *cells]


def beat(options: argparse.Namespace) -> None:
    files = {name: json.dumps(str((options.data / name).resolve())) for name in (MESH, LOADS)}
    overrides = [f"geometry.files=[{files[MESH]}]"]
    overrides += [f"curves.{curve}.file={files[LOADS]}" for curve in ("tension", "blood")]
    overrides += [f"time.end={options.until}"]
    teams = np.genfromtxt(options.data / PROBES, delimiter=",", names=True)
    case = ge.load_case(CASES / "beat.toml", overrides)
    history = finished(case, "beat", options).history
    teams = teams[teams["time_s"] <= history["time"][-1] + 1e-9]
    shown = int(np.argmin(abs(teams["time_s"] - PEAK_OF_TENSION)))
    header = [
        "probe",
        "L2 distance",
        f"displacement at {teams['time_s'][shown]:g} s, mm",
        "the teams' mean ± deviation",
    ]
    print_table(header, (probe_row(probe, history, teams, shown) for probe in ("p0", "p1")))

    newton, krylov = history["newton_iterations"][1:], history["linear_iterations"][1:]
    print(f"A step took {newton.mean():.2f} Newton and {krylov.mean():.1f} Krylov iterations.")
    print(f"{np.count_nonzero(history['substeps'] > 1)} of {len(newton)} steps were split.")
    imbalance = abs(history["energy_error"]).max() / abs(history["work"]).max()
    print(f"The energy error was {imbalance:.0e} of the work.")


def probe_row(probe: str, history: dict[str, np.ndarray], teams: np.ndarray, shown: int) -> list[str]:
    columns = [f"{probe}_u{axis}" for axis in "xyz"]
    ours = 1e3 * np.array([np.interp(teams["time_s"], history["time"], history[each]) for each in columns])
    mean, deviation = (
        1e3 * np.array([teams[f"{each}_{kind}_m"] for each in columns]) for kind in ("mean", "std")
    )
    return [
        probe,
        f"{np.linalg.norm(ours - mean) / np.linalg.norm(mean):.1%}",
        ", ".join(f"{value:.2f}" for value in ours[:, shown]),
        ", ".join(f"{m:.2f} ± {d:.2f}" for m, d in zip(mean[:, shown], deviation[:, shown], strict=True)),
    ]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("problems", nargs="+", choices=[*STATICS, "beat"])
    add("--finer", action="store_true", help="also solve the static problems on finer meshes")
    add(
        "--data", type=Path, metavar="DIR", help=f"for the beat: the folder with {MESH}, {LOADS} and {PROBES}"
    )
    add("--until", type=float, default=1.0, metavar="T", help="where the beat ends (%(default)s s)")
    add("--runs", type=Path, default="heart-runs", metavar="DIR", help="where runs are kept (%(default)s)")
    add("--threads", type=int, metavar="N", help="for the CPU back end (one for each core)")
    options = parser.parse_args()
    if "beat" in options.problems and not options.data:
        parser.error("the beat needs --data. See docs/verification.md.")
    return options


def main() -> int:
    options = parse_arguments()
    try:
        if statics := [name for name in STATICS if name in options.problems]:
            header = ["problem", "quantity", "reference", "gpuelasto", *["on a finer mesh"] * options.finer]
            print_table(header, (row for name in statics for row in static_rows(name, options)))
        if "beat" in options.problems:
            beat(options)
    except (ge.GpuelastoError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 3 if isinstance(error, ge.SolveError) else 2
    except KeyboardInterrupt:
        print("Interrupted. The same command continues the runs.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
