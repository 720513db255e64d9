"""The pivot row of the tableau, and the dual steepest-edge weights, which both methods update."""

from smpsolve.kernels.simplex.basis import sparse_ftran
from smpsolve.kernels.simplex.records import BASIC, COUNT, DONE, INVERTED, PIVOTS, ROWS, Workspace
from smpsolve.kernels.simplex.vectors import clear

_LEAST_WEIGHT = 1e-4


def compute_pivot_row(w: Workspace) -> int:
    """alpha := rho'A. Its nonzeros that can move are listed, and their number is returned."""
    rows = w.state[ROWS]
    # With more terms than variables, a scan finds the nonzeros faster than marks do.
    if w.rho.tally[COUNT] * w.row_start[rows] > rows * (w.template.structurals + rows):
        return _dense_pivot_row(w)
    touched = 0
    for c in range(w.rho.tally[COUNT]):
        i = w.rho.nonzero[c]
        rho, k, stop = w.rho.value[i], w.row_start[i], w.row_start[i + 1]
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


def _dense_pivot_row(w: Workspace) -> int:
    variables = w.template.structurals + w.state[ROWS]
    for j in range(variables):
        w.alpha[j] = 0.0
    for c in range(w.rho.tally[COUNT]):
        i = w.rho.nonzero[c]
        rho, k, stop = w.rho.value[i], w.row_start[i], w.row_start[i + 1]
        while k < stop:
            w.alpha[w.row_column[k]] += rho * w.row_value[k]
            k += 1
    movable = 0
    for j in range(variables):
        w.listed[movable] = j
        movable += (w.alpha[j] != 0.0) & (w.status[j] != BASIC) & (w.lower[j] < w.upper[j])
    return movable


def exact_edge_weight(w: Workspace) -> float:
    """The squared norm of ``w.rho``."""
    total, k, stop = 0.0, 0, w.rho.tally[COUNT]
    while k < stop:
        total += w.rho.value[w.rho.nonzero[k]] ** 2
        k += 1
    return total


def wants_steepest_edge(w: Workspace) -> bool:
    """Whether the nodes take enough pivots to repay the extra solve that exact weights need."""
    return w.state[INVERTED] != 0 or w.state[PIVOTS] >= w.long_solve * w.state[DONE]


def estimate_edge_weights(w: Workspace, row: int) -> None:
    """The Devex update, from the exact weight of the pivot row."""
    weight = w.edge_weight[row] / w.column.value[row] ** 2
    k, stop = 0, w.column.tally[COUNT]
    while k < stop:
        i = w.column.nonzero[k]
        estimate = weight * w.column.value[i] ** 2
        w.edge_weight[i] = estimate if estimate > w.edge_weight[i] else w.edge_weight[i]
        k += 1
    w.edge_weight[row] = max(weight, _LEAST_WEIGHT)


def update_edge_weights(w: Workspace, row: int, sign: float) -> None:
    """Forrest and Goldfarb's update, before the exchange. ``w.rho`` is sign (row of B⁻¹)."""
    tau = w.tau
    clear(tau)
    k, stop = 0, w.rho.tally[COUNT]
    while k < stop:
        i = w.rho.nonzero[k]
        tau.nonzero[k], tau.value[i] = i, sign * w.rho.value[i]
        k += 1
    tau.tally[COUNT] = stop
    sparse_ftran(w, tau)
    weight, scale = w.edge_weight[row], 1.0 / w.column.value[row]
    k, stop = 0, w.column.tally[COUNT]
    while k < stop:
        i = w.column.nonzero[k]
        ratio = w.column.value[i] * scale
        updated = w.edge_weight[i] + ratio * (ratio * weight - 2.0 * tau.value[i])
        w.edge_weight[i] = updated if updated > _LEAST_WEIGHT else _LEAST_WEIGHT
        k += 1
    w.edge_weight[row] = max(weight * scale * scale, _LEAST_WEIGHT)
