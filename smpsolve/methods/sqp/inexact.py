"""Scenarios solved to a tolerance, by keeping the dual solutions that are still good enough.

A dual solution gives a valid cut at any first-stage decision. How far it has fallen short is
estimated from the curvature that its scenario has shown, so only an exact pass bounds from above.
"""

import numpy as np

from smpsolve.base.arrays import dot_rows
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse

# A scenario that has shown no curvature is still credited with this share of the mean.
_HIDDEN_CURVATURE = 0.1


class InexactScenarios:
    def __init__(self, recourse: Recourse, layer: Layer) -> None:
        self.recourse, self.layer = recourse, layer
        self._solved_at = np.zeros_like(layer.table.state)
        self._curvature = np.full(len(layer.nodes), np.inf)

    @property
    def estimate(self) -> float:
        """At most the expected cost."""
        layer = self.layer
        return float(layer.nodes.weight @ layer.table.value) if layer.solved.all() else np.inf

    def solve(self, root: Layer, tolerance: float) -> bool:
        """Returns whether every scenario is now solved exactly."""
        layer, table, had_answer = self.layer, self.layer.table, self.layer.solved
        before = table.state.copy()
        self.recourse.follow(root, layer)
        table.value[:] += dot_rows(table.slope, table.state - before)
        away = table.state - self._solved_at
        distance, extrapolated = dot_rows(away, away), table.value.copy()
        known = np.isfinite(self._curvature)
        hidden = _HIDDEN_CURVATURE * self._curvature[known].mean() if known.any() else 0.0
        shortfall = np.where(distance > 0, (self._curvature + hidden) * distance, 0.0)
        kept = had_answer & ((distance == 0) | (shortfall < tolerance))

        layer.version[:] = np.where(kept, 0, -1)
        self.recourse.refresh(layer)
        self._solved_at[~kept] = table.state[~kept]
        shown = np.flatnonzero(~kept & had_answer & layer.solved)
        seen = (table.value - extrapolated)[shown].clip(0) / distance[shown]
        self._curvature[shown] = np.maximum(seen, np.where(known, self._curvature, 0.0)[shown] / 2)
        is_stale = kept & (distance > 0)
        self.recourse.observer.statistics.counters["inexact_solves"] += int(is_stale.sum())
        return not is_stale.any()
