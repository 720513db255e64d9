"""Remove singleton, duplicate, redundant and forcing rows."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices, run_starts, sum_by, where_positive
from smpsolve.program.program import StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.transform.reductions.algebra import (
    Reduction,
    entries_where,
    has_fixed_value,
    local_columns,
    marked,
    pricing,
    reduce_by,
    stateless_rows,
    term_ranges,
    without_rows,
)

_Limits = tuple[RandomVector, RandomVector]


class _Intersection:
    """The limits on some quantities, tightened by rows that are multiples of those quantities.

    Row ``row[k]`` is ``factor[k]`` times quantity ``target[k]``, and the targets are sorted.
    """

    def __init__(
        self, stage: StageData, own: _Limits, row: Indices, target: Indices, factor: Floats
    ) -> None:
        ends = [side.take(row).scaled(1 / factor) for side in (stage.row_lower, stage.row_upper)]
        self._implied = [
            RandomVector.combine(where_positive, sign, *ends) for sign in (factor, -factor)
        ]
        self.lower = reduce_by(np.maximum, own[0], target, self._implied[0])
        self.upper = reduce_by(np.minimum, own[1], target, self._implied[1])
        self._own = [side.take(target) for side in own]
        self._tightest = [side.take(target) for side in (self.lower, self.upper)]
        #: Which rows have a target whose limits cross in some branch.
        self.crosses = RandomVector.combine(np.greater, *self._tightest).greatest() > 0
        self._starts = run_starts(target)

    def shares(self, branch: Indices, multiplier: Floats) -> Floats:
        """Each target's multiplier at the one row that sets the limit it presses on; else 0."""
        implied, own, tightest = (
            np.where(multiplier > 0, lower.at(branch), upper.at(branch))
            for lower, upper in (self._implied, self._own, self._tightest)
        )
        each = np.arange(multiplier.shape[1])
        setting = np.where((implied == tightest) & (own != tightest), each, -1)
        last = np.maximum.reduceat(setting, self._starts, axis=1)
        sizes = np.diff(self._starts, append=len(each))
        return np.where(each == last.repeat(sizes, axis=1), multiplier, 0.0)


def _intersect(
    stage: StageData, own: _Limits, row: Indices, target: Indices, factor: Floats
) -> tuple[_Intersection, Indices] | None:
    """The intersection and the positions of its rows. Limits that cross are left to the solver."""
    used = np.argsort(target, kind="stable")
    while len(used):
        limits = _Intersection(stage, own, row[used], target[used], factor[used])
        if not limits.crosses.any():
            return limits, used
        used = used[~limits.crosses]
    return None


def singleton_rows(stage: StageData) -> Reduction:
    """Turn the rows with one column and no state into bounds."""
    matrix = stage.recourse
    is_alone = (np.bincount(matrix.row, minlength=stage.rows) == 1) & stateless_rows(stage)
    is_usable = local_columns(stage)[matrix.column] & has_fixed_value(matrix)
    matrix = entries_where(matrix, is_alone[matrix.row] & is_usable)
    entries = matrix.row, matrix.column, matrix.values.base
    if not (found := _intersect(stage, (stage.lower, stage.upper), *entries)):
        return Reduction(stage)
    bounds, used = found
    row, column, factor = entries[0][used], entries[1][used], entries[2][used]
    reduced_costs = pricing(stage, column)

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        y[:, row] = bounds.shares(branch, reduced_costs(branch, y)) / factor

    smaller = without_rows(stage, marked(stage.rows, row))
    return Reduction(replace(smaller, lower=bounds.lower, upper=bounds.upper), postsolve)


