"""The functions that programs call, and that the command line is built on."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from smpsolve.analysis.chances import describe_chances
from smpsolve.analysis.evaluation import evaluate
from smpsolve.analysis.evpi_vss import analyse
from smpsolve.analysis.risk import nested_figures, with_risk_figures
from smpsolve.base.errors import InputError
from smpsolve.base.polling import polling
from smpsolve.driver.execute import ExactDriver, solve_exactly
from smpsolve.driver.plan import Plan, plan
from smpsolve.driver.sampled import solve_by_sampling
from smpsolve.driver.simple_recourse import solve_separable
from smpsolve.driver.stop_reason import with_stop_reason
from smpsolve.interface.run import Run, Stopped, running
from smpsolve.problem.problem import Problem
from smpsolve.results.monitor import Iteration, Monitor, RecordingMonitor
from smpsolve.results.policy import Policy
from smpsolve.results.result import Result, Status
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.ranks import Ranks
from smpsolve.transform.preparation import prepare

_HAVE_POLICIES = Status.ESTIMATED, Status.LIMIT, Status.INTERRUPTED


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
    node_solver: str = "auto",
    nested_risk: bool = False,
    policy: bool | Policy | str | PathLike[str] | None = None,
    bundle_size: int | None = None,
) -> Result:
    """Solve a problem, and check the answer against its data.

    The arguments are the command's options of the same names. ``callback`` is called after each
    iteration, and interrupts the solve if it returns True. Raises ``InputError`` for a bad option,
    or a problem that the method cannot solve; every other outcome is a ``Result``.

    ``policy`` asks for ``Result.policy``. It is True, a policy to go on training from, or a file to
    go on from and to save to.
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
        node_solver,
        nested_risk=nested_risk,
        bundle_size=bundle_size,
    )
    monitor = _CallbackMonitor(callback) if callback else Monitor()
    solved = partial(
        solve_monitored,
        problem,
        options,
        monitor,
        checkpoint=Path(checkpoint) if checkpoint else None,
    )
    if policy is None or isinstance(policy, bool | Policy):
        return solved(policy=policy or False)
    result = solved(policy=earlier_policy(Path(policy), problem) or True)
    try:
        if result.policy:
            result.policy.save(policy)
    except InputError as error:  # the caller can still save it elsewhere
        failure = Result.of_error(error).error
        return replace(result, error=failure, warnings=[*result.warnings, str(error)])
    return result


def load_policy(path: str | PathLike[str], problem: Problem) -> Policy:
    """Read a saved policy. Raises ``InputError`` if it was made for another problem."""
    from smpsolve.analysis.policies.trained import TrainedPolicy

    return TrainedPolicy.load(Path(path), problem)


def earlier_policy(path: Path, problem: Problem) -> Policy | None:
    """The policy in a file that a solve is about to replace, or None if there is none yet."""
    from smpsolve.base.atomic import check_outputs

    check_outputs([path], problem.files)
    return load_policy(path, problem) if path.is_file() and path.stat().st_size else None


def write(problem: Problem, stem: str | PathLike[str]) -> list[Path]:
    """Write a problem as the SMPS files ``stem.cor``, ``.tim`` and ``.sto``, and return them."""
    from smpsolve.base.atomic import check_outputs
    from smpsolve.formats.smps.writing.files import smps_paths, write_smps

    check_outputs(smps_paths(Path(stem)), problem.files)
    return write_smps(problem, Path(stem))


