"""The procedure that the sampling methods share: replicate, evaluate, and enlarge the sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError, SolverError
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy_graph.training import FirstStageInfeasible
from smpsolve.decomposition.sampling.after_stop import estimate_after_stop
from smpsolve.decomposition.sampling.evaluation import evaluate_decision, path_size
from smpsolve.decomposition.sampling.incumbent import Incumbent, estimate_of
from smpsolve.decomposition.sampling.replication_cache import ReplicationCache
from smpsolve.decomposition.sampling.replications import Replicator, SampleNotSolved, solve_sample
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate
from smpsolve.results.result import Result, Status
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import sampled

_MOST_SAMPLED_SCENARIOS = 1e6


class SamplingEffort(NamedTuple):
    """A method's defaults, which ``--replications`` and ``--samples`` override."""

    replications: int
    most_samples: float = math.inf


def estimate_optimum(
    prepared: Prepared,
    context: Context,
    effort: SamplingEffort,
    optimise: Callable[[], Estimate],
    incumbent: Incumbent,
) -> MethodResult:
    """Find a decision by ``optimise``, or evaluate the given one.

    ``optimise`` keeps ``incumbent`` up to date. At a stop, the incumbent is evaluated in the time
    that was kept back, and left in ``context.estimate``.
    """
    run = context.run
    if (limit := run.options.time_limit) is not None:
        run.reserve = min(SETTINGS.reserve_share * limit, SETTINGS.max_reserve)
    try:
        return _estimate(prepared, context, effort, optimise, incumbent)
    except Stopped:
        context.estimate = estimate_after_stop(run, prepared.problem, incumbent, context.estimate)
        raise
    finally:
        run.reserve = 0.0


def _estimate(
    prepared: Prepared,
    context: Context,
    effort: SamplingEffort,
    optimise: Callable[[], Estimate],
    incumbent: Incumbent,
) -> MethodResult:
    """Optimise or evaluate, and explain any failure."""
    run, problem = context.run, prepared.problem
    try:
        if prepared.first_stage is not None:
            samples = _sample_sizes(run, problem, effort)[-1]
            return _evaluate(run, problem, prepared.first_stage, samples, incumbent)
        return MethodResult(TerminationStatus.ESTIMATED, estimate=optimise())
    except SampleNotSolved as failure:
        return _without_optimum(run, failure.result)
    except (FirstStageInfeasible, PossiblyUnbounded, SubproblemError, SolverError) as failure:
        if isinstance(failure, PossiblyUnbounded) and not run.keeps_far_limits:
            run.keeps_far_limits = True
            incumbent.policy = None
            return _estimate(prepared, context, effort, optimise, incumbent)
        if isinstance(failure, FirstStageInfeasible) and incumbent.policy_has_bound:
            return _explain_failure(run, problem, is_infeasible=True)
        return _explain_failure(run, problem)


def replicate_and_grow(
    replicator: Replicator, context: Context, effort: SamplingEffort
) -> Estimate:
    """Solve ever larger samples, until the confidence intervals are within the gap.

    A size is skipped if even the largest is predicted to miss the gap.
    """
    run, cache = context.run, ReplicationCache(replicator)
    sizes = _sample_sizes(run, replicator.problem, effort)
    count, latest = run.options.replications or effort.replications, None
    for samples in sizes:
        if latest and samples < sizes[-1] and _predicted_gap(latest, sizes[-1]) > run.gap:
            continue
        context.proceed()
        replications = cache.replications(samples, count)
        purpose = Stream.REPORTING if samples == sizes[-1] else Stream.STOPPING
        evaluated = cache.evaluated(
            cache.best_decision(replications, samples), samples, count, purpose
        )
        replicator.incumbent.policy = None  # its paths have been used
        latest = context.estimate = estimate_of(replications, samples, evaluated)
        assert latest.lower is not None
        context.iteration(latest.lower.mean, latest.upper.mean, gap=latest.gap, samples=samples)
        if latest.gap <= run.gap and not evaluated.paths.failed_share:
            break
    if purpose == Stream.STOPPING:  # those paths decided when to stop, which biases their mean
        evaluated = cache.evaluated(evaluated.x, samples, count, Stream.REPORTING)
    estimate = estimate_of(replications, samples, evaluated)
    if estimate.gap > run.gap:
        context.warn(
            f"the gap is still {estimate.gap:.2g} with samples of {samples:,}; "
            "use --samples to ask for larger ones"
        )
    return estimate


