"""Solve one stage's subproblems as MIPs, in batches and on all cores.

Equal nodes are solved once. A node's LP comes first, and is often integral. Otherwise a small
branch and bound on the simplex kernel follows, which for a tiny MIP is far cheaper than a call to
HiGHS. HiGHS gets the nodes that this search abandons, and every node of a stage with a big M.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, dot_rows
from smpsolve.kernels.simplex.records import UNSET, CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.subproblems.batch import Batch, Box, put_nodes, take_nodes
from smpsolve.subproblems.branch_and_bound import INTEGRALITY, BranchAndBound, IntegerColumns
from smpsolve.subproblems.duplicates import first_alike
from smpsolve.subproblems.mixed_integer import LARGEST_M, MixedIntegerSearch, Tolerances
from smpsolve.subproblems.node_lps import NodeLPs
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources
from smpsolve.transform.far_limits import FAR

EXACT = Tolerances(relative_gap=1e-9, absolute_gap=1e-9)
# Rounding by so little hardly changes a row whose coefficients are at most ``LARGEST_M``.
_NOISE = 1e-12


class IntegerStageSolver:
    """Solves the MIPs of a linear stage, which is scaled and has ``integer`` columns.

    It keeps nothing between calls, so the answers depend on the arguments of ``solve`` alone, and
    not on the number of workers. ``resources.poll`` may raise to stop it. Without ``uses_highs``,
    a node that would need HiGHS keeps the bound that our own search reached.
    """

    def __init__(
        self,
        stage: StageData,
        integer: Flags,
        thetas: int,
        resources: Resources,
        uses_highs: bool = True,
    ) -> None:
        self._uses_highs = uses_highs
        self.stage, self.integer, self.thetas, self.resources = stage, integer, thetas, resources
        self._lps = NodeLPs(stage, thetas, resources)
        largest = np.zeros(stage.columns)
        np.maximum.at(largest, stage.recourse.column, stage.recourse.values.magnitude())
        self._columns = IntegerColumns(np.flatnonzero(integer), largest[integer])
        self._has_big_m = _has_big_m(stage, integer)

    def solve(
        self,
        nodes: NodeTable,
        chosen: Indices,
        cuts: CutTable,
        box: Box | None = None,
        cost: Floats | None = None,
        tolerances: Tolerances = EXACT,
    ) -> Floats:
        """Solve the chosen nodes in place, and return a proven lower bound for each of them.

        ``box`` limits the columns, and ``cost`` replaces the stage's costs with a row for each of
        ``nodes``. A node that is already solved starts from its basis and its integer values.

        A solved node has the best solution found, exactly integral, and its value. It has no
        multipliers, so ``y`` and ``slope`` are 0. An infeasible node has the bound inf, and a
        Farkas ray if the search found its relaxation infeasible; otherwise its ``value`` is 0. A
        node is called unbounded if its relaxation is.
        """
        if not len(chosen):
            return np.zeros(0)
        self._lps.adopt_kernel()
        labels = [label[chosen] for label in (nodes.branch, nodes.first_cut, nodes.last_cut)]
        data = [nodes.state, *([] if cost is None else [cost])]
        data += box if box and box.is_by_node else []
        first = first_alike(labels, np.hstack([table[chosen] for table in data]))
        is_first = first == np.arange(len(first))
        kept, copy_of = chosen[is_first], (np.cumsum(is_first) - 1)[first]

        own = take_nodes(nodes, kept)
        batch = Batch(self.stage, own, cuts, self._bounds(own.branch, box and box.at(kept)))
        costs = self.stage.cost.at(own.branch) if cost is None else cost[kept]
        bound = self._solve_distinct(batch, costs, tolerances)
        put_nodes(nodes, chosen, own if is_first.all() else take_nodes(own, copy_of))
        return bound[copy_of]

    def solve_from_relaxations(
        self, nodes: NodeTable, cuts: CutTable, tolerances: Tolerances = EXACT
    ) -> Floats:
        """As ``solve``, for nodes that hold their LPs' answers. An integral one is kept."""
        x = nodes.x[:, self._columns.column]
        is_solved = nodes.outcome == SolverStatus.SOLVED
        is_whole = (np.abs(x - x.round()) <= _NOISE).all(axis=1) & (np.abs(nodes.x) <= FAR).all(
            axis=1
        )
        is_kept = np.where(is_solved, is_whole, nodes.outcome != SolverStatus.UNSOLVED)
        nodes.x[:, self._columns.column] = x.round() + 0.0
        bound = np.where(nodes.outcome == SolverStatus.INFEASIBLE, np.inf, -np.inf)
        bound[is_solved] = nodes.value[is_solved]
        others = np.flatnonzero(~is_kept | self._has_big_m)
        # Each LP solver keeps its basis in its own way.
        nodes.status[others], nodes.cut[others] = UNSET, -1
        bound[others] = self.solve(nodes, others, cuts, tolerances=tolerances)
        return bound

    def _bounds(self, branch: Indices, box: Box | None) -> Box:
        """Each node's bounds within the box, with those of the integer columns rounded inwards."""
        floor, ceiling = box or (-np.inf, np.inf)
        lower = np.maximum(self.stage.lower.at(branch), floor)
        upper = np.minimum(self.stage.upper.at(branch), ceiling)
        integer = self._columns.column
        lower[:, integer] = np.ceil(lower[:, integer] - INTEGRALITY)
        upper[:, integer] = np.floor(upper[:, integer] + INTEGRALITY)
        return Box(lower, upper)

    def _solve_distinct(self, batch: Batch, cost: Floats, tolerances: Tolerances) -> Floats:
        nodes, workers = batch.nodes, self.resources.workers
        is_empty = (batch.box.floor > batch.box.ceiling).any(axis=1)
        bound = np.where(is_empty, np.inf, -np.inf)
        _set_infeasible(nodes, np.flatnonzero(is_empty))
        hard = np.flatnonzero(~is_empty)

        def search(chunk: Indices) -> Indices:
            bound[chunk], is_abandoned = self._search(batch, cost, chunk, tolerances)
            return chunk[is_abandoned]

        def call_highs(node: int) -> None:
            proven = self._call_highs(batch, cost[node], node, tolerances)
            bound[node] = max(bound[node], proven)

        if self._has_big_m:
            nodes.outcome[hard] = SolverStatus.UNSOLVED
        elif len(hard):
            hard = np.concatenate(workers.map(search, self._chunks(hard)))
        if self._uses_highs:
            workers.map(call_highs, hard.tolist())
        solved = np.flatnonzero(nodes.outcome == SolverStatus.SOLVED)
        self._complete(nodes, solved, cost[solved])
        bound[solved] = np.minimum(bound[solved], nodes.value[solved])
        return bound

    def _chunks(self, chosen: Indices) -> list[Indices]:
        """The workers' tasks, which depend only on the amount of work."""
        size = 1 + self.stage.rows + self.stage.columns
        values = len(chosen) * size * max(size // SETTINGS.long_search_size, 1)
        count = min(values // SETTINGS.least_search_chunk_values, SETTINGS.most_search_chunks)
        count = max(count, math.ceil(len(chosen) / self._lps.capacity))
        return np.array_split(chosen, min(count + count % 2 * (count > 1), len(chosen)))

    def _search(
        self, batch: Batch, cost: Floats, chunk: Indices, tolerances: Tolerances
    ) -> tuple[Floats, Flags]:
        """Run our own branch and bound. Returns the bounds, and which nodes it abandoned."""
        self.resources.poll()
        nodes, box = take_nodes(batch.nodes, chunk), batch.box.at(chunk)
        had_answer = nodes.outcome == SolverStatus.SOLVED
        start = np.where(had_answer[:, None], nodes.x[:, self._columns.column], np.nan)
        search = BranchAndBound(
            self._lps, self._columns, nodes, batch.cuts, cost[chunk], box, tolerances
        )
        search.run(start)
        has_none = (nodes.outcome == SolverStatus.SOLVED) & (search.value == np.inf)
        _set_infeasible(nodes, np.flatnonzero(has_none & ~search.is_abandoned))
        nodes.outcome[search.is_abandoned & (search.value == np.inf)] = SolverStatus.UNSOLVED
        put_nodes(batch.nodes, chunk, nodes)
        finished = int(np.count_nonzero(~search.is_abandoned))
        self.resources.count("branch_and_bound", finished)
        return search.bound, search.is_abandoned

    def _call_highs(self, batch: Batch, cost: Floats, node: int, tolerances: Tolerances) -> float:
        """Keep HiGHS's solution if it beats the node's incumbent, and return HiGHS's bound."""
        nodes, poll = batch.nodes, self.resources.poll
        poll()
        flat = replace(batch.program(node), cost=np.append(cost, np.ones(self.thetas)))
        integer = np.append(self.integer, np.zeros(self.thetas, bool))
        constant = float(self.stage.constant.at(nodes.branch[[node]])[0, 0])
        options = {"is_small": True}
        search = MixedIntegerSearch(flat, integer, constant, tolerances, options, True, poll)
        answer = search.solve(math.inf)
        self.resources.count("highs", 1)
        has_incumbent = nodes.outcome[node] == SolverStatus.SOLVED
        if answer.x is not None:
            if not has_incumbent or constant + flat.cost @ answer.x < nodes.value[node]:
                nodes.x[node], nodes.theta[node] = np.split(answer.x, [self.stage.columns])
            nodes.outcome[node] = SolverStatus.SOLVED
        elif has_incumbent:  # which refutes whatever HiGHS claims
            return -math.inf
        elif answer.outcome == SolverStatus.INFEASIBLE:
            _set_infeasible(nodes, np.array([node]))
        else:
            nodes.outcome[node] = answer.outcome
        return answer.bound

    def _complete(self, nodes: NodeTable, solved: Indices, cost: Floats) -> None:
        """Round the integer columns, and price the solutions."""
        x = nodes.x[solved]
        nodes.x[solved] = x = np.where(self.integer, x.round() + 0.0, x)
        nodes.cost[solved] = self.stage.constant.at(nodes.branch[solved])[:, 0] + dot_rows(cost, x)
        nodes.value[solved] = nodes.cost[solved] + nodes.theta[solved].sum(axis=1)
        nodes.y[solved] = nodes.slope[solved] = nodes.weight[solved] = 0.0


def _set_infeasible(nodes: NodeTable, chosen: Indices) -> None:
    """Mark nodes as infeasible, with a ray of zeros, which cuts nothing off."""
    if len(chosen):
        nodes.outcome[chosen] = SolverStatus.INFEASIBLE
        nodes.value[chosen] = nodes.y[chosen] = nodes.slope[chosen] = nodes.weight[chosen] = 0.0


def _has_big_m(stage: StageData, integer: Flags) -> bool:
    """Whether an integer column's coefficient dwarfs 1, or another coefficient of its row."""
    matrix, sizes = stage.recourse, stage.recourse.values.magnitude()
    smallest = np.ones(stage.rows)
    np.minimum.at(smallest, matrix.row[sizes > 0], sizes[sizes > 0])
    return bool((integer[matrix.column] & (sizes > LARGEST_M * smallest[matrix.row])).any())
