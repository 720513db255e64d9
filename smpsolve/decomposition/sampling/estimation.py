"""The procedure that the sampling methods share: replicate, evaluate, and enlarge the sample."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError, SolverError
from smpsolve.decomposition.cuts.errors import NodeFailure, UnboundedSuspicion
from smpsolve.decomposition.policy import NoPolicy
from smpsolve.decomposition.sampling.evaluation import path_size, price
from smpsolve.decomposition.sampling.replication_cache import Rounds
from smpsolve.decomposition.sampling.replications import (
    Replicator,
    Unsolved,
    compromise,
    solve_sample,
)
from smpsolve.decomposition.sampling.streams import Purpose, stream
from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim, Finding
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate, Interval
from smpsolve.results.result import Result, Status
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import sampled

_TWO_STAGE_SAMPLES = (100, 300, 1000, 3000, 10_000)
_MULTISTAGE_SAMPLES = (20, 60, 200)
#: The default budget: a sample's outcomes times a path's rows, columns and nonzeros.
_SAMPLE_WORK = 4_000_000


class SamplingEffort(NamedTuple):
    """A method's defaults, which ``--replications`` and ``--samples`` override."""

    replications: int
    most_samples: float = math.inf


def estimate_optimum(
    prepared: Prepared, context: Observer, effort: SamplingEffort, optimise: Callable[[], Estimate]
) -> Finding:
    """Find a decision by ``optimise``, or evaluate the given one, and explain any failure."""
    run, problem = context.run, prepared.problem
    try:
        if prepared.first_stage is not None:
            samples = _sample_sizes(run, problem, effort)[-1]
            return _evaluate(run, problem, prepared.first_stage, samples)
        return Finding(Claim.ESTIMATED, estimate=optimise())
    except Unsolved as failure:
        return _without_optimum(run, failure.result)
    except (NoPolicy, UnboundedSuspicion, NodeFailure, SolverError) as failure:
        if isinstance(failure, UnboundedSuspicion) and not run.keeps_far_limits:
            run.keeps_far_limits = True
            return estimate_optimum(prepared, context, effort, optimise)
        return _explain_failure(run, problem)


def replicate_and_grow(
    replicator: Replicator, context: Observer, effort: SamplingEffort
) -> Estimate:
    """Solve ever larger samples, until the confidence intervals are within the gap."""
    run, rounds = context.run, Rounds(replicator)
    sizes = _sample_sizes(run, replicator.problem, effort)
    count, latest = run.options.replications or effort.replications, None
    for samples in sizes:
        if latest and samples < sizes[-1] and _predicted_gap(latest, sizes[-1]) > run.gap:
            continue
        context.proceed()
        replications = rounds.replications(samples, count)
        lower = Interval.of(np.array([replication.bound for replication in replications]))
        purpose = Purpose.REPORTING if samples == sizes[-1] else Purpose.STOPPING
        priced = rounds.priced(compromise(replications), samples, count, purpose)
        latest = context.estimate = Estimate(lower, priced, samples, count)
        context.iteration(lower.mean, latest.upper.mean, gap=latest.gap, samples=samples)
        if latest.gap <= run.gap and not priced.paths.failed_share:
            break
        if samples == sizes[-1] and latest.gap > run.gap:
            context.warn(
                f"the gap is still {latest.gap:.2g} with samples of {samples:,}; "
                "--samples sets more"
            )
    if purpose == Purpose.STOPPING:  # those paths decided when to stop, which biases their mean
        priced = rounds.priced(priced.x, samples, count, Purpose.REPORTING)
    return Estimate(lower, priced, samples, count)


def _sample_sizes(run: Run, problem: Problem, effort: SamplingEffort) -> list[int]:
    if run.options.samples:
        return [run.options.samples]
    sizes = _MULTISTAGE_SAMPLES if problem.stages > 2 else _TWO_STAGE_SAMPLES
    most = min(_SAMPLE_WORK // path_size(problem), effort.most_samples)
    return [sizes[0], *(size for size in sizes[1:] if size <= most)]


def _predicted_gap(found: Estimate, samples: int) -> float:
    """The gap shrinks roughly as the square root of the sample size grows."""
    return found.gap * math.sqrt(found.samples / samples)


def _evaluate(run: Run, problem: Problem, x: Floats, samples: int) -> Finding:
    try:
        priced = price(run, problem, x, samples, Purpose.REPORTING)
    except NoPolicy:
        run.warn(
            "the given first-stage decision is infeasible: it violates a first-stage row or bound, "
            "or makes a later stage infeasible; check its values against the core file"
        )
        return Finding(Claim.INFEASIBLE, diagnosis={"rows": []})
    estimate = Estimate(None, priced, samples, 0)
    if priced.paths.failed_share and problem.stages == 2:
        diagnosis = {"rows": [], "infeasible_probability": priced.paths.failed_share}
        return Finding(Claim.INFEASIBLE, estimate=estimate, diagnosis=diagnosis)
    return Finding(Claim.ESTIMATED, estimate=estimate)


def _without_optimum(run: Run, result: Result) -> Finding:
    """An infeasible sample proves the problem infeasible. No other status carries over."""
    if result.status == Status.INFEASIBLE:
        run.warn("a sample of the outcomes is infeasible; nodes and scenarios are the sample's")
        return Finding(Claim.INFEASIBLE, diagnosis=result.diagnosis)
    run.warn(f"a sample of the outcomes is {result.status}, so nothing can be estimated")
    return Finding(Claim.STALLED, diagnosis=result.diagnosis)


def _explain_failure(run: Run, problem: Problem) -> Finding:
    """The cuts have given no policy. A small sample, solved exactly, may show why."""
    per_stage = min(max(2, int(20_000 ** (1 / max(problem.stages - 1, 1)))), 200)
    try:
        solve_sample(run, sampled(problem, per_stage, stream(run.options.seed, Purpose.TRAINING)))
    except Unsolved as failure:
        return _without_optimum(run, failure.result)
    except (InputError, Stopped):
        pass
    run.warn("no policy was found: the problem may be infeasible or unbounded")
    return Finding(Claim.STALLED)
