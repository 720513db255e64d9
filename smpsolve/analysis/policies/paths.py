"""Run a policy along sampled or given paths, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from smpsolve.analysis.policies.settings import SETTINGS
from smpsolve.base.arrays import Floats, Indices
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.decomposition.policy_graph.simulation import Simulator
from smpsolve.decomposition.policy_graph.simulation import Visit as SolvedStep
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.problem.horizon import going_on
from smpsolve.problem.problem import Problem
from smpsolve.problem.random_variables import Visit
from smpsolve.results.visits import PathBatch, StageVisits


def sampled_batches(
    problem: Problem, solver: NodeSolver, count: int, seed: int
) -> Iterator[PathBatch]:
    """Independent paths, none of which training has seen."""
    simulator = Simulator(solver)
    for own in _batches(problem, count):
        steps = simulator.visits(stream(seed, Stream.SIMULATE, own.start), len(own), 1)
        shown = (step for step in steps if problem.stage_number(step.stage))
        yield _recorded(solver.graph, own, shown)


def given_batches(
    problem: Problem, solver: NodeSolver, paths: Sequence[Sequence[Visit]]
) -> Iterator[PathBatch]:
    for own in _batches(problem, len(paths)):
        yield _recorded(solver.graph, own, _follow(problem, solver, paths[own.start : own.stop]))


def _batches(problem: Problem, count: int) -> Iterator[range]:
    """Ranges of paths. Their sizes depend on the problem alone, so a seed gives the same paths."""
    values = len(problem.core.row_names) + len(problem.core.column_names)
    values *= SETTINGS.laps if problem.cycle else 1
    largest = max(1, min(SETTINGS.largest_batch, SETTINGS.values_per_batch // values))
    start = 0
    while start < count:
        stop = min(start + min(max(start, SETTINGS.first_batch), largest), count)
        yield range(start, stop)
        start = stop


def _follow(
    problem: Problem, solver: NodeSolver, paths: Sequence[Sequence[Visit]]
) -> Iterator[SolvedStep]:
    """Decide at each stage in turn, for the paths that have not ended or become infeasible."""
    lengths, alive = np.array(list(map(len, paths))), np.arange(len(paths))
    state: Floats = np.empty((len(paths), 0))
    markov: Indices = np.zeros(len(paths), np.int64)
    weight, kept = np.ones(len(paths)), lengths > 0
    for stage in range(1, lengths.max() + 1):
        if not kept.any():
            return
        alive, state = alive[kept], state[kept]
        weight = weight[kept] * going_on(problem, stage)[markov[kept]]
        visits = (paths[k][stage - 1] for k in alive.tolist())
        periods, markov, values = map(np.array, zip(*visits, strict=True))
        period = int(periods[0])
        nodes = solver.decide_given(period, markov, state, values)
        yield SolvedStep(
            stage=period, path=alive, markov=markov, values=values, weight=weight, nodes=nodes
        )
        state = nodes.x[:, solver.graph.stages[period].data.outgoing]
        kept = solver.graph.decisions(period, nodes).is_feasible & (lengths[alive] > stage)


def _recorded(graph: PolicyGraph, paths: range, steps: Iterable[SolvedStep]) -> PathBatch:
    total, failed_at = np.zeros(len(paths)), np.zeros(len(paths), np.int64)
    stages = []
    for stage, step in enumerate(steps, start=1):
        decided = graph.decisions(step.stage, step.nodes)
        kept = decided.is_feasible
        own, weight = step.path[kept], step.weight[kept]
        # The objective's constant counts as a cost of the first stage, so that the stages add up.
        cost = decided.cost[kept] + (graph.constant / weight if stage == 1 else 0.0)
        has_duals = not graph.stages[step.stage].integer.any()
        stages.append(
            StageVisits(
                stage,
                step.stage,
                own,
                step.markov[kept],
                step.values[kept],
                decided.x[kept],
                decided.duals[kept] if has_duals else None,
                cost,
                decided.cost_to_go[kept],
                weight,
            )
        )
        total[own] += weight * cost
        failed_at[step.path[~kept]] = stage
    return PathBatch(paths.start, stages, np.where(failed_at, np.nan, total), failed_at)
