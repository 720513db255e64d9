"""The main loop: solve a QP, search along its step, and learn the curvature."""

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
_CREEPING_STEPS = 6
_WORTHWHILE_GAIN = 1e-6
# In a smaller unit, the rounding in the point would exceed the node solvers' tolerances.
_LEAST_UNIT = 1e-6
_FIRST_ACCURACY, _FINEST_ACCURACY = 1e-3, 1e-9
#: Added to the Hessians' diagonals: at first, while progress is fast, at least, and at most.
_FIRST_SHIFT, _HARMLESS_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-1, 1e-3, 1e-10, 1e6
# A low first price would let the objective pull the point to where the rows have no slope.
_FIRST_PRICE, _MOST_PRICE = 1e4, 1e8
_UNSTRETCHED, _BARELY_STRETCHED = 1e-9, 1e-6


def solve(program: Program, options: Options, observer: Observer) -> Finding:
    with np.errstate(all="ignore"):  # a point outside a domain shows as NaN, and is backed off from
        return _Search(program, options, observer).run()


class _Search:
    def __init__(self, program: Program, options: Options, observer: Observer) -> None:
        self.program, self.options, self.observer = program, options, observer
        self.counters = observer.statistics.counters
        self.point, self.headway = Point.first(program), _Headway()
        self.merit, self.wants_exact = Merit(self.point), options.sqp_hessian == "exact"
        self.hessians = self._new_hessians()
        self.shift, self.accuracy, self.price = _FIRST_SHIFT, _FIRST_ACCURACY, _FIRST_PRICE
        self._benders: LShaped | None = None
        self._last_move = np.inf

    def run(self) -> Finding:
        observer = self.observer
        for _ in range(_MOST_ITERATIONS):
            observer.proceed()
            step, before = self._direction(), self.point
            length, self.point = self.merit.search(before, step) if step else (0.0, before)
            for hessian, old, new in zip(
                self.hessians, before.levels, self.point.levels, strict=True
            ):
                hessian.learn(old, new)
            self._adapt(before, length)
            self._report(length)
            if self._is_worth_checking() and observer.accepts(
                finding := self._claim(Claim.OPTIMAL)
            ):
                return finding
            if self.point.size > FARTHEST:
                return Finding(Claim.UNBOUNDED)
            self._steer_elastics()
            if self.price > _MOST_PRICE and self.point.stretch > _BARELY_STRETCHED:
                return Finding(Claim.INFEASIBLE)
            if self.price > _MOST_PRICE or self.headway.has_ceased:
                break
        if self.merit.fault:
            raise self.merit.fault
        return self._claim(Claim.STALLED)

    def _direction(self) -> Step | None:
        """The rows become elastic if their linearisation cannot be met, or only at a vast price."""
        step = self._solve_subproblem()
        if self.point.price is None and (step is None or self._is_dear(step)):
            self.point = self.point.priced_at(self.price)
            step = self._solve_subproblem()
        self.counters["elastic_iterations"] += self.point.price is not None
        return step

    def _is_dear(self, step: Step) -> bool:
        pairs = zip(self.point.levels, step.y, strict=True)
        curved = (np.abs(own.y + move)[:, own.stage.curved_rows] for own, move in pairs)
        return any((sizes > 10 * self.price).any() for sizes in curved)

    def _solve_subproblem(self) -> Step | None:
        """In a small unit the cuts at a kink are steep. If they defeat the master, it grows."""
        pairs = zip(self.hessians, self.point.levels, strict=True)
        hessians = [own.at(level, self.shift) for own, level in pairs]
        unit = min(
            max(min(self.point.residual, max(self._last_move, self.point.violation)), _LEAST_UNIT),
            1.0,
        )
        while True:
            try:
                return self._by_benders(Subproblem(self.point, hessians, unit))
            except (NodeFailure, UnboundedSuspicion):
                if unit == 1:
                    return None
                unit = min(100 * unit, 1.0)

    def _by_benders(self, subproblem: Subproblem) -> Step | None:
        self._benders = benders = LShaped(
            subproblem.program, self.observer, self.accuracy, self._benders
        )
        is_inexact = self.options.sqp_variant == "inexact"
        solution = benders.with_inexact_cuts() if is_inexact else benders.in_a_trust_region()
        if solution is None:
            return None
        step = subproblem.step(solution)
        self._last_move = max(step.curvature, 0.0) ** 0.5
        return step

    def _adapt(self, before: Point, length: float) -> None:
        """The shift acts as a trust region does. After a setback, everything is made safer."""
        if length == 1:
            is_fast = self.point.residual < before.residual / 10
            floor = min(self.shift, _HARMLESS_SHIFT) if is_fast else _LEAST_SHIFT
            self.shift = max(self.shift / 10, floor)
        elif length < 0.25:
            self.shift = min(max(10 * self.shift, _HARMLESS_SHIFT), _MOST_SHIFT)
        if not length:
            self.accuracy = max(self.accuracy / 100, _FINEST_ACCURACY)
            self.hessians = self._new_hessians()
        self.headway.note(self.point, length)
        if (
            self.headway.is_creeping
            and not self.program.is_convex
            and any(isinstance(h, Exact) for h in self.hessians)
        ):
            self.observer.warn(
                "exact Hessians, once flattened, converged slowly; switching to BFGS"
            )
            self.wants_exact = False
            self.hessians = self._new_hessians()

    def _steer_elastics(self) -> None:
        """Leave the mode once no row is stretched. Raise the price if the search settles before."""
        point = self.point
        if point.price is None:
            return
        is_settled = point.residual <= 0.1 * min(point.stretch, 1.0) * point.price**0.5
        if point.stretch <= _UNSTRETCHED:
            self.point = point.priced_at(None)
        elif is_settled or self.headway.has_ceased:
            self.price *= 10
            self.point, self.headway = point.priced_at(self.price), _Headway()

    def _report(self, length: float) -> None:
        point, passes = self.point, self._benders.passes if self._benders else 0
        self.observer.offer(point.policy, -np.inf)
        self.observer.iteration(
            -np.inf, point.objective, residual=point.residual, step=length, passes=passes
        )

    def _is_worth_checking(self) -> bool:
        tolerance = DEFAULT_GAP if self.options.gap is None else self.options.gap
        return self.point.residual <= max(tolerance, 1e-10) and self.point.stretch <= tolerance

    def _claim(self, claim: Claim) -> Finding:
        return Finding(claim, self.point.policy())

    def _new_hessians(self) -> list[Exact | DampedBfgs]:
        program = self.program
        return [
            Exact(stage, program.is_convex and not stage.curved_rows.any())
            if self.wants_exact and all(curve.function.has_hessian for curve in stage.curves)
            else DampedBfgs(stage, nodes)
            for stage, nodes in zip(program.stages, program.tree.node_counts, strict=True)
        ]


class _Headway:
    """Progress is halving the residual; a gain in the objective also buys patience."""

    def __init__(self) -> None:
        self._residual = self._value = np.inf
        self._setbacks = self._idle = self._full_steps = 0

    @property
    def has_ceased(self) -> bool:
        return self._setbacks >= _MOST_SETBACKS or self._idle >= _PATIENCE

    @property
    def is_creeping(self) -> bool:
        """Whole steps that gain little show that the model has too much curvature."""
        return self._full_steps >= _CREEPING_STEPS

    def note(self, point: Point, length: float) -> None:
        value = point.objective
        self._setbacks, self._idle = self._setbacks + (not length), self._idle + 1
        self._full_steps = self._full_steps + 1 if length == 1 else 0
        if point.residual < self._residual / 2:
            self._full_steps = 0
            self._residual, self._value, self._setbacks, self._idle = point.residual, value, 0, 0
        elif abs(value - self._value) > _WORTHWHILE_GAIN * max(abs(value), 1.0):
            self._value, self._idle = value, 0
