"""Prove that a quadratic objective is convex, and split it into a convex share for each stage.

A term that links two stages is not convex alone. Going backwards, each stage takes from its parent
just the curvature that completes its square: if its Hessian over (x, s) is [[A, B], [B', C]], then
B'A⁺B - C is added to C and its expectation is subtracted from the parent's Hessian. The whole
objective is convex exactly when every resulting A is positive semidefinite and has B in its range.
"""

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices, distinct
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.base.resources import require_memory
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Transitions

# Eigenvalue tolerances, relative to a unit diagonal. Files round their numbers, so a singular Q
# can have slightly negative eigenvalues.
_NEGATIVE = 1e-7
_ZERO = 1e-11
_ROUNDING = 1e-13
_LARGEST_DENSE = 1000


class NotConvexError(Exception):
    """The objective has negative curvature along some ``columns`` of a ``stage``."""

    def __init__(self, stage: int, columns: Indices) -> None:
        self.stage, self.columns = stage, columns


@frozen
class ConvexStage:
    """A stage's convex share of the objective."""

    #: Over the stage's columns followed by its state.
    hessian: RandomMatrix
    #: K, such that the share depends on x and s only through x + K s.
    feedback: RandomMatrix


@frozen
class _CurvatureShift:
    """Curvature moved from a parent to its children, on the positions ``places`` of the state.

    There is one matrix for each branch or graph node, or a single one if they all agree.
    """

    places: Indices
    matrices: Floats
    #: The magnitude of the terms behind each entry, which sets the scale of its rounding error.
    terms: Floats


def share_curvature(program: Program) -> list[ConvexStage]:
    """Each stage's convex share. Raises ``NotConvexError`` if there is no such sharing."""
    shares = []
    from_children = _CurvatureShift(NO_INDICES, *np.zeros((2, 1, 0, 0)))
    for t in polled(reversed(range(len(program.stages)))):
        stage = program.stages[t]
        if stage.coupling.nonzeros or len(from_children.places):
            share, shift = _complete_square(t, stage, from_children, program.tree.stages[t])
            from_children = _expected(shift, program.tree.stages[t])
        else:
            _require_semidefinite(t, stage.hessian)
            share = as_stated(stage)
        shares.append(share)
    return shares[::-1]


def as_stated(stage: StageData) -> ConvexStage:
    """The stage's own part of the objective, convex or not."""
    size, coupling = stage.columns + stage.states, stage.coupling.shifted(0, stage.columns)
    stated = RandomMatrix.overlay((size, size), [stage.hessian, coupling, coupling.transposed])
    return ConvexStage(stated, RandomMatrix.zero(*stage.coupling.shape))


def _complete_square(
    t: int, stage: StageData, from_children: _CurvatureShift, transitions: Transitions
) -> tuple[ConvexStage, _CurvatureShift]:
    size, stated = stage.columns + stage.states, as_stated(stage).hessian
    shifted = (stage.state_index[from_children.places] - stage.states) % size
    involved = distinct(np.concatenate([stated.row, shifted]))
    own, state = involved[involved < stage.columns], involved[involved >= stage.columns]

    varies = stated.values.is_random or len(from_children.matrices) > 1
    branches = np.arange(len(transitions) if varies else 1)
    require_memory(64 * len(branches) * len(involved) ** 2, "the Q that links the periods")
    joint = stated.submatrix(involved, involved).dense(branches)
    terms = np.abs(joint)
    where = np.searchsorted(involved, shifted)
    graph_node = transitions.graph_node[branches] if len(from_children.matrices) > 1 else [0]
    joint[:, where[:, None], where] -= from_children.matrices[graph_node]
    terms[:, where[:, None], where] += from_children.terms[graph_node]
    joint[np.abs(joint) <= _ROUNDING * terms] = 0.0
    n = len(own)
    unit = _unit_diagonal(terms[:, :n, :n])

    values, vectors = _spectrum(t, joint[:, :n, :n], unit, own)
    cross = vectors.mT @ (unit[:, :, None] * joint[:, :n, n:])
    is_null = (values <= _ZERO)[:, :, None]
    scale = (unit[:, :, None] * terms[:, :n, n:]).sum(axis=1, keepdims=True)
    for branch, k, _ in np.argwhere(is_null & (np.abs(cross) > _NEGATIVE * scale))[:1]:
        raise NotConvexError(t, _dominant_columns(own, vectors[branch, :, k]))
    feedback = unit[:, :, None] * (
        vectors @ (cross / np.where(is_null, np.inf, values[:, :, None]))
    )
    square = joint[:, n:, :n] @ feedback
    square = (square + square.mT) / 2
    square_terms = terms[:, n:, :n] @ np.abs(feedback)
    square_terms = np.maximum(square_terms, square_terms.mT)
    shift = _CurvatureShift(
        state - stage.columns, square - joint[:, n:, n:], square_terms + terms[:, n:, n:]
    )
    joint[:, n:, n:] = square
    hessian = _sparse(joint, involved, involved, (size, size))
    return ConvexStage(hessian, _sparse(feedback, own, shift.places, stage.coupling.shape)), shift


