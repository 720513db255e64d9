"""Tables of the cost of an all-integer recourse that falls into small independent blocks.

Each row that the first stage enters is read as ``need <= capacity``, where the need comes from the
recourse and the capacity is a tender. A block's cost in a scenario is then a step function that
falls as the capacities rise. Its integer points are listed once, and the function is tabulated on
the grid of their needs, so that no MIP is ever solved.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.program.program import StageData
from smpsolve.program.tree import Nodes
from smpsolve.subproblems.blocks import components

#: How far a row of the scaled program may be violated.
FEASIBILITY = 1e-9
# Needs are rounded, so that sums of the same terms in another order make one level.
_NEED_DECIMALS = 11
_LOOKUPS_AT_ONCE = 200_000


class Block(NamedTuple):
    """Columns of the recourse, with their rows and their integer points."""

    columns: Indices
    own_rows: Indices
    #: The rows that the first stage enters, and the sign that turns each tender into a capacity.
    tender_rows: Indices
    sign: Floats
    points: Floats


def small_blocks(stage: StageData, integer: Flags) -> list[Block] | None:
    """The blocks of a recourse, or None if any of them cannot be listed."""
    if not integer.all() or stage.technology.values.is_random:
        return None
    has_tender = np.bincount(stage.technology.row, minlength=stage.rows) > 0
    is_capped, is_floored = stage.row_upper.least() < np.inf, stage.row_lower.greatest() > -np.inf
    if (has_tender & (is_capped == is_floored)).any():
        return None
    label, blocks = components(stage.recourse), []
    for own in distinct(label):
        is_row, is_column = np.split(label == own, [stage.rows])
        columns, tender_rows = np.flatnonzero(is_column), np.flatnonzero(is_row & has_tender)
        own_rows = np.flatnonzero(is_row & ~has_tender)
        if len(tender_rows) > SETTINGS.most_block_tenders:
            return None
        if (points := _integer_points(stage, own_rows, columns)) is None:
            return None
        sign = np.where(is_capped[tender_rows], -1.0, 1.0)
        blocks.append(Block(columns, own_rows, tender_rows, sign, points))
    return blocks


def _integer_points(stage: StageData, rows: Indices, columns: Indices) -> Floats | None:
    """The points that may satisfy the rows in some scenario, found one column at a time."""
    lower = np.ceil(stage.lower.least()[columns] - FEASIBILITY)
    upper = np.floor(stage.upper.greatest()[columns] + FEASIBILITY)
    if not (upper - lower < SETTINGS.most_block_points).all():
        return None
    matrix = stage.recourse.submatrix(rows, columns)
    ends = np.zeros((2, *matrix.shape))
    ends[:, matrix.row, matrix.column] = matrix.values.least(), matrix.values.greatest()
    corners = np.concatenate([ends * lower, ends * upper])
    # The range of each row's activity, which narrows as the columns are fixed.
    least, most = corners.min(axis=0), corners.max(axis=0)
    low, high = least.sum(axis=1)[None], most.sum(axis=1)[None]
    floor, ceiling = stage.row_lower.least()[rows], stage.row_upper.greatest()[rows]
    points = np.zeros((1, 0))
    for j in range(len(columns)):
        values = np.arange(lower[j], upper[j] + 1)
        if len(points) * len(values) > 4 * SETTINGS.most_block_points:
            return None
        terms = ends[:, None, :, j] * values[:, None]
        low = low[:, None] + terms.min(axis=0) - least[:, j]
        high = high[:, None] + terms.max(axis=0) - most[:, j]
        is_open = ((low <= ceiling + FEASIBILITY) & (high >= floor - FEASIBILITY)).all(axis=2)
        parent, value = np.nonzero(is_open)
        points = np.column_stack([points[parent], values[value]])
        low, high = low[is_open], high[is_open]
    return points if 0 < len(points) <= SETTINGS.most_block_points else None


class TableTooLarge(Exception):
    """A block's tables would take too much memory."""


