"""Solve LP subproblems with HiGHS, where the compiled kernel is absent or has failed."""

from collections.abc import Callable

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices
from smpsolve.problem.core import Triplets
from smpsolve.subproblems.batch import Batch
from smpsolve.subproblems.highs import Basis, LinearProgram


class HotStart:
    """One HiGHS model, edited from node to node so that each solve starts from the last basis.

    If the subproblems are large, a branch returns to its own last basis instead. One that has none
    starts from ``first_basis``, or else with presolve.
    """

    def __init__(self, is_large: bool = False, first_basis: Basis | None = None) -> None:
        self._is_large, self._first_basis = is_large, first_basis
        self._lp: LinearProgram | None = None
        self._cuts = NO_INDICES
        self._branch = -1
        self._bases: dict[int, Basis] = {}
        self._loaded: dict[str, tuple[Floats, ...]] = {}

    @property
    def basis(self) -> Basis | None:
        """The last basis, if there is one and it does not depend on cuts."""
        return self._lp.basis() if self._lp and not len(self._cuts) else None

    def solve(self, batch: Batch, chosen: Indices, poll: Callable[[], None]) -> int:
        """Solve the chosen nodes in turn, and return the number of pivots."""
        stage, nodes = batch.stage, batch.nodes
        bounds_vary = stage.lower.is_random or stage.upper.is_random or batch.box.is_by_node
        is_cold = self._lp is None and self._is_large
        if self._lp is None:
            self._lp = LinearProgram(batch.program(chosen[0]), presolve="off", solver="simplex")
            self._cuts, self._branch = batch.cuts_of(chosen[0]), nodes.branch[chosen[0]]
            self._loaded.clear()
        # The model is put back at the end, since after a stop HiGHS may still be working on it.
        lp, pool, self._lp, pivots = self._lp, None, None, 0
        lp.poll = poll
        for node, row_lower, row_upper in zip(chosen, *batch.row_bounds(chosen), strict=True):
            poll()
            if nodes.branch[node] != self._branch:
                self._use_branch(lp, batch, nodes.branch[node])
            if pool != (nodes.first_cut[node], nodes.last_cut[node]):
                self._use_cuts(lp, batch, batch.cuts_of(node))
            if bounds_vary or pool != (nodes.first_cut[node], nodes.last_cut[node]):
                self._update(lp.set_bounds, *batch.bounds(node))
            pool = nodes.first_cut[node], nodes.last_cut[node]
            self._update(lp.set_row_bounds, row_lower, row_upper)
            if is_cold and self._first_basis and not len(self._cuts):
                lp.set_basis(self._first_basis)
            elif is_cold:
                lp.configure(presolve="on")
            answer = lp.solve()
            if is_cold:
                lp.configure(presolve="off")
            is_cold, pivots = False, pivots + (lp.iterations if self._is_large else 0)
            batch.record(node, answer, self._cuts)
        self._lp = lp
        batch.complete(chosen)
        return pivots

    def _update(self, setter: Callable[[Indices, Floats, Floats], None], *sides: Floats) -> None:
        """Pass on only the bounds that differ from those in the model."""
        lower, upper = sides
        if old := self._loaded.get(setter.__name__):
            changed = np.flatnonzero((lower != old[0]) | (upper != old[1]))
        else:
            changed = np.arange(len(lower))
        if len(changed):
            setter(changed, lower[changed], upper[changed])
        self._loaded[setter.__name__] = lower, upper

    def _use_branch(self, lp: LinearProgram, batch: Batch, branch: int) -> None:
        cost, recourse = batch.stage.cost, batch.stage.recourse
        keeps_bases = self._is_large and not batch.thetas
        if keeps_bases and (basis := lp.basis()):
            self._bases[self._branch] = basis
        if cost.is_random:
            lp.set_costs(cost.random, cost.draws[branch])
        if recourse.values.is_random:
            old, new = recourse.values.draws[[self._branch, branch]]
            k = recourse.values.random[old != new]
            lp.set_coefficients(Triplets(recourse.row[k], recourse.column[k], new[old != new]))
        if branch in self._bases:
            lp.set_basis(self._bases[branch])
        self._branch = branch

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
