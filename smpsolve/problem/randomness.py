"""What is random in a problem, and how it is distributed."""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, offsets
from smpsolve.base.frozen import frozen
from smpsolve.problem.distributions import LinearBlock

# Transition probabilities whose total is this close to 1 are taken to add up to 1.
_TOTAL_TOLERANCE = 1e-6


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
    names: Sequence[str]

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


@frozen
class LatticeLevel:
    """The Markov states of one period, each with its own outcomes."""

    #: One row for each Markov state of the period before, one column for each of this period's.
    #: A row's total is positive. If it is below 1, the rest ends the process.
    transition: Floats
    #: Markov state k has the outcomes ``start[k]:start[k + 1]``, and at least one.
    start: Indices
    #: Of an outcome, given its Markov state.
    probability: Floats
    #: One row an outcome, one column for each entry of this period.
    values: Floats
    names: list[str]

    @staticmethod
    def certain(values: Floats, name: str) -> "LatticeLevel":
        """A first period: one Markov state, with one outcome."""
        return LatticeLevel(np.ones((1, 1)), np.arange(2), np.ones(1), values[None], [name])

    @cached_property
    def markov_state(self) -> Indices:
        """The Markov state of each outcome."""
        return np.repeat(np.arange(len(self.names)), np.diff(self.start))


@frozen
class Cycle:
    """The arcs that lead from the last period back to an earlier one, for an infinite horizon."""

    #: The period that follows the last. It is never the user's first.
    period: int
    #: One row for each Markov state of the last period, one column for each of ``period``.
    transition: Floats
    #: One row a pair of core columns: one of ``period - 1``, and the one of the last period that
    #: takes its place.
    columns: Indices


@frozen
class Lattice:
    """A tree given implicitly, as every path of a Markov chain. Every Markov state is reachable.

    The first level has one Markov state with one outcome. Counts and names ignore the cycle.
    """

    levels: tuple[LatticeLevel, ...]
    cycle: Cycle | None = None

    @property
    def is_discounted(self) -> bool:
        """Whether the process may end before the last period."""
        totals = (level.transition.sum(axis=1).min() for level in self.levels)
        return any(total < 1 - _TOTAL_TOLERANCE for total in totals)

    def branch_counts(self) -> list[int]:
        """For each period, the pairs of an earlier Markov state and an outcome that may follow."""
        return [int(((own.transition > 0) @ np.diff(own.start)).sum()) for own in self.levels]

    def node_counts(self) -> list[int]:
        counts, paths = [], np.ones(1, object)  # Python's integers, which cannot overflow
        for level in self.levels:
            arcs = level.transition > 0
            arriving = np.full(arcs.shape[1], paths.sum(), object) if arcs.all() else paths @ arcs
            paths = arriving * np.diff(level.start).astype(object)
            counts.append(int(paths.sum()))
        return counts

    def node_name(self, stage: int, number: int) -> str:
        """A name such as ROOT/wet/dry:2, which lists the Markov states and their outcomes."""
        levels = self.levels[: stage + 1]
        # For each Markov state, the nodes of ``stage`` that descend from one node in that state.
        descendants = [np.ones(len(levels[-1].names), object)]
        for level in levels[:1:-1]:
            descendants.append((level.transition > 0) @ (descendants[-1] * np.diff(level.start)))
        path, state = ["ROOT"], 0
        for level, each in zip(levels[1:], reversed(descendants), strict=False):
            outcomes = np.diff(level.start).tolist()
            for following in np.flatnonzero(level.transition[state]).tolist():
                if number < each[following] * outcomes[following]:
                    break
                number -= each[following] * outcomes[following]
            state, (outcome, number) = following, divmod(number, each[following])
            path.append(level.names[state] + f":{outcome + 1}" * (outcomes[state] > 1))
        return "/".join(path)


Randomness = IndependentBlocks | ExplicitTree | Lattice


def reachable(levels: Sequence[LatticeLevel]) -> tuple[LatticeLevel, ...]:
    """The levels without the Markov states that no path leads to."""
    kept, before = [], np.ones(1, bool)
    for level in levels:
        is_reached = level.transition[before].sum(axis=0) > 0
        own = is_reached[level.markov_state]
        kept.append(
            LatticeLevel(
                level.transition[np.ix_(before, is_reached)],
                offsets(np.diff(level.start)[is_reached]),
                level.probability[own],
                level.values[own],
                [level.names[k] for k in np.flatnonzero(is_reached)],
            )
        )
        before = is_reached
    return tuple(kept)


def no_entries() -> Entries:
    return Entries(*np.empty((4, 0), np.int64))
