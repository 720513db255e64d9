"""Scale a program so that coefficients, values and costs are all near 1.

Solvers' tolerances are absolute, so they mean something only in such units. Every factor is a
power of two, which makes the change exact.
"""

from dataclasses import replace

import numpy as np

from smpsolve.model.arrays import Floats, Indices, offsets
from smpsolve.model.curves import ELSEWHERE, Curve
from smpsolve.model.policy import Block
from smpsolve.model.program import Program, Stage
from smpsolve.transform.reformulation import Reformulation

_PASSES = 6
# Bounds this far above the rest stand for infinity, and say nothing about the size of a solution.
_OUTLIER_BITS = 20


def scale(program: Program, finer: int = 1, finer_values: int = 1) -> Reformulation:
    """The two powers of two make the objective's unit, and the values', that much smaller."""
    rows, columns = _equilibrate(program)
    pairs = list(zip(program.stages, rows, columns, strict=True))
    sides = [
        (f.magnitude() * row)[~s.curved_rows]
        for s, row, _ in pairs
        for f in (s.row_lower, s.row_upper)
    ]
    bounds = [f.magnitude() / column for s, _, column in pairs for f in (s.lower, s.upper)]
    size = (_typical(sides) or _typical(bounds) or 1.0) / finer_values
    rows, columns = [row / size for row in rows], [column * size for column in columns]
    slopes = [_slopes(program, t, column) for t, column in enumerate(columns)]
    rows = [
        np.minimum(row, 2.0 ** -np.log2(np.maximum(own, 1e-30)).round())
        for row, (own, _) in zip(rows, slopes, strict=True)
    ]

    pairs = list(zip(program.stages, rows, columns, strict=True))
    costs = [stage.cost.magnitude() * column for stage, _, column in pairs]
    costs += [gradient for _, gradient in slopes]
    curvatures = [s.hessian.scaled(c, c).values.magnitude() for s, _, c in pairs]
    unit = (max(_typical(costs), _typical(curvatures)) or 1.0) / finer

    states = [np.zeros(0)] + [column[stage.links] for stage, _, column in pairs]
    stages = [_scaled(*pair, state, unit) for pair, state in zip(pairs, states, strict=False)]

    def unscale(block: Block) -> tuple[Floats, Floats, Floats]:
        t = block.nodes.stage
        x = block.x * columns[t]
        anchor = x if block.anchor is block.x else block.anchor * columns[t]
        return x, block.y * (rows[t] * unit), anchor

    scaled = replace(program, stages=tuple(stages), offset=program.offset / unit)
    return Reformulation.blockwise(scaled, unscale, unit)


def _scaled(stage: Stage, row: Floats, column: Floats, state: Floats, unit: float) -> Stage:
    return replace(
        stage,
        constant=stage.constant.scaled(1 / unit),
        cost=stage.cost.scaled(column / unit),
        lower=stage.lower.scaled(1 / column),
        upper=stage.upper.scaled(1 / column),
        row_lower=stage.row_lower.scaled(row),
        row_upper=stage.row_upper.scaled(row),
        recourse=stage.recourse.scaled(row, column),
        technology=stage.technology.scaled(row, state),
        hessian=stage.hessian.scaled(column / unit, column),
        curves=tuple(_scaled_curve(curve, row, column, unit) for curve in stage.curves),
    )


def _scaled_curve(curve: Curve, row: Floats, column: Floats, unit: float) -> Curve:
    """The last entry appended serves a constant argument, or the objective."""
    scale = curve.scale * np.append(column, 1.0)[curve.column]
    return replace(curve, scale=scale, factor=curve.factor * np.append(row, 1 / unit)[curve.row])


def _slopes(program: Program, t: int, column: Floats) -> tuple[Floats, Floats]:
    """At one node's start, in the new columns: the curves' steepest slope in each row, and the
    sizes of their slopes in the objective."""
    stage = program.stages[t]
    in_rows, in_objective = np.zeros(stage.rows), [np.zeros(0)]
    if stage.curves:
        stage = _scaled(stage, np.ones(stage.rows), column, np.ones(stage.states), 1.0)
        node = program.tree.nodes(t).take(slice(1))
        for curve in stage.curves:
            slopes = np.abs(curve.at(node, stage.start().at(node.branch)).slopes()[0])
            slopes[~np.isfinite(slopes) | (curve.slope_places[1] == ELSEWHERE)] = 0.0
            if curve.is_in_rows:
                np.maximum.at(in_rows, curve.slope_places[0], slopes)
            else:
                in_objective.append(slopes)
    return in_rows, np.concatenate(in_objective)


def _equilibrate(program: Program) -> tuple[list[Floats], list[Floats]]:
    """Alternate geometric-mean scaling of rows and columns, on one path of templates."""
    first_row = offsets(np.array([stage.rows for stage in program.stages]))
    first_column = offsets(np.array([stage.columns for stage in program.stages]))
    row_parts, column_parts, sizes = [], [], []
    state = np.zeros(0, np.int64)
    for t, stage in enumerate(program.stages):
        row_parts += [first_row[t] + stage.recourse.row, first_row[t] + stage.technology.row]
        column_parts += [first_column[t] + stage.recourse.column, state[stage.technology.column]]
        sizes += [stage.recourse.values.magnitude(), stage.technology.values.magnitude()]
        state = first_column[t] + stage.links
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


def _typical(magnitudes: list[Floats]) -> float:
    """The power of two nearest the geometric mean of the nonzero values, or 0 if there are none."""
    values = np.concatenate(magnitudes)
    bits = np.sort(np.log2(values[values > 0]))
    if not len(bits):
        return 0.0
    middle = bits[(len(bits) - 1) // 2]
    return float(2.0 ** bits[np.abs(bits - middle) <= _OUTLIER_BITS].mean().round())
