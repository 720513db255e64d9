"""The entry to sample average approximation, which chooses how a sample is solved."""

from functools import partial

import numpy as np

from smpsolve.decomposition.sampling.estimation import (
    SamplingEffort,
    estimate_optimum,
    replicate_and_grow,
)
from smpsolve.decomposition.sampling.incumbent import Replication
from smpsolve.decomposition.sampling.replications import (
    CutReplicator,
    Replicator,
    solve_sample,
)
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult
from smpsolve.methods.saa.settings import SETTINGS
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import sampled


def solve(prepared: Prepared, context: Context) -> MethodResult:
    effort = SamplingEffort(SETTINGS.replications)
    problem = prepared.problem
    replicator = (CutReplicator if len(problem.periods) > 2 else _ExactReplicator)(
        context.run, problem
    )
    optimise = partial(replicate_and_grow, replicator, context, effort)
    return estimate_optimum(prepared, context, effort, optimise, replicator.incumbent)


class _ExactReplicator(Replicator):
    """Solves each two-stage sample with the exact method that ``auto`` chooses for it."""

    def replicate(self, samples: int, random: np.random.Generator) -> Replication:
        return solve_sample(self.run, sampled(self.problem, samples, random), self.prefers_interior)

    @property
    def needs_pilot(self) -> bool:
        return True
