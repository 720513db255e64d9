"""Solve only as many scenarios of a two-stage problem as it takes to reject a trial point."""

from typing import NamedTuple

import numpy as np

from smpsolve.decomposition.cuts.cost_to_go import StageNodes
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.methods.nested.stored_tree import StoredTree


class Evaluation(NamedTuple):
    """A trial point's cost if the pass ``is_whole``, and otherwise an estimate of it."""

    value: float
    is_whole: bool


class PartialPasses:
    """Forward passes that take the thetas' groups of scenarios in batches of doubling size.

    A pass ends early if the point would not beat the best one, were the cuts as far too low for the
    other groups as they are for those solved. A wrong guess only postpones the point: its cuts are
    valid, and no bound rests on the estimate.
    """

    def __init__(self, tree: StoredTree) -> None:
        self._tree = tree
        groups = len(tree.cost_to_go.groups)
        # The groups, longest unsolved first. Neighbours lie far apart, so every rank has work.
        self._queue = np.argsort(np.arange(groups) * (np.sqrt(5) - 1) / 2 % 1)

    def forward(
        self, root: StageNodes, predicted: float, best: float, threshold: float
    ) -> Evaluation:
        """Evaluate the root's decision, for which the cuts have ``predicted`` a cost.

        A pass ends early only if the cuts are too low by more than ``threshold``, so that the
        backward pass is sure to cut the point off.
        """
        queue = self._queue
        count = max(SETTINGS.min_first_batch, int(SETTINGS.first_batch_share * len(queue)))
        while count < len(queue) and np.isfinite(best - predicted):
            error = self._tree.shortfall(root, queue[:count])
            estimate = predicted + error * len(queue) / count
            if error > threshold and estimate >= best:
                self._queue = np.roll(queue, -count)
                self._tree.cost_to_go.context.statistics.counters["partial_passes"] += 1
                return Evaluation(estimate, is_whole=False)
            count *= 2
        return Evaluation(self._tree.forward(root), is_whole=True)
