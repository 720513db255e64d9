"""A deterministic linear or quadratic program, in the form that outside solvers take."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, offsets, sum_by
from smpsolve.base.frozen import frozen
from smpsolve.problem.core import Triplets, join_triplets


@frozen
class FlatProgram:
    """Minimise cost'x + x'(hessian x)/2 with row_lower <= matrix x <= row_upper, within bounds."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: Triplets
    #: Both triangles; entries in the same place add up.
    hessian: Triplets

    @property
    def size(self) -> int:
        """The number of rows, columns and nonzeros."""
        return sum(self.shape) + len(self.matrix.value) + len(self.hessian.value)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.row_lower), len(self.cost)

    def with_columns(self, cost: Floats, lower: float, upper: float) -> "FlatProgram":
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.full(len(cost), lower)]),
            upper=np.concatenate([self.upper, np.full(len(cost), upper)]),
        )

    def with_fixed_columns_moved(self, among: Flags) -> "FlatProgram":
        """Move the terms of the fixed columns in ``among`` from the matrix to the row limits."""
        row, column, value = self.matrix
        is_moved = (among & (self.lower == self.upper))[column]
        terms = value[is_moved] * self.lower[column[is_moved]]
        activity = sum_by(row[is_moved], terms, self.shape[0])
        return replace(
            self,
            matrix=self.matrix.take(~is_moved),
            row_lower=self.row_lower - activity,
            row_upper=self.row_upper - activity,
        )

    def with_entries(self, entries: Triplets) -> "FlatProgram":
        return replace(self, matrix=join_triplets([self.matrix, entries]))

    def with_rows(self, entries: Triplets, lower: Floats) -> "FlatProgram":
        """Add rows of the form a'x >= lower; ``entries`` numbers them from 0."""
        return replace(
            self.with_entries(entries._replace(row=self.shape[0] + entries.row)),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, np.full(len(lower), np.inf)]),
        )


class SolverStatus(IntEnum):
    """The status that a solver reports for a program, before any independent check."""

    UNSOLVED = 0
    SOLVED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3


class FlatAnswer(NamedTuple):
    """A solver's status, values and multipliers for a ``FlatProgram``."""

    outcome: SolverStatus
    x: Floats
    #: Row multipliers, or a Farkas ray if the program is infeasible and one was found.
    y: Floats
    iterations: int = 0


def compressed(major: Indices, minor: Indices, size: int) -> tuple[Indices, Indices, Indices]:
    """A sparse pattern in CSR or CSC form: starts, indices and each entry's old position."""
    order = np.argsort(major, kind="stable")
    return offsets(np.bincount(major, minlength=size)), minor[order], order
