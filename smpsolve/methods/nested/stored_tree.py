"""A tree whose nodes keep their solutions from pass to pass, divided among the MPI ranks."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.child_subproblems import TrialStates
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes, snapshot
from smpsolve.decomposition.cuts.distributed import DistributedCuts, LocalChildren
from smpsolve.decomposition.cuts.dual_recovery import CutMultipliers, DualRecovery
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues
from smpsolve.runtime.parallel.partition import Partition, traverse_partitioned
from smpsolve.runtime.parallel.ranks import PerRank
from smpsolve.runtime.parallel.traversal import Inherited, Summary, Traversal


class StoredTree:
    """Rank 0 holds the trunk (the first stages), and every rank some of the subtrees below it."""

    def __init__(self, distributed: DistributedCuts, partition: Partition) -> None:
        self.distributed, self.cost_to_go, self.partition = (
            distributed,
            distributed.cost_to_go,
            partition,
        )
        tree = self.cost_to_go.tree
        self._trunk = [
            self.cost_to_go.stage_nodes(tree.nodes(t)) for t in range(1, partition.stage)
        ]
        self._levels: list[StageNodes] = []
        self._best_trunk: list[Floats] | None = None
        self._subtrees = distributed.host(
            lambda cost_to_go, rank, _: _LocalSubtrees(cost_to_go, partition, rank)
        )

    def forward(self, root: StageNodes) -> float:
        """Make a forward pass from the root's decision, and return the solution's expected cost."""
        self._levels = [root, *self._trunk]
        self.cost_to_go.forward_pass(self._levels)
        cost = self.cost_to_go.program.offset + sum(level.cost for level in self._levels)
        trial_states = TrialStates.of(self.cost_to_go, self._levels[-1])
        return cost + sum(
            self.distributed.each(self._subtrees, lambda local: local.forward(trial_states))
        )

    def shortfall(self, root: StageNodes, groups: Indices) -> float:
        """Solve some thetas' scenarios of a two-stage tree; return their cost above those thetas.

        The result is infinite if a scenario is infeasible. ``backward`` cuts only these thetas.
        """
        self._levels = [root]
        trial_states = TrialStates.of(self.cost_to_go, root)
        costs = self.distributed.each(
            self._subtrees, lambda local: local.forward_groups(trial_states, groups)
        )
        return float(sum(costs) - root.nodes.weight[0] * root.table.theta[0, groups].sum())

    def backward(self, threshold: float) -> int:
        """Make a backward pass, with one exchange a stage, and return how many cuts were added."""

        def add_cuts_to(t: int) -> int:
            return self.distributed.add_cuts(
                t, self._subtrees, lambda own: own.children_of(t), threshold, stays=True
            )

        stages = range(self.partition.stage - 1, len(self.cost_to_go.tree) - 1)
        return sum(map(add_cuts_to, reversed(stages))) + self.cost_to_go.backward_pass(
            self._levels, threshold
        )

    def keep_as_best(self) -> None:
        self._best_trunk = snapshot(self._levels, self._best_trunk)
        self._subtrees.everywhere(_LocalSubtrees.keep_as_best)

    def solution(
        self, root: NodeTable | None, with_decisions: bool = True
    ) -> "DistributedSolution":
        """The best decisions, with multipliers recovered from the master's solution or ray."""
        self.distributed.share_cut_duals()
        trunk = self._best_trunk if with_decisions else None
        return DistributedSolution(self._subtrees, self.partition, trunk, root)

    def saved(self) -> list[Floats] | None:
        """The best decisions at every node, one array a stage."""
        if self._best_trunk is None:
            return None
        parts = filter(None, self._subtrees.each(lambda local: local.best))
        return [*self._best_trunk, *map(np.concatenate, zip(*parts, strict=True))]

    def restore(self, x: list[Floats]) -> None:
        self._best_trunk, below = x[: self.partition.stage], x[self.partition.stage :]
        self._subtrees.everywhere(lambda local: local.restore(below))


