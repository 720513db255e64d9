"""Simulate a policy of cuts on a batch of paths that it was not trained on."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.artificial_bounds import ArtificialBounds
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.cuts.pool import CutPool
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree import Tree
from smpsolve.subproblems.batch import new_nodes
from smpsolve.subproblems.stage_solver import Resources, StageSolver


@frozen
class Simulator:
    """Everything that a rank needs to simulate a policy.

    In each stage, ``program`` has the branches of ``training_tree``, followed by ``size`` branches
    for each batch.
    """

    program: Program
    training_tree: Tree
    pools: list[CutPool]
    centres: list[Floats]
    root: NodeTable
    size: int
    #: The largest value that a decision may take.
    largest_value: float

    def simulate(self, resources: Resources, batch: int) -> Floats:
        """Each path's cost, or inf if it is infeasible. Batches are independent of each other."""
        return self.follow(resources, batch * self.size + np.arange(self.size))

    def follow(self, resources: Resources, paths: Indices) -> Floats:
        """The costs of some paths, which are numbered through all the batches."""
        program, size = self.program, len(paths)
        weights = np.cumprod(
            [transitions.probability.sum() for transitions in self.training_tree.stages]
        )
        cost = np.full(size, program.offset + weights[0] * self.root.cost[0])
        state = np.tile(self.root.x[0, program.stages[0].outgoing], (size, 1))
        for t in range(1, len(program.stages)):
            stage, pool = program.stages[t], self.pools[t]
            branch = len(self.training_tree.stages[t]) + paths
            nodes = new_nodes(
                stage, pool.thetas, np.minimum(branch, len(program.tree.stages[t]) - 1)
            )
            nodes.state[:] = state
            solver, feasible = (
                StageSolver(stage, pool.thetas, resources),
                np.flatnonzero(cost < np.inf),
            )
            solver.solve(nodes, feasible, pool.assign(nodes, np.zeros(size, np.int64)))
            unbounded = feasible[nodes.outcome[feasible] == SolverStatus.UNBOUNDED]
            ArtificialBounds(pool).solve(self.centres[t], solver, nodes, unbounded, pool.table)
            if np.abs(nodes.x).max(initial=0.0) > self.largest_value:
                raise PossiblyUnbounded
            cost += np.where(nodes.outcome == SolverStatus.SOLVED, weights[t] * nodes.cost, np.inf)
            state = nodes.x[:, stage.outgoing]
        return cost
