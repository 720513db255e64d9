"""Load a node's data into the workspace, and store its answer in the node table."""

import math

from smpsolve.kernels.simplex.point import dot
from smpsolve.kernels.simplex.records import (
    ASSEMBLED,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    BRANCH,
    DIFFERENTIATED,
    FACTORED,
    FIRST_CUT,
    LAST_CUT,
    PIECE,
    PRICED,
    REDUCED,
    ROWS,
    SOLVED,
    WITHDRAWN,
    Curvature,
    CutTable,
    NodeTable,
    Workspace,
)
from smpsolve.kernels.simplex.rows import use_cut


def reset_basis(w: Workspace) -> None:
    """Start afresh, from the basis of all the logicals."""
    t = w.template
    for k in range(t.size):
        w.values[k] = t.base[k]
    for j in range(t.structurals + t.rows):
        w.status[j] = AT_LOWER if j < t.structurals else BASIC
        w.x[j] = 0.0
    w.state[ROWS], w.state[ASSEMBLED] = t.rows, 0
    w.state[BRANCH] = w.state[FIRST_CUT] = w.state[PIECE] = -1


def load_node(
    w: Workspace, cuts: CutTable, nodes: NodeTable, curvature: Curvature, node: int
) -> None:
    t, branch = w.template, nodes.branch[node]
    new_cost = w.state[BRANCH] < 0
    if branch != w.state[BRANCH]:
        new_cost |= _load_branch(w, branch)
    if curvature.has_pieces and curvature.piece[node] != w.state[PIECE]:
        w.state[PIECE] = curvature.piece[node]
        for k in range(t.outgoing * t.outgoing):
            w.piece_hessian[k] = curvature.hessian[w.state[PIECE], k]
        w.state[REDUCED] = w.state[DIFFERENTIATED] = 0
        new_cost = True
    if new_cost:
        for j in range(t.structurals):
            w.cost[j] = w.values[j] if j < t.columns else 1.0
        for a in range(t.outgoing if curvature.has_pieces else 0):
            w.cost[t.outgoing_column[a]] += curvature.gradient[w.state[PIECE], a]
        w.state[PRICED] = 0
    if nodes.first_cut[node] != w.state[FIRST_CUT] or nodes.last_cut[node] != w.state[LAST_CUT]:
        _load_cuts(w, cuts, nodes.first_cut[node], nodes.last_cut[node])
    _load_bounds(w, nodes, node)


def _load_branch(w: Workspace, branch: int) -> bool:
    """Overlay the branch's random values. Returns whether a cost has changed."""
    t = w.template
    w.state[BRANCH] = branch
    new_cost = False
    for k in range(t.randoms):
        place, value = t.random[k], t.draws[branch, k]
        if w.values[place] != value:
            w.values[place] = value
            if place < t.columns:
                new_cost = True
            elif place >= t.recourse_start[0]:
                w.state[DIFFERENTIATED] = 0
                if place < t.technology_start[0]:
                    w.state[ASSEMBLED] = 0
                elif place >= t.hessian_start[0]:
                    w.state[REDUCED] = 0
    return new_cost


def _load_cuts(w: Workspace, cuts: CutTable, first: int, last: int) -> None:
    """Change to another policy-graph node's cuts. A theta that no cut bounds is held at 0."""
    t = w.template
    w.state[FIRST_CUT], w.state[LAST_CUT] = first, last
    if w.state[ROWS] > t.rows:
        w.state[ROWS], w.state[ASSEMBLED] = t.rows, 0
    for j in range(t.columns, t.structurals):
        w.lower[j] = w.upper[j] = 0.0
    for k in range(first, last):
        theta = cuts.theta[cuts.order[k]]
        if theta >= 0:
            w.lower[t.columns + theta], w.upper[t.columns + theta] = -math.inf, math.inf


