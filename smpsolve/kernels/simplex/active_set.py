"""The primal active-set method: from a feasible point of a QP to an optimal one."""

import math

from smpsolve.kernels.simplex.basis import exchange, is_due_for_factoring, refactorise, solve_column
from smpsolve.kernels.simplex.point import (
    add_multiple,
    dot,
    dual_tolerance,
    gain_of,
    multiply_hessian,
    must_pause,
    place_variables,
    price,
    update_gradient,
)
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    DUAL_TOLERANCE,
    PAUSED,
    PIVOT_TOLERANCE,
    PIVOTS,
    PRIMAL_TOLERANCE,
    ROWS,
    SOLVED,
    STALLS_BEFORE_SHUFFLING,
    SUPERS,
    TRUSTED,
    UNBOUNDED,
    UNSOLVED,
    Workspace,
)
from smpsolve.kernels.simplex.subspace import (
    add_superbasic,
    eliminate_variable,
    factor_subspace,
    find_direction,
    project,
    rebuild_subspace,
    remove_superbasic,
)

_STATIONARY = 1e-13
_LONGEST_STEP = 1e13


def find_active_set(w: Workspace) -> int:
    """Move until optimal. If UNBOUNDED, ``direction`` is the ray."""
    variables = w.template.structurals + w.state[ROWS]
    newton_steps = stalls = 0
    for _ in range(200 + 10 * variables):
        if must_pause(w):
            return PAUSED
        if is_due_for_factoring(w):
            refactorise(w)
            place_variables(w)
        update_gradient(w)
        if newton_steps == 2 or _is_stationary(w):
            price(w)
            entering = _choose_entering(w, stalls)
            if entering < 0:
                return SOLVED
            rebuild_subspace(w)
            if not add_superbasic(w, entering):
                return UNSOLVED
            factor_subspace(w)
            project(w, w.gradient, w.step)
            newton_steps = 0

        is_newton = find_direction(w, 0.5 * DUAL_TOLERANCE)
        length, blocker = _ratio_test(w, 1.0 if is_newton else _line_minimum(w))
        if length == math.inf:
            return UNBOUNDED
        add_multiple(w.x, length, w.direction, variables)
        w.state[TRUSTED] = 0
        stalls = stalls + 1 if length == 0.0 else 0
        newton_steps = newton_steps + 1 if blocker < 0 else 0
        if blocker >= 0:
            _stop_at_bound(w, blocker)
    return UNSOLVED


def try_last_active_set(w: Workspace) -> None:
    """Take the Newton step, feasible or not. If the active set still holds, that is the answer."""
    rebuild_subspace(w)
    update_gradient(w)
    if not _is_stationary(w):
        find_direction(w, math.inf)
        length = 1.0
        for k in range(w.state[SUPERS]):
            j = w.superbasic[k]
            if w.direction[j] != 0.0:
                bound = w.upper[j] if w.direction[j] > 0 else w.lower[j]
                length = min(length, (bound - w.x[j]) / w.direction[j])
        add_multiple(w.x, length, w.direction, w.template.structurals + w.state[ROWS])


def _is_stationary(w: Workspace) -> bool:
    """Whether the reduced gradient is zero. Its projection is left in ``step``."""
    rebuild_subspace(w)
    factor_subspace(w)
    return project(w, w.gradient, w.step) <= _STATIONARY


def _choose_entering(w: Workspace, stalls: int) -> int:
    """Dantzig's rule. After a run of degenerate steps the order is shuffled, to avoid cycling."""
    variables = w.template.structurals + w.state[ROWS]
    tolerance = dual_tolerance(w)
    chosen, best = -1, 0.0
    for j in range(variables):
        gain = gain_of(w, j)
        if gain > tolerance:
            if stalls > STALLS_BEFORE_SHUFFLING:
                gain = w.template.jitter[(j + stalls) % variables]
            if gain > best:
                chosen, best = j, gain
    return chosen


def _line_minimum(w: Workspace) -> float:
    """How far the objective keeps falling along a direction of little or no curvature."""
    structurals = w.template.structurals
    multiply_hessian(w, w.direction, w.product)
    curvature = dot(w.direction, w.product, structurals)
    fall = -dot(w.direction, w.gradient, structurals)
    return (
        max(fall, 0.0) / curvature
        if curvature * _LONGEST_STEP > fall and curvature > 0
        else math.inf
    )


def _ratio_test(w: Workspace, longest: float) -> tuple[float, int]:
    """Harris's test: the step, and the fastest variable among those that nearly block it first."""
    variables = w.template.structurals + w.state[ROWS]
    fastest = 0.0
    for j in range(variables):
        fastest = max(fastest, abs(w.direction[j]))
    smallest = 0.01 * PIVOT_TOLERANCE * fastest
    limit, moving = longest, 0
    for j in range(variables):
        if abs(w.direction[j]) > smallest:
            limit = min(
                limit, (_distance_to_bound(w, j) + 0.1 * PRIMAL_TOLERANCE) / abs(w.direction[j])
            )
            w.listed[moving] = j
            moving += 1
    if limit >= longest:
        return longest, -1
    blocker, best = -1, 0.0
    for k in range(moving):
        j = w.listed[k]
        if abs(w.direction[j]) > best and _distance_to_bound(w, j) <= limit * abs(w.direction[j]):
            blocker, best = j, abs(w.direction[j])
    return _distance_to_bound(w, blocker) / best, blocker


def _distance_to_bound(w: Workspace, j: int) -> float:
    return max(w.upper[j] - w.x[j] if w.direction[j] > 0 else w.x[j] - w.lower[j], 0.0)


def _stop_at_bound(w: Workspace, blocker: int) -> None:
    """Make the blocker nonbasic. If it was basic, the superbasic that moves it most replaces it."""
    q = 0
    for k in range(w.state[SUPERS]):
        if abs(w.null_space[k, blocker]) > abs(w.null_space[q, blocker]):
            q = k
    if w.status[blocker] == BASIC:
        row = 0
        while w.head[row] != blocker:
            row += 1
        solve_column(w, w.superbasic[q])
        exchange(w, row, w.superbasic[q])
        w.state[PIVOTS] += 1
        eliminate_variable(w, blocker, q)
    remove_superbasic(w, q)
    rising = w.direction[blocker] > 0
    w.status[blocker] = AT_UPPER if rising else AT_LOWER
    w.x[blocker] = w.upper[blocker] if rising else w.lower[blocker]
