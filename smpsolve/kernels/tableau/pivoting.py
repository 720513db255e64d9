"""The steps of the dual simplex method on the tableau."""

import math

from smpsolve.kernels.lanes import lane_sum, splat
from smpsolve.kernels.layout import LaneVector
from smpsolve.kernels.simplex.records import Template
from smpsolve.kernels.tableau.cuts import coefficient, cut_activity, violated_cut
from smpsolve.kernels.tableau.records import (
    DUAL_TOLERANCE,
    FIRST_ROW,
    HEIGHT,
    PERTURBED,
    PIVOTS,
    PRIMAL_TOLERANCE,
    ROUNDING,
    Workspace,
)

_PIVOT_TOLERANCE = 1e-8
_RATIO_TOLERANCE = 1e-11
_NEGLIGIBLE = 1e-14


def dot(w: Workspace, a: LaneVector, b: LaneVector) -> float:
    even, odd = splat(0.0), splat(0.0)
    if w.blocks & 1:
        odd = a[0] * b[0]
    for k in range(w.blocks & 1, w.blocks, 2):
        even, odd = even + a[k] * b[k], odd + a[k + 1] * b[k + 1]
    return lane_sum(even + odd)


def add_multiple(w: Workspace, target: LaneVector, factor: float, source: LaneVector) -> None:
    for k in range(w.blocks):
        target[k] = target[k] + factor * source[k]


def clear(w: Workspace, target: LaneVector) -> None:
    for k in range(w.blocks):
        target[k] = splat(0.0)


def add_variable(w: Workspace, row: int, factor: float, variable: int) -> None:
    """Add to a row a multiple of a column or theta, stated in the nonbasic variables."""
    place = w.place[variable]
    if place < 0:
        w.tableau[row, -1 - place] += factor
    elif factor != 0.0:
        add_multiple(w, w.tableau_lanes[row], factor, w.tableau_lanes[place])


def restore_feasibility(w: Workspace, t: Template) -> bool:
    """Pivot until no row or cut is violated. Returns whether that was reached."""
    for _ in range(200 + 30 * w.capacity):
        row = _choose_row(w)
        if row < 0:
            cut = violated_cut(w, t)
            if cut < 0:
                return True
            if w.state[HEIGHT] == w.capacity:
                return False
            row = append_cut(w, t, cut)
        column = _ratio_test(w, t, row)
        if column < 0:
            if w.basic[row] >= t.structurals + t.rows:
                w.state[HEIGHT] -= 1
            return False
        pivot(w, t, row, column)
    return False


def append_cut(w: Workspace, t: Template, cut: int) -> int:
    """Give a cut a row, in which the next pivot must be."""
    row = w.state[HEIGHT]
    clear(w, w.tableau_lanes[row])
    for a in range(w.dimensions):
        add_variable(w, row, -coefficient(w, cut, a), w.argument[a])
    w.basic[row], w.basic_value[row] = t.structurals + t.rows + cut, cut_activity(w, cut)
    w.basic_lower[row], w.basic_upper[row] = coefficient(w, cut, w.dimensions), math.inf
    w.state[HEIGHT] = row + 1
    return row


def _violation(w: Workspace, row: int) -> float:
    below, above = w.basic_lower[row] - w.basic_value[row], w.basic_value[row] - w.basic_upper[row]
    return below if below > above else above


def _choose_row(w: Workspace) -> int:
    """Steepest edge: the largest violation, relative to the length of its row."""
    count = 0
    for i in range(FIRST_ROW, w.state[HEIGHT]):
        w.breakpoint[count] = i
        count += _violation(w, i) > PRIMAL_TOLERANCE + ROUNDING * abs(w.basic_value[i])
    chosen, best = w.breakpoint[0] if count else -1, 0.0
    for k in range(count if count > 1 else 0):
        i = w.breakpoint[k]
        merit = _violation(w, i) ** 2 / (1.0 + dot(w, w.tableau_lanes[i], w.tableau_lanes[i]))
        if merit > best:
            chosen, best = i, merit
    return chosen


