"""``smpsolve batch``: solve many problems, and tabulate the results."""

import re
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import click

from smpsolve.base.atomic import check_outputs
from smpsolve.base.errors import InputError
from smpsolve.base.resources import usable_cores
from smpsolve.batch.jobs import Job, files_without_a_problem, find_jobs
from smpsolve.batch.journal import Digests, Journal
from smpsolve.batch.processes import Limits, run_jobs, run_jobs_on_ranks
from smpsolve.batch.tables import Row, has_succeeded, progress_line, summary_lines, write_csv
from smpsolve.cli.interruption import graceful_interruption
from smpsolve.cli.options import (
    FILE,
    maximize_option,
    normalize_option,
    with_display,
    with_options,
    with_ranks,
)
from smpsolve.cli.outputs import Outputs
from smpsolve.formats.smps.locating import is_problem_file
from smpsolve.report.display import Display
from smpsolve.results.json_text import as_json
from smpsolve.results.result import Status
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.ranks import Ranks

_UNITS = {"K": 2**10, "": 2**20, "M": 2**20, "G": 2**30, "T": 2**40}


@click.command("batch")
@click.argument("targets", nargs=-1, required=True, type=FILE, metavar="TARGET...")
@click.option(
    "--filter",
    "patterns",
    multiple=True,
    metavar="NAME",
    help="Solve only problems whose names contain this text or match this glob.",
)
@click.option(
    "--where",
    "conditions",
    multiple=True,
    metavar="COLUMN=A,B",
    help="Solve only the manifest rows that have one of these values in COLUMN.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="Problems to solve at once.",
)
@click.option(
    "--memory-limit",
    metavar="SIZE",
    help="The memory allowed for each problem, such as 500M or 2G.",
)
@click.option("--csv", "csv_path", type=FILE, help="Write the table of results to this CSV file.")
@click.option(
    "--resume",
    type=FILE,
    help="Record finished problems in this file, and skip those already in it.",
)
@click.option(
    "--json",
    "wants_json",
    is_flag=True,
    help="Print one JSON line for each problem as it finishes.",
)
@with_options
@maximize_option
@normalize_option
@with_ranks
@with_display
def command(
    targets: tuple[Path, ...],
    patterns: tuple[str, ...],
    conditions: tuple[str, ...],
    jobs: int,
    memory_limit: str | None,
    csv_path: Path | None,
    resume: Path | None,
    wants_json: bool,
    options: Options,
    ranks: Ranks,
    display: Display,
    **reading: bool,
) -> int:
    """Solve many problems: folders, files, or a CSV manifest.

    In a folder and those below it, each stoch file is one problem. A manifest has the column core,
    and may have name, time, stoch, objective and tolerance. Limits apply to each problem.

    \b
    Examples:
      smpsolve batch library --jobs 2 --time-limit 60 --csv results.csv
      smpsolve batch manifest.csv --filter 'pltexp*' --resume progress.jsonl
    """
    if ranks.count > 1 and jobs > 1:
        raise InputError(
            "with --mpi each rank solves one problem at a time: use more ranks, not --jobs"
        )
    for path in files_without_a_problem(targets):
        display.say(f"warning: no problem was found for {path}; to solve it, list it in a manifest")
    chosen = find_jobs(targets, patterns, conditions)
    limits = Limits(options.time_limit, _bytes(memory_limit) if memory_limit else None)
    _check_outputs([path for path in (csv_path, resume) if path], targets, chosen)
    journal = Journal(resume) if resume else None
    digests = {job.name: job.digests() for job in chosen if journal}
    rows: dict[str, Row] = {}
    outputs = Outputs()

    def request(job: Job) -> list[str]:
        return [
            job.name,
            *job.arguments(),
            *_flags(asdict(replace(options, workers=None)) | reading),
        ]

    def record(job: Job, answer: Row) -> None:
        matches = job.matches(answer["objective"])
        rows[job.name] = answer | {"name": job.name, "expected": job.expected, "matches": matches}
        display.say(progress_line(rows[job.name], len(rows), len(chosen)))
        if wants_json:
            print(as_json(rows[job.name]), flush=True)

    for job in chosen:
        if journal and (finished := _reusable(journal, request(job), digests[job.name], display)):
            record(job, finished)
    workers = options.workers or max((ranks.threads(None) or usable_cores()) // jobs, 1)
    flags = _flags(asdict(replace(options, workers=workers)) | reading)
    waiting = [job for job in chosen if job.name not in rows]

    def finish(job: Job, document: Row) -> None:
        if journal and document["status"] != Status.INTERRUPTED:
            if job.digests() == digests[job.name]:
                with outputs.writing(journal.path):
                    journal.add(request(job), digests[job.name], document | {"name": job.name})
            else:
                display.say(f"warning: {job.name} changed during the batch, so is not recorded")
        record(job, document)

    try:
        with suppress(KeyboardInterrupt), graceful_interruption(display.interrupt):
            if ranks.count > 1:
                run_jobs_on_ranks(waiting, flags, limits, ranks, display.interrupt.is_set, finish)
            else:
                run_jobs(waiting, flags, limits, jobs, display.interrupt.is_set, finish)
    finally:
        ordered = [rows[job.name] for job in chosen if job.name in rows]
        if csv_path:
            with outputs.writing(csv_path):
                write_csv(ordered, csv_path)

    for line in summary_lines(ordered, len(chosen)):
        (display.say if wants_json else print)(line)
    if len(ordered) < len(chosen):
        return Status.INTERRUPTED.exit_code
    return outputs.exit_code(0 if all(map(has_succeeded, ordered)) else 1)


def _reusable(journal: Journal, request: list[str], files: Digests, display: Display) -> Row | None:
    """The journal's result for a request, unless the problem's files have changed since."""
    finished, name = journal.find(request), request[0]
    if finished is None:
        return None
    if finished.files is None:
        display.say(
            f"warning: the row for {name} has no record of its files' contents; "
            f"if they have changed, delete it from {journal.path}"
        )
    elif finished.files != files:
        display.say(f"note: the files of {name} have changed, so it is solved again")
        return None
    return finished.result


def _flags(settings: dict[str, object]) -> list[str]:
    """The command-line options that give these settings, leaving out the defaults."""
    defaults = asdict(Options())
    changed = {k: v for k, v in settings.items() if v is not False and v != defaults.get(k)}
    return [f"--{k.replace('_', '-')}" + f"={v}" * (v is not True) for k, v in changed.items()]


def _bytes(size: str) -> int:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *([KMGT]?)(?:I?B)?", size.upper())
    if not match or not float(match[1]):
        raise InputError(f"--memory-limit takes a size such as 500M or 2G, not {size!r}")
    return min(int(float(match[1]) * _UNITS[match[2]]), 2**62)


def _check_outputs(outputs: list[Path], targets: tuple[Path, ...], jobs: list[Job]) -> None:
    # Each child process locates the rest of its problem's files, so any SMPS file may be an input.
    named = [path for job in jobs for path in (job.path, job.time, job.stoch) if path]
    check_outputs(outputs, [*targets, *named, *filter(is_problem_file, outputs)])
