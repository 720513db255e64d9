"""The dual ratio test, which passes a boxed column by flipping it to its other bound."""

import math

from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    AT_UPPER,
    PIVOT_TOLERANCE,
    PRIMAL_TOLERANCE,
    Workspace,
)

_RATIO_TOLERANCE = 1e-9
# A longer step is not worth a pivot that is below 1 and this fraction of one that it passes.
_SMALLER_PIVOT = 0.1


def ratio_test(w: Workspace, touched: int, slope: float) -> tuple[int, int]:
    """The entering variable or -1, and how many of ``w.breakpoint`` flip.

    The dual objective rises at ``slope``, which each breakpoint lessens. The breakpoints are passed
    in Harris's groups of nearly equal ratios, and the largest pivot of the last group enters.
    """
    count = _list_breakpoints(w, touched, slope)
    entering, flips, passed, largest = -1, 0, 0, 0.0
    while passed < count and (slope > PRIMAL_TOLERANCE or not passed):
        limit = math.inf
        for k in range(passed, count):
            limit = min(limit, w.loose_ratio[k])
        first, chosen, best = passed, -1, 0.0
        for k in range(first, count):
            if w.ratio[k] <= limit:
                j = w.breakpoint[k]
                _swap(w, k, passed)
                passed += 1
                slope -= abs(w.alpha[j]) * _flip_length(w, j)
                if abs(w.alpha[j]) > best:
                    chosen, best = j, abs(w.alpha[j])
        if chosen < 0:  # the ratios are not numbers
            break
        largest = max(largest, best)
        if best >= min(_SMALLER_PIVOT * largest, 1.0):
            entering, flips = chosen, first
    return entering, flips


def _list_breakpoints(w: Workspace, touched: int, slope: float) -> int:
    """List the columns that bring the leaving variable nearer, up to one that cannot be passed."""
    candidates = k = 0
    while k < touched:
        j = w.listed[k]
        status, alpha = w.status[j], w.alpha[j]
        w.breakpoint[candidates] = j
        candidates += ((alpha > PIVOT_TOLERANCE) & (status != AT_LOWER)) | (
            (alpha < -PIVOT_TOLERANCE) & (status != AT_UPPER)
        )
        k += 1
    limit, count = math.inf, 0
    for k in range(candidates):
        j = w.breakpoint[k]
        rate, distance = abs(w.alpha[j]), abs(w.reduced_cost[j])
        if distance <= limit * rate:
            w.breakpoint[count], w.ratio[count] = j, distance / rate
            w.loose_ratio[count] = w.ratio[count] + _RATIO_TOLERANCE / rate
            if rate * _flip_length(w, j) >= slope:
                limit = min(limit, w.loose_ratio[count])
            count += 1
    return count


def _flip_length(w: Workspace, j: int) -> float:
    """Infinite if j cannot flip. In a QP none does, since that would change the gradient."""
    if w.template.is_quadratic or w.status[j] > AT_UPPER:
        return math.inf
    return w.upper[j] - w.lower[j]


def _swap(w: Workspace, a: int, b: int) -> None:
    w.breakpoint[a], w.breakpoint[b] = w.breakpoint[b], w.breakpoint[a]
    w.ratio[a], w.ratio[b] = w.ratio[b], w.ratio[a]
    w.loose_ratio[a], w.loose_ratio[b] = w.loose_ratio[b], w.loose_ratio[a]
