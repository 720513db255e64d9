"""Digests of the parts of a problem, which tell whether a policy was trained for it.

They do not depend on the order of the coefficients or of the random entries. Do not change how they
are computed: users' policies would no longer match their problems.
"""

import hashlib
import json
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from smpsolve.base.arrays import Floats, Indices
from smpsolve.problem.core import Triplets
from smpsolve.problem.distributions import Distribution
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks, Kind

#: Each part's key in the file, and what a message calls it.
PARTS = {
    "names": "the names or stages of the rows and columns",
    "objective": "the costs",
    "matrix": "the coefficients",
    "rows": "the rows' types, right-hand sides or ranges",
    "columns": "the columns' bounds or integrality",
    "randomness": "the random values or their probabilities",
}
_DIGITS = 32


def fingerprint(problem: Problem) -> dict[str, str]:
    core, periods, entries = problem.core, problem.periods, problem.entries

    def fixed(kind: Kind, values: Floats) -> Floats:
        """The core's values, but for those that the outcomes replace."""
        kept = values.copy()
        kept[np.maximum(entries.row, entries.column)[entries.kind == kind]] = 0.0
        return kept

    def fixed_entries(kind: Kind, matrix: Triplets) -> Triplets:
        width = len(core.cost)
        places = matrix.row * width + matrix.column
        random = (entries.row * width + entries.column)[entries.kind == kind]
        kept = np.flatnonzero((matrix.value != 0) & ~np.isin(places, random))
        return matrix.take(kept[np.argsort(places[kept], kind="stable")])

    names = np.frombuffer(json.dumps([core.row_names, core.column_names]).encode(), np.uint8)
    parts: dict[str, Iterable[ArrayLike]] = {
        "names": [names, periods.of_row, periods.of_column],
        "objective": [
            [core.maximize, core.constant],
            fixed(Kind.COST, core.cost),
            *fixed_entries(Kind.QUADRATIC, core.quadratic),
            *map(list, problem.penalties),
        ],
        "matrix": fixed_entries(Kind.COEFFICIENT, core.matrix),
        "rows": [
            core.row_kind,
            fixed(Kind.RHS, core.rhs),
            fixed(Kind.RANGE, core.row_range),
            *([chance.level, chance.is_integrated, *chance.rows] for chance in problem.chances),
        ],
        "columns": [fixed(Kind.LOWER, core.lower), fixed(Kind.UPPER, core.upper), core.integer],
        "randomness": _random_numbers(problem),
    }
    return {key: _digest(parts[key]) for key in PARTS}


def _random_numbers(problem: Problem) -> Iterator[ArrayLike]:
    randomness, keys = problem.randomness, np.array(problem.entries)

    def by_entry(entries: Indices, *tables: Floats) -> Iterator[ArrayLike]:
        order = np.lexsort(keys[:, entries])
        yield keys[:, entries[order]]
        yield from (table[..., order] for table in tables)

    if isinstance(randomness, IndependentBlocks):
        for block in randomness.factors:
            yield from (block.period, block.probability, *by_entry(block.entries, block.values))
        for linear in randomness.linear:
            yield from (linear.period, *by_entry(linear.entries, linear.shift, linear.loading.T))
            for law in linear.distributions:
                if isinstance(law, Distribution):
                    yield [*law.name.encode(), law.first, law.second]
                else:
                    yield from (law.values, law.probability)
        return
    own = [np.flatnonzero(problem.entries.period == t) for t in range(len(problem.periods))]
    if isinstance(randomness, ExplicitTree):
        for entries, nodes in zip(own, randomness.levels, strict=True):
            yield from (nodes.parent, nodes.probability, *by_entry(entries, nodes.values))
        return
    for entries, level in zip(own, randomness.levels, strict=True):
        yield from (level.transition, level.start, level.probability)
        yield from by_entry(entries, level.values)
    if cycle := randomness.cycle:
        yield from (cycle.period, cycle.transition, cycle.columns)


def _digest(parts: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        numbers = np.asarray(part, float).ravel()
        # Zero and NaN may have either sign, so each is given a single bit pattern.
        numbers = np.where(np.isnan(numbers), np.nan, numbers + 0.0)
        digest.update(b"%d:" % len(numbers) + numbers.astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGITS]
