"""The main loop, and the tests that end it."""

import math

import numpy as np

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.interior.kkt_system import KktSystem, Residuals, Step
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.steps import choose_step
from smpsolve.problem.smooth import UserFunction
from smpsolve.program.program import Program
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.transform.preparation import Prepared


def solve(problem: Prepared, context: Context) -> MethodResult:
    program = problem.program
    columns = sum(
        n * s.columns for n, s in zip(program.tree.node_counts, program.stages, strict=True)
    )
    if columns >= SETTINGS.min_columns_to_shift and not program.is_nonlinear:
        result = _iterate(program, context, may_shift=True)
        if context.accepts(result):
            return result
        context.statistics.counters["restarts"] += 1
    return _iterate(program, context, may_shift=False)


def _iterate(program: Program, context: Context, may_shift: bool) -> MethodResult:
    shift = SETTINGS.nonlinear_regularisation if program.is_nonlinear else SETTINGS.regularisation
    system = KktSystem(program, context, shift)
    stopping = _Termination(system, context)
    with np.errstate(all="ignore"):  # a breakdown shows as NaN, and is dealt with below
        point = system.update()
        for _ in range(SETTINGS.max_iterations):
            context.proceed()
            may_shift &= stopping.relative_gap > SETTINGS.min_gap_to_shift
            step = choose_step(system, point, may_shift)
            if (
                not step.shorter > SETTINGS.min_step
                and system.regularisation < SETTINGS.max_regularisation
            ):
                system.regularise(100 * system.regularisation)  # rounding has swamped a pivot
                point = system.update()
                continue
            if not step.shorter > 0:
                break
            system.advance(step)

            before, point = point, system.update()
            if not step.is_shifted:
                _adapt_refinement(system, before, point, step)
            if result := stopping.test(point, step):
                return result
    return stopping.stalled_result()


def _adapt_refinement(system: KktSystem, before: Residuals, after: Residuals, step: Step) -> None:
    """Exact directions shrink the residuals by a known factor; refine more once they do not."""
    pairs = [(before.primal_residual, after.primal_residual, step.primal_shrinkage)]
    if system.model_error <= SETTINGS.residual_tolerance * system.tau:  # else model error dominates
        pairs.append((before.dual_residual, after.dual_residual, step.dual_shrinkage))
    for old, new, shrink in pairs:
        if (
            new > (shrink + 0.3 * abs(1 - shrink)) * old
            and new > 0.1 * SETTINGS.residual_tolerance * system.tau
        ):
            system.refinements = min(system.refinements + 1, SETTINGS.max_refinements)
            return


class _Termination:
    """Decides when a point is worth checking, and when further iterations are of no use."""

    def __init__(self, system: KktSystem, context: Context) -> None:
        self.system, self.context = system, context
        self.relative_gap = math.inf
        self._distance_to_check = 1.0
        self._least_distance = math.inf
        self._since_progress = self._certificates_tried = 0
        self._nearest: MethodResult | None = None

    def test(self, point: Residuals, step: Step) -> MethodResult | None:
        """Log the iterate, and return a result if the method should stop."""
        system, context, tau = self.system, self.context, self.system.tau
        curvature = point.quadratic / tau**2 / 2
        value = system.constant + point.linear / tau + curvature
        bound = system.constant + point.dual / tau - curvature
        primal, dual = point.primal_residual / tau, point.dual_residual / tau
        context.offer_first_stage(system.first_stage())
        context.iteration(bound, value, primal=primal, dual=dual, step=step.shorter)

        self.relative_gap = point.mu * system.pairs / tau**2 / max(abs(value), 1.0)
        gap = abs(value - bound) / (0.5 * context.allowed_gap(value))
        # The worst of the three errors as a multiple of its tolerance, so 1 or less is converged.
        distance = max(
            gap, primal / SETTINGS.residual_tolerance, dual / SETTINGS.residual_tolerance
        )
        if not math.isfinite(distance + point.mu):
            return self.stalled_result()
        if system.kappa > SETTINGS.certificate_ratio * tau:
            return self._as_certificate(point)
        self._since_progress += 1
        if distance < 0.9 * self._least_distance or system.kappa > tau or distance > 1e6:
            self._since_progress = 0
        stalled = self._since_progress >= SETTINGS.stall_iterations
        # With nonlinear terms, much of the dual residual is at bounds, where it does no harm.
        may_pass = system.smooth and max(gap, primal / SETTINGS.residual_tolerance) <= 0.01
        if (
            may_pass
            or distance <= self._distance_to_check
            or (self._since_progress == 1 and distance < 1e3 and not step.is_shifted)
        ):
            for noise in self._noise_levels():
                result = MethodResult(TerminationStatus.OPTIMAL, system.solution(1 / tau, noise))
                if context.accepts(result):
                    return result
            if distance <= self._distance_to_check or self._nearest is None:
                self._nearest = result
            self._distance_to_check = min(self._distance_to_check, distance / 4)
        self._least_distance = min(self._least_distance, distance)
        return self.stalled_result() if stalled else None

    def _noise_levels(self) -> list[float]:
        """How far values may be moved to clean them. A tighter gap allows less."""
        share = min(1.0, self.context.gap / DEFAULT_GAP)
        levels = () if self.system.smooth else SETTINGS.noise_levels
        return [*(share * level for level in levels), 0.0]

    def stalled_result(self) -> MethodResult:
        """The best iterate so far, as a stalled result. Raises if a user's function is at fault."""
        for point in (point for own in self.system.smooth for point in own.tried):
            if isinstance(point.function.formula, UserFunction) and (fault := point.fault()):
                raise fault
        if self._nearest:
            return self._nearest._replace(termination=TerminationStatus.STALLED)
        return MethodResult(TerminationStatus.STALLED, self.system.solution(1 / self.system.tau))

    def _as_certificate(self, point: Residuals) -> MethodResult | None:
        """Try the iterate as a Farkas certificate, and as an improving ray."""
        system = self.system
        claims = [
            (point.dual, TerminationStatus.INFEASIBLE),
            (-point.linear, TerminationStatus.UNBOUNDED),
        ]
        claims = [(size, termination) for size, termination in claims if size > 0.01 * system.kappa]
        for size, termination in claims:
            result = MethodResult(termination, system.solution(1 / size))
            if self.context.accepts(result):
                return result
        self._certificates_tried += 1
        if self._certificates_tried == SETTINGS.stall_iterations:
            return MethodResult(claims[0][1] if claims else TerminationStatus.STALLED)
        return None
