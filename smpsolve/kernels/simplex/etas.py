"""The inverse of the basis as a product of eta matrices: those of L, of U, and of the updates.

An eta matrix is the identity with one column replaced. A hypersparse solve visits only the etas
that its nonzeros reach. It finds them in order in ``pending``, which has a bit for each eta.
"""

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.records import (
    COUNT,
    ETA_END,
    ETAS,
    FACTOR_END,
    LINKED,
    NEGLIGIBLE,
    ROWS,
    UPDATE_WORK,
    SparseVector,
    Workspace,
)
from smpsolve.kernels.simplex.vectors import prune

# Times a power of two, de Bruijn's number has top five bits that tell which power it was.
_DE_BRUIJN = 0x077CB531
_EXPONENT = tuple(sorted(range(32), key=lambda power: (_DE_BRUIJN << power >> 27) & 31))


def discard_etas(w: Workspace) -> None:
    w.state[ETAS] = w.state[ETA_END] = w.state[LINKED] = 0
    for i in range(w.state[ROWS]):
        w.last_eta[i] = w.last_entry[i] = -1


def append_eta(w: Workspace, row: int, scale: float, start: int, stop: int) -> None:
    if stop > start or scale != 1.0:
        e = w.state[ETAS]
        w.eta_row[e], w.eta_scale[e], w.eta_start[e], w.eta_stop[e] = row, scale, start, stop
        w.earlier_eta[e], w.last_eta[row] = w.last_eta[row], e
        w.state[ETAS] = e + 1


def append_update(w: Workspace, row: int) -> None:
    """Append the eta that pivots ``w.column`` in ``row``."""
    start = end = w.state[ETA_END]
    k, stop = 0, w.column.tally[COUNT]
    while k < stop:
        i = w.column.nonzero[k]
        w.eta_index[end], w.eta_value[end] = i, w.column.value[i]
        end += i != row
        k += 1
    w.state[ETA_END] = end
    append_eta(w, row, 1.0 / w.column.value[row], start, end)


def apply_etas(w: Workspace, v: Vector) -> None:
    for e in range(w.state[ETAS]):
        pivot = v[w.eta_row[e]]
        if pivot != 0.0:
            pivot *= w.eta_scale[e]
            v[w.eta_row[e]] = pivot
            k, stop = w.eta_start[e], w.eta_stop[e]
            while k < stop:
                v[w.eta_index[k]] -= w.eta_value[k] * pivot
                k += 1
    w.state[UPDATE_WORK] += (w.state[ETA_END] - w.state[FACTOR_END]) // 2


def apply_transposes(w: Workspace, v: Vector) -> None:
    for e in range(w.state[ETAS] - 1, -1, -1):
        total = v[w.eta_row[e]]
        k, stop = w.eta_start[e], w.eta_stop[e]
        while k < stop:
            total -= w.eta_value[k] * v[w.eta_index[k]]
            k += 1
        v[w.eta_row[e]] = total * w.eta_scale[e]
    w.state[UPDATE_WORK] += w.state[ETA_END] - w.state[FACTOR_END]


def apply_reached_etas(w: Workspace, v: SparseVector) -> None:
    """As ``apply_etas``, for a hypersparse result."""
    count, work = v.tally[COUNT], 0
    for k in range(count):
        _reach_row(w, v.nonzero[k], -1)
    for word in range((w.state[ETAS] + 31) >> 5):
        while w.pending[word]:
            e = _take_first(w, word)
            pivot = v.value[w.eta_row[e]] * w.eta_scale[e]
            v.value[w.eta_row[e]] = pivot
            if abs(pivot) <= NEGLIGIBLE:
                continue
            k, stop = w.eta_start[e], w.eta_stop[e]
            work += (stop - k) * (k >= w.state[FACTOR_END])
            while k < stop:
                i = w.eta_index[k]
                v.value[i] -= w.eta_value[k] * pivot
                if not w.marked[i]:
                    _reach_row(w, i, e)
                    v.nonzero[count] = i
                    count += 1
                k += 1
    w.state[UPDATE_WORK] += work
    prune(w, v, count)


def _reach_row(w: Workspace, i: int, after: int) -> None:
    """Entry i has become nonzero, so the later etas that pivot on it are due."""
    w.marked[i] = 1
    e = w.last_eta[i]
    while e > after:
        _set_pending(w, e)
        e = w.earlier_eta[e]


def apply_reached_transposes(w: Workspace, v: SparseVector, row: int) -> None:
    """As ``apply_transposes``, for a hypersparse result. Only ``row`` is nonzero at first.

    The etas are taken last first, so here ``pending`` numbers them from the end.
    """
    _link_entries(w)
    v.nonzero[0], w.marked[row], count = row, 1, 1
    _pass_back(w, v.value[row], w.last_entry[row], w.last_eta[row])
    for word in range((w.state[ETAS] + 31) >> 5):
        while w.pending[word]:
            e = w.state[ETAS] - 1 - _take_first(w, word)
            i = w.eta_row[e]
            value = (v.value[i] - w.eta_sum[e]) * w.eta_scale[e]
            w.eta_sum[e] = v.value[i] = 0.0
            if abs(value) > NEGLIGIBLE:
                v.value[i], v.nonzero[count] = value, i
                count += 1 - w.marked[i]
                w.marked[i] = 1
                _pass_back(w, value, w.entry_before[e], w.earlier_eta[e])
    prune(w, v, count)


def _pass_back(w: Workspace, value: float, entry: int, next_eta: int) -> None:
    """Give a row's value to the etas that read it, up to the next one that changes it."""
    last, factor_end, work = w.state[ETAS] - 1, w.state[FACTOR_END], 0
    while entry >= 0:
        e = w.entry_eta[entry]
        w.eta_sum[e] += w.eta_value[entry] * value
        _set_pending(w, last - e)
        work += entry >= factor_end
        entry = w.earlier_entry[entry]
    if next_eta >= 0:
        _set_pending(w, last - next_eta)
    w.state[UPDATE_WORK] += 3 * work


def _link_entries(w: Workspace) -> None:
    """Bring the row-wise lists up to date. An eta ends the list of its pivot row."""
    for e in range(w.state[LINKED], w.state[ETAS]):
        row = w.eta_row[e]
        w.entry_before[e], w.last_entry[row] = w.last_entry[row], -1
        k, stop = w.eta_start[e], w.eta_stop[e]
        while k < stop:
            i = w.eta_index[k]
            w.entry_eta[k], w.earlier_entry[k], w.last_entry[i] = e, w.last_entry[i], k
            k += 1
    w.state[LINKED] = w.state[ETAS]


def _set_pending(w: Workspace, place: int) -> None:
    w.pending[place >> 5] |= 1 << (place & 31)


def _take_first(w: Workspace, word: int) -> int:
    bits = w.pending[word]
    w.pending[word] = bits & (bits - 1)
    return 32 * word + _EXPONENT[((bits & -bits) * _DE_BRUIJN >> 27) & 31]
