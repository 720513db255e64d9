"""Restate penalties on row violations as ordinary columns, so that any QP method solves them.

A violation t is split as u + v, at the cost a u²/2 + b v. The cheapest split fills u up to b/a and
puts the rest in v, which is exactly the linear-quadratic penalty.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.problem.core import RowKind, Triplets, join_triplets
from smpsolve.problem.problem import Periods, Problem


def expand_penalties(problem: Problem) -> Problem:
    if not problem.penalties:
        return problem
    core, taken = problem.core, set(problem.core.column_names)
    names, parts = [], []
    for row, above, curvature, slope in problem.penalties:
        stem = f"{core.row_names[row]}.{'above' if above else 'below'}"
        for suffix, price, square_cost in (("linear", slope, 0.0), ("quadratic", 0.0, curvature)):
            if math.isfinite(price + square_cost):
                names.append(unused_name(f"{stem}.{suffix}", taken))
                parts.append((row, -1.0 if above else 1.0, price, square_cost))
    row_of, direction, prices, square_costs = map(np.array, zip(*parts, strict=True))
    columns = len(core.column_names) + np.arange(len(names))
    is_quadratic = square_costs > 0

    # A row that is priced on both sides is measured from its right-hand side, whatever its type.
    row_kind = core.row_kind.copy()
    row_kind[np.intersect1d(row_of[direction > 0], row_of[direction < 0])] = RowKind.E
    squares = Triplets(
        columns[is_quadratic], columns[is_quadratic], problem.sign * square_costs[is_quadratic]
    )
    expanded = replace(
        core,
        column_names=core.column_names + names,
        cost=np.concatenate([core.cost, problem.sign * prices]),
        lower=np.concatenate([core.lower, np.zeros(len(names))]),
        upper=np.concatenate([core.upper, np.full(len(names), np.inf)]),
        integer=np.concatenate([core.integer, np.zeros(len(names), bool)]),
        row_kind=row_kind,
        matrix=join_triplets([core.matrix, Triplets(row_of, columns, direction)]),
        quadratic=join_triplets([core.quadratic, squares]),
    )
    of_row = problem.periods.of_row
    of_column = np.concatenate([problem.periods.of_column, of_row[row_of]])
    periods = Periods(problem.periods.names, of_row, of_column)
    added = problem.added_columns + len(names)
    return replace(problem, core=expanded, periods=periods, penalties=(), added_columns=added)


def unused_name(wanted: str, taken: set[str]) -> str:
    """``wanted``, changed if need be so that it is new; it is then added to ``taken``."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted
