"""Quadratic models of the cost-to-go functions of a stage's nodes."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, dot_rows
from smpsolve.base.frozen import frozen
from smpsolve.kernels.simplex.records import Curvature
from smpsolve.subproblems.batch import NO_CURVATURE


@frozen
class QuadraticModels:
    """Model k is value + gradient'd + d'(hessian)d/2, for d = outgoing state - ``centre``."""

    centre: Floats
    value: Floats
    gradient: Floats
    hessian: Floats
    #: Whether the value and gradient are among the nodes' cuts, so that only curvature is added.
    has_tangent: bool = False

    def take(self, chosen: Indices) -> "QuadraticModels":
        return QuadraticModels(
            self.centre[chosen], self.value[chosen], self.gradient[chosen], self.hessian[chosen]
        )

    def gradient_at(self, outgoing: Floats) -> Floats:
        return self.gradient + self._hessian_times(outgoing - self.centre)

    def constant(self) -> Floats:
        square = dot_rows(self._hessian_times(self.centre), self.centre) / 2
        return (
            square
            if self.has_tangent
            else square + self.value - dot_rows(self.gradient, self.centre)
        )

    def as_curvature(self) -> Curvature:
        """The models in the form that subproblem solvers take, which leaves out ``constant``."""
        count, outgoing = self.centre.shape
        return NO_CURVATURE._replace(
            has_pieces=1,
            piece=np.arange(count),
            gradient=(0.0 if self.has_tangent else self.gradient)
            - self._hessian_times(self.centre),
            hessian=self.hessian.reshape(count, outgoing * outgoing),
        )

    def _hessian_times(self, step: Floats) -> Floats:
        return np.einsum("kab,kb->ka", self.hessian, step)
