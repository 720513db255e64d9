"""List every node of a problem whose tree is implicit."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from smpsolve.base.resources import format_count, require_memory
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitNodes, ExplicitTree, Randomness
from smpsolve.program.tabulation import tabulate

_BYTES_PER_VALUE = 48
_VALUES_PER_NODE = 6


class _NodeNames(Sequence[str]):
    """The names of an implicit tree's nodes, each worked out when it is asked for."""

    def __init__(self, randomness: Randomness) -> None:
        self._randomness = randomness
        self.first = list(accumulate(randomness.node_counts(), initial=0))

    def __len__(self) -> int:
        return self.first[-1]

    def __getitem__(self, node: Any) -> Any:
        if not 0 <= node < len(self):
            raise IndexError(node)
        stage = bisect_right(self.first, node) - 1
        return self._randomness.node_name(stage, int(node) - self.first[stage])


def with_explicit_tree(problem: Problem) -> Problem:
    """The same problem, node by node. The nodes keep their numbers and names."""
    if isinstance(problem.randomness, ExplicitTree):
        return problem
    entries = np.bincount(problem.entries.period, minlength=len(problem.periods)).tolist()
    pairs = zip(problem.node_counts, entries, strict=True)
    values = sum(nodes * (own + _VALUES_PER_NODE) for nodes, own in pairs)
    scenarios = format_count(problem.scenarios)
    require_memory(values * _BYTES_PER_VALUE, f"the tree of {scenarios} scenarios")
    tabulated, names, levels = tabulate(problem), _NodeNames(problem.randomness), []
    for t, table in enumerate(tabulated.tables):
        nodes = tabulated.tree.nodes(t)
        probability, name = tabulated.tree.probability(nodes), names.first[t] + nodes.number
        levels.append(ExplicitNodes(nodes.parent, probability, table[nodes.branch], name))
    return replace(problem, randomness=ExplicitTree(tuple(levels), names))
