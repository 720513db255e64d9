"""The residuals of a block's equations, and the terms that its bounds add to a Newton step.

A direction is a multiple of the point itself, plus a part that leaves tau alone. That part removes
the fraction ``reduction`` of every residual and changes s z by ``aim``. Splitting it so keeps
the large terms, value times z/s, out of every right-hand side.
"""

from smpsolve.base.arrays import Floats
from smpsolve.kernels.interior.exchange import fetch_state
from smpsolve.kernels.interior.records import (
    COMPLEMENTARITY,
    DUAL,
    DUAL_RESIDUAL,
    LINEAR,
    POINT,
    PRIMAL_RESIDUAL,
    QUADRATIC,
    TAU,
    BlockRange,
)
from smpsolve.kernels.lanes import greater_of, splat
from smpsolve.kernels.layout import LaneVector


def multiply(
    run: BlockRange, block: int, v: LaneVector, product: LaneVector, on_state: LaneVector
) -> Floats:
    """Add [[H, W'], [W, 0]] v to ``product``, and return v'Hv.

    T joins the state in ``work`` to the rows; its transpose's part is added to ``on_state``.
    """
    p, data = run.pattern, run.blocks.data[run.blocks.data_row[block]]
    size = p.columns + p.rows
    for e in range(p.first_entry, p.first_hessian):
        row, column = p.entry_row[e], p.entry_column[e]
        if column < size:
            product[row] += data[e] * v[column]
            product[column] += data[e] * v[row]
        else:
            product[row] += data[e] * run.work[column]
            on_state[column - size] += data[e] * v[row]
    curvature = splat(0.0)
    for e in range(p.first_hessian, p.end):
        term = data[e] * v[p.entry_column[e]]
        product[p.entry_row[e]] += term
        curvature += term * v[p.entry_row[e]]
    return curvature


def update_residuals(
    run: BlockRange, block: int, from_children: LaneVector, to_parent: LaneVector
) -> None:
    p, b, tau = run.pattern, run.blocks, run.parameters.real[TAU]
    data, point, residual = b.data[b.data_row[block]], b.point[block], b.residual[block]
    size = p.columns + p.rows
    linear = dual = products = primal_residual = dual_residual = splat(0.0)
    for j in range(p.columns):
        residual[j] = data[j] * tau
        linear = linear + data[j] * point[j]
    for i in range(p.columns, size):
        residual[i] = data[i] * -tau
        dual = dual - data[i] * point[i]
    for a in range(p.outgoing):
        residual[p.link[a]] += from_children[a]
    for a in range(p.states):
        to_parent[a] = splat(0.0)
    fetch_state(run, block, POINT)
    curvature = multiply(run, block, point, residual, to_parent)
    for k in range(p.bounds):
        residual[p.bound_column[k]] -= data[size + p.bounds + k] * b.z[block, k]
        dual = dual + data[size + k] * b.z[block, k]
        products = products + b.s[block, k] * b.z[block, k]
        relative = abs(bound_residual(run, block, k)) / (1.0 + abs(data[size + k]))
        primal_residual = greater_of(primal_residual, relative)

    for j in range(p.columns):
        dual_residual = greater_of(dual_residual, abs(residual[j]) / (1.0 + abs(data[j])))
    for i in range(p.columns, size):
        primal_residual = greater_of(primal_residual, abs(residual[i]))
    sums, weight = run.sums, b.weight[block]
    sums[LINEAR] += weight * linear
    sums[QUADRATIC] += weight * curvature
    sums[DUAL] += weight * dual
    sums[COMPLEMENTARITY] += weight * products
    sums[PRIMAL_RESIDUAL] = greater_of(sums[PRIMAL_RESIDUAL], primal_residual)
    sums[DUAL_RESIDUAL] = greater_of(sums[DUAL_RESIDUAL], dual_residual)


def bound_residual(run: BlockRange, block: int, k: int) -> Floats:
    p, b = run.pattern, run.blocks
    values = b.data[b.data_row[block]][p.columns + p.rows :]
    at = values[p.bounds + k] * b.point[block, p.bound_column[k]]
    return at - values[k] * run.parameters.real[TAU] - b.s[block, k]


def bound_moves(
    run: BlockRange, block: int, k: int, slot: int, reduction: float
) -> tuple[Floats, Floats]:
    """The changes in s and z of bound k that go with the direction in a slot."""
    p, b = run.pattern, run.blocks
    size = p.columns + p.rows
    sign = b.data[b.data_row[block], size + p.bounds + k]
    ds = sign * b.move[block, slot * size + p.bound_column[k]]
    ds += reduction * bound_residual(run, block, k)
    return ds, (b.aim[block, slot * p.bounds + k] - b.z[block, k] * ds) / b.s[block, k]


def build_rhs(
    run: BlockRange, block: int, slot: int, reduction: float, from_children: LaneVector
) -> None:
    """Put the right-hand side for a slot's aim in ``work``."""
    p, b, work = run.pattern, run.blocks, run.work
    size = p.columns + p.rows
    signs, aim = b.data[b.data_row[block]][size + p.bounds :], b.aim[block][slot * p.bounds :]
    for i in range(size):
        work[i] = b.residual[block, i] * -reduction
    for k in range(p.bounds):
        wanted = aim[k] - reduction * b.z[block, k] * bound_residual(run, block, k)
        work[p.bound_column[k]] += signs[k] * wanted / b.s[block, k]
    for a in range(p.outgoing):
        work[p.link[a]] += from_children[a]
    for a in range(p.states):
        work[size + a] = splat(0.0)


def gap_change(run: BlockRange, block: int, slot: int, reduction: float) -> Floats:
    """How the direction in a slot changes the primal objective less the dual, to first order."""
    p, b = run.pattern, run.blocks
    size = p.columns + p.rows
    data, move = b.data[b.data_row[block]], b.move[block][slot * size :]
    change = curvature = splat(0.0)
    for i in range(size):
        change = change + data[i] * move[i]
    for e in range(p.first_hessian, p.end):
        curvature = curvature + data[e] * b.point[block, p.entry_column[e]] * move[p.entry_row[e]]
    for k in range(p.bounds):
        change = change - data[size + k] * bound_moves(run, block, k, slot, reduction)[1]
    return b.weight[block] * (change + curvature * (2.0 / run.parameters.real[TAU]))
