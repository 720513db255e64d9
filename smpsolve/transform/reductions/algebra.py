"""The arithmetic that the reductions share, on data that may differ from branch to branch."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, add_at, distinct, run_starts, sum_by
from smpsolve.program.implied_bounds import least_products
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector

# A sum below this share of its terms is rounding.
_CANCELLED = 1e-13

#: Given some nodes' branches, x and y, it changes x and y in place to undo a reduction.
Postsolve = Callable[[Indices, Floats, Floats], None]


class Reduction(NamedTuple):
    """A stage of unchanged shape, in which the removed rows and columns are empty."""

    stage: StageData
    postsolve: Postsolve | None = None


def marked(size: int, positions: Indices) -> Flags:
    return np.bincount(positions, minlength=size) > 0


def local_columns(stage: StageData) -> Flags:
    """The columns that no later stage uses, whose reduced costs the stage alone determines."""
    return ~marked(stage.columns, stage.outgoing)


def stateless_rows(stage: StageData) -> Flags:
    return ~marked(stage.rows, stage.technology.row)


def has_fixed_value(matrix: RandomMatrix) -> Flags:
    """Which entries are the same in every branch, and not 0."""
    return ~marked(matrix.nonzeros, matrix.values.random) & (matrix.values.base != 0)


def entries_where(matrix: RandomMatrix, chosen: Flags) -> RandomMatrix:
    return matrix.take(np.flatnonzero(chosen))


def without_rows(stage: StageData, rows: Flags) -> StageData:
    recourse, technology = (
        entries_where(m, ~rows[m.row]) for m in (stage.recourse, stage.technology)
    )
    return replace(stage.without_rows(rows), recourse=recourse, technology=technology)


def without_columns(stage: StageData, columns: Flags) -> StageData:
    return replace(
        stage,
        recourse=entries_where(stage.recourse, ~columns[stage.recourse.column]),
        **{n: getattr(stage, n).overridden(columns, 0.0) for n in ("cost", "lower", "upper")},
    )


def reduce_by(
    operation: np.ufunc, start: RandomVector, group: Indices, values: RandomVector
) -> RandomVector:
    """Fold each of the values into ``start`` at the position of its group, in every branch."""
    base = start.base.copy()
    operation.at(base, group, values.base)
    varying = distinct(np.concatenate([start.random, group[values.random]]))
    if not len(varying):
        return RandomVector.fixed(base)
    members = np.flatnonzero(marked(len(start), varying)[group])
    keys = np.concatenate([varying, group[members]])
    order = np.argsort(keys, kind="stable")
    table = RandomVector.join([start.take(varying), values.take(members)]).take(order).table()
    return RandomVector.of(base, varying, operation.reduceat(table, run_starts(keys[order]), 1))


def added(start: RandomVector, group: Indices, terms: RandomVector) -> RandomVector:
    """``start`` plus the terms of each group. A sum that is only rounding becomes 0."""
    sizes = reduce_by(np.add, RandomVector.full(len(start), 0.0), group, _absolute(terms))
    return RandomVector.combine(
        lambda total, size: np.where(np.abs(total) <= _CANCELLED * size, 0.0, total),
        reduce_by(np.add, start, group, terms),
        sizes,
    )


def _absolute(values: RandomVector) -> RandomVector:
    return RandomVector(np.abs(values.base), values.random, np.abs(values.draws))


def product(left: RandomVector, right: RandomVector) -> RandomVector:
    return RandomVector.combine(np.multiply, left, right)


def with_constant_terms(stage: StageData, row: Indices, terms: RandomVector) -> StageData:
    """Move constant terms of the rows' activities into their limits."""
    moved = terms.scaled(-1.0)
    lower, upper = (added(side, row, moved) for side in (stage.row_lower, stage.row_upper))
    return replace(stage, row_lower=lower, row_upper=upper)


def with_constant_costs(stage: StageData, costs: RandomVector) -> StageData:
    total = reduce_by(np.add, stage.constant, np.zeros(len(costs), np.int64), costs)
    return replace(stage, constant=total)


def term_ranges(stage: StageData) -> tuple[Floats, Floats]:
    """The least and the greatest value of each entry's term, over the bounds and the branches."""
    matrix = stage.recourse
    low, high = matrix.values.least(), matrix.values.greatest()
    bounds = stage.lower.least()[matrix.column], stage.upper.greatest()[matrix.column]
    return least_products(low, high, *bounds), -least_products(-high, -low, *bounds)


def sums_of_others(row: Indices, terms: Floats, infinity: float) -> Floats:
    """For each entry, the sum of the other terms in its row."""
    is_infinite = np.isinf(terms)
    finite = np.where(is_infinite, 0.0, terms)
    is_bounded = np.bincount(row, is_infinite)[row] == is_infinite
    return np.where(is_bounded, sum_by(row, finite)[row] - finite, infinity)


def multiply(matrix: RandomMatrix, branch: Indices, vectors: Floats) -> Floats:
    """As ``RandomMatrix.apply``, without the set-up that only repeated products repay."""
    total = np.zeros((len(vectors), matrix.shape[0]))
    add_at(total, matrix.row, matrix.values.at(branch) * vectors.take(matrix.column, axis=1))
    return total


def pricing(stage: StageData, columns: Indices) -> Callable[[Indices, Floats], Floats]:
    """A function from branches and multipliers to the reduced costs of some local columns."""
    each = distinct(columns)
    cost, matrix = stage.cost.take(each), stage.recourse.submatrix(columns=each).transposed
    place = np.searchsorted(each, columns)
    return lambda branch, y: (cost.at(branch) - multiply(matrix, branch, y))[:, place]
