"""The dual simplex method, used to make a basis feasible at little loss of optimality."""

import math

from smpsolve.kernels.simplex.factoring import btran, exchange, factorise, solve_column
from smpsolve.kernels.simplex.point import place_variables, violation
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    ETA_END,
    INFEASIBLE,
    NEGLIGIBLE,
    PIVOT_TOLERANCE,
    PRICED,
    PRIMAL_TOLERANCE,
    REDUCED,
    ROWS,
    SOLVED,
    UNSOLVED,
    UPDATES,
    UPDATES_BEFORE_REFACTORING,
    Workspace,
)

_PERTURBATION = 1e-7
_RATIO_TOLERANCE = 1e-9
# A parent meets a feasibility cut only to its own tolerance, so a child accepts a violation that is
# a little larger before it reports infeasibility.
_ACCEPTED_VIOLATION = 10 * PRIMAL_TOLERANCE


def restore_feasibility(w: Workspace) -> int:
    """Pivot until feasible. If INFEASIBLE, y is a Farkas ray and ``step[0]`` is its value."""
    rows = w.state[ROWS]
    _make_dual_feasible(w)
    for _ in range(200 + 10 * rows):
        if w.state[UPDATES] >= UPDATES_BEFORE_REFACTORING:
            _refresh(w)
        row = _choose_row(w)
        if row < 0:
            return SOLVED
        leaving = w.head[row]
        sign = 1.0 if w.x[leaving] < w.lower[leaving] else -1.0
        touched = _pivot_row(w, row, sign)
        entering = _ratio_test(w, touched)
        if entering < 0:
            if w.state[UPDATES] > 0 and violation(w, leaving) < 1e-5:
                _refresh(w)
            elif _store_ray(w, leaving) > _ACCEPTED_VIOLATION:
                return INFEASIBLE
            else:
                w.lower[leaving] = min(w.lower[leaving], w.x[leaving])
                w.upper[leaving] = max(w.upper[leaving], w.x[leaving])
            continue
        solve_column(w, entering)
        if abs(sign * w.column[row] - w.alpha[entering]) > 1e-6 * abs(w.alpha[entering]):
            if w.state[UPDATES] == 0:
                return UNSOLVED
            _refresh(w)
            continue
        _pivot(w, row, entering, sign, touched)
    return UNSOLVED


def _make_dual_feasible(w: Workspace) -> None:
    """Shift the reduced costs to the feasible sign, and perturb them to break ties.

    The primal method removes the shifts when it prices again.
    """
    for j in range(w.template.structurals + w.state[ROWS]):
        status = w.status[j]
        side = 1.0 if status == AT_LOWER else -1.0 if status == AT_UPPER else 0.0
        distance = max(side * w.reduced_cost[j], 0.0) + _PERTURBATION * w.template.jitter[j]
        w.reduced_cost[j] = side * distance
    for i in range(w.state[ROWS]):
        w.edge_weight[i] = 1.0
    w.state[PRICED] = w.state[REDUCED] = 0


def _refresh(w: Workspace) -> None:
    factorise(w)
    place_variables(w)
    for i in range(w.state[ROWS]):
        w.edge_weight[i] = 1.0


def _choose_row(w: Workspace) -> int:
    """Devex pricing: the largest violation, relative to an estimate of its edge's length."""
    chosen, best = -1, 0.0
    for i in range(w.state[ROWS]):
        excess = violation(w, w.head[i])
        if excess * excess > best * w.edge_weight[i]:
            chosen, best = i, excess * excess / w.edge_weight[i]
    return chosen


def _pivot_row(w: Workspace, row: int, sign: float) -> int:
    """Compute alpha = sign (row of B⁻¹A). Its nonzeros are listed, and their number returned."""
    for i in range(w.state[ROWS]):
        w.rho[i] = 0.0
    w.rho[row] = sign
    btran(w, w.rho)
    touched = 0
    for i in range(w.state[ROWS]):
        rho = w.rho[i]
        if abs(rho) > NEGLIGIBLE:
            k, stop = w.row_start[i], w.row_start[i + 1]
            while k < stop:
                j = w.row_column[k]
                seen = w.marked[j]
                w.alpha[j] = seen * w.alpha[j] + rho * w.row_value[k]
                w.marked[j] = 1
                w.listed[touched] = j
                touched += 1 - seen
                k += 1
    movable = 0
    for k in range(touched):
        j = w.listed[k]
        w.marked[j] = 0
        w.listed[movable] = j
        movable += (w.status[j] != BASIC) & (w.lower[j] < w.upper[j])
    return movable


def _approach_rate(w: Workspace, j: int) -> float:
    """How fast the leaving variable nears its bound as j moves in a direction open to it."""
    status, alpha = w.status[j], w.alpha[j]
    return -alpha if status == AT_LOWER else alpha if status == AT_UPPER else abs(alpha)


def _ratio_test(w: Workspace, touched: int) -> int:
    """Harris's test: the largest pivot among the ratios that are nearly the least."""
    limit = math.inf
    for k in range(touched):
        j = w.listed[k]
        rate = _approach_rate(w, j)
        if rate > PIVOT_TOLERANCE:
            limit = min(limit, (abs(w.reduced_cost[j]) + _RATIO_TOLERANCE) / rate)
    chosen, best = -1, PIVOT_TOLERANCE
    for k in range(touched):
        j = w.listed[k]
        rate = _approach_rate(w, j)
        # The same division as above, so that the column that set the limit cannot round past it.
        if rate > best and abs(w.reduced_cost[j]) / rate <= limit:
            chosen, best = j, rate
    return chosen


def _pivot(w: Workspace, row: int, entering: int, sign: float, touched: int) -> None:
    leaving = w.head[row]
    dual_step = abs(w.reduced_cost[entering] / w.alpha[entering])
    for k in range(touched):
        j = w.listed[k]
        w.reduced_cost[j] += dual_step * w.alpha[j]
    w.reduced_cost[entering], w.reduced_cost[leaving] = 0.0, sign * dual_step

    target = w.lower[leaving] if sign > 0 else w.upper[leaving]
    primal_step = (w.x[leaving] - target) / w.column[row]
    reference = w.edge_weight[row] / (w.column[row] * w.column[row])
    start = w.state[ETA_END]
    exchange(w, row, entering)
    for k in range(start, w.state[ETA_END]):
        i, entry = w.eta_index[k], w.eta_value[k]
        w.x[w.head[i]] -= primal_step * entry
        w.edge_weight[i] = max(w.edge_weight[i], reference * entry * entry)
    w.edge_weight[row] = max(reference, 1.0)
    w.x[entering] += primal_step
    w.x[leaving] = target
    w.status[leaving] = AT_LOWER if sign > 0 else AT_UPPER


def _store_ray(w: Workspace, leaving: int) -> float:
    largest = 0.0
    for i in range(w.state[ROWS]):
        largest = max(largest, abs(w.rho[i]))
    for i in range(w.state[ROWS]):
        w.y[i] = -w.rho[i] / largest if abs(w.rho[i]) > 100 * NEGLIGIBLE * largest else 0.0
    w.step[0] = violation(w, leaving) / largest
    return w.step[0]
