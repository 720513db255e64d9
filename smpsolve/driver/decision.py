"""Give a stopped exact solve a first-stage decision and its cost, whatever the method.

The points that the methods offered, and then the expected-value decision, are made feasible for the
first stage and priced: the later stages are solved and checked with the first one fixed.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats
from smpsolve.base.errors import InputError
from smpsolve.driver.plan import plan_pricing
from smpsolve.driver.projection import project
from smpsolve.driver.selection import Attempt
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.candidates import Candidates
from smpsolve.interface.results import VerifiedResult
from smpsolve.interface.run import Run
from smpsolve.results.result import BoundKind, Status
from smpsolve.transform.expected_value import expected_value
from smpsolve.transform.extensive_form import extensive_size
from smpsolve.transform.preparation import Prepared

#: Makes attempts on a problem in turn, and returns the checked result.
Solver = Callable[[Run, Prepared, list[Attempt]], VerifiedResult]


@contextmanager
def reserving_time(run: Run, prepared: Prepared) -> Iterator[None]:
    """Keep back time to price a decision, until a method has a feasible solution of its own."""
    run.candidates = Candidates(holds_reserve=True)
    run.reserve = _reserve(run, prepared)
    try:
        yield
    finally:
        run.reserve = 0.0


def _reserve(run: Run, prepared: Prepared) -> float:
    limit, program = run.options.time_limit, prepared.program
    if limit is None or program.variables > SETTINGS.max_checked_after_stop:
        return 0.0
    root = program.stages[0]
    if (root.lower.base == root.upper.base)[_is_stated(prepared)].all():
        return 0.0  # the solve is itself the pricing of a decision
    seconds = extensive_size(program) * SETTINGS.pricing_seconds_per_item
    if prepared.needs_mip_path or program.is_nonlinear:
        seconds *= SETTINGS.hard_pricing_factor
    return min(seconds, SETTINGS.max_reserve_share * limit)


def _is_stated(prepared: Prepared) -> Flags:
    """Which first-stage columns are the user's, unlike penalties and the threshold of CVaR."""
    problem = prepared.problem
    stated = problem.periods.columns[0] < problem.stated_columns
    return np.pad(stated, (0, prepared.program.stages[0].columns - len(stated)))


def with_decision(
    run: Run, prepared: Prepared, stopped: VerifiedResult, solve: Solver
) -> VerifiedResult:
    """The result of a stopped solve, with the best decision and bound that there is time for."""
    if run.candidates.bound > stopped.bound:
        stopped = replace(stopped, bound=run.candidates.bound, bound_kind=BoundKind.SOLVER)
    best = _DecisionSearch(run, prepared, stopped, solve).best()
    if best.check is None and best.first_stage is not None:
        run.warn(
            "the decision could not be priced after the stop, so its cost is unknown, and so is "
            "whether it is feasible in the later stages; smpsolve evaluate finds both"
        )
    elif best.check is None:
        run.warn("no feasible decision was found before the solve was stopped")
    return best


