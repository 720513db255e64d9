"""The Hessian of a node's optimal value in its state, on the present active set.

Let the columns of V be the moves of the basic variables that absorb a change in each entry of the
state. The superbasic variables then readjust, and the Hessian is V'HV - V'HZ (Z'HZ)⁺ Z'HV. Only the
rows of V whose variables have curvature count, so only those are formed.
"""

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.basis import btran
from smpsolve.kernels.simplex.point import add_multiple, multiply_hessian
from smpsolve.kernels.simplex.records import BASIC, DIFFERENTIATED, ROWS, SUPERS, Workspace
from smpsolve.kernels.simplex.subspace import factor_subspace, rebuild_subspace


def differentiate(w: Workspace) -> None:
    """Fill ``recourse_hessian``, unless the last node's active set and data still hold."""
    if w.state[DIFFERENTIATED]:
        return
    rebuild_subspace(w)
    factor_subspace(w)
    for k in range(w.template.states**2):
        w.recourse_hessian[k] = 0.0
    curved = _respond(w)
    for k in range(curved):
        _add_basic_curvature(w, w.listed[k], curved)
    for k in range(w.state[SUPERS]):
        _subtract_readjustment(w, k, curved)
    w.state[DIFFERENTIATED] = 1


def _respond(w: Workspace) -> int:
    """List the basic columns that have curvature, fill their rows of V, and return their count."""
    t, rows = w.template, w.state[ROWS]
    curved = 0
    for position in range(rows):
        j = w.head[position]
        if j >= t.columns or (t.hessian_start[j] == t.hessian_start[j + 1] and not _in_piece(w, j)):
            continue
        for i in range(rows):
            w.right_side[i] = 0.0
        w.right_side[position] = 1.0
        btran(w, w.right_side)
        for a in range(t.states):
            move = 0.0
            k, stop = t.technology_start[a], t.technology_start[a + 1]
            while k < stop:
                move -= w.values[k] * w.right_side[t.row_of[k]]
                k += 1
            w.response[j, a] = move
        w.listed[curved] = j
        curved += 1
    return curved


def _in_piece(w: Workspace, j: int) -> bool:
    return w.has_piece != 0 and w.template.outgoing_position[j] >= 0


def _add_basic_curvature(w: Workspace, j: int, curved: int) -> None:
    """Add the term of V'HV that comes from row j of V and of HV."""
    t = w.template
    product = w.response[t.columns]
    for a in range(t.states):
        product[a] = 0.0
    for k in range(t.hessian_start[j], t.hessian_start[j + 1]):
        if w.status[t.row_of[k]] == BASIC:
            add_multiple(product, w.values[k], w.response[t.row_of[k]], t.states)
    for k in range(curved if _in_piece(w, j) else 0):
        other = t.outgoing_position[w.listed[k]]
        entry = w.piece_hessian[t.outgoing_position[j] * t.outgoing + other] if other >= 0 else 0.0
        if entry != 0.0:
            add_multiple(product, entry, w.response[w.listed[k]], t.states)
    _add_outer_product(w, 1.0, w.response[j], product)


def _subtract_readjustment(w: Workspace, k: int, curved: int) -> None:
    """Form row k of L⁻¹Z'HV, and subtract its term of V'HZ (Z'HZ)⁺ Z'HV."""
    states, row = w.template.states, w.projected[k]
    for a in range(states):
        row[a] = 0.0
    multiply_hessian(w, w.null_space[k], w.product)
    for i in range(curved):
        if w.product[w.listed[i]] != 0.0:
            add_multiple(row, w.product[w.listed[i]], w.response[w.listed[i]], states)
    for i in range(k):
        if w.triangle[k, i] != 0.0:
            add_multiple(row, -w.triangle[k, i], w.projected[i], states)
    _add_outer_product(w, -w.pivot[k], row, row)


def _add_outer_product(w: Workspace, factor: float, left: Vector, right: Vector) -> None:
    states = w.template.states
    for a in range(states):
        if left[a] != 0.0:
            add_multiple(w.recourse_hessian[a * states :], factor * left[a], right, states)
