"""The data of the simplex kernel.

Variables are numbered: the stage's columns, the cost-to-go variables (thetas), then one logical
for each row. Rows are numbered: the stage's rows, then the cuts that are in use.
"""

from typing import NamedTuple

from smpsolve.kernels.layout import (
    ByteTable,
    ByteVector,
    IndexTable,
    IndexVector,
    LaneTable,
    LaneVector,
    Table,
    Vector,
)
from smpsolve.program.flat import SolverStatus

UNSOLVED, SOLVED = int(SolverStatus.UNSOLVED), int(SolverStatus.SOLVED)
INFEASIBLE, UNBOUNDED = int(SolverStatus.INFEASIBLE), int(SolverStatus.UNBOUNDED)
#: The outcome of a solve that has run out of pivots for now.
PAUSED = -1

#: A variable's status. HELD is nonbasic and fixed away from its bounds. SUPERBASIC is nonbasic and
#: free to move between them.
UNSET, BASIC, AT_LOWER, AT_UPPER, HELD, SUPERBASIC = range(6)

#: Codes in ``CutTable.theta`` for a cut that bounds no theta, and for one that was withdrawn.
FEASIBILITY_CUT, WITHDRAWN = -1, -2

#: Positions in ``Workspace.state``. First, sizes.
ROWS, ETAS, ETA_END, UPDATES, SUPERS, SUPERS_FACTORED = range(6)
#: Whether each derived quantity is up to date.
ASSEMBLED, FACTORED, PRICED, REDUCED, TRUSTED, DIFFERENTIATED = range(6, 12)
#: The branch, the range of cuts and the quadratic piece that are loaded.
BRANCH, FIRST_CUT, LAST_CUT, PIECE = range(12, 16)
#: Counts of work done.
PIVOTS, FACTORISATIONS, SHARED = range(16, 19)
#: The entries of the factors without their updates, the etas that are linked by row, the operations
#: that the updates have added to solves, and the length of the pricing list.
FACTOR_END, LINKED, UPDATE_WORK, CANDIDATES = range(19, 23)
#: Whether the inverse may be held in full, and whether it is.
MAY_INVERT, INVERTED = range(23, 25)
#: The changes of basis, pivots or not, and the nodes in a row that the last basis did not suit.
EXCHANGES, MISSES = range(25, 27)
#: The nodes that are done, and the attempt at the next: 0 before the first, which is warm.
DONE, ATTEMPT = range(27, 29)
#: The counts of pivots at which the call returns, and at which the attempt has failed.
PAUSE_AT, GIVE_UP_AT = range(29, 31)
STATE_SIZE = 31

#: Positions in ``SparseVector.tally``: the number of nonzeros, and a moving sum of it.
COUNT, USUAL_COUNT = range(2)

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-10
#: The smallest pivot, and the size below which an entry is rounding.
PIVOT_TOLERANCE = 1e-8
NEGLIGIBLE = 1e-14
STALLS_BEFORE_SHUFFLING = 20


class Template(NamedTuple):
    """What all the nodes of a stage have in common."""

    rows: int
    columns: int
    states: int
    outgoing: int
    thetas: int
    #: Columns and thetas together.
    structurals: int
    cut_capacity: int
    is_quadratic: int
    #: Cost, lower, upper, row lower, row upper, constant, and the entries of W, T and H by column.
    base: Vector
    size: int
    randoms: int
    random: IndexVector
    draws: Table
    #: Each start is a position in ``base``, and ``row_of`` gives the row of each such position.
    recourse_start: IndexVector
    technology_start: IndexVector
    hessian_start: IndexVector
    row_of: IndexVector
    outgoing_column: IndexVector
    #: Each column's position in the outgoing state, or -1.
    outgoing_position: IndexVector
    #: A fixed pseudo-random number in [1, 2) for each variable, to break ties.
    jitter: Vector


class CutTable(NamedTuple):
    """Cut k bounds the cost-to-go variable number ``theta[k]`` below by intercept[k] + slope[k]'u.

    Here u is the outgoing state. ``order`` groups the cuts by policy-graph node.
    """

    slope: Table
    intercept: Vector
    theta: IndexVector
    order: IndexVector


class NodeTable(NamedTuple):
    """One row for each node: its inputs, then its answer, which warm-starts its next solve."""

    branch: IndexVector
    state: Table
    #: The node's cuts are ``order[first_cut:last_cut]``.
    first_cut: IndexVector
    last_cut: IndexVector
    outcome: IndexVector
    x: Table
    theta: Table
    y: Table
    #: The optimum, or by how much the node is infeasible, and its derivative in the state.
    value: Vector
    slope: Table
    #: The stage cost, which is the value without the cost-to-go.
    cost: Vector
    status: ByteTable
    #: The cuts that hold as equations, ended by -1, and their multipliers.
    cut: IndexTable
    weight: Table


