"""The open nodes of the master's search tree, and the rule for branching on them."""

import math
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Bytes, Flags, Floats, Indices, sum_by

_LEAST_GAIN = 1e-9


class Leaves(NamedTuple):
    """One row for each node."""

    #: The bounds of the integer columns.
    lower: Floats
    upper: Floats
    #: The value and basis of the last solve, which may be the parent's.
    bound: Floats
    status: Bytes
    cut: Indices
    depth: Indices
    #: The pseudocost that the next solve informs, and how far the branch moved that column.
    branched: Indices
    distance: Floats

    def take(self, chosen: Indices | Flags) -> "Leaves":
        return Leaves._make(array[chosen] for array in self)


class OpenNodes:
    """A table whose rows are reused, so that a round costs no copy of all the nodes."""

    def __init__(self, leaves: Leaves) -> None:
        is_narrow = max(np.abs(side).max(initial=0.0) for side in leaves[:2]) < 127
        compact = np.int8 if is_narrow else np.float64
        self._table = leaves._replace(
            lower=leaves.lower.astype(compact),
            upper=leaves.upper.astype(compact),
            cut=leaves.cut.astype(np.int32),
        )
        self._is_open = np.ones(len(leaves.bound), bool)
        #: The least bound of the nodes that were closed.
        self.closed_bound = math.inf

    def __len__(self) -> int:
        return int(np.count_nonzero(self._is_open))

    @property
    def bytes(self) -> int:
        return len(self) * sum(array[:1].nbytes for array in self._table)

    @property
    def rows(self) -> Indices:
        return np.flatnonzero(self._is_open)

    def least_bound(self, without: Indices | None = None) -> float:
        counts = self._is_open.copy()
        counts[[] if without is None else without] = False
        return float(self._table.bound.min(initial=math.inf, where=counts))

    def prune(self, cutoff: float) -> None:
        is_closed = self._is_open & (self._table.bound >= cutoff)
        self.closed_bound = float(self._table.bound.min(initial=self.closed_bound, where=is_closed))
        self._is_open &= ~is_closed

    def select(self, best: int, deepest: int, ceiling: float) -> Indices:
        """The rows of so many nodes of least bound, and of the deepest below ``ceiling``."""
        rows = self.rows
        if len(rows) <= best + deepest:
            return rows
        bound = self._table.bound[rows]
        chosen = np.argpartition(bound, best)[:best]
        if deepest:
            is_unsolved = self._table.distance[rows] > 0
            height = np.where(is_unsolved & (bound < ceiling), -self._table.depth[rows], 0)
            known = np.where(np.isfinite(bound), bound, 0.0)
            key = height + (known - known.min()) / (2 * np.ptp(known) + _LEAST_GAIN)
            chosen = np.union1d(chosen, np.argpartition(key, deepest)[:deepest])
        return rows[np.sort(chosen)]

    def at(self, rows: Indices) -> Leaves:
        leaves = self._table.take(rows)
        return leaves._replace(
            lower=leaves.lower.astype(float),
            upper=leaves.upper.astype(float),
            cut=leaves.cut.astype(np.int64),
        )

    def replace(self, rows: Indices, *parts: Leaves) -> None:
        """Remove some nodes, and add others."""
        self._is_open[rows] = False
        count = sum(len(part.bound) for part in parts)
        if (missing := count + len(self) - len(self._is_open)) > 0:
            more = max(missing, len(self._is_open) // 2)
            self._table = Leaves._make(_extended(array, more) for array in self._table)
            self._is_open = _extended(self._is_open, more)
        free = np.flatnonzero(~self._is_open)[:count]
        for array, *new in zip(self._table, *parts, strict=True):
            array[free] = np.concatenate(new)
        self._is_open[free] = True


class Pseudocosts:
    """The mean rise of the bound for each unit that a column is moved: down, then up."""

    def __init__(self, columns: int) -> None:
        self._total, self._count = np.zeros(2 * columns), np.zeros(2 * columns)

    def observe(self, leaves: Leaves, value: Floats) -> None:
        informs = (leaves.distance > 0) & np.isfinite(value) & np.isfinite(leaves.bound)
        rate = (value[informs] - leaves.bound[informs]).clip(0.0) / leaves.distance[informs]
        self._total += sum_by(leaves.branched[informs], rate, len(self._total))
        self._count += np.bincount(leaves.branched[informs], minlength=len(self._count))

    def branch(self, parents: Leaves, x: Floats, is_fractional: Flags) -> Leaves:
        """Split each parent on the column with the largest product of its two expected rises."""
        usual = (self._total.sum() + _LEAST_GAIN) / (self._count.sum() + 1)
        falls, rises = ((self._total + usual) / (self._count + 1)).reshape(2, -1)
        fraction, each = x - np.floor(x), np.arange(len(x))
        score = np.where(is_fractional, fraction * (1 - fraction) * (falls * rises), -1.0)
        column = score.argmax(axis=1) if len(x) else each
        floor, fraction = np.floor(x[each, column]), fraction[each, column]
        children, down, up = parents.take(each.repeat(2)), 2 * each, 2 * each + 1
        children.upper[down, column], children.lower[up, column] = floor, floor + 1
        children.branched[down], children.branched[up] = column, x.shape[1] + column
        children.distance[down], children.distance[up] = fraction, 1 - fraction
        return children._replace(depth=children.depth + 1)


def _extended(array: np.ndarray, more: int) -> np.ndarray:
    return np.concatenate([array, np.zeros((more, *array.shape[1:]), array.dtype)])
