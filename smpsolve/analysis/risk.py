"""Report the expectation, VaR and CVaR of a risk-averse solution."""

from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import costs_by_node, quantiles, scenario_costs
from smpsolve.base.arrays import Floats
from smpsolve.check.optimality import measure
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program
from smpsolve.program.staging import stage_program
from smpsolve.program.tree_solution import NodeValues, StoredSolution, TreeSolution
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
    if run.options.nested_risk:
        on_tree = _by_node_number(program, averse.solution.program, on_tree)
    solution = Solution(problem, lambda: (program, on_tree), False, for_each_block)
    expectation = measure(program, on_tree, run.workers).objective
    if run.options.nested_risk:
        risk = nested_figures(run.options, problem.sign * expectation + 0.0)
    else:
        costs = scenario_costs(solution, run.workers)
        risk = risk_figures(run.options, problem.sign, expectation, costs.cost, costs.probability)
    result = replace(averse, solution=solution, risk=risk)
    if result.status not in (Status.LIMIT, Status.INTERRUPTED):
        return result
    # A stopped method's threshold need not be the VaR, so its objective overstates the cost.
    if run.options.nested_risk:
        objective = problem.sign * _nested_value(run, solution)
    else:
        objective = (1 - risk["weight"]) * risk["expectation"] + risk["weight"] * risk["cvar"]
    if result.bound is None:
        return replace(result, objective=objective)
    bound = problem.sign * min(problem.sign * result.bound, problem.sign * objective)
    return replace(result, objective=objective, bound=bound, gap=relative_gap(objective, bound))


def _by_node_number(program: Program, solved: Program, on_tree: TreeSolution) -> StoredSolution:
    """A solution on the tree of ``solved``, stored so that ``program`` can read it.

    The two trees have the same nodes, but nested risk lists them, and so has other branches.
    """
    pairs = list(zip(program.tree.node_counts, program.stages, strict=True))
    x = [np.empty((count, stage.columns)) for count, stage in pairs]

    def keep(block: NodeValues) -> None:
        x[block.nodes.stage][block.nodes.number] = block.x

    for_each_block(solved, on_tree, keep)
    return StoredSolution(x, [np.zeros((count, stage.rows)) for count, stage in pairs], x)


def nested_figures(options: Options, expectation: float | None) -> dict[str, Any]:
    """The result's ``risk`` object for a nested measure, which has no single VaR or CVaR."""
    settings = {"alpha": options.cvar, "weight": options.cvar_weight, "is_nested": True}
    return settings | {"expectation": expectation, "var": None, "cvar": None}


def _nested_value(run: Run, solution: Solution) -> float:
    """The nested risk of a solution's costs, as a minimisation, from the leaves up."""
    assert run.options.cvar is not None
    tail, weight, tree = 1 - run.options.cvar, run.options.cvar_weight, solution.program.tree
    *earlier, value = costs_by_node(solution, run.workers)
    for t, own in reversed(list(enumerate(earlier))):
        children = tree.nodes(t + 1)
        worst_first = np.lexsort((-value, children.parent))
        value, probability = value[worst_first], tree.probability(children)[worst_first]
        mass = np.bincount(children.parent, probability)
        worse = np.cumsum(probability) - probability - (np.cumsum(mass) - mass)[children.parent]
        in_tail = np.clip(tail * mass[children.parent] - worse, 0.0, probability)
        share = (1 - weight) * probability + weight * in_tail / tail
        value = own + np.bincount(children.parent, share * value)
    return float(tree.root().weight @ value) + solution.program.offset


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
