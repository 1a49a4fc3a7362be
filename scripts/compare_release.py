"""Runs this version and an earlier one in turn, checks that they agree, and prints time and peak memory.

    python scripts/compare_release.py PATH/TO/OTHER/bin/python [CASE ...] [--threads 2]

Each run has a process of its own, and no frames. Use a quiet machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile

MOUNT = {"scheme.volume_penalty": 10}  # which every release takes to mean the same
COLUMN = {"mesh.subdivisions": [10, 10, 40]}
# The example, its changes, and the steps taken.
BENCHMARKS: dict[str, tuple[str, dict[str, object], int]] = {
    "mount": ("rubber-mount", MOUNT | {"mesh.subdivisions": [8, 8, 16]}, 2),
    "mount-4": ("rubber-mount", MOUNT | {"mesh.subdivisions": [4, 4, 8]}, 4),
    "column": ("twisting-column", COLUMN, 4),
    "column-p2": ("twisting-column", COLUMN | {"mesh.degree": 2}, 3),
    "column-3": ("twisting-column", {}, 40),
    "cantilever": ("cantilever", {}, 60),
    "propeller": ("propeller", {}, 30),
}

RUN = """
import json, resource, sys
import gpuelasto as ge
example, changes, steps, threads = json.loads(sys.argv[1])
case = ge.load_case(example).updated(changes | {"output.every": 0})
result = ge.run(case, backend="cpu", threads=threads, steps=steps)
peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
history = result.history
print(json.dumps([result.info["unknowns"], history["seconds"][2:].mean(), peak, history["potential"][-1]]))
"""


def measure(python: str, name: str, threads: int) -> list[float]:
    """The unknowns, the mean seconds of a step after the first, the peak bytes, and the last potential."""
    with tempfile.TemporaryDirectory() as elsewhere:  # so that neither imports a checkout
        settings = json.dumps([*BENCHMARKS[name], threads])
        return json.loads(subprocess.check_output([python, "-c", RUN, settings], cwd=elsewhere))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(BENCHMARKS):
        parser.error(f"there is no case {', '.join(unknown)}")
    print("| case | unknowns | earlier, s a step | now | ratio | earlier, MB | now |\n|---|" + "--:|" * 6)
    for name in options.cases or BENCHMARKS:
        (unknowns, then, peak_then, energy_then), (_, now, peak, energy) = (
            measure(python, name, options.threads) for python in (options.python, sys.executable)
        )
        times = f"{then:.3g} | {now:.3g} | {then / now:.1f}×"
        print(f"| {name} | {unknowns:,} | {times} | {peak_then / 1e6:.0f} | {peak / 1e6:.0f} |", flush=True)
        if not abs(energy - energy_then) <= 1e-7 * abs(energy_then):
            sys.exit(f"The two versions disagree on {name}.")


if __name__ == "__main__":
    main()
