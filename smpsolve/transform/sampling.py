"""Replace a problem's distribution by a sample of it, or by its mean."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.base.resources import require_memory
from smpsolve.problem.distributions import LinearBlock, outcome_at
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import IndependentBlocks, Lattice, RandomBlock
from smpsolve.program.tabulation import tabulate

#: A stage with at most this many outcomes is trained on all of them, and not on a sample.
MOST_LISTED_OUTCOMES = 200
# Levels stay this far inside the unit interval, where every quantile is finite.
_EDGE = 1e-15


class StageDistribution:
    """The joint distribution of the random entries that are revealed in one period."""

    def __init__(self, period: int, discrete: list[RandomBlock], linear: list[LinearBlock]) -> None:
        self.period, self.discrete, self.linear = period, discrete, linear
        self.entries = np.concatenate([f.entries for f in discrete] + [f.entries for f in linear])
        #: The total probability. Probabilities are not normalised, so a sample has this total too.
        self.mass = float(np.prod([block.probability.sum() for block in discrete]))

    def mean(self) -> Floats:
        means = [f.probability @ f.values / f.probability.sum() for f in self.discrete]
        return np.concatenate([*means, *(block.mean for block in self.linear)])

    def draw(self, count: int, random: "np.random.Generator") -> Floats:
        """A Latin hypercube sample: one row an outcome, one column an entry."""
        require_memory(64 * count * len(self.entries), f"a sample of {count:,}")

        def levels(dimensions: int) -> Floats:
            strata = random.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
            return np.clip((strata + random.random(strata.shape)) / count, _EDGE, 1 - _EDGE)

        parts = []
        for block in self.discrete:
            # Strata should follow the values, in whatever order the file lists them.
            order = np.argsort(
                np.nan_to_num(block.values, posinf=1e20, neginf=-1e20).sum(axis=1), kind="stable"
            )
            parts.append(block.values[order[outcome_at(block.probability[order], levels(1)[:, 0])]])
        return np.hstack(
            [*parts, *(block.at(levels(len(block.distributions))) for block in self.linear)]
        )

    def as_block(self, values: Floats, weight: Floats | None = None) -> RandomBlock:
        """A block with the given outcomes, which are equally likely unless ``weight`` is given."""
        weight = np.ones(len(values)) if weight is None else weight
        return RandomBlock(self.period, self.entries, self.mass * weight / weight.sum(), values)

    def sampled(self, count: int, random: "np.random.Generator") -> RandomBlock:
        """A sample with its equal outcomes merged, in an order that keeps similar ones together."""
        values, repeats = np.unique(self.draw(count, random), axis=0, return_counts=True)
        return self.as_block(values, repeats.astype(float))


def stage_distributions(problem: Problem) -> list[StageDistribution]:
    """The distribution of each random period. Refuses a tree whose stages are dependent."""
    distribution = as_independent(problem)
    periods = sorted(
        {f.period for f in distribution.factors} | {f.period for f in distribution.linear}
    )
    return [
        StageDistribution(
            t,
            [f for f in distribution.factors if f.period == t],
            [f for f in distribution.linear if f.period == t],
        )
        for t in periods
    ]


def as_independent(problem: Problem) -> IndependentBlocks:
    """The problem's randomness as independent blocks. Refuses a tree with dependent stages."""
    if isinstance(problem.randomness, IndependentBlocks):
        return problem.randomness
    if isinstance(problem.randomness, Lattice):
        raise InputError("sampling needs stages that are independent, not a Markov chain")
    listed = tabulate(problem)
    if any(len(transitions.counts) > 1 for transitions in listed.tree.stages):
        raise InputError("sampling needs stages that are independent, and this tree's are not")
    stages = zip(listed.entries, listed.tree.stages, listed.tables, strict=True)
    factors = (
        RandomBlock(t, entries, transitions.probability, table)
        for t, (entries, transitions, table) in enumerate(stages)
        if len(entries)
    )
    return IndependentBlocks(len(problem.periods), tuple(factors))


def with_outcomes(
    problem: Problem, outcomes: Callable[[StageDistribution], RandomBlock]
) -> Problem:
    """The problem with one new distribution for each period."""
    return replace(
        problem,
        randomness=IndependentBlocks(
            len(problem.periods), tuple(map(outcomes, stage_distributions(problem)))
        ),
    )


def sampled(problem: Problem, count: int, random: "np.random.Generator") -> Problem:
    return with_outcomes(problem, lambda distribution: distribution.sampled(count, random))


def at_the_mean(problem: Problem) -> Problem:
    return with_outcomes(
        problem, lambda distribution: distribution.as_block(distribution.mean()[None])
    )
