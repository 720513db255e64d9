"""The expected-value problem, and a small tree that stands in for a large one."""

from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats, sum_by
from smpsolve.program.program import Program
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Transitions, Tree


def expected_value(program: Program) -> Program:
    """One scenario, in which every random value is replaced by its mean."""
    stages, weights = [], []
    reach: Floats = np.ones(1)
    for stage, transitions in zip(program.stages, program.tree.stages, strict=True):
        weight = np.repeat(reach, transitions.counts) * transitions.probability
        stages.append(stage.regrouped(partial(np.matmul, weight[None] / weight.sum())))
        weights.append(weight.sum() / reach.sum())
        reach = sum_by(transitions.graph_node, weight)
    return replace(program, tree=Tree.chain(np.array(weights)), stages=tuple(stages))


def representative_tree(program: Program, branching_stages: int = 3) -> Program:
    """The expected-value problem, but with two outcomes in each of the first random stages.

    The two outcomes are the branches at the quartiles of the most variable right-hand side.
    """
    mean = expected_value(program)
    stages, transitions, counts = list(mean.stages), list(mean.tree.stages), [1]
    for t in range(1, len(stages)):
        stage = program.stages[t]
        draws = RandomVector.join([stage.row_lower, stage.row_upper]).draws
        draws = draws[:, np.isfinite(draws).all(axis=0)]
        if t <= branching_stages and draws.shape[1]:
            order = np.argsort(draws[:, draws.std(axis=0).argmax()], kind="stable")
            chosen = order[[len(order) // 4, 3 * len(order) // 4]]
            stages[t] = stage.regrouped(partial(np.take, indices=chosen, axis=0))
            transitions[t] = Transitions.single(np.repeat(transitions[t].probability / 2, 2))
        counts.append(counts[-1] * len(transitions[t]))
    return Program(Tree(tuple(transitions), counts), tuple(stages), program.offset)
