"""The functions that programs call, and that the command line is built on."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from smpsolve.analysis.evaluation import as_vector, evaluate
from smpsolve.analysis.measures import analyse
from smpsolve.model.arrays import Floats
from smpsolve.model.options import SAMPLING_GAP, Options
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status
from smpsolve.solving.driver import solve_exactly
from smpsolve.solving.monitor import Iteration, Monitor
from smpsolve.solving.preparation import prepare
from smpsolve.solving.routing import SAMPLING_METHODS, sampling_choice
from smpsolve.solving.row_by_row import solve_row_by_row
from smpsolve.solving.run import Run, running
from smpsolve.solving.selection import Choice
from smpsolve.transform.penalties import expand_penalties
from smpsolve.transform.simple_recourse import split_rows


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    analyze: bool = False,
    samples: int | None = None,
    replications: int | None = None,
    seed: int = 0,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Solve a problem, and check the answer against its data.

    The arguments are the command's options of the same names. ``callback`` is called after each
    iteration, and interrupts the solve if it returns True. Raises ``InputError`` for a bad option,
    or a problem that the method cannot solve; every other outcome is a ``Result``.
    """
    options = Options(
        method, gap, time_limit, max_iterations, workers, analyze, samples, replications, seed
    )
    return solve_watched(problem, options, _Calling(callback) if callback else Monitor())


def write(problem: Problem, stem: str | PathLike[str]) -> list[Path]:
    """Write a problem as the SMPS files ``stem.cor``, ``.tim`` and ``.sto``, and return them."""
    from smpsolve.smps.atomic import check_outputs
    from smpsolve.smps.writing.files import smps_paths, write_smps

    check_outputs(smps_paths(Path(stem)), problem.files)
    return write_smps(problem, Path(stem))


def solve_watched(
    problem: Problem,
    options: Options,
    monitor: Monitor,
    started: float | None = None,
    decision: dict[str, float] | None = None,
) -> Result:
    """Solve, or with a ``decision`` solve all but the first-stage columns that it gives."""
    with running(options, monitor, started) as run:
        expanded, held = expand_penalties(problem), None
        if decision is not None:
            _warn_of_missing_columns(run, problem, decision)
            held = as_vector(expanded, decision)
        return run.finish(_by_the_right_route(run, expanded, held), problem)


def _warn_of_missing_columns(run: Run, problem: Problem, decision: dict[str, float]) -> None:
    if missing := [name for name in problem.column_names(0) if name not in decision]:
        columns = f"{len(missing):,} first-stage column(s), such as '{missing[0]}',"
        run.warn(f"{columns} are not given and are optimised")


def _by_the_right_route(run: Run, problem: Problem, held: Floats | None) -> Result:
    method, analyze = run.options.method, run.options.analyze
    sampling = Choice(method, "as asked") if method in SAMPLING_METHODS else None
    if not sampling:
        sampling = sampling_choice(problem) if method == "auto" else None
        # Pricing and analysing need the joint outcomes, listed or sampled.
        if held is None and not analyze and (split := split_rows(problem)):
            return solve_row_by_row(run, split)
    if sampling:
        return _by_sampling(run, problem, held, sampling)
    prepared = prepare(problem)
    result = solve_exactly(run, prepared) if held is None else evaluate(run, prepared, held)
    if analyze and result.solution and result.status == Status.OPTIMAL:
        return replace(result, analysis=analyse(run, prepared, result, is_optimum=held is None))
    return result


def _by_sampling(run: Run, problem: Problem, held: Floats | None, choice: Choice) -> Result:
    from smpsolve.estimation.estimates import Estimator
    from smpsolve.estimation.measures import estimate_measures

    run.default_gap = SAMPLING_GAP
    run.monitor.method_chosen(choice.method, choice.reason)
    estimator = Estimator(run, problem, choice.method)
    result = replace(estimator.result(held), method=choice.method, method_reason=choice.reason)
    if run.options.analyze and estimator.latest and result.status == Status.ESTIMATED:
        return replace(
            result, analysis=estimate_measures(run, problem, estimator.latest, held is None)
        )
    return result


class _Calling(Monitor):
    def __init__(self, callback: Callable[[Iteration], object]) -> None:
        super().__init__()
        self.callback = callback

    def iteration(self, iteration: Iteration) -> None:
        answer = self.callback(iteration)
        if isinstance(answer, bool | np.bool_) and answer:
            self.interrupt.set()
