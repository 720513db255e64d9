"""Detect that the SQP iteration has slowed or stalled."""

import numpy as np

from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.settings import SETTINGS


class StallDetector:
    """Counts iterations and failed line searches since the KKT residual last halved.

    A change in the objective also resets the count of iterations.
    """

    def __init__(self) -> None:
        self.restart()

    @property
    def has_stalled(self) -> bool:
        return (
            self._failed_searches >= SETTINGS.max_failed_searches
            or self._idle >= SETTINGS.idle_iterations
        )

    @property
    def is_slow(self) -> bool:
        """Whether many full steps have gained little, a sign of too much curvature in the model."""
        return self._full_steps >= SETTINGS.slow_full_steps

    def restart(self, residual: float = np.inf, value: float = np.inf) -> None:
        self._residual, self._value = residual, value
        self._failed_searches = self._idle = self._full_steps = 0

    def note(self, point: Iterate, length: float) -> None:
        value = point.objective
        self._failed_searches, self._idle = self._failed_searches + (not length), self._idle + 1
        self._full_steps = self._full_steps + 1 if length == 1 else 0
        if point.residual < self._residual / 2:
            self.restart(point.residual, value)
        elif abs(value - self._value) > SETTINGS.min_objective_change * max(abs(value), 1.0):
            self._value, self._idle = value, 0
