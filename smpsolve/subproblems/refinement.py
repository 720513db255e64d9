"""Iterative refinement of an LP's multipliers (Gleixner, Steffy and Wolter, 2016).

In the extensive form a node's costs are weighted by its probability, and below about 1e-10 the
simplex method no longer sees them. Each round here solves the same LP again from its last basis,
with the present reduced costs as its costs, magnified until the worst violation is 1. Each round
gains many digits, so a node of any probability is solved in the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import sum_by
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.subproblems.highs import LinearProgram

_MOST_ROUNDS = 12
_ROUNDING = 1e-12
# Reduced costs that already have the right sign need only be large enough to keep it.
_LARGEST_COST = 1e5


def refinements(
    flat: FlatProgram, answer: FlatAnswer, poll: Callable[[], None] = do_nothing
) -> Iterator[FlatAnswer]:
    """Ever more exact solutions, starting from an approximate one."""
    (rows, columns), each = flat.shape, np.arange(flat.shape[0])
    # With a column for each row's activity, the rows' multipliers become reduced costs too.
    standard = replace(
        flat.with_entries(Triplets(each, columns + each, -np.ones(rows))),
        cost=np.concatenate([flat.cost, np.zeros(rows)]),
        lower=np.concatenate([flat.lower, flat.row_lower]),
        upper=np.concatenate([flat.upper, flat.row_upper]),
        row_lower=np.zeros(rows),
        row_upper=np.zeros(rows),
    )
    row, column, value = standard.matrix
    lp = LinearProgram(standard, poll, presolve="off", dual_feasibility_tolerance=1e-10)
    x, y = np.concatenate([answer.x, np.zeros(rows)]), answer.y
    x[columns:] = sum_by(row, value * x[column], rows)
    for _ in range(_MOST_ROUNDS):
        reduced = standard.cost - sum_by(column, value * y[row], len(x))
        terms = np.abs(standard.cost) + sum_by(column, np.abs(value * y[row]), len(x))
        reduced[np.abs(reduced) <= _ROUNDING * terms] = 0.0
        room = np.where(reduced > 0, x - standard.lower, standard.upper - x)
        worst = np.abs(reduced[room > 1e-9]).max(initial=0.0)
        if worst < 1e-250:
            return
        lp.set_costs(np.arange(len(x)), np.clip(reduced / worst, -_LARGEST_COST, _LARGEST_COST))
        correction = lp.solve_once()
        if correction.outcome != SolverStatus.SOLVED:
            return
        x, before, y = correction.x, y, y + worst * correction.y
        y[np.abs(y) <= _ROUNDING * np.abs(before)] = 0.0
        yield FlatAnswer(SolverStatus.SOLVED, x[:columns], y, lp.iterations)
