"""Digests that tell whether saved progress belongs to a problem.

Do not change how they are computed: users' existing checkpoints would no longer match.
"""

import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from smpsolve.problem.distributions import Distribution
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, Lattice, Randomness
from smpsolve.program.program import MATRICES, VECTORS, Program


def problem_fingerprint(problem: Problem) -> str:
    """A digest of every number in a problem. Names and paths do not affect it."""
    core, periods = problem.core, problem.periods
    return _digest(
        [
            [core.maximize, core.constant],
            *(core.cost, core.lower, core.upper, core.integer),
            *(core.row_kind, core.rhs, core.row_range, *core.matrix, *core.quadratic),
            *(periods.of_row, periods.of_column, *problem.entries),
            *map(list, problem.penalties),
            *([chance.level, chance.is_integrated, *chance.rows] for chance in problem.chances),
            *_numbers_of(problem.randomness),
            *(core.terms if len(core.terms.kind) else ()),
        ]
    )


def program_fingerprint(program: Program) -> str:
    """A digest of the form and units in which a method has the problem.

    It uses single precision, so that it does not depend on the processor's rounding.
    """
    parts: list[ArrayLike] = []
    for stage, transitions in zip(program.stages, program.tree.stages, strict=True):
        fields = [getattr(stage, name) for name in VECTORS]
        fields += [getattr(stage, name).values for name in MATRICES]
        parts += [[len(transitions), stage.rows], stage.state_index]
        parts += [field.magnitude_of_extremes().astype(np.float32) for field in fields]
    return _digest(parts)[:16]


def _numbers_of(randomness: Randomness) -> Iterator[ArrayLike]:
    if isinstance(randomness, Lattice):
        for states in randomness.levels:
            yield from (states.transition, states.start, states.probability, states.values)
        if cycle := randomness.cycle:
            yield from (cycle.period, cycle.transition, cycle.columns)
        return
    if isinstance(randomness, ExplicitTree):
        for level in randomness.levels:
            yield from (level.parent, level.probability, level.values)
        return
    for factor in randomness.factors:
        yield from (factor.period, factor.entries, factor.probability, factor.values)
    for linear in randomness.linear:
        yield from (linear.period, linear.entries, linear.shift, linear.loading)
        for distribution in linear.distributions:
            if isinstance(distribution, Distribution):
                yield [*distribution.name.encode(), distribution.first, distribution.second]
            else:
                yield from (distribution.values, distribution.probability)


def _digest(parts: Iterable[ArrayLike]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        numbers = np.asarray(part, float).ravel()
        # Zero and NaN may have either sign, so each is given a single bit pattern.
        numbers = np.where(np.isnan(numbers), np.nan, numbers + 0.0)
        digest.update(b"%d:" % len(numbers) + numbers.astype("<f8").tobytes())
    return digest.hexdigest()
