"""The cut model of every stage's future, and the steps of a pass that use and improve it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, run_starts
from smpsolve.decomposition.cuts.artificial_bounds import Lookout
from smpsolve.decomposition.cuts.errors import NodeFailure
from smpsolve.decomposition.cuts.generation import Families, Offers, best_for_optimality
from smpsolve.decomposition.cuts.pool import CutPool
from smpsolve.interface.context import Workplace
from smpsolve.kernels import native
from smpsolve.kernels.simplex.records import Curvature, CutTable, NodeTable
from smpsolve.program.flat import Outcome
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.subproblems.batch import NO_CURVATURE, new_nodes
from smpsolve.subproblems.stage_solver import Resources, StageSolver

_KERNEL = "smpsolve.kernels.simplex"
# The fewest nodes for which the kernel repays loading it, and for which a user would wait for it.
_WORTH_LOADING = 16
_WORTH_COMPILING = 1000
_TIME_TO_COMPILE = 120.0


@dataclass(frozen=True, eq=False)
class Layer:
    """Some nodes of one stage, with their latest solutions."""

    nodes: Nodes
    future: Indices
    #: Who gets the optimality cuts made for each node: its future, or the node alone.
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
        return self.live & (self.table.outcome == Outcome.SOLVED)

    @property
    def cost(self) -> float:
        """The weighted cost of the nodes' own decisions; infinite unless all have one."""
        return float(self.nodes.weight @ self.table.cost) if self.solved.all() else np.inf


def node_resources(observer: Workplace, compiled: bool) -> Resources:
    return Resources(
        observer.workers,
        lambda done, total: observer.progress("solving nodes", done, total),
        observer.statistics.nodal_solves,
        observer.statistics.counters,
        native.load(_KERNEL, observer.announce, observer.poll) if compiled else None,
    )


def worth_compiling(nodes: float, observer: Workplace) -> bool:
    can_wait = nodes >= _WORTH_COMPILING and observer.seconds_left() > _TIME_TO_COMPILE
    return can_wait or (nodes >= _WORTH_LOADING and native.is_compiled(_KERNEL))


def snapshot(layers: list[Layer], spare: list[Floats] | None) -> list[Floats]:
    """A copy of the layers' decisions, made in the arrays of an earlier one if there is any."""
    copies = spare or [np.empty_like(layer.table.x) for layer in layers]
    for copy, layer in zip(copies, layers, strict=True):
        copy[:] = layer.table.x
    return copies


