"""A batch of nodes of one stage, and each of them as an ordinary program."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpsolve.kernels.layout import prepacked
from smpsolve.kernels.simplex.records import Curvature, CutTable, NodeTable
from smpsolve.model.arrays import NO_INDICES, Floats, Indices, dot_rows
from smpsolve.model.core import Triplets
from smpsolve.model.flat import FlatAnswer, FlatProgram, Outcome, join_triplets
from smpsolve.model.matrix import Matrix
from smpsolve.model.program import Stage

_NOTHING = np.zeros((0, 0))
NO_CUTS = CutTable(_NOTHING, np.zeros(0), NO_INDICES, NO_INDICES)
NO_CURVATURE = Curvature(0, NO_INDICES, _NOTHING, _NOTHING, 0, NO_INDICES, np.zeros(0), _NOTHING)
# A ray's reduced cost this small is rounding, and does not spoil it by meeting an infinite bound.
_RAY_ROUNDING = 1e-10


class Box(NamedTuple):
    """Limits on the columns, on top of their bounds."""

    floor: Floats
    ceiling: Floats

    @staticmethod
    def around(centre: Floats, radius: Floats | float) -> "Box":
        return Box(centre - radius, centre + radius)


def new_nodes(stage: Stage, thetas: int, branch: Indices) -> NodeTable:
    """Unsolved nodes, without cuts."""
    count = len(branch)
    width = len(stage.passed) + thetas + 1 if thetas else 0
    return NodeTable(
        branch=np.ascontiguousarray(branch),
        state=np.zeros((count, stage.states)),
        first_cut=np.zeros(count, np.int64),
        last_cut=np.zeros(count, np.int64),
        outcome=np.zeros(count, np.int64),
        x=np.zeros((count, stage.columns)),
        theta=np.zeros((count, thetas)),
        y=np.zeros((count, stage.rows)),
        value=np.zeros(count),
        slope=np.zeros((count, stage.states)),
        cost=np.zeros(count),
        status=np.zeros((count, 1 + stage.columns + thetas + stage.rows), np.int8),
        cut=np.full((count, width), -1),
        weight=np.zeros((count, width)),
    )


def take_nodes(nodes: NodeTable, chosen: Indices) -> NodeTable:
    return NodeTable._make(array[chosen] for array in nodes)


@dataclass(frozen=True, eq=False)
class Batch:
    """Nodes to solve in place. Each adds ``thetas`` estimates of its future cost to its own."""

    stage: Stage
    nodes: NodeTable
    cuts: CutTable
    box: Box
    curvature: Curvature = NO_CURVATURE

    @property
    def thetas(self) -> int:
        return self.nodes.theta.shape[1]

    @cached_property
    def packed(self) -> tuple[CutTable, NodeTable, Curvature]:
        """Laid out for the kernel once, however many chunks the batch is solved in."""
        return prepacked(self.cuts), prepacked(self.nodes), prepacked(self.curvature)

    def cuts_of(self, node: int) -> Indices:
        return self.cuts.order[self.nodes.first_cut[node] : self.nodes.last_cut[node]]

    def bounds(self, node: int) -> tuple[Floats, Floats]:
        """On the columns and the thetas. A theta that no cut bounds is held at 0."""
        branch = self.nodes.branch[node : node + 1]
        theta = self.cuts.theta[self.cuts_of(node)]
        reach = np.zeros(self.thetas)
        reach[theta[theta >= 0]] = np.inf
        lower = np.maximum(self.stage.lower.at(branch)[0], self.box.floor)
        upper = np.minimum(self.stage.upper.at(branch)[0], self.box.ceiling)
        return np.concatenate([lower, -reach]), np.concatenate([upper, reach])

    def row_bounds(self, chosen: Indices) -> tuple[Floats, Floats]:
        branch = self.nodes.branch[chosen]
        shift = self.stage.technology.apply(branch, self.nodes.state[chosen])
        return self.stage.row_lower.at(branch) - shift, self.stage.row_upper.at(branch) - shift

    def cut_rows(self, cuts: Indices, first_row: int = 0) -> Triplets:
        """The entries of the rows theta - slope'x >= intercept."""
        slope, theta = self.cuts.slope[cuts], self.cuts.theta[cuts]
        row, link = np.nonzero(slope)
        bounding = np.flatnonzero(theta >= 0)
        on_links = Triplets(first_row + row, self.stage.links[link], -slope[row, link])
        columns = self.stage.columns + theta[bounding]
        return join_triplets(
            [on_links, Triplets(first_row + bounding, columns, np.ones(len(columns)))]
        )

    def program(self, node: int) -> FlatProgram:
        """One node with all its cuts. Its rows and columns are followed by its cuts and thetas."""
        stage, branch, cuts = self.stage, self.nodes.branch[node : node + 1], self.cuts_of(node)

        def entries(matrix: Matrix) -> Triplets:
            return Triplets(matrix.row, matrix.column, matrix.values.at(branch)[0])

        cost = np.concatenate([stage.cost.at(branch)[0], np.ones(self.thetas)])
        hessian = [entries(stage.hessian)]
        if self.curvature.has_pieces:
            piece, links = self.curvature.piece[node], stage.links
            cost[links] += self.curvature.gradient[piece]
            places = np.repeat(links, len(links)), np.tile(links, len(links))
            hessian.append(Triplets(*places, self.curvature.hessian[piece]))
        row_lower, row_upper = self.row_bounds(np.array([node]))
        return FlatProgram(
            cost,
            *self.bounds(node),
            np.concatenate([row_lower[0], self.cuts.intercept[cuts]]),
            np.concatenate([row_upper[0], np.full(len(cuts), np.inf)]),
            join_triplets([entries(stage.recourse), self.cut_rows(cuts, stage.rows)]),
            join_triplets(hessian),
        )

    def record(self, node: int, answer: FlatAnswer, cuts: Indices) -> None:
        """Store an outside solver's answer, whose last rows are ``cuts``; ``complete`` follows."""
        nodes, rows, y = self.nodes, self.stage.rows, answer.y
        nodes.outcome[node] = answer.outcome
        if answer.outcome == Outcome.SOLVED:
            nodes.x[node], nodes.theta[node] = np.split(answer.x, [self.stage.columns])
        elif answer.outcome == Outcome.INFEASIBLE and y.any():
            y = y / np.abs(y).max()
            nodes.value[node] = self._proved_violation(node, y, cuts)
            nodes.outcome[node] = Outcome.INFEASIBLE if nodes.value[node] > 0 else Outcome.UNSOLVED
        elif answer.outcome == Outcome.INFEASIBLE:
            nodes.outcome[node] = Outcome.UNSOLVED
        nodes.y[node] = y[:rows]
        if self.thetas:
            heaviest = np.argsort(-y[rows:], kind="stable")[: nodes.cut.shape[1]]
            heaviest = heaviest[y[rows:][heaviest] > 0]
            nodes.cut[node], nodes.weight[node] = -1, 0.0
            nodes.cut[node, : len(heaviest)] = cuts[heaviest]
            nodes.weight[node, : len(heaviest)] = y[rows:][heaviest]

    def complete(self, chosen: Indices) -> None:
        """Work out the values and slopes of recorded answers."""
        stage, nodes, branch = self.stage, self.nodes, self.nodes.branch[chosen]
        nodes.slope[chosen] = -stage.technology.transposed.apply(branch, nodes.y[chosen])
        solved = chosen[nodes.outcome[chosen] == Outcome.SOLVED]
        branch, x = nodes.branch[solved], nodes.x[solved]
        average = stage.cost.at(branch) + stage.hessian.apply(branch, x) / 2
        nodes.cost[solved] = stage.constant.at(branch)[:, 0] + dot_rows(average, x)
        nodes.value[solved] = nodes.cost[solved] + nodes.theta[solved].sum(axis=1)
        if self.curvature.has_pieces:
            piece, links = self.curvature.piece[solved], x[:, stage.links]
            square = self.curvature.hessian[piece].reshape(*links.shape, links.shape[1])
            average = self.curvature.gradient[piece] + np.einsum("kab,kb->ka", square, links) / 2
            nodes.value[solved] += dot_rows(average, links)

    def _proved_violation(self, node: int, ray: Floats, cuts: Indices) -> float:
        """By how much a Farkas ray shows the node to be infeasible, if that is positive."""
        stage, branch = self.stage, self.nodes.branch[node : node + 1]
        own, on_cuts = ray[: stage.rows], ray[stage.rows :]
        reduced = -stage.recourse.transposed.apply(branch, own[None])[0]
        if len(cuts):
            reduced[stage.links] += on_cuts @ self.cuts.slope[cuts]
        lower, upper = (side[: stage.columns] for side in self.bounds(node))
        row_lower, row_upper = (side[0] for side in self.row_bounds(np.array([node])))
        pressed = _pressure(own, row_lower, row_upper) + _pressure(reduced, lower, upper)
        return pressed + float(on_cuts @ self.cuts.intercept[cuts])


def _pressure(multiplier: Floats, lower: Floats, upper: Floats) -> float:
    side = np.where(multiplier > 0, lower, upper)
    counts = np.isfinite(side) | (np.abs(multiplier) > _RAY_ROUNDING)
    return float(multiplier[counts] @ side[counts])
