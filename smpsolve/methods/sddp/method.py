"""Train a policy of cuts and simulate it: on the problem's own outcomes, or on samples of them."""

import math
from functools import partial

from smpsolve.base.errors import InputError
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.policy_graph.checkpoints import resumed_store
from smpsolve.decomposition.policy_graph.graph import MOST_OUTCOMES, is_listable
from smpsolve.decomposition.policy_graph.settings import SETTINGS as TRAINING
from smpsolve.decomposition.sampling.estimation import (
    SamplingEffort,
    estimate_optimum,
    replicate_and_grow,
)
from smpsolve.decomposition.sampling.evaluation import simulation_shape
from smpsolve.decomposition.sampling.incumbent import Incumbent
from smpsolve.decomposition.sampling.replications import CutReplicator
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult
from smpsolve.interface.run import Run
from smpsolve.methods.sddp.integers import checked_for_integer_solutions, remedy_for_integers
from smpsolve.methods.sddp.settings import SETTINGS
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice
from smpsolve.results.estimate import Estimate, Interval, UpperEstimate
from smpsolve.runtime.checkpoints.store import CheckpointStore
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import sampled


def solve(prepared: Prepared, context: Context) -> MethodResult:
    effort, run = SamplingEffort(SETTINGS.replications), context.run
    problem, incumbent = prepared.problem, Incumbent()
    if run.options.samples and isinstance(problem.randomness, Lattice):
        raise InputError("sddp trains on all the outcomes of a Markov chain; leave out --samples")
    if is_listable(problem, MOST_OUTCOMES) and not run.options.samples:
        optimise = partial(_train_one_policy, problem, problem, context, incumbent)
    elif run.wants_policy or run.options.nested_risk:
        optimise = partial(_train_one_policy, problem, _sample(run, problem), context, incumbent)
    else:
        replicator = CutReplicator(run, problem, incumbent=incumbent)
        optimise = partial(replicate_and_grow, replicator, context, effort)
    result = estimate_optimum(prepared, context, effort, optimise, incumbent)
    if result.estimate and incumbent.policy and incumbent.policy_has_bound:
        _warn_of_missed_outcomes(context, result.estimate)
        return checked_for_integer_solutions(context, incumbent.policy, result)
    return result


def _sample(run: Run, problem: Problem) -> Problem:
    size = run.options.samples or SETTINGS.policy_samples
    run.warn(
        f"one policy is trained, on a sample of {size:,} outcomes a stage, so there is no bound "
        "and no gap; its cost is simulated on the problem's own distributions"
    )
    return sampled(problem, size, stream(run.options.seed, Stream.TRAINING, size))


def _train_one_policy(
    problem: Problem, training: Problem, context: Context, incumbent: Incumbent
) -> Estimate:
    """Make passes until a simulation shows the gap, or until a limit or a stall."""
    run, policy = context.run, _new_policy(context.run, problem, training)
    incumbent.policy, incumbent.policy_has_bound = policy, not policy.is_sampled
    run.trained_cuts = policy.record
    has_limit = run.options.time_limit is not None or run.options.max_iterations is not None
    store = CheckpointStore() if policy.is_sampled else resumed_store(run, policy.trainer)
    policy.start()
    next_test = 0.0
    with store.saving(policy.trainer.saved):
        while has_limit or not policy.has_stalled(run.gap):
            run.proceed()
            policy.make_pass()
            store.save(policy.trainer.saved)
            _report(context, policy)
            is_near = policy.running_gap <= TRAINING.test_share * run.gap
            if is_near and policy.passes >= next_test and not policy.is_still_cheap:
                estimate = _simulate(policy)
                is_feasible = not estimate.evaluated.paths.met_infeasibility
                if policy.is_sampled or (estimate.gap <= run.gap and is_feasible):
                    return estimate
                next_test = TRAINING.test_growth * policy.passes
    estimate = _simulate(policy)
    _warn_of_stall(context, policy, estimate)
    return estimate


def _new_policy(run: Run, problem: Problem, training: Problem) -> CutPolicy:
    cuts = run.initial_cuts
    if cuts and cuts.is_sampled and training is problem:
        raise InputError(
            "the policy was trained on a sample, so its cuts are no bounds for all the outcomes; "
            "give the same --samples and --seed, or start a new policy"
        )
    random = stream(run.options.seed, Stream.REPORTING, 0)
    return CutPolicy(run, problem, training, None, simulation_shape(problem, 0), random, cuts)


def _report(context: Context, policy: CutPolicy) -> None:
    bound = -math.inf if policy.is_sampled else policy.bound
    context.offer(None, bound)
    cuts = sum(pool.size for pool in policy.trainer.pools)
    context.iteration(bound, policy.running_cost, gap=policy.running_gap, cuts=cuts)


def _simulate(policy: CutPolicy) -> Estimate:
    simulated = UpperEstimate(policy.first_stage(), policy.simulate())
    lower = None if policy.is_sampled or math.isinf(policy.bound) else Interval(policy.bound, 0.0)
    return Estimate(lower, simulated, 0, 0, is_nested_risk=policy.trainer.risk is not None)


def _warn_of_missed_outcomes(context: Context, estimate: Estimate) -> None:
    """No policy beats the bound, so a simulation that clearly does has not seen enough."""
    if not (estimate.lower and math.isfinite(estimate.gap)):
        return
    bound, (cost, half_width) = estimate.lower.mean, estimate.upper
    noise = SETTINGS.clear_half_widths * half_width + SETTINGS.clear_share * max(abs(bound), 1.0)
    if cost < bound - noise and not estimate.evaluated.paths.met_infeasibility:
        context.warn(
            "the simulated objective is better than the cuts prove possible, so the paths have "
            "missed rare outcomes that matter; trust the cuts' bound, and not the objective or gap"
        )


def _warn_of_stall(context: Context, policy: CutPolicy, estimate: Estimate) -> None:
    stall = (
        "training stalled: neither the bound nor the cost has moved in the last "
        f"{policy.trainer.history.passes // 2:,} passes"
    )
    remedy = "with --time-limit or --max-iterations it goes on until that limit"
    if policy.graph.has_integers:
        remedy = remedy_for_integers(policy.graph) or remedy
    if not math.isfinite(estimate.gap):
        context.warn(f"{stall}, and there is no gap to judge it by; {remedy}")
    elif estimate.gap > context.run.gap:
        context.warn(
            f"{stall}, and the gap is still {estimate.gap:.2g}, which misses --gap "
            f"{context.run.gap:g}; the bound is valid, and {remedy}"
        )
