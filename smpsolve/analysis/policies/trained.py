"""A policy of cuts, together with the problem that it decides for."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from smpsolve.analysis.policies import arguments
from smpsolve.analysis.policies.simulation import Simulation
from smpsolve.base.arrays import Floats
from smpsolve.base.atomic import atomic_text, check_outputs
from smpsolve.base.errors import InputError, Location
from smpsolve.decomposition.cuts.cost_to_go import node_resources
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.decomposition.policy_graph.records import pools_from
from smpsolve.driver.execute import ExactDriver
from smpsolve.formats.policy.outcomes import PeriodOutcomes
from smpsolve.formats.policy.policy_file import read_policy, write_policy
from smpsolve.formats.policy.simulation_file import SimulationWriter
from smpsolve.interface.context import WorkerContext
from smpsolve.interface.run import running
from smpsolve.problem.horizon import markov_names, period_of
from smpsolve.problem.problem import Problem
from smpsolve.results.monitor import Monitor
from smpsolve.results.policy import Policy, PolicyRecord, StageDecision
from smpsolve.results.result import Result
from smpsolve.results.visits import PathBatch
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.preparation import reformulate, relaxation


class TrainedPolicy(Policy):
    """Decides by solving a stage's own model, with the cuts in place of the later stages."""

    def __init__(self, problem: Problem, record: PolicyRecord, file: Path | None = None) -> None:
        #: ``file`` is where the record was read from, for messages.
        self.problem, self.record, self.file = problem, record, file

    @staticmethod
    def load(path: Path, problem: Problem) -> "TrainedPolicy":
        return TrainedPolicy(problem, read_policy(path, problem), path)

    @cached_property
    def stated(self) -> Problem:
        """The problem as it was trained on, with its penalties as columns."""
        return reformulate(relaxation(self.problem) if self.record.is_relaxed else self.problem)

    @property
    def location(self) -> Location:
        return Location(str(self.file) if self.file else None)

    def save(self, path: str | PathLike[str]) -> None:
        check_outputs([Path(path)], self.problem.files)
        write_policy(self.record, self.problem, Path(path))

    def decide(
        self,
        stage: int,
        state: Mapping[str, float] | None = None,
        outcome: Mapping[str, float] | None = None,
        markov_state: str | None = None,
    ) -> StageDecision:
        problem, graph, cuts = self.stated, self._graph, self.record.cuts.stages
        t = arguments.checked_period(problem, stage)
        names = cuts[period_of(problem, stage - 1)].states if stage > 1 else ()
        incoming = arguments.state_vector(state, names) / graph.stages[t].incoming_unit
        named = arguments.markov_index(problem, t, markov_state)
        markov, values = arguments.completed_outcome(self._outcomes[t], outcome, named)
        nodes = self._solver.decide_given(t, markov, incoming[None], values)
        decided = graph.decisions(t, nodes)
        if not decided.is_feasible[0]:
            raise InputError(f"stage {stage} has no feasible decision for this state and outcome")

        outgoing = nodes.x[0, graph.stages[t].data.outgoing] * graph.stages[t].outgoing_unit
        has_duals, states = not graph.stages[t].integer.any(), markov_names(problem, t)
        return StageDecision(
            stage=stage,
            markov_state=states[markov[0]] if states else None,
            values=_named(problem.column_names(t), decided.x[0]),
            duals=_named(problem.row_names(t), decided.duals[0]) if has_duals else None,
            state=_named(cuts[t].states, outgoing),
            cost=float(decided.cost[0] + graph.constant * (stage == 1)),
            cost_to_go=float(decided.cost_to_go[0]),
        )

    def cost_to_go(
        self, stage: int, state: Mapping[str, float], markov_state: str | None = None
    ) -> tuple[float, dict[str, float]]:
        t, sign = arguments.checked_period(self.problem, stage), self.problem.sign
        cuts = self.record.cuts.stages[t]
        x = arguments.state_vector(state, cuts.states)
        if stage == self.problem.stages and not self.problem.cycle:
            return 0.0, {}
        if (k := arguments.markov_index(self.problem, t, markov_state)) < 0:
            raise InputError(f"stage {stage} has several Markov states; give a markov_state")
        node = cuts.nodes[k]
        heights = np.append(node.intercept + node.slope @ x, node.floor)
        slopes = np.vstack([node.slope, np.zeros(len(x))])
        active = np.argmax(sign * heights)
        return float(heights[active]), _named(cuts.states, slopes[active])

    def simulate(
        self,
        paths: int | None = None,
        *,
        seed: int = 0,
        history: str | PathLike[str] | None = None,
        output: str | PathLike[str] | None = None,
        time_limit: float | None = None,
        workers: int | None = None,
    ) -> Result:
        options = Options(time_limit=time_limit, workers=workers, seed=seed)
        given = Path(history) if history else None
        simulation = Simulation.of(self.stated, paths, given)
        if not output:
            return self.run(simulation, options, Monitor())
        check_outputs([Path(output)], filter(None, [*self.problem.files, self.file, given]))
        with atomic_text(Path(output)) as file:
            writer = SimulationWriter(file, self.stated, simulation.path_names)
            result = self.run(simulation, options, Monitor(), [writer.write])
            writer.finish()
        return result

    def run(
        self,
        simulation: Simulation,
        options: Options,
        monitor: Monitor,
        observers: Sequence[Callable[[PathBatch], None]] = (),
        started: float | None = None,
    ) -> Result:
        """Simulate with a new solver, so that no earlier basis can choose among equal optima."""
        with running(ExactDriver(), options, monitor, started) as run:
            result = simulation.run(run, self.record, self._new_solver, observers)
            return run.finish(result, self.problem)

    def __repr__(self) -> str:
        cuts = sum(len(node.intercept) for own in self.record.cuts.stages for node in own.nodes)
        return f"<Policy for {self.problem.name!r}: {self.problem.stages} stages, {cuts:,} cuts>"

    def __reduce__(self) -> tuple[object, ...]:
        return TrainedPolicy, (self.problem, self.record, self.file)  # a solver cannot be copied

    @cached_property
    def _graph(self) -> PolicyGraph:
        return PolicyGraph.of(self.stated)

    @cached_property
    def _outcomes(self) -> list[PeriodOutcomes]:
        return [PeriodOutcomes(self.stated, t) for t in range(len(self.stated.periods))]

    @cached_property
    def _solver(self) -> NodeSolver:
        return self._new_solver(WorkerContext(Workers()))

    def _new_solver(self, context: WorkerContext) -> NodeSolver:
        graph = self._graph
        try:
            pools = pools_from(graph, self.record.cuts)
        except InputError as error:
            raise InputError(error.message, self.location) from None
        return NodeSolver(graph, pools, node_resources(context, compiled=True))


def _named(names: Sequence[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, (values + 0.0).tolist(), strict=True))
