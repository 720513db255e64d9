"""The cut model of every stage's cost-to-go, and the passes that use and improve it."""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, run_starts
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.artificial_bounds import ArtificialBounds
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.decomposition.cuts.generation import CandidateCuts, CutGroups, best_for_optimality
from smpsolve.decomposition.cuts.pool import CutPool
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.interface.context import WorkerContext
from smpsolve.kernels import SIMPLEX, KernelError, native
from smpsolve.kernels.simplex.records import Curvature, CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.subproblems.batch import NO_CURVATURE, new_nodes
from smpsolve.subproblems.duplicates import Duplicates
from smpsolve.subproblems.stage_solver import Resources, StageSolver


@frozen
class StageNodes:
    """A level: some nodes of one stage, with the latest solutions of their subproblems."""

    nodes: Nodes
    graph_node: Indices
    #: The owner of each node's optimality cuts: its graph node, or the tree node alone.
    owner: Indices
    table: NodeTable
    #: The size of the pool when each node's solution was last known to be optimal, or -1.
    version: Indices
    #: Whether the node's parent has a solution, and so has left it a state.
    live: Flags
    #: Whether the node's value is a true lower bound on the cost of its subtree.
    is_bound: Flags

    @property
    def solved(self) -> Flags:
        return self.live & (self.table.outcome == SolverStatus.SOLVED)

    @property
    def cost(self) -> float:
        """The weighted cost of the nodes' own decisions; infinite unless all have one."""
        return float(self.nodes.weight @ self.table.cost) if self.solved.all() else np.inf


def node_resources(context: WorkerContext, compiled: bool) -> Resources:
    """What a subproblem solver needs; with ``compiled``, that includes the simplex kernel."""
    starts_in_osqp = context.node_solver == "osqp"
    if compiled and starts_in_osqp:  # only the kernel can finish from OSQP's estimate
        with suppress(KernelError):  # which the request reports
            native.load(SIMPLEX, context.announce, context.poll)
    request = native.Request(SIMPLEX, context.announce, context.warn_always) if compiled else None
    return Resources(
        context.workers,
        lambda done, total: context.progress("solving nodes", done, total),
        context.statistics.nodal_solves,
        context.statistics.counters,
        request.library if request else None,
        context.poll,
        starts_in_osqp=starts_in_osqp,
    )


def worth_compiling(nodes: float) -> bool:
    """Whether the kernel repays the time to load it."""
    return nodes >= SETTINGS.nodes_to_load_kernel


def snapshot(levels: list[StageNodes], spare: list[Floats] | None) -> list[Floats]:
    """Copy the levels' decisions, reusing the arrays of an earlier snapshot if there is one."""
    copies = spare or [np.empty_like(level.table.x) for level in levels]
    for copy, level in zip(copies, levels, strict=True):
        copy[:] = level.table.x
    return copies


