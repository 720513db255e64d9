"""What all the methods of one solve share: its options, clock, workers and counts."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

from smpsolve.base.resources import usable_cores
from smpsolve.interface.candidates import Candidates
from smpsolve.interface.results import VerifiedResult
from smpsolve.problem.problem import Problem
from smpsolve.results.cuts import TrainedCuts
from smpsolve.results.monitor import Monitor, SubsolveMonitor
from smpsolve.results.result import Result, Status
from smpsolve.runtime.checkpoints.store import CheckpointStore
from smpsolve.runtime.options import AUTO, DEFAULT_GAP, Options
from smpsolve.runtime.parallel.ranks import Ranks
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.runtime.statistics import Statistics
from smpsolve.transform.preparation import Prepared

if TYPE_CHECKING:
    from smpsolve.runtime.checkpoints.checkpoint import Checkpoint

# The process may outlast a stop by two seconds, which also have to cover the report. After a time
# limit they cover the start of the process too, since the clock starts only after that.
_GRACE_AFTER_SIGNAL, _GRACE_AFTER_LIMIT = 0.7, 0.5


class Stopped(Exception):
    """A limit was reached, or the user interrupted."""

    def __init__(self, status: Status) -> None:
        self.status = status


class WorkLimit(Exception):
    """A method on trial has done enough work to show that the next one would be quicker."""


class GapClosed(Exception):
    """The running method and an earlier one have a policy and a bound that close the gap."""


class Trial(Protocol):
    """Follows a method that ``auto`` is trying. Either call may raise ``WorkLimit``."""

    def poll(self) -> None: ...

    def observe(self, gap_ratio: float) -> None:
        """Take the gap after an iteration, as a multiple of the allowed gap."""


class Driver(Protocol):
    """Lets a method have another problem solved and checked, without importing another method."""

    def solve(self, run: "Run", problem: Prepared, skips_trial: bool = False) -> Result:
        """Solve exactly, as ``auto`` would. ``skips_trial`` demotes a work-limited method."""

    def solve_relaxation(self, run: "Run", problem: Prepared) -> VerifiedResult:
        """Solve a continuous program by the method that is now running."""


@dataclass
class Run:
    """The state of one solve, which lasts through all of its methods and formulations."""

    driver: Driver
    options: Options
    monitor: Monitor
    workers: Workers
    started: float
    checkpoint: "Checkpoint | None" = None
    warnings: list[str] = field(default_factory=list)
    iterations: int = 0
    default_gap: float = DEFAULT_GAP
    #: The name of the method now running, for the log and the checkpoint.
    method: str = ""
    #: Set once ``auto`` has abandoned a method at its work limit.
    abandoned_trial: bool = False
    #: Set while ``auto`` may abandon the running method.
    trial: Trial | None = None
    #: The best checked policy and the best bound of the integer methods that ``auto`` has left.
    inherited: VerifiedResult | None = None
    #: Set once a sampling method has found that it needs the huge limits that it had dropped.
    keeps_far_limits: bool = False
    #: The seconds before the time limit at which the method stops, so that its decision can
    #: still be evaluated.
    reserve: float = 0.0
    #: Unset for the work that follows a signal, which only a second signal may stop.
    heeds_interrupt: bool = True
    #: Cleared for trial points, which a method's word that they are infeasible only passes over.
    proves_infeasibility: bool = True
    candidates: Candidates = field(default_factory=Candidates)
    #: Set if the user is to get a policy, and its cuts if training goes on from an earlier one.
    wants_policy: bool = False
    initial_cuts: TrainedCuts | None = None
    #: Gives the cuts of the one policy that ``sddp`` has trained, also after a stop.
    trained_cuts: Callable[[], TrainedCuts] | None = None

    @property
    def statistics(self) -> Statistics:
        return self.workers.ranks.statistics

    @property
    def gap(self) -> float:
        return self.default_gap if self.options.gap is None else self.options.gap

    @property
    def is_subsolve(self) -> bool:
        return isinstance(self.monitor, SubsolveMonitor)

    @property
    def resumes_in_geometric_units(self) -> bool:
        return self.checkpoint is not None and self.checkpoint.has_geometric_units

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        """The time that the running method still has, which is infinite without a limit."""
        limit = self.options.time_limit
        return math.inf if limit is None else limit - self.reserve - self.seconds

    @property
    def is_out_of_iterations(self) -> bool:
        limit = self.options.max_iterations
        return limit is not None and self.iterations >= limit

    @property
    def nodal_solves(self) -> int:
        return sum(list(self.statistics.nodal_solves.values()))  # copied, as other threads add keys

    def poll(self) -> None:
        """Raise at an interrupt, the time limit or the work limit."""
        self.workers.ranks.poll()
        if self.heeds_interrupt and self.monitor.interrupt.is_set():
            raise Stopped(Status.INTERRUPTED)
        if self.seconds_left <= 0:
            raise Stopped(Status.LIMIT)
        if self.trial:
            self.trial.poll()

    def proceed(self) -> None:
        """Ask to begin another iteration. Raises as ``poll`` does, and at the iteration limit."""
        self.poll()
        if self.is_out_of_iterations:
            raise Stopped(Status.LIMIT)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.monitor.announce(text)

    def subsolve(self, **changes: Any) -> "Run":
        """A run for an auxiliary problem, with the same clock and the given options changed.

        It has no log, no checkpoint, and no limit on iterations or work.
        """
        options = replace(replace(self.options, method=AUTO, max_iterations=None), **changes)
        monitor = SubsolveMonitor(self.monitor)
        return replace(
            self,
            options=options,
            monitor=monitor,
            checkpoint=None,
            iterations=0,
            trial=None,
            inherited=None,
            candidates=Candidates(),
        )

    def overtime(self) -> "Run":
        """A run in which to find and evaluate a decision after the method has been stopped.

        After a signal it has a short grace period. Otherwise it has what is left of the time
        limit, and that period too.
        """
        limit = self.options.time_limit
        if self.monitor.interrupt.is_set():
            limit = self.seconds + _GRACE_AFTER_SIGNAL
        elif limit is not None:
            limit += _GRACE_AFTER_LIMIT
        heeds = not self.monitor.interrupt.is_set()
        return replace(self.subsolve(time_limit=limit), reserve=0.0, heeds_interrupt=heeds)

    def remote_run(self) -> Callable[[Workers], "Run"]:
        """A function that builds a copy of this run on another rank. Rank 0 keeps the limits."""
        options = replace(self.options, gap=self.gap, time_limit=None)
        driver, keeps = self.driver, self.keeps_far_limits
        return lambda workers: Run(
            driver, options, Monitor(), workers, time.perf_counter(), keeps_far_limits=keeps
        )

    def checkpoint_store(self, **settings: object) -> CheckpointStore:
        """Where a method saves its progress. What it saved under other settings is kept apart."""
        if self.checkpoint is None:
            return CheckpointStore()
        return self.checkpoint.section(self.method, settings, self.monitor.announce)

    def finish(self, result: Result, problem: Problem) -> Result:
        """Add to a result what only the whole run knows."""
        return replace(
            result,
            problem=problem.summary(),
            iterations=self.iterations,
            seconds=self.seconds,
            statistics=self.statistics.to_dict(),
            warnings=list(dict.fromkeys([*problem.warnings, *self.warnings])),
        )


@contextmanager
def running(
    driver: Driver,
    options: Options,
    monitor: Monitor,
    started: float | None = None,
    ranks: Ranks | None = None,
) -> Iterator[Run]:
    """Start a run. Time counts from ``started``, a ``perf_counter`` reading, or else from now."""
    ranks = ranks or Ranks()
    with Workers(ranks.threads(options.workers) or usable_cores(), ranks) as workers:
        yield Run(driver, options, monitor, workers, started or time.perf_counter())
