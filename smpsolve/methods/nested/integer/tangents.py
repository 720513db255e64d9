"""Outer approximation of a convex quadratic first-stage cost."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, sum_by
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.program import Program


class QuadraticCost:
    """The cost as a sum of ``terms`` convex terms, each of which gets a theta of its own.

    Tangents to each term approximate the cost far sooner than tangents to the sum do.
    """

    def __init__(self, program: Program) -> None:
        hessian, self._columns = program.stages[0].hessian, program.stages[0].columns
        self._row, self._column = hessian.row, hessian.column
        self._value = program.tree.root().weight[0] * hessian.values.base
        blocks, block = np.unique(self._components()[self._row], return_inverse=True)
        self.terms = min(len(blocks), SETTINGS.quadratic_thetas)
        self._term = block % max(self.terms, 1)

    def tangents(self, x: Floats) -> tuple[Floats, Floats]:
        """Each term's value and gradient at x."""
        place, size = self._term * self._columns + self._row, self.terms * self._columns
        gradient = sum_by(place, self._value * x[self._column], size)
        gradient = gradient.reshape(self.terms, self._columns)
        return gradient @ x / 2, gradient

    def _components(self) -> Indices:
        """For each column, the first one that the Hessian connects it with."""
        label = np.arange(self._columns)
        while (label[self._row] != label[self._column]).any():
            np.minimum.at(label, self._row, label[self._column])
            np.minimum.at(label, self._column, label[self._row])
            label = label[label]
        return label