def _expected(shift: _CurvatureShift, transitions: Transitions) -> _CurvatureShift:
    """For each graph node, the expected curvature that it gives up to its children."""
    probability, starts = transitions.probability[:, None, None], transitions.start[:-1]
    tables = (np.add.reduceat(probability * own, starts) for own in (shift.matrices, shift.terms))
    return _CurvatureShift(shift.places, *tables)


def _require_semidefinite(t: int, hessian: RandomMatrix) -> None:
    diagonal = hessian.row == hessian.column
    negative = diagonal & (hessian.values.least() < 0)
    if negative.any():
        raise NotConvexError(t, hessian.row[negative][:1])
    linked = distinct(hessian.row[~diagonal])
    if not len(linked):
        return
    part = hessian.submatrix(linked, linked)
    branches = np.zeros(1, np.int64)
    if part.values.is_random:
        branches = np.unique(part.values.draws, axis=0, return_index=True)[1]
    if len(linked) > _LARGEST_DENSE:
        for values in part.values.at(branches):
            _require_positive_pivots(t, part, values, linked)
        return
    for chunk in np.array_split(branches, 1 + len(branches) * len(linked) ** 2 // 10**7):
        matrices = part.dense(chunk)
        _spectrum(t, matrices, _unit_diagonal(matrices), linked)


def _unit_diagonal(matrices: Floats) -> Floats:
    """The scaling that gives each matrix a unit diagonal.

    Where the diagonal is 0, the factor is large, so that a nonzero elsewhere in that row shows as a
    clearly negative eigenvalue.
    """
    diagonal = np.abs(np.diagonal(matrices, axis1=1, axis2=2))
    largest = np.abs(matrices).max(axis=2, initial=0.0)
    return 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.where(largest > 0, 1e-6 * largest, 1.0)))


def _spectrum(t: int, matrices: Floats, unit: Floats, columns: Indices) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(unit[:, :, None] * matrices * unit[:, None, :])
    for branch, k in np.argwhere(values < -_NEGATIVE)[:1]:
        raise NotConvexError(t, _dominant_columns(columns, vectors[branch, :, k]))
    return values, vectors


def _require_positive_pivots(
    t: int, pattern: RandomMatrix, values: Floats, columns: Indices
) -> None:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array((values, (pattern.row, pattern.column)), shape=pattern.shape)
    shifted = matrix + sparse.diags_array(_NEGATIVE * matrix.diagonal() + 1e-100)
    factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    for k in np.flatnonzero(factors.U.diagonal() <= 0)[:1]:
        column = np.flatnonzero(factors.perm_c == k)[0]
        raise NotConvexError(t, columns[pattern.row[pattern.column == column]][:5])


def _dominant_columns(columns: Indices, direction: Floats) -> Indices:
    """The columns, at most five, with the largest components in a direction, for messages."""
    size = np.abs(direction)
    order = np.argsort(-size.round(9), kind="stable")[:5]
    return columns[order[size[order] > 0.1 * size.max()]]


def _sparse(
    matrices: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]
) -> RandomMatrix:
    i, j = np.nonzero(matrices.any(axis=0))
    values = RandomVector.of(np.zeros(len(i)), np.arange(len(i)), matrices[:, i, j])
    return RandomMatrix(shape, rows[i], columns[j], values)
