"""``smpsolve simulate``: run a saved policy on sampled paths, or on the user's own."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click

from smpsolve.analysis.policies.simulation import Simulation
from smpsolve.analysis.policies.trained import TrainedPolicy
from smpsolve.base.atomic import atomic_text, check_outputs
from smpsolve.cli.interruption import graceful_interruption
from smpsolve.cli.options import (
    FILE,
    Input,
    json_option,
    print_result,
    report_option,
    require_plotting,
    seed_option,
    time_limit_option,
    with_display,
    with_input,
    workers_option,
)
from smpsolve.cli.outputs import Outputs
from smpsolve.formats.policy.simulation_file import SimulationWriter
from smpsolve.report.display import Display
from smpsolve.report.path_fans import PathSample
from smpsolve.report.summary import headline
from smpsolve.results.visits import PathBatch
from smpsolve.runtime.options import Options


@click.command("simulate")
@with_input
@click.option("--policy", "saved", type=FILE, required=True, help="The file from solve --policy.")
@click.option(
    "--paths",
    "count",
    type=click.IntRange(min=1),
    metavar="N",
    help="Paths to sample.  [default: the validation scenarios if there are any, or 1000]",
)
@seed_option
@click.option("--history", type=FILE, help="A CSV file of your own paths, in place of a sample.")
@click.option("--output", type=FILE, help="Write every stage's values, duals and cost as CSV.")
@report_option
@time_limit_option
@workers_option
@json_option
@with_display
def command(
    source: Input,
    saved: Path,
    count: int | None,
    seed: int,
    history: Path | None,
    output: Path | None,
    report: Path | None,
    time_limit: float | None,
    workers: int | None,
    wants_json: bool,
    display: Display,
) -> int:
    """Run a saved policy on sampled paths, or on a history of your own.

    \b
    Examples:
      smpsolve simulate reservoir.cor --policy policy.json --paths 500 --report paths.html
      smpsolve simulate reservoir.cor --policy policy.json --history inflows.csv --output run.csv
    """
    options = Options(time_limit=time_limit, workers=workers, seed=seed)
    require_plotting(report)
    check_outputs(filter(None, (output, report)), filter(None, (*source.paths, saved, history)))
    problem, limit = source.read(display), source.limit
    display.say(headline(problem.summary()))
    policy = limit.within(partial(TrainedPolicy.load, saved, problem))
    simulation = limit.within(partial(Simulation.of, policy.stated, count, history))

    outputs, sample = Outputs(), PathSample(policy.stated, simulation.path_names)
    observers: list[Callable[[PathBatch], None]] = [sample.add] if report else []
    with ExitStack() as draft:
        if output:
            file = draft.enter_context(atomic_text(output))
            writer = SimulationWriter(file, policy.stated, simulation.path_names)
            observers.append(writer.write)
        with graceful_interruption(display.interrupt):
            result = policy.run(simulation, options, display, observers, limit.started)
        if output:
            with outputs.writing(output), draft.pop_all():
                writer.finish()
    if report:
        with outputs.writing(report):
            from smpsolve.report.page import write_simulation_page

            write_simulation_page(result, policy.record, sample, simulation.costs, report)
    return outputs.exit_code(print_result(outputs.noted_in(result), wants_json, display))
