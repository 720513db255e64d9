"""Lower and upper limits, on rows or on columns, for a block of nodes."""

import numpy as np

from smpsolve.model.arrays import Floats, Indices
from smpsolve.model.field import Field
from smpsolve.model.program import Program, Stage


class Sides:
    def __init__(self, lower: Field, upper: Field, branch: Indices) -> None:
        self.lower = lower.at(branch) if lower.is_random else lower.base
        self.upper = upper.at(branch) if upper.is_random else upper.base

    def excess(self, values: Floats) -> Floats:
        """By how much each value lies outside; negative inside."""
        below = self.lower - values
        return np.maximum(below, values - self.upper, out=below)

    def admissible(self, multipliers: Floats) -> Floats:
        """The multipliers, with 0 for any that presses on an infinite side."""
        least = np.where(self.upper == np.inf, 0.0, -np.inf)
        most = np.where(self.lower == -np.inf, 0.0, np.inf)
        clipped = np.maximum(multipliers, least)
        return np.minimum(clipped, most, out=clipped)

    def pressure(self, multipliers: Floats) -> Floats:
        """Each admissible multiplier times the side that it presses on."""
        lower = np.where(np.isinf(self.lower), 0.0, self.lower)
        upper = np.where(np.isinf(self.upper), 0.0, self.upper)
        return multipliers * np.where(multipliers > 0, lower, upper)


def largest_side(program: Program) -> float:
    """The largest finite limit on any row or column, and at least 1."""
    sides = (side for s in program.stages for side in (s.row_lower, s.row_upper, s.lower, s.upper))
    return float(max(1.0, *(side.magnitude().max(initial=0.0) for side in sides)))


def row_sizes(stage: Stage) -> Floats:
    """Each row's largest coefficient, or 1 if it has none."""
    sizes = np.zeros(stage.rows)
    for matrix in (stage.recourse, stage.technology):
        np.maximum.at(sizes, matrix.row, matrix.values.magnitude())
    return np.where(sizes > 0, sizes, 1.0)
