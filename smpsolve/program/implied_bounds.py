"""Bounds that the rows imply for the columns, found by propagating activity ranges."""

import numpy as np

from smpsolve.base.arrays import Floats, sum_by
from smpsolve.program.templates import Templates

_LEAST_PASSES, _MOST_PASSES = 10, 100
# Each bound is moved outwards by this fraction of the terms that it came from, to cover rounding.
_ROUNDING = 1e-14
# Passes end once no bound moves by more than this fraction of its value.
_PROGRESS = 0.05


@np.errstate(invalid="ignore", divide="ignore", over="ignore")
def implied_bounds(system: Templates) -> tuple[Floats, Floats]:
    """Lower and upper bounds that hold at every node of every feasible solution."""
    row, column, rows = system.row, system.column, system.shape[0]
    lower, upper = system.lower.least.copy(), system.upper.greatest.copy()
    least, greatest = system.coefficient.least, system.coefficient.greatest
    # Each side of a row is read as  sum(a x) <= limit,  with a between low and high.
    sides = [
        (least, greatest, np.where(system.is_curved, np.inf, system.row_upper.greatest)),
        (-greatest, -least, np.where(system.is_curved, np.inf, -system.row_lower.least)),
    ]
    for _ in range(min(_LEAST_PASSES + 2 * len(system.first_row), _MOST_PASSES)):
        before = np.concatenate([lower, upper])
        for low, high, limit in sides:
            terms = least_products(low, high, lower[column], upper[column])
            is_infinite = np.isinf(terms)
            finite = np.where(is_infinite, 0.0, terms)
            margin = _ROUNDING * (sum_by(row, np.abs(finite), rows) + np.abs(limit))
            slack = (limit + margin - sum_by(row, finite, rows))[row] + finite
            is_usable = (sum_by(row, is_infinite * 1.0, rows)[row] == is_infinite) & np.isfinite(
                slack
            )
            ends = slack / low, slack / high
            capped, floored = is_usable & (low > 0), is_usable & (high < 0)
            np.minimum.at(upper, column[capped], np.maximum(*ends)[capped])
            np.maximum.at(lower, column[floored], np.minimum(*ends)[floored])
        after = np.concatenate([lower, upper])
        if (lower > upper).any() or not (np.abs(after - before) > _PROGRESS * np.abs(after)).any():
            break
    return lower, upper


def least_products(low: Floats, high: Floats, lower: Floats, upper: Floats) -> Floats:
    """The least that a x can be, for a from low to high and x from lower to upper."""
    with np.errstate(invalid="ignore"):
        corners = np.array([low * lower, low * upper, high * lower, high * upper])
    corners[np.isnan(corners)] = 0.0  # a zero coefficient on an unbounded column
    return corners.min(axis=0)
