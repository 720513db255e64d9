"""Cheap cuts for two stages, from one mean scenario for each group of scenarios.

If only right-hand sides, bounds and the technology matrix are random, the mean scenario's
multipliers are dual feasible for every member of its group. Its cut is therefore valid for the
group (Jensen's inequality).
"""

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.cuts.pool import CutDuals, Cuts
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.stage_solver import StageSolver


class ScenarioAggregation:
    """One mean scenario for each theta of the master."""

    def __init__(self, cost_to_go: CostToGoModel) -> None:
        self.cost_to_go, self.start = cost_to_go, cost_to_go.groups
        probability = cost_to_go.tree.stages[1].probability
        self.sizes = np.diff(self.start, append=len(probability))
        self.mass = np.add.reduceat(probability, self.start)

        def mean(draws: Floats) -> Floats:
            return np.add.reduceat(probability[:, None] * draws, self.start) / self.mass[:, None]

        stage = cost_to_go.program.stages[1].regrouped(mean)
        self._solver = StageSolver(stage, 0, cost_to_go.resources)
        self._groups = np.arange(len(self.start))
        self._table = new_nodes(stage, 0, self._groups)

    def evaluate(self, root: StageNodes, threshold: float) -> float:
        """Solve the mean scenarios at the root's decision, and add the cuts that it violates.

        Returns a lower bound on the decision's cost, from the mean scenarios and earlier cuts.
        """
        table, pool = self._table, self.cost_to_go.pools[0]
        table.state[:] = root.table.x[0, self.cost_to_go.program.stages[0].outgoing]
        self._solver.solve(table, self._groups, NO_CUTS)
        if (table.outcome == SolverStatus.UNBOUNDED).any():
            raise PossiblyUnbounded
        solved = table.outcome == SolverStatus.SOLVED
        rise = np.where(solved, self.mass * table.value - root.table.theta[0], 0.0)
        infeasible = np.flatnonzero(table.outcome == SolverStatus.INFEASIBLE)
        worst = infeasible[np.argsort(-table.value[infeasible])[:1]]
        raised = np.flatnonzero(rise > threshold / pool.thetas)
        for groups, is_ray in ((raised, False), (worst, True)):
            if len(groups):
                self._cut(groups, is_ray)
        estimates = np.maximum(root.table.theta[0], self.mass * table.value)
        return float(root.table.cost[0] + estimates.sum()) if solved.all() else np.inf

    def _cut(self, groups: np.ndarray, is_ray: bool) -> None:
        table, sizes = self._table, self.sizes[groups]
        scale = 1 / self.mass[groups] if is_ray else np.ones(len(groups))
        factor = scale * self.mass[groups]
        slope = factor[:, None] * table.slope[groups]
        cuts = Cuts(
            owner=np.zeros_like(groups),
            theta=np.full_like(groups, -1) if is_ray else groups,
            intercept=factor * table.value[groups] - dot_rows(slope, table.state[groups]),
            slope=slope,
            first_branch=self.start[groups],
            branches=sizes,
            first_slot=np.cumsum(sizes) - sizes,
            scale=scale,
        )
        is_quadratic = self.cost_to_go.is_quadratic and not is_ray
        self.cost_to_go.pools[0].add(
            cuts, CutDuals.of(table, groups, cuts.first_slot, is_quadratic)
        )
        self.cost_to_go.context.statistics.counters["aggregated_cuts"] += len(groups)
