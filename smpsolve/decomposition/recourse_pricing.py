"""Price first-stage decisions of a two-stage program whose recourse may have integer columns.

Every scenario's relaxation is solved first, which bounds the price. The fractional scenarios are
then solved as MIPs, a few at a time, until all are done or the bound shows that the decision cannot
beat a cutoff. Each MPI rank keeps a run of the scenarios, and solves it on all its cores.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, dot_rows
from smpsolve.decomposition.cost_grid import cost_step
from smpsolve.decomposition.cuts.cost_to_go import node_resources, worth_compiling
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.interface.context import Context, WorkerContext
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program, StageData
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.integer_solver import EXACT, IntegerStageSolver
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.stage_solver import StageSolver

# Rounding by so little hardly changes a row, even one with a big M.
_WHOLE = 1e-12
# The share of the user's gap that the scenarios' MIPs may leave open between them.
_GAP_SHARE = 0.1
# The cutoff is tested after each round of MIPs. There are at most this many, of at least this size.
_MOST_ROUNDS, _LEAST_ROUND, _LEAST_ROUND_WITH_CUTOFF = 8, 8, 2
# The share of a step of the costs that is left for rounding error in a bound.
_STEP_MARGIN = 0.01
_MOST_CACHED_VALUES = 4_000_000


class Relaxations(NamedTuple):
    """The scenarios' relaxations at one state, with a row for each."""

    is_infeasible: Flags
    #: A proven bound on the cost, or else the infeasibility, and its slope in the state.
    value: Floats
    slope: Floats
    is_fractional: Flags


class Price(NamedTuple):
    """What is known of a decision's expected cost, which includes that of the first stage."""

    #: The cost of ``solution``. It is inf if the decision is infeasible or cannot beat the cutoff.
    value: float
    #: A proven bound on the decision's cost, which is inf if some scenario has no recourse.
    bound: float
    #: The same for each scenario's own recourse cost.
    scenario_bounds: Floats
    solution: StoredSolution | None = None


