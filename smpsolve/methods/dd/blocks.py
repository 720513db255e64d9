"""Subproblems for a recourse of small all-integer blocks: the first stage, and each block.

A block keeps all its scenarios, so only its few capacities need multipliers, and the bound is that
of the convex hull of its expected cost, not of each scenario's.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Flags, Floats, offsets
from smpsolve.decomposition.cuts.cost_to_go import node_resources
from smpsolve.decomposition.cuts.errors import SubproblemError
from smpsolve.interface.context import Context
from smpsolve.methods.dd.block_search import BlockSearch
from smpsolve.methods.dd.block_tables import BlockTable, TableTooLarge, small_blocks
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.linking import Linking, link
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.subproblems import Incumbent, Mixture
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.subproblems.batch import NO_CUTS, Box, new_nodes
from smpsolve.subproblems.integer_solver import IntegerStageSolver

_DWARFING = 1e8


def tabulate(
    program: Program, integer: list[Flags], poll: Callable[[], None] = do_nothing
) -> tuple[Linking, list[BlockTable]] | None:
    """The tables of the recourse, if its blocks are small and the linked quantities bounded."""
    stage, scenarios = program.stages[1], program.tree.nodes(1)
    if not (blocks := small_blocks(stage, integer[1])):
        return None
    rows = np.concatenate([block.tender_rows for block in blocks])
    linking = link(program, integer, rows, np.concatenate([block.sign for block in blocks]))
    if not np.isfinite(linking.box).all():
        return None
    tables = []
    for block in blocks:
        poll()
        try:
            tables.append(
                BlockTable(stage, block, scenarios, SETTINGS.most_table_entries // len(blocks))
            )
        except TableTooLarge:
            return None
    return linking, tables


class BlockSubproblems:
    """Subproblem 0 is the first stage, a MIP. The ``solution`` of a cut is that MIP's."""

    def __init__(
        self, linking: Linking, tables: list[BlockTable], incumbent: Incumbent, context: Context
    ) -> None:
        self._linking, self._incumbent, self._context = linking, incumbent, context
        self._searches = [BlockSearch(table, context.poll) for table in tables]
        starts = offsets(np.array([len(table.levels) for table in tables]))
        starts += len(linking.column) - starts[-1]
        #: Where each block's capacities are among the linked quantities.
        self._places = [slice(*ends) for ends in pairwise(starts)]
        self.has_copy = np.zeros((1 + len(tables), len(linking.column)), bool)
        self.has_copy[0] = True
        for own, place in zip(self.has_copy[1:], self._places, strict=True):
            own[place] = True
        self.share = np.ones(len(self.has_copy))

        program, self._first = linking.program, linking.program.stages[0]
        self._solver = IntegerStageSolver(
            self._first, linking.integer[0], 0, node_resources(context, compiled=True)
        )
        self._cost = program.tree.root().weight[0] * self._first.cost.base
        self._constant = program.offset
        for t, stage in enumerate(program.stages):
            nodes = program.tree.nodes(t)
            self._constant += float(nodes.weight @ stage.constant.at(nodes.branch)[:, 0])

    def solve(self, multipliers: Floats, box: Box, tolerance: float) -> tuple[float, Cuts]:
        count = len(self.share)
        cuts = Cuts(
            np.arange(count),
            np.zeros(count),
            np.zeros(multipliers.shape),
            np.zeros(count, bool),
            np.zeros((count, self._first.columns)),
        )
        cost = self._cost.copy()
        cost[self._linking.column] += multipliers[0]
        bound, x = self._solve_first_stage(cost, box)
        if x is None:
            return math.inf, cuts.take(cuts.is_ray)
        self._price(x)
        cuts.cost[0], cuts.solution[0] = self._constant + self._cost @ x, x
        cuts.copy[0] = x[self._linking.column]

        def solve_block(k: int) -> float:
            place = self._places[k - 1]
            own = Box(box.floor[place], box.ceiling[place])
            least, cuts.cost[k], cuts.copy[k, place] = self._searches[k - 1].minimise(
                multipliers[k, place], own, tolerance / (count - 1)
            )
            return least

        bound += sum(self._context.workers.map(solve_block, range(1, count)))
        self._context.statistics.counters["block_searches"] += count - 1
        return bound, cuts

    def separation(self, direction: Floats, box: Box) -> float:
        """A block's cost cannot be left out, so it is dwarfed, and its greatest value taken off."""
        cost = np.zeros(self._first.columns)
        cost[self._linking.column] = direction[0]
        total = self._solve_first_stage(cost, box)[0] - self._constant
        for search, place, own in zip(self._searches, self._places, direction[1:], strict=True):
            greatest = search.table.greatest_cost
            factor, limits = _DWARFING * (1 + greatest), Box(box.floor[place], box.ceiling[place])
            total += (search.minimise(factor * own[place], limits, 1.0)[0] - greatest) / factor
        return total

    def refine(self, multipliers: Floats, box: Box, mixture: Mixture) -> Cuts | None:
        return None

    def try_decisions(self, mixture: Mixture) -> None:
        """Buy, at least cost, the capacities that the blocks prefer, and then the mean ones."""
        whole = self._linking.box
        for wanted in (mixture.heaviest().copy[1:].sum(axis=0), mixture.mean):
            floor = np.where(self._linking.is_integer, whole.floor, wanted.clip(*whole))
            _, x = self._solve_first_stage(self._cost, Box(floor, whole.ceiling))
            if x is not None:
                self._price(x)

    def _solve_first_stage(self, cost: Floats, box: Box) -> tuple[float, Floats | None]:
        """A bound that includes the objective's constant, and the solution if there is one."""
        only = np.zeros(1, np.int64)
        node, limits = new_nodes(self._first, 0, only), self._linking.first_stage_box(box)
        bound = self._solver.solve(node, only, NO_CUTS, limits, cost[None])[0]
        if node.outcome[0] == SolverStatus.INFEASIBLE:
            return math.inf, None
        if node.outcome[0] != SolverStatus.SOLVED:
            raise SubproblemError("the first stage could not be solved; try --method extensive")
        return float(bound - self._first.constant.base[0] + self._constant), node.x[0]

    def _price(self, x: Floats) -> None:
        linked, program = x[self._linking.column], self._linking.program
        tables = [(s.table, linked[at]) for s, at in zip(self._searches, self._places, strict=True)]
        value = self._constant + self._cost @ x
        for table, capacity in tables:
            value += table.costs(table.positions(capacity)[:, None], self._context.poll)[0]
        if value < self._incumbent.value:
            recourse = np.zeros((program.tree.node_counts[1], program.stages[1].columns))
            for table, capacity in tables:
                recourse[:, table.block.columns] = table.decisions(capacity)
            self._incumbent.update(x, recourse)
