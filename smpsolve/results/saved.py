"""A solution as read back from a file."""

from smpsolve.base.frozen import frozen_value
from smpsolve.program.tree_solution import StoredSolution


@frozen_value
class SavedSolution:
    """The contents of a solution file. If the file has no duals, those of ``solution`` are 0."""

    solution: StoredSolution
    has_duals: bool
    objective: float | None