def solve_monitored(
    problem: Problem,
    options: Options,
    monitor: Monitor,
    started: float | None = None,
    decision: dict[str, float] | None = None,
    ranks: Ranks | None = None,
    checkpoint: Path | None = None,
    policy: bool | Policy = False,
) -> Result:
    """Solve a problem, and report progress to ``monitor``.

    If ``decision`` is given, the first-stage columns that it names are fixed at its values.
    ``policy`` is True to ask for a policy, or else one to go on training from.
    """
    recorder = RecordingMonitor(monitor)
    with running(ExactDriver(), options, recorder, started, ranks) as run, ExitStack() as held:
        run.wants_policy = bool(policy)
        if isinstance(policy, Policy):
            from smpsolve.analysis.policies.training import start_from

            start_from(run, policy, problem)
        has_ranks = run.workers.ranks.idle > 1
        try:
            with polling(run.poll):
                planned = plan(
                    problem,
                    options,
                    decision,
                    checkpoint is not None,
                    has_ranks,
                    wants_policy=run.wants_policy,
                )
        except Stopped as stop:
            stopped = with_stop_reason(run, Result(status=stop.status), decision is not None)
            return run.finish(stopped, problem)
        run.default_gap = planned.default_gap
        if checkpoint:
            from smpsolve.runtime.checkpoints.checkpoint import open_checkpoint

            run.checkpoint = held.enter_context(open_checkpoint(checkpoint, problem, run.warn))
            if planned.stated.merged_from and not run.checkpoint.allows_merging:
                planned = plan(problem, options, decision, True, has_ranks, may_merge=False)
        is_relaxed = options.relax and bool(problem.core.integer.any())
        if is_relaxed:
            run.warn("integrality is dropped, so this is the answer of the relaxation")
        if decision is not None:
            _warn_of_missing_columns(run, problem, decision)
        result = (
            _sampled_result(run, planned) if planned.is_sampling else _exact_result(run, planned)
        )
        result = with_stop_reason(run, result, decision is not None)
        if run.trained_cuts and decision is None and result.status in _HAVE_POLICIES:
            from smpsolve.analysis.policies.training import trained_policy

            trained = trained_policy(run, problem, planned.stated, recorder.lines, policy)
            result = replace(result, policy=trained)
        chances = describe_chances(planned.stated, result)
        return run.finish(replace(result, relaxed=is_relaxed, chances=chances), problem)


def _warn_of_missing_columns(run: Run, problem: Problem, decision: dict[str, float]) -> None:
    if missing := [name for name in problem.column_names(0) if name not in decision]:
        columns = f"{len(missing):,} first-stage column(s), such as '{missing[0]}',"
        run.warn(f"{columns} are not given and are optimised")


def _exact_result(run: Run, planned: Plan) -> Result:
    """Solve the whole tree, then add the risk figures and the analysis that were asked for."""
    prepared, problem, options = planned.prepared, planned.stated, run.options
    if planned.split:
        result = solve_separable(run, planned.split, planned.attempts)
    elif prepared.first_stage is None:
        result = solve_exactly(run, prepared, planned.attempts)
    else:
        result = evaluate(run, prepared, prepared.first_stage, planned.attempts)

    if options.cvar is not None:
        result = with_risk_figures(run, problem, result)
        if options.analyze and result.solution:
            return replace(result, analysis=analyse(run, prepare(problem), result, False))
    is_solved = result.status in (Status.OPTIMAL, Status.LOCALLY_OPTIMAL)
    if options.analyze and result.solution and is_solved:
        is_optimum = result.status == Status.OPTIMAL and prepared.first_stage is None
        is_optimum &= not (problem.chances or problem.rhs_chances)
        return replace(result, analysis=analyse(run, prepared, result, is_optimum))
    return result


def _sampled_result(run: Run, planned: Plan) -> Result:
    """Solve by sampling, then add the risk figures or the analysis that was asked for."""
    from smpsolve.analysis.sampled_evpi_vss import estimate_measures, estimate_risk

    result, estimate = solve_by_sampling(run, planned.prepared, planned.attempts[0])
    if run.options.nested_risk:
        return _with_simulated_expectation(run, planned, result)
    if not (estimate and result.status == Status.ESTIMATED):
        return result
    if run.options.cvar is not None:
        try:
            return replace(result, risk=estimate_risk(run, planned.stated, result))
        except Stopped as stop:
            run.warn("the solve was stopped before it had simulated the VaR and the CVaR")
            return replace(result, status=stop.status)
    if run.options.analyze:
        is_optimum = planned.prepared.first_stage is None
        return replace(
            result, analysis=estimate_measures(run, planned.stated, estimate, is_optimum)
        )
    return result


def _with_simulated_expectation(run: Run, planned: Plan, result: Result) -> Result:
    """Add the figures of nested risk. Simulation gives the policy's mean, and not its risk."""
    if run.options.analyze:
        run.warn("--analyze is ignored, because its measures do not apply to nested risk")
    simulated = (result.estimate or {}).get("upper" if planned.stated.sign > 0 else "lower")
    return replace(result, risk=nested_figures(run.options, simulated and simulated["mean"]))


class _CallbackMonitor(Monitor):
    """Passes each iteration to the user's callback, and interrupts the solve if it returns True."""

    def __init__(self, callback: Callable[[Iteration], object]) -> None:
        super().__init__()
        self.callback = callback

    def iteration(self, iteration: Iteration) -> None:
        answer = self.callback(iteration)
        if isinstance(answer, bool | np.bool_) and answer:
            self.interrupt.set()
