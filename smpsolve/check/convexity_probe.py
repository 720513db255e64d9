"""Look for evidence that a callable which the user marked convex is not.

No test can prove a callable convex, but its behaviour near a point can prove that it is not.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats
from smpsolve.base.errors import DomainError
from smpsolve.problem.smooth import UserFunction
from smpsolve.program.nonlinear import FunctionValues
from smpsolve.program.program import StageData

_PROBE = 1e-2
# The relative errors that are tolerated in a Hessian, in a gradient, and in a value.
_HESSIAN_ERROR, _GRADIENT_ERROR, _VALUE_ERROR = 1e-7, 1e-4, 1e-12


def probe_convexity(stage: StageData, point: FunctionValues) -> None:
    """Raise an error if a function that is marked convex fails a test of that at the point.

    It must be convex in the objective or in a row with an upper limit, and concave in a row with a
    lower limit.
    """
    nonlinear, function = point.function, point.function.formula
    if not (isinstance(function, UserFunction) and function.smooth.convex):
        return
    findings = [_by_hessians(function, point)] if function.has_hessian else []
    with suppress(DomainError):  # the probe may lie outside its domain
        findings.append(_by_secant(stage, function, point))
    must_be_convex, must_be_concave = np.array(True), np.array(False)
    if nonlinear.is_in_rows:
        must_be_convex = stage.row_upper.at(point.nodes.branch)[:, nonlinear.row] < np.inf
        must_be_concave = stage.row_lower.at(point.nodes.branch)[:, nonlinear.row] > -np.inf
    for not_convex, not_concave in findings:
        for k, output in np.argwhere(
            (not_convex & must_be_convex) | (not_concave & must_be_concave)
        )[:1]:
            cause = "it is marked convex, but curves the wrong way or has wrong derivatives"
            raise nonlinear.fault(point.nodes, k, output, cause)


def _by_hessians(function: UserFunction, point: FunctionValues) -> tuple[Flags, Flags]:
    """Where the Hessian's eigenvalues rule out convexity, and where they rule out concavity."""
    hessians = (
        np.nan_to_num(point.evaluated(function.hessians)) * point.function.factor[:, None, None]
    )
    values = np.linalg.eigvalsh((hessians + hessians.mT) / 2)
    allowed = _HESSIAN_ERROR * np.maximum(np.abs(values).max(axis=2), _HESSIAN_ERROR)
    return values[:, :, 0] < -allowed, values[:, :, -1] > allowed


def _by_secant(
    stage: StageData, function: UserFunction, point: FunctionValues
) -> tuple[Flags, Flags]:
    """Where a short step rules out convexity, and where it rules out concavity.

    The secant slope of a convex function lies between its slopes at the two ends of the step.
    """
    low, high = stage.argument_bounds(point.function, point.nodes.branch)
    below, above = point.u - low, high - point.u
    length = _PROBE * np.minimum(np.maximum(below, above), np.maximum(np.abs(point.u), 1.0))
    step = np.where(above >= below, length, -length) / (1 + np.arange(point.u.shape[1]) % 3)
    ends = point, replace(point, u=point.u + step)
    factor = point.function.factor
    values: list[Floats] = [factor * end.evaluated(function.value) for end in ends]
    first, last = (
        factor[:, None] * end.evaluated(function.gradients) * step[:, None] for end in ends
    )
    allowed = _GRADIENT_ERROR * (np.abs(first) + np.abs(last)).sum(axis=2)
    allowed += _VALUE_ERROR * (1 + np.abs(values[0]) + np.abs(values[1]))
    rise = values[1] - values[0]
    early, late = rise - first.sum(axis=2), last.sum(axis=2) - rise
    return np.minimum(early, late) < -allowed, np.maximum(early, late) > allowed
