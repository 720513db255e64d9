"""The solvers of a policy graph's integer stages, each made when it is first needed."""

from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.integer.relaxation import StateDomain
from smpsolve.decomposition.policy_graph.integer.schedule import CutFamily, Strength
from smpsolve.decomposition.policy_graph.integer.strengthening import Strengthener
from smpsolve.kernels.simplex.records import CutTable, NodeTable
from smpsolve.program.program import StageData
from smpsolve.subproblems.integer_solver import IntegerStageSolver
from smpsolve.subproblems.stage_solver import Resources


class IntegerStages:
    """What a node solver needs beyond LPs. None of it keeps a warm start."""

    def __init__(self, graph: PolicyGraph, resources: Resources) -> None:
        self._graph, self._resources = graph, resources
        self._solvers: dict[int, IntegerStageSolver] = {}
        self._strengtheners: dict[int, Strengthener] = {}
        #: The stages that had no integer solution at a state which no cut could exclude.
        self.with_uncut_states: set[int] = set()

    def solver(self, t: int, data: StageData, thetas: int) -> IntegerStageSolver:
        """The solver of stage t, whose ``data`` may have other outcomes than the listed ones."""
        if t not in self._solvers or self._solvers[t].stage is not data:
            integer = self._graph.stages[t].integer
            self._solvers[t] = IntegerStageSolver(data, integer, thetas, self._resources)
        return self._solvers[t]

    def strengthen(self, t: int, nodes: NodeTable, cuts: CutTable, strength: Strength) -> None:
        """Replace the values and slopes of the solved LP relaxations by those of stronger cuts."""
        if strength.family == CutFamily.BENDERS:
            return
        if t not in self._strengtheners:
            stage, domain = self._graph.stages[t], StateDomain.of(self._graph, t)
            self._strengtheners[t] = Strengthener(
                stage.data, stage.integer, domain, nodes.theta.shape[1], self._resources
            )
        if self._strengtheners[t].strengthen(nodes, cuts, *strength):
            self.with_uncut_states.add(t)