def duplicate_rows(stage: StageData) -> Reduction:
    """Merge the rows of two columns and no state that are multiples of each other."""
    matrix = stage.recourse
    is_pair = (np.bincount(matrix.row, minlength=stage.rows) == 2) & stateless_rows(stage)
    is_pair[matrix.row[~has_fixed_value(matrix)]] = False
    k = np.flatnonzero(is_pair[matrix.row])
    first, second = k[np.lexsort((matrix.column[k], matrix.row[k]))].reshape(-1, 2).T
    value = matrix.values.base
    keys = np.array([matrix.column[first], matrix.column[second], value[second] / value[first]])
    order = np.lexsort(keys)
    repeats = np.flatnonzero((keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0)) + 1
    leaders = np.flatnonzero(~marked(len(order), repeats))
    copy, kept = first[order[repeats]], first[order[leaders[leaders.searchsorted(repeats) - 1]]]
    entries = matrix.row[copy], matrix.row[kept], value[copy] / value[kept]
    if not (found := _intersect(stage, (stage.row_lower, stage.row_upper), *entries)):
        return Reduction(stage)
    limits, used = found
    row, target, factor = entries[0][used], entries[1][used], entries[2][used]

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        shares = limits.shares(branch, y[:, target])
        y[:, row] = shares / factor
        np.subtract.at(y.T, target, shares.T)

    tighter = replace(stage, row_lower=limits.lower, row_upper=limits.upper)
    return Reduction(without_rows(tighter, marked(stage.rows, row)), postsolve)


def redundant_rows(stage: StageData) -> Reduction:
    """Drop the rows that the bounds imply."""
    least, greatest = (sum_by(stage.recourse.row, t, stage.rows) for t in term_ranges(stage))
    has_state = ~stateless_rows(stage)
    least[has_state], greatest[has_state] = -np.inf, np.inf
    is_implied = (least >= stage.row_lower.greatest()) & (greatest <= stage.row_upper.least())
    return Reduction(without_rows(stage, is_implied))


def forcing_rows(stage: StageData, sign: int) -> Reduction:
    """Fix the columns of each row that is met only with all of them at a bound.

    ``sign`` is 1 for the rows' upper limits, and -1 for their lower limits.
    """
    matrix = stage.recourse
    terms = term_ranges(stage)[sign < 0]
    limit = stage.row_upper if sign > 0 else stage.row_lower
    extreme = sum_by(matrix.row, terms, stage.rows)
    is_forcing = np.isfinite(extreme) & (extreme == limit.least()) & (extreme == limit.greatest())
    is_forcing &= RandomVector.combine(np.less_equal, stage.row_lower, stage.row_upper).least() > 0
    falls = sign * matrix.values.base > 0
    is_usable = has_fixed_value(matrix) & local_columns(stage)[matrix.column]
    for side, rests in ((stage.lower, falls), (stage.upper, ~falls)):
        is_usable &= ~(rests & marked(stage.columns, side.random)[matrix.column])
    is_usable &= (stage.lower.greatest() <= stage.upper.least())[matrix.column]
    # A column that two rows force to opposite bounds makes the stage infeasible.
    lowered, raised = (
        marked(stage.columns, matrix.column[is_forcing[matrix.row] & way])
        for way in (falls, ~falls)
    )
    is_forcing[matrix.row[~is_usable | (lowered & raised)[matrix.column]]] = False
    k = np.flatnonzero((is_forcing & stateless_rows(stage))[matrix.row])
    if not len(k):
        return Reduction(stage)
    k = k[np.argsort(matrix.row[k], kind="stable")]
    row, column, value = matrix.row[k], matrix.column[k], matrix.values.base[k]
    starts, reduced_costs = run_starts(row), pricing(stage, column)

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        """The multiplier nearest 0 with which every column presses on the bound it was given."""
        ratios = np.minimum(sign * reduced_costs(branch, y) / value, 0.0)
        y[:, row[starts]] = sign * np.minimum.reduceat(ratios, starts, axis=1)

    down, up = column[falls[k]], column[~falls[k]]
    fixed = replace(
        stage,
        lower=reduce_by(np.maximum, stage.lower, up, stage.upper.take(up)),
        upper=reduce_by(np.minimum, stage.upper, down, stage.lower.take(down)),
    )
    return Reduction(without_rows(fixed, marked(stage.rows, row)), postsolve)
