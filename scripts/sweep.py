"""Runs ordinary jobs with known answers, each on three meshes and with default settings.

It prints the tally in docs/verification.md, and exits with 1 if a job misses a criterion.
"""

import argparse
import logging
import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from ordinary_jobs.job import Job
from ordinary_jobs.listing import all_jobs, pose
from ordinary_jobs.tally import describe, read_verdicts, table, write_verdicts
from ordinary_jobs.verdict import Verdict, examine

import gpuelasto as ge


def parse_slice(text: str) -> slice:
    parts = text.split(":")
    if len(parts) not in (2, 3):
        raise argparse.ArgumentTypeError("give START:STOP or START:STOP:STEP, as in Python")
    return slice(*(int(part) if part else None for part in parts))


def silence_notes() -> None:
    """Keeps the notes of the runs off the screen, since a verdict lists those that are false."""
    logging.getLogger("gpuelasto").setLevel(logging.ERROR)


def examine_all(jobs: Sequence[Job], processes: int, seconds: float) -> Iterator[Verdict]:
    examine_in_time = partial(examine, seconds=seconds)
    if processes == 1:
        yield from map(examine_in_time, jobs)
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), silence_notes) as pool:
        yield from pool.map(examine_in_time, jobs)


def write_cases(job: Job, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    posed = pose(job)
    for level in range(len(posed.meshes)):
        answers = posed.answers(job.force_time(level))
        listed = ", ".join(f"{column} = {value:.8g}" for column, value in answers.items())
        header = f"# {job.name}\n# Right, in the last row: {listed}\n\n"
        path = folder / f"case-{level + 1}.toml"
        path.write_text(header + ge.Case(**posed.case(level, folder.resolve())).to_toml(), "utf-8")
        print(path)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="jobs, or patterns such as 'tube-*.wedges.*' (default: all)")
    parser.add_argument("--slice", type=parse_slice, default=slice(None), help="of those jobs, such as ::10")
    parser.add_argument("--processes", type=int, default=1, help="each has one thread (default: 1)")
    parser.add_argument("--seconds", type=float, default=60, help="the most for a run (default: 60; 0: any)")
    parser.add_argument("--results", type=Path, help="a file of verdicts; the jobs in it are not run again")
    parser.add_argument("--retry", action="store_true", help="run again those in the file that failed")
    parser.add_argument("--list", action="store_true", help="print the jobs' names, and run nothing")
    parser.add_argument("--write-case", nargs=2, metavar=("NAME", "DIR"), help="write a job's three cases")
    options = parser.parse_args(arguments)
    if options.processes < 1:
        parser.error("--processes must be 1 or more.")
    if not 0 <= options.seconds < 1e6:
        parser.error("--seconds must be from 0 to a million.")
    if options.retry and not options.results:
        parser.error("--retry needs the --results of an earlier sweep.")

    by_name = {job.name: job for job in all_jobs()}
    if options.write_case:
        name, folder = options.write_case
        if name not in by_name:
            parser.error(f"No job is named {name}. --list gives the names.")
        write_cases(by_name[name], Path(folder))
        return 0

    patterns = options.names or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in by_name):
            parser.error(f"No job matches {pattern}. --list gives the names.")
    names = [name for name in by_name if any(fnmatchcase(name, each) for each in patterns)][options.slice]
    if not names:
        parser.error("--slice leaves no job.")
    if options.list:
        print("\n".join(names))
        return 0

    try:
        verdicts = read_verdicts(options.results) if options.results else {}
        if options.results:
            write_verdicts(options.results, verdicts.values())
    except (OSError, ValueError, TypeError, KeyError) as error:
        parser.error(f"{options.results} cannot serve as the file of verdicts: {error}")
    due = [name for name in names if name not in verdicts or (options.retry and verdicts[name].faults)]
    for name in names:
        if name not in due and verdicts[name].faults:
            print(describe(verdicts[name]))
    for verdict in examine_all([by_name[name] for name in due], options.processes, options.seconds):
        verdicts[verdict.name] = verdict
        if options.results:
            write_verdicts(options.results, verdicts.values())
        print(describe(verdict), flush=True)
    print(f"\n{table([verdicts[name] for name in names])}")
    return int(any(verdicts[name].faults for name in names))


if __name__ == "__main__":
    silence_notes()
    sys.exit(main())
