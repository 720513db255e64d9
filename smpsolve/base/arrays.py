"""Array types, and the index arithmetic of contiguous groups."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = NDArray[np.int8]

_WIDE_ENOUGH = 512
NO_INDICES: Indices = np.empty(0, np.int64)


def offsets(counts: Indices) -> Indices:
    """The start of each consecutive group of the given sizes, and then the end of the last."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def spread(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Expand the ranges ``starts[k] + arange(counts[k])``: return each member's k and value."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) + (starts - offsets(counts)[:-1])[group]


def run_starts(keys: Indices) -> Indices:
    """The positions at which a run of equal keys begins."""
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)])


def sum_runs(keys: Indices, rows: Floats) -> tuple[Indices, Floats]:
    """Add up the rows of each run of equal keys; return the runs' keys and their sums."""
    starts = run_starts(keys)
    if len(starts) == len(keys):
        return keys, rows
    return keys[starts], np.add.reduceat(rows, starts, axis=0)


def sum_by(group: Indices, values: Floats, groups: int = 0) -> Floats:
    """The total of the values in each group."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def members(group: Indices, groups: int) -> list[Indices]:
    """For each group, the positions that belong to it, in order."""
    order = np.argsort(group, kind="stable")
    ends = np.cumsum(np.bincount(group, minlength=max(groups, 1))).tolist()
    return [order[start:stop] for start, stop in zip([0, *ends], ends, strict=False)]


def where_positive(test: Floats, a: Floats, b: Floats) -> Floats:
    """``a`` where ``test`` is positive, and ``b`` elsewhere."""
    return np.where(test > 0, a, b)


def distinct(values: Indices) -> Indices:
    """The sorted distinct values; ``np.unique`` would import ``numpy.ma`` to find them."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def column_extremes(table: Floats) -> Floats:
    """The least and the greatest value of each column, as two rows.

    NumPy reduces narrow tables slowly, so several short rows are first reshaped into one.
    """
    count, width = table.shape
    fold = max(_WIDE_ENOUGH // max(width, 1), 1)
    if fold > 1 and count > 4 * fold and width:
        whole = count - count % fold
        folded = table[:whole].reshape(-1, fold * width)
        ends = (folded.min(axis=0).reshape(fold, width), folded.max(axis=0).reshape(fold, width))
        table = np.concatenate([*ends, table[whole:]])
    return np.array([table.min(axis=0), table.max(axis=0)])


def dot_rows(left: Floats, right: Floats) -> Floats:
    """The dot product of each pair of rows."""
    return np.einsum("ij,ij->i", left, right)


def add_at(total: Floats, places: Indices, table: Floats) -> None:
    """Add each column of ``table`` to the column of ``total`` at its place, unless that is -1."""
    kept = np.flatnonzero(places >= 0)
    if np.array_equal(places, np.arange(total.shape[1])):
        total += table
    elif len(kept):
        order = kept[np.argsort(places[kept], kind="stable")]
        starts = np.flatnonzero(np.diff(places[order], prepend=-1))
        terms = table.take(order, axis=1)
        sums = terms if len(starts) == len(order) else np.add.reduceat(terms, starts, axis=1)
        total[:, places[order[starts]]] += sums
