"""A scenario tree, stored as a policy graph so that identical subtrees are stored once.

A *graph node* stands for all the tree nodes of a stage that have the same subtree. It has a list of
*branches*, each with a probability, a row in the next stage's tables of random data, and the graph
node that it leads to. A stagewise-independent tree has one graph node per stage, however many tree
nodes it has, and an irregular tree has one per tree node. Tree nodes exist only as the arrays that
``Tree.children`` makes on request.
"""

from dataclasses import field
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Floats, Indices, offsets, spread
from smpsolve.base.frozen import frozen


@frozen
class Transitions:
    """The branches into one stage.

    Graph node g of the previous stage has the branches ``start[g]:start[g + 1]``.
    """

    start: Indices
    #: Each branch's conditional probability, and the graph node that it leads to.
    probability: Floats
    graph_node: Indices

    @staticmethod
    def single(probability: Floats) -> "Transitions":
        """Branches that all leave one graph node and all lead to one graph node."""
        count = len(probability)
        return Transitions(np.array([0, count]), probability, np.zeros(count, np.int64))

    def __len__(self) -> int:
        return len(self.probability)

    @cached_property
    def counts(self) -> Indices:
        return np.diff(self.start)

    @cached_property
    def is_regular(self) -> bool:
        """Whether every graph node of the previous stage has the same number of branches."""
        return bool((self.counts == self.counts[0]).all())


@frozen
class Nodes:
    """Some nodes of one stage, ordered by parent."""

    stage: int
    #: Nodes are numbered within their stage from 0, in order of parent and then of branch.
    number: Indices
    branch: Indices
    #: The parent's position in the ``Nodes`` that were passed to ``Tree.children``.
    parent: Indices
    #: The product of the probabilities from the root down.
    weight: Floats

    def __len__(self) -> int:
        return len(self.branch)

    def take(self, kept: Indices | slice) -> "Nodes":
        arrays = (self.number, self.branch, self.parent)
        number, branch, parent = (array[kept] for array in arrays)
        return Nodes(self.stage, number, branch, parent, self.weight[kept])


@frozen
class Tree:
    """A scenario tree: the transitions into each stage, and each stage's number of nodes."""

    stages: tuple[Transitions, ...]
    node_counts: list[int]
    _listed: list[Nodes] = field(default_factory=list)

    @staticmethod
    def chain(weights: Floats) -> "Tree":
        """One scenario, with the given conditional weight at each stage."""
        stages = tuple(Transitions.single(np.array([weight])) for weight in weights)
        return Tree(stages, [1] * len(stages))

    def __reduce__(self) -> tuple[object, ...]:
        return Tree, (self.stages, self.node_counts)  # another rank lists only the nodes it needs

    def __len__(self) -> int:
        return len(self.stages)

    def root(self) -> Nodes:
        zero = np.zeros(1, np.int64)
        return Nodes(0, zero, zero, zero, self.stages[0].probability)

    def leaf_probability(self) -> float:
        """The total probability of all scenarios, which in some files is not 1."""
        below = np.ones(1)
        for transitions in reversed(self.stages):
            weighted = transitions.probability * below[transitions.graph_node]
            below = np.add.reduceat(weighted, transitions.start[:-1])
        return float(below[0])

    def graph_nodes(self, nodes: Nodes) -> Indices:
        return self.stages[nodes.stage].graph_node[nodes.branch]

    def probability(self, nodes: Nodes) -> Floats:
        """The probability of each node, conditional on its parent."""
        return self.stages[nodes.stage].probability[nodes.branch]

    def child_counts(self, nodes: Nodes) -> Indices:
        return self.stages[nodes.stage + 1].counts[self.graph_nodes(nodes)]

    def children(self, nodes: Nodes, span: slice | None = None) -> Nodes:
        """The children of some nodes, or a slice of that list."""
        below = self.stages[nodes.stage + 1]
        counts = self.child_counts(nodes)
        if span is None:
            parent, rank = spread(np.zeros_like(counts), counts)
        else:
            starts = offsets(counts)
            position = np.arange(span.start, min(span.stop, starts[-1]))
            parent = np.searchsorted(starts, position, side="right") - 1
            rank = position - starts[parent]
        branch = below.start[self.graph_nodes(nodes)][parent] + rank
        number = self._first_child(nodes)[parent] + rank
        weight = nodes.weight[parent] * below.probability[branch]
        return Nodes(nodes.stage + 1, number, branch, parent, weight)

    def parent_numbers(self, nodes: Nodes) -> Indices:
        """The number of each node's parent, within the stage before."""
        if self.stages[nodes.stage].is_regular:
            return nodes.number // self.stages[nodes.stage].counts[0]
        return self.nodes(nodes.stage).parent[nodes.number]

    def first_node(self, stage: int, branch: int) -> int:
        """The number of a node that the given branch leads to."""
        path = [branch]
        for t in range(stage, 0, -1):
            graph_node = np.searchsorted(self.stages[t].start, path[-1], side="right") - 1
            path.append(int((self.stages[t - 1].graph_node == graph_node).argmax()))
        node = self.root()
        for step in reversed(path[:-1]):
            rank = step - int(self.stages[node.stage + 1].start[self.graph_nodes(node)[0]])
            node = self.children(node, slice(rank, rank + 1))
        return int(node.number[0])

    def nodes(self, stage: int) -> Nodes:
        """Every node of a stage."""
        while len(self._listed) <= stage:
            self._listed.append(self.children(self._listed[-1]) if self._listed else self.root())
        return self._listed[stage]

    def _first_child(self, nodes: Nodes) -> Indices:
        below = self.stages[nodes.stage + 1]
        if below.is_regular:
            return nodes.number * below.counts[0]
        return offsets(self.child_counts(self.nodes(nodes.stage)))[nodes.number]
