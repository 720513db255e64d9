"""What the bundle method needs of a decomposition, and the best decision found so far."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from smpsolve.base.arrays import Flags, Floats, dot_rows
from smpsolve.interface.context import Context
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.subproblems.batch import Box


class Mixture(NamedTuple):
    """A convex combination of each subproblem's solutions, and the mean of their copies."""

    cuts: Cuts
    weight: Floats
    mean: Floats

    def heaviest(self, count: int = 1) -> Cuts:
        """Each subproblem's solutions of most weight, in order of owner."""
        cuts = self.cuts
        rank = cuts.ranks(np.where(cuts.is_ray, np.inf, -self.weight))
        return cuts.take((rank < count) & ~cuts.is_ray)


class Subproblems(Protocol):
    """Subproblems whose costs add up to the objective wherever their copies agree."""

    #: Which linked quantities each has a copy of, and its share of the multipliers' steps.
    has_copy: Flags
    share: Floats

    def solve(self, multipliers: Floats, box: Box, tolerance: float) -> tuple[float, Cuts]:
        """A proven bound on the sum of the optima, within ``tolerance`` of it, and the solutions.

        The bound is inf if a subproblem is infeasible. Otherwise each gives at least one solution.
        """

    def separation(self, direction: Floats, box: Box) -> float:
        """A proven bound with no costs but these multipliers. If positive, no copies can agree."""

    def refine(self, multipliers: Floats, box: Box, mixture: Mixture) -> Cuts | None:
        """Good solutions near the known ones, if those cost far less to find than optimal ones."""

    def try_decisions(self, mixture: Mixture) -> None:
        """Run the primal heuristics, and give what they find to the incumbent."""


class Incumbent:
    """The cheapest solution so far, which the context is told of."""

    def __init__(self, program: Program, context: Context) -> None:
        self._program, self._context = program, context
        #: The first stage's own columns, without the tenders.
        self.columns = program.stages[0].columns
        self.value = math.inf
        self.decisions: list[Floats] = []

    @property
    def allowed_gap(self) -> float:
        return self._context.allowed_gap(self.value)

    @property
    def cutoff(self) -> float:
        """A node whose bound reaches this is closed."""
        return self.value - SETTINGS.closing_gap_share * self.allowed_gap

    def update(self, x: Floats, recourse: Floats) -> None:
        """Keep a feasible solution if it is the cheapest. ``x`` may end with its tenders."""
        program, value = self._program, self._program.offset
        decisions = [x[None, : self.columns].copy(), recourse.copy()]
        for t, (stage, own) in enumerate(zip(program.stages, decisions, strict=True)):
            nodes = program.tree.nodes(t)
            costs = dot_rows(stage.cost.at(nodes.branch), own)
            value += float(nodes.weight @ (stage.constant.at(nodes.branch)[:, 0] + costs))
        if value < self.value:
            self.value, self.decisions = value, decisions
            pairs = zip(decisions, program.stages, strict=True)
            no_duals = [np.zeros((len(own), stage.rows)) for own, stage in pairs]
            self._context.offer_first_stage(decisions[0][0], value)
            self._context.offer(partial(StoredSolution, decisions, no_duals), -math.inf)
