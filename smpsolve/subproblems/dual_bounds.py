"""Replace the values of solved nodes by the lower bounds that their multipliers prove.

A solver's tolerances are absolute. It accepts a multiplier of -1e-10 on a cut whose slope is 1e9,
and then calls a point optimal that costs 0.1 too much. A cut through that value would be false.
The Lagrangian's minimum is a bound for any multipliers, and stays one as the state changes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Indices
from smpsolve.kernels.simplex.records import SOLVED
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram
from smpsolve.subproblems.batch import Batch, Noise, put_nodes, take_nodes
from smpsolve.subproblems.duplicates import Duplicates
from smpsolve.subproblems.highs import LinearProgram

# A QP may have been solved by an interior-point method, whose multipliers have fewer digits.
_LP_NOISE, _QP_NOISE = Noise(1e-12, 1e-8), Noise(1e-9, 1e-6)
# A node is solved again if its bound lies this far below its cost, relative to that cost.
_DUALITY_GAP = 1e-6
# Dividing a cut also loosens it, so the root of its steepness comes first. The largest divisor
# keeps theta's coefficient above the size that HiGHS drops.
_POWERS, _LARGEST_DIVISOR = (0.5, 1.0, 0.0), 1e11


def prove_values(batch: Batch, chosen: Indices, poll: Callable[[], None]) -> int:
    """Give each solved node a proven value, or -inf. Returns how many had to be solved again."""
    nodes = batch.nodes
    solved = chosen[nodes.outcome[chosen] == SOLVED]
    if not len(solved):
        return 0
    is_tight = _prove(batch, solved)
    if is_tight.all():
        return 0
    doubtful = Duplicates.among(nodes, solved[~is_tight])
    for node in doubtful.distinct:
        poll()
        _solve_again(batch, node, poll)
    doubtful.copy_solutions(nodes)
    return len(doubtful.distinct)


def _prove(batch: Batch, solved: Indices) -> Flags:
    """Lower the values to their bounds, and tell which of them hardly moved."""
    cost = batch.nodes.value[solved]
    bound = batch.proved_values(solved, _QP_NOISE if batch.is_quadratic else _LP_NOISE)
    batch.nodes.value[solved] = np.minimum(bound, cost)
    return cost - bound <= _DUALITY_GAP * (1 + np.abs(cost))


def _solve_again(batch: Batch, node: int, poll: Callable[[], None]) -> None:
    """Keep the answer that proves the most. A QP keeps its point, and is solved as its tangent."""
    stage, nodes, own, only = batch.stage, batch.nodes, np.array([node]), np.zeros(1, np.int64)
    flat = replace(batch.program(node), hessian=Triplets(NO_INDICES, NO_INDICES, np.zeros(0)))
    flat.cost[: stage.columns] += stage.hessian.apply(nodes.branch[own], nodes.x[own])[0]
    for answer in _answers(flat, stage.rows, poll):
        trial = replace(batch, nodes=take_nodes(nodes, own), box=batch.box.at(own))
        if batch.is_quadratic:
            answer = answer._replace(x=np.append(nodes.x[node], nodes.theta[node]))
        trial.record(0, answer, batch.cuts_of(node))
        trial.complete(only)
        is_tight = _prove(trial, only)[0]
        if is_tight or trial.nodes.value[0] > nodes.value[node]:
            put_nodes(nodes, own, trial.nodes)
        if is_tight:
            return


def _answers(flat: FlatProgram, rows: int, poll: Callable[[], None]) -> Iterator[FlatAnswer]:
    """Solve with the cuts, which follow the first ``rows``, divided by powers of their steepness.

    A steep cut's multiplier is then large enough for the solver to see its sign.
    """
    row, column, value = flat.matrix
    steepness = np.ones(flat.shape[0])
    np.maximum.at(steepness, row[row >= rows], np.abs(value[row >= rows]))
    for power in _POWERS if steepness.max(initial=1.0) > 1 else (0.0,):
        scale = np.minimum(steepness**power, _LARGEST_DIVISOR) ** -1
        scaled = replace(
            flat,
            matrix=Triplets(row, column, value * scale[row]),
            row_lower=flat.row_lower * scale,
            row_upper=flat.row_upper * scale,
        )
        answer = LinearProgram(scaled, poll, presolve="off", solver="simplex").solve()
        if answer.outcome == SOLVED:
            yield answer._replace(y=answer.y * scale)
