"""One symbolic analysis a stage: the order of elimination, and the pattern of the factors.

Columns go before rows, so that each half is a Cholesky factorisation and no pivot is ever just the
regularisation; within each half the order is by minimum degree. The state is never eliminated.
"""

import heapq
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Indices, offsets
from smpsolve.kernels.interior.records import Pattern
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.runtime.parallel.ranks import do_nothing

# The pivots between polls, and the degree above which a pivot is slow enough to poll at each.
_POLL_EVERY = 64


def analyse(forms: Sequence[StandardForm], poll: Callable[[], None] = do_nothing) -> list[Pattern]:
    """From the leaves up, since a stage's pattern includes its children's Schur complement."""
    patterns = []
    below = NO_INDICES, NO_INDICES
    for form in reversed(forms):
        patterns.append(
            _analyse_stage(form, form.outgoing[below[0]], form.outgoing[below[1]], poll)
        )
        start, index = patterns[-1].start[form.size :], patterns[-1].unknown
        below = index[start[0] :] - form.size, np.repeat(np.arange(form.states), np.diff(start))
    _eliminate.cache_clear()
    return patterns[::-1]


def _analyse_stage(
    form: StandardForm, child_row: Indices, child_column: Indices, poll: Callable[[], None]
) -> Pattern:
    size, unknowns = form.size, form.size + form.states
    row = np.concatenate([form.constraints.row, form.hessian.row])
    column = np.concatenate([form.constraints.column, form.hessian.column])
    edges = np.array([np.concatenate([row, child_row]), np.concatenate([column, child_column])])
    order, owner, index = _eliminate(form.columns, size, unknowns, edges.tobytes(), poll)

    position = np.argsort(order)
    keys = np.sort(owner * unknowns + position[index])
    owner, later = np.divmod(keys, max(unknowns, 1))
    start = offsets(np.bincount(owner, minlength=unknowns))

    def place(i: Indices, j: Indices) -> Indices:
        ends = np.sort([position[i], position[j]], axis=0)
        return np.searchsorted(keys, ends[0] * unknowns + ends[1])

    update = np.flatnonzero((later != owner) & (owner < size))
    update = update[np.argsort(later[update], kind="stable")]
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
        child_entries=len(child_row),
        child_place=place(child_row, child_column),
    )


@lru_cache(maxsize=4)  # neighbouring stages often have the same pattern
def _eliminate(
    columns: int, size: int, unknowns: int, edges: bytes, poll: Callable[[], None]
) -> tuple[Indices, Indices, Indices]:
    """The order; and for each entry of L and its diagonal, the column and the unknown."""
    neighbours: list[set[int]] = [set() for _ in range(unknowns)]
    for i, j in np.frombuffer(edges, np.int64).reshape(2, -1).T.tolist():
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)

    order: list[int] = []
    entries: list[list[int]] = []
    for half in (range(columns), range(columns, size)):
        waiting = set(half)
        queue = sorted((len(neighbours[v]), v) for v in half)
        while waiting:
            degree, v = heapq.heappop(queue)
            if v in waiting and degree == len(neighbours[v]):
                if len(order) % _POLL_EVERY == 0 or degree > _POLL_EVERY:
                    poll()
                waiting.remove(v)
                order.append(v)
                entries.append([v, *neighbours[v]])
                for u in neighbours[v]:
                    neighbours[u] |= neighbours[v]
                    neighbours[u] -= {u, v}
                    if u in waiting:
                        heapq.heappush(queue, (len(neighbours[u]), u))
    for v in range(size, unknowns):
        order.append(v)
        entries.append([v, *(u for u in neighbours[v] if u > v)])
    owner = np.repeat(np.arange(unknowns), [len(column) for column in entries])
    return np.array(order, np.int64), owner, np.array([u for c in entries for u in c], np.int64)
