"""The inverse of a small basis held in full, which beats its factors once those are dense.

Row k of ``w.inverse`` is column k of the inverse.
"""

from smpsolve.kernels.lanes import lane_sum, splat
from smpsolve.kernels.layout import LANES, Vector
from smpsolve.kernels.simplex.etas import apply_etas
from smpsolve.kernels.simplex.records import INVERTED, ROWS, Workspace


def invert(w: Workspace) -> None:
    """Multiply out the etas."""
    rows = w.state[ROWS]
    for k in range(rows):
        for i in range(rows):
            w.inverse[k, i] = 0.0
        w.inverse[k, k] = 1.0
        apply_etas(w, w.inverse[k])
    w.state[INVERTED] = 1


def apply_inverse(w: Workspace, v: Vector) -> None:
    rows, count = w.state[ROWS], 0
    for k in range(rows):
        w.stack[count] = k
        count += v[k] != 0.0
    for block in range(_blocks(w)):
        # Two sums, so that each addition need not wait for the last.
        even, odd, c = splat(0.0), splat(0.0), count & 1
        if c:
            odd = v[w.stack[0]] * w.inverse_lanes[w.stack[0], block]
        while c < count:
            even = even + v[w.stack[c]] * w.inverse_lanes[w.stack[c], block]
            odd = odd + v[w.stack[c + 1]] * w.inverse_lanes[w.stack[c + 1], block]
            c += 2
        w.padded_lanes[block] = even + odd
    for i in range(rows):
        v[i] = w.padded[i]


def apply_inverse_transpose(w: Workspace, v: Vector) -> None:
    _pad(w, v)
    blocks = _blocks(w)
    for k in range(w.state[ROWS]):
        total = splat(0.0)
        for block in range(blocks):
            total = total + w.inverse_lanes[k, block] * w.padded_lanes[block]
        v[k] = lane_sum(total)


def update_inverse(w: Workspace, row: int) -> None:
    """Pivot ``w.column`` in ``row``."""
    _pad(w, w.column.value)
    blocks, scale, count = _blocks(w), 1.0 / w.column.value[row], 0
    for k in range(w.state[ROWS]):
        w.stack[count] = k
        count += w.inverse[k, row] != 0.0
    for c in range(count):
        k = w.stack[c]
        factor, lanes = w.inverse[k, row] * scale, w.inverse_lanes[k]
        for block in range(blocks):
            lanes[block] = lanes[block] - factor * w.padded_lanes[block]
        w.inverse[k, row] = factor


def measure_rows(w: Workspace, squared_norm: Vector) -> None:
    for block in range(_blocks(w)):
        total = splat(0.0)
        for k in range(w.state[ROWS]):
            total = total + w.inverse_lanes[k, block] * w.inverse_lanes[k, block]
        w.padded_lanes[block] = total
    for i in range(w.state[ROWS]):
        squared_norm[i] = w.padded[i]


def _blocks(w: Workspace) -> int:
    return (w.state[ROWS] + LANES - 1) // LANES


def _pad(w: Workspace, v: Vector) -> None:
    w.padded_lanes[_blocks(w) - 1] = splat(0.0)
    for i in range(w.state[ROWS]):
        w.padded[i] = v[i]
