"""Sparse LU factors of the basis, as a product of eta matrices."""

from smpsolve.kernels.simplex.etas import append_eta, apply_reached_etas, discard_etas
from smpsolve.kernels.simplex.records import (
    BASIC,
    COUNT,
    DIFFERENTIATED,
    ETA_END,
    FACTOR_END,
    FACTORED,
    FACTORISATIONS,
    GIVE_UP_AT,
    HELD,
    INVERTED,
    PIVOT_TOLERANCE,
    PRICED,
    REDUCED,
    ROWS,
    SUPERBASIC,
    TRUSTED,
    UPDATE_WORK,
    UPDATES,
    Workspace,
)
from smpsolve.kernels.simplex.vectors import load_column

# A pivot must be this fraction of the largest entry that could have been chosen.
_THRESHOLD = 0.1


def factorise(w: Workspace) -> None:
    """Factorise the variables marked basic, of which there may be too many or too few.

    Those that depend on the others stop being basic, and rows left over get their logicals.
    """
    rows, structurals = w.state[ROWS], w.template.structurals
    _set_weights_aside(w)
    discard_etas(w)
    _count_entries(w)
    deferred = _take_column_singletons(w)
    _take_row_singletons(w)
    deferred = _eliminate_nucleus(w, deferred)
    for k in range(deferred - 1, -1, -1):
        append_eta(w, w.deferred[k, 0], w.deferred_scale[k], w.deferred[k, 1], w.deferred[k, 2])

    for j in range(structurals + rows):
        if w.column_count[j] >= 0:
            w.status[j] = SUPERBASIC if w.template.is_quadratic else HELD
    for i in range(rows):
        if w.head[i] < 0:
            w.head[i] = structurals + i
            w.status[structurals + i] = BASIC
        w.edge_weight[i] = w.kept_weight[w.head[i]]
    w.state[FACTORED], w.state[FACTOR_END] = 1, w.state[ETA_END]
    w.state[UPDATES] = w.state[UPDATE_WORK] = w.state[INVERTED] = 0
    w.state[PRICED] = w.state[REDUCED] = w.state[TRUSTED] = w.state[DIFFERENTIATED] = 0
    w.state[FACTORISATIONS] += 1


def _set_weights_aside(w: Workspace) -> None:
    """Keep the edge weights if the basis is the same. Otherwise they start from 1."""
    for j in range(w.template.structurals + w.state[ROWS]):
        w.kept_weight[j] = 1.0
    for i in range(w.state[ROWS] if w.state[FACTORED] else 0):
        w.kept_weight[w.head[i]] = w.edge_weight[i]


def _count_entries(w: Workspace) -> None:
    """Pivot the basic logicals, and count what is left. A column not to be pivoted counts -1."""
    structurals = w.template.structurals
    for i in range(w.state[ROWS]):
        # A slack row's logical is the best pivot there is; two near-parallel cuts make the worst.
        if w.status[structurals + i] == SUPERBASIC:
            w.status[structurals + i] = BASIC
        w.head[i] = structurals + i if w.status[structurals + i] == BASIC else -1
        w.row_count[i] = 0
        w.column_count[structurals + i] = -1
    for j in range(structurals):
        count = -1
        if w.status[j] == BASIC:
            count = 0
            for k in range(w.column_start[j], w.column_start[j + 1]):
                count += w.head[w.column_row[k]] < 0
                w.row_count[w.column_row[k]] += 1
        w.column_count[j] = count


def _take_column_singletons(w: Workspace) -> int:
    """Peel off the upper triangular part. Its factors come last, so they are deferred."""
    waiting = deferred = 0
    for j in range(w.template.structurals):
        if w.column_count[j] == 1:
            w.stack[waiting] = j
            waiting += 1
    while waiting:
        waiting -= 1
        j = w.stack[waiting]
        if w.column_count[j] != 1:
            continue
        k = w.column_start[j]
        while w.head[w.column_row[k]] >= 0:
            k += 1
        if abs(w.column_value[k]) < PIVOT_TOLERANCE:
            continue
        row, start = w.column_row[k], w.state[ETA_END]
        _copy_column(w, j, row)
        _defer(w, deferred, row, 1.0 / w.column_value[k], start)
        deferred += 1
        for k in range(w.row_start[row], w.row_start[row + 1]):
            other = w.row_column[k]
            if w.column_count[other] > 0:
                w.column_count[other] -= 1
                if w.column_count[other] == 1:
                    w.stack[waiting] = other
                    waiting += 1
    return deferred


