"""The convex hull of each bundle's known integer solutions, and proximal QPs over those hulls."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.methods.ph.settings import SETTINGS
from smpsolve.runtime.checkpoints.store import Saved

_SAME = 1e-9


class Hulls:
    """For each bundle: some ``vertices`` (linked values), their ``costs``, and a point's weights.

    An unused place has an infinite cost.
    """

    def __init__(self, vertices: Floats, costs: Floats, weights: Floats) -> None:
        self.vertices, self.costs, self.weights = vertices, costs, weights
        self._each = np.arange(len(costs))

    @staticmethod
    def of(values: Floats, cost: Floats) -> "Hulls":
        return Hulls(values[:, None].copy(), cost[:, None].copy(), np.ones((len(cost), 1)))

    @staticmethod
    def restored(saved: Saved) -> "Hulls":
        return Hulls(*(np.array(saved[key]) for key in ("vertices", "costs", "weights")))

    def saved(self) -> Saved:
        return {"vertices": self.vertices, "costs": self.costs, "weights": self.weights}

    def add(self, values: Floats, cost: Floats) -> None:
        """Add a vertex to each hull. In a full one it replaces the vertex of least weight."""
        is_same = np.abs(self.vertices - values[:, None]).max(axis=2, initial=0.0) <= _SAME
        is_known = is_same.any(axis=1)
        is_full = ~is_known & np.isfinite(self.costs).all(axis=1)
        if is_full.any() and self.costs.shape[1] < SETTINGS.most_vertices:
            self.vertices = np.pad(self.vertices, ((0, 0), (0, 1), (0, 0)))
            self.costs = np.pad(self.costs, ((0, 0), (0, 1)), constant_values=np.inf)
            self.weights = np.pad(self.weights, ((0, 0), (0, 1)))
        spare = np.where(np.isinf(self.costs), -1.0, self.weights).argmin(axis=1)
        place = self._each, np.where(is_known, is_same.argmax(axis=1), spare)
        self.vertices[place] = values
        self.costs[place] = np.where(is_known, np.minimum(self.costs[place], cost), cost)

    def least(self, shift: Floats) -> Floats:
        """The least of cost + shift'x in each hull."""
        return self._values(shift).min(axis=1)

    def _values(self, shift: Floats) -> Floats:
        return self.costs + (self.vertices @ shift[:, :, None])[:, :, 0]

    def minimise(self, shift: Floats, curvature: Floats) -> Floats:
        """Approach the least of cost + shift'x + curvature'(x * x)/2 in each hull, and return x.

        Each step moves weight from the worst vertex in use to the best, by an exact line search.
        """
        each, vertices, weights = self._each, self.vertices, self.weights
        x = (weights[:, None] @ vertices)[:, 0]
        for _ in range(SETTINGS.pairwise_steps):
            slope = self._values(shift + curvature * x)
            best, worst = slope.argmin(axis=1), np.where(weights > 0, slope, -np.inf).argmax(axis=1)
            gain = slope[each, worst] - slope[each, best]
            if gain.max() <= _SAME:
                break
            direction = vertices[each, best] - vertices[each, worst]
            bend = np.maximum((curvature * direction**2).sum(axis=1), _SAME**2)
            step = np.minimum(gain / bend, weights[each, worst])
            weights[each, best] += step
            weights[each, worst] -= step
            x += step[:, None] * direction
        return x
