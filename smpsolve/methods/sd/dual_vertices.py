"""The dual vertices found so far. Each bounds the recourse of any outcome from below."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.program import StageData
from smpsolve.program.random_vector import RandomVector


class DualVertices:
    """A growing set of dual vertices, with their values for each outcome drawn so far.

    Vertex v bounds the recourse of outcome t at the state x by height[t, v] + slope[v]'x, plus a
    term for the random entries of t's technology matrix. All values are multiplied by ``mass``, the
    sum of the file's probabilities.
    """

    def __init__(self, stage: StageData, outcomes: int, mass: float) -> None:
        self.stage, self.mass = stage, mass
        self.seen = self.size = 0
        sides = RandomVector.join([stage.row_lower, stage.row_upper, stage.constant])
        self._sides = sides.random
        self._side_draws = np.resize(
            sides.draws - sides.base[sides.random], (outcomes, len(sides.random))
        )
        technology = stage.technology
        random = technology.values.random
        self._row, self._state = technology.row[random], technology.column[random]
        self._draws = np.resize(
            technology.values.draws - technology.values.base[random], (outcomes, len(random))
        )
        self._height = np.empty((outcomes, 2 * outcomes))
        self._base = np.empty(2 * outcomes)
        self._on_sides = np.empty((2 * outcomes, len(sides.random)))
        self._on_entries = np.empty((2 * outcomes, len(random)))
        self._slope = np.empty((2 * outcomes, stage.states))
        self._known: set[bytes] = set()

    def add(self, solved: NodeTable) -> None:
        """Take in the next outcome, and the dual solutions of nodes that were solved with it."""
        t, v = self.seen, self.size
        self._height[t, :v] = self._base[:v] + self._on_sides[:v] @ self._side_draws[t]
        self.seen += 1
        for y, value, slope, state in zip(
            solved.y, solved.value, solved.slope, solved.state, strict=True
        ):
            if (key := (y.round(9) + 0.0).tobytes()) not in self._known:
                self._known.add(key)
                self._add_dual(
                    self.mass * y, self.mass * (value - slope @ state), self.mass * slope
                )

    def _add_dual(self, y: Floats, height: float, slope: Floats) -> None:
        t, v = self.seen - 1, self.size
        self._on_sides[v] = np.concatenate([np.maximum(y, 0), np.minimum(y, 0), [self.mass]])[
            self._sides
        ]
        self._on_entries[v] = -y[self._row]
        self._base[v] = height - self._on_sides[v] @ self._side_draws[t]
        self._slope[v] = slope - self._sum_by_state(self._on_entries[v] * self._draws[t])
        self._height[: t + 1, v] = self._base[v] + self._side_draws[: t + 1] @ self._on_sides[v]
        self.size += 1

    def best_at(self, outgoing: Floats) -> Indices:
        """The best vertex for each outcome so far, in an array with room for later outcomes."""
        t, v = self.seen, self.size
        values = self._height[:t, :v] + self._slope[:v] @ outgoing
        if len(self._state):
            values += (self._draws[:t] * outgoing[self._state]) @ self._on_entries[:v].T
        chosen = np.zeros(len(self._height), np.int64)
        chosen[:t] = values.argmax(axis=1)
        return chosen

    def best_for_newest(self, outgoing: Floats) -> tuple[Indices, Floats, Floats]:
        """The newest outcome's best vertex, intercept and slope, at each of the given states."""
        t, v = self.seen - 1, self.size
        slopes = self._slope[:v] + self._sum_by_state(self._on_entries[:v] * self._draws[t])
        chosen = (self._height[t, :v] + outgoing @ slopes.T).argmax(axis=1)
        return chosen, self._height[t, chosen], slopes[chosen]

    def cut(self, chosen: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The chosen duals' intercept and slope, for each row of weights on outcomes."""
        own = chosen[: self.seen]
        intercept = weights @ self._height[np.arange(self.seen), own]
        random_part = self._sum_by_state(
            weights @ (self._on_entries[own] * self._draws[: self.seen])
        )
        return intercept, weights @ self._slope[own] + random_part

    def _sum_by_state(self, terms: Floats) -> Floats | float:
        return terms @ np.eye(self.stage.states)[self._state] if len(self._state) else 0.0
