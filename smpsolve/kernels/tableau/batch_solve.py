"""Solve nodes in turn, each from the basis of the one before."""

from smpsolve.kernels.layout import IndexVector
from smpsolve.kernels.simplex.records import SOLVED, UNSOLVED, CutTable, NodeTable, Template
from smpsolve.kernels.tableau.answers import refine, store_if_optimal
from smpsolve.kernels.tableau.cuts import load_cuts
from smpsolve.kernels.tableau.pivoting import restore_feasibility
from smpsolve.kernels.tableau.records import PIVOTS, Workspace
from smpsolve.kernels.tableau.starting import (
    COSTS,
    MATRIX,
    load_node,
    place_variables,
    price,
    start_cold,
)

_REFINEMENTS = 3


def solve_small_nodes(
    w: Workspace, t: Template, cuts: CutTable, nodes: NodeTable, chosen: IndexVector, count: int
) -> None:
    """Solve the chosen nodes in order. Nothing carries over from an earlier call."""
    for k in range(t.size):
        w.values[k] = t.base[k]
    for a in range(w.dimensions):
        w.argument[a] = t.outgoing_column[a] if a < t.outgoing else t.columns + a - t.outgoing
    w.state[PIVOTS], first_cut, last_cut, is_warm = 0, -1, -1, False
    for k in range(count):
        node = chosen[k]
        if nodes.first_cut[node] != first_cut or nodes.last_cut[node] != last_cut:
            first_cut, last_cut, is_warm = nodes.first_cut[node], nodes.last_cut[node], False
            load_cuts(w, t, cuts, first_cut, last_cut)
        change, is_solved = load_node(w, t, nodes, node), False
        for is_cold in range(0 if is_warm and change != MATRIX else 1, 2):
            if is_cold:
                start_cold(w, t)
            is_solved = _solve(w, t, nodes, node, is_cold != 0 or change == COSTS)
            if is_solved:
                break
        nodes.outcome[node], is_warm = SOLVED if is_solved else UNSOLVED, is_solved


def _solve(w: Workspace, t: Template, nodes: NodeTable, node: int, needs_prices: bool) -> bool:
    for attempt in range(_REFINEMENTS):
        if needs_prices or attempt:
            price(w, t)
        if not place_variables(w, t):
            return False
        is_feasible = restore_feasibility(w, t)
        is_accurate = refine(w, t)
        if is_accurate and (not is_feasible or store_if_optimal(w, t, nodes, node)):
            return is_feasible
    return False
