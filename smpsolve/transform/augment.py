"""Adding rows and columns at the end of a stage."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector


def add_columns(
    stage: StageData,
    count: int,
    cost: float = 0.0,
    lower: RandomVector | float = -np.inf,
    upper: RandomVector | float = np.inf,
    entries: RandomMatrix | None = None,
) -> StageData:
    """Append ``count`` columns, whose coefficients in the stage's rows are ``entries``."""
    width = stage.columns + count
    lower, upper = (
        s if isinstance(s, RandomVector) else RandomVector.full(count, s) for s in (lower, upper)
    )
    parts = [stage.recourse] + ([entries.shifted(0, stage.columns)] if entries else [])
    return replace(
        stage,
        cost=RandomVector.join([stage.cost, RandomVector.full(count, cost)]),
        lower=RandomVector.join([stage.lower, lower]),
        upper=RandomVector.join([stage.upper, upper]),
        recourse=RandomMatrix.overlay((stage.rows, width), parts),
        hessian=replace(stage.hessian, shape=(width, width)),
        coupling=replace(stage.coupling, shape=(width, stage.states)),
    )


def with_free_state(stage: StageData, lower: Floats, upper: Floats) -> StageData:
    """The stage alone, with its incoming state as further columns within the given bounds."""
    bounds = RandomVector.fixed(lower), RandomVector.fixed(upper)
    wider = add_columns(stage, stage.states, 0.0, *bounds, stage.technology)
    return replace(
        wider,
        technology=RandomMatrix.zero(wider.rows, 0),
        coupling=RandomMatrix.zero(wider.columns, 0),
        state_index=stage.outgoing,
    )


def add_slacks(stage: StageData) -> StageData:
    """Make every row an equation, giving each inequality a slack column bounded by its limits."""
    with np.errstate(invalid="ignore"):
        width = RandomVector.combine(np.subtract, stage.row_upper, stage.row_lower).greatest()
    rows = np.flatnonzero(width > 0)
    entries = RandomMatrix.units((stage.rows, len(rows)), rows, np.arange(len(rows)), -1.0)
    limits = stage.row_lower.take(rows), stage.row_upper.take(rows)
    rhs = RandomVector.combine(lambda side, w: np.where(w > 0, 0.0, side), stage.row_lower, width)
    return replace(
        add_columns(stage, len(rows), 0.0, *limits, entries), row_lower=rhs, row_upper=rhs
    )


def add_elastics(stage: StageData, price: float) -> StageData:
    """Give each row two elastic columns, which let it be violated either way at ``price``."""
    rows = np.arange(stage.rows)
    for sign in (1.0, -1.0):
        entries = RandomMatrix.units((stage.rows, stage.rows), rows, rows, sign)
        stage = add_columns(stage, stage.rows, cost=price, lower=0.0, entries=entries)
    return stage


def add_equations(
    stage: StageData,
    own: RandomMatrix,
    on_state: RandomMatrix | None = None,
    rhs: RandomVector | None = None,
) -> StageData:
    """Add the rows own x + on_state s = rhs, which is 0 by default."""
    count = own.shape[0]
    height = stage.rows + count
    rhs = RandomVector.full(count, 0.0) if rhs is None else rhs
    linking = [stage.technology] + ([on_state.shifted(stage.rows, 0)] if on_state else [])
    return replace(
        stage,
        row_lower=RandomVector.join([stage.row_lower, rhs]),
        row_upper=RandomVector.join([stage.row_upper, rhs]),
        recourse=RandomMatrix.overlay(
            (height, stage.columns), [stage.recourse, own.shifted(stage.rows, 0)]
        ),
        technology=RandomMatrix.overlay((height, stage.states), linking),
    )
