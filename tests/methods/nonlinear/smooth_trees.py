"""Seeded nonlinear trees, and their extensive forms for SciPy, sharing nothing with the product."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from smpsolve.generation.objectives import with_terms
from smpsolve.problem.terms import TermKind
from tests.random_trees import Tree, random_tree

FUNCTIONS = {
    "LOG": lambda x, p: np.log(np.maximum(x + p, 1e-300)),
    "EXP": lambda x, p: np.exp(p * x),
    "POW": lambda x, p: np.abs(x) ** p if p % 1 else x**p,
    "ENT": lambda x, p: x * np.log(np.maximum(x, 1e-300)),
}


@dataclass
class SmoothTree:
    tree: Tree
    #: The kind, the column's stage and place, the row's stage and place or None, and two numbers.
    terms: list

    @property
    def problem(self):
        problem = self.tree.problem
        for kind, (t, j), row, *numbers in self.terms:
            row = -1 if row is None else problem.periods.rows[row[0]][row[1]]
            problem = with_terms(
                problem, TermKind[kind], problem.periods.columns[t][[j]], row, *numbers
            )
        return problem

    def flatten(self):
        """The objective to minimise, the rows, and the limits of the columns and the rows."""
        cost, hessian, matrix, *sides = self.tree.flatten()
        stages, sign = self.tree.stages, -1 if self.tree.maximize else 1
        first = np.cumsum([0] + [stage.cost.shape[1] for stage in stages])
        copies, rows_before = [], 0
        for stage, _, own, path, weight in self.tree.nodes():
            t = next(t for t, each in enumerate(stages) if each is stage)
            for kind, (early, j), row, a, p in self.terms:
                if t == (early if row is None else row[0]):
                    place = (None, sign * weight * a) if row is None else (rows_before + row[1], a)
                    copies.append((FUNCTIONS[kind], (path + own)[first[early] + j], p, *place))
            rows_before += stage.matrix.shape[1]

        def objective(x):
            curved = sum(a * f(x[j], p) for f, j, p, row, a in copies if row is None)
            return cost @ x + x @ hessian @ x / 2 + curved

        def rows(x):
            activity = matrix @ x
            for f, j, p, row, a in copies:
                if row is not None:
                    activity[row] += a * f(x[j], p)
            return activity

        return objective, rows, *sides

    def scipy_from(self, start):
        """SLSQP's objective in the problem's sense, or None if it finds no feasible point."""
        objective, rows, lower, upper, row_lower, row_upper = self.flatten()
        equal = row_lower == row_upper
        parts = [
            optimize.NonlinearConstraint(
                lambda x, k=kept: rows(x)[k], row_lower[kept], row_upper[kept]
            )
            for kept in (equal, ~equal)
            if kept.any()
        ]
        found = optimize.minimize(
            objective,
            np.clip(start, lower, upper),
            method="SLSQP",
            jac="3-point",
            bounds=optimize.Bounds(lower, upper),
            constraints=parts,
            options={"ftol": 1e-13, "maxiter": 300},
        )
        missed = np.maximum(row_lower - rows(found.x), rows(found.x) - row_upper).max(initial=0)
        return (-1 if self.tree.maximize else 1) * found.fun if missed < 1e-8 else None


def smooth_tree(seed, most_stages=4, curved_rows=False, convex=True):
    """A bounded tree with terms. A row that gets one moves, so that its point stays in it."""
    tree = random_tree(seed, quadratic=seed % 2, most_children=2 + (most_stages == 2))
    random, stages, terms = np.random.default_rng([seed, 1]), tree.stages[:most_stages], []
    for t, stage in enumerate(stages):
        stage.lower[:], stage.upper[:] = stage.lower.clip(-6), stage.upper.clip(max=8)
        stage.cost[:, 0] += random.random(len(stage.cost))  # so that no two outcomes are merged
        for j, least in enumerate(stage.lower.min(axis=0)):
            shapes = [("LOG", -1, 0.5 - least), ("EXP", 1, random.uniform(-1, 1)), ("POW", 0.1, 4)]
            shapes += [("ENT", 1, 0), ("POW", -1, 0.5), ("POW", 1, 1.5)] * 2 * int(least > 0)
            shapes += [("POW", 0.2, 3)] * (not convex)
            kind, a, p = shapes[random.integers(len(shapes))]
            a *= random.uniform(0.2, 2) * (1 if convex else random.choice([-1, 1]))
            terms.append((kind, (t, j), None, -a if tree.maximize else a, p))
            later = random.integers(t, len(stages))
            if curved_rows and stages[later].matrix.shape[1] and random.random() < 0.6:
                i = random.integers(stages[later].matrix.shape[1])
                lower, upper = stages[later].row_lower[:, i], stages[later].row_upper[:, i]
                if np.isinf(lower).all() or np.isinf(upper).all() or not convex:
                    a *= 0.3 if np.isinf(lower).all() else -0.3
                    terms.append((kind, (t, j), (later, i), a, p))
                    at_the_point = a * FUNCTIONS[kind](tree.points[t][j], p)
                    room = 0.1 * (lower < upper)  # without any, there may be no multipliers
                    lower += at_the_point - room
                    upper += at_the_point + room
    return SmoothTree(Tree(stages, tree.maximize), terms)
