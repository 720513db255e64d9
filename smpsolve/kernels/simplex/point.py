"""The primal and dual point that a basis defines."""

import math

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.basis import btran, ftran
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    DUAL_TOLERANCE,
    GIVE_UP_AT,
    HELD,
    PAUSE_AT,
    PIVOTS,
    PRICED,
    PRIMAL_TOLERANCE,
    ROWS,
    SUPERBASIC,
    SUPERS,
    Workspace,
)

# Rounding grows with the size of the numbers, and tolerances must stay above it.
_ROUNDING = 1e-13


def dot(a: Vector, b: Vector, size: int) -> float:
    total = 0.0
    for k in range(size):
        total += a[k] * b[k]
    return total


def add_multiple(target: Vector, factor: float, source: Vector, size: int) -> None:
    for k in range(size):
        target[k] += factor * source[k]


def must_pause(w: Workspace) -> bool:
    return w.state[PIVOTS] >= min(w.state[PAUSE_AT], w.state[GIVE_UP_AT])


def side_of(w: Workspace, j: int) -> float:
    """1 if variable j is at its lower bound, -1 if at its upper, and otherwise 0."""
    return 1.0 if w.status[j] == AT_LOWER else -1.0 if w.status[j] == AT_UPPER else 0.0


def gain_of(w: Workspace, j: int) -> float:
    """How fast the objective falls as nonbasic variable j moves in a direction open to it."""
    cost = w.reduced_cost[j]
    gain = abs(cost) if w.status[j] == HELD else -side_of(w, j) * cost
    return gain if w.lower[j] < w.upper[j] else 0.0


def place_variables(w: Workspace) -> None:
    """Put each nonbasic variable where its status says, and solve for the basic ones."""
    rows, structurals, right_side = w.state[ROWS], w.template.structurals, w.right_side
    _place_nonbasic(w)
    for i in range(rows):
        right_side[i] = -w.x[structurals + i]
    for j in range(structurals):
        value = w.x[j]
        if value != 0.0:
            k, stop = w.column_start[j], w.column_start[j + 1]
            while k < stop:
                right_side[w.column_row[k]] -= w.column_value[k] * value
                k += 1
    ftran(w, right_side)
    for i in range(rows):
        w.x[w.head[i]] = right_side[i]


def _place_nonbasic(w: Workspace) -> None:
    """The basic variables become 0. The first loop vectorises, as it would not with ``==``."""
    variables, unusual = w.template.structurals + w.state[ROWS], 0
    for j in range(variables):
        status, lower, upper, value = w.status[j], w.lower[j], w.upper[j], w.x[j]
        bound = upper if status > AT_LOWER else lower
        bound = bound if status > BASIC else 0.0
        w.x[j] = bound if status < HELD else value
        unusual += (status >= HELD) | (abs(bound) == math.inf)
    for j in range(variables if unusual else 0):
        if w.status[j] >= HELD or abs(w.x[j]) == math.inf:
            w.x[j] = _nonbasic_value(w, j)


def _nonbasic_value(w: Workspace, j: int) -> float:
    """The value of a nonbasic variable that is superbasic or held, or whose bound is infinite."""
    if w.status[j] == SUPERBASIC:
        return min(max(w.x[j], w.lower[j]), w.upper[j])
    if w.lower[j] > -math.inf:
        w.status[j] = AT_LOWER
        return w.lower[j]
    if w.upper[j] < math.inf:
        w.status[j] = AT_UPPER
        return w.upper[j]
    w.status[j] = HELD
    return 0.0


def violation(w: Workspace, j: int) -> float:
    """How far variable j lies outside its bounds, or 0 if that is within tolerance."""
    below, above = w.lower[j] - w.x[j], w.x[j] - w.upper[j]
    excess = below if below > above else above
    return excess if excess > PRIMAL_TOLERANCE + _ROUNDING * abs(w.x[j]) else 0.0


def count_infeasible(w: Workspace) -> int:
    count = 0
    for i in range(w.state[ROWS]):
        count += violation(w, w.head[i]) > 0.0
    return count


def multiply_hessian(w: Workspace, v: Vector, product: Vector) -> None:
    t = w.template
    for j in range(t.structurals):
        product[j] = 0.0
    for j in range(t.columns):
        if v[j] != 0.0:
            for k in range(t.hessian_start[j], t.hessian_start[j + 1]):
                product[t.row_of[k]] += w.values[k] * v[j]
    if w.has_piece:
        for a in range(t.outgoing):
            w.outgoing_values[a] = 0.0
        for a in range(t.outgoing):
            if v[t.outgoing_column[a]] != 0.0:
                add_multiple(
                    w.outgoing_values,
                    v[t.outgoing_column[a]],
                    w.piece_hessian[a * t.outgoing :],
                    t.outgoing,
                )
        for a in range(t.outgoing):
            product[t.outgoing_column[a]] += w.outgoing_values[a]


def update_gradient(w: Workspace) -> None:
    t = w.template
    if t.is_quadratic:
        multiply_hessian(w, w.x, w.gradient)
        add_multiple(w.gradient, 1.0, w.cost, t.structurals)
        w.state[PRICED] = 0
    elif not w.state[PRICED]:
        for j in range(t.structurals):
            w.gradient[j] = w.cost[j]


def price(w: Workspace) -> None:
    """Compute the multipliers and reduced costs of the current gradient."""
    if w.state[PRICED]:
        return
    rows, structurals = w.state[ROWS], w.template.structurals
    for i in range(rows):
        w.y[i] = w.gradient[w.head[i]] if w.head[i] < structurals else 0.0
    btran(w, w.y)
    for j in range(structurals):
        w.reduced_cost[j] = w.gradient[j]
    for i in range(rows):
        y = w.y[i]
        w.reduced_cost[structurals + i] = 0.0
        if y != 0.0:
            k, stop = w.row_start[i], w.row_start[i + 1]
            while k < stop:
                w.reduced_cost[w.row_column[k]] -= w.row_value[k] * y
                k += 1
    w.state[PRICED] = 1


def dual_tolerance(w: Workspace) -> float:
    largest = 0.0
    for i in range(w.state[ROWS]):
        largest = max(largest, abs(w.y[i]))
    # A steep piece has a large linear term, which its quadratic term all but cancels.
    for a in range(w.template.outgoing if w.has_piece else 0):
        largest = max(largest, 0.1 * abs(w.cost[w.template.outgoing_column[a]]))
    return DUAL_TOLERANCE + _ROUNDING * largest


def is_accurate(w: Workspace) -> bool:
    """Whether x satisfies the rows, and y prices every moving variable at zero."""
    tolerance = 10 * dual_tolerance(w)
    for i in range(w.state[ROWS]):
        total = size = 0.0
        k, stop = w.row_start[i], w.row_start[i + 1]
        while k < stop:
            term = w.row_value[k] * w.x[w.row_column[k]]
            total += term
            size += abs(term)
            k += 1
        primal_holds = abs(total) <= 0.1 * PRIMAL_TOLERANCE + 10 * _ROUNDING * size
        if not (primal_holds and abs(w.reduced_cost[w.head[i]]) <= tolerance):
            return False
    for k in range(w.state[SUPERS] if w.template.is_quadratic else 0):
        if abs(w.reduced_cost[w.superbasic[k]]) > tolerance:
            return False
    return True
