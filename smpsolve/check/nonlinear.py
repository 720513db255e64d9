"""What a stage's nonlinear functions add to the check."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, add_at, dot_rows
from smpsolve.check.convexity_probe import probe_convexity
from smpsolve.program.program import StageData
from smpsolve.program.tree import Nodes


class SumWithScale(NamedTuple):
    """Sums, and the sums of their terms' absolute values."""

    value: Floats
    size: Floats

    @staticmethod
    def zeros(*shape: int) -> "SumWithScale":
        return SumWithScale(*np.zeros((2, *shape)))

    def add(self, places: Indices, terms: Floats) -> None:
        add_at(self.value, places, terms)
        add_at(self.size, places, np.abs(terms))


class Tangent(NamedTuple):
    """The linearisation of the Lagrangian's nonlinear part, an underestimate if that is convex."""

    intercept: Floats
    on_x: SumWithScale
    on_state: SumWithScale


def nonlinear_cost(stage: StageData, nodes: Nodes, state: Floats, x: Floats) -> Floats:
    """What the nonlinear functions add to each node's cost."""
    cost = np.zeros(len(x))
    for function in stage.functions:
        if not function.is_in_rows:
            cost += function.at(nodes, x, state).values().sum(axis=1)
    return cost


def nonlinear_activity(stage: StageData, nodes: Nodes, state: Floats, x: Floats) -> SumWithScale:
    """What the nonlinear functions add to each node's rows."""
    activity = SumWithScale.zeros(len(x), stage.rows)
    for function in stage.functions:
        if function.is_in_rows:
            activity.add(function.row, function.at(nodes, x, state).values())
    return activity


def tangent(stage: StageData, nodes: Nodes, state: Floats, anchor: Floats, y: Floats) -> Tangent:
    """Linearise at ``anchor``, the linearisation point, with the multipliers y."""
    count = len(anchor)
    total = Tangent(
        np.zeros(count),
        SumWithScale.zeros(count, stage.columns),
        SumWithScale.zeros(count, stage.states),
    )
    for function in stage.functions:
        point, (output, argument) = (
            function.at(nodes, anchor, state),
            function.formula.jacobian_pattern,
        )
        weights = point.weights(y)
        jacobian = weights[:, output] * point.jacobian()
        arguments = ((point.u - function.shift) / function.scale)[:, argument]
        total.intercept[:] += (weights * point.values()).sum(axis=1) - dot_rows(jacobian, arguments)
        total.on_x.add(function.jacobian_places[1], jacobian)
        total.on_state.add(function.jacobian_places[2], jacobian)
        probe_convexity(stage, point)
    return total
