"""Build a ``Program`` from a ``Problem``: split the core into stages and add the random data."""

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, distinct, members
from smpsolve.base.frozen import frozen_value
from smpsolve.base.polling import polled
from smpsolve.problem.core import Triplets, room_above, room_below
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Entries, Kind
from smpsolve.program.nonlinear_builder import NonlinearBuilder
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tabulation import tabulate


@frozen_value
class _Draws:
    """The random entries of one stage, and their values by branch."""

    entries: Entries
    table: Floats

    def vector(self, kind: Kind, core: Floats, own: Indices) -> RandomVector:
        chosen = self.entries.kind == kind
        index = np.maximum(self.entries.row, self.entries.column)[chosen]
        return RandomVector.of(core[own], np.searchsorted(own, index), self.table[:, chosen])

    def matrix(
        self, kind: Kind, core: Triplets, own: Indices, shape: tuple[int, int]
    ) -> RandomMatrix:
        """The stage's part of a matrix, in the core's numbering, without its constant zeros."""
        chosen = self.entries.kind == kind
        fixed = core.row[own] * shape[1] + core.column[own]
        random = self.entries.row[chosen] * shape[1] + self.entries.column[chosen]
        places = distinct(np.concatenate([fixed, random]))
        base = np.zeros(len(places))
        base[np.searchsorted(places, fixed)] = core.value[own]
        values = RandomVector.of(base, np.searchsorted(places, random), self.table[:, chosen])
        row, column = np.divmod(places, shape[1])
        return RandomMatrix(shape, row, column, values).take(np.flatnonzero(values.magnitude()))


def integer_columns(problem: Problem, program: Program) -> list[Flags]:
    """Which columns of each stage are integer. Columns that transforms have appended are not."""
    integer, pairs = problem.core.integer, zip(problem.periods.columns, program.stages, strict=True)
    return [np.pad(integer[own], (0, stage.columns - len(own))) for own, stage in pairs]


def stage_program(problem: Problem) -> Program:
    """The problem as a minimisation on a tree. Penalties must have been made columns already."""
    core, periods = problem.core, problem.periods
    tabulated = tabulate(problem)
    height, width = len(core.row_names), len(core.column_names)
    coefficients = members(periods.of_row[core.matrix.row], len(periods))
    ends = periods.of_column[[core.quadratic.row, core.quadratic.column]]
    terms = members(ends.max(axis=0), len(periods))

    stages: list[StageData] = []
    state, nonlinear, states_and_data = NO_INDICES, NonlinearBuilder(problem), []
    for t in polled(reversed(range(len(periods)))):
        entries = Entries(*(array[tabulated.entries[t]] for array in problem.entries))
        draws = _Draws(entries, tabulated.tables[t])
        matrix = draws.matrix(Kind.COEFFICIENT, core.matrix, coefficients[t], (height, width))
        triangle = draws.matrix(Kind.QUADRATIC, core.quadratic, terms[t], (width, width))
        stage, state = _build_stage(
            problem,
            t,
            draws,
            matrix,
            _symmetric(triangle, problem.sign),
            state,
            nonlinear.columns_used(t),
        )
        stages.append(stage)
        states_and_data.append((state, draws.vector(Kind.DATUM, core.data, nonlinear.data_used(t))))
    stages.reverse()
    for t, own in enumerate(reversed(states_and_data)) if core.is_nonlinear else ():
        stages[t] = nonlinear.with_functions(tabulated.tree, t, stages[t], *own)

    constant_is_random = (problem.entries.kind == Kind.CONSTANT).any()
    offset = 0.0 if constant_is_random else problem.sign * core.constant
    return Program(tabulated.tree, tuple(stages), offset)


def _build_stage(
    problem: Problem,
    t: int,
    draws: _Draws,
    matrix: RandomMatrix,
    quadratic: RandomMatrix,
    needed: Indices,
    nonlinear_columns: Indices,
) -> tuple[StageData, Indices]:
    """Build stage t, and return it with the core's columns that form its incoming state.

    ``needed`` lists the core's columns that form the next stage's incoming state.
    """
    core, periods = problem.core, problem.periods
    rows, columns = periods.rows[t], periods.columns[t]
    used = distinct(np.concatenate([needed, nonlinear_columns, matrix.column, quadratic.column]))
    state = used[periods.of_column[used] < t]
    state_index = np.where(
        periods.of_column[needed] < t,
        np.searchsorted(state, needed),
        np.searchsorted(columns, needed) + len(state),
    )
    rhs = draws.vector(Kind.RHS, core.rhs, rows)
    ranges = draws.vector(Kind.RANGE, core.row_range, rows)
    below = RandomVector.combine(room_below, core.row_kind[rows], ranges)
    above = RandomVector.combine(room_above, core.row_kind[rows], ranges)
    constant = draws.table[:, draws.entries.kind == Kind.CONSTANT]
    stage = StageData(
        constant=RandomVector.of(
            np.zeros(1), np.arange(constant.shape[1]), problem.sign * constant
        ),
        cost=draws.vector(Kind.COST, core.cost, columns).scaled(problem.sign),
        lower=draws.vector(Kind.LOWER, core.lower, columns),
        upper=draws.vector(Kind.UPPER, core.upper, columns),
        row_lower=RandomVector.combine(lambda b, room: -_row_limit(-b, room), rhs, below),
        row_upper=RandomVector.combine(_row_limit, rhs, above),
        recourse=matrix.submatrix(rows, columns),
        technology=matrix.submatrix(rows, state),
        hessian=quadratic.submatrix(columns, columns),
        coupling=quadratic.submatrix(columns, state),
        state_index=state_index,
    )
    return stage, state


def _row_limit(rhs: Floats, room: Floats) -> Floats:
    """rhs + room, except that infinite room gives +inf even if the right-hand side is -inf."""
    return np.where(np.isinf(room), 0.0, rhs) + room


def _symmetric(triangle: RandomMatrix, sign: float) -> RandomMatrix:
    """The symmetric matrix with the given triangle, multiplied by ``sign``."""
    other = triangle.take(np.flatnonzero(triangle.row != triangle.column)).transposed
    whole = RandomMatrix.overlay(triangle.shape, [triangle, other])
    return RandomMatrix(whole.shape, whole.row, whole.column, whole.values.scaled(sign))
