"""What a stage's curves add to the check."""

from typing import NamedTuple

import numpy as np

from smpsolve.model.arrays import Floats, Indices, add_at
from smpsolve.model.curves import CurvePoint
from smpsolve.model.program import Stage
from smpsolve.model.smooth import Supplied
from smpsolve.model.tree import Nodes

# Negative curvature this small, relative to the Hessian, is rounding.
_ROUNDING = 1e-7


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
        total.intercept[:] += (weights * point.values()).sum(axis=1) - (slopes * touching).sum(
            axis=1
        )
        total.on_x.add(curve.slope_places[1], slopes)
        total.on_state.add(curve.slope_places[2], slopes)
        _require_as_vouched(stage, point)
    return total


def _require_as_vouched(stage: Stage, point: CurvePoint) -> None:
    """No test can show a callable convex, but its Hessian here may show that it is not."""
    curve, function = point.curve, point.curve.function
    if not (isinstance(function, Supplied) and function.smooth.convex and function.has_hessian):
        return
    hessians = np.nan_to_num(point.evaluated(function.hessians)) * curve.factor[:, None, None]
    values = np.linalg.eigvalsh((hessians + hessians.mT) / 2)
    allowed = _ROUNDING * np.maximum(np.abs(values).max(axis=2), _ROUNDING)
    is_wrong = values[:, :, 0] < -allowed
    if curve.is_in_rows:
        lower, upper = (
            side.at(point.nodes.branch)[:, curve.row] for side in (stage.row_lower, stage.row_upper)
        )
        is_wrong = (is_wrong & (upper < np.inf)) | (
            (values[:, :, -1] > allowed) & (lower > -np.inf)
        )
    for k, output in np.argwhere(is_wrong)[:1]:
        raise curve.fault(point.nodes, k, output, "it is marked convex, and curves the wrong way")
