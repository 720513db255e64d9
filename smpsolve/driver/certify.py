"""Run one method on a continuous program, and report only what the check can prove."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice

from smpsolve.base.errors import SolverError
from smpsolve.base.polling import polling
from smpsolve.check.certificates import RAY_TOLERANCE, proves_improving, proves_infeasible
from smpsolve.check.check_result import CheckResult
from smpsolve.check.optimality import measure
from smpsolve.check.singularities import singularity_in
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.context import Context
from smpsolve.interface.method import Method
from smpsolve.interface.results import MethodResult, TerminationStatus, VerifiedResult
from smpsolve.interface.run import Run, Stopped, WorkLimit
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.results.result import BoundKind, Status
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.runtime.parallel.background import in_background
from smpsolve.transform.formulations import Formulation, formulations
from smpsolve.transform.phase_one import phase_one, recession_programs
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.presolve import pass_tenders, remove_fixed_columns, remove_redundant_bounds
from smpsolve.transform.reductions.rounds import reduce_large_stages
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import scale
from smpsolve.transform.state_augmentation import augment_state

_FAILURE_REASONS = {
    TerminationStatus.INFEASIBLE: (
        "ended at a point of least violation, so there may be no feasible one"
    ),
    TerminationStatus.UNBOUNDED: "diverged to ever larger values, so the problem may be unbounded",
    TerminationStatus.STALLED: "stopped making progress",
    TerminationStatus.OPTIMAL: "stopped making progress",
}


def certify(
    run: Run, method: Method, prepared: Prepared, is_silent: bool = False
) -> VerifiedResult:
    """Solve a continuous program, in one formulation after another until the check passes."""
    try:
        with polling(run.poll):
            return _first_to_pass(run, method, prepared, is_silent)
    except Stopped as stop:  # during the presolve
        return VerifiedResult(stop.status)


def certify_once(run: Run, method: Method, prepared: Prepared) -> VerifiedResult:
    """As ``certify``, in the first formulation only, and with no auxiliary programs."""
    run.method = method.name
    try:
        with polling(run.poll):
            forms = _presolved_forms(run, method, prepared)
            form, _ = in_background(partial(next, forms), run.poll)
            certificates = CertificateFinder(run, method, prepared, searches=False)
            return _attempt(method, Context(run, prepared, form), certificates)
    except Stopped as stop:
        return VerifiedResult(stop.status)


def _first_to_pass(run: Run, method: Method, prepared: Prepared, is_silent: bool) -> VerifiedResult:
    run.method = method.name
    certificates, best = CertificateFinder(run, method, prepared), VerifiedResult(Status.FAILED)
    forms = _presolved_forms(run, method, prepared)
    for k in count():
        try:
            following = in_background(partial(next, forms, None), run.poll)
        except Stopped as stop:
            return VerifiedResult(stop.status).after(best)
        if following is None:
            break
        form, change = following
        if k:
            run.warn(f"{method.name} did not pass the check, and starts again with {change}")
        verified = _attempt(method, Context(run, prepared, form, is_silent), certificates).after(
            best
        )
        if verified.is_settled:
            return verified
        best = min(verified, best, key=lambda own: own.shortfall)
    return best


def _presolved_forms(run: Run, method: Method, prepared: Prepared) -> Iterator[Formulation]:
    """Presolve and scaling, which change nothing in place and so can be abandoned at a stop."""
    presolved = prepared.augmented.then(remove_fixed_columns).then(remove_redundant_bounds)
    is_tight = method.supports.uses_cuts and run.gap < DEFAULT_GAP / 10

    def forms_of(form: Reformulation) -> Iterator[Formulation]:
        if method.supports.is_decomposition and not prepared.program.is_nonlinear:
            form = form.then(pass_tenders)
        return formulations(form, run.resumes_in_geometric_units, is_tight)

    reduced = presolved
    if method.supports.is_decomposition and (
        not run.checkpoint or run.checkpoint.allows_reductions
    ):
        reduced = presolved.then(reduce_large_stages)
    if reduced.program is presolved.program:
        yield from forms_of(presolved)
    else:
        yield next(forms_of(reduced))
        forms = forms_of(presolved)
        yield next(forms)._replace(change="the rows and columns that presolve had removed")
        yield from forms


def _attempt(method: Method, context: Context, certificates: "CertificateFinder") -> VerifiedResult:
    try:
        return _verify(method, context, _run_method(method, context), certificates)
    except Stopped as stop:
        return _best_after_stop(context, stop.status)
    except KeyboardInterrupt:
        return _best_after_stop(context, Status.INTERRUPTED)
    except WorkLimit:
        candidates = context.run.candidates
        candidates.bound = max(candidates.bound, context.bound)
        raise


def _run_method(method: Method, context: Context) -> MethodResult:
    try:
        return method.solve(context.prepared.relaxed_to(context.form.program), context)
    except SolverError as error:
        context.announce(str(error))
        return MethodResult(TerminationStatus.STALLED)


def _verify(
    method: Method, context: Context, result: MethodResult, certificates: "CertificateFinder"
) -> VerifiedResult:
    """Check a method's result. If it fails, look for a certificate that there is no optimum."""
    solution = context.form.restore(result.solution) if result.solution else None
    if result.solution and result.termination in (
        TerminationStatus.OPTIMAL,
        TerminationStatus.STALLED,
    ):
        solution, found = context.restored(result.solution), context.measure(result.solution)
        bound = _proved_bound(context, found)
        if context.passes(found):
            if context.original.is_convex:
                return VerifiedResult(Status.OPTIMAL, solution, found, bound)
            if solution and (
                singularity := singularity_in(context.original, solution, gains_only=True)
            ):
                raise singularity
            return VerifiedResult(Status.LOCALLY_OPTIMAL, solution, found, bound)
        doubtful = VerifiedResult(Status.INACCURATE, solution, found, bound)
        if found.is_feasible and found.has_bound and not context.original.is_nonlinear:
            return doubtful
        if solution and found.is_feasible and not context.original.is_nonlinear:
            certificates.is_feasible = True
    else:
        doubtful = VerifiedResult(Status.FAILED)

    if result.termination == TerminationStatus.INFEASIBLE and not context.run.proves_infeasibility:
        return VerifiedResult(Status.INFEASIBLE)
    proved = context.accepts(result)
    if proved and result.termination == TerminationStatus.INFEASIBLE:
        return VerifiedResult(Status.INFEASIBLE, solution)
    ray = solution if proved and result.termination == TerminationStatus.UNBOUNDED else None
    if certified := certificates.certificate(ray):
        return certified
    if (
        solution
        and method.supports.is_local
        and (singularity := singularity_in(context.original, solution))
    ):
        raise singularity
    if context.original.is_nonlinear:
        context.warn(f"{method.name} {_FAILURE_REASONS[result.termination]}")
    return doubtful


