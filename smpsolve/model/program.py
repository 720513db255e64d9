"""A stochastic program in the form that is solved: a minimisation, stage by stage, on a tree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from smpsolve.model.arrays import NO_INDICES, Floats, Indices
from smpsolve.model.core import Triplets
from smpsolve.model.field import Field
from smpsolve.model.flat import FlatProgram
from smpsolve.model.matrix import Matrix
from smpsolve.model.tree import Tree

VECTORS = ("constant", "cost", "lower", "upper", "row_lower", "row_upper")
MATRICES = ("recourse", "technology", "hessian", "coupling")


@dataclass(frozen=True, eq=False)
class Stage:
    """The problem of a node whose ancestors have left it the *state* s.

    minimise    constant + cost'x + x'(hessian x)/2 + x'(coupling s)
    subject to  row_lower <= recourse x + technology s <= row_upper,  lower <= x <= upper

    The state holds the earlier columns that this stage or a later one uses.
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
        fields = (self.cost, self.recourse.values, self.hessian.values, self.coupling.values)
        sides = (self.lower, self.upper, self.row_lower, self.row_upper)
        return not (any(f.is_random for f in fields) or any(s.has_infinite_draws for s in sides))

    def pass_on(self, state: Floats, x: Floats) -> Floats:
        """The states that nodes leave to their children."""
        if (self.passed >= self.states).all():
            return x.take(self.links, axis=1)
        return np.hstack([state, x]).take(self.passed, axis=1)

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "Stage":
        """The stage over other branches, whose tables ``regroup`` makes from this one's."""
        changes = {name: getattr(self, name).regrouped(regroup) for name in VECTORS}
        for name in MATRICES:
            matrix = getattr(self, name)
            changes[name] = replace(matrix, values=matrix.values.regrouped(regroup))
        return replace(self, **changes)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``offset`` plus the sum, over the nodes, of weight times cost."""

    tree: Tree
    stages: tuple[Stage, ...]
    offset: float = 0.0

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
        )
        return Program(Tree.chain(np.ones(1)), (stage,), offset)

    @property
    def is_quadratic(self) -> bool:
        return any(stage.is_quadratic for stage in self.stages)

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
