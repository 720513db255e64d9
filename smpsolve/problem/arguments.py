"""Convert the arguments of a ``Stage`` to arrays. A bad argument raises ``ValueError``.

The checks are strict because NumPy would silently broadcast, truncate or discard values, and the
user would then solve a different problem from the one intended.
"""

from typing import Any

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.problem.core import RowKind, as_mps_rows

#: Limits this large are infinite, as in MPS files, so writing and reading changes nothing.
_INFINITE = 1e20
#: Relative rounding errors in a row's limit. Above the first, the row is stated from its other
#: limit if that is more accurate. Above the second, the row is refused.
_NOTICEABLE, _HARMFUL = 1e-9, 1e-6


def numbers(what: str, given: Any) -> Floats:
    if np.ma.is_masked(given):
        raise ValueError(f"{what} has masked values; fill them in")
    try:
        values = np.asarray(given.toarray() if _is_sparse(given) else given)
        if values.dtype.kind not in "cmM":
            return values.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{what} must be an array of real numbers, with rows of equal length")


def vector(what: str, given: Any, outcomes: int, size: int) -> Floats:
    """A possibly random vector, as a table with one row for each outcome."""
    values = numbers(what, given)
    if values.shape not in ((), (size,), (1, size), (outcomes, size)):
        is_flat = values.shape == (outcomes,)
        raise ValueError(
            f"{what} has shape {values.shape}, not ({size},) or ({outcomes}, {size})"
            + "; a random vector has one row an outcome" * is_flat
        )
    if np.isnan(values).any():
        raise ValueError(f"{what} has a value that is not a number, such as None or NaN")
    return np.broadcast_to(values, (outcomes, size))


def limit(what: str, given: Any, outcomes: int, size: int, absent: float) -> Floats:
    """Bounds or limits on one side, where ``absent`` is the infinity that means there is none."""
    values = vector(what, given, outcomes, size)
    is_infinite = np.abs(values) >= _INFINITE
    if (np.sign(values[is_infinite]) != np.sign(absent)).any():
        raise ValueError(f"{what} is {-absent}, which nothing can meet; {absent} means no limit")
    return np.where(is_infinite, absent, values)


def mps_rows(lower: Floats, upper: Floats) -> tuple[Indices, Floats, Floats]:
    """Convert row limits to MPS form, as ``as_mps_rows`` does, without losing either limit.

    MPS stores one limit and a range. If the lower limit is huge, adding the range to it rounds the
    upper limit away, so such a row is stated from its upper limit instead.
    """
    if (lower > upper).any():
        raise ValueError("row_lower exceeds row_upper")
    kind, rhs, width = as_mps_rows(lower, upper)

    def rounding(start: Floats, end: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # infinite limits give NaN, and lose nothing
            error = np.abs(start + (end - start) - end) / np.fmax(1, np.abs(end))
        return np.fmax.reduce(error, axis=0, initial=0.0)

    upwards, downwards = rounding(lower, upper), rounding(upper, lower)
    can_flip = (kind == RowKind.G) & (np.isfinite(upper) | np.isinf(lower)).all(axis=0)
    flipped = can_flip & (upwards > np.maximum(downwards, _NOTICEABLE))
    if (np.where((kind == RowKind.G) & ~flipped, upwards, downwards) > _HARMFUL).any():
        raise ValueError("a row's limits differ too much in size; use inf where there is no limit")
    return np.where(flipped, RowKind.L, kind), np.where(flipped, upper, rhs), width


def integer_mask(given: Any, outcomes: int, size: int) -> Flags:
    advice = (
        f"integer must be True, False or a mask with a flag for each of the {size} columns, "
        f"not a list of columns; for one, pass np.isin(np.arange({size}), columns)"
    )
    try:
        flags = vector("integer", given, outcomes, size)
    except ValueError:
        raise ValueError(advice) from None
    if ((flags != 0) & (flags != 1)).any():
        raise ValueError(advice)
    if (flags != flags[0]).any():
        raise ValueError("integer must be the same in every outcome")
    return flags[0] != 0


def could_be_indices(mask: Any) -> bool:
    """Whether a valid mask, such as [0, 1], could also be read as a list of column indices."""
    values = np.asarray(mask)
    is_list = values.dtype.kind in "iu" and values.shape in ((1,), (2,))
    return is_list and sorted(values.tolist()) == list(range(len(values)))


def indices(what: str, given: Any) -> Indices:
    values = numbers(what, given)
    if not ((np.abs(values) < 2**53) & (values == np.round(values))).all():
        raise ValueError(f"{what} must hold whole numbers")
    return values.astype(np.int64)


def matrices(what: str, given: Any, outcomes: int, diagonal: bool = False) -> list[Any]:
    """A list of no matrix, one matrix, or one matrix for each outcome.

    A single vector is read as one row, or as a diagonal if ``diagonal`` is set.
    """
    if given is None:
        return []
    is_array = _is_sparse(given) or (hasattr(given, "ndim") and np.asarray(given).dtype != object)
    if is_array and given.ndim <= 2:
        listed = [given]
    elif isinstance(given, list | tuple | np.ndarray) and any(map(_is_matrix, given)):
        listed = list(given)
    else:
        dense = numbers(what, given)
        listed = list(dense) if dense.ndim > 2 else [dense]
    if len(listed) not in (1, outcomes):
        raise ValueError(f"{what}: {len(listed)} matrices are given for {outcomes} outcomes")
    return [_matrix(what, each, diagonal) for each in listed]


def names(what: str, given: Any, size: int) -> list[str]:
    if isinstance(given, str) and size == 1:
        return [given]
    if isinstance(given, str | bytes | set | frozenset) or not hasattr(given, "__len__"):
        raise ValueError(f"{what}_names must be a list with a name for each {what}, in order")
    if len(given) != size:
        raise ValueError(f"{len(given)} names are given for {size} {what}s")
    return list(map(str, given))


def _is_sparse(given: Any) -> bool:
    return hasattr(given, "tocsr")


def _is_matrix(given: Any) -> bool:
    return getattr(given, "ndim", 0) >= 2


def _matrix(what: str, given: Any, diagonal: bool) -> Any:
    if _is_sparse(given) and given.ndim == 2:
        matrix = given.tocsr(copy=True)
        matrix.data = numbers(what, matrix.data)
        matrix.sum_duplicates()
        return matrix
    dense = numbers(what, given)
    if dense.ndim == 0:
        raise ValueError(f"{what} must be a matrix, not a lone number")
    if dense.ndim == 1 and diagonal:
        from scipy.sparse import diags_array

        return diags_array(dense, format="csr")
    return np.atleast_2d(dense)
