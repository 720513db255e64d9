"""The main loop: Mehrotra's predictor and corrector, with Gondzio's where the step is short."""

import math

import numpy as np

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.interior.kkt_system import Direction, KktSystem, Residuals
from smpsolve.problem.smooth import UserFunction
from smpsolve.transform.preparation import Prepared

_MOST_ITERATIONS = 300
_STEP_FRACTION = 0.99
_REGULARISATION = 1e-9
# Near the edge of a domain the curvature is so great that the usual amount would swamp its inverse.
_CURVED_REGULARISATION = 1e-13
_MOST_REGULARISATION = 9e-6
_BREAKDOWN = 1e-8
_MOST_CORRECTORS = 2
_LONG_ENOUGH = 0.8
_MOST_REFINEMENTS = 3
#: The residual, in scaled units, at which a point is first put to the check.
_FIRST_TOLERANCE = 1e-8
#: Once kappa exceeds tau by this factor, the point is tried as a certificate.
_VANISHED = 1e5
_PATIENCE = 8
_SUFFICIENT = 0.01


def solve(problem: Prepared, context: Context) -> MethodResult:
    program = problem.program
    shift = _CURVED_REGULARISATION if program.is_nonlinear else _REGULARISATION
    system = KktSystem(program, context, shift)
    stopping = _Termination(system, context)
    with np.errstate(all="ignore"):  # a breakdown shows as NaN, and is dealt with below
        point = system.update()
        for _ in range(_MOST_ITERATIONS):
            context.proceed()
            affine = system.affine_direction()
            reach = min(affine.longest, 1.0)
            centring = (1 - reach) ** 3
            direction = system.mehrotra_direction(
                affine, centring, point.mu, 1.0 if reach > 0.1 else reach
            )
            direction = _with_gondzio_correctors(system, direction, centring * point.mu)
            length = min(_STEP_FRACTION * direction.longest, 1.0)
            if system.smooth:
                length = _line_search(system, direction, point, length)
            if not length > _BREAKDOWN and system.regularisation < _MOST_REGULARISATION:
                system.regularise(100 * system.regularisation)  # rounding has swamped a pivot
                point = system.update()
                continue
            if not length > 0:
                break
            system.advance(direction, length)

            before, point = point, system.update()
            _adapt_refinement(system, before, point, 1 - length * direction.reduction)
            if result := stopping.test(point, length):
                return result
    return stopping.stalled_result()


def _with_gondzio_correctors(system: KktSystem, direction: Direction, target: float) -> Direction:
    for _ in range(_MOST_CORRECTORS):
        if direction.longest >= _LONG_ENOUGH:
            break
        corrected = system.gondzio_direction(
            direction, target, min(1.5 * direction.longest + 0.1, 1.0)
        )
        if not corrected.longest > 1.01 * direction.longest:
            break
        direction = corrected
    return direction


def _line_search(system: KktSystem, direction: Direction, point: Residuals, length: float) -> float:
    """Shorten a step until it lowers the greater of the true dual residual and the root of mu.

    The bounds already keep x in the terms' domains; a callable's shows as a residual of NaN.
    """
    merit, noise = (
        max(system.nonlinear_residual(), point.mu**0.5),
        _FIRST_TOLERANCE * system.tau / 10,
    )
    while length > _BREAKDOWN:
        reached = system.nonlinear_residual(direction, length)
        if reached <= (1 - _SUFFICIENT * length * direction.reduction) * merit + noise:
            return length
        system.context.statistics.counters["backtracks"] += 1
        length *= 0.7 if math.isfinite(reached) else 0.4
    return 0.0


def _adapt_refinement(
    system: KktSystem, before: Residuals, after: Residuals, shrink: float
) -> None:
    """Exact directions shrink the residuals by a known factor; refine more once they do not."""
    pairs = [(before.primal_residual, after.primal_residual)]
    if system.model_error <= _FIRST_TOLERANCE * system.tau:  # or the curves would take the blame
        pairs.append((before.dual_residual, after.dual_residual))
    for old, new in pairs:
        if new > (shrink + 0.3 * (1 - shrink)) * old and new > 0.1 * _FIRST_TOLERANCE * system.tau:
            system.refinements = min(system.refinements + 1, _MOST_REFINEMENTS)
            return


class _Termination:
    """Decides when a point is worth checking, and when further iterations are of no use."""

    def __init__(self, system: KktSystem, context: Context) -> None:
        self.system, self.context = system, context
        self._needed = 1.0
        self._best = math.inf
        self._since_progress = self._certificates_tried = 0
        self._nearest: MethodResult | None = None

    def test(self, point: Residuals, length: float) -> MethodResult | None:
        system, context, tau = self.system, self.context, self.system.tau
        curvature = point.quadratic / tau**2 / 2
        value = system.constant + point.linear / tau + curvature
        bound = system.constant + point.dual / tau - curvature
        primal, dual = point.primal_residual / tau, point.dual_residual / tau
        context.iteration(bound, value, primal=primal, dual=dual, step=length)

        gap = abs(value - bound) / (0.5 * context.allowed_gap(value))
        distance = max(gap, primal / _FIRST_TOLERANCE, dual / _FIRST_TOLERANCE)
        if not math.isfinite(distance + point.mu):
            return self.stalled_result()
        if system.kappa > _VANISHED * tau:
            return self._as_certificate(point)
        self._since_progress += 1
        if distance < 0.9 * self._best or system.kappa > tau or distance > 1e6:
            self._since_progress = 0
        stalled = self._since_progress >= _PATIENCE
        # With curves, much of the dual residual is at bounds, where it does no harm.
        may_pass = system.smooth and max(gap, primal / _FIRST_TOLERANCE) <= 0.01
        if may_pass or distance <= self._needed or (self._since_progress == 1 and distance < 1e3):
            result = MethodResult(TerminationStatus.OPTIMAL, system.solution(1 / tau))
            if context.accepts(result):
                return result
            if distance <= self._needed or self._nearest is None:
                self._nearest = result
            self._needed = min(self._needed, distance / 4)
        self._best = min(self._best, distance)
        return self.stalled_result() if stalled else None

    def stalled_result(self) -> MethodResult:
        for point in (point for own in self.system.smooth for point in own.tried):
            if isinstance(point.function.formula, UserFunction) and (fault := point.fault()):
                raise fault
        if self._nearest:
            return self._nearest._replace(termination=TerminationStatus.STALLED)
        return MethodResult(TerminationStatus.STALLED, self.system.solution(1 / self.system.tau))

    def _as_certificate(self, point: Residuals) -> MethodResult | None:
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
        if self._certificates_tried == _PATIENCE:
            return MethodResult(claims[0][1] if claims else TerminationStatus.STALLED)
        return None
