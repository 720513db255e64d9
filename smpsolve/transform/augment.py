"""Adding rows and columns at the end of a stage."""

from dataclasses import replace

import numpy as np

from smpsolve.program.program import Stage
from smpsolve.program.random_matrix import Matrix
from smpsolve.program.random_vector import Field


def add_columns(
    stage: Stage,
    count: int,
    cost: float = 0.0,
    lower: Field | float = -np.inf,
    upper: Field | float = np.inf,
    entries: Matrix | None = None,
) -> Stage:
    """Add ``count`` columns; ``entries`` are theirs in the stage's rows."""
    width = stage.columns + count
    lower, upper = (s if isinstance(s, Field) else Field.full(count, s) for s in (lower, upper))
    parts = [stage.recourse] + ([entries.shifted(0, stage.columns)] if entries else [])
    return replace(
        stage,
        cost=Field.join([stage.cost, Field.full(count, cost)]),
        lower=Field.join([stage.lower, lower]),
        upper=Field.join([stage.upper, upper]),
        recourse=Matrix.overlay((stage.rows, width), parts),
        hessian=replace(stage.hessian, shape=(width, width)),
        coupling=replace(stage.coupling, shape=(width, stage.states)),
    )


def add_slacks(stage: Stage) -> Stage:
    """Make every row an equation: each other one gets a column that carries its limits."""
    with np.errstate(invalid="ignore"):
        width = Field.combine(np.subtract, stage.row_upper, stage.row_lower).greatest()
    rows = np.flatnonzero(width > 0)
    entries = Matrix.units((stage.rows, len(rows)), rows, np.arange(len(rows)), -1.0)
    limits = stage.row_lower.take(rows), stage.row_upper.take(rows)
    rhs = Field.combine(lambda side, w: np.where(w > 0, 0.0, side), stage.row_lower, width)
    return replace(
        add_columns(stage, len(rows), 0.0, *limits, entries), row_lower=rhs, row_upper=rhs
    )


def add_elastics(stage: Stage, price: float) -> Stage:
    """Let every row be missed either way, at a price, by two columns for each."""
    rows = np.arange(stage.rows)
    for sign in (1.0, -1.0):
        entries = Matrix.units((stage.rows, stage.rows), rows, rows, sign)
        stage = add_columns(stage, stage.rows, cost=price, lower=0.0, entries=entries)
    return stage


def add_equations(
    stage: Stage, own: Matrix, on_state: Matrix | None = None, rhs: Field | None = None
) -> Stage:
    """Add the rows own x + on_state s = rhs, which is 0 by default."""
    count = own.shape[0]
    height = stage.rows + count
    rhs = Field.full(count, 0.0) if rhs is None else rhs
    linking = [stage.technology] + ([on_state.shifted(stage.rows, 0)] if on_state else [])
    return replace(
        stage,
        row_lower=Field.join([stage.row_lower, rhs]),
        row_upper=Field.join([stage.row_upper, rhs]),
        recourse=Matrix.overlay(
            (height, stage.columns), [stage.recourse, own.shifted(stage.rows, 0)]
        ),
        technology=Matrix.overlay((height, stage.states), linking),
    )
