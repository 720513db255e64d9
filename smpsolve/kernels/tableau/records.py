"""The data of the tableau kernel.

Variables are numbered: the stage's columns, the thetas, the activity of each row, and then the
activity of each cut. A tableau column belongs to a nonbasic variable, and a row to a basic one.
"""

from typing import NamedTuple

from smpsolve.kernels.layout import IndexVector, LaneTable, LaneVector, Table, Vector
from smpsolve.kernels.simplex.records import CutTable, NodeTable, Template

#: This puts the layout of the records from the other package into the key of the compiled code.
BORROWED_FIELDS = Template._fields + CutTable._fields + NodeTable._fields

#: The tableau's first rows: the reduced costs with and without the terms that break ties.
PERTURBED, EXACT, FIRST_ROW = range(3)

#: Positions in ``Workspace.state``: the tableau's rows, the loaded cuts, the next place in the
#: shortlist, and the count of pivots.
HEIGHT, CUTS, NEXT_LISTED, PIVOTS = range(4)
STATE_SIZE = 4

#: Cuts are compared in groups of so many blocks of lanes. The shortlist is one group.
GROUP = 8

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-9
#: Rounding grows with the size of the numbers, and tolerances must stay above it.
ROUNDING = 1e-13
#: A cut may exceed its theta by this share of the theta.
THETA_TOLERANCE = 1e-11
#: A variable whose reduced cost asks for an infinite bound waits this far out.
ARTIFICIAL_BOUND = 1e7


class Workspace(NamedTuple):
    """One thread's scratch space. An array whose name ends in ``lanes`` is a view of another."""

    state: IndexVector
    #: The template's numbers, with those of the loaded branch.
    values: Vector
    #: The blocks of lanes in a row of the tableau or of the matrix.
    blocks: int
    capacity: int
    matrix: Table
    matrix_lanes: LaneTable
    tableau: Table
    tableau_lanes: LaneTable
    #: By variable: its limits, and its row, or -1 less its column. Cuts have no entry.
    lower: Vector
    upper: Vector
    place: IndexVector
    #: By row: the variable, its value and its limits.
    basic: IndexVector
    basic_value: Vector
    basic_lower: Vector
    basic_upper: Vector
    #: By column, likewise.
    nonbasic: IndexVector
    nonbasic_value: Vector
    nonbasic_lower: Vector
    nonbasic_upper: Vector
    #: The values of the columns and thetas, and a spare vector of the same length.
    x: Vector
    x_lanes: LaneVector
    spare: Vector
    spare_lanes: LaneVector
    breakpoint: IndexVector
    ratio: Vector
    #: The variables that cuts are stated in, which are the outgoing state and then the thetas, and
    #: their values.
    dimensions: int
    argument: IndexVector
    point: Vector
    #: A row for each block of cuts. A cut's excess is its coefficients times the point, plus its
    #: intercept, which comes last.
    cuts: Table
    cuts_lanes: LaneTable
    excess: Vector
    excess_lanes: LaneVector
    group_excess: Vector
    group_excess_lanes: LaneVector
    #: Copies of the cuts that were violated most recently, and their numbers.
    shortlist: Table
    shortlist_lanes: LaneTable
    listed: IndexVector
