"""Estimate what a decision costs, on outcomes that had no part in choosing it."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.policy_graph.graph import is_listable
from smpsolve.decomposition.sampling.candidates import without_fixed_integers
from smpsolve.decomposition.sampling.incumbent import Incumbent
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice
from smpsolve.problem.shape import stage_shapes
from smpsolve.results.estimate import UpperEstimate
from smpsolve.transform.sampling import MOST_LISTED_OUTCOMES, at_the_mean, sampled

_USUAL_LAPS = 30


def path_size(problem: Problem) -> int:
    """The work of simulating one path: the rows, columns and nonzeros after the first stage."""
    size = 1 + sum(s.rows + s.columns + s.nonzeros + s.quadratic for s in stage_shapes(problem)[1:])
    if len(problem.periods) == 2 and problem.has_integer_recourse:
        size *= SETTINGS.integer_path_price
    return size * _USUAL_LAPS if problem.cycle else size


def simulation_shape(problem: Problem, samples: int, work: float = math.inf) -> tuple[int, int]:
    """The batches, and the paths in each: twice the sample size, within the limits on work."""
    paths = int(min(work, SETTINGS.simulation_work)) // path_size(problem)
    most = min(paths, SETTINGS.max_paths) // SETTINGS.batches
    return SETTINGS.batches, max(min(max(2 * samples, SETTINGS.min_batch_paths), most), 10)


def needs_training(run: Run, problem: Problem, x: Floats) -> bool:
    """Whether x leaves a choice that depends on the future.

    It does with more than two stages, or if a column is free, as NaN or as the threshold of CVaR.
    """
    stated = len(problem.core.column_names) - problem.added_columns
    free = np.isnan(x[problem.periods.columns[0] < stated])
    is_long = len(problem.periods) > 2 or isinstance(problem.randomness, Lattice)
    return is_long or bool(free.any()) or run.options.cvar is not None


def training_problem(run: Run, problem: Problem, x: Floats, samples: int) -> Problem:
    """The problem with the outcomes on which to train the policy that follows x."""
    if not needs_training(run, problem, x):
        return at_the_mean(problem)
    if is_listable(problem, MOST_LISTED_OUTCOMES):
        return problem
    return sampled(problem, samples, stream(run.options.seed, Stream.TRAINING, samples))


def evaluate_decision(
    run: Run,
    problem: Problem,
    x: Floats,
    samples: int,
    purpose: Stream,
    incumbent: Incumbent | None = None,
) -> UpperEstimate:
    """Simulate the first-stage decision x, followed by a policy for the later stages.

    The policy is trained first, on outcomes of its own, if it needs to be. ``incumbent`` is offered
    the policy, so that a stop does not waste the training.
    """
    problem = without_fixed_integers(problem, x)
    training, shape = training_problem(run, problem, x, samples), simulation_shape(problem, samples)
    if purpose == Stream.SELECTION:
        shape = shape[0], math.ceil(SETTINGS.selection_share * shape[1])
    policy = CutPolicy(run, problem, training, x, shape, stream(run.options.seed, purpose, samples))
    if incumbent:
        incumbent.offer_policy(x, policy)
    if needs_training(run, problem, x):
        policy.train(run.gap)
    return UpperEstimate(np.where(np.isnan(x), policy.first_stage(), x), policy.simulate())