class BlockTable:
    """A block's expected cost, as a function of its capacities.

    A *position* on an axis is an index into that axis's ``levels``, the needs of all the scenarios
    in rising order after -inf. The cost is constant from one level up to the next.
    """

    def __init__(self, stage: StageData, block: Block, scenarios: Nodes, most_entries: int) -> None:
        self.block, count = block, len(scenarios.branch)
        if count * len(block.points) * (1 + len(block.sign) + len(block.own_rows)) > most_entries:
            raise TableTooLarge
        self._need, self._cost = _needs_and_costs(stage, block, scenarios)
        sizes = np.abs(self._cost).max(axis=1, where=self._cost < np.inf, initial=0.0)
        #: No finite cost is larger than this, in absolute value.
        self.greatest_cost = float(sizes.sum())
        self.levels = [distinct(np.append(need, -np.inf)) for need in self._need]
        # An entry of the ranks usually takes one byte, not eight.
        if sum(map(len, self.levels)) * count > 8 * most_entries:
            raise TableTooLarge
        self._ranks, own = [], np.arange(count)[:, None]
        place = [np.broadcast_to(own, self._cost.shape)]
        for levels, need in zip(self.levels, self._need, strict=True):
            position = np.searchsorted(levels, need)
            # For each position and scenario, how many of that scenario's needs are met.
            rank = np.zeros((len(levels), count), np.uint8)
            rank[position, own] = 1
            rank = rank.cumsum(axis=0, dtype=np.min_scalar_type(rank.sum(axis=0).max()))
            self._ranks.append(rank)
            place.append(rank[position, own])
        shape = count, *(int(rank[-1].max()) + 1 for rank in self._ranks)
        if math.prod(shape) > most_entries:
            raise TableTooLarge
        self._table = np.full(shape, np.inf)
        np.minimum.at(self._table, tuple(place), self._cost)
        for axis in range(1, len(shape)):
            np.minimum.accumulate(self._table, axis=axis, out=self._table)

    def positions(self, capacity: Floats) -> Indices:
        pairs = zip(self.levels, capacity + FEASIBILITY, strict=True)
        return np.array([np.searchsorted(own, at, "right") - 1 for own, at in pairs], np.int64)

    def costs(self, positions: Indices, poll: Callable[[], None]) -> Floats:
        """The expected cost at each column of ``positions``; inf if a scenario is infeasible."""
        count, *widths = self._table.shape
        costs, chunk = np.empty(positions.shape[1]), max(_LOOKUPS_AT_ONCE // count, 1)
        for first in range(0, len(costs), chunk):
            poll()
            part = slice(first, first + chunk)
            place = np.tile(np.arange(count, dtype=np.int32), (len(costs[part]), 1))
            for rank, width, position in zip(self._ranks, widths, positions, strict=True):
                place *= width
                place += rank[position[part]]
            costs[part] = self._table.take(place).sum(axis=1)
        return costs

    def decisions(self, capacity: Floats) -> Floats:
        """Each scenario's cheapest point, at capacities whose cost is finite."""
        fits = (self._need <= (capacity + FEASIBILITY)[:, None, None]).all(axis=0)
        return self.block.points[np.where(fits, self._cost, np.inf).argmin(axis=1)]


def _needs_and_costs(stage: StageData, block: Block, scenarios: Nodes) -> tuple[Floats, Floats]:
    """By scenario and point: the need of each capacity, and the weighted cost or else inf."""
    branch, points, columns = scenarios.branch, block.points, block.columns

    def excesses(rows: Indices) -> tuple[Floats, Floats]:
        activity = stage.recourse.submatrix(rows, columns).dense(branch) @ points.T
        floor, ceiling = (s.take(rows).at(branch) for s in (stage.row_lower, stage.row_upper))
        return floor[..., None] - activity, activity - ceiling[..., None]

    is_feasible = (np.maximum(*excesses(block.own_rows)) <= FEASIBILITY).all(axis=1)
    for side, sign in ((stage.lower.take(columns), 1.0), (stage.upper.take(columns), -1.0)):
        if side.is_random:
            is_feasible &= (sign * (side.at(branch)[:, None] - points) <= FEASIBILITY).all(axis=2)
    cost = scenarios.weight[:, None] * (stage.cost.take(columns).at(branch) @ points.T)
    need = np.maximum(*excesses(block.tender_rows)).round(_NEED_DECIMALS)
    return need.transpose(1, 0, 2), np.where(is_feasible, cost, np.inf)
