"""Remove fixed and dominated columns, and those that an equation defines."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import (
    Flags,
    Floats,
    Indices,
    distinct,
    run_starts,
    spread,
    where_positive,
)
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.transform.reductions.algebra import (
    Reduction,
    added,
    entries_where,
    has_fixed_value,
    local_columns,
    marked,
    multiply,
    pricing,
    product,
    reduce_by,
    stateless_rows,
    sums_of_others,
    term_ranges,
    with_constant_costs,
    with_constant_terms,
    without_columns,
    without_rows,
)
from smpsolve.transform.reductions.settings import SETTINGS

# Multiples of this break ties between neighbouring rows, so that a chain halves in each round.
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


def _may_move(stage: StageData, sign: int) -> Flags:
    """The local columns that can rise (``sign`` 1) or fall without harm to a row or the cost."""
    matrix, direction = stage.recourse, stage.recourse.values.scaled(sign)
    is_capped, is_floored = stage.row_upper.least() < np.inf, stage.row_lower.greatest() > -np.inf
    locks = (direction.greatest() > 0) & is_capped[matrix.row]
    locks |= (direction.least() < 0) & is_floored[matrix.row]
    is_free = ~marked(stage.columns, matrix.column[locks]) & local_columns(stage)
    is_free &= RandomVector.combine(np.less_equal, stage.lower, stage.upper).least() > 0
    return is_free & (stage.cost.scaled(sign).greatest() <= 0)


def fixed_columns(stage: StageData) -> Reduction:
    """Remove the columns whose bounds meet in every branch, or that are best at one of them."""
    is_fixed = RandomVector.combine(np.equal, stage.lower, stage.upper).least() > 0
    at_lower = is_fixed & local_columns(stage)
    at_lower |= _may_move(stage, -1) & (stage.lower.least() > -np.inf)
    at_upper = _may_move(stage, 1) & (stage.upper.greatest() < np.inf)
    is_removed = (at_lower | at_upper) & ~is_empty_column(stage)
    if not is_removed.any():
        return Reduction(stage)
    columns = np.flatnonzero(is_removed)
    values = RandomVector.combine(
        where_positive,
        at_lower[columns].astype(float),
        stage.lower.take(columns),
        stage.upper.take(columns),
    )
    matrix = stage.recourse.submatrix(columns=columns)
    stage = with_constant_terms(
        stage, matrix.row, product(matrix.values, values.take(matrix.column))
    )
    stage = with_constant_costs(stage, product(stage.cost.take(columns), values))

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        x[:, columns] = values.at(branch)

    return Reduction(without_columns(stage, is_removed), postsolve)


def is_empty_column(stage: StageData) -> Flags:
    """The local columns that are fixed at 0 and lie in no row, as the removed ones do."""
    is_zero = [(side.least() == 0) & (side.greatest() == 0) for side in (stage.lower, stage.upper)]
    is_unused = ~marked(stage.columns, stage.recourse.column) & local_columns(stage)
    return is_unused & is_zero[0] & is_zero[1]


def unlimited_columns(stage: StageData, sign: int) -> Reduction:
    """Remove, with its rows, each column that meets them all by moving far enough at no cost."""
    matrix, far = stage.recourse, (stage.upper if sign > 0 else stage.lower).scaled(sign)
    is_removed = _may_move(stage, sign) & (far.least() == np.inf) & (stage.cost.magnitude() == 0)
    is_usable = has_fixed_value(matrix) & stateless_rows(stage)[matrix.row]
    is_removed[matrix.column[~is_usable]] = False
    own = entries_where(matrix, is_removed[matrix.column])
    if not own.nonzeros:
        return Reduction(stage)
    columns, rows = distinct(own.column), marked(stage.rows, own.row)
    dropped, value = entries_where(matrix, rows[matrix.row]), sign * own.values.base
    bounds = stage.lower.take(columns), stage.upper.take(columns)
    limits = stage.row_lower.take(own.row), stage.row_upper.take(own.row)

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        x[:, columns] = np.clip(0.0, *(side.at(branch) for side in bounds))
        limit = np.where(value > 0, *(side.at(branch) for side in limits))
        steps = np.zeros_like(x)
        needed = (limit - multiply(dropped, branch, x)[:, own.row]) / value
        np.fmax.at(steps.T, own.column, needed.T)
        x += sign * steps

    smaller = without_columns(without_rows(stage, rows), marked(stage.columns, columns))
    return Reduction(smaller, postsolve)


def defined_columns(stage: StageData) -> Reduction:
    """Substitute columns out by the equations that define them.

    What remains of such an equation stays as a row, which carries the bounds of its column.
    """
    matrix, pivots = stage.recourse, _independent(stage, _pivots(stage))
    if not len(pivots):
        return Reduction(stage)
    rows, columns, pivot = matrix.row[pivots], matrix.column[pivots], matrix.values.base[pivots]
    # Column k is  level[k] + (weights x)[k].
    level = stage.row_lower.take(rows).scaled(1 / pivot)
    others = entries_where(matrix, ~marked(matrix.nonzeros, pivots))
    weights = others.submatrix(rows).scaled(-1 / pivot, np.ones(stage.columns))
    uses, cost = others.submatrix(columns=columns), stage.cost.take(columns)
    reduced_costs = pricing(replace(stage, recourse=others), columns)

    def postsolve(branch: Indices, x: Floats, y: Floats) -> None:
        x[:, columns] = level.at(branch) + multiply(weights, branch, x)
        y[:, rows] += reduced_costs(branch, y) / pivot

    ends = [side.take(columns).scaled(-pivot) for side in (stage.lower, stage.upper)]
    least, greatest = (RandomVector.combine(end, *ends) for end in (np.minimum, np.maximum))
    stage = replace(
        stage,
        row_lower=reduce_by(np.add, stage.row_lower, rows, least),
        row_upper=reduce_by(np.add, stage.row_upper, rows, greatest),
        cost=added(stage.cost, weights.column, product(cost.take(weights.row), weights.values)),
        recourse=_plus_product(others, uses, weights),
    )
    stage = with_constant_terms(stage, uses.row, product(uses.values, level.take(uses.column)))
    stage = with_constant_costs(stage, product(cost, level))
    return Reduction(without_columns(stage, marked(stage.columns, columns)), postsolve)


def _pivots(stage: StageData) -> Indices:
    """Each equation's best entry to substitute with, if it has one, in order of merit."""
    matrix, value = stage.recourse, stage.recourse.values.base
    row, column = matrix.row, matrix.column
    is_equation = RandomVector.combine(np.equal, stage.row_lower, stage.row_upper).least() > 0
    is_usable = (is_equation & stateless_rows(stage))[row] & has_fixed_value(matrix)
    is_usable &= (local_columns(stage) & (stage.lower.greatest() <= stage.upper.least()))[column]
    largest = np.zeros(stage.rows)
    np.maximum.at(largest, row, matrix.values.magnitude())
    is_usable &= np.abs(value) >= SETTINGS.least_pivot * largest[row]

    least, greatest = term_ranges(stage)
    ends = value * stage.lower.greatest()[column], value * stage.upper.least()[column]
    lowest = stage.row_lower.least()[row] - sums_of_others(row, greatest, np.inf)
    highest = stage.row_upper.greatest()[row] - sums_of_others(row, least, -np.inf)
    is_implied_free = (lowest >= np.minimum(*ends)) & (highest <= np.maximum(*ends))
    length, height = np.bincount(row)[row], np.bincount(column)[column]
    fill = (length - 1) * (height - 1) - (length + height - 1)
    k = np.flatnonzero(
        is_usable & ((length == 2) | (is_implied_free & (fill <= SETTINGS.max_fill)))
    )
    k = k[np.lexsort((row[k] * _GOLDEN_RATIO % 1, height[k], fill[k]))]
    by_row = np.argsort(row[k], kind="stable")
    return k[np.sort(by_row[run_starts(row[k[by_row]])])]


