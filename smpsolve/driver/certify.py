"""Run one engine, and turn what it claims into what can be proved."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from smpsolve.base.errors import SolverError
from smpsolve.check.certificates import RAY_TOLERANCE, proves_improving, proves_infeasible
from smpsolve.check.check_result import Measurement
from smpsolve.check.optimality import measure
from smpsolve.check.singularities import pole_in
from smpsolve.interface.context import Observer
from smpsolve.interface.method import Method
from smpsolve.interface.results import Claim, Conclusion, Finding
from smpsolve.interface.run import Run, Stopped
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.tree_solution import Policy
from smpsolve.results.result import BoundKind, Status
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.transform.formulations import formulations
from smpsolve.transform.phase_one import phase_one, recession_programs
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.presolve import pass_tenders, remove_fixed_columns, remove_redundant_bounds
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import scale
from smpsolve.transform.state_augmentation import carry_forward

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


def conclude(run: Run, method: Method, prepared: Prepared, is_silent: bool = False) -> Conclusion:
    """Solve a continuous program, in one formulation after another until the check passes."""
    run.method = method.name
    presolved = prepared.carried.then(remove_fixed_columns).then(remove_redundant_bounds)
    if method.supports.is_decomposition and not prepared.program.is_nonlinear:
        presolved = presolved.then(pass_tenders)
    is_tight = method.supports.uses_cuts and run.gap < DEFAULT_GAP / 10
    prover, best = Prover(run, method, prepared), Conclusion(Status.FAILED)
    forms = formulations(presolved, run.resumes_in_geometric_units, is_tight)
    for k, (form, change) in enumerate(forms):
        if k:
            run.warn(f"{method.name} did not pass the check, and starts again with {change}")
        conclusion = _attempt(method, Observer(run, prepared, form, is_silent), prover).after(best)
        if conclusion.is_settled:
            return conclusion
        best = min(conclusion, best, key=lambda own: own.shortfall)
    return best


def _attempt(method: Method, referee: Observer, prover: "Prover") -> Conclusion:
    try:
        return _judge(method, referee, _run_engine(method, referee), prover)
    except Stopped as stop:
        return _salvage(referee, stop.status)
    except KeyboardInterrupt:
        return _salvage(referee, Status.INTERRUPTED)


def _run_engine(method: Method, referee: Observer) -> Finding:
    try:
        return method.solve(referee.prepared.relaxed_to(referee.form.program), referee)
    except SolverError as error:
        referee.announce(str(error))
        return Finding(Claim.STALLED)


def _judge(method: Method, referee: Observer, finding: Finding, prover: "Prover") -> Conclusion:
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
    if policy and method.supports.is_local and (pole := pole_in(referee.original, policy)):
        raise pole
    if referee.original.is_nonlinear:
        referee.warn(f"{method.name} {_DOUBTS[finding.claim]}")
    return doubtful


def _proved_bound(referee: Observer, found: Measurement) -> float:
    return found.bound if found.has_bound and referee.original.is_convex else -math.inf


class Prover:
    """Settles infeasibility and unboundedness by solving programs that always have an optimum."""

    def __init__(self, run: Run, method: Method, prepared: Prepared) -> None:
        self.run, self.method, self.prepared = run, method, prepared
        self.original = prepared.program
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
        natural = self.prepared.carried.then(_in_natural_units)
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
                if pole and self.method.supports.stays_interior:
                    raise pole  # its point is at an edge only where every feasible one is
                self.is_feasible = pole is None
                break
        return None

    def _solutions(
        self, auxiliary: Reformulation, most_primal: float = math.inf
    ) -> Iterable[Policy]:
        """The engine's answers in several units, for as long as another could tell more."""
        problem = self.prepared.relaxed_to(auxiliary.program)
        forms = formulations(Reformulation(problem.program), self.run.resumes_in_geometric_units)
        for form, _ in islice(forms, _AUXILIARY_FORMS):
            referee = Observer(self.run, problem, form, is_silent=True)
            referee.gap, referee.most_primal = _AUXILIARY_GAP, most_primal
            finding = _run_engine(self.method, referee)
            if finding.policy and finding.claim in (Claim.OPTIMAL, Claim.STALLED):
                yield auxiliary.restore(form.restore(finding.policy))
                least = form.objective_unit * referee.value_of(finding.policy)
                if most_primal < math.inf and finding.claim == Claim.OPTIMAL and least > -1e-9:
                    return  # no direction gains anything


def _in_natural_units(program: Program) -> Reformulation:
    if program.is_nonlinear:
        return Reformulation(program)
    return scale(program, StageUnits.natural(program))


def _salvage(referee: Observer, status: Status) -> Conclusion:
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
