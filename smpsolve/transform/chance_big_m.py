"""Chance constraints over a finite tree, as rows and columns added to its extensive form.

Each side of a chance row gets a violation v at every node. An integrated constraint limits the mean
of v. The others let v be positive only where a binary z is 1, v <= M z, and limit the mean of z.
"""

from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, offsets
from smpsolve.base.errors import InputError
from smpsolve.problem.chance_constraints import SUM_TOLERANCE, ChanceConstraint
from smpsolve.problem.core import Triplets
from smpsolve.problem.problem import Problem
from smpsolve.program.flat import FlatProgram
from smpsolve.program.staging import integer_columns
from smpsolve.transform.chance_quantile import first_stage_demand
from smpsolve.transform.extensive_form import ExtensiveForm

_PROPAGATIONS = 10


def with_chance_rows(problem: Problem, form: ExtensiveForm) -> tuple[FlatProgram, Flags]:
    """The whole problem as one program, and which of its columns are integer."""
    pairs = zip(integer_columns(problem, form.program), form.program.tree.node_counts, strict=True)
    builder = _Builder(problem, form, form.flat, np.concatenate([np.tile(*pair) for pair in pairs]))
    if any(not chance.is_integrated for chance in problem.chances):
        soft = [builder.copies(row) for chance in problem.chances for row in chance.rows]
        least_activity = _least_activity(form.flat, np.concatenate(soft))
    for chance in problem.chances:
        if chance.is_integrated:
            builder.limit_violation(chance)
        else:
            builder.limit_probability(chance, least_activity)
    return builder.flat, builder.integer


@dataclass
class _Builder:
    """Appends the rows and columns of chance constraints to an extensive form."""

    problem: Problem
    form: ExtensiveForm
    flat: FlatProgram
    integer: Flags

    def copies(self, row: int) -> Indices:
        """The indices, in the extensive form, of a core row's copies at the nodes of its stage."""
        periods, program = self.problem.periods, self.form.program
        t, counts = periods.of_row[row], np.array(program.tree.node_counts)
        heights = np.array([stage.rows for stage in program.stages])
        first = offsets(heights * counts)[t] + np.searchsorted(periods.rows[t], row)
        return first + heights[t] * np.arange(counts[t])

    def limit_violation(self, chance: ChanceConstraint) -> None:
        """Add an integrated chance constraint, which bounds the expected violation."""
        (row,) = chance.rows
        violations = [self._violations(row, sign) for sign, _ in self._sides(row)]
        self._limit_mean(violations, self.problem.periods.of_row[row], chance.level)

    def limit_probability(
        self, chance: ChanceConstraint, least_activity: dict[float, Floats]
    ) -> None:
        """Add a chance constraint, with a binary for each node that may violate its rows."""
        of_row, tree = self.problem.periods.of_row, self.form.program.tree
        last = of_row[list(chance.rows)].max()
        count = tree.node_counts[last]
        missed, each = self._add_columns(count, is_binary=True), np.arange(count)
        for row in chance.rows:
            ancestor = each
            for t in range(last, of_row[row], -1):
                ancestor = tree.nodes(t).parent[ancestor]
            for sign, side in self._sides(row):
                big_m = self._big_m(chance, row, side, least_activity[sign][self.copies(row)])
                columns = np.concatenate([self._violations(row, sign)[ancestor], missed])
                values = np.concatenate([-np.ones(count), big_m[ancestor]])
                entries = Triplets(np.tile(each, 2), columns, values)
                self.flat = self.flat.with_rows(entries, np.zeros(count))
        self._limit_mean([missed], last, 1 - chance.level + SUM_TOLERANCE / 2)

    def _sides(self, row: int) -> list[tuple[float, Floats]]:
        """Each side that the row has, as sign * activity >= side."""
        rows, flat = self.copies(row), self.form.flat
        both = (1.0, flat.row_lower[rows]), (-1.0, -flat.row_upper[rows])
        return [(sign, side) for sign, side in both if np.isfinite(side).any()]

    def _big_m(self, chance: ChanceConstraint, row: int, side: Floats, least: Floats) -> Floats:
        """The largest violation that one side of a row can have at each node."""
        if demand := first_stage_demand(self.problem, row):
            least = np.maximum(least, demand.quantile(chance.level))
        big_m = np.subtract(side, least, out=np.zeros(len(side)), where=np.isfinite(side)).clip(0)
        if np.isinf(big_m).any():
            name = self.problem.core.row_names[row]
            cause = (
                f"nothing limits how far '{name}' can be violated, "
                "so its chance constraint has no big-M form"
            )
            raise InputError(f"{cause}: give bounds to the columns in that row", chance.origin)
        return big_m

    def _violations(self, row: int, sign: float) -> Indices:
        rows = self.copies(row)
        columns = self._add_columns(len(rows), is_binary=False)
        entries = Triplets(rows, columns, np.full(len(rows), sign))
        self.flat = self.flat.with_entries(entries)
        return columns

    def _add_columns(self, count: int, is_binary: bool) -> Indices:
        self.flat = self.flat.with_columns(np.zeros(count), 0.0, 1.0 if is_binary else np.inf)
        self.integer = np.concatenate([self.integer, np.full(count, is_binary)])
        return np.arange(len(self.integer) - count, len(self.integer))

    def _limit_mean(self, groups: list[Indices], stage: int, limit: float) -> None:
        """Add a row that bounds the expected sum of the given columns by ``limit``.

        The row is divided by the mean node weight, to keep it well above solvers' tolerances.
        """
        weight = self.form.program.tree.nodes(stage).weight
        columns = np.array(groups, np.int64).ravel()
        values = np.tile(-weight / weight.mean(), len(groups))
        entries = Triplets(np.zeros_like(columns), columns, values)
        self.flat = self.flat.with_rows(entries, np.array([-limit * len(weight)]))


def _least_activity(flat: FlatProgram, soft: Indices) -> dict[float, Floats]:
    """For each sign, the least that each row's signed activity can be while the hard rows hold."""
    row, column, value = flat.matrix
    lower, upper = flat.lower.copy(), flat.upper.copy()
    sides = {1.0: flat.row_upper.copy(), -1.0: -flat.row_lower}
    for side in sides.values():
        side[soft] = np.inf

    def least_terms(a: Floats) -> Floats:
        return a * np.where(a > 0, lower[column], upper[column])

    for _ in range(_PROPAGATIONS):
        for sign, side in sides.items():
            a = sign * value
            is_open = np.isinf(least_terms(a))
            finite = np.where(is_open, 0.0, least_terms(a))
            others = np.bincount(row, finite)[row] - finite
            others[np.bincount(row, is_open)[row] > is_open] = -np.inf
            limit = (side[row] - others) / a
            np.minimum.at(upper, column[a > 0], limit[a > 0])
            np.maximum.at(lower, column[a < 0], limit[a < 0])
    return {
        sign: np.bincount(row, least_terms(sign * value), flat.shape[0]).astype(float)
        for sign in sides
    }
