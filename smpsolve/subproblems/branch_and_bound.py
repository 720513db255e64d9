"""Branch and bound on many small MIPs at once.

Each node of a stage has its own search tree, whose open leaves are called subproblems here. A round
takes each node's subproblems of least bound and its deepest, and solves them as one batch of LPs,
each from its parent's basis. The nodes are alike, so they share their pseudocosts.

The search has no cutting planes and no presolve. It abandons a node that would need them, or whose
numbers it cannot trust, and leaves that node with a valid bound.
"""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Bytes, Flags, Floats, Indices, run_starts, sum_by
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import Box, new_nodes, put_nodes, take_nodes
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.node_lps import NodeLPs
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.transform.far_limits import FAR

#: A value this near to a whole number is taken for it.
INTEGRALITY = 1e-8
# The most that rounding such a value may change a row.
_ROUNDING_IN_ROWS = 1e-7
# Bounds that agree to this many decimals are tied, and the deeper subproblem then goes first.
_TIE_DECIMALS = 7
_LEAST_GAIN = 1e-9


class IntegerColumns(NamedTuple):
    """A stage's integer columns, and the largest coefficient of each."""

    column: Indices
    largest_entry: Floats


class _Subproblems(NamedTuple):
    """One row for each subproblem."""

    node: Indices
    #: The bounds of the integer columns.
    lower: Floats
    upper: Floats
    #: The parent's value and basis.
    bound: Floats
    status: Bytes
    cut: Indices
    depth: Indices
    #: The pseudocost that this subproblem informs, and how far its branch moved the column.
    branched: Indices
    distance: Floats

    def take(self, chosen: Indices) -> "_Subproblems":
        return _Subproblems._make(array[chosen] for array in self)

    @staticmethod
    def join(*parts: "_Subproblems") -> "_Subproblems":
        return _Subproblems._make(map(np.concatenate, zip(*parts, strict=True)))


class _Pseudocosts:
    """The mean rise of the objective for each unit that a column is moved: down, then up."""

    def __init__(self, columns: int) -> None:
        self._total, self._count = np.zeros(2 * columns), np.zeros(2 * columns)

    def observe(self, branched: Indices, rate: Floats) -> None:
        self._total += sum_by(branched, rate, len(self._total))
        self._count += np.bincount(branched, minlength=len(self._count))

    def choose(self, fraction: Floats, is_fractional: Flags) -> Indices:
        """For each row, the column with the largest product of its two expected rises."""
        usual = (self._total.sum() + _LEAST_GAIN) / (self._count.sum() + 1)
        down, up = ((self._total + usual) / (self._count + 1)).reshape(2, -1)
        return np.where(is_fractional, fraction * (1 - fraction) * (down * up), -1.0).argmax(axis=1)


