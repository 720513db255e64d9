"""Convex nonlinear terms of the objective, which the kernels see as a quadratic model.

In the embedding the gradient g appears as tau g(x / tau) (Andersen and Ye). The Newton equations
are then those of the quadratic model at the iterate, so only the data change between iterations.
"""

import numpy as np

from smpsolve.base.arrays import Floats, add_at, dot_rows
from smpsolve.base.errors import DomainError
from smpsolve.base.frozen import frozen
from smpsolve.kernels.interior.records import BlockRange
from smpsolve.kernels.layout import LANES
from smpsolve.methods.interior.layout import by_node
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.program.nonlinear import FunctionValues, NonlinearFunction, first_fault
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.tree import Nodes


@frozen
class _QuadraticModel:
    """The Taylor model at x, one row a node. ``second_derivatives`` are in the Hessian's order."""

    x: Floats
    value: Floats
    gradient: Floats
    second_derivatives: Floats


class SmoothStage:
    """Keeps the quadratic model of one stage's nonlinear terms up to date in the kernels' data."""

    def __init__(self, stage: StageData, nodes: Nodes, form: StandardForm, run: BlockRange) -> None:
        self.functions, self.columns, self.size = stage.functions, stage.columns, form.size
        self.blocks, count = run.blocks, len(nodes)
        self.nodes = nodes.take(np.minimum(np.arange(run.blocks.weight.size), count - 1))
        self.weight = run.blocks.weight.ravel()
        self._pattern = hessian = form.hessian
        self._slots = [_slots(hessian, function) for function in stage.functions]
        self._hessian = slice(run.pattern.first_hessian, run.pattern.end)
        data = self.blocks.data
        self._stated = data[:, : self.columns].copy(), data[:, self._hessian].copy()
        #: The columns with a lower bound, whose bounds come first.
        self._lower_bounded = np.flatnonzero(stage.lower.greatest() > -np.inf)
        self._has_lower_bound = (
            data[:, form.size + run.pattern.bounds :][:, : len(self._lower_bounded)] > 0
        )
        self._absorbed = np.zeros(self._has_lower_bound.shape)
        self._residual_weights = np.ones_like(self._stated[0])
        self._model: _QuadraticModel | None = None
        #: The functions at the last trial step, and the model's largest error in their gradient.
        self.tried: list[FunctionValues] = []
        self.error = 0.0

    def update_model(self, tau: float) -> float:
        """Put the model at the present point into the data, and return its constant."""
        x = by_node(self.blocks.point[:, : self.columns], 1 / tau)
        points = [function.at(self.nodes, x) for function in self.functions]
        value, gradient = self._first_order(points)
        second_derivatives = np.zeros((len(x), self._pattern.nonzeros))
        for point, slots in zip(points, self._slots, strict=True):
            add_at(second_derivatives, slots, point.hessian())
        if not np.isfinite(value.sum() + gradient.sum() + second_derivatives.sum()):
            raise first_fault(points) or DomainError("the objective overflows")
        self._model = _QuadraticModel(x, value, gradient, second_derivatives)
        product = self._hessian_times(x)
        cost, hessian = self._stated
        np.add(cost, self._in_lanes(gradient - product), out=self.blocks.data[:, : self.columns])
        np.add(hessian, self._in_lanes(second_derivatives), out=self.blocks.data[:, self._hessian])
        self._weigh_residuals()
        return float(self.weight @ (value - dot_rows(gradient - product / 2, x)))

    def squared_residual(self) -> float:
        return self._squared(self.blocks.residual[:, : self.columns])

    def squared_residual_after(
        self, slot: int, length: float, shrink: float, scale: float, tau: float
    ) -> float:
        """The true dual residual, squared, after a step along the move in ``slot``.

        The step multiplies the iterate by ``scale`` and the model's residual by ``shrink``. Near
        the edge of a domain the model's error never gets small. But the bound's multiplier is large
        there, and ``absorb`` moves the error into it (Andersen and Ye).
        """
        assert self._model is not None
        b, bounded = self.blocks, self._lower_bounded
        move = b.move[:, slot * self.size :][:, : self.columns]
        step = by_node(move, length / tau)
        self.tried = [function.at(self.nodes, self._model.x + step) for function in self.functions]
        value, gradient = self._first_order(self.tried)
        if not np.isfinite(value).all():
            return np.nan
        gradient -= self._model.gradient + self._hessian_times(step)
        error = tau * self._in_lanes(gradient)

        z, aim = b.z[:, : len(bounded)], b.aim[:, slot * b.z.shape[1] :][:, : len(bounded)]
        z = scale * z + length * (aim - z * move[:, bounded]) / b.s[:, : len(bounded)]
        self._absorbed = np.where(
            np.abs(error[:, bounded]) <= SETTINGS.absorbed_share * z, error[:, bounded], 0.0
        )
        self._absorbed *= self._has_lower_bound
        error[:, bounded] -= self._absorbed
        self.error = float(np.abs(error).max(initial=0.0))
        return self._squared(error + shrink * b.residual[:, : self.columns])

    def absorb(self) -> None:
        """Add the model's error to the bound multipliers, once the last trial step is taken."""
        self.blocks.z[:, : len(self._lower_bounded)] += self._absorbed

    def _weigh_residuals(self) -> None:
        """Divide each column's residual by its curvature, as the Newton decrement does."""
        b, bounded, diagonal = (
            self.blocks,
            self._lower_bounded,
            self._pattern.row == self._pattern.column,
        )
        stiffness = np.full_like(self._residual_weights, SETTINGS.min_curvature)
        stiffness[:, self._pattern.row[diagonal]] += np.abs(b.data[:, self._hessian][:, diagonal])
        stiffness[:, bounded] += (
            self._has_lower_bound * b.z[:, : len(bounded)] / b.s[:, : len(bounded)]
        )
        np.divide(b.weight[:, None], stiffness, out=self._residual_weights)

    def _squared(self, residual: Floats) -> float:
        return float(np.einsum("bjl,bjl,bjl->", self._residual_weights, residual, residual))

    def _in_lanes(self, table: Floats) -> Floats:
        return table.reshape(len(self.blocks.weight), LANES, table.shape[1]).mT

    def _first_order(self, points: list[FunctionValues]) -> tuple[Floats, Floats]:
        value, gradient = np.zeros(len(self.nodes)), np.zeros((len(self.nodes), self.columns))
        for point in points:
            value += point.values() @ np.ones(len(point.function.row))
            add_at(gradient, point.function.jacobian_places[1], point.jacobian())
        return value, gradient

    def _hessian_times(self, vectors: Floats) -> Floats:
        assert self._model is not None
        product = np.zeros_like(vectors)
        add_at(
            product,
            self._pattern.row,
            self._model.second_derivatives * vectors.take(self._pattern.column, 1),
        )
        return product


def _slots(hessian: RandomMatrix, function: NonlinearFunction) -> np.ndarray:
    """The positions of a function's second derivatives among the Hessian's sorted entries."""
    (row, column), width = function.hessian_places, hessian.shape[1]
    slots = np.searchsorted(hessian.row * width + hessian.column, row * width + column)
    return np.where((row < 0) | (column < 0), -1, slots)
