"""Fix the integer columns at a policy's values, which leaves a continuous program."""

from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Floats, offsets
from smpsolve.program.program import Program, Stage
from smpsolve.program.random_vector import Field
from smpsolve.program.tree import Branching, Tree
from smpsolve.program.tree_solution import Block, Policy


def with_integers_fixed(program: Program, integer: list[Flags], policy: Policy) -> Program:
    """Nodes keep their numbers, but each has a branch of its own, since each has its own values.

    The fixed columns' terms move to the rows' limits, so that no big M is left in the matrix.
    """
    stages, branchings = [], []
    block: Block | None = None
    passed, is_fixed_state = np.zeros((1, 0)), np.zeros(0, bool)
    for t, (stage, is_fixed) in enumerate(zip(program.stages, integer, strict=True)):
        nodes = program.tree.nodes(t)
        block = policy.decide(nodes, block)
        x, state = np.where(is_fixed, block.x.round(), 0.0), passed[nodes.parent]
        activity = stage.recourse.apply(nodes.branch, x)
        activity += stage.technology.apply(nodes.branch, state)
        own = stage.regrouped(partial(np.take, indices=nodes.branch, axis=0))
        stages.append(_substituted(own, is_fixed, is_fixed_state, x, Field.by_branch(activity)))
        future = nodes.number * (t + 1 < len(program.stages))
        starts = offsets(np.bincount(nodes.parent))
        branchings.append(Branching(starts, program.tree.probability(nodes), future))
        passed = stage.pass_on(state, x)
        is_fixed_state = np.concatenate([is_fixed_state, is_fixed])[stage.passed]
    return replace(
        program, tree=Tree(tuple(branchings), program.tree.node_counts), stages=tuple(stages)
    )


def _substituted(
    stage: Stage, is_fixed: Flags, is_fixed_state: Flags, x: Floats, activity: Field
) -> Stage:
    def fixed(side: Field) -> Field:
        return Field.by_branch(np.where(is_fixed, x, side.table()))

    return replace(
        stage,
        lower=fixed(stage.lower),
        upper=fixed(stage.upper),
        row_lower=Field.combine(np.subtract, stage.row_lower, activity),
        row_upper=Field.combine(np.subtract, stage.row_upper, activity),
        recourse=stage.recourse.take(np.flatnonzero(~is_fixed[stage.recourse.column])),
        technology=stage.technology.take(np.flatnonzero(~is_fixed_state[stage.technology.column])),
    )
