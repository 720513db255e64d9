"""The first-stage points that the methods of a solve have offered, in case it is stopped."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from smpsolve.base.arrays import Floats
from smpsolve.check.check_result import CheckResult


class Candidate(NamedTuple):
    """A first-stage point, which need not be feasible, in the terms of the original program."""

    #: Computes the point. Most solves end without needing it.
    x: Callable[[], Floats]
    #: The cost of a policy that starts with the point, if the method has found one.
    cost: float = math.inf
    #: The check of that policy, if there was one.
    check: CheckResult | None = None


@dataclass
class Candidates:
    """What outlasts a change of method or formulation. It is small, unlike a whole solution."""

    cheapest: Candidate | None = None
    #: The last point of unknown cost, unless a cheapest one has been offered since.
    latest: Candidate | None = None
    #: The bound of a method that was abandoned for being slow.
    bound: float = -math.inf
    #: Set while ``Run.reserve`` is kept only because no method has a feasible solution.
    holds_reserve: bool = False

    def add(self, candidate: Candidate) -> None:
        if not math.isfinite(candidate.cost):
            self.latest = candidate
        elif self.cheapest is None or candidate.cost < self.cheapest.cost:
            self.cheapest, self.latest = candidate, None

    def ranked(self) -> list[Candidate]:
        """The candidates, with the one that is known to be feasible first."""
        return [candidate for candidate in (self.cheapest, self.latest) if candidate]
