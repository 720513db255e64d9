"""A policy together with the problem that it solves."""

from dataclasses import dataclass

from smpsolve.model.policy import Policy
from smpsolve.model.problem import Problem
from smpsolve.model.program import Program


@dataclass(frozen=True, eq=False)
class Solution:
    problem: Problem
    program: Program
    policy: Policy
    #: Whether the multipliers passed the check, and so mean something.
    has_duals: bool
