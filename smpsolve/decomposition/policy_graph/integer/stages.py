"""The solvers of a policy graph's integer stages, each made when it is first needed."""

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.integer.relaxation import StateDomain
from smpsolve.decomposition.policy_graph.integer.schedule import CutFamily, Strength
from smpsolve.decomposition.policy_graph.integer.strengthening import Strengthener
from smpsolve.decomposition.policy_graph.pools import Pool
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
        self._visited: dict[int, tuple[object, set[bytes]]] = {}
        #: The stages that had no integer solution at a state which no cut could exclude.
        self.with_uncut_states: set[int] = set()

    def solver(self, t: int, data: StageData, thetas: int) -> IntegerStageSolver:
        """The solver of stage t, whose ``data`` may have other outcomes than the listed ones."""
        if t not in self._solvers or self._solvers[t].stage is not data:
            integer = self._graph.stages[t].integer
            self._solvers[t] = IntegerStageSolver(data, integer, thetas, self._resources)
        return self._solvers[t]

    def new_states(self, t: int, states: Floats, pools: list[Pool], strength: Strength) -> Floats:
        """The states at which stage t has not yet given cuts, as the pools now stand.

        Integer policies keep returning to a few states, whose duals are dear to solve again.
        """
        version = (
            strength,
            pools[t].size,
            [pools[k].generation for k in (t, *self._graph.parents(t))],
        )
        if t not in self._visited or self._visited[t][0] != version:
            self._visited[t] = version, set()
        visited, keys = self._visited[t][1], [state.tobytes() for state in states]
        is_new = [key not in visited for key in keys]
        visited.update(keys)
        return states[is_new]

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
