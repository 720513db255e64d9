"""The deterministic core of a problem, in the terms of an MPS file."""

from dataclasses import field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.base.errors import Location
from smpsolve.base.frozen import frozen
from smpsolve.problem.smooth import BoundCallable
from smpsolve.problem.terms import NO_TERMS, Terms


class RowKind(IntEnum):
    """Which side of its right-hand side a row's activity must lie on."""

    L = -1
    E = 0
    G = 1


class Triplets(NamedTuple):
    """The entries of a sparse matrix."""

    row: Indices
    column: Indices
    value: Floats

    def take(self, kept: Flags | Indices) -> "Triplets":
        return Triplets(self.row[kept], self.column[kept], self.value[kept])


def join_triplets(parts: list[Triplets]) -> Triplets:
    row, column, value = (
        np.concatenate([a.ravel() for a in same]) for same in zip(*parts, strict=True)
    )
    return Triplets(row, column, value)


@frozen
class Core:
    """Optimise constant + cost'x + x'Qx/2 subject to rows and bounds, with any smooth parts."""

    name: str
    maximize: bool
    objective_name: str
    row_names: list[str]
    column_names: list[str]
    constant: float
    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    row_kind: Indices
    rhs: Floats
    #: NaN where a row has no range.
    row_range: Floats
    matrix: Triplets
    #: The lower triangle of Q.
    quadratic: Triplets
    terms: Terms = NO_TERMS
    #: The user's smooth functions, and the data that they are called with.
    functions: tuple[BoundCallable, ...] = ()
    data: Floats = field(default_factory=lambda: np.zeros(0))
    file: str | None = None
    #: Where each column was declared integer, and first given a quadratic term, for messages.
    integer_origin: dict[int, Location] = field(default_factory=dict)
    quadratic_origin: dict[int, Location] = field(default_factory=dict)
    term_origin: dict[int, Location] = field(default_factory=dict)

    @property
    def is_nonlinear(self) -> bool:
        """Whether the core has nonlinear terms or functions. A quadratic objective is neither."""
        return bool(len(self.terms.kind) or self.functions)


def as_mps_rows(lower: Floats, upper: Floats) -> tuple[Indices, Floats, Floats]:
    """Convert row limits to MPS row types, right-hand sides and ranges.

    The limits, right-hand sides and ranges have one row for each outcome. A row's type must be the
    same in all outcomes.
    """
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    from_lower, from_upper = (
        (has_lower | ~has_upper).all(axis=0),
        (has_upper | ~has_lower).all(axis=0),
    )
    if not (from_lower | from_upper).all():
        raise ValueError("a row has only a lower limit in one outcome and only an upper in another")
    kind = np.select([(lower == upper).all(axis=0), from_lower], [RowKind.E, RowKind.G], RowKind.L)
    is_ranged = (has_lower & has_upper).any(axis=0) & (kind != RowKind.E)
    width = np.subtract(upper, lower, out=np.full(lower.shape, np.nan), where=is_ranged)
    return kind, np.where(from_lower, lower, upper), width


def room_below(kind: Indices, row_range: Floats) -> Floats:
    """How far each row's activity may fall below its right-hand side."""
    return _room(-kind, -row_range)


def room_above(kind: Indices, row_range: Floats) -> Floats:
    """How far each row's activity may rise above its right-hand side."""
    return _room(kind, row_range)


def _room(kind: Indices, row_range: Floats) -> Floats:
    open_side = np.where(np.isnan(row_range), np.inf, np.abs(row_range))
    return np.where(kind > 0, open_side, np.where(kind == 0, np.fmax(row_range, 0.0), 0.0))
