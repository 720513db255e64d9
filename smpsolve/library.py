"""The functions that programs call, and that the command line is built on."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from smpsolve.analysis.aversion import with_risk_figures
from smpsolve.analysis.chances import describe_chances
from smpsolve.analysis.evaluation import as_vector, evaluate
from smpsolve.analysis.measures import analyse
from smpsolve.checkpoints.checkpoint import Checkpoint
from smpsolve.model.arrays import Floats
from smpsolve.model.options import SAMPLING_GAP, SEARCH_GAP, Options
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status
from smpsolve.parallel.ranks import Ranks
from smpsolve.solving.driver import solve_exactly
from smpsolve.solving.monitor import Iteration, Monitor
from smpsolve.solving.nonlinear import require_smooth_support
from smpsolve.solving.preparation import prepare, relaxation, restated
from smpsolve.solving.routing import (
    SAMPLING_METHODS,
    require_saving,
    require_searchable,
    sampling_choice,
)
from smpsolve.solving.row_by_row import solve_row_by_row
from smpsolve.solving.run import Run, running
from smpsolve.solving.selection import Choice
from smpsolve.transform.risk import with_cvar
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
    relax: bool = False,
    cvar: float | None = None,
    risk_weight: float | None = None,
    sqp_variant: str = "trust-region",
    sqp_hessian: str = "exact",
    checkpoint: str | PathLike[str] | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Solve a problem, and check the answer against its data.

    The arguments are the command's options of the same names. ``callback`` is called after each
    iteration, and interrupts the solve if it returns True. Raises ``InputError`` for a bad option,
    or a problem that the method cannot solve; every other outcome is a ``Result``.
    """
    options = Options(
        method,
        gap,
        time_limit,
        max_iterations,
        workers,
        analyze,
        samples,
        replications,
        seed,
        relax,
        cvar,
        risk_weight,
        sqp_variant,
        sqp_hessian,
    )
    monitor = _Calling(callback) if callback else Monitor()
    return solve_watched(
        problem, options, monitor, checkpoint=Path(checkpoint) if checkpoint else None
    )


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
    ranks: Ranks | None = None,
    checkpoint: Path | None = None,
) -> Result:
    """Solve, or with a ``decision`` solve all but the first-stage columns that it gives."""
    with running(options, monitor, started, ranks) as run:
        if checkpoint:
            require_saving(options.method)
            run.checkpoint = Checkpoint(checkpoint, problem, run.warn)
        solved = restated(relaxation(problem) if options.relax else problem)
        is_relaxed = options.relax and bool(problem.core.integer.any())
        if is_relaxed:
            run.warn("integrality is dropped, so this is the answer of the relaxation")
        if decision is not None:
            _warn_of_missing_columns(run, problem, decision)
        require_smooth_support(solved, options)
        solver = _risk_neutrally if options.cvar is None else _against_risk
        result = solver(run, solved, decision)
        result = replace(result, relaxed=is_relaxed, chances=describe_chances(solved, result))
        return run.finish(result, problem)


def _warn_of_missing_columns(run: Run, problem: Problem, decision: dict[str, float]) -> None:
    if missing := [name for name in problem.column_names(0) if name not in decision]:
        columns = f"{len(missing):,} first-stage column(s), such as '{missing[0]}',"
        run.warn(f"{columns} are not given and are optimised")


def _against_risk(run: Run, problem: Problem, decision: dict[str, float] | None) -> Result:
    options = run.options
    assert options.cvar is not None
    averse = with_cvar(problem, options.cvar, options.cvar_weight)
    result = with_risk_figures(run, problem, _solve(run, averse, decision, analyze=False))
    if result.status == Status.ESTIMATED:
        from smpsolve.estimation.measures import estimate_risk

        result = replace(result, risk=estimate_risk(run, problem, result))
    if options.analyze and result.solution:
        return replace(result, analysis=analyse(run, prepare(problem), result, is_optimum=False))
    return result


def _risk_neutrally(run: Run, problem: Problem, decision: dict[str, float] | None) -> Result:
    return _solve(run, problem, decision, run.options.analyze)


def _solve(run: Run, problem: Problem, decision: dict[str, float] | None, analyze: bool) -> Result:
    method, held = run.options.method, None if decision is None else as_vector(problem, decision)
    if problem.needs_search:
        require_searchable(problem, method)
        if problem.core.integer.any() or not all(c.is_integrated for c in problem.chances):
            run.default_gap = SEARCH_GAP
    sampling = Choice(method, "as asked") if method in SAMPLING_METHODS else None
    if not sampling:
        sampling = sampling_choice(problem) if method == "auto" else None
        # Pricing and analysing need the joint outcomes, listed or sampled.
        if held is None and not analyze and method != "sqp" and (split := split_rows(problem)):
            return solve_row_by_row(run, split)
    if sampling:
        return _by_sampling(run, problem, held, sampling, analyze)
    prepared = prepare(problem, allows_indefinite=method == "sqp")
    result = solve_exactly(run, prepared) if held is None else evaluate(run, prepared, held)
    if analyze and result.solution and result.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL):
        is_optimum = held is None and not (problem.chances or problem.thresholds)
        is_optimum &= result.status == Status.OPTIMAL
        return replace(result, analysis=analyse(run, prepared, result, is_optimum))
    return result


def _by_sampling(
    run: Run, problem: Problem, held: Floats | None, choice: Choice, analyze: bool
) -> Result:
    from smpsolve.estimation.estimates import Estimator
    from smpsolve.estimation.measures import estimate_measures

    run.default_gap = SAMPLING_GAP
    run.monitor.method_chosen(choice.method, choice.reason)
    estimator = Estimator(run, problem, choice.method)
    result = replace(estimator.result(held), method=choice.method, method_reason=choice.reason)
    if analyze and estimator.latest and result.status == Status.ESTIMATED:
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
