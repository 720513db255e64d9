"""The Lagrangian relaxation of a node, in which the incoming state is a priced decision.

With Q(s) the node's value and Z a set that holds every state, let  L(p) = min Q(z) - p'z  over Z.
Then  Q(s) >= L(p) + p's  on Z, whatever p is, and also with any lower bound in place of L(p).
"""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, dot_rows
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.subproblems.batch import Box, new_nodes
from smpsolve.subproblems.integer_solver import IntegerStageSolver
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.stage_solver import Resources
from smpsolve.transform.augment import with_free_state
from smpsolve.transform.far_limits import FAR


class StateDomain(NamedTuple):
    """The set Z: bounds on a stage's incoming state, and which of its columns are integer."""

    lower: Floats
    upper: Floats
    integer: Flags

    @staticmethod
    def of(graph: PolicyGraph, t: int) -> "StateDomain":
        """Far bounds are left out, since a cut that rests on one loses its digits."""
        lower, upper = graph.state_bounds(t)
        parents = [graph.stages[p] for p in graph.parents(t)]
        integer = np.all([own.integer[own.data.outgoing] for own in parents], axis=0)
        return StateDomain(
            np.where(lower > -FAR, lower, -np.inf), np.where(upper < FAR, upper, np.inf), integer
        )


class Evaluation(NamedTuple):
    """What one MIP for each node shows about its dual function  p -> L(p) + p's."""

    #: A proven lower bound at the given multipliers: the height of a valid cut at the state s.
    bound: Floats
    #: The function is nowhere above  intercept + gradient'p,  which is inf without a solution.
    intercept: Floats
    gradient: Floats


def relaxed_solver(
    stage: StageData, integer: Flags, domain: StateDomain, thetas: int, resources: Resources
) -> IntegerStageSolver:
    """A solver for the stage with its state as further columns, which each call bounds."""
    free = np.full(stage.states, np.inf)
    relaxed = with_free_state(stage, -free, free)
    return IntegerStageSolver(relaxed, np.append(integer, domain.integer), thetas, resources)


class DualFunctions:
    """The dual functions of some nodes at their states. Each MIP starts from the one before."""

    def __init__(
        self,
        solver: IntegerStageSolver,
        domain: StateDomain,
        nodes: NodeTable,
        cuts: CutTable,
        tolerances: Tolerances,
    ) -> None:
        self._solver, self._cuts, self._tolerances = solver, cuts, tolerances
        self._state, stage = nodes.state, solver.stage
        self._copies = slice(stage.columns - len(domain.lower), None)
        self._nodes = new_nodes(stage, solver.thetas, nodes.branch)
        self._nodes.first_cut[:], self._nodes.last_cut[:] = nodes.first_cut, nodes.last_cut
        self._cost = stage.cost.at(nodes.branch).copy()
        # Z is widened to hold the node's own state, without which the dual would be unbounded.
        self._box = Box.around(np.zeros_like(self._cost), np.inf)
        self._box.floor[:, self._copies] = np.minimum(domain.lower, nodes.state)
        self._box.ceiling[:, self._copies] = np.maximum(domain.upper, nodes.state)

    def __call__(self, chosen: Indices, multipliers: Floats) -> Evaluation:
        nodes, state = self._nodes, self._state[chosen]
        self._cost[chosen, self._copies] = -multipliers
        bound = self._solver.solve(
            nodes, chosen, self._cuts, self._box, self._cost, self._tolerances
        )
        copy, is_solved = (
            nodes.x[chosen, self._copies],
            nodes.outcome[chosen] == SolverStatus.SOLVED,
        )
        return Evaluation(
            bound + dot_rows(multipliers, state),
            np.where(is_solved, nodes.value[chosen] + dot_rows(multipliers, copy), np.inf),
            state - copy,
        )
