"""The natural size of each row, each column and the objective, whatever units a model is in.

Restating a row, a column or the objective in another unit multiplies its size here by the same
factor. Tolerances that are taken relative to these sizes therefore mean the same in kWh as in TWh.

The matrix fixes the sizes relative to one another, by the least-squares scaling of Curtis and Reid
(1972). That leaves one free factor for each connected component of the matrix, which is taken from
its right-hand sides and bounds. Medians are used there, because models hold numbers that say
nothing about a solution's size: 1e15 for infinity, a big M, a penalty that is never paid.

Sizes are computed as base-2 logarithms, called *bits*. A component's free factor is its *level*.
"""

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, offsets, sum_by
from smpsolve.base.frozen import frozen
from smpsolve.program.templates import Summary, Templates

_MAX_CG_STEPS = 200
# The fit ends once no row or column would move by more than this many bits.
_CG_TOLERANCE_BITS = 0.02
# An entry that misses the fit by more bits than this is an outlier, and is given less weight.
_OUTLIER_BITS = 5.0
_REWEIGHTINGS = 3
# A component sized only by capacities is at most this many bits larger than its costs suggest.
_COSTLY_BITS = 8.0


@frozen
class Units:
    """The size of each row, column and the objective: powers of two, so that scaling is exact."""

    row: Floats
    column: Floats
    objective: float


def natural_units(system: Templates, integer: Flags | None = None) -> Units:
    """The natural units of a system. Columns that are marked ``integer`` keep the size 1."""
    rows, columns = system.shape
    integer = np.zeros(columns, bool) if integer is None else integer
    size = system.coefficient.typical
    fitted = (size > 0) & ~integer[system.column]
    # Rows and then columns are the vertices of a graph, whose edges are the entries.
    tail, head = system.row[fitted], rows + system.column[fitted]
    bits = _robust_fit(tail, head, np.log2(size[fitted]), rows + columns)
    component = _components(tail, head, rows + columns)

    required, allowed = _size_hints(system, integer)
    level, ceiling = (
        _quantiles(component[vertex], np.log2(value) - bits[vertex], share, len(component))[
            component
        ]
        for (vertex, value), share in ((required, 0.5), (allowed, 0.25))
    )
    is_required = ~np.isnan(level)
    level = np.where(is_required, level, ceiling)
    level[rows:][integer] = 0.0

    objective = _objective_bits(system, (bits + level)[rows:], ~np.isnan(level[rows:]))
    by_cost = _level_by_cost(system, bits[rows:], component[rows:], objective, len(component))[
        component
    ]
    level = np.where(is_required, level, np.fmin(level, by_cost + _COSTLY_BITS * ~np.isnan(level)))
    level[rows:][integer] = 0.0
    sizes = 2.0 ** (bits + np.nan_to_num(level)).round()
    return Units(sizes[:rows], sizes[rows:], 2.0 ** round(objective))


def _robust_fit(tail: Indices, head: Indices, difference: Floats, vertices: int) -> Floats:
    """Iteratively reweighted least squares (Huber), so that outliers do not distort the fit."""
    bits, weight = np.zeros(vertices), np.ones(len(tail))
    for _ in range(1 + _REWEIGHTINGS):
        bits = _fit(tail, head, difference, weight, bits)
        miss = np.abs(bits[tail] - bits[head] - difference)
        if miss.max(initial=0.0) <= _OUTLIER_BITS:
            break
        weight = 1 / np.maximum(miss, 1.0)
    return bits


