"""Replay a problem's last-stage subproblems through the simplex kernel and through HiGHS.

    python benchmarks/node_solvers.py CORE TIME STOCH [--sweeps N] [--nodes N]

The subproblems are those of the first sweeps of `nested`. Both solvers are hot-started, and the
first sweep, which starts cold, is reported apart. Times are CPU microseconds a node.
"""

import argparse
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import smpsolve
from smpsolve.kernels import SIMPLEX, native
from smpsolve.kernels.simplex.records import SOLVED, NodeTable
from smpsolve.program.program import StageData
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CUTS, new_nodes, take_nodes
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.subproblems.stage_solver import Resources, StageSolver


class Recording(NamedTuple):
    """A stage, and the nodes that each sweep solved."""

    stage: StageData
    sweeps: list[NodeTable]


class Replay(NamedTuple):
    """For each sweep: the pivots and microseconds a node, and the nodes' values."""

    pivots: list[float]
    microseconds: list[float]
    values: list[np.ndarray]
    nodal_solves: Counter[str]


class RecordingFullError(Exception):
    """Ends the solve that is being recorded."""


def record(problem: smpsolve.Problem, sweeps: int, most_nodes: int) -> Recording:
    """The first sweeps over the leaves, without those over fewer, aggregated nodes."""
    calls: list[tuple[StageData, NodeTable]] = []
    solve, widest = StageSolver.solve, 0

    def solve_and_record(solver, nodes, chosen, *arguments, **options):
        nonlocal widest
        if not solver.thetas and len(nodes.branch) > widest:
            widest = len(nodes.branch)
            calls.clear()
        if not solver.thetas and len(nodes.branch) == widest:
            calls.append((solver.stage, take_nodes(nodes, np.arange(min(widest, most_nodes)))))
            if len(calls) == sweeps and widest >= problem.scenarios / 2:
                raise RecordingFullError
        solve(solver, nodes, chosen, *arguments, **options)

    with patch.object(StageSolver, "solve", solve_and_record), suppress(RecordingFullError):
        smpsolve.solve(problem, "nested", workers=1)
    return Recording(calls[0][0], [nodes for _, nodes in calls[:sweeps]])


def replay(recording: Recording, library: native.Library | None) -> Replay:
    """Solve the sweeps again: with the kernel, or with HiGHS if there is no library."""
    resources = Resources(Workers(), lambda *_: None, Counter(), Counter(), lambda: library)
    solver = StageSolver(recording.stage, 0, resources)
    nodes = new_nodes(recording.stage, 0, recording.sweeps[0].branch.copy())
    count, solve_once = len(nodes.branch), LinearProgram.solve_once
    highs_pivots = []

    def solve_and_count(lp):
        answer = solve_once(lp)
        highs_pivots.append(lp.iterations)
        return answer

    result = Replay([], [], [], resources.nodal_solves)
    for sweep in recording.sweeps:
        nodes.branch[:], nodes.state[:] = sweep.branch, sweep.state
        started = time.thread_time()
        with patch.object(LinearProgram, "solve_once", solve_and_count):
            solver.solve(nodes, np.arange(count), NO_CUTS)
        result.microseconds.append(1e6 * (time.thread_time() - started) / count)
        pivots = resources.counters.pop("pivots", 0) if library else sum(highs_pivots)
        highs_pivots.clear()
        result.pivots.append(pivots / count)
        result.values.append(np.where(nodes.outcome == SOLVED, nodes.value, 0.0))
    return result


def describe(name: str, result: Replay) -> str:
    pivots, microseconds = result.pivots, result.microseconds
    text = f"{name:>7}: first sweep {pivots[0]:8.1f} pivots {microseconds[0]:9.1f} µs; "
    if len(pivots) > 1:
        text += f"later {np.mean(pivots[1:]):8.1f} pivots {np.mean(microseconds[1:]):9.1f} µs; "
    return text + str(dict(result.nodal_solves))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--sweeps", type=int, default=8)
    parser.add_argument("--nodes", type=int, default=200)
    arguments = parser.parse_args()
    library = native.load(SIMPLEX, print, lambda: None)
    recording = record(smpsolve.read(*arguments.files), arguments.sweeps, arguments.nodes)
    stage = recording.stage
    print(f"{stage.rows} rows, {stage.columns} columns, {stage.recourse.nonzeros} nonzeros")
    kernel, highs = replay(recording, library), replay(recording, None)
    print(describe("kernel", kernel), describe("HiGHS", highs), sep="\n")
    ours, theirs = np.array(kernel.values), np.array(highs.values)
    print(f"the values differ by at most {np.max(abs(ours - theirs) / (1 + abs(theirs))):.1e}")


if __name__ == "__main__":
    main()
