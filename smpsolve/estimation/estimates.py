"""The sampling methods' main loops, and their results."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smpsolve.engines.cuts.setbacks import NodeFailure, UnboundedSuspicion
from smpsolve.estimation.decomposition import require_assumptions
from smpsolve.estimation.intervals import CONFIDENCE, Interval, Purpose, stream
from smpsolve.estimation.policies import CutPolicy, NoPolicy, require_stagewise
from smpsolve.estimation.pricing import BATCHES, Priced, batch_size, is_listable, path_size, price
from smpsolve.estimation.replications import Replicator, Unsolved, compromise
from smpsolve.estimation.rounds import Rounds
from smpsolve.model.arrays import Floats
from smpsolve.model.errors import InputError, SolverError
from smpsolve.model.problem import Problem
from smpsolve.model.result import BoundKind, Result, Status
from smpsolve.solving.driver import named_first_stage
from smpsolve.solving.monitor import Iteration
from smpsolve.solving.run import Run, Stopped
from smpsolve.transform.sampling import sampled

_REPLICATIONS = {"saa": 10, "sd": 5, "sddp": 5}
_TWO_STAGE_SAMPLES = (100, 300, 1000, 3000, 10_000)
_MULTISTAGE_SAMPLES = (20, 60, 200)
_MOST_SD_SAMPLES = 1000
_MOST_SDDP_OUTCOMES = 10_000
#: The default budget: a sample's outcomes times a path's rows, columns and nonzeros.
_SAMPLE_WORK = 4_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """As a minimisation."""

    lower: Interval | None
    priced: Priced
    samples: int
    replications: int

    @property
    def upper(self) -> Interval:
        return Interval.of(self.priced.paths.batch_means())

    @property
    def gap(self) -> float:
        """The means' distance, if they are in the expected order, plus both half-widths."""
        upper = self.upper
        if self.lower is None or not math.isfinite(upper.half_width + self.lower.half_width):
            return math.inf
        width = max(upper.mean - self.lower.mean, 0.0) + upper.half_width + self.lower.half_width
        return width / max(1.0, abs(upper.mean))


