"""Forecasts of what ``interior`` and a method of cuts will cost, and the trial that compares them.

Every figure is in seconds on two cores of a reference machine, and comes from counts alone. So
``auto`` makes the same choice however fast or busy the machine is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from smpsolve.check.check_result import LEAST_GAP
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.run import Run, WorkLimit
from smpsolve.problem.shape import StageShape, stage_shapes
from smpsolve.transform.preparation import Prepared


class WorkPrices(NamedTuple):
    """The seconds that a method of cuts spends on each unit of its work."""

    iteration: float
    solve: float
    pivot: float
    #: A QP's own factorisation, which siblings with the same active set are spared.
    factorisation: float

    @staticmethod
    def of(shapes: Sequence[StageShape]) -> "WorkPrices":
        """The prices at the most numerous nodes, which are those of the last stage."""
        last = shapes[-1]
        size = last.rows + last.columns + last.nonzeros
        heavier = 1 + min(last.quadratic, last.columns) * SETTINGS.work_per_curved_column
        master = SETTINGS.seconds_per_state * last.states * (len(shapes) == 2)
        pivot = SETTINGS.seconds_per_pivot * (1 + math.sqrt(size / SETTINGS.pivot_size))
        solve = SETTINGS.seconds_per_solve + SETTINGS.seconds_per_entry * size
        return WorkPrices(
            iteration=SETTINGS.seconds_per_stage * len(shapes) + master,
            solve=solve,
            pivot=heavier * pivot,
            factorisation=(heavier - 1) * solve,
        )


def least_cut_seconds(shapes: Sequence[StageShape]) -> float:
    """What cuts cost even if they converge quickly.

    The first subproblems each take about a pivot a row, and a wide state needs many cuts.
    """
    prices = WorkPrices.of(shapes)
    pivots = sum(min(shape.nodes, SETTINGS.cold_nodes) * shape.rows for shape in shapes[1:])
    iterations = SETTINGS.least_iterations_per_state * shapes[-1].states
    return pivots * prices.pivot + iterations * prices.iteration


def interior_seconds(prepared: Prepared, counts_fill: bool = True) -> float:
    """The time of ``interior``. Without the fill it is less, but needs no symbolic analysis."""
    from smpsolve.methods.interior.forecast import forecast, least_forecast

    program = prepared.augmented.program
    one_core = (forecast if counts_fill else least_forecast)(program).seconds
    return SETTINGS.interior_start_seconds + SETTINGS.two_core_share * one_core


class CutTrial:
    """Follows a method of cuts, and raises ``WorkLimit`` once ``interior`` would finish sooner."""

    def __init__(self, run: Run, prepared: Prepared) -> None:
        self._run, self._prepared = run, prepared
        self._prices = WorkPrices.of(stage_shapes(prepared.problem))
        self._rival_at_least = interior_seconds(prepared, counts_fill=False)
        #: The full forecast, which a quick solve never needs.
        self._rival: float | None = None
        #: After each iteration: the seconds spent, and the digits of the gap still to be closed.
        self._history: list[tuple[float, float]] = []
        self._spent_before = 0.0
        self._spent_before = self.spent

    @property
    def spent(self) -> float:
        run, prices = self._run, self._prices
        counters = run.statistics.counters
        work = prices.solve * run.nodal_solves + prices.pivot * counters["pivots"]
        work += prices.factorisation * counters["factorisations"]
        return work + prices.iteration * len(self._history) - self._spent_before

    def poll(self) -> None:
        """End the trial at its greatest length, even within an iteration."""
        rival = self._rival or SETTINGS.most_fill * self._rival_at_least
        if self.spent > SETTINGS.longest_trial * rival + SETTINGS.longest_trial_extra_seconds:
            raise WorkLimit

    def observe(self, gap_ratio: float) -> None:
        """Take an iteration's gap, as a multiple of the allowed one, and judge the rate so far."""
        spent = self.spent
        self._history.append((spent, math.log10(max(gap_ratio, 1.0))))
        if gap_ratio <= 1 or spent < SETTINGS.shortest_trial * self._rival_at_least:
            return
        rival = self._rival = self._rival or interior_seconds(self._prepared)
        is_due = spent >= SETTINGS.shortest_trial * rival
        if is_due and self._seconds_to_go() > SETTINGS.switching_margin * rival:
            raise WorkLimit

    def _seconds_to_go(self) -> float:
        """The rest of the solve, at its recent rate. Without a rate, as long again."""
        now, digits = self._history[-1]
        then, digits_then = self._history[len(self._history) // 3]
        gap = 10**digits * max(self._run.gap, LEAST_GAP)
        has_rate = math.isfinite(digits_then) and gap < SETTINGS.widest_gap_with_rate
        if len(self._history) < SETTINGS.least_trial_iterations or not has_rate:
            return now
        # A polyhedral cost-to-go is met exactly in the end, so the last digits come at once.
        to_go = min(digits, SETTINGS.most_slow_digits)
        return to_go * (now - then) / (digits_then - digits) if digits < digits_then else math.inf
