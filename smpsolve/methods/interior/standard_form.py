"""A stage with equations only: each other row gets a slack column that carries its limits."""

from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Indices
from smpsolve.program.program import Stage
from smpsolve.program.random_matrix import Matrix
from smpsolve.program.random_vector import Field
from smpsolve.transform.augment import add_slacks


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Unknowns are numbered: the columns, the slacks, the rows, and the entries of the state."""

    columns: int
    rows: int
    states: int
    links: Indices
    cost: Field
    rhs: Field
    start: Field
    is_curved: bool
    #: Bound k is sign x[column] >= value. Where a node lacks it, it reads 0 >= -1.
    bound_column: Indices
    bound_sign: Field
    bound_value: Field
    #: [W T], and H, as entries that join two unknowns.
    constraints: Matrix
    hessian: Matrix

    @property
    def size(self) -> int:
        return self.columns + self.rows

    def data(self) -> Field:
        """Everything that the kernels read, in their order."""
        vectors = [self.cost, self.rhs, self.bound_value, self.bound_sign]
        return Field.join([*vectors, self.constraints.values, self.hessian.values])


def standard_form(stage: Stage) -> StandardForm:
    stage = add_slacks(stage)
    columns, lower, upper = stage.columns, stage.lower, stage.upper
    size = columns + stage.rows
    below = np.flatnonzero(lower.greatest() > -np.inf)
    above = np.flatnonzero(upper.least() < np.inf)
    value = Field.join([lower.take(below), upper.take(above).scaled(-1.0)])
    sign = np.repeat([1.0, -1.0], [len(below), len(above)])

    parts = [stage.recourse, stage.technology.shifted(0, size)]
    return StandardForm(
        columns=columns,
        rows=stage.rows,
        states=stage.states,
        links=stage.links,
        cost=stage.cost,
        rhs=stage.row_lower,
        start=stage.start(),
        is_curved=bool(stage.curves),
        bound_column=np.concatenate([below, above]),
        bound_sign=Field.combine(lambda v, s: np.where(np.isinf(v), 0.0, s), value, sign),
        bound_value=value.with_infinities_as(lambda _: -1.0),
        constraints=Matrix.overlay((stage.rows, size + stage.states), parts).shifted(columns, 0),
        hessian=_with_room_for_curves(stage) if stage.curves else stage.hessian,
    )


def _with_room_for_curves(stage: Stage) -> Matrix:
    """The stage's Hessian, with a zero wherever only a curve has an entry."""
    hessian = stage.hessian
    zeros = ((*c.bend_places, np.zeros((1, len(c.bend_places[0])))) for c in stage.curves)
    return Matrix.summed(
        hessian.shape, [(hessian.row, hessian.column, hessian.values.table()), *zeros]
    )
