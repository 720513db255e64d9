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
    return 1 + sum(s.rows + s.columns + s.nonzeros + s.quadratic for s in stage_shapes(problem)[1:])


def simulation_shape(problem: Problem, samples: int) -> tuple[int, int]:
    """Paths a batch: twice a replication's sample, but not too few, within the budgets."""
    most = (
        min(SETTINGS.simulation_work // path_size(problem), SETTINGS.max_paths) // SETTINGS.batches
    )
    return SETTINGS.batches, max(min(max(2 * samples, SETTINGS.min_batch_paths), most), 10)


def is_listable(problem: Problem, most: int = MOST_LISTED_OUTCOMES) -> bool:
    counts = problem.node_counts
    branches = (count // above for above, count in pairwise(counts))
    return problem.is_finite and max(branches, default=1) <= most


def evaluate_decision(
    run: Run, problem: Problem, x: Floats, samples: int, purpose: Stream
) -> UpperEstimate:
    """Play x, and after it a policy learnt on a sample of its own if there is anything to learn."""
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
