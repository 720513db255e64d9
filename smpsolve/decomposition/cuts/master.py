"""The root's problem with its cuts, solved without restraint: the source of the global bound."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse
from smpsolve.decomposition.cuts.dual_recovery import CutCertificate
from smpsolve.decomposition.cuts.errors import NodeFailure
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import Outcome
from smpsolve.subproblems.batch import Batch, Box, take_nodes

ONLY_NODE = np.zeros(1, np.int64)


class Master:
    def __init__(self, recourse: Recourse) -> None:
        self.recourse, self.pool = recourse, recourse.pools[0]
        self.solver = recourse.root_solver()
        self.layer = recourse.layer(recourse.tree.root())
        self.weight = float(self.layer.nodes.weight[0])
        self.bound = -np.inf
        self._is_proof = False

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.layer.table.outcome[0])

    @property
    def x(self) -> Floats:
        return self.layer.table.x[0].copy()

    def solve(self) -> None:
        """Update ``outcome`` and ``bound``."""
        table = self.layer.table
        self.pool.assign(table, self.layer.future)
        self.solver.solve(table, ONLY_NODE, self.pool.table)
        if self.outcome == Outcome.UNSOLVED:
            raise NodeFailure("the first stage could not be solved")
        self.pool.note_use(table)
        is_bound = self.outcome == Outcome.SOLVED and self.pool.is_complete[0]
        self._is_proof = is_bound or self.outcome == Outcome.INFEASIBLE
        self.bound = self.total(table.value[0]) if is_bound else -np.inf

    def any_point(self) -> Floats:
        """The minimiser, or a far point that is good by the cuts if there is none."""
        if self.outcome == Outcome.UNBOUNDED:
            self.recourse.look_afar(0, self.solver, self.layer.table, ONLY_NODE, self.pool.table)
        return self.x

    def total(self, value: float) -> float:
        """The program's objective, given the root's conditional value."""
        return float(self.recourse.program.offset + self.weight * value)

    def proof(self) -> NodeTable | None:
        """The last solution, if it proves a bound or infeasibility."""
        return take_nodes(self.layer.table, ONLY_NODE) if self._is_proof else None

    def certificate(self) -> CutCertificate:
        return CutCertificate(self.recourse.program, self.recourse.pools, self.proof())

    def at(self, x: Floats) -> Layer:
        """The root with the decision x, and with the estimates that its cuts give there."""
        layer, stage = self.recourse.layer(self.layer.nodes), self.solver.stage
        layer.table.x[0], layer.table.outcome[0] = x, Outcome.SOLVED
        layer.table.theta[:] = self.pool.heights(layer.future, layer.owner, x[None, stage.links])
        Batch(stage, layer.table, self.pool.table, Box(x, x)).complete(ONLY_NODE)
        return layer
