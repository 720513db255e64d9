"""Make the master's cuts at a point, and keep the best solution that this turns up."""

import math

import numpy as np

from smpsolve.base.arrays import Flags, Floats, sum_runs
from smpsolve.decomposition.recourse_pricing import RecoursePricer, Relaxations
from smpsolve.interface.context import Context
from smpsolve.methods.nested.integer.master import Master
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.methods.nested.integer.tangents import QuadraticCost
from smpsolve.methods.nested.integer.variable_bounds import with_variable_bounds
from smpsolve.program.program import Program

# A node is closed this share of the allowed gap below the incumbent, to leave room for rounding.
_CLOSING_SHARE = 0.98
_VIOLATED = 1e-7


class Separator:
    """Owns the master, whose thetas are groups of scenarios and then terms of a quadratic cost."""

    def __init__(self, program: Program, integer: list[Flags], context: Context) -> None:
        self.context, self._outgoing = context, program.stages[0].outgoing
        relaxation = None if context.is_careful else with_variable_bounds(program, integer)
        self._pricer = RecoursePricer(program, integer, context, relaxation)
        self._quadratic = QuadraticCost(program)
        is_large = np.count_nonzero(integer[0]) > SETTINGS.large_master_columns
        count = len(self._pricer.weight)
        groups = min(count, SETTINGS.thetas_of_large_master if is_large else SETTINGS.thetas)
        self._group = np.arange(count) * groups // count
        self.master = Master(program, integer[0], groups + self._quadratic.terms, context)
        #: A point well inside the relaxation, towards which cuts are made.
        self.core: Floats | None = None
        self.passes = 0
        #: The incumbent with its cost, and the bound.
        self.best: Floats | None = None
        self.value, self.bound = math.inf, -math.inf
        #: The integer point, not yet priced, whose relaxed recourse is cheapest.
        self.promising: Floats | None = None
        self.promised = math.inf

    @property
    def cutoff(self) -> float:
        """A part of the search with this bound can be closed."""
        return self.value - _CLOSING_SHARE * self.context.allowed_gap(self.value)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.value))
        self.context.offer(None, self.bound)

    def cut(self, x: Floats) -> Relaxations:
        """Add the cuts of the scenarios' relaxations at any point."""
        self.passes += 1
        relaxed = self._pricer.relax(x[self._outgoing])
        if len(failed := np.flatnonzero(relaxed.is_infeasible)):
            worst = failed[np.argsort(-relaxed.value[failed], kind="stable")]
            worst = worst[: SETTINGS.feasibility_cuts]
            self.master.exclude(relaxed.value[worst], self._widened(relaxed.slope[worst]), x)
        self.add_cuts(x, np.where(relaxed.is_infeasible, np.nan, relaxed.value), relaxed.slope)
        return relaxed

    def add_cuts(self, x: Floats, values: Floats, slopes: Floats) -> None:
        """Add the tangents at x, and the cuts of the groups whose scenarios all have values."""
        master, (terms, gradients) = self.master, self._quadratic.tangents(x)
        height = np.concatenate([self._by_group(values), terms])
        slope = np.vstack([self._widened(self._by_group(slopes)), gradients[:, master.linked]])
        theta = np.flatnonzero(np.isfinite(height))
        total = self._pricer.first_cost(x) + float(self._pricer.weight @ values)
        allowed = min(map(self.context.allowed_gap, (total, min(total, self.value))))
        tolerance = SETTINGS.gap_share * allowed / master.thetas
        master.add_violated(theta, height[theta], slope[theta], x, tolerance)

    def separate(self, x: Floats, rival: float) -> bool:
        """Cut at an integer point, and return whether the master has changed.

        Each step costs more than the last, and is taken only if the point's estimate is still below
        ``rival``, the least bound elsewhere.
        """
        master, size = self.master, self.master.size
        self.context.offer_first_stage(x)
        if self.core is not None and self.estimate(x) < self.cutoff:
            self.cut(x + SETTINGS.core_shift * (self.core - x))
        if master.size > size and self.estimate(x) > rival:
            self._remember(x)
            return True
        relaxed = self.cut(x)
        if not relaxed.is_infeasible.any():
            is_best = master.size == size or self.estimate(x) <= rival
            if is_best or not relaxed.is_fractional.any():
                self.price(x)
            else:
                self._remember(x)
        return master.size > size

    def price(self, x: Floats, gap: float = 0.0) -> None:
        """Solve the recourse to within ``gap``, and add the integer L-shaped cuts.

        Such a cut is the LP cut, raised to be exact at this binary state. The rise falls to nothing
        one flip away, so the cut is as strong there as the LP cut is.
        """
        if self.promising is not None and np.array_equal(x, self.promising):
            self.promising, self.promised = None, math.inf
        state = x[self._outgoing]
        relaxed, price = self._pricer.relax(state), self._pricer.price(x, self.value, gap)
        if (solution := price.solution) and price.value < self.value:
            self.best, self.value = x, price.value
            self.context.offer_first_stage(x, price.value)
            self.context.offer(lambda: solution, min(self.bound, self.value))
        if relaxed.is_infeasible.any() or not relaxed.is_fractional.any():
            return
        towards = 2 * state[None] - 1
        if price.bound == math.inf:
            self.master.exclude(np.ones(1), self._widened(towards), x)
        else:
            rise = (price.scenario_bounds - relaxed.value).clip(0.0)
            self.add_cuts(x, relaxed.value + rise, relaxed.slope + rise[:, None] * towards)

    def price_promising(self) -> None:
        if self.promising is not None and self.promised < self.cutoff:
            gap = SETTINGS.promising_gap_share * (self.promised - self.bound)
            self.price(self.promising, gap if math.isfinite(gap) else 0.0)

    def estimate(self, x: Floats) -> float:
        """A point's cost by the present cuts."""
        stage, heights = self.master.stage, self.master.estimates(x)
        if heights[-1] > _VIOLATED:
            return math.inf
        return float(stage.constant.base[0] + stage.cost.base @ x + heights[:-1].sum())

    def _remember(self, x: Floats) -> None:
        if (estimate := self.estimate(x)) < self.promised:
            self.promising, self.promised = x, estimate

    def _by_group(self, values: Floats) -> Floats:
        return sum_runs(self._group, (values.T * self._pricer.weight).T)[1]

    def _widened(self, slopes: Floats) -> Floats:
        """Slopes in the state, as slopes in the master's linked columns."""
        wide = np.zeros((len(slopes), len(self.master.linked)))
        wide[:, np.searchsorted(self.master.linked, self._outgoing)] = slopes
        return wide
