"""Decide, without expanding anything, whether a problem is to be solved exactly or sampled."""

from smpsolve.model.capacity import spell_count, usable_memory
from smpsolve.model.problem import Problem
from smpsolve.model.randomness import Independent
from smpsolve.model.shape import stage_shapes
from smpsolve.solving.selection import Choice

SAMPLING_METHODS = ("saa", "sd", "sddp")
#: A stage with no more outcomes than this is learnt on whole.
MOST_LISTED_OUTCOMES = 200
# About an hour's sweep on two cores.
_MOST_SWEPT_VALUES = 5 * 10**10
_BYTES_PER_BRANCH_VALUE = 32


def sampling_choice(problem: Problem) -> Choice | None:
    """The sampling method that ``auto`` uses, or None if the tree can be solved exactly."""
    if not isinstance(problem.randomness, Independent):
        return None
    if not problem.is_finite:
        return Choice("saa", "some distributions are continuous, so the outcomes are sampled")
    sizes = [1 + shape.rows + shape.columns + 2 * shape.states for shape in stage_shapes(problem)]
    branches = problem.randomness.branch_counts()
    swept, stored = (
        sum(a * b for a, b in zip(sizes, counts, strict=True))
        for counts in (problem.node_counts, branches)
    )
    if swept <= _MOST_SWEPT_VALUES and stored * _BYTES_PER_BRANCH_VALUE <= usable_memory():
        return None
    method = "sddp" if problem.stages > 2 and max(branches) <= MOST_LISTED_OUTCOMES else "saa"
    return Choice(
        method,
        f"{spell_count(problem.scenarios)} scenarios are too many to solve, so they are sampled",
    )
