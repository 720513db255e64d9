"""Decide, without expanding anything, whether a problem is to be solved, sampled or refused."""

from smpsolve.model.capacity import spell_count, usable_memory
from smpsolve.model.errors import InputError
from smpsolve.model.problem import Problem
from smpsolve.model.randomness import Independent
from smpsolve.model.shape import stage_shapes
from smpsolve.solving.selection import Choice, obstacle_to_benders

SAMPLING_METHODS = ("saa", "sd", "sddp")
#: A stage with no more outcomes than this is learnt on whole.
MOST_LISTED_OUTCOMES = 200
# About an hour's sweep on two cores.
_MOST_SWEPT_VALUES = 5 * 10**10
_BYTES_PER_BRANCH_VALUE = 32


def require_saving(method: str) -> None:
    if method not in ("auto", "nested", *SAMPLING_METHODS):
        raise InputError(f"{method} keeps no checkpoint; use --method nested or a sampling method")


def require_searchable(problem: Problem, method: str) -> None:
    """Refuse integer columns and chance constraints that the method would not honour."""
    core, chances = (
        problem.core,
        [*problem.chances, *(t.chance for t in problem.thresholds if t.is_joint)],
    )
    if core.integer.any():
        column = int(core.integer.argmax())
        what, origin = (
            f"integer columns, such as '{core.column_names[column]}'",
            core.integer_origin.get(column),
        )
    else:
        what, origin = f"the chance constraint '{chances[0].name}'", chances[0].origin
    has_binaries = core.integer.any() or not all(chance.is_integrated for chance in problem.chances)
    if has_binaries and any(shape.quadratic for shape in stage_shapes(problem)):
        raise InputError(f"a quadratic objective cannot be solved with {what}", origin)
    if not problem.is_finite:
        advice = "write a sample with convert --samples, and solve that"
        raise InputError(f"continuous distributions cannot be solved with {what}; {advice}", origin)
    if method == "nested" and (obstacle := obstacle_to_benders(problem)):
        raise InputError(f"nested cannot solve this: {obstacle}; use --method extensive", origin)
    if method not in ("auto", "nested", "extensive"):
        raise InputError(f"{method} cannot honour {what}; use --method auto", origin)


def sampling_choice(problem: Problem) -> Choice | None:
    """The sampling method that ``auto`` uses, or None if the tree can be solved exactly."""
    if problem.needs_search or not isinstance(problem.randomness, Independent):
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
