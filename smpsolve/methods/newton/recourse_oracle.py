"""Evaluate the root's cost-to-go, by Newton sweeps over the stages below it.

In the forward sweep, each node minimises its own cost plus a model of its cost-to-go. In the
backward sweep, it solves again with the model that its children have just given it, and returns a
value, a gradient and a generalized Hessian to its parent. While the functions are smooth, the model
is that quadratic piece alone (Algorithms 4.1 and 4.2). With kinks it is a bundle of valid cuts, to
which the piece adds its tangent and its curvature (Algorithm 4.3).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows, run_starts
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes, snapshot
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.newton.quadratic_models import QuadraticModels
from smpsolve.methods.newton.settings import SETTINGS
from smpsolve.program.tree import Nodes
from smpsolve.subproblems.batch import NO_CURVATURE, take_nodes


@frozen
class Evaluation:
    """The root's objective at x: ``value`` is an upper bound, too high by about ``error``."""

    x: Floats
    value: float
    error: float
    #: The quadratic model of the root's cost-to-go at x, built from the children's models.
    piece: QuadraticModels
    #: With a bundle, the piece's tangent for each theta: slopes and intercepts.
    tangents: tuple[Floats, Floats] | None


class RecourseOracle:
    """Evaluates the root's cost-to-go with its derivatives, and keeps the best solution."""

    def __init__(self, cost_to_go: CostToGoModel) -> None:
        self.cost_to_go, tree = cost_to_go, cost_to_go.tree
        self.levels = [cost_to_go.stage_nodes(tree.nodes(t)) for t in range(1, len(tree))]
        #: For each stage but the last, the quadratic models of its nodes' cost-to-go.
        self.models: list[QuadraticModels | None] = [None] * len(tree)
        self.uses_bundle = False
        #: Whether smooth sweeps at one root decision have stopped converging, a sign of kinks.
        self.is_cycling = False
        #: How far the last sweep's models missed the gradients that the children then gave.
        self.residual = np.inf
        self.best_value = np.inf
        self.best_x: list[Floats] | None = None
        #: The nodes' solutions in the last sweep, kept only if its residual was small.
        self.stationary: list[NodeTable] | None = None
        self._bounding: list[StageNodes] = []
        self._root_gradient = np.zeros((1, 0)), np.zeros((1, 0))
        self._last_error = np.inf
        #: Each last parent's expectation of its leaves' Hessians. Leaves have no model to wait for,
        #: so the forward sweep differentiates them, and the backward sweep need not solve them.
        self._leaf_hessians = _no_hessians(self.levels[-1]) if self.levels else np.zeros((0, 0, 0))

    def start_from(self, path: list[Floats]) -> None:
        """Give every node a first model: its graph node's quadratic piece at the path's state."""
        cost_to_go, tree = self.cost_to_go, self.cost_to_go.tree
        below: QuadraticModels | None = None
        for t in range(len(tree) - 1, 1, -1):
            level = cost_to_go.every_branch(t, path[t - 1])
            model = below.take(level.graph_node) if below else None
            hessians = _no_hessians(level)
            self._solve(level, model, hessians)
            if not level.solved.all():
                cost_to_go.cut_every_graph_node(level, threshold=np.inf)
                below = None  # a later stage's piece does not model this stage's cost-to-go
                continue
            below = self._pieces(level, model, hessians)
            self.models[t - 1] = below.take(self.levels[t - 2].graph_node)

    def switch_to_bundle(self) -> None:
        self.uses_bundle, self.is_cycling = True, False
        self._bounding = [self.cost_to_go.stage_nodes(level.nodes) for level in self.levels[:-1]]
        self._bounding += self.levels[-1:]

    def evaluate(self, root: StageNodes, tolerance: float, threshold: float) -> Evaluation | None:
        """Sweep until the error is within ``tolerance``, the sweeps cycle, or their limit is hit.

        Returns None if the root's decision is infeasible, and has been cut off.
        """
        self._last_error = np.inf if not self.uses_bundle else self._last_error
        for _ in range(SETTINGS.max_sweeps):
            value = self._forward_sweep(root)
            if value == np.inf:
                return None
            evaluation = self.backward_sweep(root, value, threshold)
            if evaluation.error <= tolerance or self.is_cycling:
                break
        return evaluation

    def cutting_plane_pass(self, root: StageNodes, threshold: float) -> None:
        """Make a forward and a backward pass on the cuts alone.

        Sweeps follow the quadratic models, so they may never visit the states at which the cuts are
        lowest, and the bound would then stop rising.
        """
        levels = [root, *self._bounding]
        for level in self._bounding:
            level.version[:] = -1
        self.cost_to_go.forward_pass(levels)
        value = self.cost_to_go.program.offset + sum(level.cost for level in levels)
        if value < self.best_value:
            self.best_value, self.best_x = value, snapshot(levels, self.best_x)
        self.cost_to_go.backward_pass(levels, threshold)
        for level in self._bounding:
            level.live[:] = True

    def _forward_sweep(self, root: StageNodes) -> float:
        """Find a feasible solution below the root's decision, and return its cost (inf if none)."""
        cost_to_go, levels = self.cost_to_go, [root, *self.levels]
        cost_to_go.context.statistics.counters["sweeps"] += 1
        for level in self.levels:
            level.version[:] = -1
        while True:
            for parents, children in pairwise(levels):
                cost_to_go.follow(parents, children)
                self._decide(children)
            value = cost_to_go.program.offset + sum(level.cost for level in levels)
            if value < np.inf:
                break
            if self._pass_infeasibility_up(levels):
                return np.inf
        if value < self.best_value:
            self.best_value, self.best_x = value, snapshot(levels, self.best_x)
        if not self.uses_bundle:
            self._measure_residual()
        return value

    def _pass_infeasibility_up(self, levels: list[StageNodes]) -> bool:
        """Make feasibility cuts from the leaves up. Returns whether they reach the root."""
        cost_to_go, added = self.cost_to_go, 0
        for parents, children in reversed(list(pairwise(levels))):
            self._decide(children)
            cut_groups = cost_to_go.cut_groups(parents, children)
            added = cost_to_go.add_cuts(
                parents.nodes.stage, cut_groups, children.live, threshold=np.inf
            )
        return added > 0

    def backward_sweep(self, root: StageNodes, value: float, threshold: float) -> Evaluation:
        """Update every node's model from the leaves up. ``value`` is the forward sweep's cost."""
        if not self.levels:
            nothing = np.zeros((1, 0))
            piece = QuadraticModels(nothing, np.zeros(1), nothing, np.zeros((1, 0, 0)))
            return Evaluation(root.table.x[0], value, 0.0, piece, None)
        for parents, children in reversed(list(pairwise([root, *self.levels]))):
            model = self.models[children.nodes.stage]
            hessians = self._leaf_hessians
            if children is not self.levels[-1]:
                children.version[:], hessians = -1, _no_hessians(children)
                self._solve(children, model, hessians)
            piece = self._pieces(children, model, hessians)
            if self.uses_bundle:
                tangents = self._cut(parents, children, model, threshold)
            self.models[parents.nodes.stage] = replace(piece, has_tangent=self.uses_bundle)

        estimate = root.nodes.weight[0] * (root.table.cost[0] + piece.value[0])
        error = abs(value - self.cost_to_go.program.offset - estimate)
        self.is_cycling = not self.uses_bundle and error > max(
            SETTINGS.slow_sweep_ratio * self._last_error, threshold
        )
        self._last_error = error
        piece = replace(piece, has_tangent=self.uses_bundle)
        return Evaluation(
            root.table.x[0], value, error, piece, tangents if self.uses_bundle else None
        )

    def _cut(
        self,
        parents: StageNodes,
        children: StageNodes,
        model: QuadraticModels | None,
        threshold: float,
    ) -> tuple[Floats, Floats]:
        """Give the parents their models' tangents, and valid cuts.

        A quadratic model is no lower bound, so the valid cuts come from solving the children again
        with their cuts alone. Returns the tangents' slopes and intercepts.
        """
        cost_to_go, t = self.cost_to_go, parents.nodes.stage
        cut_groups = cost_to_go.cut_groups(parents, children)
        slope = cut_groups.expectation(children.table.slope)
        height = cut_groups.expectation(_values(children, model))
        tangents = slope, height - dot_rows(slope, children.table.state[cut_groups.start])
        cost_to_go.pools[t].set_tangents(*tangents)

        bounding = self._bounding[t]
        if bounding is not children:
            _copy_without_tangents(children.table, bounding.table, cost_to_go.pools[t + 1].tangents)
            bounding.version[:] = -1
            cost_to_go.refresh(bounding)
        cut_groups = cost_to_go.cut_groups(parents, bounding)
        known = cost_to_go.pools[t].heights(
            parents.graph_node,
            parents.owner,
            bounding.table.state[run_starts(bounding.nodes.parent)],
        )
        cost_to_go.add_cuts(
            t, replace(cut_groups, estimate=known.ravel()), bounding.live, threshold
        )
        return tangents

    def _decide(self, level: StageNodes) -> None:
        """Solve the stale nodes with their present models. Leaves go stale by whole families."""
        if level is self.levels[-1]:
            self._leaf_hessians[level.nodes.parent[level.live & (level.version < 0)]] = 0.0
            self._solve(level, None, self._leaf_hessians)
        else:
            self._solve(level, self.models[level.nodes.stage])

    def _solve(
        self, level: StageNodes, model: QuadraticModels | None, hessians: Floats | None = None
    ) -> None:
        """Solve the stale nodes, and add their expected Hessian to each parent's ``hessians``."""
        nodes = level.nodes
        curvature = model.as_curvature() if model else NO_CURVATURE
        if hessians is not None:
            total = hessians.reshape(len(hessians), hessians.shape[1] ** 2)
            share = self.cost_to_go.tree.probability(nodes)
            curvature = curvature._replace(wanted=1, family=nodes.parent, share=share, total=total)
        self.cost_to_go.refresh(level, curvature, tangents=bool(model and model.has_tangent))

    def _pieces(
        self, children: StageNodes, model: QuadraticModels | None, hessians: Floats
    ) -> QuadraticModels:
        table, nodes = children.table, children.nodes
        value = _values(children, model)
        centre = table.state[run_starts(nodes.parent)]
        gradient = self._expected(nodes, table.slope)
        return QuadraticModels(centre, self._expected(nodes, value), gradient, _tempered(hessians))

    def _expected(self, nodes: Nodes, values: Floats) -> Floats:
        probability = self.cost_to_go.tree.probability(nodes).reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(probability * values, run_starts(nodes.parent), axis=0)

    def root_mismatch(self, model: QuadraticModels) -> float:
        """How far the root's model missed the gradient that its children gave in the last sweep."""
        return _mismatch(model, *self._root_gradient)

    def _measure_residual(self) -> None:
        given = [
            (
                level.table.state[run_starts(level.nodes.parent)],
                self._expected(level.nodes, level.table.slope),
            )
            for level in self.levels
        ]
        self._root_gradient = given[0]
        pairs = zip(self.models[1:], given[1:], strict=False)
        self.residual = max((_mismatch(model, *gradient) for model, gradient in pairs), default=0.0)
        self.stationary = None
        if self.residual < SETTINGS.residual_to_keep:
            self.stationary = [take_nodes(level.table, level.nodes.number) for level in self.levels]


