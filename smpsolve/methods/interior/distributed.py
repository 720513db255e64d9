"""Sweep over a tree whose subtrees are divided among the MPI ranks. Rank 0 also keeps the trunk.

The subtrees meet the trunk as any stage meets the one before it: states and their steps go down,
and sums of Schur complements and right-hand sides come up. A sweep takes one exchange.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.base.resources import format_count, require_memory
from smpsolve.interface.context import WorkerContext
from smpsolve.kernels.interior import records as r
from smpsolve.kernels.interior import sweeps
from smpsolve.methods.interior.layout import bytes_needed
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.methods.interior.sweeper import UPWARD, Kernel, Sweeper, combined
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes, Tree
from smpsolve.program.tree_solution import NodeValues, StoredSolution
from smpsolve.runtime.parallel.partition import Partition, partition_subtrees, traverse_partitioned
from smpsolve.runtime.parallel.ranks import PerRank
from smpsolve.runtime.parallel.traversal import Inherited, Summary, Traversal


class DistributedSweeper:
    """Does what a ``Sweeper`` of the whole tree would do, with each rank's share on that rank."""

    def __init__(
        self,
        program: Program,
        forms: Sequence[StandardForm],
        patterns: Sequence[r.Pattern],
        parameters: r.SweepParameters,
        context: WorkerContext,
    ) -> None:
        self._context, tree = context, program.tree
        self._subtrees = subtrees = context.workers.ranks.host(
            _LocalSubtrees(context), lambda workers: _LocalSubtrees(WorkerContext(workers))
        )
        self._partition = partition = partition_subtrees(program, subtrees.count)
        top = partition.stage
        trunk = [tree.nodes(t) for t in range(top)]
        self._trunk = _sweeper_of(trunk, tree, forms[:top], patterns[:top], parameters, context)
        below = forms[top:], patterns[top:], parameters
        subtrees.each(
            lambda own: own.store(tree, top, partition.span(subtrees.rank), *below), context.poll
        )
        self._totals_below: list[Floats] = []

    def run(self, kernel: Kernel) -> None:
        boundary = self._trunk.ranges[-1][0].blocks
        if kernel in UPWARD:
            boundary.from_children[:] = 0.0
            for reply in self._run_below(kernel, None):  # in order of rank, so the sum repeats
                boundary.from_children[reply.parents, : reply.sums.shape[1]] += reply.sums
            self._trunk.run(kernel)
        else:
            self._trunk.run(kernel)
            self._run_below(kernel, boundary.to_children[: self._trunk.tree.node_counts[-1]])

    def totals(self) -> Floats:
        return combined(np.array([self._trunk.totals(), *self._totals_below])[:, :, None])

    def first_stage(self, columns: int) -> Floats:
        return self._trunk.first_stage(columns)

    def solution(self, columns: Sequence[int], scale: float, noise: float) -> "DistributedSolution":
        subtrees, top = self._subtrees, self._partition.stage

        def copy(_: object) -> _LocalSolution:
            return subtrees.own.solution(columns[top:], scale, noise)

        parts = self._context.workers.ranks.host(copy(None), copy)
        trunk = self._trunk.solution(columns[:top], scale, noise)
        return DistributedSolution(trunk, parts, self._partition)

    def _run_below(self, kernel: Kernel, states: Floats | None) -> "list[_Reply]":
        parameters = self._trunk.parameters
        by_rank = self._subtrees.each(
            lambda own: own.run(kernel, parameters, states), self._context.poll
        )
        replies = [reply for reply in by_rank if reply]
        self._totals_below = [reply.totals for reply in replies]
        return replies


@frozen
class _Reply:
    """What a sweep over one rank's subtrees gives the trunk."""

    totals: Floats
    #: The trunk's nodes that the subtrees hang from, and a row of sums for each.
    parents: slice
    sums: Floats


