"""Tighten the recourse's relaxation with variable upper bounds.

A row such as  sum(flow) <= capacity * open  lets a small flow pass with ``open`` near 0. If a flow
never needs to exceed u, then  flow <= u * open  holds as well, and is far stronger. The node
solvers turn such rows into bounds, so they cost little.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.implied_bounds import least_products
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector

# A bound is added if it is at most this share of what its row already implies.
_USEFUL_SHARE = 0.9
_SMALLEST_BOUND = 1e-6
_ROUNDING = 1e-9


def with_variable_bounds(program: Program, integer: list[Flags]) -> StageData:
    """The second stage with further rows, which keep an optimum at each integer state."""
    first, stage = program.stages
    branches = np.arange(program.tree.nodes(1).branch.max() + 1)
    is_large = len(branches) * stage.recourse.nonzeros > SETTINGS.most_variable_bound_values
    if stage.is_quadratic or is_large:
        return stage
    states = first.lower.base[first.outgoing], first.upper.base[first.outgoing]
    is_switch = integer[0][first.outgoing] & (states[0] == 0)
    entry, link = _switched_entries(stage, is_switch)
    if not len(entry):
        return stage

    column, switch = stage.recourse.column[entry], stage.technology.column[link]
    bound = _useful_upper_bounds(stage, branches, states, integer[1])[:, column]
    implied = -stage.technology.values.take(link).at(branches)
    implied /= stage.recourse.values.take(entry).at(branches)
    is_useful = np.isfinite(bound).all(axis=0) & (bound < _USEFUL_SHARE * implied).any(axis=0)
    if not is_useful.any():
        return stage
    bound = np.where(bound > 0, np.maximum(bound, _SMALLEST_BOUND), 0.0)
    return _with_rows(stage, column[is_useful], switch[is_useful], bound[:, is_useful])


def _switched_entries(stage: StageData, is_switch: Flags) -> tuple[Indices, Indices]:
    """The recourse entries whose columns a switch at 0 forces to 0, and that switch's entries."""
    recourse, technology = stage.recourse, stage.technology
    link = np.zeros(stage.rows, np.int64)
    link[technology.row] = np.arange(technology.nonzeros)
    is_closed = np.zeros(stage.rows, bool)
    for sign, limit in ((1.0, stage.row_upper), (-1.0, stage.row_lower)):
        is_flow = recourse.values.scaled(sign).least() > 0
        is_flow &= stage.lower.least()[recourse.column] >= 0
        opens = is_switch[technology.column] & (technology.values.scaled(sign).greatest() <= 0)
        is_closed |= (
            (limit.scaled(sign).greatest() <= 0)
            & (np.bincount(recourse.row[~is_flow], minlength=stage.rows) == 0)
            & (np.bincount(technology.row[opens], minlength=stage.rows) == 1)
        )
    is_closed &= np.bincount(technology.row, minlength=stage.rows) == 1
    entry = np.flatnonzero(is_closed[recourse.row])
    return entry, link[recourse.row[entry]]


def _useful_upper_bounds(
    stage: StageData, branches: Indices, states: tuple[Floats, Floats], integer: Flags
) -> Floats:
    """For each branch, bounds within which some optimal recourse lies at any state.

    A row may forbid a larger value. Or, if a column costs something, it need be no larger than the
    value at which it satisfies on its own every row that it helps (dual bound strengthening).
    """
    row, column = stage.recourse.row, stage.recourse.column
    lower, upper = stage.lower.at(branches), stage.upper.at(branches)
    allowed, needed, each = upper.copy(), lower.copy(), branches[:, None]
    for sign, limit in ((1.0, stage.row_upper), (-1.0, stage.row_lower)):
        # The side is read as  a'x <= limit.
        a, limits = sign * stage.recourse.values.at(branches), sign * limit.at(branches)
        t = sign * stage.technology.values.at(branches)
        t_lower, t_upper = (side[stage.technology.column] for side in states)
        least, most = np.zeros_like(limits), np.zeros_like(limits)
        for total, way in ((least, 1.0), (most, -1.0)):
            terms = least_products(way * a, way * a, lower[:, column], upper[:, column])
            np.add.at(total, (each, row), way * terms)
            terms = least_products(way * t, way * t, t_lower, t_upper)
            np.add.at(total, (each, stage.technology.row), way * terms)
        with np.errstate(invalid="ignore", divide="ignore"):
            # The column's own term in either total is the one at its lower bound.
            reach = (
                lower[:, column]
                + (limits[:, row] - np.where(a > 0, least[:, row], most[:, row])) / a
            )
        reach[np.isnan(reach)] = np.inf
        is_limited = np.isfinite(limits[:, row])
        np.minimum.at(allowed, (each, column), np.where(is_limited & (a > 0), reach, np.inf))
        np.maximum.at(needed, (each, column), np.where(is_limited & (a < 0), reach, -np.inf))
    needed = np.where(integer, np.ceil(needed), needed)
    allowed = np.where(integer, np.floor(allowed + _ROUNDING * (1 + np.abs(allowed))), allowed)
    return np.where(stage.cost.at(branches) >= 0, np.minimum(allowed, needed), allowed)


def _with_rows(stage: StageData, column: Indices, switch: Indices, bound: Floats) -> StageData:
    """Append the rows  x[column] <= bound * state[switch]."""
    count = len(column)
    height, rows = stage.rows + count, stage.rows + np.arange(count)
    own = RandomMatrix.units((height, stage.columns), rows, column, 1.0)
    linking = RandomMatrix((height, stage.states), rows, switch, RandomVector.by_branch(-bound))
    return replace(
        stage,
        row_lower=RandomVector.join([stage.row_lower, RandomVector.full(count, -np.inf)]),
        row_upper=RandomVector.join([stage.row_upper, RandomVector.full(count, 0.0)]),
        recourse=RandomMatrix.overlay(own.shape, [stage.recourse, own]),
        technology=RandomMatrix.overlay(linking.shape, [stage.technology, linking]),
    )
