"""Run one engine, and turn what it claims into what can be proved."""

import math
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from smpsolve.engines.contract import Claim, Engine, Finding
from smpsolve.model.options import DEFAULT_GAP
from smpsolve.model.policy import Policy
from smpsolve.model.program import Program
from smpsolve.model.result import Status
from smpsolve.solving.referee import Referee
from smpsolve.solving.run import Run, Stopped
from smpsolve.transform.auxiliary import elastic, recession
from smpsolve.transform.carrying import carry_forward
from smpsolve.transform.presolve import pass_tenders, remove_fixed_columns, remove_redundant_bounds
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import scale
from smpsolve.verify.certificates import RAY_TOLERANCE, proves_improving, proves_infeasible
from smpsolve.verify.measurement import Measurement
from smpsolve.verify.optimality import measure
from smpsolve.verify.poles import pole_in

_FINER = 256
_AUXILIARY_GAP = 1e-10
# After a stop, a policy with more values than this is reported without being walked again.
_CHECKED_AFTER_STOP = 50_000_000
_DOUBTS = {
    Claim.INFEASIBLE: "ended at a point of least violation, so there may be no feasible one",
    Claim.UNBOUNDED: "ran off to ever larger values, so the problem may be unbounded",
    Claim.STALLED: "stopped making progress",
    Claim.OPTIMAL: "stopped making progress",
}


@dataclass(frozen=True)
class Conclusion:
    """In the terms of the original program, as a minimisation."""

    status: Status
    #: The solution, or the certificate of an infeasible or unbounded program.
    policy: Policy | None = None
    measurement: Measurement | None = None
    bound: float = -math.inf


def conclude(
    run: Run, method: str, original: Program, carried: Reformulation, sign: float | None
) -> Conclusion:
    """Solve ``original``, of which ``carried`` is the form with its old columns carried forward."""
    form = carried.then(remove_fixed_columns).then(remove_redundant_bounds)
    if method != "extensive" and not original.is_nonlinear:
        form = form.then(pass_tenders)
    # Cuts hold only to an absolute tolerance, so a tight gap needs a smaller unit of cost.
    uses_cuts = method in ("nested", "newton")
    is_tight = uses_cuts and run.gap < DEFAULT_GAP / 10
    scaled = form.then(partial(scale, finer=_FINER if is_tight else 1))
    conclusion = _attempt(Referee(run, method, original, scaled, sign), carried)
    if uses_cuts and not is_tight and conclusion.status == Status.INACCURATE:
        run.warn(f"{method} stalled, and starts again with tighter tolerances")
        # A row of small terms among large ones is held too loosely in the large ones' unit.
        is_loose = conclusion.measurement and not conclusion.measurement.is_feasible
        finer = partial(scale, finer_values=_FINER) if is_loose else partial(scale, finer=_FINER)
        scaled = form.then(finer)
        return _attempt(Referee(run, method, original, scaled, sign), carried)
    return conclusion


def _attempt(referee: Referee, carried: Reformulation) -> Conclusion:
    try:
        finding = _engine(referee.method)(referee.form.program, referee.run.options, referee)
        return _judge(referee, finding, carried)
    except Stopped as stop:
        return _salvage(referee, stop.status)
    except KeyboardInterrupt:
        return _salvage(referee, Status.INTERRUPTED)


def _engine(method: str) -> Engine:
    return import_module(f"smpsolve.engines.{method}").solve


def _judge(referee: Referee, finding: Finding, carried: Reformulation) -> Conclusion:
    policy = referee.form.restore(finding.policy) if finding.policy else None
    if finding.policy and finding.claim in (Claim.OPTIMAL, Claim.STALLED):
        found = referee.measure(finding.policy)
        bound = _proved_bound(referee, found)
        if referee.passes(found):
            if referee.original.is_convex:
                return Conclusion(Status.OPTIMAL, policy, found, bound)
            if policy and (pole := pole_in(referee.original, policy, gains_only=True)):
                raise pole
            return Conclusion(Status.LOCALLY_OPTIMAL, policy, found, bound)
        doubtful = Conclusion(Status.INACCURATE, policy, found, bound)
        if found.is_feasible and found.has_bound and not referee.original.is_nonlinear:
            return doubtful
    else:
        doubtful = Conclusion(Status.FAILED)

    proved = referee.accepts(finding)
    if proved and finding.claim == Claim.INFEASIBLE:
        return Conclusion(Status.INFEASIBLE, policy)
    ray = policy if proved and finding.claim == Claim.UNBOUNDED else None
    if certified := _look_for_certificate(referee, carried, ray):
        return certified
    if policy and referee.method == "sqp" and (pole := pole_in(referee.original, policy)):
        raise pole
    if referee.original.is_nonlinear:
        referee.warn(f"{referee.method} {_DOUBTS[finding.claim]}")
    return doubtful


def _proved_bound(referee: Referee, found: Measurement) -> float:
    return found.bound if found.has_bound and referee.original.is_convex else -math.inf


def _look_for_certificate(
    referee: Referee, carried: Reformulation, ray: Policy | None
) -> Conclusion | None:
    """Settle infeasibility and unboundedness with the same engine, on programs that have optima."""
    original, workers = referee.original, referee.workers
    nearest = _solve_auxiliary(referee, elastic(original).then(carry_forward))
    if nearest is None:
        return None
    if proves_infeasible(original, nearest, workers):
        return Conclusion(Status.INFEASIBLE, nearest)
    if not measure(original, nearest, workers).is_feasible:
        return None
    if pole := pole_in(original, nearest):
        if referee.method == "interior":  # its point is at an edge only where every feasible one is
            raise pole
        return None
    ray = ray or _solve_auxiliary(referee, carried.then(recession), RAY_TOLERANCE / 10)
    if ray and proves_improving(original, ray, workers):
        return Conclusion(Status.UNBOUNDED, ray)
    return None


def _solve_auxiliary(
    outer: Referee, auxiliary: Reformulation, most_primal: float = math.inf
) -> Policy | None:
    form = scale(auxiliary.program)
    referee = Referee(outer.run, outer.method, auxiliary.program, form, sign=None)
    referee.gap, referee.most_primal = _AUXILIARY_GAP, most_primal
    finding = _engine(outer.method)(form.program, outer.run.options, referee)
    if finding.policy is None or finding.claim not in (Claim.OPTIMAL, Claim.STALLED):
        return None
    return auxiliary.restore(form.restore(finding.policy))


def _salvage(referee: Referee, status: Status) -> Conclusion:
    """Report the best that a stopped engine had offered."""
    if referee.best is None:
        return Conclusion(status, bound=referee.bound)
    inner = referee.best()
    policy = referee.form.restore(inner)
    if referee.original.variables > _CHECKED_AFTER_STOP:
        return Conclusion(status, policy, bound=referee.bound)
    found = referee.measure(inner, patient=True)
    bound = max(_proved_bound(referee, found), referee.bound)
    return Conclusion(status, policy, found, bound)
