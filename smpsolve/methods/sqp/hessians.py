"""A positive semidefinite Hessian of the Lagrangian for each node: exact, or by damped BFGS.

First-stage columns enter a scenario's nonlinear functions only through copies in the scenario, so
the Hessian is block diagonal, with one block a node.
"""

import numpy as np

from smpsolve.base.arrays import Floats, Indices, distinct, dot_rows
from smpsolve.base.errors import DomainError
from smpsolve.base.resources import require_memory
from smpsolve.methods.sqp.iterate import StageIterate
from smpsolve.methods.sqp.settings import SETTINGS
from smpsolve.program.nonlinear import first_fault
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix

_NEGLIGIBLE_STEP = 1e-11

_Entries = tuple[Indices, Indices, Floats]


class ExactHessian:
    """The Hessian of the Lagrangian, with any negative eigenvalues set to zero."""

    def __init__(self, stage: StageData, is_convex: bool) -> None:
        self._columns, self._is_convex = stage.columns, is_convex

    def at(self, level: StageIterate, shift: float) -> RandomMatrix:
        """The Hessian, plus ``shift`` over each original column's squared size on the diagonal."""
        parts = [level.stage.hessian.entries(level.nodes.branch)]
        parts += [
            (*point.function.hessian_places, point.hessian(level.y)) for point in level.functions
        ]
        if not all(np.isfinite(values).all() for *_, values in parts):
            raise first_fault(level.functions) or DomainError("a Hessian overflows")
        if not self._is_convex:
            parts = _projected_to_semidefinite(
                RandomMatrix.summed(level.stage.hessian.shape, parts), level.nodes.branch
            )
        return _shifted(level, parts, self._columns, shift)

    def update(self, before: StageIterate, after: StageIterate) -> None:
        pass


class DampedBfgs:
    """A dense BFGS matrix for each node, over its nonlinear columns, with Powell's damping."""

    def __init__(self, stage: StageData, nodes: int) -> None:
        curved = distinct(
            np.concatenate([stage.hessian.row, *(function.column for function in stage.functions)])
        )
        self._columns, self._curved = stage.columns, curved[curved >= 0]
        require_memory(64 * nodes * len(self._curved) ** 2, "a BFGS matrix for each scenario")
        self._matrices = np.tile(np.eye(len(self._curved)), (nodes, 1, 1))
        self._is_fresh = np.ones(nodes, bool)

    def at(self, level: StageIterate, shift: float) -> RandomMatrix:
        return _shifted(level, [_dense_entries(self._curved, self._matrices)], self._columns, shift)

    def update(self, before: StageIterate, after: StageIterate) -> None:
        """Update for the step taken. Both gradients are evaluated at the new multipliers."""
        step = (after.z - before.z)[:, self._curved]
        moved = np.flatnonzero(np.abs(step).max(axis=1, initial=0.0) > _NEGLIGIBLE_STEP)
        change = (after.gradient(after.y) - before.gradient(after.y))[:, self._curved][moved]
        step, matrices = step[moved], self._matrices[moved]
        observed = dot_rows(step, change)
        # The initial identity matrix takes its scale from the first observed curvature.
        is_scaled = self._is_fresh[moved] & (observed > 0)
        matrices[is_scaled] *= (observed / dot_rows(step, step))[is_scaled, None, None]

        expected = np.einsum("nij,nj->ni", matrices, step)
        predicted = np.maximum(dot_rows(step, expected), 1e-300)
        is_damped = observed < SETTINGS.bfgs_damping * predicted
        share = np.where(
            is_damped,
            (1 - SETTINGS.bfgs_damping)
            * predicted
            / np.where(is_damped, predicted - observed, 1.0),
            1.0,
        )
        change = share[:, None] * change + (1 - share[:, None]) * expected
        matrices += _outer(change, dot_rows(step, change)) - _outer(expected, predicted)
        self._matrices[moved], self._is_fresh[moved] = matrices, False


def _outer(vectors: Floats, divisor: Floats) -> Floats:
    scaled = vectors / np.sqrt(np.maximum(divisor, 1e-300))[:, None]
    return scaled[:, :, None] * scaled[:, None, :]


def _projected_to_semidefinite(hessian: RandomMatrix, branch: Indices) -> list[_Entries]:
    """The nearest semidefinite matrices. Only coupled columns need an eigendecomposition."""
    coupled = distinct(hessian.row[hessian.row != hessian.column])
    row, column, values = hessian.take(np.flatnonzero(~np.isin(hessian.row, coupled))).entries(
        branch
    )
    part = hessian.submatrix(coupled, coupled)
    branch = branch if part.values.is_random else branch[:1]
    require_memory(64 * len(branch) * len(coupled) ** 2, "a dense Hessian for each scenario")
    eigenvalues, eigenvectors = np.linalg.eigh(part.dense(branch))
    dense = (eigenvectors * eigenvalues.clip(0)[:, None, :]) @ eigenvectors.mT
    return [(row, column, values.clip(0)), _dense_entries(coupled, (dense + dense.mT) / 2)]


def _dense_entries(columns: Indices, matrices: Floats) -> _Entries:
    count = len(columns)
    return (
        np.repeat(columns, count),
        np.tile(columns, count),
        matrices.reshape(len(matrices), count**2),
    )


def _shifted(
    level: StageIterate, parts: list[_Entries], columns: int, shift: float
) -> RandomMatrix:
    size = np.abs(level.z[:, :columns]).max(axis=0, keepdims=True, initial=1.0)
    diagonal = np.arange(columns), np.arange(columns), shift / size**2
    return RandomMatrix.summed(level.stage.hessian.shape, [*parts, diagonal])
