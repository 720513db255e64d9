"""The nonlinear part of a stage, evaluated for many nodes at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.base.errors import DomainError, Location
from smpsolve.problem.smooth import CallFailure, Supplied
from smpsolve.problem.terms import OBJECTIVE, Separable
from smpsolve.program.random_vector import Field
from smpsolve.program.tree import Nodes

#: In place of a position among the columns, or in the state.
ELSEWHERE = -1


@dataclass(frozen=True, eq=False)
class Curve:
    """A smooth function whose outputs, times ``factor``, add to the objective or to rows.

    An argument is ``shift`` plus ``scale`` times a column, or an entry of the state, or nothing.
    Transforms change only this wiring, so the function always sees the user's own units.
    """

    function: Separable | Supplied
    data: Field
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
    #: Of each output, with its factor.
    is_convex: Flags
    is_concave: Flags
    #: For messages: each output in words, where it is stated, and the stage's first node.
    labels: list[tuple[str, Location | None]]
    first_node: int

    def at(self, nodes: Nodes, x: Floats, state: Floats | None = None) -> "CurvePoint":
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
        return CurvePoint(self, nodes, np.clip(u, self.low, self.high, out=u))

    @property
    def is_in_rows(self) -> bool:
        """A curve is wholly in the objective, or wholly in rows."""
        return bool(self.row[0] != OBJECTIVE)

    @cached_property
    def slope_places(self) -> tuple[Indices, Indices, Indices]:
        """For each slope: its row, its column, and its place in the state."""
        output, argument = self.function.slope_pattern
        return self.row[output], self.column[argument], self.state[argument]

    @cached_property
    def bend_places(self) -> tuple[Indices, Indices]:
        """The two columns of each second derivative."""
        first, second = self.function.bend_pattern
        return self.column[first], self.column[second]

    def in_columns(self, arguments: Floats) -> tuple[Indices, Floats]:
        """The columns that are arguments, and the values that make those so."""
        own = self.column != ELSEWHERE
        return self.column[own], ((arguments - self.shift) / self.scale)[own]

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "Curve":
        return replace(self, data=self.data.regrouped(regroup))

    def fault(self, nodes: Nodes, k: int, output: int, cause: str) -> DomainError:
        label, origin = self.labels[output]
        place = f"stage {nodes.stage + 1}, node {self.first_node + nodes.number[k]}"
        return DomainError(f"{label} at {place}: {cause}", origin)


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """A curve at the arguments u, one row a node. Results are in the stage's units."""

    curve: Curve
    nodes: Nodes
    u: Floats

    def values(self) -> Floats:
        return self.evaluated(self.curve.function.value) * self.curve.factor

    def slopes(self) -> Floats:
        curve, (output, argument) = self.curve, self.curve.function.slope_pattern
        return self.evaluated(curve.function.slopes) * (
            curve.factor[output] * curve.scale[argument]
        )

    def bends(self, y: Floats | None = None) -> Floats:
        """The second derivatives of the Lagrangian, in which a row weighs minus its multiplier."""
        curve, (first, second) = self.curve, self.curve.function.bend_pattern
        weights = np.broadcast_to(self.weights(y) * curve.factor, (len(self.u), len(curve.row)))
        return self.evaluated(curve.function.bends, weights) * (
            curve.scale[first] * curve.scale[second]
        )

    def weights(self, y: Floats | None) -> Floats:
        if y is None or not self.curve.is_in_rows:
            return np.ones((1, len(self.curve.row)))
        return -y.take(self.curve.row, axis=1)

    def fault(self) -> DomainError | None:
        """Where the curve, or a derivative, is first not a finite number."""
        function = self.curve.function
        output = function.slope_pattern[0]
        tables = [
            ("value", self.values, np.arange(len(self.curve.row))),
            ("gradient", self.slopes, output),
        ]
        if function.has_hessian:
            is_separable = isinstance(function, Separable)
            tables.append(("Hessian", self.bends, function.bend_pattern[0] * is_separable))
        for name, evaluate, outputs in tables:
            table = evaluate()
            for k, j in np.argwhere(~np.isfinite(table))[:1]:
                cause = f"its {name} is {table[k, j]} at {self._spelt(k, outputs[j])}"
                return self.curve.fault(self.nodes, k, outputs[j], cause)
        return None

    def evaluated(self, function: Callable[..., Floats], *tables: Floats) -> Floats:
        """If a callable fails, halving the nodes finds one at which it does."""
        tables = self.u, self.curve.data.at(self.nodes.branch), *tables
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
                raise self.curve.fault(self.nodes, low, 0, str(failure)) from failure.__cause__

    def _spelt(self, k: int, output: int) -> str:
        if isinstance(self.curve.function, Separable):
            return f"{self.u[k, output]:.6g}"
        return np.array2string(
            self.u[k], precision=6, threshold=8, separator=", ", max_line_width=999
        )


def first_fault(points: Iterable[CurvePoint]) -> DomainError | None:
    return next(filter(None, map(CurvePoint.fault, points)), None)
