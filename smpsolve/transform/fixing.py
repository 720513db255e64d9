"""Fix the integer columns at a solution's values, which leaves a continuous program."""

from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Floats, offsets
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Transitions, Tree
from smpsolve.program.tree_solution import NodeValues, TreeSolution


def with_integers_fixed(program: Program, integer: list[Flags], solution: TreeSolution) -> Program:
    """The program with its integer columns fixed at their rounded values in ``solution``.

    Nodes keep their numbers, but each gets its own branch, because the values differ by node. The
    fixed columns' terms move to the rows' limits, so that no big M is left in the matrix.
    """
    stages, transitions = [], []
    block: NodeValues | None = None
    outgoing_state, is_fixed_state = np.zeros((1, 0)), np.zeros(0, bool)
    for t, (stage, is_fixed) in enumerate(zip(program.stages, integer, strict=True)):
        nodes = program.tree.nodes(t)
        block = solution.decide(nodes, block)
        x, state = np.where(is_fixed, block.x.round(), 0.0), outgoing_state[nodes.parent]
        activity = stage.recourse.apply(nodes.branch, x)
        activity += stage.technology.apply(nodes.branch, state)
        own = stage.regrouped(partial(np.take, indices=nodes.branch, axis=0))
        stages.append(
            _substituted(own, is_fixed, is_fixed_state, x, RandomVector.by_branch(activity))
        )
        graph_node = nodes.number * (t + 1 < len(program.stages))
        starts = offsets(np.bincount(nodes.parent))
        transitions.append(Transitions(starts, program.tree.probability(nodes), graph_node))
        outgoing_state = stage.outgoing_state(state, x)
        is_fixed_state = np.concatenate([is_fixed_state, is_fixed])[stage.state_index]
    return replace(
        program, tree=Tree(tuple(transitions), program.tree.node_counts), stages=tuple(stages)
    )


def _substituted(
    stage: StageData, is_fixed: Flags, is_fixed_state: Flags, x: Floats, activity: RandomVector
) -> StageData:
    def fixed(side: RandomVector) -> RandomVector:
        return RandomVector.by_branch(np.where(is_fixed, x, side.table()))

    return replace(
        stage,
        lower=fixed(stage.lower),
        upper=fixed(stage.upper),
        row_lower=RandomVector.combine(np.subtract, stage.row_lower, activity),
        row_upper=RandomVector.combine(np.subtract, stage.row_upper, activity),
        recourse=stage.recourse.take(np.flatnonzero(~is_fixed[stage.recourse.column])),
        technology=stage.technology.take(np.flatnonzero(~is_fixed_state[stage.technology.column])),
    )
