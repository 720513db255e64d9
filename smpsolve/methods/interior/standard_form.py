"""A stage with equations only: each other row gets a slack column that carries its limits."""

import numpy as np

from smpsolve.base.arrays import Indices
from smpsolve.base.frozen import frozen
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.transform.augment import add_slacks


@frozen
class StandardForm:
    """A stage's data for the kernels. Unknowns are numbered: columns, slacks, rows, then state."""

    columns: int
    rows: int
    states: int
    outgoing: Indices
    cost: RandomVector
    rhs: RandomVector
    start: RandomVector
    is_nonlinear: bool
    #: Bound k is sign x[column] >= value. Where a node lacks it, it reads 0 >= -1.
    bound_column: Indices
    bound_sign: RandomVector
    bound_value: RandomVector
    #: [W T], and H, as entries that join two unknowns.
    constraints: RandomMatrix
    hessian: RandomMatrix

    @property
    def size(self) -> int:
        return self.columns + self.rows

    def data(self) -> RandomVector:
        """Everything that the kernels read, in their order."""
        vectors = [self.cost, self.rhs, self.bound_value, self.bound_sign]
        return RandomVector.join([*vectors, self.constraints.values, self.hessian.values])


def standard_form(stage: StageData) -> StandardForm:
    stage = add_slacks(stage)
    columns, lower, upper = stage.columns, stage.lower, stage.upper
    size = columns + stage.rows
    below = np.flatnonzero(lower.greatest() > -np.inf)
    above = np.flatnonzero(upper.least() < np.inf)
    value = RandomVector.join([lower.take(below), upper.take(above).scaled(-1.0)])
    sign = np.repeat([1.0, -1.0], [len(below), len(above)])

    parts = [stage.recourse, stage.technology.shifted(0, size)]
    return StandardForm(
        columns=columns,
        rows=stage.rows,
        states=stage.states,
        outgoing=stage.outgoing,
        cost=stage.cost,
        rhs=stage.row_lower,
        start=stage.start(),
        is_nonlinear=bool(stage.functions),
        bound_column=np.concatenate([below, above]),
        bound_sign=RandomVector.combine(lambda v, s: np.where(np.isinf(v), 0.0, s), value, sign),
        bound_value=value.with_infinities_as(lambda _: -1.0),
        constraints=RandomMatrix.overlay((stage.rows, size + stage.states), parts).shifted(
            columns, 0
        ),
        hessian=_hessian_with_nonlinear_pattern(stage) if stage.functions else stage.hessian,
    )


def _hessian_with_nonlinear_pattern(stage: StageData) -> RandomMatrix:
    """The stage's Hessian, with a stored zero wherever only a nonlinear term has an entry."""
    hessian = stage.hessian
    zeros = ((*c.hessian_places, np.zeros((1, len(c.hessian_places[0])))) for c in stage.functions)
    return RandomMatrix.summed(
        hessian.shape, [(hessian.row, hessian.column, hessian.values.table()), *zeros]
    )
