"""The stages' templates joined into one system, with one copy of each row and column.

A stage's *template* is its subproblem with each random value replaced by its range. Every
scenario's constraints are an instance of the joined system. A fact that holds over those ranges,
such as an implied bound, therefore holds at every node, and is found without expanding the tree.
"""

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, offsets
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program
from smpsolve.program.random_vector import RandomVector


@frozen
class Summary:
    """The range and typical size of each entry of a random vector, over all branches."""

    least: Floats
    greatest: Floats
    #: The median of the absolute values that are finite and not 0.
    typical: Floats

    @staticmethod
    def of(vectors: list[RandomVector]) -> "Summary":
        parts = ((f.least(), f.greatest(), f.typical_magnitude()) for f in polled(vectors))
        return Summary(*map(np.concatenate, zip(*parts, strict=True)))

    @staticmethod
    def fixed(values: Floats) -> "Summary":
        return Summary(values, values, np.where(np.isfinite(values), np.abs(values), 0.0))


@frozen
class Templates:
    """The constraint matrix, costs and limits of all stages, summarised over the branches."""

    row: Indices
    column: Indices
    coefficient: Summary
    cost: Summary
    lower: Summary
    upper: Summary
    row_lower: Summary
    row_upper: Summary
    #: The diagonal of Q, in absolute value.
    curvature: Floats
    #: The rows with a nonlinear term, whose activity is not given by the matrix alone.
    is_curved: Flags
    #: Where each stage's rows and columns start.
    first_row: Indices
    first_column: Indices

    @staticmethod
    def of(program: Program) -> "Templates":
        stages = program.stages
        first_row = offsets(np.array([stage.rows for stage in stages]))
        first_column = offsets(np.array([stage.columns for stage in stages]))
        rows, columns, values, state = [], [], [], NO_INDICES
        curvature = np.zeros(first_column[-1])
        for t, stage in polled(enumerate(stages)):
            own = first_column[t] + np.arange(stage.columns)
            for matrix, numbers in ((stage.recourse, own), (stage.technology, state)):
                rows.append(first_row[t] + matrix.row)
                columns.append(numbers[matrix.column])
                values.append(matrix.values)
            if stage.hessian.nonzeros:
                diagonal = stage.hessian.row == stage.hessian.column
                sizes = stage.hessian.values.typical_magnitude()
                curvature[own[stage.hessian.row[diagonal]]] = sizes[diagonal]
            state = np.concatenate([state, own])[stage.state_index]
        vectors = ("cost", "lower", "upper", "row_lower", "row_upper")
        return Templates(
            np.concatenate(rows),
            np.concatenate(columns),
            Summary.of(values),
            **{name: Summary.of([getattr(s, name) for s in stages]) for name in vectors},
            curvature=curvature,
            is_curved=np.concatenate([stage.curved_rows for stage in stages]),
            first_row=first_row,
            first_column=first_column,
        )

    @staticmethod
    def of_flat(flat: FlatProgram) -> "Templates":
        rows, columns = flat.shape
        vectors = flat.cost, flat.lower, flat.upper, flat.row_lower, flat.row_upper
        cost, lower, upper, row_lower, row_upper = map(Summary.fixed, vectors)
        return Templates(
            flat.matrix.row,
            flat.matrix.column,
            Summary.fixed(flat.matrix.value),
            cost,
            lower,
            upper,
            row_lower,
            row_upper,
            curvature=np.zeros(columns),
            is_curved=np.zeros(rows, bool),
            first_row=np.array([0, rows]),
            first_column=np.array([0, columns]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.first_row[-1]), int(self.first_column[-1])

    def rows_by_stage(self, values: Floats) -> list[Floats]:
        return np.split(values, self.first_row[1:-1])

    def columns_by_stage(self, values: Floats) -> list[Floats]:
        return np.split(values, self.first_column[1:-1])
