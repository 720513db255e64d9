"""A stage with equations only: each other row gets a slack column that carries its limits."""

from dataclasses import dataclass

import numpy as np

from smpsolve.model.arrays import Indices
from smpsolve.model.field import Field
from smpsolve.model.matrix import Matrix
from smpsolve.model.program import Stage


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Unknowns are numbered: the columns, the slacks, the rows, and the entries of the state."""

    columns: int
    rows: int
    states: int
    links: Indices
    cost: Field
    rhs: Field
    lower: Field
    upper: Field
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
    with np.errstate(invalid="ignore"):
        width = Field.combine(np.subtract, stage.row_upper, stage.row_lower).greatest()
    slack = np.flatnonzero(width > 0)
    columns = stage.columns + len(slack)
    size = columns + stage.rows
    lower = Field.join([stage.lower, stage.row_lower.take(slack)])
    upper = Field.join([stage.upper, stage.row_upper.take(slack)])
    below = np.flatnonzero(lower.greatest() > -np.inf)
    above = np.flatnonzero(upper.least() < np.inf)
    value = Field.join([lower.take(below), upper.take(above).scaled(-1.0)])
    sign = np.repeat([1.0, -1.0], [len(below), len(above)])

    slacks = Matrix.units((stage.rows, columns), slack, np.arange(stage.columns, columns), -1.0)
    parts = [stage.recourse, slacks, stage.technology.shifted(0, size)]
    return StandardForm(
        columns=columns,
        rows=stage.rows,
        states=stage.states,
        links=stage.links,
        cost=Field.join([stage.cost, Field.full(len(slack), 0.0)]),
        rhs=Field.combine(lambda side, w: np.where(w > 0, 0.0, side), stage.row_lower, width),
        lower=lower,
        upper=upper,
        bound_column=np.concatenate([below, above]),
        bound_sign=Field.combine(lambda v, s: np.where(np.isinf(v), 0.0, s), value, sign),
        bound_value=value.with_infinities_as(lambda _: -1.0),
        constraints=Matrix.overlay((stage.rows, size + stage.states), parts).shifted(columns, 0),
        hessian=stage.hessian,
    )
