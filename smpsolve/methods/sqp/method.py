"""The main loop: solve a QP, search along its step, and update the Hessians and penalties."""

import numpy as np

from smpsolve.decomposition.cuts.artificial_bounds import FARTHEST
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.sqp.direction import DirectionFinder
from smpsolve.methods.sqp.elastic_mode import ElasticMode
from smpsolve.methods.sqp.iterate import Iterate
from smpsolve.methods.sqp.merit import AugmentedLagrangian
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.methods.sqp.stall import StallDetector
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.transform.preparation import Prepared


@np.errstate(all="ignore")  # a point outside a domain shows as NaN, and is backed off from
def solve(problem: Prepared, context: Context) -> MethodResult:
    program, options = problem.program, context.options
    tolerance = max(DEFAULT_GAP if options.gap is None else options.gap, SETTINGS.min_tolerance)
    point, finder = Iterate.first(program), DirectionFinder(program, options, context)
    merit, elastic_mode, stall = AugmentedLagrangian(point), ElasticMode(), StallDetector()
    for _ in range(SETTINGS.max_iterations):
        context.proceed()
        step = finder.step_from(point)
        # If the QP is infeasible or its multipliers are huge, let rows be violated at a penalty.
        if elastic_mode.is_needed(point, step):
            point = point.with_penalty(elastic_mode.penalty)
            step = finder.step_from(point)
        before = point
        length, point = merit.search(before, step) if step else (0.0, before)
        stall.note(point, length)
        # Update the Hessians, and their shift, for the next QP.
        finder.update(before, point, length, stall.is_slow)

        _report(context, point, length, finder.passes)
        result = MethodResult(TerminationStatus.OPTIMAL, point.solution())
        if max(point.residual, point.largest_elastic) <= tolerance and context.accepts(result):
            return result
        if point.size > FARTHEST:
            return MethodResult(TerminationStatus.UNBOUNDED)
        point = elastic_mode.updated(point, stall)
        if elastic_mode.has_failed(point):
            return MethodResult(TerminationStatus.INFEASIBLE)
        if elastic_mode.is_exhausted or stall.has_stalled:
            break
    if merit.fault:
        raise merit.fault
    return MethodResult(TerminationStatus.STALLED, point.solution())


def _report(context: Context, point: Iterate, length: float, passes: int) -> None:
    context.statistics.counters["elastic_iterations"] += point.penalty is not None
    context.offer(point.solution, -np.inf, is_feasible=False)
    details = {"residual": point.residual, "step": length, "passes": passes}
    context.iteration(-np.inf, point.objective, **details)
