"""Solve bundles of scenarios as LPs, QPs or MIPs, on all cores and ranks."""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.decomposition.cuts.cost_to_go import node_resources
from smpsolve.decomposition.scenarios.bundles import Bundles
from smpsolve.interface.context import WorkerContext
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes, put_nodes, take_nodes
from smpsolve.subproblems.integer_solver import EXACT, IntegerStageSolver
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.node_lps import NodeLPs
from smpsolve.subproblems.stage_solver import StageSolver

# A task has about this many rows and columns in all, whatever the number of workers.
_TASK_VALUES = 10_000
_MOST_TASKS = 16


class Answers(NamedTuple):
    """One row for each subproblem. The values include the changes of cost."""

    outcome: Indices
    x: Floats
    #: Row multipliers, which are 0 for a MIP.
    y: Floats
    #: The value of x, which is inf if there is none, and a proven bound: inf if the subproblem is
    #: infeasible, and -inf if nothing is known. A QP's bound is its value.
    value: Floats
    bound: Floats

    @property
    def is_solved(self) -> Flags:
        return self.outcome == SolverStatus.SOLVED


class _Request(NamedTuple):
    """Subproblems, with a row of each table for each of them."""

    bundle: Indices
    shift: Floats
    lower: Floats
    upper: Floats
    curvature: Floats | None
    #: None for a relaxation.
    tolerances: Tolerances | None

    def take(self, kept: Indices) -> "_Request":
        curvature = None if self.curvature is None else self.curvature[kept]
        shift, lower, upper = self.shift[kept], self.lower[kept], self.upper[kept]
        return _Request(self.bundle[kept], shift, lower, upper, curvature, self.tolerances)


class BundleSolver:
    """Each rank solves its own bundles, and each bundle starts from its last answer."""

    def __init__(self, bundles: Bundles, context: WorkerContext, compiled: bool = True) -> None:
        self.bundles, self._poll = bundles, context.poll
        make = partial(_Share, bundles.stage, bundles.integer, bundles.linked, len(bundles))
        node_solver = context.node_solver
        self._shares = context.workers.ranks.host(
            make(context, compiled),
            lambda workers: make(WorkerContext(workers, node_solver), compiled),
        )

    def solve(
        self,
        shift: Floats | float = 0.0,
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
        *,
        chosen: Indices | None = None,
        curvature: Floats | None = None,
        relax: bool = False,
        tolerances: Tolerances = EXACT,
    ) -> Answers:
        """Solve all the bundles, or the ``chosen`` ones, which may repeat.

        On the linked columns x, the objective gains shift'x + curvature'(x * x)/2, and the bounds
        are narrowed. Each of these tables has a row for each subproblem, or one for all. A
        quadratic subproblem with integer columns must be relaxed.
        """
        bundles, shares = self.bundles, self._shares
        chosen = np.arange(len(bundles)) if chosen is None else chosen
        table = partial(np.broadcast_to, shape=(len(chosen), len(bundles.linked)))
        request = _Request(
            chosen,
            table(shift),
            table(lower),
            table(upper),
            None if curvature is None else table(curvature),
            None if relax or not bundles.integer.any() else tolerances,
        )
        if shares.count == 1:
            return shares.own.solve(request)
        owned = [np.flatnonzero(chosen % shares.count == rank) for rank in range(shares.count)]
        requests = [request.take(own) for own in owned]
        parts = shares.each(lambda share: share.solve(requests[shares.rank]), self._poll)
        order = np.argsort(np.concatenate(owned))
        return Answers._make(np.concatenate(arrays)[order] for arrays in zip(*parts, strict=True))


