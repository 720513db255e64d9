"""Estimate what a decision costs, on outcomes that had no part in choosing it."""

from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.problem.shape import stage_shapes
from smpsolve.results.estimate import UpperEstimate
from smpsolve.transform.sampling import MOST_LISTED_OUTCOMES, at_the_mean, sampled


def path_size(problem: Problem) -> int:
    """The work of simulating one path: the rows, columns and nonzeros after the first stage."""
    return 1 + sum(s.rows + s.columns + s.nonzeros + s.quadratic for s in stage_shapes(problem)[1:])


def simulation_shape(problem: Problem, samples: int) -> tuple[int, int]:
    """The batches, and the paths in each: twice the sample size, within the settings' limits."""
    most = (
        min(SETTINGS.simulation_work // path_size(problem), SETTINGS.max_paths) // SETTINGS.batches
    )
    return SETTINGS.batches, max(min(max(2 * samples, SETTINGS.min_batch_paths), most), 10)


def is_listable(problem: Problem, most: int = MOST_LISTED_OUTCOMES) -> bool:
    """Whether every stage has at most that many outcomes, so that training can use them all."""
    counts = problem.node_counts
    branches = (count // above for above, count in pairwise(counts))
    return problem.is_finite and max(branches, default=1) <= most


def evaluate_decision(
    run: Run, problem: Problem, x: Floats, samples: int, purpose: Stream
) -> UpperEstimate:
    """Simulate the first-stage decision x, followed by a policy for the later stages.

    The policy is trained first, on outcomes of its own, if there are more than two stages or if x
    leaves a column free, as NaN or as the threshold of CVaR.
    """
    stated = len(problem.core.column_names) - problem.added_columns
    seed, free = run.options.seed, np.isnan(x[problem.periods.columns[0] < stated])
    needs_training = problem.stages > 2 or free.any() or run.options.cvar is not None
    if not needs_training:
        training = at_the_mean(problem)
    elif is_listable(problem):
        training = problem
    else:
        training = sampled(problem, samples, stream(seed, Stream.TRAINING, samples))
    shape = simulation_shape(problem, samples)
    policy = CutPolicy(run, problem, training, x, shape, stream(seed, purpose, samples))
    if needs_training:
        policy.train(run.gap)
    return UpperEstimate(np.where(np.isnan(x), policy.first_stage(), x), policy.simulate())
