"""Choose trial points by the level method of Lemaréchal, Nemirovskii and Nesterov.

The next point is the nearest one to the best so far at which the cuts predict a cost no higher than
a level between the bounds. A trust region's step ends at a corner of its box, and so moves every
column as far as it may. A projection moves a column only as far as the cuts give reason to.
"""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.level_set import FirstStage, LevelSet
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.decomposition.cuts.trust_region import TrustRegion


class LevelMethod(TrustRegion):
    """For a linear first stage. The trust region serves until both bounds are finite.

    The level lies below the centre's cost by the share ``depth`` of the gap, but by no more than
    ``most_decrease``. Early bounds are far too low, and a step towards them would be long. A long
    step takes many pivots in every subproblem, and gives cuts far from the optimum.
    """

    def __init__(self, master: Master, first_decrease: float | None = None) -> None:
        """``first_decrease`` limits the first step, as a share of the size of the cost."""
        super().__init__(master)
        self.depth, self.most_decrease = SETTINGS.level_depth, np.inf
        self._first_decrease = first_decrease or SETTINGS.first_decrease
        self._first_stage = FirstStage(master.solver.stage)
        #: The bound at the last step, and that step's error as a share of its predicted decrease.
        self._bound, self._error = -np.inf, np.inf
        self._minimisers_tried = 0

    def propose(self, allowed_gap: float, relative_to_gap: bool = True) -> Floats:
        master, centre = self.master, self.centre
        gap = self.value - master.bound
        if centre is None or not 0 < gap < np.inf:
            return super().propose(allowed_gap, relative_to_gap)
        self._adapt_depth(gap)
        if self.most_decrease == np.inf:
            self.most_decrease = self._first_decrease * max(abs(self.value), allowed_gap)
            self._first_decrease = SETTINGS.first_decrease
        most = max(self.most_decrease, SETTINGS.least_level_depth * gap, allowed_gap)
        is_exact = self._error <= SETTINGS.exact_share
        if is_exact and most >= gap and self._minimisers_tried < SETTINGS.minimiser_trials:
            self._minimisers_tried += 1
            return master.x
        decrease = min(self.depth * gap, most)
        slack = SETTINGS.level_slack * min(decrease, gap - decrease)
        x = LevelSet(
            master, self._first_stage, centre, self.value - decrease, slack
        ).nearest_point()
        counters = master.cost_to_go.context.statistics.counters
        counters["failed_projections" if x is None else "projections"] += 1
        # By convexity, the point that far towards the master's minimiser is in the level set too.
        return centre + decrease / gap * (master.x - centre) if x is None else x

    def update(self, x: Floats, predicted: float, value: float) -> None:
        """Allow a larger decrease if the cuts predicted well, and a smaller one if badly."""
        promised = self.value - predicted
        self._error = (value - predicted) / promised if 0 < promised < np.inf else np.inf
        if self._error <= SETTINGS.accurate_share:
            self.most_decrease = max(self.most_decrease, SETTINGS.decrease_growth * promised)
        elif SETTINGS.poor_share < self._error < np.inf:
            self.most_decrease = SETTINGS.decrease_shrinkage * promised
        if value < self.value - abs(value):
            # The cost has changed its order of magnitude, so the earlier steps are no guide.
            self.most_decrease = np.inf
        super().update(x, predicted, value)

    def _adapt_depth(self, gap: float) -> None:
        """Go deeper while the cuts predict well or the bound stands still, as it may be exact."""
        stands_still = self.master.bound - self._bound <= SETTINGS.still_share * gap
        if self._error <= SETTINGS.accurate_share or (stands_still and self._error < 1):
            self.depth = min(1 - (1 - self.depth) ** 2, SETTINGS.most_level_depth)
        else:
            self.depth = SETTINGS.level_depth
        self._bound = self.master.bound
