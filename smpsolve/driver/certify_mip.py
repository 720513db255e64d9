"""Solve a problem with integer columns or chance constraints, and check what can be checked.

Feasibility, integrality and probabilities are measured on the original data. A bound from branch
and bound has no short certificate, so it cannot be proved, but it is tested: the integer columns
are fixed, the remaining program is solved and checked, and the bound is refused if that solution
beats it.
"""

import math
from dataclasses import replace

import numpy as np

from smpsolve.base.errors import SolverError
from smpsolve.check.check_result import LEAST_GAP, CheckResult
from smpsolve.check.integrality_and_chance import measure_with_integrality, with_hard_rows_only
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.driver.certify import CertificateFinder, certify
from smpsolve.driver.selection import method_for_linear_program
from smpsolve.interface.context import Context
from smpsolve.interface.method import Method
from smpsolve.interface.results import TerminationStatus, VerifiedResult
from smpsolve.interface.run import GapClosed, Run, Stopped, WorkLimit
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.program import Program
from smpsolve.program.templates import Templates
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.results.result import BoundKind, Status, relative_gap
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.transform.fixing import with_integers_fixed
from smpsolve.transform.preparation import Prepared


def certify_mip(run: Run, method: Method, prepared: Prepared) -> VerifiedResult:
    """Run branch and bound, and once more with tighter tolerances if its answer fails the check.

    If a method on trial stalls, its policy and bound go to ``run.inherited``, and ``WorkLimit`` is
    raised.
    """
    first = _MipAttempt(run, method, prepared, is_careful=False).verified()
    if first.is_settled:
        return first
    run.warn(
        f"branch and bound by {method.name} did not pass the check, and starts again with more care"
    )
    second = _MipAttempt(run, method, prepared, is_careful=True).verified().after(first)
    return second if second.is_settled else min(second, first, key=lambda own: own.shortfall)


