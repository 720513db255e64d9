"""Scenarios solved to a tolerance, by keeping the dual solutions that are still good enough.

A dual solution gives a valid cut at any first-stage decision. How far it has fallen short is
estimated from the curvature that its scenario has shown, so only an exact pass bounds from above.
"""

import numpy as np

from smpsolve.base.arrays import dot_rows
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes

# A scenario that has shown no curvature is still credited with this share of the mean.
_HIDDEN_CURVATURE = 0.1


class InexactScenarios:
    def __init__(self, cost_to_go: CostToGoModel, stage_nodes: StageNodes) -> None:
        self.cost_to_go, self.stage_nodes = cost_to_go, stage_nodes
        self._solved_at = np.zeros_like(stage_nodes.table.state)
        self._curvature = np.full(len(stage_nodes.nodes), np.inf)

    @property
    def estimate(self) -> float:
        """At most the expected cost."""
        stage_nodes = self.stage_nodes
        return (
            float(stage_nodes.nodes.weight @ stage_nodes.table.value)
            if stage_nodes.solved.all()
            else np.inf
        )

    def solve(self, root: StageNodes, tolerance: float) -> bool:
        """Returns whether every scenario is now solved exactly."""
        stage_nodes, table, had_answer = (
            self.stage_nodes,
            self.stage_nodes.table,
            self.stage_nodes.solved,
        )
        before = table.state.copy()
        self.cost_to_go.follow(root, stage_nodes)
        table.value[:] += dot_rows(table.slope, table.state - before)
        away = table.state - self._solved_at
        distance, extrapolated = dot_rows(away, away), table.value.copy()
        known = np.isfinite(self._curvature)
        hidden = _HIDDEN_CURVATURE * self._curvature[known].mean() if known.any() else 0.0
        shortfall = np.where(distance > 0, (self._curvature + hidden) * distance, 0.0)
        kept = had_answer & ((distance == 0) | (shortfall < tolerance))

        stage_nodes.version[:] = np.where(kept, 0, -1)
        self.cost_to_go.refresh(stage_nodes)
        self._solved_at[~kept] = table.state[~kept]
        shown = np.flatnonzero(~kept & had_answer & stage_nodes.solved)
        seen = (table.value - extrapolated)[shown].clip(0) / distance[shown]
        self._curvature[shown] = np.maximum(seen, np.where(known, self._curvature, 0.0)[shown] / 2)
        is_stale = kept & (distance > 0)
        self.cost_to_go.context.statistics.counters["inexact_solves"] += int(is_stale.sum())
        return not is_stale.any()
