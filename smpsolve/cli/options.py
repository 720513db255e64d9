"""The arguments and options that several commands share."""

from collections.abc import Callable
from functools import partial, wraps
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen_value
from smpsolve.cli.cluster import current_ranks
from smpsolve.cli.reading_limit import ReadingLimit
from smpsolve.formats.smps.locating import Files
from smpsolve.formats.smps.reading import find_files, read_files
from smpsolve.methods.registry import METHODS
from smpsolve.problem.problem import Problem
from smpsolve.report.display import NORMAL, QUIET, VERBOSE, Display
from smpsolve.report.summary import result_lines
from smpsolve.results.json_text import as_json
from smpsolve.results.result import Result
from smpsolve.runtime.options import AUTO, NODE_SOLVERS, SQP_HESSIANS, SQP_VARIANTS, Options

Command = Callable[..., int]
FILE = click.Path(path_type=Path, readable=False)
PATHS = "PATH | CORE TIME STOCH"

json_option = click.option("--json", "wants_json", is_flag=True, help="Print JSON instead of text.")


@frozen_value
class Input:
    """The problem that the user has named, not yet read."""

    files: Files
    named: tuple[Path, ...]
    maximize: bool
    normalize: bool
    limit: ReadingLimit

    @property
    def paths(self) -> list[Path]:
        return [*self.files.paths(), *self.named]

    def read(self, display: Display) -> Problem:
        problem = self.limit.within(
            partial(read_files, self.files, maximize=self.maximize, normalize=self.normalize)
        )
        for warning in problem.warnings:
            display.say(f"warning: {warning}")
        return problem


def _decorated(command: Command, *decorators: Callable[[Any], Any]) -> Command:
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def with_input(command: Command) -> Command:
    """Add the arguments that name a problem, and pass them to the command as ``source``."""

    @wraps(command)
    def gather(
        paths: tuple[Path, ...],
        time: Path | None,
        stoch: Path | None,
        maximize: bool,
        normalize: bool,
        **rest: Any,
    ) -> int:
        if len(paths) == 3 and not (time or stoch):
            time, stoch = paths[1:]
        elif len(paths) != 1:
            raise InputError("name one file of the problem, or all three as CORE TIME STOCH")
        limit = ReadingLimit(rest.get("time_limit"))
        files = limit.within(partial(find_files, paths[0], time, stoch))  # which may read them
        return command(source=Input(files, paths, maximize, normalize, limit), **rest)

    return _decorated(
        gather,
        click.argument("paths", nargs=-1, required=True, type=FILE, metavar=PATHS),
        click.option("--time", type=FILE, help="The time file, if it cannot be inferred."),
        click.option("--stoch", type=FILE, help="The stoch file, if it cannot be inferred."),
        maximize_option,
        normalize_option,
    )


maximize_option = click.option("--maximize", is_flag=True, help="Maximise, whatever the file says.")
normalize_option = click.option(
    "--normalize", is_flag=True, help="Rescale probabilities to sum to 1."
)


samples_option = click.option(
    "--samples", type=click.IntRange(min=1), help="Outcomes per stage in each sample."
)
relax_option = click.option("--relax", is_flag=True, help="Drop integrality.")
seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="The seed for sampling.",
)
time_limit_option = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop after this long."
)
workers_option = click.option("--workers", type=int, help="Cores to use.  [default: all]")
report_option = click.option(
    "--report", type=FILE, help="Write a self-contained HTML page with plots."
)


def require_plotting(report: Path | None) -> None:
    if report and not find_spec("matplotlib"):
        raise InputError("--report needs matplotlib: install smpsolve with its plot extra")


def with_options(command: Command) -> Command:
    """Add the solver's options, and pass them to the command as ``options``."""

    @wraps(command)
    def gather(**given: Any) -> int:
        settings = {name: given.pop(name) for name in Options.__dataclass_fields__}
        return command(options=Options(**settings), **given)

    return _decorated(
        gather,
        click.option(
            "--method",
            type=click.Choice([AUTO, *METHODS]),
            default=AUTO,
            show_default=True,
            help="The solution method.",
        ),
        click.option(
            "--gap",
            type=float,
            help="The relative gap to reach.  [default: 1e-7; integer: 1e-4; sampled: 0.01]",
        ),
        time_limit_option,
        click.option("--max-iterations", type=int, help="Stop after this many iterations."),
        workers_option,
        click.option(
            "--analyze",
            is_flag=True,
            help="Add EV, EEV, WS, EVPI, VSS and the cost's distribution.",
        ),
        samples_option,
        click.option("--replications", type=int, help="Samples solved for the lower bound."),
        seed_option,
        relax_option,
        click.option(
            "--cvar",
            type=float,
            metavar="ALPHA",
            help="Optimise CVaR, the mean of the worst 1 - ALPHA of the outcomes.",
        ),
        click.option(
            "--risk-weight",
            type=float,
            metavar="W",
            help="CVaR's share of the objective.  [default: 1]",
        ),
        click.option(
            "--nested-risk",
            is_flag=True,
            help="Apply --cvar at every node, to the cost to go.",
        ),
        click.option(
            "--sqp-variant",
            type=click.Choice(SQP_VARIANTS),
            default=SQP_VARIANTS[0],
            show_default=True,
            help="How sqp decomposes its QPs.",
        ),
        click.option(
            "--sqp-hessian",
            type=click.Choice(SQP_HESSIANS),
            default=SQP_HESSIANS[0],
            show_default=True,
            help="How sqp obtains the Hessian of its QPs.",
        ),
        click.option(
            "--node-solver",
            type=click.Choice(NODE_SOLVERS),
            default=AUTO,
            show_default=True,
            help="osqp starts every node QP of newton, nested and ph in OSQP.",
        ),
        click.option(
            "--bundle-size",
            type=int,
            metavar="N",
            help="Scenarios in each subproblem of ph; by default chosen from their size.",
        ),
    )


def with_ranks(command: Command) -> Command:
    """Add ``--mpi``, and pass the command the ``ranks`` that ``run`` has already started."""

    @wraps(command)
    def gather(mpi: bool, **rest: Any) -> int:
        return command(ranks=current_ranks(), **rest)

    return click.option("--mpi", is_flag=True, help="Run across the ranks of mpiexec.")(gather)


def with_display(command: Command) -> Command:
    """Add ``--quiet`` and ``--verbose``, and pass the command a ``display``."""

    @wraps(command)
    def gather(quiet: bool, verbose: int, **rest: Any) -> int:
        display = Display(QUIET if quiet else VERBOSE if verbose else NORMAL)
        try:
            return command(display=display, **rest)
        finally:
            display.close()

    return _decorated(
        gather,
        click.option("-q", "--quiet", is_flag=True, help="Print only errors on standard error."),
        click.option(
            "-v", "--verbose", count=True, help="Print every iteration, value and counter."
        ),
    )


def print_result(result: Result, wants_json: bool, display: Display) -> int:
    """Print a result, and return its exit code."""
    display.close()
    if wants_json:
        print(as_json(result.to_dict(), indent=2))
    else:
        print(*result_lines(result, display.verbosity == VERBOSE), sep="\n")
    return result.status.exit_code
