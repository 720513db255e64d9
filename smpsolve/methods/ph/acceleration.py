"""Anderson acceleration of a fixed-point iteration whose plain step never raises the residual.

On a linear or quadratic program the iteration is piecewise affine. Within one piece it either
spirals towards a point, which Anderson's least squares find, or drifts at a constant residual,
which steps of growing length get through. A step that raises the residual is taken back.
"""

from enum import Enum, auto

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.methods.ph.settings import SETTINGS


class _Step(Enum):
    PLAIN = auto()
    COMBINED = auto()
    LONG = auto()


class Anderson:
    """Chooses each next point. Residuals are measured after multiplication by ``metric``."""

    def __init__(self, metric: Floats) -> None:
        self._metric = metric
        self.restart()

    def restart(self) -> None:
        #: The last accepted point's plain successor, and its weighted residual.
        self._last: tuple[Floats, Floats] | None = None
        self._steps: list[Floats] = []
        self._changes: list[Floats] = []
        #: The length of the next long step, and the kind of the step just taken.
        self._length, self._kind = 2.0, _Step.PLAIN

    def next_point(self, point: Floats, residual: Floats) -> Floats:
        plain, weighted = point + residual, (self._metric * residual).ravel()
        if self._last is None:
            self._last = plain, weighted
            return plain
        (last_plain, last_weighted), taken = self._last, self._kind
        size, change = np.linalg.norm(weighted), weighted - last_weighted
        allowed = np.linalg.norm(last_weighted) * (1 + SETTINGS.drift * (taken == _Step.LONG))
        self._kind = _Step.PLAIN
        if taken != _Step.PLAIN and size > allowed:
            self._steps, self._changes = [], []
            if taken == _Step.LONG:
                self._length = max(self._length / SETTINGS.step_growth**2, 2.0)
            return last_plain

        self._last = plain, weighted
        if self._length * np.linalg.norm(change) <= SETTINGS.drift * size:
            self._kind, self._length = _Step.LONG, SETTINGS.step_growth * self._length
            return point + self._length * residual
        if taken == _Step.LONG or not change.any():
            return plain
        self._kind = _Step.COMBINED
        self._steps = [*self._steps[1 - SETTINGS.memory :], plain - last_plain]
        self._changes = [*self._changes[1 - SETTINGS.memory :], change]
        changes = np.array(self._changes)
        gram = changes @ changes.T
        gram += SETTINGS.regularisation * (gram.trace() + size**2) * np.eye(len(gram))
        return plain - np.tensordot(np.linalg.solve(gram, changes @ weighted), self._steps, 1)
