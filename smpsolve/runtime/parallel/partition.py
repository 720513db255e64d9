"""Assign subtrees to ranks, and traverse a solution that is stored that way."""

from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.program.program import Program
from smpsolve.runtime.parallel.traversal import Frame, Inherited, Summary, Traversal, block_size

# A partition is accepted once its busiest rank has at most this many times an equal share.
_EVEN_ENOUGH = 1.1


@frozen
class Partition:
    """Rank r keeps the nodes ``edges[r]:edges[r + 1]`` of a stage, and all below them.

    The stages before it are the *trunk*, which rank 0 keeps.
    """

    stage: int
    edges: Indices

    def span(self, rank: int) -> slice:
        return slice(*self.edges[rank : rank + 2].tolist())


def partition_subtrees(program: Program, ranks: int) -> Partition:
    """Split the tree at the root's children, or lower down if they are too few or too unequal."""
    tree = program.tree
    if ranks == 1 or len(tree) == 1:
        return Partition(1, np.array([0] + [sum(tree.node_counts[1:2])] * ranks))
    sizes = _subtree_sizes(program)
    total = sizes[0][0]
    best, least = None, np.inf
    for t in range(1, len(tree)):
        size = sizes[t][tree.graph_nodes(tree.nodes(t))]
        reached, trunk = np.concatenate([[0.0], np.cumsum(size)]), total - size.sum()
        if trunk >= least or least <= _EVEN_ENOUGH * total / ranks:
            break
        edges = np.searchsorted(reached[:-1] + size / 2, np.linspace(0, reached[-1], ranks + 1))
        if (longest := trunk + np.diff(reached[edges]).max()) < least:
            best, least = Partition(t, edges), longest
    assert best is not None
    return best


def _subtree_sizes(program: Program) -> list[Floats]:
    """For each stage and policy-graph node, the number of rows and columns in its subtree."""
    sizes, below = [], np.zeros(1)
    for stage, transitions in zip(program.stages[::-1], program.tree.stages[::-1], strict=True):
        sizes.append(1.0 + stage.rows + stage.columns + below)
        below = np.add.reduceat(sizes[-1][transitions.graph_node], transitions.start[:-1])
    return sizes[::-1]


def traverse_partitioned(traversal: Traversal[Inherited, Summary], partition: Partition) -> Summary:
    """Each rank reads the trunk and its own subtrees. Only their summaries are sent to rank 0."""
    per_rank = traversal.on_every_rank()

    def visit(own: Traversal[Inherited, Summary]) -> list[Summary]:
        span, parents = partition.span(per_rank.rank), _trunk(own, partition)[-1]
        blocks = -(-(span.stop - span.start) // block_size(own.program.stages[partition.stage]))
        edges = np.linspace(span.start, span.stop, blocks + 1).round().astype(int).tolist()
        return own.workers.map(lambda ends: own.branch(parents, slice(*ends)), [*pairwise(edges)])

    below = [
        summary for part in per_rank.each(visit, lambda: traversal.on_block(0)) for summary in part
    ]
    for frame in reversed(_trunk(traversal, partition)):
        below = [traversal.visitor.leave(frame.context, below)]
    return below[0]


def _trunk(
    traversal: Traversal[Inherited, Summary], partition: Partition
) -> list[Frame[Inherited, Summary]]:
    frames: list[Frame[Inherited, Summary]] = []
    for t in range(partition.stage):
        frames.append(
            traversal.enter(frames[-1] if frames else None, traversal.program.tree.nodes(t))
        )
    return frames