class _Share:
    """One rank's solvers, and the last answer of each kind for each bundle."""

    def __init__(
        self,
        stage: StageData,
        integer: Flags,
        linked: Indices,
        count: int,
        context: WorkerContext,
        compiled: bool,
    ) -> None:
        self._stage, self._integer, self._linked, self._count = stage, integer, linked, count
        self._resources = node_resources(context, compiled)
        self._last: dict[tuple[bool, bool], NodeTable] = {}

    @cached_property
    def _lps(self) -> NodeLPs:
        return NodeLPs(self._stage, 0, self._resources)

    @cached_property
    def _mips(self) -> IntegerStageSolver:
        return IntegerStageSolver(self._stage, self._integer, 0, self._resources)

    def solve(self, request: _Request) -> Answers:
        stage, linked, bundle = self._stage, self._linked, request.bundle
        cost, lower, upper = (v.at(bundle).copy() for v in (stage.cost, stage.lower, stage.upper))
        cost[:, linked] += request.shift
        lower[:, linked] = np.maximum(lower[:, linked], request.lower)
        upper[:, linked] = np.minimum(upper[:, linked], request.upper)
        is_quadratic = stage.is_quadratic or request.curvature is not None
        kind = is_quadratic, request.tolerances is None
        if kind not in self._last:
            self._last[kind] = new_nodes(stage, 0, np.arange(self._count))

        x, y = np.zeros(cost.shape), np.zeros((len(bundle), stage.rows))
        outcome = np.full(len(bundle), int(SolverStatus.INFEASIBLE))
        value, bound = np.full((2, len(bundle)), np.inf)
        if len(kept := np.flatnonzero((lower <= upper).all(axis=1))):
            nodes, box = take_nodes(self._last[kind], bundle[kept]), Box(lower, upper).at(kept)
            if request.tolerances:
                assert not is_quadratic
                each = np.arange(len(kept))
                proven = self._mips.solve(nodes, each, NO_CUTS, box, cost[kept], request.tolerances)
            elif is_quadratic:
                proven = self._solve_qps(nodes, cost[kept], box, request.take(kept).curvature)
            else:
                proven = self._solve_lps(nodes, cost[kept], box)
            solved = np.flatnonzero(nodes.outcome == SolverStatus.SOLVED)
            put_nodes(self._last[kind], nodes.branch[solved], take_nodes(nodes, solved))
            outcome[kept], x[kept], y[kept], bound[kept] = nodes.outcome, nodes.x, nodes.y, proven
            value[kept[solved]] = nodes.value[solved]
        return Answers(outcome, x, y, value, bound)

    def _solve_lps(self, nodes: NodeTable, cost: Floats, box: Box) -> Floats:
        """Solve in place, and return the bounds that the multipliers prove."""

        def solve_task(task: Indices) -> None:
            self._resources.poll()
            own = take_nodes(nodes, task)
            self._lps.solve(own, NO_CUTS, cost[task], box.at(task))
            put_nodes(nodes, task, own)

        self._lps.adopt_kernel()
        each = np.arange(len(cost))
        tasks = len(each) * (self._stage.rows + self._stage.columns) // _TASK_VALUES
        tasks = min(max(tasks + tasks % 2, 1), _MOST_TASKS, len(each))
        self._resources.workers.map(solve_task, np.array_split(each, tasks))
        bound, solved = _bounds_of_unsolved(nodes)
        batch = Batch(self._changed(nodes, cost, box), nodes._replace(branch=each), NO_CUTS, box)
        bound[solved] = np.minimum(batch.proved_values(solved), nodes.value[solved])
        return bound

    def _solve_qps(
        self, nodes: NodeTable, cost: Floats, box: Box, curvature: Floats | None
    ) -> Floats:
        stage, each = self._changed(nodes, cost, box), np.arange(len(cost))
        if curvature is not None:
            terms = [stage.hessian.entries(each), (self._linked, self._linked, curvature)]
            stage = replace(stage, hessian=RandomMatrix.summed(stage.hessian.shape, terms))
        solver = StageSolver(stage, 0, self._resources, curved=True)
        solver.solve(nodes._replace(branch=each), each, NO_CUTS)
        bound, solved = _bounds_of_unsolved(nodes)
        bound[solved] = nodes.value[solved]
        return bound

    def _changed(self, nodes: NodeTable, cost: Floats, box: Box) -> StageData:
        """A stage with a branch for each subproblem."""
        cost_by_branch, lower, upper = map(RandomVector.by_branch, (cost, *box))
        stage = self._stage.regrouped(lambda draws: draws[nodes.branch])
        return replace(stage, cost=cost_by_branch, lower=lower, upper=upper)


def _bounds_of_unsolved(nodes: NodeTable) -> tuple[Floats, Indices]:
    """Bounds that are right for the nodes without a solution, and the other nodes."""
    bound = np.where(nodes.outcome == SolverStatus.INFEASIBLE, np.inf, -np.inf)
    return bound, np.flatnonzero(nodes.outcome == SolverStatus.SOLVED)
