"""Learn cuts from a few sampled paths. Where a stage has one pool, they serve all its nodes."""

import random
from dataclasses import replace

import numpy as np

from smpsolve.engines.cuts.master import Master
from smpsolve.engines.cuts.recourse import Layer, Recourse
from smpsolve.model.flat import Outcome

_FIRST_PATHS = 2
_MOST_PATHS = 64
_QUIET_PASSES = 2


def shares_cuts(recourse: Recourse) -> bool:
    """Whether the tree has so few futures that a sample can stand for it."""
    branches = sum(map(len, recourse.tree.stages))
    return recourse.program.nodes > 8 * branches


class PathSampler:
    def __init__(self, master: Master) -> None:
        self.master, self.recourse = master, master.recourse
        self._random = random.Random(0)
        self._paths = _FIRST_PATHS

    def learn(self, budget: int) -> None:
        """Make passes until they find next to nothing, or have visited ``budget`` nodes."""
        quiet = 0
        while budget > 0 and quiet < _QUIET_PASSES:
            self.master.solve()
            if self.master.outcome == Outcome.INFEASIBLE:
                return
            added, visited = self.make_pass()
            budget -= visited
            quiet = 0 if added else quiet + 1

    def make_pass(self) -> tuple[int, int]:
        """Go down from the master's solution and back. Returns the cuts added and nodes visited."""
        recourse, master = self.recourse, self.master
        layers = self._sample(master.at(master.any_point()))
        threshold = recourse.observer.allowed_gap(master.bound) / (4 * len(layers))
        added = recourse.backward(layers, threshold)
        recourse.observer.statistics.counters["sampled_passes"] += 1
        if added <= self._paths:
            self._paths = min(2 * self._paths, _MOST_PATHS)
        return added, sum(len(layer.nodes) for layer in layers)

    def _sample(self, root: Layer) -> list[Layer]:
        """Solve all the children of a few nodes a stage, chosen among the last stage's."""
        recourse, layers = self.recourse, [root]
        for _ in recourse.program.stages[1:]:
            parents = layers[-1]
            chosen = self._choose(parents)
            if not len(chosen):
                break
            nodes = recourse.tree.children(parents.nodes.take(chosen))
            layers.append(recourse.layer(replace(nodes, parent=chosen[nodes.parent])))
            recourse.follow(parents, layers[-1])
            recourse.refresh(layers[-1])
        return layers

    def _choose(self, layer: Layer) -> np.ndarray:
        """Draw without replacement, flattening the odds so that rare states get their cuts too."""
        solved = np.flatnonzero(layer.solved)
        odds = np.sqrt(self.recourse.tree.probability(layer.nodes)[solved])
        clocks = np.array([self._random.expovariate(1.0) for _ in solved]) / odds
        return np.sort(solved[np.argsort(clocks)[: self._paths]])
