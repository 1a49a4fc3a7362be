"""The file of verdicts, and their table."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from .listing import PROBLEMS
from .verdict import Run, Verdict

_CRITERIA = ("finish", "converge", "say nothing false")


def read_verdicts(path: Path) -> dict[str, Verdict]:
    """By the job's name."""
    records = json.loads(path.read_text("utf-8")) if path.exists() else []
    return {
        each["name"]: Verdict(**each | {"runs": [Run(**run) for run in each["runs"]]}) for each in records
    }


def write_verdicts(path: Path, verdicts: Iterable[Verdict]) -> None:
    """Writes aside and renames, so that an interruption leaves a whole file."""
    draft = path.with_name(f"{path.name}.part")
    draft.write_text(json.dumps([asdict(each) for each in verdicts], indent=1), "utf-8")
    draft.replace(path)


def describe(verdict: Verdict) -> str:
    errors = " ".join("failed" if run.error is None else f"{run.error:.1e}" for run in verdict.runs)
    head = (
        f"{'FAIL' if verdict.faults else 'ok  '} {verdict.name}: errors {errors}, limit {verdict.limit:.1e}"
    )
    reasons = [f"     {reason}" for reasons in verdict.faults.values() for reason in reasons]
    return "\n".join([head, *reasons])


def table(verdicts: Sequence[Verdict]) -> str:
    """In Markdown, with a row for each problem."""
    rows = [["problem", "jobs", *_CRITERIA, "largest error on the finest mesh"], ["---", *["--:"] * 5]]
    for problem in PROBLEMS:
        if own := [each for each in verdicts if each.name.split(".")[0] == problem]:
            largest = max(_finest_errors(own), default=None)
            rows.append([f"`{problem}`", *_counts(own), "" if largest is None else f"{largest:.1e}"])
    rows.append(["all", *_counts(verdicts), ""])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _finest_errors(verdicts: Iterable[Verdict]) -> Iterator[float]:
    return (each.runs[-1].error for each in verdicts if each.runs[-1].error is not None)


def _counts(verdicts: Sequence[Verdict]) -> list[str]:
    """A job that does not finish meets no criterion."""
    finished = [each for each in verdicts if "finish" not in each.faults]
    met = [sum(criterion not in each.faults for each in finished) for criterion in _CRITERIA]
    return [str(count) for count in (len(verdicts), *met)]
