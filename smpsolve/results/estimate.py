"""What a sampling method finds: a decision, its simulated costs, and confidence intervals."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats

CONFIDENCE = 0.95


class Interval(NamedTuple):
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
        return {"mean": sign * self.mean + 0.0, "half_width": self.half_width}


@dataclass(frozen=True, eq=False)
class SimulatedCosts:
    """The total cost of each path, as a minimisation: one row a batch. Infinite if it fails."""

    cost: Floats

    @property
    def failed_share(self) -> float:
        return float((self.cost == np.inf).mean())

    def batch_means(self) -> Floats:
        """Over the paths that do not fail."""
        feasible = self.cost < np.inf
        counts = feasible.sum(axis=1)
        return np.where(feasible, self.cost, 0.0).sum(axis=1)[counts > 0] / counts[counts > 0]


@dataclass(frozen=True, eq=False)
class UpperEstimate:
    x: Floats
    paths: SimulatedCosts


@dataclass(frozen=True, eq=False)
class Estimate:
    """As a minimisation."""

    lower: Interval | None
    evaluated: UpperEstimate
    samples: int
    replications: int

    @property
    def upper(self) -> Interval:
        return Interval.of(self.evaluated.paths.batch_means())

    @property
    def gap(self) -> float:
        """The means' distance, if they are in the expected order, plus both half-widths."""
        upper = self.upper
        if self.lower is None or not math.isfinite(upper.half_width + self.lower.half_width):
            return math.inf
        width = max(upper.mean - self.lower.mean, 0.0) + upper.half_width + self.lower.half_width
        return width / max(1.0, abs(upper.mean))
