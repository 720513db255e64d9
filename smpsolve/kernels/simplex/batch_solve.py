"""Solve nodes in turn, each warm-started from the previous node's basis or from its own."""

from smpsolve.kernels.layout import IndexVector
from smpsolve.kernels.simplex.active_set import find_active_set, try_last_active_set
from smpsolve.kernels.simplex.basis import exchange_towards, refactorise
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
from smpsolve.kernels.simplex.primal import restore_optimality
from smpsolve.kernels.simplex.records import (
    ASSEMBLED,
    AT_LOWER,
    AT_UPPER,
    ATTEMPT,
    DONE,
    EXCHANGES,
    FACTORED,
    FACTORISATIONS,
    GIVE_UP_AT,
    INFEASIBLE,
    MAY_INVERT,
    MISSES,
    PAUSED,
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
from smpsolve.kernels.simplex.vectors import forget

# The previous node's basis is kept if it has at most this many infeasibilities, since a pivot costs
# less than loading and factorising the node's own basis.
_NEARLY_FEASIBLE = 1
# After so many nodes in a row that it did not suit, it is tried for only one node in so many.
_PATIENCE = 8
# The inverse is held in full only for a batch of so many nodes, which repay computing it.
_NODES_TO_INVERT = 4
_WARM, _COLD = 1, 2


def solve_nodes(
    w: Workspace,
    cuts: CutTable,
    nodes: NodeTable,
    curvature: Curvature,
    chosen: IndexVector,
    count: int,
    seed: NodeTable,
) -> None:
    """Solve the chosen nodes in order. If ``seed`` is solved, it supplies the first basis.

    The call returns early when the pivots reach ``PAUSE_AT``, and the next one carries on.
    """
    if not (w.state[DONE] or w.state[ATTEMPT]):
        _begin_batch(w, count)
    for k in range(w.state[DONE], count):
        node = chosen[k]
        effort = w.state[EXCHANGES] + w.state[FACTORISATIONS]
        if not w.state[ATTEMPT]:
            _begin_attempt(w, _WARM)
            load_node(w, cuts, nodes, curvature, node)
            _choose_start(w, cuts, nodes, node, seed, k == 0)
        outcome = _solve_with_cuts(w, cuts)
        if outcome == UNSOLVED and w.state[ATTEMPT] == _WARM:
            _begin_attempt(w, _COLD)
            reset_basis(w)
            load_node(w, cuts, nodes, curvature, node)
            _set_up(w, cuts)
            outcome = _solve_with_cuts(w, cuts)
        if outcome == PAUSED:
            return

        nodes.outcome[node] = outcome
        w.state[DONE], w.state[ATTEMPT] = k + 1, 0
        w.state[SHARED] += effort == w.state[EXCHANGES] + w.state[FACTORISATIONS]
        if outcome in (SOLVED, INFEASIBLE):
            store_answer(w, nodes, node, outcome)
        else:
            reset_basis(w)
        if outcome == INFEASIBLE and not (w.template.thetas or w.template.is_quadratic):
            # The basis that proved it is dual feasible, and so a good start for the next solve.
            for j in range(w.template.structurals + w.template.rows):
                nodes.status[node, j] = w.status[j]
        if outcome == SOLVED and curvature.wanted:
            differentiate(w)
            total, size = curvature.total[curvature.family[node]], w.template.states**2
            add_multiple(total, curvature.share[node], w.recourse_hessian, size)


def _begin_batch(w: Workspace, count: int) -> None:
    """Forget the last batch, so that the answers do not depend on which thread had it."""
    reset_basis(w)
    forget(w.column)
    forget(w.rho)
    forget(w.tau)
    forget(w.flip_change)
    w.state[MAY_INVERT] = w.dense_factor_entries > 0 and count >= _NODES_TO_INVERT


def _begin_attempt(w: Workspace, attempt: int) -> None:
    t = w.template
    w.state[ATTEMPT] = attempt
    w.state[GIVE_UP_AT] = w.state[PIVOTS] + 10_000 + 20 * (t.structurals + t.rows)
    w.state[GIVE_UP_AT] += 1000 * t.cut_capacity


def _choose_start(
    w: Workspace, cuts: CutTable, nodes: NodeTable, node: int, seed: NodeTable, is_first: bool
) -> None:
    has_own = nodes.status[node, 0] != UNSET
    if has_own and w.state[ASSEMBLED]:
        if w.template.is_quadratic:
            if _has_same_active_set(w, nodes, node):
                place_variables(w)
                return
        elif _last_basis_suits(w):
            return
        elif not w.template.thetas and exchange_towards(w, nodes.status[node]):
            place_variables(w)
            return
    if has_own:
        restart_from_answer(w, cuts, nodes, node)
    elif is_first and seed.status[0, 0] != UNSET:
        restart_from_answer(w, cuts, seed, 0)
    _set_up(w, cuts)


def _last_basis_suits(w: Workspace) -> bool:
    misses = w.state[MISSES]
    w.state[MISSES] += 1
    if w.state[PRICED] and (misses < _PATIENCE or misses % _PATIENCE == 0):
        place_variables(w)
        if count_infeasible(w) <= _NEARLY_FEASIBLE:
            w.state[MISSES] = 0
    return w.state[MISSES] == 0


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
        refactorise(w)
    place_variables(w)


def _solve_with_cuts(w: Workspace, cuts: CutTable) -> int:
    for _ in range(100 + 20 * w.template.cut_capacity):
        outcome = _solve(w)
        if outcome == PAUSED and w.state[PIVOTS] >= w.state[GIVE_UP_AT]:
            return UNSOLVED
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
        outcome = find_active_set(w) if w.template.is_quadratic else restore_optimality(w)
        if outcome != SOLVED or w.state[TRUSTED]:
            return outcome
        if is_accurate(w) and not count_infeasible(w):
            w.state[TRUSTED] = 1
            return SOLVED
        factorise(w)  # and leave it in factors, which are more accurate than the inverse
        place_variables(w)
    return UNSOLVED
