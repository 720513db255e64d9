"""The piecewise-quadratic line search (Algorithm 6.1)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.methods.newton.settings import SETTINGS


class LinePoint(NamedTuple):
    """The quadratic that the objective follows along the line, around one step."""

    step: float
    value: float
    slope: float
    curvature: float

    def tangent(self, step: float) -> float:
        return self.value + self.slope * (step - self.step)

    def quadratic(self, step: float) -> float:
        return self.tangent(step) + self.curvature * (step - self.step) ** 2 / 2

    def coefficients(self) -> np.ndarray:
        slope_at_zero = self.slope - self.curvature * self.step
        return np.array([self.curvature / 2, slope_at_zero, self.quadratic(0.0)])


def search_line(
    start: LinePoint, promised: float, longest: float, sample: Callable[[float], LinePoint | None]
) -> float:
    """Return a step with sufficient decrease, which is the last one sampled, or 0 for a null step.

    ``promised`` is the decrease predicted for a step of 1. ``sample`` evaluates a step, and returns
    None if it is infeasible.
    """
    left, right, step = start, None, 1.0
    for _ in range(SETTINGS.max_trials):
        trial = sample(step)
        if trial is None:
            break
        if trial.value <= start.value - SETTINGS.sufficient_decrease * step * promised:
            return step
        if trial.slope > 0 or trial.value > start.value:
            right = trial
        else:
            left = trial
        if right is None and step < longest:
            step = min(SETTINGS.extrapolation * step, longest)
        elif (
            right is None
            or start.value - _floor(left, right) <= SETTINGS.min_possible_decrease * promised
        ):
            break
        else:
            step = interpolate(left, right)
    return 0.0


def interpolate(left: LinePoint, right: LinePoint) -> float:
    """The lowest of the two quadratics' minima and crossings that the tangents do not rule out."""
    candidates = [
        (end.step - end.slope / end.curvature, end) for end in (left, right) if end.curvature > 0
    ]
    crossings = np.roots(left.coefficients() - right.coefficients())
    candidates += [(float(root.real), left) for root in crossings if not root.imag]
    margin = SETTINGS.bracket_margin * (right.step - left.step)
    rounding = 1e-12 * max(abs(left.value), abs(right.value))
    valid = [
        (end.quadratic(step), step)
        for step, end in candidates
        if left.step + margin <= step <= right.step - margin
        and end.quadratic(step) >= max(left.tangent(step), right.tangent(step)) - rounding
    ]
    return min(valid)[1] if valid else (left.step + right.step) / 2


def _floor(left: LinePoint, right: LinePoint) -> float:
    """The least value that convexity allows between two samples."""
    if not left.slope < 0 < right.slope:
        return math.inf
    crossing = (right.tangent(0.0) - left.tangent(0.0)) / (left.slope - right.slope)
    return left.tangent(min(max(crossing, left.step), right.step))
