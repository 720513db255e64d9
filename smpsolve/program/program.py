"""A stochastic program in the form that is solved: a minimisation, stage by stage, on a tree."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram
from smpsolve.program.nonlinear import ELSEWHERE, NonlinearFunction
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Tree

VECTORS = ("constant", "cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("recourse", "technology", "hessian", "coupling")


@frozen
class StageData:
    """The subproblem at a node of one stage, given the incoming *state* s.

    minimise    constant + cost'x + x'(hessian x)/2 + x'(coupling s)
    subject to  row_lower <= recourse x + technology s <= row_upper,  lower <= x <= upper

    The state holds the earlier columns that this stage or a later one uses. ``functions`` add to
    the objective and the rows.
    """

    constant: RandomVector
    cost: RandomVector
    lower: RandomVector
    upper: RandomVector
    row_lower: RandomVector
    row_upper: RandomVector
    recourse: RandomMatrix
    technology: RandomMatrix
    #: Both triangles are stored.
    hessian: RandomMatrix
    coupling: RandomMatrix
    #: The outgoing state, as positions in the concatenation of s and x.
    state_index: Indices
    functions: tuple[NonlinearFunction, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def states(self) -> int:
        return self.technology.shape[1]

    @property
    def outgoing(self) -> Indices:
        """The columns of x that form the outgoing state.

        Valid after state augmentation, when no stage passes its incoming state on directly.
        """
        return self.state_index - self.states

    @property
    def is_quadratic(self) -> bool:
        return self.hessian.nonzeros + self.coupling.nonzeros > 0

    @property
    def has_fixed_dual(self) -> bool:
        """Whether the same multipliers are dual feasible in every branch."""
        if self.functions:
            return False
        vectors = (self.cost, self.recourse.values, self.hessian.values, self.coupling.values)
        sides = (self.lower, self.upper, self.row_lower, self.row_upper)
        return not (any(f.is_random for f in vectors) or any(s.has_infinite_draws for s in sides))

    @property
    def curved_rows(self) -> Flags:
        """Which rows have a nonlinear function."""
        return self._rows_with(lambda function: np.ones(len(function.row), bool))

    @property
    def nonconvex_rows(self) -> Flags:
        """Which nonlinear rows are not known to define a convex set.

        A row with an upper limit needs convex functions, and one with a lower limit concave ones.
        """
        capped, floored = self.row_upper.least() < np.inf, self.row_lower.greatest() > -np.inf
        return self._rows_with(
            lambda c: (capped[c.row] & ~c.is_convex) | (floored[c.row] & ~c.is_concave)
        )

    def without_rows(self, freed: Flags) -> "StageData":
        """The stage with the limits of the ``freed`` rows removed. Row indices do not change."""
        lower, upper = (
            self.row_lower.overridden(freed, -np.inf),
            self.row_upper.overridden(freed, np.inf),
        )
        return replace(self, row_lower=lower, row_upper=upper)

    def without_objective(self) -> "StageData":
        return replace(
            self,
            constant=RandomVector.full(1, 0.0),
            cost=RandomVector.full(self.columns, 0.0),
            hessian=RandomMatrix.zero(*self.hessian.shape),
            coupling=RandomMatrix.zero(*self.coupling.shape),
            functions=tuple(function for function in self.functions if function.is_in_rows),
        )

    def argument_bounds(
        self, function: NonlinearFunction, branches: Indices
    ) -> tuple[Floats, Floats]:
        """The bounds on a function's arguments in each branch. Valid only before transforms."""
        own = np.flatnonzero(function.column != ELSEWHERE)
        low, high = (np.tile(side, (len(branches), 1)) for side in (function.low, function.high))
        for table, side in ((low, self.lower), (high, self.upper)):
            table[:, own] = side.take(function.column[own]).at(branches)
        return low, high

    def start(self) -> RandomVector:
        """A starting point inside the bounds: the functions' own start if given, or near 0."""
        wanted = np.full(self.columns, np.nan)
        for function in self.functions:
            columns, values = function.in_columns(function.start)
            wanted[columns] = np.where(np.isnan(values), wanted[columns], values)
        return RandomVector.combine(starting_near, wanted, self.lower, self.upper)

    def outgoing_state(self, state: Floats, x: Floats) -> Floats:
        """The outgoing state of each node, from its incoming state and its decision."""
        if (self.state_index >= self.states).all():
            return x.take(self.outgoing, axis=1)
        return np.hstack([state, x]).take(self.state_index, axis=1)

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "StageData":
        """The stage on a new set of branches. ``regroup`` maps each table of random values."""
        changes: dict[str, Any] = {name: getattr(self, name).regrouped(regroup) for name in VECTORS}
        for name in MATRICES:
            matrix = getattr(self, name)
            changes[name] = replace(matrix, values=matrix.values.regrouped(regroup))
        return replace(
            self, **changes, functions=tuple(c.regrouped(regroup) for c in self.functions)
        )

    def _rows_with(self, is_marked: Callable[[NonlinearFunction], Flags]) -> Flags:
        marked = np.zeros(self.rows, bool)
        for function in self.functions:
            if function.is_in_rows:
                marked[function.row[is_marked(function)]] = True
        return marked


