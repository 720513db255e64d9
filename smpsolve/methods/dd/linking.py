"""The first-stage quantities of which every subproblem has a copy.

They are the integer columns and the *tenders*: the values that the first stage contributes to the
rows of the recourse. A scenario's cost jumps where a tender crosses a level, so branching on
tenders isolates the jumps, which branching on the columns behind them cannot do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, distinct
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.templates import Templates
from smpsolve.subproblems.batch import Box
from smpsolve.subproblems.branch_and_bound import INTEGRALITY


class Linking(NamedTuple):
    """The ``original`` program, and a ``program`` whose first stage ends with the tenders."""

    original: Program
    program: Program
    integer: list[Flags]
    #: The linked columns of the first stage, with the tenders last, and their implied bounds.
    column: Indices
    box: Box

    @property
    def is_integer(self) -> Flags:
        return self.integer[0][self.column]

    def first_stage_box(self, box: Box) -> Box:
        """Limits on the linked columns, as limits on all the first stage's."""
        whole = Box.around(np.zeros(len(self.integer[0])), np.inf)
        whole.floor[self.column], whole.ceiling[self.column] = box
        return whole


def link_scenarios(program: Program, integer: list[Flags]) -> Linking:
    """Link by tenders, unless they are random or outnumber the continuous columns behind them."""
    first, second = program.stages
    technology = second.technology
    column = first.outgoing[technology.column]
    is_continuous = ~integer[0][column]
    rows, states = distinct(technology.row[is_continuous]), distinct(column[is_continuous])
    if len(rows) > len(states) or technology.submatrix(rows).values.is_random:
        return link(program, integer, NO_INDICES, np.zeros(0), states)
    return link(program, integer, rows, np.ones(len(rows)))


def link(
    program: Program,
    integer: list[Flags],
    rows: Indices,
    sign: Floats,
    states: Indices = NO_INDICES,
) -> Linking:
    """Link the integer columns, the ``states``, and ``sign`` times the tender of each row."""
    first, second = program.stages
    tenders = second.technology.submatrix(rows).scaled(sign, np.ones(second.states))
    extended = program.with_stages([_with_tenders(first, tenders), second])
    column = np.concatenate(
        [np.flatnonzero(integer[0]), states, first.columns + np.arange(len(rows))]
    )
    integer = [np.append(integer[0], np.zeros(len(rows), bool)), integer[1]]
    lower, upper = (side[column] for side in implied_bounds(Templates.of(extended)))
    is_integer = integer[0][column]
    box = Box(
        np.where(is_integer, np.ceil(lower - INTEGRALITY), lower),
        np.where(is_integer, np.floor(upper + INTEGRALITY), upper),
    )
    return Linking(program, extended, integer, column, box)


def _with_tenders(first: StageData, tenders: RandomMatrix) -> StageData:
    """Add a free column for each tender, and the row that defines it."""
    count = tenders.shape[0]
    shape, each = (first.rows + count, first.columns + count), np.arange(count)

    def longer(vector: RandomVector, value: float) -> RandomVector:
        return RandomVector.join([vector, RandomVector.full(count, value)])

    terms = RandomMatrix(
        shape, first.rows + tenders.row, first.outgoing[tenders.column], tenders.values
    )
    own = RandomMatrix.units(shape, first.rows + each, first.columns + each, -1.0)
    return replace(
        first,
        cost=longer(first.cost, 0.0),
        lower=longer(first.lower, -np.inf),
        upper=longer(first.upper, np.inf),
        row_lower=longer(first.row_lower, 0.0),
        row_upper=longer(first.row_upper, 0.0),
        recourse=RandomMatrix.overlay(shape, [first.recourse, terms, own]),
        technology=RandomMatrix.zero(shape[0], 0),
        hessian=RandomMatrix.zero(shape[1], shape[1]),
        coupling=RandomMatrix.zero(shape[1], 0),
    )
