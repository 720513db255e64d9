"""Branch and bound on the extensive form, by HiGHS."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.engines.contract import Claim, Observer
from smpsolve.model.arrays import Flags, Floats
from smpsolve.model.flat import FlatProgram, Outcome
from smpsolve.model.policy import Policy
from smpsolve.nodal.highs import IntegerProgram, polish
from smpsolve.transform.extensive_form import ExtensiveForm

# A large coefficient can turn the usual tolerance on integrality into a real violation.
_TOLERANCES = (1e-6, 1e-9)
# The rest of the gap is left for rounding the integers.
_GAP_SHARE = 0.98
# The log gets a line for a better policy, and once the gap has shrunk to this share.
_WORTH_A_LINE = 0.8


class WholeSearch:
    """``flat`` is ``form``'s program, perhaps with more rows and columns after its own."""

    def __init__(
        self, form: ExtensiveForm, flat: FlatProgram, integer: Flags, observer: Observer
    ) -> None:
        self.form, self.integer, self.observer = form, integer, observer
        self.magnified = 1 / form.program.tree.nodes(len(form.program.stages) - 1).weight.mean()
        self.flat = replace(flat, cost=self.magnified * flat.cost)
        self._shown = math.inf, -math.inf

    def solve(self, gap: float) -> Claim:
        for tolerance in _TOLERANCES:
            self.observer.proceed()
            answer = IntegerProgram(
                self.flat,
                self.integer,
                self.magnified * self.form.constant,
                mip_rel_gap=_GAP_SHARE * gap,
                mip_abs_gap=_GAP_SHARE * gap * self.magnified,
                mip_feasibility_tolerance=tolerance,
                time_limit=max(self.observer.seconds_left(), 0.0),
            ).search(self._watch)
            self.observer.statistics.nodal_solves["highs"] += 1
            self.observer.statistics.counters["search_nodes"] += answer.nodes
            if answer.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
                return Claim[answer.outcome.name]
            bound = answer.bound / self.magnified
            if answer.outcome != Outcome.SOLVED:
                self.observer.offer(None, bound)
                self.observer.poll()
                continue
            exact = polish(self.flat, self.integer, answer.x)
            value = math.inf if exact is None else self._value(exact)
            self.observer.offer(partial(self._policy, answer.x if exact is None else exact), bound)
            self.observer.iteration(bound, value)
            if value - bound <= self.observer.allowed_gap(value):
                return Claim.OPTIMAL
        return Claim.STALLED

    def _watch(self, better: Floats | None, bound: float) -> None:
        bound /= self.magnified
        shown_value, shown_bound = self._shown
        value = shown_value if better is None else self._value(better)
        self.observer.offer(None if better is None else partial(self._polished, better), bound)
        if value < shown_value or value - bound < _WORTH_A_LINE * (shown_value - shown_bound):
            self._shown = value, bound
            self.observer.iteration(bound, value)
        self.observer.proceed()

    def _value(self, x: Floats) -> float:
        return float(self.form.constant + self.flat.cost @ x / self.magnified)

    def _polished(self, x: Floats) -> Policy:
        exact = polish(self.flat, self.integer, x)
        return self._policy(x if exact is None else exact)

    def _policy(self, x: Floats) -> Policy:
        return self.form.policy(x, np.zeros(self.flat.shape[0]))