def starting_near(wanted: Floats, lower: Floats, upper: Floats) -> Floats:
    """``wanted``, moved just inside the bounds if need be. NaN gives an inner point near 0."""
    size = np.minimum(upper - lower, np.maximum(np.abs(wanted), 1.0))
    nearest = well_inside(
        np.nan_to_num(wanted), lower, upper, np.where(np.isnan(wanted), 1.0, size / 100)
    )
    return np.where((lower < wanted) & (wanted < upper), wanted, nearest)


def well_inside(
    point: Floats | float, lower: Floats, upper: Floats, margin: Floats | float = 1.0
) -> Floats:
    """The nearest point that is a margin from both bounds, or else halfway between them."""
    margin = np.minimum((upper - lower) / 2, margin)
    return np.clip(point, lower + margin, upper - margin)


@frozen
class Program:
    """Minimise ``offset`` plus the sum, over the nodes, of weight times cost."""

    tree: Tree
    stages: tuple[StageData, ...]
    offset: float = 0.0
    #: Whether the quadratic objective has been found to be nonconvex.
    is_indefinite: bool = False

    @staticmethod
    def of_one_stage(flat: FlatProgram, offset: float) -> "Program":
        rows, columns = flat.shape

        def matrix(height: int, entries: Triplets) -> RandomMatrix:
            return RandomMatrix(
                (height, columns), entries.row, entries.column, RandomVector.fixed(entries.value)
            )

        stage = StageData(
            constant=RandomVector.full(1, 0.0),
            **{name: RandomVector.fixed(getattr(flat, name)) for name in VECTORS[1:]},
            recourse=matrix(rows, flat.matrix),
            technology=RandomMatrix.zero(rows, 0),
            hessian=matrix(columns, flat.hessian),
            coupling=RandomMatrix.zero(columns, 0),
            state_index=NO_INDICES,
            functions=(),
        )
        return Program(Tree.chain(np.ones(1)), (stage,), offset)

    @property
    def is_quadratic(self) -> bool:
        return any(stage.is_quadratic for stage in self.stages)

    @property
    def is_nonlinear(self) -> bool:
        """Whether the program has nonlinear functions or a nonconvex quadratic objective."""
        return self.is_indefinite or any(stage.functions for stage in self.stages)

    @property
    def is_convex(self) -> bool:
        """Whether the program is known to be convex."""
        functions = (function for stage in self.stages for function in stage.functions)
        return (
            not self.is_indefinite
            and all(function.is_in_rows or function.is_convex.all() for function in functions)
            and not any(stage.functions and stage.nonconvex_rows.any() for stage in self.stages)
        )

    @property
    def nodes(self) -> int:
        return sum(self.tree.node_counts)

    @property
    def variables(self) -> int:
        return self.total(lambda stage: stage.columns)

    def total(self, per_node: Callable[[StageData], int]) -> int:
        """Add up a size over all the nodes."""
        pairs = zip(self.tree.node_counts, self.stages, strict=True)
        return sum(count * per_node(stage) for count, stage in pairs)

    def with_stages(self, stages: Iterable[StageData]) -> "Program":
        return replace(self, stages=tuple(polled(stages)))
