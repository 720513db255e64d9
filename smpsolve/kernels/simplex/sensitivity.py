"""The Hessian of a node's optimal value in its state, on the present active set.

Let the columns of V be the moves of the basic variables that absorb a change in each entry of the
state. The superbasic variables then readjust, and the Hessian is V'HV - V'HZ (Z'HZ)⁺ Z'HV.
"""

from smpsolve.kernels.simplex.factoring import ftran
from smpsolve.kernels.simplex.point import dot, multiply_hessian
from smpsolve.kernels.simplex.records import DIFFERENTIATED, ROWS, SUPERS, Workspace
from smpsolve.kernels.simplex.subspace import factor_subspace, project, rebuild_subspace


def differentiate(w: Workspace) -> None:
    """Fill ``recourse_hessian``, unless the last node's active set and data still hold."""
    if w.state[DIFFERENTIATED]:
        return
    t = w.template
    rebuild_subspace(w)
    factor_subspace(w)
    for a in range(t.states):
        _basic_response(w, a)
        multiply_hessian(w, w.response[a], w.product)
        project(w, w.product, w.projected[a])
        for k in range(w.state[SUPERS]):
            w.step[k] = w.projected[a, k] * w.pivot[k]
        for b in range(a + 1):
            entry = dot(w.response[b], w.product, t.columns)
            entry -= dot(w.projected[b], w.step, w.state[SUPERS])
            w.recourse_hessian[a * t.states + b] = w.recourse_hessian[b * t.states + a] = entry
    w.state[DIFFERENTIATED] = 1


def _basic_response(w: Workspace, a: int) -> None:
    t, rows = w.template, w.state[ROWS]
    for i in range(rows):
        w.column[i] = 0.0
    for k in range(t.technology_start[a], t.technology_start[a + 1]):
        w.column[t.row_of[k]] = -w.values[k]
    ftran(w, w.column)
    for j in range(t.columns):
        w.response[a, j] = 0.0
    for i in range(rows):
        if w.head[i] < t.columns:
            w.response[a, w.head[i]] = w.column[i]
