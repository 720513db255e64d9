"""The replications of stochastic decomposition. One replication is in ``decomposition``."""

from functools import cached_property, partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.sampling.estimation import (
    SamplingEffort,
    estimate_optimum,
    replicate_and_grow,
)
from smpsolve.decomposition.sampling.incumbent import Replication
from smpsolve.decomposition.sampling.replications import Replicator, solve_sample
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult
from smpsolve.interface.run import Stopped
from smpsolve.methods.sd.decomposition import StochasticDecomposition
from smpsolve.methods.sd.settings import SETTINGS
from smpsolve.results.estimate import Estimate
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import at_the_mean


def solve(prepared: Prepared, context: Context) -> MethodResult:
    effort = SamplingEffort(SETTINGS.replications, SETTINGS.max_samples)
    replicator = _SequentialReplicator(context.run, prepared.problem)
    optimise = partial(replicate_and_grow, replicator, context, effort)
    try:
        return estimate_optimum(prepared, context, effort, optimise, replicator.incumbent)
    finally:
        if context.estimate and prepared.first_stage is None:
            _report_test(context, context.estimate)


def _report_test(context: Context, estimate: Estimate) -> None:
    """Say how many of the replications behind the decision passed the bootstrap test."""
    count, failed, counters = estimate.replications, estimate.ran_out, context.statistics.counters
    counters["bootstrap_passed"], counters["bootstrap_failed"] = count - failed, failed
    if not count:
        context.warn("sd was stopped before any replication had passed the bootstrap test")
    elif failed:
        context.warn(
            f"{failed} of {count} replications of sd ran out of iterations without "
            "passing the bootstrap test; the confidence intervals still hold, and a larger "
            "--samples allows more iterations"
        )


class _SequentialReplicator(Replicator):
    """Runs each replication from the solution of the expected-value problem."""

    def replicate(self, samples: int, random: np.random.Generator) -> Replication:
        start = self._expected_value_decision
        decomposition = StochasticDecomposition(self.run, self.problem, samples, random)
        try:
            return decomposition.solve(start, self.run.gap)
        except Stopped:
            if (x := decomposition.decision_so_far()) is not None:
                self.incumbent.offer_unfinished(x)
            raise

    @cached_property
    def _expected_value_decision(self) -> Floats:
        return solve_sample(self.run, at_the_mean(self.problem)).x
