"""Turn each row with one column of its own stage into a bound that depends on the state.

The row  l <= a x + t's <= u  bounds x by (l - t's) / a and (u - t's) / a. If x rests on such a
bound with reduced cost d, then d / a is the row's multiplier, in an optimum or in a Farkas ray.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, run_starts, sum_by, where_positive
from smpsolve.kernels.simplex.records import PRIMAL_TOLERANCE, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.subproblems.batch import Batch, Box, put_nodes, take_nodes
from smpsolve.subproblems.settings import SETTINGS

_ROUNDING = 1e-13


class _Tightened(NamedTuple):
    """One side of the columns' bounds at some nodes, and which rows set it."""

    bound: Floats
    #: For each of the side's rows, whether it is the one that sets its column's bound.
    sets_bound: Flags


class _Side:
    """The singleton rows that bound columns from below (``sign`` 1) or from above (-1)."""

    def __init__(self, stage: StageData, entries: Indices, sign: int) -> None:
        matrix = stage.recourse.take(entries[np.argsort(stage.recourse.column[entries])])
        limit = RandomVector.combine(
            where_positive,
            matrix.values.scaled(sign),
            stage.row_lower.take(matrix.row),
            stage.row_upper.take(matrix.row),
        )
        finite = np.flatnonzero(np.isfinite(limit.least()) | np.isfinite(limit.greatest()))
        matrix, self._limit = matrix.take(finite), limit.take(finite)
        self.sign, self.row, self.column = sign, matrix.row, matrix.column
        self._coefficient = matrix.values
        self._technology = stage.technology.submatrix(self.row)
        self._starts = run_starts(self.column)
        self._tighter = np.maximum if sign > 0 else np.minimum

    def tighten(self, nodes: NodeTable, own: Floats) -> _Tightened:
        """The tightest of the ``own`` bounds and the rows'. A tie goes to the own bound."""
        if not len(self.row):
            return _Tightened(own, np.zeros((len(own), 0), bool))
        shift = _multiply(self._technology, nodes.branch, nodes.state)
        implied = (self._limit.at(nodes.branch) - shift) / self._coefficient.at(nodes.branch)
        before = own.take(self.column, axis=1)
        tightest = self._tighter(implied, before)
        sets_bound = tightest != before
        if len(self._starts) < len(self.row):
            sizes = np.diff(self._starts, append=len(self.row))
            tightest = self._tighter.reduceat(tightest, self._starts, axis=1).repeat(sizes, axis=1)
            each = np.arange(len(self.row))
            tied = np.where(sets_bound & (implied == tightest), each, -1)
            sets_bound = each == np.maximum.reduceat(tied, self._starts, axis=1).repeat(sizes, 1)
        bound = own.copy()
        bound[:, self.column] = tightest
        return _Tightened(bound, sets_bound)

    def add_multipliers(self, nodes: NodeTable, tightened: _Tightened, reduced: Floats) -> None:
        """Move to the rows the reduced costs that press on the bounds that they set."""
        pressing = reduced.take(self.column, axis=1)
        pressing *= tightened.sets_bound & (self.sign * pressing > 0)
        nodes.y[:, self.row] += pressing / self._coefficient.at(nodes.branch)


