"""The L-shaped method for a two-stage QP: in a trust region, or with inexact cuts."""

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes, snapshot
from smpsolve.decomposition.cuts.dual_recovery import SolutionWithCutDuals
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.stopping import is_gap_closed
from smpsolve.decomposition.cuts.trust_region import TrustRegion
from smpsolve.interface.context import Context
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.methods.sqp.subproblem import curvature_along
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import TreeSolution

_ROUNDING = 1e-11


class LShaped:
    """Solves one QP for the step p, warm started from the bases of the ``last`` QP.

    The gap is closed to ``accuracy`` times p'Hp, so the relative error in p is about the square
    root of ``accuracy``.

    The first stage's multipliers are the master's. The scenarios' multipliers are those behind the
    cuts, weighted as in the master, so that the two are consistent even at a kink.
    """

    def __init__(
        self, program: Program, context: Context, accuracy: float, last: "LShaped | None"
    ) -> None:
        self.program, self.context, self.accuracy = program, context, accuracy
        self.cost_to_go = cost_to_go = CostToGoModel(
            program, context, SETTINGS.max_thetas, compiled=True
        )
        self.master = Master(cost_to_go)
        self.below = [
            cost_to_go.stage_nodes(program.tree.nodes(t)) for t in range(1, len(program.tree))
        ]
        for own, old in zip(self.below, last.below if last else [], strict=False):
            if own.table.status.shape == old.table.status.shape:
                own.table.status[:] = old.table.status
        self.passes = 0
        self._best_value, self._allowed = np.inf, SETTINGS.min_qp_gap
        self._best: list[Floats] | None = None

    def in_a_trust_region(self) -> TreeSolution | None:
        master, region, x = self.master, TrustRegion(self.master), self._first_point()
        fruitless = 0
        while x is not None and fruitless < SETTINGS.fruitless_passes:
            levels = [master.at(x), *self.below]
            predicted = master.total(levels[0].table.value[0])
            self.cost_to_go.forward_pass(levels)
            improved = self._update_incumbent(levels)
            region.update(x, predicted, sum(level.cost for level in levels))
            fruitless = 0 if self._cut(levels) or improved else fruitless + 1
            # A nearly flat master has a huge gap, which is no guide to a step's decrease.
            x = None if self._is_over() else region.propose(self._allowed, relative_to_gap=False)
        return self._solution()

    def with_inexact_cuts(self) -> TreeSolution | None:
        master, x = self.master, self._first_point()
        scenarios = [InexactScenarios(self.cost_to_go, level) for level in self.below]
        tolerance, is_exact = np.inf, True
        while x is not None:
            levels = [master.at(x), *self.below]
            solved = [own.solve(levels[0], 0.0 if is_exact else tolerance) for own in scenarios]
            if is_exact := all(solved):
                self._update_incumbent(levels)
            estimate = levels[0].cost + sum(own.estimate for own in scenarios)
            separates = self._cut(levels)
            if self._is_over() or (is_exact and not separates):
                break
            # Repeat the point exactly if its cuts separate nothing or seem to close the gap.
            is_exact = not separates or is_gap_closed(master, estimate, self._allowed)
            tolerance = min(
                tolerance / (1 + is_exact), SETTINGS.inexactness * abs(estimate - master.bound)
            )
            x = x if is_exact else master.trial_point()
        return self._solution()

    def _first_point(self) -> Floats | None:
        """The zero step if the first stage's rows allow it, and otherwise the master's solution."""
        root = self.program.stages[0]
        self.master.solve()
        if self.master.outcome == SolverStatus.INFEASIBLE:
            return None
        is_met = np.abs(root.row_lower.base).max(initial=0.0) <= SETTINGS.min_qp_gap / 4
        return np.zeros(root.columns) if is_met and self.below else self.master.trial_point()

    def _update_incumbent(self, levels: list[StageNodes]) -> bool:
        """Keep this step if it is the best so far, and return whether it is."""
        value = sum(level.cost for level in levels)
        if not value < self._best_value:
            return False
        self._best_value, self._best = value, snapshot(levels, self._best)
        wanted = self.accuracy * curvature_along(self.program, self._best)
        self._allowed = max(wanted, SETTINGS.min_qp_gap, _ROUNDING * abs(value))
        return True

    def _cut(self, levels: list[StageNodes]) -> int:
        self.context.poll()
        self.passes += 1
        self.context.statistics.counters["benders_passes"] += 1
        added = self.cost_to_go.backward_pass(levels, self._allowed / 4)
        self.master.solve()
        self.cost_to_go.prune()
        return added

    def _is_over(self) -> bool:
        return (
            is_gap_closed(self.master, self._best_value, self._allowed)
            or self.master.outcome == SolverStatus.INFEASIBLE
            or self.passes == SETTINGS.max_passes
        )

    def _solution(self) -> TreeSolution | None:
        """None if the QP is infeasible, or no feasible step has been found."""
        if self._best is None or self.master.bound == -np.inf:
            return None
        return SolutionWithCutDuals(self._best, self.master.certificate())


class InexactScenarios:
    """Solves scenarios to a tolerance, by reusing the dual solutions that are still good enough.

    A dual solution gives a valid cut at any first-stage decision. The cut's error is only
    estimated, from the curvature that the scenario has shown, so an upper bound needs an exact
    pass.
    """

    def __init__(self, cost_to_go: CostToGoModel, level: StageNodes) -> None:
        self.cost_to_go, self.level = cost_to_go, level
        self._solved_at = np.zeros_like(level.table.state)
        self._curvature = np.full(len(level.nodes), np.inf)

    @property
    def estimate(self) -> float:
        """A lower bound on the scenarios' expected cost."""
        level = self.level
        return float(level.nodes.weight @ level.table.value) if level.solved.all() else np.inf

    def solve(self, root: StageNodes, tolerance: float) -> bool:
        """Solve scenarios whose error may reach ``tolerance``. Returns whether all are exact."""
        level, table, had_answer = (
            self.level,
            self.level.table,
            self.level.solved,
        )
        before = table.state.copy()
        self.cost_to_go.follow(root, level)
        table.value[:] += dot_rows(table.slope, table.state - before)
        away = table.state - self._solved_at
        distance, extrapolated = dot_rows(away, away), table.value.copy()
        known = np.isfinite(self._curvature)
        hidden = SETTINGS.hidden_curvature * self._curvature[known].mean() if known.any() else 0.0
        shortfall = np.where(distance > 0, (self._curvature + hidden) * distance, 0.0)
        kept = had_answer & ((distance == 0) | (shortfall < tolerance))

        level.version[:] = np.where(kept, 0, -1)
        self.cost_to_go.refresh(level)
        self._solved_at[~kept] = table.state[~kept]
        shown = np.flatnonzero(~kept & had_answer & level.solved)
        seen = (table.value - extrapolated)[shown].clip(0) / distance[shown]
        self._curvature[shown] = np.maximum(seen, np.where(known, self._curvature, 0.0)[shown] / 2)
        is_stale = kept & (distance > 0)
        self.cost_to_go.context.statistics.counters["inexact_solves"] += int(is_stale.sum())
        return not is_stale.any()
