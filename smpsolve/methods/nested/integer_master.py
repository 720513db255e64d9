"""The master problem of integer Benders decomposition."""

from collections.abc import Callable

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram
from smpsolve.subproblems.highs import IntegerAnswer, LinearProgram, Watcher
from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances

#: Stands in place of a group to mark a feasibility cut.
FEASIBILITY = -1


class IntegerMaster:
    """The first stage with its integer columns, its cuts, and a theta for each scenario group."""

    def __init__(
        self, first: FlatProgram, integer: Flags, outgoing: Indices, groups: int, constant: float
    ) -> None:
        self.columns, self.outgoing, self.constant = len(first.cost), outgoing, constant
        self.flat = first.with_columns(np.ones(groups), -np.inf, np.inf)
        self.integer = np.concatenate([integer, np.zeros(groups, bool)])
        #: A lower bound on each theta that holds at every binary state.
        self.least = np.full(groups, -np.inf)
        self.cuts = 0

    def add(self, group: Indices, height: Floats, slope: Floats, at: Floats) -> None:
        """Add  theta[group] >= height + slope'(state - at),  where FEASIBILITY has theta 0."""
        intercept = height - slope @ at
        bounding = np.flatnonzero(group != FEASIBILITY)
        row, position = np.nonzero(slope)
        entries = Triplets(
            np.concatenate([row, bounding]),
            np.concatenate([self.outgoing[position], self.columns + group[bounding]]),
            np.concatenate([-slope[row, position], np.ones(len(bounding))]),
        )
        self.flat = self.flat.with_rows(entries, intercept)
        lowest = intercept + slope.clip(max=0).sum(axis=1)
        np.maximum.at(self.least, group[bounding], lowest[bounding])
        self.cuts += len(group)

    def relaxed(self, poll: Callable[[], None]) -> FlatAnswer:
        return LinearProgram(self.flat, poll).solve_once()

    def solve(
        self, gap: float, absolute_gap: float, seconds: float, watch: Watcher
    ) -> IntegerAnswer:
        tolerances = Tolerances(gap, absolute_gap, float(np.clip(gap / 100, 1e-9, 1e-6)))
        search = MixedIntegerSearch(
            self.flat,
            self.integer,
            self.constant,
            tolerances,
            {"is_small": True},
            is_scaled=True,
            poll=lambda: watch(None, -np.inf),
        )
        return search.solve(seconds, watch)
