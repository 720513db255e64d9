"""The observer that engines run under: it keeps the clock, and submits findings to the check."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from smpsolve.checkpoints.fingerprints import outline_of
from smpsolve.engines.contract import Claim, Finding
from smpsolve.model.arrays import Floats
from smpsolve.model.memory import Memory
from smpsolve.model.policy import Block, MappedPolicy, Policy
from smpsolve.model.program import Program
from smpsolve.model.result import relative_gap
from smpsolve.parallel.walk import Conductor
from smpsolve.solving.monitor import Iteration
from smpsolve.solving.run import Run
from smpsolve.transform.reformulation import Reformulation
from smpsolve.verify.certificates import proves_improving, proves_infeasible
from smpsolve.verify.measurement import LEAST_GAP, Measurement
from smpsolve.verify.optimality import measure


class Referee:
    """Observes one engine on one reformulation of ``original``.

    ``sign`` turns the objective into the user's, and is None for an auxiliary program, whose
    iterations are neither shown nor counted.
    """

    def __init__(
        self, run: Run, method: str, original: Program, form: Reformulation, sign: float | None
    ) -> None:
        self.run, self.method, self.original, self.form, self.sign = (
            run,
            method,
            original,
            form,
            sign,
        )
        self.workers, self.statistics = run.workers, run.statistics
        self.gap = run.gap
        self.least_objective = min(1 / form.objective_unit, 1.0)
        #: An auxiliary program may have to be more nearly feasible than an answer.
        self.most_primal = math.inf
        self.best: Callable[[], Policy] | None = None
        self.bound = -math.inf
        self._measured: tuple[Policy, Measurement] | None = None
        self._proved: Finding | None = None

    def memory(self, program: Program) -> Memory:
        return self.run.memory(
            self.method, program=outline_of(program), unit=self.form.objective_unit
        )

    def iteration(self, bound: float, value: float, **details: float) -> None:
        if self.sign is None:
            return
        self.run.iterations += 1
        bound, value = (float(self.sign * self.form.objective_unit * v) for v in (bound, value))
        figures = bound, value, relative_gap(value, bound), self.run.seconds
        self.run.monitor.iteration(Iteration(self.method, self.run.iterations, *figures, details))

    def proceed(self) -> None:
        if self.sign is None:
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
        if self.sign is not None:
            self.run.warn(text)

    def seconds_left(self) -> float:
        limit = self.run.options.time_limit
        return math.inf if limit is None else limit - self.run.seconds

    def allowed_gap(self, value: float) -> float:
        size = abs(value) if math.isfinite(value) else 0.0
        # The gap is relative to at least 1 of the user's unit, which may dwarf the whole objective.
        return max(self.gap, LEAST_GAP) * max(self.least_objective, size)

    def offer(self, policy: Callable[[], Policy] | None, bound: float) -> None:
        self.best = policy or self.best
        self.bound = max(self.bound, self.form.objective_unit * bound)

    def accepts(self, finding: Finding) -> bool:
        if finding.policy is None or finding.claim == Claim.STALLED:
            return False
        if finding.claim == Claim.OPTIMAL:
            return self.passes(self.measure(finding.policy))
        if finding != self._proved:
            proves = proves_infeasible if finding.claim == Claim.INFEASIBLE else proves_improving
            if not proves(self.original, self.form.restore(finding.policy), self.workers):
                return False
            self._proved = finding
        return True

    def passes(self, found: Measurement) -> bool:
        """Without convexity the gap is the tolerance on the KKT conditions."""
        is_good = found.is_optimal if self.original.is_convex else found.is_stationary
        return is_good(self.gap) and found.primal <= self.most_primal

    def value_of(self, policy: Policy) -> float:
        found = self.measure(policy)
        return found.objective / self.form.objective_unit if found.is_feasible else math.inf

    def restored(self, solution: Policy) -> Policy:
        """A solution of the engine's in the original's terms, and exactly within its bounds.

        A penalty of 1e9 on a column at -1e-10 would otherwise count as a real gain.
        """
        return MappedPolicy(self.form.restore(solution), partial(_projected, self.original))

    def measure(self, policy: Policy, patient: bool = False) -> Measurement:
        """Check a policy of the engine's on the original data. A ``patient`` check never stops."""
        if self._measured is None or self._measured[0] is not policy:
            total, done = self.original.nodes, _Tally()

            def on_block(nodes: int) -> None:
                if patient:
                    self.workers.ranks.poll()
                else:
                    self.progress("checking", done.add(nodes), total)

            restored = self.restored(policy)
            conductor = policy if isinstance(policy, Conductor) else None
            found = measure(self.original, restored, self.workers, on_block, conductor)
            self._measured = policy, found
            self.statistics.counters["checks"] += 1
        return self._measured[1]


def _projected(program: Program, block: Block) -> tuple[Floats, Floats, Floats]:
    stage, branch = program.stages[block.nodes.stage], block.nodes.branch
    x = np.maximum(block.x, stage.lower.at(branch))
    np.minimum(x, stage.upper.at(branch), out=x)
    return x, block.y, x if block.anchor is block.x else block.anchor


class _Tally:
    """A running total for a progress display, where a lost update would do no harm."""

    total = 0

    def add(self, amount: int) -> int:
        self.total += amount
        return self.total
