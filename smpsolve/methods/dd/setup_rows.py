"""Rows that strengthen the scenarios' MIPs where integer columns pay for setups.

A row ``production <= M setup`` has a weak relaxation. If a continuous column x must be 0 unless one
of a few integer columns is positive, and some optimal solution has x <= U, then
``x <= U (sum of those columns)`` keeps that solution. In lot sizing, these rows give the
facility-location formulation of Krarup and Bilde, whose relaxation is nearly integral.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, offsets
from smpsolve.decomposition.scenarios.bundles import Bundles
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector

# Bounds and setups are followed through so many rows.
_PASSES = 3
# A limit outside this range, in the scaled program, would make a row that is itself badly scaled.
_LEAST_LIMIT, _GREATEST_LIMIT = 1e-3, 1e3


def setup_rows(scenarios: Bundles) -> RandomMatrix:
    """The rows for each scenario, all of which are to be at most 0."""
    stage, integer = scenarios.stage, scenarios.integer
    setups = {j: own for j, own in _setups(stage, integer).items() if not integer[j]}
    if not setups:
        return RandomMatrix.zero(0, stage.columns)
    limit = _useful_limits(stage, integer, len(scenarios), scenarios.program.stages[0].columns)
    limited = [j for j in sorted(setups) if limit[:, j].max() <= _GREATEST_LIMIT]
    column, each = np.array(limited, np.int64), np.arange(len(limited))
    row = each.repeat([len(setups[j]) for j in limited])
    setup = np.array([k for j in limited for k in sorted(setups[j])], np.int64)
    terms = [
        (each, column, np.ones((1, len(column)))),
        (row, setup, -limit[:, column[row]].clip(_LEAST_LIMIT)),
    ]
    return RandomMatrix.summed((len(column), stage.columns), terms)


def with_rows(stage: StageData, rows: RandomMatrix, column: Indices) -> StageData:
    """Add rows that are at most 0 to a stage without a state, with their columns renumbered."""
    count = rows.shape[0]
    shape = stage.rows + count, stage.columns
    added = RandomMatrix(shape, stage.rows + rows.row, column[rows.column], rows.values)
    return replace(
        stage,
        row_lower=RandomVector.join([stage.row_lower, RandomVector.full(count, -np.inf)]),
        row_upper=RandomVector.join([stage.row_upper, RandomVector.full(count, 0.0)]),
        recourse=RandomMatrix.overlay(shape, [stage.recourse, added]),
        technology=RandomMatrix.zero(shape[0], 0),
    )


def _setups(stage: StageData, integer: Flags) -> dict[int, frozenset[int]]:
    """For each column that has them, a few integer columns that hold it at 0 if they all are."""
    matrix, is_nonnegative = stage.recourse, stage.lower.least() >= 0
    least, greatest = matrix.values.least(), matrix.values.greatest()
    starts = offsets(np.bincount(matrix.row, minlength=stage.rows))
    entries_of = np.split(np.argsort(matrix.row, kind="stable"), starts[1:-1])
    # Rows that say that some columns use no more than others supply.
    balances = []
    for is_balance, coefficient in (
        (stage.row_upper.greatest() <= 0, least),
        (stage.row_lower.least() >= 0, -greatest),
    ):
        for i in np.flatnonzero(is_balance):
            column, own = matrix.column[entries_of[i]], coefficient[entries_of[i]]
            if is_nonnegative[column].all() and (own < 0).any():
                balances.append((column[own > 0].tolist(), column[own < 0].tolist()))

    setups = {j: frozenset({j}) for j in np.flatnonzero(integer & is_nonnegative).tolist()}
    for users, suppliers in _PASSES * balances:
        if all(j in setups for j in suppliers):
            union = frozenset().union(*(setups[j] for j in suppliers))
            for j in users if len(union) <= SETTINGS.most_setups else ():
                setups[j] = min(setups.get(j, union), union, key=len)
    return setups


@np.errstate(invalid="ignore", divide="ignore")
def _useful_limits(stage: StageData, integer: Flags, count: int, first_columns: int) -> Floats:
    """Upper bounds in each scenario that together keep an optimal solution.

    A continuous column whose cost is not negative need never exceed the value at which it
    satisfies every row that it helps, whatever the other columns do (dual bound strengthening).
    """
    each, matrix = np.arange(count), stage.recourse
    row, column = matrix.row, matrix.column
    lower, upper = stage.lower.at(each), stage.upper.at(each).copy()
    values, may_fall = matrix.values.at(each), ~integer & (stage.cost.least() >= 0)
    sides = (values, stage.row_lower.at(each)), (-values, -stage.row_upper.at(each))
    for _ in range(_PASSES):
        enough = lower.copy()
        for a, floor in sides:
            terms = np.where(a == 0, 0.0, a * np.where(a > 0, lower[:, column], upper[:, column]))
            activity = np.zeros(floor.shape)
            np.add.at(activity, (each[:, None], row), terms)
            needed = lower[:, column] + (floor - activity)[:, row] / a
            needed = np.where(np.isnan(needed), np.inf, needed)
            helps = (a > 0) & (floor[:, row] > -np.inf)
            np.maximum.at(enough, (each[:, None], column), np.where(helps, needed, -np.inf))
        enough[:, :first_columns] = enough[:, :first_columns].max(axis=0)
        upper = np.where(may_fall & np.isfinite(lower), np.minimum(upper, enough), upper)
    return upper
