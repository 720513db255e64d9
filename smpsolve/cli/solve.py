"""``smpsolve solve``: solve one problem, and write the files that were asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from smpsolve.api import earlier_policy, solve_monitored
from smpsolve.base.atomic import check_outputs
from smpsolve.base.errors import InputError
from smpsolve.cli.interruption import graceful_interruption
from smpsolve.cli.options import (
    FILE,
    Input,
    json_option,
    print_result,
    report_option,
    require_plotting,
    with_display,
    with_input,
    with_options,
    with_ranks,
)
from smpsolve.cli.outputs import Outputs
from smpsolve.driver.info import coefficient_ranges
from smpsolve.formats.solution_file import solution_format, write_solution
from smpsolve.report.display import QUIET, VERBOSE, Display
from smpsolve.report.log import IterationLog
from smpsolve.report.summary import headline, ranges_line
from smpsolve.results.json_text import as_json
from smpsolve.results.result import Result
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.ranks import Ranks


@click.command("solve")
@with_input
@with_options
@json_option
@click.option(
    "--solution", type=FILE, help="Write every node's values and duals, as .csv or .json."
)
@click.option("--log", type=FILE, help="Write each iteration as it ends, as JSON Lines.")
@report_option
@click.option(
    "--policy", type=FILE, help="Train a policy and save it here; go on from it if it exists."
)
@click.option("--checkpoint", type=FILE, help="Save progress to this file, and resume from it.")
@with_ranks
@with_display
def command(
    source: Input,
    options: Options,
    display: Display,
    wants_json: bool,
    solution: Path | None,
    log: Path | None,
    report: Path | None,
    policy: Path | None,
    checkpoint: Path | None,
    ranks: Ranks,
) -> int:
    """Solve a problem.

    PATH is any one of its three files, their stem, a .smps list, or a lone MPS or QPS file.

    \b
    Examples:
      smpsolve farmer.cor --solution plan.csv
      smpsolve fxm.cor fxm-3.tim fxm-3-6.sto --method nested --gap 1e-9
      smpsolve reservoir.cor --policy policy.json --time-limit 60
    """
    started = source.limit.started
    if solution:
        solution_format(solution)
    require_plotting(report)
    check_outputs(filter(None, (solution, log, report, policy, checkpoint)), source.paths)
    problem = source.read(display)
    if display.verbosity > QUIET:
        display.say(headline(problem.summary()))
        display.say(ranges_line(coefficient_ranges(problem)))
    earlier = source.limit.within(partial(earlier_policy, policy, problem)) if policy else None
    with _logging(display, log), graceful_interruption(display.interrupt):
        result = solve_monitored(
            problem,
            options,
            display,
            started,
            ranks=ranks,
            checkpoint=checkpoint,
            policy=earlier or bool(policy),
        )
    display.close()
    if display.verbosity == VERBOSE:
        display.say(f"statistics: {as_json(result.statistics)}")

    outputs = Outputs()
    if policy and result.policy:  # first, since it is what took the time
        with outputs.writing(policy):
            result.policy.save(policy)
    elif policy:
        result = _not_written(result, display, policy, "no policy was trained")
    result = _write_files(result, display, outputs, solution, report)
    return outputs.exit_code(print_result(outputs.noted_in(result), wants_json, display))


@contextmanager
def _logging(display: Display, path: Path | None) -> Iterator[None]:
    """Log the block's iterations. If the input turns out to be bad, an older log is put back."""
    if path is None:
        yield
        return
    display.log = log = IterationLog(path)
    try:
        yield
    except InputError:
        log.restore_older()
        raise
    except BaseException:
        log.close()
        raise


def _write_files(
    result: Result, display: Display, outputs: Outputs, solution: Path | None, report: Path | None
) -> Result:
    if display.log:
        with outputs.writing(display.log.path):
            display.log.finish()
    if solution and result.solution:
        with outputs.writing(solution):
            write_solution(result, solution)
    elif solution:
        result = _not_written(result, display, solution, "there is no solution")
    if report:
        with outputs.writing(report):
            from smpsolve.report.page import write_page

            write_page(result, display.history, report)
    return result


def _not_written(result: Result, display: Display, path: Path, cause: str) -> Result:
    warning = f"{path} was not written, since {cause}"
    display.say(f"warning: {warning}")
    return replace(result, warnings=[*result.warnings, warning])
