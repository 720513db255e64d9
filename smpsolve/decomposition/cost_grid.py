"""Find a step of which every scenario's optimal recourse cost is a multiple.

A search can then stop once its gap is under one step, and its bound can be rounded up. Whole costs
are common, and scaling by powers of two keeps them multiples of a power of two.
"""

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.program.program import StageData

# A step must be at least this share of the largest term, so that rounding error cannot span one.
_FINEST = 2.0**-24


def cost_step(stage: StageData, integer: Flags, branch: Indices, state: Floats) -> float:
    """The step for these branches at a state, not counting the stage's constant; 0 if none.

    A continuous column may have a cost only if it is the slack of one row of integer columns. It
    then rests on a bound of its own, or takes the value that the row leaves it.
    """
    matrix, cost = stage.recourse, stage.cost.at(branch)
    is_slack = ~integer & cost.any(axis=0)
    own = np.flatnonzero(is_slack[matrix.column])
    rows, slacks = matrix.row[own], matrix.column[own]
    continuous = np.bincount(matrix.row[~integer[matrix.column]], minlength=stage.rows)
    is_alone = np.bincount(slacks, minlength=stage.columns)[is_slack] == 1
    values = matrix.values.at(branch)
    if not (is_alone.all() and (continuous[rows] == 1).all() and values[:, own].all()):
        return 0.0

    # What a unit of each row's activity costs through its slack.
    price = np.zeros((len(branch), stage.rows))
    price[:, rows] = cost[:, slacks] / values[:, own]
    shift = stage.technology.apply(branch, np.tile(state, (len(branch), 1)))
    limits = [(side.at(branch) - shift)[:, rows] for side in (stage.row_lower, stage.row_upper)]
    bounds = [side.at(branch)[:, slacks] for side in (stage.lower, stage.upper)]
    terms = [cost[:, integer], (price[:, matrix.row] * values)[:, integer[matrix.column]]]
    terms += [price[:, rows] * np.where(np.isinf(side), 0.0, side) for side in limits]
    terms += [cost[:, slacks] * np.where(np.isinf(side), 0.0, side) for side in bounds]
    return _common_power_of_two(np.concatenate([term[term != 0] for term in terms]))


def _common_power_of_two(values: Floats) -> float:
    if not len(values):
        return 0.0
    unit = _FINEST * 2.0 ** np.ceil(np.log2(np.abs(values).max()))
    multiples = values / unit
    if (multiples != multiples.round()).any():
        return 0.0
    bits = int(np.bitwise_or.reduce(np.abs(multiples).astype(np.int64)))
    return float(unit * (bits & -bits))
