"""Restate a simple-recourse problem so that its rows' outcomes are added, not multiplied.

If each second-stage column lies in one row, the expected cost is a sum over the rows, and each row
needs only its own marginal distribution. The separated problem has a second stage of one row, and a
child for each outcome of each original row. Its weights add up to the number of rows.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members, offsets
from smpsolve.base.frozen import frozen
from smpsolve.problem.core import RowKind, Triplets, room_above, room_below
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import (
    Entries,
    ExplicitNodes,
    ExplicitTree,
    IndependentBlocks,
    Kind,
    RandomBlock,
)
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution

_MOST_VALUES = 20_000_000
# The rows are separated only if that divides the number of nodes by at least this.
_MIN_NODE_REDUCTION = 4


@frozen
class _Row:
    """A second-stage row, with its recourse columns and the random blocks that affect it."""

    index: int
    columns: Indices
    #: Positions in ``IndependentBlocks.factors``.
    factors: list[int]
    outcomes: int


@frozen
class SeparableRecourse:
    """A simple-recourse problem, ``original``, and its separated form, ``problem``."""

    original: Problem
    problem: Problem
    rows: list[_Row]

    def joint_solution(self, root: NodeValues, children: NodeValues) -> TreeSolution:
        """The solution on the original tree, from the separated problem's root and children."""
        return _JointSolution(self, root, children)


def separate_recourse(problem: Problem) -> SeparableRecourse | None:
    """The separated form, if the problem has finite simple recourse and the form is smaller."""
    is_coupled = problem.chances or problem.has_joint_chance or problem.core.is_nonlinear
    rows = None if is_coupled else _separable_rows(problem)
    if not rows:
        return None
    children = sum(row.outcomes for row in rows)
    first_stage_columns = np.count_nonzero(problem.periods.of_column == 0)
    if (
        _MIN_NODE_REDUCTION * children > problem.node_counts[-1]
        or children * (first_stage_columns + 20) > _MOST_VALUES
    ):
        return None
    return SeparableRecourse(problem, _stack(problem, rows), rows)


def _separable_rows(problem: Problem) -> list[_Row] | None:
    """The second-stage rows, or None if the problem does not have simple recourse."""
    core, periods, entries, distribution = (
        problem.core,
        problem.periods,
        problem.entries,
        problem.randomness,
    )
    if (
        len(problem.unmerged.periods) != 2
        or problem.has_empty_root
        or not isinstance(distribution, IndependentBlocks)
        or distribution.linear
    ):
        return None
    later = periods.of_column == 1
    q_row, q_column, _ = core.quadratic
    is_coefficient = entries.kind == Kind.COEFFICIENT
    allowed = (Kind.RHS, Kind.COST, Kind.COEFFICIENT, Kind.LOWER, Kind.UPPER)
    if (
        ((later[q_row] | later[q_column]) & (q_row != q_column)).any()
        or not np.isin(entries.kind, allowed).all()
        or (entries.period == 0).any()
        or core.integer[later].any()
        or np.isinf(core.rhs).any()
        or any(
            np.isinf(f.values[:, entries.kind[f.entries] == Kind.RHS]).any()
            for f in distribution.factors
        )
    ):
        return None
    row = np.concatenate([core.matrix.row, entries.row[is_coefficient]])
    column = np.concatenate([core.matrix.column, entries.column[is_coefficient]])
    row_of = np.full(len(later), -1)
    row_of[column] = row
    if (row_of[column] != row)[later[column]].any() or (row_of[later] < 0).any():
        return None

    entry_row = np.where(entries.row >= 0, entries.row, row_of[entries.column])
    touching: dict[int, list[int]] = {i: [] for i in periods.rows[1].tolist()}
    for k, block in enumerate(distribution.factors):
        for i in set(entry_row[block.entries].tolist()):
            touching[i].append(k)
    columns = members(np.where(later, row_of + 1, 0), len(core.row_names) + 1)
    sizes = [len(block.probability) for block in distribution.factors]
    return [
        _Row(i, columns[i + 1], own, math.prod(sizes[k] for k in own))
        for i, own in touching.items()
    ]


def _blocks(problem: Problem) -> tuple[RandomBlock, ...]:
    assert isinstance(problem.randomness, IndependentBlocks)
    return problem.randomness.factors


