"""A stochastic program in the form that is solved: a minimisation, stage by stage, on a tree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram
from smpsolve.program.nonlinear import ELSEWHERE, Curve
from smpsolve.program.random_matrix import Matrix
from smpsolve.program.random_vector import Field
from smpsolve.program.tree import Tree

VECTORS = ("constant", "cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("recourse", "technology", "hessian", "coupling")


@dataclass(frozen=True, eq=False)
class Stage:
    """The problem of a node whose ancestors have left it the *state* s.

    minimise    constant + cost'x + x'(hessian x)/2 + x'(coupling s)
    subject to  row_lower <= recourse x + technology s <= row_upper,  lower <= x <= upper

    The state holds the earlier columns that this stage or a later one uses. ``curves`` add to the
    objective and the rows.
    """

    constant: Field
    cost: Field
    lower: Field
    upper: Field
    row_lower: Field
    row_upper: Field
    recourse: Matrix
    technology: Matrix
    #: Both triangles are stored.
    hessian: Matrix
    coupling: Matrix
    #: The next stage's state, as positions in s followed by x.
    passed: Indices
    curves: tuple[Curve, ...] = ()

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
    def links(self) -> Indices:
        """The columns passed on. Engines use this: their stages pass on nothing else."""
        return self.passed - self.states

    @property
    def is_quadratic(self) -> bool:
        return self.hessian.nonzeros + self.coupling.nonzeros > 0

    @property
    def has_fixed_dual(self) -> bool:
        """Whether the same multipliers are dual feasible in every branch."""
        if self.curves:
            return False
        fields = (self.cost, self.recourse.values, self.hessian.values, self.coupling.values)
        sides = (self.lower, self.upper, self.row_lower, self.row_upper)
        return not (any(f.is_random for f in fields) or any(s.has_infinite_draws for s in sides))

    @property
    def curved_rows(self) -> Flags:
        return self._rows_with(lambda curve: np.ones(len(curve.row), bool))

    @property
    def nonconvex_rows(self) -> Flags:
        """Those with a curve that is not known to bend away from each limit that they have."""
        capped, floored = self.row_upper.least() < np.inf, self.row_lower.greatest() > -np.inf
        return self._rows_with(
            lambda c: (capped[c.row] & ~c.is_convex) | (floored[c.row] & ~c.is_concave)
        )

    def without_rows(self, freed: Flags) -> "Stage":
        """They keep their places, and lose their limits."""
        lower, upper = (
            self.row_lower.overridden(freed, -np.inf),
            self.row_upper.overridden(freed, np.inf),
        )
        return replace(self, row_lower=lower, row_upper=upper)

    def without_objective(self) -> "Stage":
        return replace(
            self,
            constant=Field.full(1, 0.0),
            cost=Field.full(self.columns, 0.0),
            hessian=Matrix.zero(*self.hessian.shape),
            coupling=Matrix.zero(*self.coupling.shape),
            curves=tuple(curve for curve in self.curves if curve.is_in_rows),
        )

    def argument_bounds(self, curve: Curve, branches: Indices) -> tuple[Floats, Floats]:
        """Of a curve that no transform has rewired: its arguments' bounds in each branch."""
        own = np.flatnonzero(curve.column != ELSEWHERE)
        low, high = (np.tile(side, (len(branches), 1)) for side in (curve.low, curve.high))
        for table, side in ((low, self.lower), (high, self.upper)):
            table[:, own] = side.take(curve.column[own]).at(branches)
        return low, high

    def start(self) -> Field:
        """A point well inside the bounds: where the curves ask for, or else near 0."""
        wanted = np.full(self.columns, np.nan)
        for curve in self.curves:
            columns, values = curve.in_columns(curve.start)
            wanted[columns] = np.where(np.isnan(values), wanted[columns], values)
        return Field.combine(starting_near, wanted, self.lower, self.upper)

    def pass_on(self, state: Floats, x: Floats) -> Floats:
        """The states that nodes leave to their children."""
        if (self.passed >= self.states).all():
            return x.take(self.links, axis=1)
        return np.hstack([state, x]).take(self.passed, axis=1)

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "Stage":
        """The stage over other branches, whose tables ``regroup`` makes from this one's."""
        changes: dict[str, Any] = {name: getattr(self, name).regrouped(regroup) for name in VECTORS}
        for name in MATRICES:
            matrix = getattr(self, name)
            changes[name] = replace(matrix, values=matrix.values.regrouped(regroup))
        return replace(self, **changes, curves=tuple(c.regrouped(regroup) for c in self.curves))

    def _rows_with(self, is_marked: Callable[[Curve], Flags]) -> Flags:
        marked = np.zeros(self.rows, bool)
        for curve in self.curves:
            if curve.is_in_rows:
                marked[curve.row[is_marked(curve)]] = True
        return marked


def starting_near(wanted: Floats, lower: Floats, upper: Floats) -> Floats:
    """What is wanted if it is inside the bounds, or just inside them; for NaN, well inside."""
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


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``offset`` plus the sum, over the nodes, of weight times cost."""

    tree: Tree
    stages: tuple[Stage, ...]
    offset: float = 0.0
    #: Whether its Q has been found not to be convex.
    is_indefinite: bool = False

    @staticmethod
    def of_one_stage(flat: FlatProgram, offset: float) -> "Program":
        rows, columns = flat.shape

        def matrix(height: int, entries: Triplets) -> Matrix:
            return Matrix(
                (height, columns), entries.row, entries.column, Field.fixed(entries.value)
            )

        stage = Stage(
            constant=Field.full(1, 0.0),
            **{name: Field.fixed(getattr(flat, name)) for name in VECTORS[1:]},
            recourse=matrix(rows, flat.matrix),
            technology=Matrix.zero(rows, 0),
            hessian=matrix(columns, flat.hessian),
            coupling=Matrix.zero(columns, 0),
            passed=NO_INDICES,
            curves=(),
        )
        return Program(Tree.chain(np.ones(1)), (stage,), offset)

    @property
    def is_quadratic(self) -> bool:
        return any(stage.is_quadratic for stage in self.stages)

    @property
    def is_nonlinear(self) -> bool:
        """Beyond a convex quadratic objective."""
        return self.is_indefinite or any(stage.curves for stage in self.stages)

    @property
    def is_convex(self) -> bool:
        """As far as is known."""
        curves = (curve for stage in self.stages for curve in stage.curves)
        return (
            not self.is_indefinite
            and all(curve.is_in_rows or curve.is_convex.all() for curve in curves)
            and not any(stage.curves and stage.nonconvex_rows.any() for stage in self.stages)
        )

    @property
    def nodes(self) -> int:
        return sum(self.tree.node_counts)

    @property
    def variables(self) -> int:
        return self.total(lambda stage: stage.columns)

    def total(self, per_node: Callable[[Stage], int]) -> int:
        """Add up a size over all the nodes."""
        pairs = zip(self.tree.node_counts, self.stages, strict=True)
        return sum(count * per_node(stage) for count, stage in pairs)

    def with_stages(self, stages: Iterable[Stage]) -> "Program":
        return replace(self, stages=tuple(stages))