class RecoursePricer:
    """Prices decisions that satisfy the first stage's own rows, bounds and integrality.

    ``program`` is scaled, in the terms of ``context.form``. Its second stage is linear if it has
    ``integer`` columns. ``relaxation`` may stand in for that stage in the LPs: it has the same
    columns, and rows that keep an optimal recourse for each integer decision.
    """

    def __init__(
        self,
        program: Program,
        integer: list[Flags],
        context: Context,
        relaxation: StageData | None = None,
    ) -> None:
        self.program, self._context = program, context
        scenarios, ranks = program.tree.nodes(1), context.workers.ranks
        self.weight, self._branch, self._integer = scenarios.weight, scenarios.branch, integer[1]
        stage, node_solver = program.stages[1], context.node_solver
        data = stage, relaxation or stage, integer[1], scenarios.branch
        self._parts = ranks.host(
            _Scenarios(*data, context),
            lambda workers: _Scenarios(*data, WorkerContext(workers, node_solver)),
        )
        self._relaxed: tuple[bytes, Relaxations] | None = None
        self._known_bounds: dict[bytes, Floats] = {}
        self._cheapest: tuple[bytes, Price] | None = None

    def first_cost(self, x: Floats) -> float:
        """The first stage's part of the objective, with the program's constant."""
        stage, root = self.program.stages[0], self.program.tree.root()
        cost = _costs(stage, root.branch, x[None])
        return self.program.offset + float(root.weight @ cost)

    def relax(self, state: Floats) -> Relaxations:
        """Solve every scenario's relaxation at a state, which need not be integral."""
        if self._relaxed is None or self._relaxed[0] != state.tobytes():
            self._relaxed = None
            found = Relaxations(*self._gather(lambda part, own: part.relax(own, state)))
            self._relaxed = state.tobytes(), found
            self._context.statistics.counters["relaxed_points"] += 1
        return self._relaxed[1]

    def price(self, x: Floats, cutoff: float = math.inf, gap: float = 0.0) -> Price:
        """Find the best recourse for x, unless its cost turns out to be at least ``cutoff``.

        The value and the bound may differ by ``gap``, or by a small share of the user's gap.
        """
        x = x + 0.0  # -0 would be another key
        state, first_cost = x[self.program.stages[0].outgoing], self.first_cost(x)
        cheapest = self._cheapest
        if cheapest and cheapest[0] == x.tobytes() and self._is_close(cheapest[1], gap):
            return cheapest[1]
        known = self._known_bounds.get(state.tobytes())
        if known is not None and (bound := self._total(first_cost, known)) >= cutoff:
            return Price(math.inf, bound, known)

        relaxed_cost = first_cost + float(self.weight @ self.relax(state).value)
        usual = _GAP_SHARE * self._context.allowed_gap(relaxed_cost)
        price = self._solve(x, state, cutoff, max(gap, usual))
        if price.solution and not self._is_close(price, gap):
            price = self._solve(x, state, cutoff, 0.0)
        if len(self._known_bounds) * len(self.weight) > _MOST_CACHED_VALUES:
            del self._known_bounds[next(iter(self._known_bounds))]
        self._known_bounds[state.tobytes()] = price.scenario_bounds
        if price.solution and price.value <= (
            self._cheapest[1].value if self._cheapest else math.inf
        ):
            self._cheapest = x.tobytes(), price
        return price

    def _is_close(self, price: Price, gap: float) -> bool:
        usual = _GAP_SHARE * self._context.allowed_gap(price.value)
        return price.value - price.bound <= 2 * max(gap, usual)

    def _solve(self, x: Floats, state: Floats, cutoff: float, gap: float) -> Price:
        relaxed, first_cost = self.relax(state), self.first_cost(x)
        bounds = np.where(relaxed.is_infeasible, np.inf, relaxed.value)
        if len(fractional := np.flatnonzero(relaxed.is_fractional)):
            stage, branch = self.program.stages[1], self._branch[fractional]
            step = cost_step(stage, self._integer, branch, state)
            bounds[fractional] = _rounded_up(bounds[fractional], step, stage, branch)
        bound = self._total(first_cost, bounds)
        tolerances = EXACT._replace(absolute_gap=max(gap / self.weight.sum(), EXACT.absolute_gap))
        if len(fractional) and bound < cutoff:
            self._context.statistics.counters["exact_points"] += 1
        # A few hard scenarios cost more than all the rest, whose bounds may reach the cutoff alone.
        is_open = relaxed.is_fractional.copy()
        for is_quick in (True, False) if cutoff < math.inf else (False,):
            waiting = np.flatnonzero(is_open)
            size = _LEAST_ROUND if cutoff == math.inf else _LEAST_ROUND_WITH_CUTOFF
            rounds = min(math.ceil(len(waiting) / size), _MOST_ROUNDS)
            for k in range(rounds):
                if bound >= cutoff:
                    break
                chosen = waiting[k::rounds]  # spread over the ranks
                proven, is_open[chosen] = self._search(chosen, state, tolerances, is_quick)
                bounds[chosen] = np.maximum(bounds[chosen], proven)
                bound = self._total(first_cost, bounds)
        if bound >= cutoff:
            return Price(math.inf, bound, bounds)

        decisions, costs = self._gather(lambda part, own: part.recourse(own))
        value, (first, second) = self._total(first_cost, costs), self.program.stages
        no_duals = [np.zeros((1, first.rows)), np.zeros((len(costs), second.rows))]
        return Price(
            value, min(bound, value), bounds, StoredSolution([x[None], decisions], no_duals)
        )

    def _search(
        self, chosen: Indices, state: Floats, tolerances: Tolerances, is_quick: bool
    ) -> list[np.ndarray]:
        return self._gather(
            lambda part, own: part.search(np.intersect1d(own, chosen), state, tolerances, is_quick)
        )

    def _total(self, first_cost: float, costs: Floats) -> float:
        """Even a scenario without probability needs a recourse."""
        return math.inf if np.isposinf(costs).any() else first_cost + float(self.weight @ costs)

    def _gather(
        self, function: Callable[["_Scenarios", Indices], tuple[np.ndarray, ...]]
    ) -> list[np.ndarray]:
        """Call a function on each rank with that rank's scenarios, and join the arrays."""
        parts, count = self._parts, len(self.weight)

        def call(part: _Scenarios) -> tuple[np.ndarray, ...]:
            return function(part, np.array_split(np.arange(count), parts.count)[parts.rank])

        answers = parts.each(call, self._context.poll)
        return [np.concatenate(arrays) for arrays in zip(*answers, strict=True)]