class Estimator:
    def __init__(self, run: Run, problem: Problem, method: str) -> None:
        self.run, self.problem, self.method = run, problem, method
        self.latest: Estimate | None = None
        self._bound = -math.inf
        self._replicator = Replicator(run, problem, method)

    def result(self, held: Floats | None) -> Result:
        """Find a decision, or price the one that is ``held``."""
        run, problem = self.run, self.problem
        require_stagewise(problem)
        if self.method == "sd" and held is None:
            require_assumptions(sampled(problem, 20, stream(run.options.seed, Purpose.TRAINING)))
        try:
            if held is not None:
                return self._evaluate(held)
            if (
                self.method == "sddp"
                and is_listable(problem, _MOST_SDDP_OUTCOMES)
                and not run.options.samples
            ):
                self._learn_on_the_tree()
            else:
                self._replicate_and_grow(Rounds(run, problem, self._replicator))
        except Stopped as stop:
            return self._reported(stop.status)
        except Unsolved as failure:
            return self._unsolved(failure.result)
        except (NoPolicy, UnboundedSuspicion, NodeFailure, SolverError) as failure:
            if isinstance(failure, UnboundedSuspicion) and not run.keeps_far_limits:
                run.keeps_far_limits = True
                return self.result(held)
            return self._explain_failure()
        return self._reported(Status.ESTIMATED)

    def sample_sizes(self) -> list[int]:
        problem, options = self.problem, self.run.options
        if options.samples:
            return [options.samples]
        sizes = _MULTISTAGE_SAMPLES if problem.stages > 2 else _TWO_STAGE_SAMPLES
        most = min(
            _SAMPLE_WORK // path_size(problem),
            _MOST_SD_SAMPLES if self.method == "sd" else math.inf,
        )
        return [sizes[0], *(size for size in sizes[1:] if size <= most)]

    def _replicate_and_grow(self, rounds: Rounds) -> None:
        run, sizes = self.run, self.sample_sizes()
        count = run.options.replications or _REPLICATIONS[self.method]
        for samples in sizes:
            if samples < sizes[-1] and self._is_out_of_reach(sizes[-1]):
                continue
            run.proceed()
            replications = rounds.replications(samples, count)
            lower = Interval.of(np.array([replication.bound for replication in replications]))
            purpose = Purpose.REPORTING if samples == sizes[-1] else Purpose.STOPPING
            priced = rounds.priced(compromise(replications), samples, count, purpose)
            self.latest = Estimate(lower, priced, samples, count)
            self._log(lower.mean, self.latest.upper.mean, self.latest.gap, samples=samples)
            if self.latest.gap <= run.gap and not priced.paths.failed_share:
                break
            if samples == sizes[-1] and self.latest.gap > run.gap:
                run.warn(
                    f"the gap is still {self.latest.gap:.2g} with samples of {samples:,}; "
                    "--samples sets more"
                )
        if purpose == Purpose.STOPPING:  # that sample had a part in the choice to stop
            priced = rounds.priced(priced.x, samples, count, Purpose.REPORTING)
            self.latest = Estimate(lower, priced, samples, count)

    def _is_out_of_reach(self, samples: int) -> bool:
        """Whether even that size should miss the gap, which shrinks about as its square root."""
        found = self.latest
        return found is not None and found.gap * math.sqrt(found.samples / samples) > self.run.gap

    def _learn_on_the_tree(self) -> None:
        """With every outcome of every stage in the cuts, the bound has no sampling error."""
        run, problem = self.run, self.problem
        shape = BATCHES, batch_size(problem, 0)
        policy = CutPolicy(
            run, problem, problem, None, shape, stream(run.options.seed, Purpose.REPORTING, 0)
        )

        def report(bound: float) -> None:
            self._bound = bound
            self._log(bound, math.inf, math.inf)

        policy.learn(run.gap, report)
        self.latest = Estimate(
            Interval(policy.bound, 0.0), Priced(policy.first_stage(), policy.play()), 0, 0
        )

    def _evaluate(self, held: Floats) -> Result:
        samples = self.run.options.samples or self.sample_sizes()[-1]
        try:
            priced = price(self.run, self.problem, held, samples, Purpose.REPORTING)
        except NoPolicy:
            self.run.warn(
                "the decision breaks a first-stage limit, or leaves a later stage no choice"
            )
            return Result(status=Status.INFEASIBLE, diagnosis={"rows": []})
        self.latest = Estimate(None, priced, samples, 0)
        result = self._reported(Status.ESTIMATED)
        if priced.paths.failed_share and self.problem.stages == 2:
            diagnosis = {"rows": [], "infeasible_probability": priced.paths.failed_share}
            return replace(result, status=Status.INFEASIBLE, objective=None, diagnosis=diagnosis)
        return result

    def _log(self, bound: float, value: float, gap: float, **details: float) -> None:
        run, sign = self.run, self.problem.sign
        run.iterations += 1
        run.monitor.iteration(
            Iteration(
                self.method, run.iterations, sign * bound, sign * value, gap, run.seconds, details
            )
        )

    def _reported(self, status: Status) -> Result:
        found, sign = self.latest, self.problem.sign
        if found is None and not math.isfinite(self._bound):
            return Result(status=status)
        if found is None:
            return Result(
                status=status, bound=sign * self._bound, bound_kind=BoundKind.SOLVER.value
            )
        paths, upper = found.priced.paths, found.upper
        if paths.failed_share:
            self.run.warn(
                "the decision is infeasible with an estimated probability of "
                f"{paths.failed_share:.3g}; "
                "the objective is the mean over the other outcomes"
            )
        # "lower" is the lower of the two numbers, so in a maximisation it is the decision's.
        ends = [found.lower.signed(sign) if found.lower else None, upper.signed(sign)][:: int(sign)]
        estimate: dict[str, Any] = {"confidence": CONFIDENCE, "lower": ends[0], "upper": ends[1]}
        estimate |= {"samples": found.samples or None, "replications": found.replications or None}
        estimate |= {"paths": paths.cost.size, "infeasible_probability": paths.failed_share}
        kind = BoundKind.STATISTICAL if found.replications else BoundKind.SOLVER
        # By chance the samples' mean may pass the decision's, and the lesser is a bound too.
        bound = min(found.lower.mean, upper.mean) if found.lower else -math.inf
        return Result(
            status=status,
            objective=sign * upper.mean if math.isfinite(upper.mean) else None,
            bound=sign * bound if math.isfinite(bound) else None,
            bound_kind=kind.value if math.isfinite(bound) else None,
            gap=found.gap if math.isfinite(found.gap) else None,
            first_stage=named_first_stage(self.problem, found.priced.x),
            estimate=estimate,
        )

    def _unsolved(self, result: Result) -> Result:
        """Outcomes that cannot all be met make the problem infeasible. Nothing else follows."""
        if result.status == Status.INFEASIBLE:
            self.run.warn(
                "a sample of the outcomes is infeasible; nodes and scenarios are the sample's"
            )
            return Result(status=Status.INFEASIBLE, diagnosis=result.diagnosis)
        self.run.warn(f"a sample of the outcomes is {result.status}, so nothing can be estimated")
        return Result(status=Status.FAILED, diagnosis=result.diagnosis)

    def _explain_failure(self) -> Result:
        """Cuts have found no policy. A small sample, solved exactly, may show why."""
        per_stage = max(2, int(20_000 ** (1 / max(self.problem.stages - 1, 1))))
        try:
            self._replicator.solved(
                sampled(
                    self.problem,
                    min(per_stage, 200),
                    stream(self.run.options.seed, Purpose.TRAINING),
                )
            )
        except Unsolved as failure:
            return self._unsolved(failure.result)
        except (InputError, Stopped):
            pass
        self.run.warn("no policy was found: the problem may be infeasible or unbounded")
        return Result(status=Status.FAILED)
