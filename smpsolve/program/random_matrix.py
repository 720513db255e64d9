"""A sparse matrix with one pattern for a whole stage, and values that may be random."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Floats, Indices, add_at, distinct, run_starts, sum_by
from smpsolve.base.frozen import frozen
from smpsolve.program.fixed_product import Product, fixed_product
from smpsolve.program.random_vector import RandomVector

_DENSE_SUMS = 64
# Indices are renumbered by search, and not by a table, if that would be this many times as long.
_SEARCH_RATIO = 1000


@frozen
class RandomMatrix:
    """A sparse matrix with random values. Entry k alone is at (``row[k]``, ``column[k]``)."""

    shape: tuple[int, int]
    row: Indices
    column: Indices
    values: RandomVector

    @staticmethod
    def zero(rows: int, columns: int) -> "RandomMatrix":
        return RandomMatrix((rows, columns), NO_INDICES, NO_INDICES, RandomVector.full(0, 0.0))

    @staticmethod
    def units(
        shape: tuple[int, int], row: Indices, column: Indices, value: float
    ) -> "RandomMatrix":
        """A matrix with the same fixed value at each of the given positions."""
        return RandomMatrix(shape, row, column, RandomVector.full(len(row), value))

    @staticmethod
    def overlay(shape: tuple[int, int], parts: Sequence["RandomMatrix"]) -> "RandomMatrix":
        """The union of matrices that have no place in common."""
        return RandomMatrix(
            shape,
            np.concatenate([part.row for part in parts]),
            np.concatenate([part.column for part in parts]),
            RandomVector.join([part.values for part in parts]),
        )

    @staticmethod
    def summed(
        shape: tuple[int, int], parts: Sequence[tuple[Indices, Indices, Floats]]
    ) -> "RandomMatrix":
        """The sum of several (rows, columns, values) parts, with a row of values per branch.

        Entries whose row or column is -1 are dropped.
        """
        keys = [
            np.where((row < 0) | (column < 0), -1, row * shape[1] + column)
            for row, column, _ in parts
        ]
        places = distinct(np.concatenate(keys))
        places = places[places >= 0]
        table = np.zeros((max(len(values) for *_, values in parts), len(places)))
        for key, (*_, values) in zip(keys, parts, strict=True):
            add_at(table, np.where(key < 0, -1, np.searchsorted(places, key)), values)
        return RandomMatrix(
            shape, *np.divmod(places, max(shape[1], 1)), RandomVector.by_branch(table)
        )

    def entries(self, branches: Indices) -> tuple[Indices, Indices, Floats]:
        """The rows, columns and values in the given branches, as a part for ``summed``."""
        return self.row, self.column, self.values.at(branches)

    @property
    def nonzeros(self) -> int:
        return len(self.row)

    @cached_property
    def transposed(self) -> "RandomMatrix":
        return RandomMatrix((self.shape[1], self.shape[0]), self.column, self.row, self.values)

    @cached_property
    def absolute(self) -> "RandomMatrix":
        return replace(self, values=RandomVector.combine(np.abs, self.values))

    def take(self, entries: Indices) -> "RandomMatrix":
        values = self.values.take(entries)
        return RandomMatrix(self.shape, self.row[entries], self.column[entries], values)

    def shifted(self, rows: int, columns: int) -> "RandomMatrix":
        """The same entries, moved down and to the right."""
        shape = (self.shape[0] + rows, self.shape[1] + columns)
        return RandomMatrix(shape, self.row + rows, self.column + columns, self.values)

    def submatrix(
        self, rows: Indices | None = None, columns: Indices | None = None
    ) -> "RandomMatrix":
        """The given rows and columns, renumbered in the order given; all of them by default."""
        height, row = _renumber(self.row, rows, self.shape[0])
        width, column = _renumber(self.column, columns, self.shape[1])
        kept = np.flatnonzero((row >= 0) & (column >= 0))
        return RandomMatrix((height, width), row[kept], column[kept], self.values.take(kept))

    def scaled(self, row_scale: Floats, column_scale: Floats) -> "RandomMatrix":
        factor = row_scale[self.row] * column_scale[self.column]
        return replace(self, values=self.values.scaled(factor))

    def dense(self, branches: Indices) -> Floats:
        """One dense matrix a branch."""
        matrices = np.zeros((len(branches), *self.shape))
        matrices[:, self.row, self.column] = self.values.at(branches)
        return matrices

    def apply(self, branches: Indices, vectors: Floats) -> Floats:
        """Multiply each row of ``vectors`` by the matrix of its own branch."""
        if not self.nonzeros:
            return np.zeros((len(vectors), self.shape[0]))
        if self._is_diagonal:
            return vectors * self._diagonal
        product = self._fixed_product(vectors)
        if self.values.is_random:
            rows, starts, columns, draws = self._random_part
            terms = draws.take(branches, axis=0) * vectors.take(columns, axis=1)
            if self._random_sums is None:
                product[:, rows] += np.add.reduceat(terms, starts, axis=1)
            else:
                product += terms @ self._random_sums
        return product

    def times(self, vector: Floats) -> RandomVector:
        """The product with one vector, in every branch."""
        base = sum_by(self.row, self.values.base * vector[self.column], self.shape[0])
        if not self.values.is_random:
            return RandomVector.fixed(base)
        rows, starts, columns, draws = self._random_part
        sums = np.add.reduceat(draws * vector[columns], starts, axis=1)
        return RandomVector.of(base, rows, sums + self._fixed_product(vector[None])[0, rows])

    @cached_property
    def _is_diagonal(self) -> bool:
        is_square = self.shape[0] == self.shape[1]
        return is_square and not self.values.is_random and bool((self.row == self.column).all())

    @cached_property
    def _diagonal(self) -> Floats:
        return sum_by(self.row, self.values.base, self.shape[0])

    @cached_property
    def _fixed_product(self) -> Product:
        values = self.values.base.copy()
        values[self.values.random] = 0.0
        return fixed_product(self.shape, self.row, self.column, values)

    @cached_property
    def _random_part(self) -> tuple[Indices, Indices, Indices, Floats]:
        """The random entries sorted by row: their rows, where each starts, columns and draws."""
        order = np.argsort(self.row[self.values.random], kind="stable")
        entries = self.values.random[order]
        starts = run_starts(self.row[entries])
        draws = self.values.draws.take(order, axis=1)
        return self.row[entries[starts]], starts, self.column[entries], draws

    @cached_property
    def _random_sums(self) -> Floats | None:
        """A 0-1 matrix that sums the random terms by row, if small enough to beat ``reduceat``."""
        row = np.sort(self.row[self.values.random])
        return np.eye(self.shape[0])[row] if self.shape[0] <= _DENSE_SUMS else None


def _renumber(index: Indices, kept: Indices | None, size: int) -> tuple[int, Indices]:
    if kept is None:
        return size, index
    if size > _SEARCH_RATIO * (len(index) + len(kept)):
        # A table as long as the core, for each stage, would take time quadratic in the stages.
        order = np.append(np.argsort(kept), -1)
        found = order[np.searchsorted(kept[order[:-1]], index)]
        return len(kept), np.where(np.append(kept, -1)[found] == index, found, -1)
    number = np.full(size, -1)
    number[kept] = np.arange(len(kept))
    return len(kept), number[index]
