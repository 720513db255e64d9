"""``smpsolve evaluate``: find the expected cost of a given first-stage decision."""

from pathlib import Path

import click

from smpsolve.api import solve_monitored
from smpsolve.cli.interruption import graceful_interruption
from smpsolve.cli.options import (
    FILE,
    Input,
    json_option,
    print_result,
    with_display,
    with_input,
    with_options,
    with_ranks,
)
from smpsolve.formats.saved_files import read_decision
from smpsolve.report.display import Display
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.ranks import Ranks
from smpsolve.transform.penalties import expand_penalties


@click.command("evaluate")
@with_input
@click.option("--first-stage", type=FILE, required=True, help="A JSON result, or a name,value CSV.")
@with_options
@json_option
@with_ranks
@with_display
def command(
    source: Input,
    first_stage: Path,
    options: Options,
    wants_json: bool,
    ranks: Ranks,
    display: Display,
) -> int:
    """Find the expected cost of a first-stage decision, or the scenarios in which it is infeasible.

    \b
    Example:
      smpsolve evaluate farmer.cor --first-stage mine.csv
    """
    problem = source.read(display)
    decision = read_decision(first_stage, expand_penalties(problem))
    with graceful_interruption(display.interrupt):
        result = solve_monitored(
            problem, options, display, source.limit.started, decision=decision, ranks=ranks
        )
    return print_result(result, wants_json, display)
