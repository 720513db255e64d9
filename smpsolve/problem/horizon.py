"""The stages that a path goes through. In a cyclic problem they go on beyond the last period."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice


def last_stage(problem: Problem) -> float:
    return math.inf if problem.cycle else problem.stages


def period_of(problem: Problem, stage: int) -> int:
    """The period whose model applies at one of the user's stages, which count from 1."""
    period, count = stage - 1 + problem.has_empty_root, len(problem.periods)
    if period < count or not problem.cycle:
        return period
    return problem.cycle.period + (period - count) % (count - problem.cycle.period)


def transition_into(problem: Problem, stage: int) -> Floats:
    """The probabilities of a stage's Markov states, with a row for each of the stage before."""
    if not isinstance(problem.randomness, Lattice):
        return np.ones((1, 1))
    period = period_of(problem, stage)
    if problem.cycle and stage > problem.stages and period == problem.cycle.period:
        return problem.cycle.transition
    return problem.randomness.levels[period].transition


def going_on(problem: Problem, stage: int) -> Floats:
    """For each Markov state of the stage before, the probability that a path reaches ``stage``."""
    return transition_into(problem, stage).sum(axis=1)


def markov_names(problem: Problem, period: int) -> list[str] | None:
    """The names of a period's Markov states, or None if it does not have several."""
    if not isinstance(problem.randomness, Lattice):
        return None
    names = problem.randomness.levels[period].names
    return names if len(names) > 1 else None