class _LocalSubtrees:
    """One rank's subtrees: a run of consecutive nodes in each stage below the trunk."""

    def __init__(self, cost_to_go: CostToGoModel, partition: Partition, rank: int) -> None:
        self.cost_to_go, self.top = cost_to_go, partition.stage
        tree, span = cost_to_go.tree, partition.span(rank)
        self.levels: list[StageNodes] = []
        for t in range(self.top, len(tree)) if span.start < span.stop else ():
            if self.levels:
                nodes = tree.children(self.levels[-1].nodes)
            else:
                nodes = tree.children(tree.nodes(t - 1), span)
            self.levels.append(cost_to_go.stage_nodes(nodes))
        self.best: list[Floats] | None = None
        self._parents: StageNodes | None = None

    def forward(self, trial_states: TrialStates) -> float:
        self._parents = trial_states.as_stage_nodes(self.cost_to_go, self.top - 1)
        self.cost_to_go.forward_pass([self._parents, *self.levels])
        return sum(level.cost for level in self.levels)

    def forward_groups(self, trial_states: TrialStates, groups: Indices) -> float:
        """Solve the scenarios of those thetas that this rank holds, and return their cost."""
        cost_to_go = self.cost_to_go
        self._parents = trial_states.as_stage_nodes(cost_to_go, 0)
        if not self.levels:
            return 0.0
        (leaves,) = self.levels
        cost_to_go.follow(self._parents, leaves)
        is_wanted = np.zeros(len(cost_to_go.groups), bool)
        is_wanted[groups] = True
        theta = np.searchsorted(cost_to_go.groups, leaves.nodes.branch, side="right") - 1
        leaves.live[:] = live = is_wanted[theta]
        cost_to_go.refresh(leaves)
        cost = float(leaves.nodes.weight[live] @ leaves.table.cost[live])
        return cost if leaves.solved[live].all() else np.inf

    def children_of(self, t: int) -> LocalChildren | None:
        """The children of stage t."""
        if not (self.levels and self._parents):
            return None
        parents, children = [self._parents, *self.levels][t + 1 - self.top :][:2]
        return LocalChildren(parents, children, int(children.nodes.number[0]))

    def keep_as_best(self) -> None:
        self.best = snapshot(self.levels, self.best)

    def restore(self, x: list[Floats]) -> None:
        self.best = [own[level.nodes.number] for own, level in zip(x, self.levels, strict=False)]

    def held_among(self, nodes: Nodes) -> tuple[slice, slice]:
        """The consecutive ``nodes`` held on this rank, as slices of them and of its level."""
        if not self.levels:
            return slice(0, 0), slice(0, 0)
        own, first = self.levels[nodes.stage - self.top].nodes.number, nodes.number[0]
        low, high = np.clip([first, first + len(nodes)], own[0], own[-1] + 1)
        return slice(low - first, high - first), slice(low - own[0], high - own[0])


@frozen
class DistributedSolution:
    """The solution of a stored tree.

    Each rank reads its own nodes in place. Rank 0 can fetch any others, a block at a time.
    """

    subtrees: PerRank[_LocalSubtrees]
    partition: Partition
    #: None if there are no decisions, but only multipliers.
    trunk: list[Floats] | None
    root: NodeTable | None

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        multipliers = above.memo if above else None
        if nodes.stage < self.partition.stage:
            x = self.trunk[nodes.stage][nodes.number] if self.trunk else None
            return self._block(nodes, x, multipliers)
        there, _ = self.subtrees.own.held_among(nodes)
        if there.stop - there.start == len(nodes):
            return self._own_part(nodes, multipliers)[0]
        by_rank = self.subtrees.each(lambda _: self._own_part(nodes, multipliers))
        return _joined(nodes, [part for own in by_rank for part in own])

    def schedule(self, traversal: Traversal[Inherited, Summary]) -> Summary:
        is_divided = self.subtrees.count > 1 and len(traversal.program.stages) > 1
        return traverse_partitioned(traversal, self.partition) if is_divided else traversal.whole()

    def _own_part(self, nodes: Nodes, above: CutMultipliers | None) -> list[NodeValues]:
        local = self.subtrees.own
        there, here = local.held_among(nodes)
        if there.start == there.stop:
            return []
        x = local.best[nodes.stage - local.top][here] if self.trunk and local.best else None
        return [self._block(nodes.take(there), x, above)]

    def _block(self, nodes: Nodes, x: Floats | None, above: CutMultipliers | None) -> NodeValues:
        cost_to_go = self.subtrees.own.cost_to_go
        if x is None:
            x = np.zeros((len(nodes), cost_to_go.program.stages[nodes.stage].columns))
        recovery = DualRecovery(cost_to_go.program, cost_to_go.pools, self.root)
        return NodeValues(nodes, x, *recovery.block(nodes, x, above))


def _joined(nodes: Nodes, parts: list[NodeValues]) -> NodeValues:
    def tables(part: NodeValues) -> tuple[np.ndarray, ...]:
        node, cut, weight = part.memo
        return (
            part.x,
            part.y,
            part.anchor,
            node + part.nodes.number[0] - nodes.number[0],
            cut,
            weight,
        )

    x, y, anchor, *multipliers = map(np.concatenate, zip(*map(tables, parts), strict=True))
    return NodeValues(nodes, x, y, anchor, CutMultipliers(*multipliers))
