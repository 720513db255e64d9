"""The choice of a direction and of how far to follow it.

Among very many bounds, a few nearly always cut a step short. A shifted step goes past them, and
then moves those few slacks and multipliers back inside. That adds to the residuals, which later
steps remove. It has no proof of convergence, so the main loop can start again without it.
"""

import math

from smpsolve.methods.interior.kkt_system import Direction, KktSystem, Residuals, Step
from smpsolve.methods.interior.settings import SETTINGS


def choose_step(system: KktSystem, point: Residuals, may_shift: bool) -> Step:
    # Mehrotra's predictor. The farther it can go, the less the corrector needs to centre.
    affine = system.affine_direction()
    reach = min(affine.longest, 1.0)
    is_tau_steady = abs(affine.growth) * reach < SETTINGS.steady_tau
    if may_shift and is_tau_steady and reach < SETTINGS.shifted_step:
        return _shifted_step(system, point, affine)
    centring = (1 - reach) ** 3
    direction = system.mehrotra_direction(affine, centring, point.mu, 1.0 if reach > 0.1 else reach)
    direction = _with_gondzio_correctors(system, direction, centring * point.mu)
    length, dual_length = (min(SETTINGS.step_fraction * own, 1.0) for own in direction.limits)
    if system.smooth:  # the quadratic model of the nonlinear terms may not hold that far
        length = dual_length = _line_search(system, direction, point, length)
    return Step(direction, length, dual_length)


def _shifted_step(system: KktSystem, point: Residuals, affine: Direction) -> Step:
    reach = min(SETTINGS.overshoot * affine.longest, SETTINGS.shifted_step)
    direction = system.mehrotra_direction(affine, (1 - reach) ** 3, point.mu, math.sqrt(reach))
    # Tau and kappa are never shifted, so neither may lose more than half.
    fall = max(-direction.growth, -direction.kappa_change / system.kappa, 0.5)
    most = min(SETTINGS.shifted_step, 0.5 / fall)
    length, dual_length = (
        max(min(0.9 * own, 1.0), min(SETTINGS.overshoot * own, most)) for own in direction.limits
    )
    mu = point.mu * (1 - min(length, dual_length) * direction.reduction)
    return Step(direction, length, dual_length, SETTINGS.least_product * mu)


def _with_gondzio_correctors(system: KktSystem, direction: Direction, target: float) -> Direction:
    """Correct a direction towards the central path, for as long as that lengthens its step."""
    for _ in range(SETTINGS.max_correctors):
        if direction.longest >= SETTINGS.long_step:
            break
        lengths = (min(1.5 * own + 0.1, 1.0) for own in direction.limits)
        corrected = system.gondzio_direction(direction, target, *lengths)
        if not corrected.longest > 1.01 * direction.longest:
            break
        direction = corrected
    return direction


def _line_search(system: KktSystem, direction: Direction, point: Residuals, length: float) -> float:
    """Shorten a step until it lowers the greater of the true dual residual and the root of mu.

    The bounds already keep x within the domains of the built-in terms. A step out of the domain of
    a user's function shows as a residual of NaN.
    """
    merit, noise = (
        max(system.nonlinear_residual(), point.mu**0.5),
        SETTINGS.residual_tolerance * system.tau / 10,
    )
    while length > SETTINGS.min_step:
        reached = system.nonlinear_residual(direction, length)
        if (
            reached
            <= (1 - SETTINGS.sufficient_decrease * length * direction.reduction) * merit + noise
        ):
            return length
        system.context.statistics.counters["backtracks"] += 1
        length *= 0.7 if math.isfinite(reached) else 0.4
    return 0.0
