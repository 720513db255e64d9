"""The main loop: solve a QP, search along its step, and learn the curvature."""

from collections.abc import Callable

import numpy as np

from smpsolve.engines.contract import Claim, Finding, Observer
from smpsolve.engines.cuts.lookout import FARTHEST
from smpsolve.engines.cuts.setbacks import NodeFailure, UnboundedSuspicion
from smpsolve.engines.sqp.benders import LShaped
from smpsolve.engines.sqp.hessians import DampedBfgs, Exact
from smpsolve.engines.sqp.merit import Merit
from smpsolve.engines.sqp.points import Point
from smpsolve.engines.sqp.subproblem import Step, Subproblem
from smpsolve.model.options import DEFAULT_GAP, Options
from smpsolve.model.program import Program

_MOST_ITERATIONS = 1000
_PATIENCE = 25
_MOST_SETBACKS = 5
_FIRST_ACCURACY = 1e-3
#: Added to the Hessians' diagonals: at first, while progress is fast, at least, and at most.
_FIRST_SHIFT, _HARMLESS_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-1, 1e-3, 1e-10, 1e6
_FIRST_PRICE, _MOST_PRICE = 1e1, 1e7
_UNSTRETCHED = 1e-10


def solve(program: Program, options: Options, observer: Observer) -> Finding:
    with np.errstate(
        all="ignore"
    ):  # a point outside a domain shows as NaN, and is stepped back from
        return _Search(program, options, observer).run()


class _Search:
    def __init__(self, program: Program, options: Options, observer: Observer) -> None:
        self.program, self.options, self.observer = program, options, observer
        self.counters = observer.statistics.counters
        self.point, self.merit = Point.first(program), Merit()
        self.hessians = self._new_hessians()
        self.shift, self.accuracy, self.price = _FIRST_SHIFT, _FIRST_ACCURACY, _FIRST_PRICE
        self._benders: LShaped | None = None
        self._setbacks = self._since_progress = 0
        self._least_residual = self._least_value = np.inf

    def run(self) -> Finding:
        observer = self.observer
        for _ in range(_MOST_ITERATIONS):
            observer.proceed()
            step, before = self._direction(), self.point
            length, self.point = self.merit.search(before, step) if step else (0.0, before)
            for hessian, *levels in zip(
                self.hessians, before.levels, self.point.levels, strict=True
            ):
                hessian.learn(*levels)
            self._adapt(before, length)
            self._report(length)
            if self._is_worth_checking() and observer.accepts(
                finding := self._claim(Claim.OPTIMAL)
            ):
                return finding
            if max(np.abs(level.z).max(initial=0.0) for level in self.point.levels) > FARTHEST:
                observer.warn("sqp's iterates ran off: the problem may be unbounded")
                return Finding(Claim.UNBOUNDED)
            if not self._steer_elastics():
                observer.warn(
                    "sqp ended at a point of least violation: there may be no feasible one"
                )
                return Finding(Claim.INFEASIBLE)
            if self._has_stalled():
                break
        if self.merit.fault:
            raise self.merit.fault
        return self._claim(Claim.STALLED)

    def _direction(self) -> Step | None:
        """If the rows' linearisation cannot be met, they become elastic."""
        step, claim = self._solve_subproblem()
        if claim != Claim.OPTIMAL and self.point.price is None:
            self.point = self.point.priced_at(self.price)
            step, claim = self._solve_subproblem()
        self.counters["elastic_iterations"] += self.point.price is not None
        return step

    def _solve_subproblem(self) -> tuple[Step | None, Claim]:
        pairs = zip(self.hessians, self.point.levels, strict=True)
        subproblem = Subproblem(self.point, [own.at(level, self.shift) for own, level in pairs])
        self._benders = benders = LShaped(
            subproblem.program, self.observer, self.accuracy, self._benders
        )
        variants: dict[str, Callable[[], Finding]] = {
            "trust-region": benders.in_a_trust_region,
            "inexact": benders.with_inexact_cuts,
        }
        try:
            claim, solution = variants[self.options.sqp_variant]()
        except (NodeFailure, UnboundedSuspicion):
            return None, Claim.STALLED
        finally:
            self.counters["benders_passes"] += benders.passes
        return subproblem.step(solution) if solution else None, claim

    def _adapt(self, before: Point, length: float) -> None:
        """The shift acts as a trust region does. After a setback, everything is made safer."""
        if length == 1:
            is_fast = self.point.residual < before.residual / 10
            floor = min(self.shift, _HARMLESS_SHIFT) if is_fast else _LEAST_SHIFT
            self.shift = max(self.shift / 10, floor)
        elif length < 0.25:
            self.shift = min(max(10 * self.shift, _HARMLESS_SHIFT), _MOST_SHIFT)
        self._setbacks = 0 if length else self._setbacks + 1
        if not length:
            self.accuracy, self.hessians = max(self.accuracy / 100, 1e-9), self._new_hessians()

    def _steer_elastics(self) -> bool:
        """Leave the mode once no row is stretched, and raise the price if it is what allows that.

        Returns False if even the highest price does not bring the rows together.
        """
        point = self.point
        if point.price is None:
            return True
        if point.stretch <= _UNSTRETCHED:
            self.point = point.priced_at(None)
        elif (
            point.residual <= 0.1 * min(point.stretch, 1.0) * point.price**0.5
            or self._has_stalled()
        ):
            self.price *= 10
            self.point = point.priced_at(self.price)
            self._setbacks = self._since_progress = 0
            self._least_residual = self._least_value = np.inf
        return self.price <= _MOST_PRICE

    def _report(self, length: float) -> None:
        point = self.point
        is_progress = point.residual < 0.9 * self._least_residual
        is_progress |= point.objective < self._least_value - self.observer.allowed_gap(
            point.objective
        )
        self._since_progress = 0 if is_progress else self._since_progress + 1
        self._least_residual = min(self._least_residual, point.residual)
        self._least_value = point.objective
        self.observer.offer(point.policy, -np.inf)
        passes = self._benders.passes if self._benders else 0
        self.observer.iteration(
            -np.inf, point.objective, residual=point.residual, step=length, passes=passes
        )

    def _is_worth_checking(self) -> bool:
        tolerance = DEFAULT_GAP if self.options.gap is None else self.options.gap
        return self.point.residual <= max(tolerance, 1e-10) and self.point.stretch <= tolerance

    def _has_stalled(self) -> bool:
        return self._setbacks >= _MOST_SETBACKS or self._since_progress >= _PATIENCE

    def _claim(self, claim: Claim) -> Finding:
        return Finding(claim, self.point.policy())

    def _new_hessians(self) -> list[Exact | DampedBfgs]:
        program, wants_exact = self.program, self.options.sqp_hessian == "exact"
        return [
            Exact(stage, program.is_convex and not stage.curved_rows.any())
            if wants_exact and all(curve.function.has_hessian for curve in stage.curves)
            else DampedBfgs(stage, nodes)
            for stage, nodes in zip(program.stages, program.tree.node_counts, strict=True)
        ]
