"""A nested risk measure, as an ordinary problem on the same tree.

A node's *value* V is its own cost plus the risk of its children's values. By Rockafellar and
Uryasev's formula, that risk is the least, over a threshold u, of the children's expected *share*

    (1 - weight) V + weight u + weight (V - u)+ / (1 - alpha).

A row cannot add up over a node's children. So the node chooses a *budget* for each child, counts
the expected budget as its risk, and passes the budgets on as its state; a child's share must then
keep to its budget. The root needs no budgets, since the objective is an expectation already.

If the probabilities of a node's children add up to less than 1, the total discounts the risk.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members, offsets
from smpsolve.base.resources import format_count, require_memory
from smpsolve.problem.core import RowKind, Triplets, join_triplets
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import Entries, ExplicitTree, Kind
from smpsolve.problem.shape import stage_shapes
from smpsolve.transform.explicit_tree import with_explicit_tree
from smpsolve.transform.penalties import unused_name
from smpsolve.transform.risk import require_linear_objective

_BYTES_PER_VALUE = 48


def nested_size(problem: Problem) -> int:
    """About how many numbers the transformed problem has, without listing the nodes."""
    shapes, counts = stage_shapes(problem), problem.node_counts
    size = sum(s.nodes * (s.rows + 2 * s.columns + s.nonzeros) for s in shapes)
    # Below the second stage, each node receives the budgets of all its siblings.
    return size + sum(n * n // above for n, above in zip(counts[2:], counts[1:], strict=False))


def with_nested_risk(problem: Problem, alpha: float, weight: float) -> Problem:
    """Minimise the root's value. New rows and columns come last in a stage."""
    require_linear_objective(problem)
    if weight == 0 or alpha == 0 or len(problem.periods) == 1:
        return problem
    purpose = f"nested risk on the whole tree of {format_count(problem.scenarios)} scenarios"
    require_memory(nested_size(problem) * _BYTES_PER_VALUE, purpose)
    return _Builder(with_explicit_tree(problem), alpha, weight).problem()


