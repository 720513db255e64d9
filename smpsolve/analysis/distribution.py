"""The distribution of the objective over the scenarios of a solution."""

from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.base.resources import require_memory
from smpsolve.check.optimality import node_costs
from smpsolve.check.violations import WithStates
from smpsolve.program.tree_solution import NodeValues
from smpsolve.results.solution import Solution
from smpsolve.runtime.parallel.traversal import traverse
from smpsolve.runtime.parallel.workers import Workers

LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_WORST_LISTED = 5


@frozen
class ScenarioCosts:
    """The total cost of each scenario, as a minimisation, and its probability."""

    cost: Floats
    probability: Floats


def scenario_costs(solution: Solution, workers: Workers) -> ScenarioCosts:
    program, last = solution.program, len(solution.program.stages) - 1
    scenarios = program.tree.node_counts[-1]
    require_memory(64 * scenarios, "the distribution over scenarios")
    costs = ScenarioCosts(np.empty(scenarios), np.empty(scenarios))

    class PathCostVisitor:
        """Adds each node's cost to its parent's total, and stores the totals at the leaves."""

        def enter(self, block: NodeValues, above: Floats | None) -> Floats:
            nodes = block.nodes
            total = node_costs(program.stages[nodes.stage], nodes, block.memo.received, block.x)
            total += program.offset if above is None else above[nodes.parent]
            if nodes.stage == last:
                costs.cost[nodes.number], costs.probability[nodes.number] = total, nodes.weight
            return total

        def leave(self, total: Floats, below: list[None]) -> None:
            pass

    traverse(program, WithStates(program, solution.on_tree), PathCostVisitor(), workers)
    return costs


def quantiles(values: Floats, weights: Floats, levels: tuple[float, ...]) -> Floats:
    """For each level, the least value at or below which that share of the weight lies."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) / weights.sum()
    return values[order[np.searchsorted(reached, np.array(levels) - 1e-12)]]


def summary_statistics(objective: Floats, weights: Floats) -> dict[str, Any]:
    """The weighted mean, standard deviation and quantiles, under the result's keys."""
    share = weights / weights.sum()
    mean = float(share @ objective)
    levels = quantiles(objective, share, LEVELS).tolist()
    return {
        "mean": mean,
        "deviation": float(np.sqrt(share @ (objective - mean) ** 2)),
        "quantiles": dict(zip(map(str, LEVELS), levels, strict=True)),
    }


def summarise(solution: Solution, costs: ScenarioCosts) -> dict[str, Any]:
    """The result's ``distribution``: summary statistics and the worst scenarios.

    Values are in the user's sense, and the statistics use probabilities scaled to add up to 1.
    """
    objective = solution.problem.sign * costs.cost
    worst = np.argsort(-costs.cost, kind="stable")[:_WORST_LISTED].tolist()
    cases = [name_scenario(solution, costs, k) | {"objective": float(objective[k])} for k in worst]
    return summary_statistics(objective, costs.probability) | {"worst": cases}


def name_scenario(solution: Solution, costs: ScenarioCosts, number: int) -> dict[str, Any]:
    """The name, leaf node and probability by which a result identifies a scenario."""
    problem = solution.problem
    node, name = problem.user_node(
        len(problem.periods) - 1, number, len(problem.unmerged.periods) - 1
    )
    return {
        "scenario": name,
        "node": node,
        "probability": float(costs.probability[number]),
    }
