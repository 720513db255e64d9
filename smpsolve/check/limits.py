"""Lower and upper limits on rows or on columns, and their terms in the dual objective."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, column_extremes, distinct
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector


class LowerUpper:
    """The limits on one stage's rows, or on its columns.

    A positive multiplier selects the lower limit, and a negative one selects the upper limit.
    """

    def __init__(self, lower: RandomVector, upper: RandomVector) -> None:
        self._sides = lower, upper
        self.is_random = lower.is_random or upper.is_random
        #: The places with a limit other than 0 or infinity, which alone can add to a bound.
        self.nonzero = np.flatnonzero(lower.magnitude() + upper.magnitude())
        self.magnitude = np.maximum(lower.magnitude(), upper.magnitude())
        self._random = distinct(np.concatenate([lower.random, upper.random]))
        self._random_sides = lower.take(self._random), upper.take(self._random)
        self._finite = [
            side.take(self.nonzero).with_infinities_as(lambda _: 0.0) for side in self._sides
        ]
        self._has_no_upper_limit = bool(np.isposinf(upper.least()).all())
        self._infeasible_range = [
            side.with_infinities_as(np.negative, finite=0.0) for side in (upper, lower)
        ]

    def excess(self, branch: Indices, values: Floats) -> Floats:
        """By how much each value lies outside; negative inside."""
        return _excess(values, *(_at(side, branch) for side in self._sides))

    def largest_excess(self, branch: Indices, values: Floats) -> Floats:
        """Each place's largest ``excess``. With fixed limits, it is that of an extreme value."""
        largest = _excess(column_extremes(values), *(side.base for side in self._sides)).max(axis=0)
        if self.is_random:
            sides = (_at(side, branch) for side in self._random_sides)
            largest[self._random] = column_extremes(_excess(values[:, self._random], *sides))[1]
        return largest

    def slack(self, branch: Indices, values: Floats, multipliers: Floats) -> Floats:
        """How far each value is from the limit that its multiplier selects."""
        lower, upper = (_at(side, branch) for side in self._sides)
        return np.where(multipliers > 0, values - lower, upper - values)

    def selected_limit(self, branch: Indices, multipliers: Floats) -> Floats:
        """The limit that each multiplier selects."""
        lower, upper = (_at(side, branch) for side in self._sides)
        return np.where(multipliers > 0, lower, upper)

    def dual_infeasible_part(self, branch: Indices, multipliers: Floats) -> Floats:
        """The multipliers that select an infinite limit, and 0 for the others."""
        least, most = (_at(side, branch) for side in self._infeasible_range)
        if self._has_no_upper_limit:
            return np.minimum(multipliers, most)
        clipped = np.maximum(multipliers, least)
        return np.minimum(clipped, most, out=clipped)

    def dual_objective_terms(self, branch: Indices, nonzero: Floats) -> Floats:
        """Each multiplier at the ``nonzero`` places, times its selected limit if that is finite."""
        lower, upper = (_at(side, branch) for side in self._finite)
        return nonzero * np.where(nonzero > 0, lower, upper)


def _excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    below = lower - values
    return np.maximum(below, values - upper, out=below)


def _at(vector: RandomVector, branch: Indices) -> Floats:
    return vector.at(branch) if vector.is_random else vector.base


def largest_side(program: Program) -> float:
    """The largest finite limit on any row or column, and at least 1."""
    sides = (side for s in program.stages for side in (s.row_lower, s.row_upper, s.lower, s.upper))
    return float(max(1.0, *(side.magnitude().max(initial=0.0) for side in sides)))


def row_sizes(stage: StageData) -> Floats:
    """Each row's largest coefficient, or 1 if it has none."""
    sizes = np.zeros(stage.rows)
    for matrix in (stage.recourse, stage.technology):
        np.maximum.at(sizes, matrix.row, matrix.values.magnitude())
    return np.where(sizes > 0, sizes, 1.0)
