"""Nodes reduced to what their children need, and those children solved on all the ranks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.decomposition.cuts.cost_to_go import Layer, Recourse
from smpsolve.decomposition.cuts.distributed import Level, Team
from smpsolve.program.flat import Outcome
from smpsolve.program.tree import Nodes
from smpsolve.runtime.parallel.ranks import Value


class Heads(NamedTuple):
    """Some nodes of one stage, with the states that they leave and their estimates below."""

    number: Indices
    branch: Indices
    weight: Floats
    solved: Flags
    links: Floats
    theta: Floats

    @staticmethod
    def of(recourse: Recourse, layer: Layer, chosen: Indices | slice = slice(None)) -> "Heads":
        nodes, table = layer.nodes.take(chosen), layer.table
        links = table.x[chosen][:, recourse.program.stages[nodes.stage].links]
        return Heads(
            nodes.number,
            nodes.branch,
            nodes.weight,
            layer.solved[chosen],
            links,
            table.theta[chosen],
        )

    @staticmethod
    def joined(parts: Sequence["Heads"]) -> "Heads":
        return Heads(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, kept: Indices) -> "Heads":
        return Heads._make(array[kept] for array in self)

    def as_layer(self, recourse: Recourse, t: int) -> Layer:
        orphaned = np.zeros_like(self.number)
        layer = recourse.layer(Nodes(t, self.number, self.branch, orphaned, self.weight))
        layer.table.x[:, recourse.program.stages[t].links] = self.links
        layer.table.theta[:], layer.table.outcome[self.solved] = self.theta, Outcome.SOLVED
        return layer


class Broods:
    """For each stage, all the children of a few heads. Each rank has an equal part of them."""

    def __init__(self, team: Team) -> None:
        self.team = team
        self._parts = team.host(_Part)

    def solve(self, t: int, heads: Heads, look: Callable[[Recourse, Level], Value]) -> list[Value]:
        """Solve the children of heads of stage t, and return what ``look`` sees of each part."""

        def solve(part: _Part) -> list[Value]:
            level = part.solve(t, heads)
            return [look(part.recourse, level)] if level else []

        return [seen for part in self.team.each(self._parts, solve) for seen in part]

    def cut(self, t: int, threshold: float) -> int:
        """Cut stage t by its heads' children, and return how many cuts."""
        added = self.team.learn(t, self._parts, lambda part: part.levels[t], threshold)
        self._parts.everywhere(lambda part: part.levels.pop(t))
        return added


class _Part:
    def __init__(self, recourse: Recourse, rank: int, ranks: int) -> None:
        self.recourse, self.rank, self.ranks = recourse, rank, ranks
        self.levels: dict[int, Level | None] = {}

    def solve(self, t: int, heads: Heads) -> Level | None:
        recourse, tree = self.recourse, self.recourse.tree
        parents = heads.as_layer(recourse, t)
        count = int(tree.child_counts(parents.nodes).sum())
        first, last = (-(-count * rank // self.ranks) for rank in (self.rank, self.rank + 1))
        self.levels[t] = None
        if first < last:
            children = recourse.layer(tree.children(parents.nodes, slice(first, last)))
            recourse.follow(parents, children)
            recourse.refresh(children)
            self.levels[t] = Level(parents, children, first)
        return self.levels[t]
