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
    if solution.problem.is_discounted:
        return _discounted_costs(solution, workers)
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


def costs_by_node(solution: Solution, workers: Workers) -> list[Floats]:
    """For each stage, each node's own cost, as a minimisation."""
    program = solution.program
    require_memory(64 * program.nodes, "the cost of every node")
    costs = [np.empty(count) for count in program.tree.node_counts]

    class NodeCostVisitor:
        def enter(self, block: NodeValues, above: None) -> None:
            nodes, stage = block.nodes, program.stages[block.nodes.stage]
            costs[nodes.stage][nodes.number] = node_costs(
                stage, nodes, block.memo.received, block.x
            )

        def leave(self, entered: None, below: list[None]) -> None:
            pass

    traverse(program, WithStates(program, solution.on_tree), NodeCostVisitor(), workers)
    return costs


def _discounted_costs(solution: Solution, workers: Workers) -> ScenarioCosts:
    """The scenarios' costs, where the total of a node's arcs discounts all that follows it."""
    tree = solution.program.tree
    total, discount = np.array([solution.program.offset]), np.ones(1)
    for t, cost in enumerate(costs_by_node(solution, workers)):
        nodes = tree.nodes(t)
        discount = (discount * np.bincount(nodes.parent, tree.probability(nodes)))[nodes.parent]
        total = total[nodes.parent] + discount * cost
    return ScenarioCosts(total, nodes.weight / discount)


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