def _ratio_test(w: Workspace, t: Template, row: int) -> int:
    """The entering column, or -1. Boxed variables that come before it flip to their other bound."""
    sign = 1.0 if w.basic_value[row] < w.basic_lower[row] else -1.0
    count, alpha = _list_breakpoints(w, t, row, sign), w.tableau[row]
    while count:
        first, least = 0, math.inf
        for k in range(count):
            if w.ratio[k] < least:
                first, least = k, w.ratio[k]
        j = w.breakpoint[first]
        bound = w.nonbasic_upper[j] if sign * alpha[j] > 0.0 else w.nonbasic_lower[j]
        step = bound - w.nonbasic_value[j]
        if not abs(alpha[j] * step) < _violation(w, row) - PRIMAL_TOLERANCE:
            return _largest_pivot(w, row, count, least + _RATIO_TOLERANCE / abs(alpha[j]))
        w.nonbasic_value[j] = bound
        for i in range(FIRST_ROW, w.state[HEIGHT]):
            w.basic_value[i] += step * w.tableau[i, j]
        count -= 1
        w.breakpoint[first], w.ratio[first] = w.breakpoint[count], w.ratio[count]
    return -1


def _list_breakpoints(w: Workspace, t: Template, row: int, sign: float) -> int:
    """List the columns that can bring the row's variable nearer to its bound, with their ratios."""
    alpha, reduced_cost, count = w.tableau[row], w.tableau[PERTURBED], 0
    for j in range(t.structurals):
        rate, value, price = sign * alpha[j], w.nonbasic_value[j], reduced_cost[j]
        room = w.nonbasic_upper[j] - value if rate > 0.0 else value - w.nonbasic_lower[j]
        price = price if rate > 0.0 else -price
        is_open = (abs(rate) > _PIVOT_TOLERANCE) & (room > 0.0) & (price >= -DUAL_TOLERANCE)
        w.spare[j] = abs(price) / abs(rate) if is_open else -1.0
    for j in range(t.structurals):
        w.breakpoint[count], w.ratio[count] = j, w.spare[j]
        count += w.spare[j] >= 0.0
    return count


def _largest_pivot(w: Workspace, row: int, count: int, limit: float) -> int:
    """Harris's rule: the largest pivot among the ratios that are nearly the least."""
    tied = 0
    for k in range(count):
        if w.ratio[k] <= limit:
            j = w.breakpoint[k]
            limit = min(limit, w.ratio[k] + _RATIO_TOLERANCE / abs(w.tableau[row, j]))
            w.breakpoint[tied], w.ratio[tied] = j, w.ratio[k]
            tied += 1
    chosen, best = -1, 0.0
    for k in range(tied):
        size = abs(w.tableau[row, w.breakpoint[k]])
        if w.ratio[k] <= limit and size > best:
            chosen, best = w.breakpoint[k], size
    return chosen


def pivot(w: Workspace, t: Template, row: int, column: int) -> None:
    """Exchange two variables. The one that leaves the basis goes to its nearer bound."""
    lower, upper, value = w.basic_lower[row], w.basic_upper[row], w.basic_value[row]
    target = lower if value - lower < upper - value else upper
    scale, own = 1.0 / w.tableau[row, column], w.tableau_lanes[row]
    step = (target - value) * scale
    for k in range(w.blocks):
        own[k] = own[k] * -scale
    for i in range(w.state[HEIGHT]):
        factor = w.tableau[i, column]
        if i != row and abs(factor) > _NEGLIGIBLE:
            add_multiple(w, w.tableau_lanes[i], factor, own)
            w.tableau[i, column] = factor * scale
            w.basic_value[i] += factor * step
        else:
            w.tableau[i, column] = 0.0
    w.tableau[row, column] = scale

    leaving, entering, first_cut = w.basic[row], w.nonbasic[column], t.structurals + t.rows
    w.basic[row], w.basic_value[row] = entering, w.nonbasic_value[column] + step
    w.basic_lower[row], w.basic_upper[row] = w.nonbasic_lower[column], w.nonbasic_upper[column]
    w.nonbasic[column], w.nonbasic_value[column] = leaving, target
    w.nonbasic_lower[column], w.nonbasic_upper[column] = lower, upper
    if leaving < first_cut:
        w.place[leaving] = -1 - column
    if entering < first_cut:
        w.place[entering] = row
    else:
        _drop_row(w, row)
    w.state[PIVOTS] += 1


def _drop_row(w: Workspace, row: int) -> None:
    last = w.state[HEIGHT] - 1
    w.state[HEIGHT] = last
    if row < last:
        for k in range(w.blocks):
            w.tableau_lanes[row, k] = w.tableau_lanes[last, k]
        w.basic[row], w.basic_value[row] = w.basic[last], w.basic_value[last]
        w.basic_lower[row], w.basic_upper[row] = w.basic_lower[last], w.basic_upper[last]
        w.place[w.basic[row]] = row
