"""Minimise a block's expected cost plus a price on its capacities, over a box.

The cost falls as the capacities rise. On a cell of the grid it is therefore at least the cost at
the top corner, while the price is least at the bottom corner. Cells that may hold a better point
are halved until none is left. The partition is kept, since it does not depend on prices or box.
"""

from collections.abc import Callable

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.methods.dd.block_tables import BlockTable
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.subproblems.batch import Box


class BlockSearch:
    """A cell is a column of ``_low`` and ``_high``, its corners, and has the cost at ``_high``."""

    def __init__(self, table: BlockTable, poll: Callable[[], None]) -> None:
        self.table, self._poll = table, poll
        self._start()

    def _start(self) -> None:
        self._high = np.array([len(own) - 1 for own in self.table.levels], np.int64)[:, None]
        self._low, self._cost = np.zeros_like(self._high), self.table.costs(self._high, self._poll)

    def minimise(self, price: Floats, box: Box, tolerance: float) -> tuple[float, float, Floats]:
        """A bound on the minimum, and the cost and capacities of a point within ``tolerance``."""
        if len(self._cost) > SETTINGS.most_cells:
            self._start()
        # A capacity that costs nothing is best at its ceiling.
        floor = np.where(price > 0, box.floor, box.ceiling)
        first, last = (self.table.positions(side)[:, None] for side in (floor, box.ceiling))
        capacities = [
            own.clip(low, high)
            for own, low, high in zip(self.table.levels, floor, box.ceiling, strict=True)
        ]
        charges = [rate * own for rate, own in zip(price, capacities, strict=True)]

        def charge(corner: Indices) -> Floats:
            terms = [own[at] for own, at in zip(charges, corner, strict=True)]
            return np.reshape(terms, corner.shape)

        bound, best, cost, top = np.inf, np.inf, np.inf, last[:, 0]
        cells = np.arange(len(self._cost))
        while True:
            low, high = self._low.take(cells, axis=1), self._high.take(cells, axis=1)
            cheapest, dearest = charge(low), charge(high)
            meets = ((low <= last) & (high >= first)).all(axis=0)
            sticks_out = high > last
            least = np.where(meets, self._cost[cells] + cheapest.sum(axis=0), np.inf)
            is_inside = meets & ~sticks_out.any(axis=0)
            values = np.where(is_inside, self._cost[cells] + dearest.sum(axis=0), np.inf)
            if values[k := values.argmin()] < best:
                best, cost, top = values[k], self._cost[cells[k]], high[:, k]
            is_open = least < best - tolerance
            bound = least.min(where=~is_open, initial=bound)
            if not is_open.any():
                point = np.array([own[at] for own, at in zip(capacities, top, strict=True)])
                return float(bound), float(cost), point
            order = np.flatnonzero(is_open)
            order = order[np.argsort(least[order], kind="stable")]
            chosen = order[
                : max(SETTINGS.least_split_cells, int(SETTINGS.split_share * len(order)))
            ]
            spread = np.where(sticks_out[:, chosen], np.inf, (dearest - cheapest)[:, chosen])
            axis = spread.argmax(axis=0)
            middle = (np.maximum(low[axis, chosen], first[axis, 0]) + high[axis, chosen]) // 2
            at = np.where(sticks_out[axis, chosen], last[axis, 0], middle)
            cells = np.concatenate([cells[order], self._split(cells[chosen], axis, at)])

    def _split(self, cells: Indices, axis: Indices, at: Indices) -> Indices:
        """Make the part of each cell up to a position a new cell, and return the new cells."""
        low, high, each = self._low[:, cells], self._high[:, cells], np.arange(len(cells))
        high[axis, each] = at
        cost = self.table.costs(high, self._poll)
        self._low[axis, cells] = at + 1
        self._low, self._high = np.hstack([self._low, low]), np.hstack([self._high, high])
        self._cost = np.concatenate([self._cost, cost])
        return len(self._cost) - len(cells) + each
