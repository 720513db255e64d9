"""Anderson acceleration of a fixed-point iteration whose plain step never raises the residual.

On a linear or quadratic program the iteration is piecewise affine. Within one piece it either
spirals towards a point, which Anderson's least squares find, or drifts at a constant residual,
which steps of doubling length get through. A step that raises the residual is taken back.
"""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.methods.ph.settings import SETTINGS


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
        self._length, self._is_plain = 1.0, True

    def next_point(self, point: Floats, residual: Floats) -> Floats:
        plain, weighted = point + residual, (self._metric * residual).ravel()
        size = np.linalg.norm(weighted)
        if self._last is None:
            self._last = plain, weighted
            return plain
        last_plain, last_weighted = self._last
        change = weighted - last_weighted
        is_drifting = np.linalg.norm(change) <= SETTINGS.drift * size
        if not (self._is_plain or is_drifting) and size > np.linalg.norm(last_weighted):
            self._steps, self._changes, self._length, self._is_plain = [], [], 1.0, True
            return last_plain

        self._last, self._is_plain = (plain, weighted), False
        if is_drifting:
            self._steps, self._changes, self._length = [], [], 2 * self._length
            return point + self._length * residual
        self._length = 1.0
        self._steps = [*self._steps[1 - SETTINGS.memory :], plain - last_plain]
        self._changes = [*self._changes[1 - SETTINGS.memory :], change]
        changes = np.array(self._changes)
        gram = changes @ changes.T
        gram += SETTINGS.regularisation * gram.trace() * np.eye(len(gram))
        return plain - np.tensordot(np.linalg.solve(gram, changes @ weighted), self._steps, 1)