class _Builder:
    """Collects the new columns, rows and random entries, stage by stage."""

    def __init__(self, problem: Problem, alpha: float, weight: float) -> None:
        assert isinstance(problem.randomness, ExplicitTree)
        self.old, self.tree, core = problem, problem.randomness, problem.core
        #: A share's coefficients of the value, the threshold and the excess.
        self.shares = np.array([1 - weight, weight, weight / (1 - alpha)])
        self.columns: list[tuple[str, int, float, float]] = []
        self.rows: list[tuple[str, int, RowKind]] = []
        self.matrix = [core.matrix]
        self.entries = [np.array(problem.entries)]
        self.tables = [[level.values] for level in self.tree.levels]
        self._own_entries = members(problem.entries.period, len(problem.periods))

        mass = self.tree.levels[1].probability.sum()
        threshold, budgets = self._column("threshold", 0, cost=weight * mass), np.zeros(0, np.int64)
        for t in range(1, len(problem.periods)):
            threshold, budgets = self._add_stage(t, threshold, budgets)

    def _add_stage(self, t: int, threshold: int, budgets: Indices) -> tuple[int, Indices]:
        """Add stage t below its parent's threshold and budgets, and return its own."""
        levels, prices = self.tree.levels, self.shares * (t == 1)
        value = self._column("value", t, cost=prices[0])
        excess = self._column("excess", t, cost=prices[2], lower=0.0)
        total = self._row("sum", t, RowKind.E, [value], [1.0])
        self._move_costs(t, total)
        self._row("tail", t, RowKind.G, [excess, value, threshold], [1.0, -1.0, 1.0])
        if t > 1:
            share = self._row("share", t, RowKind.L, [value, threshold, excess], self.shares)
            is_own = _ranks(levels[t].parent)[:, None] == np.arange(len(budgets))
            self._random(t, Kind.COEFFICIENT, share, budgets, -1.0 * is_own)
        if t + 1 == len(levels):
            return threshold, budgets
        children, rank = levels[t + 1], _ranks(levels[t + 1].parent)
        probability = np.zeros((len(levels[t].parent), rank.max() + 1))
        probability[children.parent, rank] = children.probability
        budgets = np.array([self._column(f"budget{k + 1}", t) for k in range(rank.max() + 1)])
        self._random(t, Kind.COEFFICIENT, total, budgets, -probability)
        # A node with fewer children than others has its spare budgets fixed at 0.
        spare = np.flatnonzero((probability == 0).any(axis=0))
        room = np.where(probability[:, spare] > 0, np.inf, 0.0)
        self._random(t, Kind.LOWER, -1, budgets[spare], -room)
        self._random(t, Kind.UPPER, -1, budgets[spare], room)
        return self._column("threshold", t), budgets

    def _move_costs(self, t: int, row: int) -> None:
        """Take a stage's costs out of the objective, and subtract them in ``row``."""
        old, own = self.old, self._own_entries[t]
        priced = old.periods.columns[t][old.core.cost[old.periods.columns[t]] != 0]
        self.matrix.append(
            Triplets(np.full_like(priced, row), priced, -old.sign * old.core.cost[priced])
        )
        values, kind = self.tables[t][0], old.entries.kind[own]
        is_cost, is_constant = kind == Kind.COST, kind == Kind.CONSTANT
        columns = old.entries.column[own][is_cost]
        self._random(t, Kind.COEFFICIENT, row, columns, -old.sign * values[:, is_cost])
        none = np.full(is_constant.sum(), -1)
        self._random(t, Kind.RHS, row, none, old.sign * values[:, is_constant])
        self.tables[t][0] = np.where(is_cost | is_constant, 0.0, values)

    def _column(self, name: str, t: int, cost: float = 0.0, lower: float = -np.inf) -> int:
        self.columns.append((name, t, cost, lower))
        return len(self.old.core.column_names) + len(self.columns) - 1

    def _row(
        self, name: str, t: int, kind: RowKind, columns: list[int], values: Floats | list[float]
    ) -> int:
        row = len(self.old.core.row_names) + len(self.rows)
        self.rows.append((name, t, kind))
        self.matrix.append(
            Triplets(np.full(len(columns), row), np.array(columns), np.array(values))
        )
        return row

    def _random(self, t: int, kind: Kind, row: int, columns: Indices, table: Floats) -> None:
        self.entries.append(np.array(np.broadcast_arrays(int(kind), row, columns, t)))
        self.tables[t].append(table)

    def problem(self) -> Problem:
        old, core, periods = self.old, self.old.core, self.old.periods
        _, of_column, cost, lower = map(np.array, zip(*self.columns, strict=True))
        _, of_row, row_kind = map(np.array, zip(*self.rows, strict=True))
        taken = {*core.column_names, *core.row_names}

        def named(name: str, t: int) -> str:
            return unused_name(f"RISK.{name}.{old.stage_number(old.user_stages(t)[-1])}", taken)

        risk_averse = replace(
            core,
            row_names=core.row_names + [named(*row[:2]) for row in self.rows],
            column_names=core.column_names + [named(*column[:2]) for column in self.columns],
            cost=np.append(np.where(periods.of_column == 0, core.cost, 0.0), old.sign * cost),
            lower=np.append(core.lower, lower),
            upper=np.append(core.upper, np.full(len(cost), np.inf)),
            integer=np.append(core.integer, np.zeros(len(cost), bool)),
            row_kind=np.append(core.row_kind, row_kind),
            rhs=np.append(core.rhs, np.zeros(len(row_kind))),
            row_range=np.append(core.row_range, np.full(len(row_kind), np.nan)),
            matrix=join_triplets(self.matrix),
        )
        pairs = zip(self.tree.levels, self.tables, strict=True)
        levels = tuple(replace(level, values=np.hstack(tables)) for level, tables in pairs)
        return replace(
            old,
            core=risk_averse,
            periods=Periods(
                periods.names,
                np.append(periods.of_row, of_row),
                np.append(periods.of_column, of_column),
            ),
            randomness=replace(self.tree, levels=levels),
            entries=Entries(*np.hstack(self.entries)),
            added_columns=old.added_columns + len(cost),
        )


def _ranks(parent: Indices) -> Indices:
    """Each node's position among its siblings."""
    return np.arange(len(parent)) - offsets(np.bincount(parent))[parent]
