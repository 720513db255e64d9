"""Keep the first-stage trial points near the best one so far, as Linderoth and Wright do."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.artificial_bounds import FARTHEST
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.cuts.master import ONLY_NODE, Master
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import Box


class TrustRegion:
    """A box around the outgoing state of ``centre``, a trial point that costs ``value``."""

    def __init__(self, master: Master) -> None:
        self.master = master
        self._solver = master.cost_to_go.root_solver()
        self._table = master.cost_to_go.stage_nodes(master.root.nodes).table
        self._outgoing = self._solver.stage.outgoing
        self.centre: Floats | None = None
        self.value = np.inf
        self.radius = np.inf
        self._failures = 0

    def propose(self, allowed_gap: float, relative_to_gap: bool = True) -> Floats:
        """Minimise the cut model within the region. The master must just have been solved.

        The region grows until the step predicts a worthwhile decrease: a share of the present gap
        if ``relative_to_gap`` is set and that gap is finite, and otherwise ``allowed_gap``.
        """
        master = self.master
        if self.centre is None:
            return master.trial_point()
        gap = self.value - master.bound
        is_relative = relative_to_gap and np.isfinite(gap)
        needed = SETTINGS.worthwhile_share * gap if is_relative else allowed_gap
        while not (
            master.outcome == SolverStatus.SOLVED and self._distance(master.x) <= self.radius
        ):
            if self.radius > FARTHEST:
                raise PossiblyUnbounded
            if self.value - self._solve_within(self.centre) >= needed:
                return self._table.x[0].copy()
            self.radius *= 4
        return master.x

    def update(self, x: Floats, predicted: float, value: float) -> None:
        """Move and resize the region, given what the cuts predicted at x and what it cost."""
        if self.centre is None:
            if np.isfinite(value):
                self.recentre(x, value)
            return
        promised, step = self.value - predicted, self._distance(x)
        ratio = (
            (self.value - value) / promised if 0 < promised < np.inf else float(value < self.value)
        )
        if ratio >= SETTINGS.sufficient_decrease:
            if ratio >= 0.5 and step >= 0.99 * self.radius:
                self.radius *= 10 if ratio > 0.999 else 2
            self.centre, self.value, self._failures = x, value, 0
        elif ratio < 0 and np.isfinite(value):
            self._failures += 1
            if ratio < -3 or (ratio < -1 and self._failures >= 3):
                self.radius, self._failures = max(step, 1e-3 * self.radius) / min(-ratio, 4), 0

    def recentre(self, x: Floats, value: float) -> None:
        if np.isinf(self.radius):
            self.radius = SETTINGS.first_trust_radius * max(
                np.abs(x[self._outgoing]).max(initial=0.0), 1.0
            )
        self.centre, self.value = x, value

    def _distance(self, x: Floats) -> float:
        assert self.centre is not None
        return float(np.abs(x - self.centre)[self._outgoing].max(initial=0.0))

    def _solve_within(self, centre: Floats) -> float:
        pool, table = self.master.pool, self._table
        radius = np.full(len(centre), np.inf)
        radius[self._outgoing] = self.radius
        pool.assign(table, self.master.root.graph_node)
        self._solver.solve(table, ONLY_NODE, pool.table, Box.around(centre, radius))
        if table.outcome[0] == SolverStatus.UNBOUNDED:
            raise PossiblyUnbounded
        if table.outcome[0] != SolverStatus.SOLVED:
            return np.inf
        pool.note_use(table)
        return self.master.total(table.value[0]) if pool.is_complete[0] else -np.inf