def _no_hessians(children: StageNodes) -> Floats:
    states = children.table.state.shape[1]
    return np.zeros((children.nodes.parent[-1] + 1, states, states))


def _tempered(hessians: Floats) -> Floats:
    """Exactly symmetric copies, scaled down if they are too steep for a subproblem's tolerances."""
    steepest = np.einsum("kaa->ka", hessians).max(axis=1, initial=SETTINGS.max_curvature)
    symmetric = hessians + hessians.transpose(0, 2, 1)
    symmetric *= (SETTINGS.max_curvature / 2 / steepest)[:, None, None]
    return symmetric


def _mismatch(model: QuadraticModels | None, state: Floats, gradient: Floats) -> float:
    missed = np.abs(gradient - (model.gradient_at(state) if model else 0.0))
    return float((missed / (1 + np.abs(gradient))).max(initial=0.0))


def _values(level: StageNodes, model: QuadraticModels | None) -> Floats:
    return level.table.value + (model.constant() if model else 0.0)


def _copy_without_tangents(source: NodeTable, target: NodeTable, tangents: int) -> None:
    for copy, original in zip(target, source, strict=True):
        np.copyto(copy, original)  # type: ignore[arg-type]
    proved = np.where(source.cut >= tangents, source.cut, -1)
    target.cut[:] = -np.sort(-proved, axis=1)
