"""The status and result of a solve, and their JSON form."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from smpsolve.base.errors import InputError
from smpsolve.results.json_text import strict_json
from smpsolve.results.policy import Policy
from smpsolve.results.solution import Solution

SCHEMA = 1


class Status(StrEnum):
    """How a solve ended. Each member equals its name in the JSON."""

    OPTIMAL = "optimal"
    ESTIMATED = "estimated"
    LOCALLY_OPTIMAL = "locally_optimal"
    FEASIBLE = "feasible"
    INACCURATE = "inaccurate"
    FAILED = "failed"
    INPUT_ERROR = "input_error"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    INTERRUPTED = "interrupted"

    @property
    def exit_code(self) -> int:
        return _EXIT_CODES[self]


class BoundKind(StrEnum):
    """The kind of evidence behind a bound."""

    #: Multipliers that passed the check on the original data.
    CERTIFIED = "certified"
    #: Reported by branch and bound or by a cut model, and not checked independently.
    SOLVER = "solver"
    #: Estimated from samples: a bound in expectation, whose interval is in ``estimate``.
    STATISTICAL = "statistical"


class StopReason(StrEnum):
    """Why a method ended, where it had a decision to improve."""

    GAP = "gap"
    TIME = "time"
    ITERATIONS = "iterations"
    #: The method could make no more progress, or had reached the end of its own budget.
    STALL = "stall"
    SIGNAL = "signal"

    @property
    def status(self) -> Status:
        """The status of a solve that this reason cuts short."""
        return Status.INTERRUPTED if self is StopReason.SIGNAL else Status.LIMIT


_EXIT_CODES = {
    Status.OPTIMAL: 0,
    Status.ESTIMATED: 0,
    Status.LOCALLY_OPTIMAL: 0,
    Status.FEASIBLE: 0,
    Status.INACCURATE: 1,
    Status.FAILED: 1,
    Status.INPUT_ERROR: 2,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.LIMIT: 5,
    Status.INTERRUPTED: 130,
}


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve. Each attribute is the JSON key of the same name."""

    status: Status
    method: str | None = None
    method_reason: str | None = None
    objective: float | None = None
    bound: float | None = None
    bound_kind: str | None = None
    gap: float | None = None
    stop_reason: str | None = None
    problem: dict[str, Any] | None = None
    first_stage: dict[str, float] | None = None
    residuals: dict[str, float | None] = field(
        default_factory=lambda: {"primal": None, "dual": None}
    )
    iterations: int = 0
    seconds: float = 0.0
    statistics: dict[str, Any] = field(default_factory=lambda: {"nodal_solves": {}})
    warnings: list[str] = field(default_factory=list)
    error: dict[str, Any] | None = None
    diagnosis: dict[str, Any] | None = None
    analysis: dict[str, Any] | None = None
    estimate: dict[str, Any] | None = None
    relaxed: bool = False
    chances: list[dict[str, Any]] | None = None
    risk: dict[str, Any] | None = None
    simulation: dict[str, Any] | None = None
    #: Not in the JSON: the decisions at every node, where there are any.
    solution: Solution | None = field(default=None, repr=False, compare=False)
    #: Not in the JSON: the policy that ``sddp`` has trained.
    policy: Policy | None = field(default=None, repr=False, compare=False)

    @staticmethod
    def of_error(error: InputError, status: Status = Status.INPUT_ERROR) -> "Result":
        described = {"message": error.message, "file": error.file, "line": error.line}
        return Result(status=status, error=described)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, in plain types, with None for what is unknown or not finite."""
        document = {"schema": SCHEMA, **vars(self), "status": self.status.value}
        del document["solution"], document["policy"]
        return strict_json(document)


def relative_gap(objective: float, bound: float) -> float:
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    return abs(objective - bound) / max(1.0, abs(objective))
