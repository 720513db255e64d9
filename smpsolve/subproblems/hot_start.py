"""Solve LP subproblems with HiGHS, where the compiled kernel is absent or has failed."""

from collections.abc import Callable

import numpy as np

from smpsolve.base.arrays import Indices
from smpsolve.problem.core import Triplets
from smpsolve.subproblems.batch import Batch
from smpsolve.subproblems.highs import LinearProgram


class HotStart:
    """One HiGHS model, edited from node to node so that each solve starts from the last basis."""

    def __init__(self) -> None:
        self._lp: LinearProgram | None = None
        self._cuts: Indices = np.zeros(0, np.int64)

    def solve(self, batch: Batch, chosen: Indices, poll: Callable[[], None]) -> None:
        stage, nodes = batch.stage, batch.nodes
        rows, recourse = np.arange(stage.rows), stage.recourse
        places = recourse.row[recourse.values.random], recourse.column[recourse.values.random]
        bounds_vary = stage.lower.is_random or stage.upper.is_random
        if self._lp is None:
            self._lp = LinearProgram(batch.program(chosen[0]), presolve="off", solver="simplex")
            self._cuts = batch.cuts_of(chosen[0])
        # The model is put back at the end, since after a stop HiGHS may still be working on it.
        lp, pool, self._lp = self._lp, None, None
        lp.poll = poll
        for node, row_lower, row_upper in zip(chosen, *batch.row_bounds(chosen), strict=True):
            poll()
            branch = nodes.branch[node]
            if bounds_vary or pool != (nodes.first_cut[node], nodes.last_cut[node]):
                pool = nodes.first_cut[node], nodes.last_cut[node]
                self._use_cuts(lp, batch, batch.cuts_of(node))
                lp.set_bounds(np.arange(lp.columns), *batch.bounds(node))
            if stage.cost.is_random:
                lp.set_costs(stage.cost.random, stage.cost.draws[branch])
            if recourse.values.is_random:
                lp.set_coefficients(Triplets(*places, recourse.values.draws[branch]))
            lp.set_row_bounds(rows, row_lower, row_upper)
            batch.record(node, lp.solve(), self._cuts)
        self._lp = lp
        batch.complete(chosen)

    def _use_cuts(self, lp: LinearProgram, batch: Batch, wanted: Indices) -> None:
        """Change only the rows that differ, so that the basis survives."""
        place = np.zeros(len(batch.cuts.theta), np.int8)
        place[wanted] = 1
        stays = place[self._cuts] == 1
        place[self._cuts] = 0
        new = wanted[place[wanted] == 1]
        if not stays.all():
            lp.delete_rows(batch.stage.rows + np.flatnonzero(~stays))
        if len(new):
            lp.add_rows(batch.cut_rows(new), batch.cuts.intercept[new])
        self._cuts = np.concatenate([self._cuts[stays], new])
