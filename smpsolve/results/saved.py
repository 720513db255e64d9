"""A solution as read back from a file."""

from dataclasses import dataclass

from smpsolve.program.tree_solution import StoredSolution


@dataclass(frozen=True)
class SavedSolution:
    """What a solution file holds. Without duals, the policy's are all 0."""

    solution: StoredSolution
    has_duals: bool
    objective: float | None
