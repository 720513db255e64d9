"""``smpsolve verify``: check a saved solution against its problem."""

from pathlib import Path

import click

from smpsolve.analysis.verify_file import verify_solution
from smpsolve.base.resources import usable_cores
from smpsolve.cli.options import FILE, Input, json_option, relax_option, with_display, with_input
from smpsolve.formats.saved_files import read_solution
from smpsolve.report.display import VERBOSE, Display
from smpsolve.report.summary import verification_lines
from smpsolve.results.json_text import as_json
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.merging import merge_stages
from smpsolve.transform.preparation import Prepared, reformulate, relaxation


@click.command("verify")
@with_input
@click.option("--solution", type=FILE, required=True, help="The file to check, CSV or JSON.")
@click.option(
    "--gap",
    type=click.FloatRange(min=0),
    default=DEFAULT_GAP,
    show_default=True,
    help="The relative gap that its duals must prove.",
)
@relax_option
@json_option
@with_display
def command(
    source: Input, solution: Path, gap: float, relax: bool, wants_json: bool, display: Display
) -> int:
    """Check a saved solution against a problem, and exit 1 if it fails.

    Its values must be feasible. If it has duals, they must prove it optimal.

    \b
    Example:
      smpsolve verify farmer.cor --solution plan.csv
    """
    problem = source.read(display)
    stated = reformulate(relaxation(problem) if relax else problem)
    prepared = Prepared(merge_stages(stated)).accepting_indefinite()
    with Workers(usable_cores()) as workers:
        found = verify_solution(prepared, read_solution(solution, prepared.problem), gap, workers)
    if wants_json:
        print(as_json(found, indent=2))
    else:
        print(*verification_lines(found, display.verbosity == VERBOSE), sep="\n")
    return int(bool(found["faults"]))
