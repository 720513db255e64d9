"""A risk-averse result in the terms of the user's own problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import quantiles, scenario_costs
from smpsolve.interface.run import Run
from smpsolve.model.arrays import Floats
from smpsolve.model.options import Options
from smpsolve.model.problem import Problem
from smpsolve.model.result import Result
from smpsolve.model.solution import Solution
from smpsolve.model.staging import stage_program
from smpsolve.parallel.walk import for_each_block
from smpsolve.transform.reformulation import Reformulation
from smpsolve.verify.optimality import measure


def with_risk_figures(run: Run, problem: Problem, averse: Result) -> Result:
    """``averse`` solves ``problem`` with CVaR added. Its duals would mean nothing here."""
    if not averse.solution:
        return averse
    program = stage_program(problem)
    policy = Reformulation.extended(averse.solution.program, program).restore(
        averse.solution.policy
    )
    solution = Solution(problem, lambda: (program, policy), False, for_each_block)
    costs = scenario_costs(solution, run.workers)
    expectation = measure(program, policy, run.workers).objective
    risk = risk_figures(run.options, problem.sign, expectation, costs.cost, costs.probability)
    return replace(averse, solution=solution, risk=risk)


def risk_figures(
    options: Options, sign: float, expectation: float, costs: Floats, weights: Floats
) -> dict[str, Any]:
    """From costs as a minimisation, to the user's sense."""
    assert options.cvar is not None
    var = float(quantiles(costs, weights, (options.cvar,))[0])
    cvar = var + float(np.average((costs - var).clip(0), weights=weights)) / (1 - options.cvar)
    figures = {"expectation": expectation, "var": var, "cvar": cvar}
    settings = {"alpha": options.cvar, "weight": options.cvar_weight}
    return settings | {key: sign * value + 0.0 for key, value in figures.items()}
