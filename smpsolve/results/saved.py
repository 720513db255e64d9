"""A solution as read back from a file."""

from dataclasses import dataclass

from smpsolve.program.tree_solution import StoredPolicy


@dataclass(frozen=True)
class Saved:
    """What a solution file holds. Without duals, the policy's are all 0."""

    policy: StoredPolicy
    has_duals: bool
    objective: float | None
