"""Runs gpuelasto and the same scheme in NGSolve in turn, checks that they agree, and prints the ratios.

    python scripts/compare_peer.py PATH/TO/ngsolve_peer.py [CASE ...] [--threads 2]

The peer is not part of this repository. It needs `pip install ngsolve mkl`. Use a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuelasto as ge

CASE_FOLDER = Path(__file__).parent.parent / "tests" / "cases"
AGREEMENT = 1e-7


class Benchmark(NamedTuple):
    peer_case: str
    file: str
    elements: list[int]
    steps: int


BENCHMARKS = {
    "column-3": Benchmark("column", "column-neo-hookean.toml", [3, 3, 11], 20),
    "cantilever": Benchmark("cantilever", "cantilever.toml", [2, 2, 21], 20),
    "column-6": Benchmark("column", "column-neo-hookean.toml", [6, 6, 22], 6),
    "column-10": Benchmark("column", "column-neo-hookean.toml", [10, 10, 40], 2),
}


def run_peer(script: Path, benchmark: Benchmark, threads: int) -> list[dict]:
    """Its history, from step 0."""
    libraries = os.pathsep.join([str(Path(sys.prefix) / "lib"), os.environ.get("LD_LIBRARY_PATH", "")])  # MKL
    with tempfile.TemporaryDirectory() as folder:
        options = [
            "--case",
            benchmark.peer_case,
            "--elements",
            *benchmark.elements,
            "--steps",
            benchmark.steps,
        ]
        subprocess.run(
            [
                sys.executable,
                script.resolve(),
                *map(str, options),
                "--threads",
                str(threads),
                "--json",
                "peer.json",
            ],
            cwd=folder,
            env=os.environ | {"LD_LIBRARY_PATH": libraries},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        return json.loads((Path(folder) / "peer.json").read_text())["steps"]


def difference(ours: dict[str, np.ndarray], peer: list[dict]) -> float:
    """The worst over the energies and the corner's motion, each relative to its largest value."""
    pairs = [
        ([ours["kinetic"], ours["potential"]], [[row["kinetic"], row["potential"]] for row in peer]),
        ([ours[f"corner_u{axis}"] for axis in "xyz"], [row["displacement"] for row in peer]),
        ([ours[f"corner_v{axis}"] for axis in "xyz"], [row["velocity"] for row in peer]),
    ]
    return float(np.max([abs(np.transpose(a) - b).max() / np.abs(b).max() for a, b in pairs]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("peer", type=Path)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(BENCHMARKS):
        parser.error(f"there is no case {', '.join(unknown)}")
    print(
        "| case | unknowns | NGSolve, s a step | gpuelasto | ratio | difference |\n|---|--:|--:|--:|--:|--:|"
    )
    for name in options.cases or BENCHMARKS:
        benchmark = BENCHMARKS[name]
        peer = run_peer(options.peer, benchmark, options.threads)
        case = ge.load_case(CASE_FOLDER / benchmark.file).updated(
            {"mesh.subdivisions": benchmark.elements, "output.every": 0}
        )
        result = ge.run(case, backend="cpu", threads=options.threads, steps=benchmark.steps)
        # Both set their solvers up in the first step, so the means start with the second.
        theirs, ours = (
            np.mean([row["seconds"]["step"]["wall"] for row in peer[2:]]),
            result.history["seconds"][2:].mean(),
        )
        error = difference(result.history, peer)
        label = f"{benchmark.peer_case} {'×'.join(map(str, benchmark.elements))}"
        print(
            f"| {label} | {result.info['unknowns']:,} | {theirs:.3g} | {ours:.3g} | "
            f"{theirs / ours:.0f}× | {error:.0e} |",
            flush=True,
        )
        if not error < AGREEMENT:
            sys.exit(f"The two solvers disagree on {name}.")


if __name__ == "__main__":
    main()
