"""Multiply many vectors by one fixed sparse matrix, in the way that suits its pattern."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices

#: Maps vectors, one a row, to their products.
Product = Callable[[Floats], Floats]
#: Some consecutive rows: their span, the columns that they use, and their entries, transposed.
_Panel = tuple[slice, Indices, Floats]

# Up to this many cells, dense products take less time than importing SciPy for a sparse one.
_DENSE_CELLS = 1 << 20
_PANEL_ROWS = 16
# Gathering a number takes as long as this many cells of a dense product.
_CELLS_PER_GATHER = 32


def fixed_product(shape: tuple[int, int], row: Indices, column: Indices, values: Floats) -> Product:
    """The product with the matrix that has these entries."""
    height, width = shape
    if height * width > _DENSE_CELLS:
        from scipy.sparse import csc_array

        sparse = csc_array((values, (column, row)), shape=(width, height))
        return partial(_whole, sparse)

    transpose = np.zeros((width, height))
    transpose[column, row] = values
    is_used = np.zeros((-(-height // _PANEL_ROWS), width), bool)
    is_used[row // _PANEL_ROWS, column] = True
    is_used[:1] |= ~is_used.any(axis=0)  # a NaN must show even if its column is empty
    if height * width <= _CELLS_PER_GATHER * (is_used.sum() + height):
        return partial(_whole, transpose)

    panels = []
    for k, columns in enumerate(map(np.flatnonzero, is_used)):
        rows = slice(k * _PANEL_ROWS, (k + 1) * _PANEL_ROWS)
        panels.append((rows, columns, transpose[columns, rows]))
    return partial(_by_panels, panels, height)


def _whole(transpose: Any, vectors: Floats) -> Floats:
    return np.asarray(vectors @ transpose)


def _by_panels(panels: list[_Panel], height: int, vectors: Floats) -> Floats:
    product = np.empty((len(vectors), height))
    for rows, columns, entries in panels:
        np.matmul(vectors[:, columns], entries, out=product[:, rows])
    return product
