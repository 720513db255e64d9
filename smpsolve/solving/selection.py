"""Choose engines from the shape of a problem."""

from typing import NamedTuple

from smpsolve.model.problem import Problem


class Choice(NamedTuple):
    method: str
    reason: str


def rank_engines(problem: Problem) -> list[Choice]:
    """The engines that ``auto`` tries, in order."""
    return [Choice("extensive", "small")]
