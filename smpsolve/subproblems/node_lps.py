"""Solve a stage's LPs when each node has its own costs and bounds, as in branch and bound."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.subproblems.batch import Batch, Box, put_nodes, take_nodes
from smpsolve.subproblems.compiled import CompiledNodeSimplex
from smpsolve.subproblems.hot_start import HotStart
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources


class NodeLPs:
    """Solves batches of LPs with the kernel, and those that it fails on with HiGHS.

    Nothing is kept from one batch to the next, so several threads may share this object.
    """

    def __init__(self, stage: StageData, thetas: int, resources: Resources) -> None:
        # A node without thetas has no room for cuts, which the kernel keeps for an outgoing state.
        stage = stage if thetas else replace(stage, state_index=NO_INDICES)
        self.stage, self.thetas, self.resources = stage, thetas, resources
        #: The most nodes in one call to the kernel.
        self.capacity = max(SETTINGS.most_round_values // (1 + stage.rows + stage.columns), 8)
        self._kernel: CompiledNodeSimplex | None = None

    @property
    def has_kernel(self) -> bool:
        return self._kernel is not None

    def adopt_kernel(self) -> None:
        """Use the kernel from now on, if it is ready. Call this while no thread is solving."""
        wanted = self.resources.library
        if self._kernel or len(self.stage.state_index) > SETTINGS.largest_dense_size:
            return
        if wanted and (library := wanted()):
            self._kernel = CompiledNodeSimplex(library, self.stage, self.thetas, self.capacity)

    def solve(self, nodes: NodeTable, cuts: CutTable, cost: Floats, box: Box) -> None:
        """Solve all the nodes in place, on this thread. An infeasible one has a checked ray.

        ``cost`` and ``box`` have a row for each node. The box must lie within the stage's bounds,
        and must not be empty.
        """
        nodes.outcome[:] = SolverStatus.UNSOLVED
        for first in range(0, len(cost) if self._kernel else 0, self.capacity):
            part = slice(first, first + self.capacity)
            views = NodeTable._make(array[part] for array in nodes)
            own = Box(box.floor[part], box.ceiling[part])
            self._solve_with_kernel(Batch(self.stage, views, cuts, own), cost[part])
        unsolved = np.flatnonzero(nodes.outcome == SolverStatus.UNSOLVED)
        if len(unsolved):
            self._solve_with_highs(Batch(self.stage, nodes, cuts, box), cost, unsolved)

    def _solve_with_kernel(self, batch: Batch, cost: Floats) -> None:
        assert self._kernel is not None
        counts = self._kernel.solve(batch, cost, self.resources.poll)
        batch.check_rays(np.arange(len(cost)))
        solved = int(np.count_nonzero(batch.nodes.outcome))
        self.resources.count("simplex", solved, **counts._asdict())

    def _solve_with_highs(self, batch: Batch, cost: Floats, chosen: Indices) -> None:
        """Make each node a branch of its own, which is how a cost can differ between nodes."""
        nodes, each = take_nodes(batch.nodes, chosen), np.arange(len(chosen))
        stage = self.stage.regrouped(lambda draws: draws[nodes.branch])
        stage = replace(stage, cost=RandomVector.by_branch(cost[chosen]))
        own = Batch(stage, nodes._replace(branch=each), batch.cuts, batch.box.at(chosen))
        HotStart().solve(own, each, self.resources.poll)
        put_nodes(batch.nodes, chosen, nodes)
        self.resources.count("highs", len(chosen))
