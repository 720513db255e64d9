"""What a stage's curves add to the check."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, add_at, dot_rows
from smpsolve.check.convexity_probe import require_as_vouched
from smpsolve.program.program import Stage
from smpsolve.program.tree import Nodes


class Sized(NamedTuple):
    """Sums, and the sums of their terms' absolute values."""

    value: Floats
    size: Floats

    @staticmethod
    def zeros(*shape: int) -> "Sized":
        return Sized(*np.zeros((2, *shape)))

    def add(self, places: Indices, terms: Floats) -> None:
        add_at(self.value, places, terms)
        add_at(self.size, places, np.abs(terms))


class Tangent(NamedTuple):
    """Of the curves' part of the Lagrangian. If the program is convex, it lies below that."""

    intercept: Floats
    on_x: Sized
    on_state: Sized


def curved_parts(stage: Stage, nodes: Nodes, state: Floats, x: Floats) -> tuple[Floats, Sized]:
    """What the curves add to each node's cost, and to its rows."""
    cost, activity = np.zeros(len(x)), Sized.zeros(len(x), stage.rows)
    for curve in stage.curves:
        values = curve.at(nodes, x, state).values()
        if curve.is_in_rows:
            activity.add(curve.row, values)
        else:
            cost += values.sum(axis=1)
    return cost, activity


def tangent(stage: Stage, nodes: Nodes, state: Floats, anchor: Floats, y: Floats) -> Tangent:
    count = len(anchor)
    total = Tangent(
        np.zeros(count), Sized.zeros(count, stage.columns), Sized.zeros(count, stage.states)
    )
    for curve in stage.curves:
        point, (output, argument) = curve.at(nodes, anchor, state), curve.function.slope_pattern
        weights = point.weights(y)
        slopes = weights[:, output] * point.slopes()
        touching = ((point.u - curve.shift) / curve.scale)[:, argument]
        total.intercept[:] += (weights * point.values()).sum(axis=1) - dot_rows(slopes, touching)
        total.on_x.add(curve.slope_places[1], slopes)
        total.on_state.add(curve.slope_places[2], slopes)
        require_as_vouched(stage, point)
    return total
