"""Prints what can be measured of the GPU's work without a GPU. It times only the host.

python scripts/gpu_report.py [resources] [accesses] [traffic] [estimate]

The columns of `accesses`:
  sector use      The share of the fetched 32-byte sectors that a warp uses: in a request, which is one
                  instruction, or in a phase between two barriers, which the L1 cache can merge. A thread of
                  sparse_product reads three adjacent entries, so it scores low by request and high by phase.
  bank turns      Those that shared memory takes, over those that it would take without conflicts.
  busiest thread  One thread's share of the accesses, in the worst phase in which a thread makes more than 16.
                  A thread that loops while its block waits has 100%.
  MB              Each sector counts once a launch.

`estimate` adds the host's time, the kernels' latency and their time at peak rates, as if nothing overlapped.
Each addition, multiplication, division and square root counts as one flop. The traced mesh's tangent has the
full quadrature rule, where that of a larger mesh has fewer points.
"""

import argparse
import math
import sys
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
from host_time import HostCost, host_cost

from gpuelasto.backend import Array
from gpuelasto.backend.cpu import CpuBackend
from gpuelasto.backend.cuda import scratch_bytes_for
from gpuelasto.case import Problem, load_case, prepare
from gpuelasto.running.admission import footprint
from gpuelasto.running.doctor import exercise, trial_cases
from gpuelasto.stepping import Stepper

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from noise_solve import solve_for_noise  # noqa: E402
from virtual_gpu.resources import KernelResources, kernel_resources  # noqa: E402
from virtual_gpu.tracing import Counts, by_kernel, tracing  # noqa: E402

TRACED, COUNTED, LARGE = (4, 4, 16), (10, 10, 40), (22, 22, 84)
# The columns of the estimate, and their Krylov iterations a step. The last count is extrapolated.
ESTIMATED = {(6, 6, 22): 53, COUNTED: 62, LARGE: 72, (47, 47, 180): 84}
RESIDUALS, TANGENTS = 6, 2  # of a step
SOLVE_TOLERANCE = 1e-4  # gives solves about as long as a step's
# The makers' figures: bytes a second, and flops a second in double and single precision (no tensor cores).
GPUS = {
    "A100 SXM 40 GB": (1.555e12, 9.7e12, 19.5e12),
    "H100 SXM": (3.35e12, 34e12, 67e12),
    "RTX 4090": (1.008e12, 1.29e12, 82.6e12),
}
A100_BYTES, A100_MIN_BLOCKS = 40 << 30, 4 * 108
KERNEL_SECONDS, DRIVER_SECONDS = 3e-6, 10e-6  # assumed: a kernel's latency in a graph; a submission or a wait
IN_SINGLE = {"packed_product", "node_sums", "mode_product", "join_tiles"}
ON_VECTORS = {
    "combine_two",
    "combine_many",
    "multiply_entries",
    "partial_dots",
    "smoother_step",
    "mode_product",
    "join_tiles",
    *(f"krylov_{name}" for name in ("begin", "keep", "dots", "extend", "correct")),
}


class GpuLayout(CpuBackend):
    """Makes the launches, transfers and allocations that the CUDA back end would, and notes the peak."""

    def __init__(self) -> None:
        super().__init__(1, lanes=1)
        self.allocated = self.peak = 0

    def _zeros(self, size: int, dtype: np.dtype) -> Array:
        array = super()._zeros(size, dtype)
        self._note(array.nbytes)
        weakref.finalize(array.base, self._note, -array.nbytes)
        return array

    def _note(self, change: int) -> None:
        self.allocated += change
        self.peak = max(self.peak, self.allocated)


def column(subdivisions: Sequence[int]) -> Problem:
    changes = {"mesh.subdivisions": list(subdivisions), "solver.linear": "amg", "output.every": 0}
    return prepare(load_case("twisting-column").updated(changes))


def under_way(subdivisions: tuple[int, ...]) -> Stepper:
    """After two steps, with its elements cut into as many chunks as the large column's on an A100."""
    backend, share = GpuLayout(), math.prod(subdivisions) / math.prod(LARGE)
    backend.scratch_bytes = round(share * scratch_bytes_for(A100_BYTES))
    backend.min_blocks = max(1, int(share * A100_MIN_BLOCKS))
    stepper = Stepper(column(subdivisions), backend)
    stepper.start()
    stepper.advance()
    stepper.advance()
    return stepper


def operations(stepper: Stepper) -> dict[str, Callable[[], int]]:
    """Each runs, and returns how many times it did what its name says."""

    def once(work: Callable[[], object]) -> Callable[[], int]:
        def run() -> int:
            work()
            return 1

        return run

    def step() -> None:
        row = stepper.advance()
        print(
            f"The step of {stepper.model.mesh.unknowns:,} unknowns takes {row['newton_iterations']} Newton "
            f"and {row['linear_iterations']} Krylov iterations.\n"
        )

    def solve() -> int:
        return solve_for_noise(stepper, SOLVE_TOLERANCE).iterations

    return {
        "whole step": once(step),
        "residual": once(
            lambda: stepper.analysis.residual.system.residual(
                stepper.analysis.residual.whole, stepper.analysis.solver.integrator.iterate
            )
        ),
        "tangent": once(
            lambda: stepper.analysis.linear.tangent.assemble(stepper.analysis.solver.integrator.iterate)
        ),
        "Krylov iteration": solve,
    }


@cache
def traced() -> dict[str, tuple[int, dict[str, Counts]]]:
    stepper, found = under_way(TRACED), {}
    for name, run in operations(stepper).items():
        with tracing(stepper.model.backend) as trace:
            times = run()
        found[name] = times, by_kernel(trace)
    return found


