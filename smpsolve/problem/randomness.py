"""What is random in a problem, and how it is distributed."""

import math
from enum import IntEnum
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.problem.distributions import LinearBlock


class Kind(IntEnum):
    """The part of the core that a random entry replaces."""

    RHS = 0
    RANGE = 1
    COST = 2
    LOWER = 3
    UPPER = 4
    COEFFICIENT = 5
    QUADRATIC = 6
    CONSTANT = 7
    #: An entry of ``Core.data``, which user functions receive. Its index is stored as the column.
    DATUM = 8


class Entries(NamedTuple):
    """The positions of the random entries.

    An index that does not apply to a kind is -1. For an entry of Q, ``row`` is a column too.
    """

    kind: Indices
    row: Indices
    column: Indices
    period: Indices


@frozen
class RandomBlock:
    """Entries that vary together, and independently of all others."""

    #: The period in which the outcome becomes known; no entry belongs to an earlier one.
    period: int
    entries: Indices
    probability: Floats
    #: One row an outcome, one column an entry.
    values: Floats


@frozen
class IndependentBlocks:
    """A tree given implicitly, as every combination of the outcomes of independent blocks."""

    periods: int
    #: The blocks with finitely many outcomes.
    factors: tuple[RandomBlock, ...] = ()
    #: The blocks with a continuous distribution. Branch and node counts leave them out.
    linear: tuple[LinearBlock, ...] = ()

    def branch_counts(self) -> list[int]:
        """For each period, the number of children of a node in the period before."""
        sizes: list[list[int]] = [[] for _ in range(self.periods)]
        for block in self.factors:
            sizes[block.period].append(len(block.probability))
        return [math.prod(outcomes) for outcomes in sizes]

    def node_counts(self) -> list[int]:
        return list(accumulate(self.branch_counts(), mul))

    def node_name(self, stage: int, number: int) -> str:
        """A name such as ROOT/2/1, which lists the branch into each stage, counted from 1."""
        ranks = []
        for count in self.branch_counts()[stage:0:-1]:
            number, rank = divmod(number, count)
            ranks.append(str(rank + 1))
        return "/".join(["ROOT", *reversed(ranks)])


@frozen
class ExplicitNodes:
    """The nodes of one period, ordered by parent."""

    parent: Indices
    #: Conditional on the parent.
    probability: Floats
    #: One row a node, one column for each entry of this period.
    values: Floats
    #: What the file calls each node, as positions in ``ExplicitTree.names``.
    name: Indices


@frozen
class ExplicitTree:
    """A tree given node by node."""

    levels: tuple[ExplicitNodes, ...]
    names: list[str]

    def node_counts(self) -> list[int]:
        return [len(level.parent) for level in self.levels]

    def weights(self, stage: int) -> Floats:
        """For each node of a stage, the product of the probabilities from the root down."""
        weight = np.ones(1)
        for level in self.levels[: stage + 1]:
            weight = weight[level.parent] * level.probability
        return weight

    def node_name(self, stage: int, number: int) -> str:
        return self.names[self.levels[stage].name[number]]


def no_entries() -> Entries:
    return Entries(*np.empty((4, 0), np.int64))
