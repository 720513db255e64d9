"""The first-stage decisions that replications suggest, when their mean may not be integral."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.check.check_result import TOLERANCE
from smpsolve.decomposition.policy_graph.training import FirstStageInfeasible
from smpsolve.problem.problem import Problem


def candidate_decisions(problem: Problem, decisions: list[Floats]) -> list[Floats]:
    """One decision for each group that can be averaged, the largest group first.

    With continuous recourse the cost is convex in the continuous columns, so the mean of decisions
    with the same integer values costs no more than they do on average. With integer recourse it
    may cost much more, and only equal decisions form a group.
    """
    integer = problem.core.integer[problem.periods.columns[0]]
    is_convex = not problem.has_integer_recourse
    groups: dict[bytes, list[Floats]] = {}
    for x in decisions:
        rounded = np.where(integer, x.round(), x) + 0.0
        shared = rounded[integer] if is_convex else rounded
        groups.setdefault(shared.tobytes(), []).append(rounded)
    ranked = sorted(groups.values(), key=len, reverse=True)
    return [np.mean(group, axis=0) if is_convex else group[0] for group in ranked]


def without_fixed_integers(problem: Problem, x: Floats) -> Problem:
    """The problem in which the columns that x fixes are continuous, so that no search is needed.

    Raises ``FirstStageInfeasible`` if x gives an integer column a fraction.
    """
    columns, integer = problem.periods.columns[0], problem.core.integer.copy()
    is_fixed = integer[columns] & ~np.isnan(x)
    if not is_fixed.any():
        return problem
    if (np.abs(x - x.round())[is_fixed] > TOLERANCE).any():
        raise FirstStageInfeasible
    integer[columns[is_fixed]] = False
    return replace(problem, core=replace(problem.core, integer=integer))