def _proved_bound(context: Context, found: CheckResult) -> float:
    return found.bound if found.has_bound and context.original.is_convex else -math.inf


class CertificateFinder:
    """Proves infeasibility or unboundedness, by auxiliary programs that always have an optimum."""

    def __init__(self, run: Run, method: Method, prepared: Prepared, searches: bool = True) -> None:
        self.run, self.method, self.prepared = run, method, prepared
        self.original = prepared.program
        self.is_feasible = False
        self._has_tried_phase_one = self._has_tried_rays = not searches

    def certificate(self, ray: TreeSolution | None = None) -> VerifiedResult | None:
        """A proof of infeasibility or unboundedness, if one can be found.

        ``ray`` is an improving ray that has passed the check, if one is known.
        """
        if not (self.is_feasible or self._has_tried_phase_one):
            self._has_tried_phase_one = True
            if farkas := self._phase_one():
                return VerifiedResult(Status.INFEASIBLE, farkas)
        if self.is_feasible and not (ray or self._has_tried_rays):
            self._has_tried_rays, ray = True, self.improving_ray()
        return VerifiedResult(Status.UNBOUNDED, ray) if ray and self.is_feasible else None

    def improving_ray(self) -> TreeSolution | None:
        natural = self.prepared.augmented.then(_in_natural_units)
        for cone in recession_programs(natural.program):
            for ray in map(natural.restore, self._solutions(cone, RAY_TOLERANCE / 10)):
                if proves_improving(self.original, ray, self.run.workers):
                    return ray
        return None

    def _phase_one(self) -> TreeSolution | None:
        """Minimise the violation. Returns a Farkas certificate, or else may set ``is_feasible``."""
        original, workers = self.original, self.run.workers
        auxiliary = _in_natural_units(original).then(phase_one).then(augment_state)
        for nearest in self._solutions(auxiliary):
            if proves_infeasible(original, nearest, workers):
                return nearest
            if measure(original, nearest, workers).is_feasible:
                singularity = singularity_in(original, nearest)
                if singularity and self.method.supports.stays_interior:
                    raise singularity  # an interior method ends there only if it is unavoidable
                self.is_feasible = singularity is None
                break
        return None

    def _solutions(
        self, auxiliary: Reformulation, most_primal: float = math.inf
    ) -> Iterable[TreeSolution]:
        """Solutions of an auxiliary program in one scaling after another, while more may help."""
        problem = self.prepared.relaxed_to(auxiliary.program)
        forms = formulations(Reformulation(problem.program), self.run.resumes_in_geometric_units)
        for form, _ in islice(forms, SETTINGS.auxiliary_formulations):
            context = Context(self.run, problem, form, is_silent=True)
            context.gap, context.most_primal = SETTINGS.auxiliary_gap, most_primal
            result = _run_method(self.method, context)
            if result.solution and result.termination in (
                TerminationStatus.OPTIMAL,
                TerminationStatus.STALLED,
            ):
                yield auxiliary.restore(form.restore(result.solution))
                least = form.objective_unit * context.value_of(result.solution)
                if (
                    most_primal < math.inf
                    and result.termination == TerminationStatus.OPTIMAL
                    and least > -1e-9
                ):
                    return  # no direction gains anything


def _in_natural_units(program: Program) -> Reformulation:
    if program.is_nonlinear:
        return Reformulation(program)
    return scale(program, StageUnits.natural(program))


@polling(None)
def _best_after_stop(context: Context, status: Status) -> VerifiedResult:
    """The best solution and bound that a method had offered before it was stopped."""
    offered = VerifiedResult(status, bound=context.bound, bound_kind=BoundKind.SOLVER)
    if context.best is None:
        return offered
    inner = context.best()
    offered = replace(offered, solution=context.restored(inner))
    is_deep = len(context.original.stages) > SETTINGS.max_stages_checked_after_stop
    if is_deep or context.original.variables > SETTINGS.max_checked_after_stop:
        return offered
    try:
        found = context.measure(inner, patient=True)
    except Stopped:
        return offered
    # The method's bound rests on the same duals as the check's, so only the check's is reported.
    return VerifiedResult(status, offered.solution, found, _proved_bound(context, found))
