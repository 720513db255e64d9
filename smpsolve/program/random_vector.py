"""A vector of a stage's data: one template, and a table for the positions that are random."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import (
    NO_INDICES,
    Flags,
    Floats,
    Indices,
    column_extremes,
    distinct,
    offsets,
)
from smpsolve.base.frozen import frozen

# A median is taken over at most this many evenly spaced branches.
_SAMPLED = 32


@frozen
class RandomVector:
    """In branch b the vector is ``base``, with ``draws[b]`` at the positions ``random``."""

    base: Floats
    random: Indices
    draws: Floats

    @staticmethod
    def fixed(values: Floats) -> "RandomVector":
        return RandomVector(np.asarray(values, float), NO_INDICES, np.empty((1, 0)))

    @staticmethod
    def full(size: int, value: float) -> "RandomVector":
        return RandomVector.fixed(np.full(size, value))

    @staticmethod
    def of(base: Floats, positions: Indices, draws: Floats) -> "RandomVector":
        """Overlay ``draws`` on ``base``, keeping as random only the positions that do vary."""
        base = base.astype(float)
        base[positions] = draws[0]
        least, greatest = column_extremes(draws)
        varies = least < greatest
        if not varies.any():
            return RandomVector.fixed(base)
        kept = draws if varies.all() else np.compress(varies, draws, axis=1)
        return RandomVector(base, positions[varies], np.ascontiguousarray(kept))

    @staticmethod
    def by_branch(table: Floats) -> "RandomVector":
        return RandomVector.of(table[0], np.arange(table.shape[1]), table)

    @staticmethod
    def join(vectors: Sequence["RandomVector"]) -> "RandomVector":
        """The concatenation of the vectors."""
        base = np.concatenate([vector.base for vector in vectors])
        starts = offsets(np.array([len(vector) for vector in vectors]))
        random = [(start, f) for start, f in zip(starts, vectors, strict=False) if f.is_random]
        if not random:
            return RandomVector.fixed(base)
        positions = np.concatenate([start + vector.random for start, vector in random])
        return RandomVector(base, positions, np.hstack([vector.draws for _, vector in random]))

    @staticmethod
    def combine(
        operation: Callable[..., Floats], *operands: "RandomVector | Floats | Indices"
    ) -> "RandomVector":
        """Apply an elementwise operation, branch by branch. A plain array is the same in all."""
        vectors = [
            f if isinstance(f, RandomVector) else RandomVector.fixed(f.astype(float))
            for f in operands
        ]
        base = operation(*(vector.base for vector in vectors))
        positions = distinct(np.concatenate([vector.random for vector in vectors]))
        if not len(positions):
            return RandomVector.fixed(base)
        draws = operation(*(vector._columns(positions) for vector in vectors))
        return RandomVector.of(base, positions, draws)

    def __len__(self) -> int:
        return len(self.base)

    @property
    def is_random(self) -> bool:
        return len(self.random) > 0

    def at(self, branches: Indices) -> Floats:
        """The vector in each given branch, as rows. Read-only: a fixed vector is not copied."""
        rows = np.broadcast_to(self.base, (len(branches), len(self)))
        if self.is_random:
            rows = rows.copy()
            rows[:, self.random] = self.draws.take(branches, axis=0)
        return rows

    def table(self) -> Floats:
        """One row for every branch, or a single row if they are all the same."""
        return self.at(np.arange(len(self.draws)))

    def _columns(self, positions: Indices) -> Floats:
        return (
            self.draws if np.array_equal(positions, self.random) else self.take(positions).table()
        )

    def take(self, positions: Indices) -> "RandomVector":
        slot = np.full(len(self), -1)
        slot[self.random] = np.arange(len(self.random))
        slot = slot[positions]
        kept = np.flatnonzero(slot >= 0)
        if not len(kept):
            return RandomVector.fixed(self.base[positions])
        is_whole = np.array_equal(slot[kept], np.arange(len(self.random)))
        draws = self.draws if is_whole else self.draws.take(slot[kept], axis=1)
        return RandomVector(self.base[positions], kept, draws)

    def overridden(self, chosen: Flags, value: float) -> "RandomVector":
        """The vector with ``value`` at the chosen positions, in every branch."""
        if not chosen.any():
            return self
        return RandomVector.combine(
            lambda own, is_chosen: np.where(is_chosen > 0, value, own), self, chosen.astype(float)
        )

    def scaled(self, factor: Floats | float) -> "RandomVector":
        factors = np.broadcast_to(factor, self.base.shape)
        return RandomVector(self.base * factors, self.random, self.draws * factors[self.random])

    def regrouped(self, regroup: Callable[[Floats], Floats]) -> "RandomVector":
        """The vector on a new set of branches. ``regroup`` maps the table of random values."""
        return (
            RandomVector.of(self.base, self.random, regroup(self.draws)) if self.is_random else self
        )

    def least(self) -> Floats:
        return self._extremes[0]

    def greatest(self) -> Floats:
        return self._extremes[1]

    def magnitude(self) -> Floats:
        """Each position's largest finite absolute value in any branch, or 0 if it has none."""
        sizes = self.magnitude_of_extremes()
        if self.has_infinite_draws:
            sizes[self.random] = _finite_sizes(self.draws).max(axis=0)
        return sizes

    def magnitude_of_extremes(self) -> Floats:
        """As ``magnitude``, but of the least and the greatest value alone."""
        return _finite_sizes(self._extremes).max(axis=0)

    def typical_magnitude(self) -> Floats:
        """Each position's median finite, nonzero absolute value, or 0 if it has none."""
        sizes = self.magnitude()
        if self.is_random:
            sample = np.sort(_finite_sizes(self.draws[:: 1 + len(self.draws) // _SAMPLED]), axis=0)
            middle = (len(sample) + (sample == 0).sum(axis=0) - 1) // 2
            median = np.take_along_axis(sample, middle[None], axis=0)[0]
            sizes[self.random] = np.where(median > 0, median, sizes[self.random])
        return sizes

    @property
    def has_infinite_draws(self) -> bool:
        return bool(np.isinf(self._extremes[:, self.random]).any())

    def with_infinities_as(
        self, replace: Callable[[Floats], Floats | float], finite: float | None = None
    ) -> "RandomVector":
        """Map the infinite values by ``replace``. The others stay, or all become ``finite``."""

        def mapped(values: Floats) -> Floats:
            return np.where(np.isinf(values), replace(values), values if finite is None else finite)

        if self.has_infinite_draws:
            return RandomVector.combine(mapped, self)
        base = mapped(self.base)
        return (
            RandomVector(base, self.random, self.draws)
            if finite is None
            else RandomVector.fixed(base)
        )

    @cached_property
    def _extremes(self) -> Floats:
        extremes = np.array([self.base, self.base])
        if self.is_random:
            extremes[:, self.random] = column_extremes(self.draws)
        extremes.flags.writeable = False
        return extremes


def _finite_sizes(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
