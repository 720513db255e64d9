"""Passing values between the lanes of a block and its parents or children."""

from smpsolve.kernels.interior.records import BlockRange
from smpsolve.kernels.lanes import lane_sum, splat
from smpsolve.kernels.layout import LANES, LaneVector


def post_state(run: BlockRange, block: int, slot: int, values: LaneVector) -> None:
    p = run.pattern
    for lane in range(LANES):
        row = run.blocks.to_children[block * LANES + lane][slot * p.outgoing :]
        for a in range(p.outgoing):
            row[a] = values[p.link[a], lane]


def fetch_state(run: BlockRange, block: int, slot: int) -> None:
    """Put the incoming state after the block's own unknowns in ``work``."""
    p, parent = run.pattern, run.blocks.parent[block]
    state = run.work[p.columns + p.rows :]
    if parent[0] == parent[LANES - 1]:
        row = run.blocks.from_parent[parent[0]][slot * p.states :]
        for a in range(p.states):
            state[a] = splat(row[a])
        return
    for lane in range(LANES):
        row = run.blocks.from_parent[parent[lane]][slot * p.states :]
        for a in range(p.states):
            state[a, lane] = row[a]


def clear_sums(run: BlockRange, width: int) -> None:
    parent = run.blocks.parent
    for row in range(parent[run.first, 0], parent[run.last - 1, LANES - 1] + 1):
        sums = run.blocks.to_parent[row + run.row_offset]
        for k in range(width):
            sums[k] = 0.0


def send_up(run: BlockRange, block: int, width: int) -> None:
    """Add ``outgoing``, times each node's probability, to its parent's sums."""
    parent, probability = run.blocks.parent[block], run.blocks.probability[block]
    if parent[0] == parent[LANES - 1]:
        sums = run.blocks.to_parent[parent[0] + run.row_offset]
        for k in range(width):
            sums[k] += lane_sum(probability * run.outgoing[k])
        return
    for lane in range(LANES):
        sums, share = run.blocks.to_parent[parent[lane] + run.row_offset], probability[lane]
        for k in range(width):
            sums[k] += share * run.outgoing[k, lane]


def receive(run: BlockRange, block: int, width: int) -> None:
    """Gather the children's sums in ``incoming``."""
    b = run.blocks
    if b.first_sum[block, 0] == b.first_sum[block, LANES - 1]:  # one node fills every lane
        for k in range(width):
            total = 0.0
            for row in range(b.first_sum[block, 0], b.last_sum[block, 0]):
                total += b.from_children[row, k]
            run.incoming[k] = splat(total)
        return
    for k in range(width):
        run.incoming[k] = splat(0.0)
    for lane in range(LANES if width else 0):
        for row in range(run.blocks.first_sum[block, lane], run.blocks.last_sum[block, lane]):
            sums = run.blocks.from_children[row]
            for k in range(width):
                run.incoming[k, lane] += sums[k]