def _fit(tail: Indices, head: Indices, difference: Floats, weight: Floats, bits: Floats) -> Floats:
    """Weighted least squares on bits[tail] - bits[head] - difference, by conjugate gradients."""
    vertices = len(bits)

    def divergence(flow: Floats) -> Floats:
        return sum_by(tail, weight * flow, vertices) - sum_by(head, weight * flow, vertices)

    degree = np.maximum(sum_by(tail, weight, vertices) + sum_by(head, weight, vertices), 1e-9)
    residual = divergence(difference - bits[tail] + bits[head])
    direction, previous = np.zeros(vertices), 1.0
    for _ in range(_MAX_CG_STEPS):
        move = residual / degree
        if np.abs(move).max(initial=0.0) <= _CG_TOLERANCE_BITS:
            break
        norm = float(residual @ move)
        direction = move + norm / previous * direction
        image = divergence(direction[tail] - direction[head])
        step, previous = norm / (direction @ image), norm
        bits, residual = bits + step * direction, residual - step * image
    return bits


def _components(tail: Indices, head: Indices, vertices: int) -> Indices:
    """For each vertex, the least vertex that it is connected to."""
    label = np.arange(vertices)
    while (label[tail] != label[head]).any():
        ends = label[tail], label[head]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label != label[label]).any():
            label = label[label]
    return label


_SizeHints = tuple[Indices, Floats]


def _size_hints(system: Templates, integer: Flags) -> tuple[_SizeHints, _SizeHints]:
    """The vertices and sizes of the data that require activity, and of those that only allow it.

    A demand of 500 shows that values are about 500. A capacity of 500 shows only that they are
    no larger. The entry of an integer column acts on its row as a right-hand side does.
    """

    def joined(lower_or_upper: tuple[Summary, Summary], field: str) -> Floats:
        return np.concatenate([getattr(own, field) for own in lower_or_upper])

    lower, upper = (system.row_lower, system.lower), (system.row_upper, system.upper)
    is_linear = np.concatenate([~system.is_curved, ~integer])
    is_equation = system.row_lower.least == system.row_upper.least
    own = np.flatnonzero(integer[system.column] & is_linear[system.row])
    each = np.arange(len(is_linear))
    vertex = np.concatenate([each, each, system.row[own]])
    size = np.concatenate(
        [joined(lower, "typical"), joined(upper, "typical"), system.coefficient.typical[own]]
    )
    requires = np.concatenate(
        [joined(lower, "greatest") > 0, joined(upper, "least") < 0, is_equation[system.row[own]]]
    )
    counts = (size > 0) & is_linear[vertex]
    required, allowed = counts & requires, counts & ~requires
    return (vertex[required], size[required]), (vertex[allowed], size[allowed])


def _cost_bits(system: Templates, column_bits: Floats) -> Floats:
    """The log2 of each column's cost at its natural size, or -inf if it has no cost."""
    with np.errstate(divide="ignore"):
        linear = np.log2(system.cost.typical) + column_bits
        return np.maximum(linear, np.log2(system.curvature) + 2 * column_bits)


def _objective_bits(system: Templates, column_bits: Floats, is_sized: Flags) -> float:
    costs = _cost_bits(system, np.nan_to_num(column_bits))
    known = np.isfinite(costs) & is_sized
    costs = np.sort(costs[known if known.any() else np.isfinite(costs)])
    # Penalties may be half of all the costs, and a unit that is too small does less harm.
    return float(costs[(len(costs) - 1) // 4]) if len(costs) else 0.0


def _level_by_cost(
    system: Templates, column_bits: Floats, component: Indices, objective: float, components: int
) -> Floats:
    """For each component, the level at which its costs would be of the objective's size."""
    with np.errstate(divide="ignore"):
        linear = objective - np.log2(system.cost.typical)
        level = np.minimum(linear, (objective - np.log2(system.curvature)) / 2) - column_bits
    priced = np.isfinite(level)
    return _quantiles(component[priced], level[priced], 0.5, components)


def _quantiles(group: Indices, values: Floats, share: float, groups: int) -> Floats:
    """A quantile of the values in each group; NaN for an empty group."""
    counts = np.bincount(group, minlength=groups)
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    place = offsets(counts)[:-1] + (share * (counts - 1)).astype(np.int64)
    return ordered[np.where(counts > 0, place, -1)]
