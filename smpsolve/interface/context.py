"""The context that gives a method the limits, the log, the checkpoint and the check."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.polling import polling
from smpsolve.check.certificates import proves_improving, proves_infeasible
from smpsolve.check.check_result import LEAST_GAP, CheckResult
from smpsolve.check.optimality import measure
from smpsolve.interface.candidates import Candidate
from smpsolve.interface.results import MethodResult, TerminationStatus, VerifiedResult
from smpsolve.interface.run import GapClosed, Run, Stopped
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import MappedSolution, NodeValues, StoredSolution, TreeSolution
from smpsolve.results.estimate import Estimate
from smpsolve.results.monitor import Iteration
from smpsolve.results.result import BoundKind, Status, relative_gap
from smpsolve.runtime.checkpoints.store import CheckpointStore
from smpsolve.runtime.options import AUTO, DEFAULT_GAP
from smpsolve.runtime.parallel.traversal import Scheduler
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.reformulation import Reformulation


class WorkerContext:
    """What a subproblem solver needs on any rank. Only rank 0 has limits and a log."""

    def __init__(self, workers: Workers, node_solver: str = AUTO) -> None:
        self.workers, self.statistics = workers, workers.ranks.statistics
        self.node_solver = node_solver

    def poll(self) -> None:
        """Raise at a limit or an interrupt. A method must let the exception propagate."""
        self.workers.ranks.poll()

    def progress(self, task: str, done: int, total: int) -> None:
        """Report progress within a long iteration, and poll."""
        self.poll()

    def announce(self, text: str) -> None:
        """Tell the user why there is a pause."""

    def warn_always(self, text: str) -> None:
        """Put a warning in the result, even from a silent context."""

    def seconds_left(self) -> float:
        """The time until the limit, which is infinite if there is none."""
        return math.inf


class Context(WorkerContext):
    """The context of one method on one formulation of a problem, on rank 0.

    The method states its solutions and objective values in the terms of ``form``, and the context
    restores them to the problem's own before it shows or checks them. The iterations of a context
    that ``is_silent``, such as that of a phase-one problem, are neither shown nor counted.
    """

    def __init__(
        self,
        run: Run,
        prepared: Prepared,
        form: Reformulation | None = None,
        is_silent: bool = False,
    ) -> None:
        super().__init__(run.workers, run.options.node_solver)
        self.run, self.prepared, self.is_silent, self._form = run, prepared, is_silent, form
        self.options, self.gap = run.options, run.gap
        #: The allowed gap is relative to at least this objective value, in the user's units.
        self.least_objective = min(1.0, self.objective_unit)
        #: A further limit on the primal residual, for auxiliary programs that need a tight one.
        self.most_primal = math.inf
        #: Set when a branch and bound is repeated, because its first answer failed the check.
        self.is_careful = False
        #: What the method has offered so far, to be reported if it is stopped.
        self.best: Callable[[], TreeSolution] | None = None
        self.estimate: Estimate | None = None
        self.bound, self.bound_kind = -math.inf, BoundKind.SOLVER
        self._measured: tuple[TreeSolution, CheckResult] | None = None
        self._proved: MethodResult | None = None

    @property
    def original(self) -> Program:
        return self.prepared.program

    @property
    def form(self) -> Reformulation:
        return self._form or Reformulation(self.original)

    @property
    def objective_unit(self) -> float:
        return self._form.objective_unit if self._form else 1.0

    @property
    def is_on_trial(self) -> bool:
        """Whether another method takes over the policy and the bound if this one stalls."""
        return self.run.trial is not None

    @property
    def inherited_solution(self) -> TreeSolution | None:
        """The best policy of the earlier methods, in the terms of the *original* program."""
        return self.run.inherited.solution if self.run.inherited else None

    @property
    def inherited_cost(self) -> float:
        """The cost of that policy in this method's unit, which is a cutoff for its search."""
        earlier = self.run.inherited
        return earlier.feasible_cost / self.objective_unit if earlier else math.inf

    @property
    def inherited_bound(self) -> float:
        earlier = self.run.inherited
        return earlier.bound / self.objective_unit if earlier else -math.inf

    def reformulate(self, form: Reformulation) -> None:
        """Take the method's solutions and values in these terms from now on."""
        assert self.best is None
        self._form = form

    def checkpoint_store(self, program: Program) -> CheckpointStore:
        """The part of the checkpoint that holds this method's progress on the program."""
        if self.run.checkpoint is None:
            return CheckpointStore()
        from smpsolve.runtime.checkpoints.fingerprints import program_fingerprint

        return self.run.checkpoint_store(
            program=program_fingerprint(program), unit=self.objective_unit
        )

    def iteration(
        self, bound: float, value: float, *, gap: float | None = None, **details: float
    ) -> None:
        """Report a finished iteration: a bound, the best value, and the method's own columns."""
        if self.is_silent:
            return
        run, unit = self.run, self.prepared.problem.sign * self.objective_unit
        run.iterations += 1
        if run.inherited:
            bound, value = max(bound, self.inherited_bound), min(value, self.inherited_cost)
        is_closed = math.isfinite(value) and value - bound <= self.allowed_gap(value)
        bound, value = float(unit * bound), float(unit * value)
        figures = bound, value, relative_gap(value, bound) if gap is None else gap, run.seconds
        run.monitor.iteration(Iteration(run.method, run.iterations, *figures, details))
        if run.inherited and is_closed:
            raise GapClosed
        if run.trial:
            distance = abs(value - bound) / abs(unit)
            run.trial.observe(
                distance / self.allowed_gap(value / unit) if math.isfinite(distance) else math.inf
            )

    def proceed(self) -> None:
        """Ask to begin another iteration. Raises as ``poll`` does, and at the iteration limit."""
        if self.is_silent:
            self.poll()
        else:
            self.run.proceed()

    def poll(self) -> None:
        self.run.poll()

    def progress(self, task: str, done: int, total: int) -> None:
        self.run.monitor.progress(task, done, total)
        self.poll()

    def announce(self, text: str) -> None:
        self.run.monitor.announce(text)

    def warn(self, text: str) -> None:
        """Put a warning in the result."""
        if not self.is_silent:
            self.run.warn(text)

    def warn_always(self, text: str) -> None:
        self.run.warn(text)

    def seconds_left(self) -> float:
        run = self.run  # a solver that is given this time may find a solution and free the reserve
        return run.seconds_left + (run.reserve if run.candidates.holds_reserve else 0.0)

    def solve_relaxation(self, problem: Prepared) -> VerifiedResult:
        """Solve and check a continuous relaxation, by the method that is running.

        Its first stage is offered. If a limit stops that solve, so is its bound, before ``Stopped``
        is raised.
        """
        subsolve = self.run.subsolve(gap=min(self.run.gap, DEFAULT_GAP))
        verified = subsolve.driver.solve_relaxation(subsolve, problem)
        for candidate in subsolve.candidates.ranked()[:1]:
            self.run.candidates.add(Candidate(candidate.x))  # its cost was that of the relaxation
        if verified.status in (Status.LIMIT, Status.INTERRUPTED):
            self.offer(None, verified.bound / self.objective_unit, verified.bound_kind)
            raise Stopped(verified.status)
        return verified

    def allowed_gap(self, value: float) -> float:
        """The distance between a value and its bound that the user's gap allows."""
        size = abs(value) if math.isfinite(value) else 0.0
        # The gap is relative to at least 1 of the user's unit, which may dwarf the whole objective.
        return max(self.gap, LEAST_GAP) * max(self.least_objective / self.objective_unit, size)

    def offer(
        self,
        solution: Callable[[], TreeSolution] | None,
        bound: float,
        kind: BoundKind = BoundKind.SOLVER,
        is_feasible: bool = True,
    ) -> None:
        """Record a valid bound and any better solution, to be reported if the method is stopped.

        The solution is given as a function, so that it is built only if it is needed. A
        feasible one frees the time that was kept back to price a decision.
        """
        self.best = solution or self.best
        if self.objective_unit * bound > self.bound:
            self.bound, self.bound_kind = self.objective_unit * bound, kind
        if solution and is_feasible and self.run.candidates.holds_reserve and not self.is_silent:
            self.run.reserve = 0.0

    def offer_first_stage(
        self, x: Floats, cost: float = math.inf, check: CheckResult | None = None
    ) -> None:
        """Record a first-stage point, for the driver to make feasible and price after a stop.

        ``cost`` is that of a feasible policy that starts with the point, if one is known, and
        ``check`` is what ``measure`` found for that policy.
        """
        if self.is_silent or not np.isfinite(x).all():
            return
        form = self.form
        restore, root = form.restore, form.program.tree.root()
        point = StoredSolution([x[None].copy()], [np.zeros((1, form.program.stages[0].rows))])
        self.run.candidates.add(
            Candidate(
                lambda: restore(point).decide(root, None).x[0],
                self.objective_unit * cost,
                check if check and check.is_feasible else None,
            )
        )

    def accepts(self, result: MethodResult) -> bool:
        """Whether a result passes the independent check."""
        if result.solution is None or result.termination == TerminationStatus.STALLED:
            return False
        if result.termination == TerminationStatus.OPTIMAL:
            return self.passes(self.measure(result.solution))
        if result != self._proved:
            proves = (
                proves_infeasible
                if result.termination == TerminationStatus.INFEASIBLE
                else proves_improving
            )
            if not proves(self.original, self.form.restore(result.solution), self.workers):
                return False
            self._proved = result
        return True

    def passes(self, found: CheckResult) -> bool:
        """Whether the check's figures meet the gap, or the KKT conditions if not convex."""
        is_good = found.is_optimal if self.original.is_convex else found.is_stationary
        return is_good(self.gap) and found.primal <= self.most_primal

    def value_of(self, solution: TreeSolution) -> float:
        """A solution's cost as the check measures it, which is infinite if it is infeasible."""
        found = self.measure(solution)
        return found.objective / self.objective_unit if found.is_feasible else math.inf

    def restored(self, solution: TreeSolution) -> TreeSolution:
        """A method's solution in the original program's terms, projected onto its bounds.

        Without the projection, a penalty of 1e9 on a column at -1e-10 would count as a real gain.
        """
        return MappedSolution(self.form.restore(solution), partial(_projected, self.original))

    def measure(self, solution: TreeSolution, patient: bool = False) -> CheckResult:
        """Check a method's solution on the original data.

        A ``patient`` check follows a stop, and is itself stopped only when the overtime runs out.
        """
        if self._measured is None or self._measured[0] is not solution:
            total, done = self.original.nodes, _Counter()
            overtime = self.run.overtime() if patient else None

            def on_block(nodes: int) -> None:
                if overtime:
                    if done.add(nodes) < total:  # a finished check is never thrown away
                        overtime.poll()
                else:
                    self.progress("checking", done.add(nodes), total)

            restored = self.restored(solution)
            scheduler = solution if isinstance(solution, Scheduler) else None
            with polling(None) if patient else nullcontext():
                found = measure(self.original, restored, self.workers, on_block, scheduler)
            self._measured = solution, found
            self.statistics.counters["checks"] += 1
        return self._measured[1]


def _projected(program: Program, block: NodeValues) -> tuple[Floats, Floats, Floats]:
    stage, branch = program.stages[block.nodes.stage], block.nodes.branch
    x = np.maximum(block.x, stage.lower.at(branch))
    if not np.isposinf(stage.upper.least()).all():
        np.minimum(x, stage.upper.at(branch), out=x)
    return x, block.y, x if block.anchor is block.x else block.anchor


class _Counter:
    """A running total for a progress display, where a lost update would do no harm."""

    total = 0

    def add(self, amount: int) -> int:
        self.total += amount
        return self.total
