"""Presolve reductions, each made once on a stage's data and valid at all its nodes."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct
from smpsolve.base.polling import polled
from smpsolve.program.nonlinear import ELSEWHERE, NonlinearFunction
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree_solution import NodeValues
from smpsolve.transform.augment import add_columns, add_equations
from smpsolve.transform.reformulation import Reformulation


def remove_fixed_columns(program: Program) -> Reformulation:
    """Substitute the columns that have the same fixed value in every branch."""
    fixed = [_fixed(stage) for stage in program.stages]
    if not any(flags.any() for flags in fixed):
        return Reformulation(program)
    values = [np.where(f, s.lower.base, 0.0) for f, s in zip(fixed, program.stages, strict=True)]
    stages = []
    state_fixed, state = np.zeros(0, bool), np.zeros(0)
    for stage, flags, value in polled(zip(program.stages, fixed, values, strict=True)):
        stages.append(_substitute(stage, flags, value, state_fixed, state))
        state_fixed, state = flags[stage.outgoing], value[stage.outgoing]

    def reinsert(block: NodeValues) -> tuple[Floats, Floats, Floats]:
        def widen(x: Floats) -> Floats:
            t = block.nodes.stage
            if not fixed[t].any():
                return x
            whole = np.tile(values[t], (len(x), 1))
            whole[:, ~fixed[t]] = x
            return whole

        x = widen(block.x)
        return x, block.y, x if block.anchor is block.x else widen(block.anchor)

    return Reformulation.blockwise(program.with_stages(stages), reinsert)


def _fixed(stage: StageData) -> Flags:
    return stage.lower.least() == stage.upper.greatest()


def _substitute(
    stage: StageData, fixed: Flags, x: Floats, state_fixed: Flags, state: Floats
) -> StageData:
    kept, kept_state = np.flatnonzero(~fixed), np.flatnonzero(~state_fixed)
    activity = RandomVector.combine(np.add, stage.recourse.times(x), stage.technology.times(state))
    gradient = stage.hessian.times(x)
    average = RandomVector.combine(lambda cost, slope: cost + slope / 2, stage.cost, gradient)
    columns = np.arange(stage.columns)
    spent = RandomMatrix((1, stage.columns), np.zeros_like(columns), columns, average).times(x)
    return StageData(
        constant=RandomVector.combine(np.add, stage.constant, spent),
        cost=RandomVector.combine(np.add, stage.cost, gradient).take(kept),
        lower=stage.lower.take(kept),
        upper=stage.upper.take(kept),
        row_lower=RandomVector.combine(np.subtract, stage.row_lower, activity),
        row_upper=RandomVector.combine(np.subtract, stage.row_upper, activity),
        recourse=stage.recourse.submatrix(columns=kept),
        technology=stage.technology.submatrix(columns=kept_state),
        hessian=stage.hessian.submatrix(kept, kept),
        coupling=RandomMatrix.zero(len(kept), len(kept_state)),
        state_index=len(kept_state) + np.searchsorted(kept, stage.outgoing[~fixed[stage.outgoing]]),
        functions=tuple(_with_constants(function, fixed, x) for function in stage.functions),
    )


def _with_constants(function: NonlinearFunction, fixed: Flags, x: Floats) -> NonlinearFunction:
    renumbered = np.append(np.where(fixed, ELSEWHERE, np.cumsum(~fixed) - 1), ELSEWHERE)
    shift = function.shift + function.scale * np.append(x, 0.0)[function.column]
    return replace(function, column=renumbered[function.column], shift=shift)


def remove_redundant_bounds(program: Program) -> Reformulation:
    """Drop each upper bound that one row implies, given only the lower bounds."""
    return Reformulation(program.with_stages(map(_without_implied_bounds, program.stages)))


def _without_implied_bounds(stage: StageData) -> StageData:
    upper = stage.upper.least()
    if np.isinf(upper).all() or stage.functions:
        return stage
    matrix, lower = stage.recourse, stage.lower.least()
    implied = np.full(stage.columns, np.inf)
    for sign, limit in ((1.0, stage.row_upper.greatest()), (-1.0, -stage.row_lower.least())):
        coefficient = sign * matrix.values.base
        unusable = (coefficient <= 0) | np.isinf(lower[matrix.column])
        unusable[matrix.values.random] = True
        usable_row = np.bincount(matrix.row, unusable, stage.rows) == 0
        usable_row[stage.technology.row] = False
        k = np.flatnonzero(usable_row[matrix.row])
        row, column = matrix.row[k], matrix.column[k]
        room = limit - np.bincount(row, coefficient[k] * lower[column], stage.rows)
        np.minimum.at(implied, column, lower[column] + room[row] / coefficient[k])
    lift = np.where(implied <= upper, np.inf, 0.0)
    return replace(stage, upper=RandomVector.combine(np.add, stage.upper, lift))


def pass_tenders(program: Program) -> Reformulation:
    """Make the tender T x the outgoing state, in stages where it is much shorter than x.

    A shorter state makes cuts and Schur complements smaller.
    """
    stages = list(program.stages)
    for t in polled(range(1, len(stages))):
        technology = stages[t].technology
        rows = distinct(technology.row)
        if not technology.values.is_random and 2 * len(rows) < stages[t].states:
            stages[t - 1 : t + 1] = _with_tenders(stages[t - 1], stages[t], rows)
    if all(new is old for new, old in zip(stages, program.stages, strict=True)):
        return Reformulation(program)
    return Reformulation.extended(program.with_stages(stages), program)


def _with_tenders(
    parent: StageData, child: StageData, rows: Indices
) -> tuple[StageData, StageData]:
    count, each = len(rows), np.arange(len(rows))
    wider = add_columns(parent, count)
    shape = count, wider.columns
    linking = child.technology.submatrix(rows)
    product = RandomMatrix(shape, linking.row, parent.outgoing[linking.column], linking.values)
    tender = RandomMatrix.units(shape, each, parent.columns + each, -1.0)
    defined = add_equations(wider, RandomMatrix.overlay(shape, [product, tender]))
    return (
        replace(defined, state_index=parent.states + parent.columns + each),
        replace(
            child,
            technology=RandomMatrix.units((child.rows, count), rows, each, 1.0),
            coupling=RandomMatrix.zero(child.columns, count),
            state_index=count + child.outgoing,
        ),
    )
