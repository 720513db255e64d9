"""Estimates of EV, EEV, WS, EVPI, VSS and the risk figures for a problem solved by sampling."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import summary_statistics
from smpsolve.analysis.evpi_vss import EEV_SUBJECT, EV_SUBJECT, WS_SUBJECT, compute_measures
from smpsolve.analysis.risk import risk_figures
from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen_value
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy_graph.training import FirstStageInfeasible
from smpsolve.decomposition.sampling.evaluation import evaluate_decision
from smpsolve.decomposition.sampling.replications import SampleNotSolved, solve_sample
from smpsolve.decomposition.sampling.streams import Stream
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate, Interval
from smpsolve.results.result import Result
from smpsolve.transform.sampling import as_independent, at_the_mean
from smpsolve.transform.wait_and_see import wait_and_see


def estimate_measures(
    run: Run, problem: Problem, estimate: Estimate, is_optimum: bool
) -> dict[str, Any]:
    """The ``analysis`` of a sampled result.

    The true optimum is unknown, so the simulated cost of the reported decision stands in for it.
    That makes EVPI a little too high and VSS a little too low.
    """
    notes: list[str] = []
    analysis: dict[str, Any] = {"notes": notes}
    paths = estimate.evaluated.paths
    if len(cost := paths.cost[np.isfinite(paths.cost)]):
        statistics = summary_statistics(problem.sign * cost, np.ones(len(cost)))
        analysis["distribution"] = statistics | {"worst": []}
    if not is_optimum:
        return analysis

    # Differences are taken batch by batch. Paired batches use the same draws where the two problems
    # allow it and are independent otherwise, so the intervals are valid in both cases.
    evaluator = _SampledEvaluator(run, problem, estimate.samples, notes)
    rp = None if paths.failed_share else paths.batch_means()
    measures = compute_measures(evaluator, rp, problem.sign)
    intervals = {
        key: Interval.of(batch_means)
        for key, batch_means in measures.items()
        if isinstance(batch_means, np.ndarray)
    }
    means = {key: interval.mean for key, interval in intervals.items()}
    half_widths = {key: interval.half_width for key, interval in intervals.items()}
    return analysis | measures | means | {"half_widths": half_widths}


@frozen_value
class _SampledEvaluator:
    """Solves the mean-value problem, simulates EEV and WS, and explains failures in ``notes``."""

    run: Run
    problem: Problem
    samples: int
    notes: list[str]

    def ev(self) -> tuple[float | None, Floats | None]:
        try:
            mean = solve_sample(self.run.subsolve(gap=1e-6), at_the_mean(self.problem))
        except (SampleNotSolved, Stopped):
            self.notes.append(f"no optimum of {EV_SUBJECT} was found")
            return None, None
        return mean.bound, mean.x

    def eev(self, x: Floats) -> Floats | None:
        return self._batch_means(EEV_SUBJECT, self.problem, x)

    def ws(self) -> Floats | None:
        independent = replace(self.problem, randomness=as_independent(self.problem))
        return self._batch_means(WS_SUBJECT, wait_and_see(independent), np.zeros(0))

    def _batch_means(self, subject: str, problem: Problem, x: Floats) -> Floats | None:
        try:
            paths = evaluate_decision(self.run, problem, x, self.samples, Stream.REPORTING).paths
        except (FirstStageInfeasible, PossiblyUnbounded, SubproblemError, Stopped):
            self.notes.append(f"{subject} could not be evaluated")
            return None
        if share := paths.failed_share:
            self.notes.append(
                f"{subject} is infeasible with an estimated probability of {share:.3g}"
            )
            return None
        return paths.batch_means()


def estimate_risk(run: Run, problem: Problem, averse: Result) -> dict[str, Any] | None:
    """Simulate the expectation, VaR and CVaR of a two-stage risk-averse decision.

    With two stages the first-stage decision alone determines each scenario's cost. With more, the
    later decisions also depend on the risk measure, so None is returned.
    """
    if len(problem.periods) > 2 or not (averse.first_stage and averse.estimate):
        return None
    x, samples = problem.first_stage_vector(averse.first_stage), averse.estimate["samples"] or 0
    neutral = run.subsolve(cvar=None, risk_weight=None)
    try:
        costs = evaluate_decision(neutral, problem, x, samples, Stream.REPORTING).paths.cost
    except Stopped:
        run.warn("the solve was stopped before the risk figures had been simulated")
        return None
    costs = costs[np.isfinite(costs)]
    return risk_figures(run.options, problem.sign, costs.mean(), costs, np.ones(len(costs)))
