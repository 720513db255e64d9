"""Convex curves in the objective, which the kernels see as their quadratic model at each point.

In the embedding the gradient stands as tau g(x / tau) (Andersen and Ye). Its Newton equations are
those of that model, so only the data change from one iteration to the next.
"""

from dataclasses import dataclass

import numpy as np

from smpsolve.engines.interior.standard_form import StandardForm
from smpsolve.engines.interior.storage import by_node
from smpsolve.kernels.interior.records import Run
from smpsolve.kernels.layout import LANES
from smpsolve.model.arrays import Floats, add_at, dot_rows
from smpsolve.model.curves import Curve, CurvePoint
from smpsolve.model.errors import DomainError
from smpsolve.model.matrix import Matrix
from smpsolve.model.program import Stage
from smpsolve.model.tree import Nodes


@dataclass(frozen=True, eq=False)
class _Expansion:
    """The curves at x, one row a node. ``bends`` go with the pattern's entries."""

    x: Floats
    value: Floats
    gradient: Floats
    bends: Floats


class SmoothStage:
    def __init__(self, stage: Stage, nodes: Nodes, form: StandardForm, run: Run) -> None:
        self.curves, self.columns, self.size = stage.curves, stage.columns, form.size
        self.blocks, count = run.blocks, len(nodes)
        self.nodes = nodes.take(np.minimum(np.arange(run.blocks.weight.size), count - 1))
        self.weight = run.blocks.weight.ravel()
        self._pattern = hessian = form.hessian
        self._slots = [_slots(hessian, curve) for curve in stage.curves]
        self._hessian = slice(run.pattern.first_hessian, run.pattern.end)
        data = self.blocks.data
        self._stated = data[:, : self.columns].copy(), data[:, self._hessian].copy()
        self._here: _Expansion | None = None
        #: The curves where a step was last tried.
        self.tried: list[CurvePoint] = []

    def remodel(self, tau: float) -> float:
        """Put the model at the present point into the data, and return its constant."""
        x = by_node(self.blocks.point[:, : self.columns], 1 / tau)
        points = [curve.at(self.nodes, x) for curve in self.curves]
        value, gradient = self._first_order(points)
        bends = np.zeros((len(x), self._pattern.nonzeros))
        for point, slots in zip(points, self._slots, strict=True):
            add_at(bends, slots, point.bends())
        if not np.isfinite(value.sum() + gradient.sum() + bends.sum()):
            raise next(
                filter(None, map(CurvePoint.fault, points)), DomainError("the objective overflows")
            )
        self._here = _Expansion(x, value, gradient, bends)
        pull = self._bent(x)
        for place, stated, own in zip(
            (slice(self.columns), self._hessian),
            self._stated,
            (gradient - pull, bends),
            strict=True,
        ):
            np.add(
                stated,
                own.reshape(len(stated), LANES, own.shape[1]).mT,
                out=self.blocks.data[:, place],
            )
        return float(self.weight @ (value - dot_rows(gradient - pull / 2, x)))

    def squared_residual(self) -> float:
        residual = self.blocks.residual[:, : self.columns]
        return float(np.einsum("bl,bjl,bjl->", self.blocks.weight, residual, residual))

    def squared_residual_after(self, slot: int, stride: float, shrink: float, tau: float) -> float:
        """At x plus ``stride`` times a slot's move, where the model's residual has shrunk so."""
        assert self._here is not None
        step = by_node(self.blocks.move[:, slot * self.size :][:, : self.columns], stride)
        self.tried = [curve.at(self.nodes, self._here.x + step) for curve in self.curves]
        value, gradient = self._first_order(self.tried)
        gradient -= self._here.gradient + self._bent(step)
        residual = by_node(self.blocks.residual[:, : self.columns], shrink) + tau * gradient
        return float(self.weight @ (dot_rows(residual, residual) + 0 * value))

    def _first_order(self, points: list[CurvePoint]) -> tuple[Floats, Floats]:
        value, gradient = np.zeros(len(self.nodes)), np.zeros((len(self.nodes), self.columns))
        for point in points:
            value += point.values() @ np.ones(len(point.curve.row))
            add_at(gradient, point.curve.slope_places[1], point.slopes())
        return value, gradient

    def _bent(self, vectors: Floats) -> Floats:
        assert self._here is not None
        product = np.zeros_like(vectors)
        add_at(product, self._pattern.row, self._here.bends * vectors.take(self._pattern.column, 1))
        return product


def _slots(hessian: Matrix, curve: Curve) -> np.ndarray:
    """Where a curve's second derivatives go among the Hessian's entries, which are in order."""
    (row, column), width = curve.bend_places, hessian.shape[1]
    slots = np.searchsorted(hessian.row * width + hessian.column, row * width + column)
    return np.where((row < 0) | (column < 0), -1, slots)
