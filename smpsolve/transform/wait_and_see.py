"""The wait-and-see problem, in which each whole scenario is known before anything is decided."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import members
from smpsolve.base.errors import InputError
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import ExplicitNodes, ExplicitTree, IndependentBlocks, Lattice
from smpsolve.transform.explicit_tree import with_explicit_tree


def wait_and_see(problem: Problem) -> Problem:
    """A two-stage problem whose first stage is empty and whose second holds all the periods."""
    if problem.is_discounted:
        raise InputError("a discounted graph's scenarios may end early")
    if isinstance(problem.randomness, Lattice):
        problem = with_explicit_tree(problem)
    problem = replace(problem, merged_from=None, runs=(), has_empty_root=False)
    randomness, old = problem.randomness, problem.periods
    periods = Periods(["BEFORE", "KNOWN"], np.ones_like(old.of_row), np.ones_like(old.of_column))
    entries = problem.entries._replace(period=np.ones_like(problem.entries.period))
    if isinstance(randomness, IndependentBlocks):
        at_once = IndependentBlocks(
            2, tuple(replace(factor, period=1) for factor in randomness.factors)
        )
        linear = tuple(replace(factor, period=1) for factor in randomness.linear)
        return replace(
            problem, periods=periods, entries=entries, randomness=replace(at_once, linear=linear)
        )

    assert isinstance(randomness, ExplicitTree)
    values = np.empty((problem.node_counts[-1], len(entries.kind)))
    probability, node = np.ones(problem.node_counts[-1]), np.arange(problem.node_counts[-1])
    own = members(problem.entries.period, len(problem.periods))
    for level, positions in reversed(list(zip(randomness.levels, own, strict=True))):
        values[:, positions] = level.values[node]
        probability *= level.probability[node]
        node = level.parent[node]
    root = ExplicitNodes(node[:1], np.ones(1), np.empty((1, 0)), node[:1])
    scenarios = ExplicitNodes(node, probability, values, randomness.levels[-1].name)
    return replace(
        problem,
        periods=periods,
        entries=entries,
        randomness=ExplicitTree((root, scenarios), randomness.names),
    )