class BranchAndBound:
    """One search for each of ``nodes``, which receive their best solutions.

    ``cost`` and ``box`` are as for ``NodeLPs.solve``, with whole bounds on the integer columns.
    """

    def __init__(
        self,
        lps: NodeLPs,
        integer: IntegerColumns,
        nodes: NodeTable,
        cuts: CutTable,
        cost: Floats,
        box: Box,
        tolerances: Tolerances,
    ) -> None:
        self._lps, self._integer, self._tolerances = lps, integer, tolerances
        self._nodes, self._cuts, self._cost, self._box = nodes, cuts, cost, box
        self._pseudocosts = _Pseudocosts(len(integer.column))
        count = len(cost)
        #: The value of each node's incumbent, and the least bound of its closed subproblems.
        self.value, self.bound = np.full(count, np.inf), np.full(count, np.inf)
        self.is_abandoned = np.zeros(count, bool)
        #: The LPs solved for each node.
        self.effort = np.zeros(count, np.int64)
        #: Whether branching has led to a solution. Until then, the node's rounds stay small.
        self._has_dived = np.zeros(count, bool)

    def run(self, start: Floats) -> None:
        """Search. ``start`` has likely values for each node's integer columns, or NaN."""
        roots, nodes = self._roots(), self._nodes
        self._lps.solve(nodes, self._cuts, self._cost, self._box)
        self.bound[nodes.outcome == SolverStatus.UNBOUNDED] = -np.inf
        fractional = self._settle(roots, nodes)
        if not len(fractional):
            return
        roots, relaxed = roots.take(fractional), take_nodes(nodes, fractional)
        guess = start[fractional]
        guess = np.where(np.isnan(guess), relaxed.x[:, self._integer.column], guess)
        waiting = _Subproblems.join(_fixed(roots, relaxed, guess), self._branch(roots, relaxed))
        while len((waiting := self._prune(waiting)).node):
            self._lps.resources.poll()
            chosen, waiting = self._select(waiting)
            answers = self._solve(chosen)
            if len(fractional := self._settle(chosen, answers)):
                children = self._branch(chosen.take(fractional), take_nodes(answers, fractional))
                waiting = _Subproblems.join(waiting, children)

    def _roots(self) -> _Subproblems:
        count, nodes = len(self.value), self._nodes
        lower, upper = (side[:, self._integer.column] for side in self._box)
        zeros, unknown = np.zeros(count, np.int64), np.full(count, -np.inf)
        return _Subproblems(
            np.arange(count),
            lower,
            upper,
            unknown,
            nodes.status,
            nodes.cut,
            zeros,
            zeros,
            np.zeros(count),
        )

    def _prune(self, waiting: _Subproblems) -> _Subproblems:
        """Close the subproblems that cannot beat the incumbent, and the searches that grew."""
        has_kernel = self._lps.has_kernel
        most = SETTINGS.most_search_lps if has_kernel else SETTINGS.most_search_lps_in_highs
        most = min(most, SETTINGS.most_search_columns // self._lps.stage.columns)
        deepest = len(self._integer.column) + SETTINGS.spare_search_depth
        node = waiting.node
        is_useful = waiting.bound < self._cutoff(node)
        is_long = (self.effort[node] >= most) | (waiting.depth > deepest)
        self.is_abandoned[node[is_useful & is_long]] = True
        is_closed = ~is_useful | self.is_abandoned[node]
        if not is_closed.any():
            return waiting
        np.minimum.at(self.bound, node[is_closed], waiting.bound[is_closed])
        return waiting.take(np.flatnonzero(~is_closed))

    def _cutoff(self, node: Indices) -> Floats:
        value, (relative, absolute, _) = self.value[node], self._tolerances
        size = np.abs(value, where=value < np.inf, out=np.zeros(len(node)))
        return value - np.maximum(relative * size, absolute)

    def _select(self, waiting: _Subproblems) -> tuple[_Subproblems, _Subproblems]:
        """The subproblems of this round, and the rest."""
        order = np.lexsort((-waiting.depth, waiting.bound.round(_TIE_DECIMALS), waiting.node))
        node = waiting.node[order]
        rank = np.arange(len(node)) - np.searchsorted(node, node)
        least = max(SETTINGS.least_round_lps // len(run_starts(node)), 3)
        growth = SETTINGS.round_growth * self._has_dived[node]
        is_taken = rank < np.maximum(growth * self.effort[node], least)
        is_taken |= self._dives(waiting)[order]
        # Later nodes wait their turn, which also limits the memory of the open subproblems.
        is_taken &= np.cumsum(is_taken) <= self._lps.capacity
        return waiting.take(order[is_taken]), waiting.take(order[~is_taken])

    @staticmethod
    def _dives(waiting: _Subproblems) -> Flags:
        """Each node's two deepest subproblems, of least bound, which lead to its incumbents."""
        order = np.lexsort((waiting.bound, -waiting.depth, waiting.node))
        node, is_deepest = waiting.node[order], np.zeros(len(order), bool)
        is_deepest[order] = np.arange(len(node)) - np.searchsorted(node, node) < 2
        return is_deepest

    def _solve(self, chosen: _Subproblems) -> NodeTable:
        nodes, node = self._nodes, chosen.node
        answers = new_nodes(self._lps.stage, self._lps.thetas, nodes.branch[node])._replace(
            state=nodes.state[node],
            first_cut=nodes.first_cut[node],
            last_cut=nodes.last_cut[node],
            status=chosen.status,
            cut=chosen.cut,
        )
        box = self._box.at(node)
        box.floor[:, self._integer.column] = chosen.lower
        box.ceiling[:, self._integer.column] = chosen.upper
        self._lps.solve(answers, self._cuts, self._cost[node], box)
        informs = (answers.outcome == SolverStatus.SOLVED) & (chosen.distance > 0)
        rise = (answers.value - chosen.bound)[informs].clip(0.0)
        self._pseudocosts.observe(chosen.branched[informs], rise / chosen.distance[informs])
        return answers

    def _settle(self, chosen: _Subproblems, answers: NodeTable) -> Indices:
        """Close the subproblems that are integral, infeasible or doubtful. Returns the others."""
        node, x = chosen.node, answers.x[:, self._integer.column]
        self.effort += np.bincount(node, minlength=len(self.effort))
        offset = np.abs(x - x.round())
        is_whole = (offset <= INTEGRALITY).all(axis=1)
        is_solved = answers.outcome == SolverStatus.SOLVED
        is_solved &= (np.abs(answers.x) <= FAR).all(axis=1)
        is_solved &= ~is_whole | (offset @ self._integer.largest_entry <= _ROUNDING_IN_ROWS)

        is_known = is_solved | (answers.outcome == SolverStatus.INFEASIBLE)
        is_known |= (answers.outcome == SolverStatus.UNBOUNDED) & (chosen.depth == 0)
        if not is_known.all():
            self.is_abandoned[node[~is_known]] = True
            np.minimum.at(self.bound, node[~is_known], chosen.bound[~is_known])
        if len(whole := np.flatnonzero(is_solved & is_whole)):
            self._improve(node[whole], take_nodes(answers, whole))
            self._has_dived[node[whole][chosen.distance[whole] > 0]] = True
        return np.flatnonzero(is_solved & ~is_whole)

    def _improve(self, node: Indices, found: NodeTable) -> None:
        """Take each node's best new solution, if it beats the incumbent."""
        np.minimum.at(self.bound, node, found.value)
        order = np.lexsort((found.value, node))
        best = order[run_starts(node[order])]
        best = best[found.value[best] < self.value[node[best]]]
        node, nodes = node[best], self._nodes
        self.value[node] = found.value[best]
        # The root's basis stays, since the node's next solve begins with the relaxation.
        found = take_nodes(found, best)._replace(status=nodes.status[node], cut=nodes.cut[node])
        put_nodes(nodes, node, found)

    def _branch(self, parents: _Subproblems, answers: NodeTable) -> _Subproblems:
        """Two children for each parent, side by side so that they can share a factorisation."""
        x = answers.x[:, self._integer.column]
        below = np.floor(x)
        column = self._pseudocosts.choose(x - below, np.abs(x - x.round()) > INTEGRALITY)
        each = np.arange(len(x))
        children = _below(parents, answers).take(each.repeat(2))
        down, up, value, floor = 2 * each, 2 * each + 1, x[each, column], below[each, column]
        children.upper[down, column], children.lower[up, column] = floor, floor + 1
        children.branched[down], children.branched[up] = column, x.shape[1] + column
        children.distance[down], children.distance[up] = value - floor, floor + 1 - value
        # A value that is just outside its bounds leaves one child empty.
        is_empty = (children.lower > children.upper).any(axis=1)
        return children.take(np.flatnonzero(~is_empty)) if is_empty.any() else children


def _below(parents: _Subproblems, answers: NodeTable) -> _Subproblems:
    """Subproblems one level deeper, with their parents' values and bases."""
    return parents._replace(
        bound=np.maximum(answers.value, parents.bound),
        status=answers.status,
        cut=answers.cut,
        depth=parents.depth + 1,
    )


def _fixed(roots: _Subproblems, relaxed: NodeTable, guess: Floats) -> _Subproblems:
    """Subproblems with every integer column fixed near a guess, to give a first incumbent."""
    point = np.clip(guess.round(), roots.lower, roots.upper)
    return _below(roots, relaxed)._replace(lower=point, upper=point)
