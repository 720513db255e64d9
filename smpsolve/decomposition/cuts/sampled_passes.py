"""Learn cuts from a few sampled paths. Where a stage has one pool, they serve all its nodes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.child_subproblems import Broods, Heads
from smpsolve.decomposition.cuts.cost_to_go import Recourse
from smpsolve.decomposition.cuts.distributed import Level, Team
from smpsolve.decomposition.cuts.master import Master
from smpsolve.interface.context import Observer
from smpsolve.program.flat import Outcome
from smpsolve.runtime.checkpoints.store import Saved

_FIRST_PATHS = 2
_MOST_PATHS = 64
_QUIET_PASSES = 2


def shares_cuts(recourse: Recourse) -> bool:
    """Whether the tree has so few futures that a sample can stand for it."""
    branches = sum(map(len, recourse.tree.stages))
    return recourse.program.nodes > 8 * branches


class PathSampler:
    def __init__(self, master: Master, team: Team, observer: Observer) -> None:
        self.master, self.recourse, self.observer = master, master.recourse, observer
        self._broods = Broods(team)
        self._passes, self._paths = 0, _FIRST_PATHS

    def learn(self, budget: int, after_pass: Callable[[], None]) -> None:
        """Make passes until they find next to nothing, or have visited ``budget`` nodes."""
        quiet = 0
        while budget > 0 and quiet < _QUIET_PASSES:
            self.master.solve()
            if self.master.outcome == Outcome.INFEASIBLE:
                return
            added, visited = self.make_pass()
            budget -= visited
            quiet = 0 if added else quiet + 1
            after_pass()

    def make_pass(self) -> tuple[int, int]:
        """Go down from the master's solution and back. Returns the cuts added and nodes visited."""
        master = self.master
        sizes = self._descend(Heads.of(self.recourse, master.at(master.any_point())))
        threshold = self.observer.allowed_gap(master.bound) / (4 * (1 + len(sizes)))
        added = sum(self._broods.cut(t, threshold) for t in reversed(range(len(sizes))))
        self.observer.statistics.counters["sampled_passes"] += 1
        self._passes += 1
        if added <= self._paths:
            self._paths = min(2 * self._paths, _MOST_PATHS)
        return added, 1 + sum(sizes)

    def saved(self) -> Saved:
        return {"passes": self._passes, "paths": self._paths}

    def restore(self, saved: Saved) -> None:
        self._passes, self._paths = saved["passes"], saved["paths"]

    def _descend(self, heads: Heads) -> list[int]:
        """Solve all the children of a few nodes a stage, chosen among the last stage's."""
        sizes = []
        for t in range(len(self.recourse.tree) - 1):
            draw = partial(_draw, [self._passes, t], self._paths)
            counts, clocks, drawn = zip(*self._broods.solve(t, heads, draw), strict=True)
            sizes.append(sum(counts))
            heads = Heads.joined(drawn).take(_earliest(np.concatenate(clocks), self._paths))
            if not len(heads.number):
                break
        return sizes


def _draw(
    seed: list[int], most: int, recourse: Recourse, level: Level
) -> tuple[int, Floats, Heads]:
    """Draw without replacement, flattening the odds so that rare states get their cuts too."""
    layer = level.children
    bits = np.random.PCG64(seed).advance(level.first)  # one number a child, on whichever rank
    waits = -np.log1p(-np.random.Generator(bits).random(len(layer.nodes)))
    clocks = waits / np.sqrt(recourse.tree.probability(layer.nodes))
    solved = np.flatnonzero(layer.solved)
    chosen = solved[_earliest(clocks[solved], most)]
    return len(layer.nodes), clocks[chosen], Heads.of(recourse, layer, chosen)


def _earliest(clocks: Floats, most: int) -> np.ndarray:
    return np.sort(np.argsort(clocks)[:most])
