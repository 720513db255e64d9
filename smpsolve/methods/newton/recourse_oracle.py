"""Evaluate the root's recourse function, by Newton sweeps over the levels below it.

Going down, each node minimises its own cost plus a model of its recourse. Going up, it solves again
with the model that its children have just given it, and hands its parent a value, a gradient and a
generalized Hessian. While the functions are smooth the model is that quadratic piece alone
(Algorithms 4.1 and 4.2). With kinks it is a bundle of true cuts, to which the piece adds only its
curvature (Algorithm 4.3).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats, dot_rows, run_starts
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse, snapshot
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.newton.quadratic_models import Pieces
from smpsolve.program.tree import Nodes
from smpsolve.subproblems.batch import NO_CURVATURE, take_nodes

_MOST_SWEEPS = 4
# A sweep that leaves more than this share of the subtrees' gap is a sign of kinks.
_SLOW = 0.7
_WORTH_KEEPING = 1e-9


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The root's objective at x: at most ``value``, and by estimate ``value - error``."""

    x: Floats
    value: float
    error: float
    #: The root's recourse there, as the children's own models give it.
    piece: Pieces
    #: With a bundle, the piece's tangent for each theta: slopes and intercepts.
    tangents: tuple[Floats, Floats] | None


class Subtrees:
    def __init__(self, recourse: Recourse) -> None:
        self.recourse, tree = recourse, recourse.tree
        self.layers = [recourse.layer(tree.nodes(t)) for t in range(1, len(tree))]
        #: For each stage but the last, what its nodes add to their cost and their cuts.
        self.models: list[Pieces | None] = [None] * len(tree)
        self.uses_bundle = False
        #: Whether smooth sweeps at one root decision have stopped converging, a sign of kinks.
        self.is_cycling = False
        #: How far the last sweep's models missed the gradients that the children then gave.
        self.residual = np.inf
        self.best_value = np.inf
        self.best_x: list[Floats] | None = None
        #: The nodes' solutions in the last sweep, kept only if its residual was small.
        self.stationary: list[NodeTable] | None = None
        self._bounding: list[Layer] = []
        self._root_gradient = np.zeros((1, 0)), np.zeros((1, 0))
        self._last_error = np.inf

    def start_from(self, path: list[Floats]) -> None:
        """Give every node the piece that its future has at a path's state."""
        recourse, tree = self.recourse, self.recourse.tree
        below: Pieces | None = None
        for t in range(len(tree) - 1, 1, -1):
            layer = recourse.every_branch(t, path[t - 1])
            model = below.take(layer.future) if below else None
            hessians = self._solve(layer, model, differentiate=True)
            if not layer.solved.all():
                recourse.cut_every_future(layer, threshold=np.inf)
                below = None  # the piece of a later stage is no model of this one's future
                continue
            below = self._pieces(layer, model, hessians)
            self.models[t - 1] = below.take(self.layers[t - 2].future)

    def switch_to_bundle(self) -> None:
        self.uses_bundle, self.is_cycling = True, False
        self._bounding = [self.recourse.layer(layer.nodes) for layer in self.layers[:-1]]
        self._bounding += self.layers[-1:]

    def evaluate(self, root: Layer, tolerance: float, threshold: float) -> Evaluation | None:
        """Sweep until the subtrees are within ``tolerance``; None if the root is cut off."""
        self._last_error = np.inf if not self.uses_bundle else self._last_error
        for _ in range(_MOST_SWEEPS):
            value = self._descend(root)
            if value == np.inf:
                return None
            evaluation = self.ascend(root, value, threshold)
            if evaluation.error <= tolerance or self.is_cycling:
                break
        return evaluation

    def cutting_plane_pass(self, root: Layer, threshold: float) -> None:
        """A forward and a backward pass on the cuts alone.

        Sweeps follow the pieces, so they may never visit the states at which the cuts are lowest.
        """
        layers = [root, *self._bounding]
        for layer in self._bounding:
            layer.version[:] = -1
        self.recourse.descend(layers)
        value = self.recourse.program.offset + sum(layer.cost for layer in layers)
        if value < self.best_value:
            self.best_value, self.best_x = value, snapshot(layers, self.best_x)
        self.recourse.backward(layers, threshold)
        for layer in self._bounding:
            layer.live[:] = True

    def _descend(self, root: Layer) -> float:
        """Find a feasible policy below the root's decision, and return its cost."""
        recourse, layers = self.recourse, [root, *self.layers]
        recourse.observer.statistics.counters["sweeps"] += 1
        for layer in self.layers:
            layer.version[:] = -1
        while True:
            for parents, children in pairwise(layers):
                recourse.follow(parents, children)
                self._solve(children, self.models[children.nodes.stage], differentiate=False)
            value = recourse.program.offset + sum(layer.cost for layer in layers)
            if value < np.inf:
                break
            if self._pass_infeasibility_up(layers):
                return np.inf
        if value < self.best_value:
            self.best_value, self.best_x = value, snapshot(layers, self.best_x)
        if not self.uses_bundle:
            self._measure_residual()
        return value

    def _pass_infeasibility_up(self, layers: list[Layer]) -> bool:
        """Make feasibility cuts from the leaves up. Returns whether they reach the root."""
        recourse, added = self.recourse, 0
        for parents, children in reversed(list(pairwise(layers))):
            self._solve(children, self.models[children.nodes.stage], differentiate=False)
            families = recourse.families(parents, children)
            added = recourse.learn(parents.nodes.stage, families, children.live, threshold=np.inf)
        return added > 0

    def ascend(self, root: Layer, value: float, threshold: float) -> Evaluation:
        if not self.layers:
            nothing = np.zeros((1, 0))
            piece = Pieces(nothing, np.zeros(1), nothing, np.zeros((1, 0, 0)))
            return Evaluation(root.table.x[0], value, 0.0, piece, None)
        for parents, children in reversed(list(pairwise([root, *self.layers]))):
            model = self.models[children.nodes.stage]
            children.version[:] = -1
            hessians = self._solve(children, model, differentiate=True)
            piece = self._pieces(children, model, hessians)
            if self.uses_bundle:
                tangents = self._cut(parents, children, model, threshold)
            self.models[parents.nodes.stage] = replace(piece, has_tangent=self.uses_bundle)

        estimate = root.nodes.weight[0] * (root.table.cost[0] + piece.value[0])
        error = abs(value - self.recourse.program.offset - estimate)
        self.is_cycling = not self.uses_bundle and error > max(_SLOW * self._last_error, threshold)
        self._last_error = error
        piece = replace(piece, has_tangent=self.uses_bundle)
        return Evaluation(
            root.table.x[0], value, error, piece, tangents if self.uses_bundle else None
        )

    def _cut(
        self, parents: Layer, children: Layer, model: Pieces | None, threshold: float
    ) -> tuple[Floats, Floats]:
        """Give the parents their pieces' tangents, and true cuts from the children's cuts alone.

        Returns the tangents' slopes and intercepts.
        """
        recourse, t = self.recourse, parents.nodes.stage
        families = recourse.families(parents, children)
        slope = families.expectation(children.table.slope)
        height = families.expectation(_values(children, model))
        tangents = slope, height - dot_rows(slope, children.table.state[families.start])
        recourse.pools[t].set_tangents(*tangents)

        bounding = self._bounding[t]
        if bounding is not children:
            _copy_without_tangents(children.table, bounding.table, recourse.pools[t + 1].tangents)
            bounding.version[:] = -1
            recourse.refresh(bounding)
        families = recourse.families(parents, bounding)
        known = recourse.pools[t].heights(
            parents.future, parents.owner, bounding.table.state[run_starts(bounding.nodes.parent)]
        )
        recourse.learn(t, replace(families, estimate=known.ravel()), bounding.live, threshold)
        return tangents

    def _solve(self, layer: Layer, model: Pieces | None, differentiate: bool) -> Floats:
        """Solve the stale nodes. If asked, returns each parent's expectation of their Hessians."""
        nodes, states = layer.nodes, layer.table.state.shape[1]
        curvature = model.as_curvature() if model else NO_CURVATURE
        families = nodes.parent[-1] + 1 if differentiate else 0
        total = np.zeros((families, states * states))
        if differentiate:
            share = self.recourse.tree.probability(nodes)
            curvature = curvature._replace(wanted=1, family=nodes.parent, share=share, total=total)
        self.recourse.refresh(layer, curvature, tangents=bool(model and model.has_tangent))
        return total.reshape(families, states, states)

    def _pieces(self, children: Layer, model: Pieces | None, hessians: Floats) -> Pieces:
        table, nodes = children.table, children.nodes
        value = _values(children, model)
        centre = table.state[run_starts(nodes.parent)]
        return Pieces(
            centre, self._expected(nodes, value), self._expected(nodes, table.slope), hessians
        )

    def _expected(self, nodes: Nodes, values: Floats) -> Floats:
        probability = self.recourse.tree.probability(nodes).reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(probability * values, run_starts(nodes.parent), axis=0)

    def root_mismatch(self, model: Pieces) -> float:
        """How far the root's model missed the gradient that its children gave in the last sweep."""
        return _mismatch(model, *self._root_gradient)

    def _measure_residual(self) -> None:
        given = [
            (
                layer.table.state[run_starts(layer.nodes.parent)],
                self._expected(layer.nodes, layer.table.slope),
            )
            for layer in self.layers
        ]
        self._root_gradient = given[0]
        pairs = zip(self.models[1:], given[1:], strict=False)
        self.residual = max((_mismatch(model, *gradient) for model, gradient in pairs), default=0.0)
        self.stationary = None
        if self.residual < _WORTH_KEEPING:
            self.stationary = [take_nodes(layer.table, layer.nodes.number) for layer in self.layers]


def _mismatch(model: Pieces | None, state: Floats, gradient: Floats) -> float:
    missed = np.abs(gradient - (model.gradient_at(state) if model else 0.0))
    return float((missed / (1 + np.abs(gradient))).max(initial=0.0))


def _values(layer: Layer, model: Pieces | None) -> Floats:
    return layer.table.value + (model.constant() if model else 0.0)


def _copy_without_tangents(source: NodeTable, target: NodeTable, tangents: int) -> None:
    for copy, original in zip(target, source, strict=True):
        np.copyto(copy, original)  # type: ignore[arg-type]
    proved = np.where(source.cut >= tangents, source.cut, -1)
    target.cut[:] = -np.sort(-proved, axis=1)
