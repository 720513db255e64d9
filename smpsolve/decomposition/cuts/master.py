"""The master problem: the first stage with its cuts, which gives the global lower bound."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.dual_recovery import DualRecovery
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import Batch, Box, take_nodes

ONLY_NODE = np.zeros(1, np.int64)


class Master:
    """Solves the master with no trust region, so that its value is a valid bound."""

    def __init__(self, cost_to_go: CostToGoModel) -> None:
        self.cost_to_go, self.pool = cost_to_go, cost_to_go.pools[0]
        self.solver = cost_to_go.root_solver()
        self.root = cost_to_go.stage_nodes(cost_to_go.tree.root())
        self.weight = float(self.root.nodes.weight[0])
        self.bound = -np.inf
        self._is_proof = False

    @property
    def outcome(self) -> SolverStatus:
        return SolverStatus(self.root.table.outcome[0])

    @property
    def x(self) -> Floats:
        return self.root.table.x[0].copy()

    def solve(self) -> None:
        """Solve with the present cuts, and update ``outcome`` and ``bound``."""
        table = self.root.table
        self.pool.assign(table, self.root.graph_node)
        self.solver.solve(table, ONLY_NODE, self.pool.table)
        if self.outcome == SolverStatus.UNSOLVED:
            raise SubproblemError("the first stage could not be solved; try another --method")
        self.pool.note_use(table)
        is_bound = self.outcome == SolverStatus.SOLVED and self.pool.is_complete[0]
        self._is_proof = is_bound or self.outcome == SolverStatus.INFEASIBLE
        self.bound = self.total(table.value[0]) if is_bound else -np.inf

    def trial_point(self) -> Floats:
        """The minimiser, or the minimiser within artificial bounds if the master is unbounded."""
        if self.outcome == SolverStatus.UNBOUNDED:
            self.cost_to_go.solve_boxed(0, self.solver, self.root.table, ONLY_NODE, self.pool.table)
        return self.x

    def total(self, value: float) -> float:
        """The program's objective, given the root's conditional value."""
        return float(self.cost_to_go.program.offset + self.weight * value)

    def proof(self) -> NodeTable | None:
        """The last solution, if it proves a bound or infeasibility."""
        return take_nodes(self.root.table, ONLY_NODE) if self._is_proof else None

    def certificate(self) -> DualRecovery:
        """The multipliers, for the whole tree, that prove the last bound or infeasibility."""
        return DualRecovery(self.cost_to_go.program, self.cost_to_go.pools, self.proof())

    def at(self, x: Floats) -> StageNodes:
        """The root with the decision x, and with the estimates that its cuts give there."""
        level, stage = self.cost_to_go.stage_nodes(self.root.nodes), self.solver.stage
        level.table.x[0], level.table.outcome[0] = x, SolverStatus.SOLVED
        level.table.theta[:] = self.pool.heights(
            level.graph_node, level.owner, x[None, stage.outgoing]
        )
        Batch(stage, level.table, self.pool.table, Box(x, x)).complete(ONLY_NODE)
        return level
