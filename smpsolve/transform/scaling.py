"""Scale a program so that coefficients, values and costs are all near 1.

Solvers' tolerances are absolute, so they mean something only in such units. Every factor is a
power of two, which makes the change exact.

There are two choices of units. The geometric ones give every row a largest entry near 1, which
suits the simplex method, but outliers can distort them. The natural ones of ``program.units``
resist outliers, and are preferred when the two disagree.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices, offsets
from smpsolve.program.nonlinear import ELSEWHERE
from smpsolve.program.program import Program
from smpsolve.program.rescaling import StageUnits, scaled_stage
from smpsolve.transform.reformulation import Reformulation

_PASSES = 6
# Bounds this far above the rest stand for infinity, and say nothing about the size of a solution.
_OUTLIER_BITS = 20
# The two choices of units agree if no size differs by more than this.
_AGREEING_BITS = 10


def scale(program: Program, units: StageUnits | None = None) -> Reformulation:
    units = units or candidate_units(program)[0]
    return Reformulation.blockwise(units.scaled(program), units.from_scaled, units.objective)


def candidate_units(program: Program) -> list[StageUnits]:
    """The units worth trying, the more promising first."""
    geometric, natural = geometric_units(program), StageUnits.natural(program)
    if program.is_nonlinear:
        natural = _with_objective(program, [1 / row for row in natural.rows], natural.columns, 0.25)
    geometric_bits, natural_bits = (
        np.log2(np.concatenate([*own.rows, *own.columns, [own.objective]]))
        for own in (geometric, natural)
    )
    agree = np.abs(geometric_bits - natural_bits).max() <= _AGREEING_BITS
    return [geometric, natural] if agree else [natural, geometric]


def finer(units: StageUnits, cost: float = 1.0, values: float = 1.0) -> StageUnits:
    """Smaller units, in which a solver's absolute tolerances are that many times tighter."""
    rows, columns = ([own / values for own in sizes] for sizes in (units.rows, units.columns))
    return replace(units, rows=rows, columns=columns, objective=units.objective / (cost * values))


def geometric_units(program: Program) -> StageUnits:
    """Checkpoints hold cuts in these units, so any change here needs a migration."""
    rows, columns = _equilibrate(program)
    pairs = list(zip(program.stages, rows, columns, strict=True))
    sides = [
        (f.magnitude_of_extremes() * row)[~s.curved_rows]
        for s, row, _ in pairs
        for f in (s.row_lower, s.row_upper)
    ]
    bounds = [
        f.magnitude_of_extremes() / column for s, _, column in pairs for f in (s.lower, s.upper)
    ]
    size = _typical(sides) or _typical(bounds) or 1.0
    return _with_objective(program, [row / size for row in rows], [own * size for own in columns])


def _with_objective(
    program: Program, rows: list[Floats], columns: list[Floats], share: float = 0.5
) -> StageUnits:
    """Complete the row factors and column sizes from the objective and any nonlinear terms."""
    slopes = [_gradient_sizes(program, t, column) for t, column in enumerate(columns)]
    rows = [
        np.minimum(row, 2.0 ** -np.log2(np.maximum(own, 1e-30)).round())
        for row, (own, _) in zip(rows, slopes, strict=True)
    ]

    priced = list(zip(program.stages, columns, strict=True))
    costs = [stage.cost.magnitude() * column for stage, column in priced]
    costs += [gradient for _, gradient in slopes]
    curvatures = [s.hessian.scaled(c, c).values.magnitude() for s, c in priced]
    unit = max(_typical(costs, share), _typical(curvatures, share)) or 1.0
    return StageUnits([1 / row for row in rows], columns, unit)


def _gradient_sizes(program: Program, t: int, column: Floats) -> tuple[Floats, Floats]:
    """The sizes of the nonlinear functions' derivatives, with columns in the units ``column``.

    Returns the largest derivative in each row, and every derivative in the objective. They are
    evaluated at the starting point of the stage's first node.
    """
    stage = program.stages[t]
    in_rows, in_objective = np.zeros(stage.rows), [np.zeros(0)]
    if stage.functions:
        stage = scaled_stage(stage, np.ones(stage.rows), column, np.ones(stage.states), 1.0)
        node = program.tree.nodes(t).take(slice(1))
        for function in stage.functions:
            slopes = np.abs(function.at(node, stage.start().at(node.branch)).jacobian()[0])
            slopes[~np.isfinite(slopes) | (function.jacobian_places[1] == ELSEWHERE)] = 0.0
            if function.is_in_rows:
                np.maximum.at(in_rows, function.jacobian_places[0], slopes)
            else:
                in_objective.append(slopes)
    return in_rows, np.concatenate(in_objective)


def _equilibrate(program: Program) -> tuple[list[Floats], list[Floats]]:
    """Row and column factors, by alternating geometric-mean scaling of the stages' matrices."""
    first_row = offsets(np.array([stage.rows for stage in program.stages]))
    first_column = offsets(np.array([stage.columns for stage in program.stages]))
    row_parts, column_parts, sizes = [], [], []
    state = np.zeros(0, np.int64)
    for t, stage in enumerate(program.stages):
        row_parts += [first_row[t] + stage.recourse.row, first_row[t] + stage.technology.row]
        column_parts += [first_column[t] + stage.recourse.column, state[stage.technology.column]]
        sizes += [stage.recourse.values.magnitude(), stage.technology.values.magnitude()]
        state = first_column[t] + stage.outgoing
    row, column, size = (
        np.concatenate(row_parts),
        np.concatenate(column_parts),
        np.concatenate(sizes),
    )
    bits = np.log2(np.where(size > 0, size, 1.0))

    row_bits, column_bits = np.zeros(first_row[-1]), np.zeros(first_column[-1])
    for _ in range(_PASSES):
        row_bits = -_mean(row, bits + column_bits[column], len(row_bits))
        column_bits = -_mean(column, bits + row_bits[row], len(column_bits))
    # Finish with each row's largest entry near 1, so that tolerances on rows are alike.
    column_bits = column_bits.round()
    largest = np.full(len(row_bits), -np.inf)
    np.maximum.at(largest, row, bits + column_bits[column])
    row_bits = -np.where(np.isfinite(largest), largest, 0.0).round()
    return np.split(2.0**row_bits, first_row[1:-1]), np.split(2.0**column_bits, first_column[1:-1])


def _mean(group: Indices, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups) / np.maximum(np.bincount(group, minlength=groups), 1)


def _typical(magnitudes: list[Floats], share: float = 0.5) -> float:
    """A power of two near the nonzero values around a quantile, or 0 if there are none."""
    values = np.concatenate(magnitudes)
    bits = np.sort(np.log2(values[values > 0]))
    if not len(bits):
        return 0.0
    middle = bits[int((len(bits) - 1) * share)]
    return float(2.0 ** bits[np.abs(bits - middle) <= _OUTLIER_BITS].mean().round())
