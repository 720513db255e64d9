"""Supporting hyperplanes (Veinott; Szántai) for joint chance constraints with normal demands.

The probability is log-concave, so the row activities that meet the constraint form a convex set.
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.problem.chance_constraints import INTEGRAL_TOLERANCE, JointNormal, RhsChanceConstraint
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram


def with_supporting_hyperplane(
    flat: FlatProgram, threshold: RhsChanceConstraint, x: Floats
) -> FlatProgram:
    """The program with a new row that cuts x off, or the same program if x meets the constraint."""
    from scipy.optimize import brentq

    demand, level = threshold.demand, threshold.chance.level
    if not isinstance(demand, JointNormal):
        return flat
    outside = threshold.activity(x)
    # By Bonferroni's inequality, this many deviations fail with at most half the allowed risk.
    safe = NormalDist().inv_cdf(1 - (1 - level) / (2 * len(outside)))
    inward = np.maximum(demand.mean + safe * demand.deviation - outside, 0.0)
    probability = cache(lambda share: demand.probability(outside + share * inward))
    if probability(0.0) >= level - INTEGRAL_TOLERANCE:
        return flat
    share = brentq(lambda share: probability(share) - level, 0.0, 1.0, xtol=0.05)
    # The tangent of the logarithm is valid at any point, so the boundary is found only roughly.
    near, reached = outside + share * inward, probability(share)
    normal = demand.gradient(near)
    least = (normal @ near + reached * np.log(level / reached)) / normal.max()
    row = normal @ threshold.matrix / normal.max()
    columns = np.flatnonzero(row)
    entries = Triplets(np.zeros_like(columns), columns, row[columns])
    return flat.with_rows(entries, np.array([least]))