class CostToGoModel:
    """A cut pool and a subproblem solver for each stage.

    The root has one theta for each child, or for each of ``most_thetas`` groups of consecutive
    children. Every other node with children has one theta.

    ``curved`` is for the Newton method: subproblems then accept a quadratic model of their
    cost-to-go, and tree nodes that share a graph node keep separate optimality cuts. ``compiled``
    says whether to use the simplex kernel; by default the size of the tree decides.
    """

    def __init__(
        self,
        program: Program,
        context: WorkerContext,
        most_thetas: int,
        curved: bool = False,
        compiled: bool | None = None,
    ) -> None:
        self.program, self.tree, self.context = program, program.tree, context
        children = sum(self.tree.node_counts[1:2])
        runs = min(children, most_thetas)
        #: For each theta of the root, the first child of its group.
        self.groups = np.arange(runs) * children // max(runs, 1)
        self.is_quadratic = program.is_quadratic
        last = len(program.stages) - 1
        thetas = [runs if t == 0 else 1 for t in range(last)] + [0]
        graph_nodes = [len(transitions.counts) for transitions in self.tree.stages[1:]] + [1]
        outgoing = [len(stage.state_index) for stage in program.stages]
        self._private = [
            count if curved and theta and count > shared else 0
            for count, shared, theta in zip(self.tree.node_counts, graph_nodes, thetas, strict=True)
        ]
        self.pools = list(map(CutPool, graph_nodes, outgoing, thetas, self._private))
        for pool, count in zip(self.pools, self.tree.node_counts, strict=True):
            pool.reserve_tangents(count if curved else 0)
        if compiled is None:
            compiled = worth_compiling(
                program.total(lambda stage: 1 + stage.rows // SETTINGS.rows_of_another_node)
            )
        self.resources = node_resources(context, compiled or curved or self.is_quadratic)
        self.solvers = [
            StageSolver(stage, count, self.resources, curved)
            for stage, count in zip(program.stages, thetas, strict=True)
        ]
        #: For each stage, the centre of the artificial bounds on an unbounded subproblem.
        self.centres: list[Floats] = [np.zeros(stage.columns) for stage in program.stages]
        self.artificial_bounds = list(map(ArtificialBounds, self.pools))

    def root_solver(self, curved: bool = False) -> StageSolver:
        """A solver for the master. A linear one goes to HiGHS, which is better with dense cuts."""
        stage = self.program.stages[0]
        resources = self.resources
        if not (curved or stage.is_quadratic):
            resources = replace(resources, library=None)
        return StageSolver(stage, self.pools[0].thetas, resources, curved)

    def stage_nodes(self, nodes: Nodes) -> StageNodes:
        """A new level of these nodes, not yet solved."""
        stage, count = self.program.stages[nodes.stage], len(nodes)
        table = new_nodes(stage, self.pools[nodes.stage].thetas, nodes.branch)
        graph_node = self.tree.graph_nodes(nodes)
        owner = (
            self.pools[nodes.stage].graph_nodes + nodes.number
            if self._private[nodes.stage]
            else graph_node.copy()
        )
        return StageNodes(
            nodes,
            graph_node,
            owner,
            table,
            np.full(count, -1),
            np.ones(count, bool),
            np.zeros(count, bool),
        )

    def every_branch(self, t: int, x: Floats) -> StageNodes:
        """One node for each branch into stage t, as if every parent had made the decision x."""
        transitions = self.tree.stages[t]
        branches = np.arange(len(transitions))
        graph_node = np.repeat(np.arange(len(transitions.counts)), transitions.counts)
        level = self.stage_nodes(Nodes(t, branches, branches, graph_node, transitions.probability))
        level.owner[:] = level.graph_node
        level.table.state[:] = x[self.program.stages[t - 1].outgoing]
        return level

    def cut_every_graph_node(self, branches: StageNodes, threshold: float) -> None:
        """Add a cut for each parent graph node, from a solved level made by ``every_branch``."""
        start = run_starts(branches.nodes.parent)
        graph_nodes = np.arange(len(start))
        cut_groups = CutGroups(
            branches.table,
            branches.nodes.weight,
            branches.is_bound,
            start,
            key=graph_nodes,
            graph_node=graph_nodes,
            owner=graph_nodes,
            theta=np.zeros_like(graph_nodes),
            estimate=np.full(len(graph_nodes), -np.inf),
            weight=np.ones(len(graph_nodes)),
        )
        self.add_cuts(branches.nodes.stage - 1, cut_groups, branches.live, threshold)

    def follow(self, parents: StageNodes, children: StageNodes) -> None:
        """Pass the parents' outgoing states to their children, and mark changed ones stale."""
        stage = self.program.stages[parents.nodes.stage]
        by_parent, parent = parents.table.x[:, stage.outgoing], children.nodes.parent
        children.live[:] = parents.solved[parent]
        first = run_starts(parent)
        moved = np.zeros(len(by_parent), bool)
        moved[parent[first]] = (children.table.state[first] != by_parent[parent[first]]).any(axis=1)
        np.take(by_parent, parent, axis=0, out=children.table.state, mode="clip")
        children.version[moved[parent]] = -1

    def refresh(
        self, level: StageNodes, curvature: Curvature = NO_CURVATURE, tangents: bool = False
    ) -> None:
        """Solve the live nodes whose state or cuts have changed since they were last solved."""
        t, table = level.nodes.stage, level.table
        pool = self.pools[t]
        stale = self._stale(level)
        cuts = pool.assign(table, level.graph_node, level.owner, tangents)
        order = stale if curvature.wanted else self.in_solving_order(level, stale)
        if curvature is NO_CURVATURE:
            duplicates = self.duplicates(level, order)
            self.solvers[t].solve(table, duplicates.distinct, cuts)
            duplicates.copy_solutions(table)
        else:
            self.solvers[t].solve(table, order, cuts, curvature=curvature)
        outcome = table.outcome[stale]
        level.version[level.live] = pool.size
        level.is_bound[stale] = (outcome == SolverStatus.SOLVED) & self._is_complete(level, stale)
        if (outcome == SolverStatus.UNSOLVED).any():
            raise SubproblemError(
                f"a subproblem of stage {t + 1} could not be solved; try another --method"
            )
        unbounded = stale[outcome == SolverStatus.UNBOUNDED]
        if len(unbounded):
            self.solve_boxed(t, self.solvers[t], table, unbounded, cuts)
            level.version[unbounded] = -1
        pool.note_use(table)

    def _stale(self, level: StageNodes) -> Indices:
        """The live nodes with a new state, or a new cut that may cut off their solution."""
        t, seen = level.nodes.stage, level.version
        pool = self.pools[t]
        stale = seen < pool.version[level.graph_node]
        if pool.graph_nodes == 1:
            had_thetas = level.is_bound | ~self._is_complete(level, slice(None))
            tested = np.flatnonzero(stale & (seen >= 0) & level.solved & had_thetas)
            if len(tested):
                outgoing = level.table.x[tested][:, self.program.stages[t].outgoing]
                stale[tested] = pool.is_violated(
                    outgoing, level.table.theta[tested], seen[tested].min()
                )
        if self._private[t]:
            stale |= (level.owner != level.graph_node) & (seen < pool.version[level.owner])
        return np.flatnonzero(stale & level.live)

    def _is_complete(self, level: StageNodes, chosen: Indices | slice) -> Flags:
        is_complete = self.pools[level.nodes.stage].is_complete
        return is_complete[level.graph_node[chosen]] | is_complete[level.owner[chosen]]

    def in_solving_order(self, level: StageNodes, chosen: Indices) -> Indices:
        """Order nodes by branch for warm starts: nodes of one branch differ less than siblings."""
        if len(self.tree.stages[level.nodes.stage]) == len(level.nodes):
            return chosen
        return chosen[np.argsort(level.nodes.branch[chosen], kind="stable")]

    def duplicates(self, level: StageNodes, chosen: Indices) -> Duplicates:
        """The chosen nodes that repeat another's subproblem, which takes a shared branch."""
        t = level.nodes.stage
        if len(self.tree.stages[t]) == self.tree.node_counts[t] or len(chosen) < 2:
            return Duplicates(chosen, NO_INDICES, NO_INDICES)
        return Duplicates.among(level.table, chosen)

    def solve_boxed(
        self, t: int, solver: StageSolver, table: NodeTable, unbounded: Indices, cuts: CutTable
    ) -> None:
        """Find trial points for unbounded nodes of stage t, within artificial bounds."""
        self.artificial_bounds[t].solve(self.centres[t], solver, table, unbounded, cuts)

    def cut_groups(self, parents: StageNodes, children: StageNodes) -> CutGroups:
        """Group children by the theta that their cut will bound, with that theta's value."""
        t, nodes = parents.nodes.stage, children.nodes
        if t == 0:
            first, last = np.searchsorted(self.groups, nodes.branch[[0, -1]], side="right")
            theta = np.arange(first - 1, last)
            start = np.maximum(self.groups[theta] - nodes.branch[0], 0)
        else:
            start = run_starts(nodes.parent)
            theta = np.zeros_like(start)
        parent = nodes.parent[start]
        estimate = np.where(
            self._is_complete(parents, parent), parents.table.theta[parent, theta], -np.inf
        )
        return CutGroups(
            children.table,
            self.tree.probability(nodes),
            children.is_bound & children.live,
            start,
            key=parents.nodes.number[parent] + theta,
            graph_node=parents.graph_node[parent],
            owner=parents.owner[parent],
            theta=theta,
            estimate=estimate,
            weight=parents.nodes.weight[parent],
        )

    def add_cuts(self, t: int, cut_groups: CutGroups, live: Flags, threshold: float) -> int:
        """Add to stage t's pool the cuts that some children justify; return how many."""
        pool, each = self.pools[t], threshold / self.pools[t].thetas
        optimality = best_for_optimality(cut_groups.optimality_candidates(each), pool.thetas, each)
        feasibility = cut_groups.feasibility_candidates(live)
        for candidates in (optimality, feasibility):
            if len(candidates.owner):
                pool.add(
                    candidates.as_cuts(),
                    candidates.cut_duals(cut_groups.children, 0, self.is_quadratic),
                )
        return self.count_cuts(optimality, feasibility)

    def count_cuts(self, optimality: CandidateCuts, feasibility: CandidateCuts) -> int:
        counts = len(optimality.owner), len(feasibility.owner)
        self.context.statistics.counters.update(
            optimality_cuts=counts[0], feasibility_cuts=counts[1]
        )
        return sum(counts)

    def forward_pass(self, levels: list[StageNodes]) -> None:
        """Solve each level in turn, at the states that the level before it leaves."""
        for parents, children in pairwise(levels):
            self.follow(parents, children)
            self.refresh(children)

    def backward_pass(self, levels: list[StageNodes], threshold: float) -> int:
        """Add cuts from the last level back to the first, and return how many were added."""
        added = 0
        for parents, children in reversed(list(pairwise(levels))):
            self.refresh(children)
            cut_groups = self.cut_groups(parents, children)
            added += self.add_cuts(parents.nodes.stage, cut_groups, children.live, threshold)
        return added

    def prune(self) -> int:
        """End a pass: withdraw the cuts that have long been inactive, and return how many."""
        return sum(pool.prune(forget=t == 0) for t, pool in enumerate(self.pools[:-1]))
