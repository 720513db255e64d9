"""Split a subproblem into blocks that share no row, such as the days of a dispatch without storage.

A pivot's cost grows with the size of the basis, so the blocks are quicker to solve one by one.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Indices, members
from smpsolve.base.frozen import frozen
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.subproblems.batch import Box, new_nodes
from smpsolve.subproblems.settings import SETTINGS

# A node has the first of these outcomes that one of its blocks has.
_PRECEDENCE = SolverStatus.INFEASIBLE, SolverStatus.UNSOLVED, SolverStatus.UNBOUNDED


@frozen
class Block:
    """Some rows and columns of a linear last stage, as a stage of their own."""

    stage: StageData
    rows: Indices
    columns: Indices
    #: Where the block's basis is kept in the whole node's status.
    status: slice

    def part_of(self, nodes: NodeTable, chosen: Indices) -> NodeTable:
        part = new_nodes(self.stage, 0, nodes.branch[chosen])
        part.state[:], part.status[:, :-1] = nodes.state[chosen], nodes.status[chosen, self.status]
        return part

    def box(self, whole: Box) -> Box:
        return Box(whole.floor[self.columns], whole.ceiling[self.columns])


def split(stage: StageData) -> list[Block]:
    """The blocks of a linear stage without cuts, small ones joined. Empty unless that pays."""
    matrix = stage.recourse
    is_long = np.bincount(matrix.row, minlength=stage.rows) > 1
    size = max(SETTINGS.block_rows, is_long.sum() // SETTINGS.max_blocks)
    if is_long.sum() < 2 * size:
        return []
    component = components(matrix)
    heights = np.bincount(component[: stage.rows][is_long], minlength=len(component))
    # Consecutive components make a block. Those without a long row join the one before.
    has_rows = heights > 0
    number = np.maximum.accumulate(has_rows * ((np.cumsum(heights) - heights) // size))
    block = np.cumsum(np.diff(number, prepend=0) > 0, dtype=np.int64)[component]
    of_row, of_column = block[: stage.rows], block[stage.rows :]
    if np.bincount(of_row[is_long]).max() > SETTINGS.max_block_share * is_long.sum():
        return []
    blocks, start, count = [], 0, block.max() + 1
    for rows, columns in zip(members(of_row, count), members(of_column, count), strict=True):
        status = slice(start, start + len(rows) + len(columns))
        blocks.append(Block(_substage(stage, rows, columns, start == 0), rows, columns, status))
        start = status.stop
    return blocks


def join(blocks: list[Block], parts: list[NodeTable], nodes: NodeTable, chosen: Indices) -> None:
    """Store the blocks' answers in their nodes. The first infeasible block gives a node's ray."""
    outcomes = np.array([part.outcome for part in parts])
    found = [(outcomes == outcome).any(axis=0) for outcome in _PRECEDENCE]
    nodes.outcome[chosen] = np.select(found, _PRECEDENCE, SolverStatus.SOLVED)
    first_infeasible = (outcomes == SolverStatus.INFEASIBLE).argmax(axis=0)
    nodes.value[chosen] = nodes.cost[chosen] = nodes.slope[chosen] = 0.0
    for k, (block, part) in enumerate(zip(blocks, parts, strict=True)):
        counts = ~found[0] | (first_infeasible == k)
        nodes.x[chosen[:, None], block.columns] = part.x
        nodes.y[chosen[:, None], block.rows] = counts[:, None] * part.y
        nodes.status[chosen, block.status] = part.status[:, :-1]
        nodes.cost[chosen] += part.cost
        nodes.value[chosen[counts]] += part.value[counts]
        nodes.slope[chosen[counts]] += part.slope[counts]


def components(matrix: RandomMatrix) -> Indices:
    """Label each row, and then each column, with the least vertex of its connected component."""
    label = np.arange(sum(matrix.shape))
    while True:
        one, other = label[matrix.row], label[matrix.shape[0] + matrix.column]
        if (one == other).all():
            return label
        np.minimum.at(label, np.maximum(one, other), np.minimum(one, other))
        while (label != (jumped := label[label])).any():
            label = jumped


def _substage(stage: StageData, rows: Indices, columns: Indices, is_first: bool) -> StageData:
    return replace(
        stage,
        constant=stage.constant.scaled(float(is_first)),
        **{name: getattr(stage, name).take(columns) for name in ("cost", "lower", "upper")},
        row_lower=stage.row_lower.take(rows),
        row_upper=stage.row_upper.take(rows),
        recourse=stage.recourse.submatrix(rows, columns),
        technology=stage.technology.submatrix(rows),
        hessian=RandomMatrix.zero(len(columns), len(columns)),
        coupling=RandomMatrix.zero(len(columns), stage.states),
    )
