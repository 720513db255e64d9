"""Turn a problem's randomness into a ``Tree`` and a table of random values for each stage."""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices, members, offsets, run_starts
from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen
from smpsolve.base.resources import format_count, require_memory
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import (
    ExplicitNodes,
    ExplicitTree,
    IndependentBlocks,
    Lattice,
    LatticeLevel,
    RandomBlock,
)
from smpsolve.program.tree import Transitions, Tree

# A table is copied a few times on its way through the transforms.
_BYTES_PER_VALUE = 48
# Conditional probabilities come from a division, so equal ones differ by rounding.
_SAME_PROBABILITY = 1e-13


@frozen
class Tabulated:
    """A scenario tree, with the values of the random entries on each of its branches."""

    tree: Tree
    #: For each stage, its random entries and their values, one row a branch.
    entries: list[Indices]
    tables: list[Floats]


def tabulate(problem: Problem) -> Tabulated:
    if not problem.is_finite:
        raise InputError(
            "continuous distributions can only be sampled: use --method saa, or convert --samples"
        )
    entries = members(problem.entries.period, len(problem.periods))
    if isinstance(problem.randomness, ExplicitTree):
        stages = _merge_equal_subtrees(problem.randomness)
    elif isinstance(problem.randomness, Lattice):
        stages = _branches_of_lattice(problem.randomness)
    else:
        stages = _product_of_blocks(problem, problem.randomness, entries)
    tree = Tree(tuple(transitions for transitions, _ in stages), problem.node_counts)
    return Tabulated(tree, entries, [table for _, table in stages])


def by_outcome(problem: Problem) -> Problem:
    """A lattice without its arcs: in its program, a stage's branch i is the level's outcome i.

    This gives each stage's data once, where ``tabulate`` repeats them for every arc. The
    probabilities are placeholders, so only facts that hold for every path carry over.
    """
    lattice = problem.randomness
    assert isinstance(lattice, Lattice)
    levels = []
    for level in lattice.levels:
        probability = level.probability / level.probability.sum()
        start = np.array([0, len(probability)])
        levels.append(LatticeLevel(np.ones((1, 1)), start, probability, level.values, ["ANY"]))
    return replace(problem, randomness=Lattice(tuple(levels)))


def _branches_of_lattice(lattice: Lattice) -> list[tuple[Transitions, Floats]]:
    """Each stage's transitions and values. A graph node is a Markov state."""
    if lattice.cycle:
        raise InputError("a cyclic graph has an infinite horizon, and so no scenario tree")
    pairs = zip(lattice.branch_counts(), lattice.levels, strict=True)
    values = sum(count * (level.values.shape[1] + 2) for count, level in pairs)
    require_memory(values * _BYTES_PER_VALUE, "the list of the lattice's arcs")
    stages = []
    for level in lattice.levels:
        before, outcome = (level.transition > 0)[:, level.markov_state].nonzero()
        state = level.markov_state[outcome]
        probability = level.transition[before, state] * level.probability[outcome]
        # No stage follows the last, so its nodes all have the same subtree.
        graph_node = np.zeros_like(state) if level is lattice.levels[-1] else state
        start = offsets(np.bincount(before))
        stages.append((Transitions(start, probability, graph_node), level.values[outcome]))
    return stages


def _product_of_blocks(
    problem: Problem, distribution: IndependentBlocks, entries: list[Indices]
) -> list[tuple[Transitions, Floats]]:
    """Each stage's transitions and values, from every combination of the blocks' outcomes.

    A graph node is one joint outcome of the pending blocks: those that have been revealed and still
    have entries in a later stage.
    """
    period = problem.entries.period
    revealed: list[list[RandomBlock]] = [[] for _ in entries]
    for block in distribution.factors:
        revealed[block.period].append(block)
    by_period = {block: _by_period(period[block.entries]) for block in distribution.factors}
    last_effect = {block: max(own, default=0) for block, own in by_period.items()}

    pending: list[list[RandomBlock]] = [[]]
    for t, new in enumerate(revealed):
        pending.append([block for block in pending[t] + new if last_effect[block] > t])
    sizes = [_outcomes(pending[t] + new) for t, new in enumerate(revealed)]
    values = sum(size * (len(own) + 2) for size, own in zip(sizes, entries, strict=True))
    scenarios = format_count(problem.scenarios)
    require_memory(values * _BYTES_PER_VALUE, f"the tree of {scenarios} scenarios")

    stages = []
    for t, (size, new) in enumerate(zip(sizes, revealed, strict=True)):
        table = np.empty((size, len(entries[t])))
        probability, graph_node = np.ones(size), np.zeros(size, np.int64)
        stride = size
        for block in pending[t] + new:
            count = len(block.probability)
            stride //= count
            outcome = np.tile(np.repeat(np.arange(count), stride), size // (stride * count))
            own = by_period[block].get(t, NO_INDICES)
            table[:, np.searchsorted(entries[t], block.entries[own])] = block.values[:, own][
                outcome
            ]
            if block.period == t:
                probability *= block.probability[outcome]
            if last_effect[block] > t:
                graph_node = graph_node * count + outcome
        start = np.arange(0, size + 1, _outcomes(new))
        stages.append((Transitions(start, probability, graph_node), table))
    return stages


def _by_period(period: Indices) -> dict[int, Indices]:
    """The positions of each period that occurs."""
    if len(period) == 1:
        return {int(period[0]): np.zeros(1, np.int64)}
    order = np.argsort(period, kind="stable")
    starts = run_starts(period[order])
    return dict(zip(period[order[starts]].tolist(), np.split(order, starts)[1:], strict=True))


def _outcomes(factors: list[RandomBlock]) -> int:
    return math.prod(len(block.probability) for block in factors)


def _merge_equal_subtrees(listed: ExplicitTree) -> list[tuple[Transitions, Floats]]:
    """Each stage's transitions and values, from a tree that is given node by node.

    Going back from the last stage, a stage gets a single graph node as long as all its nodes have
    the same subtree. In earlier stages, every tree node is a graph node of its own.
    """
    stages = []
    shared = True
    for level in reversed(listed.levels):
        counts = np.bincount(level.parent)
        graph_node = np.zeros_like(level.parent) if shared else np.arange(len(level.parent))
        shared = shared and _children_are_identical(level, counts)
        if shared:
            first = slice(counts[0])
            stages.append((Transitions.single(level.probability[first]), level.values[first]))
        else:
            stages.append(
                (Transitions(offsets(counts), level.probability, graph_node), level.values)
            )
    return stages[::-1]


def _children_are_identical(level: ExplicitNodes, counts: Indices) -> bool:
    if (counts != counts[0]).any():
        return False
    probability = level.probability.reshape(len(counts), -1)
    values = level.values.reshape(len(counts), level.values.size // len(counts))
    return bool((values == values[0]).all()) and np.allclose(
        probability, probability[0], rtol=_SAME_PROBABILITY, atol=0.0
    )