def _stack(problem: Problem, rows: list[_Row]) -> Problem:
    """A second stage of one equation: T x + (the row's columns) - activity = rhs.

    The last column is the row's distance from its right-hand side, bounded as the row's type says.
    """
    core, periods = problem.core, problem.periods
    first_rows, first_columns = periods.rows[0], periods.columns[0]
    m, n, width = len(first_rows), len(first_columns), max(len(row.columns) for row in rows) + 1
    probability, values = map(
        np.concatenate, zip(*(_marginal(problem, row, width) for row in rows), strict=True)
    )

    own = n + np.arange(width)
    parts = [
        (Kind.RHS, np.array([m]), np.array([-1])),
        (Kind.COEFFICIENT, np.full(n + width, m), np.arange(n + width)),
        *((kind, np.full(width, -1), own) for kind in (Kind.COST, Kind.LOWER, Kind.UPPER)),
        (Kind.QUADRATIC, own, own),
    ]
    columns = (
        (np.full(len(row), kind), row, column, np.ones_like(row)) for kind, row, column in parts
    )
    entries = Entries(*map(np.concatenate, zip(*columns, strict=True)))
    # Entries that are 0 throughout are left out, so that a linear problem stays linear.
    used = values.any(axis=0) | (entries.kind == Kind.UPPER)

    def restricted(matrix: Triplets, kept_rows: Indices) -> Triplets:
        kept = np.isin(matrix.row, kept_rows)
        row, column = (
            np.searchsorted(kept_rows, matrix.row[kept]),
            np.searchsorted(first_columns, matrix.column[kept]),
        )
        return Triplets(row, column, matrix.value[kept])

    def widened(vector: np.ndarray) -> np.ndarray:
        return np.concatenate([vector[first_columns], np.zeros(width, vector.dtype)])

    stacked = replace(
        core,
        row_names=[*problem.row_names(0), "(row)"],
        column_names=problem.column_names(0) + [f"(recourse {k + 1})" for k in range(width)],
        cost=widened(core.cost),
        lower=widened(core.lower),
        upper=widened(core.upper),
        integer=widened(core.integer),
        row_kind=np.append(core.row_kind[first_rows], RowKind.E),
        rhs=np.append(core.rhs[first_rows], 0.0),
        row_range=np.append(core.row_range[first_rows], np.nan),
        matrix=restricted(core.matrix, first_rows),
        quadratic=restricted(core.quadratic, first_columns),
        integer_origin={},
        quadratic_origin={},
    )
    zero, name = (
        np.zeros(1, np.int64),
        np.repeat(np.arange(len(rows)), [row.outcomes for row in rows]) + 1,
    )
    levels = (
        ExplicitNodes(zero, np.ones(1), np.empty((1, 0)), zero),
        ExplicitNodes(np.zeros_like(name), probability, values[:, used], name),
    )
    return Problem(
        stacked,
        Periods(periods.names, np.repeat([0, 1], [m, 1]), np.repeat([0, 1], [n, width])),
        ExplicitTree(levels, ["ROOT", *(core.row_names[row.index] for row in rows)]),
        Entries._make(array[used] for array in entries),
    )


def _marginal(problem: Problem, row: _Row, width: int) -> tuple[Floats, Floats]:
    """The probabilities of a row's outcomes, and its data in each, in the order of ``_stack``."""
    core, entries, factors = problem.core, problem.entries, _blocks(problem)
    first_columns = problem.periods.columns[0]
    n, count = len(first_columns), len(row.columns)
    position = np.full(len(core.column_names), -1)
    position[first_columns], position[row.columns] = np.arange(n), n + np.arange(count)
    data = {kind: np.zeros((row.outcomes, n + width)) for kind in Kind}
    for kind, vector in (
        (Kind.COST, core.cost),
        (Kind.LOWER, core.lower),
        (Kind.UPPER, core.upper),
    ):
        data[kind][:, n : n + count] = vector[row.columns]
    stated = core.matrix.row == row.index
    data[Kind.COEFFICIENT][:, position[core.matrix.column[stated]]] = core.matrix.value[stated]
    curved = position[core.quadratic.row] >= n
    data[Kind.QUADRATIC][:, position[core.quadratic.row[curved]]] = core.quadratic.value[curved]
    data[Kind.RHS][:, 0] = core.rhs[row.index]
    shape = core.row_kind[[row.index]], core.row_range[[row.index]]
    data[Kind.COEFFICIENT][:, -1] = -1.0
    data[Kind.LOWER][:, -1], data[Kind.UPPER][:, -1] = -room_below(*shape), room_above(*shape)

    others = (block for k, block in enumerate(factors) if k not in row.factors)
    probability = np.full(row.outcomes, math.prod(block.probability.sum() for block in others))
    sizes = [len(factors[k].probability) for k in row.factors]
    for k, outcome in zip(
        row.factors, np.indices(sizes).reshape(len(sizes), row.outcomes), strict=True
    ):
        probability *= factors[k].probability[outcome]
        for entry, values in zip(factors[k].entries, factors[k].values.T, strict=True):
            kind, i, j = entries.kind[entry], entries.row[entry], entries.column[entry]
            if i == row.index or (i < 0 and position[j] >= n):
                data[kind][:, position[j] if j >= 0 else 0] = values[outcome]
    own = (data[kind][:, n:] for kind in (Kind.COST, Kind.LOWER, Kind.UPPER, Kind.QUADRATIC))
    return probability, np.hstack([data[Kind.RHS][:, :1], data[Kind.COEFFICIENT], *own])


@frozen
class _JointSolution:
    """The solution on the original tree, assembled from each row's solution for its outcome."""

    split: SeparableRecourse
    root: NodeValues
    children: NodeValues

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        if nodes.stage == 0:
            return replace(self.root, nodes=nodes)
        rows, columns = self.split.rows, self.split.original.periods.columns[1]
        sizes = [len(block.probability) for block in _blocks(self.split.original)]
        outcomes = np.unravel_index(nodes.branch, sizes)
        x, anchor = np.empty((2, len(nodes), len(columns)))
        y = np.empty((len(nodes), len(rows)))
        for i, (row, first) in enumerate(
            zip(rows, offsets(np.array([r.outcomes for r in rows])), strict=False)
        ):
            child = np.zeros(len(nodes), np.int64)
            for k in row.factors:
                child = child * sizes[k] + outcomes[k]
            own, place = (
                np.searchsorted(columns, row.columns),
                (first + child, slice(len(row.columns))),
            )
            x[:, own], anchor[:, own] = self.children.x[place], self.children.anchor[place]
            y[:, i] = self.children.y[first + child, 0]
        return NodeValues(nodes, x, y, anchor)
