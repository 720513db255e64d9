"""The extensive form of a model, in dense arrays, with the nodes in smpsolve's documented order."""

from dataclasses import dataclass

import numpy as np


@dataclass(eq=False)
class Node:
    stage: int
    outcome: int
    weight: float
    columns: np.ndarray
    rows: np.ndarray
    #: The columns of its ancestors and then its own.
    path: np.ndarray
    parent: "Node | None" = None


def list_nodes(model):
    """Outcomes of probability 0 are left out."""
    nodes, level = [], [Node(-1, 0, 1.0, *[np.zeros(0, int)] * 3)]
    columns = rows = 0
    for t, stage in enumerate(model.stages):
        parents, level, n = level, [], stage.cost.shape[1]
        for parent in parents:
            follows = True if stage.parent is None else stage.parent == parent.outcome
            probability = stage.probability * follows
            if stage.transition is not None:
                before = model.stages[t - 1].markov_state[parent.outcome] if t else 0
                probability = probability * stage.transition[before, stage.markov_state]
            for k in np.flatnonzero(probability):
                own, limits = columns + np.arange(n), rows + np.arange(stage.rows)
                weight, path = parent.weight * probability[k], np.concatenate([parent.path, own])
                level.append(Node(t, k, weight, own, limits, path, parent))
                columns, rows = columns + n, rows + stage.rows
        nodes += level
    return nodes


class Extensive:
    def __init__(self, model):
        self.model, self.nodes = model, list_nodes(model)
        self.leaves = [node for node in self.nodes if node.stage == len(model.stages) - 1]
        self.leaf_weight = np.array([leaf.weight for leaf in self.leaves])

        def joined(name):
            stages = model.stages
            return np.concatenate([getattr(stages[n.stage], name)[n.outcome] for n in self.nodes])

        self.lower, self.upper = joined("lower"), joined("upper")
        self.row_lower, self.row_upper = joined("row_lower"), joined("row_upper")
        self.column_unit, self.row_unit = joined("column_unit"), joined("row_unit")
        self.integer = np.concatenate([model.stages[n.stage].integer for n in self.nodes])
        self.weight = np.concatenate([np.full(len(n.columns), n.weight) for n in self.nodes])
        self.row_weight = np.concatenate([np.full(len(n.rows), n.weight) for n in self.nodes])
        self.node_cost = joined("cost")
        self.cost = self.weight * self.node_cost
        self.matrix = np.zeros((len(self.row_lower), len(self.cost)))
        self.quadratic = np.zeros((len(self.cost), len(self.cost)))
        for node in self.nodes:
            stage, k, seen = model.stages[node.stage], node.outcome, len(node.path)
            self.matrix[np.ix_(node.rows, node.path)] = stage.matrix[k, :, :seen]
            self.quadratic[np.ix_(node.path, node.path)] += (
                node.weight * stage.quadratic[k, :seen, :seen]
            )
        #: Each term at each of its nodes, as (term, column, row or None).
        self.terms = [
            (term, node.columns[term.column], None if term.row is None else node.rows[term.row])
            for term in model.terms
            for node in self.nodes
            if node.stage == term.stage
        ]
        #: One row a leaf.
        self.chance_rows = np.array(
            [leaf.rows[model.chance.rows if model.chance else []] for leaf in self.leaves]
        )

    def columns_of(self, listed):
        """Every node's copy of the columns given as (stage, column of the stage)."""
        return [n.columns[j] for t, j in listed for n in self.nodes if n.stage == t]

    def scenario_costs(self, x):
        return np.array([self.node_cost[leaf.path] @ x[leaf.path] for leaf in self.leaves])

    def children(self, parent):
        """The children, and their probabilities given the parent."""
        children = [node for node in self.nodes if node.parent is parent]
        return children, np.array([child.weight / parent.weight for child in children])

    def _nested_value(self, node, x):
        cost = self.node_cost[node.columns] @ x[node.columns]
        (level, share), (children, probability) = self.model.cvar, self.children(node)
        if not children:
            return cost
        values = np.array([self._nested_value(child, x) for child in children])
        cvar = min(u + probability @ np.maximum(values - u, 0) / (1 - level) for u in values)
        return cost + (1 - share) * probability @ values + share * cvar

    def objective(self, x):
        value = self.cost @ x + x @ self.quadratic @ x / 2
        for term, j, row in self.terms:
            if row is None:
                value += self.weight[j] * term.derivatives(x[j])[0]
        if self.model.is_nested:
            value = self._nested_value(self.nodes[0].parent, x)
        elif self.model.cvar:
            level, share = self.model.cvar
            costs = self.scenario_costs(x)
            worst = np.argsort(-costs)
            tail = np.diff(np.minimum(np.cumsum(self.leaf_weight[worst]), 1 - level), prepend=0)
            value = (1 - share) * value + share * (tail @ costs[worst]) / (1 - level)
        return value + self.model.constant

    def activity(self, x):
        activity = self.matrix @ x
        for term, j, row in self.terms:
            if row is not None:
                activity[row] += term.derivatives(x[j])[0]
        return activity
