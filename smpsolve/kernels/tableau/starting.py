"""Load a node's data, and make the basis dual feasible for them."""

import math

from smpsolve.kernels.simplex.records import NodeTable, Template
from smpsolve.kernels.tableau.cuts import coefficient
from smpsolve.kernels.tableau.pivoting import add_variable, append_cut, clear, dot, pivot
from smpsolve.kernels.tableau.records import (
    ARTIFICIAL_BOUND,
    CUTS,
    DUAL_TOLERANCE,
    EXACT,
    FIRST_ROW,
    HEIGHT,
    PERTURBED,
    Workspace,
)

#: What a branch has changed, in order of how much must be done again.
LIMITS, COSTS, MATRIX = range(3)

# Outgoing states get costs of about this size to break ties. A decision then does not depend on the
# basis that the solve starts from, so a policy goes to the states at which it was trained.
_TIE_BREAKING_COST = 1e-8


def load_node(w: Workspace, t: Template, nodes: NodeTable, node: int) -> int:
    """Overlay the node's random values and work out its limits. Returns what has changed."""
    change = LIMITS
    for k in range(t.randoms):
        place, value = t.random[k], t.draws[nodes.branch[node], k]
        if w.values[place] != value:
            w.values[place] = value
            if place < t.columns:
                change = max(change, COSTS)
            elif t.recourse_start[0] <= place < t.technology_start[0]:
                change = MATRIX
    for j in range(t.columns):
        w.lower[j], w.upper[j] = w.values[t.columns + j], w.values[2 * t.columns + j]
    lower, upper = w.lower[t.structurals :], w.upper[t.structurals :]
    for i in range(t.rows):
        lower[i], upper[i] = w.values[3 * t.columns + i], w.values[3 * t.columns + t.rows + i]
    for a in range(t.states):
        for k in range(t.technology_start[a], t.technology_start[a + 1]):
            lower[t.row_of[k]] -= w.values[k] * nodes.state[node, a]
            upper[t.row_of[k]] -= w.values[k] * nodes.state[node, a]
    return change


def start_cold(w: Workspace, t: Template) -> None:
    """Start at 0, with every row basic, and each theta basic in its latest cut."""
    for i in range(t.rows):
        clear(w, w.matrix_lanes[i])
    for j in range(t.columns):
        for k in range(t.recourse_start[j], t.recourse_start[j + 1]):
            w.matrix[t.row_of[k], j] = w.values[k]
    for j in range(t.structurals):
        w.nonbasic[j], w.nonbasic_value[j], w.place[j] = j, 0.0, -1 - j
    for i in range(t.rows):
        row = FIRST_ROW + i
        for k in range(w.blocks):
            w.tableau_lanes[row, k] = w.matrix_lanes[i, k]
        w.basic[row], w.basic_value[row], w.place[t.structurals + i] = t.structurals + i, 0.0, row
    w.state[HEIGHT] = FIRST_ROW + t.rows
    for theta in range(t.thetas):
        for cut in range(w.state[CUTS] - 1, -1, -1):
            if coefficient(w, cut, t.outgoing + theta) != 0.0:
                pivot(w, t, append_cut(w, t, cut), t.columns + theta)
                break


def price(w: Workspace, t: Template) -> None:
    """Work out both rows of reduced costs. A tie sends a state to its upper bound, if any."""
    clear(w, w.tableau_lanes[EXACT])
    for j in range(t.structurals):
        add_variable(w, EXACT, w.values[j] if j < t.columns else 1.0, j)
    for k in range(w.blocks):
        w.tableau_lanes[PERTURBED, k] = w.tableau_lanes[EXACT, k]
    for a in range(t.outgoing):
        j = t.outgoing_column[a]
        side = -1.0 if w.upper[j] < math.inf else 1.0 if w.lower[j] > -math.inf else 0.0
        add_variable(w, PERTURBED, side * _TIE_BREAKING_COST * t.jitter[a], j)


def place_variables(w: Workspace, t: Template) -> bool:
    """Move each nonbasic variable to the bound that its reduced cost asks for.

    Returns False if a variable's bounds cross.
    """
    first_cut, crossed = t.structurals + t.rows, 0
    for j in range(t.structurals):
        variable = w.nonbasic[j]
        if variable < first_cut:
            w.nonbasic_lower[j], w.nonbasic_upper[j] = w.lower[variable], w.upper[variable]
    clear(w, w.spare_lanes)
    for j in range(t.structurals):
        lower, upper, value = w.nonbasic_lower[j], w.nonbasic_upper[j], w.nonbasic_value[j]
        cost = w.tableau[PERTURBED, j]
        is_tied = abs(cost) <= DUAL_TOLERANCE
        goes_down = (is_tied & (value - lower <= upper - value)) | (cost > DUAL_TOLERANCE)
        target = lower if goes_down else upper
        far = (
            min(upper, 0.0) - ARTIFICIAL_BOUND if goes_down else max(lower, 0.0) + ARTIFICIAL_BOUND
        )
        far = 0.0 if is_tied else far
        target = target if abs(target) < math.inf else far
        w.spare[j], w.nonbasic_value[j] = target - value, target
        crossed += lower > upper
    for i in range(FIRST_ROW, w.state[HEIGHT]):
        w.basic_value[i] += dot(w, w.tableau_lanes[i], w.spare_lanes)
        w.basic_lower[i], w.basic_upper[i] = w.lower[w.basic[i]], w.upper[w.basic[i]]
        crossed += w.basic_lower[i] > w.basic_upper[i]
    return crossed == 0