class _LocalSubtrees:
    """One rank's subtrees: consecutive nodes in each stage below the trunk, or none at all."""

    def __init__(self, context: WorkerContext) -> None:
        self._context = context
        self._sweeper: Sweeper | None = None
        self._parents = slice(0, 0)
        self._first_nodes: list[int] = []

    def store(
        self,
        tree: Tree,
        top: int,
        span: slice,
        forms: Sequence[StandardForm],
        patterns: Sequence[r.Pattern],
        parameters: r.SweepParameters,
    ) -> None:
        """Lay out the subtrees of the nodes ``span`` of stage ``top``."""
        if span.start == span.stop:
            return
        roots = tree.children(tree.nodes(top - 1), span)
        self._parents = slice(int(roots.parent[0]), int(roots.parent[-1]) + 1)
        levels = [replace(roots, parent=roots.parent - self._parents.start)]
        for _ in range(top + 1, len(tree)):
            levels.append(tree.children(levels[-1]))
        self._first_nodes = [int(nodes.number[0]) for nodes in levels]
        self._sweeper = _sweeper_of(levels, tree, forms, patterns, parameters, self._context)

    def run(
        self, kernel: Kernel, parameters: r.SweepParameters, states: Floats | None
    ) -> _Reply | None:
        """One sweep. ``states`` are the trunk's outgoing ones, if they may have changed."""
        if (sweeper := self._sweeper) is None:
            return None
        for own, given in zip(sweeper.parameters, parameters, strict=True):
            own[:] = given
        if states is not None:
            sweeper.ranges[0][0].blocks.from_parent[:] = states[self._parents]
        with np.errstate(all="ignore"):  # a breakdown reaches the main loop as NaN
            sweeper.run(kernel)
            return _Reply(sweeper.totals(), self._parents, _sums_by_parent(sweeper, kernel))

    def solution(self, columns: Sequence[int], scale: float, noise: float) -> "_LocalSolution":
        if self._sweeper is None:
            return _LocalSolution(StoredSolution([], []), [])
        with np.errstate(all="ignore"):
            return _LocalSolution(self._sweeper.solution(columns, scale, noise), self._first_nodes)


def _sweeper_of(
    levels: Sequence[Nodes],
    tree: Tree,
    forms: Sequence[StandardForm],
    patterns: Sequence[r.Pattern],
    parameters: r.SweepParameters,
    context: WorkerContext,
) -> Sweeper:
    """A sweeper of some nodes of consecutive stages, which it sees as a tree of their own."""
    part = Tree(
        tuple(tree.stages[nodes.stage] for nodes in levels),
        [len(nodes) for nodes in levels],
        [replace(nodes, stage=t) for t, nodes in enumerate(levels)],
    )
    purpose = f"the interior-point method on a rank's {format_count(sum(part.node_counts))} nodes"
    require_memory(bytes_needed(part, forms, patterns), purpose)
    return Sweeper(part, forms, patterns, parameters, context)


def _sums_by_parent(sweeper: Sweeper, kernel: Kernel) -> Floats:
    """What a sweep has left for the parents of its first stage, added over the block ranges."""
    runs = sweeper.ranges[0]
    blocks = runs[0].blocks
    width = blocks.to_parent.shape[1] if kernel in UPWARD else 0
    if kernel is sweeps.correct_upward:  # one right-hand side, and no Schur complement
        width = runs[0].pattern.states
    sums = np.zeros((len(blocks.from_parent), width))
    for run in runs:
        first, last = blocks.parent[run.first, 0], blocks.parent[run.last - 1, -1] + 1
        sums[first:last] += blocks.to_parent[run.row_offset :][first:last, :width]
    return sums


@frozen
class _LocalSolution:
    """A solution on one rank's subtrees, and the number of its first node in each stage."""

    values: StoredSolution
    first_nodes: list[int]

    def among(self, level: int, first: int, last: int) -> list[tuple[Floats, Floats]]:
        """The x and y of the nodes ``first:last`` that are here, ``level`` stages down, if any."""
        if not self.first_nodes:
            return []
        offset = self.first_nodes[level]
        here = slice(max(first - offset, 0), max(last - offset, 0))
        x, y = self.values.x[level][here], self.values.y[level][here]
        return [(x, y)] if len(x) else []


@frozen
class DistributedSolution:
    """Each rank reads its own nodes in place. Rank 0 can fetch any others, a block at a time."""

    trunk: StoredSolution
    parts: PerRank[_LocalSolution]
    partition: Partition

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        if nodes.stage < self.partition.stage:
            return self.trunk.decide(nodes, above)
        wanted = nodes.stage - self.partition.stage, nodes.number[0], nodes.number[-1] + 1
        found = self.parts.own.among(*wanted)
        if sum(len(x) for x, _ in found) < len(nodes):
            by_rank = self.parts.each(lambda own: own.among(*wanted))
            found = [part for own in by_rank for part in own]
        x, y = map(np.concatenate, zip(*found, strict=True))
        return NodeValues(nodes, x, y, x)

    def schedule(self, traversal: Traversal[Inherited, Summary]) -> Summary:
        return traverse_partitioned(traversal, self.partition)
