"""Measures the host's share of a step on a GPU, without one: the product's Python and CuPy's own work.

python scripts/host_time.py [CASE] [--set KEY=VALUE ...] [--steps N]

The case runs on the virtual GPU, and the time inside its CUDA functions is taken off. So a real driver's time
is missing: some microseconds for each submission and each wait. Run it on a quiet machine.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuelasto.backend import open_backend
from gpuelasto.case import Case, load_case, prepare
from gpuelasto.diagnostics.observers import Observers
from gpuelasto.stepping import Stepper

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
import virtual_gpu  # noqa: E402

_FIRST_STEPS = 2  # which build the preconditioner and capture the graphs


class HostCost(NamedTuple):
    """Means over the steps after the second."""

    seconds: float
    kernels: float
    submissions: float
    captured: float  # launches
    waits: float
    bytes_to_host: float
    krylov_iterations: float
    wasted_iterations: float


def host_cost(case: Case, steps: int = 4) -> HostCost:
    """Call it before CuPy is imported."""
    device = virtual_gpu.install()
    if not device.is_virtual:
        sys.exit('This machine has a GPU, so time the real thing, or hide it with CUDA_VISIBLE_DEVICES="".')
    device.is_swift = True
    stepper = Stepper(prepare(case), open_backend("cuda"))
    stepper.observe, krylov, rows = (
        Observers(stepper.model, stepper.fields).request,
        stepper.analysis.linear.krylov,
        [],
    )
    stepper.start()
    for _ in range(min(_FIRST_STEPS + steps, case.time.steps)):
        device.reset_counts()
        queued, began = krylov.queued, time.thread_time()
        iterations = stepper.advance()["linear_iterations"]
        seconds = time.thread_time() - began - device.seconds
        counts = device.launches.total(), device.submissions, device.captured, device.synchronisations
        rows.append([seconds, *counts, device.bytes_to_host, iterations, krylov.queued - queued - iterations])
    return HostCost(*np.mean(rows[_FIRST_STEPS:], axis=0).tolist())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", nargs="?", default="twisting-column")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--steps", type=int, default=4, help="that are measured")
    options = parser.parse_args()
    cost = host_cost(load_case(options.case, ["solver.linear=amg", *options.set]), options.steps)
    for name, value in cost._asdict().items():
        print(f"{name.replace('_', ' '):18}{value:10.4g}")
