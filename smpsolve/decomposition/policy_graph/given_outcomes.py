"""A stage's subproblem under outcomes that the graph does not list."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct
from smpsolve.base.errors import InputError
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.problem.core import room_above, room_below
from smpsolve.problem.randomness import Entries, Kind
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.rescaling import scaled_stage


def stage_under(graph: PolicyGraph, t: int, values: Floats) -> StageData:
    """Stage t with one branch for each row of ``values``, which has a column for each entry."""
    problem, own = graph.problem, graph.stages[t]
    core, rows, columns = problem.core, problem.periods.rows[t], problem.periods.columns[t]
    entries = Entries(*(array[own.entries] for array in problem.entries))
    units = own.row_unit, 1 / own.column_unit, 1 / own.incoming_unit, 1 / graph.objective_unit
    stage = scaled_stage(own.data.regrouped(lambda table: table[:1]), *units)

    def vector(kind: Kind, base: Floats, numbers: Indices, sign: float = 1.0) -> RandomVector:
        chosen = entries.kind == kind
        place = np.searchsorted(numbers, np.maximum(entries.row, entries.column)[chosen])
        return RandomVector.of(base, place, sign * values[:, chosen])

    def matrix(base: RandomMatrix, chosen: Flags, numbers: Indices) -> RandomMatrix:
        row = np.searchsorted(rows, entries.row[chosen])
        column = np.searchsorted(numbers, entries.column[chosen])
        return _overlaid(base, row, column, values[:, chosen])

    rhs = vector(Kind.RHS, core.rhs[rows], rows)
    ranges = vector(Kind.RANGE, core.row_range[rows], rows)
    below = RandomVector.combine(room_below, core.row_kind[rows], ranges)
    above = RandomVector.combine(room_above, core.row_kind[rows], ranges)
    copies = RandomVector.full(stage.rows - len(rows), 0.0)
    is_coefficient = entries.kind == Kind.COEFFICIENT
    is_own = is_coefficient & np.isin(entries.column, columns)
    is_linking = is_coefficient & np.isin(entries.column, own.incoming_columns)
    if values[:, is_coefficient & ~is_own & ~is_linking].any():
        raise InputError("a coefficient on an earlier stage is 0 in every outcome, and must stay 0")

    is_curvature = entries.kind == Kind.QUADRATIC
    hessian = stage.hessian
    if (values[:, is_curvature] != own.values[0, is_curvature]).any():
        ends = np.array([entries.row[is_curvature], entries.column[is_curvature]])
        hessian = _curvature(graph, t, hessian, ends, problem.sign * values[:, is_curvature])
    stage = replace(
        stage,
        constant=vector(Kind.CONSTANT, stage.constant.base, np.zeros(1, np.int64), problem.sign),
        cost=vector(Kind.COST, stage.cost.base, columns, problem.sign),
        lower=vector(Kind.LOWER, stage.lower.base, columns),
        upper=vector(Kind.UPPER, stage.upper.base, columns),
        row_lower=RandomVector.join([RandomVector.combine(_limit_below, rhs, below), copies]),
        row_upper=RandomVector.join([RandomVector.combine(_limit_above, rhs, above), copies]),
        recourse=matrix(stage.recourse, is_own, columns),
        technology=matrix(stage.technology, is_linking, own.incoming_columns),
        hessian=hessian,
    )
    return graph.rescaled(t, stage)


def _limit_above(rhs: Floats, room: Floats) -> Floats:
    return np.where(np.isinf(room), 0.0, rhs) + room


def _limit_below(rhs: Floats, room: Floats) -> Floats:
    return -_limit_above(-rhs, room)


def _curvature(
    graph: PolicyGraph, t: int, hessian: RandomMatrix, ends: Indices, values: Floats
) -> RandomMatrix:
    """The Hessian with other values at some entries of Q, which must not link any two stages."""
    problem = graph.problem
    stated, entries, of_column = problem.core.quadratic, problem.entries, problem.periods.of_column
    random = entries.kind == Kind.QUADRATIC
    pairs = np.hstack([[stated.row, stated.column], [entries.row[random], entries.column[random]]])
    if (of_column[pairs[0]] != of_column[pairs[1]]).any():
        raise InputError(
            "a random quadratic objective that links stages can be simulated only on listed "
            "outcomes; write a sample with convert --samples, and solve that"
        )
    row, column = np.searchsorted(problem.periods.columns[t], ends)
    both = (
        np.concatenate([row, column[row != column]]),
        np.concatenate([column, row[row != column]]),
    )
    return _overlaid(hessian, *both, np.hstack([values, values[:, row != column]]))


def _overlaid(matrix: RandomMatrix, row: Indices, column: Indices, values: Floats) -> RandomMatrix:
    if not len(row):
        return matrix
    width = matrix.shape[1]
    fixed, random = matrix.row * width + matrix.column, row * width + column
    places = distinct(np.concatenate([fixed, random]))
    base = np.zeros(len(places))
    base[np.searchsorted(places, fixed)] = matrix.values.base
    overlaid = RandomVector.of(base, np.searchsorted(places, random), values)
    return RandomMatrix(matrix.shape, *np.divmod(places, width), overlaid)
