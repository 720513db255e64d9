"""The space in which the superbasic variables move, and the Newton step within it."""

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.basis import solve_column
from smpsolve.kernels.simplex.point import add_multiple, dot, multiply_hessian
from smpsolve.kernels.simplex.records import (
    COUNT,
    DIFFERENTIATED,
    HELD,
    REDUCED,
    ROWS,
    SUPERBASIC,
    SUPERS,
    SUPERS_FACTORED,
    Workspace,
)

# A pivot this small, against the numbers it came from, marks a direction without curvature.
_ZERO_CURVATURE = 1e-11


def rebuild_subspace(w: Workspace) -> None:
    if w.state[REDUCED]:
        return
    w.state[SUPERS] = w.state[SUPERS_FACTORED] = 0
    for j in range(w.template.structurals + w.state[ROWS]):
        if w.status[j] == SUPERBASIC:
            w.status[j] = HELD
            add_superbasic(w, j)
    w.state[REDUCED] = 1


def add_superbasic(w: Workspace, j: int) -> bool:
    """Make variable j superbasic, if there is room."""
    s, structurals, rows = w.state[SUPERS], w.template.structurals, w.state[ROWS]
    if s == w.super_capacity:
        return False
    solve_column(w, j)
    z = w.null_space[s]
    for k in range(structurals + rows):
        z[k] = 0.0
    for k in range(w.column.tally[COUNT]):
        i = w.column.nonzero[k]
        z[w.head[i]] = -w.column.value[i]
    z[j] = 1.0
    multiply_hessian(w, z, w.product)
    for k in range(s + 1):
        entry = dot(w.null_space[k], w.product, structurals)
        w.reduced_hessian[s, k] = w.reduced_hessian[k, s] = entry
    w.magnitude[s] = abs(w.reduced_hessian[s, s])
    w.superbasic[s], w.status[j] = j, SUPERBASIC
    w.state[SUPERS] = s + 1
    w.state[DIFFERENTIATED] = 0
    return True


def remove_superbasic(w: Workspace, q: int) -> None:
    """Take the q-th superbasic variable out of the subspace; the last one takes its place."""
    last = w.state[SUPERS] - 1
    if q < last:
        w.superbasic[q], w.magnitude[q] = w.superbasic[last], w.magnitude[last]
        for j in range(w.template.structurals + w.state[ROWS]):
            w.null_space[q, j] = w.null_space[last, j]
        for k in range(last):
            w.reduced_hessian[q, k] = w.reduced_hessian[k, q] = w.reduced_hessian[last, k]
        w.reduced_hessian[q, q] = w.reduced_hessian[last, last]
    w.state[SUPERS] = last
    w.state[SUPERS_FACTORED] = min(w.state[SUPERS_FACTORED], q)
    w.state[DIFFERENTIATED] = 0


def eliminate_variable(w: Workspace, j: int, q: int) -> None:
    """Subtract a multiple of the q-th null-space vector from the others, to zero their entry j."""
    supers, curvature = w.state[SUPERS], w.reduced_hessian
    for k in range(supers):
        factor = -w.null_space[k, j] / w.null_space[q, j]
        if k != q and factor != 0.0:
            variables = w.template.structurals + w.state[ROWS]
            add_multiple(w.null_space[k], factor, w.null_space[q], variables)
            w.null_space[k, j] = 0.0
            add_multiple(curvature[k], factor, curvature[q], supers)
            for other in range(supers):
                curvature[other, k] += factor * curvature[other, q]
            w.magnitude[k] += factor * factor * w.magnitude[q]
            w.state[SUPERS_FACTORED] = min(w.state[SUPERS_FACTORED], k)


def factor_subspace(w: Workspace) -> None:
    """Extend Z'HZ = L D L' to every row. ``pivot`` holds 1/D, or 0 where there is no curvature."""
    for k in range(w.state[SUPERS_FACTORED], w.state[SUPERS]):
        row = w.triangle[k]
        for i in range(k):
            row[i] = w.reduced_hessian[k, i] - dot(w.triangle[i], row, i)
        diagonal = w.reduced_hessian[k, k]
        for i in range(k):
            diagonal -= row[i] * row[i] * w.pivot[i]
            row[i] *= w.pivot[i]
        w.pivot[k] = 1.0 / diagonal if diagonal > _ZERO_CURVATURE * w.magnitude[k] + 1e-24 else 0.0
    w.state[SUPERS_FACTORED] = w.state[SUPERS]


def project(w: Workspace, gradient: Vector, projected: Vector) -> float:
    """projected := L⁻¹ Z' gradient. Returns the largest entry of Z' gradient."""
    largest = 0.0
    for k in range(w.state[SUPERS]):
        slope = dot(w.null_space[k], gradient, w.template.structurals)
        largest = max(largest, abs(slope))
        projected[k] = slope - dot(w.triangle[k], projected, k)
    return largest


def find_direction(w: Workspace, tolerance: float) -> bool:
    """Turn ``step`` from ``project`` into ``direction``. Returns whether it is a Newton step.

    If the objective falls along a direction without curvature, that direction is taken instead.
    """
    supers, variables = w.state[SUPERS], w.template.structurals + w.state[ROWS]
    flat = -1
    for k in range(supers):
        if w.pivot[k] == 0.0 and abs(w.step[k]) > tolerance:
            flat, tolerance = k, abs(w.step[k])
    for k in range(supers):
        if flat < 0:
            w.step[k] *= -w.pivot[k]
        else:
            w.step[k] = -w.step[k] / tolerance if k == flat else 0.0
    for j in range(variables):
        w.direction[j] = 0.0
    for k in range(supers - 1, -1, -1):
        if w.step[k] != 0.0:
            add_multiple(w.step, -w.step[k], w.triangle[k], k)
            add_multiple(w.direction, w.step[k], w.null_space[k], variables)
    return flat < 0
