"""A tree whose nodes keep their solutions from pass to pass, each on the rank that has it."""

from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.child_subproblems import Heads
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse, snapshot
from smpsolve.decomposition.cuts.distributed import Level, Team
from smpsolve.decomposition.cuts.dual_recovery import CutCertificate, Mixture
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import Block
from smpsolve.runtime.parallel.partition import Division, walk_divided
from smpsolve.runtime.parallel.ranks import Hosted
from smpsolve.runtime.parallel.traversal import Context, Summary, Walk


class StoredTree:
    """Rank 0 has the trunk, and every rank some of the subtrees below it."""

    def __init__(self, team: Team, division: Division) -> None:
        self.team, self.recourse, self.division = team, team.recourse, division
        tree = self.recourse.tree
        self._trunk = [self.recourse.layer(tree.nodes(t)) for t in range(1, division.stage)]
        self._layers: list[Layer] = []
        self._best_trunk: list[Floats] | None = None
        self._shares = team.host(lambda recourse, rank, _: _Share(recourse, division, rank))

    def forward(self, root: Layer) -> float:
        """Carry the root's decision down, and return the cost of the policy."""
        self._layers = [root, *self._trunk]
        self.recourse.descend(self._layers)
        cost = self.recourse.program.offset + sum(layer.cost for layer in self._layers)
        heads = Heads.of(self.recourse, self._layers[-1])
        return cost + sum(self.team.each(self._shares, lambda share: share.forward(heads)))

    def backward(self, threshold: float) -> int:
        """Carry cuts up, in one exchange a level, and return how many were added."""

        def learn(t: int) -> int:
            return self.team.learn(t, self._shares, lambda own: own.level(t), threshold, stays=True)

        levels = range(self.division.stage - 1, len(self.recourse.tree) - 1)
        return sum(map(learn, reversed(levels))) + self.recourse.backward(self._layers, threshold)

    def keep_as_best(self) -> None:
        self._best_trunk = snapshot(self._layers, self._best_trunk)
        self._shares.everywhere(_Share.keep_as_best)

    def policy(self, root: NodeTable | None, with_decisions: bool = True) -> "DividedPolicy":
        """The best decisions, with the multipliers that the root's solution or ray leads to."""
        self.team.share_evidence()
        trunk = self._best_trunk if with_decisions else None
        return DividedPolicy(self._shares, self.division, trunk, root)

    def saved(self) -> list[Floats] | None:
        """The best decisions at every node, one array a stage."""
        if self._best_trunk is None:
            return None
        parts = filter(None, self._shares.each(lambda share: share.best))
        return [*self._best_trunk, *map(np.concatenate, zip(*parts, strict=True))]

    def restore(self, x: list[Floats]) -> None:
        self._best_trunk, below = x[: self.division.stage], x[self.division.stage :]
        self._shares.everywhere(lambda share: share.restore(below))


class _Share:
    """One rank's subtrees: a run of consecutive nodes in each stage below the trunk."""

    def __init__(self, recourse: Recourse, division: Division, rank: int) -> None:
        self.recourse, self.top = recourse, division.stage
        tree, span = recourse.tree, division.span(rank)
        self.layers: list[Layer] = []
        for t in range(self.top, len(tree)) if span.start < span.stop else ():
            if self.layers:
                nodes = tree.children(self.layers[-1].nodes)
            else:
                nodes = tree.children(tree.nodes(t - 1), span)
            self.layers.append(recourse.layer(nodes))
        self.best: list[Floats] | None = None
        self._parents: Layer | None = None

    def forward(self, heads: Heads) -> float:
        self._parents = heads.as_layer(self.recourse, self.top - 1)
        self.recourse.descend([self._parents, *self.layers])
        return sum(layer.cost for layer in self.layers)

    def level(self, t: int) -> Level | None:
        """The children of stage t."""
        if not (self.layers and self._parents):
            return None
        parents, children = [self._parents, *self.layers][t + 1 - self.top :][:2]
        return Level(parents, children, int(children.nodes.number[0]))

    def keep_as_best(self) -> None:
        self.best = snapshot(self.layers, self.best)

    def restore(self, x: list[Floats]) -> None:
        self.best = [own[layer.nodes.number] for own, layer in zip(x, self.layers, strict=False)]

    def held_among(self, nodes: Nodes) -> tuple[slice, slice]:
        """Those of some consecutive nodes that are here: their places there, and here."""
        if not self.layers:
            return slice(0, 0), slice(0, 0)
        own, first = self.layers[nodes.stage - self.top].nodes.number, nodes.number[0]
        low, high = np.clip([first, first + len(nodes)], own[0], own[-1] + 1)
        return slice(low - first, high - first), slice(low - own[0], high - own[0])


@dataclass(frozen=True, eq=False)
class DividedPolicy:
    """A rank reads its own nodes in place. Rank 0 can fetch any others, a block at a time."""

    shares: Hosted[_Share]
    division: Division
    #: None if there are no decisions, but only multipliers.
    trunk: list[Floats] | None
    root: NodeTable | None

    def decide(self, nodes: Nodes, above: Block | None) -> Block:
        mixture = above.memo if above else None
        if nodes.stage < self.division.stage:
            x = self.trunk[nodes.stage][nodes.number] if self.trunk else None
            return self._block(nodes, x, mixture)
        there, _ = self.shares.own.held_among(nodes)
        if there.stop - there.start == len(nodes):
            return self._own_part(nodes, mixture)[0]
        by_rank = self.shares.each(lambda _: self._own_part(nodes, mixture))
        return _joined(nodes, [part for own in by_rank for part in own])

    def conduct(self, walk: Walk[Context, Summary]) -> Summary:
        is_divided = self.shares.count > 1 and len(walk.program.stages) > 1
        return walk_divided(walk, self.division) if is_divided else walk.whole()

    def _own_part(self, nodes: Nodes, above: Mixture | None) -> list[Block]:
        share = self.shares.own
        there, here = share.held_among(nodes)
        if there.start == there.stop:
            return []
        x = share.best[nodes.stage - share.top][here] if self.trunk and share.best else None
        return [self._block(nodes.take(there), x, above)]

    def _block(self, nodes: Nodes, x: Floats | None, above: Mixture | None) -> Block:
        recourse = self.shares.own.recourse
        if x is None:
            x = np.zeros((len(nodes), recourse.program.stages[nodes.stage].columns))
        certificate = CutCertificate(recourse.program, recourse.pools, self.root)
        return Block(nodes, x, *certificate.block(nodes, x, above))


def _joined(nodes: Nodes, parts: list[Block]) -> Block:
    def tables(part: Block) -> tuple[np.ndarray, ...]:
        node, cut, weight = part.memo
        return (
            part.x,
            part.y,
            part.anchor,
            node + part.nodes.number[0] - nodes.number[0],
            cut,
            weight,
        )

    x, y, anchor, *mixture = map(np.concatenate, zip(*map(tables, parts), strict=True))
    return Block(nodes, x, y, anchor, Mixture(*mixture))
