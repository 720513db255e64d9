"""The data of the interior-point kernels. A node's unknowns are dx, -dy and its state's dx."""

from typing import NamedTuple

from smpsolve.kernels.layout import (
    IndexTable,
    IndexVector,
    LaneTable,
    LaneVector,
    Table,
    Vector,
)

#: Slots for directions: the response to a change in tau, two for steps, one for a refinement.
SCALING, FIRST, SECOND, REFINEMENT = range(4)
SLOTS = 4
#: The point's own outgoing state is posted to the children after those of the slots.
POINT = SLOTS

#: Positions in ``SweepParameters.real``.
TAU, REDUCTION, SOURCE_REDUCTION, TARGET, GROWTH, MIXING, LENGTH = range(7)
PRIMAL_SHIFT, DUAL_SHIFT, DUAL_LENGTH, LEAST_PRODUCT, REALS = range(7, 12)
#: Positions in ``SweepParameters.whole``, and the tasks that the last of them names.
SLOT, SOURCE, TASK = range(3)
PREDICT, MEHROTRA, GONDZIO, REFINE = range(4)

#: Positions in ``BlockRange.sums``: first the totals, then the maxima.
LINEAR, QUADRATIC, DUAL, COMPLEMENTARITY, GAP_CHANGE, SCALING_GAP_CHANGE = range(6)
PRIMAL_RESIDUAL, DUAL_RESIDUAL, INVERSE_STEP, INVERSE_DUAL_STEP = range(6, 10)
ADDED_SUMS, SUMS = 6, 10


class SweepParameters(NamedTuple):
    """The scalars of the current sweep."""

    real: Vector
    whole: IndexVector


class Pattern(NamedTuple):
    """Where a stage's entries lie, in its data and in its factors."""

    columns: int
    rows: int
    states: int
    outgoing: int
    bounds: int
    #: The columns of the outgoing state.
    link: IndexVector
    bound_column: IndexVector
    #: A block's data are c, b, the bounds' values and signs, and the entries of [W T] and then H.
    first_entry: int
    first_hessian: int
    end: int
    #: For each position in the data from ``first_entry`` on: the two unknowns that it joins, and
    #: its place in the factors (-1 for H's upper triangle).
    entry_row: IndexVector
    entry_column: IndexVector
    entry_place: IndexVector
    #: Column k of L is unknown ``unknown[start[k]]``, and holds 1/D there. The last ``states``
    #: columns are the Schur complement, which is passed to the parent and never stored.
    start: IndexVector
    unknown: IndexVector
    diagonal_place: IndexVector
    #: Column k is updated by the entries ``update[update_start[k]:update_start[k + 1]]``.
    update_start: IndexVector
    update: IndexVector
    update_column: IndexVector
    #: How many updates, from this one on, reach the same rows and so can be applied together.
    #: Four that update an even column also update the next one, whose list leaves them out.
    update_run: IndexVector
    #: The places of the children's Schur complement.
    child_entries: int
    child_place: IndexVector
    #: On the central path, each of the stage's products s z is this share of mu.
    barrier_weight: float = 1.0


class Blocks(NamedTuple):
    """A stage's nodes, one row for each block. Spare lanes copy the last node, with weight 0."""

    data: LaneTable
    data_row: IndexVector
    weight: LaneVector
    probability: LaneVector
    parent: IndexTable
    #: The rows of ``from_children`` that hold each lane's sums.
    first_sum: IndexTable
    last_sum: IndexTable
    #: x followed by -y, and the residuals of their equations.
    point: LaneTable
    residual: LaneTable
    s: LaneTable
    z: LaneTable
    factors: LaneTable
    #: For each slot in turn: the direction, and the change in s z that it aims at.
    move: LaneTable
    aim: LaneTable
    #: One row for each node: the outgoing state of each slot's direction, and of the point.
    to_children: Table
    from_parent: Table
    to_parent: Table
    from_children: Table


class BlockRange(NamedTuple):
    """Consecutive blocks that one thread takes, with its scratch space."""

    pattern: Pattern
    blocks: Blocks
    parameters: SweepParameters
    first: int
    last: int
    #: Added to a parent's number to get this run's own row of ``to_parent``.
    row_offset: int
    work: LaneVector
    pivot: LaneVector
    incoming: LaneVector
    outgoing: LaneVector
    sums: LaneVector
