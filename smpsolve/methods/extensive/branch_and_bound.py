"""Branch and bound on the extensive form, by HiGHS."""

import math
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Floats
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.interface.run import Stopped, WorkLimit
from smpsolve.methods.extensive.progress import polling_with_progress
from smpsolve.methods.extensive.settings import SETTINGS
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances
from smpsolve.transform.extensive_form import ExtensiveForm


class ExtensiveFormMip:
    """One branch and bound, which reports its progress and offers its incumbents to the context.

    ``flat`` is the program of ``form``, perhaps with more rows and columns after its own. If
    ``is_careful`` is set, HiGHS runs without presolve and with its tightest tolerances.
    """

    def __init__(
        self,
        form: ExtensiveForm,
        flat: FlatProgram,
        integer: Flags,
        context: Context,
        gap: float,
        is_careful: bool,
    ) -> None:
        self.form, self.flat, self.context = form, flat, context
        tolerances = Tolerances(gap, context.allowed_gap(0.0), 1e-9 if is_careful else 1e-6)
        options = {"presolve": "off", "dual_feasibility_tolerance": 1e-10} if is_careful else {}
        self._poll = polling_with_progress(context, "highs")
        self.search = MixedIntegerSearch(
            flat, integer, form.constant, tolerances, options, poll=self._poll
        )
        self._shown = math.inf, -math.inf
        self._bound, self._rises = -math.inf, 0

    def solve(self) -> TerminationStatus:
        context = self.context
        context.proceed()
        if earlier := context.inherited_solution:
            self.search.start_from(self.form.flattened(earlier))
        answer = self.search.solve(context.seconds_left(), self._on_progress)
        context.statistics.nodal_solves["highs"] += 1
        context.statistics.counters["search_nodes"] += answer.nodes
        if answer.outcome in (SolverStatus.INFEASIBLE, SolverStatus.UNBOUNDED):
            return TerminationStatus[answer.outcome.name]
        context.offer(None if answer.x is None else partial(self._solution, answer.x), answer.bound)
        context.iteration(answer.bound, math.inf if answer.x is None else self._value(answer.x))
        if answer.outcome == SolverStatus.SOLVED:
            return TerminationStatus.OPTIMAL
        context.poll()
        return TerminationStatus.STALLED

    def _on_progress(self, better: Floats | None, bound: float) -> None:
        shown_value, shown_bound = self._shown
        value = shown_value if better is None else self._value(better)
        self.context.offer(None if better is None else partial(self._completed, better), bound)
        cost = min(value, self.context.inherited_cost)
        best_bound = max(bound, self.context.inherited_bound)
        is_closed = bool(
            self.context.run.inherited
        ) and cost - best_bound <= self.context.allowed_gap(cost)
        if (
            is_closed
            or value < shown_value
            or value - bound < SETTINGS.logged_gap_share * (shown_value - shown_bound)
        ):
            self._shown = value, bound
            self.context.iteration(bound, value)
        self._give_way_if_behind(bound)
        self._poll()
        self.context.proceed()

    def _give_way_if_behind(self, bound: float) -> None:
        """End a trial whose bound, well into the search, is still below the inherited one."""
        if bound > self._bound:
            self._bound, self._rises = bound, self._rises + 1
        is_behind = self._bound < self.context.inherited_bound
        if self.context.is_on_trial and is_behind and self._rises > SETTINGS.rises_to_catch_up:
            raise WorkLimit

    def _value(self, x: Floats) -> float:
        return float(self.form.constant + self.flat.cost @ x)

    def _completed(self, x: Floats) -> TreeSolution:
        """An incumbent, made exactly integral if there is time for that after the stop."""
        try:
            exact = self.search.completed(x, self.context.run.overtime().poll)
        except Stopped:
            exact = None
        return self._solution(x if exact is None else exact)

    def _solution(self, x: Floats) -> TreeSolution:
        return self.form.solution(x, np.zeros(self.flat.shape[0]))
