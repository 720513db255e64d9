"""Seeded small trees, and their answers by a route that shares nothing with the product."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from smpsolve.problem.building import Stage, build


@dataclass
class Tree:
    """Stages whose arrays all have a leading axis of outcomes."""

    stages: list[Stage]
    maximize: bool = False
    #: For each stage, the values that its rows were built around.
    points: list | None = None

    @property
    def problem(self):
        return build(self.stages, maximize=self.maximize)

    def nodes(self):
        """Each node's stage, outcome, columns, ancestors' columns and weight."""
        nodes, level = [], [((), 1.0)]
        for stage in self.stages:
            outcomes = range(len(stage.probability))
            pairs = itertools.product(range(len(level)), outcomes)
            if stage.parent is not None:
                pairs = zip(stage.parent, outcomes, strict=True)
            above, level = level, []
            for parent, k in pairs:
                path, weight = above[parent]
                first = sum(len(node[2]) for node in nodes)
                own = tuple(range(first, first + stage.cost.shape[1]))
                level.append((path + own, weight * stage.probability[k]))
                nodes.append((stage, k, own, path, level[-1][1]))
        return nodes

    def flatten(self):
        """The extensive form as dense arrays, built by plain recursion over the nodes."""
        nodes = self.nodes()
        size = sum(len(node[2]) for node in nodes)
        cost, hessian, rows = np.zeros(size), np.zeros((size, size)), [np.zeros((0, size))]
        for stage, k, own, path, weight in nodes:
            cost[list(own)] = weight * stage.cost[k]
            hessian[np.ix_(own, own)] = weight * stage.quadratic[k]
            rows.append(np.zeros((stage.matrix.shape[1], size)))
            rows[-1][:, own], rows[-1][:, path] = stage.matrix[k], stage.technology[k]
        sides = [
            np.concatenate([getattr(stage, side)[k] for stage, k, *_ in nodes])
            for side in ("lower", "upper", "row_lower", "row_upper")
        ]
        sign = -1 if self.maximize else 1
        return sign * cost, sign * hessian, np.vstack(rows), *sides

    def truth(self):
        """The status, and the optimum if the problem is linear, from SciPy."""
        cost, hessian, matrix, lower, upper, row_lower, row_upper = self.flatten()

        def least(cost, matrix, lower, upper, row_lower, row_upper):
            rows = optimize.LinearConstraint(matrix, row_lower, row_upper)
            return optimize.milp(cost, constraints=rows, bounds=optimize.Bounds(lower, upper))

        def cone(side, reach):
            return np.where(np.isinf(side), np.copysign(reach, side), 0.0)

        if least(0 * cost, matrix, lower, upper, row_lower, row_upper).status == 2:
            return "infeasible", None
        flat = np.zeros(len(cost))
        row_cone = (np.concatenate([cone(side, np.inf), flat]) for side in (row_lower, row_upper))
        ray = least(cost, np.vstack([matrix, hessian]), cone(lower, 1), cone(upper, 1), *row_cone)
        if ray.fun < -1e-7:
            return "unbounded", None
        if hessian.any():
            return "optimal", None
        value = least(cost, matrix, lower, upper, row_lower, row_upper).fun
        return "optimal", -value if self.maximize else value


def random_tree(seed, quadratic=False, most_children=3):
    """Small whole numbers make for degeneracy. About a third have no optimum."""
    random = np.random.default_rng(seed)
    maximize = random.random() < 0.2
    sign = -1 if maximize else 1
    listed, reaches_back = random.random(2) < 0.35
    tight, loose = random.choice([0.0, 0.0, 0.4]), random.choice([0.0, 0.3, 0.7])
    stages, points, nodes = [], [], 1

    for t in range(random.integers(1, 5)):
        columns, rows = random.integers(1, 5), random.integers(0 if t else 1, 4)
        counts = (
            random.integers(1, most_children + 1, nodes if listed else 1) if t else np.ones(1, int)
        )
        parent = np.repeat(np.arange(len(counts)), counts)
        odds = random.integers(1, 5, len(parent))
        nodes = len(parent) if listed else nodes * len(parent)

        def draw(low, high, *shape, varies=0.3, parent=parent):
            outcomes = len(parent)
            values = random.integers(low, high + 1, (outcomes, *shape)).astype(float)
            return values if random.random() < varies else values[[0] * outcomes]

        earlier = np.concatenate([np.zeros(0), *points])
        matrix = draw(-3, 3, rows, columns) * (random.random((rows, columns)) < 0.8)
        technology = draw(-2, 2, rows, len(earlier)) * (random.random((rows, len(earlier))) < 0.6)
        if t and not reaches_back:
            technology[:, :, : -len(points[-1])] = 0
        point = random.integers(-2, 4, columns).astype(float)
        activity = matrix @ point + technology @ earlier
        activity += draw(-3, 3, rows, varies=1) * (random.random(rows) < tight)
        kind = random.integers(4, size=rows)
        below = np.select([kind == 0, kind == 1], [0.0, np.inf], draw(0, 3, rows, varies=0.8))
        above = np.select([kind == 0, kind == 2], [0.0, np.inf], draw(0, 3, rows, varies=0.8))
        root = draw(-2, 2, columns, random.integers(0, columns + 1), varies=0.2) * quadratic
        stages.append(
            Stage(
                sign * draw(-4, 5, columns),
                matrix=matrix,
                technology=technology,
                row_lower=activity - below,
                row_upper=activity + above,
                lower=np.where(
                    random.random(columns) < loose, -np.inf, point - draw(0, 3, columns)
                ),
                upper=np.where(random.random(columns) < loose, np.inf, point + draw(0, 4, columns)),
                quadratic=sign * root @ root.mT,
                probability=odds / np.bincount(parent, odds)[parent],
                parent=parent if listed else None,
            )
        )
        points.append(point)
    return Tree(stages, maximize, points)
