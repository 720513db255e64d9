"""EV, EEV, WS, EVPI and VSS for a problem that is sampled, each with its interval."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import summary_statistics
from smpsolve.analysis.risk import risk_figures
from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy import FirstStageInfeasible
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
    run: Run, problem: Problem, found: Estimate, is_optimum: bool
) -> dict[str, Any]:
    """The optimum is taken to be the decision's own cost, so EVPI is a little high and VSS low."""
    notes: list[str] = []
    cost = found.evaluated.paths.cost[np.isfinite(found.evaluated.paths.cost)]
    analysis: dict[str, Any] = {"notes": notes}
    if len(cost):
        analysis["distribution"] = summary_statistics(problem.sign * cost, np.ones(len(cost))) | {
            "worst": []
        }
    if not is_optimum:
        return analysis

    def batches(subject: str, evaluated: Problem, x: Floats) -> Floats | None:
        try:
            paths = evaluate_decision(run, evaluated, x, found.samples, Stream.REPORTING).paths
        except (FirstStageInfeasible, PossiblyUnbounded, SubproblemError, Stopped):
            notes.append(f"{subject} could not be priced")
            return None
        if paths.failed_share:
            notes.append(
                f"{subject} is infeasible with an estimated probability of {paths.failed_share:.3g}"
            )
        return None if paths.failed_share else paths.batch_means()

    ev = eev = None
    try:
        mean = solve_sample(run.subsolve(gap=1e-6), at_the_mean(problem))
        ev, eev = mean.bound, batches("the mean-value decision", problem, mean.x)
    except (SampleNotSolved, Stopped):
        notes.append("the mean-value problem has no optimum")
    foreseen = wait_and_see(replace(problem, randomness=as_independent(problem)))
    ws = batches("with the future known, the problem", foreseen, np.zeros(0))
    own = None if found.evaluated.paths.failed_share else found.evaluated.paths.batch_means()
    # Batches pair up: they are the same draws where the problems allow, and else independent.
    series = {
        "eev": None if eev is None else problem.sign * eev,
        "ws": None if ws is None else problem.sign * ws,
        "evpi": None if own is None or ws is None else own - ws,
        "vss": None if own is None or eev is None else eev - own,
    }
    intervals = {key: Interval.of(values) for key, values in series.items() if values is not None}
    analysis |= {"ev": None if ev is None else problem.sign * ev} | dict.fromkeys(series)
    analysis |= {key: interval.mean for key, interval in intervals.items()}
    return analysis | {
        "half_widths": {key: interval.half_width for key, interval in intervals.items()}
    }


def estimate_risk(run: Run, problem: Problem, averse: Result) -> dict[str, Any] | None:
    """Only with two stages does the first decide the costs, whatever the attitude to risk."""
    if problem.stages > 2 or not (averse.first_stage and averse.estimate):
        return None
    x, samples = problem.first_stage_vector(averse.first_stage), averse.estimate["samples"] or 0
    costs = evaluate_decision(
        run.subsolve(cvar=None, risk_weight=None), problem, x, samples, Stream.REPORTING
    ).paths.cost
    costs = costs[np.isfinite(costs)]
    return risk_figures(run.options, problem.sign, costs.mean(), costs, np.ones(len(costs)))
