"""Solve batches of a stage's subproblems under the present cuts."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.decomposition.cuts.artificial_bounds import ArtificialBounds
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy_graph.given_outcomes import stage_under
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.integer.schedule import Strength
from smpsolve.decomposition.policy_graph.integer.stages import IntegerStages
from smpsolve.decomposition.policy_graph.pools import Pool
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.kernels import TABLEAU, native
from smpsolve.kernels.simplex.records import SOLVED, UNBOUNDED, UNSOLVED, NodeTable
from smpsolve.program.program import StageData
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.subproblems.batch import Batch, Box, new_nodes
from smpsolve.subproblems.dual_bounds import prove_values
from smpsolve.subproblems.stage_solver import Resources, StageSolver
from smpsolve.subproblems.tableau import TableauSolver, suits_tableau
from smpsolve.transform.far_limits import FAR


class Children(NamedTuple):
    """The subproblems of every outcome at some states: by state, and then by outcome.

    An infeasible one has its violation for a value. The slope is the value's, in the state.
    One whose multipliers prove no bound counts as unbounded.
    """

    status: Indices
    value: Floats
    slope: Floats

    @staticmethod
    def joined(parts: list["Children"]) -> "Children":
        if len(parts) == 1:
            return parts[0]
        return Children(*map(np.concatenate, zip(*parts, strict=True)))


class NodeSolver:
    """Small LPs go to the tableau kernel, and what it leaves to the general solvers."""

    def __init__(self, graph: PolicyGraph, pools: list[Pool], resources: Resources) -> None:
        self.graph, self.pools, self.resources = graph, pools, resources
        # The request for the simplex kernel has already told the user of any compilation.
        self._request = resources.library and native.Request(TABLEAU, do_nothing, do_nothing)
        self.integer = IntegerStages(graph, resources)
        self._tableaus: dict[int, TableauSolver] = {}
        self._general: dict[int, tuple[Pool, int, StageSolver]] = {}
        self._boxes: dict[int, ArtificialBounds] = {}
        self._orders: dict[tuple[int, int], Indices] = {}

    def restarted(self) -> "NodeSolver":
        """A solver without this one's warm starts, whose answers depend on the cuts alone."""
        solver = copy.copy(self)
        solver._general, solver._boxes = {}, {}
        return solver

    def decide(self, t: int, markov: Indices, state: Floats, outcome: Indices) -> NodeTable:
        """The policy's decisions under listed outcomes. Each node ends solved or infeasible."""
        return self._decide(t, self.graph.stages[t].data, markov, state, outcome)

    def decide_given(self, t: int, markov: Indices, state: Floats, values: Floats) -> NodeTable:
        """As ``decide``, with any values of the stage's random entries, one row a node."""
        data = stage_under(self.graph, t, values)
        return self._decide(t, data, markov, state, np.arange(len(values)))

    def first_stage(self) -> tuple[NodeTable, float]:
        """The first decision, and the scaled bound that it proves on the optimum, or -inf."""
        graph, only = self.graph, np.zeros(1, np.int64)
        data = graph.stages[0].data
        nodes, proven = self._solve(0, data, only, np.zeros((1, 0)), only, only)
        is_bound = nodes.outcome[0] == SOLVED and self.pools[0].is_complete[0]
        bound = graph.offset + graph.root_weight * proven[0] if is_bound else -np.inf
        self._keep_finite(0, data, nodes)
        return nodes, float(bound)

    def children(self, t: int, states: Floats, strength: Strength | None = None) -> Children:
        """Solve every outcome of stage t at each state.

        An integer stage gives cuts of the given ``strength``, or else only its MIPs' values.
        """
        stage = self.graph.stages[t]
        size = len(stage.markov) * (1 + stage.data.columns + stage.data.rows)
        step = max(SETTINGS.most_node_values // size, 1)
        parts = [
            self._children(t, states[k : k + step], strength) for k in range(0, len(states), step)
        ]
        return Children.joined(parts)

    def _children(self, t: int, states: Floats, strength: Strength | None) -> Children:
        stage = self.graph.stages[t]
        shape = len(states), len(stage.markov)
        outcome = np.arange(shape[0] * shape[1]) % shape[1]
        state, order = np.repeat(states, shape[1], axis=0), self._order(t, len(states))
        markov, is_relaxed = stage.markov[outcome], strength is not None
        nodes, _ = self._solve(t, stage.data, markov, state, outcome, order, is_relaxed)
        is_unproven = nodes.value == -np.inf
        nodes.outcome[is_unproven], nodes.value[is_unproven] = UNBOUNDED, 0.0
        if strength and stage.integer.any():
            self.integer.strengthen(t, nodes, self.pools[t].table, strength)
        slope = nodes.slope.reshape(*shape, stage.data.states)
        return Children(nodes.outcome.reshape(shape), nodes.value.reshape(shape), slope)

    def _order(self, t: int, states: int) -> Indices:
        """Go through the outcomes to and fro, state by state, within each Markov state."""
        if (t, states) not in self._orders:
            stage = self.graph.stages[t]
            outcome = np.tile(stage.order, (states, 1))
            outcome[1::2] = stage.order[::-1]
            node = (outcome + len(stage.order) * np.arange(states)[:, None]).ravel()
            order = node[np.argsort(stage.markov[outcome].ravel(), kind="stable")]
            if len(self._orders) > 4 * len(self.pools):
                self._orders.clear()
            self._orders[t, states] = order
        return self._orders[t, states]

    def _decide(
        self, t: int, data: StageData, markov: Indices, state: Floats, branch: Indices
    ) -> NodeTable:
        nodes, _ = self._solve(t, data, markov, state, branch, np.lexsort((branch, markov)))
        self._keep_finite(t, data, nodes)
        return nodes

    def _solve(
        self,
        t: int,
        data: StageData,
        markov: Indices,
        state: Floats,
        branch: Indices,
        order: Indices,
        is_relaxed: bool = False,
    ) -> tuple[NodeTable, Floats]:
        """The solved nodes, and a proven bound on each: its value, unless it is a MIP."""
        pool = self.pools[t]
        nodes = new_nodes(data, pool.thetas, branch)
        nodes.state[:] = state
        cuts, proven = pool.assign(nodes, markov), nodes.value
        if tableau := self._tableau(t, data):
            order = tableau.solve(nodes, order, cuts, self.resources)
        if len(order):
            self._general_solver(t, data).solve(nodes, order, cuts)
            batch = Batch(data, nodes, cuts, Box.around(np.zeros(data.columns), np.inf))
            if refined := prove_values(batch, order, self.resources.poll):
                self.resources.count("highs", refined)
        if self.graph.stages[t].integer.any() and not is_relaxed:
            proven = self.integer.solver(t, data, pool.thetas).solve_from_relaxations(nodes, cuts)
        if (nodes.outcome == UNSOLVED).any():
            number = self.graph.problem.stage_number(t)
            raise SubproblemError(f"a subproblem of stage {number} could not be solved")
        return nodes, proven

    def _keep_finite(self, t: int, data: StageData, nodes: NodeTable) -> None:
        """Solve the unbounded nodes in a box. Raises if a decision may violate a dropped limit."""
        pool, unbounded = self.pools[t], (nodes.outcome == UNBOUNDED).nonzero()[0]
        if len(unbounded):
            box = self._boxes.setdefault(t, ArtificialBounds(pool))
            centre = np.clip(0.0, data.lower.least(), data.upper.greatest())
            solver = (
                self.integer.solver(t, data, pool.thetas)
                if self.graph.stages[t].integer.any()
                else self._general_solver(t, data)
            )
            box.solve(centre, solver, nodes, unbounded, pool.table)
        if not self.graph.keeps_far_limits and np.abs(nodes.x).max(initial=0.0) > FAR:
            raise PossiblyUnbounded

    def _tableau(self, t: int, data: StageData) -> TableauSolver | None:
        is_listed, thetas = data is self.graph.stages[t].data, self.pools[t].thetas
        if is_listed and t in self._tableaus:
            return self._tableaus[t]
        library = self._request.library() if self._request else None
        if not (library and suits_tableau(data, thetas)):
            return None
        solver = TableauSolver(library, data, thetas)
        return self._tableaus.setdefault(t, solver) if is_listed else solver

    def _general_solver(self, t: int, data: StageData) -> StageSolver:
        pool, resources = self.pools[t], self.resources
        if t == 0 and not data.is_quadratic:  # HiGHS is the better with many dense cuts
            resources = replace(resources, library=None)
        if data is not self.graph.stages[t].data:
            return StageSolver(data, pool.thetas, resources)
        # A solver's warm starts refer to cuts by number.
        if self._general.get(t, ())[:2] != (pool, pool.generation):
            self._general[t] = pool, pool.generation, StageSolver(data, pool.thetas, resources)
        return self._general[t][2]
