"""Branch and bound on the extensive form, by HiGHS."""

import math
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Floats
from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim
from smpsolve.program.flat import FlatProgram, Outcome
from smpsolve.program.tree_solution import Policy
from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances
from smpsolve.transform.extensive_form import ExtensiveForm

# The log gets a line for a better policy, and once the gap has shrunk to this share.
_WORTH_A_LINE = 0.8


class WholeSearch:
    """``flat`` is ``form``'s program, perhaps with more rows and columns after its own.

    A search that ``is_careful`` does without presolve, and has the tightest tolerances.
    """

    def __init__(
        self,
        form: ExtensiveForm,
        flat: FlatProgram,
        integer: Flags,
        observer: Observer,
        gap: float,
        is_careful: bool,
    ) -> None:
        self.form, self.flat, self.observer = form, flat, observer
        tolerances = Tolerances(gap, observer.allowed_gap(0.0), 1e-9 if is_careful else 1e-6)
        options = {"presolve": "off", "dual_feasibility_tolerance": 1e-10} if is_careful else {}
        self.search = MixedIntegerSearch(flat, integer, form.constant, tolerances, options)
        self._shown = math.inf, -math.inf

    def solve(self) -> Claim:
        observer = self.observer
        observer.proceed()
        answer = self.search.solve(observer.seconds_left(), self._watch)
        observer.statistics.nodal_solves["highs"] += 1
        observer.statistics.counters["search_nodes"] += answer.nodes
        if answer.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            return Claim[answer.outcome.name]
        observer.offer(None if answer.x is None else partial(self._policy, answer.x), answer.bound)
        observer.iteration(answer.bound, math.inf if answer.x is None else self._value(answer.x))
        if answer.outcome == Outcome.SOLVED:
            return Claim.OPTIMAL
        observer.poll()
        return Claim.STALLED

    def _watch(self, better: Floats | None, bound: float) -> None:
        shown_value, shown_bound = self._shown
        value = shown_value if better is None else self._value(better)
        self.observer.offer(None if better is None else partial(self._completed, better), bound)
        if value < shown_value or value - bound < _WORTH_A_LINE * (shown_value - shown_bound):
            self._shown = value, bound
            self.observer.iteration(bound, value)
        self.observer.proceed()

    def _value(self, x: Floats) -> float:
        return float(self.form.constant + self.flat.cost @ x)

    def _completed(self, x: Floats) -> Policy:
        exact = self.search.completed(x)
        return self._policy(x if exact is None else exact)

    def _policy(self, x: Floats) -> Policy:
        return self.form.policy(x, np.zeros(self.flat.shape[0]))
