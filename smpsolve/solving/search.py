"""Solve a problem with integer columns or chance constraints, and check what can be checked.

Feasibility, integrality and probabilities are measured on the original data. A bound from branch
and bound has no short certificate, and is the search's own.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.engines.contract import Claim
from smpsolve.engines.cuts.setbacks import NodeFailure
from smpsolve.engines.integer.benders import IntegerBenders
from smpsolve.engines.integer.whole import WholeSearch
from smpsolve.model.arrays import Flags
from smpsolve.model.capacity import require_memory, spell_count
from smpsolve.model.flat import FlatProgram
from smpsolve.model.options import DEFAULT_GAP
from smpsolve.model.program import Program
from smpsolve.model.result import Status, relative_gap
from smpsolve.solving.conclusion import Conclusion, conclude
from smpsolve.solving.hyperplanes import cut_off
from smpsolve.solving.preparation import Prepared
from smpsolve.solving.referee import Referee
from smpsolve.solving.run import Run, Stopped
from smpsolve.transform.budgets import with_budgets
from smpsolve.transform.extensive_form import ExtensiveForm, extensive_form, extensive_size
from smpsolve.transform.reformulation import Reformulation
from smpsolve.verify.measurement import LEAST_GAP
from smpsolve.verify.restrictions import measure_restricted, with_hard_rows_only

_BYTES_PER_ITEM = 600
_MOST_HYPERPLANE_ROUNDS = 500


def search(run: Run, method: str, prepared: Prepared) -> Conclusion:
    return _Search(run, method, prepared).conclusion()


class _Search:
    def __init__(self, run: Run, method: str, prepared: Prepared) -> None:
        self.run, self.method, self.prepared = run, method, prepared
        self.problem, self.program = prepared.problem, prepared.program
        unchanged = Reformulation(self.program)
        self.referee = Referee(run, method, self.program, unchanged, self.problem.sign)
        self._certified: Conclusion | None = None

    def conclusion(self) -> Conclusion:
        try:
            claim = self._by_benders() if self.method == "nested" else self._as_a_whole()
            if claim in (Claim.INFEASIBLE, Claim.UNBOUNDED):
                return self._certified or self._without_optimum(Status[claim.name])
        except Stopped as stop:
            return self._best(stop.status)
        except KeyboardInterrupt:
            return self._best(Status.INTERRUPTED)
        except NodeFailure as failure:
            self.run.warn(str(failure))
        return self._best(None)

    def _by_benders(self) -> Claim:
        relaxed = self._continuous("nested", self.program, self.prepared.carried)
        if relaxed.status == Status.INFEASIBLE:
            self._certified = relaxed
            return Claim.INFEASIBLE
        if relaxed.status != Status.OPTIMAL:
            raise NodeFailure(f"the relaxation, which Benders starts from, is {relaxed.status}")
        assert relaxed.policy and relaxed.measurement
        self.referee.offer(None, relaxed.bound)
        benders = IntegerBenders(
            self.program, self.problem.integer_columns(self.program), self.referee
        )
        slack = max(relaxed.measurement.objective - relaxed.bound, 0.0)
        return benders.solve(relaxed.policy, slack, self.run.gap)

    def _as_a_whole(self) -> Claim:
        purpose = f"the extensive form of {spell_count(self.program.variables)} columns"
        require_memory(extensive_size(self.program) * _BYTES_PER_ITEM, purpose)
        form = extensive_form(self.program)
        flat, integer = with_budgets(self.problem, form)
        for _ in range(_MOST_HYPERPLANE_ROUNDS):
            claim, tried = self._solve_flat(form, flat, integer), flat
            if claim == Claim.UNBOUNDED and self.problem.has_joint_threshold:
                raise NodeFailure("the problem is unbounded or infeasible: give its columns bounds")
            if claim != Claim.OPTIMAL:
                return claim
            for threshold in self.problem.thresholds:
                assert self.referee.best is not None
                x = self.referee.best().decide(self.program.tree.root(), None).x[0]
                flat = cut_off(flat, threshold, x)
            if flat is tried:
                return claim
        return Claim.STALLED

    def _solve_flat(self, form: ExtensiveForm, flat: FlatProgram, integer: Flags) -> Claim:
        if integer.any():
            return WholeSearch(form, flat, integer, self.referee).solve(self.run.gap)
        self.referee.proceed()
        whole = Program.of_one_stage(flat, form.constant)
        ending = self._continuous("extensive", whole, Reformulation(whole))
        if ending.policy is None:
            return Claim.STALLED
        block = ending.policy.decide(whole.tree.root(), None)
        policy = form.policy(block.x[0], block.y[0])
        if ending.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            self._certified = Conclusion(ending.status, policy)
            return Claim[ending.status.name]
        self.referee.offer(lambda: policy, ending.bound)
        self.referee.iteration(ending.bound, math.inf)
        return Claim.OPTIMAL if ending.status == Status.OPTIMAL else Claim.STALLED

    def _continuous(self, method: str, program: Program, carried: Reformulation) -> Conclusion:
        aside = self.run.aside(gap=min(self.run.gap, DEFAULT_GAP))
        ending = conclude(aside, method, program, carried, self.problem.sign)
        if ending.status in (Status.LIMIT, Status.INTERRUPTED):
            self.referee.offer(None, ending.bound)
            raise Stopped(ending.status)
        return ending

    def _without_optimum(self, status: Status) -> Conclusion:
        """Explain the search's finding by the relaxation's certificate, if that agrees."""
        relaxed = self.prepared.changed_to(with_hard_rows_only(self.problem, self.program))
        ending = self._continuous("extensive", relaxed.program, relaxed.carried)
        if ending.status == status and (status == Status.INFEASIBLE or not self.problem.chances):
            return ending
        if status == Status.UNBOUNDED and ending.status != status:
            return Conclusion(Status.FAILED)
        self.run.warn(f"the search found the problem {status}, which no certificate can show here")
        return Conclusion(status)

    def _best(self, stop: Status | None) -> Conclusion:
        bound = self.referee.bound
        if self.referee.best is None:
            return Conclusion(stop or Status.FAILED, bound=bound)
        policy = self.referee.best()
        found = measure_restricted(self.problem, self.program, policy, self.run.workers)
        is_close = relative_gap(found.objective, bound) <= max(self.run.gap, LEAST_GAP)
        status = Status.OPTIMAL if found.is_feasible and is_close else Status.INACCURATE
        if found.is_feasible and is_close:
            bound = float(np.minimum(bound, found.objective))
        return Conclusion(stop or status, policy, replace(found, bound=bound), bound)
