"""Forward and backward passes along a few sampled paths, as in SDDP.

A cut belongs to a graph node, so it also serves the tree nodes that were not sampled.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.child_subproblems import ChildSubproblems, TrialStates
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel
from smpsolve.decomposition.cuts.distributed import DistributedCuts, LocalChildren
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.interface.context import Context
from smpsolve.program.flat import SolverStatus
from smpsolve.runtime.checkpoints.store import Saved


def shares_cuts(cost_to_go: CostToGoModel) -> bool:
    """Whether the policy graph is so much smaller than the tree that sampling pays."""
    branches = sum(map(len, cost_to_go.tree.stages))
    return cost_to_go.program.nodes > 8 * branches


class SampledPasses:
    """Makes sampled passes, with more paths as they yield fewer cuts."""

    def __init__(self, master: Master, distributed: DistributedCuts, context: Context) -> None:
        self.master, self.cost_to_go, self.context = master, master.cost_to_go, context
        self._subproblems = ChildSubproblems(distributed)
        self._passes, self._paths = 0, SETTINGS.first_paths

    def run_passes(self, budget: int, after_pass: Callable[[], None]) -> None:
        """Make passes until several in a row add no cut, or ``budget`` nodes have been visited."""
        quiet = 0
        while budget > 0 and quiet < SETTINGS.quiet_passes:
            self.master.solve()
            if self.master.outcome == SolverStatus.INFEASIBLE:
                return
            added, visited = self.make_pass()
            budget -= visited
            quiet = 0 if added else quiet + 1
            after_pass()

    def make_pass(self) -> tuple[int, int]:
        """Make a pass from the master's solution. Returns (cuts added, nodes visited)."""
        master = self.master
        sizes = self._forward_pass(TrialStates.of(self.cost_to_go, master.at(master.trial_point())))
        threshold = self.context.allowed_gap(master.bound) / (4 * (1 + len(sizes)))
        added = sum(self._subproblems.cut(t, threshold) for t in reversed(range(len(sizes))))
        self.context.statistics.counters["sampled_passes"] += 1
        self._passes += 1
        if added <= self._paths:
            self._paths = min(2 * self._paths, SETTINGS.max_paths)
        return added, 1 + sum(sizes)

    def saved(self) -> Saved:
        return {"passes": self._passes, "paths": self._paths}

    def restore(self, saved: Saved) -> None:
        self._passes, self._paths = saved["passes"], saved["paths"]

    def _forward_pass(self, trial_states: TrialStates) -> list[int]:
        """At each stage, solve all children of the trial states and draw the next ones among them.

        Returns the number of children solved at each stage.
        """
        sizes = []
        for t in range(len(self.cost_to_go.tree) - 1):
            draw = partial(_draw, [self._passes, t], self._paths)
            counts, clocks, drawn = zip(
                *self._subproblems.solve(t, trial_states, draw), strict=True
            )
            sizes.append(sum(counts))
            trial_states = TrialStates.joined(drawn).take(
                _earliest(np.concatenate(clocks), self._paths)
            )
            if not len(trial_states.number):
                break
        return sizes


def _draw(
    seed: list[int], most: int, cost_to_go: CostToGoModel, local: LocalChildren
) -> tuple[int, Floats, TrialStates]:
    """Draw children without replacement: those whose exponential clocks ring first.

    A clock's rate is the square root of the probability, so that rare states get cuts too.
    """
    level = local.children
    bits = np.random.PCG64(seed).advance(local.first)  # one number a child, on whichever rank
    waits = -np.log1p(-np.random.Generator(bits).random(len(level.nodes)))
    clocks = waits / np.sqrt(cost_to_go.tree.probability(level.nodes))
    solved = np.flatnonzero(level.solved)
    chosen = solved[_earliest(clocks[solved], most)]
    return len(level.nodes), clocks[chosen], TrialStates.of(cost_to_go, level, chosen)


def _earliest(clocks: Floats, most: int) -> np.ndarray:
    return np.sort(np.argsort(clocks)[:most])