class SingletonRows:
    """A linear stage without its singleton rows, and the map to and from its subproblems."""

    def __init__(self, stage: StageData, entries: Indices) -> None:
        self._sides = _Side(stage, entries, 1), _Side(stage, entries, -1)
        self._kept = np.delete(np.arange(stage.rows), stage.recourse.row[entries])
        #: What a unit of each column's bound amounts to in its rows, and at least 1.
        self._row_unit = np.ones(stage.columns)
        sizes = stage.recourse.values.magnitude()[entries]
        np.maximum.at(self._row_unit, stage.recourse.column[entries], sizes)
        self.stage = replace(
            stage,
            row_lower=stage.row_lower.take(self._kept),
            row_upper=stage.row_upper.take(self._kept),
            recourse=stage.recourse.submatrix(self._kept),
            technology=stage.technology.submatrix(self._kept),
        )

    @staticmethod
    def of(stage: StageData) -> "SingletonRows | None":
        """None if the stage has too few singleton rows to repay their removal."""
        if stage.rows < SETTINGS.least_singleton_rows:
            return None
        row, values = stage.recourse.row, stage.recourse.values
        is_alone = np.bincount(row, minlength=stage.rows)[row] == 1
        entries = np.flatnonzero(is_alone & ((values.least() > 0) | (values.greatest() < 0)))
        least = max(SETTINGS.least_singleton_rows, SETTINGS.least_singleton_share * stage.rows)
        return SingletonRows(stage, entries) if len(entries) >= least else None

    def solve(
        self, batch: Batch, chosen: Indices, solver: Callable[[Batch, Indices], object]
    ) -> None:
        """Have ``solver`` solve the smaller subproblems, and store the answers to the whole ones.

        A node's status, which only warm-starts it, stays that of the smaller subproblem.
        """
        nodes = take_nodes(batch.nodes, chosen)
        own = batch.column_bounds(chosen)
        lower, upper = (s.tighten(nodes, b) for s, b in zip(self._sides, own, strict=True))
        box, crossing = self._uncrossed(lower.bound, upper.bound, own)
        is_crossed = crossing.any(axis=1)

        smaller = nodes._replace(y=np.zeros((len(chosen), len(self._kept))))
        if not is_crossed.all():
            solver(Batch(self.stage, smaller, batch.cuts, box), np.flatnonzero(~is_crossed))
        nodes.outcome[is_crossed] = SolverStatus.INFEASIBLE
        nodes.cut[is_crossed], nodes.weight[is_crossed] = -1, 0.0

        nodes.y[:] = 0.0
        nodes.y[:, self._kept] = smaller.y
        reduced = self._reduced_costs(batch, smaller, box)
        for side, tightened in zip(self._sides, (lower, upper), strict=True):
            side.add_multipliers(nodes, tightened, reduced + side.sign * crossing)
        nodes.slope[:] = -_multiply(batch.stage.technology.transposed, nodes.branch, nodes.y)
        put_nodes(batch.nodes, chosen, nodes)
        batch.check_rays(chosen)

    def _uncrossed(self, lower: Floats, upper: Floats, own: Box) -> tuple[Box, Floats]:
        """Close the bounds that cross by rounding, and find those that cross by more.

        The second array weights each node's worst crossed column, whose two bounds make a ray.
        """
        crossing = np.zeros_like(lower)
        is_crossed = lower > upper
        if not is_crossed.any():
            return Box(lower, upper), crossing
        column = np.nonzero(is_crossed)[1]
        low, high = lower[is_crossed], upper[is_crossed]
        excess = np.zeros_like(lower)
        excess[is_crossed] = (low - high - _ROUNDING * np.abs(low)) * self._row_unit[column]
        node = np.flatnonzero(excess.max(axis=1) > PRIMAL_TOLERANCE)
        column = excess[node].argmax(axis=1)
        crossing[node, column] = self._row_unit[column]
        met = np.clip(lower, *own)
        return Box(np.where(is_crossed, met, lower), np.where(is_crossed, met, upper)), crossing

    def _reduced_costs(self, batch: Batch, nodes: NodeTable, box: Box) -> Floats:
        """The reduced costs of each optimum or ray; 0 for a column that is not on that bound."""
        stage, is_solved = self.stage, (nodes.outcome == SolverStatus.SOLVED)[:, None]
        reduced = is_solved * stage.cost.at(nodes.branch)
        reduced -= _multiply(stage.recourse.transposed, nodes.branch, nodes.y)
        node, place = np.nonzero(nodes.cut >= 0)
        if len(node):
            slopes = nodes.weight[node, place, None] * batch.cuts.slope[nodes.cut[node, place]]
            start = run_starts(node)
            reduced[node[start, None], stage.outgoing] += np.add.reduceat(slopes, start)
        slack = np.where(reduced > 0, nodes.x - box.floor, box.ceiling - nodes.x)
        reduced *= ~is_solved | (slack <= PRIMAL_TOLERANCE)
        return reduced


def _multiply(matrix: RandomMatrix, branch: Indices, vectors: Floats) -> Floats:
    """As ``RandomMatrix.apply``, but quicker for a few long vectors, and without loading SciPy."""
    terms = matrix.values.at(branch) * vectors.take(matrix.column, axis=1)
    return np.array([sum_by(matrix.row, own, matrix.shape[0]) for own in terms])
