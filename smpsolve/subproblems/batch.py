"""A batch of one stage's subproblems, and their translation to and from external solvers."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, dot_rows, run_starts
from smpsolve.base.frozen import frozen
from smpsolve.kernels.layout import prepacked
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, Curvature, CutTable, NodeTable
from smpsolve.problem.core import Triplets, join_triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix

_NOTHING = np.zeros((0, 0))
NO_CUTS = CutTable(_NOTHING, np.zeros(0), NO_INDICES, NO_INDICES)
NO_CURVATURE = Curvature(0, NO_INDICES, _NOTHING, _NOTHING, 0, NO_INDICES, np.zeros(0), _NOTHING)


class Noise(NamedTuple):
    """A reduced cost counts as rounding if it is below a share of its terms plus an allowance."""

    share: float
    allowance: float


# The allowance is small for a ray, whose largest entry is 1, and larger for an optimum, where
# solvers stop at their own dual tolerance.
_RAY_NOISE, _DUAL_NOISE = Noise(1e-9, 1e-11), Noise(1e-9, 1e-8)


class Box(NamedTuple):
    """Limits on the columns, on top of their bounds: for all nodes, or a row for each."""

    floor: Floats
    ceiling: Floats

    @staticmethod
    def around(centre: Floats, radius: Floats | float) -> "Box":
        return Box(centre - radius, centre + radius)

    @property
    def is_by_node(self) -> bool:
        return self.floor.ndim == 2

    def at(self, chosen: Indices | int) -> "Box":
        return Box(self.floor[chosen], self.ceiling[chosen]) if self.is_by_node else self


def new_nodes(stage: StageData, thetas: int, branch: Indices) -> NodeTable:
    """Unsolved nodes, without cuts."""
    count = len(branch)
    width = len(stage.state_index) + thetas + 1 if thetas else 0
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


def put_nodes(nodes: NodeTable, chosen: Indices, parts: NodeTable) -> None:
    """The reverse of ``take_nodes``."""
    for name in NodeTable._fields:
        getattr(nodes, name)[chosen] = getattr(parts, name)


@frozen
class Batch:
    """Subproblems to solve in place. Each has ``thetas`` variables for its cost-to-go."""

    stage: StageData
    nodes: NodeTable
    cuts: CutTable
    box: Box
    curvature: Curvature = NO_CURVATURE

    @property
    def thetas(self) -> int:
        return self.nodes.theta.shape[1]

    @property
    def is_quadratic(self) -> bool:
        return self.stage.is_quadratic or bool(self.curvature.has_pieces)

    @cached_property
    def packed(self) -> tuple[CutTable, NodeTable, Curvature]:
        """The tables in the kernel's layout, made once for all the chunks of the batch."""
        return prepacked(self.cuts), prepacked(self.nodes), prepacked(self.curvature)

    def cuts_of(self, node: int) -> Indices:
        return self.cuts.order[self.nodes.first_cut[node] : self.nodes.last_cut[node]]

    def bounds(self, node: int) -> tuple[Floats, Floats]:
        """The bounds on a node's columns and thetas. A theta that no cut bounds is held at 0."""
        theta = self.cuts.theta[self.cuts_of(node)]
        reach = np.zeros(self.thetas)
        reach[theta[theta >= 0]] = np.inf
        lower, upper = self.column_bounds(np.array([node]))
        return np.concatenate([lower[0], -reach]), np.concatenate([upper[0], reach])

    def column_bounds(self, chosen: Indices) -> Box:
        """Each chosen node's bounds, within the box."""
        branch, box = self.nodes.branch[chosen], self.box.at(chosen)
        lower, upper = self.stage.lower.at(branch), self.stage.upper.at(branch)
        return Box(np.maximum(lower, box.floor), np.minimum(upper, box.ceiling))

    def row_bounds(self, chosen: Indices) -> tuple[Floats, Floats]:
        branch = self.nodes.branch[chosen]
        shift = self.stage.technology.apply(branch, self.nodes.state[chosen])
        return self.stage.row_lower.at(branch) - shift, self.stage.row_upper.at(branch) - shift

    def cut_rows(self, cuts: Indices, first_row: int = 0) -> Triplets:
        """The entries of the rows theta - slope'x >= intercept."""
        slope, theta = self.cuts.slope[cuts], self.cuts.theta[cuts]
        row, position = np.nonzero(slope)
        bounding = np.flatnonzero(theta >= 0)
        on_state = Triplets(first_row + row, self.stage.outgoing[position], -slope[row, position])
        columns = self.stage.columns + theta[bounding]
        return join_triplets(
            [on_state, Triplets(first_row + bounding, columns, np.ones(len(columns)))]
        )

    def program(self, node: int) -> FlatProgram:
        """One node's subproblem. Its cuts follow its rows, and its thetas follow its columns."""
        stage, branch, cuts = self.stage, self.nodes.branch[node : node + 1], self.cuts_of(node)

        def entries(matrix: RandomMatrix) -> Triplets:
            return Triplets(matrix.row, matrix.column, matrix.values.at(branch)[0])

        cost = np.concatenate([stage.cost.at(branch)[0], np.ones(self.thetas)])
        hessian = [entries(stage.hessian)]
        if self.curvature.has_pieces:
            piece, outgoing = self.curvature.piece[node], stage.outgoing
            cost[outgoing] += self.curvature.gradient[piece]
            places = np.repeat(outgoing, len(outgoing)), np.tile(outgoing, len(outgoing))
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
        """Store an external solver's answer, whose last rows are ``cuts``.

        Call ``complete`` afterwards, to fill in the values and slopes.
        """
        nodes, rows, y = self.nodes, self.stage.rows, answer.y
        nodes.outcome[node] = answer.outcome
        if answer.outcome == SolverStatus.SOLVED:
            nodes.x[node], nodes.theta[node] = np.split(answer.x, [self.stage.columns])
        elif answer.outcome == SolverStatus.INFEASIBLE and y.any():
            y = y / np.abs(y).max()
        nodes.y[node] = y[:rows]
        if self.thetas:
            binding = np.argsort(-y[rows:], kind="stable")[: nodes.cut.shape[1]]
            binding = binding[y[rows:][binding] > 0]
            nodes.cut[node], nodes.weight[node] = -1, 0.0
            nodes.cut[node, : len(binding)] = cuts[binding]
            nodes.weight[node, : len(binding)] = y[rows:][binding]

    def complete(self, chosen: Indices) -> None:
        """Work out the values and slopes of recorded answers, and check their Farkas rays."""
        self.check_rays(chosen)
        stage, nodes, branch = self.stage, self.nodes, self.nodes.branch[chosen]
        nodes.slope[chosen] = -stage.technology.transposed.apply(branch, nodes.y[chosen])
        solved = chosen[nodes.outcome[chosen] == SolverStatus.SOLVED]
        branch, x = nodes.branch[solved], nodes.x[solved]
        average = stage.cost.at(branch) + stage.hessian.apply(branch, x) / 2
        nodes.cost[solved] = stage.constant.at(branch)[:, 0] + dot_rows(average, x)
        nodes.value[solved] = nodes.cost[solved] + nodes.theta[solved].sum(axis=1)
        if self.curvature.has_pieces:
            piece, outgoing = self.curvature.piece[solved], x[:, stage.outgoing]
            square = self.curvature.hessian[piece].reshape(*outgoing.shape, outgoing.shape[1])
            average = self.curvature.gradient[piece] + np.einsum("kab,kb->ka", square, outgoing) / 2
            nodes.value[solved] += dot_rows(average, outgoing)

    def check_rays(self, chosen: Indices) -> None:
        """Verify each infeasible node's Farkas ray against the node's own data.

        The ray becomes a feasibility cut, and a false one would cut off feasible decisions. A node
        whose ray proves nothing is marked unsolved, so that another solver tries it.
        """
        nodes = self.nodes
        failed = chosen[nodes.outcome[chosen] == SolverStatus.INFEASIBLE]
        if len(failed):
            nodes.value[failed] = self._lagrangian(
                failed, np.zeros(self.stage.columns), _RAY_NOISE, is_ray=True
            )
            nodes.outcome[failed[~(nodes.value[failed] > 0)]] = SolverStatus.UNSOLVED

    def proved_values(self, solved: Indices, noise: Noise = _DUAL_NOISE) -> Floats:
        """The bound that the multipliers of each node prove; -inf if they prove none.

        A quadratic cost is replaced by its tangent at the node's solution.
        """
        stage, branch, x = self.stage, self.nodes.branch[solved], self.nodes.x[solved]
        constant, cost = stage.constant.at(branch)[:, 0], stage.cost.at(branch)
        if stage.is_quadratic:
            rise = stage.hessian.apply(branch, x)
            constant, cost = constant - dot_rows(rise, x) / 2, cost + rise
        if self.thetas:
            constant = np.where(self._normalise_weights(solved), constant, -np.inf)
        return constant + self._lagrangian(solved, cost, noise, is_ray=False)

    def _normalise_weights(self, solved: Indices) -> Flags:
        """Make the multipliers of each free theta's cuts add up to 1. Tells where they could."""
        cut, weight = self.nodes.cut[solved], self.nodes.weight[solved].clip(0.0)
        node, place = np.nonzero((cut >= 0) & (weight > 0))
        theta = self.cuts.theta[cut[node, place]]
        node, place, theta = (array[theta >= 0] for array in (node, place, theta))
        total = np.zeros((len(solved), self.thetas))
        np.add.at(total, (node, theta), weight[node, place])
        weight[node, place] /= total[node, theta]
        self.nodes.weight[solved], is_priced = weight, total > 0
        for k in np.flatnonzero(~is_priced.all(axis=1)):
            is_priced[k] |= self.bounds(solved[k])[1][self.stage.columns :] == 0
        return np.asarray(is_priced.all(axis=1))

    def _lagrangian(self, chosen: Indices, cost: Floats, noise: Noise, is_ray: bool) -> Floats:
        """Minimise the Lagrangian over the bounds, and update the multipliers and slopes to match.

        Reduced costs that are only rounding are priced at the node's solution, if it has one.
        """
        stage, nodes, branch = self.stage, self.nodes, self.nodes.branch[chosen]
        y = nodes.y[chosen]
        side = np.where(y > 0, *self.row_bounds(chosen))
        y[np.isinf(side)] = 0.0
        nodes.y[chosen], nodes.slope[chosen] = y, -stage.technology.transposed.apply(branch, y)
        value = dot_rows(y, np.where(y == 0, 0.0, side))

        reduced = cost - stage.recourse.transposed.apply(branch, y)
        terms = np.abs(cost) + stage.recourse.transposed.absolute.apply(branch, np.abs(y))
        node, place = np.nonzero(nodes.cut[chosen] >= 0)
        if len(node):
            cut, weight = nodes.cut[chosen[node], place], nodes.weight[chosen[node], place]
            # An optimality cut cannot take part in a ray, since theta has no upper bound.
            weight *= (self.cuts.theta[cut] == FEASIBILITY_CUT) | (not is_ray)
            slope, start = weight[:, None] * self.cuts.slope[cut], run_starts(node)
            reduced[node[start, None], stage.outgoing] += np.add.reduceat(slope, start)
            terms[node[start, None], stage.outgoing] += np.add.reduceat(np.abs(slope), start)
            value[node[start]] += np.add.reduceat(weight * self.cuts.intercept[cut], start)

        bound = np.where(reduced > 0, *self.column_bounds(chosen))
        x = 0.0 if is_ray else nodes.x[chosen]
        allowance = noise.allowance + 1e-14 * np.abs(y).max(axis=1, keepdims=True, initial=0.0)
        is_rounding = np.abs(reduced) <= noise.share * terms + allowance
        return value + dot_rows(reduced, np.where(is_rounding, x, bound))
