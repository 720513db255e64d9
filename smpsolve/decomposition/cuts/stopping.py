"""The stopping test of the cutting-plane methods: the best cost against the master's bound."""

import math

from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.interface.context import Context


def is_gap_closed(master: Master, upper_bound: float, allowed: float) -> bool:
    return bool(upper_bound - master.bound <= allowed)


class StoppingTest:
    """Holds a method to the user's gap, and to a smaller one after the check rejects a result.

    ``upper_bound`` is the cost of the best solution so far, and is infinite if there is none.
    """

    def __init__(self, master: Master, context: Context) -> None:
        self._master, self._context = master, context
        #: The share of the user's gap that is aimed for.
        self.strictness = 1.0

    def is_met(self, upper_bound: float) -> bool:
        return is_gap_closed(self._master, upper_bound, self.allowed_gap(upper_bound))

    def allowed_gap(self, upper_bound: float) -> float:
        objective = upper_bound if math.isfinite(upper_bound) else self._master.bound
        return SETTINGS.gap_margin * self.strictness * self._context.allowed_gap(objective)

    def cut_threshold(self, upper_bound: float) -> float:
        """The least violation worth a cut. Smaller ones at every stage sum to less than the gap."""
        return self.allowed_gap(upper_bound) / (4 * len(self._master.cost_to_go.tree))

    def tighten(self) -> None:
        self.strictness /= 10
