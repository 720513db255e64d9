"""Merge consecutive stages between which the tree does not branch.

Nothing is learnt between such stages, so their decisions may as well be taken together. Each node
of a merged stage stands for a path of the user's nodes, which all have its number and probability.
The core is not touched: only the division into periods changes, so the check reads the same rows,
bounds and costs, and the multipliers need no conversion.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Flags, Indices, distinct, members
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks, Kind, Lattice

# Below this many, the work for each stage costs little, and a decomposition keeps its small nodes.
_LEAST_STAGES_SAVED = 32
# A Q that links stages is shared out by dense algebra, which is cubic in a stage's curved columns.
_MOST_LINKED_COLUMNS = 64


def merge_stages(problem: Problem) -> Problem:
    """The problem with each unbranched run as one stage, or itself if that would gain little.

    The first stage always stays alone, because it is the decision that is reported. Chance
    constraints and nonlinear functions are tied to their stages, so they prevent merging. A lattice
    is not merged either, because its Markov states belong to the user's stages.
    """
    if problem.chances or problem.rhs_chances or problem.core.is_nonlinear:
        return problem
    randomness = problem.randomness
    if isinstance(randomness, Lattice) or len(problem.periods) - 2 < _LEAST_STAGES_SAVED:
        return problem
    starts_run = _is_uncertain(problem)
    starts_run[:2] = True
    starts_run |= _breaks_for_linking_q(problem, starts_run)
    if np.count_nonzero(~starts_run) < _LEAST_STAGES_SAVED:
        return problem

    merged, old = np.cumsum(starts_run) - 1, problem.periods
    ends = [*np.flatnonzero(starts_run).tolist(), len(problem.periods)]
    runs = tuple(range(start, stop) for start, stop in pairwise(ends))
    names = [old.names[run.start] for run in runs]
    return replace(
        problem,
        periods=Periods(names, merged[old.of_row], merged[old.of_column]),
        entries=problem.entries._replace(period=merged[problem.entries.period]),
        randomness=_merged_tree(randomness, problem.entries.period, runs)
        if isinstance(randomness, ExplicitTree)
        else _merged_blocks(randomness, merged),
        merged_from=problem,
        runs=runs,
    )


def _is_uncertain(problem: Problem) -> Flags:
    """For each stage, whether any of its nodes is not certain to follow its parent."""
    randomness, uncertain = problem.randomness, np.zeros(len(problem.periods), bool)
    if isinstance(randomness, IndependentBlocks):
        uncertain[[block.period for block in randomness.linear]] = True
        for block in randomness.factors:
            uncertain[block.period] |= len(block.probability) > 1 or block.probability[0] != 1
        return uncertain
    assert isinstance(randomness, ExplicitTree)
    counts = problem.node_counts
    probability = np.concatenate([level.probability for level in randomness.levels])
    uncertain[np.repeat(np.arange(len(problem.periods)), counts)[probability != 1]] = True
    uncertain[1:] |= np.diff(counts) != 0
    return uncertain


def _breaks_for_linking_q(problem: Problem, starts_run: Flags) -> Flags:
    """The further stages that must start a run, if Q has an entry that links two runs."""
    stated, entries = problem.core.quadratic, problem.entries
    random = entries.kind == Kind.QUADRATIC
    pairs = np.hstack([[stated.row, stated.column], [entries.row[random], entries.column[random]]])
    of_column = problem.periods.of_column
    one, other = np.cumsum(starts_run)[of_column[pairs]]
    if (one == other).all():
        return np.zeros_like(starts_run)
    curved = np.bincount(of_column[distinct(pairs.ravel())], minlength=len(problem.periods))
    return np.diff(np.cumsum(curved) // _MOST_LINKED_COLUMNS, prepend=0) > 0


def _merged_blocks(randomness: IndependentBlocks, merged: Indices) -> IndependentBlocks:
    return IndependentBlocks(
        int(merged[-1]) + 1,
        tuple(replace(block, period=int(merged[block.period])) for block in randomness.factors),
        tuple(replace(block, period=int(merged[block.period])) for block in randomness.linear),
    )


def _merged_tree(tree: ExplicitTree, period: Indices, runs: tuple[range, ...]) -> ExplicitTree:
    entries, levels = members(period, len(tree.levels)), []
    for run in runs:
        # A level's columns follow the order of the entries, which need not be that of the periods.
        order = np.argsort(np.concatenate([entries[t] for t in run]))
        values = np.hstack([tree.levels[t].values for t in run]).take(order, axis=1)
        levels.append(replace(tree.levels[run.start], values=values))
    return ExplicitTree(tuple(levels), tree.names)
