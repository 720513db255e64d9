"""Carry old columns forward, so that a stage sees only its parent, and only through its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smpsolve.base.arrays import Indices, distinct
from smpsolve.program.nonlinear import ELSEWHERE, Curve
from smpsolve.program.program import Program, Stage
from smpsolve.program.random_matrix import Matrix
from smpsolve.program.random_vector import Field
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import Block, Policy
from smpsolve.transform.augment import add_columns, add_equations
from smpsolve.transform.convexity import ConvexStage, as_stated, share_curvature
from smpsolve.transform.reformulation import Reformulation


def carry_forward(program: Program) -> Reformulation:
    """Give each stage a copy of the state that it passes on or has a nonlinear term in."""
    shares = (
        list(map(as_stated, program.stages)) if program.is_indefinite else share_curvature(program)
    )
    copied = [_to_copy(*pair) for pair in zip(program.stages, shares, strict=True)]
    if not any(map(len, copied)):
        return Reformulation(program)
    carried = program.with_stages(map(_with_copies, program.stages, shares, copied))
    feedback = [share.feedback for share in shares]
    return Reformulation(carried, lambda policy: _Uncarried(policy, program, copied, feedback))


def _to_copy(stage: Stage, share: ConvexStage) -> Indices:
    curved = share.hessian.row[share.hessian.row >= stage.columns] - stage.columns
    arguments = (curve.state[curve.state != ELSEWHERE] for curve in stage.curves)
    return distinct(np.concatenate([stage.passed[stage.passed < stage.states], curved, *arguments]))


def _with_copies(stage: Stage, share: ConvexStage, copied: Indices) -> Stage:
    count, each = len(copied), np.arange(len(copied))
    wider = add_columns(stage, count, 0.0, *_domains(stage, copied))
    columns = np.concatenate([np.arange(stage.columns), stage.columns + copied])
    copy = stage.states + stage.columns + np.searchsorted(copied, stage.passed)
    return replace(
        add_equations(
            wider,
            Matrix.units((count, wider.columns), each, stage.columns + each, 1.0),
            Matrix.units((count, stage.states), each, copied, -1.0),
        ),
        hessian=share.hessian.submatrix(columns, columns),
        coupling=Matrix.zero(wider.columns, stage.states),
        passed=np.where(stage.passed < stage.states, copy, stage.passed),
        curves=tuple(_on_copies(curve, stage.columns, copied) for curve in stage.curves),
    )


def _domains(stage: Stage, copied: Indices) -> tuple[Field, Field]:
    """A copy is free, unless a curve is evaluated at it."""
    lower, upper = np.full(stage.states, -np.inf), np.full(stage.states, np.inf)
    for curve in stage.curves:
        own = curve.state != ELSEWHERE
        lower[curve.state[own]], upper[curve.state[own]] = curve.low[own], curve.high[own]
    return Field.fixed(lower[copied]), Field.fixed(upper[copied])


def _on_copies(curve: Curve, first: int, copied: Indices) -> Curve:
    column = np.where(
        curve.state == ELSEWHERE, curve.column, first + np.searchsorted(copied, curve.state)
    )
    return replace(curve, column=column, state=np.full_like(column, ELSEWHERE))


@dataclass(frozen=True, eq=False)
class _Uncarried:
    policy: Policy
    original: Program
    copied: Sequence[Indices]
    feedback: Sequence[Matrix]

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        t = nodes.stage
        stage = self.original.stages[t]
        inner_above, passed = above.memo if above else (None, np.zeros((1, 0)))
        inner = self.policy.decide(nodes, inner_above)
        # A copy's anchor need not equal its original's. Keeping x + K s keeps the linearisation.
        state = passed[nodes.parent]
        drift = -state
        drift[:, self.copied[t]] += inner.anchor[:, stage.columns :]
        anchor = inner.anchor[:, : stage.columns] + self.feedback[t].apply(nodes.branch, drift)
        memo = inner, stage.pass_on(state, anchor)
        return Block(nodes, inner.x[:, : stage.columns], inner.y[:, : stage.rows], anchor, memo)
