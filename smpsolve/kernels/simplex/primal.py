"""The primal simplex method: from a feasible basis of an LP to an optimal one."""

import math

from smpsolve.kernels.simplex.basis import (
    exchange,
    is_due_for_factoring,
    refactorise,
    solve_column,
    solve_row,
)
from smpsolve.kernels.simplex.point import (
    dual_tolerance,
    gain_of,
    must_pause,
    place_variables,
    price,
    update_gradient,
)
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    CANDIDATES,
    COUNT,
    PAUSED,
    PIVOT_TOLERANCE,
    PIVOTS,
    PRICED,
    PRIMAL_TOLERANCE,
    ROWS,
    SOLVED,
    STALLS_BEFORE_SHUFFLING,
    TRUSTED,
    UNBOUNDED,
    UNSOLVED,
    Workspace,
)
from smpsolve.kernels.simplex.tableau import (
    compute_pivot_row,
    exact_edge_weight,
    update_edge_weights,
)

# Devex weights only grow, so they start again when one has reached this.
_LARGEST_WEIGHT = 1e6


def restore_optimality(w: Workspace) -> int:
    """Pivot until optimal. If UNBOUNDED, ``direction`` is the ray."""
    tolerance, stalls = _price_afresh(w), 0
    for _ in range(200 + 10 * (w.template.structurals + w.state[ROWS])):
        entering = _choose_entering(w, tolerance, stalls)
        if entering < 0 and w.state[PRICED]:
            return SOLVED
        if must_pause(w):
            return PAUSED
        if is_due_for_factoring(w):
            refactorise(w)
            place_variables(w)
        elif entering >= 0 and w.devex_weight[entering] < _LARGEST_WEIGHT:
            sign = 1.0 if w.reduced_cost[entering] < 0.0 else -1.0
            solve_column(w, entering)
            length, row = _ratio_test(w, entering, sign)
            if length < math.inf:
                _move(w, entering, sign, length, row, tolerance)
                stalls = stalls + 1 if length == 0.0 else 0
                continue
            if w.state[PRICED]:
                _store_ray(w, entering, sign)
                return UNBOUNDED
        tolerance = _price_afresh(w)
    return UNSOLVED


def _price_afresh(w: Workspace) -> float:
    """List the variables that would improve the objective, and return the tolerance for that."""
    update_gradient(w)
    price(w)
    variables, tolerance, count = w.template.structurals + w.state[ROWS], dual_tolerance(w), 0
    for j in range(variables):
        count += gain_of(w, j) > tolerance
    w.state[CANDIDATES] = 0
    for j in range(variables if count else 0):
        w.is_candidate[j], w.devex_weight[j] = 0, 1.0
        _consider(w, j, tolerance)
    return tolerance


def _consider(w: Workspace, j: int, tolerance: float) -> None:
    if gain_of(w, j) > tolerance and not w.is_candidate[j]:
        w.candidate[w.state[CANDIDATES]], w.is_candidate[j] = j, 1
        w.state[CANDIDATES] += 1


def _choose_entering(w: Workspace, tolerance: float, stalls: int) -> int:
    """Devex pricing. After a run of degenerate steps the order is shuffled, to avoid cycling."""
    variables = w.template.structurals + w.state[ROWS]
    chosen, best, count = -1, 0.0, 0
    for k in range(w.state[CANDIDATES]):
        j = w.candidate[k]
        gain = gain_of(w, j)
        w.candidate[count], w.is_candidate[j] = j, gain > tolerance
        if gain > tolerance:
            count += 1
            merit = gain * gain / w.devex_weight[j]
            if stalls > STALLS_BEFORE_SHUFFLING + w.state[ROWS]:
                merit = w.template.jitter[(j + stalls) % variables]
            if merit > best or chosen < 0:
                chosen, best = j, merit
    w.state[CANDIDATES] = count
    return chosen


def _ratio_test(w: Workspace, entering: int, sign: float) -> tuple[float, int]:
    """Harris's test: the step, and the row that blocks it, or -1 if no basic variable does."""
    column, fastest = w.column, 1.0
    for k in range(column.tally[COUNT]):
        fastest = max(fastest, abs(column.value[column.nonzero[k]]))
    smallest = 0.01 * PIVOT_TOLERANCE * fastest
    limit = longest = w.upper[entering] - w.lower[entering]
    for k in range(column.tally[COUNT]):
        i = column.nonzero[k]
        if abs(column.value[i]) > smallest:
            limit = min(limit, (_room(w, i, sign) + 0.1 * PRIMAL_TOLERANCE) / abs(column.value[i]))
    if limit >= longest:
        return longest, -1
    row, best = -1, smallest
    for k in range(column.tally[COUNT]):
        i = column.nonzero[k]
        # The same division as above, so that the row that set the limit cannot round past it.
        if abs(column.value[i]) > best and _room(w, i, sign) / abs(column.value[i]) <= limit:
            row, best = i, abs(column.value[i])
    return (_room(w, row, sign) / best if row >= 0 else math.inf), row


def _room(w: Workspace, i: int, sign: float) -> float:
    """How far the basic variable of row i is from the bound that it moves towards."""
    j = w.head[i]
    return max(w.upper[j] - w.x[j] if sign * w.column.value[i] < 0 else w.x[j] - w.lower[j], 0.0)


def _move(
    w: Workspace, entering: int, sign: float, length: float, row: int, tolerance: float
) -> None:
    for k in range(w.column.tally[COUNT]):
        i = w.column.nonzero[k]
        w.x[w.head[i]] -= sign * length * w.column.value[i]
    w.x[entering] += sign * length
    w.state[TRUSTED] = 0
    blocker, is_rising = entering, sign > 0
    if row >= 0:
        blocker, is_rising = w.head[row], sign * w.column.value[row] < 0
        _pivot(w, row, entering, tolerance)
    w.status[blocker] = AT_UPPER if is_rising else AT_LOWER
    w.x[blocker] = w.upper[blocker] if is_rising else w.lower[blocker]


def _pivot(w: Workspace, row: int, entering: int, tolerance: float) -> None:
    leaving, pivot = w.head[row], w.column.value[row]
    dual_step, reference = w.reduced_cost[entering] / pivot, w.devex_weight[entering] / pivot**2
    solve_row(w, row, 1.0)
    for k in range(compute_pivot_row(w)):
        j = w.listed[k]
        w.reduced_cost[j] -= dual_step * w.alpha[j]
        w.devex_weight[j] = max(w.devex_weight[j], reference * w.alpha[j] ** 2)
        _consider(w, j, tolerance)
    w.reduced_cost[entering], w.reduced_cost[leaving] = 0.0, -dual_step
    w.devex_weight[leaving] = max(reference, 1.0)
    w.edge_weight[row] = exact_edge_weight(w)
    update_edge_weights(w, row, 1.0)
    exchange(w, row, entering)
    w.state[PIVOTS] += 1


def _store_ray(w: Workspace, entering: int, sign: float) -> None:
    for j in range(w.template.structurals + w.state[ROWS]):
        w.direction[j] = 0.0
    for i in range(w.state[ROWS]):
        w.direction[w.head[i]] = -sign * w.column.value[i]
    w.direction[entering] = sign
