"""Apply the reductions to each large stage in rounds, and map solutions back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.base.polling import polled
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.tree_solution import NodeValues
from smpsolve.transform.reductions import columns, rows
from smpsolve.transform.reductions.algebra import Postsolve, Reduction, marked, stateless_rows
from smpsolve.transform.reductions.settings import SETTINGS
from smpsolve.transform.reformulation import Reformulation

_ROUND: tuple[Callable[[StageData], Reduction], ...] = (
    rows.singleton_rows,
    partial(rows.forcing_rows, sign=1),
    partial(rows.forcing_rows, sign=-1),
    columns.fixed_columns,
    partial(columns.unlimited_columns, sign=1),
    partial(columns.unlimited_columns, sign=-1),
    columns.defined_columns,
    rows.duplicate_rows,
    rows.redundant_rows,
)


class _Restoration(NamedTuple):
    """The rows and columns that a stage kept, and the steps that give the others their values."""

    rows: Flags
    columns: Flags
    steps: list[Postsolve]

    def restore(self, block: NodeValues) -> tuple[Floats, Floats, Floats]:
        x, y = (np.zeros((len(block.x), len(kept))) for kept in (self.columns, self.rows))
        x[:, self.columns], y[:, self.rows] = block.x, block.y
        for postsolve in reversed(self.steps):
            postsolve(block.nodes.branch, x, y)
        return x, y, x


def reduce_large_stages(program: Program) -> Reformulation:
    """Presolve a linear program. If no stage gains enough, the same program is returned."""
    if program.is_quadratic or program.is_nonlinear:
        return Reformulation(program)
    stages, restorations = list(program.stages), {}
    for t, stage in enumerate(program.stages):
        values = len(program.tree.stages[t]) * stage.recourse.nonzeros
        is_suited = stage.rows >= SETTINGS.least_rows and values <= SETTINGS.max_values
        if is_suited and (reduced := _reduce(stage)):
            stages[t], restorations[t] = reduced
    if not restorations:
        return Reformulation(program)

    def restore(block: NodeValues) -> tuple[Floats, Floats, Floats]:
        own = restorations.get(block.nodes.stage)
        return own.restore(block) if own else (block.x, block.y, block.anchor)

    return Reformulation.blockwise(program.with_stages(stages), restore)


@np.errstate(invalid="ignore")
def _reduce(stage: StageData) -> tuple[StageData, _Restoration] | None:
    if _removable_rows(stage) < SETTINGS.least_share * stage.rows:
        return None
    steps: list[Postsolve] = []
    for k in range(SETTINGS.max_rounds):
        before = len(steps), stage.recourse.nonzeros
        for reduction in polled(_ROUND):
            stage, postsolve = reduction(stage)
            steps += [postsolve] if postsolve else []
        if k == 0 and _is_free(stage).mean() < SETTINGS.least_share:
            return None
        if before == (len(steps), stage.recourse.nonzeros):
            break
    kept = _Restoration(~_is_free(stage), ~columns.is_empty_column(stage), steps)
    return _compacted(stage, np.flatnonzero(kept.rows), np.flatnonzero(kept.columns)), kept


def _removable_rows(stage: StageData) -> int:
    """A quick estimate: the rows without state that are short, or have a column of their own."""
    matrix = stage.recourse
    is_short = np.bincount(matrix.row, minlength=stage.rows) <= 2
    is_alone = np.bincount(matrix.column, minlength=stage.columns) == 1
    is_alone &= (stage.cost.base == 0) | (stage.lower.base == -np.inf)
    has_own = marked(stage.rows, matrix.row[is_alone[matrix.column]])
    return int(((is_short | has_own) & stateless_rows(stage)).sum())


def _is_free(stage: StageData) -> Flags:
    return (stage.row_lower.greatest() == -np.inf) & (stage.row_upper.least() == np.inf)


def _compacted(stage: StageData, kept_rows: Indices, kept: Indices) -> StageData:
    return replace(
        stage,
        **{name: getattr(stage, name).take(kept) for name in ("cost", "lower", "upper")},
        row_lower=stage.row_lower.take(kept_rows),
        row_upper=stage.row_upper.take(kept_rows),
        recourse=stage.recourse.submatrix(kept_rows, kept),
        technology=stage.technology.submatrix(kept_rows),
        hessian=RandomMatrix.zero(len(kept), len(kept)),
        coupling=RandomMatrix.zero(len(kept), stage.states),
        state_index=stage.states + np.searchsorted(kept, stage.outgoing),
    )
