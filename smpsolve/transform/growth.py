"""Adding rows and columns at the end of a stage."""

from dataclasses import replace

import numpy as np

from smpsolve.model.field import Field
from smpsolve.model.matrix import Matrix
from smpsolve.model.program import Stage


def add_columns(
    stage: Stage,
    count: int,
    cost: float = 0.0,
    lower: float = -np.inf,
    upper: float = np.inf,
    entries: Matrix | None = None,
) -> Stage:
    """Add ``count`` columns; ``entries`` are theirs in the stage's rows."""
    width = stage.columns + count
    parts = [stage.recourse] + ([entries.shifted(0, stage.columns)] if entries else [])
    return replace(
        stage,
        cost=Field.join([stage.cost, Field.full(count, cost)]),
        lower=Field.join([stage.lower, Field.full(count, lower)]),
        upper=Field.join([stage.upper, Field.full(count, upper)]),
        recourse=Matrix.overlay((stage.rows, width), parts),
        hessian=replace(stage.hessian, shape=(width, width)),
        coupling=replace(stage.coupling, shape=(width, stage.states)),
    )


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
