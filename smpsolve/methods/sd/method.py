"""The replications of stochastic decomposition. One replication is in ``decomposition``."""

from functools import cached_property, partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.sampling.estimation import (
    SamplingEffort,
    estimate_optimum,
    replicate_and_grow,
)
from smpsolve.decomposition.sampling.replications import Replication, Replicator, solve_sample
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult
from smpsolve.methods.sd.decomposition import StochasticDecomposition
from smpsolve.methods.sd.settings import SETTINGS
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import at_the_mean


def solve(prepared: Prepared, context: Context) -> MethodResult:
    effort = SamplingEffort(SETTINGS.replications, SETTINGS.max_samples)
    replicator = _SequentialReplicator(context.run, prepared.problem)
    optimise = partial(replicate_and_grow, replicator, context, effort)
    return estimate_optimum(prepared, context, effort, optimise)


class _SequentialReplicator(Replicator):
    """Runs each replication from the solution of the expected-value problem."""

    def replicate(self, samples: int, random: np.random.Generator) -> Replication:
        start = self._expected_value_decision
        decomposition = StochasticDecomposition(self.run, self.problem, samples, random)
        return decomposition.solve(start, self.run.gap)

    def warning_for(self, replications: list[Replication]) -> str | None:
        if not (failed := sum(replication.ran_out for replication in replications)):
            return None
        return (
            f"{failed} of {len(replications)} replications of sd ran out of iterations without "
            "passing the bootstrap test; the confidence intervals still hold, and a larger "
            "--samples allows more iterations"
        )

    @cached_property
    def _expected_value_decision(self) -> Floats:
        return solve_sample(self.run, at_the_mean(self.problem)).x
