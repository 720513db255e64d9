"""The sizes of a problem's stages, computed without expanding the scenario tree."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Indices, distinct
from smpsolve.problem.core import Triplets
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Kind


class StageShape(NamedTuple):
    """The number of nodes in a stage, and the size of the subproblem at each of them."""

    nodes: int
    rows: int
    columns: int
    nonzeros: int
    #: Entries in Q's lower triangle, and earlier columns that the rows use.
    quadratic: int
    states: int


def stage_shapes(problem: Problem) -> list[StageShape]:
    core, periods, width = problem.core, problem.periods, len(problem.core.column_names)

    def places(stated: Triplets, kind: Kind) -> tuple[Indices, Indices]:
        random = problem.entries.kind == kind
        row = np.concatenate([stated.row, problem.entries.row[random]])
        column = np.concatenate([stated.column, problem.entries.column[random]])
        return np.divmod(distinct(row * width + column), width)

    row, column = places(core.matrix, Kind.COEFFICIENT)
    period = periods.of_row[row]
    earlier = periods.of_column[column] < period
    by_period = (
        periods.of_row,
        periods.of_column,
        period,
        periods.of_column[list(places(core.quadratic, Kind.QUADRATIC))].max(axis=0),
        distinct(period[earlier] * width + column[earlier]) // width,
    )
    counts = (np.bincount(of, minlength=len(periods)).tolist() for of in by_period)
    return [StageShape(*sizes) for sizes in zip(problem.node_counts, *counts, strict=True)]
