"""Report the expectation, VaR and CVaR of a risk-averse solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import quantiles, scenario_costs
from smpsolve.base.arrays import Floats
from smpsolve.check.optimality import measure
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.program.staging import stage_program
from smpsolve.results.result import Result, Status, relative_gap
from smpsolve.results.solution import Solution
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.traversal import for_each_block
from smpsolve.transform.reformulation import Reformulation


def with_risk_figures(run: Run, problem: Problem, averse: Result) -> Result:
    """Restate ``averse``, the result of ``problem`` with CVaR added, in terms of ``problem``.

    The duals are dropped, because they belong to the problem with CVaR.
    """
    if not averse.solution:
        return averse
    program = stage_program(problem)
    on_tree = Reformulation.extended(averse.solution.program, program).restore(
        averse.solution.on_tree
    )
    solution = Solution(problem, lambda: (program, on_tree), False, for_each_block)
    costs = scenario_costs(solution, run.workers)
    expectation = measure(program, on_tree, run.workers).objective
    risk = risk_figures(run.options, problem.sign, expectation, costs.cost, costs.probability)
    result = replace(averse, solution=solution, risk=risk)
    if result.status not in (Status.LIMIT, Status.INTERRUPTED):
        return result
    # A stopped method's threshold need not be the VaR, so its objective overstates the cost.
    objective = (1 - risk["weight"]) * risk["expectation"] + risk["weight"] * risk["cvar"]
    if result.bound is None:
        return replace(result, objective=objective)
    bound = problem.sign * min(problem.sign * result.bound, problem.sign * objective)
    return replace(result, objective=objective, bound=bound, gap=relative_gap(objective, bound))


def risk_figures(
    options: Options, sign: float, expectation: float, costs: Floats, weights: Floats
) -> dict[str, Any]:
    """The result's ``risk`` object, in the user's sense, from costs given as a minimisation."""
    assert options.cvar is not None
    var = float(quantiles(costs, weights, (options.cvar,))[0])
    cvar = var + float(np.average((costs - var).clip(0), weights=weights)) / (1 - options.cvar)
    figures = {"expectation": expectation, "var": var, "cvar": cvar}
    settings = {"alpha": options.cvar, "weight": options.cvar_weight}
    return settings | {key: sign * value + 0.0 for key, value in figures.items()}
