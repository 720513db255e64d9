"""State augmentation: copy earlier columns forward, so that a stage depends only on its parent.

Afterwards the incoming state appears only in the linear part of a stage's rows.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Indices, distinct
from smpsolve.base.frozen import frozen
from smpsolve.program.nonlinear import ELSEWHERE, NonlinearFunction
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.transform.augment import add_columns, add_equations
from smpsolve.transform.convexity import ConvexStage, as_stated, share_curvature
from smpsolve.transform.reformulation import Reformulation


def augment_state(program: Program) -> Reformulation:
    """Give each stage a copy of the state that it passes on or has a nonlinear term in."""
    shares = (
        list(map(as_stated, program.stages)) if program.is_indefinite else share_curvature(program)
    )
    copied = [_to_copy(*pair) for pair in zip(program.stages, shares, strict=True)]
    if not any(map(len, copied)):
        return Reformulation(program)
    augmented = program.with_stages(map(_with_copies, program.stages, shares, copied))
    feedback = [share.feedback for share in shares]
    return Reformulation(
        augmented, lambda solution: _WithoutCopies(solution, program, copied, feedback)
    )


def _to_copy(stage: StageData, share: ConvexStage) -> Indices:
    curved = share.hessian.row[share.hessian.row >= stage.columns] - stage.columns
    arguments = (function.state[function.state != ELSEWHERE] for function in stage.functions)
    return distinct(
        np.concatenate([stage.state_index[stage.state_index < stage.states], curved, *arguments])
    )


def _with_copies(stage: StageData, share: ConvexStage, copied: Indices) -> StageData:
    count, each = len(copied), np.arange(len(copied))
    wider = add_columns(stage, count, 0.0, *_domains(stage, copied))
    columns = np.concatenate([np.arange(stage.columns), stage.columns + copied])
    copy = stage.states + stage.columns + np.searchsorted(copied, stage.state_index)
    return replace(
        add_equations(
            wider,
            RandomMatrix.units((count, wider.columns), each, stage.columns + each, 1.0),
            RandomMatrix.units((count, stage.states), each, copied, -1.0),
        ),
        hessian=share.hessian.submatrix(columns, columns),
        coupling=RandomMatrix.zero(wider.columns, stage.states),
        state_index=np.where(stage.state_index < stage.states, copy, stage.state_index),
        functions=tuple(
            _on_copies(function, stage.columns, copied) for function in stage.functions
        ),
    )


def _domains(stage: StageData, copied: Indices) -> tuple[RandomVector, RandomVector]:
    """The bounds of the copies: none, unless a copy is an argument of a nonlinear function."""
    lower, upper = np.full(stage.states, -np.inf), np.full(stage.states, np.inf)
    for function in stage.functions:
        own = function.state != ELSEWHERE
        lower[function.state[own]], upper[function.state[own]] = (
            function.low[own],
            function.high[own],
        )
    return RandomVector.fixed(lower[copied]), RandomVector.fixed(upper[copied])


def _on_copies(function: NonlinearFunction, first: int, copied: Indices) -> NonlinearFunction:
    column = np.where(
        function.state == ELSEWHERE,
        function.column,
        first + np.searchsorted(copied, function.state),
    )
    return replace(function, column=column, state=np.full_like(column, ELSEWHERE))


@frozen
class _WithoutCopies:
    """A solution of the augmented program, read as a solution of the original."""

    solution: TreeSolution
    original: Program
    copied: Sequence[Indices]
    feedback: Sequence[RandomMatrix]

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        t = nodes.stage
        stage = self.original.stages[t]
        inner_above, outgoing_state = above.memo if above else (None, np.zeros((1, 0)))
        inner = self.solution.decide(nodes, inner_above)
        # A copy's linearisation point can differ from that of the column it copies. The objective
        # depends only on x + K s, so shifting x by K times the difference keeps the linearisation.
        state = outgoing_state[nodes.parent]
        drift = -state
        drift[:, self.copied[t]] += inner.anchor[:, stage.columns :]
        anchor = inner.anchor[:, : stage.columns] + self.feedback[t].apply(nodes.branch, drift)
        memo = inner, stage.outgoing_state(state, anchor)
        return NodeValues(
            nodes, inner.x[:, : stage.columns], inner.y[:, : stage.rows], anchor, memo
        )
