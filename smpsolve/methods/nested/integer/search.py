"""Branch and bound on the master, best bound first, with lazy cuts at integer points.

A round solves a batch of nodes on all cores, each from its parent's basis. It then separates at
most one integer point, since a pass over the scenarios costs far more than a node.
"""

import math

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.nested.integer.open_nodes import Leaves, OpenNodes, Pseudocosts
from smpsolve.methods.nested.integer.separation import Separator
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.subproblems.batch import take_nodes
from smpsolve.subproblems.branch_and_bound import INTEGRALITY
from smpsolve.transform.far_limits import FAR

# The most that rounding the integer columns may change a row.
_ROUNDING_IN_ROWS = 1e-7
_LEAST_REDUCED_COST = 1e-7


class DoubtfulNode(Exception):
    """The tree can neither close a node nor branch on it with numbers that it trusts."""


class TreeSearch:
    """The tree. Even if a round is stopped, its open nodes cover all that is left."""

    def __init__(self, separator: Separator) -> None:
        self._separator, self._master = separator, separator.master
        lower, upper = (side[None, self._master.integer] for side in self._master.box)
        self.open = OpenNodes(self._cold(lower, upper, np.full(1, -np.inf)))
        self._pseudocosts = Pseudocosts(lower.shape[1])
        self.nodes = 0

    @property
    def bound(self) -> float:
        return min(self.open.least_bound(), self.open.closed_bound)

    def advance(self) -> None:
        """Do one round."""
        separator, master = self._separator, self._master
        rows = self._select()
        leaves, answers = self._solve(self.open.at(rows))
        x = answers.x[:, master.integer].clip(leaves.lower, leaves.upper)
        is_fractional = np.abs(x - x.round()) > INTEGRALITY
        splits = is_fractional.any(axis=1) & (leaves.bound < separator.cutoff)
        parents = self._fixed_by_reduced_costs(leaves.take(splits), answers, np.flatnonzero(splits))
        children = self._pseudocosts.branch(parents, x[splits], is_fractional[splits])
        self.open.replace(rows, leaves.take(~splits), children)

        whole = np.flatnonzero(~is_fractional.any(axis=1) & (leaves.bound < separator.cutoff))
        if len(whole):
            best = whole[leaves.bound[whole].argmin()]
            self._separate(answers.x[best], float(leaves.bound[best]))
        self.open.prune(separator.cutoff)

    def saved(self) -> Saved:
        leaves = self.open.at(self.open.rows)
        return {
            "lower": leaves.lower,
            "upper": leaves.upper,
            "bound": leaves.bound,
            "closed": np.array([min(self.open.closed_bound, self._separator.value)]),
        }

    def restore(self, saved: Saved) -> None:
        """Take up a saved tree, unless it closed nodes that the present gap would leave open."""
        if saved["closed"][0] >= self._separator.cutoff:
            leaves = self._cold(saved["lower"], saved["upper"], saved["bound"])
            self.open.replace(self.open.rows, leaves)
            self.open.closed_bound = float(saved["closed"][0])

    @property
    def is_diving(self) -> bool:
        """Whether the master is so hard that passes over the scenarios are cheap beside it."""
        return self.nodes > SETTINGS.nodes_before_diving * self._separator.passes

    def _select(self) -> Indices:
        """The nodes of the next round: most for their bounds, and some for their depth."""
        size = int(SETTINGS.round_growth * self.nodes)
        size = min(max(size, SETTINGS.least_round), SETTINGS.most_round)
        if self.open.bytes > SETTINGS.most_open_bytes:
            return self.open.select(1, size, math.inf)
        deepest = math.ceil(SETTINGS.diving_share * size) if self.is_diving else 0
        target, least = min(self._separator.promised, self._separator.value), self._separator.bound
        ceiling = target - (1 - SETTINGS.diving_reach) * (target - least)
        return self.open.select(size - deepest, deepest, ceiling if ceiling > least else target)

    def _solve(self, leaves: Leaves) -> tuple[Leaves, NodeTable]:
        """Solve the nodes' LPs, and return the nodes with their own bounds and bases."""
        master = self._master
        answers = master.new_nodes(len(leaves.bound))._replace(status=leaves.status, cut=leaves.cut)
        master.solve(answers, leaves.lower, leaves.upper)
        self.nodes += len(leaves.bound)
        is_solved = (answers.outcome == SolverStatus.SOLVED) & (np.abs(answers.x) <= FAR).all(1)
        is_deep = leaves.depth > len(master.integer) + SETTINGS.spare_depth
        if ((~is_solved | is_deep) & (answers.outcome != SolverStatus.INFEASIBLE)).any():
            raise DoubtfulNode
        value = np.where(is_solved, answers.value if master.is_bounding else -np.inf, np.inf)
        self._pseudocosts.observe(leaves, value)
        bound = np.maximum(value, leaves.bound)
        return leaves._replace(bound=bound, distance=np.zeros(len(bound))), answers

    def _separate(self, solution: Floats, bound: float) -> None:
        """Cut at a node's integer solution, if it is the best or may be a better incumbent."""
        separator, master = self._separator, self._master
        rival = self.open.least_bound()
        slack = SETTINGS.gap_share * separator.context.allowed_gap(rival)
        may_improve = separator.value == math.inf or self.is_diving
        if bound > rival + slack and not (may_improve and bound < separator.promised):
            return
        x = master.rounded(solution)
        change = master.stage.recourse.apply(np.zeros(1, np.int64), (x - solution)[None])
        if np.abs(change).max(initial=0.0) > _ROUNDING_IN_ROWS:
            raise DoubtfulNode
        if not separator.separate(x, rival + slack) and bound < separator.cutoff:
            raise DoubtfulNode

    def _fixed_by_reduced_costs(
        self, leaves: Leaves, answers: NodeTable, solved: Indices
    ) -> Leaves:
        """Exclude the values at which a column alone would lift the bound to the incumbent."""
        master, value = self._master, self._separator.value
        if value == math.inf or not (len(solved) and master.is_bounding):
            return leaves
        own = take_nodes(answers, solved)
        reduced, x = master.reduced_costs(own), own.x[:, master.integer]
        steps = (value - own.value)[:, None] / np.maximum(np.abs(reduced), _LEAST_REDUCED_COST)
        steps = np.floor(steps + INTEGRALITY)
        is_low = (reduced > _LEAST_REDUCED_COST) & (x <= leaves.lower + INTEGRALITY) & (steps < FAR)
        is_high = (
            (reduced < -_LEAST_REDUCED_COST) & (x >= leaves.upper - INTEGRALITY) & (steps < FAR)
        )
        return leaves._replace(
            lower=np.where(is_high, np.maximum(leaves.lower, leaves.upper - steps), leaves.lower),
            upper=np.where(is_low, np.minimum(leaves.upper, leaves.lower + steps), leaves.upper),
        )

    def _cold(self, lower: Floats, upper: Floats, bound: Floats) -> Leaves:
        """Nodes without a basis."""
        count = len(bound)
        blank, zeros = self._master.new_nodes(count), np.zeros(count, np.int64)
        return Leaves(
            lower, upper, bound, blank.status, blank.cut, zeros, zeros.copy(), np.zeros(count)
        )
