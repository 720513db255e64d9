"""The main loop of branch and Benders cut."""

import math
from contextlib import suppress

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.interface.context import Context
from smpsolve.interface.results import TerminationStatus
from smpsolve.methods.nested.integer.mip_master import solve_and_separate
from smpsolve.methods.nested.integer.root import cut_from_relaxation, cut_root
from smpsolve.methods.nested.integer.search import DoubtfulNode, TreeSearch
from smpsolve.methods.nested.integer.separation import Separator
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved

_CHECKPOINT_VERSION = 1


class BranchAndCut:
    """Solves a scaled two-stage program. Its solutions and bounds go to the context."""

    def __init__(self, program: Program, integer: list[Flags], context: Context) -> None:
        self._program, self._context = program, context
        self._separator = Separator(program, integer, context)
        self._master, self._tree = self._separator.master, TreeSearch(self._separator)
        # A careful run repeats one that failed the check, so it does not trust that one's cuts.
        self._store = CheckpointStore() if context.is_careful else context.checkpoint_store(program)
        self._rounds, self._next_pricing = 0, SETTINGS.rounds_before_pricing
        self._logged_cuts = self._logged_nodes = 0

    def solve(self, relaxed: TreeSolution | None) -> TerminationStatus:
        """``relaxed`` is the relaxation's solution, if the master needs it to be bounded."""
        if (self._master.box.floor > self._master.box.ceiling).any():
            return TerminationStatus.INFEASIBLE
        self._restore(self._store.loaded)
        with self._store.saving(self._saved):
            if relaxed:
                cut_from_relaxation(self._separator, self._program, relaxed)
            cut_root(self._separator)
            self._logged_cuts = self._master.size
            if not (self._context.is_careful or self._master.has_big_m):
                with suppress(DoubtfulNode):
                    return self._search_one_tree()
            return self._solve_mip_masters()

    def _search_one_tree(self) -> TerminationStatus:
        separator, tree = self._separator, self._tree
        while len(tree.open) and separator.bound < separator.cutoff:
            self._context.proceed()
            tree.advance()
            separator.raise_bound(tree.bound)
            self._end_round()
            if self._context.is_on_trial and self._has_weak_cuts():
                separator.price_promising()
                return TerminationStatus.STALLED
        if separator.best is None:
            return TerminationStatus.INFEASIBLE
        separator.raise_bound(tree.bound)
        return TerminationStatus.OPTIMAL

    def _solve_mip_masters(self) -> TerminationStatus:
        separator = self._separator
        while separator.bound < separator.cutoff:
            self._context.proceed()
            self._context.statistics.counters["mip_masters"] += 1
            size, outcome = self._master.size, solve_and_separate(separator)
            if outcome == SolverStatus.INFEASIBLE and separator.best is None:
                return TerminationStatus.INFEASIBLE
            self._end_round()
            if self._master.size == size and separator.bound < separator.cutoff:
                return TerminationStatus.STALLED
        return TerminationStatus.OPTIMAL

    def _has_weak_cuts(self) -> bool:
        """Whether the work goes into passes over the scenarios, and yet the tree keeps growing."""
        scenarios, tree = self._program.tree.node_counts[1], self._tree
        most = max(
            SETTINGS.least_passes_to_stall, SETTINGS.passes_to_stall_per_scenario * scenarios
        )
        return min(self._separator.passes, len(tree.open)) > most and not tree.is_diving

    def _end_round(self) -> None:
        separator, context = self._separator, self._context
        self._rounds += 1
        limit = SETTINGS.time_share_before_pricing * (context.options.time_limit or math.inf)
        if self._rounds >= self._next_pricing:
            self._next_pricing *= 2
            separator.price_promising()
        elif separator.best is None and context.run.seconds > limit:
            separator.price_promising()
        self._store.save(self._saved)
        cuts, nodes = self._master.size - self._logged_cuts, self._tree.nodes
        context.statistics.counters["master_nodes"] = nodes
        is_over = separator.bound >= separator.cutoff
        if cuts or is_over or nodes > SETTINGS.logged_growth * self._logged_nodes:
            self._logged_cuts, self._logged_nodes = self._master.size, nodes
            context.iteration(separator.bound, separator.value, cuts=cuts, nodes=nodes)

    def _saved(self) -> Saved:
        separator = self._separator
        return {
            "version": _CHECKPOINT_VERSION,
            "thetas": self._master.thetas,
            "cuts": self._master.saved(),
            "tree": self._tree.saved(),
            "best": separator.best,
            "core": separator.core,
            "bound": np.array([separator.bound]),
        }

    def _restore(self, saved: Saved | None) -> None:
        if not saved or saved.get("thetas") != self._master.thetas:
            return
        separator = self._separator
        self._master.restore(saved["cuts"])
        separator.core = saved["core"]
        separator.raise_bound(float(saved["bound"][0]))
        if saved["best"] is not None:
            separator.price(saved["best"])
        self._tree.restore(saved["tree"])
