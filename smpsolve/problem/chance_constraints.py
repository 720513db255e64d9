"""Chance constraints: rows that need not hold in every scenario."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import Location
from smpsolve.base.frozen import frozen
from smpsolve.problem.distributions import DiscreteDistribution, Distribution

#: How far a probability may fall short of its level. The first allows for rounding in a sum over
#: scenarios, and the second for the error of numerical integration.
SUM_TOLERANCE = 1e-9
INTEGRAL_TOLERANCE = 1e-5
_ACTIVITY_TOLERANCE = 1e-7
_EDGE = 1e-15
_INTEGRATION_POINTS = 200_000


class ChanceConstraint(NamedTuple):
    """The rows hold together with probability at least ``level``.

    An integrated chance constraint instead has one row, whose expected violation is at most
    ``level``.
    """

    name: str
    rows: tuple[int, ...]
    level: float
    is_integrated: bool = False
    origin: Location | None = None


@frozen
class Marginal:
    """The random variable ``shift + scale * distribution``; if discrete, shift 0 and scale 1."""

    distribution: Distribution | DiscreteDistribution
    shift: float = 0.0
    scale: float = 1.0

    def quantile(self, level: float) -> float:
        """The least value v such that P(variable <= v) >= ``level``."""
        if level <= 0:
            return -np.inf
        if isinstance(self.distribution, DiscreteDistribution):
            level -= SUM_TOLERANCE / 2
        own = self.distribution.quantile(np.array([level if self.scale > 0 else 1 - level]))
        return self.shift + self.scale * float(own[0])

    def probability(self, activity: Floats) -> float:
        """P(variable <= activity), with a small tolerance on the activity."""
        covered = activity[0] + _ACTIVITY_TOLERANCE * max(1.0, abs(activity[0]))
        if isinstance(self.distribution, DiscreteDistribution):
            probabilities = self.distribution.probability
            return float(
                probabilities[self.distribution.values <= covered].sum() / probabilities.sum()
            )
        from scipy.optimize import brentq

        if not self.quantile(_EDGE) < covered < self.quantile(1 - _EDGE):
            return float(covered > self.quantile(_EDGE))
        return float(brentq(lambda level: self.quantile(level) - covered, _EDGE, 1 - _EDGE))


@frozen
class JointNormal:
    """A multivariate normal distribution of the right-hand sides of a joint chance constraint."""

    mean: Floats
    deviation: Floats
    correlation: Floats

    def probability(self, activity: Floats) -> float:
        return _normal_cdf((activity - self.mean) / self.deviation, self.correlation)

    def gradient(self, activity: Floats) -> Floats:
        """The gradient of ``probability``.

        Component i is the density of variable i, times the conditional probability that the other
        variables are within their limits.
        """
        z = (activity - self.mean) / self.deviation
        gradient = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / self.deviation
        for i in range(len(z)):
            others = np.arange(len(z)) != i
            r = self.correlation[others, i]
            given = self.correlation[np.ix_(others, others)] - np.outer(r, r)
            spread = np.sqrt(np.maximum(given.diagonal(), 1e-12))
            given /= np.outer(spread, spread)
            np.fill_diagonal(given, 1.0)
            gradient[i] *= _normal_cdf((z[others] - r * z[i]) / spread, given)
        return gradient


def _normal_cdf(z: Floats, correlation: Floats) -> float:
    """The multivariate normal CDF by Genz's method, seeded so that a solve is repeatable."""
    from scipy.stats import multivariate_normal

    if not len(z):
        return 1.0
    accuracy = {"maxpts": _INTEGRATION_POINTS, "abseps": INTEGRAL_TOLERANCE / 5, "releps": 0.0}
    distribution = multivariate_normal(cov=correlation, allow_singular=True, seed=0, **accuracy)
    return float(distribution.cdf(np.clip(z, -30.0, 30.0)))


@frozen
class RhsChanceConstraint:
    """A chance constraint on the first stage alone: P(matrix x >= demand) >= its level."""

    chance: ChanceConstraint
    matrix: Floats
    demand: Marginal | JointNormal

    @property
    def is_joint(self) -> bool:
        return isinstance(self.demand, JointNormal)

    def activity(self, x: Floats) -> Floats:
        """The rows' activities. Entries of x beyond the first stage's columns are ignored."""
        return self.matrix @ x[: self.matrix.shape[1]]

    def probability(self, x: Floats) -> float:
        return self.demand.probability(self.activity(x))
