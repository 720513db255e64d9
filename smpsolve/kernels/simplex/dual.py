"""The dual simplex method, used to make a basis feasible at little loss of optimality."""

from smpsolve.kernels.simplex.basis import (
    exchange,
    is_due_for_factoring,
    refactorise,
    solve_column,
    solve_row,
    sparse_ftran,
)
from smpsolve.kernels.simplex.bound_flipping import ratio_test
from smpsolve.kernels.simplex.inverse import measure_rows
from smpsolve.kernels.simplex.point import must_pause, place_variables, side_of, violation
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    CANDIDATES,
    COUNT,
    INFEASIBLE,
    INVERTED,
    NEGLIGIBLE,
    PAUSED,
    PIVOTS,
    PRICED,
    PRIMAL_TOLERANCE,
    REDUCED,
    ROWS,
    SOLVED,
    TRUSTED,
    UNSOLVED,
    UPDATES,
    SparseVector,
    Workspace,
)
from smpsolve.kernels.simplex.tableau import (
    compute_pivot_row,
    estimate_edge_weights,
    exact_edge_weight,
    update_edge_weights,
    wants_steepest_edge,
)
from smpsolve.kernels.simplex.vectors import clear, prune

_PERTURBATION = 1e-7
# A parent meets a feasibility cut only to its own tolerance, so a child accepts a violation that is
# a little larger before it reports infeasibility.
_ACCEPTED_VIOLATION = 10 * PRIMAL_TOLERANCE
# A flip across a wider range would leave more rounding in the point than the tolerance allows.
_WIDEST_FLIP = 1e6
# A row is chosen again if its weight proves to be less than this fraction of the true one.
_WEIGHT_ACCURACY = 0.25
# How far the pivot may differ between its row and its column, with new factors and with updates.
_NEW_MISMATCH, _UPDATED_MISMATCH = 1e-6, 1e-8


def restore_feasibility(w: Workspace) -> int:
    """Pivot until feasible. If INFEASIBLE, y is a Farkas ray and ``step[0]`` is its value."""
    _flip_to_dual_feasible(w)
    _shift_to_dual_feasible(w)
    if w.state[INVERTED]:
        measure_rows(w, w.edge_weight)
    _list_infeasible_rows(w)
    is_steepest = wants_steepest_edge(w)
    for _ in range(200 + 20 * w.state[ROWS]):
        if must_pause(w):
            return PAUSED
        if is_due_for_factoring(w):
            _refresh(w)
        row = _choose_row(w)
        if row < 0:
            return SOLVED
        leaving = w.head[row]
        sign = 1.0 if w.x[leaving] < w.lower[leaving] else -1.0
        solve_row(w, row, sign)
        estimate, w.edge_weight[row] = w.edge_weight[row], exact_edge_weight(w)
        if is_steepest and estimate < _WEIGHT_ACCURACY * w.edge_weight[row]:
            continue
        touched = compute_pivot_row(w)
        entering, flips = ratio_test(w, touched, violation(w, leaving))
        if entering < 0:
            if w.state[UPDATES] > 0 and violation(w, leaving) < 1e-5:
                _refresh(w)
            elif _store_ray(w, leaving) > _ACCEPTED_VIOLATION:
                return INFEASIBLE
            else:
                w.lower[leaving] = min(w.lower[leaving], w.x[leaving])
                w.upper[leaving] = max(w.upper[leaving], w.x[leaving])
                w.excess[row] = 0.0
            continue
        solve_column(w, entering)
        mismatch = abs(sign * w.column.value[row] / w.alpha[entering] - 1.0)
        if not mismatch <= (_UPDATED_MISMATCH if w.state[UPDATES] else _NEW_MISMATCH):
            if w.state[UPDATES] == 0:
                return UNSOLVED
            _refresh(w)
            continue
        _flip(w, flips)
        if is_steepest:
            update_edge_weights(w, row, sign)
        else:
            estimate_edge_weights(w, row)
        _pivot(w, row, entering, sign, touched)
    return UNSOLVED


def _flip_to_dual_feasible(w: Workspace) -> None:
    """Move each boxed variable of an LP to the bound that its reduced cost asks for."""
    variables, flips = w.template.structurals + w.state[ROWS], 0
    for j in range(0 if w.template.is_quadratic else variables):
        flips += _wants_other_bound(w, j)
    if flips:
        for j in range(variables):
            if _wants_other_bound(w, j):
                w.status[j] = AT_LOWER + AT_UPPER - w.status[j]
        place_variables(w)
        w.state[TRUSTED] = 0


def _wants_other_bound(w: Workspace, j: int) -> bool:
    width = w.upper[j] - w.lower[j]
    is_wrong = side_of(w, j) * w.reduced_cost[j] < -_PERTURBATION
    return is_wrong & (width > 0.0) & (width < _WIDEST_FLIP)