class Curvature(NamedTuple):
    """Quadratic pieces added to the objective, and where recourse Hessians are to be added up."""

    #: Whether node k's objective gains g'u + u'Hu/2, where u is the outgoing state, and g and H are
    #: row piece[k] of ``gradient`` and ``hessian``.
    has_pieces: int
    piece: IndexVector
    gradient: Table
    hessian: Table
    #: Whether share[k] times node k's Hessian in the state is added to total[family[k]].
    wanted: int
    family: IndexVector
    share: Vector
    total: Table


class SparseVector(NamedTuple):
    """A vector over the rows, which is zero outside the entries that ``nonzero`` lists."""

    value: Vector
    nonzero: IndexVector
    tally: IndexVector


class Workspace(NamedTuple):
    """One thread's scratch space, which carries the basis from node to node."""

    template: Template
    state: IndexVector
    values: Vector
    #: Each column is kept within these as well as within its bounds.
    floor: Vector
    ceiling: Vector
    #: The rows in use, by column and by row.
    column_start: IndexVector
    column_row: IndexVector
    column_value: Vector
    row_start: IndexVector
    row_column: IndexVector
    row_value: Vector
    row_cut: IndexVector
    cost: Vector
    lower: Vector
    upper: Vector
    x: Vector
    status: ByteVector
    gradient: Vector
    y: Vector
    reduced_cost: Vector
    #: The basic variable that is pivoted in each row.
    head: IndexVector
    #: The inverse of the basis, as a product of elementary column matrices.
    eta_row: IndexVector
    eta_scale: Vector
    eta_start: IndexVector
    eta_stop: IndexVector
    eta_index: IndexVector
    eta_value: Vector
    eta_capacity: int
    #: Tuning constants, which the subproblems' settings describe.
    most_updates: int
    factoring_work: int
    rows_per_exchange: int
    long_solve: int
    #: For each row, a list of the etas that pivot on it, last first.
    last_eta: IndexVector
    earlier_eta: IndexVector
    #: For each row, lists of its entries, last first: one since its last eta, and one before each.
    last_entry: IndexVector
    entry_before: IndexVector
    earlier_entry: IndexVector
    entry_eta: IndexVector
    eta_sum: Vector
    pending: IndexVector
    #: The inverse in full, for factors of so many entries. Each array is also seen as lanes.
    dense_factor_entries: int
    inverse: Table
    inverse_lanes: LaneTable
    padded: Vector
    padded_lanes: LaneVector
    #: Factors found early and applied late: row, start, stop; and scale.
    deferred: IndexTable
    deferred_scale: Vector
    row_count: IndexVector
    column_count: IndexVector
    stack: IndexVector
    listed: IndexVector
    right_side: Vector
    #: B⁻¹ times the entering column, a row of B⁻¹, B⁻¹ times that row, and B⁻¹ times the flips.
    column: SparseVector
    rho: SparseVector
    tau: SparseVector
    flip_change: SparseVector
    alpha: Vector
    marked: ByteVector
    #: The pricing list: infeasible rows in the dual method, improving variables in the primal.
    candidate: IndexVector
    is_candidate: ByteVector
    #: Each row's squared violation, and an estimate of the squared norm of its row of B⁻¹.
    excess: Vector
    edge_weight: Vector
    #: The edge weights by variable, while factorising changes their rows.
    kept_weight: Vector
    devex_weight: Vector
    #: The dual ratio test's variables, with their ratios without and with its tolerance.
    breakpoint: IndexVector
    ratio: Vector
    loose_ratio: Vector
    #: The superbasic variables, their null-space basis Z, the reduced Hessian Z'HZ, and its LDL'
    #: factors.
    super_capacity: int
    superbasic: IndexVector
    null_space: Table
    reduced_hessian: Table
    magnitude: Vector
    triangle: Table
    pivot: Vector
    step: Vector
    direction: Vector
    product: Vector
    outgoing_values: Vector
    piece_hessian: Vector
    has_piece: int
    best_cut: IndexVector
    best_violation: Vector
    #: For each basic column, its derivative in the state, with a spare last row; and the projection
    #: of those derivatives on Z. They give the Hessian of the optimal value in the state.
    response: Table
    projected: Table
    recourse_hessian: Vector