class _DecisionSearch:
    """Prices one point after another in overtime, and keeps the cheapest."""

    def __init__(
        self, run: Run, prepared: Prepared, stopped: VerifiedResult, solve: Solver
    ) -> None:
        self.run, self.prepared, self.stopped, self.solver = run, prepared, stopped, solve
        self.program, self.is_stated = prepared.program, _is_stated(prepared)
        self.overtime = replace(run.overtime(), warnings=[], proves_infeasibility=False)
        if self.overtime.options.time_limit is None:
            limit = run.seconds + max(run.seconds, SETTINGS.least_pricing_seconds)
            self.overtime = self.overtime.subsolve(time_limit=limit)
        self.is_priceable = self.program.variables <= SETTINGS.max_checked_after_stop
        self.has_own = stopped.feasible_cost < math.inf
        self.priced = stopped if self.has_own else replace(stopped, solution=None, check=None)
        #: The first point that was neither priced nor shown to be infeasible.
        self.unpriced: Floats | None = None
        self._tried: list[Floats] = []
        self._is_cancelled = False

    def best(self) -> VerifiedResult:
        for x, source in self._points():
            self._try(x, source)
            if self._has_decision() and not (self.is_priceable and self._has_time()):
                break
        if self.priced.check:
            return self.priced
        # A policy that was checked during the solve still has its cost, if no longer its values.
        if (earlier := self.run.candidates.cheapest) and earlier.check:
            check = replace(earlier.check, bound=-math.inf, dual=math.nan)
            return replace(self.priced, first_stage=earlier.x(), check=check)
        return replace(self.priced, first_stage=self.unpriced)

    def _points(self) -> Iterator[tuple[Floats, str]]:
        """The points to try, the more promising first, each with words for where it came from."""
        own, cost = self._first_stage(self.stopped), self.stopped.feasible_cost
        if own is not None and self.has_own:
            self._tried.append(own)
        for candidate in self.run.candidates.ranked():
            if candidate.cost < cost or candidate.cost == math.inf:
                yield candidate.x()[: len(self.is_stated)], "a trial point of the solve"
        if self.has_own:
            return
        if own is not None:
            yield own, "the last iterate of the solve"
        if (mean := self._expected_value_decision()) is not None:
            yield mean, "the solution of the mean-value problem"
        if not self._has_decision() and (feasible := self._feasible_decision()) is not None:
            yield feasible, "a search that ignored the costs"
        if not self._has_decision():
            yield np.zeros(len(self.is_stated)), "the first stage's constraints alone"

    def _try(self, point: Floats, source: str) -> None:
        if self._has_decision() and not self._has_time():
            return
        seconds = max(self.overtime.seconds_left / 3, SETTINGS.least_projection_seconds)
        x = project(self.prepared, point, seconds)
        if x is None or any(
            np.array_equal(x[self.is_stated], t[self.is_stated]) for t in self._tried
        ):
            return
        self._tried.append(x)
        found = self._price(x)
        if found.check and found.feasible_cost < self.priced.feasible_cost:
            # Its multipliers belong to the problem with a fixed first stage, so they prove nothing.
            check = replace(found.check, bound=-math.inf, dual=math.nan, kkt=math.nan)
            self.priced = replace(self.priced, solution=found.solution, check=check, source=source)
        elif found.status != Status.INFEASIBLE and self.unpriced is None:
            self.unpriced = x

    def _price(self, x: Floats) -> VerifiedResult:
        if not self.is_priceable:
            return VerifiedResult(Status.FAILED)
        problem = self.prepared.problem
        fixed = self.prepared.with_first_stage_fixed(np.where(self.is_stated, x, np.nan))
        is_linked = problem.chances or problem.has_joint_chance
        if not (is_linked or any(own.any() for own in self.prepared.integer[1:])):
            fixed = fixed.relaxed_to(fixed.program)
        return self._solve(fixed)

    def _expected_value_decision(self) -> Floats | None:
        if not self._has_time():
            return None
        problem, mean = self.prepared.problem, expected_value(self.program)
        is_linked = problem.chances or problem.has_joint_chance
        change = self.prepared.relaxed_to if is_linked else self.prepared.changed_to
        return self._first_stage(self._solve(change(mean), share=1 / 3))

    def _feasible_decision(self) -> Floats | None:
        """A decision that every scenario allows, for when the recourse is not complete."""
        if not (self.is_priceable and self._has_time()):
            return None
        costless = self.program.with_stages(s.without_objective() for s in self.program.stages)
        return self._first_stage(self._solve(self.prepared.changed_to(costless), share=1 / 2))

    def _solve(self, problem: Prepared, share: float = 1.0) -> VerifiedResult:
        """Solve within a share of the time that is left. No failure here may lose the result."""
        if not self._has_time():
            return VerifiedResult(Status.FAILED)
        overtime = self.overtime
        run = overtime.subsolve(time_limit=overtime.seconds + share * overtime.seconds_left)
        try:
            found = self.solver(run, problem, plan_pricing(problem))
        except InputError:
            return VerifiedResult(Status.FAILED)
        self._is_cancelled = found.status == Status.INTERRUPTED
        return found

    def _first_stage(self, found: VerifiedResult) -> Floats | None:
        if found.solution is None or found.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return None
        return found.solution.decide(self.program.tree.root(), None).x[0]

    def _has_decision(self) -> bool:
        return self.priced.check is not None or self.unpriced is not None

    def _has_time(self) -> bool:
        return self.overtime.seconds_left > 0 and not self._is_cancelled
