"""Replace the values of solved nodes by the lower bounds that their multipliers prove.

A solver's tolerances are absolute. It accepts a multiplier of -1e-10 on a cut whose slope is 1e9,
and then calls a point optimal that costs 0.1 too much. A cut through that value would be false.
The Lagrangian's minimum is a bound for any multipliers, and stays one as the state changes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Flags, Indices, sum_by
from smpsolve.kernels.simplex.records import SOLVED, UNSOLVED
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram
from smpsolve.subproblems.batch import Batch, Noise, put_nodes, take_nodes
from smpsolve.subproblems.duplicates import Duplicates
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.subproblems.quadratic import solve_stoppably

# A QP may have been solved by an interior-point method, whose multipliers have fewer digits.
_LP_NOISE, _QP_NOISE = Noise(1e-12, 1e-8), Noise(1e-9, 1e-6)
# A node is solved again if its bound lies this far below its cost, relative to that cost.
_DUALITY_GAP = 1e-6
# Dividing a cut also loosens it, so the root of its steepness comes first. The largest divisor
# keeps theta's coefficient above the size that HiGHS drops.
_POWERS, _LARGEST_DIVISOR = (0.5, 1.0, 0.0), 1e11
_QP_TOLERANCES = 1e-10, 1e-8


def prove_values(batch: Batch, chosen: Indices, poll: Callable[[], None]) -> int:
    """Give each solved node a proven value, or -inf. Returns how many had to be solved again.

    Steep cuts can also defeat a solver altogether, so an unsolved node gets another try too.
    """
    nodes, outcome = batch.nodes, batch.nodes.outcome[chosen]
    is_doubtful = outcome == UNSOLVED
    if (is_solved := outcome == SOLVED).any():
        is_doubtful[is_solved] = ~_prove(batch, chosen[is_solved])
    if not is_doubtful.any():
        return 0
    doubtful = Duplicates.among(nodes, chosen[is_doubtful])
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
    """Keep the answer that proves the most."""
    nodes, own, only = batch.nodes, np.array([node]), np.zeros(1, np.int64)
    for answer in _answers(batch.program(node), batch.stage.rows, poll):
        trial = replace(batch, nodes=take_nodes(nodes, own), box=batch.box.at(own))
        trial.record(0, answer, batch.cuts_of(node))
        trial.complete(only)
        is_tight = _prove(trial, only)[0]
        is_better = nodes.outcome[node] == UNSOLVED or trial.nodes.value[0] > nodes.value[node]
        if is_tight or is_better:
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
        for answer in _optima(scaled, poll):
            yield answer._replace(y=answer.y * scale)


def _optima(flat: FlatProgram, poll: Callable[[], None]) -> Iterator[FlatAnswer]:
    """A QP's optimum comes twice: with PIQP's multipliers, and with those of its tangent LP."""
    if not len(flat.hessian.value):
        yield from _lp_optimum(flat, poll)
        return
    from smpsolve.subproblems.piqp import solve_with_piqp

    row, column, value = flat.hessian
    for tolerance in _QP_TOLERANCES:
        solve = partial(solve_with_piqp, tolerance=tolerance, careful=True)
        if (answer := solve_stoppably(solve, flat, poll)).outcome == SOLVED:
            yield answer
            gradient = flat.cost + sum_by(row, value * answer.x[column], len(flat.cost))
            for tangent in _lp_optimum(replace(flat, cost=gradient), poll):
                yield answer._replace(y=tangent.y)
            return


def _lp_optimum(flat: FlatProgram, poll: Callable[[], None]) -> list[FlatAnswer]:
    answer = LinearProgram(flat, poll, presolve="off", solver="simplex").solve()
    return [answer] if answer.outcome == SOLVED else []
