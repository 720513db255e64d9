"""The nonlinear part of a stage, evaluated for many nodes at once."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.base.errors import DomainError, Location
from smpsolve.base.frozen import frozen
from smpsolve.problem.smooth import CallFailure, UserFunction
from smpsolve.problem.terms import OBJECTIVE, Separable
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Nodes

#: In ``column`` or ``state``, marks an argument that does not come from that vector.
ELSEWHERE = -1


@frozen
class NonlinearFunction:
    """A smooth function whose outputs, times ``factor``, add to the objective or to rows.

    Each argument is ``shift`` plus ``scale`` times a column or a state variable, or is the constant
    ``shift``. Transforms change only this mapping, so the function sees the user's own units.
    """

    formula: Separable | UserFunction
    data: RandomVector
    column: Indices
    state: Indices
    scale: Floats
    shift: Floats
    #: In the function's units: each argument's bounds, which it is never evaluated beyond; the
    #: lower end of its domain; and where to start it, or NaN.
    low: Floats
    high: Floats
    edge: Floats
    start: Floats
    row: Indices
    factor: Floats
    #: Whether each output, multiplied by its factor, is known to be convex or concave.
    is_convex: Flags
    is_concave: Flags
    #: For messages: each output in words, where it is stated, and the stage's first node.
    labels: list[tuple[str, Location | None]]
    first_node: int
    stage_number: int

    def at(self, nodes: Nodes, x: Floats, state: Floats | None = None) -> "FunctionValues":
        if (self.column != ELSEWHERE).all():
            u = x.take(self.column, axis=1)
        else:
            u = np.zeros((len(x), len(self.column)))
            for values, place in ((x, self.column), (state, self.state)):
                if len(own := np.flatnonzero(place != ELSEWHERE)):
                    assert values is not None
                    u[:, own] = values[:, place[own]]
        u *= self.scale
        u += self.shift
        return FunctionValues(self, nodes, np.clip(u, self.low, self.high, out=u))

    @property
    def is_in_rows(self) -> bool:
        """Whether the outputs add to rows. Otherwise they all add to the objective."""
        return bool(self.row[0] != OBJECTIVE)

    @cached_property
    def jacobian_places(self) -> tuple[Indices, Indices, Indices]:
        """For each Jacobian entry: its row, its column, and its position in the state."""
        output, argument = self.formula.jacobian_pattern
        return self.row[output], self.column[argument], self.state[argument]

    @cached_property
    def hessian_places(self) -> tuple[Indices, Indices]:
        """The two columns of each second derivative."""
        first, second = self.formula.hessian_pattern
        return self.column[first], self.column[second]

    def in_columns(self, arguments: Floats) -> tuple[Indices, Floats]:
        """The columns that are arguments, and their values at the given argument values."""
        own = self.column != ELSEWHERE
        return self.column[own], ((arguments - self.shift) / self.scale)[own]

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "NonlinearFunction":
        return replace(self, data=self.data.regrouped(regroup))

    def fault(self, nodes: Nodes, k: int, output: int, cause: str) -> DomainError:
        label, origin = self.labels[output]
        place = f"stage {self.stage_number}, node {self.first_node + nodes.number[k]}"
        return DomainError(f"{label} at {place}: {cause}", origin)


@frozen
class FunctionValues:
    """A nonlinear function at the arguments u, which have one row for each node.

    Values and derivatives are returned in the stage's units.
    """

    function: NonlinearFunction
    nodes: Nodes
    u: Floats

    def values(self) -> Floats:
        return self.evaluated(self.function.formula.value) * self.function.factor

    def jacobian(self) -> Floats:
        function, (output, argument) = self.function, self.function.formula.jacobian_pattern
        return self.evaluated(function.formula.jacobian) * (
            function.factor[output] * function.scale[argument]
        )

    def hessian(self, y: Floats | None = None) -> Floats:
        """The function's part of the Lagrangian's Hessian, in which row i has weight -y[i]."""
        function, (first, second) = self.function, self.function.formula.hessian_pattern
        weights = np.broadcast_to(
            self.weights(y) * function.factor, (len(self.u), len(function.row))
        )
        return self.evaluated(function.formula.hessian, weights) * (
            function.scale[first] * function.scale[second]
        )

    def weights(self, y: Floats | None) -> Floats:
        if y is None or not self.function.is_in_rows:
            return np.ones((1, len(self.function.row)))
        return -y.take(self.function.row, axis=1)

    def fault(self) -> DomainError | None:
        """An error for the first node where the value or a derivative is not finite, if any."""
        function = self.function.formula
        output = function.jacobian_pattern[0]
        tables = [
            ("value", self.values, np.arange(len(self.function.row))),
            ("gradient", self.jacobian, output),
        ]
        if function.has_hessian:
            is_separable = isinstance(function, Separable)
            tables.append(("Hessian", self.hessian, function.hessian_pattern[0] * is_separable))
        for name, evaluate, outputs in tables:
            table = evaluate()
            for k, j in np.argwhere(~np.isfinite(table))[:1]:
                cause = f"its {name} is {table[k, j]} at {self._format_arguments(k, outputs[j])}"
                return self.function.fault(self.nodes, k, outputs[j], cause)
        return None

    def evaluated(self, function: Callable[..., Floats], *tables: Floats) -> Floats:
        """Call ``function`` on all the nodes. If it fails, bisect to name a failing node."""
        tables = self.u, self.function.data.at(self.nodes.branch), *tables
        with np.errstate(all="ignore"):
            try:
                return function(*tables)
            except CallFailure as failure:
                low, high = 0, len(self.u)
                while (middle := (low + high) // 2) > low:
                    try:
                        function(*(table[low:middle] for table in tables))
                        low = middle
                    except CallFailure:
                        high = middle
                raise self.function.fault(self.nodes, low, 0, str(failure)) from failure.__cause__

    def _format_arguments(self, k: int, output: int) -> str:
        if isinstance(self.function.formula, Separable):
            return f"{self.u[k, output]:.6g}"
        return np.array2string(
            self.u[k], precision=6, threshold=8, separator=", ", max_line_width=999
        )


def first_fault(points: Iterable[FunctionValues]) -> DomainError | None:
    return next(filter(None, map(FunctionValues.fault, points)), None)
