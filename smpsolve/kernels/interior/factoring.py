"""LDL' factors of a block's Newton systems, [[H + D + children, W'], [W, 0]] bordered by T."""

from smpsolve.base.arrays import Floats
from smpsolve.kernels.interior.records import DUAL_SHIFT, PRIMAL_SHIFT, BlockRange
from smpsolve.kernels.lanes import greater_of, splat
from smpsolve.kernels.layout import LaneVector

# A pivot is kept above the rounding in the terms that it is the difference of.
_ROUNDING = 4e-16


def factorise(run: BlockRange, block: int, from_children: LaneVector, schur: LaneVector) -> None:
    """Left-looking, one column at a time. The border's Schur complement goes to ``schur``."""
    p, work, factors = run.pattern, run.work, run.blocks.factors[block]
    size = p.columns + p.rows
    _assemble(run, block, from_children)
    for k in range(size):
        first, last = p.start[k], p.start[k + 1]
        for q in range(first, last):
            work[p.unknown[q]] = factors[q]
        unknown = p.unknown[first]
        noise = _ROUNDING * (abs(factors[first]) + _update_column(run, factors, k))
        # Only rounding gives a pivot the wrong sign, and its size then shows how much there was.
        pivot = greater_of(abs(work[unknown]), noise)
        if unknown < p.columns:
            pivot = pivot + run.parameters.real[PRIMAL_SHIFT]
        else:
            pivot = -(pivot + run.parameters.real[DUAL_SHIFT])
        inverse = 1.0 / pivot
        run.pivot[k], factors[first] = pivot, inverse
        for q in range(first + 1, last):
            factors[q] = work[p.unknown[q]] * inverse

    for k in range(size, size + p.states):
        for q in range(p.start[k], p.start[k + 1]):
            work[p.unknown[q]] = splat(0.0)
        _update_column(run, factors, k)
        for q in range(p.start[k], p.start[k + 1]):
            schur[q - p.start[size]] = work[p.unknown[q]]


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


def _update_column(run: BlockRange, factors: LaneVector, k: int) -> Floats:
    """Subtract the earlier columns from column k in ``work``. Returns its diagonal terms' size."""
    p, work = run.pattern, run.work
    terms = splat(0.0)
    u = p.update_start[k]
    while u < p.update_start[k + 1]:
        # Columns that reach the same rows go four or two at a time, which saves most of the stores.
        first, together = p.update[u], p.update_run[u]
        count, rows = p.start[p.update_column[u] + 1] - first, p.unknown[first:]
        a = factors[first:]
        times_a = a[0] * run.pivot[p.update_column[u]]
        terms += abs(times_a * a[0])
        if together == 1:
            for q in range(count):
                work[rows[q]] -= a[q] * times_a
            u += 1
            continue
        b = factors[p.update[u + 1] :]
        times_b = b[0] * run.pivot[p.update_column[u + 1]]
        terms += abs(times_b * b[0])
        if together < 4:
            for q in range(count):
                work[rows[q]] = work[rows[q]] - a[q] * times_a - b[q] * times_b
            u += 2
            continue
        c, d = factors[p.update[u + 2] :], factors[p.update[u + 3] :]
        times_c = c[0] * run.pivot[p.update_column[u + 2]]
        times_d = d[0] * run.pivot[p.update_column[u + 3]]
        terms += abs(times_c * c[0]) + abs(times_d * d[0])
        for q in range(count):
            work[rows[q]] -= a[q] * times_a + b[q] * times_b + c[q] * times_c + d[q] * times_d
        u += 4
    return terms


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