class _Scenarios:
    """One rank's solvers, with each scenario's last answers as warm starts."""

    def __init__(
        self,
        stage: StageData,
        relaxation: StageData,
        integer: Flags,
        branch: Indices,
        context: WorkerContext,
    ) -> None:
        # Each scenario is solved at many decisions, about as many as there are states.
        resources = node_resources(context, worth_compiling(len(branch) * max(stage.states, 1)))
        self._stage, self._integer = stage, np.flatnonzero(integer)
        self._lp_solver = StageSolver(relaxation, 0, resources)
        self._mip_solver = IntegerStageSolver(stage, integer, 0, resources)
        self._quick_solver = IntegerStageSolver(stage, integer, 0, resources, uses_highs=False)
        self._lps, self._mips = new_nodes(relaxation, 0, branch), new_nodes(stage, 0, branch)
        self._is_searched = np.zeros(len(branch), bool)

    def relax(self, own: Indices, state: Floats) -> Relaxations:
        nodes, stage = self._lps, self._lp_solver.stage
        nodes.state[own], self._is_searched[own] = state, False
        self._lp_solver.solve(nodes, own, NO_CUTS)
        is_solved = nodes.outcome[own] == SolverStatus.SOLVED
        if (nodes.outcome[own[~is_solved]] != SolverStatus.INFEASIBLE).any():
            raise SubproblemError("a scenario could not be solved; try --method extensive")
        if not stage.is_quadratic and len(solved := own[is_solved]):
            # No later check can tell whether a cut was valid, so its multipliers must prove it.
            batch = Batch(stage, nodes, NO_CUTS, Box.around(np.zeros(stage.columns), np.inf))
            nodes.value[solved] = batch.proved_values(solved)
        if not np.isfinite(nodes.value[own]).all():
            raise SubproblemError(
                "the multipliers of a scenario prove no cut; try --method extensive"
            )
        x = nodes.x[own[:, None], self._integer]
        is_fractional = is_solved & (np.abs(x - x.round()) > _WHOLE).any(axis=1)
        return Relaxations(~is_solved, nodes.value[own], nodes.slope[own], is_fractional)

    def search(
        self, chosen: Indices, state: Floats, tolerances: Tolerances, is_quick: bool
    ) -> tuple[Floats, Flags]:
        """Solve scenarios as MIPs. Returns their bounds, and which a quick search left open."""
        if not len(chosen):
            return np.zeros(0), np.zeros(0, bool)
        nodes, solver = self._mips, self._quick_solver if is_quick else self._mip_solver
        nodes.state[chosen], self._is_searched[chosen] = state, True
        step = cost_step(self._stage, solver.integer, nodes.branch[chosen], state)
        gap = max(tolerances.absolute_gap, (1 - 2 * _STEP_MARGIN) * step)
        tolerances = tolerances._replace(absolute_gap=gap)
        bounds = solver.solve(nodes, chosen, NO_CUTS, tolerances=tolerances)
        is_open = ~np.isin(nodes.outcome[chosen], (SolverStatus.SOLVED, SolverStatus.INFEASIBLE))
        if is_open.any() and not is_quick:
            raise SubproblemError("a scenario's MIP could not be solved; try --method extensive")
        is_open |= nodes.value[chosen] - bounds > gap
        return _rounded_up(bounds, step, self._stage, nodes.branch[chosen]), is_open

    def recourse(self, own: Indices) -> tuple[Floats, Floats]:
        """The decisions at the last state, and their costs."""
        x = np.where(self._is_searched[own, None], self._mips.x[own], self._lps.x[own])
        x[:, self._integer] = x[:, self._integer].round() + 0.0
        return x, _costs(self._stage, self._lps.branch[own], x)


def _rounded_up(bounds: Floats, step: float, stage: StageData, branch: Indices) -> Floats:
    if not step:
        return bounds
    constant = stage.constant.at(branch)[:, 0]
    return np.maximum(bounds, constant + step * np.ceil((bounds - constant) / step - _STEP_MARGIN))


def _costs(stage: StageData, branch: Indices, x: Floats) -> Floats:
    average = stage.cost.at(branch) + stage.hessian.apply(branch, x) / 2
    return stage.constant.at(branch)[:, 0] + dot_rows(average, x)
