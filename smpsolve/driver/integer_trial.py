"""Tell when an integer decomposition has stalled, from its gap and its counts of work.

The clock plays no part, so ``auto`` changes course at the same point in every run.
"""

import math

from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.run import Run, WorkLimit
from smpsolve.transform.extensive_form import extensive_size
from smpsolve.transform.preparation import Prepared


class IntegerTrial:
    """Ends a method whose gap has stopped shrinking. A larger extensive form buys more patience."""

    def __init__(self, run: Run, prepared: Prepared) -> None:
        self.run = run
        self.patience = SETTINGS.integer_patience_solves * extensive_size(prepared.program)
        if prepared.problem.has_integer_recourse:
            self.patience *= SETTINGS.integer_recourse_patience
        self._earlier_work = _work(run)
        self._mark(math.inf)

    def poll(self) -> None:
        """Counts are repeatable only between iterations, so nothing is decided here."""

    def observe(self, gap_ratio: float) -> None:
        if gap_ratio <= 1 or gap_ratio < SETTINGS.integer_progress_share * self._gap_ratio:
            self._mark(gap_ratio)
            return
        useful = self._work - self._earlier_work
        patience = max(self.patience, SETTINGS.integer_patience_growth * useful)
        is_long = self.run.iterations - self._iterations > SETTINGS.integer_patience_iterations
        if is_long and _work(self.run) - self._work > patience:
            raise WorkLimit

    def _mark(self, gap_ratio: float) -> None:
        self._gap_ratio = gap_ratio
        self._iterations, self._work = self.run.iterations, _work(self.run)


def _work(run: Run) -> float:
    nodes = run.statistics.counters.get("master_nodes", 0)
    return run.nodal_solves + SETTINGS.solves_per_master_node * nodes
