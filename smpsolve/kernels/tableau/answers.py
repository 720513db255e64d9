"""Check the tableau's solution against the node's own data, and store it."""

import math

from smpsolve.kernels.simplex.records import NodeTable, Template
from smpsolve.kernels.tableau.cuts import coefficient, cut_activity, value_of
from smpsolve.kernels.tableau.pivoting import add_multiple, clear, dot
from smpsolve.kernels.tableau.records import (
    ARTIFICIAL_BOUND,
    DUAL_TOLERANCE,
    EXACT,
    PRIMAL_TOLERANCE,
    ROUNDING,
    THETA_TOLERANCE,
    Workspace,
)

# The largest duality gap that is accepted, relative to the value. It is taken off the value.
_DUALITY_GAP = 1e-8


def refine(w: Workspace, t: Template) -> bool:
    """Replace the activities of the rows and cuts by their true values. True if they had them.

    Placing the nonbasic variables again is then a step of iterative refinement.
    """
    largest, cut_tolerance = 0.0, PRIMAL_TOLERANCE
    for j in range(t.structurals):
        w.x[j] = value_of(w, j)
    for j in range(t.columns):
        largest = max(largest, abs(w.x[j]))
    for j in range(t.columns, t.structurals):
        cut_tolerance += THETA_TOLERANCE * abs(w.x[j])
    errors = 0
    for i in range(t.rows):
        activity, place = dot(w, w.matrix_lanes[i], w.x_lanes), w.place[t.structurals + i]
        error = abs(activity - value_of(w, t.structurals + i))
        errors += not error <= PRIMAL_TOLERANCE + ROUNDING * largest
        if place >= 0:
            w.basic_value[place] = activity
        else:
            w.nonbasic_value[-1 - place] = activity
    for j in range(t.structurals):
        cut = w.nonbasic[j] - t.structurals - t.rows
        if cut >= 0:
            activity = cut_activity(w, cut)
            errors += not abs(activity - w.nonbasic_value[j]) <= cut_tolerance
            w.nonbasic_value[j] = activity
    return errors == 0 and largest < ARTIFICIAL_BOUND / 2


def store_if_optimal(w: Workspace, t: Template, nodes: NodeTable, node: int) -> bool:
    """Store the solution, with the value that its multipliers prove, if that is its cost."""
    cost = w.values[3 * t.columns + 2 * t.rows]
    for j in range(t.columns):
        cost += w.values[j] * w.x[j]
    value = cost
    for j in range(t.thetas):
        value += w.x[t.columns + j]
    gap = _duality_gap(w, t, nodes, node)
    if not gap <= _DUALITY_GAP * (1.0 + abs(value)):
        return False
    nodes.cost[node], nodes.value[node] = cost, value - gap
    x = nodes.x[node]
    for j in range(t.columns):
        x[j] = w.x[j]
    for j in range(t.thetas):
        nodes.theta[node, j] = w.x[t.columns + j]
    for a in range(t.states):
        slope = 0.0
        for k in range(t.technology_start[a], t.technology_start[a + 1]):
            slope -= w.values[k] * nodes.y[node, t.row_of[k]]
        nodes.slope[node, a] = slope
    return True


def _duality_gap(w: Workspace, t: Template, nodes: NodeTable, node: int) -> float:
    """Store the rows' multipliers, and add up the failures of complementary slackness."""
    reduced_cost, largest = w.spare, 0.0
    clear(w, w.spare_lanes)
    for j in range(t.structurals):
        reduced_cost[j] = w.values[j] if j < t.columns else 1.0
    for i in range(t.rows):
        nodes.y[node, i] = 0.0
    gap = 0.0
    for j in range(t.structurals):
        row, y, value = w.nonbasic[j] - t.structurals, w.tableau[EXACT, j], w.nonbasic_value[j]
        distance = value - w.nonbasic_lower[j] if y > 0.0 else w.nonbasic_upper[j] - value
        # A multiplier of the wrong sign counts as 0 however small it is, since a steep cut makes it
        # large in the reduced costs.
        if row < 0 or y == 0.0 or distance == math.inf:
            continue
        gap += abs(y) * distance
        if row < t.rows:
            nodes.y[node, row], largest = y, max(largest, abs(y))
            add_multiple(w, w.spare_lanes, -y, w.matrix_lanes[row])
        else:
            for a in range(w.dimensions):
                reduced_cost[w.argument[a]] += y * coefficient(w, row - t.rows, a)
    noise = DUAL_TOLERANCE + ROUNDING * largest
    for j in range(t.structurals):
        y = reduced_cost[j]
        distance = w.x[j] - w.lower[j] if y > 0.0 else w.upper[j] - w.x[j]
        gap += 0.0 if abs(y) <= noise else abs(y) * distance
    return gap if gap > -math.inf else math.inf
