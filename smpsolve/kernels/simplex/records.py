"""The data of the simplex kernel.

Variables are numbered: the stage's columns, the cost-to-go variables (thetas), then one logical
for each row. Rows are numbered: the stage's rows, then the cuts that are in use.
"""

from typing import NamedTuple

from smpsolve.kernels.layout import ByteTable, ByteVector, IndexTable, IndexVector, Table, Vector
from smpsolve.program.flat import SolverStatus

UNSOLVED, SOLVED = int(SolverStatus.UNSOLVED), int(SolverStatus.SOLVED)
INFEASIBLE, UNBOUNDED = int(SolverStatus.INFEASIBLE), int(SolverStatus.UNBOUNDED)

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
STATE_SIZE = 19

PRIMAL_TOLERANCE = 1e-9
DUAL_TOLERANCE = 1e-10
#: The smallest pivot, and the size below which an entry is rounding.
PIVOT_TOLERANCE = 1e-8
NEGLIGIBLE = 1e-14
UPDATES_BEFORE_REFACTORING = 40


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
    #: Factors found early and applied late: row, start, stop; and scale.
    deferred: IndexTable
    deferred_scale: Vector
    row_count: IndexVector
    column_count: IndexVector
    stack: IndexVector
    listed: IndexVector
    column: Vector
    rho: Vector
    alpha: Vector
    marked: ByteVector
    edge_weight: Vector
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