def _take_row_singletons(w: Workspace) -> None:
    """Peel off the lower triangular part, whose columns are their own factors."""
    waiting = 0
    for i in range(w.state[ROWS]):
        if w.head[i] < 0 and w.row_count[i] == 1:
            w.stack[waiting] = i
            waiting += 1
    while waiting:
        waiting -= 1
        row = w.stack[waiting]
        if w.row_count[row] != 1:
            continue
        k = w.row_start[row]
        while w.column_count[w.row_column[k]] < 0:
            k += 1
        if abs(w.row_value[k]) < PIVOT_TOLERANCE:
            continue
        j, start = w.row_column[k], w.state[ETA_END]
        _copy_column(w, j, row)
        append_eta(w, row, 1.0 / w.row_value[k], start, w.state[ETA_END])
        for k in range(w.column_start[j], w.column_start[j + 1]):
            other = w.column_row[k]
            w.row_count[other] -= 1
            if w.head[other] < 0 and w.row_count[other] == 1:
                w.stack[waiting] = other
                waiting += 1


def _eliminate_nucleus(w: Workspace, deferred: int) -> int:
    """Gilbert and Peierls's left-looking elimination of what is not triangular."""
    for c in range(_sort_nucleus(w)):
        if w.state[ETA_END] + 4 * w.state[ROWS] >= w.eta_capacity:
            w.state[GIVE_UP_AT] = 0
            break
        j = w.stack[c]
        load_column(w, j, w.column)
        apply_reached_etas(w, w.column)
        row = _choose_pivot(w)
        if row >= 0:
            _split_column(w, j, row, deferred)
            deferred += 1
        for k in range(w.column_start[j], w.column_start[j + 1]):
            w.row_count[w.column_row[k]] -= 1
    return deferred


def _sort_nucleus(w: Workspace) -> int:
    """Put the columns that are left in ``stack``, sparsest first, and return their number."""
    size = longest = 0
    for j in range(w.template.structurals):
        w.listed[size] = j
        size += w.column_count[j] > 0
        longest = max(longest, w.column_count[j])
    place = w.breakpoint
    for count in range(longest + 2):
        place[count] = 0
    for k in range(size):
        place[w.column_count[w.listed[k]] + 1] += 1
    for count in range(longest):
        place[count + 1] += place[count]
    for k in range(size):
        count = w.column_count[w.listed[k]]
        w.stack[place[count]] = w.listed[k]
        place[count] += 1
    return size


def _choose_pivot(w: Workspace) -> int:
    """Among the large enough entries of ``w.column``, the one in the sparsest row, or -1."""
    column, largest, chosen = w.column, 0.0, -1
    for k in range(column.tally[COUNT]):
        if w.head[column.nonzero[k]] < 0:
            largest = max(largest, abs(column.value[column.nonzero[k]]))
    enough = max(_THRESHOLD * largest, PIVOT_TOLERANCE)
    for k in range(column.tally[COUNT]):
        i = column.nonzero[k]
        if (
            w.head[i] < 0
            and abs(column.value[i]) >= enough
            and (chosen < 0 or w.row_count[i] < w.row_count[chosen])
        ):
            chosen = i
    return chosen


def _split_column(w: Workspace, j: int, row: int, deferred: int) -> None:
    """Store ``w.column`` as a column of L, in the rows still open, and one of U, in the rest."""
    column = w.column
    scale = 1.0 / column.value[row]
    start = end = w.state[ETA_END]
    for k in range(column.tally[COUNT]):
        i = column.nonzero[k]
        w.eta_index[end], w.eta_value[end] = i, column.value[i] * scale
        end += (w.head[i] < 0) & (i != row)
    append_eta(w, row, 1.0, start, end)
    start = end
    for k in range(column.tally[COUNT]):
        i = column.nonzero[k]
        w.eta_index[end], w.eta_value[end] = i, column.value[i]
        end += w.head[i] >= 0
    w.state[ETA_END] = end
    _defer(w, deferred, row, scale, start)
    w.head[row], w.column_count[j] = j, -1


def _copy_column(w: Workspace, j: int, row: int) -> None:
    """Pivot column j in ``row``, and store its other entries."""
    end = w.state[ETA_END]
    for k in range(w.column_start[j], w.column_start[j + 1]):
        w.eta_index[end], w.eta_value[end] = w.column_row[k], w.column_value[k]
        end += w.column_row[k] != row
    w.state[ETA_END] = end
    w.head[row], w.column_count[j] = j, -1


def _defer(w: Workspace, k: int, row: int, scale: float, start: int) -> None:
    w.deferred[k, 0], w.deferred[k, 1], w.deferred[k, 2] = row, start, w.state[ETA_END]
    w.deferred_scale[k] = scale