def _shift_to_dual_feasible(w: Workspace) -> None:
    """Shift the reduced costs to the feasible sign, and perturb them to break ties.

    The primal method removes the shifts when it prices again.
    """
    for j in range(w.template.structurals + w.state[ROWS]):
        side = side_of(w, j)
        distance = side * w.reduced_cost[j]
        distance = distance if distance > 0.0 else 0.0
        w.reduced_cost[j] = side * (distance + _PERTURBATION * w.template.jitter[j])
    w.state[PRICED] = w.state[REDUCED] = 0


def _refresh(w: Workspace) -> None:
    refactorise(w)
    place_variables(w)
    _list_infeasible_rows(w)


def _list_infeasible_rows(w: Workspace) -> None:
    count = 0
    for i in range(w.state[ROWS]):
        excess = violation(w, w.head[i])
        w.excess[i], w.is_candidate[i], w.candidate[count] = excess * excess, excess > 0.0, i
        count += excess > 0.0
    w.state[CANDIDATES] = count


def _move_basic_variables(w: Workspace, step: float, v: SparseVector) -> None:
    """Subtract step times v from them, and list the rows that become infeasible."""
    count, k, stop = w.state[CANDIDATES], 0, v.tally[COUNT]
    while k < stop:
        i = v.nonzero[k]
        w.x[w.head[i]] -= step * v.value[i]
        excess = violation(w, w.head[i])
        is_new = (excess > 0.0) & (w.is_candidate[i] == 0)
        w.excess[i], w.candidate[count] = excess * excess, i
        w.is_candidate[i] |= is_new
        count += is_new
        k += 1
    w.state[CANDIDATES] = count


def _choose_row(w: Workspace) -> int:
    """Dual steepest edge: the largest violation, relative to the length of its edge."""
    chosen, best, infeasible = -1, 0.0, 0
    for k in range(w.state[CANDIDATES]):
        i = w.candidate[k]
        infeasible += w.excess[i] > 0.0
        if w.excess[i] > best * w.edge_weight[i]:
            chosen, best = i, w.excess[i] / w.edge_weight[i]
    if w.state[CANDIDATES] > infeasible + infeasible // 4 + 4:
        _drop_feasible_rows(w)
    return chosen


def _drop_feasible_rows(w: Workspace) -> None:
    count = 0
    for k in range(w.state[CANDIDATES]):
        i = w.candidate[k]
        w.candidate[count], w.is_candidate[i] = i, w.excess[i] > 0.0
        count += w.excess[i] > 0.0
    w.state[CANDIDATES] = count


def _flip(w: Workspace, flips: int) -> None:
    """Move the breakpoints that were passed to their other bounds."""
    if not flips:
        return
    change, count = w.flip_change, 0
    clear(change)
    for c in range(flips):
        j = w.breakpoint[c]
        value = w.upper[j] if w.status[j] == AT_LOWER else w.lower[j]
        k, stop = w.column_start[j], w.column_start[j + 1]
        while k < stop:
            i = w.column_row[k]
            change.value[i] += w.column_value[k] * (value - w.x[j])
            change.nonzero[count] = i
            count += 1 - w.marked[i]
            w.marked[i] = 1
            k += 1
        w.x[j], w.status[j] = value, AT_LOWER + AT_UPPER - w.status[j]
    prune(w, change, count)
    sparse_ftran(w, change)
    _move_basic_variables(w, 1.0, change)


def _pivot(w: Workspace, row: int, entering: int, sign: float, touched: int) -> None:
    leaving = w.head[row]
    dual_step, k = abs(w.reduced_cost[entering] / w.alpha[entering]), 0
    while k < touched:
        j = w.listed[k]
        w.reduced_cost[j] += dual_step * w.alpha[j]
        k += 1
    w.reduced_cost[entering], w.reduced_cost[leaving] = 0.0, sign * dual_step

    target = w.lower[leaving] if sign > 0 else w.upper[leaving]
    primal_step = (w.x[leaving] - target) / w.column.value[row]
    exchange(w, row, entering)
    w.x[leaving], w.status[leaving] = target, AT_LOWER if sign > 0 else AT_UPPER
    w.column.value[row] = -1.0  # the row is now the entering variable's
    _move_basic_variables(w, primal_step, w.column)
    w.state[PIVOTS] += 1


def _store_ray(w: Workspace, leaving: int) -> float:
    rho, largest = w.rho.value, 0.0
    for i in range(w.state[ROWS]):
        largest = max(largest, abs(rho[i]))
    for i in range(w.state[ROWS]):
        w.y[i] = -rho[i] / largest if abs(rho[i]) > 100 * NEGLIGIBLE * largest else 0.0
    w.step[0] = violation(w, leaving) / largest
    return w.step[0]
