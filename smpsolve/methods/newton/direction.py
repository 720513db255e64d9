"""The root's direction-finding problem (4.14), and its objective along a direction."""

from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.master import ONLY_NODE, Master
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.newton.line_search import LinePoint
from smpsolve.methods.newton.quadratic_models import QuadraticModels
from smpsolve.methods.newton.recourse_oracle import Evaluation
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import Box, take_nodes


@dataclass(frozen=True, eq=False)
class TrialStep:
    x: Floats
    #: The objective that the model predicts at x.
    predicted: float
    model: QuadraticModels
    #: The root's solution with its multipliers, unless the trust region had a part in them.
    free_solution: NodeTable | None
    active_pieces: int


class DirectionFinder:
    def __init__(self, master: Master) -> None:
        self.master, self.stage = master, master.solver.stage
        self._solver = master.cost_to_go.root_solver(curved=True)
        self._table = master.cost_to_go.stage_nodes(master.stage_nodes.nodes).table

    def propose(self, centre: Evaluation, radii: Floats) -> TrialStep | None:
        """Minimise the model within the radii of the centre; None if that has no solution."""
        table, outgoing, model = self._table, self.stage.outgoing, centre.piece
        if centre.tangents:
            self.master.pool.set_tangents(*centre.tangents)
        radius = np.full(self.stage.columns, np.inf)
        radius[outgoing] = radii
        cuts = self.master.pool.assign(
            table, self.master.stage_nodes.graph_node, tangents=model.has_tangent
        )
        self._solver.solve(
            table, ONLY_NODE, cuts, Box.around(centre.x, radius), model.as_curvature()
        )
        if table.outcome[0] != SolverStatus.SOLVED:
            return None
        self.master.pool.note_use(table)
        x = table.x[0].copy()
        is_free = (np.abs(x - centre.x) < 0.999 * radius).all()
        predicted = self.master.total(table.value[0] + model.constant()[0])
        solution = take_nodes(table, ONLY_NODE) if is_free else None
        return TrialStep(x, predicted, model, solution, max(int((table.cut >= 0).sum()), 1))

    def along(self, at: Evaluation, direction: Floats, step: float) -> LinePoint:
        stage, weight = self.stage, self.master.weight
        bend = stage.hessian.apply(ONLY_NODE, direction[None])[0]
        on_links = direction[stage.outgoing]
        slope = stage.cost.base @ direction + at.x @ bend + at.piece.gradient[0] @ on_links
        curvature = direction @ bend + on_links @ at.piece.hessian[0] @ on_links
        return LinePoint(step, at.value, weight * float(slope), weight * float(curvature))

    def longest_step(self, x: Floats, direction: Floats) -> float:
        """How far the root's own rows and bounds let it go; at least 1."""
        stage = self.stage
        both = np.array([x, direction])
        at, rate = np.hstack([both, stage.recourse.apply(np.zeros(2, np.int64), both)])
        lower = np.concatenate([stage.lower.base, stage.row_lower.base])
        upper = np.concatenate([stage.upper.base, stage.row_upper.base])
        moves = np.abs(rate) > 1e-11
        room = (np.where(rate > 0, upper, lower) - at)[moves] / rate[moves]
        return max(float(room.min(initial=np.inf)), 1.0)
