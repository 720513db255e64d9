"""Turn bundles that disagree into one policy, by fixing their decisions stage by stage."""

import math
from collections.abc import Callable

import numpy as np

from smpsolve.base.arrays import Floats, distinct
from smpsolve.decomposition.scenarios.bundles import Bundles
from smpsolve.decomposition.scenarios.solver import Answers
from smpsolve.interface.context import Context
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.checkpoints.store import Saved

#: Maps the bundles' linked values to a table in which the copies of each variable agree.
Rule = Callable[[Floats], Floats]


class Incumbent:
    """The best policy and the best bound. Each improvement is offered to the context."""

    def __init__(self, context: Context, saved: Saved | None) -> None:
        self._context, self.value, self.bound = context, math.inf, -math.inf
        self.policy: StoredSolution | None = None
        if saved:
            self.raise_bound(float(saved["bound"][0]))
        if saved and saved["x"]:
            self.consider(StoredSolution(saved["x"], saved["y"]), saved["value"])

    def saved(self) -> Saved:
        saved = {"bound": np.array([self.bound]), "x": []}
        if policy := self.policy:
            return saved | {"x": list(policy.x), "y": list(policy.y), "value": self.value}
        return saved

    @property
    def gap(self) -> float:
        return self.value - self.bound

    @property
    def is_optimal(self) -> bool:
        return self.gap <= self._context.allowed_gap(self.value)

    def consider(self, policy: StoredSolution, value: float) -> None:
        if value < self.value:
            self.policy, self.value = policy, value
            self._context.offer(lambda: policy, self.bound)

    def raise_bound(self, bound: float) -> None:
        if self.bound < bound < math.inf:
            self.bound = bound
            self._context.offer(None, bound)


def expectation(bundles: Bundles, values: Floats) -> float:
    """The mean of the bundles' values or bounds; inf if any bundle is infeasible."""
    return math.inf if np.isposinf(values).any() else float(bundles.probability @ values)


def fix_by_stage(
    bundles: Bundles, proposed: Floats, rule: Rule, solve: Callable[[Floats, Floats], Answers]
) -> Floats | None:
    """Values for all the linked columns, or None if those of some stage leave no way on.

    The first stage takes the ``proposed`` values. For each later one, ``solve`` gets the bounds
    that fix the stages before it, and ``rule`` chooses from its answers.
    """
    fixed = proposed.copy()
    for t in distinct(bundles.linked_stage[bundles.linked_stage > 0]):
        is_fixed = bundles.linked_stage < t
        answers = solve(np.where(is_fixed, fixed, -np.inf), np.where(is_fixed, fixed, np.inf))
        if not answers.is_solved.all():
            return None
        fixed[:, ~is_fixed] = rule(answers.x[:, bundles.linked])[:, ~is_fixed]
    return fixed


def within_bounds(bundles: Bundles, values: Floats) -> Floats:
    """The values, less any rounding that has taken them past their bounds."""
    stage, each = bundles.stage, np.arange(len(bundles))
    return np.clip(values, *(v.take(bundles.linked).at(each) for v in (stage.lower, stage.upper)))


def nearest_copies(bundles: Bundles, values: Floats, target: Floats) -> Floats:
    """Give each node the values of its copy that is nearest to the target."""
    chosen = values.copy()
    for t in distinct(bundles.linked_stage):
        own, node = bundles.linked_stage == t, bundles.copies[t].node.ravel()
        copies, wanted = (table[:, own].reshape(len(node), -1) for table in (values, target))
        order = np.lexsort((((copies - wanted) ** 2).sum(axis=1), node))
        nearest = order[np.unique(node[order], return_index=True)[1]]
        chosen[:, own] = copies[nearest[node]].reshape(len(values), -1)
    return chosen