def _independent(stage: StageData, pivots: Indices) -> Indices:
    """Some of the pivots, the earlier preferred, of which none has its column in another's row."""
    matrix, count = stage.recourse, len(pivots)
    of_row, of_column = np.full(stage.rows, count), np.full(stage.columns, count)
    np.minimum.at(of_column, matrix.column[pivots], np.arange(count))
    firsts = of_column[of_column < count]
    of_row[matrix.row[pivots[firsts]]] = firsts
    one, other = of_row[matrix.row], of_column[matrix.column]
    losers = np.maximum(one, other)[one != other]
    return pivots[firsts[~marked(count + 1, losers)[firsts]]]


def _plus_product(matrix: RandomMatrix, left: RandomMatrix, right: RandomMatrix) -> RandomMatrix:
    """``matrix`` + ``left`` ``right``, without the entries that cancel."""
    order = np.argsort(right.row, kind="stable")
    first, last = (np.searchsorted(right.row[order], left.column, s) for s in ("left", "right"))
    of_left, position = spread(first, last - first)
    of_right, width = order[position], matrix.shape[1]
    terms = product(left.values.take(of_left), right.values.take(of_right))
    keys = np.concatenate(
        [matrix.row * width + matrix.column, left.row[of_left] * width + right.column[of_right]]
    )
    places = distinct(keys)
    values = added(
        RandomVector.full(len(places), 0.0),
        np.searchsorted(places, keys),
        RandomVector.join([matrix.values, terms]),
    )
    total = RandomMatrix(matrix.shape, *np.divmod(places, width), values)
    return entries_where(total, values.magnitude() > 0)