class _MipAttempt:
    """One run of branch and bound, with the checks before and after it."""

    def __init__(self, run: Run, method: Method, prepared: Prepared, is_careful: bool) -> None:
        self.run, self.method, self.prepared = run, method, prepared
        self.problem, self.program = prepared.problem, prepared.program
        self.context = Context(run, prepared)
        self.context.least_objective = min(prepared.integer_units.objective, 1.0)
        self.context.is_careful = is_careful

    def verified(self) -> VerifiedResult:
        try:
            if ray := self._improving_ray():
                return self._unbounded_if_feasible(ray)
            self.run.method = self.method.name
            result = self.method.solve(self.prepared, self.context)
            if result.is_verified:
                return VerifiedResult(Status[result.termination.name], result.solution)
            if result.termination == TerminationStatus.INFEASIBLE:
                return self._infeasible()
            if result.termination == TerminationStatus.UNBOUNDED:
                return VerifiedResult(Status.FAILED)
            if result.termination == TerminationStatus.STALLED and self.run.trial:
                raise WorkLimit
            return self._best(None)
        except GapClosed:
            return self._best(None)
        except WorkLimit:
            self.run.trial = None
            self._hand_over()
            raise
        except Stopped as stop:
            return self._best(stop.status)
        except KeyboardInterrupt:
            return self._best(Status.INTERRUPTED)
        except (SubproblemError, SolverError) as failure:
            self.run.warn(str(failure))
        return self._best(Status.INACCURATE)

    def _hand_over(self) -> None:
        """Leave the best policy, if it passes the check, and the bound to the next method."""
        bound, kind = self._bound()
        solution, found = self._cheapest_policy()
        if found and found.refutes(bound):
            bound = -math.inf
        if not (found and found.is_feasible):
            solution = found = None
        self.run.inherited = VerifiedResult(Status.INACCURATE, solution, found, bound, kind)

    def _bound(self) -> tuple[float, BoundKind]:
        earlier = self.run.inherited
        if earlier and earlier.bound > self.context.bound:
            return earlier.bound, earlier.bound_kind
        return self.context.bound, self.context.bound_kind

    def _cheapest_policy(self) -> tuple[TreeSolution | None, CheckResult | None]:
        """The method's own solution with its check, or the inherited policy if that is better."""
        earlier = self.run.inherited or VerifiedResult(Status.FAILED)
        if self.context.best is None:
            return earlier.solution, earlier.check
        solution = self.context.restored(self.context.best())
        found = self._measure(solution)
        if earlier.feasible_cost < (found.objective if found.is_feasible else math.inf):
            return earlier.solution, earlier.check
        return solution, found

    def _improving_ray(self) -> TreeSolution | None:
        """Look for a ray beforehand, because branch and bound overlooks one with a small gain."""
        if self.problem.has_joint_chance:  # its rows are not yet in the program
            return None
        cost = Templates.of(self.program).cost
        hard = Templates.of(with_hard_rows_only(self.problem, self.program))
        lower, upper = implied_bounds(hard)
        if not (np.isinf(lower[cost.greatest > 0]).any() or np.isinf(upper[cost.least < 0]).any()):
            return None
        method = method_for_linear_program(self.program)
        return CertificateFinder(self.run.subsolve(), method, self.prepared).improving_ray()

    def _unbounded_if_feasible(self, ray: TreeSolution) -> VerifiedResult:
        """With rational data, the relaxation's ray improves any integer solution (Meyer, 1974)."""
        costless = self.program.with_stages(s.without_objective() for s in self.program.stages)
        verified = certify_mip(self.run.subsolve(), self.method, self.prepared.changed_to(costless))
        if verified.status == Status.OPTIMAL:
            return VerifiedResult(Status.UNBOUNDED, ray)
        if verified.status == Status.INFEASIBLE:
            return verified
        return VerifiedResult(verified.status if verified.is_settled else Status.FAILED)

    def _infeasible(self) -> VerifiedResult:
        """Confirm infeasibility by a certificate for the relaxation, or warn that there is none."""
        if self.context.inherited_solution:  # a checked policy shows that the claim is false
            return self._best(Status.INACCURATE)
        verified = self._solve_continuous(with_hard_rows_only(self.problem, self.program))
        if verified.status in (Status.LIMIT, Status.INTERRUPTED):
            raise Stopped(verified.status)
        if verified.status == Status.INFEASIBLE:
            return verified
        self.run.warn(
            "branch and bound found the problem infeasible, but no certificate can show that, "
            "because the relaxation was not proved infeasible"
        )
        return VerifiedResult(Status.INFEASIBLE)

    def _best(self, stop: Status | None) -> VerifiedResult:
        """Check the best solution and bound that the method has offered."""
        bound, kind = self._bound()
        solution, found = self._cheapest_policy()
        if solution is None or found is None:
            has_stopped = stop in (Status.LIMIT, Status.INTERRUPTED)
            status = stop if stop and has_stopped else Status.FAILED
            return VerifiedResult(
                status, bound=bound if has_stopped else -math.inf, bound_kind=kind
            )
        if stop is None and (exact := self._with_exact_continuous_part(solution)):
            remeasured = self._measure(exact)
            is_better = remeasured.objective < found.objective or not found.is_feasible
            if remeasured.is_feasible and is_better:
                solution, found = exact, remeasured
        if found.refutes(bound):
            self.run.warn(
                "a feasible solution beats the bound of branch and bound, so it is refused"
            )
            bound = -math.inf
        is_close = relative_gap(found.objective, bound) <= max(self.run.gap, LEAST_GAP)
        status = Status.OPTIMAL if found.is_feasible and is_close else Status.INACCURATE
        has_ended = stop is None and self.method.supports.is_bounding and math.isfinite(bound)
        if has_ended and found.is_feasible and not is_close:
            status = Status.FEASIBLE
        status = stop if stop in (Status.LIMIT, Status.INTERRUPTED) else status
        return VerifiedResult(status, solution, replace(found, bound=bound), bound, kind)

    def _measure(self, solution: TreeSolution) -> CheckResult:
        return measure_with_integrality(self.problem, self.program, solution, self.run.workers)

    def _with_exact_continuous_part(self, solution: TreeSolution) -> TreeSolution | None:
        """The best solution with the same integer values, from a solve that is checked."""
        is_tied = self.problem.chances or self.problem.has_joint_chance
        if is_tied or all(own.all() for own in self.prepared.integer):
            return None
        fixed = with_integers_fixed(self.program, self.prepared.integer, solution)
        verified = self._solve_continuous(fixed)
        return verified.solution if verified.status == Status.OPTIMAL else None

    def _solve_continuous(self, program: Program) -> VerifiedResult:
        subsolve = replace(self.run.subsolve(gap=min(self.run.gap, DEFAULT_GAP)), warnings=[])
        method = method_for_linear_program(program)
        return certify(subsolve, method, self.prepared.relaxed_to(program), is_silent=True)
