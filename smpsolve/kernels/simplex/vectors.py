"""Vectors that are held in full, beside a list of their nonzeros."""

from smpsolve.kernels.simplex.records import (
    COUNT,
    NEGLIGIBLE,
    USUAL_COUNT,
    SparseVector,
    Workspace,
)

# Following the nonzeros pays while they are fewer than one entry in so many.
_HYPERSPARSE = 5
# ``USUAL_COUNT`` is a moving sum over about so many solves.
_MEMORY = 8


def clear(v: SparseVector) -> None:
    k, stop = 0, v.tally[COUNT]
    while k < stop:
        v.value[v.nonzero[k]] = 0.0
        k += 1
    v.tally[COUNT] = 0


def load_column(w: Workspace, j: int, v: SparseVector) -> None:
    clear(v)
    k, stop, count = w.column_start[j], w.column_start[j + 1], 0
    while k < stop:
        v.nonzero[count], v.value[w.column_row[k]] = w.column_row[k], w.column_value[k]
        count += 1
        k += 1
    v.tally[COUNT] = count


def list_nonzeros(v: SparseVector, size: int) -> None:
    """Make the list anew, and zero the entries that are only rounding."""
    for i in range(size):
        v.value[i] = v.value[i] if abs(v.value[i]) > NEGLIGIBLE else 0.0
    count = 0
    for i in range(size):
        v.nonzero[count] = i
        count += v.value[i] != 0.0
    v.tally[COUNT] = count


def prune(w: Workspace, v: SparseVector, listed: int) -> None:
    """Unmark the listed entries, and keep those that are more than rounding."""
    k = count = 0
    while k < listed:
        i = v.nonzero[k]
        is_kept = abs(v.value[i]) > NEGLIGIBLE
        w.marked[i], v.nonzero[count] = 0, i
        v.value[i] *= is_kept
        count += is_kept
        k += 1
    v.tally[COUNT] = count


def note_density(v: SparseVector) -> None:
    v.tally[USUAL_COUNT] += v.tally[COUNT] - v.tally[USUAL_COUNT] // _MEMORY


def is_usually_sparse(v: SparseVector, size: int) -> bool:
    return _HYPERSPARSE * v.tally[USUAL_COUNT] < _MEMORY * size


def forget(v: SparseVector) -> None:
    clear(v)
    v.tally[USUAL_COUNT] = 0
