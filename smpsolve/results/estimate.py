"""What a sampling method finds: a decision, its simulated costs, and confidence intervals."""

import math
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen

CONFIDENCE = 0.95
# Exact cuts leave a controlled mean no sampling error, but it still has that of the subproblems.
_SOLVER_ACCURACY = 1e-8


class Interval(NamedTuple):
    """A confidence interval at the level ``CONFIDENCE``."""

    mean: float
    half_width: float

    @staticmethod
    def of(observations: Floats) -> "Interval":
        """Student's interval for the mean of independent observations."""
        from scipy.special import stdtrit

        count = len(observations)
        if count < 2 or not np.isfinite(observations).all():
            return Interval(float(np.mean(observations)) if count else math.nan, math.inf)
        error = observations.std(ddof=1) / math.sqrt(count)
        return Interval(
            float(observations.mean()), float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
        )

    def signed(self, sign: float) -> dict[str, float]:
        """The interval as JSON, in the problem's own sense."""
        return {"mean": sign * self.mean + 0.0, "half_width": self.half_width}


@frozen
class SimulatedCosts:
    """The total cost of each simulated path, as a minimisation, with one row for each batch.

    A path that reaches an infeasible subproblem has infinite cost.
    """

    cost: Floats
    #: Control variates: for each path, a term of mean zero that is taken off its cost.
    control: Floats | None = None
    #: Set if an infeasible subproblem was seen, on a path or in an outcome that it might have met.
    met_infeasibility: bool = False

    @property
    def failed_share(self) -> float:
        return float((self.cost == np.inf).mean()) if self.cost.size else 0.0

    def batch_means(self) -> Floats:
        """The mean cost of each batch's feasible paths. Batches that have none are left out."""
        feasible = self.cost < np.inf
        counts = feasible.sum(axis=1)
        cost = self.cost if self.control is None else self.cost - self.control
        return np.where(feasible, cost, 0.0).sum(axis=1)[counts > 0] / counts[counts > 0]


@frozen
class UpperEstimate:
    """A first-stage decision and its simulated costs, whose mean estimates an upper bound.

    There are no paths if a stop left no time to simulate any.
    """

    x: Floats
    paths: SimulatedCosts


@frozen
class Estimate:
    """Statistical lower and upper bounds on the optimum, stated as for a minimisation."""

    lower: Interval | None
    evaluated: UpperEstimate
    samples: int
    replications: int
    #: How many of the replications ran out of iterations before their own stopping test passed.
    ran_out: int = 0
    #: Set if ``lower`` bounds a nested risk measure, for which the mean cost is no upper bound.
    is_nested_risk: bool = False

    @property
    def upper(self) -> Interval:
        paths = self.evaluated.paths
        mean, half_width = Interval.of(paths.batch_means())
        least = 0.0 if paths.control is None else _SOLVER_ACCURACY * abs(mean)
        return Interval(mean, max(half_width, least))

    @property
    def gap(self) -> float:
        """The relative gap: the upper mean's excess over the lower, plus both half-widths."""
        upper = self.upper
        if self.lower is None or self.is_nested_risk:
            return math.inf
        if not math.isfinite(upper.half_width + self.lower.half_width):
            return math.inf
        width = max(upper.mean - self.lower.mean, 0.0) + upper.half_width + self.lower.half_width
        return width / max(1.0, abs(upper.mean))
