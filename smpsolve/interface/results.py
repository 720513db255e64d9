"""The result that a method returns, and the result that the check makes of it."""

import math
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen_value
from smpsolve.check.check_result import CheckResult
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.results.estimate import Estimate
from smpsolve.results.result import BoundKind, Status


class TerminationStatus(Enum):
    """How a method believes that it ended. Only the check turns this into a ``Status``."""

    OPTIMAL = auto()
    ESTIMATED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()


class MethodResult(NamedTuple):
    """What a method returns. Its bound and its best solution so far are in its context."""

    termination: TerminationStatus
    #: The solution, the Farkas certificate (in y) or the ray (in x), if the method has one.
    solution: TreeSolution | None = None
    #: Set if the certificate comes from a subproblem, whose solve has already checked it.
    is_verified: bool = False
    #: A sampling method's decision, with its confidence intervals.
    estimate: Estimate | None = None
    #: A sampling method's account of infeasibility or unboundedness, in the result's format.
    diagnosis: dict[str, Any] | None = None


@frozen_value
class VerifiedResult:
    """A result after the check, in the terms of the original program as a minimisation."""

    status: Status
    #: The solution, or the certificate of an infeasible or unbounded program.
    solution: TreeSolution | None = None
    check: CheckResult | None = None
    bound: float = -math.inf
    bound_kind: BoundKind = BoundKind.CERTIFIED
    #: After a stop, a decision that has no solution of the later stages with it.
    first_stage: Floats | None = None
    #: After a stop, where the decision came from, if the solution is not the method's own.
    source: str | None = None

    @property
    def is_stopped(self) -> bool:
        return self.status in (Status.LIMIT, Status.INTERRUPTED)

    @property
    def is_settled(self) -> bool:
        """Whether the result is final, so that no other method or formulation need be tried."""
        return self.status not in (Status.INACCURATE, Status.FAILED)

    @property
    def shortfall(self) -> tuple[bool, float]:
        """A key to sort unsettled results: feasible solutions first, and then by their error."""
        found = self.check
        if found is None:
            return True, math.inf
        error = found.primal + (found.dual if found.dual == found.dual else 0.0) + found.gap
        return not found.is_feasible, error if error == error else math.inf

    @property
    def feasible_cost(self) -> float:
        found = self.check
        return found.objective if found and found.is_feasible else math.inf

    def contradicts(self, other: "VerifiedResult") -> bool:
        """Whether this checked solution disproves the other result's bound or infeasibility."""
        if self.check is None or not self.check.is_feasible:
            return False
        is_unproved = other.status == Status.INFEASIBLE and other.solution is None
        return is_unproved or self.check.refutes(other.bound)

    def after(self, earlier: "VerifiedResult") -> "VerifiedResult":
        """Combine this result with that of an earlier attempt.

        The earlier result wins if it contradicts this one. After a stop, the cheaper of the two
        feasible solutions is kept, and so is an earlier bound that is better and was proved.
        """
        if earlier.contradicts(self):
            return replace(earlier, status=self.status) if self.is_stopped else earlier
        if not self.is_stopped:
            return self
        best = self
        if earlier.feasible_cost < self.feasible_cost:
            best = replace(best, solution=earlier.solution, check=earlier.check)
        if earlier.bound_kind == BoundKind.CERTIFIED and earlier.bound > self.bound:
            best = replace(best, bound=earlier.bound, bound_kind=earlier.bound_kind)
        return best