def _load_bounds(w: Workspace, nodes: NodeTable, node: int) -> None:
    t = w.template
    lower, upper = w.values[t.columns :], w.values[2 * t.columns :]
    for j in range(t.columns):
        w.lower[j] = lower[j] if lower[j] > w.floor[j] else w.floor[j]
        w.upper[j] = upper[j] if upper[j] < w.ceiling[j] else w.ceiling[j]
    row_lower, row_upper = w.values[3 * t.columns :], w.values[3 * t.columns + t.rows :]
    lower, upper = w.lower[t.structurals :], w.upper[t.structurals :]
    for i in range(t.rows):
        lower[i], upper[i] = -row_upper[i], -row_lower[i]
    for a in range(t.states):
        state = nodes.state[node, a]
        k, stop = t.technology_start[a], t.technology_start[a + 1]
        while k < stop:
            lower[t.row_of[k]] += w.values[k] * state
            upper[t.row_of[k]] += w.values[k] * state
            k += 1


def restart_from_answer(w: Workspace, cuts: CutTable, nodes: NodeTable, node: int) -> None:
    """Adopt the node's own last active set."""
    t = w.template
    for j in range(t.structurals + t.rows):
        w.status[j] = nodes.status[node, j]
    w.state[FACTORED] = 0
    if w.state[ROWS] > t.rows:
        w.state[ROWS], w.state[ASSEMBLED] = t.rows, 0
    for k in range(t.outgoing + t.thetas):
        cut = nodes.cut[node, k]
        if cut < 0:
            break
        if cuts.theta[cut] != WITHDRAWN:
            use_cut(w, cuts, cut, AT_UPPER)
    if t.is_quadratic:
        for j in range(t.structurals):
            w.x[j] = nodes.x[node, j] if j < t.columns else nodes.theta[node, j - t.columns]
        for i in range(t.rows):
            w.x[t.structurals + i] = 0.0
        for j in range(t.columns):
            for k in range(t.recourse_start[j], t.recourse_start[j + 1]):
                w.x[t.structurals + t.row_of[k]] -= w.values[k] * w.x[j]


def store_answer(w: Workspace, nodes: NodeTable, node: int, outcome: int) -> None:
    """Store an optimum, or a Farkas ray in the same form."""
    t = w.template
    y = nodes.y[node]
    for i in range(t.rows):
        y[i] = w.y[i] if outcome != SOLVED or w.status[t.structurals + i] != BASIC else 0.0
    for a in range(t.states):
        slope = 0.0
        k, stop = t.technology_start[a], t.technology_start[a + 1]
        while k < stop:
            slope -= w.values[k] * y[t.row_of[k]]
            k += 1
        nodes.slope[node, a] = slope
    _store_cuts(w, nodes, node, outcome)
    if outcome != SOLVED:
        nodes.value[node] = w.step[0]
        return

    x, status = nodes.x[node], nodes.status[node]
    for j in range(t.columns):
        x[j] = w.x[j]
    for j in range(t.thetas):
        nodes.theta[node, j] = w.x[t.columns + j]
    for j in range(t.structurals + t.rows):
        status[j] = w.status[j]
    constant = w.values[3 * t.columns + 2 * t.rows]
    value = (dot(w.cost, w.x, t.structurals) + dot(w.gradient, w.x, t.structurals)) / 2
    cost = dot(w.values, w.x, t.columns)
    for j in range(t.columns if t.is_quadratic else 0):
        for k in range(t.hessian_start[j], t.hessian_start[j + 1]):
            cost += w.values[k] * w.x[j] * w.x[t.row_of[k]] / 2
    nodes.value[node], nodes.cost[node] = constant + value, constant + cost


def _store_cuts(w: Workspace, nodes: NodeTable, node: int, outcome: int) -> None:
    t = w.template
    width, count = t.outgoing + t.thetas, 0
    for i in range(t.rows, w.state[ROWS]):
        holds = w.status[t.structurals + i] != BASIC if outcome == SOLVED else w.y[i] > 0.0
        if holds and count <= width:
            nodes.cut[node, count], nodes.weight[node, count] = w.row_cut[i], max(w.y[i], 0.0)
            count += 1
    for k in range(count, width + 1 if width else 0):
        nodes.cut[node, k], nodes.weight[node, k] = -1, 0.0
