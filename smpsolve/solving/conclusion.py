"""Run one engine, and turn what it claims into what can be proved."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import islice

from smpsolve.engines.contract import Claim, Engine, Finding
from smpsolve.model.errors import SolverError
from smpsolve.model.options import DEFAULT_GAP
from smpsolve.model.policy import Policy
from smpsolve.model.program import Program
from smpsolve.model.rescaling import StageUnits
from smpsolve.model.result import BoundKind, Status
from smpsolve.solving.formulations import formulations
from smpsolve.solving.referee import Referee
from smpsolve.solving.run import Run, Stopped
from smpsolve.transform.auxiliary import phase_one, recession_programs
from smpsolve.transform.carrying import carry_forward
from smpsolve.transform.presolve import pass_tenders, remove_fixed_columns, remove_redundant_bounds
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import scale
from smpsolve.verify.certificates import RAY_TOLERANCE, proves_improving, proves_infeasible
from smpsolve.verify.measurement import Measurement
from smpsolve.verify.optimality import measure
from smpsolve.verify.poles import pole_in

_AUXILIARY_GAP = 1e-10
_AUXILIARY_FORMS = 3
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
    bound_kind: BoundKind = BoundKind.CERTIFIED

    @property
    def is_settled(self) -> bool:
        return self.status not in (Status.INACCURATE, Status.FAILED)

    @property
    def shortfall(self) -> tuple[bool, float]:
        """Orders unsettled conclusions: those with a feasible policy first, then by error."""
        found = self.measurement
        if found is None:
            return True, math.inf
        error = found.primal + (found.dual if found.dual == found.dual else 0.0) + found.gap
        return not found.is_feasible, error if error == error else math.inf

    @property
    def feasible_cost(self) -> float:
        found = self.measurement
        return found.objective if found and found.is_feasible else math.inf

    def contradicts(self, other: "Conclusion") -> bool:
        """Whether this one's checked policy disproves the other's bound or its infeasibility."""
        if self.measurement is None or not self.measurement.is_feasible:
            return False
        is_unproved = other.status == Status.INFEASIBLE and other.policy is None
        return is_unproved or self.measurement.refutes(other.bound)

    def after(self, earlier: "Conclusion") -> "Conclusion":
        """This conclusion of a later attempt, with what an earlier attempt has to add to it."""
        is_stopped = self.status in (Status.LIMIT, Status.INTERRUPTED)
        if earlier.contradicts(self):
            return replace(earlier, status=self.status) if is_stopped else earlier
        if is_stopped and earlier.feasible_cost < self.feasible_cost:
            return replace(self, policy=earlier.policy, measurement=earlier.measurement)
        return self


def conclude(
    run: Run, method: str, original: Program, carried: Reformulation, sign: float | None
) -> Conclusion:
    """Solve ``original``, of which ``carried`` is the form with its old columns carried forward."""
    presolved = carried.then(remove_fixed_columns).then(remove_redundant_bounds)
    if method != "extensive" and not original.is_nonlinear:
        presolved = presolved.then(pass_tenders)
    # Cuts hold only to an absolute tolerance, so a tight gap needs a smaller unit of cost.
    is_tight = method in ("nested", "newton") and run.gap < DEFAULT_GAP / 10
    prover, best = Prover(run, method, original, carried), Conclusion(Status.FAILED)
    for k, (form, change) in enumerate(formulations(run, presolved, is_tight)):
        if k:
            run.warn(f"{method} did not pass the check, and starts again with {change}")
        conclusion = _attempt(Referee(run, method, original, form, sign), prover).after(best)
        if conclusion.is_settled:
            return conclusion
        best = min(conclusion, best, key=lambda own: own.shortfall)
    return best


def _attempt(referee: Referee, prover: "Prover") -> Conclusion:
    try:
        return _judge(referee, _run_engine(referee), prover)
    except Stopped as stop:
        return _salvage(referee, stop.status)
    except KeyboardInterrupt:
        return _salvage(referee, Status.INTERRUPTED)


def _run_engine(referee: Referee) -> Finding:
    engine: Engine = import_module(f"smpsolve.engines.{referee.method}").solve
    try:
        return engine(referee.form.program, referee.run.options, referee)
    except SolverError as error:
        referee.announce(str(error))
        return Finding(Claim.STALLED)


def _judge(referee: Referee, finding: Finding, prover: "Prover") -> Conclusion:
    policy = referee.form.restore(finding.policy) if finding.policy else None
    if finding.policy and finding.claim in (Claim.OPTIMAL, Claim.STALLED):
        policy, found = referee.restored(finding.policy), referee.measure(finding.policy)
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
        if policy and found.is_feasible and not referee.original.is_nonlinear:
            prover.is_feasible = True
    else:
        doubtful = Conclusion(Status.FAILED)

    proved = referee.accepts(finding)
    if proved and finding.claim == Claim.INFEASIBLE:
        return Conclusion(Status.INFEASIBLE, policy)
    ray = policy if proved and finding.claim == Claim.UNBOUNDED else None
    if certified := prover.certificate(ray):
        return certified
    if policy and referee.method == "sqp" and (pole := pole_in(referee.original, policy)):
        raise pole
    if referee.original.is_nonlinear:
        referee.warn(f"{referee.method} {_DOUBTS[finding.claim]}")
    return doubtful


def _proved_bound(referee: Referee, found: Measurement) -> float:
    return found.bound if found.has_bound and referee.original.is_convex else -math.inf


class Prover:
    """Settles infeasibility and unboundedness by solving programs that always have an optimum."""

    def __init__(self, run: Run, method: str, original: Program, carried: Reformulation) -> None:
        self.run, self.method, self.original, self.carried = run, method, original, carried
        self.is_feasible = False
        self._has_tried_phase_one = self._has_tried_rays = False

    def certificate(self, ray: Policy | None = None) -> Conclusion | None:
        """``ray`` is an improving ray that has passed the check, if one is known."""
        if not (self.is_feasible or self._has_tried_phase_one):
            self._has_tried_phase_one = True
            if farkas := self._phase_one():
                return Conclusion(Status.INFEASIBLE, farkas)
        if self.is_feasible and not (ray or self._has_tried_rays):
            self._has_tried_rays, ray = True, self.improving_ray()
        return Conclusion(Status.UNBOUNDED, ray) if ray and self.is_feasible else None

    def improving_ray(self) -> Policy | None:
        natural = self.carried.then(_in_natural_units)
        for cone in recession_programs(natural.program):
            for ray in map(natural.restore, self._solutions(cone, RAY_TOLERANCE / 10)):
                if proves_improving(self.original, ray, self.run.workers):
                    return ray
        return None

    def _phase_one(self) -> Policy | None:
        """Minimise the violation. Returns a Farkas certificate, or else may set ``is_feasible``."""
        original, workers = self.original, self.run.workers
        auxiliary = _in_natural_units(original).then(phase_one).then(carry_forward)
        for nearest in self._solutions(auxiliary):
            if proves_infeasible(original, nearest, workers):
                return nearest
            if measure(original, nearest, workers).is_feasible:
                pole = pole_in(original, nearest)
                if pole and self.method == "interior":
                    raise pole  # its point is at an edge only where every feasible one is
                self.is_feasible = pole is None
                break
        return None

    def _solutions(
        self, auxiliary: Reformulation, most_primal: float = math.inf
    ) -> Iterable[Policy]:
        """The engine's answers in several units, for as long as another could tell more."""
        for form, _ in islice(
            formulations(self.run, Reformulation(auxiliary.program)), _AUXILIARY_FORMS
        ):
            referee = Referee(self.run, self.method, auxiliary.program, form, sign=None)
            referee.gap, referee.most_primal = _AUXILIARY_GAP, most_primal
            finding = _run_engine(referee)
            if finding.policy and finding.claim in (Claim.OPTIMAL, Claim.STALLED):
                yield auxiliary.restore(form.restore(finding.policy))
                least = form.objective_unit * referee.value_of(finding.policy)
                if most_primal < math.inf and finding.claim == Claim.OPTIMAL and least > -1e-9:
                    return  # no direction gains anything


def _in_natural_units(program: Program) -> Reformulation:
    if program.is_nonlinear:
        return Reformulation(program)
    return scale(program, StageUnits.natural(program))


def _salvage(referee: Referee, status: Status) -> Conclusion:
    """Report the best that a stopped engine had offered."""
    offered = Conclusion(status, bound=referee.bound, bound_kind=BoundKind.SOLVER)
    if referee.best is None:
        return offered
    inner = referee.best()
    offered = replace(offered, policy=referee.restored(inner))
    if referee.original.variables > _CHECKED_AFTER_STOP:
        return offered
    found = referee.measure(inner, patient=True)
    # The engine's own bound rests on the same multipliers, so it falls if the check refuses them.
    return Conclusion(status, offered.policy, found, _proved_bound(referee, found))
