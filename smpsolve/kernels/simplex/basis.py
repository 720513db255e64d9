"""Solves with the basis and changes to it, whichever form its inverse has."""

from smpsolve.kernels.layout import ByteVector, Vector
from smpsolve.kernels.simplex.etas import (
    append_update,
    apply_etas,
    apply_reached_etas,
    apply_reached_transposes,
    apply_transposes,
)
from smpsolve.kernels.simplex.factoring import factorise
from smpsolve.kernels.simplex.inverse import (
    apply_inverse,
    apply_inverse_transpose,
    invert,
    update_inverse,
)
from smpsolve.kernels.simplex.records import (
    AT_LOWER,
    BASIC,
    COUNT,
    DIFFERENTIATED,
    ETA_END,
    EXCHANGES,
    FACTOR_END,
    INVERTED,
    MAY_INVERT,
    PRICED,
    ROWS,
    TRUSTED,
    UPDATE_WORK,
    UPDATES,
    SparseVector,
    Workspace,
)
from smpsolve.kernels.simplex.vectors import (
    clear,
    is_usually_sparse,
    list_nonzeros,
    load_column,
    note_density,
)

# An exchange towards another basis needs a pivot of this fraction of 1 and of its column.
_SAFE_PIVOT = 1e-3


def ftran(w: Workspace, v: Vector) -> None:
    """v := B⁻¹ v."""
    if w.state[INVERTED]:
        apply_inverse(w, v)
    else:
        apply_etas(w, v)


def btran(w: Workspace, v: Vector) -> None:
    """v := B⁻ᵀ v."""
    if w.state[INVERTED]:
        apply_inverse_transpose(w, v)
    else:
        apply_transposes(w, v)


def sparse_ftran(w: Workspace, v: SparseVector) -> None:
    if not w.state[INVERTED] and is_usually_sparse(v, w.state[ROWS]):
        apply_reached_etas(w, v)
    else:
        ftran(w, v.value)
        list_nonzeros(v, w.state[ROWS])
    note_density(v)


def solve_column(w: Workspace, j: int) -> None:
    """``w.column`` := B⁻¹ (column j)."""
    load_column(w, j, w.column)
    sparse_ftran(w, w.column)


def solve_row(w: Workspace, row: int, sign: float) -> None:
    """``w.rho`` := sign (row of B⁻¹)."""
    rho, rows = w.rho, w.state[ROWS]
    if w.state[INVERTED]:
        for k in range(rows):
            rho.value[k] = sign * w.inverse[k, row]
        list_nonzeros(rho, rows)
        return
    clear(rho)
    rho.value[row] = sign
    if is_usually_sparse(rho, rows):
        apply_reached_transposes(w, rho, row)
    else:
        apply_transposes(w, rho.value)
        list_nonzeros(rho, rows)
    note_density(rho)


def exchange(w: Workspace, row: int, entering: int) -> None:
    """Make ``entering`` basic in ``row``. Call ``solve_column`` on it first."""
    if w.state[INVERTED]:
        update_inverse(w, row)
    else:
        append_update(w, row)
    w.head[row] = entering
    w.status[entering] = BASIC
    w.state[UPDATES] += 1
    w.state[EXCHANGES] += 1
    w.state[PRICED] = w.state[TRUSTED] = w.state[DIFFERENTIATED] = 0


def refactorise(w: Workspace) -> None:
    """Factorise, and multiply the factors out if they are dense."""
    factorise(w)
    if w.state[MAY_INVERT] and w.state[FACTOR_END] >= w.dense_factor_entries:
        invert(w)


def is_due_for_factoring(w: Workspace) -> bool:
    """Whether the updates are too many, or have slowed the solves by the cost of new factors."""
    rows = w.state[ROWS]
    if w.state[UPDATES] >= w.most_updates or w.state[ETA_END] + rows >= w.eta_capacity:
        return True
    if w.state[INVERTED] or w.template.is_quadratic or not w.state[UPDATES]:
        return False
    cost = w.factoring_work * (rows + w.state[FACTOR_END]) + 2 * w.template.structurals
    return w.state[UPDATE_WORK] > cost


def exchange_towards(w: Workspace, wanted: ByteVector) -> bool:
    """Reach the wanted statuses by exchanges, unless it is cheaper or safer to factorise them."""
    variables, missing = w.template.structurals + w.state[ROWS], 0
    for j in range(variables):
        missing += (wanted[j] == BASIC) & (w.status[j] != BASIC)
    if not w.state[INVERTED] and (
        missing * w.rows_per_exchange > w.state[ROWS] or is_due_for_factoring(w)
    ):
        return False
    if w.state[UPDATES] + missing >= w.most_updates:
        return False
    j = 0
    for _ in range(missing):
        while (wanted[j] != BASIC) | (w.status[j] == BASIC):
            j += 1
        solve_column(w, j)
        row = _unwanted_row(w, wanted)
        if row < 0 or w.state[ETA_END] + w.state[ROWS] >= w.eta_capacity:
            return False
        w.status[w.head[row]] = AT_LOWER
        exchange(w, row, j)
    for j in range(variables):
        w.status[j] = BASIC if w.status[j] == BASIC else wanted[j]
    return True


def _unwanted_row(w: Workspace, wanted: ByteVector) -> int:
    """The best pivot of ``w.column`` among the variables that must leave, or -1 if none is safe.

    The edge weights that the exchange would outdate start again from 1.
    """
    chosen, best, largest = -1, 0.0, 1.0
    for k in range(w.column.tally[COUNT]):
        i = w.column.nonzero[k]
        size = abs(w.column.value[i])
        largest = max(largest, size)
        size *= wanted[w.head[i]] != BASIC
        if size > best:
            chosen, best = i, size
        w.edge_weight[i] = 1.0
    return chosen if best >= _SAFE_PIVOT * largest else -1
