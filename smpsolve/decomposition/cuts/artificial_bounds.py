"""Trial points for subproblems that are unbounded because they do not have enough cuts yet."""

from typing import Protocol

from smpsolve.base.arrays import Floats, Indices
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.subproblems.batch import Box

#: Beyond this distance, in scaled units, a program is suspected of being unbounded.
FARTHEST = 1e9


class Pool(Protocol):
    """Cuts on ``thetas`` cost-to-go variables. Their ``size`` changes whenever one is added."""

    size: int
    thetas: int


class Solver(Protocol):
    """Solves a stage's nodes in place, within a box."""

    def solve(self, nodes: NodeTable, chosen: Indices, cuts: CutTable, box: Box) -> object: ...


class ArtificialBounds:
    """Solves unbounded subproblems inside a box, which grows until cuts bound them.

    The box only proposes trial points. No cut or bound depends on it.
    """

    def __init__(self, pool: Pool) -> None:
        self._pool, self._radius, self._cuts_at_last_solve = pool, SETTINGS.first_box_radius, -1

    def saved(self) -> Saved:
        return {"reach": self._radius, "cuts": self._cuts_at_last_solve}

    def restore(self, saved: Saved) -> None:
        self._radius, self._cuts_at_last_solve = saved["reach"], saved["cuts"]

    def solve(
        self,
        centre: Floats,
        solver: Solver,
        table: NodeTable,
        unbounded: Indices,
        cuts: CutTable,
    ) -> None:
        """Solve the ``unbounded`` nodes in the box. It grows faster if no cut has been added."""
        self._radius *= 10 if self._cuts_at_last_solve == self._pool.size else 1.2
        self._cuts_at_last_solve = self._pool.size
        while len(unbounded):
            if self._radius > FARTHEST or not self._pool.thetas:
                raise PossiblyUnbounded
            solver.solve(table, unbounded, cuts, Box.around(centre, self._radius))
            unbounded = unbounded[table.outcome[unbounded] != SolverStatus.SOLVED]
            self._radius *= 10 if len(unbounded) else 1
