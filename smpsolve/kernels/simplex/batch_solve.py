"""Solve nodes in turn, each warm-started from the previous node's basis or from its own."""

from smpsolve.kernels.layout import IndexVector
from smpsolve.kernels.simplex.dual import restore_feasibility
from smpsolve.kernels.simplex.factoring import factorise
from smpsolve.kernels.simplex.point import (
    add_multiple,
    count_infeasible,
    is_accurate,
    place_variables,
    price,
    update_gradient,
)
from smpsolve.kernels.simplex.primal import restore_optimality, try_last_active_set
from smpsolve.kernels.simplex.records import (
    ASSEMBLED,
    AT_LOWER,
    AT_UPPER,
    FACTORED,
    FACTORISATIONS,
    INFEASIBLE,
    PIVOTS,
    PRICED,
    ROWS,
    SHARED,
    SOLVED,
    TRUSTED,
    UNBOUNDED,
    UNSET,
    UNSOLVED,
    Curvature,
    CutTable,
    NodeTable,
    Workspace,
)
from smpsolve.kernels.simplex.rows import assemble, use_violated_cuts
from smpsolve.kernels.simplex.sensitivity import differentiate
from smpsolve.kernels.simplex.transfer import (
    load_node,
    reset_basis,
    restart_from_answer,
    store_answer,
)

# The previous node's basis is kept if it has at most this many infeasibilities, since a pivot costs
# less than loading and factorising the node's own basis.
_NEARLY_FEASIBLE = 1


def solve_nodes(
    w: Workspace,
    cuts: CutTable,
    nodes: NodeTable,
    curvature: Curvature,
    chosen: IndexVector,
    count: int,
    seed: NodeTable,
) -> None:
    """Solve the chosen nodes in order. If ``seed`` is solved, it supplies the first basis."""
    reset_basis(w)
    for k in range(count):
        node = chosen[k]
        effort = w.state[PIVOTS] + w.state[FACTORISATIONS]
        load_node(w, cuts, nodes, curvature, node)
        _choose_start(w, cuts, nodes, node, seed, k == 0)
        outcome = _solve_with_cuts(w, cuts)
        if outcome == UNSOLVED:
            reset_basis(w)
            load_node(w, cuts, nodes, curvature, node)
            _set_up(w, cuts)
            outcome = _solve_with_cuts(w, cuts)

        nodes.outcome[node] = outcome
        w.state[SHARED] += effort == w.state[PIVOTS] + w.state[FACTORISATIONS]
        if outcome in (SOLVED, INFEASIBLE):
            store_answer(w, nodes, node, outcome)
        else:
            reset_basis(w)
        if outcome == SOLVED and curvature.wanted:
            differentiate(w)
            total, size = curvature.total[curvature.family[node]], w.template.states**2
            add_multiple(total, curvature.share[node], w.recourse_hessian, size)


def _choose_start(
    w: Workspace, cuts: CutTable, nodes: NodeTable, node: int, seed: NodeTable, is_first: bool
) -> None:
    has_own = nodes.status[node, 0] != UNSET
    if has_own and w.state[ASSEMBLED]:
        if w.template.is_quadratic:
            if _has_same_active_set(w, nodes, node):
                place_variables(w)
                return
        elif w.state[PRICED]:
            place_variables(w)
            if count_infeasible(w) <= _NEARLY_FEASIBLE:
                return
    if has_own:
        restart_from_answer(w, cuts, nodes, node)
    elif is_first and seed.status[0, 0] != UNSET:
        restart_from_answer(w, cuts, seed, 0)
    _set_up(w, cuts)


def _has_same_active_set(w: Workspace, nodes: NodeTable, node: int) -> bool:
    """Whether the node's last answer has the same variables at the same bounds as the workspace."""
    for j in range(w.template.structurals + w.template.rows):
        own, last = nodes.status[node, j], w.status[j]
        if own != last and (AT_LOWER <= own <= AT_UPPER or AT_LOWER <= last <= AT_UPPER):
            return False
    return w.state[ROWS] == w.template.rows


def _set_up(w: Workspace, cuts: CutTable) -> None:
    if not w.state[ASSEMBLED]:
        assemble(w, cuts)
    if not w.state[FACTORED]:
        factorise(w)
    place_variables(w)


def _solve_with_cuts(w: Workspace, cuts: CutTable) -> int:
    for _ in range(100 + 20 * w.template.cut_capacity):
        outcome = _solve(w)
        if outcome not in (SOLVED, UNBOUNDED):
            return outcome
        is_blocked = outcome == UNBOUNDED and use_violated_cuts(w, cuts, w.direction, True)
        if not (is_blocked or use_violated_cuts(w, cuts, w.x, False)):
            return outcome
        _set_up(w, cuts)
    return UNSOLVED


def _solve(w: Workspace) -> int:
    """Solve with the rows in use, refactorising until the answer passes the accuracy check."""
    for _ in range(4):
        if w.template.is_quadratic:
            try_last_active_set(w)
        if count_infeasible(w):
            update_gradient(w)
            price(w)
            outcome = restore_feasibility(w)
            if outcome != SOLVED:
                return outcome
        outcome = restore_optimality(w)
        if outcome != SOLVED or w.state[TRUSTED]:
            return outcome
        if is_accurate(w) and not count_infeasible(w):
            w.state[TRUSTED] = 1
            return SOLVED
        factorise(w)
        place_variables(w)
    return UNSOLVED