def _sample_sizes(run: Run, problem: Problem, effort: SamplingEffort) -> list[int]:
    if run.options.samples:
        return [run.options.samples]
    sizes = SETTINGS.multistage_samples if len(problem.periods) > 2 else SETTINGS.two_stage_samples
    if len(problem.periods) == 2 and problem.core.integer.any():
        sizes = SETTINGS.integer_samples
    most = min(SETTINGS.sample_work // path_size(problem), effort.most_samples)
    return [sizes[0], *(size for size in sizes[1:] if size <= most)]


def _predicted_gap(found: Estimate, samples: int) -> float:
    """The gap expected at another sample size, since it shrinks roughly as 1/√N."""
    return found.gap * math.sqrt(found.samples / samples)


def _evaluate(
    run: Run, problem: Problem, x: Floats, samples: int, incumbent: Incumbent
) -> MethodResult:
    """Estimate the cost of a first-stage decision that the user has given."""
    incumbent.x, incumbent.samples = x, samples
    try:
        evaluated = evaluate_decision(run, problem, x, samples, Stream.REPORTING, incumbent)
    except FirstStageInfeasible:
        fraction = "gives an integer column a fraction, " if problem.core.integer.any() else ""
        run.warn(
            "the given first-stage decision is infeasible: it violates a first-stage row or bound, "
            f"{fraction}or makes a later stage infeasible; check its values against the core file"
        )
        return MethodResult(TerminationStatus.INFEASIBLE, diagnosis={"rows": []})
    estimate = Estimate(None, evaluated, samples, 0, is_nested_risk=run.options.nested_risk)
    if evaluated.paths.failed_share and len(problem.periods) == 2:
        diagnosis = {"rows": [], "infeasible_probability": evaluated.paths.failed_share}
        return MethodResult(TerminationStatus.INFEASIBLE, estimate=estimate, diagnosis=diagnosis)
    return MethodResult(TerminationStatus.ESTIMATED, estimate=estimate)


def _without_optimum(run: Run, result: Result) -> MethodResult:
    """An infeasible sample proves the problem infeasible. No other status carries over."""
    if result.status == Status.INFEASIBLE:
        run.warn("a sample of the outcomes is infeasible; nodes and scenarios are the sample's")
        return MethodResult(TerminationStatus.INFEASIBLE, diagnosis=result.diagnosis)
    run.warn(f"a sample of the outcomes is {result.status}, so nothing can be estimated")
    return MethodResult(TerminationStatus.STALLED, diagnosis=result.diagnosis)


def _explain_failure(run: Run, problem: Problem, is_infeasible: bool = False) -> MethodResult:
    """Training has failed. Solve a small sample exactly, which may show the cause."""
    per_stage = min(max(2, int(20_000 ** (1 / max(len(problem.periods) - 1, 1)))), 200)
    try:
        if math.log(per_stage) * (len(problem.periods) - 1) < math.log(_MOST_SAMPLED_SCENARIOS):
            random = stream(run.options.seed, Stream.TRAINING)
            solve_sample(run, sampled(problem, per_stage, random))
    except SampleNotSolved as failure:
        return _without_optimum(run, failure.result)
    except (InputError, Stopped):
        pass
    if is_infeasible:
        run.warn("the feasibility cuts of the later stages leave no first-stage decision")
        return MethodResult(TerminationStatus.INFEASIBLE, diagnosis={"rows": []})
    run.warn(
        "no policy was found, so the problem may be infeasible or unbounded; "
        "to find out, write a sample with convert --samples and solve that"
    )
    return MethodResult(TerminationStatus.STALLED)
