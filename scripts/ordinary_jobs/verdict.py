"""Runs a job, and judges it. The criteria come from the theory, and none from a measurement."""

import re
import signal
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import gpuelasto as ge

from .job import CONSERVING, FRAME_STRESS, Job, Posed
from .listing import pose

# Every mesh holds a uniform state exactly. This leaves room for the reference's numerical derivatives.
EXACT = 1e-6
# What an engineer asks of the finest mesh, and what the manual promises of contact's default stiffness.
TOLERANCE = 0.01
# The cells and the step at least halve from the first mesh to the last. Each error is of second order
# or more, and so falls fourfold in the limit. Coarse meshes are held to half of that order.
LEAST_FALL = 2
# Below this, errors of different signs may cancel on one mesh and not on the next.
CONVERGED = 1e-3
# Sums that a scheme conserves, allowing for the enhancement's switch at small strain.
BALANCE = 1e-8

_TRUE_OF_ROUND_SPLINES = "The geometry has degree 2, above mesh.degree = 1."
_TRUE_OF_A_COLUMN = re.compile(r"\bbuckle[sd]\b")


@dataclass
class Run:
    """On one mesh. `error` is the largest among the answers, and None if the run did not finish."""

    error: float | None = None
    failure: str = ""
    worst: str = ""
    notes: list[str] = field(default_factory=list)
    energy_error: float = 0.0
    volume_drift: float = 0.0
    dissipation: float = 0.0
    steps: int = 0
    newton_iterations: int = 0


@dataclass
class Verdict:
    """`faults` has the reasons under each criterion that the job misses."""

    name: str
    runs: list[Run]
    limit: float
    faults: dict[str, list[str]]


def examine(job: Job, seconds: float = 0) -> Verdict:
    """A run that takes more than `seconds` of processor time counts as unfinished. 0 sets no limit."""
    posed = pose(job)
    with tempfile.TemporaryDirectory() as folder:
        runs = [run_on_mesh(posed, level, Path(folder), seconds) for level in range(len(posed.meshes))]
    return Verdict(job.name, runs, error_limit(posed, runs), faults(posed, runs))


def run_on_mesh(posed: Posed, level: int, folder: Path, seconds: float = 0) -> Run:
    tables = posed.case(level, folder)
    try:
        with _time_limit(seconds), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            result = ge.run(ge.Case(**tables), backend="cpu", threads=1)
    except Exception as error:  # a crash is a finding too, and must not end the sweep
        return Run(failure=f"{type(error).__name__}: {error}")
    history = result.history
    answers = posed.answers(posed.job.force_time(level))
    found = {name: _final_value(result, name, answer) for name, answer in answers.items()}
    errors = {name: abs(found[name] / answer - 1) for name, answer in answers.items()}
    worst = max(errors, key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
    work = abs(history["work"]).max()
    return Run(
        error=float(errors[worst]),
        worst=f"{worst} is {found[worst]:.7g} for {answers[worst]:.7g}",
        notes=[*result.info["notes"], *dict.fromkeys(str(each.message) for each in caught)],
        energy_error=float(abs(history["energy_error"]).max() / work),
        volume_drift=float(abs(history["volume"] / history["volume"][0] - 1).max()),
        dissipation=float(abs(history["dissipation"]).max() / work),
        steps=int(history["substeps"].sum()),
        newton_iterations=int(history["newton_iterations"].sum()),
    )


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """The compiler is another process, so its time does not count."""

    def give_up(*_: object) -> None:
        raise TimeoutError(f"The run had not ended after {seconds:g} s of processor time.")

    earlier = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)


def _final_value(result: ge.Result, name: str, answer: float) -> float:
    """Of a column of the history, or of the last frame's stress at the point where it errs most."""
    if name != FRAME_STRESS:
        return result.history[name][-1]
    stresses = np.asarray(result.frame(-1)["cauchy_stress"])[:, 2]
    return stresses[abs(stresses - answer).argmax()]


def faults(posed: Posed, runs: Sequence[Run]) -> dict[str, list[str]]:
    found = {
        "finish": [f"mesh {k}: {run.failure}" for k, run in enumerate(runs, 1) if run.error is None],
        "converge": list(_misses(posed, runs)),
        "say nothing false": [
            f"mesh {k}: {claim}" for k, run in enumerate(runs, 1) for claim in _false_claims(posed, run)
        ],
    }
    return {criterion: reasons for criterion, reasons in found.items() if reasons}


def error_limit(posed: Posed, runs: Sequence[Run]) -> float:
    """For the finest mesh."""
    if _is_exact(posed):
        return EXACT
    # The give of an obstacle need not fall with the cells' size.
    if "contact" in posed.tables or runs[0].error is None:
        return posed.reference_error + TOLERANCE
    return posed.reference_error + min(TOLERANCE, max(CONVERGED, runs[0].error / LEAST_FALL))


def _is_exact(posed: Posed) -> bool:
    return posed.is_uniform and posed.job.scheme == "static" and not posed.job.has_prony


def _misses(posed: Posed, runs: Sequence[Run]) -> Iterator[str]:
    limit = error_limit(posed, runs)
    for k, run in enumerate(runs, 1):
        is_judged = _is_exact(posed) or k == len(runs)
        if is_judged and run.error is not None and not run.error <= limit:
            yield f"mesh {k}: {run.worst}, an error of {run.error:.2g} where {limit:.2g} is allowed"


def _false_claims(posed: Posed, run: Run) -> Iterator[str]:
    job = posed.job
    for note in run.notes:
        if not note.startswith(_TRUE_OF_ROUND_SPLINES) and not (
            posed.buckles and _TRUE_OF_A_COLUMN.search(note)
        ):
            yield note
    if job.scheme in CONSERVING and not run.energy_error <= BALANCE:
        yield f"the energy is out of balance by {run.energy_error:.2g} of the work"
    if job.scheme == "energy-momentum-volume" and not job.has_bulk and not run.volume_drift <= BALANCE:
        yield f"the volume drifts by {run.volume_drift:.2g}"
    has_friction = any("friction" in each for each in posed.tables.get("contact", ()))
    is_damped = job.has_prony or has_friction or job.scheme == "generalized-alpha"
    if not is_damped and not run.dissipation <= BALANCE:
        yield f"{run.dissipation:.2g} of the work is dissipated, with nothing to take it"
