"""Sparse LU factors of the basis, kept with their updates as one product of eta matrices."""

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.records import (
    BASIC,
    DIFFERENTIATED,
    ETA_END,
    ETAS,
    FACTORED,
    FACTORISATIONS,
    HELD,
    NEGLIGIBLE,
    PIVOT_TOLERANCE,
    PIVOTS,
    PRICED,
    REDUCED,
    ROWS,
    SUPERBASIC,
    TRUSTED,
    UPDATES,
    Workspace,
)

# A pivot must be this fraction of the largest entry that could have been chosen.
_THRESHOLD = 0.1


def ftran(w: Workspace, v: Vector) -> None:
    """v := B⁻¹ v."""
    _apply_etas(w, v, 0, w.state[ETAS])


def btran(w: Workspace, v: Vector) -> None:
    """v := B⁻ᵀ v."""
    for e in range(w.state[ETAS] - 1, -1, -1):
        total = v[w.eta_row[e]]
        k, stop = w.eta_start[e], w.eta_stop[e]
        while k < stop:
            total -= w.eta_value[k] * v[w.eta_index[k]]
            k += 1
        v[w.eta_row[e]] = total * w.eta_scale[e]


def solve_column(w: Workspace, j: int) -> None:
    """``w.column`` := B⁻¹ (column j)."""
    for i in range(w.state[ROWS]):
        w.column[i] = 0.0
    for k in range(w.column_start[j], w.column_start[j + 1]):
        w.column[w.column_row[k]] = w.column_value[k]
    ftran(w, w.column)


def exchange(w: Workspace, row: int, entering: int) -> None:
    """Make ``entering`` basic in ``row``. Call ``solve_column`` on it first."""
    start = end = w.state[ETA_END]
    pivot = w.column[row]
    w.column[row] = 0.0
    for i in range(w.state[ROWS]):
        w.eta_index[end], w.eta_value[end] = i, w.column[i]
        end += abs(w.column[i]) > NEGLIGIBLE
    w.column[row] = pivot
    w.state[ETA_END] = end
    _append_eta(w, row, 1.0 / pivot, start, end)
    w.head[row] = entering
    w.status[entering] = BASIC
    w.state[UPDATES] += 1
    w.state[PIVOTS] += 1
    w.state[PRICED] = w.state[TRUSTED] = w.state[DIFFERENTIATED] = 0


def factorise(w: Workspace) -> None:
    """Factorise the variables marked basic, of which there may be too many or too few.

    Those that depend on the others stop being basic, and rows left over get their logicals.
    """
    rows, structurals = w.state[ROWS], w.template.structurals
    w.state[ETAS] = w.state[ETA_END] = w.state[UPDATES] = 0
    _count_entries(w)
    deferred = _take_column_singletons(w)
    _take_row_singletons(w)
    deferred = _eliminate_nucleus(w, deferred)
    for k in range(deferred - 1, -1, -1):
        _append_eta(w, w.deferred[k, 0], w.deferred_scale[k], w.deferred[k, 1], w.deferred[k, 2])

    for j in range(structurals + rows):
        if w.column_count[j] >= 0:
            w.status[j] = SUPERBASIC if w.template.is_quadratic else HELD
    for i in range(rows):
        if w.head[i] < 0:
            w.head[i] = structurals + i
            w.status[structurals + i] = BASIC
    w.state[FACTORED] = 1
    w.state[PRICED] = w.state[REDUCED] = w.state[TRUSTED] = w.state[DIFFERENTIATED] = 0
    w.state[FACTORISATIONS] += 1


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
        _append_eta(w, row, 1.0 / w.row_value[k], start, w.state[ETA_END])
        for k in range(w.column_start[j], w.column_start[j + 1]):
            other = w.column_row[k]
            w.row_count[other] -= 1
            if w.head[other] < 0 and w.row_count[other] == 1:
                w.stack[waiting] = other
                waiting += 1


def _eliminate_nucleus(w: Workspace, deferred: int) -> int:
    """Left-looking elimination of what is not triangular, sparsest column first."""
    size = candidates = 0
    for i in range(w.state[ROWS]):
        w.column[i] = 0.0
        if w.head[i] < 0:
            w.listed[size] = i
            size += 1
    for j in range(w.template.structurals):
        if w.column_count[j] > 0:
            k = candidates
            while k > 0 and w.column_count[w.stack[k - 1]] > w.column_count[j]:
                w.stack[k] = w.stack[k - 1]
                k -= 1
            w.stack[k] = j
            candidates += 1

    first_eta = w.state[ETAS]
    for c in range(candidates):
        j = w.stack[c]
        for k in range(w.column_start[j], w.column_start[j + 1]):
            w.column[w.column_row[k]] = w.column_value[k]
        _apply_etas(w, w.column, first_eta, w.state[ETAS])
        row = _choose_pivot(w, size)
        if row >= 0:
            _split_column(w, j, row, size, deferred)
            deferred += 1
        for k in range(size):
            w.column[w.listed[k]] = 0.0
        for k in range(w.column_start[j], w.column_start[j + 1]):
            w.column[w.column_row[k]] = 0.0
            w.row_count[w.column_row[k]] -= 1
    return deferred


def _choose_pivot(w: Workspace, size: int) -> int:
    """Among the large enough entries of ``w.column``, the one in the sparsest row, or -1."""
    largest, chosen = 0.0, -1
    for k in range(size):
        if w.head[w.listed[k]] < 0:
            largest = max(largest, abs(w.column[w.listed[k]]))
    enough = max(_THRESHOLD * largest, PIVOT_TOLERANCE)
    for k in range(size):
        i = w.listed[k]
        if (
            w.head[i] < 0
            and abs(w.column[i]) >= enough
            and (chosen < 0 or w.row_count[i] < w.row_count[chosen])
        ):
            chosen = i
    return chosen


def _split_column(w: Workspace, j: int, row: int, size: int, deferred: int) -> None:
    """Store ``w.column`` as a column of L, in the rows still open, and one of U, in the rest."""
    scale = 1.0 / w.column[row]
    w.column[row] = 0.0
    start = end = w.state[ETA_END]
    for k in range(size):
        i = w.listed[k]
        if w.head[i] < 0 and abs(w.column[i]) > NEGLIGIBLE:
            w.eta_index[end], w.eta_value[end] = i, w.column[i] * scale
            w.column[i] = 0.0
            end += 1
    if end > start:
        _append_eta(w, row, 1.0, start, end)
    start = end
    for k in range(size + w.column_start[j + 1] - w.column_start[j]):
        i = w.listed[k] if k < size else w.column_row[w.column_start[j] + k - size]
        if abs(w.column[i]) > NEGLIGIBLE:
            w.eta_index[end], w.eta_value[end] = i, w.column[i]
            w.column[i] = 0.0
            end += 1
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


def _append_eta(w: Workspace, row: int, scale: float, start: int, stop: int) -> None:
    if stop > start or scale != 1.0:
        e = w.state[ETAS]
        w.eta_row[e], w.eta_scale[e], w.eta_start[e], w.eta_stop[e] = row, scale, start, stop
        w.state[ETAS] = e + 1


def _apply_etas(w: Workspace, v: Vector, first: int, last: int) -> None:
    for e in range(first, last):
        pivot = v[w.eta_row[e]]
        if pivot != 0.0:
            pivot *= w.eta_scale[e]
            v[w.eta_row[e]] = pivot
            k, stop = w.eta_start[e], w.eta_stop[e]
            while k < stop:
                v[w.eta_index[k]] -= w.eta_value[k] * pivot
                k += 1
