"""What SCENARIOS and NODES have in common: nodes that copy another and list what differs."""

from collections.abc import Iterable

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.problem.randomness import ExplicitNodes, ExplicitTree


def inherit(stated: Floats, source: Indices) -> Floats:
    """Fill each NaN in row k from row ``source[k]``, and so on back to row 0, which has no NaN."""
    values = stated
    while (missing := np.isnan(values)).any():
        values = np.where(missing, values[source], values)
        source = source[source]
    return values


def arrange(levels: list[ExplicitNodes], names: Iterable[str]) -> ExplicitTree:
    """Drop the nodes of probability 0 with their subtrees, and order the rest by parent."""
    arranged = []
    number = np.zeros(1, np.int64)
    for level in levels:
        parent = number[level.parent]
        kept = np.flatnonzero((parent >= 0) & (level.probability > 0))
        kept = kept[np.argsort(parent[kept], kind="stable")]
        probability, values = level.probability[kept], level.values[kept]
        arranged.append(ExplicitNodes(parent[kept], probability, values, level.name[kept]))
        number = np.full(len(parent), -1)
        number[kept] = np.arange(len(kept))
    return ExplicitTree(tuple(arranged), ["ROOT", *map(unquoted, names)])


def unquoted(name: str) -> str:
    return name.strip("'\"")
