"""Solve samples of a problem: each gives a decision, and a bound that is right on average."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smpsolve.analysis.evaluation import as_vector
from smpsolve.estimation.decomposition import Decomposition
from smpsolve.estimation.intervals import Purpose, stream
from smpsolve.estimation.policies import CutPolicy
from smpsolve.model.arrays import Floats
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result, Status
from smpsolve.solving.driver import solve_exactly
from smpsolve.solving.preparation import prepare
from smpsolve.solving.run import Run, Stopped
from smpsolve.solving.selection import Choice, rank_engines
from smpsolve.transform.sampling import at_the_mean, sampled

# A sample is solved to this share of the gap asked for.
_ACCURACY = 1e-3
# An interior-point solve takes about as long as half this many pivots for each row.
_MOST_PIVOTS_A_ROW = 6


class Unsolved(Exception):
    """A sampled problem has no optimum."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Replication(NamedTuple):
    x: Floats
    #: On the sampled problem's optimum, as a minimisation.
    bound: float
    #: Whether cuts did badly on the sample.
    was_laborious: bool = False


@dataclass
class Replicator:
    run: Run
    problem: Problem
    method: str
    #: Set once cuts have lost their trial on a sample, so that it is not held again.
    prefers_interior: bool = False
    _start: Floats | None = None

    def replicate_all(
        self,
        samples: int,
        numbers: list[int],
        receive: Callable[[int, Replication], None],
    ) -> None:
        """On all the ranks. A replication depends on its number, and not on the others' order."""
        run, problem, method, deputy = self.run, self.problem, self.method, self.run.deputy()
        prefers_interior = self.prefers_interior

        def work(own: Replicator, number: int) -> tuple[Replication, list[str]]:
            return own.replicate(samples, number), own.run.warnings

        def on_answer(number: int, answer: tuple[Replication, list[str]]) -> None:
            for warning in answer[1]:
                run.warn(warning)
            receive(number, answer[0])

        hosted = run.workers.ranks.host(
            self, lambda workers: Replicator(deputy(workers), problem, method, prefers_interior)
        )
        hosted.deal(work, numbers, on_answer, run.poll)

    def replicate(self, samples: int, number: int) -> Replication:
        options = self.run.options
        random = stream(options.seed, Purpose.REPLICATION, samples, number)
        if self.method == "sd":
            if self._start is None:
                self._start = self.solved(at_the_mean(self.problem)).x
            decomposition = Decomposition(self.run, self.problem, samples, random)
            return Replication(*decomposition.solve(self._start, self.run.gap))
        sample = sampled(self.problem, samples, random)
        if self.solves_exactly:
            return self.solved(sample)
        policy = CutPolicy(self.run, self.problem, sample, None, (0, 0), random)
        policy.learn(self.run.gap)
        return Replication(policy.first_stage(), policy.bound)

    @property
    def solves_exactly(self) -> bool:
        return self.problem.stages <= 2 and self.method == "saa"

    def solved(self, sample: Problem) -> Replication:
        prepared = prepare(sample)
        choices = rank_engines(prepared.problem)
        if self.prefers_interior and choices[0].budget:
            others = (choice for choice in choices if choice.method != "interior")
            choices = [Choice("interior", ""), *others]
        aside = self.run.aside(gap=min(_ACCURACY * self.run.gap, 1e-5))
        pivots = -self.run.statistics.counters["pivots"]
        result = solve_exactly(aside, prepared, choices)
        pivots += self.run.statistics.counters["pivots"]
        if result.status in (Status.LIMIT, Status.INTERRUPTED):
            raise Stopped(result.status)
        if result.status != Status.OPTIMAL:
            raise Unsolved(result)
        assert result.method and result.first_stage is not None and result.bound is not None
        rows = prepared.program.total(lambda stage: stage.rows)
        was_laborious = pivots > _MOST_PIVOTS_A_ROW * rows or result.method == "interior"
        x = as_vector(prepared.problem, result.first_stage)
        return Replication(x, sample.sign * result.bound, was_laborious)


def compromise(replications: list[Replication]) -> Floats:
    """The mean decision. By convexity it costs no more than the replications' do on average."""
    return np.mean([replication.x for replication in replications], axis=0)
