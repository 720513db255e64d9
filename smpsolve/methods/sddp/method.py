"""Train a policy of cuts and simulate it: on the problem's own outcomes, or on samples of them."""

import math
from functools import partial

from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.sampling.estimation import (
    SamplingEffort,
    estimate_optimum,
    replicate_and_grow,
)
from smpsolve.decomposition.sampling.evaluation import is_listable, simulation_shape
from smpsolve.decomposition.sampling.incumbent import Incumbent
from smpsolve.decomposition.sampling.replications import CutReplicator
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult
from smpsolve.methods.sddp.settings import SETTINGS
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate, Interval, UpperEstimate
from smpsolve.transform.preparation import Prepared


def solve(prepared: Prepared, context: Context) -> MethodResult:
    effort = SamplingEffort(SETTINGS.replications)
    problem, incumbent = prepared.problem, Incumbent()
    if is_listable(problem, SETTINGS.max_outcomes) and not context.options.samples:
        optimise = partial(_train_on_all_outcomes, problem, context, incumbent)
    else:
        replicator = CutReplicator(context.run, problem, incumbent=incumbent)
        optimise = partial(replicate_and_grow, replicator, context, effort)
    return estimate_optimum(prepared, context, effort, optimise, incumbent)


def _train_on_all_outcomes(problem: Problem, context: Context, incumbent: Incumbent) -> Estimate:
    """With every outcome of every stage in the cuts, the bound has no sampling error."""
    run, shape = context.run, simulation_shape(problem, 0)
    random = stream(run.options.seed, Stream.REPORTING, 0)
    policy = CutPolicy(run, problem, problem, None, shape, random)
    incumbent.policy, incumbent.policy_has_bound = policy, True

    def report(bound: float) -> None:
        context.offer(None, bound)
        context.iteration(bound, math.inf)

    policy.train(run.gap, report)
    simulated = UpperEstimate(policy.first_stage(), policy.simulate())
    estimate = Estimate(Interval(policy.bound, 0.0), simulated, 0, 0)
    if estimate.gap > run.gap:
        context.warn(
            f"the gap is still {estimate.gap:.2g} after training and {math.prod(shape):,} "
            f"simulated paths, which misses --gap {run.gap:g}; the bound is valid, and "
            "--method nested closes the gap if the tree is small enough to solve exactly"
        )
    return estimate
