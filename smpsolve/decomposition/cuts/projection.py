"""Project a point on a polyhedron, by Goldfarb and Idnani's dual active-set method.

The method needs only one violated inequality at a time, so the polyhedron may have far too many to
list. It is dense, and meant for a few hundred variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats

# A unit normal this close to the span of the active ones counts as depending on them.
_DEPENDENT = 1e-9


class Inequality(NamedTuple):
    """normal'x <= limit."""

    normal: Floats
    limit: float


def project(
    point: Floats, separate: Callable[[Floats], Inequality | None], most_steps: int
) -> Floats | None:
    """The nearest point at which ``separate`` finds no violated inequality.

    Returns None if there is no such point, or if ``most_steps`` inequalities did not lead to it.
    """
    x, active = point.copy(), _ActiveSet(len(point))
    for _ in range(most_steps):
        if (violated := separate(x)) is None:
            return x
        if not active.enforce(violated, x):
            break
    return None


class _ActiveSet:
    """Independent unit normals, with their multipliers and the rows of their pseudo-inverse."""

    def __init__(self, variables: int) -> None:
        self._normals, self._inverse = np.zeros((2, variables, variables))
        self._multipliers = np.zeros(variables)
        self._size = 0

    def enforce(self, inequality: Inequality, x: Floats) -> bool:
        """Move x in place until the inequality holds too. False means that it cannot hold."""
        length = float(np.linalg.norm(inequality.normal))
        if not length > 0:
            return False
        normal, limit, multiplier = inequality.normal / length, inequality.limit / length, 0.0
        while True:
            within, across = self._split(normal)
            square, multipliers = across @ across, self._multipliers[: self._size]
            is_independent = square > _DEPENDENT**2 and self._size < len(x)
            full_step = max(float(normal @ x - limit), 0.0) / square if is_independent else np.inf
            falling = np.flatnonzero(within > _DEPENDENT)
            ratios = multipliers[falling] / within[falling]
            step = float(min(full_step, ratios.min(initial=np.inf)))
            if not step < np.inf:
                return False
            x -= step * across
            multipliers -= step * within
            multiplier += step
            if step == full_step:
                self._add(normal, multiplier, within, across / square)
                return True
            self._drop(falling[ratios.argmin()])

    def _split(self, normal: Floats) -> tuple[Floats, Floats]:
        """A normal's coefficients on the active normals, and its part orthogonal to them."""
        normals, inverse = self._normals[: self._size], self._inverse[: self._size]
        within = inverse @ normal
        across = normal - within @ normals
        # A second round removes the error that the updates leave in the pseudo-inverse.
        correction = inverse @ across
        return within + correction, across - correction @ normals

    def _add(self, normal: Floats, multiplier: float, within: Floats, row: Floats) -> None:
        k = self._size
        self._inverse[:k] -= within[:, None] * row
        self._normals[k], self._inverse[k], self._multipliers[k] = normal, row, multiplier
        self._size += 1

    def _drop(self, k: int) -> None:
        row = self._inverse[k].copy()
        self._size -= 1
        for table in (self._normals, self._inverse, self._multipliers):
            table[k] = table[self._size]
        inverse = self._inverse[: self._size]
        inverse -= (inverse @ row / (row @ row))[:, None] * row
