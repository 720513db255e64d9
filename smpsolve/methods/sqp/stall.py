"""Whether a search is still getting anywhere."""

import numpy as np

from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.settings import SETTINGS


class StallDetector:
    """Progress is halving the residual; a change in the objective also buys patience."""

    def __init__(self) -> None:
        self.restart()

    @property
    def has_stalled(self) -> bool:
        return (
            self._failed_searches >= SETTINGS.most_failed_searches
            or self._idle >= SETTINGS.idle_iterations
        )

    @property
    def is_slow(self) -> bool:
        """Whole steps that gain little show that the model has too much curvature."""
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
        elif abs(value - self._value) > SETTINGS.least_objective_change * max(abs(value), 1.0):
            self._value, self._idle = value, 0
