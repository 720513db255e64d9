"""Solve a mixed-integer program by HiGHS, giving it only numbers that it can be trusted with.

HiGHS's tolerances are absolute, and nothing can certify its bound afterwards. So the program is
scaled, its big Ms are tightened, and its far limits are left out unless they turn out to matter.
A big M that cannot be tightened never reaches HiGHS: its row is left out, and if the solution then
violates that row, this module branches on the row's integer column (its switch) and solves again.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, sum_by
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.templates import Templates
from smpsolve.program.units import Units, natural_units
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.subprocess import interruptibly
from smpsolve.subproblems.highs import IntegerAnswer, IntegerProgram, LinearProgram, Watcher
from smpsolve.transform.big_m import SwitchedRows
from smpsolve.transform.far_limits import FAR, without_far_limits

#: In scaled units: the largest big M that HiGHS is given.
LARGEST_M = 2.0**17
_MOST_BRANCHES = 2000
# A program whose natural sizes all lie in this range is left as it is, so that HiGHS still
# recognises its continuous columns that can only take whole values.
_PLAIN_SIZES = 2.0**-2, 2.0**12
# HiGHS ignores costs under 1e-7, so the objective is magnified towards this range.
_COST_RANGE = 2.0**-10, 2.0**30
_LARGEST_COST = 2.0**44
_TIGHT_INTEGRALITY = 1e-9
# The ratio of a scaled matrix's largest entry to its smallest, beyond which presolve is doubted.
_WIDEST_RANGE = 1e8
# On a program with more rows, columns and nonzeros, HiGHS can go for many seconds without looking
# at its clock or calling back. Such a search runs in a child process, which can be ended.
_LARGEST_IN_PROCESS = 50_000


class Tolerances(NamedTuple):
    """A search may stop once its value is within either gap of its bound."""

    relative_gap: float
    absolute_gap: float
    integrality: float = 1e-6


class _Branch(NamedTuple):
    """The column bounds of a branch on a switch, and a lower bound on its objective."""

    lower: Floats
    upper: Floats
    bound: float


@dataclass(eq=False)
class MixedIntegerSearch:
    """Branch and bound by HiGHS, inside this module's own branching on large big Ms.

    ``options`` go to ``IntegerProgram``. If ``is_scaled``, the rows and columns keep their units.
    ``poll`` is called while HiGHS works, and whatever it raises ends the search.
    """

    program: FlatProgram
    integer: Flags
    constant: float
    tolerances: Tolerances
    options: dict[str, Any]
    is_scaled: bool = False
    poll: Callable[[], None] = do_nothing

    def __post_init__(self) -> None:
        self.units = _units(self.program, self.integer, self.is_scaled)
        self.flat = _scaled(self.program, self.integer, self.units)
        self.offset = self.constant / self.units.objective
        self.x: Floats | None = None
        self._start: Floats | None = None
        self.value, self.nodes = math.inf, 0
        #: A row whose big M kept the search from closing its gap.
        self.big_m_row: int | None = None

    def start_from(self, x: Floats) -> None:
        """Take a known solution's integer values for the first incumbent, if they are feasible."""
        if (exact := self._completed(x / self.units.column, self.poll)) is not None:
            self.x = self._start = exact
            self.value = self.offset + float(self.flat.cost @ exact)

    def solve(self, seconds: float, watch: Watcher | None = None) -> IntegerAnswer:
        """Search for up to ``seconds``. The answer has the incumbent, if any, exactly integral."""
        self._deadline, self._watch = time.perf_counter() + seconds, watch
        self._open_branches = [_Branch(self.flat.lower, self.flat.upper, -math.inf)]
        #: The least bound of the branches that have been explored.
        self._explored_bound = math.inf
        for _ in range(_MOST_BRANCHES):
            if not self._open_branches or time.perf_counter() > self._deadline:
                break
            if self._explore(self._open_branches.pop()) == SolverStatus.UNBOUNDED:
                return IntegerAnswer(SolverStatus.UNBOUNDED, None, -math.inf, self.nodes)
        bound = self._bound(math.inf)
        outcome = SolverStatus.SOLVED if self._is_closed(bound) else SolverStatus.UNSOLVED
        return IntegerAnswer(
            SolverStatus.INFEASIBLE if bound == math.inf else outcome,
            None if self.x is None else self.x * self.units.column,
            bound * self.units.objective,
            self.nodes,
        )

    def completed(self, x: Floats, poll: Callable[[], None] = do_nothing) -> Floats | None:
        """Round the integer columns of a point, and solve for the rest. None if that fails."""
        exact = self._completed(x / self.units.column, poll)
        return None if exact is None else exact * self.units.column

    def _explore(self, branch: _Branch) -> SolverStatus:
        if self._is_closed(branch.bound):
            self._explored_bound = min(self._explored_bound, branch.bound)
            return SolverStatus.SOLVED
        self._branch_bound = branch.bound
        big_m_rows = self._tightened(replace(self.flat, lower=branch.lower, upper=branch.upper))
        answer = self._search(big_m_rows.relaxed(), self.tolerances.integrality)
        is_open = answer.outcome == SolverStatus.SOLVED and not self._is_closed(answer.bound)
        if is_open and not len(big_m_rows.entries):
            answer = self._search(big_m_rows.flat, _TIGHT_INTEGRALITY)
        if answer.outcome == SolverStatus.UNBOUNDED and not len(big_m_rows.entries):
            return SolverStatus.UNBOUNDED
        bound = math.inf if answer.outcome == SolverStatus.INFEASIBLE else answer.bound
        branch = branch._replace(bound=max(branch.bound, bound))
        may_branch = answer.outcome in (SolverStatus.SOLVED, SolverStatus.UNBOUNDED)
        if not (
            may_branch and not self._is_closed(bound) and self._branch(branch, big_m_rows, answer)
        ):
            self._explored_bound = min(self._explored_bound, branch.bound)
        return answer.outcome if answer.outcome != SolverStatus.UNBOUNDED else SolverStatus.UNSOLVED

    def _tightened(self, flat: FlatProgram) -> SwitchedRows:
        """Tighten the big Ms in steps of rising cost, and return those that are still too large.

        The later steps are valid only for solutions that beat the incumbent, which is enough.
        """
        flat = self._by_propagation(flat.with_fixed_columns_moved(self.integer))
        big_m_rows = SwitchedRows.of(flat, self.integer, LARGEST_M)
        if len(big_m_rows.entries) and self.x is None:
            restricted = big_m_rows.tightened(big_m_rows.limit + LARGEST_M / 64)
            self._search(restricted, _TIGHT_INTEGRALITY, is_relaxation=False)
        if len(big_m_rows.entries) and self.x is not None:
            big_m_rows = SwitchedRows.of(self._by_propagation(flat), self.integer, LARGEST_M)
        if len(big_m_rows.entries) and self.big_m_row is None:  # too costly after the first branch
            flat = big_m_rows.tightened(self._most_flow_by_lp(big_m_rows))
            big_m_rows = SwitchedRows.of(flat, self.integer, LARGEST_M)
        return big_m_rows

    def _by_propagation(self, flat: FlatProgram) -> FlatProgram:
        rows = SwitchedRows.of(flat, self.integer)
        if not len(rows.entries):
            return flat
        bounds = implied_bounds(Templates.of_flat(self._with_cutoff(flat)))
        return rows.tightened(rows.most_flow(*bounds))

    def _most_flow_by_lp(self, big_m_rows: SwitchedRows) -> Floats:
        """Maximise each flow over the relaxation (optimisation-based bound tightening)."""
        relaxed = without_far_limits(self._with_cutoff(big_m_rows.relaxed()))
        lp, every = LinearProgram(relaxed, self.poll, presolve="off"), np.arange(len(relaxed.cost))
        (row, column, _), coefficients = big_m_rows.flat.matrix, big_m_rows.flow_coefficients()
        most = np.full(len(big_m_rows.sign), np.inf)
        for i in big_m_rows.rows:
            if time.perf_counter() > self._deadline:
                break
            self.poll()
            flow = sum_by(column[row == i], coefficients[row == i], len(every))
            lp.set_costs(every, -flow)
            if (answer := lp.solve_once()).outcome == SolverStatus.SOLVED:
                most[i] = flow @ answer.x + 1.0
        return most

    def _with_cutoff(self, flat: FlatProgram) -> FlatProgram:
        """The program with a row that excludes only solutions that cost more than the incumbent."""
        if self.x is None or not flat.cost.any():
            return flat
        priced, most = np.flatnonzero(flat.cost), self.value - self.offset
        entries = Triplets(np.zeros_like(priced), priced, -flat.cost[priced])
        return flat.with_rows(entries, np.array([-most - 1e-6 * max(abs(most), 1.0)]))

    def _search(
        self, flat: FlatProgram, integrality: float, is_relaxation: bool = True
    ) -> IntegerAnswer:
        """Run HiGHS, and take its solution as a candidate.

        Its presolve can cut off the optimum of a program whose entries span many orders of
        magnitude. Such a program is searched with and without it, and the weaker bound counts.
        """
        if not _is_ill_scaled(flat) or self.options.get("presolve") == "off":
            return self._search_once(flat, integrality, is_relaxation, {})
        first = self._search_once(flat, integrality, False, {})
        if first.outcome != SolverStatus.SOLVED:
            return first
        second = self._search_once(flat, integrality, False, {"presolve": "off"})
        is_weaker = second.outcome == SolverStatus.SOLVED and second.bound < first.bound
        return second if is_weaker else first

    def _search_once(
        self, flat: FlatProgram, integrality: float, reports_bounds: bool, options: dict[str, Any]
    ) -> IntegerAnswer:
        """Far limits are left out at first, and put back if the solution reaches that far."""
        relaxed = without_far_limits(flat)
        answer = self._run_highs(relaxed, integrality, reports_bounds, options)
        went_far = answer.x is not None and np.abs(answer.x).max(initial=0.0) > FAR
        if relaxed is not flat and (went_far or answer.outcome == SolverStatus.UNBOUNDED):
            answer = self._run_highs(flat, integrality, reports_bounds, options)
        if answer.x is not None and (exact := self._completed(answer.x, self.poll)) is not None:
            value = self.offset + float(self.flat.cost @ exact)
            if value < self.value:
                self.x, self.value = exact, value
        return answer

    def _run_highs(
        self, flat: FlatProgram, integrality: float, reports_bounds: bool, options: dict[str, Any]
    ) -> IntegerAnswer:
        def watch(better: Floats | None, bound: float) -> None:
            assert self._watch is not None
            bound = self._bound(
                max(bound, self._branch_bound) if reports_bounds else self._branch_bound
            )
            x = None if better is None else better * self.units.column
            self._watch(x, bound * self.units.objective)

        load = partial(
            IntegerProgram,
            flat,
            self.integer,
            self.offset,
            start=self._start,
            mip_rel_gap=0.98 * self.tolerances.relative_gap,
            mip_abs_gap=0.98 * self.tolerances.absolute_gap / self.units.objective,
            mip_feasibility_tolerance=integrality,
            time_limit=max(self._deadline - time.perf_counter(), 0.0),
            **(self.options | options),
        )
        if flat.size > _LARGEST_IN_PROCESS:
            receive = watch if self._watch else do_nothing
            answer = interruptibly(partial(_search_and_report, load), self.poll, receive)
        elif self._watch:  # the watcher polls, and must be called on this thread
            answer = load().search(watch)
        else:
            answer = load(poll=self.poll).search()
        self.nodes += answer.nodes
        return answer

    def _completed(self, x: Floats, poll: Callable[[], None]) -> Floats | None:
        sides = self.flat.lower, self.flat.upper
        lower, upper = (np.where(self.integer, x.round(), side) for side in sides)
        fixed = replace(self.flat, lower=lower, upper=upper).with_fixed_columns_moved(self.integer)
        for flat in (without_far_limits(fixed), fixed):
            answer = LinearProgram(flat, poll).solve_once()
            is_near = flat is fixed or np.abs(answer.x).max(initial=0.0) <= FAR
            if answer.outcome == SolverStatus.SOLVED and is_near:
                return np.where(self.integer, lower, answer.x) + 0.0
        return None

    def _branch(self, branch: _Branch, big_m_rows: SwitchedRows, answer: IntegerAnswer) -> bool:
        """Fix the switch of the row that rounding violates most, or exclude its present value."""
        flat = big_m_rows.flat
        row, column, value = flat.matrix
        x = np.clip(0.0, flat.lower, flat.upper) if answer.x is None else answer.x
        x = np.where(self.integer, x.round(), x)
        activity = sum_by(row, value * x[column], flat.shape[0])
        excess = np.maximum(flat.row_lower - activity, activity - flat.row_upper)[row]
        entries = np.flatnonzero(self.integer[column] & (excess > 0))
        entries = big_m_rows.entries if answer.outcome == SolverStatus.UNBOUNDED else entries
        if not len(entries):
            return False
        worst = entries[np.lexsort((np.abs(value[entries]), excess[entries]))[-1]]
        self.big_m_row, j = int(row[worst]), column[worst]
        for low, high in ((x[j], x[j]), (flat.lower[j], x[j] - 1), (x[j] + 1, flat.upper[j])):
            if low <= high:
                lower, upper = branch.lower.copy(), branch.upper.copy()
                lower[j], upper[j] = low, high
                self._open_branches.append(_Branch(lower, upper, branch.bound))
        return True

    def _bound(self, of_this_branch: float) -> float:
        waiting = (branch.bound for branch in self._open_branches)
        return min(self.value, self._explored_bound, of_this_branch, *waiting)

    def _is_closed(self, bound: float) -> bool:
        relative, absolute, _ = self.tolerances
        allowed = max(relative * abs(self.value), absolute / self.units.objective)
        return self.x is not None and self.value - bound <= allowed + 1e-12 * abs(self.value)