@cache
def host() -> HostCost:
    """On the smallest of the columns. Graphs make it much the same on the others."""
    return host_cost(column(next(iter(ESTIMATED))).case)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (header, ["---"] + ["---:"] * (len(header) - 1), *rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def report_resources() -> None:
    variants: dict[str, dict[str, list[KernelResources]]] = defaultdict(lambda: defaultdict(list))
    for degree in (1, 2):
        backend = GpuLayout()
        for case in trial_cases():
            exercise(backend, case.updated({"mesh.degree": degree}))
        backend.check()
        backend.program("bench/limits.cu", 256, Entry="float")
        for architecture in (80, 90):
            for source in backend.sources:
                for kernel, found in kernel_resources(source, architecture).items():
                    variants[kernel][f"p = {degree}, sm_{architecture}"].append(found)

    def worst(found: list[KernelResources]) -> str:
        registers, spills, shared = np.max([(r.registers, r.spill_bytes, r.shared_bytes) for r in found], 0)
        return f"{registers} / {spills} / {shared / 1024:.1f} / {min(r.occupancy for r in found):.0%}"

    rows = [[f"`{kernel}`", *map(worst, variants[kernel].values())] for kernel in sorted(variants)]
    print_table(["kernel", *variants["element_matrix"]], rows)


def report_accesses() -> None:
    backend, in_a_step = GpuLayout(), traced()["whole step"][1]
    with tracing(backend, most=4) as trace:
        for case in trial_cases():
            exercise(backend, case)
    rows = [
        [
            f"`{kernel}`",
            f"{counts.request_use:.0%}",
            f"{counts.phase_use:.0%}",
            f"{counts.bank_conflicts:.2f}",
            f"{counts.busiest_share:.1%}" if counts.busiest else "no loop",
            f"{counts.bytes_read / 1e6:.2f}" if kernel in in_a_step else "",
            f"{counts.bytes_written / 1e6:.2f}" if kernel in in_a_step else "",
        ]
        for kernel, counts in sorted((by_kernel(trace) | in_a_step).items())
    ]
    header = [
        "sector use, request",
        "sector use, phase",
        "bank turns",
        "busiest thread",
        "MB read",
        "MB written",
    ]
    print_table(["kernel", *header], rows)


def report_traffic() -> None:
    stepper, size = under_way(COUNTED), column(TRACED).mesh.unknowns
    rows = []
    for name, (times, kernels) in traced().items():
        total = sum(kernels.values(), Counts())
        rows.append([name, *(f"{count / times / size:,.0f}" for count in (total.bytes_moved, total.flops))])
    print_table(["", "device bytes moved an unknown", "flops an unknown"], rows)

    backend, scratch, large = stepper.model.backend, stepper.model.blocks[0].scratch, column(LARGE)
    assert isinstance(backend, GpuLayout)
    sizes = {
        "peak allocated": backend.peak / stepper.model.mesh.unknowns,
        "of which scratch": scratch.nbytes / stepper.model.mesh.unknowns,
        "estimated, without scratch": footprint(column(COUNTED)).on_device / stepper.model.mesh.unknowns,
        "the same at 22×22×84": footprint(large).on_device / large.mesh.unknowns,
    }
    print_table(["", "device bytes an unknown"], [[name, f"{value:,.0f}"] for name, value in sizes.items()])


def roofline(subdivisions: tuple[int, ...], iterations: int) -> np.ndarray:
    """The seconds of a step's kernels on each GPU, at its peak rates."""
    by_elements = math.prod(subdivisions) / math.prod(TRACED)
    by_unknowns = unknowns_of(subdivisions) / unknowns_of(TRACED)
    seconds = np.zeros(len(GPUS))
    for name, repeats in {"residual": RESIDUALS, "tangent": TANGENTS, "Krylov iteration": iterations}.items():
        times, kernels = traced()[name]
        for kernel, counts in kernels.items():
            scale = repeats / times * (by_unknowns if kernel in ON_VECTORS else by_elements)
            # A tile's products grow with its edge, which is at most 30 elements.
            edge = min(subdivisions[0], 30) / TRACED[0] if kernel == "mode_product" else 1
            moved, flops = scale * counts.bytes_moved, scale * edge * counts.flops
            seconds += [
                max(moved / rates[0], flops / rates[1 + (kernel in IN_SINGLE)]) for rates in GPUS.values()
            ]
    return seconds


def unknowns_of(subdivisions: Sequence[int]) -> int:
    return 3 * math.prod(2 * n + 1 for n in subdivisions) + math.prod(n + 1 for n in subdivisions)


def report_estimate() -> None:
    cost, rows = host(), []
    of_host = cost.seconds + DRIVER_SECONDS * (cost.submissions + cost.waits)
    for subdivisions, iterations in ESTIMATED.items():
        latency = KERNEL_SECONDS * cost.kernels * iterations / cost.krylov_iterations
        steps = of_host + latency + roofline(subdivisions, iterations)
        rows.append(
            [f"{unknowns_of(subdivisions):,}", *(f"{1e3 * each:,.0f}" for each in (of_host, latency, *steps))]
        )
    print("AN ESTIMATE of a step's milliseconds, not a timing:\n")
    print_table(["unknowns", "host", "kernels' latency", *(f"whole step, {gpu}" for gpu in GPUS)], rows)


REPORTS = {
    "resources": report_resources,
    "accesses": report_accesses,
    "traffic": report_traffic,
    "estimate": report_estimate,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help="all of them by default")
    names = parser.parse_args().tables or list(REPORTS)
    if unknown := set(names) - REPORTS.keys():
        parser.error(f"there is no table {unknown.pop()!r}")
    if "estimate" in names:
        host()  # before CuPy is imported
    for name in names:
        REPORTS[name]()
