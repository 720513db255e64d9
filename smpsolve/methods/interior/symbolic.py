"""One symbolic analysis a stage: where each entry lies in the factors, and what updates it."""

from collections.abc import Callable, Sequence

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Indices, offsets
from smpsolve.kernels.interior.records import Pattern
from smpsolve.kernels.native import Library
from smpsolve.methods.interior.elimination import Elimination, eliminate
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.runtime.parallel.ranks import do_nothing

#: Eliminations by their graph. Stages often share one, and a forecast leaves its own for the solve.
Known = dict[tuple[int, int, bytes, bytes], Elimination]
_left_for_the_solve: Known = {}


def analyse(
    forms: Sequence[StandardForm],
    poll: Callable[[], None] = do_nothing,
    library: Library | None = None,
) -> list[Pattern]:
    """The pattern of each stage. Without a library, the ordering runs as Python."""
    eliminations = eliminate_stages(forms, poll, library)
    _left_for_the_solve.clear()
    patterns = []
    for form, below, own in zip(forms, [*eliminations[1:], None], eliminations, strict=True):
        poll()
        patterns.append(_pattern(form, _child_entries(form, below), own))
    return patterns


def eliminate_stages(
    forms: Sequence[StandardForm], poll: Callable[[], None], library: Library | None
) -> list[Elimination]:
    """From the leaves up, since a stage's graph includes its children's Schur complement."""
    earlier, known = _left_for_the_solve.copy(), Known()
    eliminations: list[Elimination] = []
    for form in reversed(forms):
        children = _child_entries(form, eliminations[-1] if eliminations else None)
        edges = np.concatenate([_own_entries(form), children], axis=1)
        is_free = np.ones(form.columns, bool)
        is_free[form.bound_column] = is_free[form.hessian.row] = is_free[children[0]] = False
        key = form.size, form.states, is_free.tobytes(), edges.tobytes()
        known[key] = (
            known.get(key)
            or earlier.get(key)
            or eliminate(edges, is_free, form.size, form.size + form.states, library, poll)
        )
        eliminations.append(known[key])
    _left_for_the_solve.clear()
    _left_for_the_solve.update(known)
    return eliminations[::-1]


def _own_entries(form: StandardForm) -> Indices:
    return np.concatenate([[m.row, m.column] for m in (form.constraints, form.hessian)], axis=1)


def _child_entries(form: StandardForm, below: Elimination | None) -> Indices:
    """The two columns that each entry of the children's Schur complement joins."""
    if below is None:
        return np.array([NO_INDICES, NO_INDICES])
    size = len(below.order) - len(form.outgoing)
    column = np.repeat(np.arange(len(form.outgoing)), np.diff(below.start[size:]))
    return form.outgoing[np.array([below.row[below.start[size] :] - size, column])]


def _pattern(form: StandardForm, children: Indices, elimination: Elimination) -> Pattern:
    size, unknowns = form.size, form.size + form.states
    (row, column), (child_row, child_column) = _own_entries(form), children
    order, start, later = elimination.order, elimination.start, elimination.row
    position, owner = np.argsort(order), np.repeat(np.arange(unknowns), np.diff(start))
    keys = owner * unknowns + later

    def place(i: Indices, j: Indices) -> Indices:
        ends = np.sort([position[i], position[j]], axis=0)
        return np.searchsorted(keys, ends[0] * unknowns + ends[1])

    update, update_run = _updates(elimination, owner, size)
    first_entry = size + 2 * len(form.bound_column)
    first_hessian = first_entry + form.constraints.nonzeros
    is_mirror = (np.arange(len(row)) >= form.constraints.nonzeros) & (row < column)
    padding = np.zeros(first_entry, np.int64)
    return Pattern(
        columns=form.columns,
        rows=form.rows,
        states=form.states,
        outgoing=len(form.outgoing),
        bounds=len(form.bound_column),
        link=form.outgoing,
        bound_column=form.bound_column,
        first_entry=first_entry,
        first_hessian=first_hessian,
        end=first_entry + len(row),
        entry_row=np.concatenate([padding, row]),
        entry_column=np.concatenate([padding, column]),
        entry_place=np.concatenate([padding, np.where(is_mirror, -1, place(row, column))]),
        start=start,
        unknown=order[later],
        diagonal_place=start[position],
        update_start=offsets(np.bincount(later[update], minlength=unknowns)),
        update=update,
        update_column=owner[update],
        update_run=update_run,
        child_entries=len(child_row),
        child_place=place(child_row, child_column),
    )


def _updates(elimination: Elimination, owner: Indices, size: int) -> tuple[Indices, Indices]:
    """L's entries by row, with those together whose columns have the same rows from there down.

    Also returns, for each, how many such entries are left. Sets of rows are compared by a hash.
    """
    row, start = elimination.row, elimination.start
    code = (np.arange(len(start), dtype=np.uint64) + 1) * 0x9E3779B97F4A7C15
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64
        code = (code ^ code >> 30) * multiplier
    total = np.cumsum((code ^ code >> 31)[row])
    update = np.flatnonzero((row != owner) & (owner < size))
    tail = total[start[owner[update] + 1] - 1] - total[update - 1]
    # One key, with the row in its leading bits, sorts much faster than two.
    row_bits = len(start).bit_length()
    by_row = np.argsort(
        row[update].astype(np.uint64) << 64 - row_bits | tail >> row_bits, kind="stable"
    )
    update, tail = update[by_row], tail[by_row]

    # The kernel applies a group of four to an even column and the next at once, if it reaches both.
    before, left = _places_in_runs(tail)
    shared = update[(before % 4 + left >= 4) & (row[update] % 2 == 0)]
    shared = shared[shared + 1 < start[owner[shared] + 1]]
    is_listed = np.ones(len(row), bool)
    is_listed[shared[row[shared + 1] == row[shared] + 1] + 1] = False
    kept = is_listed[update]
    return update[kept], _places_in_runs(tail[kept])[1]


def _places_in_runs(values: np.ndarray) -> tuple[Indices, Indices]:
    """For each value, how many equal ones come just before it, and how many from it on."""
    ends = np.append(np.flatnonzero(values[1:] != values[:-1]) + 1, len(values))
    lengths = np.diff(ends, prepend=0)
    left = np.repeat(ends, lengths) - np.arange(len(values))
    return np.repeat(lengths, lengths) - left, left
