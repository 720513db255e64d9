"""The main loop: solve a QP, search along its step, and learn from how that went."""

import numpy as np

from smpsolve.decomposition.cuts.artificial_bounds import FARTHEST
from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim, Finding
from smpsolve.methods.sqp.direction import DirectionFinder
from smpsolve.methods.sqp.elastic_mode import Elastics
from smpsolve.methods.sqp.iterate import Point
from smpsolve.methods.sqp.merit import Merit
from smpsolve.methods.sqp.stall import Headway
from smpsolve.runtime.options import DEFAULT_GAP
from smpsolve.transform.preparation import Prepared

_MOST_ITERATIONS = 1000
#: A residual this small, in scaled units, is put to the check whatever the gap.
_AS_GOOD_AS_ZERO = 1e-10


@np.errstate(all="ignore")  # a point outside a domain shows as NaN, and is backed off from
def solve(problem: Prepared, observer: Observer) -> Finding:
    program, options = problem.program, observer.options
    tolerance = max(DEFAULT_GAP if options.gap is None else options.gap, _AS_GOOD_AS_ZERO)
    point, finder = Point.first(program), DirectionFinder(program, options, observer)
    merit, elastics, headway = Merit(point), Elastics(), Headway()
    for _ in range(_MOST_ITERATIONS):
        observer.proceed()
        step = finder.step_from(point)
        if elastics.are_needed(point, step):
            point = point.priced_at(elastics.price)
            step = finder.step_from(point)
        before = point
        length, point = merit.search(before, step) if step else (0.0, before)
        headway.note(point, length)
        finder.learn(before, point, length, headway.is_creeping)

        _report(observer, point, length, finder.passes)
        finding = Finding(Claim.OPTIMAL, point.policy())
        if max(point.residual, point.stretch) <= tolerance and observer.accepts(finding):
            return finding
        if point.size > FARTHEST:
            return Finding(Claim.UNBOUNDED)
        point = elastics.steered(point, headway)
        if elastics.have_failed(point):
            return Finding(Claim.INFEASIBLE)
        if elastics.are_spent or headway.has_ceased:
            break
    if merit.fault:
        raise merit.fault
    return Finding(Claim.STALLED, point.policy())


def _report(observer: Observer, point: Point, length: float, passes: int) -> None:
    observer.statistics.counters["elastic_iterations"] += point.price is not None
    observer.offer(point.policy, -np.inf)
    details = {"residual": point.residual, "step": length, "passes": passes}
    observer.iteration(-np.inf, point.objective, **details)
