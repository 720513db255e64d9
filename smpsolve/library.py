"""The functions that programs call, and that the command line is built on."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from smpsolve.analysis.evaluation import as_vector, evaluate
from smpsolve.analysis.measures import analyse
from smpsolve.model.options import DEFAULT_GAP, Options
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status
from smpsolve.solving.driver import solve_exactly
from smpsolve.solving.monitor import Iteration, Monitor
from smpsolve.solving.preparation import prepare
from smpsolve.solving.run import running


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    analyze: bool = False,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Solve a problem, and check the answer against its data.

    The arguments are the command's options of the same names. ``callback`` is called after each
    iteration, and interrupts the solve if it returns True. Raises ``InputError`` for a bad option,
    or a problem that the method cannot solve; every other outcome is a ``Result``.
    """
    options = Options(method, gap, time_limit, max_iterations, workers, analyze)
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
        prepared = prepare(problem)
        if decision is None:
            result = solve_exactly(run, prepared)
        else:
            if missing := [name for name in problem.column_names(0) if name not in decision]:
                run.warn(
                    f"{len(missing):,} first-stage column(s), such as '{missing[0]}', "
                    "are not given and are optimised"
                )
            result = evaluate(run, prepared, as_vector(prepared.problem, decision))
        if options.analyze and result.solution and result.status == Status.OPTIMAL:
            result = replace(
                result, analysis=analyse(run, prepared, result, is_optimum=decision is None)
            )
        return run.finish(result, problem)


class _Calling(Monitor):
    def __init__(self, callback: Callable[[Iteration], object]) -> None:
        super().__init__()
        self.callback = callback

    def iteration(self, iteration: Iteration) -> None:
        answer = self.callback(iteration)
        if isinstance(answer, bool | np.bool_) and answer:
            self.interrupt.set()
