"""Solve a problem with integer columns or chance constraints, and check what can be checked.

Feasibility, integrality and probabilities are measured on the original data. A bound from branch
and bound has no short certificate, and is the search's own. It is tested all the same: the integers
are fixed, the rest is solved by a checked engine, and a bound that this policy beats is refused.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.engines.contract import Claim
from smpsolve.engines.cuts.setbacks import NodeFailure
from smpsolve.engines.integer.benders import IntegerBenders
from smpsolve.engines.integer.whole import WholeSearch
from smpsolve.model.arrays import Flags, offsets
from smpsolve.model.capacity import require_memory, spell_count
from smpsolve.model.errors import SolverError
from smpsolve.model.flat import FlatProgram
from smpsolve.model.implied_bounds import implied_bounds
from smpsolve.model.options import DEFAULT_GAP
from smpsolve.model.policy import MappedPolicy, Policy
from smpsolve.model.program import Program
from smpsolve.model.rescaling import StageUnits
from smpsolve.model.result import BoundKind, Status, relative_gap
from smpsolve.model.templates import Templates
from smpsolve.model.units import natural_units
from smpsolve.solving.conclusion import Conclusion, Prover, conclude
from smpsolve.solving.hyperplanes import cut_off
from smpsolve.solving.preparation import Prepared
from smpsolve.solving.referee import Referee
from smpsolve.solving.run import Run, Stopped
from smpsolve.transform.budgets import with_budgets
from smpsolve.transform.carrying import carry_forward
from smpsolve.transform.extensive_form import ExtensiveForm, extensive_form, extensive_size
from smpsolve.transform.far_limits import drop_far_limits
from smpsolve.transform.fixing import with_integers_fixed
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import scale
from smpsolve.verify.measurement import LEAST_GAP, Measurement
from smpsolve.verify.restrictions import measure_restricted, with_hard_rows_only

_BYTES_PER_ITEM = 600
_MOST_HYPERPLANE_ROUNDS = 500
# In rows, columns and nonzeros: above this, decomposition beats the extensive form on an LP.
_SMALL = 100_000


def search(run: Run, method: str, prepared: Prepared) -> Conclusion:
    """Search, and if the answer does not stand, search once more with greater care."""
    first = _Search(run, method, prepared, is_careful=False).conclusion()
    if first.is_settled:
        return first
    run.warn(f"the search by {method} did not pass the check, and starts again with more care")
    second = _Search(run, method, prepared, is_careful=True).conclusion().after(first)
    return second if second.is_settled else min(second, first, key=lambda own: own.shortfall)


class _Search:
    def __init__(self, run: Run, method: str, prepared: Prepared, is_careful: bool) -> None:
        self.run, self.method, self.prepared, self.is_careful = run, method, prepared, is_careful
        self.problem, self.program = prepared.problem, prepared.program
        self.integer = self.problem.integer_columns(self.program)
        self.system = Templates.of(self.program)
        natural = natural_units(self.system, np.concatenate(self.integer))
        self.units = StageUnits.of(natural, self.system)
        self.referee = self._referee(Reformulation(self.program))
        self._certified: Conclusion | None = None
        self._bound_kind = BoundKind.SOLVER

    def conclusion(self) -> Conclusion:
        try:
            if ray := self._improving_ray():
                return self._unbounded_if_feasible(ray)
            claim = self._by_benders() if self.method == "nested" else self._as_a_whole()
            if claim == Claim.INFEASIBLE:
                return self._certified or self._infeasible()
            if claim == Claim.UNBOUNDED:
                return self._certified or Conclusion(Status.FAILED)
            return self._best(None)
        except Stopped as stop:
            return self._best(stop.status)
        except KeyboardInterrupt:
            return self._best(Status.INTERRUPTED)
        except (NodeFailure, SolverError) as failure:
            self.run.warn(str(failure))
        return self._best(Status.INACCURATE)

    def _referee(self, form: Reformulation) -> Referee:
        referee = Referee(self.run, self.method, self.program, form, self.problem.sign)
        referee.least_objective = min(self.units.objective, 1.0) / form.objective_unit
        return referee

    def _improving_ray(self) -> Policy | None:
        """A search overlooks a ray whose gain is small, so rays are looked for beforehand."""
        if self.problem.has_joint_threshold:  # its rows are not yet in the program
            return None
        cost = self.system.cost
        hard = Templates.of(with_hard_rows_only(self.problem, self.program))
        lower, upper = implied_bounds(hard)
        if not (np.isinf(lower[cost.greatest > 0]).any() or np.isinf(upper[cost.least < 0]).any()):
            return None
        method = "extensive" if extensive_size(self.program) <= _SMALL else "nested"
        return Prover(self.run, method, self.program, self.prepared.carried).improving_ray()

    def _unbounded_if_feasible(self, ray: Policy) -> Conclusion:
        """With rational data, the relaxation's ray improves any integer solution (Meyer, 1974)."""
        costless = self.program.with_stages(s.without_objective() for s in self.program.stages)
        ending = search(self.run.aside(), self.method, self.prepared.changed_to(costless))
        if ending.status == Status.OPTIMAL:
            return Conclusion(Status.UNBOUNDED, ray)
        if ending.status == Status.INFEASIBLE:
            return ending
        return Conclusion(ending.status if ending.is_settled else Status.FAILED)

    def _by_benders(self) -> Claim:
        relaxed = self._continuous("nested", self.program, self.prepared.carried)
        if relaxed.status == Status.INFEASIBLE:
            self._certified = relaxed
            return Claim.INFEASIBLE
        if relaxed.policy is None or relaxed.status == Status.UNBOUNDED:
            raise NodeFailure(f"the relaxation, which Benders starts from, is {relaxed.status}")
        form = scale(self.program, self.units)
        form = form if self.is_careful else form.then(drop_far_limits)
        self.referee = self._referee(form)
        self.referee.offer(None, relaxed.bound / form.objective_unit)
        start = MappedPolicy(relaxed.policy, self.units.inverse().from_scaled)
        return IntegerBenders(form.program, self.integer, self.referee).solve(start, self.run.gap)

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
            whole_search = WholeSearch(
                form, flat, integer, self.referee, self.run.gap, self.is_careful
            )
            claim, row = whole_search.solve(), whole_search.search.leaking_row
            if claim == Claim.STALLED and row is not None:
                self._warn_of_big_m(row)
            return claim
        self.referee.proceed()
        self._bound_kind = BoundKind.CERTIFIED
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

    def _warn_of_big_m(self, flat_row: int) -> None:
        heights = np.array([stage.rows for stage in self.program.stages])
        starts = offsets(heights * np.array(self.program.tree.node_counts))
        t = int(np.searchsorted(starts, flat_row, side="right")) - 1
        name = "a chance constraint"
        if t < len(heights):
            name = f"row '{self.problem.row_names(t)[(flat_row - starts[t]) % heights[t]]}'"
        self.run.warn(
            f"{name} has an integer column whose coefficient (a big M) is too large for the gap "
            "to be closed; reduce it, or give bounds to the other columns of that row"
        )

    def _infeasible(self) -> Conclusion:
        """Explain the search's finding by the relaxation's certificate, if that agrees."""
        relaxed = self.prepared.changed_to(with_hard_rows_only(self.problem, self.program))
        ending = self._continuous("extensive", relaxed.program, relaxed.carried)
        if ending.status == Status.INFEASIBLE:
            return ending
        self.run.warn("the search found the problem infeasible, which no certificate can show here")
        return Conclusion(Status.INFEASIBLE)

    def _best(self, stop: Status | None) -> Conclusion:
        bound, kind = self.referee.bound, self._bound_kind
        if self.referee.best is None:
            has_stopped = stop in (Status.LIMIT, Status.INTERRUPTED)
            status = stop if stop and has_stopped else Status.FAILED
            return Conclusion(status, bound=bound if has_stopped else -math.inf, bound_kind=kind)
        policy = self.referee.restored(self.referee.best())
        found = self._measure(policy)
        if stop is None and (exact := self._with_exact_continuous_part(policy)):
            remeasured = self._measure(exact)
            is_better = remeasured.objective < found.objective or not found.is_feasible
            if remeasured.is_feasible and is_better:
                policy, found = exact, remeasured
        if found.refutes(bound):
            self.run.warn("a feasible policy beats the search's bound, so that bound is refused")
            bound = -math.inf
        is_close = relative_gap(found.objective, bound) <= max(self.run.gap, LEAST_GAP)
        status = Status.OPTIMAL if found.is_feasible and is_close else Status.INACCURATE
        status = stop if stop in (Status.LIMIT, Status.INTERRUPTED) else status
        return Conclusion(status, policy, replace(found, bound=bound), bound, kind)

    def _measure(self, policy: Policy) -> Measurement:
        return measure_restricted(self.problem, self.program, policy, self.run.workers)

    def _with_exact_continuous_part(self, policy: Policy) -> Policy | None:
        """The best policy with the same integers, by an engine whose answer is checked."""
        is_tied = self.problem.chances or self.problem.has_joint_threshold
        if is_tied or all(own.all() for own in self.integer):
            return None
        fixed = with_integers_fixed(self.program, self.integer, policy)
        method = "extensive" if extensive_size(fixed) <= _SMALL else "nested"
        aside = self.run.aside(gap=min(self.run.gap, DEFAULT_GAP))
        ending = conclude(replace(aside, warnings=[]), method, fixed, carry_forward(fixed), None)
        return ending.policy if ending.status == Status.OPTIMAL else None
