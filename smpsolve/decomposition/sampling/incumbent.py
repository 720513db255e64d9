"""The best that a sampling method has found so far, from which a stopped solve is answered."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.sampling.candidates import candidate_decisions
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate, Interval, UpperEstimate


class Replication(NamedTuple):
    """The result of solving one sample. Checkpoints store these field names."""

    x: Floats
    #: A lower bound on the sampled problem's optimum, as a minimisation.
    bound: float
    #: Whether cuts took so much work on this sample that ``interior`` would be faster.
    was_laborious: bool = False
    #: Whether the method ran out of iterations before its own stopping test passed.
    ran_out: bool = False


def estimate_of(replications: list[Replication], samples: int, upper: UpperEstimate) -> Estimate:
    """The lower estimate that replications of one size give, with a decision's upper estimate."""
    bounds = np.array([replication.bound for replication in replications])
    lower = Interval.of(bounds) if replications else None
    ran_out = sum(replication.ran_out for replication in replications)
    return Estimate(lower, upper, samples, len(replications), ran_out)


@dataclass
class Incumbent:
    """A first-stage decision, with the replications behind it and the policy that follows it."""

    #: NaN marks a column that the policy is to decide.
    x: Floats | None = None
    samples: int = 0
    replications: list[Replication] = field(default_factory=list)
    policy: CutPolicy | None = None
    #: Set if the policy is trained on all the outcomes with x free, so that its bound is valid.
    policy_has_bound: bool = False

    @property
    def outcomes(self) -> int:
        """How many sampled outcomes the decision rests on."""
        return self.samples * len(self.replications)

    def offer_replications(
        self, problem: Problem, replications: list[Replication], samples: int
    ) -> None:
        """Take their commonest decision, unless the present one rests on more outcomes."""
        if replications and samples * len(replications) >= self.outcomes:
            self.x, self.policy = candidate_decisions(problem, [r.x for r in replications])[0], None
            self.samples, self.replications = samples, replications

    def offer_unfinished(self, x: Floats) -> None:
        """Take the decision of an unfinished replication, unless one has finished."""
        if not self.replications:
            self.x = x

    def offer_policy(self, x: Floats, policy: CutPolicy) -> None:
        """Keep the policy that is evaluating x, if x is the incumbent decision."""
        if self.x is not None and np.array_equal(x, self.x, equal_nan=True):
            self.policy = policy