def _search_and_report(load: Callable[[], IntegerProgram], report: Watcher) -> IntegerAnswer:
    """Search, and report each better solution or bound, so that ending the search loses neither."""
    reported = -math.inf

    def watch(better: Floats | None, bound: float) -> None:
        nonlocal reported
        if better is not None or bound > reported:
            reported = bound
            report(better, bound)

    return load().search(watch)


def _is_ill_scaled(flat: FlatProgram) -> bool:
    sizes = np.abs(flat.matrix.value)
    return bool(sizes.max(initial=0.0) > _WIDEST_RANGE * sizes.min(initial=np.inf, where=sizes > 0))


def _units(flat: FlatProgram, integer: Flags, is_scaled: bool) -> Units:
    rows, columns = np.ones(flat.shape[0]), np.ones(flat.shape[1])
    if not is_scaled:
        natural = natural_units(Templates.of_flat(flat), integer)
        sizes = np.concatenate([natural.row, natural.column])
        if not ((_PLAIN_SIZES[0] <= sizes) & (sizes <= _PLAIN_SIZES[1])).all():
            rows, columns = natural.row, natural.column
    costs = np.abs(flat.cost * columns)
    costs = costs[costs > 0] if costs.any() else np.ones(1)
    unit = max(costs.min() / _COST_RANGE[0], costs.max() / _COST_RANGE[1])
    unit = max(
        min(unit, float(np.quantile(costs, 0.5, method="lower"))), costs.max() / _LARGEST_COST
    )
    return Units(rows, columns, 2.0 ** round(math.log2(unit)))


def _scaled(flat: FlatProgram, integer: Flags, units: Units) -> FlatProgram:
    """The program in the given units, with the bounds of integer columns rounded inwards."""
    row, column, value = flat.matrix
    return replace(
        flat,
        cost=flat.cost * units.column / units.objective,
        lower=np.where(integer, np.ceil(flat.lower - 1e-9), flat.lower / units.column),
        upper=np.where(integer, np.floor(flat.upper + 1e-9), flat.upper / units.column),
        row_lower=flat.row_lower / units.row,
        row_upper=flat.row_upper / units.row,
        matrix=Triplets(row, column, value * units.column[column] / units.row[row]),
    )