class Recourse:
    """The root has a theta for each child, or for each of ``most_thetas`` runs of them.

    A ``curved`` recourse is the Newton method's: its nodes take quadratic pieces, and where many
    share a future, each keeps its optimality cuts to itself. ``compiled`` says whether to use
    the kernel, where the size of the tree is no guide.
    """

    def __init__(
        self,
        program: Program,
        observer: Workplace,
        most_thetas: int,
        curved: bool = False,
        compiled: bool | None = None,
    ) -> None:
        self.program, self.tree, self.observer = program, program.tree, observer
        children = sum(self.tree.node_counts[1:2])
        runs = min(children, most_thetas)
        #: Where each theta's run of the root's children starts.
        self.groups = np.arange(runs) * children // max(runs, 1)
        self.is_quadratic = program.is_quadratic
        last = len(program.stages) - 1
        thetas = [runs if t == 0 else 1 for t in range(last)] + [0]
        futures = [len(branching.counts) for branching in self.tree.stages[1:]] + [1]
        links = [len(stage.passed) for stage in program.stages]
        self._private = [
            count if curved and theta and count > shared else 0
            for count, shared, theta in zip(self.tree.node_counts, futures, thetas, strict=True)
        ]
        self.pools = list(map(CutPool, futures, links, thetas, self._private))
        for pool, count in zip(self.pools, self.tree.node_counts, strict=True):
            pool.reserve_tangents(count if curved else 0)
        compiled = worth_compiling(program.nodes, observer) if compiled is None else compiled
        self.resources = node_resources(observer, compiled or curved or self.is_quadratic)
        self.solvers = [
            StageSolver(stage, count, self.resources, curved)
            for stage, count in zip(program.stages, thetas, strict=True)
        ]
        #: Where to look for a trial point of a node that its cuts leave unbounded.
        self.centres: list[Floats] = [np.zeros(stage.columns) for stage in program.stages]
        self.lookouts = list(map(Lookout, self.pools))

    def root_solver(self, curved: bool = False) -> StageSolver:
        """A linear root goes to HiGHS, which is better with its many dense cuts."""
        stage = self.program.stages[0]
        resources = self.resources
        if not (curved or stage.is_quadratic):
            resources = replace(resources, library=None)
        return StageSolver(stage, self.pools[0].thetas, resources, curved)

    def layer(self, nodes: Nodes) -> Layer:
        stage, count = self.program.stages[nodes.stage], len(nodes)
        table = new_nodes(stage, self.pools[nodes.stage].thetas, nodes.branch)
        future = self.tree.futures(nodes)
        owner = (
            self.pools[nodes.stage].futures + nodes.number
            if self._private[nodes.stage]
            else future.copy()
        )
        return Layer(
            nodes,
            future,
            owner,
            table,
            np.full(count, -1),
            np.ones(count, bool),
            np.zeros(count, bool),
        )

    def every_branch(self, t: int, x: Floats) -> Layer:
        """One node for each branch into stage t, below a decision x in each future before it."""
        branching = self.tree.stages[t]
        branches = np.arange(len(branching))
        future = np.repeat(np.arange(len(branching.counts)), branching.counts)
        layer = self.layer(Nodes(t, branches, branches, future, branching.probability))
        layer.owner[:] = layer.future
        layer.table.state[:] = x[self.program.stages[t - 1].links]
        return layer

    def cut_every_future(self, branches: Layer, threshold: float) -> None:
        """Make cuts from a solved layer of ``every_branch``."""
        start = run_starts(branches.nodes.parent)
        futures = np.arange(len(start))
        families = Families(
            branches.table,
            branches.nodes.weight,
            branches.is_bound,
            start,
            key=futures,
            future=futures,
            owner=futures,
            theta=np.zeros_like(futures),
            estimate=np.full(len(futures), -np.inf),
            weight=np.ones(len(futures)),
        )
        self.learn(branches.nodes.stage - 1, families, branches.live, threshold)

    def follow(self, parents: Layer, children: Layer) -> None:
        """Give children their parents' decisions as their states."""
        stage = self.program.stages[parents.nodes.stage]
        by_parent, parent = parents.table.x[:, stage.links], children.nodes.parent
        children.live[:] = parents.solved[parent]
        first = run_starts(parent)
        moved = np.zeros(len(by_parent), bool)
        moved[parent[first]] = (children.table.state[first] != by_parent[parent[first]]).any(axis=1)
        np.take(by_parent, parent, axis=0, out=children.table.state, mode="clip")
        children.version[moved[parent]] = -1

    def refresh(
        self, layer: Layer, curvature: Curvature = NO_CURVATURE, tangents: bool = False
    ) -> None:
        """Solve the live nodes whose state or cuts have changed since they were last solved."""
        t, table = layer.nodes.stage, layer.table
        pool = self.pools[t]
        stale = self._stale(layer)
        cuts = pool.assign(table, layer.future, layer.owner, tangents)
        order = stale if curvature.wanted else self.in_solving_order(layer, stale)
        self.solvers[t].solve(table, order, cuts, curvature=curvature)
        outcome = table.outcome[stale]
        layer.version[layer.live] = pool.size
        layer.is_bound[stale] = (outcome == Outcome.SOLVED) & self._is_complete(layer, stale)
        if (outcome == Outcome.UNSOLVED).any():
            raise NodeFailure(f"a node of stage {t + 1} could not be solved")
        unbounded = stale[outcome == Outcome.UNBOUNDED]
        if len(unbounded):
            self.look_afar(t, self.solvers[t], table, unbounded, cuts)
            layer.version[unbounded] = -1
        pool.note_use(table)

    def _stale(self, layer: Layer) -> Indices:
        """The live nodes with a new state, or a new cut that may cut off their solution."""
        t, seen = layer.nodes.stage, layer.version
        pool = self.pools[t]
        stale = seen < pool.version[layer.future]
        if pool.futures == 1:
            had_thetas = layer.is_bound | ~self._is_complete(layer, slice(None))
            tested = np.flatnonzero(stale & (seen >= 0) & layer.solved & had_thetas)
            if len(tested):
                links = layer.table.x[tested][:, self.program.stages[t].links]
                stale[tested] = pool.is_violated(
                    links, layer.table.theta[tested], seen[tested].min()
                )
        if self._private[t]:
            stale |= (layer.owner != layer.future) & (seen < pool.version[layer.owner])
        return np.flatnonzero(stale & layer.live)

    def _is_complete(self, layer: Layer, chosen: Indices | slice) -> Flags:
        is_complete = self.pools[layer.nodes.stage].is_complete
        return is_complete[layer.future[chosen]] | is_complete[layer.owner[chosen]]

    def in_solving_order(self, layer: Layer, chosen: Indices) -> Indices:
        """Nodes of one branch together: they differ far less than siblings do."""
        if len(self.tree.stages[layer.nodes.stage]) == len(layer.nodes):
            return chosen
        return chosen[np.argsort(layer.nodes.branch[chosen], kind="stable")]

    def look_afar(
        self, t: int, solver: StageSolver, table: NodeTable, unbounded: Indices, cuts: CutTable
    ) -> None:
        self.lookouts[t].look(self.centres[t], solver, table, unbounded, cuts)

    def families(self, parents: Layer, children: Layer) -> Families:
        """Children by the theta that they are to improve, with the parents' estimates of them."""
        t, nodes = parents.nodes.stage, children.nodes
        if t == 0:
            first, last = np.searchsorted(self.groups, nodes.branch[[0, -1]], side="right")
            theta = np.arange(first - 1, last)
            start = np.maximum(self.groups[theta] - nodes.branch[0], 0)
        else:
            start = run_starts(nodes.parent)
            theta = np.zeros_like(start)
        head = nodes.parent[start]
        estimate = np.where(
            self._is_complete(parents, head), parents.table.theta[head, theta], -np.inf
        )
        return Families(
            children.table,
            self.tree.probability(nodes),
            children.is_bound & children.live,
            start,
            key=parents.nodes.number[head] + theta,
            future=parents.future[head],
            owner=parents.owner[head],
            theta=theta,
            estimate=estimate,
            weight=parents.nodes.weight[head],
        )

    def learn(self, t: int, families: Families, live: Flags, threshold: float) -> int:
        """Add to stage t's pool the cuts that some children justify; return how many."""
        pool, each = self.pools[t], threshold / self.pools[t].thetas
        optimality = best_for_optimality(families.optimality_offers(each), pool.thetas, each)
        feasibility = families.feasibility_offers(live)
        for offers in (optimality, feasibility):
            if len(offers.owner):
                pool.add(offers.as_cuts(), offers.evidence(families.children, 0, self.is_quadratic))
        return self.count_cuts(optimality, feasibility)

    def count_cuts(self, optimality: Offers, feasibility: Offers) -> int:
        counts = len(optimality.owner), len(feasibility.owner)
        self.observer.statistics.counters.update(
            optimality_cuts=counts[0], feasibility_cuts=counts[1]
        )
        return sum(counts)

    def descend(self, layers: list[Layer]) -> None:
        """Carry the first layer's decisions down."""
        for parents, children in pairwise(layers):
            self.follow(parents, children)
            self.refresh(children)

    def backward(self, layers: list[Layer], threshold: float) -> int:
        """Carry cuts up from the last layer to the first, and return how many were added."""
        added = 0
        for parents, children in reversed(list(pairwise(layers))):
            self.refresh(children)
            families = self.families(parents, children)
            added += self.learn(parents.nodes.stage, families, children.live, threshold)
        return added

    def prune(self) -> int:
        """End a pass, and return how many cuts that withdraws."""
        return sum(pool.prune(forget=t == 0) for t, pool in enumerate(self.pools[:-1]))
