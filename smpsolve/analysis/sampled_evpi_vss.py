"""EV, EEV, WS, EVPI and VSS for a problem that is sampled, each with its interval."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import spread_of
from smpsolve.analysis.risk import risk_figures
from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.errors import NodeFailure, UnboundedSuspicion
from smpsolve.decomposition.policy import NoPolicy
from smpsolve.decomposition.sampling.evaluation import price
from smpsolve.decomposition.sampling.replications import Unsolved, solve_sample
from smpsolve.decomposition.sampling.streams import Purpose
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import Estimate, Interval
from smpsolve.results.result import Result
from smpsolve.transform.sampling import as_independent, at_the_mean
from smpsolve.transform.wait_and_see import with_foresight


def estimate_measures(
    run: Run, problem: Problem, found: Estimate, is_optimum: bool
) -> dict[str, Any]:
    """The optimum is taken to be the decision's own cost, so EVPI is a little high and VSS low."""
    notes: list[str] = []
    cost = found.priced.paths.cost[np.isfinite(found.priced.paths.cost)]
    analysis: dict[str, Any] = {"notes": notes}
    if len(cost):
        analysis["distribution"] = spread_of(problem.sign * cost, np.ones(len(cost))) | {
            "worst": []
        }
    if not is_optimum:
        return analysis

    def batches(subject: str, priced: Problem, x: Floats) -> Floats | None:
        try:
            paths = price(run, priced, x, found.samples, Purpose.REPORTING).paths
        except (NoPolicy, UnboundedSuspicion, NodeFailure, Stopped):
            notes.append(f"{subject} could not be priced")
            return None
        if paths.failed_share:
            notes.append(
                f"{subject} is infeasible with an estimated probability of {paths.failed_share:.3g}"
            )
        return None if paths.failed_share else paths.batch_means()

    ev = eev = None
    try:
        mean = solve_sample(run.aside(gap=1e-6), at_the_mean(problem))
        ev, eev = mean.bound, batches("the mean-value decision", problem, mean.x)
    except (Unsolved, Stopped):
        notes.append("the mean-value problem has no optimum")
    foreseen = with_foresight(replace(problem, randomness=as_independent(problem)))
    ws = batches("with the future known, the problem", foreseen, np.zeros(0))
    own = None if found.priced.paths.failed_share else found.priced.paths.batch_means()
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
    costs = price(
        run.aside(cvar=None, risk_weight=None), problem, x, samples, Purpose.REPORTING
    ).paths.cost
    costs = costs[np.isfinite(costs)]
    return risk_figures(run.options, problem.sign, costs.mean(), costs, np.ones(len(costs)))
