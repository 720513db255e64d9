"""The separable terms of a NONLINEAR section: functions of one column each."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices
from smpsolve.base.frozen import frozen

#: The row index that stands for the objective.
OBJECTIVE = -1
# A term such as x ln x is finite at 0 but its derivative is not, so x is kept at least this large.
_JUST_INSIDE = 1e-100


class TermKind(IntEnum):
    """The function of one variable that a term applies. p is the term's parameter."""

    #: ln(x + p), exp(p x), x to the power p, and x ln x.
    LOG = 0
    EXP = 1
    POW = 2
    ENT = 3


class Terms(NamedTuple):
    """Nonlinear terms, each of which adds ``coefficient`` times f(column) to its row."""

    kind: Indices
    column: Indices
    row: Indices
    coefficient: Floats
    parameter: Floats

    def take(self, kept: Indices) -> "Terms":
        return Terms._make(array[kept] for array in self)

    def edges(self) -> Floats:
        """The lower end of each term's domain."""
        kind, p = self.kind, self.parameter
        is_polynomial = (kind == TermKind.POW) & (p >= 0) & (p == p.round())
        whole_line = (kind == TermKind.EXP) | is_polynomial
        return np.where(whole_line, -np.inf, np.where(kind == TermKind.LOG, 0.0 - p, 0.0))


NO_TERMS = Terms(NO_INDICES, NO_INDICES, NO_INDICES, np.zeros(0), np.zeros(0))


@frozen
class Separable:
    """Terms of one kind, without their coefficients: output k is a function of argument k."""

    kind: TermKind
    parameter: Floats
    has_hessian = True

    @property
    def jacobian_pattern(self) -> tuple[Indices, Indices]:
        return np.arange(len(self.parameter)), np.arange(len(self.parameter))

    hessian_pattern = jacobian_pattern

    def value(self, u: Floats, data: Floats) -> Floats:
        p = self.parameter
        match self.kind:
            case TermKind.LOG:
                return np.log(u + p)
            case TermKind.EXP:
                return np.exp(p * u)
            case TermKind.POW:
                return u**p
        return u * np.log(np.maximum(u, _JUST_INSIDE))

    def jacobian(self, u: Floats, data: Floats) -> Floats:
        p = self.parameter
        match self.kind:
            case TermKind.LOG:
                return 1 / (u + p)
            case TermKind.EXP:
                return p * np.exp(p * u)
            case TermKind.POW:
                return p * self._power(u, 1)
        return 1 + np.log(np.maximum(u, _JUST_INSIDE))

    def hessian(self, u: Floats, data: Floats, weights: Floats) -> Floats:
        p = self.parameter
        match self.kind:
            case TermKind.LOG:
                return -weights / (u + p) ** 2
            case TermKind.EXP:
                return weights * p**2 * np.exp(p * u)
            case TermKind.POW:
                return weights * p * (p - 1) * self._power(u, 2)
        return weights / np.maximum(u, _JUST_INSIDE)

    def shapes(self, low: Floats, high: Floats) -> tuple[Flags, Flags]:
        """Whether each term is convex between its column's bounds, and whether it is concave."""
        p, always = self.parameter, np.ones(len(low), bool)
        if self.kind != TermKind.POW:
            is_concave = self.kind == TermKind.LOG
            return always != is_concave, (always == is_concave) | (
                (p == 0) & (self.kind == TermKind.EXP)
            )
        curvature, is_odd = p * (p - 1), p % 2 == 1
        convex = np.where(is_odd, low >= 0, curvature >= 0)
        return convex | (curvature == 0), np.where(is_odd, high <= 0, curvature <= 0) | (
            curvature == 0
        )

    def growth(self) -> tuple[Flags, Flags, Flags]:
        """Three flags for each term, which describe it as x goes to infinity.

        They say whether it grows at least linearly as x falls; whether it does so as x rises; and
        whether, as x rises, it is unbounded but sublinear, like a logarithm.
        """
        p, kind = self.parameter, self.kind
        is_power, is_exponential = kind == TermKind.POW, kind == TermKind.EXP
        left = (is_power & (p >= 1)) | (is_exponential & (p < 0))
        right = (is_power & (p >= 1)) | (is_exponential & (p > 0)) | (kind == TermKind.ENT)
        return left, right, (kind == TermKind.LOG) | (is_power & (p > 0) & (p < 1))

    def _power(self, u: Floats, order: int) -> Floats:
        p = self.parameter
        base = np.where(p == p.round(), u, np.maximum(u, _JUST_INSIDE))
        return base ** np.where((p == p.round()) & (p >= 0), np.maximum(p - order, 0), p - order)
