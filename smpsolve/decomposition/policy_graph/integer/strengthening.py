"""Turn the LP cuts of one stage's nodes into cuts that know about its integer columns."""

from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Flags, Indices, offsets
from smpsolve.decomposition.policy_graph.integer.level_method import Duals, LevelMethod
from smpsolve.decomposition.policy_graph.integer.relaxation import (
    DualFunctions,
    StateDomain,
    relaxed_solver,
)
from smpsolve.decomposition.policy_graph.integer.schedule import CutFamily
from smpsolve.decomposition.policy_graph.integer.settings import SETTINGS
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.subproblems.batch import take_nodes
from smpsolve.subproblems.duplicates import Duplicates
from smpsolve.subproblems.integer_solver import EXACT, IntegerStageSolver
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.stage_solver import Resources


class Strengthener:
    """Strengthens the cuts that the nodes of one stage give to their parents."""

    def __init__(
        self,
        stage: StageData,
        integer: Flags,
        domain: StateDomain,
        thetas: int,
        resources: Resources,
    ) -> None:
        self._stage, self._integer, self._domain = stage, integer, domain
        self._thetas, self._resources = thetas, resources
        self._exact = IntegerStageSolver(stage, integer, thetas, resources)
        self._relaxed = relaxed_solver(stage, integer, domain, thetas, resources)
        self._level_method = LevelMethod(stage.states, resources)
        self._steps = SETTINGS.dual_steps + SETTINGS.dual_steps_per_state * stage.states

    def strengthen(
        self, nodes: NodeTable, cuts: CutTable, family: CutFamily, tolerance: float
    ) -> int:
        """Replace the values and slopes of nodes whose LPs are solved, to within ``tolerance``.

        A node without an integer solution becomes infeasible, with the value and slope of a
        feasibility cut. Returns the number of those whose state no cut can exclude.
        """
        solved = np.flatnonzero(nodes.outcome == SolverStatus.SOLVED)
        duplicates = Duplicates.among(nodes, solved)
        chosen, gaps = duplicates.distinct, _mip_tolerances(tolerance)
        exact = take_nodes(nodes, chosen)
        bound = self._exact.solve_from_relaxations(exact, cuts, gaps)
        is_infeasible = exact.outcome == SolverStatus.INFEASIBLE
        self._separate(nodes, chosen[is_infeasible], cuts)

        # No cut can pass above the node's own value, so an LP cut that reaches it stays.
        is_open = nodes.outcome[chosen] == SolverStatus.SOLVED
        is_weak = is_open & (bound > nodes.value[chosen] + tolerance)
        if len(weak := chosen[is_weak]):
            value, slope = nodes.value[weak], nodes.slope[weak]
            ceiling = np.where(is_infeasible[is_weak], value, bound[is_weak])
            limit = SETTINGS.steepest * (np.abs(slope).max(axis=1, initial=0.0) + ceiling - value)
            evaluate = DualFunctions(
                self._relaxed, self._domain, take_nodes(nodes, weak), cuts, gaps
            )
            steps = self._steps if family == CutFamily.LAGRANGIAN else 1
            duals = Duals(slope, value, ceiling, limit)
            self._level_method.maximise(evaluate, duals, tolerance, steps)
            nodes.value[weak], nodes.slope[weak] = value, slope
        duplicates.copy_solutions(nodes)
        return int(np.count_nonzero(is_open & is_infeasible))

    def _separate(self, nodes: NodeTable, chosen: Indices, cuts: CutTable) -> None:
        """Cut off the states that lie outside the convex hull of a node's feasible states.

        Without its objective, a node's dual is the distance to that hull in the 1-norm.
        """
        if not (count := len(chosen)):
            return
        own, is_kept = take_nodes(nodes, chosen), cuts.theta[cuts.order] == FEASIBILITY_CUT
        position = offsets(is_kept.astype(np.int64))
        own.first_cut[:], own.last_cut[:] = position[own.first_cut], position[own.last_cut]
        kept = cuts._replace(order=cuts.order[is_kept])
        evaluate = DualFunctions(self._without_objective, self._domain, own, kept, EXACT)
        duals = Duals(
            np.zeros_like(own.state), np.zeros(count), np.full(count, np.inf), np.ones(count)
        )
        self._level_method.maximise(evaluate, duals, SETTINGS.least_separation, self._steps)

        is_cut = duals.value > SETTINGS.least_separation
        is_hopeless = duals.value == np.inf  # at every state, which the cut 1 <= 0 says
        duals.value[is_hopeless], duals.multipliers[is_hopeless] = 1.0, 0.0
        cut = chosen[is_cut]
        nodes.outcome[cut] = SolverStatus.INFEASIBLE
        nodes.value[cut], nodes.slope[cut] = duals.value[is_cut], duals.multipliers[is_cut]

    @cached_property
    def _without_objective(self) -> IntegerStageSolver:
        stage = self._stage.without_objective()
        return relaxed_solver(stage, self._integer, self._domain, self._thetas, self._resources)


def _mip_tolerances(tolerance: float) -> Tolerances:
    return EXACT._replace(absolute_gap=max(SETTINGS.mip_gap_share * tolerance, EXACT.absolute_gap))
