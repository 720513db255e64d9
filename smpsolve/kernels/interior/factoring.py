"""LDL' factors of a block's Newton systems, [[H + D + children, W'], [W, 0]] bordered by T."""

from smpsolve.kernels.interior.records import DUAL_SHIFT, PRIMAL_SHIFT, BlockRange
from smpsolve.kernels.lanes import greater_of, splat
from smpsolve.kernels.layout import LaneVector

# A pivot is kept above the rounding in the terms that it is the difference of.
_ROUNDING = 4e-16


def factorise(run: BlockRange, block: int, from_children: LaneVector, schur: LaneVector) -> None:
    """Left-looking, one column at a time. The border's Schur complement goes to ``schur``.

    Each even column and the next are in the two halves of ``work`` together, so that they can share
    a pass over the earlier columns.
    """
    p, factors = run.pattern, run.blocks.factors[block]
    size = p.columns + p.rows
    unknowns = size + p.states
    _assemble(run, block, from_children)
    for k in range(unknowns):
        if k & 1 == 0:
            for own in range(k, min(k + 2, unknowns)):
                _load_column(run, factors, own, run.work[(own & 1) * unknowns :])
        work, first, last = run.work[(k & 1) * unknowns :], p.start[k], p.start[k + 1]
        _update_column(run, factors, k, work)
        if k >= size:
            for q in range(first, last):
                schur[q - p.start[size]] = work[p.unknown[q]]
            continue
        # Only rounding gives a pivot the wrong sign, and its size then shows how much there was.
        pivot = greater_of(abs(work[p.unknown[first]]), _ROUNDING * run.pivot[k])
        if p.unknown[first] < p.columns:
            pivot = pivot + run.parameters.real[PRIMAL_SHIFT]
        else:
            pivot = -(pivot + run.parameters.real[DUAL_SHIFT])
        inverse = 1.0 / pivot
        run.pivot[k], factors[first] = pivot, inverse
        for q in range(first + 1, last):
            factors[q] = work[p.unknown[q]] * inverse


def _load_column(run: BlockRange, factors: LaneVector, k: int, work: LaneVector) -> None:
    """Scatter column k. Until it is finished, ``pivot[k]`` is the size of its diagonal's terms."""
    p = run.pattern
    if k < p.columns + p.rows:
        for q in range(p.start[k], p.start[k + 1]):
            work[p.unknown[q]] = factors[q]
    else:
        for q in range(p.start[k], p.start[k + 1]):
            work[p.unknown[q]] = splat(0.0)
    run.pivot[k] = abs(work[p.unknown[p.start[k]]])


def _assemble(run: BlockRange, block: int, from_children: LaneVector) -> None:
    p, b = run.pattern, run.blocks
    data, factors = b.data[b.data_row[block]], b.factors[block]
    for q in range(p.start[p.columns + p.rows]):
        factors[q] = splat(0.0)
    for e in range(p.first_entry, p.end):
        if p.entry_place[e] >= 0:
            factors[p.entry_place[e]] = data[e]
    signs = data[p.columns + p.rows + p.bounds :]
    for k in range(p.bounds):
        factors[p.diagonal_place[p.bound_column[k]]] += (
            abs(signs[k]) * b.z[block, k] / b.s[block, k]
        )
    for e in range(p.child_entries):
        factors[p.child_place[e]] += from_children[e]


def _update_column(run: BlockRange, factors: LaneVector, k: int, work: LaneVector) -> None:
    """Subtract the earlier columns from column k in ``work``.

    Those that reach the same rows go four or two at a time, which saves most of the stores.
    """
    p, u, terms = run.pattern, run.pattern.update_start[k], run.pivot[k]
    while u < p.update_start[k + 1]:
        first, together = p.update[u], p.update_run[u]
        count, rows = p.start[p.update_column[u] + 1] - first, p.unknown[first:]
        a, pivot_a = factors[first:], run.pivot[p.update_column[u]]
        a0 = a[0] * pivot_a
        terms += abs(a0 * a[0])
        if together == 1:
            for q in range(count):
                work[rows[q]] -= a[q] * a0
            u += 1
            continue
        b, pivot_b = factors[p.update[u + 1] :], run.pivot[p.update_column[u + 1]]
        b0 = b[0] * pivot_b
        terms += abs(b0 * b[0])
        if together < 4:
            for q in range(count):
                work[rows[q]] -= a[q] * a0 + b[q] * b0
            u += 2
            continue
        c, pivot_c = factors[p.update[u + 2] :], run.pivot[p.update_column[u + 2]]
        d, pivot_d = factors[p.update[u + 3] :], run.pivot[p.update_column[u + 3]]
        c0, d0 = c[0] * pivot_c, d[0] * pivot_d
        terms += abs(c0 * c[0]) + abs(d0 * d[0])
        u += 4
        if k & 1 or count == 1 or rows[1] != p.unknown[p.start[k + 1]]:
            for q in range(count):
                work[rows[q]] -= a[q] * a0 + b[q] * b0 + c[q] * c0 + d[q] * d0
            continue
        # The four reach the next column too. Updating it now halves the loads.
        following = work[p.columns + p.rows + p.states :]
        a1, b1, c1, d1 = a[1] * pivot_a, b[1] * pivot_b, c[1] * pivot_c, d[1] * pivot_d
        run.pivot[k + 1] += abs(a1 * a[1]) + abs(b1 * b[1]) + abs(c1 * c[1]) + abs(d1 * d[1])
        work[rows[0]] -= a[0] * a0 + b[0] * b0 + c[0] * c0 + d[0] * d0
        for q in range(1, count):
            row, aq, bq, cq, dq = rows[q], a[q], b[q], c[q], d[q]
            work[row] -= aq * a0 + bq * b0 + cq * c0 + dq * d0
            following[row] -= aq * a1 + bq * b1 + cq * c1 + dq * d1
    run.pivot[k] = terms


def substitute_forward(
    run: BlockRange, block: int, result: LaneVector, to_parent: LaneVector
) -> None:
    """From a right-hand side in ``work`` to D⁻¹L⁻¹ of it, and what is left for the parent."""
    p, work, factors = run.pattern, run.work, run.blocks.factors[block]
    size = p.columns + p.rows
    for k in range(size):
        first = p.start[k]
        value = work[p.unknown[first]]
        for q in range(first + 1, p.start[k + 1]):
            work[p.unknown[q]] -= factors[q] * value
        result[p.unknown[first]] = value * factors[first]
    for a in range(p.states):
        to_parent[a] = work[size + a]


def substitute_backward(run: BlockRange, block: int, values: LaneVector) -> None:
    """Finish a solve in place, given the parent's part in ``work``."""
    p, work, factors = run.pattern, run.work, run.blocks.factors[block]
    for k in range(p.columns + p.rows - 1, -1, -1):
        first = p.start[k]
        value = values[p.unknown[first]]
        # Downwards, so that memory is read in one direction and the newest value is needed last.
        for q in range(p.start[k + 1] - 1, first, -1):
            value -= factors[q] * work[p.unknown[q]]
        work[p.unknown[first]] = values[p.unknown[first]] = value
