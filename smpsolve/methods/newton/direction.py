"""The root's direction-finding problem (4.14), and its trust-region radii (Algorithm 6.3)."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.master import ONLY_NODE, Master
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.newton.line_search import LinePoint
from smpsolve.methods.newton.quadratic_models import QuadraticModels
from smpsolve.methods.newton.recourse_oracle import Evaluation
from smpsolve.methods.newton.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import Box, take_nodes


@frozen
class TrialStep:
    """The point that the model proposes, towards which the line search goes."""

    x: Floats
    #: The objective that the model predicts at x.
    predicted: float
    model: QuadraticModels
    #: The root's solution with its multipliers, or None if the trust region was binding.
    free_solution: NodeTable | None
    active_pieces: int


class DirectionFinder:
    """Minimises the root's model, and describes the objective along the resulting direction."""

    def __init__(self, master: Master) -> None:
        self.master, self.stage = master, master.solver.stage
        self._solver = master.cost_to_go.root_solver(curved=True)
        self._table = master.cost_to_go.stage_nodes(master.root.nodes).table

    def propose(self, centre: Evaluation, radii: Floats) -> TrialStep | None:
        """Minimise the model within the radii of the centre; None if that has no solution."""
        table, outgoing, model = self._table, self.stage.outgoing, centre.piece
        if centre.tangents:
            self.master.pool.set_tangents(*centre.tangents)
        radius = np.full(self.stage.columns, np.inf)
        radius[outgoing] = radii
        cuts = self.master.pool.assign(
            table, self.master.root.graph_node, tangents=model.has_tangent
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
        """The objective's value, slope and curvature along a direction, at an evaluated point."""
        stage, weight = self.stage, self.master.weight
        hessian_product = stage.hessian.apply(ONLY_NODE, direction[None])[0]
        state_direction = direction[stage.outgoing]
        slope = (
            stage.cost.base @ direction
            + at.x @ hessian_product
            + at.piece.gradient[0] @ state_direction
        )
        curvature = (
            direction @ hessian_product + state_direction @ at.piece.hessian[0] @ state_direction
        )
        return LinePoint(step, at.value, weight * float(slope), weight * float(curvature))

    def longest_step(self, x: Floats, direction: Floats) -> float:
        """The longest step that the root's own rows and bounds allow, and at least 1."""
        stage = self.stage
        both = np.array([x, direction])
        at, rate = np.hstack([both, stage.recourse.apply(np.zeros(2, np.int64), both)])
        lower = np.concatenate([stage.lower.base, stage.row_lower.base])
        upper = np.concatenate([stage.upper.base, stage.row_upper.base])
        moves = np.abs(rate) > 1e-11
        room = (np.where(rate > 0, upper, lower) - at)[moves] / rate[moves]
        return max(float(room.min(initial=np.inf)), 1.0)


def first_radii(x: Floats) -> Floats:
    return 10 * np.maximum(np.abs(x), 1.0)


def updated_radii(radii: Floats, direction: Floats, step: float, ratio: float) -> Floats:
    """The next radius of each state variable. ``ratio`` is achieved over predicted decrease.

    A radius tries to match the size of the current quadratic piece. It grows fastest when the model
    was nearly exact, and also shrinks when the decrease was far greater than predicted. Unlike in
    Lau's rule, a radius that was binding on a good step never shrinks, because on a function of
    many small pieces the radii would collapse.
    """
    size, step = np.abs(direction), max(step, 0.1)
    longest = size.max(initial=0.0)
    holds_back = size >= SETTINGS.binding_share * radii
    if ratio < SETTINGS.poor_ratio:
        new = np.minimum(radii * max(ratio, 0.1), longest * step) / 2
    elif SETTINGS.nearly_exact_ratios[0] < ratio < SETTINGS.nearly_exact_ratios[1]:
        new = np.where(holds_back, 5 * radii, radii)
    elif holds_back.any():
        new = np.where(holds_back, 2 * radii, radii)
    elif ratio > SETTINGS.too_good_ratio:
        new = np.minimum(radii, longest) * step * 0.8
    else:
        new = np.minimum(step * np.maximum(1.0, 1.5 * size), radii)
    return np.clip(np.maximum(new, radii / 10), SETTINGS.min_radius, SETTINGS.max_radius)
