"""Two-stage Benders decomposition with an integer master.

With integer recourse and a binary state, this is Laporte and Louveaux's integer L-shaped method. As
Angulo, Ahmed and Dey advise, a trial point gets its exact cut only once it satisfies the cheap LP
cuts.

No later check can tell whether a cut was valid. The height of an LP cut is therefore the bound that
its multipliers prove on the scenario's own data, not the value that the simplex method reports.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Floats, dot_rows, sum_runs
from smpsolve.decomposition.cuts.cost_to_go import node_resources, worth_compiling
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.decomposition.cuts.master import ONLY_NODE
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.methods.nested.integer_master import FEASIBILITY, IntegerMaster
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import StoredSolution, TreeSolution
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances
from smpsolve.subproblems.stage_solver import StageSolver

_EXACT = Tolerances(relative_gap=1e-8, absolute_gap=1e-8)


class IntegerBenders:
    """Alternates between the integer master and the scenarios until the bounds meet."""

    def __init__(self, program: Program, integer: list[Flags], context: Context) -> None:
        self.first, self.second = program.stages
        self.integer, self.context = integer[1], context
        self.root, self.children = program.tree.root(), program.tree.nodes(1)
        count, groups = len(self.children), min(len(self.children), SETTINGS.integer_thetas)
        self.group = np.arange(count) * groups // count
        self.nodes = new_nodes(self.second, 0, self.children.branch)
        self.batch = Batch(self.second, self.nodes, NO_CUTS, _unlimited(self.second.columns))
        resources = node_resources(context, worth_compiling(count))
        self.solver = StageSolver(self.second, 0, resources)

        root = new_nodes(self.first, 0, ONLY_NODE)
        first = Batch(self.first, root, NO_CUTS, _unlimited(self.first.columns)).program(0)
        first = replace(first, cost=self.root.weight * first.cost)
        constant = program.offset + float(self.root.weight @ self.first.constant.base)
        self.master = IntegerMaster(first, integer[0], self.first.outgoing, groups, constant)
        self.value, self.bound = math.inf, -math.inf
        self._evaluated: set[bytes] = set()
        #: The incumbents of the current master solve. Cuts at them save later master solves.
        self._incumbents: list[Floats] = []

    def solve(self, relaxed: TreeSolution, gap: float) -> TerminationStatus:
        """Iterate from ``relaxed``, the LP relaxation's solution. Solutions go to the context."""
        self._warm_up(relaxed)
        context, iterations = self.context, 0
        while True:
            context.proceed()
            gaps = (
                SETTINGS.integer_gap_share * gap,
                SETTINGS.integer_gap_share * context.allowed_gap(0.0),
            )
            answer = self.master.solve(*gaps, context.seconds_left(), self._on_master_progress)
            if answer.x is None or answer.outcome != SolverStatus.SOLVED:
                context.poll()
                is_empty = answer.outcome == SolverStatus.INFEASIBLE and self.value == math.inf
                return TerminationStatus.INFEASIBLE if is_empty else TerminationStatus.STALLED
            self.bound, cuts = max(self.bound, answer.bound), self.master.cuts
            iterations += 1
            if not self._is_closed():
                context.offer_first_stage(answer.x[: self.first.columns])
                self._separate(answer.x, self._needs_incumbent(iterations))
                for point in self._incumbents[-SETTINGS.max_incumbents_cut - 1 : -1]:
                    self._cut_by_relaxation(point)
            self._incumbents.clear()
            context.offer(None, self.bound)
            context.iteration(self.bound, self.value, cuts=self.master.cuts - cuts)
            if self._is_closed():
                return TerminationStatus.OPTIMAL
            if self.master.cuts == cuts:
                return TerminationStatus.STALLED

    def _on_master_progress(self, better: Floats | None, bound: float) -> None:
        if better is not None:
            self._incumbents.append(better)
            self.context.offer_first_stage(better[: self.first.columns])
        if math.isfinite(bound):
            self.context.offer(None, min(bound, self.value))
        self.context.poll()

    def _needs_incumbent(self, iterations: int) -> bool:
        """Whether to evaluate a point exactly although cuts reject it, to have a first solution."""
        context = self.context
        limit = context.options.time_limit or math.inf
        is_late = context.run.seconds > SETTINGS.time_share_before_exact * limit
        return self.value == math.inf and (is_late or iterations > SETTINGS.iterations_before_exact)

    def _is_closed(self) -> bool:
        return self.value - self.bound <= self.context.allowed_gap(self.value)

    def _warm_up(self, relaxed: TreeSolution) -> None:
        """Bound the master by cuts from the relaxation's duals, then cut the master's LP."""
        root, nodes = relaxed.decide(self.root, None), self.nodes
        below, at = relaxed.decide(self.children, root), root.x[0, self.first.outgoing]
        nodes.state[:], nodes.x[:], nodes.y[:] = at, below.x, below.y
        heights = self._by_group(self.batch.proved_values(np.arange(len(self.group))))
        proved = np.flatnonzero(np.isfinite(heights))
        self.master.add(proved, heights[proved], self._by_group(nodes.slope)[proved], at)
        for _ in range(SETTINGS.relaxation_rounds):
            answer = self.master.relaxed(self.context.poll)
            if answer.outcome != SolverStatus.SOLVED or not self._cut_by_relaxation(answer.x):
                break

    def _separate(self, point: Floats, must_evaluate: bool) -> None:
        """Add LP cuts at a point. If none is violated, or if told to, evaluate it exactly."""
        was_cut = self._cut_by_relaxation(point)
        if (self.nodes.outcome != SolverStatus.SOLVED).any():
            return
        x, decisions = point[: self.first.columns], self.nodes.x[:, self.integer]
        fractional = np.flatnonzero((np.abs(decisions - decisions.round()) > 1e-9).any(axis=1))
        if not len(fractional):
            self._update_incumbent(x, self.nodes.x.copy())
        elif (must_evaluate or not was_cut) and x.tobytes() not in self._evaluated:
            self._evaluated.add(x.tobytes())
            self._cut_exactly(x, fractional.tolist())

    def _cut_by_relaxation(self, point: Floats) -> bool:
        """Solve every scenario's LP, and add the cuts that the point violates, if there are any."""
        x, estimates = np.split(point, [self.first.columns])
        nodes, at = self.nodes, x[self.first.outgoing]
        nodes.state[:] = at
        self.solver.solve(nodes, np.arange(len(self.group)), NO_CUTS)
        if np.isin(nodes.outcome, (SolverStatus.UNSOLVED, SolverStatus.UNBOUNDED)).any():
            raise SubproblemError("a scenario could not be solved; try --method extensive")
        failed = np.flatnonzero(nodes.outcome == SolverStatus.INFEASIBLE)
        if len(failed):
            worst = failed[
                np.argsort(-nodes.value[failed], kind="stable")[: SETTINGS.integer_feasibility_cuts]
            ]
            none = np.full(len(worst), FEASIBILITY)
            self.master.add(none, nodes.value[worst], nodes.slope[worst], at)
            return True
        nodes.value[:] = self.batch.proved_values(np.arange(len(self.group)))
        if not np.isfinite(nodes.value).all():
            raise SubproblemError(
                "the multipliers of a scenario prove no cut; try --method extensive"
            )
        heights = self._by_group(nodes.value)
        little = SETTINGS.integer_gap_share * self.context.allowed_gap(
            self._first_cost(x) + heights.sum()
        )
        short = np.flatnonzero(heights - estimates > max(little / len(heights), 1e-8))
        self.master.add(short, heights[short], self._by_group(nodes.slope)[short], at)
        return len(short) > 0

    def _cut_exactly(self, x: Floats, fractional: list[int]) -> None:
        """Solve the fractional scenarios as MIPs, and add the integer L-shaped cuts.

        Such a cut is exact at this binary state, and falls to theta's lower bound one flip away.
        """
        at, decisions, values = x[self.first.outgoing], self.nodes.x.copy(), self.nodes.value.copy()
        towards = 2 * at[None] - 1
        answers = self.context.workers.map(self._solve_exactly, fractional)
        self.context.statistics.nodal_solves["highs"] += len(fractional)
        self.context.statistics.counters["exact_points"] += 1
        for k, answer in zip(fractional, answers, strict=True):
            if answer is None:
                self.master.add(np.array([FEASIBILITY]), np.ones(1), towards, at)
                return
            decisions[k], values[k] = answer
        heights = self._by_group(values)
        drop = (heights - self.master.least).clip(0)
        self.master.add(np.arange(len(heights)), heights, drop[:, None] * towards, at)
        self._update_incumbent(x, decisions)

    def _solve_exactly(self, node: int) -> tuple[Floats, float] | None:
        """A scenario's decision and a bound on its cost; None if it has no decision."""
        flat = self.batch.program(node)
        constant = self.second.constant.at(self.nodes.branch[[node]])[0, 0]
        search = MixedIntegerSearch(
            flat,
            self.integer,
            constant,
            _EXACT,
            {"is_small": True},
            is_scaled=True,
            poll=self.context.poll,
        )
        answer = search.solve(self.context.seconds_left())
        self.context.poll()
        if answer.outcome == SolverStatus.INFEASIBLE:
            return None
        if answer.x is None or not math.isfinite(answer.bound):
            raise SubproblemError("a scenario's MIP could not be solved; try --method extensive")
        return answer.x, answer.bound

    def _update_incumbent(self, x: Floats, decisions: Floats) -> None:
        stage, branch = self.second, self.nodes.branch
        decisions[:, self.integer] = decisions[:, self.integer].round()
        costs = stage.constant.at(branch)[:, 0] + dot_rows(stage.cost.at(branch), decisions)
        value = self._first_cost(x) + float(self.children.weight @ costs)
        if value < self.value:
            self.value = value
            self.context.offer_first_stage(x, value)
            no_duals = [np.zeros((1, self.first.rows)), np.zeros_like(self.nodes.y)]
            self.context.offer(partial(StoredSolution, [x[None], decisions], no_duals), self.bound)

    def _first_cost(self, x: Floats) -> float:
        return self.master.constant + float(self.master.flat.cost[: len(x)] @ x)

    def _by_group(self, values: Floats) -> Floats:
        return sum_runs(self.group, (values.T * self.children.weight).T)[1]


def _unlimited(columns: int) -> Box:
    return Box.around(np.zeros(columns), np.inf)
