"""Runs gpuelasto and the same scheme in NGSolve in turn, checks that they agree, and prints the ratios.

    python scripts/compare_peer.py [CASE ...] [--threads 2] [--python PEERS_PYTHON]

The peer's scripts are in peers/. The Python that runs them needs `pip install ngsolve mkl numpy`, and a C++20
compiler. This one needs Gmsh, for the finer meshes of the parts. Use a quiet machine.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gpuelasto as ge

CASE_FOLDER = Path(__file__).resolve().parent.parent / "tests" / "cases"
PEER_FOLDER = Path(__file__).resolve().parent / "peers"
MESHER = CASE_FOLDER / "parts" / "make_mesh.py"

History = dict[str, np.ndarray]


class Peer(NamedTuple):
    python: str
    threads: int

    def run(self, script: str, work: Path, *options: object) -> None:
        mkl = Path(self.python).parent.parent / "lib"
        libraries = os.pathsep.join([str(mkl), os.environ.get("LD_LIBRARY_PATH", "")])
        command = [self.python, PEER_FOLDER / script, *options, "--threads", self.threads]
        environment = os.environ | {"LD_LIBRARY_PATH": libraries}
        subprocess.run(
            list(map(str, command)), cwd=work, env=environment, stdout=subprocess.DEVNULL, check=True
        )


class Box(NamedTuple):
    peer_case: str
    file: str
    elements: list[int]
    steps: int
    agreement: float = 1e-7

    def prepare(self, peer: Peer, work: Path) -> tuple[ge.Case, History]:
        """Our case, and the peer's history of it."""
        options = "--case", self.peer_case, "--elements", *self.elements, "--steps", self.steps
        peer.run("ngsolve_peer.py", work, *options, "--json", "peer.json")
        rows = json.loads((work / "peer.json").read_text())["steps"]
        history = {name: np.array([row[name] for row in rows]) for name in ("kinetic", "potential")}
        for k, axis in enumerate("xyz"):
            history[f"corner_u{axis}"] = np.array([row["displacement"][k] for row in rows])
        history["seconds"] = np.array([0, *(row["seconds"]["step"]["wall"] for row in rows[1:])])
        return ge.load_case(CASE_FOLDER / self.file).updated({"mesh.subdivisions": self.elements}), history


class Part(NamedTuple):
    name: str
    size: float | None  # of the cells, if they are not the case's own
    steps: int
    agreement: float = 2e-4

    def prepare(self, peer: Peer, work: Path) -> tuple[ge.Case, History]:
        file = CASE_FOLDER / "parts" / f"{self.name}.toml"
        mesh = work / "mesh.msh" if self.size else file.with_suffix(".msh")
        if self.size:
            subprocess.run(
                [sys.executable, MESHER, self.name, str(self.size), mesh],
                check=True,
                stdout=subprocess.DEVNULL,
            )
        peer.run("ngsolve_parts.py", work, file, "peer.csv", "--mesh", mesh, "--steps", self.steps)
        table = np.genfromtxt(work / "peer.csv", delimiter=",", names=True)
        history = {name: table[name] for name in table.dtype.names or ()}
        return ge.load_case(file).updated({"geometry.files": [str(mesh)]}), history


BENCHMARKS: dict[str, Box | Part] = {
    "column-3": Box("column", "column-neo-hookean.toml", [3, 3, 11], 10),
    "cantilever": Box("cantilever", "cantilever.toml", [2, 2, 21], 10),
    "column-6": Box("column", "column-neo-hookean.toml", [6, 6, 22], 3),
    "bushing": Part("bushing", None, 4),
    "bushing-1.8": Part("bushing", 1.8, 2),
    "tetrahedral-column": Part("column", 0.2, 6),
}


def difference(ours: History, theirs: History) -> float:
    """The worst over the energies and the probes' displacements, each relative to its largest value."""
    families = [
        [name for name in theirs if name in ("kinetic", "potential")],
        [name for name in theirs if name.endswith(("_ux", "_uy", "_uz"))],
    ]
    return max(
        float(np.max([abs(ours[n] - theirs[n]) for n in names]) / np.max([abs(theirs[n]) for n in names]))
        for names in families
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--python", default=sys.executable, help="the Python that has NGSolve")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(BENCHMARKS):
        parser.error(f"there is no case {', '.join(unknown)}")
    python = shutil.which(options.python)
    if python is None:
        parser.error(f"there is no program {options.python}")
    if subprocess.run([python, "-c", "import ngsolve"], capture_output=True).returncode:
        parser.error(f"{python} cannot import NGSolve. Install it there, or name another with --python.")
    # The peer runs in another folder. Resolving the link would leave its virtual environment.
    peer = Peer(str(Path(python).absolute()), options.threads)
    print(
        "| case | unknowns | NGSolve, s a step | gpuelasto | ratio | difference |\n|---|--:|--:|--:|--:|--:|"
    )
    for name in options.cases or BENCHMARKS:
        benchmark = BENCHMARKS[name]
        with tempfile.TemporaryDirectory() as work:
            case, history = benchmark.prepare(peer, Path(work))
            case = case.updated({"output.every": 0})
            result = ge.run(case, backend="cpu", threads=options.threads, steps=benchmark.steps)
        # Both set their solvers up in the first step, so the means start with the second.
        theirs, ours = history["seconds"][2:].mean(), result.history["seconds"][2:].mean()
        error = difference(result.history, history)
        print(
            f"| {name} | {result.info['unknowns']:,} | {theirs:.3g} | {ours:.3g} | "
            f"{theirs / ours:.0f}× | {error:.0e} |",
            flush=True,
        )
        if not error < benchmark.agreement:
            sys.exit(f"The two solvers disagree on {name}.")


if __name__ == "__main__":
    main()
