"""Solve samples of a problem. Each gives a decision, and a lower bound in expectation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.sampling.incumbent import Incumbent, Replication
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.result import Result, Status
from smpsolve.transform.preparation import prepare
from smpsolve.transform.sampling import sampled


class SampleNotSolved(Exception):
    """A sampled problem has no optimum."""

    def __init__(self, result: Result) -> None:
        self.result = result


@dataclass
class Replicator(ABC):
    """Runs the replications of a sampling method. A subclass says how one sample is solved."""

    run: Run
    problem: Problem
    #: Set once cuts have been slow on a sample, so that later samples start with the next method:
    #: ``interior``, or ``extensive`` if there are integer columns.
    prefers_interior: bool = False
    incumbent: Incumbent = field(default_factory=Incumbent)

    @abstractmethod
    def replicate(self, samples: int, random: np.random.Generator) -> Replication:
        """Draw a sample of that size, and solve it."""

    @property
    def needs_pilot(self) -> bool:
        """Whether the first replication has to run alone, to set ``prefers_interior``."""
        return False

    def replicate_all(
        self, samples: int, numbers: list[int], receive: Callable[[int, Replication], None]
    ) -> None:
        """Run replications on all the ranks. Each has its own stream, so order does not matter."""
        run, remote_run, kind = self.run, self.run.remote_run(), type(self)
        problem, prefers_interior = self.problem, self.prefers_interior

        def work(own: Replicator, number: int) -> tuple[Replication, list[str]]:
            random = stream(own.run.options.seed, Stream.REPLICATION, samples, number)
            return own.replicate(samples, random), own.run.warnings

        def on_answer(number: int, answer: tuple[Replication, list[str]]) -> None:
            for warning in answer[1]:
                run.warn(warning)
            receive(number, answer[0])

        per_rank = run.workers.ranks.host(
            self, lambda workers: kind(remote_run(workers), problem, prefers_interior)
        )
        per_rank.map_dynamic(work, numbers, on_answer, run.poll)


class CutReplicator(Replicator):
    """Solves each sample by SDDP, because a multistage sample's tree is too large to sweep."""

    def replicate(self, samples: int, random: np.random.Generator) -> Replication:
        sample = sampled(self.problem, samples, random)
        policy = CutPolicy(self.run, sample, sample, None, (0, 0), random)
        try:
            policy.train(self.run.gap)
        except Stopped:
            if policy.passes:
                with suppress(Stopped, PossiblyUnbounded):
                    policy.continue_in(self.run.overtime())
                    self.incumbent.offer_unfinished(policy.first_stage())
            raise
        return Replication(policy.first_stage(), policy.bound)


def solve_sample(run: Run, sample: Problem, skips_trial: bool = False) -> Replication:
    """Solve a sampled problem exactly. Raises ``SampleNotSolved`` if it has no optimum."""
    prepared, counters = prepare(sample), run.statistics.counters
    gap = min(SETTINGS.sample_gap_share * run.gap, 1e-5)
    if prepared.needs_mip_path:
        gap = SETTINGS.integer_sample_gap_share * run.gap
    subsolve, pivots_before = run.subsolve(gap=gap), counters["pivots"]
    result = run.driver.solve(subsolve, prepared, skips_trial)
    if result.status in (Status.LIMIT, Status.INTERRUPTED):
        raise Stopped(result.status)
    if result.status != Status.OPTIMAL:
        raise SampleNotSolved(result)
    assert result.first_stage is not None and result.bound is not None
    most_pivots = SETTINGS.max_pivots_per_row * prepared.program.total(lambda stage: stage.rows)
    has_many_pivots = counters["pivots"] - pivots_before > most_pivots
    was_laborious = subsolve.abandoned_trial or (has_many_pivots and not prepared.needs_mip_path)
    x = prepared.problem.first_stage_vector(result.first_stage)
    return Replication(x, sample.sign * result.bound, was_laborious)
